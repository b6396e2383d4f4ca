"""LU factors of ``shift * masses - J`` for a real and a complex shift at once, on a fixed pattern.

SuperLU chooses the order and the pivots. They then serve every Jacobian and every step of a run, for as
long as no multiplier grows large. The four lanes of an entry are the real factor twice, so that two real
columns are solved together, and the two parts of the complex one.

Every run of a plan starts from the same pivots, so its figures do not depend on which worker makes it, or
after what.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .compiler import compiled, inner
from .lanes import Lanes, absolute, lane, lanes, load, rows, shuffling, spread, store

# With simplified Newton iterations, losing half the digits costs nothing.
_LARGEST_MULTIPLIER = 1e7
_SUPERLU = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 1e-3, "relax": 1, "panel_size": 1}

_real_parts, _imaginary_part, _swapped = shuffling(0, 1, 2, 2), shuffling(3, 3, 3, 3), shuffling(0, 1, 3, 2)


class Pivots(NamedTuple):
    """The order of elimination, and the pattern of the factors.

    Row k of the factors is the matrix's ``equations[k]``, and unknown j is their column ``places[j]``.

    It has the entries from ``starts[k]``, in the order of their ``columns``; its pivot is ``diagonals[k]``.
    """

    equations: np.ndarray
    places: np.ndarray
    starts: np.ndarray
    diagonals: np.ndarray
    columns: np.ndarray


class Jacobian(NamedTuple):
    """A sparse matrix by rows, each of which begins with its diagonal."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class Factors(NamedTuple):
    """The LU factors for a real and a complex shift.

    ``entries`` has the inverse of each pivot in its place. ``work`` has a row for each unknown.
    """

    pivots: Pivots
    entries: np.ndarray
    work: np.ndarray


