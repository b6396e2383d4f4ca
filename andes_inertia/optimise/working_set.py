"""Many candidates: optimise over a few, price all the others, and take in those that would pay.

The duals of the linear program give the prices. The best site for each peak that is about to bind comes in
too, the unused ones leave, and this repeats until a round gains next to nothing. The guesses use the last
set's model, so they are cheap.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress, product, zip_longest

import numpy as np

from ..response.engine import SensitiveResponse
from ..response.quantities import Quantity, is_monitored
from .point import Point, is_clearly_better
from .problem import Problem
from .static import StaticMeasure
from .step import Step
from .trust_region import Descent, Log, Stop

_PEAKS_HELPED, _ABOUT_TO_BIND = 16, 0.6
_MOST_ROUNDS = 16


@dataclass(frozen=True)
class Outcome:
    """The end of a descent. ``gains`` covers every site; ``places`` are those that were optimised last."""

    gains: np.ndarray
    places: np.ndarray
    rank: tuple[float, float]
    stop: Stop

    @classmethod
    def of(cls, descent: Descent, problem: Problem, places: np.ndarray, stop: Stop) -> "Outcome":
        """The best point of a descent on these ``places`` of the problem."""
        gains = problem.no_gains()
        gains[:, places] = descent.best.gains
        return cls(gains, places, descent.best.rank, stop)


@dataclass(frozen=True)
class MarginalValues:
    """The objective's change for a second more of ``budget``; its fall for one more of a gain or limit."""

    budget: float
    benefits: np.ndarray
    limits: dict[str, float]


def descend(
    problem: Problem,
    start: np.ndarray,
    log: Log,
    radius: float | None = None,
    places: np.ndarray | None = None,
    roughness: float = 0.0,
) -> Outcome:
    """A local optimum over all of the problem's sites. ``places`` are those to begin with."""
    options = problem.options
    radius, rough = radius or options.first_radius, options.rough_tolerance
    places = first_places(problem, start) if places is None else places
    if not len(places):
        places = _entrants(problem, _anywhere(problem), start, log)
    places = with_rivals(problem, places if len(places) else _anywhere(problem))
    if np.isin(np.flatnonzero(problem.supply.largest_s > 0), places).all():
        return descend_on(problem, places, start, log, radius, roughness)

    # Where it is cheap, the first sites get their own optimum, so that more candidates never do worse.
    best = descend_on(problem, places, start, log, radius, roughness if problem.is_exact else rough)
    # Another round must gain more where it is dear, or where the answer is only a guide to whole units.
    tolerance = rough * (1 if problem.is_exact else 5) * (1 if problem.supply.fixed_units is None else 6)
    for _ in range((1 if roughness else _MOST_ROUNDS) if np.isfinite(best.rank[0]) else 0):
        entrants = _entrants(problem, best.places, best.gains, log)
        if not len(np.setdiff1d(entrants, best.places)):
            break
        places = np.union1d(np.flatnonzero(problem.supply.capacity_s(best.gains) > 0), entrants)
        places = with_rivals(problem, places)
        previous, trial = best, descend_on(problem, places, best.gains, log, options.first_radius, rough)
        best = min(previous, trial, key=lambda outcome: outcome.rank)
        if not is_clearly_better(best.rank, previous.rank, tolerance):
            break
    return best if roughness else descend_on(problem, best.places, best.gains, log, options.nearby_radius)


def first_places(problem: Problem, start: np.ndarray) -> np.ndarray:
    """The places to optimise first.

    Every open site if they are few; else the preferred ones if those are few; and always those in use.
    """
    open_sites = problem.supply.largest_s > 0
    preferred = open_sites & np.array([site in problem.first_sites for site in problem.sites])
    few = [
        chosen
        for chosen in (preferred, open_sites)
        if 0 < len({site.bus for site in compress(problem.sites, chosen)}) <= problem.options.all_at_once
    ]
    in_use = problem.supply.capacity_s(start) > 0
    return np.flatnonzero(few[0] | in_use if few else in_use)


