"""Which limits hold, what blocks those that do not, and what else a reader of the result must be told."""

from collections.abc import Iterator, Sequence

import numpy as np

from .. import records
from ..findings import Finding, listed
from ..optimise.point import Point
from ..optimise.problem import Limit, Measure
from ..plant.candidates import Ratings
from ..response import modes
from ..response.engine import Response
from ..response.participation import describe_mode
from ..validation.verdict import Verdict
from .job import LIMIT_KEYS, Job

_BINDING_WITHIN = 2e-3
_MISMATCH_WORTH_TELLING = 0.15
_STILL_RISING = 1.01


def limit_checks(job: Job, point: Point[Response], verdict: Verdict | None) -> list[records.LimitCheck]:
    checks = []
    for measure, key in LIMIT_KEYS.items():
        limits = [limit for limit in point.problem.limits if limit.measure == measure]
        if not limits:
            continue
        limit = max(limits, key=lambda each: _excess(point, each))
        sign = -1 if measure == "damping" else 1
        nonlinear = None
        if verdict is not None and measure != "damping" and measure != "growth":
            nonlinear = max(float(trace.highest(measure).max(initial=0.0)) for trace in verdict.all_traces)
        items = point.items(limit.plant, measure)
        checks.append(
            records.LimitCheck(
                name=key,
                limit=sign * limit.bound,
                linear=sign
                * (_worst_on(point, limit.plant, measure) if limit.is_default else point.worst(measure)),
                corrected=None if limit.factors is None else point.limited_value(limit),
                nonlinear=nonlinear,
                met=_excess(point, limit) <= 0 and (nonlinear or 0.0) <= abs(limit.bound) * (1 + 1e-9),
                binding=_excess(point, limit) > -_BINDING_WITHIN,
                is_default=limit.is_default,
                scenario=_scenario(job, limit.plant),
                where=_where(point, limit.plant, measure, items.values * items.factors(limit))
                + (_after_trip(job, limit.plant) if measure == "damping" else ""),
            )
        )
    return checks


def binding_scenario(
    job: Job, point: Point[Response], limits: Sequence[records.LimitCheck], verdict: Verdict | None
) -> str:
    """Where validation fails; else where a stated limit binds; else where the objective's worst case lies."""
    if verdict is not None and verdict.worst_excess:
        failures = [sum(trace.failure is not None for trace in traces) for traces in verdict.traces]
        return _scenario(job, max(range(len(failures)), key=lambda p: (failures[p], verdict.excess(p).max())))
    stated = [limit for limit in point.problem.limits if not limit.is_default]
    if any(check.binding and not check.is_default for check in limits):
        return _scenario(job, max(stated, key=lambda limit: _excess(point, limit)).plant)
    measures: tuple[Measure, ...] = ("rocof", "overshoot", "damping")
    measure = max(measures, key=lambda each: point.problem.weights.on_worst(each) * abs(point.worst(each)))
    return _scenario(job, max(range(len(job.plants)), key=lambda plant: _worst_on(point, plant, measure)))


def findings(
    job: Job,
    status: records.Status,
    before: Point[Response],
    after: Point[Response],
    limits: Sequence[records.LimitCheck],
    verdict: Verdict | None,
    rounds: Sequence[Verdict],
) -> Iterator[Finding]:
    yield from _stability(job, before, after)
    for check in limits:
        value = check.linear if check.corrected is None else check.corrected
        if check.met or (value <= check.limit and check.name != LIMIT_KEYS["damping"]):
            continue
        name = "the default damping floor of" if check.is_default else f"limits.{check.name} ="
        verb = "is not met:" if status in ("assessed", "interrupted") else "cannot be met: the best found is"
        corrected = "" if check.corrected is None else " after correction to the nonlinear runs"
        where = f"{check.where} in {check.scenario}" if check.scenario else check.where
        yield Finding("error", f"{name} {check.limit:.4g} {verb} {value:.4g}{corrected}, for {where}")
    if status == "iteration_limit":
        cause = "optimiser.max_iterations was reached"
        if not after.problem.is_exact:
            cause += ", or the gains were scaled down to keep the full model stable"
        yield Finding("warning", f"{cause}; a better placement may exist")
    if status == "interrupted":
        yield Finding("warning", "the run was interrupted; this is the best point so far")
    if not after.growth_rate:
        yield from _peaks_at_horizon(job, after)
    if job.ratings.deadband_mhz and after.problem.sites:
        yield Finding("info", "the deadband acts in the nonlinear runs only; the linear figures ignore it")
    if verdict is not None:
        yield from _validation(job, verdict, len(rounds))


def beyond_rating(devices: Sequence[records.Device], ratings: Ratings) -> list[Finding]:
    """The paper's rule is only a proxy: a step at a device's own bus can ask far more of it."""
    over = [
        f"{device.peak_power_mw:.3g} MW for {device.capacity_mw:.3g} MW at {device.label}"
        for device in devices
        if device.peak_power_mw > 1.001 * device.capacity_mw
    ]
    if not over:
        return []
    message = (
        f"the linear peak power exceeds the rating at {ratings.design_rocof_mhz_s:g} mHz/s "
        f"({listed(over, 4)}); limits.device_power_mw bounds the peak"
    )
    return [Finding("warning" if ratings.follows_capacity else "info", message)]


