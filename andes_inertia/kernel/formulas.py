"""Evaluating a graph of scalar operations at four points at once, and differentiating it at one.

The graph is data, so one compiled function serves every case.
"""

import math
from typing import NamedTuple

import numpy as np

from .compiler import compiled, inner
from .lanes import WIDTH, Lanes, absolute, floor, load, spread, sqrt, store, where

# By NumPy's names. The slopes of those from `greater` on are zero.
OPERATIONS = (
    *("sum", "multiply", "divide", "maximum", "minimum", "where", "absolute", "sqrt", "sin", "cos"),
    *("power", "exp", "log", "tan", "arcsin", "arccos", "arctan", "arctan2"),
    *("greater", "greater_equal", "equal", "not_equal", "logical_and", "logical_or", "logical_not", "sign"),
)
SUM, _MULTIPLY, _DIVIDE, _MAXIMUM, _MINIMUM, _WHERE, _ABSOLUTE, _SQRT, _SIN, _COS = range(10)
_POWER, _EXP, _LOG, _TAN, _ARCSIN, _ARCCOS, _ARCTAN, _ARCTAN2 = range(10, 18)
_GREATER, _GREATER_EQUAL, _EQUAL, _NOT_EQUAL, _AND, _OR, _NOT, _SIGN = range(18, 26)

# Taylor's series, exact to rounding within a quarter turn; and π in two parts, of which the first is short.
_SINE, _COSINE = (
    tuple((-1) ** k / math.factorial(2 * k + odd) for k in reversed(range(11))) for odd in (1, 0)
)
_PI_HIGH = float(np.float32(np.pi))
_PI_LOW = (np.pi - _PI_HIGH) + math.sin(np.pi)


class Formulas(NamedTuple):
    """A graph of scalar operations, as arrays.

    Slots hold the unknowns, the settings and then the nodes, of which the last are the outputs.

    Slot s has the terms from ``starts[s]`` to ``starts[s + 1]``: a sum's ``columns`` with their ``weights``,
    or any other operation's arguments. Each row of ``groups`` is an operation, its first slot and its end.
    """

    groups: np.ndarray
    starts: np.ndarray
    columns: np.ndarray
    weights: np.ndarray


class Gradients(NamedTuple):
    """The unknowns that each slot depends on: ``unknowns``, from ``starts[s]`` on."""

    starts: np.ndarray
    unknowns: np.ndarray


@compiled
def evaluate(formulas: Formulas, values: np.ndarray) -> None:
    """Fill in the nodes' rows of ``values``, of shape (slots, 4)."""
    groups, starts, columns, weights = formulas
    for group in range(len(groups)):
        operation, slots = groups[group, 0], range(groups[group, 1], groups[group, 2])
        if operation == SUM:
            for slot in slots:
                total = spread(0.0)
                for term in range(starts[slot], starts[slot + 1]):
                    total = total + weights[term] * load(values, columns[term])
                store(values, slot, total)
        elif operation == _MULTIPLY:
            factors = columns[starts[groups[group, 1]] :]
            for number in range(len(slots)):
                product = load(values, factors[2 * number]) * load(values, factors[2 * number + 1])
                store(values, slots.start + number, product)
        elif operation in (_SIN, _COS):
            for slot in slots:
                store(values, slot, _wave(load(values, columns[starts[slot]]), operation == _SIN))
        elif _POWER <= operation <= _ARCTAN2:
            for slot in slots:
                first, last = columns[starts[slot]], columns[starts[slot + 1] - 1]
                for point in range(WIDTH):
                    values[slot, point] = _transcendental(
                        operation, values[first, point], values[last, point]
                    )
        else:
            for slot in slots:
                a, b = load(values, columns[starts[slot]]), load(values, columns[starts[slot + 1] - 1])
                if operation == _WHERE:
                    store(values, slot, where(a, load(values, columns[starts[slot] + 1]), b))
                else:
                    store(values, slot, _elementary(operation, a, b))


@inner
def _wave(angle: Lanes, is_sine: bool) -> Lanes:
    """The sine or the cosine. The library's take one number at a time, and would be most of a run."""
    turns = floor(angle * (1 / np.pi) + 0.5)
    rest = (angle - turns * _PI_HIGH) - turns * _PI_LOW
    square, total = rest * rest, spread(0.0)
    for coefficient in _SINE if is_sine else _COSINE:
        total = total * square + coefficient
    return (1.0 - 2.0 * turns + 4.0 * floor(0.5 * turns)) * (total * rest if is_sine else total)


