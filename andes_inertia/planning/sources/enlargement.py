"""A plan whose runs fail, rearranged and enlarged until it misses no more hours than may.

No figure tells the master what an hour near a slip costs to hold, and some cost many times the plan. With
this plan in hand, the search takes in only hours that it holds.
"""

from dataclasses import replace

import numpy as np

from ..hours.allowance import MissedHours, is_within_allowance, may_all_miss
from ..hours.glance import can_glance, latest_estimates, missed_at_a_glance
from ..hours.hard_hours import HardHours
from ..hours.moves import Moves, helpful_sites, spread
from ..hours.survey import Survey
from ..hours.working import without_hours_missed
from ..job import Job
from ..knowledge import Knowledge, Proposal
from ..plan import Plan
from .plenty import calls_for_plenty, most_allowed

_MOST_TRIED, _MOST_STEPS = 6, 8


def enlargement(job: Job, known: Knowledge) -> Proposal | None:
    """The last plan or a better one, without the working hours that it misses and may."""
    is_open = not (known.is_what_if or known.obstacles or known.next_plan)
    if not (is_open and job.may_miss and may_all_miss(job, known.hopeless)):
        return None
    small, surveyed = known.too_small or _with_failed_run(job, known), job.cache.surveys
    earlier = (
        surveyed[each.plan] for each in known.unrefuted if each.plan in surveyed and each.plan != small
    )
    if small is None or any(is_within_allowance(job, each.seen, known.hopeless) for each in earlier):
        return None
    if (plan := _enough(job, known, small)) is None:
        return None
    seen = Survey.of(job, plan).seen
    if fewer := without_hours_missed(job, known, seen, seen.misses):
        known = replace(known, hours=fewer.hours or (), rejections=0).with_active(fewer.taken_in)
    is_refuted = plan in known.reviews and known.misses(known.reviews[plan].evidence)
    return None if is_refuted else Proposal(plan, replace(known, next_plan=plan))


def _with_failed_run(job: Job, known: Knowledge) -> Plan | None:
    """The last plan, if a run failed in a working hour. An ample plan is past enlarging."""
    if known.latest is None or not calls_for_plenty(known):
        return None
    return known.latest.plan if known.latest.solution or known.latest.plan in job.cache.surveys else None


def _enough(job: Job, known: Knowledge, plan: Plan) -> Plan | None:
    """The first of ever better plans that passes its survey."""
    first, sites = plan, list[int]()
    for _ in range(_MOST_TRIED):
        missed = _missed(job, known, plan)
        if not missed.too_many:
            return plan
        has_failures = (missed.seen.hour_excess[missed.missing] == np.inf).any()
        if not missed.left or (plan == first and not has_failures):
            return None
        if not job.has_units:
            plan = most_allowed(job, 2 ** (1 / 3) * plan.gains)
            continue
        hours = HardHours(job, latest_estimates(job))
        sites = sites or helpful_sites(job, hours, missed.seen)
        plan = _better(job, hours, Moves(job, hours, [*job.new_places(plan), *sites]), missed)
    return None


def _missed(job: Job, known: Knowledge, plan: Plan) -> MissedHours:
    """The plan's misses at a glance, or else in a survey."""
    survey = Survey.of(job, plan)
    survey.seen.evaluate_contingencies(job, known.in_play)
    if can_glance(job) and (missed := missed_at_a_glance(job, plan, known.hopeless)).too_many:
        return missed
    survey.objections(known.hopeless)
    return MissedHours.of(job, survey.seen, survey.misses, known.hopeless, ())


def _better(job: Job, hours: HardHours, moves: Moves, missed: MissedHours) -> Plan:
    """The plan rearranged or enlarged until the quick model is content; or, if that sees no way, spread."""
    seen = missed.seen
    plan = moves.rearranged(seen.plan)
    if plan not in job.cache.surveys and hours.count(plan) <= job.may_miss:
        return plan
    unseen = max(job.may_miss + missed.too_many - hours.count(seen.plan), 0.0)
    for _ in range(_MOST_STEPS):
        if (larger := moves.enlarged(plan)) is None:
            break
        if hours.count(plan := larger) + unseen <= job.may_miss:
            return moves.rearranged(plan)
    return most_allowed(job, job.plan_of_units(spread(job, plan, seen)).gains)
