"""Plenty of units, for when the master's plans keep failing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...grid import openings
from ...optimise.problem import Supply
from ...optimise.siting import largest_devices, most_sites
from ...optimise.starts import even_spread
from ...response.sites import technologies_of
from ..conclusion import intact_growth
from ..job import Job
from ..knowledge import Knowledge, Proposal
from ..plan import Plan
from ..posing import posed
from ..readings import STABILITY, SYNCHRONISM
from ..requirements import DAMPING_KEY, ENERGY_KEY, HEADROOM_KEY, MARGIN_KEY
from .reviewed import first_untried

_SHRINKINGS = (0.5, 0.25, 0.0)
_CAUSED_BY_DEVICES = (STABILITY, DAMPING_KEY, MARGIN_KEY, HEADROOM_KEY, ENERGY_KEY)


def calls_for_plenty(known: Knowledge) -> bool:
    """Whether a run has ended early, and the last plan left no figures to correct the master by."""
    names = [{each.name for each in known.misses(review.evidence)} for review in known.reviews.values()]
    return any(SYNCHRONISM in each for each in names) and not names[-1].isdisjoint((SYNCHRONISM, STABILITY))


def plenty(job: Job, known: Knowledge) -> Proposal | None:
    """The first untried of ever larger plans: the master's doubled, and even spreads. Then smaller ones."""
    proposed = [each for each in known.reviews.values() if each.solution is not None]
    last = proposed[-1].plan if proposed else job.no_devices
    plans = ample_plans(job, known, last)
    if proposed and any(each.name in _CAUSED_BY_DEVICES for each in known.misses(proposed[-1].evidence)):
        plans += [most_allowed(job, share * last.gains) for share in _SHRINKINGS]
    if proposed:
        plans.insert(0, proposed[-1].plan)
    return first_untried(
        job, known, (each for plan in plans for each in _and_with_islands_dead(job, known, plan))
    )


def ample_plans(job: Job, known: Knowledge, like: Plan) -> list[Plan]:
    """Multiples of a plan, and even spreads. Those that are larger than it come first, in rising order."""
    if job.has_units:
        plans = sorted(
            _plenty_of_units(job, known, like.gains),
            key=lambda plan: (_size(job, plan) <= _size(job, like), _size(job, plan)),
        )
        is_unstable = _stays_unstable(job, known)
        return list({tuple(plan.places): plan for plan in plans}.values()) if is_unstable else plans
    if not job.simulate:
        return []
    spread = replace(posed(job, known.active).problem, supply=_at_most_plenty(job))
    larger = [2**power * like.gains for power in range(1, job.options.doublings)]
    return [job.plan(job.supply.within(each)) for each in (*larger, even_spread(spread))]


def _stays_unstable(job: Job, known: Knowledge) -> bool:
    """Whether the grid is unstable intact, and with every plan so far. Then only the largest are tried."""
    unstable = [
        {each.contingency.dispatch for each in known.misses(review.evidence) if each.name == STABILITY}
        for review in known.reviews.values()
    ]
    return bool(unstable) and any(intact_growth(job, each) for each in set.intersection(*unstable))


def _and_with_islands_dead(job: Job, known: Knowledge, plan: Plan) -> Iterator[Plan]:
    """The plan; and then, without the devices in the islands that it keeps alive only to miss a limit."""
    yield plan
    missing = (
        (each.contingency for each in known.misses(known.reviews[plan].evidence))
        if plan in known.reviews
        else ()
    )
    buses = {
        bus
        for each in missing
        if not each.disturbance.is_blackout
        for bus in job.event(plan, each).kept_alive
    }
    if buses:
        yield most_allowed(job, plan.gains * np.array([site.bus not in buses for site in job.sites])[:, None])


def most_units(job: Job, known: Knowledge) -> Plan | None:
    """The largest plan of plenty, if it stands for all: no site is left out, and no budget thins it."""
    plans = _plenty_of_units(job, known, job.no_devices.gains)
    largest = max(plans, key=lambda plan: _size(job, plan), default=None)
    is_everywhere = largest and len(largest.places) == np.count_nonzero(job.supply.largest_s)
    return largest if is_everywhere and job.supply.budget_s == np.inf else None


def _plenty_of_units(job: Job, known: Knowledge, gains: np.ndarray) -> Iterator[Plan]:
    units = job.supply.units
    assert units is not None
    kinds = technologies_of(job.sites)
    spread = _spread_sites(job, known)
    shapes = [
        np.round(units.counts(gains[0])),
        *(spread * (kinds == each) / units.size for each in dict.fromkeys(kinds)),
    ]
    for shape in (each for each in (*shapes, spread / units.size) if each.any()):
        for halvings in range(job.options.doublings + 1):
            counts = np.ceil(shape * job.options.plenty / 2**halvings / (shape @ units.size) - 1e-9)
            if shape is not shapes[0] or (counts >= shape).all():
                yield most_allowed(job, (counts[:, None] * units.gains)[None])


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


def most_allowed(job: Job, gains: np.ndarray) -> Plan:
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
