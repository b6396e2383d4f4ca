"""One step of Radau IIA collocation of order 5: its Newton iterations, and its error.

The four lanes of a variable are its values at the ``NODES``: the step's start and the three stages.

A variable may err by a share of the furthest that it has moved so far. So a small disturbance is followed as
closely as a large one, and a local swing as closely as the grid's.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from .compiler import compiled, inner
from .factors import Factors, solve
from .formulas import Formulas, evaluate
from .lanes import Lanes, absolute, lane, lanes, load, shuffling, spread, store, where

NODES = np.array([0.0, (4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
_COEFFICIENTS = np.linalg.inv(polynomial.polyvander(NODES, 3))


def interpolation(shares: np.ndarray, derivative: int = 0) -> np.ndarray:
    """Takes rows of values at the ``NODES`` of a step to rows of values at these shares of it."""
    coefficients = polynomial.polyder(_COEFFICIENTS, derivative) if derivative else _COEFFICIENTS
    return coefficients.T @ shares ** np.arange(len(coefficients))[:, None]


def _of_stages(matrix: np.ndarray) -> np.ndarray:
    """A 3 by 3 matrix as one that acts on the last three lanes."""
    return np.ascontiguousarray(np.pad(matrix, (1, 0)))


_SLOPES = _of_stages(interpolation(NODES[1:], 1)[1:])
# In the eigenvectors of these slopes, the stages part into one real system and a conjugate pair.
_SHIFTS, _VECTORS = np.linalg.eig(_SLOPES[1:, 1:])
_REAL, _PAIR = np.abs(_SHIFTS.imag).argmin(), _SHIFTS.imag.argmax()
REAL_SHIFT, PAIR_SHIFT = float(_SHIFTS[_REAL].real), complex(_SHIFTS[_PAIR])
_BACK = np.linalg.inv(_VECTORS)
_INTO = _of_stages(np.c_[_VECTORS[:, _REAL].real, _VECTORS[:, _PAIR].real, _VECTORS[:, _PAIR].imag])
_OUT_OF = _of_stages(np.array([_BACK[_REAL].real, 2 * _BACK[_PAIR].real, -2 * _BACK[_PAIR].imag]))
# The polynomial is furthest from the solution at the first two, and a corner cannot hide from both. The other
# two complete the course of a limited state.
_CHECKS = np.array([0.4, 0.86, NODES[1], 1.0])
_CHECKS_IN_TIME = (2, 0, 1, 3)
_AT_CHECKS, _SLOPES_AT_CHECKS = (np.ascontiguousarray(interpolation(_CHECKS, order)) for order in (0, 1))

ITERATIONS, _NEWTON_SHARE = 7, 0.03
OTHER, SPEED, POWER = range(3)
# An island's angles wind without end, and must be no less exact for it.
_FURTHEST = 0.2
# A signal that has hardly begun to move is judged by this share of the largest of its kind.
_QUIET = 0.02
_ROUNDING = 1e-7

_first, _second, _third, _fourth = (shuffling(*[place] * 4) for place in range(4))


class Dae(NamedTuple):
    """``masses * dz/dt = outputs + load``. ``values`` is room for the formulas, with the settings filled in.

    The time is the slot after the unknowns. From the slot ``first_output`` on come the residuals, the excess
    of each ``limited`` state, and a count of the blocks with a memory that would act.
    """

    formulas: Formulas
    values: np.ndarray
    first_output: int
    masses: np.ndarray
    load: np.ndarray
    limited: np.ndarray


class ErrorControl(NamedTuple):
    """Each unknown's ``shares`` of error, which is infinite if it is not watched, and its ``kinds``.

    The monitored frequencies, in mHz, are a sparse matrix by rows: ``starts``, ``columns`` and ``gains``.
    ``moved`` and ``rocof`` are the peaks so far, and ``weights`` the inverse of each error that they allow.
    """

    tolerance: float
    mhz_per_pu: float
    rest: np.ndarray
    shares: np.ndarray
    kinds: np.ndarray
    starts: np.ndarray
    columns: np.ndarray
    gains: np.ndarray
    moved: np.ndarray
    rocof: np.ndarray
    weights: np.ndarray


class Stages(NamedTuple):
    """A step from the ``point``, with its ``rate``: the ``moves`` to each node, and the ``rates``."""

    point: np.ndarray
    rate: np.ndarray
    moves: np.ndarray
    rates: np.ndarray
    work: np.ndarray


@compiled
def converge(
    dae: Dae, factors: Factors, control: ErrorControl, stages: Stages, time: float, size: float
) -> int:
    """Improve the ``moves`` by Newton's method with fixed factors. Returns the iterations; 0 if it fails."""
    formulas, values, outputs, masses, loads, limited = dae
    point, moves, work, count, last = stages.point, stages.moves, stages.work, len(masses), np.inf
    store(values, count, time + size * lanes(NODES[0], NODES[1], NODES[2], NODES[3]))
    for iteration in range(1, ITERATIONS + 1):
        for row in range(count):
            store(values, row, point[row] + load(moves, row))
        evaluate(formulas, values)
        for row in range(count):
            inertial = (masses[row] / size) * _of_moves(load(moves, row), _SLOPES)
            store(work, row, _of_moves(load(values, outputs + row) + loads[row] - inertial, _INTO))
        solve(factors, work)
        for row in range(count):
            change = _of_moves(load(work, row), _OUT_OF)
            store(work, row, change)
            store(moves, row, load(moves, row) + change)
        for number in range(len(limited)):
            row = limited[number]
            store(work, row, _forgiven(load(work, row), load(values, outputs + count + number)))
        norm = _weighted_norm(work, control.weights)
        ratio = norm / last if iteration > 1 else 0.5
        if not math.isfinite(norm) or (ratio >= 1 and iteration > 2):
            break
        if norm * (ratio / (1 - ratio) if ratio < 0.5 else 1.0) < _NEWTON_SHARE:
            return iteration
        last = norm
    return 0