def with_rivals(problem: Problem, places: np.ndarray) -> np.ndarray:
    """The places, with the other technologies at their buses.

    Technologies at one bus share their ports, and whole units may choose another than their relaxation.

    The sites of built units are in every working set.
    """
    if problem.supply.fixed_units is None:
        return places
    places = np.union1d(places, np.flatnonzero(problem.supply.built_s))
    buses = {problem.sites[place].bus for place in places}
    rivals = np.array([site.bus in buses for site in problem.sites]) & (problem.supply.largest_s > 0)
    return np.union1d(places, np.flatnonzero(rivals))


def prices_at(problem: Problem, places: np.ndarray, gains: np.ndarray, log: Log) -> MarginalValues:
    """Marginal values at every site, from the duals of the linear program on ``places``."""
    return _prices(problem, places, gains, Descent(problem.at(places), gains[:, places], log).pricing_step())


def _prices(problem: Problem, places: np.ndarray, gains: np.ndarray, step: Step) -> MarginalValues:
    inner, benefits = problem.at(places), np.zeros_like(gains)
    benefits[:, places] = -step.gradient
    others = np.setdiff1d(np.arange(len(problem.sites)), places)
    if len(others):
        other_sites = [problem.sites[place] for place in others]
        for loop, lagrangian in zip(problem.loops, step.lagrangians, strict=True):
            if lagrangian.peaks or len(lagrangian.eigenvalues):
                benefits[loop.schedule, others] -= loop.engine.marginals(
                    loop.seen(inner.sites), gains[loop.schedule, places], lagrangian, loop.seen(other_sites)
                )
        for block, weights in step.static_weights:
            if isinstance(block.measure, StaticMeasure) and weights.any():
                schedule = problem.schedule_of[block.grid_model]
                _, slopes = block.measure.rows(inner.sites, gains[schedule, places], other_sites)
                benefits[schedule, others] -= np.tensordot(weights, slopes[block.items.rows], 1)
    limits = dict.fromkeys((limit.name for limit in problem.limits), 0.0)
    for limit, price in zip(problem.limits, step.limit_prices, strict=True):
        limits[limit.name] += float(price)
    return MarginalValues(-step.budget_price, benefits, limits)


def surplus(problem: Problem, prices: MarginalValues) -> np.ndarray:
    """What a second of capacity would yield at each site, relative to what it would cost."""
    supply = problem.supply
    cost = problem.weights.capacity * supply.cost - prices.budget
    benefit = supply.benefit_per_capacity(prices.benefits)
    return (benefit - cost) / np.maximum(cost, benefit.max(initial=0.0) * 1e-3 + np.finfo(float).tiny)


def static_helpers(problem: Problem, plans: Iterable[np.ndarray]) -> np.ndarray:
    """The sites that whole units should be offered, for the static limits that any of these gains miss.

    A relaxation builds where a unit does most, and knows nothing of sites' costs or of units that are out. So
    these are all sites if they are few, and else the best for each missed row and for all of them together.
    """
    supply, options, worths = problem.supply, problem.options, list[np.ndarray]()
    for gains, limit in product(plans, problem.limits):
        if isinstance(limit.measure, StaticMeasure):
            values, slopes = limit.measure.rows(
                problem.sites, gains[problem.schedule_of[limit.grid_model]], problem.sites
            )
            if missed := [supply.benefit_per_capacity(-each[None]) for each in slopes[values > limit.bound]]:
                worths += [np.sum(missed, axis=0), *missed]
    is_open = supply.largest_s > supply.built_s
    if worths and len({site.bus for site in compress(problem.sites, is_open)}) <= options.all_at_once:
        return np.flatnonzero(is_open)
    orders = (
        np.argsort(-np.round(own / own.max(), 9), kind="stable")[
            : min(np.count_nonzero(own), options.entrants)
        ]
        for each in worths
        if (own := is_open * each / (supply.cost + 1e-9)).any()
    )
    by_turns = dict.fromkeys(site for turn in zip_longest(*orders) for site in turn if site is not None)
    return np.array(list(by_turns)[: options.all_at_once], dtype=int)


