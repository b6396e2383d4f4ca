"""The whole optimisation: stabilise if need be, descend from each start, and choose the sites."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from ..parallel import Runner
from ..response import modes
from ..response.engine import Response
from . import siting
from .coarse import Search, coarsely, is_sifted, polished
from .crumbs import without_crumbs
from .guesses import from_guesses, from_random_start, not_above_even_spread
from .point import Point, confirmed
from .probes import with_missed_delays, with_probes
from .problem import Limit, Problem, Weights
from .reach import within_reach
from .refinement import confirm, is_borne_out
from .trust_region import FIRST_RADIUS, ROUGH, Descent, Iterate, Log, Stop
from .whole import as_whole, whole_units
from .working_set import NEARBY_RADIUS, MarginalValues, Outcome, descend, descended, prices_at

DEFAULT_DAMPING_PERCENT = 5.0
# Better damped modes belong to controllers and filters, and would swamp the mean damping.
_SWINGING_PERCENT = 50.0
_STABILISED_RATE = -0.05
_MOST_FURTHER_PROBES = 3
_FLOOR_SLACK_FOR_UNITS = 0.02
_STATES_DEAR_TO_REDUCE = 3000

Effort = Literal["rough", "nearby", "thorough"]
"""One loose descent, to see where the answer lies; one full descent; or every guess and start."""


@dataclass(frozen=True)
class Gap:
    """The objective on the model that was optimised, and that model's order."""

    objective: float
    states: int


@dataclass(frozen=True)
class Solution:
    """``problem`` has the limits that were in force; ``point`` is rated on the full models.

    For whole units, ``relaxed`` is the answer with divisible ones. One that ``is_coarse`` needed no model
    but the coarse one.
    """

    problem: Problem
    gains: np.ndarray
    point: Point[Response]
    stop: Stop
    places: np.ndarray
    gap: Gap | None = None
    relaxed: Outcome | None = None
    is_coarse: bool = False

    def prices(self, log: Log) -> MarginalValues | None:
        """None where the limits are not met: the duals would then price the penalty, not the objective."""
        if self.stop == "interrupted" or self.point.broken_limits or self.point.growth_rate:
            return None
        problem = coarsely(self.problem) if self.is_coarse else self.problem
        if self.relaxed is not None:
            return prices_at(as_whole(problem, False), self.relaxed.places, self.relaxed.gains, log)
        if siting.is_combinatorial(problem.supply):
            problem = siting.restricted(problem, problem.supply.needed_s(self.gains) > 0)
        return prices_at(problem, self.places, self.gains, log)


def optimise(
    problem: Problem,
    before: Point[Response],
    log: Log,
    runner: Runner | None = None,
    start: np.ndarray | None = None,
    effort: Effort = "thorough",
) -> Solution:
    """Place devices, from ``start`` or from none. ``before`` is the point without any.

    ``runner`` runs and saves the starts.
    """
    problem, log.best = _completed(_building(problem, None), before), None
    with_floor, start = _with_damping_floor(problem, before), problem.no_gains() if start is None else start

    def from_each_start(on: Problem, gains: np.ndarray) -> Outcome:
        nonlocal start
        for best in _from_each_start(on, gains, log, runner or Runner(workers=1)):
            start, log.best = best.gains, None
        return best

    try:
        if before.growth_rate:
            stabilised = _stabilised(problem, start, log)
            if not stabilised.point.growth_rate:
                problem, start = replace(problem, growth_allowed=0.0), stabilised.gains
                with_floor = _with_damping_floor(problem, stabilised.point)
            elif not before.peaks_mean_something:
                return _solution(with_floor, stabilised.gains, stabilised.stop, stabilised.places)
            log.best = None
        scouted = coarsely(with_floor)
        if effort == "rough":
            best = descended(scouted, start, log, FIRST_RADIUS, ROUGH)
            return _solution(with_floor, best.gains, best.stop, best.places)
        if effort == "nearby":
            return _from_coarse(with_floor, descended(scouted, start, log, NEARBY_RADIUS), log, [start])
        return _from_coarse(with_floor, from_each_start(scouted, start), log, anew=from_each_start)
    except KeyboardInterrupt:
        return _interrupted(with_floor, start, log)


