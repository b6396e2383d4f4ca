"""A small model of the open-loop grid, for the disturbances and a few ports. It serves any gains.

The weakest modes are split off and kept exact. The rest is projected onto the directions that the inputs
excite most, which are the leading eigenvectors of the controllability Gramian. Low-rank ADI gives the
Gramian's factor from sparse solves, and each state is weighted by how much the outputs see of it. The
directions in which the inputs first push are kept too, so the jump of RoCoF at t = 0 is exact.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from ..descriptor import Descriptor
from ..grid_model import GridModel, Port
from ..statespace import StateSpace
from .eigenspaces import Eigenspace
from .pencil import Resolvent, first_instant

SLOW_RATE = 0.02
"""Slower poles of a reduced model, in 1/s, stand for the grid's zero modes and are left as they are."""

_DISCOUNT_RATE = 0.1
_PLL_S = 0.05
_OBSERVED_FREQUENCIES = np.geomspace(0.3, 100.0, 9)
_OBSERVED_MIXTURES = 4
_MOST_SHIFTS = 60
_RECENT_COLUMNS = 16
_COLUMNS_PER_COMPRESSION = 600
_INDEPENDENT = 1e-6


@dataclass(frozen=True)
class Accuracy:
    """How finely a grid is reduced.

    ``tolerance`` is relative to each input's response. ``exact_modes`` counts complex pairs as one.
    """

    tolerance: float
    most_states: int
    exact_modes: int


ACCURACIES = (Accuracy(3e-4, 600, 24), Accuracy(1e-4, 900, 48), Accuracy(2e-5, 1300, 96))


@dataclass(frozen=True)
class WeakModes:
    """The modes that are kept exact, with real bases. Every other is damped by ``edge_percent`` or more."""

    eigenvalues: np.ndarray
    space: Eigenspace
    edge_percent: float

    @classmethod
    def of(cls, system: Descriptor, eigenvalues: np.ndarray, edge_percent: float) -> "WeakModes":
        spaces = [Eigenspace.of(system, value).real() for value in eigenvalues]
        none = np.zeros((len(system.E), 0))
        right = np.hstack([none, *(space.right for space in spaces)])
        left = np.hstack([none, *(space.left for space in spaces)])
        left = np.linalg.solve(left.T @ (system.E[:, None] * right), left.T).T
        return cls(eigenvalues, Eigenspace(right, left), edge_percent)


def reduced_grid(
    grid_model: GridModel, ports: Sequence[Port], fastest: float, weak: WeakModes, accuracy: Accuracy
) -> StateSpace:
    """The reduced grid, (disturbances, ports) → (frequencies, ports). The exact modes come first."""
    system = grid_model.with_ports(ports)
    jump, rate = first_instant(system, fastest)
    right, left = weak.space.right, weak.space.left
    exact = StateSpace(
        left.T @ (system.J @ right), left.T @ (system.E[:, None] * rate), system.C @ right, system.C @ jump
    )
    space = _Space(system, _observability(system, len(grid_model.outputs)), weak.space)
    pushes = space.without_weak_modes(rate[space.rows])
    sizes = np.linalg.norm(space.weighted(rate[space.rows]), axis=0)
    # An input that no output sees needs no accuracy.
    normalised = pushes / np.maximum(sizes, 1e-9 * sizes.max() + np.finfo(float).tiny)
    basis = _basis(space, normalised, accuracy)
    tests = space.weighted(basis).T
    rest = StateSpace(
        tests @ space.weighted_rates(basis), tests @ space.weighted(pushes), space.outputs(basis), exact.D
    )
    rest = _without_false_modes(rest, weak.edge_percent)
    A = linalg.block_diag(exact.A, rest.A)
    return StateSpace(A, np.vstack([exact.B, rest.B]), np.hstack([exact.C, rest.C]), exact.D)


class _Space:
    """Motions of the grid, as columns of ``rows``: the states, and what their rates and the outputs read."""

    def __init__(self, system: Descriptor, weights: np.ndarray, weak: Eigenspace) -> None:
        self._system, self._weights = system, weights[:, None]
        self._states = states = np.flatnonzero(system.E)
        rates = sparse.diags_array(weights / system.E[states]) @ sparse.csr_array(system.J)[states]
        self.rows = np.r_[states, np.setdiff1d(np.r_[rates.indices, system.C.indices], states)]
        self._rates, self._outputs = rates[:, self.rows], system.C[:, self.rows]
        self._weak, self._weak_parts = weak.right[self.rows], (weak.left[states] * system.E[states, None]).T

    def weighted(self, motions: np.ndarray) -> np.ndarray:
        return self._weights * motions[: len(self._states)]

    def weighted_rates(self, motions: np.ndarray) -> np.ndarray:
        return self._rates @ motions

    def outputs(self, motions: np.ndarray) -> np.ndarray:
        return self._outputs @ motions

    def without_weak_modes(self, motions: np.ndarray) -> np.ndarray:
        return motions - self._weak @ (self._weak_parts @ motions[: len(self._states)])

    def solve(self, s: complex, motions: np.ndarray) -> np.ndarray:
        E, states = self._system.E, self._states
        whole = np.zeros((len(E), motions.shape[1]), order="F")
        whole[states] = E[states, None] * motions[: len(states)]
        return Resolvent(self._system, s).solve(whole)[self.rows]

    def principal(self, motions: np.ndarray, least: float, most: int) -> tuple[np.ndarray, np.ndarray]:
        """The orthonormal directions in which the motions exceed ``least``, and their sizes in each."""
        weighted = self.weighted(motions)
        squares, mixtures = np.linalg.eigh(weighted.T @ weighted)
        kept = np.flatnonzero(squares > max(least**2, 1e-13 * squares.max(initial=0.0)))[::-1][:most]
        sizes = np.sqrt(squares[kept])
        return motions @ (mixtures[:, kept] / sizes), sizes