def pivots_for(jacobian: Jacobian, masses: np.ndarray, shift: complex) -> Pivots:
    """Choose the pivots. Raises ``ArithmeticError`` if the matrix is singular."""
    size, (starts, columns, values) = len(masses), jacobian
    values = -values.astype(type(shift))
    values[starts[:-1]] += shift * masses
    values /= np.repeat(np.maximum.reduceat(np.abs(values), starts[:-1]), np.diff(starts))
    if not np.isfinite(values).all():
        raise ArithmeticError("an equation is empty or not finite")
    matrix = sparse.csr_array((values, columns.astype(np.int32), starts.astype(np.int32)), (size, size))
    try:
        chosen = splu(matrix.tocsc(), **_SUPERLU, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise ArithmeticError(str(error)) from error
    equations, places = np.argsort(chosen.perm_r), chosen.perm_c
    _, _, starts, diagonals, _ = pivots = _with_pattern(jacobian, equations, places, size + 2 * chosen.nnz)
    # The same elimination with like rows together, none waiting for the last, takes half the time.
    levels = np.zeros(size, dtype=np.uint32)
    _find_levels(pivots, levels)
    order = np.lexsort((starts[1:] - diagonals, diagonals - starts[:-1], levels))
    return _with_pattern(jacobian, equations[order], np.argsort(order)[places], size + len(pivots.columns))


def _with_pattern(jacobian: Jacobian, equations: np.ndarray, places: np.ndarray, room: int) -> Pivots:
    while True:
        arrays = equations, places, np.zeros(len(places) + 1), np.zeros(len(places)), np.zeros(room)
        pivots = Pivots(*(each.astype(np.uint32) for each in arrays))
        if _fill_in(jacobian, pivots):
            return pivots._replace(columns=pivots.columns[: pivots.starts[-1]].copy())
        room *= 2


def factorised(jacobian: Jacobian, masses: np.ndarray, real: float, pair: complex, pivots: Pivots) -> Factors:
    """The factors with these pivots or, if they no longer suit, new ones.

    Raises ``ArithmeticError`` if none do.
    """
    for shift in (None, pair, real):
        pivots = pivots if shift is None else pivots_for(jacobian, masses, shift)
        factors = Factors(pivots, rows(len(pivots.columns)), rows(len(masses)))
        if _factorise(jacobian, masses, real, pair, factors):
            return factors
    raise ArithmeticError("the matrix is singular")


@compiled
def _fill_in(jacobian: Jacobian, pivots: Pivots) -> bool:
    """Find the factors' pattern; False if it has no room."""
    equations, places, starts, diagonals, columns = pivots
    size, end = len(places), 0
    listed_for, waiting = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for row in range(size):
        if end + size > len(columns):
            return False
        first, count = end, 1
        waiting[0], listed_for[row] = row, row + 1
        for entry in range(jacobian.starts[equations[row]], jacobian.starts[equations[row] + 1]):
            column = places[jacobian.columns[entry]]
            if listed_for[column] <= row:
                waiting[count], listed_for[column] = column, row + 1
                count += 1
        while count:
            count -= 1
            taken, place = waiting[count], end
            while place > first and columns[place - 1] > taken:
                columns[place] = columns[place - 1]
                place -= 1
            columns[place] = taken
            end += 1
            for entry in range(diagonals[taken], starts[taken + 1] if taken < row else diagonals[taken]):
                if listed_for[columns[entry]] <= row:
                    waiting[count], listed_for[columns[entry]] = columns[entry], row + 1
                    count += 1
        while columns[first] != row:
            first += 1
        diagonals[row], starts[row + 1] = first, end
    return True


@compiled
def _find_levels(pivots: Pivots, levels: np.ndarray) -> None:
    """Put each pivot above all earlier ones that meet its row or its column."""
    _, _, starts, diagonals, columns = pivots
    for row in range(len(levels)):
        for entry in range(starts[row], diagonals[row]):
            levels[row] = max(levels[row], levels[columns[entry]] + 1)
        for entry in range(np.uint32(diagonals[row] + 1), starts[row + 1]):
            levels[columns[entry]] = max(levels[columns[entry]], levels[row] + 1)


@compiled
def _factorise(jacobian: Jacobian, masses: np.ndarray, real: float, pair: complex, factors: Factors) -> bool:
    """Eliminate row by row; False at a multiplier that is large beside the sizes of the two rows."""
    (equations, places, starts, diagonals, columns), entries, work = factors
    sizes, one = np.zeros(len(places)), np.uint32(1)
    for row in range(len(places)):
        equation = equations[row]
        store(work, places[equation], masses[equation] * lanes(real, real, pair.real, pair.imag))
        sizes[row] = abs(masses[equation] * real)
        for entry in range(jacobian.starts[equation], jacobian.starts[equation + 1]):
            column, value = places[jacobian.columns[entry]], jacobian.values[entry]
            store(work, column, load(work, column) - lanes(value, value, value, 0.0))
            sizes[row] = max(sizes[row], abs(value))
        for entry in range(starts[row], diagonals[row]):
            column = columns[entry]
            multiplier = _product(load(work, column), load(entries, diagonals[column]))
            store(work, column, multiplier)
            size = absolute(multiplier)
            size = lane(size, 0) + lane(size, 2) + lane(size, 3)
            if not size * sizes[column] <= _LARGEST_MULTIPLIER * sizes[row]:
                return False
            if size:
                for above in range(np.uint32(diagonals[column] + one), starts[column + one]):
                    change = _product(load(entries, above), multiplier)
                    store(work, columns[above], load(work, columns[above]) - change)
        for entry in range(starts[row], starts[row + 1]):
            store(entries, entry, load(work, columns[entry]))
            store(work, columns[entry], spread(0.0))
        pivot = load(entries, diagonals[row])
        inverse, square = 1 / lane(pivot, 0), 1 / (lane(pivot, 2) ** 2 + lane(pivot, 3) ** 2)
        if not math.isfinite(inverse + square):
            return False
        store(
            entries,
            diagonals[row],
            lanes(inverse, inverse, lane(pivot, 2) * square, -lane(pivot, 3) * square),
        )
    return True


@compiled
def solve(factors: Factors, right: np.ndarray) -> None:
    """Overwrite ``right``, of shape (unknowns, 4): two real columns, and the parts of a complex one."""
    (equations, places, starts, diagonals, columns), entries, work = factors
    for row in range(len(places)):
        known = _row_times(entries, columns, starts[row], diagonals[row], work)
        store(work, row, load(right, equations[row]) - known)
    for row in range(len(places) - 1, -1, -1):
        known = _row_times(entries, columns, np.uint32(diagonals[row] + 1), starts[row + 1], work)
        store(work, row, _product(load(work, row) - known, load(entries, diagonals[row])))
    for unknown in range(len(places)):
        store(right, unknown, load(work, places[unknown]))


@inner
def _product(a: Lanes, b: Lanes) -> Lanes:
    return a * _real_parts(b) + _swapped(a) * (_imaginary_part(b) * lanes(0.0, 0.0, -1.0, 1.0))


@inner
def _row_times(entries: np.ndarray, columns: np.ndarray, first: Any, end: Any, vector: np.ndarray) -> Lanes:
    by_real = by_imaginary = spread(0.0)
    for entry in range(first, end):
        factor, value = load(entries, entry), load(vector, columns[entry])
        by_real, by_imaginary = (
            by_real + value * _real_parts(factor),
            by_imaginary + value * _imaginary_part(factor),
        )
    return by_real + _swapped(by_imaginary) * lanes(0.0, 0.0, -1.0, 1.0)
