"""What a problem keeps to without being told: a floor of damping, and stability with a longer delay."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..response import modes
from ..response.engine import Response
from .point import Point
from .problem import Limit, Probe, Problem

# Better damped modes belong to controllers and filters, and would swamp the mean damping.
_SWINGING_PERCENT = 50.0
# The modes of a very short delay's approximant cross the axis at a loop gain a little above 1.
_INSTANT_DAMPING_PERCENT = 1.0
_DELAY_ROOM = 1.01


def completed(problem: Problem, before: Point[Response]) -> Problem:
    """The problem with all that follows from the grid without devices, which is ``before``."""
    dampings = (-before.items(grid_model, "damping").values for grid_model in range(len(problem.engines)))
    counts = [max(int((damping < _SWINGING_PERCENT).sum()), 1) for damping in dampings]
    counted = replace(before.problem, mode_counts=counts, weights=problem.weights)
    supply = problem.supply
    largest = np.where(supply.largest_s >= supply.smallest_s, supply.largest_s, 0.0)
    problem = replace(
        problem,
        mode_counts=counts,
        bare_objective=replace(before, problem=counted).objective,
        growth_allowed=before.growth_rate and 1.01 * before.growth_rate + modes.UNSTABLE_RATE,
        supply=replace(supply, largest_s=largest),
    )
    return with_damping_floor(_with_probes(problem), before)


def damping_floor_percent(problem: Problem, least_percent: float) -> float:
    """The floor for a grid whose weakest mode has this damping without devices."""
    options = problem.options
    if problem.supply.fixed_units is not None and least_percent < options.damping_floor_percent:
        least_percent -= options.floor_slack * abs(least_percent)
    return min(least_percent, options.damping_floor_percent)


def with_damping_floor(problem: Problem, start: Point[Response]) -> Problem:
    """The problem with a new floor on each grid model that has no limit on damping."""
    stated = [limit for limit in problem.limits if not limit.is_default]
    limited = {limit.grid_model for limit in stated if limit.measure == "damping"}

    def floors() -> Iterator[Limit]:
        for grid_model, response in enumerate(start.responses):
            least = modes.least_damping_percent(response.eigenvalues)
            floor = damping_floor_percent(problem, least)
            limit = replace(Limit.on(grid_model, "damping", floor), is_default=True)
            if grid_model not in limited:
                # At the starting value there may be no room inside, so the margin goes outside.
                yield limit if -least <= limit.aim else replace(limit, aim=-floor, bound=1e-4 - floor)

    return replace(problem, limits=[*stated, *floors()])


def _with_probes(problem: Problem) -> Problem:
    followers = [site for site in problem.sites if site.control_delay_s is not None]
    is_delayed = problem.least_margin_s or any(site.control_delay_s for site in followers)
    is_prompt = any(not site.control_lag_s for site in followers)
    for grid_model in range(len(problem.engines)) if followers else ():
        if problem.least_margin_s:
            problem = problem.probing(Probe(grid_model, _DELAY_ROOM * problem.least_margin_s))
        if is_delayed and is_prompt:
            problem = problem.probing(Probe(grid_model, None), _INSTANT_DAMPING_PERCENT)
    return problem
