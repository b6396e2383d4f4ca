"""Signals between their samples, by the cubic through the four nearest."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

POINTS = 4


class SampleTimes(NamedTuple):
    """The times of a run's samples, for interpolation.

    ``pieces`` has the first and the last sample of each stretch that a cubic may not reach beyond.

    Those of a collocation run are its steps, so its own polynomials come back, and a jump does not ring.
    """

    times: np.ndarray
    pieces: np.ndarray | None = None

    def stencils(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each time, the first of its four samples, and their weights."""
        pieces = np.array([[0, len(self.times) - 1]]) if self.pieces is None else self.pieces
        before = np.clip(np.searchsorted(self.times, at) - 1, 0, len(self.times) - 2)
        begin, end = pieces[np.searchsorted(pieces[:, 1], before, side="right")].T
        firsts = np.clip(before - 1, begin, end - POINTS + 1)
        knots, weights = self.times[firsts + np.arange(POINTS)[:, None]], np.ones((POINTS, len(at)))
        for own, other in ((own, other) for own in range(POINTS) for other in range(POINTS) if own != other):
            weights[own] *= (at - knots[other]) / (knots[own] - knots[other])
        return firsts, weights.T.copy()

    def interpolation(self, at: np.ndarray) -> sparse.csr_array:
        """Takes columns of samples to columns of values at these times."""
        firsts, weights = self.stencils(at)
        columns = (firsts[:, None] + np.arange(POINTS)).ravel()
        starts = POINTS * np.arange(len(at) + 1)
        return sparse.csr_array((weights.ravel(), columns, starts), (len(at), len(self.times)))
