"""Choosing among many sites on sampled models, and bringing the answer to the usual ones.

Samples have no modes. So they are not used where devices have a lag or a delay, where the objective has
damping, or for a grid model that starts unstable; nor for a few candidates or a small grid. If the damping
limit turns out to bind, the search is made again without them, with its guesses and starts.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..response.engine import Engine
from ..response.modes import growth_rate
from . import siting
from .point import is_clearly_better
from .problem import Problem
from .small_devices import small_devices
from .trust_region import Descent, Log
from .working_set import Outcome, descend_on, with_rivals

_FEW_SITES = 8
_LOST_IN_POLISHING = 0.02


def sampled(problem: Problem) -> Problem:
    """The problem on models without modes; itself, if its sites are few or the answer may turn on modes."""
    is_modal = any(site.may_ring for site in problem.sites) or problem.probes or problem.weights.damping
    if is_modal or (problem.supply.largest_s > 0).sum() <= _FEW_SITES:
        return problem
    engines = [engine if _starts_unstable(problem, engine) else engine.coarse() for engine in problem.engines]
    return problem if engines == list(problem.engines) else on_models(problem, engines)


def on_models(problem: Problem, engines: Sequence[Engine]) -> Problem:
    """The problem on these engines, without the limits on modes of those that are sampled.

    One that the bare grid misses would be a shortfall that no step there can lessen.
    """
    blind = {place for place, engine in enumerate(engines) if engine.method == "sampled"}
    limits = [each for each in problem.limits if not (each.is_modal and each.grid_model in blind)]
    return replace(problem, engines=engines, limits=limits)


def _starts_unstable(problem: Problem, engine: Engine) -> bool:
    """Whether it is, bare or with the units that stand. Samples would not see what devices do about that."""
    built, gains = np.flatnonzero(problem.supply.built_s), problem.supply.built_gains
    responses = (engine.respond([problem.sites[k] for k in own], gains[own]) for own in (built[:0], built))
    return any(growth_rate(each.eigenvalues) for each in responses)


def polished(
    problem: Problem, outcome: Outcome, log: Log, anew: Callable[[Problem, np.ndarray], Outcome]
) -> Outcome:
    """A sampled answer, optimised on the usual models at its own sites.

    If damping holds it back there, ``anew`` searches all sites: samples know nothing of such optima.
    """
    built, log.best = problem.supply.capacity_s(outcome.gains) > 0, None
    places = with_rivals(problem, np.flatnonzero(built)) if built.any() else outcome.places[:1]
    open_to = siting.only_at(problem, built) if siting.is_combinatorial(problem.supply) else problem
    exact = descend_on(open_to, places, outcome.gains, log, problem.options.nearby_radius)
    if not built[small_devices(problem, exact.gains)].all():
        exact = descend_on(
            siting.only_at(problem, built), places, outcome.gains, log, problem.options.nearby_radius
        )
    point = Descent(problem.at(exact.places), exact.gains[:, exact.places], Log()).best
    modal = (limit for limit in problem.limits if limit.measure == "damping")
    is_held = any(point.limited_value(limit) > limit.aim - 1e-3 * limit.scale for limit in modal)
    if is_held and is_clearly_better(outcome.rank, exact.rank, _LOST_IN_POLISHING):
        return anew(problem, exact.gains)
    return replace(exact, stop=outcome.stop) if outcome.stop == "iterations" else exact