@compiled
def step_error(
    dae: Dae, factors: Factors, control: ErrorControl, stages: Stages, time: float, size: float
) -> float:
    """The error as a share of the tolerance, from the polynomial's defect. It fills in the ``rates``.

    The last lane of the formulas' values is left at the step's end.
    """
    formulas, values, outputs, masses, loads, limited = dae
    (point, rate, moves, rates, errors), count = stages, len(masses)
    checked = lanes(1.0, 1.0, 0.0, 0.0)
    store(values, count, time + size * lanes(_CHECKS[0], _CHECKS[1], _CHECKS[2], _CHECKS[3]))
    for row in range(count):
        store(values, row, point[row] + _of_moves(load(moves, row), _AT_CHECKS))
        store(rates, row, _of_moves(load(moves, row), _SLOPES) * (1 / size) + lanes(rate[row], 0.0, 0.0, 0.0))
    evaluate(formulas, values)
    for row in range(count):
        inertial = (masses[row] / size) * _of_moves(load(moves, row), _SLOPES_AT_CHECKS)
        store(errors, row, checked * (load(values, outputs + row) + loads[row] - inertial))
    solve(factors, errors)

    largest = worst = 0.0
    for output in range(len(control.rocof)):
        largest = max(largest, _rocof(control, output, rates))
    for output in range(len(control.rocof)):
        error = spread(0.0)
        for entry in range(control.starts[output], control.starts[output + 1]):
            row = control.columns[entry]
            true = (_of_moves(load(moves, row), _SLOPES_AT_CHECKS) + REAL_SHIFT * load(errors, row)) / size
            believed = _of_moves(load(rates, row), _AT_CHECKS) + rate[row] * _row(_AT_CHECKS, 0)
            error = error + control.gains[entry] * (true - believed)
        allowed = control.tolerance * (
            max(_rocof(control, output, rates), _QUIET * largest) + 1e4 * _ROUNDING
        )
        worst = max(worst, _largest(checked * error) / allowed)

    for number in range(len(limited)):
        row, excess = limited[number], load(values, outputs + count + number)
        if _largest(excess):
            lag = _wound_up(load(values, outputs + row), excess, masses[row], size)
            store(errors, row, absolute(_forgiven(load(errors, row), excess)) + lag)
    norm = _weighted_norm(errors, control.weights)
    return max(worst, norm) if math.isfinite(norm) else 1e9


