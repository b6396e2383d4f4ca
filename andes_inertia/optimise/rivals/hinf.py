"""The H-infinity norm: the highest singular value over all frequencies and grid models.

It has a kink wherever two peaks are level, as they are at its minimum. So the optimiser is given smooth
pieces: the singular values at each frequency where a peak has been seen. The open loop's response there is
computed once, which makes a piece cheap. A gain changes the response by ``-G_yu G_sd``, the product of the
closed loop's responses from its command and to its signal; a singular value, by ``-Re(uᴴ G_yu G_sd v)``.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import linalg
from scipy.optimize import minimize_scalar

from ...errors import NumericalError
from ...response.loop import Loop
from ...response.statespace import StateSpace
from .closed_loop import GridModels, performance_channel

# Angular frequencies, in 1/s. The lowest stands for zero, where the open loop's angle reference has a pole.
_SWEEP = np.r_[np.geomspace(1e-7, 1e-2, 20, endpoint=False), np.geomspace(1e-2, 1e3, 101)]
_NEAR_TOP = 0.5
_CERTAIN_WITHIN = 1e-7
_MOST_SWEEPS = 20
_NEAR_AXIS = 1e-3
_SAME_FREQUENCY = 1e-5
_SINGULAR_VALUES = 2


class HInfinityNorm:
    def __init__(self, grid_models: GridModels) -> None:
        self._grid_models = grid_models
        self._samples: list[dict[float, np.ndarray]] = [{} for _ in grid_models.loops]
        self.evaluations = 0

    def value(self, gains: np.ndarray) -> float:
        """The true norm. The frequencies of its peaks join the pieces."""
        self.evaluations += 1
        if (parts := self._grid_models.stable_parts(gains)) is None:
            return np.inf
        loops = self._grid_models.loops
        found = [peaks(performance_channel(loop, part)) for loop, part in zip(loops, parts, strict=True)]
        norm = max(heights.max() for _, heights in found)
        for loop, samples, (frequencies, heights) in zip(loops, self._samples, found, strict=True):
            for frequency in frequencies[heights >= _NEAR_TOP * norm]:
                if not np.isclose(list(samples), frequency, rtol=_SAME_FREQUENCY, atol=0).any():
                    samples[frequency] = loop.system.transfer(1j * frequency)
        return float(norm)

    def pieces(self, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self.evaluations += 1
        values, gradients = [], []
        grid_models = zip(self._grid_models.loops, self._grid_models.schedule_of, self._samples, strict=True)
        for loop, schedule, samples in grid_models:
            if samples:
                heights, slopes = _singular_values(loop, np.array(list(samples.values())), gains[schedule])
                values.append(heights)
                gradients.append(np.zeros((len(heights), *gains.shape)))
                gradients[-1][:, schedule] = slopes
        return np.concatenate(values), np.concatenate(gradients)

    def forget(self) -> None:
        for samples in self._samples:
            samples.clear()


def peaks(system: StateSpace) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies and heights of the high peaks of a stable, strictly proper system in real Schur form.

    A sweep finds them, and the Hamiltonian test shows that there is none higher, or where to look again.
    """
    T, Q = linalg.rsf2csf(system.A, np.eye(system.order))
    poles, pencil, B, C = np.diag(T), np.asfortranarray(-T), Q.conj().T @ system.B, system.C @ Q

    def heights_at(frequencies: np.ndarray) -> np.ndarray:
        responses = []
        for frequency in frequencies:
            pencil.flat[:: len(poles) + 1] = 1j * frequency - poles
            responses.append(C @ linalg.lapack.ztrtrs(pencil, B)[0])
        return np.linalg.svd(responses, compute_uv=False)[:, 0]

    grid = np.union1d(_SWEEP, poles.imag[poles.imag > _SWEEP[0]])
    for _ in range(_MOST_SWEEPS):
        frequencies = _summits(heights_at, grid)
        heights = heights_at(frequencies)
        top = heights.max() * (1 + _CERTAIN_WITHIN)
        between = np.array([(low + high) / 2 for low, high in pairwise(_crossings(system, top))])
        if not len(between) or heights_at(between).max() <= top:
            return frequencies, heights
        grid = np.union1d(grid, between)
    raise NumericalError("the highest peak of the frequency response could not be confirmed")


def _summits(heights_at: Callable[[np.ndarray], np.ndarray], grid: np.ndarray) -> np.ndarray:
    # Repeated poles give frequencies a rounding apart, between which no summit could be bracketed.
    grid = grid[np.r_[True, np.diff(grid) > 1e-9 * grid[1:]]]
    heights = heights_at(grid)
    # The response is even in frequency, so the sweep starts on a level stretch whose ripple is rounding.
    first = max(int(np.argmax(np.abs(heights - heights[0]) > 1e-8 * heights[0])) - 1, 0)
    grid, heights = grid[first:], heights[first:]
    padded = np.r_[-1.0, heights, -1.0]
    is_summit = (heights > padded[:-2]) & (heights >= padded[2:]) & (heights >= _NEAR_TOP * heights.max())
    summits = []
    for place in np.flatnonzero(is_summit):
        bounds = grid[max(place - 1, 0)], grid[min(place + 1, len(grid) - 1)]
        best = minimize_scalar(
            lambda frequency: -heights_at(np.array([frequency]))[0],
            bounds=bounds,
            method="bounded",
            options={"xatol": 1e-6 * (bounds[1] - bounds[0])},
        )
        summits.append(best.x if place and -best.fun > heights[place] else grid[place])
    return np.array(summits)


def _crossings(system: StateSpace, level: float) -> np.ndarray:
    """Every frequency at which a singular value equals the level, and some at which one nearly does."""
    A, B, C = system.A, system.B, system.C
    eigenvalues = np.linalg.eigvals(np.block([[A, B @ B.T / level], [-C.T @ C / level, -A.T]]))
    return np.sort(eigenvalues.imag[np.abs(eigenvalues.real) < _NEAR_AXIS * eigenvalues.imag])


def _singular_values(loop: Loop, responses: np.ndarray, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The closed loop's top singular values and their gradients, from the open loop's responses."""
    F = loop.bank.feedback(gains)
    y, s = slice(loop.frequency_count), slice(loop.frequency_count, loop.frequency_count + F.shape[1])
    d, u = slice(loop.disturbance_count), slice(loop.disturbance_count, None)
    S = np.linalg.inv(np.eye(len(F)) + F @ responses[:, s, u])
    commands = -S @ (F @ responses[:, s, d])
    channel = responses[:, y, d] + responses[:, y, u] @ commands
    U, heights, Vh = np.linalg.svd(channel, full_matrices=False)
    top = slice(_SINGULAR_VALUES)
    from_commands = U[:, :, top].conj().mT @ responses[:, y, u] @ S
    to_signals = Vh[:, top].conj() @ (responses[:, s, d] + responses[:, s, u] @ commands).mT
    by_channel = -(from_commands[..., loop.bank.command] * to_signals[..., loop.bank.signal]).real
    return heights[:, top].ravel(), loop.bank.by_gain(by_channel).reshape(-1, *gains.shape)
