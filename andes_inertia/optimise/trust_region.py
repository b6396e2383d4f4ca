"""Sequential linear programming on a fixed set of sites.

A step is kept if it lowers the merit, ``objective / scale + penalty · shortfall``, and leaves the system
stable. The radius shrinks after a poor step and doubles after a good one. Once a step has disappointed, the
program also carries the Lagrangian's curvature, and a poor step gets a short second one to correct it.
The penalty rises whenever the linear program would rather break a limit than pay for it.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..errors import NumericalError
from ..response.engine import Model, SensitiveResponse
from .hessian import convex_roots, hessian
from .highs import Solver
from .point import Point
from .problem import Problem
from .rows import Rows, near_rows
from .step import Step, StepProgram

Stop = Literal["improvement", "step", "iterations", "interrupted"]

_PRICING_RADIUS = 0.01
# A penalty far above a limit's true price would reject every step that strays from a curved limit.
_FIRST_PENALTY, _LARGEST_PENALTY, _PENALTY_GROWTH = 0.1, 1e5, 4.0
_PENALTY_OF_A_MISS = 20.0
_GOOD_AGREEMENT, _POOR_AGREEMENT = 0.5, 0.1
_CORRECTED_BELOW, _CORRECTION_SHARE, _TOO_CAUTIOUS = 0.5, 0.5, 1.15
_CURVATURE_PASSES = 2
_STALL_LENGTH = 3
_LARGEST_RADIUS = 0.4
_NEGLIGIBLE_SHARE = 1e-3
_SHRINKINGS = (1.0, 0.6, 0.3, 0.1, 0.0)


@dataclass(frozen=True)
class Iterate:
    objective: float
    shortfall: float
    accepted: bool
    descent: int = 1


@dataclass
class Log:
    """Counts the work of a search, tells a listener of each iteration, and keeps the best point so far."""

    listener: Callable[[int, Iterate], None] | None = None
    iterations: list[Iterate] = field(default_factory=list)
    evaluations: int = 0
    descents: int = 0
    best: Point[SensitiveResponse] | None = None
    on_guess: Callable[[int, Iterate], None] | None = None
    """Hears of the steps from guesses, which are not among the ``iterations``."""

    def offer(self, point: Point[SensitiveResponse]) -> None:
        if point.rank < (self.best.rank if self.best else (np.inf, np.inf)):
            self.best = point

    def record(self, iteration: Iterate) -> None:
        self.iterations.append(iteration)
        if self.listener is not None:
            self.listener(len(self.iterations), iteration)


class Descent:
    """A descent to a local optimum on a fixed set of sites.

    ``best`` is the best point so far: the iterates themselves may stray just outside the limits.

    A descent that is ``like`` another on the same sites shares its models.
    """

    def __init__(self, problem: Problem, start: np.ndarray, log: Log, like: "Descent | None" = None) -> None:
        self.problem, self.log, self._solver = problem, log, Solver()
        self._models: list[Model] = (
            like._models if like else [loop.engine.model(loop.seen(problem.sites)) for loop in problem.loops]
        )
        self.best = self.evaluate(problem.supply.within(start))
        spending = (
            problem.weights.capacity * problem.supply.reference_s * problem.supply.cost.max(initial=0.0)
        )
        one_percent = problem.weights.damping + problem.weights.mean_damping  # Damping may start at zero.
        self._scale = max(sum(abs(term) for term in self.best.terms[1:]) + spending, one_percent) or 1.0
        self._penalty, self._stiffness = _FIRST_PENALTY, 0.0

    @classmethod
    def from_stable(
        cls, problem: Problem, start: np.ndarray, log: Log, like: "Descent | None" = None
    ) -> "Descent":
        """A descent from the start, which is shrunk as far as it takes to be stable."""
        for share in _SHRINKINGS if start.any() else (1.0,):
            like = cls(problem, share * start, log, like)
            if like.best.is_admissible:
                break
        assert like is not None
        return like

    def evaluate(self, gains: np.ndarray) -> Point[SensitiveResponse]:
        self.log.evaluations += 1
        loops = zip(self._models, self.problem.loops, strict=True)
        point = Point.of(self.problem, gains, [model(gains[loop.schedule]) for model, loop in loops])
        self.log.offer(point)
        return point

    def run(self, first_radius: float, roughness: float = 0.0) -> Stop:
        """Take steps until a stopping rule holds, and say which.

        ``roughness`` is a looser tolerance on the improvement, for a point that is not yet the answer.
        """
        options, supply = self.problem.options, self.problem.supply
        is_provisional = supply.fixed_units is not None or any(
            e.method == "sampled" for e in self.problem.engines
        )
        roughness = max(roughness, options.rough_tolerance * is_provisional)
        tolerance = max(options.improvement_tolerance, roughness)
        point, rows = self.best, near_rows(self.best)
        radius, gains_made = first_radius * supply.reference_s, []
        self.log.descents += 1
        for _ in range(options.max_iterations):
            step = self._curved_step(point, rows, radius)
            predicted_reduction = self._merit(point) - self._merit(step)
            negligible = tolerance * self._size(point)
            if predicted_reduction <= negligible and not _mends_limits(point, step):
                return "improvement"

            length = float(np.abs((step.gains - point.gains) / supply.gain_per_capacity).max())
            trial = self._corrected(step, self._merit(point) - _CORRECTED_BELOW * predicted_reduction, length)
            reduction = -np.inf if trial is None else self._merit(point) - self._merit(trial)
            agreement = reduction / max(predicted_reduction, 1e-300)
            radius = min(_next_radius(radius, length, agreement), _LARGEST_RADIUS * supply.reference_s)
            self._stiffness = _next_stiffness(self._stiffness, agreement)
            if trial is not None and reduction > 0:
                point = trial
                gains_made.append(reduction)
            self.log.record(Iterate(point.objective, point.shortfall, point is trial, self.log.descents))

            stalled = len(gains_made) >= _STALL_LENGTH and sum(gains_made[-_STALL_LENGTH:]) < 3 * negligible
            if stalled and (point.shortfall < roughness or not _mends_limits(point, step)):
                return "improvement"
            if length < options.step_tolerance * supply.reference_s and not (
                point is trial and point.broken_limits
            ):
                return "step"
            if point is trial:
                rows = near_rows(point)
        return "iterations"

    def _corrected(self, step: Step, enough: float, length: float) -> Point[SensitiveResponse] | None:
        """The step's point; or, if its merit is above ``enough``, the better of it and a short step on.

        A step along a curved limit leaves that limit, and one along a ridge of peaks leaves the ridge. The
        second step, from the rows as they truly are there, returns to it.
        """
        trial = self._try(step.gains)
        if trial is None or self._merit(trial) <= enough:
            return trial
        self._stiffness = self._stiffness or 1.0
        further = self._try(self._curved_step(trial, near_rows(trial), _CORRECTION_SHARE * length).gains)
        return trial if further is None else min(trial, further, key=self._merit)

    def _curved_step(self, point: Point[SensitiveResponse], rows: list[Rows], radius: float) -> Step:
        """A step with curvature. That and the multipliers depend on each other, so both go by turns."""
        supply = self.problem.supply
        step, moving = self._steered_step(point, rows, radius), point.gains.ravel() > 0
        unit = np.resize(supply.gain_per_capacity * supply.reference_s, point.gains.size)
        for _ in range(_CURVATURE_PASSES if self._stiffness else 0):
            moving = moving | (step.gains.ravel() > 0)
            curvature = hessian(point, step.lagrangians) * np.outer(unit, unit) / self._scale
            with suppress(NumericalError):  # Curvature only refines a step.
                step = self._steered_step(
                    point, rows, radius, convex_roots(self._stiffness * curvature, moving)
                )
        return step

    def drop_negligible(self) -> None:
        """Remove devices too small to matter, where that costs next to nothing."""
        needed = self.problem.supply.needed_s(self.best.gains)
        negligible = (
            (needed > 0) & (self.problem.supply.built_s == 0) & (needed < _NEGLIGIBLE_SHARE * needed.sum())
        )
        trial = self._evaluated(self.best.gains * ~negligible[:, None]) if negligible.any() else None
        if trial is not None and trial.rank[0] <= self.best.rank[0]:
            loss = (trial.objective - self.best.objective) / self._scale
            if loss <= self.problem.options.improvement_tolerance * self._size(self.best):
                self.best = trial

    def pricing_step(self) -> Step:
        """A step from the best point in a small, even trust region: its multipliers are the prices."""
        radius = _PRICING_RADIUS * self.problem.supply.reference_s
        if self.best.broken_limits:  # What these sites cannot mend must still draw others in.
            self._penalty = max(self._penalty, _PENALTY_OF_A_MISS)
        return self._steered_step(self.best, near_rows(self.best), radius)

    def _steered_step(
        self,
        point: Point[SensitiveResponse],
        rows: list[Rows],
        radius: float,
        roots: np.ndarray | None = None,
    ) -> Step:
        def solve(penalty: float) -> Step:
            return StepProgram(point, rows, radius, self._scale, penalty, roots).solve(self._solver)

        step = solve(self._penalty)
        if step.shortfall > 1e-8 and self._penalty < _LARGEST_PENALTY:
            least = solve(_LARGEST_PENALTY).shortfall
            enough = least + 0.5 * max(point.shortfall - least, 0.0) * (least > 1e-8) + 1e-8
            # With no budget, a limit that is out of reach would buy units without end for the least gain.
            is_unbounded = (
                self.problem.supply.fixed_units is not None and self.problem.supply.budget_s == np.inf
            )
            most = _PENALTY_OF_A_MISS if least > 1e-8 and is_unbounded else _LARGEST_PENALTY
            while step.shortfall > enough and self._penalty < most:
                self._penalty *= _PENALTY_GROWTH
                step = solve(self._penalty)
        return step

    def _try(self, gains: np.ndarray) -> Point[SensitiveResponse] | None:
        trial = self._evaluated(gains)
        if trial is not None and trial.rank < self.best.rank:
            self.best = trial
        return trial

    def _evaluated(self, gains: np.ndarray) -> Point[SensitiveResponse] | None:
        try:
            trial = self.evaluate(gains)
        except NumericalError:
            return None
        return trial if trial.is_admissible else None

    def _merit(self, outcome: Point[SensitiveResponse] | Step) -> float:
        return outcome.objective / self._scale + self._penalty * outcome.shortfall

    def _size(self, point: Point[SensitiveResponse]) -> float:
        """What an improvement of the merit is relative to."""
        return max(point.stake / self._scale, 1e-3) + self._penalty * point.shortfall


def _mends_limits(point: Point[SensitiveResponse], step: Step) -> bool:
    return bool(point.broken_limits) and step.shortfall < 0.5 * point.shortfall


def _next_radius(radius: float, length: float, agreement: float) -> float:
    if agreement < _POOR_AGREEMENT:
        return length * (0.5 if agreement > -1 else 0.25)
    return max(radius, 2 * length) if agreement > _GOOD_AGREEMENT else radius


def _next_stiffness(stiffness: float, agreement: float) -> float:
    """The factor on the curvature for the next step.

    A device's effect saturates, so the local curvature overstates that along a long step.
    """
    if agreement > _TOO_CAUTIOUS:
        return stiffness / 2
    return min(2 * stiffness, 1.0) or 1.0 if agreement < _CORRECTED_BELOW else stiffness