@inner
def _elementary(operation: int, a: Lanes, b: Lanes) -> Lanes:
    if operation == _DIVIDE:
        return a / b
    if operation == _MAXIMUM:
        return where((a >= b) + (a != a), a, b)
    if operation == _MINIMUM:
        return where((b >= a) + (a != a), a, b)
    if operation == _GREATER:
        return a > b
    if operation == _GREATER_EQUAL:
        return a >= b
    if operation == _ABSOLUTE:
        return absolute(a)
    if operation == _SQRT:
        return sqrt(a)
    if operation == _EQUAL:
        return a == b
    if operation == _NOT_EQUAL:
        return a != b
    if operation == _AND:
        return (a != 0.0) * (b != 0.0)
    if operation == _OR:
        return (a != 0.0) + (b != 0.0) > 0.0
    if operation == _NOT:
        return a == 0.0
    return (a > 0.0) - (spread(0.0) > a)


@inner
def _transcendental(operation: int, a: float, b: float) -> float:
    if operation == _POWER:
        return math.pow(a, b)
    if operation == _EXP:
        return math.exp(a)
    if operation == _LOG:
        return math.log(a)
    if operation == _TAN:
        return math.tan(a)
    if operation == _ARCSIN:
        return math.asin(a)
    if operation == _ARCCOS:
        return math.acos(a)
    return math.atan(a) if operation == _ARCTAN else math.atan2(a, b)


@compiled
def list_dependencies(formulas: Formulas, size: int, first_output: int, gradients: Gradients) -> bool:
    """Fill in the ``gradients``; False if they have no room. A residual's begins with its own unknown."""
    groups, starts, columns, _ = formulas
    ends, unknowns = gradients
    for slot in range(groups[0, 1]):
        unknowns[slot], ends[slot + 1] = slot, min(slot + 1, size)
    end, listed_for = size, np.zeros(size, np.int64)
    for group in range(len(groups)):
        for slot in range(groups[group, 1], groups[group, 2]):
            if end + size > len(unknowns):
                return False
            if 0 <= slot - first_output < size:
                unknowns[end], listed_for[slot - first_output] = slot - first_output, slot
                end += 1
            for term in range(
                starts[slot], starts[slot + 1] if groups[group, 0] < _GREATER else starts[slot]
            ):
                for entry in range(ends[columns[term]], ends[columns[term] + 1]):
                    if listed_for[unknowns[entry]] != slot:
                        unknowns[end], listed_for[unknowns[entry]] = unknowns[entry], slot
                        end += 1
            ends[slot + 1] = end
    return True


@compiled
def differentiate(
    formulas: Formulas, gradients: Gradients, size: int, values: np.ndarray, slopes: np.ndarray
) -> None:
    """Fill in the ``slopes``, one for each entry of the gradients, at the first point of the ``values``."""
    groups, starts, columns, weights = formulas
    ends, unknowns = gradients
    total = np.zeros(size)
    for unknown in range(size):
        slopes[unknown] = 1.0
    for group in range(len(groups)):
        operation = groups[group, 0]
        for slot in range(groups[group, 1], groups[group, 2] if operation < _GREATER else groups[group, 1]):
            first, end = starts[slot], starts[slot + 1]
            for term in range(first, end):
                slope = weights[term]
                if operation != SUM:
                    a, b = values[columns[first], 0], values[columns[end - 1], 0]
                    slope = _slope(operation, int(term) - int(first), values[slot, 0], a, b)
                # There is none in a branch that is not taken, or at the foot of a root.
                if slope != 0 and math.isfinite(slope):
                    for entry in range(ends[columns[term]], ends[columns[term] + 1]):
                        total[unknowns[entry]] += slope * slopes[entry]
            for entry in range(ends[slot], ends[slot + 1]):
                slopes[entry], total[unknowns[entry]] = total[unknowns[entry]], 0.0


@inner
def _slope(operation: int, by: int, result: float, a: float, b: float) -> float:
    """The derivative by one argument. ``a`` is the first and ``b`` the last."""
    if operation == _MULTIPLY:
        return a if by else b
    if operation == _SIN:
        return math.cos(a)
    if operation == _COS:
        return -math.sin(a)
    if operation == _DIVIDE:
        return -result / b if by else 1 / b
    if operation == _MAXIMUM:
        return 1.0 * (a < b if by else a >= b)
    if operation == _MINIMUM:
        return 1.0 * (a > b if by else a <= b)
    if operation == _WHERE:
        return 1.0 * (by == (1 if a != 0 else 2))
    if operation == _ABSOLUTE:
        return -1.0 if a < 0 else 1.0
    if operation == _SQRT:
        return 0.5 / result
    if operation == _POWER:
        return result * math.log(abs(a)) if by else b * math.pow(a, b - 1)
    if operation == _EXP:
        return result
    if operation == _LOG:
        return 1 / a
    if operation == _TAN:
        return 1 + result * result
    if operation in (_ARCSIN, _ARCCOS):
        return (1 if operation == _ARCSIN else -1) / math.sqrt(1 - a * a)
    if operation == _ARCTAN:
        return 1 / (1 + a * a)
    return (-a if by else b) / (a * a + b * b)
