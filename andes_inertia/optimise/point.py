"""One set of gains, evaluated: its objective, and how far it is from each limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from ..response import modes
from ..response.engine import Response
from ..response.large.engine import SparseResponse
from ..response.margin import Margin, delay_margin
from ..response.peaks import Peaks
from ..response.quantities import is_of_condensers
from .problem import Limit, Measure, Problem, quantity_of
from .static import StaticMeasure
from .units import Usage

R = TypeVar("R", bound=Response, covariant=True)

_SAME_OPTIMUM = 1e-4
_LEAST_STAKE = 0.01

OBJECTIVE_MEASURES: tuple[Measure, ...] = ("damping", "rocof", "overshoot")


@dataclass(frozen=True)
class Items:
    """The modes or the peaks behind a measure on one grid model, with values of which less is better.

    Those of a static measure have the numbers of its ``rows``, and zeros for eigenvalues.
    """

    values: np.ndarray
    eigenvalues: np.ndarray
    peaks: Peaks | None = None
    rows: np.ndarray | None = None

    @classmethod
    def of(cls, response: Response, measure: Measure) -> "Items":
        if measure == "damping" or measure == "delay":
            swinging = response.eigenvalues[modes.oscillatory(response.eigenvalues)]
            return cls(-modes.damping_percent(swinging), swinging)
        if (quantity := quantity_of(measure)) is None:
            watched = modes.weakest_first(response.eigenvalues)
            return cls(watched.real, watched)
        peaks = response.peaks(quantity)
        return cls(peaks.height, np.zeros(0, dtype=complex), peaks)

    @classmethod
    def no_peaks(cls, disturbances: int) -> "Items":
        places, values = np.zeros(0, dtype=int), np.zeros(0)
        return cls(
            values, np.zeros(0, dtype=complex), Peaks((0, disturbances), places, places, values, values)
        )

    def in_scope(self, limit: Limit) -> np.ndarray:
        """A mask of the items: 1 for those that the limit is for, and else 0."""
        return self.read(limit.scope)

    def read(self, table: np.ndarray | None) -> np.ndarray:
        """Each peak's entry of a table by output and disturbance; 1 for a mode, or without a table."""
        if table is None or self.peaks is None:
            return np.ones(len(self.values))
        return np.broadcast_to(table, self.peaks.shape)[self.peaks.output, self.peaks.disturbance] * 1.0

    def subset(self, which: np.ndarray) -> "Items":
        if self.peaks is None:
            rows = None if self.rows is None else self.rows[which]
            return Items(self.values[which], self.eigenvalues[which], rows=rows)
        return Items(self.values[which], self.eigenvalues, self.peaks.subset(which))


