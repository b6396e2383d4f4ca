"""The plans that need no linear model: plenty of units, a unit fewer, and those that are half examined."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..optimise.problem import Supply
from ..optimise.siting import largest_devices, most_sites
from ..optimise.starts import even_spread
from ..plant import openings
from .job import Job
from .knowledge import Knowledge, Proposal, Review
from .objective import spent
from .plan import Plan
from .posing import posed
from .readings import STABILITY, SYNCHRONISM, LimitReading
from .requirements import DAMPING_KEY, ENERGY_KEY, HEADROOM_KEY, MARGIN_KEY

_SHRINKINGS = (0.5, 0.25, 0.0)
_CAUSED_BY_DEVICES = (STABILITY, DAMPING_KEY, MARGIN_KEY, HEADROOM_KEY, ENERGY_KEY)
_FAR_DEARER = 1.5


def unfinished(job: Job, known: Knowledge) -> Proposal | None:
    """The best plan that nothing refutes, if it has yet to meet some of the active contingencies."""
    best = next(iter(known.unrefuted), None)
    is_better = best and (known.incumbent is None or best.objective < known.incumbent.objective - 1e-9)
    return Proposal(best.plan, known) if best and is_better else None


def confirmation(job: Job, known: Knowledge) -> Proposal | None:
    """The incumbent, if it has yet to meet the whole list."""
    return (
        None
        if known.incumbent is None or known.incumbent.is_of_whole_list
        else Proposal(known.incumbent.plan, known)
    )


def calls_for_plenty(known: Knowledge) -> bool:
    """Whether a run has ended early, and the last plan left no figures to correct the master by."""
    names = [{each.name for each in known.misses(review.evidence)} for review in known.reviews.values()]
    return any(SYNCHRONISM in each for each in names) and not names[-1].isdisjoint((SYNCHRONISM, STABILITY))


def plenty(job: Job, known: Knowledge) -> Proposal | None:
    """The first untried of ever larger plans: the master's doubled, and even spreads. Then smaller ones."""
    proposed = [each for each in known.reviews.values() if each.solution is not None]
    gains = proposed[-1].plan.gains if proposed else job.no_devices.gains
    plans: list[Plan] = []
    if job.has_units:
        least = _size(job, proposed[-1].plan) if proposed else 0.0
        plans = sorted(
            _plenty_of_units(job, known, gains),
            key=lambda plan: (_size(job, plan) <= least, _size(job, plan)),
        )
    elif job.simulate:
        spread = replace(posed(job, known.active).problem, supply=_at_most_plenty(job))
        larger = [2**power * gains for power in range(1, job.options.doublings)]
        plans = [job.plan(job.supply.within(each)) for each in (*larger, even_spread(spread))]
    if proposed and any(each.name in _CAUSED_BY_DEVICES for each in known.misses(proposed[-1].evidence)):
        plans += [_allowed(job, share * gains) for share in _SHRINKINGS]
    return _first_untried(job, known, plans)


def removal(job: Job, known: Knowledge) -> Proposal | None:
    """The incumbent with a unit fewer."""
    return _first_untried(job, known, _removals(job, known))


def line_search(job: Job, known: Knowledge) -> Proposal | None:
    """A plan on a line through the incumbent, so that a wide gap closes soon however the master errs."""
    if (incumbent := known.incumbent) is None:
        return None
    ways = (_further, _scaled_up) if job.has_units else (_midpoint,)
    return _first_untried(job, known, (plan for way in ways for plan in way(job, incumbent, known)))


def may_spare_a_unit(job: Job, known: Knowledge) -> bool:
    """Whether a removal is untried, and none from an earlier incumbent has failed with as many units left."""
    if known.incumbent is None or removal(job, known) is None:
        return False
    earlier = [job.units(each.plan) for each in known.unrefuted if each is not known.incumbent]
    failed = (job.units(each.plan) for each in known.reviews.values() if known.misses(each.evidence))
    left = job.units(known.incumbent.plan).sum() - 1
    return not any(
        each.sum() == left and any(np.abs(own - each).sum() == 1 for own in earlier) for each in failed
    )


def is_removing(job: Job, known: Knowledge) -> bool:
    """Whether the incumbent's removals are under way."""
    removals = list(_removals(job, known))
    is_begun = known.latest is not None and known.latest.plan in removals
    return is_begun and any(each not in known.reviews for each in removals)


