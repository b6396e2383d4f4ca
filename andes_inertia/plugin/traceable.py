"""ANDES's generated functions, with the helpers that they call replaced by ones that take traced values."""

import functools
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

import numpy as np

from .tracing import Value


def traceable(function: Any) -> Callable[..., Any]:
    plain = getattr(function, "py_func", function)  # ANDES's numba option wraps it.
    return FunctionType(plain.__code__, {**plain.__globals__, **_TRACEABLE})


def _safe_division(top: Any, bottom: Any) -> Any:
    if not isinstance(bottom, Value):
        return top * np.where(bottom == 0, 0.0, np.divide(1.0, bottom))
    return np.where(bottom != 0, top / bottom, 0.0)


def _select(conditions: Sequence[Any], choices: Sequence[Any], default: Any = 0.0) -> Any:
    for condition, choice in zip(conditions[::-1], choices[::-1], strict=True):
        default = np.where(condition, choice, default)
    return default


class _Logical:
    """A logical function of traced values. NumPy's own ``reduce`` would make an array of the conditions."""

    def __init__(self, function: np.ufunc) -> None:
        self._function = function

    def __call__(self, first: Any, second: Any) -> Any:
        return self._function(first, second)

    def reduce(self, conditions: Sequence[Any]) -> Any:
        return functools.reduce(self._function, conditions)


_TRACEABLE = {
    "safe_div": _safe_division,
    "select": _select,
    "logical_and": _Logical(np.logical_and),
    "logical_or": _Logical(np.logical_or),
}
