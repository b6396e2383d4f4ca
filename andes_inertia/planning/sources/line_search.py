"""Plans on a line through the incumbent."""

from collections.abc import Iterator

import numpy as np

from ..job import Job
from ..knowledge import Knowledge, Proposal, Review
from ..objective import spent
from ..plan import Plan
from ..requirements import DAMPING_KEY, MARGIN_KEY
from .reviewed import first_untried


def line_search(job: Job, known: Knowledge) -> Proposal | None:
    """A plan on a line through the incumbent, so that a wide gap closes soon however the master errs."""
    if (incumbent := known.incumbent) is None:
        return None
    ways = (_further, _scaled_up, _thinned) if job.has_units else (_midpoint,)
    return first_untried(job, known, (plan for way in ways for plan in way(job, incumbent, known)))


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
        if ratio > job.options.far_dearer and spent(job, plan) < incumbent.objective:
            yield plan


def _thinned(job: Job, incumbent: Review, known: Knowledge) -> Iterator[Plan]:
    """A wide spread without a half of its sites, a quarter, and so on; first those that give least power."""
    plan, runs = incumbent.plan, incumbent.evidence.runs.values()
    if incumbent.solution is not None or not (runs and job.is_by_cost):
        return
    units, parts = job.units(plan), 2
    given = np.max([run.peaks["power"] for run in runs], axis=0) / plan.capacity_s[plan.places]
    places = plan.places[np.argsort(np.round(given / (given.max(initial=0.0) or 1.0), 4), kind="stable")]
    while len(places) > job.options.few_sites and parts <= len(places):
        for part in np.array_split(places, parts):
            yield job.plan_of_units(np.where(np.isin(np.arange(len(units)), part), 0.0, units))
        parts *= 2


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
