"""A Newton power flow on plain arrays, with the controls that ANDES's lacks.

Several generators may hold one voltage, at their own bus or another, or one angle, and share the power
that this takes in given proportions. Each such group adds one unknown, its extra power, for the one that it
fixes. Readers use the solution to give ANDES set points that lead to the same place.
"""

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


@dataclass(frozen=True)
class Control:
    """The quantities that groups of generators hold.

    Group ``k`` holds a quantity at bus ``held[k]``, with power spread by column ``k`` of ``shares``.
    """

    held: np.ndarray
    shares: sparse.csc_array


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
    everywhere = np.arange(magnitude.size)
    free_angle, free_magnitude = (np.setdiff1d(everywhere, each.held) for each in (slacks, regulators))
    splits = np.cumsum([free_angle.size, free_magnitude.size, slacks.held.size])
    found = FlowSolution(
        magnitude.copy(), angle.copy(), np.zeros(slacks.held.size), np.zeros(regulators.held.size)
    )
    tolerance = 1e-10 + 1e-14 * abs(grid.admittance).sum(axis=1)
    for _ in range(MAX_ITERATIONS):
        voltage = found.magnitude * np.exp(1j * found.angle)
        lack = (
            grid.mismatch(voltage) - slacks.shares @ found.extra_p - 1j * (regulators.shares @ found.extra_q)
        )
        if not np.isfinite(lack).all() or found.magnitude.min() < 0.05:
            return None
        if (np.abs(lack) < tolerance).all():
            return found if found.magnitude.min() > LOWEST_VOLTAGE_PU else None
        by_angle, by_magnitude = _derivatives(grid, voltage)
        blocks = [by_angle[:, free_angle], by_magnitude[:, free_magnitude], -slacks.shares]
        jacobian = sparse.hstack([*blocks, -1j * regulators.shares], format="csr")
        try:
            factors = splu(sparse.vstack([jacobian.real, jacobian.imag], format="csc"))
        except RuntimeError:
            return None
        step = factors.solve(-np.concatenate([lack.real, lack.imag]))
        step *= MAX_STEP / np.abs(step[: splits[1]]).max(initial=MAX_STEP)
        in_angle, in_magnitude, in_p, in_q = np.split(step, splits)
        found.angle[free_angle] += in_angle
        found.magnitude[free_magnitude] += in_magnitude
        found.extra_p[:] += in_p
        found.extra_q[:] += in_q
    return None


def _derivatives(grid: Grid, voltage: np.ndarray) -> tuple[sparse.csc_array, sparse.csc_array]:
    """The derivatives of the mismatch, by angle and by magnitude."""
    diagonal = sparse.diags_array
    flows = diagonal(voltage) @ (grid.admittance @ diagonal(voltage)).conj()
    totals = diagonal(flows.sum(axis=1))
    by_magnitude = (totals + flows) @ diagonal(1 / np.abs(voltage)) - diagonal(grid.current)
    return (1j * (totals - flows)).tocsc(), by_magnitude.tocsc()


# Former names, kept for programs that import them.
Solution = FlowSolution
