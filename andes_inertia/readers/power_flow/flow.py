"""A Newton power flow on plain arrays, with the controls that ANDES's lacks.

Several generators may hold one voltage, at their own bus or another, or one angle, and share the power
that this takes in given proportions. Each such group adds one unknown, its extra power, for the one that it
fixes. Readers use the solution to give ANDES set points that lead to the same place.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

MAX_ITERATIONS = 30
LOWEST_VOLTAGE_PU = 0.4  # below it, a solution is on the lower branch of the nose curve
MAX_STEP = 0.5  # radians or per unit; a longer Newton step is outside the range of its linearisation


@dataclass(frozen=True)
class Grid:
    """Each bus feeds ``power + current·|V|`` into the network of the given admittance matrix."""

    admittance: sparse.csr_array
    power: np.ndarray
    current: np.ndarray

    def mismatch(self, voltage: np.ndarray) -> np.ndarray:
        """The power that each bus lacks, for these voltages to be a solution."""
        return voltage * np.conj(self.admittance @ voltage) - self.power - self.current * np.abs(voltage)

    def entry_rows(self) -> np.ndarray:
        """The row of each stored entry of the admittance matrix."""
        starts = self.admittance.indptr
        return np.repeat(np.arange(len(starts) - 1), starts[1:] - starts[:-1])

    def pattern(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the ``derivatives`` belong: in rows for P and then Q, and columns for angle and magnitude."""
        size = len(self.power)
        rows, columns = (
            np.concatenate([own, np.arange(size)]) for own in (self.entry_rows(), self.admittance.indices)
        )
        return np.concatenate([rows, rows + size] * 2), np.concatenate([columns] * 2 + [columns + size] * 2)

    def derivatives(self, voltage: np.ndarray) -> np.ndarray:
        """The terms of the mismatch's Jacobian. Those at one place of the ``pattern`` add up."""
        matrix, magnitude = self.admittance, np.abs(voltage)
        flows = voltage[self.entry_rows()] * np.conj(matrix.data * voltage[matrix.indices])
        totals = voltage * np.conj(matrix @ voltage)
        by_angle = 1j * np.concatenate([-flows, totals])
        by_magnitude = np.concatenate([flows / magnitude[matrix.indices], totals / magnitude - self.current])
        return np.concatenate([by_angle.real, by_angle.imag, by_magnitude.real, by_magnitude.imag])


@dataclass(frozen=True)
class Control:
    """The quantities that groups of generators hold.

    Group ``k`` holds a quantity at bus ``held[k]``. Each member stands at one of the ``buses``, belongs to
    one of the ``groups``, and gives one of the ``shares`` of that group's extra power.
    """

    held: np.ndarray
    buses: np.ndarray
    groups: np.ndarray
    shares: np.ndarray


@dataclass(frozen=True)
class FlowSolution:
    magnitude: np.ndarray
    angle: np.ndarray
    extra_p: np.ndarray
    extra_q: np.ndarray


def branch_admittance(
    size: int, ends: np.ndarray, impedance: np.ndarray, charging: np.ndarray, ratio: np.ndarray
) -> sparse.csr_array:
    """The admittance matrix of pi sections with a complex ratio at the first of their ``ends`` (2 × n)."""
    series = 1 / impedance
    own = series + charging / 2
    values = np.concatenate([own / np.abs(ratio) ** 2, -series / np.conj(ratio), -series / ratio, own])
    rows, columns = ends[[0, 0, 1, 1]].ravel(), ends[[0, 1, 0, 1]].ravel()
    return sparse.csr_array((values, (rows, columns)), shape=(size, size))


def unloaded_angles(
    ends: np.ndarray, shift: np.ndarray, reference: np.ndarray, angle: np.ndarray
) -> np.ndarray:
    """Angles that follow the transformers' phase shifts: a flat start fails behind a shift of 150°."""
    count = ends.shape[1]
    places = (np.tile(np.arange(count), 2), ends.ravel())
    incidence = sparse.csc_array((np.repeat([1.0, -1.0], count), places), shape=(count, angle.size))
    free = np.setdiff1d(np.arange(angle.size), reference)
    result = angle.copy()
    if free.size:
        part = incidence[:, free]
        target = shift - incidence[:, reference] @ angle[reference]
        result[free] = splu((part.T @ part).tocsc()).solve(part.T @ target)
    return result


def solve(
    grid: Grid, magnitude: np.ndarray, angle: np.ndarray, slacks: Control, regulators: Control
) -> FlowSolution | None:
    """The solution near a start that has the held quantities at their set points; None if there is none."""
    size = magnitude.size
    is_free = np.ones(2 * size, dtype=bool)
    is_free[slacks.held] = is_free[size + regulators.held] = False
    voltages, extra = np.concatenate([angle, magnitude]), np.zeros(2 * size - is_free.sum())
    found = FlowSolution(voltages[size:], voltages[:size], *np.split(extra, [slacks.held.size]))
    # A group's extra power takes the column of the quantity that it holds.
    held = np.concatenate([slacks.held, size + regulators.held])
    rows, columns = grid.pattern()
    kept = is_free[columns]
    share_rows = np.concatenate([slacks.buses, size + regulators.buses])
    groups = np.concatenate([slacks.groups, slacks.held.size + regulators.groups])
    shares = np.concatenate([slacks.shares, regulators.shares])
    matrix = assembler(
        np.concatenate([rows[kept], share_rows]), np.concatenate([columns[kept], held[groups]])
    )
    tolerance = 1e-10 + 1e-14 * np.bincount(grid.entry_rows(), np.abs(grid.admittance.data), size)
    for _ in range(MAX_ITERATIONS):
        voltage = found.magnitude * np.exp(1j * found.angle)
        given = np.bincount(share_rows, shares * extra[groups], 2 * size)
        lack = grid.mismatch(voltage) - given[:size] - 1j * given[size:]
        if not np.isfinite(lack).all() or found.magnitude.min() < 0.05:
            return None
        if (np.abs(lack) < tolerance).all():
            return found if found.magnitude.min() > LOWEST_VOLTAGE_PU else None
        try:
            factors = splu(matrix(np.concatenate([grid.derivatives(voltage)[kept], -shares]), 2 * size))
        except RuntimeError:
            return None
        step = factors.solve(-np.concatenate([lack.real, lack.imag]))
        step *= MAX_STEP / np.abs(step[is_free]).max(initial=MAX_STEP)
        voltages[is_free] += step[is_free]
        extra += step[held]
    return None


def assembler(rows: np.ndarray, columns: np.ndarray) -> Callable[[np.ndarray, int], sparse.csc_array]:
    """What makes a square matrix of a given size from values at these places, which are sorted only once."""
    span = int(rows.max(initial=0)) + 1
    places, entries = np.unique(columns.astype(np.int64) * span + rows, return_inverse=True)
    indices = (places % span).astype(np.int32)

    def matrix(values: np.ndarray, size: int) -> sparse.csc_array:
        starts = np.searchsorted(places, span * np.arange(size + 1)).astype(np.int32)
        return sparse.csc_array((np.bincount(entries, values), indices, starts), shape=(size, size))

    return matrix


# Former names, kept for programs that import them.
Solution = FlowSolution
