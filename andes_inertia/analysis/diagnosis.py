"""What a reader of the result must be told of its stability, its search and its simulation."""

from collections.abc import Iterator

import numpy as np

from .. import records
from ..findings import Finding, listed
from ..grid.linearise import LinearDoubt
from ..optimise.point import Point
from ..planning.conclusion import Finished, intact_growth
from ..planning.readings import STABILITY, SYNCHRONISM, LimitReading
from ..planning.requirements import stated_metrics
from ..response.engine import Response
from ..response.participation import describe_mode
from .limits import after_trip

_MISMATCH_WORTH_TELLING = 0.15
_LARGE_SHARE = 0.25  # Of the worst peak. The error of a much smaller one misleads nobody.
_STILL_RISING = 1.01
_SAME_POINT_PU = 1e-4


def findings(finished: Finished, status: records.Status) -> Iterator[Finding]:
    job = finished.job
    yield from _of_preparation(finished)
    yield from _stability(finished)
    yield from _hidden_instability(finished)
    if status == "iteration_limit":
        cause = (
            "validation.rounds = 0 allows no correction"
            if finished.misses
            else "optimiser.max_iterations was reached"
        )
        yield Finding("warning", f"{cause}; a better placement may exist")
    if status == "interrupted":
        yield Finding("warning", "the run was interrupted; this is the best point so far")
    if status == "infeasible" and (finished.misses or finished.survey is None):
        yield from _obstacles(finished)
    if not finished.after.growth_rate:
        yield from _peaks_at_horizon(finished)
    if job.ratings.deadband_mhz and len(finished.plan.places):
        yield Finding("info", "the deadband acts in the nonlinear runs only; the linear figures ignore it")
    if finished.runs:
        yield from _simulation(finished)
        yield from _mismatch(finished)
        yield from _slow_runs(finished)


def _of_preparation(finished: Finished) -> Iterator[Finding]:
    """The findings of preparation, less the doubts about a linear peak that a run has settled."""
    job = finished.job
    of_trips = (
        own for group in finished.posed.groups for own in job.cache.grid_models.get(group[0], (None, []))[1]
    )
    not_simulated = {each.disturbance.name for each in finished.ranked if each not in finished.runs}
    for each in dict.fromkeys([*job.findings, *of_trips]):
        if not isinstance(each, LinearDoubt):
            yield each
        elif finished.before.peaks_mean_something and (
            each.disturbance in not_simulated or not finished.runs
        ):
            yield Finding(each.level, each.message, grave=each.grave)


def _stability(finished: Finished) -> Iterator[Finding]:
    before, after = finished.before, finished.after

    def fastest(point: Point[Response]) -> str:
        grid_model = max(range(len(point.responses)), key=point.growth_at)
        eigenvalues, contingency = (
            point.responses[grid_model].eigenvalues,
            finished.posed.groups[grid_model][0],
        )
        mode = describe_mode(
            point.problem.engines[grid_model].grid_model, eigenvalues[eigenvalues.real.argmax()]
        )
        where = f" in {contingency.dispatch}" if contingency.dispatch else ""
        return f"{mode} grows at {point.growth_rate:.3g} 1/s{after_trip(contingency)}{where}"

    def without_devices() -> str:
        """The intact grid's own mode, if it has one that grows: no trip is then to blame."""
        grid_model = max(range(len(before.responses)), key=before.growth_at)
        dispatch, is_step = (
            (contingency := finished.posed.groups[grid_model][0]).dispatch,
            contingency.is_step,
        )
        if not is_step and (intact := intact_growth(finished.job, dispatch)):
            return f"{intact} in the intact grid" + f" of {dispatch}" * bool(dispatch)
        return fastest(before)

    void = (
        "Peaks are those within the horizon"
        if after.peaks_mean_something
        else "It has no peaks, and nothing is simulated"
    )
    if before.growth_rate and finished.job.study.case.replace_generators:
        void += ". case.replace_generators leaves sources that hold no voltage, which may be the cause"
    if before.growth_rate and not after.growth_rate:
        message = f"the starting system is unstable: {without_devices()}. The devices stabilise it"
        yield Finding("warning", message, grave=True)
    elif before.growth_rate:
        still = f"; with the devices, {fastest(after)}" if after.problem.sites else ""
        message = f"the starting system is unstable: {without_devices()}{still}. {void}"
        yield Finding("error", message, grave=True)
    elif after.growth_rate:
        yield Finding("error", f"the devices make the system unstable: {fastest(after)}. {void}", grave=True)
    for each in finished.linear_readings:
        if each.name == SYNCHRONISM and finished.run_of(each.contingency) is None:
            yield Finding("error", f"{each.contingency.title}: {each.where}", grave=True)


