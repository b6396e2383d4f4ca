"""The whole optimisation: stabilise if need be, descend from each start, and choose the sites."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..parallel import Runner
from ..response import modes
from ..response.engine import Response
from . import siting
from .point import Point, confirmed
from .problem import Limit, Problem, Weights
from .refinement import confirm
from .trust_region import FIRST_RADIUS, Log, Stop
from .working_set import NEARBY_RADIUS, Outcome, Prices, descend, first_places, prices_at

DEFAULT_DAMPING_PERCENT = 5.0
# Better damped modes belong to controllers and filters, and would swamp the mean damping.
_SWINGING_PERCENT = 50.0
_STABILISED_RATE = -0.05
_SITES_IN_RANDOM_START = 12


@dataclass(frozen=True)
class Gap:
    """The objective on the model that was optimised, and that model's order."""

    objective: float
    states: int


@dataclass(frozen=True)
class Solution:
    """``problem`` has the limits that were in force; ``point`` is rated on the full models."""

    problem: Problem
    gains: np.ndarray
    point: Point[Response]
    stop: Stop
    places: np.ndarray
    gap: Gap | None = None

    def prices(self, log: Log) -> Prices | None:
        """None where the limits are not met: the duals would then price the penalty, not the objective."""
        if self.stop == "interrupted" or self.point.broken_limits or self.point.growth_rate:
            return None
        problem = self.problem
        if siting.is_combinatorial(problem.supply):
            problem = siting.restricted(problem, problem.supply.needed_s(self.gains) > 0)
        return prices_at(problem, self.places, self.gains, log)


def optimise(problem: Problem, before: Point[Response], log: Log, runner: Runner | None = None) -> Solution:
    """Place devices, from none. ``before`` is that point; ``runner`` runs and saves the starts."""
    runner = runner or Runner(workers=1)
    problem = _completed(problem, before)
    with_floor, start = _with_damping_floor(problem, before), problem.no_gains()
    try:
        if before.growth_rate:
            stabilised = _stabilise(problem, log)
            if not stabilised.point.growth_rate:
                problem, start = replace(problem, growth_allowed=0.0), stabilised.gains
                with_floor = _with_damping_floor(problem, stabilised.point)
            elif not before.peaks_mean_something:
                return _solution(with_floor, stabilised.gains, stabilised.stop, stabilised.places)
            log.best = None
        best, log.iterations, log.evaluations = runner.here(
            "start 0", lambda: (descend(with_floor, start, log), log.iterations, log.evaluations)
        )
        start, log.best = best.gains, None
        starts = {f"start {number}": number for number in range(1, problem.settings.starts)}
        for outcome, evaluations in runner.map(
            partial(_from_random_start, with_floor, best), starts
        ).values():
            log.evaluations += evaluations
            best = min(best, outcome, key=lambda candidate: candidate.rank)
        start = best.gains
        return _finish(with_floor, best, log)
    except KeyboardInterrupt:
        return _interrupted(with_floor, start, log)


def resolve(problem: Problem, start: np.ndarray, log: Log) -> Solution:
    """Solve a ``Solution.problem`` again, after a change to its limits or supply, from the earlier gains."""
    problem = _building(problem, None)
    log.best = None
    try:
        outcome = descend(problem, start, log, NEARBY_RADIUS)
        if not np.isfinite(outcome.rank[0]):
            outcome = descend(problem, problem.no_gains(), log)
        return _finish(problem, outcome, log)
    except KeyboardInterrupt:
        return _interrupted(problem, start, log)


def with_mode_counts(problem: Problem, before: Point[Response]) -> Problem:
    dampings = (-before.items(plant, "damping").values for plant in range(len(problem.engines)))
    counts = [max(int((damping < _SWINGING_PERCENT).sum()), 1) for damping in dampings]
    return replace(problem, mode_counts=counts)


