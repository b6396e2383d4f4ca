"""Every weakly damped or unstable mode of a sparse system, with a proof that none is missed.

m steps of Arnoldi's method on ``S = (s - A)⁻¹``, from a unit vector v, end in the unit vector ``p(S) v``,
where the zeros of the polynomial p are the Ritz values. If λ is an eigenvalue with the unit left eigenvector
w, then ``|p(1/(s - λ))| |wᵀv| <= 1``. A random v of n entries has ``|wᵀv| < 1/(a √n)`` with probability
``1/a²``, whatever the matrix, its inputs and its outputs. So wherever ``|p| > a √n`` there is no eigenvalue.

The part of the plane that matters is cut into cells. A run clears each cell on which a lower bound of |p| is
that large, leaving out only a speck around each Ritz value that has converged: those are the modes. Shifts
are put into open cells until none is left. A repeated eigenvalue is listed once.

The sweep reaches to twice the largest modulus that power iteration finds, and a run overlooks a mode with a
probability of about 1e-10. It gives every unstable mode, every weak one, and the least damped up to 99 %.
Others are listed as far as they were met on the way.
"""

from dataclasses import dataclass

import numpy as np

from ...errors import NumericalError
from .. import modes
from ..descriptor import Descriptor
from .pencil import Resolvent

WEAK_PERCENT = 5.0
"""Every mode with less damping is found."""

_SECTORS_PERCENT = (WEAK_PERCENT, 10.0, 15.0, 20.0, 30.0, 50.0, 70.0, 90.0, 99.0)
_AMPLIFICATION = 1e5
_ARNOLDI_STEPS = 50
_SPECK = 1e-6
_CONVERGED = 1e-11
_FIRST_CELL = 0.05
_CELL_OVER_DISTANCE = 0.08
_MOST_CUTS = 12
_MOST_SHIFTS = 1000


@dataclass(frozen=True)
class Spectrum:
    """The eigenvalues that a sweep found.

    One of each pair. None is missing that is unstable, or damped by less than ``complete_percent``.
    """

    eigenvalues: np.ndarray
    complete_percent: float
    runs: tuple["_Run", ...]


def sweep(
    system: Descriptor,
    fastest: float,
    count: int = 1,
    margin_percent: float = 0.0,
    earlier: Spectrum | None = None,
) -> Spectrum:
    """The weak modes, and beyond them the ``count`` least damped within a margin of the least damped.

    ``fastest`` bounds the moduli of all eigenvalues. The runs of an ``earlier`` sweep are not repeated.
    """
    cells, found = _Cells.covering(fastest), np.zeros(0, dtype=complex)
    runs, replayed = list(earlier.runs if earlier else ()), 0
    for sector in _SECTORS_PERCENT:
        while True:
            for run in runs[replayed:]:
                cells = cells.left_by(run)
                found = _merged(found, run.modes[np.abs(run.modes) < fastest])
            replayed, wanted = len(runs), _wanted_percent(found, count, margin_percent)
            cells = cells.where(cells.least_damping_percent < wanted)
            due = cells.where(cells.least_damping_percent < sector)
            if not len(due.half):
                break
            if len(runs) == _MOST_SHIFTS:
                raise NumericalError("the search for weakly damped modes does not finish")
            runs.append(_arnoldi(system, due.farthest_from([run.shift for run in runs]), len(runs)))
        if wanted <= sector:
            break
    return Spectrum(found, min(wanted, sector), tuple(runs))


def nearest_mode(system: Descriptor, estimate: complex) -> complex:
    ritz = _arnoldi(system, complex(estimate) + 1e3 * float(_speck(np.array(estimate))), 0).ritz
    return complex(_merged(ritz[:0], ritz[[np.abs(ritz - estimate).argmin()]])[0])


def _wanted_percent(found: np.ndarray, count: int, margin_percent: float) -> float:
    damping = modes.damping_percent(found[modes.oscillatory(found)])
    last = damping[count - 1] if len(damping) >= count else 100.0
    return max(WEAK_PERCENT, min(last, damping.min(initial=100.0) + margin_percent))


def _speck(eigenvalues: np.ndarray) -> np.ndarray:
    return _SPECK * np.maximum(np.abs(eigenvalues), 0.1)


def _merged(found: np.ndarray, new: np.ndarray) -> np.ndarray:
    for value in new.real + 1j * np.abs(new.imag) * (np.abs(new.imag) > _speck(new)):
        if not (np.abs(found - value) <= _speck(value)).any():
            found = np.append(found, value)
    return found


