"""Step responses of a sparse system by Radau collocation, and their gradients by its adjoint.

On each step the state is a polynomial of degree 8 that meets the equations at the eight Radau points. The
method is L-stable, of order 15 at the ends of steps, and needs no consistent start, so the jump at t = 0
comes out by itself. Diagonalising the differentiation matrix turns a step into four complex solves,

    U_j = (μ_j E/h - J)⁻¹ (J x + B),    stage i = x + Re Σ_j MIX_ij U_j.

Steps are powers of two times the first, so they share their factorisations.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from ...errors import NumericalError
from .pencil import Resolvent
from .piecewise import DEGREE, NODES, TO_LEGENDRE, TO_START, Curves, Samples, node_weights
from .wiring import SparseLoop

_TOLERANCE = 1e-5
_SMALLEST_SCALE = 1e-3  # In mHz/s and MW: below it, a response is rounding.
_FEWEST_STEPS, _MOST_STEPS = 8, 20_000
_RADIANS_PER_STEP = 3.0
_HUGE = 1e65


def _diagonalised() -> tuple[np.ndarray, np.ndarray]:
    slopes = 2 * legendre.legvander(2 * NODES[1:] - 1, DEGREE - 1) @ legendre.legder(TO_LEGENDRE)
    poles, vectors = np.linalg.eig(slopes[:, 1:])
    mix = vectors * np.linalg.solve(vectors, np.ones(DEGREE))
    return poles[poles.imag > 0], 2 * mix[:, poles.imag > 0]


_POLES, _MIX = _diagonalised()


@dataclass(frozen=True)
class _Step:
    length: float
    start: np.ndarray
    solves: np.ndarray
    outputs: np.ndarray


class Collocation:
    """An integrator of a sparse loop's step responses.

    ``fastest`` bounds the moduli of all eigenvalues, and ``growing`` those of the unstable ones.
    """

    def __init__(
        self, loop: SparseLoop, fastest: float, growing: float = 0.0, tolerance: float = _TOLERANCE
    ) -> None:
        self._loop, self._fastest, self._growing, self._tolerance = loop, fastest, growing, tolerance
        self._resolvents: dict[float, list[Resolvent]] = {}

    def curves(self, horizon_s: float, columns: slice = slice(None)) -> Curves:
        inputs = self._loop.system.B[:, columns].toarray()
        lengths, outputs = zip(*((s.length, s.outputs) for s in self._steps(inputs, horizon_s)), strict=True)
        return Curves.through(np.array(lengths), np.array(outputs))

    def gradient(self, inputs: np.ndarray, samples: Samples, horizon_s: float) -> np.ndarray:
        """The derivative, by channel, of the weighted sum of samples of the responses to ``inputs``."""
        return self.gradients(inputs, samples, horizon_s).sum(axis=1)

    def gradients(self, inputs: np.ndarray, samples: Samples, horizon_s: float) -> np.ndarray:
        """The derivatives of each input's own weighted samples, of shape (channels, inputs)."""
        loop, system = self._loop, self._loop.system
        lengths, signals = [], []
        for step in self._steps(inputs, horizon_s):
            lengths.append(step.length)
            signals.append(step.solves[:, loop.signal] + step.start[loop.signal])
            if sum(lengths) > samples.time_s.max():
                break
        shape = (system.C.shape[0], inputs.shape[1])
        weights = node_weights(np.array(lengths), shape, samples)
        total, later = np.zeros((len(loop.gain), inputs.shape[1])), np.zeros_like(inputs)
        for length, signal, weight in zip(lengths[::-1], signals[::-1], weights[::-1], strict=True):
            earlier = later + system.C.T @ weight.sum(axis=0)
            for pole, resolvent in enumerate(self._factorised(length)):
                drive = system.C.T @ np.tensordot(_MIX[:, pole], weight, 1) + _MIX[-1, pole] * later
                adjoint = resolvent.solve(drive, transposed=True)
                total -= (adjoint[loop.command] * signal[pole]).real
                earlier += system.J.T @ adjoint.real
            later = earlier
        return total

    def _factorised(self, length: float) -> list[Resolvent]:
        if length not in self._resolvents:
            self._resolvents[length] = [Resolvent(self._loop.system, pole / length) for pole in _POLES]
        return self._resolvents[length]

    def _steps(self, inputs: np.ndarray, horizon_s: float) -> Iterator[_Step]:
        system, frequencies = self._loop.system, self._loop.frequency_count
        # An L-stable method would damp an unstable mode that it steps over.
        longest = min(horizon_s / _FEWEST_STEPS, _RADIANS_PER_STEP / max(self._growing, 1e-9))
        length = shortest = longest / 2 ** max(np.ceil(np.log2(longest * self._fastest / 2)), 0)
        state, time = np.zeros_like(inputs), 0.0
        scale = np.full((2, inputs.shape[1]), _SMALLEST_SCALE)
        for _ in range(_MOST_STEPS):
            rate = system.J @ state + inputs
            solves = np.array([resolvent.solve(rate) for resolvent in self._factorised(length)])
            changes = np.tensordot(_MIX, np.array([system.C @ part for part in solves]), 1).real
            start = np.zeros_like(changes[0]) if time else np.tensordot(TO_START, changes, 1)
            top = np.abs(np.tensordot(TO_LEGENDRE[-1, 1:], changes, 1) + TO_LEGENDRE[-1, 0] * start)
            outputs = system.C @ state + changes
            # Frequencies are judged by their slope, which is the harder to get right.
            sizes = np.abs(changes[-1, :frequencies]) / length, np.abs(outputs[-1, frequencies:])
            scale = np.maximum(scale, [size.max(axis=0, initial=0.0) for size in sizes])
            errors = 2 * DEGREE / length * top[:frequencies], top[frequencies:]
            error = (
                np.array([part.max(axis=0, initial=0.0) for part in errors]) / scale
            ).max() / self._tolerance
            if error > 1 and length > shortest:
                length /= 2
                continue
            yield _Step(length, state, solves, outputs)
            state, time = state + np.tensordot(_MIX[-1], solves, 1).real, time + length
            if time >= horizon_s or np.abs(state).max() > _HUGE:
                return
            length = min(longest, length * (4 if error < 4.0**-DEGREE else 2 if error < 2.0**-DEGREE else 1))
        raise NumericalError("the linear response oscillates too fast for too long to be followed")
