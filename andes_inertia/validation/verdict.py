"""The nonlinear runs of one placement, held against the limits and against the linear model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..optimise.point import Point
from ..optimise.problem import Limit
from ..response.engine import Response
from ..response.peaks import Quantity
from .simulation import Trace

# The mismatch itself moves with the gains, so each round leaves a little more room than it measured.
_MARGIN_PER_ROUND = 2e-3
_COUNTS_AS_PEAK = 0.95


@dataclass(frozen=True)
class Verdict:
    """``traces`` holds, for each plant of the point, one trace for each of its disturbances."""

    point: Point[Response]
    traces: Sequence[Sequence[Trace]]

    def highest(self, plant: int, quantity: Quantity) -> np.ndarray:
        """Nonlinear peaks, of shape (outputs, disturbances)."""
        return np.column_stack([trace.highest(quantity) for trace in self.traces[plant]])

    def excess(self, plant: int) -> np.ndarray:
        """For each disturbance, how far its worst peak is above a limit, as a fraction of the limit."""
        excess = np.zeros(len(self.traces[plant]))
        for limit in self.point.problem.limits:
            if limit.plant == plant and limit.measure != "damping" and limit.measure != "growth":
                highest = self.highest(plant, limit.measure).max(axis=0, initial=0.0)
                excess = np.maximum(excess, highest / limit.bound - 1)
        return np.where(excess > 1e-9, excess, 0.0)  # A saturated converter sits on its limit, to rounding.

    def passes(self, plant: int) -> np.ndarray:
        """For each disturbance. Damping and stability are taken from the linear model."""
        damped = not self.point.growth_rate and all(
            (limit.plant, limit.measure) != (plant, "damping") for limit in self.point.broken_limits
        )
        return np.array([damped and trace.failure is None for trace in self.traces[plant]]) & (
            self.excess(plant) == 0
        )

    @property
    def all_traces(self) -> list[Trace]:
        return [trace for traces in self.traces for trace in traces]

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

    def corrected(self, limits: Sequence[Limit], round_number: int) -> list[Limit]:
        """The limits, with each linear peak scaled by the ratio that was measured. None is ever relaxed."""
        corrected = []
        for limit in limits:
            if limit.measure == "damping" or limit.measure == "growth":
                corrected.append(limit)
                continue
            linear = self.point.responses[limit.plant].peaks(limit.measure).highest
            nonlinear = self.highest(limit.plant, limit.measure) * (1 + _MARGIN_PER_ROUND * round_number)
            ratio = np.divide(nonlinear, linear, out=np.ones_like(linear), where=linear > 0.1 * limit.bound)
            if limit.measure == "power":  # The devices may be others next time, so they share one ratio.
                ratio = np.where(nonlinear > limit.bound, ratio, 1.0).max(axis=0, keepdims=True, initial=1.0)
            corrected.append(
                replace(limit, factors=np.maximum(ratio, 1.0 if limit.factors is None else limit.factors))
            )
        return corrected


def last_peak_s(response: Response, disturbance: int) -> float:
    """When the last peak that could be some output's highest occurs, in the linear model."""
    latest = 0.0
    for peaks in (response.peaks("overshoot"), response.peaks("rocof"), response.peaks("power")):
        counts = peaks.height >= _COUNTS_AS_PEAK * peaks.highest[peaks.output, peaks.disturbance]
        latest = max(latest, peaks.time_s[counts & (peaks.disturbance == disturbance)].max(initial=0.0))
    return float(latest)
