"""Holding an answer from reduced models to the full ones: compare, refine, and go on.

Where the two differ, the models are rebuilt more finely. What difference is left at a limit is taken out of
that limit, so that the next answer meets it on the full model.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..response.engine import Response
from . import siting
from .crumbs import crumbs_of
from .point import Point, confirmed, if_stable
from .problem import Limit, Problem
from .trust_region import Descent, Log
from .whole import whole_units
from .working_set import NEARBY_RADIUS, Outcome

_ROUNDS = 4
_AGREEMENT = 2.5e-3
_COARSE_SLACK = 4  # Polishing wins back about half of the gap in the objective.
_NEAR_LIMIT = 0.01
_RETREATS = (0.9, 0.6, 0.3, 0.1, 0.0)


@dataclass(frozen=True)
class Confirmed:
    """``problem`` has the engines that gave ``outcome``, and ``point`` is that on the full models."""

    problem: Problem
    outcome: Outcome
    point: Point[Response]


def confirm(problem: Problem, outcome: Outcome, log: Log) -> Confirmed:
    tried = [Confirmed(problem, outcome, confirmed(problem, outcome.gains))]
    if problem.is_exact:
        return tried[0]
    limits = problem.limits
    for number in range(_ROUNDS):
        outcome, full = tried[-1].outcome, tried[-1].point
        modelled = _descent(problem, outcome, log).best
        finer = [engine.refined() for engine in problem.engines]
        differs = not full.is_admissible or _difference(modelled, full) > _AGREEMENT
        if refine := differs and finer != list(problem.engines):
            problem = replace(problem, engines=finer)
            modelled = _descent(problem, outcome, log).best
        earlier, limits = limits, [_corrected(limit, modelled, full, number) for limit in problem.limits]
        moved = any(abs(a.aim - b.aim) > _AGREEMENT * a.scale for a, b in zip(earlier, limits, strict=True))
        is_missed = bool(full.broken_limits) and not outcome.rank[0]
        if not (refine or (full.is_admissible and (moved or is_missed))):
            break
        outcome = continued(replace(problem, limits=limits), outcome, log)
        tried.append(Confirmed(problem, outcome, confirmed(problem, outcome.gains)))
    best = min(tried, key=lambda each: each.point.rank)
    # The last has the finest models, and so the truest gap: it is kept unless it is clearly worse.
    if np.allclose(tried[-1].point.rank, best.point.rank, rtol=_AGREEMENT / 10, atol=0):
        best = tried[-1]
    return best if best.point.is_admissible else _retreated(best, log)


def is_borne_out(coarse: Problem, outcome: Outcome, full: Point[Response]) -> bool:
    """Whether an answer from models without modes keeps every limit, and has the peaks that they gave it."""
    of_peaks = replace(full.problem, limits=full.problem.limits_on_peaks)
    peaks, modelled = replace(if_stable(full), problem=of_peaks), _descent(coarse, outcome, Log()).best
    if peaks.broken_limits or _difference(modelled, peaks, _COARSE_SLACK) > _AGREEMENT:
        return False
    return full.is_admissible and not full.broken_limits


def _descent(problem: Problem, outcome: Outcome, log: Log) -> Descent:
    return Descent(problem.at(outcome.places), outcome.gains[:, outcome.places], log)


def continued(problem: Problem, outcome: Outcome, log: Log, may_build: bool = True) -> Outcome:
    """New devices may come of it, unless they would be crumbs."""
    if problem.supply.is_whole:
        return whole_units(problem, outcome, log)
    built, open_to = problem.supply.capacity_s(outcome.gains) > 0, problem
    if siting.is_combinatorial(problem.supply) or not may_build:
        open_to = siting.only_at(problem, built)
    for share in (1.0, *_RETREATS):
        descent = _descent(open_to, replace(outcome, gains=share * outcome.gains), log)
        if descent.best.is_admissible:
            break
    stop = descent.run(NEARBY_RADIUS)
    descent.sweep_dust()
    further = Outcome.of(
        descent, problem, outcome.places, stop if outcome.stop != "iterations" else outcome.stop
    )
    if open_to is problem and not built[crumbs_of(problem.supply, further.gains)].all():
        return continued(problem, outcome, log, may_build=False)
    return further


def _retreated(unstable: Confirmed, log: Log) -> Confirmed:
    """No model has seen what makes the full one unstable, so the gains shrink until it is gone."""
    problem = unstable.problem
    for share in _RETREATS:
        outcome = replace(
            unstable.outcome, gains=problem.supply.within(share * unstable.outcome.gains), stop="iterations"
        )
        if (point := confirmed(problem, outcome.gains)).is_admissible:
            break
    return Confirmed(
        problem, Outcome.of(_descent(problem, outcome, log), problem, outcome.places, outcome.stop), point
    )


def _difference(modelled: Point[Response], full: Point[Response], slack: float = 1.0) -> float:
    """Relative, at a limit that is nearly reached, or in the objective, which is divided by the ``slack``."""
    objective = abs(full.objective - modelled.objective) / (sum(map(abs, full.terms)) or 1.0)
    limits = (abs(_excess(limit, modelled, full)) / limit.scale for limit in full.problem.limits)
    return max([objective / slack, *limits])


def _excess(limit: Limit, modelled: Point[Response], full: Point[Response]) -> float:
    """Of the full model over the reduced one; 0 where both are far from the limit."""
    # The full model need not list the modes that decay, however slowly.
    least = limit.bound if limit.measure == "growth" else limit.aim - limit.scale
    true, believed = (max(point.limited_value(limit), least) for point in (full, modelled))
    return true - believed if max(true, believed) >= limit.aim - _NEAR_LIMIT * limit.scale else 0.0


def _corrected(limit: Limit, modelled: Point[Response], full: Point[Response], earlier_rounds: int) -> Limit:
    # The difference moves with the gains, so a limit that is missed again gets room for that.
    miss = max(full.limited_value(limit) - limit.bound, 0.0)
    shift = _excess(limit, modelled, full) + earlier_rounds * miss
    return replace(limit, bound=limit.bound - shift, aim=limit.aim - shift)
