"""The nonlinear runs of one placement, held against the limits and against the linear model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..optimise.point import Point
from ..optimise.problem import Limit
from ..response.engine import Response
from ..response.quantities import is_of_condensers
from .trace import Trace

# The mismatch itself moves with the gains, so each round leaves a little more room than it measured.
_MARGIN_PER_ROUND = 2e-3
_TELLS_THE_RATIO = 0.5


@dataclass(frozen=True)
class Verdict:
    """``traces`` holds, for each plant of the point, each disturbance's trace, or None if it was not run."""

    point: Point[Response]
    traces: Sequence[Sequence[Trace | None]]

    def highest(self, limit: Limit) -> np.ndarray:
        """A limit's nonlinear peaks, by output and disturbance. ``ratio`` estimates those not run."""
        ratio, runs = self.ratio(limit), self._runs(limit)
        return np.column_stack(
            [ratio * linear if nonlinear is None else nonlinear for linear, nonlinear, _ in runs]
        )

    def ratio(self, limit: Limit) -> float:
        """The most by which a run's worst peak exceeded its linear one, among those that matter.

        It is never under 1: that one run was milder than its linear model says nothing of another.
        """
        pairs = [
            (float(linear.max(initial=0.0)), float(nonlinear.max(initial=0.0)))
            for each in self.point.problem.limits
            if (each.name, each.measure) == (limit.name, limit.measure)
            for linear, nonlinear, has_failed in self._runs(each)
            if nonlinear is not None and not has_failed
        ]
        least = _TELLS_THE_RATIO * max((linear for linear, _ in pairs), default=0.0)
        return max([1.0, *(nonlinear / linear for linear, nonlinear in pairs if linear > least)])

    def reached(self, limit: Limit) -> np.ndarray:
        """For each disturbance of the limit's plant, the nonlinear figure that it bounds."""
        return self.highest(limit).max(axis=0, initial=0.0)

    def _runs(self, limit: Limit) -> Iterator[tuple[np.ndarray, np.ndarray | None, bool]]:
        """Each disturbance's linear and nonlinear peaks in the limit's scope, and whether it failed."""
        assert limit.quantity is not None
        linear = self.point.responses[limit.plant].peaks(limit.quantity).highest
        scope = np.broadcast_to(True if limit.scope is None else limit.scope, linear.shape)
        for trace, own, watched in zip(self.traces[limit.plant], linear.T, scope.T, strict=True):
            nonlinear = None if trace is None else trace.highest(limit.quantity) * watched
            yield own * watched, nonlinear, bool(trace and trace.failure)

    def excess(self, plant: int) -> np.ndarray:
        """For each disturbance, how far its worst peak is above a limit, as a fraction of the limit."""
        excess = np.zeros(len(self.traces[plant]))
        for limit in self.point.problem.limits:
            if limit.plant == plant and limit.quantity is not None:
                excess = np.maximum(excess, self.reached(limit) / limit.bound - 1)
        return np.where(excess > 1e-9, excess, 0.0)  # A saturated converter sits on its limit, to rounding.

    def passes(self, plant: int) -> np.ndarray:
        """For each disturbance. Damping and stability are taken from the linear model."""
        damped = self.point.is_stable and all(
            (limit.plant, limit.measure) != (plant, "damping") for limit in self.point.broken_limits
        )
        ran = np.array([trace is None or trace.failure is None for trace in self.traces[plant]])
        return damped & ran & (self.excess(plant) == 0)

    @property
    def all_traces(self) -> list[Trace]:
        return [trace for traces in self.traces for trace in traces if trace is not None]

    @property
    def completed(self) -> bool:
        return all(trace.failure is None for trace in self.all_traces)

    @property
    def worst_excess(self) -> float:
        if not self.completed:
            return np.inf
        return max(float(self.excess(plant).max()) for plant in range(len(self.traces)))

    @property
    def passed(self) -> bool:
        return all(self.passes(plant).all() for plant in range(len(self.traces)))

    def corrected(self, limits: Sequence[Limit], round_number: int, relax: bool = False) -> list[Limit]:
        """The limits, with each linear peak scaled by the ratio that was measured.

        They only tighten, so that the rounds come to an end, unless asked to ``relax``.
        """
        room, corrected = 1 + _MARGIN_PER_ROUND * round_number, []
        for limit in limits:
            if (quantity := limit.quantity) is None:
                corrected.append(limit)
                continue
            linear = self.point.responses[limit.plant].peaks(quantity).highest
            nonlinear, usual = room * self.highest(limit), room * self.ratio(limit)
            if is_of_condensers(quantity):  # The condensers may be others next time, so they share one ratio.
                linear, nonlinear = (
                    each.max(axis=0, keepdims=True, initial=0.0) for each in (linear, nonlinear)
                )
            ratio = np.divide(nonlinear, linear, out=np.ones_like(linear), where=linear > 0.1 * limit.bound)
            ratio = np.where(nonlinear > 0, ratio, 1.0)
            if quantity == "power":  # The devices may be others next time, so they share one ratio.
                ratio = np.where(nonlinear > limit.bound, ratio, 1.0).max(axis=0, keepdims=True, initial=1.0)
            if not relax or quantity == "power":
                ratio = np.maximum(ratio, 1.0 if limit.factors is None else limit.factors)
                usual = max(usual, limit.usual_factor)
            corrected.append(replace(limit, factors=ratio, usual_factor=usual))
        return corrected