def _completed(problem: Problem, before: Point[Response]) -> Problem:
    problem = with_mode_counts(problem, before)
    allowed = before.growth_rate and 1.01 * before.growth_rate + modes.UNSTABLE_RATE
    supply = problem.supply
    largest = np.where(supply.largest_s >= supply.smallest_s, supply.largest_s, 0.0)
    return replace(problem, growth_allowed=allowed, supply=replace(supply, largest_s=largest))


def _with_damping_floor(problem: Problem, start: Point[Response]) -> Problem:
    """With no limit on damping, it may not fall below the lower of its starting value and 5 %."""
    limited = {limit.plant for limit in problem.limits if limit.measure == "damping"}

    def floors() -> Iterator[Limit]:
        for plant, response in enumerate(start.responses):
            least = modes.least_damping_percent(response.eigenvalues)
            limit = replace(Limit.on(plant, "damping", DEFAULT_DAMPING_PERCENT), is_default=True)
            if plant not in limited:
                # At the starting value there may be no room inside, so the margin goes outside.
                yield limit if -least <= limit.aim else replace(limit, aim=-least, bound=1e-4 - least)

    return replace(problem, limits=[*problem.limits, *floors()])


def _stabilise(problem: Problem, log: Log) -> Solution:
    limits = [Limit(plant, "growth", 0.0, _STABILISED_RATE, 1.0) for plant in range(len(problem.engines))]
    thrifty = replace(problem, weights=Weights(capacity=1e-3), limits=limits)
    return _finish(thrifty, descend(thrifty, problem.no_gains(), log), log)


def _from_random_start(problem: Problem, first: Outcome, number: int) -> tuple[Outcome, int]:
    """Spread about as much capacity as the first answer has over random sites, and descend from there."""
    generator = np.random.default_rng([problem.settings.seed, number])
    supply, log = problem.supply, Log()
    pool = np.union1d(first_places(problem, first.gains), first.places)
    places = generator.permutation(pool)[:_SITES_IN_RANDOM_START]
    total = supply.needed_s(first.gains).sum() or supply.reference_s
    start = problem.no_gains()
    shares = generator.dirichlet(np.ones(len(places)))[:, None] * generator.uniform(
        0.3, 1.0, (len(places), 2)
    )
    start[:, places] = total * shares * supply.gain_per_capacity
    for shrink in (1.0, 0.3, 0.1):
        outcome = descend(problem, supply.within(shrink * start), log, FIRST_RADIUS)
        if np.isfinite(outcome.rank[0]):
            break
    return outcome, log.evaluations


def _finish(problem: Problem, outcome: Outcome, log: Log) -> Solution:
    if siting.is_combinatorial(problem.supply):
        outcome = siting.choose_sites(problem, outcome, log)
        problem = _building(problem, problem.supply.needed_s(outcome.gains) > 0)
    final = confirm(problem, outcome, log)
    outcome, gap = final.outcome, Gap(final.outcome.rank[1], final.outcome.states)
    return Solution(final.problem, outcome.gains, final.point, outcome.stop, outcome.places, gap)


def _interrupted(problem: Problem, start: np.ndarray, log: Log) -> Solution:
    gains = start.copy()
    if log.best is not None:
        gains[:] = 0.0
        gains[:, [problem.sites.index(site) for site in log.best.problem.sites]] = log.best.gains
    if siting.is_combinatorial(problem.supply):
        chosen = siting.largest_devices(problem.supply, gains, siting.most_sites(problem.supply))
        problem = _building(problem, chosen)
        gains = problem.supply.within(gains * chosen[:, None])
    solution = _solution(problem, gains, "interrupted", np.flatnonzero(gains.any(axis=(0, 2))))
    if solution.point.is_admissible:
        return solution
    return _solution(_building(problem, None), problem.no_gains(), "interrupted", solution.places)


def _building(problem: Problem, built: np.ndarray | None) -> Problem:
    floor = None if built is None else built * problem.supply.smallest_s
    return replace(problem, supply=replace(problem.supply, floor=floor))


def _solution(problem: Problem, gains: np.ndarray, stop: Stop, places: np.ndarray) -> Solution:
    return Solution(problem, gains, confirmed(problem, gains), stop, places)