def resolve(problem: Problem, start: np.ndarray, log: Log) -> Solution:
    """Solve a ``Solution.problem`` again, after a change to its limits or supply, from the earlier gains."""
    problem = _building(problem, None)
    log.best = None
    try:
        return _finish(problem, descended(problem, start, log, NEARBY_RADIUS), log)
    except KeyboardInterrupt:
        return _interrupted(problem, start, log)


def _from_each_start(problem: Problem, start: np.ndarray, log: Log, runner: Runner) -> Iterator[Outcome]:
    """The best so far, after each kind of start."""

    def first() -> tuple[Outcome, list[Iterate], int]:
        outcome = from_guesses(problem, descended(problem, start, log, FIRST_RADIUS), log)
        return outcome, log.iterations, log.evaluations

    posed = (
        [(engine.method, engine.plant.disturbances) for engine in problem.engines],
        problem.supply.budget_s,
    )
    best, log.iterations, log.evaluations = runner.here(f"start 0 {posed}", first)
    yield best
    starts = {f"start {number} {posed}": number for number in range(1, problem.settings.starts)}
    for outcome, evaluations in runner.map(partial(from_random_start, problem, best), starts).values():
        log.evaluations += evaluations
        best = min(best, outcome, key=lambda candidate: candidate.rank)
    yield best
    if not siting.is_combinatorial(problem.supply):
        yield not_above_even_spread(problem, best, log)


def with_mode_counts(problem: Problem, before: Point[Response]) -> Problem:
    dampings = (-before.items(plant, "damping").values for plant in range(len(problem.engines)))
    counts = [max(int((damping < _SWINGING_PERCENT).sum()), 1) for damping in dampings]
    return replace(problem, mode_counts=counts)


def _completed(problem: Problem, before: Point[Response]) -> Problem:
    problem = with_mode_counts(problem, before)
    allowed = before.growth_rate and 1.01 * before.growth_rate + modes.UNSTABLE_RATE
    supply = problem.supply
    largest = np.where(supply.largest_s >= supply.smallest_s, supply.largest_s, 0.0)
    counted = replace(before.problem, mode_counts=problem.mode_counts, weights=problem.weights)
    problem = replace(problem, bare_objective=replace(before, problem=counted).objective)
    return with_probes(replace(problem, growth_allowed=allowed, supply=replace(supply, largest_s=largest)))


def _with_damping_floor(problem: Problem, start: Point[Response]) -> Problem:
    """With no limit on damping, it may not fall below the lower of its starting value and 5 %."""
    limited = {limit.plant for limit in problem.limits if limit.measure == "damping"}

    def floors() -> Iterator[Limit]:
        for plant, response in enumerate(start.responses):
            least = modes.least_damping_percent(response.eigenvalues)
            if problem.supply.fixed_units is not None and least < DEFAULT_DAMPING_PERCENT:
                # No unit should be bought only to undo the last digit of another's effect.
                least -= _FLOOR_SLACK_FOR_UNITS * abs(least)
            limit = replace(Limit.on(plant, "damping", DEFAULT_DAMPING_PERCENT), is_default=True)
            if plant not in limited:
                # At the starting value there may be no room inside, so the margin goes outside.
                yield limit if -least <= limit.aim else replace(limit, aim=-least, bound=1e-4 - least)

    return replace(problem, limits=[*problem.limits, *floors()])


def _stabilised(problem: Problem, start: np.ndarray, log: Log) -> Solution:
    if start.any():
        given = _solution(problem, start, "step", np.flatnonzero(start.any(axis=(0, 2))))
        if not given.point.growth_rate:
            return given
    limits = [Limit(plant, "growth", 0.0, _STABILISED_RATE, 1.0) for plant in range(len(problem.engines))]
    thrifty = replace(problem, weights=Weights(capacity=1e-3), limits=limits, probes=[], least_margin_s=0.0)
    return _finish(thrifty, descend(thrifty, problem.no_gains(), log), log)