def _observability(system: Descriptor, frequency_count: int) -> np.ndarray:
    """The root of the observability Gramian's diagonal, roughly, for the frequencies and the ports' rates."""
    generator = np.random.default_rng(0)
    own, ports = system.C[:frequency_count], system.C[frequency_count:]
    squares = np.zeros(len(system.E))
    for frequency in _OBSERVED_FREQUENCIES:
        s = frequency * (0.2 + 1j)
        mixtures = [
            part.T
            @ generator.standard_normal((part.shape[0], _OBSERVED_MIXTURES))
            / max(part.shape[0], 1) ** 0.5
            for part in (own, ports)
        ]
        in_mhz = 1000 / (2 * np.pi) * s / (1 + _PLL_S * s)
        seen = Resolvent(system, s).solve(mixtures[0] + in_mhz * mixtures[1], transposed=True)
        squares += frequency * (np.abs(seen) ** 2).sum(axis=1)
    return (np.abs(system.E) * np.sqrt(squares))[system.E != 0]


def _basis(space: _Space, pushes: np.ndarray, accuracy: Accuracy) -> np.ndarray:
    first = space.principal(pushes, _INDEPENDENT, len(pushes))[0]
    first_parts = space.weighted(first).T
    pending: list[np.ndarray] = []
    directions, sizes = np.zeros((len(pushes), 0)), np.zeros(0)

    def compressed(share: float) -> tuple[np.ndarray, np.ndarray]:
        new = np.hstack([directions[:, :0], *pending])
        new -= first @ (first_parts @ space.weighted(new))
        motions = np.hstack([directions * sizes, new])
        return space.principal(motions, share * accuracy.tolerance, int(accuracy.most_states / share**0.5))

    for block in _gramian_factor(space, pushes, accuracy.tolerance):
        pending.append(block)
        if sum(part.shape[1] for part in pending) >= _COLUMNS_PER_COMPRESSION:
            (directions, sizes), pending = compressed(0.5), []
    basis = np.hstack([first, compressed(1.0)[0]])
    return space.principal(basis, _INDEPENDENT, basis.shape[1])[0]  # Once more, for orthogonality.


def _gramian_factor(space: _Space, pushes: np.ndarray, tolerance: float) -> Iterator[np.ndarray]:
    """Low-rank ADI in real arithmetic. ``rest`` starts the motion that the blocks so far do not cover."""
    rest, recent = pushes, [pushes]
    for _ in range(_MOST_SHIFTS):
        sizes = np.linalg.norm(space.weighted(rest), axis=0)
        if sizes.max() <= tolerance:
            return
        worst = sizes.argmax()
        history = np.column_stack([rest[:, worst], *(block[:, worst] for block in recent)])
        shift = _next_shift(space, history)
        solved = space.solve(shift + _DISCOUNT_RATE, rest)
        if isinstance(shift, complex):
            ratio, gain = shift.real / shift.imag, 2 * shift.real**0.5
            blocks = [gain * (solved.real + ratio * solved.imag), gain * (1 + ratio**2) ** 0.5 * solved.imag]
        else:
            gain = (2 * shift) ** 0.5
            blocks = [gain * solved]
        blocks = [space.without_weak_modes(block) for block in blocks]
        rest, recent = rest - gain * blocks[0], [*recent, *blocks][-_RECENT_COLUMNS:]
        yield from blocks


def _next_shift(space: _Space, history: np.ndarray) -> complex | float:
    """The mirror image of the Ritz value that holds most of the first column."""
    history = history / np.maximum(np.linalg.norm(space.weighted(history), axis=0), np.finfo(float).tiny)
    basis = space.principal(history, 1e-5, history.shape[1])[0]
    tests = space.weighted(basis).T
    values, vectors = np.linalg.eig(tests @ space.weighted_rates(basis))
    shares = np.linalg.lstsq(vectors, tests @ space.weighted(history[:, :1]))[0]
    value = values[np.abs(shares).argmax()]
    real, imag = float(abs(value.real) + _DISCOUNT_RATE), float(abs(value.imag))
    return complex(real, imag) if imag > 0.1 * real else real


def _without_false_modes(rest: StateSpace, edge_percent: float) -> StateSpace:
    """The model with each pole that is weaker than the edge mirrored in it: the grid has none such."""
    poles, left, right = linalg.eig(rest.A, left=True)
    edge = np.pi / 2 + np.arcsin(edge_percent / 100)
    angles = np.abs(np.angle(poles))
    false = (angles < edge) & (np.abs(poles) > SLOW_RATE)
    if not false.any():
        return rest
    poles, left, right = poles[false], left[:, false].conj().T, right[:, false]
    mirrored = np.abs(poles) * np.exp(
        1j * np.copysign(np.minimum(2 * edge - angles[false], np.pi), poles.imag)
    )
    change = right * (mirrored - poles) @ np.linalg.solve(left @ right, left)
    return replace(rest, A=rest.A + change.real)
