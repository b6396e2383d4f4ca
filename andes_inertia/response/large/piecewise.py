"""Step responses as piecewise polynomials, given by their values at the Radau points of each step."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from ..peaks import Extremes, Peaks, Quantity, Terms, Timing, found_peaks, restarted

DEGREE = 8
NODES = np.r_[0.0, (legendre.legroots([0] * (DEGREE - 1) + [-1, 1]) + 1) / 2]
"""The start of a step of length 1, and its Radau points, of which the last is its end."""

TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * NODES - 1, DEGREE))
TO_START = -TO_LEGENDRE[-1, 1:] / TO_LEGENDRE[-1, 0]
"""The value just after the jump at t = 0, extrapolated from the first step's Radau points."""

_GRID_POINTS_PER_STEP, _FINE_POINTS_PER_STEP = 8, 32


class Samples(NamedTuple):
    """Terms of a weighted sum: each is an output's value (derivative 0) or slope (1) at one time."""

    output: np.ndarray
    disturbance: np.ndarray
    time_s: np.ndarray
    derivative: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class Curves:
    """Piecewise polynomial responses, on steps of these ``lengths``.

    ``values`` has the shape (nodes, outputs, disturbances); neighbouring steps share a node.
    """

    lengths: np.ndarray
    values: np.ndarray

    @classmethod
    def through(cls, lengths: np.ndarray, stages: np.ndarray) -> "Curves":
        start = np.tensordot(TO_START, stages[0], 1)
        return cls(lengths, np.concatenate([start[None], *stages]))

    def of(self, outputs: slice | np.ndarray) -> "Curves":
        return replace(self, values=self.values[:, outputs])

    def sampled(self, terms: Terms, times: np.ndarray) -> np.ndarray:
        """Values of shape (outputs, disturbances, times)."""
        weights = _sampling(self.lengths.tobytes(), tuple(terms), np.asarray(times, dtype=float).tobytes())
        total = weights @ self.values.reshape(len(self.values), -1)
        return np.moveaxis(total.reshape(len(times), *self.values.shape[1:]), 0, 2)

    def peaks(self, quantity: Quantity, timing: Timing, most_polished: int | None = None) -> Peaks:
        terms = timing.terms(quantity)

        def evaluate(output: np.ndarray, disturbance: np.ndarray, times: np.ndarray) -> np.ndarray:
            total = np.zeros((3, len(times)))
            for weight, delay, derivative in terms:
                for order in range(3):
                    nodes, factors = interpolation(self.lengths, times - delay, derivative + order)
                    values = self.values[nodes, output[:, None], disturbance[:, None]]
                    total[order] += weight * (factors * values).sum(axis=1)
            return total

        times = self.grid(quantity, timing, _GRID_POINTS_PER_STEP)
        return found_peaks(quantity, timing, times, self.sampled, evaluate, most_polished)

    def extremes(self, quantity: Quantity, timing: Timing) -> Extremes:
        """The extremes of each pair, from a fine grid alone."""
        terms, times = timing.terms(quantity), self.grid(quantity, timing, _FINE_POINTS_PER_STEP)
        spans = np.array_split(times, max(len(times) // _FINE_POINTS_PER_STEP, 1))
        return Extremes.of(self.sampled(terms, span) for span in spans)

    def grid(self, quantity: Quantity, timing: Timing, points_per_step: int) -> np.ndarray:
        """The times at which the quantity is searched for its peak."""
        if (fixed_s := timing.fixed_time_s(quantity)) is not None:
            return np.array([fixed_s])
        grid = np.r_[0.0, np.cumsum(np.repeat(self.lengths / points_per_step, points_per_step))]
        return restarted(grid, max(delay for _, delay, _ in timing.terms(quantity)), timing.horizon_s)


@functools.lru_cache(maxsize=16)
def _sampling(lengths: bytes, terms: tuple[tuple[float, float, int], ...], times: bytes) -> sparse.csr_array:
    """The map from the nodes' values to a quantity at these times. A sampled model's never change."""
    steps, at = np.frombuffer(lengths), np.frombuffer(times)
    parts = [(weight, *interpolation(steps, at - delay, derivative)) for weight, delay, derivative in terms]
    nodes, factors = (
        np.hstack([own for _, own, _ in parts]),
        np.hstack([weight * own for weight, _, own in parts]),
    )
    starts = nodes.shape[1] * np.arange(len(at) + 1)
    return sparse.csr_array((factors.ravel(), nodes.ravel(), starts), (len(at), DEGREE * len(steps) + 1))


def node_weights(lengths: np.ndarray, shape: tuple[int, int], samples: Samples) -> np.ndarray:
    """The samples as weights on the values at the Radau points: (steps, points, outputs, disturbances)."""
    weights = np.zeros((DEGREE * len(lengths) + 1, *shape))
    for derivative in np.unique(samples.derivative):
        output, disturbance, times, _, weight = (part[samples.derivative == derivative] for part in samples)
        nodes, factors = interpolation(lengths, times, derivative)
        np.add.at(weights, (nodes, output[:, None], disturbance[:, None]), weight[:, None] * factors)
    weights[1 : DEGREE + 1] += TO_START[:, None, None] * weights[0]
    return weights[1:].reshape(len(lengths), DEGREE, *shape)


def interpolation(lengths: np.ndarray, times: np.ndarray, derivative: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes that give the derivative at each time, and their factors. It is 0 before t = 0.

    A response that was cut short, because it grew beyond all meaning, stays at its last value.
    """
    ends = np.cumsum(lengths)
    step = np.minimum(np.searchsorted(ends, times), len(lengths) - 1)
    place = np.clip(1 + 2 * (times - ends[step]) / lengths[step], -1.0, 1.0)
    factors = np.vander(place, DEGREE + 1 - derivative, increasing=True) @ _in_powers(derivative)
    factors *= ((times >= 0) * (2 / lengths[step]) ** derivative)[:, None]
    return DEGREE * step[:, None] + np.arange(DEGREE + 1), factors


@functools.cache
def _in_powers(derivative: int) -> np.ndarray:
    """The map from the nodes' values to the coefficients of that derivative, on a step from -1 to 1."""
    return np.column_stack([legendre.leg2poly(each) for each in legendre.legder(TO_LEGENDRE, derivative).T])
