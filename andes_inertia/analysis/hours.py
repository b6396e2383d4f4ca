"""A finished plan's survey as the figures of every hour, and what a reader must be told of them."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import records
from ..contingencies.protocol import LargerInfeed
from ..findings import Finding, listed
from ..hours.dispatches import Dispatches
from ..hours.studied import StudiedHours
from ..hours.table_checks import hours_text
from ..planning.conclusion import Finished
from ..planning.contingency import Contingency
from ..planning.hours.survey import Survey
from ..planning.job import Job
from ..planning.plan import Plan
from ..planning.readings import STABILITY, SYNCHRONISM, LimitReading
from ..planning.requirements import stated_metrics

_MOST_BINDING = 20
_PARTICULARS = re.compile(r"\S*\d\S*|Likewise.*|\(.*\)|\band\b|\W")
_CONFIDENCE, _USUAL = 0.95, 95
_SMALL_FIGURE = 0.05  # Of the largest. The error of a smaller one misleads nobody.


def hourly_result(finished: Finished) -> records.HourlyResult | None:
    job, survey = finished.job, finished.survey
    if survey is None or job.hours is None:
        return None
    hours, bare = job.hours, Survey.of(job, job.no_devices)
    of_hour, names, base_mva = (
        hours.dispatches.of_hour,
        hours.dispatches.fleet.schedule.names,
        job.ratings.base_mva,
    )
    misses, excess = (
        survey.misses,
        np.nan_to_num(survey.estimates.hour_excess.middle, nan=np.inf, posinf=np.inf),
    )
    deciding = _deciding(finished, hours)
    order = np.argsort(-excess[of_hour], kind="stable")
    holding = [each for each in order if not misses[of_hour[each]] and excess[of_hour[each]] > -1]

    def note(hour: int) -> records.HourNote:
        fields = _why(job, survey, int(number := of_hour[hour]))
        return records.HourNote(hour=names[hour], decides=number in deciding, **fields)

    return records.HourlyResult(
        names=list(names),
        load_mw=_rounded(hours.traits[of_hour, -1] * base_mva),
        largest_loss_mw=_rounded(largest_loss_pu(survey)[of_hour] * base_mva),
        before=_figures(job, hours, bare, job.no_devices),
        after=_figures(job, hours, survey, finished.plan),
        may_miss=job.stated_may_miss,
        missed=[note(each) for each in order if misses[of_hour[each]]],
        binding=[
            note(each)
            for rank, each in enumerate(holding)
            if rank < _MOST_BINDING or of_hour[each] in deciding
        ],
        worked_on=list(job.numbers),
        coverage=_coverage(job, hours, survey),
        errors=list(_errors(survey)) if job.simulate else [],
        before_errors=list(_errors(bare)) if job.simulate and bare is not survey else [],
    )


def findings(finished: Finished) -> Iterator[Finding]:
    job, survey = finished.job, finished.survey
    if survey is None or job.hours is None:
        return
    yield from _of_missed_hours(finished, job.hours.dispatches, survey)
    yield from _of_single_hours(job.hours, survey)
    if any(not event.is_step for each in job.hours.cases.whole.contingency_lists for event in each.events):
        largest = np.abs(survey.quick.loss_pu).max(axis=1, where=survey.quick.applies, initial=0.0)
        message = (
            "a static generator, a DC terminal or a negative load carries more than any contingency loses; "
            "worst_trips leaves such constant injections out, so list them as { trip = ... }"
        )
        yield from job.hours.dispatches.counted(job.hours.largest_left_out_pu > largest, message, grave=True)
    if job.study.what_ifs or job.weights.mean_rocof or job.weights.mean_overshoot or job.weights.mean_damping:
        message = "the what-ifs and any means are of the hours worked on, so another may rule out a saving"
        yield Finding("info", f"{message}: {listed(job.numbers, 4)}")


def _of_missed_hours(finished: Finished, dispatches: Dispatches, survey: Survey) -> Iterator[Finding]:
    job, seen, hopeless = finished.job, survey.seen, finished.known.hopeless
    if not survey.is_met:
        count = hours_text(dispatches.hours[survey.misses].sum())
        message = f"the plan misses in {count}, and hours.may_miss allows {job.stated_may_miss:,}"
        if finished.known.fallback:
            message += (
                ". No plan was found that misses so few. This is the cheapest found for its own count, and a "
                "dearer one may miss fewer: vary hours.may_miss to see"
            )
        yield Finding("error", message, grave=True)
    kinds = np.array([seen.causes.get(number, "").partition(": ")[0] for number in range(seen.shape[0])])
    told = {
        f"{kind}, which counts as a miss": kinds == kind for kind in dict.fromkeys(kinds.tolist()) if kind
    }
    told["no plan was found that meets the limits, and nothing is bought for them"] = (
        np.isin(dispatches.names, list(hopeless)) & survey.misses
    )
    for message, holds in told.items():
        for each in dispatches.counted(holds, message, grave=True):
            yield each if survey.is_met else replace(each, level="error")
    made_worse = survey.misses & Survey.of(job, job.no_devices).meets
    yield from dispatches.counted(made_worse, "the limits hold without the devices, but not with them", True)


def largest_loss_pu(survey: Survey) -> np.ndarray:
    losses = np.where(survey.quick.applies & ~survey.seen.is_absent, survey.quick.loss_pu, 0.0)
    return np.where(
        survey.quick.applies.any(axis=1) | ~survey.seen.has_cause, losses.max(axis=1, initial=0.0), np.nan
    )


def _of_single_hours(hours: StudiedHours, survey: Survey) -> Iterator[Finding]:
    """Each kind of warning once, with the count of the evaluated hours that had it."""
    dispatches, kinds = hours.dispatches, dict[str, dict[int, Finding]]()
    for number, own in sorted(survey.seen.findings.items()):
        for each in (each for each in own if not isinstance(each, LargerInfeed)):
            kinds.setdefault(_PARTICULARS.sub("", each.message), {}).setdefault(number, each)
    built = dispatches.hours[survey.seen.is_built].sum()
    for alike in kinds.values():
        number, first = next(iter(alike.items()))
        count = f"in {dispatches.hours[list(alike)].sum():,} of the {built:,} hours that were evaluated"
        yield replace(first, message=f"{count}, as in {dispatches.names[number]}: {first.message}")


def _deciding(finished: Finished, hours: StudiedHours) -> set[int]:
    """The dispatches in which a cheaper plan missed."""
    known = finished.known
    own = known.reviews.get(finished.plan)
    cheaper = (each for each in known.reviews.values() if own and each.objective < own.objective)
    return {
        hours.dispatches.numbers[miss.contingency.dispatch]
        for each in cheaper
        for miss in known.misses(each.evidence)
    }


def _figures(job: Job, hours: StudiedHours, survey: Survey, plan: Plan) -> records.HourlyFigures:
    own, seen, of_hour = survey.estimates, survey.seen, hours.dispatches.of_hour
    placed_s = sum(job.sites[k].inertia_and_damping(plan.gains[0, k])[0] for k in plan.places)
    has_none = seen.has_cause | (seen.excess == np.inf).any(axis=1)
    peaks = [np.where(has_none, np.nan, each.bounds.middle.max(axis=1)) for each in own.headlines[:2]]
    excess = own.hour_excess.middle
    return records.HourlyFigures(
        inertia_mws=_rounded((hours.inertia_s.sum(axis=1) + placed_s)[of_hour] / 2 * job.ratings.base_mva),
        rocof_max_mhz_s=_rounded(peaks[0][of_hour]),
        nadir_mhz=_rounded(peaks[1][of_hour]),
        excess=np.round(np.where(np.isfinite(excess), excess, np.nan), 4)[of_hour],
        met=survey.meets[of_hour].tolist(),
        is_simulated=(_is_simulated(survey) & bool(job.simulate))[of_hour].tolist(),
    )


def _is_simulated(survey: Survey) -> np.ndarray:
    own, seen = survey.estimates, survey.seen
    has_rival = np.any(
        [
            (
                own.is_open
                & (each.highest > each.middle.max(axis=1, where=seen.is_done, initial=0.0, keepdims=True))
            ).any(axis=1)
            for each in (headline.bounds for headline in own.headlines[:2])
        ],
        axis=0,
    )
    return (seen.is_built & ~has_rival & ~seen.has_cause) | (seen.excess == np.inf).any(axis=1)


def _why(job: Job, survey: Survey, number: int) -> dict:
    assert job.hours is not None
    seen, excess = survey.seen, survey.estimates.hour_excess.middle[number]
    if number in seen.causes:
        return {"cause": seen.causes[number]}
    if (reading := seen.worst.get(number)) is not None and reading.excess >= excess - 1e-9:
        return {
            "cause": _in_words(job, reading),
            "limit": "" if reading.name in (STABILITY, SYNCHRONISM) else reading.name,
            "disturbance": reading.contingency.name,
            "value": np.nan if reading.excess == np.inf else reading.value,
            "excess": np.nan if reading.excess == np.inf else reading.excess,
            "is_simulated": bool(job.simulate),
        }
    place = int(survey.estimates.excess.middle[number].argmax())
    name, event = survey.estimates.worst_limit(number, place), job.hours.cases.events[place]
    value = (1 + excess) * next((each.bound for each in job.limits if each.name == name), np.nan)
    reading = LimitReading(Contingency("", event), name, value, excess)
    cause = f"by estimate, {_in_words(job, reading)}"
    return {"cause": cause, "limit": name, "disturbance": event.name, "value": value, "excess": excess}


def _in_words(job: Job, reading: LimitReading) -> str:
    event = reading.contingency.name
    if reading.name == STABILITY:
        return f"the devices make it unstable: a mode of the {event} grows at {reading.value:.3g} 1/s"
    if reading.name == SYNCHRONISM:
        return f"a run fails: after the {event}, {reading.where}"
    metric = next((own for name, own, _ in stated_metrics(job.study) if name == reading.name), None)
    label, unit = (metric.label, f" {metric.unit}") if metric else (reading.name, "")
    figure = f"{label.lower() if label[1:].islower() else label} is {reading.value:.4g}{unit}"
    where = f", at {reading.where}" * bool(reading.where)
    return f"{figure}{where}" if reading.name in job.static_names else f"after the {event}, {figure}{where}"


def _coverage(job: Job, hours: StudiedHours, survey: Survey) -> records.HourlyCoverage:
    own, seen, counts = survey.estimates, survey.seen, hours.dispatches.hours
    size, population = survey.sample or (0, 0)
    is_complete = seen.is_built & ~own.is_open.any(axis=1) & ~seen.has_cause
    most = 0.0 if size == population else 1 - (1 - _CONFIDENCE) ** (1 / size)
    return records.HourlyCoverage(
        dispatches=len(hours.points),
        pairs=int(own.exists.sum()),
        simulated_pairs=int((seen.is_done & own.exists).sum()) * bool(job.simulate),
        complete_hours=int(counts[is_complete].sum()) * bool(job.simulate),
        hours_with_modes=int(counts[seen.is_built].sum()),
        sample=size,
        sample_population=population,
        sample_misses=survey.sample_misses,
        most_missing_percent=100 * most if job.simulate else np.nan,
    )


def _errors(survey: Survey) -> Iterator[records.EstimateError]:
    for name, observed, headline in zip(
        ("rocof_max_mhz_s", "nadir_mhz"), survey.seen.headlines, survey.estimates.headlines, strict=False
    ):
        is_known = np.isfinite(observed + headline.foretold)
        true, guessed = (np.where(is_known, each, 0.0).max(axis=1) for each in (observed, headline.foretold))
        counts = (
            _is_simulated(survey)
            & (true > _SMALL_FIGURE * true.max())
            & ~(survey.seen.excess == np.inf).any(axis=1)
        )
        if counts.any():
            errors = 100 * np.abs(guessed[counts] / true[counts] - 1)
            yield records.EstimateError(
                figure=name,
                hours=len(errors),
                usual_percent=np.percentile(errors, _USUAL),
                largest_percent=errors.max(),
            )


def _rounded(values: np.ndarray) -> list[float]:
    return np.round(values.astype(float), 2).tolist()