def _from_coarse(
    problem: Problem, outcome: Outcome, log: Log, seeds: Sequence[np.ndarray] = (), anew: Search | None = None
) -> Solution:
    """A large grid's reduced model is dear, and is not built if the full one bears the coarse answer out."""
    supply = problem.supply
    is_divisible = supply.fixed_units is None and not siting.is_combinatorial(supply)
    is_large = max(engine.plant.dynamics.order for engine in problem.engines) >= _STATES_DEAR_TO_REDUCE
    if is_divisible and is_large and is_sifted(problem) and not problem.is_exact:
        coarse, outcome = without_crumbs(coarsely(problem), outcome, log)
        problem = replace(problem, supply=coarse.supply)
        if is_borne_out(coarse, outcome, point := confirmed(problem, outcome.gains)):
            gap = Gap(outcome.rank[1], max(response.order for response in point.responses))
            return Solution(problem, outcome.gains, point, outcome.stop, outcome.places, gap, is_coarse=True)
    return _finish(problem, outcome, log, seeds, anew)


def _finish(
    problem: Problem, outcome: Outcome, log: Log, seeds: Sequence[np.ndarray] = (), anew: Search | None = None
) -> Solution:
    if problem.supply.fixed_units is not None and is_sifted(problem):
        # Whole units may share a site that none of their fractions would choose.
        coarse, near = within_reach(coarsely(problem), outcome, log)
        seeds = [whole_units(coarse, near, log, seeds).gains, *seeds]
        outcome = polished(problem, outcome, log, seeds[:1], anew)
    else:
        outcome = polished(problem, outcome, log, anew=anew)
    solution = _built(problem, outcome, log, seeds)
    for _ in range(_MOST_FURTHER_PROBES):
        problem = with_missed_delays(solution.problem, solution.point)
        if problem is solution.problem:
            break
        problem = _building(problem, None)
        solution = _built(problem, descended(problem, solution.gains, log, NEARBY_RADIUS), log)
    return solution


def _built(problem: Problem, outcome: Outcome, log: Log, seeds: Sequence[np.ndarray] = ()) -> Solution:
    if problem.supply.fixed_units is not None:
        return _in_whole_units(problem, outcome, log, seeds)
    if siting.is_combinatorial(problem.supply):
        outcome = siting.choose_sites(problem, outcome, log)
        problem = _building(problem, problem.supply.needed_s(outcome.gains) > 0)
    else:
        problem, outcome = without_crumbs(problem, outcome, log)
    return _confirmed(problem, outcome, log)


def _in_whole_units(problem: Problem, relaxed: Outcome, log: Log, seeds: Sequence[np.ndarray]) -> Solution:
    stated = problem.limits
    problem, near = within_reach(problem, relaxed, log)
    outcome = whole_units(problem, near, log, seeds)
    # The relaxation is a local optimum too, and must not come out dearer than what it relaxes.
    polished = Descent(problem.at(outcome.places), outcome.gains[:, outcome.places], Log())
    if near is relaxed and polished.best.rank < relaxed.rank:
        relaxed = Outcome.of(polished, problem, outcome.places, polished.run(NEARBY_RADIUS))
    solution = _confirmed(as_whole(problem), outcome, log)
    point = replace(solution.point, problem=replace(solution.point.problem, limits=stated))
    return replace(solution, problem=replace(solution.problem, limits=stated), point=point, relaxed=relaxed)


def _confirmed(problem: Problem, outcome: Outcome, log: Log) -> Solution:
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
    problem = as_whole(problem)
    gains = gains if problem.supply.fixed_units is None else problem.supply.within(gains)
    solution = _solution(problem, gains, "interrupted", np.flatnonzero(gains.any(axis=(0, 2))))
    if solution.point.is_admissible:
        return solution
    return _solution(_building(problem, None), problem.no_gains(), "interrupted", solution.places)


def _building(problem: Problem, built: np.ndarray | None) -> Problem:
    floor = None if built is None else built * problem.supply.smallest_s
    return as_whole(replace(problem, supply=replace(problem.supply, floor=floor)), False)


def _solution(problem: Problem, gains: np.ndarray, stop: Stop, places: np.ndarray) -> Solution:
    return Solution(problem, gains, confirmed(problem, gains), stop, places)
