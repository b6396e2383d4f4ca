"""Plans on a line through the incumbent."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..job import Job
from ..knowledge import Knowledge, Proposal, Review
from ..objective import spent
from ..plan import Plan
from .reviewed import first_untried


def line_search(job: Job, known: Knowledge) -> Proposal | None:
    """A plan on a line through the incumbent, so that a wide gap closes soon however the master errs."""
    if (incumbent := known.incumbent) is None:
        return None
    ways = (_scaled_up, _thinned, _cut_back) if job.has_units else (_midpoint,)
    return first_untried(job, known, (plan for way in ways for plan in way(job, incumbent, known)))


def _cut_back(job: Job, incumbent: Review, known: Knowledge) -> Iterator[Plan]:
    """Bisection by runs alone, where cheaper plans fail with no figure for the master to go by.

    First the whole plan is scaled down, and then each site, the largest steps first. So a site of n units
    takes about log n runs. Single units are left to the removals.
    """
    cheaper = (each for each in known.reviews.values() if each.objective < incumbent.objective)
    misses = (miss for each in cheaper for miss in known.misses(each.evidence))
    if not job.is_by_cost or all(each.excess < np.inf for each in misses):
        return
    here = job.units(incumbent.plan)
    halvings = 2.0 ** np.arange(1, np.log2(here.max(initial=1.0)) + 1)
    at_one_site = [step for parts in (1, *halvings) for step in np.diag(here // parts)[incumbent.plan.places]]
    steps = [*(here // parts for parts in halvings), *sorted(at_one_site, key=lambda step: -step.sum())]
    yield from _hopeful(job, incumbent, known, (here - step for step in steps if step.sum() > 1))


def _hopeful(job: Job, incumbent: Review, known: Knowledge, counts: Iterable[np.ndarray]) -> Iterator[Plan]:
    """The plans that are no part of one that failed, unless the incumbent is a part of that one too."""
    here = job.units(incumbent.plan)
    missed = (job.units(each.plan) for each in known.reviews.values() if known.misses(each.evidence))
    failed = np.array([each for each in missed if (each < here).any()]).reshape(-1, len(here))
    return (job.plan_of_units(each) for each in counts if not (each <= failed).all(axis=1).any())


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
        closed = (np.isin(np.arange(len(units)), part) for part in np.array_split(places, parts))
        yield from _hopeful(job, incumbent, known, (units * ~each for each in closed))
        parts *= 2


def _midpoint(job: Job, incumbent: Review, known: Knowledge) -> Iterator[Plan]:
    """The plan halfway to the nearest better one that failed, unless the incumbent is the master's own."""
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
