"""The linear model at one plan of whole units: the figure of each criterion, and tangents of the highest."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..response.engine import SensitiveResponse
from ..response.quantities import Quantity
from .outages import with_a_unit_out
from .point import OBJECTIVE_MEASURES, Items, Point
from .problem import Limit, Measure, Problem, quantity_of
from .rows import gradients
from .static import StaticMeasure
from .units import Usage

_PER_DISTURBANCE, _PER_CRITERION = 2, 16
_PER_STATIC_CRITERION, _NEAR_STATIC_LIMIT = 64, 0.7
_STATIC_ROUNDING = 1e-10  # Whole units can meet such a limit exactly.
# The last bits of a figure differ between BLAS kernels, and would break ties differently.
_DIGITS = 6


class Criterion(NamedTuple):
    """A measure on one grid model that has a ``limit``, or else a ``weight`` in the objective.

    Criteria with the same ``term`` share the objective's term, which is the worst of them.
    """

    grid_model: int
    measure: Measure
    limit: Limit | None = None
    weight: float = 0.0
    is_mean: bool = False

    @property
    def quantity(self) -> Quantity | None:
        """What a simulation shows of it, if anything."""
        return None if self.is_mean or isinstance(self.measure, Usage) else quantity_of(self.measure)

    @property
    def is_modal(self) -> bool:
        """Whether it is a limit on modes, which an unstable plan has a tangent for too."""
        return self.limit is not None and self.limit.is_modal

    @property
    def is_static(self) -> bool:
        return isinstance(self.measure, StaticMeasure)

    @property
    def units_out(self) -> int:
        return self.limit.units_out if self.limit else 0

    @property
    def term(self) -> tuple[object, ...]:
        return (
            (self.measure, self.is_mean)
            if self.limit is None
            else (self.grid_model, self.limit.name, self.measure)
        )


def criteria_of(problem: Problem) -> list[Criterion]:
    weights, grid_models = problem.weights, range(len(problem.engines))
    found = [Criterion(limit.grid_model, limit.measure, limit) for limit in problem.limits]
    for measure in OBJECTIVE_MEASURES:
        found += [
            Criterion(grid_model, measure, None, weights.on_worst(measure)) for grid_model in grid_models
        ]
        found.append(Criterion(0, measure, None, weights.on_mean(measure), True))
    return [each for each in found if each.limit is not None or each.weight]


@dataclass(frozen=True)
class Tangent:
    """One criterion at one plan. ``table`` has its figures by output and disturbance, or else one figure.

    The rows are the highest of those: their place in the table, their ``slopes`` by each site's units, and
    the site that must be built for each to exist, or -1.
    """

    table: np.ndarray
    output: np.ndarray
    disturbance: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    owners: np.ndarray

    @classmethod
    def at(cls, point: Point[SensitiveResponse], criterion: Criterion) -> "Tangent":
        problem, (grid_model, measure, limit, _, is_mean) = point.problem, criterion
        units = problem.supply.units
        assert units is not None

        def by_units(gradient: np.ndarray) -> np.ndarray:
            return _rounded((gradient.reshape(len(gradient), *units.gains.shape) * units.gains).sum(axis=2))

        if isinstance(measure, StaticMeasure) and limit is not None:
            return cls._of_static(point, measure, limit)
        if is_mean:
            value, first = _rounded(np.array([point.mean(measure)])), np.zeros(1, dtype=int)
            return cls(value[None], first, first, value, by_units(_mean_gradient(point, measure)), first - 1)
        items = point.items(grid_model, measure)
        if (peaks := items.peaks) is None:
            values = _rounded(items.values)
            which = np.argsort(-values, kind="stable")[:_PER_DISTURBANCE]
            table, first = np.array([[values.max(initial=-100.0)]]), np.zeros(len(which), dtype=int)
            slopes = by_units(gradients(point, grid_model, measure, items.subset(which)))
            return cls(table, first, first, values[which], slopes, first - 1)
        counted = problem.counted(measure, peaks, point.gains) * (items.in_scope(limit) if limit else 1.0)
        values, table = _rounded(items.values * counted), np.zeros(peaks.shape)
        np.maximum.at(table, (peaks.output, peaks.disturbance), values)
        which = _highest(items, values, table)
        owners = peaks.output if isinstance(measure, Usage) else problem.owners(measure, peaks)
        slopes = by_units(gradients(point, grid_model, measure, items.subset(which)))
        owners = np.full(len(which), -1) if owners is None else owners[which]
        return cls(table, peaks.output[which], peaks.disturbance[which], values[which], slopes, owners)

    @classmethod
    def _of_static(cls, point: Point[SensitiveResponse], measure: StaticMeasure, limit: Limit) -> "Tangent":
        """The tangent of a static limit.

        The table has the worst with any unit out. The tangents of those are extended to this plan.
        """
        sites, units = point.problem.sites, point.problem.supply.units
        assert units is not None
        here = np.round(units.counts(point.gains[0]))
        plans = [here, *(with_a_unit_out(here) if limit.units_out else ())]
        rows = [measure.rows(sites, plan[:, None] * units.gains, sites) for plan in plans]
        values = np.concatenate([own for own, _ in rows])
        slopes = np.concatenate([(own * units.gains).sum(axis=2) for _, own in rows])
        lost = np.repeat(here - plans, [len(own) for own, _ in rows], axis=0)
        which = np.argsort(-_rounded(values), kind="stable")[:_PER_STATIC_CRITERION]
        which = which[values[which] > _NEAR_STATIC_LIMIT * limit.bound]
        first, extended = np.zeros(len(which), dtype=int), values + (slopes * lost).sum(axis=1)
        table = np.array([[values.max(initial=0.0) - _STATIC_ROUNDING * limit.scale]])
        return cls(table, first, first, _rounded(extended[which]), _rounded(slopes[which]), first - 1)


def _highest(items: Items, values: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The places of a few of the highest peaks of each disturbance, with one for each output."""
    assert items.peaks is not None
    output, disturbance = items.peaks.output, items.peaks.disturbance
    ranks = np.argsort(np.argsort(-table, axis=0, kind="stable"), axis=0)[output, disturbance]
    which = np.flatnonzero((values > 0) & (values == table[output, disturbance]) & (ranks < _PER_DISTURBANCE))
    return which[np.lexsort((-values[which], ranks[which]))][:_PER_CRITERION]


def _mean_gradient(point: Point[SensitiveResponse], measure: Measure) -> np.ndarray:
    total, count = np.zeros((1, point.gains[0].size)), 0
    for grid_model in range(len(point.responses)):
        items = point.items(grid_model, measure)
        if items.peaks is None:
            own, size = (
                np.arange(len(items.values)) < point.problem.mode_counts[grid_model],
                point.problem.mode_counts[grid_model],
            )
        else:
            own, size = items.peaks.height == items.read(items.peaks.highest), items.peaks.highest.size
        total, count = (
            total + gradients(point, grid_model, measure, items.subset(own)).sum(axis=0),
            count + size,
        )
    return total / max(count, 1)


def _rounded(values: np.ndarray) -> np.ndarray:
    largest = np.abs(values).max(initial=0.0)
    return np.round(values, _DIGITS - int(np.ceil(np.log10(largest)))) if 0 < largest < np.inf else values