def _hidden_instability(finished: Finished) -> Iterator[Finding]:
    for scenario in finished.job.scenarios:
        own = [
            grid_model
            for grid_model, group in enumerate(finished.posed.groups)
            if group[0].dispatch == scenario.name
        ]
        if scenario.unaided_growth and not all(map(finished.before.growth_at, own)):
            message = (
                f"{scenario.name or 'the case'} is unstable as it was given: {scenario.unaided_growth}. "
                "Only the added governors and motor loads make it stable, and every figure rests on them; "
                "case.governor = false and case.motor_loads = false leave them out"
            )
            yield Finding("warning", message, grave=True)


def _obstacles(finished: Finished) -> Iterator[Finding]:
    """What stood in the way of the largest plan that was examined: of its misses, one that was conceded."""
    job, reviews = finished.job, finished.known.reviews
    conceded = {each.scope for each in finished.known.obstacles} & {each.scope for each in finished.misses}
    missing = {
        plan: own
        for plan, each in reviews.items()
        if (
            own := [
                r for r in each.evidence.readings if r.is_missed and (r.scope in conceded or not conceded)
            ]
        )
    }
    simulated = [plan for plan in missing if reviews[plan].evidence.runs]
    if not missing or not job.has_units or job.supply.units is None:
        return
    sizes = {plan: job.units(plan) @ job.supply.units.size for plan in simulated or missing}
    largest = max(sizes, key=sizes.__getitem__)
    message = (
        f"none of {len(reviews)} plans passes{' in simulation' * bool(simulated)}. With the largest, "
        f"{job.units(largest).sum():.0f} units rated at {100 * sizes[largest]:.3g} % of the load, "
        f"{_in_words(max(missing[largest], key=lambda each: each.excess))}"
    )
    if finished.known.obstacles and finished.known.incumbent:
        message += ". The plan shown meets the rest at least cost"
    yield Finding("error", message, grave=True)


def _in_words(miss: LimitReading) -> str:
    title = miss.contingency.in_words
    if miss.name == STABILITY:
        return f"the linear model of the {title} is unstable"
    if miss.excess == np.inf:
        return f"after the {title} {miss.where}" + (
            "" if miss.name == SYNCHRONISM else f" misses {miss.name}"
        )
    return f"the {title} gives {miss.value:.4g} for {miss.name}" + f", at {miss.where}" * bool(miss.where)


def _peaks_at_horizon(finished: Finished) -> Iterator[Finding]:
    horizon_s, point = finished.job.study.metrics.horizon_s, finished.after
    if runs := [run for run in finished.runs.values() if run.failure is None]:
        worst = max(runs, key=lambda run: run.peaks["overshoot"].max())
        peak, end_s = worst.peaks["overshoot"].max(), worst.duration_s
        drifts = (
            np.abs(worst.last_mhz).max() >= 0.999 * peak
            and np.abs(worst.heading_mhz).max() > _STILL_RISING**3 * peak
        )
    else:
        late = [
            np.abs(each.sampled("overshoot", horizon_s * np.array([0.9, 1]))).max(axis=(0, 1))
            for each in point.responses
        ]
        drifts, end_s = (
            any(
                last >= max(0.999 * point.worst("overshoot"), _STILL_RISING * earlier)
                for earlier, last in late
            ),
            horizon_s,
        )
    if drifts and not finished.misses:
        yield Finding(
            "warning", f"frequency still drifts at {end_s:g} s, so the overshoot depends on metrics.horizon_s"
        )
    followed = [
        each.title
        for each, run in finished.runs.items()
        if run.duration_s > 1.001 * (horizon_s + run.released_s)
    ]
    if followed:
        longest_s = max(run.duration_s for run in finished.runs.values())
        message = (
            f"frequency still moved at {horizon_s:g} s, and was followed for up to {longest_s:g} s, "
            f"after {listed(followed, 3)}"
        )
        yield Finding("info", message)
    if released := [run.duration_s for run in finished.runs.values() if run.released_s]:
        message = f"runs go on past the reserve's release, for up to {max(released):.3g} s in all"
        yield Finding("info", message)


