"""A plan whose runs fail, rearranged and enlarged until it misses no more hours than may.

No figure tells the master what an hour near a slip costs to hold, and some cost many times the plan. With
this plan in hand, the search takes in only hours that it holds.

Where neither that nor any ample plan misses few enough, the count is conceded: as many hours may then miss as
with a fallback, which is enlarged only while that pays.
"""

from dataclasses import replace

import numpy as np

from ..hours.allowance import MissedHours, may_all_miss
from ..hours.glance import latest_estimates, missed_hours, passes
from ..hours.hard_hours import HardHours
from ..hours.moves import Moves, spread
from ..hours.observations import Observations
from ..hours.survey import Survey
from ..hours.working import in_hours_held
from ..job import Job
from ..knowledge import Knowledge, Proposal
from ..plan import Plan
from .plenty import ample_plans, calls_for_plenty, most_allowed

_MOST_TRIED, _MOST_STEPS, _MOST_GROWTH = 6, 8, 1.5


def enlargement(job: Job, known: Knowledge) -> Proposal | None:
    """The last plan or a better one, without the working hours that it misses and may."""
    if job.hours is None or known.is_what_if or known.obstacles or known.next_plan:
        return None
    small, surveyed = known.too_small or _with_failed_run(job, known), job.cache.surveys
    earlier = (
        surveyed[each.plan] for each in known.unrefuted if each.plan in surveyed and each.plan != small
    )
    if small is None or not all(
        MissedHours.in_runs(job, each.seen, known.hopeless).too_many for each in earlier
    ):
        return None
    missed = _missed(job, known, small)
    if missed.too_many and not missed.seen.lacks_figures[missed.missing].any():
        return None
    plan = _within_allowance(job, known, small) if missed.too_many else small
    if plan is None and known.fallback is None:
        known = replace(known, fallback=(plan := _fallback(job, known, small)))
    if plan is None:
        return None
    seen = Survey.of(job, plan).seen
    known = in_hours_held(job, known, seen, seen.misses)
    is_refuted = plan in known.reviews and known.misses(known.reviews[plan].evidence)
    return None if is_refuted else Proposal(plan, replace(known, next_plan=plan))


def _with_failed_run(job: Job, known: Knowledge) -> Plan | None:
    """The last plan, if a run failed in a working hour. An ample plan is past enlarging."""
    if known.latest is None or not calls_for_plenty(known):
        return None
    return known.latest.plan if known.latest.solution or known.latest.plan in job.cache.surveys else None


def _within_allowance(job: Job, known: Knowledge, small: Plan) -> Plan | None:
    """The plan enlarged until it passes a survey; or else the first ample plan that does."""
    if not may_all_miss(job, known.hopeless):
        return None
    if plan := _enough(job, known, small):
        return plan
    allowed = (each for each in ample_plans(job, known, small) if job.supply.allows(each.gains))
    return next((each for each in allowed if passes(job, each)), None)


def _fallback(job: Job, known: Knowledge, plan: Plan) -> Plan:
    """The plan rearranged, and enlarged if that leaves no more misses than it had hours without figures.

    It grows further for as long as twice its size halves the misses.
    """
    assert job.hours is not None
    if job.has_units:
        plan = _moves(job, Survey.of(job, plan).seen, []).rearranged(plan)
    seen = _missed(replace(job, fallback=plan), known, plan).seen
    without_figures = int(job.hours.dispatches.hours[seen.lacks_figures].sum())
    larger: Plan | None = _enough(replace(job, eased_may_miss=without_figures), known, plan) or plan
    while larger is not None:
        plan, seen = larger, Survey.of(job, larger).seen
        half, most_s = replace(job, eased_may_miss=seen.hours_missed // 2), 2 * _added_s(job, plan) or np.inf
        larger = _enough(half, known, plan, most_s) if seen.hours_missed > half.may_miss else None
    return plan


def _enough(job: Job, known: Knowledge, plan: Plan, most_s: float = np.inf) -> Plan | None:
    """The first of ever better plans that passes its survey. The quick model sees no way to a lost hour."""
    sites = list[int]()
    for _ in range(_MOST_TRIED):
        missed = _missed(job, known, plan)
        if missed.are_allowed or missed.left < 0:
            return plan if missed.are_allowed else None
        if job.has_units:
            # A move may leave hours exposed that no plan had missed, so no site is ever withdrawn.
            moves = _moves(job, missed.seen, sites)
            plan, sites = _better(job, moves, missed), moves.places
        else:
            plan = most_allowed(job, 2 ** (1 / 3) * plan.gains)
        if _added_s(job, plan) > (1 + 1e-9) * most_s:
            break
    return None


def _added_s(job: Job, plan: Plan) -> float:
    return float((plan.capacity_s - job.supply.built_s).sum())


def _moves(job: Job, seen: Observations, sites: list[int]) -> Moves:
    return Moves.about(job, HardHours(job, latest_estimates(job)), seen, sites)


def _missed(job: Job, known: Knowledge, plan: Plan) -> MissedHours:
    """The plan's misses, those in the hours that are worked on among them."""
    Survey.of(job, plan).seen.evaluate_contingencies(job, known.in_play)
    return missed_hours(job, plan, known.hopeless)


def _better(job: Job, moves: Moves, missed: MissedHours) -> Plan:
    """The plan rearranged or enlarged until the quick model is content; or, if that sees no way, spread.

    For the misses that the quick model does not show, the plan grows by half at most before runs are asked.
    """
    seen, count = missed.seen, moves.hours.count
    plan = moves.rearranged(seen.plan)
    if plan not in job.cache.surveys and count(plan) <= job.may_miss:
        return plan
    unseen = max(job.may_miss + missed.too_many - count(seen.plan), 0.0)
    most_s = (1 + 1e-9) * _MOST_GROWTH * _added_s(job, seen.plan)
    for _ in range(_MOST_STEPS):
        if (larger := moves.enlarged(plan)) is None:
            break
        if count(plan) <= job.may_miss and _added_s(job, larger) > most_s:
            if (plan := moves.rearranged(plan)) not in job.cache.surveys:
                return plan
            break
        if count(plan := larger) + unseen <= job.may_miss:
            return moves.rearranged(plan)
    return most_allowed(job, job.plan_of_units(spread(job, plan, seen)).gains)
