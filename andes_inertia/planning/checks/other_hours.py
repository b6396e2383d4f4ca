"""The hours that the search does not work on."""

from dataclasses import replace

import numpy as np

from ..contingency import Contingency
from ..hours.evaluation import HEADLINES
from ..hours.survey import Depth, Survey
from ..hours.working import of_different_events
from ..job import Job
from ..knowledge import Evidence, Knowledge, Proposal
from ..sources.spare_units import removals


def other_hours(job: Job, proposal: Proposal) -> Evidence:
    """Take in hours that miss and may not, or let go of those that a cheaper plan may miss.

    The incumbent gets the whole survey, the master's other plans a glance, and an ample plan none. Once a
    limit is conceded, no hour could change the verdict. A what-if keeps to the hours that it was given.
    """
    plan, known = proposal.plan, proposal.known
    if job.hours is None or known.is_what_if or known.obstacles:
        return Evidence()
    if known.incumbent is None and proposal.solution is None:
        return Evidence(is_partial=True)
    survey = Survey.of(job, plan)
    for depth in (Depth.COUNT, Depth.WHOLE) if known.incumbent else (Depth.GLANCE,):
        if found := survey.objections(depth, known.hopeless, known.hours) or _worst_for_objective(
            job, survey
        ):
            taken = tuple(of_different_events(found, job.options.trips_taken))
            return Evidence(
                taken_in=taken, hours=(*known.hours, *(each.dispatch for each in taken)), reopens=True
            )
        if depth is Depth.COUNT and (fewer := _with_fewer_hours(job, known, survey)):
            return fewer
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


def _with_fewer_hours(job: Job, known: Knowledge, survey: Survey) -> Evidence | None:
    """The working hours without those that the incumbent misses with a unit fewer, if it may miss them."""
    for plan in removals(job, known) if job.may_miss else ():
        other = Survey.of(job, plan)
        if other.misses_too_many(survey) or other.objections(Depth.COUNT) or not other.is_met:
            continue
        found, review = without_hours_missed(job, known, other), known.reviews.get(plan)
        if found and not (review and replace(known, hours=found.hours or ()).misses(review.evidence)):
            return found
    return None


def without_hours_missed(job: Job, known: Knowledge, survey: Survey) -> Evidence | None:
    """The hours in which a plan comes nearest to missing, in the place of the working ones that it misses."""
    assert job.hours is not None
    misses, numbers, nearest = survey.misses, job.hours.dispatches.numbers, survey.nearest_to_missing()
    kept = [name for name in known.hours if not misses[numbers[name]]]
    hours = tuple(dict.fromkeys([*kept, *(each.dispatch for each in nearest)]))
    is_fewer = hours and len(kept) < len(known.hours)
    return Evidence(taken_in=tuple(nearest), hours=hours, reopens=True) if is_fewer else None
