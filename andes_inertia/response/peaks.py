"""The peaks of responses, linear or simulated, from their values on a grid of times.

``Extremes`` has the heights alone, from a fine grid. ``found_peaks`` also gives the times and the lesser
peaks, which the optimiser needs, and polishes them by Newton's method.

The grid resolves each pole for as long as it lives. A peak may lie at t = 0⁺ or at the horizon.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .expansion import Expansion
from .exponentials import pole_responses
from .quantities import QUANTITIES, Quantity, Terms, Timing, sign_of

__all__ = [
    "QUANTITIES",
    "Extremes",
    "Peaks",
    "Quantity",
    "StepResponses",
    "Terms",
    "Timing",
    "found_peaks",
    "restarted",
    "search_grid",
]

_RADIANS_PER_STEP = 0.5
_LIFETIME_IN_TIME_CONSTANTS = 12.0
_MOST_GRID_POINTS = 40_000
_RIVAL_FRACTION = 0.7
_PEAKS_PER_PAIR = 5
_NEWTON_STEPS = 4


@dataclass(frozen=True)
class Peaks:
    """Every local peak that comes near the highest of its pair of output and disturbance."""

    shape: tuple[int, int]
    output: np.ndarray
    disturbance: np.ndarray
    time_s: np.ndarray
    signed: np.ndarray

    @cached_property
    def height(self) -> np.ndarray:
        return np.abs(self.signed)

    @cached_property
    def highest(self) -> np.ndarray:
        """The highest peak of each pair, of shape (outputs, disturbances)."""
        table = np.zeros(self.shape)
        np.maximum.at(table, (self.output, self.disturbance), self.height)
        return table

    def subset(self, which: np.ndarray) -> "Peaks":
        return Peaks(
            self.shape, self.output[which], self.disturbance[which], self.time_s[which], self.signed[which]
        )


class Extremes(NamedTuple):
    """The deepest fall and the highest rise of each signal. Neither is negative."""

    fall: np.ndarray
    rise: np.ndarray

    @classmethod
    def of(cls, spans: Iterable[np.ndarray]) -> "Extremes":
        """The extremes of signals given over one span after another, each with time as its last axis."""
        lowest = highest = np.zeros(())
        for values in spans:
            lowest, highest = (
                np.minimum(lowest, values.min(axis=-1)),
                np.maximum(highest, values.max(axis=-1)),
            )
        return cls(0.0 - lowest, highest + 0.0)  # Neither is -0.0.

    def highest(self, quantity: Quantity) -> np.ndarray:
        """The height of the peaks with the sign that counts for the quantity."""
        sign = sign_of(quantity)
        return self.fall if sign < 0 else self.rise if sign else np.maximum(self.fall, self.rise)


class StepResponses:
    """Some outputs' responses to each disturbance, at any time."""

    def __init__(self, expansions: list[Expansion], outputs: np.ndarray, disturbance_count: int) -> None:
        self.poles = np.concatenate([part.poles[part.upper] for part in expansions])
        self._left = np.hstack([part.left[outputs][:, part.upper] * part.multiplicity for part in expansions])
        self._right = np.vstack(
            [part.weight * part.right[part.upper, :disturbance_count] for part in expansions]
        )
        self._direct = expansions[0].D[outputs, :disturbance_count]
        seen = self._left.any(axis=0) & self._right.any(axis=1)
        self.poles, self._left, self._right = self.poles[seen], self._left[:, seen], self._right[seen]

    def sampled(self, terms: Terms, times: np.ndarray) -> np.ndarray:
        """Values of shape (outputs, disturbances, times)."""
        real_basis, direct = _real_basis(
            self.poles.astype(complex).tobytes(), tuple(terms), np.asarray(times, dtype=float).tobytes()
        )
        values = self._direct[:, :, None] * direct
        for disturbance, column in enumerate(self._right.T):
            residues = self._left * column
            values[:, disturbance] += np.hstack([residues.real, residues.imag]) @ real_basis
        return values

    def peaks(self, quantity: Quantity, timing: Timing, most_polished: int | None = None) -> Peaks:
        terms = timing.terms(quantity)

        def evaluate(output: np.ndarray, disturbance: np.ndarray, times: np.ndarray) -> np.ndarray:
            basis, direct = _basis(self.poles, terms, times, 3)
            residues = self._left[output] * self._right.T[disturbance]
            values = np.array([np.einsum("pk,pk->p", residues, part).real for part in basis])
            values[0] += self._direct[output, disturbance] * direct
            return values

        times = search_grid(self.poles, timing.horizon_s, [delay for _, delay, _ in terms])
        return found_peaks(quantity, timing, times, self.sampled, evaluate, most_polished)


def _basis(
    poles: np.ndarray, terms: Terms, times: np.ndarray, count: int
) -> tuple[list[np.ndarray], np.ndarray]:
    """What multiplies the residues, in the quantity and its next derivatives; and the feed-through."""
    basis: list[np.ndarray] = []
    direct = np.zeros(len(times))
    for weight, delay, derivative in terms:
        factor = weight * (times >= delay)
        orders = range(derivative, derivative + count)
        parts = pole_responses(poles, np.maximum(times - delay, 0.0), orders)
        if len(terms) > 1:
            parts = [factor[:, None] * part for part in parts]
        basis = [total + part for total, part in zip(basis, parts, strict=True)] if basis else parts
        direct += factor * (derivative == 0)
    return basis, direct


