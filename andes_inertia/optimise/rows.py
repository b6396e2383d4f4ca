"""The modes and peaks that are near enough to mattering, with their gradients."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ..response import modes
from ..response.engine import SensitiveResponse
from .point import OBJECTIVE_MEASURES, Items, Point
from .problem import Measure, quantity_of
from .static import StaticMeasure
from .units import Usage

# How far below its bound a value may be and still get a row: a fraction for peaks, else a difference.
_NEAR_FRACTION = 0.5
_NEAR_DIFFERENCE: dict[Measure, float] = {"damping": 10.0, "delay": 10.0, "growth": 1.0}
# The modes of a device's own loop start well damped and move fast, so a mode is also near if this share of
# the reference capacity could take it to its bound.
_NEAR_SHARE = 0.5
_RIVAL_IN_MEAN = 0.9
_MOST_ROWS_PER_BOUND = 120


@dataclass(frozen=True)
class Rows:
    """The rows of a linear program for one measure.

    ``items.values + gradient · step`` predicts one measure on one grid model.

    ``in_mean`` marks the rows that the objective's mean needs; those with equal ``pair`` compete for it.
    """

    grid_model: int
    measure: Measure
    items: Items
    gradient: np.ndarray
    keys: list[Hashable]
    in_mean: np.ndarray
    pair: np.ndarray


def near_rows(point: Point[SensitiveResponse]) -> list[Rows]:
    weights, grid_models = point.problem.weights, range(len(point.responses))
    weighted = [m for m in OBJECTIVE_MEASURES if weights.on_worst(m) or weights.on_mean(m)]
    wanted = [(grid_model, measure) for grid_model in grid_models for measure in weighted]
    wanted += [(limit.grid_model, limit.measure) for limit in point.problem.limits]
    return [_rows(point, grid_model, measure) for grid_model, measure in dict.fromkeys(wanted)]


def eigenvalue_slopes(measure: Measure, eigenvalues: np.ndarray) -> np.ndarray:
    """The complex w with which a mode's value changes by ``Re(w · dλ)``."""
    return -modes.damping_slope(eigenvalues) if measure != "growth" else np.ones_like(eigenvalues)


def _rows(point: Point[SensitiveResponse], grid_model: int, measure: Measure) -> Rows:
    problem, items = point.problem, point.items(grid_model, measure)
    in_mean = np.zeros(len(items.values), dtype=bool)
    if problem.weights.on_mean(measure) and items.peaks is None:
        in_mean[: problem.mode_counts[grid_model]] = True
    elif problem.weights.on_mean(measure) and items.peaks is not None:
        in_mean = items.peaks.height >= _RIVAL_IN_MEAN * items.read(items.peaks.highest)

    chosen, reach = in_mean.copy(), np.zeros(len(in_mean))
    if items.peaks is None:
        gradient = gradients(point, grid_model, measure, items)
        reach = _NEAR_SHARE * problem.supply.reference_s * np.abs(gradient).max(axis=1, initial=0.0)
    if problem.weights.on_worst(measure):
        chosen[_near(measure, items.values + reach, point.worst(measure))] = True
    for limit in problem.limits:
        if (limit.grid_model, limit.measure) == (grid_model, measure):
            chosen[_near(measure, items.values * items.in_scope(limit) + reach, limit.aim)] = True
    which = np.flatnonzero(chosen)

    items = items.subset(which)
    if items.peaks is None:
        gradient, pair, names = gradient[which], which, np.round(items.eigenvalues.imag)
    else:
        gradient = gradients(point, grid_model, measure, items)
        pair = names = items.peaks.output * items.peaks.shape[1] + items.peaks.disturbance
    seen: Counter[float] = Counter()
    keys: list[Hashable] = []
    for name in names.tolist():
        keys.append((grid_model, measure, name, seen[name]))
        seen[name] += 1
    return Rows(grid_model, measure, items, gradient, keys, in_mean[which], pair)


def gradients(point: Point[SensitiveResponse], grid_model: int, measure: Measure, items: Items) -> np.ndarray:
    """The gradient of each of the items' values by the gains of the grid model's schedule."""
    response, quantity, units = point.response(grid_model), quantity_of(measure), point.problem.supply.units
    if not len(items.values):
        return np.zeros((0, point.gains[0].size))
    if isinstance(measure, StaticMeasure):
        return point.static_rows(grid_model, measure)[1][items.rows].reshape(len(items.values), -1)
    if quantity is None or items.peaks is None:
        slopes = eigenvalue_slopes(measure, items.eigenvalues)[:, None]
        return (slopes * response.eigenvalue_gradients(items.eigenvalues)).real
    gradient = (
        response.height_gradients(quantity, items.peaks)
        * point.per_height(grid_model, measure, items)[:, None]
    )
    if isinstance(measure, Usage) and units is not None:  # A device's rating grows with its gains.
        sites, counts = items.peaks.output, units.counts(point.gains[point.problem.schedule_of[grid_model]])
        growth = (counts > 1 - 1e-9)[:, None] * units.per_gain / np.maximum(counts, 1.0)[:, None]
        own = 2 * sites[:, None] + np.arange(2)
        gradient[np.arange(len(sites))[:, None], own] -= items.values[:, None] * growth[sites]
    return gradient


def _near(measure: Measure, values: np.ndarray, bound: float) -> np.ndarray:
    threshold = bound - _NEAR_DIFFERENCE[measure] if measure in _NEAR_DIFFERENCE else _NEAR_FRACTION * bound
    worst_first = np.argsort(-values, kind="stable")[:_MOST_ROWS_PER_BOUND]
    return worst_first[values[worst_first] >= threshold]