def concession(job: Job, known: Knowledge) -> Proposal | None:
    """Where nothing passes, the nearest plan with its misses conceded, to meet the rest at least cost."""
    if known.is_what_if or (best := nearest(job, known)) is None:
        return None
    misses = known.misses(best.evidence)
    obstacles = misses if job.has_units else [each for each in misses if each.excess == np.inf]
    allowances = dict(known.allowances)
    for each in (each for each in obstacles if each.excess < np.inf):
        allowances[each.name] = max(allowances.get(each.name, 0.0), each.excess)
    conceded = replace(
        known, obstacles=(*known.obstacles, *obstacles), allowances=allowances, rejections=0, is_solved=False
    )
    conceded = with_every_dispatch(job, conceded.with_active(()))
    if (
        not obstacles
        or {each.dispatch for each in conceded.in_play} != set(job.numbers)
        or _is_unstable_intact(job, obstacles)
    ):
        return None
    # The plans so far were drawn to what is now left out, so the master begins anew.
    is_anew = any(each.excess == np.inf for each in obstacles) and not job.has_units
    return Proposal(
        job.no_devices if is_anew else best.plan,
        replace(conceded, reviews={}, effort="thorough") if is_anew else conceded,
    )


def nearest(job: Job, known: Knowledge) -> Review | None:
    """Of the plans with the fewest failures and about the least excess, the best by the objective."""

    def distance(review: Review) -> tuple[int, float]:
        evidence = review.evidence
        # Where a run was made, the linear model's peaks have no say.
        counted = [
            each.excess - known.allowances.get(each.name, 0.0)
            for each in evidence.readings
            if each.contingency not in known.left_out and each.excess < np.inf
            if each.decides or (not evidence.runs and any(each.name == limit.name for limit in job.limits))
        ]
        return len({each.contingency for each in known.misses(evidence) if each.excess == np.inf}), max(
            [0.0, *counted]
        )

    distances = {plan: distance(each) for plan, each in known.reviews.items()}
    failures, least = min(distances.values(), default=(0, 0.0))
    slack = job.options.concession * job.has_units * (1 + least)
    near = (each for plan, each in known.reviews.items() if distances[plan] <= (failures, least + slack))
    return min(
        near, key=lambda each: (each.solution is None and not job.has_units, each.objective), default=None
    )


def with_every_dispatch(job: Job, known: Knowledge) -> Knowledge:
    """With a contingency taken in for each dispatch that has none active, if it has one left."""
    idle = set(job.numbers) - {each.dispatch for each in known.in_play}
    spare = {
        each.dispatch: each
        for each in reversed(job.contingencies)
        if each.dispatch in idle and each not in known.left_out
    }
    return known.with_active(spare.values())


def _is_unstable_intact(job: Job, obstacles: list[LimitReading]) -> bool:
    return any(each.name == STABILITY and each.contingency.is_step for each in obstacles)


def _first_untried(job: Job, known: Knowledge, plans: Iterable[Plan]) -> Proposal | None:
    allowed = (each for each in plans if each not in known.reviews and job.supply.allows(each.gains))
    return next((Proposal(each, known) for each in allowed), None)


def _removals(job: Job, known: Knowledge) -> Iterator[Plan]:
    """The dearest unit's first. The first converters can make things worse, so no devices are tried too."""
    if known.incumbent is None or not job.has_units or not job.weights.capacity:
        return
    plan = known.incumbent.plan
    units = job.units(plan)
    fewer = [job.plan_of_units(units - (np.arange(len(units)) == place)) for place in plan.places]
    yield from sorted(fewer, key=lambda each: round(spent(job, each), 9))
    yield job.no_devices


def _further(job: Job, incumbent: Review, known: Knowledge) -> Iterator[Plan]:
    """Twice as many units taken from the site that has just spared some, if no figure is near its limit."""
    is_slack = all(
        each.excess < job.options.slack - 1
        for each in incumbent.evidence.readings
        if each.decides and each.name not in (DAMPING_KEY, MARGIN_KEY)
    )
    if known.latest is incumbent and incumbent.solution is None and is_slack and len(known.unrefuted) > 1:
        here = job.units(incumbent.plan)
        spared = job.units(known.unrefuted[1].plan) - here
        if np.count_nonzero(spared) == 1 and spared.sum() > 0:
            yield job.plan_of_units(np.maximum(here - 2 * spared, 0.0))