def _simulation(finished: Finished) -> Iterator[Finding]:
    excesses: dict[str, float] = {}
    of_nothing = {name for name, metric, _ in stated_metrics(finished.job.study) if not metric.bound}
    for each in (each for each in finished.simulated_readings if each.is_missed):
        title = each.contingency.title
        if each.name == SYNCHRONISM:
            bare = finished.bare_runs.get(each.contingency)
            cause = ". Without the devices that run does not fail" * bool(bare and not bare.failure)
            yield Finding("error", f"{title}: {each.where}; its nonlinear figures end there{cause}")
        elif each.is_moving and (run := finished.run_of(each.contingency)):
            message = (
                f"{each.name} is not passed: after the {each.contingency.in_words}, {each.where} is "
                f"{each.value:.4g} mHz off and still moves towards the limit after {run.duration_s:g} s"
            )
            yield Finding("error", message)
        elif each.name not in finished.job.static_names:
            # No share of a limit of 0 says anything.
            excesses[title] = max(excesses.get(title, 0.0), each.excess * (each.name not in of_nothing))
    if exceeding := [
        title + f" (by {100 * excesses[title]:.3g} %)" * bool(excesses[title])
        for title in sorted(excesses, key=lambda each: -excesses[each])
    ]:
        yield Finding("error", f"a limit is exceeded in nonlinear simulation: {listed(exceeding)}")
    if (count := sum(bool(each.evidence.runs) for each in finished.known.reviews.values())) > 1:
        yield Finding("info", f"{count} plans were simulated on the way to this one")
    saturated = np.max([run.saturated_s for run in finished.runs.values()], axis=0)
    if saturated.any():
        buses = listed(site.bus for site, time in zip(finished.placed.sites, saturated, strict=True) if time)
        yield Finding("info", f"the converters at bus {buses} saturate, for up to {saturated.max():.3g} s")


def _mismatch(finished: Finished) -> Iterator[Finding]:
    mismatch = 0.0
    for quantity in ("rocof", "overshoot") if not any(run.failure for run in finished.runs.values()) else ():
        pairs = np.array(
            [
                (finished.ranked[each].worst(quantity), run.peaks[quantity].max())
                for each, run in finished.runs.items()
                if run.is_linear
            ]
        ).reshape(-1, 2)
        linear, simulated = pairs[
            (pairs.max(axis=1) > _LARGE_SHARE * pairs.max(initial=0.0)) & (pairs[:, 1] > 0)
        ].T
        mismatch = max(mismatch, np.abs(linear / simulated - 1).max(initial=0.0))
    if mismatch > _MISMATCH_WORTH_TELLING:
        yield Finding(
            "warning", f"the linear peaks are off by up to {100 * mismatch:.0f} %; trust the nonlinear ones"
        )


def _slow_runs(finished: Finished) -> Iterator[Finding]:
    runs = finished.job.cache.runs
    if causes := {each.in_words: run.why_slow for (_, each, _), run in runs.items() if run.why_slow}:
        (title, cause), count = min(causes.items()), sum(bool(run.why_slow) for run in runs.values())
        message = (
            f"{count} of {len(runs)} runs were made with ANDES's own steps, which are many times slower: "
            f"for the {title}, {cause}"
        )
        yield Finding("info", message)
    for each, run in finished.runs.items():
        if run.start_error_pu > _SAME_POINT_PU:
            off = f"up to {run.start_error_pu:.2g} pu off the intact case's"
            yield Finding("warning", f"the {each.in_words} is simulated from voltages {off}", grave=True)