@dataclass(frozen=True)
class _Cells:
    """Squares in the plane of log λ: their centres, and half their sides."""

    place: np.ndarray
    half: np.ndarray

    @classmethod
    def covering(cls, fastest: float) -> "_Cells":
        moduli = np.arange(np.log(modes.UNSTABLE_RATE), np.log(fastest), _FIRST_CELL)
        angles = np.arange(0, np.pi, _FIRST_CELL)
        corners = (moduli[:, None] + 1j * angles).ravel()
        return cls(corners + _FIRST_CELL * (0.5 + 0.5j), np.full(len(corners), _FIRST_CELL / 2))._that_count()

    @property
    def centre(self) -> np.ndarray:
        return np.exp(self.place)

    @property
    def radius(self) -> np.ndarray:
        return np.exp(self.place.real) * np.expm1(2**0.5 * self.half)

    @property
    def least_damping_percent(self) -> np.ndarray:
        return -100 * np.cos(self.place.imag - self.half)

    def where(self, which: np.ndarray) -> "_Cells":
        return _Cells(self.place[which], self.half[which])

    def farthest_from(self, shifts: list[complex]) -> complex:
        """The centre of a cell for the next shift; the first goes among the electromechanical modes."""
        if not shifts:
            return complex(self.centre[np.abs(self.centre - 6j).argmin()])
        nearest = np.full(len(self.place), np.inf)
        for place in np.log(shifts):
            np.minimum(nearest, np.abs(self.place - place), out=nearest)
        return complex(self.centre[nearest.argmax()])

    def left_by(self, run: "_Run") -> "_Cells":
        """The cells that a run leaves open. Among crowded modes they are cut until the shift's is clear."""
        cells, reach = self, run.reach
        for _ in range(_MOST_CUTS):
            cells = cells._split_near(run.shift, reach)
            cells = cells.where(~run.clears(cells.centre, cells.radius))
            if not (np.abs(cells.centre - run.shift) <= cells.radius).any():
                break
            reach /= 4
        return cells

    def _split_near(self, shift: complex, reach: float) -> "_Cells":
        """Quarter the cells until each is small beside its distance from the shift."""
        cells = self
        while (coarse := cells.radius > _CELL_OVER_DISTANCE * (np.abs(cells.centre - shift) + reach)).any():
            half = cells.half[coarse] / 2
            quarters = cells.place[coarse, None] + half[:, None] * np.array(
                [1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]
            )
            cells = _Cells(
                np.r_[cells.place[~coarse], quarters.ravel()], np.r_[cells.half[~coarse], np.repeat(half, 4)]
            )
        return cells._that_count()

    def _that_count(self) -> "_Cells":
        """The cells but those so near the origin that a mode there would neither grow nor oscillate."""
        centre, radius = self.centre, self.radius
        return self.where(
            (centre.real + radius > modes.UNSTABLE_RATE) | (centre.imag + radius > modes.DRIFT_RATE)
        )


@dataclass(frozen=True)
class _Run:
    """One run of Arnoldi's method.

    ``|p| / (a √n) = exp(offset) Π |λ - ritz| / |λ - shift|``, with the Ritz values as eigenvalues of A.
    """

    shift: complex
    ritz: np.ndarray
    converged: np.ndarray
    offset: float

    @property
    def modes(self) -> np.ndarray:
        return self.ritz[self.converged]

    @property
    def reach(self) -> float:
        """How far the run sees clearly."""
        distance = np.abs(self.ritz - self.shift)
        return float(distance[~self.converged].min(initial=distance.max()))

    def clears(self, centre: np.ndarray, radius: np.ndarray) -> np.ndarray:
        gaps = np.abs(centre[:, None] - self.ritz) - radius[:, None]
        with np.errstate(divide="ignore"):
            least = np.log(np.maximum(gaps, _speck(self.ritz) * self.converged)).sum(axis=1)
        return self.offset + least > len(self.ritz) * np.log(np.abs(centre - self.shift) + radius)


def _arnoldi(system: Descriptor, shift: complex, seed: int) -> _Run:
    resolvent, order, generator = Resolvent(system, shift), system.order, np.random.default_rng(seed)
    steps = min(_ARNOLDI_STEPS, order)
    basis, H = np.zeros((steps + 1, order), dtype=complex), np.zeros((steps + 1, steps), dtype=complex)
    start = generator.standard_normal(order) + 1j * generator.standard_normal(order)
    basis[0] = start / np.linalg.norm(start)
    for step in range(steps):
        vector, known = resolvent.of_states(basis[step]), basis[: step + 1]
        for _ in range(2):
            parts = (known @ vector.conj()).conj()
            vector -= parts @ known
            H[: step + 1, step] += parts
        H[step + 1, step] = length = max(float(np.linalg.norm(vector)), np.finfo(float).tiny)
        if length < 1e-15 * np.abs(H[:, step]).max():  # The space is invariant: it holds every eigenvalue.
            H = H[: step + 2, : step + 1]
            break
        basis[step + 1] = vector / length
    values, vectors = np.linalg.eig(H[:-1])
    values[values == 0] = np.finfo(float).eps * np.abs(values).max()
    converged = np.abs(H[-1, -1] * vectors[-1]) < _CONVERGED * np.abs(values)
    offset = np.log(np.abs(values / np.diag(H, -1))).sum() - np.log(_AMPLIFICATION * order**0.5)
    return _Run(shift, shift - 1 / values, converged, float(offset))
