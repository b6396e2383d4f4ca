"""The hours that the search does not work on."""

from dataclasses import replace

import numpy as np

from ..contingency import Contingency
from ..hours.evaluation import HEADLINES
from ..hours.glance import can_glance, glance, misses_too_many
from ..hours.survey import Survey
from ..hours.working import of_different_events
from ..job import Job
from ..knowledge import Evidence, Knowledge, Proposal
from ..plan import Plan
from ..sources.spare_units import removals

_MOST_RETRIED = 3


def other_hours(job: Job, proposal: Proposal) -> Evidence:
    """Take in hours that miss and may not, or let go of those that a cheaper plan may miss.

    The incumbent gets a glance and then the whole survey, the master's other plans only the glance, and an
    ample plan neither. The first plan has no other to go by, and is surveyed. Once a limit is conceded, no
    hour could change the verdict. A what-if keeps to the hours that it was given.
    """
    plan, known = proposal.plan, proposal.known
    if job.hours is None or known.is_what_if or known.obstacles:
        return Evidence()
    if known.incumbent is None and proposal.solution is None:
        return Evidence(is_partial=True)
    survey, has_glance = Survey.of(job, plan), can_glance(job)

    def objections(is_for_result: bool = False) -> list[Contingency]:
        found = survey.objections(known.hopeless, known.hours, is_for_result)
        return found or _worst_for_objective(job, survey)

    found = glance(job, plan, known.hopeless, known.hours) if has_glance else []
    if not found and (known.incumbent or not has_glance):
        found = objections()
    if not found and known.incumbent:
        if fewer := _with_fewer_hours(job, known):
            return fewer
        found = objections(is_for_result=True)
    if taken := tuple(of_different_events(found, job.options.trips_taken)):
        hours = (*known.hours, *(each.dispatch for each in taken))
        return Evidence(taken_in=taken, hours=hours, reopens=True)
    return Evidence(is_partial=known.incumbent is None)


def _worst_for_objective(job: Job, survey: Survey) -> list[Contingency]:
    """For each worst peak that the objective weighs, the hour that has it, unless that is worked on."""
    assert job.hours is not None
    found, seen = [], survey.seen
    working = [job.hours.dispatches.numbers[each] for each in job.numbers]
    for quantity in (each for each in ("rocof", "overshoot") if job.weights.on_worst(each)):
        peaks = np.nan_to_num(seen.headlines[HEADLINES.index(quantity)]) * ~survey.misses[:, None]
        number, place = np.unravel_index(peaks.argmax(), peaks.shape)
        if peaks.max() > (1 + job.options.screen_tolerance) * peaks[working].max():
            found.append(seen.contingencies[int(number), int(place)])
    return found


def _with_fewer_hours(job: Job, known: Knowledge) -> Evidence | None:
    """The working hours without those that a cheaper plan misses, if it may miss them."""
    for plan in dict.fromkeys([*removals(job, known), *_nearest_misses(known)]) if job.may_miss else ():
        other = Survey.of(job, plan)
        if misses_too_many(job, plan) or other.objections() or not other.is_met:
            continue
        found, review = without_hours_missed(job, known, other), known.reviews.get(plan)
        if found and not (review and replace(known, hours=found.hours or ()).misses(review.evidence)):
            return found
    return None


def _nearest_misses(known: Knowledge) -> list[Plan]:
    """Of the plans that would beat the incumbent, a few that missed by least; one for each cost."""
    assert known.incumbent is not None
    excesses = {
        plan: round(max(each.excess for each in misses), 6)
        for plan, review in known.reviews.items()
        if review.objective < known.incumbent.objective - 1e-9 and (misses := known.misses(review.evidence))
    }
    nearest: dict[float, Plan] = {}
    for plan in sorted(excesses, key=lambda each: (excesses[each], -known.reviews[each].objective)):
        nearest.setdefault(round(known.reviews[plan].objective, 6), plan)
    return list(nearest.values())[:_MOST_RETRIED]


def without_hours_missed(job: Job, known: Knowledge, survey: Survey) -> Evidence | None:
    """The hours in which a plan comes nearest to missing, in the place of the working ones that it misses."""
    assert job.hours is not None
    misses, numbers, nearest = survey.misses, job.hours.dispatches.numbers, survey.nearest_to_missing()
    kept = [name for name in known.hours if not misses[numbers[name]]]
    hours = tuple(dict.fromkeys([*kept, *(each.dispatch for each in nearest)]))
    is_fewer = hours and len(kept) < len(known.hours)
    return Evidence(taken_in=tuple(nearest), hours=hours, reopens=True) if is_fewer else None
