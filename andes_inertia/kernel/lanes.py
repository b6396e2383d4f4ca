"""Four numbers that compiled code works on at once, as a row of an array of shape (n, 4).

A sparse operation spends its time on indices, so the four points of a step cost little more than one.
Numba vectorises no loop so short, hence this type. LLVM turns it into whatever the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 4
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)
_ZERO, _ONE = ir.Constant(_VECTOR, [0.0] * WIDTH), ir.Constant(_VECTOR, [1.0] * WIDTH)

Lanes = Any


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("andes_inertia.Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, own_type: Any) -> None:
        super().__init__(manager, own_type, _VECTOR)


def rows(count: int) -> np.ndarray:
    """Zeros of shape (count, 4), aligned so that no row straddles two cache lines."""
    spare = np.zeros((count + 1) * WIDTH)
    first = -spare.ctypes.data // spare.itemsize % WIDTH
    return spare[first : first + count * WIDTH].reshape(count, WIDTH)


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(table.data, _VECTOR.as_pointer()), [row])


def _is_table(table: Any) -> bool:
    return table == types.float64[:, ::1]


@intrinsic
def load(_: Any, table: Any, row: Any) -> Any:
    def build(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(_row(context, builder, *call), align=8)

    return (_LANES(table, row), build) if _is_table(table) else None


@intrinsic
def store(_: Any, table: Any, row: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=8)

    return (types.none(table, row, _LANES), build) if _is_table(table) else None


@intrinsic
def lanes(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, numbers: Any) -> Any:
        vector = _ZERO
        for place, number in enumerate(numbers):
            vector = builder.insert_element(vector, number, _INDEX(place))
        return vector

    return _LANES(*[types.float64] * WIDTH), build


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in each lane."""
    return _LANES(types.float64), lambda _, builder, __, given: _spread(builder, given[0])


@intrinsic
def lane(_: Any, value: Any, place: Any) -> Any:
    return types.float64(_LANES, types.int32), lambda _, builder, __, given: builder.extract_element(*given)


@intrinsic
def where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    def build(_: Any, builder: Any, __: Any, given: Any) -> Any:
        return builder.select(builder.fcmp_unordered("!=", given[0], _ZERO), *given[1:])

    return _LANES(_LANES, _LANES, _LANES), build


def _spread(builder: Any, number: Any) -> Any:
    return _shuffle(builder, builder.insert_element(_ZERO, number, _INDEX(0)), [0] * WIDTH)


def _shuffle(builder: Any, vector: Any, order: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), list(order)))


def _of_one(build: Callable[[Any, Any], Any]) -> Any:
    return intrinsic(lambda _, a: (_LANES(_LANES), lambda _, builder, __, given: build(builder, given[0])))


def shuffling(*order: int) -> Any:
    """The function that puts the lanes in this order."""
    return _of_one(lambda builder, vector: _shuffle(builder, vector, order))


def _of_llvm(name: str) -> Any:
    def build(builder: Any, vector: Any) -> Any:
        kind, full_name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [vector])

    return _of_one(build)


absolute, sqrt, floor = map(_of_llvm, ("fabs", "sqrt", "floor"))


def _overload(operation: Callable[[Any, Any], Any], build: Callable[[Any, Any, Any], Any]) -> None:
    """Define an operator between lanes, or between lanes and a float."""

    def lower(_: Any, builder: Any, signature: Any, given: Any) -> Any:
        pairs = zip(given, signature.args, strict=True)
        return build(builder, *(each if kind == _LANES else _spread(builder, each) for each, kind in pairs))

    applied = intrinsic(lambda _, a, b: (_LANES(a, b), lower))

    @overload(operation)
    def typed(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202  (Numba matches the lambda's.)
        is_ours = _LANES in (a, b) and {a, b} <= {_LANES, types.float64}
        return (lambda a, b: applied(a, b)) if is_ours else None


def _comparing(sign: str) -> Callable[[Any, Any, Any], Any]:
    """An operator that compares, and gives 1 or 0 in each lane."""
    compare = ir.IRBuilder.fcmp_unordered if sign == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda builder, a, b: builder.select(compare(builder, sign, a, b), _ONE, _ZERO)


for _operation, _build in {
    operator.add: ir.IRBuilder.fadd,
    operator.sub: ir.IRBuilder.fsub,
    operator.mul: ir.IRBuilder.fmul,
    operator.truediv: ir.IRBuilder.fdiv,
    operator.gt: _comparing(">"),
    operator.ge: _comparing(">="),
    operator.eq: _comparing("=="),
    operator.ne: _comparing("!="),
}.items():
    _overload(_operation, _build)
