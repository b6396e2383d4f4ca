"""Limits that no number of units meets. Without a budget, the nearest point to them would cost anything."""

from dataclasses import replace

from ..response.engine import Response
from ..response.quantities import is_of_condensers
from .point import Point
from .problem import Limit, Problem
from .refinement import continued
from .trust_region import Descent, Log
from .working_set import Outcome

_NEARLY_MET = 0.03


def within_reach(problem: Problem, relaxed: Outcome, log: Log) -> tuple[Problem, Outcome]:
    """A limit that is out of reach is held near what was reached, and the others are met at least cost."""
    reached = Descent(problem.at(relaxed.places), relaxed.gains[:, relaxed.places], Log()).best
    if not reached.broken_limits or not reached.is_admissible:
        return problem, relaxed
    limits = [_given_up(limit, reached) for limit in problem.limits]
    # The relaxation has no condensers, so their limits follow those of the same name.
    eased = {(each.plant, each.name): each for each in limits if not is_of_condensers(each.measure)}
    for place, limit in enumerate(limits):
        if is_of_condensers(limit.measure) and (like := eased.get((limit.plant, limit.name))):
            limits[place] = replace(limit, bound=like.bound, aim=like.aim)
    problem = replace(problem, limits=limits)
    return problem, continued(problem, relaxed, log)


def _given_up(limit: Limit, reached: Point[Response]) -> Limit:
    if (value := reached.limited_value(limit)) <= limit.bound + _NEARLY_MET * limit.scale:
        return limit
    return replace(limit, bound=value + _NEARLY_MET * limit.scale, aim=value + _NEARLY_MET * limit.scale)
