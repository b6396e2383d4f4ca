"""Which limits hold, where each is nearest to breaking, and what can be said of those that are missed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .. import records
from ..findings import Finding
from ..optimise.point import Point
from ..optimise.problem import Limit, Measure, quantity_of
from ..optimise.units import Usage
from ..response.engine import Response
from ..response.margin import LONGEST_S
from ..response.participation import describe_mode
from ..response.quantities import is_of_condensers, is_of_devices
from ..response.sites import condenser_places, delay_of
from ..validation.verdict import Verdict
from .demands import DAMPING_KEY, ENERGY_KEY, HEADROOM_KEY, MARGIN_KEY
from .job import Job
from .unsettled import drifts_past

FIGURE_OF_LIMIT = {"rocof_mhz_s": "rocof_max_mhz_s", "overshoot_mhz": "overshoot_max_mhz"}

_DRIFTS = "an island that has no steady state"
_RATINGS = {
    HEADROOM_KEY: "the bound on a device's power over its headroom, of",
    ENERGY_KEY: "the bound on a device's energy over its store, of",
}
_BINDING_WITHIN, _MARGIN_BINDING_WITHIN = 2e-3, 0.03


def limit_checks(
    job: Job, point: Point[Response], reached: records.Figures, verdict: Verdict | None
) -> list[records.LimitCheck]:
    by_name: dict[str, list[Limit]] = {DAMPING_KEY: [], **{demand.name: [] for demand in job.demands}}
    for limit in point.problem.limits:
        if limit.measure != "delay":
            by_name.setdefault(limit.name or DAMPING_KEY, []).append(limit)
    checks = [_check(job, point, name, limits, verdict) for name, limits in by_name.items() if limits]
    least, is_stated = job.study.limits.delay_margin_s, MARGIN_KEY in job.study.limits.model_fields_set
    if least is not None and (is_stated or any(delay_of(site) is not None for site in point.problem.sites)):
        checks.append(_margin_check(job, point, reached, least))
    return checks


def missed_limits(
    status: records.Status, checks: Sequence[records.LimitCheck], bounds: records.LowerBounds | None
) -> Iterator[Finding]:
    """A limit that only the simulation breaks has its finding there."""
    for check in checks:
        value = check.linear if check.corrected is None else check.corrected
        is_floor = check.name in (DAMPING_KEY, MARGIN_KEY)
        if check.where.startswith(_DRIFTS):
            yield Finding("error", f"{check.name} is not met, whatever the horizon shows, in {check.where}")
            continue
        if check.met or (value <= check.limit and not is_floor):
            continue
        key = f"{check.name} =" if "." in check.name else f"limits.{check.name} ="
        name = "the default damping floor of" if check.is_default else _RATINGS.get(check.name, key)
        name += f" {check.limit:.4g}"
        bound = bounds[FIGURE_OF_LIMIT[check.name]] if bounds and check.name in FIGURE_OF_LIMIT else None
        if status in ("assessed", "interrupted"):
            opening = f"{name} is not met:"
        elif bound is not None and bound * min(value / check.linear, 1.0) > check.limit:
            opening = (
                f"{name} cannot be met: in the linear model no placement within the budget gets below "
                f"{bound:.4g}. The best found is"
            )
        else:
            opening = (
                f"{name} is missed: no placement was found that meets it, though one may exist. The best is"
            )
        corrected = "" if check.corrected is None else " after correction to the nonlinear runs"
        corrected += "" if check.nonlinear is None else f" ({check.nonlinear:.4g} in simulation)"
        where = f"{check.where} in {check.scenario}" if check.scenario else check.where
        yield Finding("error", f"{opening} {value:.4g}{corrected}, for {where}")


def binding_scenario(
    job: Job, point: Point[Response], limits: Sequence[records.LimitCheck], verdict: Verdict | None
) -> str:
    """Where validation fails; else where a stated limit binds; else where the objective's worst case lies."""
    if verdict is not None and verdict.worst_excess:
        failures = [sum(bool(trace and trace.failure) for trace in traces) for traces in verdict.traces]
        return scenario_of(
            job, max(range(len(failures)), key=lambda p: (failures[p], verdict.excess(p).max()))
        )
    if binding := [check for check in limits if check.binding and not check.is_default]:
        return min(binding, key=lambda check: check.met).scenario
    measures: tuple[Measure, ...] = ("rocof", "overshoot", "damping")
    measure = max(measures, key=lambda each: point.problem.weights.on_worst(each) * abs(point.worst(each)))
    return scenario_of(job, max(range(len(job.plants)), key=lambda plant: _worst_on(point, plant, measure)))


def scenario_of(job: Job, plant: int) -> str:
    return job.scenarios[job.plants[plant][0]].name


