"""The continuous problem: stabilise if need be, descend from each start, and choose the sites.

For whole units this is the relaxation, from which ``whole`` goes on.

If not even an ample plan stabilises an unstable start, the study is infeasible; a slow growth still gets a
placement.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..parallel import Runner
from ..response.engine import Response, SensitiveResponse
from . import siting
from .defaults import with_damping_floor
from .point import Point, confirmed
from .problem import Limit, Problem, Weights
from .sampling import polished, sampled
from .small_devices import without_small_devices
from .starts import from_each_start
from .trust_region import Descent, Log, Stop
from .working_set import MarginalValues, Outcome, descend, prices_at

_STABILISED_RATE = -0.05

Effort = Literal["rough", "nearby", "thorough"]
"""One loose descent, to see where the answer lies; one full descent; or every guess and start."""


@dataclass(frozen=True)
class Solution:
    """An answer, with the ``problem`` whose models and limits gave it. ``places`` were optimised last."""

    problem: Problem
    gains: np.ndarray
    places: np.ndarray
    stop: Stop

    @classmethod
    def of(cls, problem: Problem, outcome: Outcome) -> "Solution":
        return cls(problem, outcome.gains, outcome.places, outcome.stop)

    @property
    def is_sampled(self) -> bool:
        return any(engine.method == "sampled" for engine in self.problem.engines)

    def at(self, gains: np.ndarray) -> "Solution":
        """Other gains on the same models."""
        places = np.union1d(self.places, np.flatnonzero(gains.any(axis=(0, 2))))
        return replace(self, gains=gains, places=places)

    @cached_property
    def point(self) -> Point[Response]:
        """The answer on the full models."""
        return confirmed(self.problem, self.gains)

    @cached_property
    def modelled(self) -> Point[SensitiveResponse]:
        """The answer on the models that were optimised."""
        return Descent(self.problem.at(self.places), self.gains[:, self.places], Log()).best

    def prices(self, log: Log) -> MarginalValues | None:
        """The marginal values at the answer.

        None where the limits are not met: the duals would then price the penalty, not the objective.
        """
        if self.stop == "interrupted" or self.modelled.broken_limits or self.modelled.growth_rate:
            return None
        problem = self.problem
        if siting.is_combinatorial(problem.supply):
            problem = siting.restricted(problem, problem.supply.needed_s(self.gains) > 0)
        return prices_at(problem, self.places, self.gains, log)


def optimise(
    problem: Problem,
    log: Log,
    runner: Runner | None = None,
    start: np.ndarray | None = None,
    effort: Effort = "thorough",
) -> Solution:
    """Place devices in a ``completed`` problem, from ``start`` or from none. ``runner`` runs the starts."""
    problem, options = _building(problem, None).divisible(), problem.options
    start, log.best = problem.no_gains() if start is None else start, None
    given = start
    if problem.growth_allowed:
        stabilised = _stabilised(problem, start, log)
        if not stabilised.point.growth_rate:
            problem = with_damping_floor(replace(problem, growth_allowed=0.0), stabilised.point)
            start = stabilised.gains
        elif not confirmed(problem, problem.no_gains()).peaks_mean_something:
            return replace(stabilised, problem=problem)
        log.best = None

    def searched(on: Problem, gains: np.ndarray) -> Outcome:
        if effort == "thorough":
            return from_each_start(on, gains, log, runner or Runner(workers=1))
        return descend(on, gains, log, options.nearby_radius)

    quick = sampled(problem, given)
    if effort == "rough":
        return Solution.of(quick, descend(quick, start, log, roughness=options.rough_tolerance))
    outcome = searched(quick, start)
    if problem.may_stay_sampled or quick is problem:
        return _built(quick, outcome, log)
    return _built(problem, polished(problem, outcome, log, searched), log)


def best_so_far(problem: Problem, log: Log) -> Solution:
    """What an interrupted search has reached, made fit to be built."""
    gains, problem = problem.no_gains(), problem.whole()
    if log.best is not None and log.best.gains.shape[0] == len(gains):
        gains[:, [problem.sites.index(site) for site in log.best.problem.sites]] = log.best.gains
    chosen = siting.largest_devices(problem.supply, gains, siting.most_sites(problem.supply))
    problem = _building(problem, chosen)
    gains = problem.supply.within(gains * chosen[:, None])
    if not confirmed(problem, gains).is_admissible:
        problem, gains = _building(problem, None), problem.no_gains()
    return Solution(problem, gains, np.flatnonzero(gains.any(axis=(0, 2))), "interrupted")


def _stabilised(problem: Problem, start: np.ndarray, log: Log) -> Solution:
    given = Solution(problem, start, np.flatnonzero(start.any(axis=(0, 2))), "step")
    if start.any() and not given.point.growth_rate:
        return given
    limits = [
        Limit(grid_model, "growth", 0.0, _STABILISED_RATE, 1.0) for grid_model in range(len(problem.engines))
    ]
    thrifty = replace(problem, weights=Weights(capacity=1e-3), limits=limits, probes=[], least_margin_s=0.0)
    return _built(thrifty, descend(thrifty, problem.no_gains(), log), log)


def _built(problem: Problem, outcome: Outcome, log: Log) -> Solution:
    if problem.supply.fixed_units is not None:
        return Solution.of(problem, outcome)
    if siting.is_combinatorial(problem.supply):
        outcome = siting.choose_sites(problem, outcome, log)
        return Solution.of(_building(problem, problem.supply.needed_s(outcome.gains) > 0), outcome)
    return Solution.of(*without_small_devices(problem, outcome, log))


def _building(problem: Problem, built: np.ndarray | None) -> Problem:
    floor = None if built is None else built * problem.supply.smallest_s
    return replace(problem, supply=replace(problem.supply, floor=floor))
