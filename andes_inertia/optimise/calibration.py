"""Correcting the master's model to what a truer one showed: a simulation, or else the full linear model.

Each peak is scaled by its own measured ratio, since one contingency's says nothing of another's.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..response.engine import Response
from ..response.quantities import Quantity, is_monitored, is_power
from .point import Point
from .problem import Limit, Measure, Problem

# Of the highest peak. The ratio of a smaller one is mostly noise.
_TELLS_ITS_RATIO = 0.1


@dataclass(frozen=True)
class Observed:
    """The true ``peaks`` of one plan, by grid model and quantity, and whether it passed.

    Each table is by output and disturbance, with NaN for a disturbance that has no figures.
    """

    gains: np.ndarray
    peaks: Mapping[tuple[int, Measure], np.ndarray]
    passes: bool
    is_judged: bool = True
    """False for a plan that was only met as another with a unit out."""


def ratios(quantity: Quantity, true: np.ndarray, modelled: np.ndarray) -> np.ndarray:
    """True over modelled peaks. Devices and condensers may be others next time, so they share one row."""
    if not is_monitored(quantity):
        if not len(true):
            return np.full((1, modelled.shape[1]), np.nan)
        true, modelled = true.max(axis=0, keepdims=True), modelled.max(axis=0, keepdims=True, initial=0.0)
    least = _TELLS_ITS_RATIO * np.maximum(true, modelled).max(axis=0) + 1e-12
    found = np.maximum(true, least) / np.maximum(modelled, least)
    # A converter that is held to its limit on power would seem to allow any gain.
    return np.maximum(found, 1.0) if is_power(quantity) else found


def calibrated(problem: Problem, modelled: Point[Response], observed: Observed, room: float) -> Problem:
    """The problem with each limited peak scaled to the observed one, and by ``1 + room``."""
    factors = {}
    for limit in problem.limits:
        key = limit.grid_model, limit.measure
        if limit.quantity is not None and key in observed.peaks and (own := modelled.items(*key).peaks):
            table = ratios(limit.quantity, observed.peaks[key], own.highest)
            factors[key] = (1 + room) * np.nan_to_num(table, nan=1.0)
    return replace(problem, factors=factors)


def shifted(problem: Problem, modelled: Point[Response], full: Point[Response], room: float) -> Problem:
    """The problem with the limits on modes and on ratings moved by the reduced model's error at one plan."""

    def moved(limit: Limit) -> Limit:
        shift = 0.0 if limit.quantity else error_at(limit, modelled, full)
        shift += room * limit.scale * (shift > 0)
        return replace(limit, bound=limit.bound - shift, aim=limit.aim - shift)

    return replace(problem, limits=[moved(limit) for limit in problem.limits])


def error_at(limit: Limit, modelled: Point[Response], full: Point[Response]) -> float:
    """The full model's figure less the modelled one; 0 where both are far from the limit."""
    # The full model need not list the modes that decay, however slowly.
    true, believed = (max(point.limited_value(limit), limit.aim - limit.scale) for point in (full, modelled))
    is_near = max(true, believed) >= limit.aim - 4 * full.problem.options.agreement * limit.scale
    return true - believed if is_near else 0.0
