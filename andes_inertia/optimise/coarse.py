"""Choosing among many sites on coarse models, and bringing the answer to the usual ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..response.sites import is_slow
from .point import is_clearly_better
from .problem import Problem
from .refinement import continued
from .trust_region import FIRST_RADIUS, Descent, Log
from .working_set import Outcome, descended, with_rivals

_FEW_SITES = 8
_LOST_IN_POLISHING = 0.02

Search = Callable[[Problem, np.ndarray], Outcome]
"""From some gains to an optimum over all of the problem's sites."""


def coarsely(problem: Problem) -> Problem:
    """Many candidates are sifted on models without modes, unless the answer is likely to turn on those."""
    is_modal = (
        any(map(is_slow, problem.sites))
        or problem.probes
        or problem.weights.damping
        or problem.growth_allowed
    )
    if is_modal or (problem.supply.largest_s > 0).sum() <= _FEW_SITES:
        return problem
    engines = [engine.coarse() for engine in problem.engines]
    if engines == list(problem.engines):
        return problem
    # A limit on damping that the bare grid misses would be a shortfall that no step there can lessen.
    return replace(problem, engines=engines, limits=problem.limits_on_peaks)


def is_sifted(problem: Problem) -> bool:
    return list(coarsely(problem).engines) != list(problem.engines)


def polished(
    problem: Problem, outcome: Outcome, log: Log, also: Sequence[np.ndarray] = (), anew: Search | None = None
) -> Outcome:
    """From the coarse models to the usual ones, at the chosen sites. If modes bind, at all sites.

    The sites of the placements in ``also`` come along. The coarse models' guesses and starts say nothing
    of the optima that modes make, so ``anew`` repeats those.
    """
    if not is_sifted(problem):
        return outcome
    built, log.best = np.flatnonzero(problem.supply.capacity_s(sum(also, outcome.gains)) > 0), None
    places = with_rivals(problem, built) if len(built) else outcome.places[:1]
    exact = continued(problem, replace(outcome, places=places), log)
    point = Descent(problem.at(exact.places), exact.gains[:, exact.places], Log()).best
    modal = (limit for limit in problem.limits if limit.measure == "damping")
    is_held = any(point.limited_value(limit) > limit.aim - 1e-3 * limit.scale for limit in modal)
    if is_held and is_clearly_better(outcome.rank, exact.rank, _LOST_IN_POLISHING):
        return anew(problem, exact.gains) if anew else descended(problem, exact.gains, log, FIRST_RADIUS)
    return exact