@lru_cache(maxsize=2)
def _real_basis(
    poles: bytes, terms: tuple[tuple[float, float, int], ...], times: bytes
) -> tuple[np.ndarray, np.ndarray]:
    """The basis for the residues' real and imaginary parts. Overshoot, nadir, zenith and power share it."""
    (basis,), direct = _basis(np.frombuffer(poles, dtype=complex), list(terms), np.frombuffer(times), 1)
    return np.hstack([basis.real, -basis.imag]).T, direct


def found_peaks(
    quantity: Quantity,
    timing: Timing,
    times: np.ndarray,
    sampled: Callable[[Terms, np.ndarray], np.ndarray],
    evaluate: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray] | None,
    most_polished: int | None = None,
) -> Peaks:
    """The peaks of a quantity, from its values on a grid of times.

    ``evaluate(outputs, disturbances, times)`` gives value, slope and curvature.

    Past the ``most_polished`` highest, or without ``evaluate``, a peak is the top of a parabola through the
    grid.
    """
    terms, sign, fixed_s = timing.terms(quantity), sign_of(quantity), timing.fixed_time_s(quantity)
    values = sampled(terms, times if fixed_s is None else np.array([fixed_s]))
    shape = values.shape[0], values.shape[1]
    if fixed_s is not None:
        output, disturbance = np.indices(shape).reshape(2, -1)
        return Peaks(shape, output, disturbance, np.full(values.size, fixed_s), values.ravel())
    output, disturbance, place = local_maxima(np.maximum(sign * values, 0.0) if sign else np.abs(values))
    time, signed = times[place], values[output, disturbance, place]
    # A delayed term puts a kink at its delay, which Newton's method must not cross.
    kink = max(delay for _, delay, _ in terms)
    around = np.array([np.where(time == kink, place, place - 1), place, place + 1]).clip(0, len(times) - 1)
    earliest, _, latest = times[around]
    vertex, top = _parabola(times[around], values[output, disturbance, around])
    polished = 0 if evaluate is None else most_polished or len(top)
    moving, rough = np.split(np.argsort(-np.abs(top), kind="stable"), [polished])
    time[rough], signed[rough] = vertex[rough], top[rough]
    trial = vertex[moving]
    for _ in range(_NEWTON_STEPS):
        if evaluate is None or not len(moving):
            break
        value, slope, curve = evaluate(output[moving], disturbance[moving], trial)
        better = np.abs(value) >= np.abs(signed[moving])
        time[moving[better]], signed[moving[better]] = trial[better], value[better]
        step = np.divide(-slope, curve, out=np.zeros_like(slope), where=value * curve < 0)
        step = np.clip(trial + step, earliest[moving], latest[moving]) - trial
        unconverged = np.abs(step * slope) > 1e-13 * np.abs(value)
        moving, trial = moving[unconverged], (trial + step)[unconverged]
    return Peaks(shape, output, disturbance, time, np.where(sign * signed < 0, 0.0, signed))


def _parabola(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertex through each column's three points; the middle point where it has only one neighbour."""
    spans = np.diff(times, axis=0)
    with np.errstate(all="ignore"):
        slopes = np.diff(values, axis=0) / spans
        curve = (slopes[1] - slopes[0]) / spans.sum(axis=0)
        slope = slopes[0] + curve * spans[0]
        step = -slope / (2 * curve)
        usable = (step > -spans[0]) & (step < spans[1])
        return times[1] + np.where(usable, step, 0.0), values[1] + np.where(usable, slope * step / 2, 0.0)


def restarted(grid: np.ndarray, delay: float, horizon_s: float) -> np.ndarray:
    """A grid that is finest at its start, begun again at the delay, and ended at the horizon."""
    times = np.r_[grid[grid < delay * (1 - 1e-9)], delay + grid]
    return np.r_[times[times < horizon_s * (1 - 1e-9)], horizon_s]


def search_grid(poles: np.ndarray, horizon_s: float, delays: list[float]) -> np.ndarray:
    """Times that resolve every pole for as long as it has not died away, after each delay."""
    lifetimes = np.minimum(_LIFETIME_IN_TIME_CONSTANTS / np.maximum(-poles.real, 1e-12), horizon_s)
    order = np.argsort(lifetimes)
    fastest_alive = np.maximum.accumulate(np.abs(poles[order])[::-1])[::-1]
    edges = np.r_[0.0, lifetimes[order], horizon_s]
    density = np.maximum(np.r_[fastest_alive, 0.0] / _RADIANS_PER_STEP, 50 / horizon_s)
    count = np.r_[0.0, np.cumsum(density * np.diff(edges))]
    points = int(min(count[-1], _MOST_GRID_POINTS)) + 2
    times = np.interp(np.linspace(0, count[-1], points), count, edges)
    return restarted(times, max(delays), horizon_s)


def local_maxima(heights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Indices into (outputs, disturbances, times) of the few highest local maxima of each pair."""
    is_peak = heights >= _RIVAL_FRACTION * heights.max(axis=2, keepdims=True)
    is_peak[:, :, 1:] &= heights[:, :, 1:] > heights[:, :, :-1]
    # The jump at t = 0 counts even where the response rises from it: the next gains may leave it on top.
    is_peak[:, :, 1:-1] &= heights[:, :, 1:-1] >= heights[:, :, 2:]
    output, disturbance, place = np.nonzero(is_peak)
    pair = output * heights.shape[1] + disturbance
    order = np.lexsort((-heights[output, disturbance, place], pair))
    rank = np.arange(len(order)) - np.searchsorted(pair[order], pair[order])
    kept = order[rank < _PEAKS_PER_PAIR]
    return output[kept], disturbance[kept], place[kept]
