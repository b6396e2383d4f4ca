"""How the units of one plant divide the reactive power that holding a voltage takes."""

import numpy as np

_UNLIMITED_PU = 1e6


def by_output(total: float, active: np.ndarray, rating: np.ndarray) -> np.ndarray:
    """PSS/E's rule: all at one power factor, or by rating where they do not all generate."""
    weights = active if active.min() >= 0 and active.sum() > 1e-3 * rating.sum() else rating
    return total * weights / weights.sum()


def by_range(total: float, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """MATPOWER's rule: all at one fraction of their range.

    An infinite limit counts as the sum of all else.
    """
    limits = np.array([low, high])
    is_finite = np.abs(limits) < _UNLIMITED_PU
    low, high = np.where(is_finite, limits, np.sign(limits) * (abs(total) + np.abs(limits[is_finite]).sum()))
    span = high - low if abs((high - low).sum()) > 1e-12 else np.ones_like(low)
    return low + (total - low.sum()) * span / span.sum()