def _anywhere(problem: Problem) -> np.ndarray:
    return np.array([problem.supply.largest_s.argmax()])


def _entrants(problem: Problem, places: np.ndarray, gains: np.ndarray, log: Log) -> np.ndarray:
    """The idle sites that would pay most, and those that do most for each peak that is about to bind."""
    descent = Descent(problem.at(places), gains[:, places], log)
    step = descent.pricing_step()
    gain = surplus(problem, _prices(problem, places, gains, step))
    idle = (problem.supply.largest_s > 0) & (problem.supply.needed_s(gains) == 0)
    worthwhile = np.flatnonzero(idle & (gain > problem.options.rough_tolerance))
    if not len(worthwhile):
        return worthwhile
    helpers = _helpers(problem, descent.best, step, np.flatnonzero(idle))
    paying = worthwhile[np.argsort(-gain[worthwhile], kind="stable")]
    # The best prices tend to be neighbours that serve one machine, so the others' helpers come in too.
    by_turns = [
        site for pair in zip_longest(paying[: problem.options.entrants // 2], helpers) for site in pair
    ]
    return np.sort(
        [site for site in dict.fromkeys([*by_turns, *paying]) if site is not None][: problem.options.entrants]
    )


def _helpers(problem: Problem, point: Point[SensitiveResponse], step: Step, idle: np.ndarray) -> list[int]:
    """For each of the highest peaks of a measure that binds, the idle site that lowers it most."""
    binding = dict.fromkeys(q for each in step.lagrangians for q, _, _ in each.peaks if is_monitored(q))
    supply, others = problem.supply.at(idle), [problem.sites[place] for place in idle]
    found: list[tuple[float, int]] = []
    for quantity in binding:
        tables = [_nearness(point, grid_model, quantity) for grid_model in range(len(problem.engines))]
        highest = np.concatenate([table.max(axis=1) for table in tables])
        least = max(np.sort(highest)[-_PEAKS_HELPED:][0], _ABOUT_TO_BIND * highest.max())
        for loop, response, table in zip(problem.loops, point.responses, tables, strict=False):
            peaks = response.peaks(quantity)
            nearness = table[peaks.output, peaks.disturbance]
            chosen = (peaks.height == peaks.highest[peaks.output, peaks.disturbance]) & (nearness >= least)
            if (chosen := chosen & (nearness == table.max(axis=1)[peaks.output])).any():
                gains = point.gains[loop.schedule]
                slopes = loop.engine.peak_marginals(
                    point.problem.sites, gains, quantity, peaks.subset(chosen), others
                )
                worth = [supply.benefit_per_capacity(-each[None]) / (supply.cost + 1e-9) for each in slopes]
                found += zip(-nearness[chosen] / highest.max(), idle[np.argmax(worth, axis=1)], strict=True)
    return [site for _, site in sorted(found)]


def _nearness(point: Point[SensitiveResponse], grid_model: int, quantity: Quantity) -> np.ndarray:
    """Each pair's highest peak over the objective's worst, or over the nearest limit on it."""
    highest = point.responses[grid_model].peaks(quantity).highest * point.problem.factors.get(
        (grid_model, quantity), 1.0
    )
    shares = [np.zeros_like(highest)]
    if point.problem.weights.on_worst(quantity) or point.problem.weights.on_mean(quantity):
        shares.append(highest / point.worst(quantity))
    for limit in point.problem.limits:
        if (limit.grid_model, limit.measure) == (grid_model, quantity):
            shares.append(highest * (True if limit.scope is None else limit.scope) / limit.bound)
    return np.max(shares, axis=0)


def descend_on(
    problem: Problem, places: np.ndarray, start: np.ndarray, log: Log, radius: float, roughness: float = 0.0
) -> Outcome:
    """A local optimum at these of the problem's sites."""
    descent = Descent.from_stable(problem.at(places), start[:, places], log)
    stop = descent.run(radius, roughness) if descent.best.is_admissible else "step"
    descent.drop_negligible()
    return Outcome.of(descent, problem, places, stop)
