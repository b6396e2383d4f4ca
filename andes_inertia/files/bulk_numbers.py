"""Many cells as numbers, with the decimal mark settled by all of them together."""

import math
import re
from collections.abc import Mapping
from enum import IntEnum
from numbers import Real

import numpy as np
import pandas as pd

from .tables import number_readings

_SIMPLE = re.compile(r"-?(\d{1,20})(?:([.,])(\d{1,30}))?", re.ASCII)


class Mark(IntEnum):
    """What a cell shows of the decimal mark. The last two, as in 1.234, may part thousands instead."""

    NONE = 0
    POINT = 1
    COMMA = 2
    DOUBTFUL_POINT = 3
    DOUBTFUL_COMMA = 4


_SHOWN = {".": Mark.POINT, ",": Mark.COMMA}
_DOUBTFUL = {".": Mark.DOUBTFUL_POINT, ",": Mark.DOUBTFUL_COMMA}


def as_numbers(cells: np.ndarray, words: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """The value of each cell or NaN, and its ``Mark``. A doubtful mark is read as a decimal one."""
    codes, distinct = pd.factorize(cells.ravel())
    values, marks = zip(*(_number(cell, words) for cell in distinct), (math.nan, Mark.NONE), strict=True)
    codes = codes.reshape(cells.shape)  # A missing value has the code -1.
    return np.array(values)[codes], np.array(marks, dtype=np.int8)[codes]


def settle_marks(values: np.ndarray, marks: np.ndarray, usual: str | None) -> np.ndarray:
    """Multiply the values whose mark proves to part thousands. Returns where that stays in doubt."""
    shown = [mark for mark, code in _SHOWN.items() if (marks == code).any()]
    if not shown and usual and not (marks == Mark.DOUBTFUL_COMMA).any():
        shown = [usual]
    if len(shown) != 1:
        return marks >= Mark.DOUBTFUL_POINT
    thousands = marks == _DOUBTFUL["," if shown == ["."] else "."]
    values[thousands] = np.round(1000 * values[thousands])
    return np.zeros(marks.shape, dtype=bool)


def _number(cell: object, words: Mapping[str, float]) -> tuple[float, Mark]:
    if not isinstance(cell, str):
        return (float(cell), Mark.NONE) if isinstance(cell, Real) else _number(str(cell), words)
    if simple := _SIMPLE.fullmatch(cell):  # Nearly all are, and this is five times as quick.
        whole, mark, decimals = simple.groups()
        if mark is None:
            return float(cell), Mark.NONE
        is_doubtful = len(decimals) == 3 and len(whole) <= 3 and whole[0] != "0"
        return float(cell.replace(",", ".")), (_DOUBTFUL if is_doubtful else _SHOWN)[mark]
    readings = number_readings(cell.strip())
    if not readings:
        return words.get(cell.strip().casefold(), math.nan), Mark.NONE
    if len(readings) == 1:
        mark, value = readings.popitem()
        return value, _SHOWN[mark]
    mark = "," if "," in cell else "."
    return readings[mark], Mark.NONE if readings["."] == readings[","] else _DOUBTFUL[mark]
