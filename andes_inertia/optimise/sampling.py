"""Choosing among many sites on sampled models, and bringing the answer to the usual ones.

Samples have no modes. So they are not used where devices have a lag or a delay, or where the objective has
damping; nor for a few candidates or a small grid. A grid model that is unstable without devices gets them
only from a start that is stable, and only where each answer is put to the full model's modes. If the damping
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


def sampled(problem: Problem, start: np.ndarray) -> Problem:
    """The problem on models without modes; itself, if its sites are few or the answer may turn on modes."""
    is_modal = any(site.may_ring for site in problem.sites) or problem.probes or problem.weights.damping
    if is_modal or (problem.supply.largest_s > 0).sum() <= _FEW_SITES:
        return problem
    engines = [
        engine if _starts_unstable(problem, engine, start[schedule]) else engine.coarse()
        for engine, schedule in zip(problem.engines, problem.schedule_of, strict=True)
    ]
    return problem if engines == list(problem.engines) else on_models(problem, engines)


def on_models(problem: Problem, engines: Sequence[Engine]) -> Problem:
    """The problem on these engines, without the limits on modes of those that are sampled.

    One that the bare grid misses would be a shortfall that no step there can lessen.
    """
    blind = {place for place, engine in enumerate(engines) if engine.method == "sampled"}
    limits = [each for each in problem.limits if not (each.is_modal and each.grid_model in blind)]
    return replace(problem, engines=engines, limits=limits)


def _starts_unstable(problem: Problem, engine: Engine, start: np.ndarray) -> bool:
    """Whether it is, bare or with the units that stand. Samples would not see what devices do about that."""

    def is_unstable(gains: np.ndarray) -> bool:
        places = np.flatnonzero(gains.any(axis=1)).tolist()
        response = engine.respond([problem.sites[k] for k in places], gains[places])
        return bool(growth_rate(response.eigenvalues))

    needs_devices = is_unstable(0 * start) or is_unstable(problem.supply.built_gains)
    return needs_devices and (not problem.may_stay_sampled or is_unstable(start))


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
