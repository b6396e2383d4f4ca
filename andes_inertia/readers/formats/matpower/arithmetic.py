"""The part of MATLAB's expressions that case files use: arithmetic on matrices, and indexing them.

It is parsed and worked out here, and nothing of the file is run. Every value is a two-dimensional array.
"""

import re
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from ...assembly.limits import MAX_ELEMENTS

MAX_WORK = 100_000_000
"""Numbers computed for one file. Converting the units of the largest case takes a twentieth of it."""

_LARGEST_VALUE = 20_000_000
_TOKEN = re.compile(
    r"\d++(?:\.(?![*/^])\d*+)?(?:[ed][-+]?\d+)?|\.\d++(?:[ed][-+]?\d+)?|[a-z][\w.]*\w|\.[*/^]|[=~<>]=|\S",
    re.IGNORECASE | re.ASCII,
)
_CONSTANTS = {
    "pi": np.pi,
    "Inf": np.inf,
    "inf": np.inf,
    "NaN": np.nan,
    "nan": np.nan,
    "true": 1.0,
    "false": 0.0,
}
_FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "sin", "cos", "tan", "exp", "isinf", "isnan")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
    "find": lambda value: np.flatnonzero(value.T)[:, None] + 1.0,
}
# From the loosest binding to the tightest. A sign binds between the last two.
_OPERATORS: tuple[dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]], ...] = (
    {"|": np.logical_or},
    {"&": np.logical_and},
    {
        "==": np.equal,
        "~=": np.not_equal,
        "<": np.less,
        "<=": np.less_equal,
        ">": np.greater,
        ">=": np.greater_equal,
    },
    {
        ":": lambda first, last: np.arange(
            first.item(), min(last.item(), first.item() + MAX_ELEMENTS) + 1e-9
        )[None]
    },
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, ".*": np.multiply, "/": np.divide, "./": np.divide},
    {"^": np.power, ".^": np.power},
)
_POWER = len(_OPERATORS) - 1
_Parsed = TypeVar("_Parsed")


class BeyondArithmetic(Exception):
    """An error for text that is not understood, or has no value. The message says which."""


class Calculator:
    def __init__(self, variables: Mapping[str, np.ndarray]) -> None:
        self.variables = variables
        self._work = 0
        self._tokens: list[str] = []
        self._end: list[int] = []

    def value(self, text: str) -> np.ndarray:
        return self._whole(text, self._operation)

    def assign(self, matrix: np.ndarray, index_text: str, value: np.ndarray) -> None:
        """``matrix(rows, columns) = value``, where ``index_text`` has the part in parentheses."""
        places = self._whole(index_text, lambda: self._places(matrix))
        shape = (places[0].size, places[1].size)
        if value.size != 1 and [n for n in value.shape if n != 1] != [n for n in shape if n != 1]:
            raise BeyondArithmetic("the two sides differ in size")
        matrix[places] = value if value.size == 1 else value.reshape(shape)

    def _whole(self, text: str, parse: Callable[[], _Parsed]) -> _Parsed:
        self._spend(100 * len(text))
        self._tokens, self._end = _TOKEN.findall(text)[::-1], []
        try:
            with np.errstate(all="ignore"):
                result = parse()
        except (ValueError, RecursionError) as error:
            raise BeyondArithmetic("its parts do not fit together") from error
        if self._tokens:
            raise BeyondArithmetic(f"{self._tokens[-1][:20]!r} is not understood")
        return result

    def _spend(self, count: int) -> None:
        self._work += count
        if count > _LARGEST_VALUE or self._work > MAX_WORK:
            raise BeyondArithmetic(f"it is over the limit of {MAX_WORK:,} computed numbers")

    def _takes(self, *tokens: str) -> str | None:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in tokens else None

    def _expect(self, token: str) -> None:
        if not self._takes(token):
            raise BeyondArithmetic(f"{token!r} is expected")

    def _operation(self, level: int = 0) -> np.ndarray:
        if level == _POWER and (sign := self._takes("-", "+", "~")):
            return self._signed(sign, self._operation(level))
        left = self._operation(level + 1) if level < _POWER else self._term()
        while operator := self._takes(*_OPERATORS[level]):
            sign = self._takes("-", "+") if level == _POWER else None
            right = self._operation(level + 1) if level < _POWER else self._signed(sign, self._term())
            scalars = {
                "*": left.size == 1 or right.size == 1,
                "/": right.size == 1,
                "^": left.size == right.size == 1,
            }
            if not scalars.get(operator, True):
                raise BeyondArithmetic(f"{operator!r} of matrices is linear algebra")
            self._spend(int(np.prod(np.broadcast_shapes(left.shape, right.shape))))
            left = _OPERATORS[level][operator](left.astype(float), right.astype(float))
            if operator == ":":
                self._spend(left.size)
                if self._takes(":") or left.size > MAX_ELEMENTS:
                    raise BeyondArithmetic("a range has a step, or is longer than any table")
        return left

    def _signed(self, sign: str | None, value: np.ndarray) -> np.ndarray:
        self._spend(value.size)
        return value == 0 if sign == "~" else value * -1.0 if sign == "-" else value

    def _term(self) -> np.ndarray:
        token = self._tokens.pop() if self._tokens else ""
        if token == "(":
            value = self._operation()
            self._expect(")")
            return value
        if token == "[":
            return self._row()
        if re.match(r"\.?[0-9]", token):
            return np.array([[float(token.lower().replace("d", "e"))]])
        if token in self.variables:
            value = self.variables[token]
            value = value[self._places(value)] if self._tokens[-1:] == ["("] else value
            self._spend(value.size)
            return value.copy()
        if token in _CONSTANTS or (token == "end" and self._end):
            return np.array([[_CONSTANTS[token] if token in _CONSTANTS else float(self._end[-1])]])
        if token in _FUNCTIONS and self._tokens[-1:] == ["("]:
            return _FUNCTIONS[token](self._signed(None, self._term()).astype(float))
        raise BeyondArithmetic(f"{token[:20]!r} is not understood" if token else "a value is missing")

    def _row(self) -> np.ndarray:
        """Read one row of a matrix.

        Blanks would decide whether a sign in brackets parts two values, so only commas may part those.
        """
        parts = []
        while not self._takes("]"):
            before = len(self._tokens), self._tokens[-200:]
            parts.append(self._operation())
            used = before[1][len(self._tokens) - before[0] :]
            if len(used) == 200 or {"+", "-", "("} & set(used[:-1]):
                raise BeyondArithmetic("a sum or a call stands inside brackets")
            self._takes(",")
        self._spend(sum(part.size for part in parts))
        return np.hstack(parts)

    def _places(self, matrix: np.ndarray) -> tuple[np.ndarray, ...]:
        axes = []
        for before, size in zip("(,", matrix.shape, strict=True):
            self._expect(before)
            self._end.append(size)
            given = np.arange(1, size + 1) if self._takes(":") else self._operation().T.ravel()
            self._end.pop()
            numbers = np.flatnonzero(given) + 1 if given.dtype == bool else given
            if not ((numbers >= 1) & (numbers <= size) & (numbers == np.round(numbers))).all():
                raise BeyondArithmetic(f"an index is not from 1 to {size}")
            axes.append(numbers.astype(int) - 1)
        self._expect(")")
        self._spend(axes[0].size * axes[1].size)
        return np.ix_(*axes)