@dataclass(frozen=True)
class Point(Generic[R]):
    problem: Problem
    gains: np.ndarray
    responses: Sequence[R]
    probed: Sequence[R] = ()

    @classmethod
    def of(cls, problem: Problem, gains: np.ndarray, by_loop: Sequence[R]) -> "Point[R]":
        return cls(problem, gains, by_loop[: len(problem.engines)], by_loop[len(problem.engines) :])

    def response(self, loop: int) -> R:
        return [*self.responses, *self.probed][loop]

    def items(self, grid_model: int, measure: Measure) -> Items:
        if isinstance(measure, StaticMeasure):
            values, _ = self.static_rows(grid_model, measure)
            return Items(values, np.zeros(len(values), dtype=complex), rows=np.arange(len(values)))
        if (grid_model, measure) not in self._items:
            if is_of_condensers(measure) and not self.problem.supply.is_whole:
                return Items.no_peaks(len(self.problem.engines[grid_model].grid_model.disturbances))
            items = Items.of(self.response(grid_model), measure)
            values = items.values * self.per_height(grid_model, measure, items)
            self._items[grid_model, measure] = replace(items, values=values)
        return self._items[grid_model, measure]

    def static_rows(self, grid_model: int, measure: StaticMeasure) -> tuple[np.ndarray, np.ndarray]:
        if measure not in self._static_rows:
            sites, gains = self.problem.sites, self.gains[self.problem.schedule_of[grid_model]]
            self._static_rows[measure] = measure.rows(sites, gains, sites)
        return self._static_rows[measure]

    def per_height(self, grid_model: int, measure: Measure, items: Items) -> np.ndarray:
        """What turns each peak's height into its value: its correction, or one over its device's rating."""
        if isinstance(measure, Usage) and items.peaks is not None:
            return 1 / self.allowed(grid_model, measure)[items.peaks.output]
        return items.read(self.problem.factors.get((grid_model, measure)))

    def allowed(self, grid_model: int, usage: Usage) -> np.ndarray:
        """What each device is rated for."""
        assert self.problem.supply.units is not None
        return self.problem.supply.units.allowed(
            usage.quantity, self.gains[self.problem.schedule_of[grid_model]]
        )

    def worst(self, measure: Measure) -> float:
        best_possible = -100.0 if measure in ("damping", "growth") else 0.0
        grid_models = range(len(self.responses))
        return max(
            float(self.items(grid_model, measure).values.max(initial=best_possible))
            for grid_model in grid_models
        )

    def mean(self, measure: Measure) -> float:
        if measure == "damping":
            # A fixed number of modes keeps this continuous when a pair turns real, and so counts as 100 %.
            counts = self.problem.mode_counts
            weakest = [
                self.items(grid_model, measure).values[:count] for grid_model, count in enumerate(counts)
            ]
            return float((np.concatenate(weakest) + 100).sum() / max(sum(counts), 1) - 100)
        quantity = quantity_of(measure)
        assert quantity is not None
        tables = (
            response.peaks(quantity).highest * self.problem.factors.get((grid_model, measure), 1.0)
            for grid_model, response in enumerate(self.responses)
        )
        return float(np.concatenate([table.ravel() for table in tables]).mean())

    def limited_value(self, limit: Limit) -> float:
        items = self.items(limit.grid_model, limit.measure)
        values = (
            items.values
            * items.in_scope(limit)
            * self.problem.counted(limit.measure, items.peaks, self.gains)
        )
        return float(values.max(initial=-np.inf))

    @cached_property
    def terms(self) -> list[float]:
        weights, supply = self.problem.weights, self.problem.supply
        terms = [weights.capacity * float(supply.spent(self.gains))]
        for measure in OBJECTIVE_MEASURES:
            if weights.on_worst(measure):
                terms.append(weights.on_worst(measure) * self.worst(measure))
            if weights.on_mean(measure):
                terms.append(weights.on_mean(measure) * self.mean(measure))
        return terms

    @property
    def objective(self) -> float:
        return sum(self.terms)

    @property
    def stake(self) -> float:
        """What a change of the objective is relative to: its size, or less if the devices move it by less."""
        size = sum(map(abs, self.terms))
        return min(size, max(abs(self.problem.bare_objective - self.objective), _LEAST_STAKE * size))

    @cached_property
    def shortfall(self) -> float:
        """The sum of the relative distances to the limits' aims: what the slacks measure."""
        limits = self.problem.limits
        return sum(max(self.limited_value(limit) - limit.aim, 0.0) / limit.scale for limit in limits)

    @cached_property
    def broken_limits(self) -> list[Limit]:
        return [limit for limit in self.problem.limits if self.limited_value(limit) > limit.bound]

    @cached_property
    def growth_rate(self) -> float:
        return max(map(self.growth_at, range(len(self.responses))))

    def growth_at(self, grid_model: int) -> float:
        return modes.growth_rate(self.responses[grid_model].eigenvalues)

    @cached_property
    def margins(self) -> list[Margin]:
        """The delay margin on each grid model."""
        grid_models = zip(self.problem.engines, self.problem.schedule_of, self.responses, strict=True)
        return [
            delay_margin(engine, self.problem.sites, self.gains[schedule], response.eigenvalues)
            for engine, schedule, response in grid_models
        ]

    @property
    def is_stable(self) -> bool:
        return not self.growth_rate and not any(margin.is_overrun for margin in self.margins)

    @property
    def peaks_mean_something(self) -> bool:
        """Whether the growth over the horizon is too slow to drown what the devices do."""
        return not modes.drowns_peaks(self.growth_rate, self.problem.engines[0].timing.horizon_s)

    @property
    def is_admissible(self) -> bool:
        return self.growth_rate <= self.problem.growth_allowed

    @property
    def rank(self) -> tuple[float, float]:
        """The shortfall and the objective, as a key by which less is better."""
        if not self.is_admissible:
            return np.inf, self.growth_rate
        return (self.shortfall if self.broken_limits else 0.0), self.objective

    @cached_property
    def _static_rows(self) -> dict[StaticMeasure, tuple[np.ndarray, np.ndarray]]:
        return {}

    @cached_property
    def _items(self) -> dict[tuple[int, Measure], Items]:
        return {}


def is_clearly_better(one: tuple[float, ...], other: tuple[float, ...], by: float = _SAME_OPTIMUM) -> bool:
    """Whether a rank is lower by more than two descents to the same optimum would differ."""
    return one < other and not np.allclose(one, other, rtol=by, atol=0)


def if_stable(point: Point[Response]) -> Point[Response]:
    """The point with peaks that are right if it is stable. On a large grid, modes are most of the work."""
    weights = point.problem.weights
    if weights.damping or weights.mean_damping or point.problem.growth_allowed:
        return point
    responses = [
        each.presumed_stable() if isinstance(each, SparseResponse) else each for each in point.responses
    ]
    return replace(point, responses=responses)


def confirmed(problem: Problem, gains: np.ndarray) -> Point[Response]:
    """The point as the full models give it. It holds only the sites that are built."""
    places = np.flatnonzero(problem.supply.capacity_s(gains) > 0)
    built, gains = problem.at(places), gains[:, places]
    responses = [loop.engine.respond(loop.seen(built.sites), gains[loop.schedule]) for loop in built.loops]
    return Point.of(built, gains, responses)
