"""Sequential linear programming on a fixed set of sites.

A step is kept if it lowers the merit, ``objective / scale + penalty · shortfall``, and leaves the system
stable. Each gain has its own radius. As in the paper, a rejected step halves the radii that it reached; a
radius also halves when its gain turns back, and doubles while its gain keeps going and the model holds.
The penalty rises whenever the linear program would rather break a limit than pay for it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..errors import NumericalError
from ..response.engine import Model, SensitiveResponse
from .highs import Solver
from .point import Point
from .problem import Problem
from .rows import Rows, near_rows
from .step import Step, StepProgram

Stop = Literal["improvement", "step", "iterations", "interrupted"]

FIRST_RADIUS = 0.2
_PRICING_RADIUS = 0.01
_FIRST_PENALTY, _LARGEST_PENALTY = 10.0, 1e5
_GOOD_AGREEMENT, _POOR_AGREEMENT = 0.5, 0.1
_STALL_LENGTH = 3
_DUST = 1e-3
_RELOCATIONS = 3


@dataclass(frozen=True)
class Iteration:
    objective: float
    shortfall: float
    accepted: bool


@dataclass
class Log:
    """Counts the work of a search, tells a listener of each iteration, and keeps the best point so far."""

    listener: Callable[[int, Iteration], None] | None = None
    iterations: list[Iteration] = field(default_factory=list)
    evaluations: int = 0
    best: Point[SensitiveResponse] | None = None

    def offer(self, point: Point[SensitiveResponse]) -> None:
        if point.rank < (self.best.rank if self.best else (np.inf, np.inf)):
            self.best = point

    def record(self, iteration: Iteration) -> None:
        self.iterations.append(iteration)
        if self.listener is not None:
            self.listener(len(self.iterations), iteration)


class Descent:
    """``best`` is the best point so far: the iterates themselves may stray just outside the limits."""

    def __init__(self, problem: Problem, start: np.ndarray, log: Log) -> None:
        self.problem, self._log, self._solver = problem, log, Solver()
        self._models: list[Model] = [engine.model(problem.sites) for engine in problem.engines]
        self.best = self.evaluate(problem.supply.within(start))
        spending = (
            problem.weights.capacity * problem.supply.reference_s * problem.supply.cost.max(initial=0.0)
        )
        self._scale = sum(abs(term) for term in self.best.terms[1:]) + spending or 1.0
        self._penalty = _FIRST_PENALTY

    def evaluate(self, gains: np.ndarray) -> Point[SensitiveResponse]:
        self._log.evaluations += 1
        plants = zip(self._models, self.problem.schedule_of, strict=True)
        point = Point(self.problem, gains, [model(gains[schedule]) for model, schedule in plants])
        self._log.offer(point)
        return point

    def run(self, first_radius: float = FIRST_RADIUS) -> Stop:
        settings, supply = self.problem.settings, self.problem.supply
        point, rows = self.best, near_rows(self.best)
        radius = np.full(point.gains.shape, first_radius * supply.reference_s)
        heading, gains_made = np.zeros_like(radius), []
        for _ in range(settings.max_iterations):
            step = self._steered_step(point, rows, radius)
            predicted_reduction = self._merit(point) - self._merit(step)
            negligible = settings.improvement_tolerance * self._size(point)
            if predicted_reduction <= negligible and not _mends_limits(point, step):
                return "improvement"

            trial = self._try(step.gains)
            reduction = -np.inf if trial is None else self._merit(point) - self._merit(trial)
            move = (step.gains - point.gains) / supply.gain_per_capacity
            radius = _next_radius(radius, move, heading, reduction / max(predicted_reduction, 1e-300))
            if trial is not None and trial.rank < self.best.rank:
                self.best = trial
            if trial is not None and reduction > 0:
                point, heading = trial, np.sign(move)
                gains_made.append(reduction)
            self._log.record(Iteration(point.objective, point.shortfall, point is trial))

            stalled = len(gains_made) >= _STALL_LENGTH and sum(gains_made[-_STALL_LENGTH:]) < 3 * negligible
            if stalled and not _mends_limits(point, step):
                return "improvement"
            if np.abs(move).max() < settings.step_tolerance * supply.reference_s and point is not trial:
                return "step"
            if point is trial:
                rows = near_rows(point)
        return "iterations"

    def relocate(self) -> bool:
        """Try the largest device, whole, at the idle sites of highest price, and say whether that helped.

        Neighbouring buses are often separate local optima: a device split between them is worse than either.
        """
        supply, point = self.problem.supply, self.best
        needed = supply.needed_s(point.gains)
        idle = np.flatnonzero((needed == 0) & (supply.largest_s > 0))
        if not needed.any() or not len(idle):
            return False
        benefit = supply.benefit_per_capacity(-self.pricing_step().gradient)
        for site in idle[np.argsort(-benefit[idle], kind="stable")][:_RELOCATIONS]:
            gains = point.gains.copy()
            gains[:, [site, needed.argmax()]] = gains[:, [needed.argmax(), site]]
            trial = self._try(supply.within(gains))
            if (
                trial is not None
                and self._merit(trial) < self._merit(self.best)
                and trial.rank < self.best.rank
            ):
                self.best = trial
        return self.best is not point

    def sweep_dust(self) -> None:
        """Remove devices too small to matter, where that costs next to nothing."""
        needed = self.problem.supply.needed_s(self.best.gains)
        dust = (needed > 0) & (needed < _DUST * needed.sum())
        trial = self._try(self.best.gains * ~dust[:, None]) if dust.any() else None
        if trial is not None and trial.rank[0] <= self.best.rank[0]:
            loss = (trial.objective - self.best.objective) / self._scale
            if loss <= self.problem.settings.improvement_tolerance * self._size(self.best):
                self.best = trial

    def pricing_step(self) -> Step:
        """A step from the best point in a small, even trust region: its multipliers are the prices."""
        radius = np.full(self.best.gains.shape, _PRICING_RADIUS * self.problem.supply.reference_s)
        return self._steered_step(self.best, near_rows(self.best), radius)

    def _steered_step(self, point: Point[SensitiveResponse], rows: list[Rows], radius: np.ndarray) -> Step:
        def solve(penalty: float) -> Step:
            return StepProgram(point, rows, radius, self._scale, penalty).solve(self._solver)

        step = solve(self._penalty)
        if step.shortfall > 1e-8 and self._penalty < _LARGEST_PENALTY:
            least = solve(_LARGEST_PENALTY).shortfall
            enough = least + 0.5 * max(point.shortfall - least, 0.0) * (least > 1e-8) + 1e-8
            while step.shortfall > enough and self._penalty < _LARGEST_PENALTY:
                self._penalty *= 10
                step = solve(self._penalty)
        return step

    def _try(self, gains: np.ndarray) -> Point[SensitiveResponse] | None:
        try:
            trial = self.evaluate(gains)
        except NumericalError:
            return None
        return trial if trial.is_admissible else None

    def _merit(self, outcome: Point[SensitiveResponse] | Step) -> float:
        return outcome.objective / self._scale + self._penalty * outcome.shortfall

    def _size(self, point: Point[SensitiveResponse]) -> float:
        """What an improvement of the merit is relative to."""
        return (
            max(sum(abs(term) for term in point.terms) / self._scale, 1e-3) + self._penalty * point.shortfall
        )


def _mends_limits(point: Point[SensitiveResponse], step: Step) -> bool:
    return bool(point.broken_limits) and step.shortfall < 0.5 * point.shortfall


def _next_radius(radius: np.ndarray, move: np.ndarray, heading: np.ndarray, agreement: float) -> np.ndarray:
    size = np.abs(move)
    if agreement <= 0:
        # Gains that did not move are held to the same length, or they would take the next turn to overshoot.
        return np.minimum(np.where(size >= 0.999 * radius, radius / 2, radius), size.max() / 2)
    reached = size >= 0.999 * radius
    turned = move * heading < 0
    factor = np.ones_like(radius)
    factor[reached & (turned | (agreement < _POOR_AGREEMENT))] = 0.5
    factor[reached & ~turned & (agreement > _GOOD_AGREEMENT)] = 2.0
    return radius * factor