def _stability(job: Job, before: Point[Response], after: Point[Response]) -> Iterator[Finding]:
    def fastest(point: Point[Response]) -> str:
        plant = int(np.argmax([modes.growth_rate(response.eigenvalues) for response in point.responses]))
        eigenvalues = point.responses[plant].eigenvalues
        mode = describe_mode(point.problem.engines[plant].plant, eigenvalues[eigenvalues.real.argmax()])
        where = f" in {name}" if (name := _scenario(job, plant)) else ""
        return f"{mode} grows at {point.growth_rate:.3g} 1/s{_after_trip(job, plant)}{where}"

    void = "Peaks are those within the horizon"
    void += "" if after.peaks_mean_something else "; they say nothing of the devices, so nothing is simulated"
    if before.growth_rate and not after.growth_rate:
        yield Finding(
            "warning", f"the starting system is unstable: {fastest(before)}. The devices stabilise it"
        )
    elif before.growth_rate:
        still = f"; with the devices, {fastest(after)}" if after.problem.sites else ""
        yield Finding("error", f"the starting system is unstable: {fastest(before)}{still}. {void}")
    elif after.growth_rate:
        yield Finding("error", f"the devices make the system unstable: {fastest(after)}. {void}")


def _peaks_at_horizon(job: Job, point: Point[Response]) -> Iterator[Finding]:
    horizon = job.study.metrics.horizon_s
    for response in point.responses:
        late = np.abs(response.sampled("overshoot", np.array([0.9 * horizon, horizon]))).max(axis=(0, 1))
        if late[1] >= 0.999 * point.worst("overshoot") and late[1] > _STILL_RISING * late[0]:
            message = (
                f"frequency still drifts at {horizon:g} s, so the overshoot depends on metrics.horizon_s"
            )
            yield Finding("warning", message)
            return


def _validation(job: Job, verdict: Verdict, rounds: int) -> Iterator[Finding]:
    exceeding, mismatch = [], 0.0
    for plant, (_, events) in enumerate(job.plants):
        prefix = f"{name}: " if (name := _scenario(job, plant)) else ""
        for event, trace, excess in zip(events, verdict.traces[plant], verdict.excess(plant), strict=True):
            if trace.failure is not None:
                yield Finding(
                    "error", f"{prefix}{event.name}: {trace.failure}; its nonlinear figures end there"
                )
            elif excess:
                exceeding.append(f"{prefix}{event.name} (by {100 * excess:.2g} %)")
    if exceeding:
        tried = f", even after {rounds - 1} rounds of correction" if rounds > 1 else ""
        yield Finding("error", f"a limit is exceeded in nonlinear simulation{tried}: {listed(exceeding)}")
    elif rounds > 1 and verdict.passed:
        yield Finding("info", f"the limits were corrected to the nonlinear runs, and hold in round {rounds}")
    for quantity in ("rocof", "overshoot") if verdict.completed else ():
        nonlinear = max(trace.highest(quantity).max() for trace in verdict.all_traces)
        mismatch = max(mismatch, abs(nonlinear / verdict.point.worst(quantity) - 1))
    if mismatch > _MISMATCH_WORTH_TELLING:
        message = f"the linear peaks are off by up to {100 * mismatch:.0f} %; trust the nonlinear ones"
        yield Finding("warning", message)
    saturated = np.max([trace.saturated_s for trace in verdict.all_traces], axis=0)
    if saturated.any():
        buses = listed(
            site.bus for site, time in zip(verdict.point.problem.sites, saturated, strict=True) if time
        )
        yield Finding("info", f"the converters at bus {buses} saturate, for up to {saturated.max():.3g} s")


def _excess(point: Point[Response], limit: Limit) -> float:
    return (point.limited_value(limit) - limit.bound) / limit.scale


def _worst_on(point: Point[Response], plant: int, measure: Measure) -> float:
    return float(point.items(plant, measure).values.max(initial=-100.0))


def _scenario(job: Job, plant: int) -> str:
    return job.scenarios[job.plants[plant][0]].name


def _after_trip(job: Job, plant: int) -> str:
    """A trip's modes are those of the grid without that generator, not of the case as it was given."""
    event = job.plants[plant][1][0]
    return f" after the {event.name}" if event.tripped else ""


def _where(point: Point[Response], place: int, measure: Measure, values: np.ndarray) -> str:
    if not len(values):
        return "no device" if measure == "power" else "no oscillatory mode"
    plant, items, worst = point.problem.engines[place].plant, point.items(place, measure), values.argmax()
    if items.peaks is None:
        return describe_mode(plant, items.eigenvalues[worst])
    output = items.peaks.output[worst]
    name = (
        f"the device at bus {point.problem.sites[output].bus}"
        if measure == "power"
        else plant.outputs[output]
    )
    return f"{name} after {plant.disturbances[items.peaks.disturbance[worst]]}"