def after_trip(job: Job, plant: int) -> str:
    """A trip's modes are those of the grid without that generator, not of the case as it was given."""
    event = job.plants[plant][1][0]
    return f" after the {event.name}" if not event.is_step else ""


def _check(
    job: Job, point: Point[Response], key: str, limits: list[Limit], verdict: Verdict | None
) -> records.LimitCheck:
    """``limits`` are one limit's, on each plant. Where the runs have ended well, they decide."""
    limit = max(limits, key=lambda each: _excess(point, each))
    measure, sign = limit.measure, -1 if limit.measure == "damping" else 1
    met, nonlinear = _excess(point, limit) <= 0, None
    plain = (each for each in limits if each is limit or not limit.is_default)
    linear = max(point.limited_value(replace(each, factors=None)) for each in plain)
    where = _where(
        point,
        limit,
        point.items(limit.plant, measure).values * point.items(limit.plant, measure).factors(limit),
    )
    if verdict is not None and limit.quantity is not None:
        runs = [
            (
                float(table[:, column].max(initial=0.0)),
                each,
                int(table[:, column].argmax()) if len(table) else 0,
                column,
            )
            for each in limits
            for table in [verdict.highest(each)]
            for column, trace in enumerate(verdict.traces[each.plant])
            if trace is not None
        ]
        if runs and (worst := max(runs, key=lambda run: run[0]))[0]:
            limit, where = worst[1], _signal(point, worst[1], *worst[2:])
        nonlinear = max((run[0] for run in runs), default=None)
        holds = max(verdict.reached(each).max() for each in limits) <= limit.bound * (1 + 1e-9)
        met = holds and (met or verdict.completed)
    elif verdict is not None and isinstance(measure, Usage):
        met = met or not verdict.worst_excess  # The runs have held each device to its rating.
    if drifting := [each for each in limits if drifts_past(job, point, each)]:
        met, where = False, f"{_DRIFTS} after the {job.plants[drifting[0].plant][1][0].name}"
    return records.LimitCheck(
        name=key,
        limit=sign * limit.bound,
        linear=sign * max(linear, -100.0 if sign < 0 else 0.0),
        corrected=None if limit.factors is None else max(map(point.limited_value, limits)),
        nonlinear=nonlinear,
        met=bool(met),
        binding=max(_excess(point, each) for each in limits) > -_BINDING_WITHIN,
        is_default=limit.is_default,
        scenario=scenario_of(job, limit.plant),
        where=where + (after_trip(job, limit.plant) if measure == "damping" else ""),
    )


def _margin_check(
    job: Job, point: Point[Response], reached: records.Figures, least_s: float
) -> records.LimitCheck:
    plant = int(np.argmin([margin.delay_s for margin in point.margins]))
    margin, crossover = reached.delay_margin_s, point.margins[plant].crossover
    where = f"the devices' loop at {crossover / (2 * np.pi):.3g} Hz" if crossover else "the devices' loop"
    return records.LimitCheck(
        name=MARGIN_KEY,
        limit=least_s,
        linear=LONGEST_S if margin is None else margin,
        met=margin is None or margin >= least_s,
        binding=margin is not None and margin < (1 + _MARGIN_BINDING_WITHIN) * least_s,
        scenario=scenario_of(job, plant),
        where=f"no delay up to {LONGEST_S:g} s is unstable"
        if margin is None
        else where + after_trip(job, plant),
    )


def _excess(point: Point[Response], limit: Limit) -> float:
    return (point.limited_value(limit) - limit.bound) / limit.scale


def _worst_on(point: Point[Response], plant: int, measure: Measure) -> float:
    return float(point.items(plant, measure).values.max(initial=-100.0))


def _where(point: Point[Response], limit: Limit, values: np.ndarray) -> str:
    items = point.items(limit.plant, limit.measure)
    if not len(values):
        return "no oscillatory mode" if items.peaks is None else "no device"
    if items.peaks is None:
        return describe_mode(point.problem.engines[limit.plant].plant, items.eigenvalues[values.argmax()])
    return _signal(
        point, limit, items.peaks.output[values.argmax()], items.peaks.disturbance[values.argmax()]
    )


def _signal(point: Point[Response], limit: Limit, output: int, disturbance: int) -> str:
    plant, quantity = point.problem.engines[limit.plant].plant, quantity_of(limit.measure)
    sites = point.problem.sites
    if is_of_condensers(quantity):
        name = f"the condenser at bus {sites[condenser_places(quantity, sites)[output]].bus}"
    elif quantity is not None and is_of_devices(quantity):
        name = f"the device at bus {sites[output].bus}"
    else:
        name = plant.outputs[output]
    return f"{name} after {plant.disturbances[disturbance]}"
