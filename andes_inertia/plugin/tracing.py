"""Values that note the arithmetic done to them, so that running a generated function yields its formula.

A value has one entry for each device of a model. It is kept as a weighted sum of nodes, so parameters fold
into the weights, a term with a weight of zero drops out, and only nonlinear operations make new nodes.
"""

import functools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

TIME, ONE = -1, -2
"""The addresses of the first two settings: the inputs that are no unknowns. The others count on down."""

_SWAPPED = {"less": "greater", "less_equal": "greater_equal"}


class UntraceableError(Exception):
    """The equations are not a function of the present variables and the time alone."""


@dataclass(eq=False)
class Expression:
    """An ``operation`` on ``arguments``, or the entries at ``addresses`` of the inputs or of a ``source``.

    With neither arguments nor addresses, it is unknown.
    """

    operation: str
    size: int
    arguments: tuple["Value", ...] = ()
    addresses: np.ndarray | None = None
    depth: int = 0
    source: "Expression | None" = None


class Value(NDArrayOperatorsMixin):
    def __init__(self, graph: "Graph", terms: dict[Expression, Any], offset: Any = 0.0) -> None:
        self.graph, self.terms, self.offset = graph, terms, offset

    def key(self) -> Hashable:
        """A key that is equal for values that are the same sum."""
        terms = frozenset((node, np.asarray(weight).tobytes()) for node, weight in self.terms.items())
        return terms, np.asarray(self.offset).tobytes()

    def __bool__(self) -> bool:
        raise UntraceableError("the code branches on a variable")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _traced_call(self.graph, ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.where:
            return self.graph.apply("where", *arguments)
        if function in (np.real, np.imag, np.angle):
            return Phasor(self.graph, self, 0.0).__array_function__(function, types, arguments, options)
        raise UntraceableError(f"{function.__name__} is not known")


class Phasor(NDArrayOperatorsMixin):
    """A complex value, as two real ones."""

    def __init__(self, graph: "Graph", real: Any, imag: Any) -> None:
        self.graph, self.real, self.imag = graph, real, imag

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _traced_call(self.graph, ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.angle:
            return np.arctan2(self.imag, self.real)
        if function not in (np.real, np.imag):
            raise UntraceableError(f"{function.__name__} of a complex value is not known")
        return self.real if function is np.real else self.imag


class Graph:
    """The operations on the values of one model, each noted once. Constants stay plain arrays."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._nodes: dict[Hashable, Expression] = {}
        self._time: Value | None = None

    def inputs(self, addresses: np.ndarray) -> Value:
        return Value(self, {Expression("input", self.size, addresses=np.asarray(addresses, dtype=int)): 1.0})

    def time(self) -> Value:
        """An input that is known to be positive."""
        if self._time is None:
            self._time = self.inputs(np.full(self.size, TIME))
        return self._time

    def picked(self, value: Value, places: np.ndarray) -> Value:
        """These entries of a value of another model."""

        def pick(weight: Any) -> Any:
            return np.broadcast_to(weight, value.graph.size)[places]

        terms = {
            Expression("pick", self.size, addresses=places, depth=node.depth, source=node): pick(weight)
            for node, weight in value.terms.items()
        }
        return Value(self, terms, pick(value.offset))

    def unknown(self, name: str) -> Value:
        """What cannot be traced. That does no harm if no equation turns out to depend on it."""
        return Value(self, {Expression(name, self.size): 1.0})

    def value(self, given: Any) -> Value:
        return given if isinstance(given, Value) else Value(self, {}, _real(given))

    def apply(self, operation: str, *inputs: Any) -> Any:
        if any(map(_is_complex, inputs)):
            return self._complex(operation, inputs[0], inputs[-1])
        operands = [each if isinstance(each, Value) else _real(each) for each in inputs]
        first, last = operands[0], operands[-1]
        if not any(isinstance(each, Value) and each.terms for each in operands):
            operands = [each.offset if isinstance(each, Value) else each for each in operands]
            return getattr(np, operation)(*operands)
        match operation:
            case "add":
                return self._sum(first, last)
            case "subtract":
                return self._sum(first, self._scaled(last, -1.0))
            case "negative":
                return self._scaled(first, -1.0)
            case "radians":
                return self._scaled(first, np.pi / 180)
            case "positive" | "conjugate":
                return first
            case "multiply":
                return self._product(first, last)
            case "divide" if not isinstance(last, Value):
                return self._scaled(first, 1 / last)
            case "divide" if not isinstance(first, Value) and not np.any(first):
                return 0.0
            case "power" if not isinstance(last, Value) and any(np.all(last == k) for k in (0, 1, 2)):
                return self._product(first, first) if np.all(last == 2) else first if np.all(last) else 1.0
            case "where" if not isinstance(first, Value) and (np.all(first) or not np.any(first)):
                return operands[1] if np.all(first) else last
            case "greater" | "greater_equal" | "less" | "less_equal":
                if first is self._time and not isinstance(last, Value) and np.all(last <= 0):
                    return float(operation not in _SWAPPED)
                if operation in _SWAPPED:
                    return self._node(_SWAPPED[operation], last, first)
        return self._node(operation, *operands)

    def _complex(self, operation: str, first: Any, last: Any) -> Any:
        (a, b), (c, d) = ((z.real, z.imag) if _is_complex(z) else (z, 0.0) for z in (first, last))
        match operation:
            case "add" | "subtract":
                return Phasor(self, getattr(np, operation)(a, c), getattr(np, operation)(b, d))
            case "negative" | "conjugate":
                return Phasor(self, -a if operation == "negative" else a, -b)
            case "multiply":
                return Phasor(self, a * c - b * d, a * d + b * c)
            case "divide":
                return Phasor(self, (a * c + b * d) / (c * c + d * d), (b * c - a * d) / (c * c + d * d))
            case "exp":
                return Phasor(self, np.exp(a) * np.cos(b), np.exp(a) * np.sin(b))
            case "sqrt":
                size, angle = (a * a + b * b) ** 0.25, np.arctan2(b, a) / 2
                return Phasor(self, size * np.cos(angle), size * np.sin(angle))
            case "absolute":
                return np.sqrt(a * a + b * b)
        raise UntraceableError(f"{operation} of a complex value is not known")

    def _sum(self, first: Any, second: Any) -> Any:
        first, second = self.value(first), self.value(second)
        terms = dict(first.terms)
        for node, weight in second.terms.items():
            terms[node] = terms[node] + weight if node in terms else weight
        return Value(self, terms, first.offset + second.offset)

    def _scaled(self, value: Any, factor: Any) -> Any:
        if not isinstance(value, Value):
            return value * factor
        weights = {node: weight * factor for node, weight in value.terms.items()}
        terms = {node: weight for node, weight in weights.items() if np.count_nonzero(weight)}
        offset = value.offset * factor if np.count_nonzero(value.offset) else 0.0
        return Value(self, terms, offset) if terms else offset

    def _product(self, first: Any, second: Any) -> Any:
        if not isinstance(first, Value):
            return self._scaled(second, first)
        if not isinstance(second, Value):
            return self._scaled(first, second)
        for one, waves in ((first, second), (second, first)):
            # A branch's four flows mix one sine and one cosine, so two products serve them all.
            if len(waves.terms) > 1 and all(node.operation in ("sin", "cos") for node in waves.terms):
                parts = (self._product(one, Value(self, {node: own})) for node, own in waves.terms.items())
                return functools.reduce(self._sum, parts, self._scaled(one, waves.offset))
        factor, bare = 1.0, []
        for value in (first, second):  # With the weights taken out, more products are the same node.
            if len(value.terms) == 1 and not np.count_nonzero(value.offset):
                ((node, weight),) = value.terms.items()
                factor, value = factor * weight, Value(self, {node: 1.0})
            bare.append(value)
        return self._scaled(self._node("multiply", *bare), factor)

    def _node(self, operation: str, *operands: Any) -> Value:
        arguments = tuple(map(self.value, operands))
        key = (operation, *(each.key() for each in arguments))
        if key not in self._nodes:
            depth = 1 + max(node.depth for argument in arguments for node in argument.terms)
            self._nodes[key] = Expression(operation, self.size, arguments, depth=depth)
        return Value(self, {self._nodes[key]: 1.0})


def _traced_call(graph: Graph, ufunc: np.ufunc, method: str, inputs: Any, options: Any) -> Any:
    if method != "__call__" or options:
        raise UntraceableError(f"{ufunc.__name__} is not called plainly")
    return graph.apply(ufunc.__name__, *inputs)


def _is_complex(value: Any) -> bool:
    return isinstance(value, Phasor) or (not isinstance(value, Value) and np.iscomplexobj(value))


def _real(constant: Any) -> Any:
    array = np.asarray(constant)
    if array.dtype.kind not in "biuf" or array.ndim > 1:
        raise UntraceableError("a constant is not a real number")
    return array.astype(float) if array.ndim else np.float64(array)
