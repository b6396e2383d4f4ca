"""The scale h and the sizes c of the balls ((h·Δf)^p + RoCoF^p)^(1/p) <= c around a cloud.

h gives the cloud the same reach along both axes. Two ratios of RoCoF to deviation measure that:

- the *edge* ratio, of a high quantile of each. It is what the balls need, and it is sharp for a bounded
  cloud of any shape, but a cloud with thin tails leaves it to a few excursions;
- the *body* ratio, of the root mean squares, clipped at those quantiles. It uses every sample, but equals
  the edge ratio only if both axes have the same distribution (not so for a triangle wave).

The body ratio is taken where it is the more precise and the edge ratio does not contradict it. A bootstrap
over stretches of the recording gives their errors, since neighbouring samples are far from independent.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

NORMS = {1.0: "box", 2.0: "ellipse", math.inf: "diamond"}
"""The study's name for the region of (K/h, M) that is dual to each ball."""
_REGION_AREAS = {1.0: 1.0, 2.0: math.pi / 4, math.inf: 0.5}
_BEYOND_EDGE = 100
_STRETCHES = 40
_RESAMPLES = 200
_CONTRADICTION_ERRORS = 4.0


@dataclass(frozen=True)
class Ball:
    """A norm ball around the points. ``coverage`` is the fraction of the points that lie inside."""

    p: float
    c_mhz_s: float
    coverage: float

    @property
    def norm(self) -> str:
        return NORMS[self.p]

    @property
    def region_area(self) -> float:
        """The area of the (K/h, M) that one unit of power can serve on this ball."""
        return _REGION_AREAS[self.p] / self.c_mhz_s**2


def fit_h(deviation: NDArray[np.float32], rocof: NDArray[np.float32], coverage: float) -> tuple[float, float]:
    """h and its relative standard error. h is not finite, or zero, if an axis has no reach."""
    # Points beyond the edge cannot move it: those that the balls leave out, and room for outliers.
    beyond = int(min(max((1 - coverage) * rocof.size, _BEYOND_EDGE), 0.01 * rocof.size))
    stretches = min(_STRETCHES, rocof.size // 2)
    weights = np.random.default_rng(0).multinomial(stretches, np.full(stretches, 1 / stretches), _RESAMPLES)
    weights[0] = 1  # The recording itself.
    with np.errstate(divide="ignore", invalid="ignore"):
        edge, body = np.log(_reach(rocof, beyond, weights) / _reach(deviation, beyond, weights))
        agree = abs(edge[0] - body[0]) < _CONTRADICTION_ERRORS * _spread(edge - body)
        chosen = body if agree and _spread(body) < _spread(edge) else edge
        return float(np.exp(chosen[0])), _spread(chosen)


def _spread(resampled: NDArray[np.float64]) -> float:
    """A standard deviation that the few resamples full of outliers do not inflate."""
    low, high = np.percentile(resampled, [16, 84])
    return float(high - low) / 2


def _reach(values: NDArray[np.float32], beyond: int, weights: NDArray[np.int64]) -> NDArray[np.float64]:
    """The edge and the clipped root mean square, for each row of weights on the stretches."""
    parts = np.array_split(values, weights.shape[1])
    tops = [np.sort(np.abs(part))[-beyond - 1 :].copy() for part in parts]
    top = np.concatenate(tops)
    # No resample finds its edge much deeper than the recording does.
    order = np.argsort(top)[::-1][: 20 * (beyond + 1)]
    stretch = np.repeat(np.arange(len(parts)), [len(part) for part in tops])[order]
    ranks = [np.searchsorted(np.cumsum(row[stretch]), beyond + 1) for row in weights]
    edges = top[order][np.minimum(ranks, order.size - 1)].astype(float)
    squares = [np.square(np.minimum(np.abs(part), edges[0]), dtype=float).sum() for part in parts]
    return np.array([edges, np.sqrt(weights @ squares / (weights @ [part.size for part in parts]))])


def radii(
    deviation: NDArray[np.float32], rocof: NDArray[np.float32], h: float, p: float
) -> NDArray[np.float32]:
    """The size of the smallest ball that holds each point."""
    combine = {1.0: np.add, 2.0: np.hypot, math.inf: np.maximum}[p]
    return combine(np.abs(deviation) * np.float32(h), np.abs(rocof))


def smallest_holding(sizes: NDArray[np.float32], coverage: float) -> float:
    """The smallest of the sizes that is at least as large as the given fraction of them."""
    rank = math.ceil(round(coverage * sizes.size, 6)) - 1
    return float(np.partition(sizes, rank)[rank])


def fit_ball(sizes: NDArray[np.float32], p: float, coverage: float) -> Ball:
    c_mhz_s = smallest_holding(sizes, coverage)
    return Ball(p, c_mhz_s, int(np.count_nonzero(sizes <= c_mhz_s)) / sizes.size)