def _scaled_up(job: Job, incumbent: Review, known: Knowledge) -> Iterator[Plan]:
    """The master's last, failed plan, at the geometric mean of its cost and a far dearer incumbent's."""
    failed = known.latest
    has_figures = failed and all(each.excess < np.inf for each in known.misses(failed.evidence))
    if (
        failed
        and has_figures
        and failed.solution
        and known.rejections > 1
        and job.is_by_cost
        and len(failed.plan.places)
    ):
        ratio = incumbent.objective / failed.objective
        plan = job.plan_of_units(np.ceil(np.sqrt(ratio) * job.units(failed.plan) - 0.5))
        if ratio > _FAR_DEARER and spent(job, plan) < incumbent.objective:
            yield plan


def _midpoint(job: Job, incumbent: Review, known: Knowledge) -> Iterator[Plan]:
    """Unless the incumbent is the master's own, halfway to the nearest better plan that failed."""
    refuted = [each for each in known.reviews.values() if known.misses(each.evidence)]
    failed = [
        each.plan.gains for each in refuted if each.objective < incumbent.objective or not job.is_by_cost
    ]
    if incumbent.solution is None and failed:
        here = incumbent.plan.gains
        closest = min(failed, key=lambda each: np.abs(each - here).sum())
        # Without a floor, the way to a plan with no devices would be halved for ever.
        scale = max((closest + here).sum(), max(each.sum() for each in failed))
        if np.abs(closest - here).sum() > job.options.resolution * scale:
            yield job.plan((closest + here) / 2)


def _plenty_of_units(job: Job, known: Knowledge, gains: np.ndarray) -> Iterator[Plan]:
    units = job.supply.units
    assert units is not None
    kinds = np.array([getattr(site, "technology", "") for site in job.sites])
    spread = _spread_sites(job, known)
    shapes = [
        np.round(units.counts(gains[0])),
        *(spread * (kinds == each) / units.size for each in dict.fromkeys(kinds)),
    ]
    for shape in (each for each in (*shapes, spread / units.size) if each.any()):
        for halvings in range(job.options.doublings + 1):
            counts = np.ceil(shape * job.options.plenty / 2**halvings / (shape @ units.size) - 1e-9)
            if shape is not shapes[0] or (counts >= shape).all():
                yield _allowed(job, (counts[:, None] * units.gains)[None])


def _spread_sites(job: Job, known: Knowledge) -> np.ndarray:
    """By site, whether plenty goes there: all if few; else the master's, and those near what fails."""
    is_open = job.supply.largest_s > 0
    buses = {site.bus for site, own in zip(job.sites, is_open, strict=True) if own}
    if len(buses) > job.options.all_at_once:
        failing = {
            each.contingency for review in known.reviews.values() for each in known.misses(review.evidence)
        }
        hops = openings.hops_from(job.scenarios[0].case, [each.disturbance.bus for each in failing])
        near = sorted(buses & hops.keys(), key=lambda bus: (hops[bus], str(bus)))[: job.options.entrants]
        buses = {
            *near,
            *(job.sites[place].bus for place in (known.solution.places if known.solution else ())),
        }
    return is_open & np.array([site.bus in buses for site in job.sites])


def _allowed(job: Job, gains: np.ndarray) -> Plan:
    """The most of these gains that the supply allows."""
    supply = (
        replace(job.supply, units=job.supply.units and replace(job.supply.units, form="whole"))
        if job.has_units
        else job.supply
    )
    gains = supply.within(gains * largest_devices(supply, gains, most_sites(supply))[:, None])
    return (
        job.plan_of_units(supply.units.counts(gains[0]))
        if job.has_units and supply.units
        else job.plan(gains)
    )


def _at_most_plenty(job: Job) -> Supply:
    return replace(
        job.supply, budget_s=min(job.supply.budget_s, 4 * job.options.plenty * job.supply.reference_s)
    )


def _size(job: Job, plan: Plan) -> float:
    assert job.supply.units is not None
    return round(float(job.units(plan) @ job.supply.units.size), 9)
