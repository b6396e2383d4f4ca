"""Other places to start from. The problem is not convex: neighbouring buses are often separate optima."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..parallel import Runner
from ..response.engine import SensitiveResponse
from .point import Point, confirmed, if_stable, is_clearly_better
from .problem import Problem
from .siting import is_combinatorial, only_at
from .trust_region import Descent, Iterate, Log
from .working_set import Outcome, descend, first_places

_WORTH_MOVING = 0.05
_SITES_IN_RANDOM_START = 12
_MOST_SITES_TOGETHER = 150


def from_each_start(problem: Problem, start: np.ndarray, log: Log, runner: Runner) -> Outcome:
    """The best of the descents from the given start, from the guesses, and from the random starts."""

    def first() -> tuple[Outcome, list[Iterate], int]:
        return _from_guesses(problem, descend(problem, start, log), log), log.iterations, log.evaluations

    limits = [(limit.name, limit.bound) for limit in problem.limits]
    models = [(engine.method, engine.grid_model.disturbances) for engine in problem.engines]
    posed = models, limits, problem.supply.budget_s, problem.supply.largest_s.tolist(), start.tolist()
    best, log.iterations, log.evaluations = runner.here(f"start 0 {posed}", first)
    starts = {f"start {number} {posed}": number for number in range(1, problem.options.starts)}
    for outcome, evaluations in runner.map(partial(_from_random_start, problem, best), starts).values():
        log.evaluations += evaluations
        best = min(best, outcome, key=lambda candidate: candidate.rank)
    return best if is_combinatorial(problem.supply) else _not_above_even_spread(problem, best, log)


def _from_guesses(problem: Problem, first: Outcome, log: Log) -> Outcome:
    """Descend roughly from a few guesses on the sites whose models are built, and go on from the best.

    The first are even spreads: over all those sites, and over the disturbed buses. Each other is the best
    placement without one of the largest devices' sites, which finds the neighbour that could stand in for it.
    """
    inner, aside = problem.at(first.places), Log(log.on_guess)
    found = Descent(inner, first.gains[:, first.places], aside)
    supply, best, options = inner.supply, found.best, problem.options

    def descended(on: Problem, start: np.ndarray, radius: float) -> Point[SensitiveResponse]:
        descent = Descent.from_stable(on, start, aside, like=found)
        if descent.best.is_admissible:
            descent.run(radius, 2 * options.rough_tolerance)
        return descent.best

    if not problem.options.guesses or not best.gains.any():
        return first
    is_spent = problem.weights.capacity or supply.budget_s == np.inf
    total_s = supply.needed_s(best.gains).sum() if is_spent else supply.budget_s
    sized, disturbed = replace(inner, supply=replace(supply, budget_s=total_s)), _disturbed(inner)
    spreads = [sized, only_at(sized, disturbed)] if 0 < disturbed.sum() < len(disturbed) else [sized]
    for spread in spreads[: problem.options.guesses]:
        best = min(
            best,
            descended(inner, even_spread(spread), problem.options.nearby_radius),
            key=lambda point: point.rank,
        )
    untried = np.ones(len(inner.sites), dtype=bool)
    for _ in range(problem.options.guesses - len(spreads)):
        needed = supply.needed_s(best.gains)
        site = (needed * untried).argmax()
        if not untried[site] or needed[site] < _WORTH_MOVING * needed.sum():
            break
        untried[site], others = False, np.arange(len(needed)) != site
        without = descended(only_at(inner, others), best.gains, options.first_radius)
        best = min(
            best, descended(inner, without.gains, problem.options.nearby_radius), key=lambda point: point.rank
        )
    log.evaluations += aside.evaluations
    if not is_clearly_better(best.rank, first.rank):
        return first
    gains = problem.no_gains()
    gains[:, first.places] = best.gains
    return descend(problem, gains, log, problem.options.nearby_radius, first.places)


def _from_random_start(problem: Problem, first: Outcome, number: int) -> tuple[Outcome, int]:
    """Spread about as much capacity as the first answer has over random sites, and descend from there."""
    generator = np.random.default_rng([problem.options.seed, number])
    supply, log = problem.supply, Log()
    promising = np.union1d(first_places(problem, first.gains), first.places)
    places = generator.permutation(promising)[:_SITES_IN_RANDOM_START]
    total = supply.needed_s(first.gains).sum() or supply.reference_s
    start = problem.no_gains()
    shares = generator.dirichlet(np.ones(len(places)))[:, None] * generator.uniform(
        0.3, 1.0, (len(places), 2)
    )
    start[:, places] = total * shares * supply.gain_per_capacity
    outcome = descend(problem, supply.within(start), log)
    return outcome, log.evaluations


def even_spread(problem: Problem) -> np.ndarray:
    """Gains with ``M = K / h`` on each region's edge. What a full site cannot take goes to the others."""
    supply = problem.supply
    capacity, left = np.zeros(len(problem.sites)), min(supply.budget_s, supply.largest_s.sum())
    for served, place in enumerate(np.argsort(supply.largest_s)):
        capacity[place] = min(supply.largest_s[place], left / (len(capacity) - served))
        left -= capacity[place]
    direction = problem.no_gains() + supply.gain_per_capacity
    return supply.within(direction * (capacity / supply.needed_s(direction))[:, None])


def _not_above_even_spread(problem: Problem, best: Outcome, log: Log) -> Outcome:
    """Where the guesses spread over the working set alone, the spread over every site may still be better."""
    supply = problem.supply
    places = np.flatnonzero(supply.largest_s > 0)
    is_guessed = problem.options.guesses and np.isin(places, best.places).all()
    if is_guessed or min(supply.budget_s, supply.largest_s.sum()) == np.inf:
        return best
    even = confirmed(problem, gains := even_spread(problem))
    log.evaluations += 1
    if (if_stable(even).objective >= best.rank[1] and not best.rank[0]) or even.rank >= best.rank:
        return best
    if len(places) <= _MOST_SITES_TOGETHER:
        return descend(problem, gains, log, problem.options.nearby_radius)
    return Outcome(gains, places, even.rank, "iterations")


def _disturbed(problem: Problem) -> np.ndarray:
    """Which sites are at the bus of a disturbance."""
    buses = {bus for engine in problem.engines for bus in engine.grid_model.disturbed_buses}
    return np.array([site.bus in buses for site in problem.sites])
