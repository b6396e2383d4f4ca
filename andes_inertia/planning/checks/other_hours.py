"""The hours that the search does not work on."""

from dataclasses import replace

import numpy as np

from ..contingency import Contingency
from ..hours.evaluation import HEADLINES
from ..hours.glance import can_glance, glance, passes
from ..hours.hard_hours import HardHours
from ..hours.moves import Moves
from ..hours.survey import Survey
from ..hours.working import of_different_events, without_hours_missed
from ..job import Job
from ..knowledge import Evidence, Knowledge, Proposal
from ..plan import Plan
from ..sources.spare_units import removals

_MOST_RETRIED = 3


def other_hours(job: Job, proposal: Proposal) -> Evidence:
    """Take in hours that miss and may not, or let go of those that a cheaper plan may miss.

    The master's plans get a glance and then a survey, which goes to its end for the last plan. The first has
    no other to go by, and gets no glance. Other plans get one only if they have had one before. Once a limit
    is conceded, no hour could change the verdict. A what-if keeps to the hours that it was given.
    """
    plan, known, surveyed = proposal.plan, proposal.known, job.cache.surveys
    if job.hours is None or known.is_what_if or known.obstacles:
        return Evidence()
    is_last = known.incumbent is not None and plan == known.incumbent.plan
    is_surveyed = is_last or proposal.solution is not None
    if not (is_surveyed or plan in surveyed):
        return Evidence(is_partial=True)
    survey, has_glance = Survey.of(job, plan), can_glance(job)
    earlier = [each.plan for each in known.unrefuted if each.plan in surveyed and each.plan != plan]

    def glanced() -> list[Contingency]:
        return glance(job, plan, known.hopeless, known.hours, earlier)

    def objections(is_for_result: bool = False) -> list[Contingency]:
        if found := survey.objections(known.hopeless, known.hours, is_for_result):
            return (glanced() if earlier else []) or found
        return _worst_for_objective(job, survey)

    found = glanced() if has_glance else []
    if not found and is_surveyed:
        found = objections()
    if not found and is_last:
        if plan == job.fallback:  # Cheaper plans may miss as many hours as it does, so all must be found.
            survey.complete()
        if cheaper := _with_cheaper_plan(job, known, survey):
            return cheaper
        found = objections(is_for_result=True)
    if taken := tuple(of_different_events(found, job.options.trips_taken)):
        hours, numbers = (*known.hours, *(each.dispatch for each in taken)), job.hours.dispatches.numbers
        too_small = plan if any(survey.seen.misses[numbers[each.dispatch]] for each in taken) else None
        return Evidence(taken_in=taken, hours=hours, too_small=too_small, reopens=True)
    return Evidence(is_partial=not is_last)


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


def _with_cheaper_plan(job: Job, known: Knowledge, survey: Survey) -> Evidence | None:
    """A cheaper plan that misses no more hours than may, with the working hours that it misses let go."""
    for plan in dict.fromkeys(_cheaper_plans(job, known, survey)) if job.may_miss else ():
        other = Survey.of(job, plan)
        if not passes(job, plan):
            continue
        found = without_hours_missed(job, known, other.seen, other.misses) or Evidence(reopens=True)
        if (review := known.reviews.get(plan)) is None:
            return replace(found, next_plan=plan)
        if found.hours and not replace(known, hours=found.hours).misses(review.evidence):
            return found
    return None


def _cheaper_plans(job: Job, known: Knowledge, survey: Survey) -> list[Plan]:
    """The incumbent's removals; and the best of those rearranged, and of the plans that missed by least."""
    fewer, hours = list(removals(job, known)), HardHours(job, survey.estimates)
    others = _nearest_misses(known)
    if fewer and job.is_by_cost:
        moves = Moves.about(job, hours, survey.seen)
        others += [moves.rearranged(each) for each in fewer]
    missed = hours.counts(each for each in others if each not in fewer)
    return [*sorted(missed, key=missed.__getitem__)[:_MOST_RETRIED], *fewer]


def _nearest_misses(known: Knowledge) -> list[Plan]:
    """Of the plans that would beat the incumbent, those that missed by least; one for each cost."""
    assert known.incumbent is not None
    excesses = {
        plan: round(max(each.excess for each in misses), 6)
        for plan, review in known.reviews.items()
        if review.objective < known.incumbent.objective - 1e-9 and (misses := known.misses(review.evidence))
    }
    nearest: dict[float, Plan] = {}
    for plan in sorted(excesses, key=lambda each: (excesses[each], -known.reviews[each].objective)):
        nearest.setdefault(round(known.reviews[plan].objective, 6), plan)
    return list(nearest.values())
