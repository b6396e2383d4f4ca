"""Many candidates: optimise over a few, price all the others, and take in those that would pay."""

from dataclasses import dataclass

import numpy as np

from .point import is_clearly_better
from .problem import Problem
from .trust_region import FIRST_RADIUS, Descent, Log, Stop

_ALL_AT_ONCE = 40
_FIRST_ENTRANTS, _ENTRANTS = 16, 10
_MOST_ROUNDS = 12
_WORTH_ENTERING = 1e-3
NEARBY_RADIUS = 0.05


@dataclass(frozen=True)
class Outcome:
    """``gains`` covers every site of the problem; ``places`` are those that were optimised last."""

    gains: np.ndarray
    places: np.ndarray
    rank: tuple[float, float]
    stop: Stop
    states: int

    @classmethod
    def of(cls, descent: Descent, problem: Problem, places: np.ndarray, stop: Stop) -> "Outcome":
        """The best point of a descent on these ``places`` of the problem."""
        gains = problem.no_gains()
        gains[:, places] = descent.best.gains
        states = max(response.working_order for response in descent.best.responses)
        return cls(gains, places, descent.best.rank, stop, states)


@dataclass(frozen=True)
class Prices:
    """The objective's change for a second more of ``budget``, and its fall for a unit more of each gain."""

    budget: float
    benefits: np.ndarray


def descend(problem: Problem, start: np.ndarray, log: Log, radius: float = FIRST_RADIUS) -> Outcome:
    """A local optimum over all of the problem's sites."""
    places = first_places(problem, start)
    if not len(places):
        places = _entrants(problem, _anywhere(problem), start, log, _FIRST_ENTRANTS)
    first = _descend_on(problem, places if len(places) else _anywhere(problem), start, log, radius)
    best = _with_entrants(problem, first, log)
    if best is first or radius != FIRST_RADIUS or problem.is_exact:
        return best
    # Sites that came late compete with devices that have already grown. With the last reduced model at hand,
    # it costs little to let all start level.
    level = _descend_on(problem, best.places, problem.no_gains(), log, radius)
    return _with_entrants(problem, level, log) if is_clearly_better(level.rank, best.rank) else best


def _with_entrants(problem: Problem, best: Outcome, log: Log) -> Outcome:
    open_sites = problem.supply.largest_s > 0
    for _ in range(_MOST_ROUNDS):
        if open_sites.sum() == open_sites[best.places].sum():
            break
        entrants = _entrants(problem, best.places, best.gains, log, _ENTRANTS)
        if not len(np.setdiff1d(entrants, best.places)):
            break
        places = np.union1d(np.flatnonzero(problem.supply.capacity_s(best.gains) > 0), entrants)
        previous, trial = best, _descend_on(problem, places, best.gains, log, NEARBY_RADIUS)
        best = min(previous, trial, key=lambda outcome: outcome.rank)
        if not is_clearly_better(best.rank, previous.rank):
            break
    return best


def first_places(problem: Problem, start: np.ndarray) -> np.ndarray:
    """Every open site if they are few; else the preferred ones if those are few; and always those in use."""
    open_sites = problem.supply.largest_s > 0
    preferred = open_sites & np.array([site in problem.first_sites for site in problem.sites])
    few = [chosen for chosen in (preferred, open_sites) if 0 < chosen.sum() <= _ALL_AT_ONCE]
    in_use = problem.supply.capacity_s(start) > 0
    return np.flatnonzero(few[0] | in_use if few else in_use)


def prices_at(problem: Problem, places: np.ndarray, gains: np.ndarray, log: Log) -> Prices:
    """Marginal values at every site, from the duals of the linear program on ``places``."""
    inner = problem.at(places)
    step = Descent(inner, gains[:, places], log).pricing_step()
    benefits = problem.no_gains()
    benefits[:, places] = -step.gradient
    others = np.setdiff1d(np.arange(len(problem.sites)), places)
    if len(others):
        other_sites = [problem.sites[place] for place in others]
        for engine, schedule, lagrangian in zip(
            problem.engines, problem.schedule_of, step.lagrangians, strict=True
        ):
            benefits[schedule, others] -= engine.marginals(
                inner.sites, gains[schedule, places], lagrangian, other_sites
            )
    return Prices(-step.budget_price, benefits)


def surplus(problem: Problem, prices: Prices) -> np.ndarray:
    """What a second of capacity would yield at each site, relative to what it would cost."""
    supply = problem.supply
    cost = problem.weights.capacity * supply.cost - prices.budget
    benefit = supply.benefit_per_capacity(prices.benefits)
    return (benefit - cost) / np.maximum(cost, benefit.max(initial=0.0) * 1e-3 + np.finfo(float).tiny)


def _anywhere(problem: Problem) -> np.ndarray:
    return np.array([problem.supply.largest_s.argmax()])


def _entrants(problem: Problem, places: np.ndarray, gains: np.ndarray, log: Log, most: int) -> np.ndarray:
    gain = surplus(problem, prices_at(problem, places, gains, log))
    idle = (problem.supply.largest_s > 0) & (problem.supply.needed_s(gains) == 0)
    worthwhile = np.flatnonzero(idle & (gain > _WORTH_ENTERING))
    return np.sort(worthwhile[np.argsort(-gain[worthwhile], kind="stable")[:most]])


def _descend_on(problem: Problem, places: np.ndarray, start: np.ndarray, log: Log, radius: float) -> Outcome:
    descent = Descent(problem.at(places), start[:, places], log)
    stop = descent.run(radius) if descent.best.is_admissible else "step"
    if radius == FIRST_RADIUS and stop != "iterations" and descent.best.is_admissible and descent.relocate():
        stop = descent.run(NEARBY_RADIUS)
    descent.sweep_dust()
    return Outcome.of(descent, problem, places, stop)