@compiled
def note_peaks(control: ErrorControl, point: np.ndarray, rates: np.ndarray) -> None:
    """Raise the peaks to this point and these rates, and with them the errors that are allowed."""
    speed = power = 0.0
    # Early on, what the speeds will reach shows in their rates, and the rest in the network's jump.
    for output in range(len(control.rocof)):
        control.rocof[output] = _rocof(control, output, rates)
        speed = max(speed, 0.1 * control.rocof[output] / control.mhz_per_pu)
    moved, kinds = control.moved, control.kinds
    for row in range(len(point)):
        moved[row] = max(moved[row], abs(point[row] - control.rest[row]))
        speed = max(speed, moved[row] * (kinds[row] == SPEED))
        power = max(power, moved[row] * (kinds[row] == POWER))
    floors = speed, _QUIET * speed, _QUIET * max(power, speed)
    for row in range(len(point)):
        scale = min(max(moved[row], floors[kinds[row]]), _FURTHEST) + _ROUNDING
        control.weights[row] = 1 / (control.shares[row] * scale)


@inner
def _of_moves(moves: Lanes, matrix: np.ndarray) -> Lanes:
    """The last three lanes times the last three rows of a matrix."""
    return (
        _second(moves) * _row(matrix, 1) + _third(moves) * _row(matrix, 2) + _fourth(moves) * _row(matrix, 3)
    )


@inner
def _row(matrix: np.ndarray, row: int) -> Lanes:
    return lanes(matrix[row, 0], matrix[row, 1], matrix[row, 2], matrix[row, 3])


@inner
def _largest(value: Lanes) -> float:
    size = absolute(value)
    return max(max(lane(size, 0), lane(size, 1)), max(lane(size, 2), lane(size, 3)))


@inner
def _weighted_norm(table: np.ndarray, weights: np.ndarray) -> float:
    """The largest weighted entry; NaN if one is not finite."""
    largest = total = spread(0.0)
    for row in range(len(weights)):
        size = absolute(load(table, row)) * weights[row]
        largest, total = where(size > largest, size, largest), total + size
    return _largest(largest) + 0.0 * (lane(total, 0) + lane(total, 1) + lane(total, 2) + lane(total, 3))


@inner
def _rocof(control: ErrorControl, output: int, rates: np.ndarray) -> float:
    """One frequency's highest RoCoF: so far, or at these rates."""
    total = spread(0.0)
    for entry in range(control.starts[output], control.starts[output + 1]):
        total = total + control.gains[entry] * load(rates, control.columns[entry])
    return max(control.rocof[output], _largest(total))


@inner
def _forgiven(change: Lanes, excess: Lanes) -> Lanes:
    """The part of a change that counts as error.

    Nothing sees a state move while it stays beyond its limit.
    """
    return where(excess * (excess + change) > 0.0, spread(0.0), change)


@inner
def _wound_up(residual: Lanes, excess: Lanes, mass: float, size: float) -> float:
    """How far a state may lag for having first to come back from beyond its limit."""
    lag = 0.0
    for sign in (1.0, -1.0):
        beyond = most = 0.0
        for check in _CHECKS_IN_TIME:
            beyond = max(beyond, sign * lane(excess, check))
            inwards = max(-sign * lane(residual + excess, check), 0.0) * size / mass if mass > 0 else 0.0
            most = max(most, min(beyond, inwards / 2))
        lag += most
    return lag
