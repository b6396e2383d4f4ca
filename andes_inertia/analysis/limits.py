"""Which limits hold, where each is nearest to breaking, and what can be said of those that are missed."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .. import records
from ..findings import Finding
from ..grid.islanding import lost_load_mw
from ..optimise.defaults import damping_floor_percent
from ..optimise.point import OBJECTIVE_MEASURES
from ..planning.conclusion import Finished
from ..planning.contingency import Contingency
from ..planning.outages import names_with_outages, static_readings
from ..planning.readings import NO_STEADY_STATE, LimitReading
from ..planning.requirements import (
    DAMPING_KEY,
    ENERGY_KEY,
    HEADROOM_KEY,
    MARGIN_KEY,
    StatedLimit,
    stated_metrics,
)
from ..response import modes
from ..response.margin import LONGEST_S
from ..response.participation import describe_mode
from . import outages
from .figures import without_peaks

FIGURE_OF_LIMIT = {"rocof_mhz_s": "rocof_max_mhz_s", "overshoot_mhz": "overshoot_max_mhz"}

_RATINGS = {
    HEADROOM_KEY: "the bound on a device's power over its headroom, of",
    ENERGY_KEY: "the bound on a device's energy over its store, of",
}
_NEEDS_A_RUN = "no simulation"
_BINDING_WITHIN, _SIMULATED_BINDING_WITHIN, _MARGIN_BINDING_WITHIN = 2e-3, 0.015, 0.03


def limit_checks(finished: Finished, is_placed: bool) -> list[records.LimitCheck]:
    """Each limit's check. A plan that ``is_placed`` was also held to the default floor of damping."""
    job, checks = finished.job, []
    if is_placed or job.study.limits.damping_percent is not None:
        checks.append(_damping_check(finished))
    metrics = {name: metric for name, metric, _ in stated_metrics(job.study)}
    bounds = {name: metric.bound for name, metric in metrics.items()}
    bounds |= {each.name: 1.0 for each in finished.posed.problem.limits if each.name in _RATINGS}
    for name, bound in bounds.items():
        is_static, metric = name in job.static_names, metrics.get(name)
        check = (_static_check if is_static else _peak_check)(finished, name, bound)
        named = {"label": metric.label, "unit": metric.unit, "is_floor": metric.is_floor} if metric else {}
        units_out = int(name in outages.names_with_a_unit_out(finished))
        checks.append(check.model_copy(update=named | {"units_out": units_out}))
    least, is_stated = job.study.limits.delay_margin_s, MARGIN_KEY in job.study.limits.model_fields_set
    if least is not None and (
        is_stated or any(site.control_delay_s is not None for site in finished.placed.sites)
    ):
        checks.append(_margin_check(finished, least))
    return checks


def missed_limits(
    status: records.Status, checks: Sequence[records.LimitCheck], bounds: records.LowerBounds | None
) -> Iterator[Finding]:
    for check in (each for each in checks if not each.met):
        where = f"{check.where} in {check.scenario}" if check.scenario else check.where
        value = check.linear if check.nonlinear is None else check.nonlinear
        if check.is_default:
            message = (
                f"{where} is damped by only {value:.3g} %, under the default floor of {check.limit:.3g} %. "
                "No unit is bought for that floor alone; limits.damping_percent makes it a limit"
            )
            yield Finding("warning", message, grave=True)
            continue
        if check.where.startswith(NO_STEADY_STATE):
            yield Finding("error", f"{check.name} is not met, whatever the horizon shows, in {check.where}")
            continue
        if check.where == _NEEDS_A_RUN:
            yield Finding("error", f"{check.name} is not checked: only a simulation gives its figure")
            continue
        is_beyond = value < check.limit if check.is_floor else value > check.limit
        if not is_beyond and check.name not in (DAMPING_KEY, MARGIN_KEY):
            continue  # An unstable model, or a run that ended early or still moves, has its own finding.
        key = f"{check.name} =" if "." in check.name else f"limits.{check.name} ="
        name = f"{_RATINGS.get(check.name, key)} {check.limit:.4g}"
        bound = bounds[FIGURE_OF_LIMIT[check.name]] if bounds and check.name in FIGURE_OF_LIMIT else None
        if status != "infeasible":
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
        yield Finding(
            "error",
            f"{opening} {value:.4g}{'' if check.nonlinear is None else ' in simulation'}, for {where}",
        )


def binding_scenario(finished: Finished, limits: Sequence[records.LimitCheck]) -> str:
    """The scenario where a limit is missed most; else where one binds; else the objective's worst."""
    if finished.misses:
        return max(finished.misses, key=lambda each: each.excess).contingency.dispatch
    if binding := [check for check in limits if check.binding and not check.is_default]:
        return binding[0].scenario
    point, grid_models = finished.after, range(len(finished.posed.groups))
    measure = max(
        reversed(OBJECTIVE_MEASURES),
        key=lambda each: point.problem.weights.on_worst(each) * abs(point.worst(each)),
    )
    worst = max(
        grid_models, key=lambda grid_model: point.items(grid_model, measure).values.max(initial=-100.0)
    )
    return finished.posed.groups[worst][0].dispatch


def after_trip(contingency: Contingency) -> str:
    """The words that name a trip, whose modes are those of the grid without that generator."""
    return "" if contingency.is_step else f" after the {contingency.disturbance.name}"


def _worst(readings: Iterable[LimitReading], name: str) -> LimitReading | None:
    return max(
        (each for each in readings if each.name == name),
        key=lambda each: (each.excess, each.value),
        default=None,
    )


def _static_check(finished: Finished, name: str, bound: float) -> records.LimitCheck:
    """The check of a static limit. Runs can only make its figure worse."""
    job = finished.job
    own, run = (_worst(each, name) for each in (finished.static_readings, finished.simulated_readings))
    before, failed = _worst(static_readings(job, job.no_devices), name), outages.failures(finished, name)
    worst = _worst(filter(None, (own, run)), name)
    shown = next(iter(failed), worst)
    limits = [each for each in job.static_limits if each.name == name]
    has_failed = any(
        run.failure and limit.is_simulated_in(each) for each, run in finished.runs.items() for limit in limits
    )
    is_missed = bool(failed or has_failed or (worst and worst.is_missed))
    is_near = bool(worst and limits[0].figure.is_smooth and worst.excess > -_BINDING_WITHIN)
    return records.LimitCheck(
        name=name,
        limit=bound,
        is_static=True,
        linear=own.value if own else np.nan,
        linear_before=before and before.value,
        nonlinear=worst.value if worst and run else None,
        nonlinear_before=before.value if before and run else None,
        met=not is_missed,
        binding=is_missed or is_near or _keeps_a_unit(finished, name),
        scenario=shown.contingency.dispatch if shown else "",
        where=outages.place_of(finished, shown) if shown else "no place",
    )


def _peak_check(finished: Finished, name: str, bound: float) -> records.LimitCheck:
    """The check of a limit on a response. Where there are runs, the figure and its place are theirs."""
    job, bare = finished.job, finished.job.no_devices
    limits: list[StatedLimit] = [
        each for own in (job.limits, job.run_limits) for each in own if each.name == name
    ]
    has_no_linear_figure = any(each.name == name for each in job.run_limits)
    if has_no_linear_figure and not finished.runs:
        unknown: dict[str, Any] = {"met": False, "binding": False, "scenario": "", "where": _NEEDS_A_RUN}
        return records.LimitCheck(name=name, limit=bound, linear=np.nan, **unknown)

    def applies(contingency: Contingency) -> bool:
        return all(each.is_for(job.scenario(contingency), contingency.disturbance) for each in limits)

    linear, simulated = (
        _worst(each, name) for each in (finished.linear_readings, finished.simulated_readings)
    )
    worst, missed = simulated or linear, _worst(finished.misses, name)
    failed = outages.failures(finished, name)
    has_failed = bool(failed) or any(run.failure and applies(each) for each, run in finished.runs.items())
    unaided = {each: run for each, run in finished.bare_runs.items() if applies(each)}
    for out, left in finished.bare_outages.items():
        own = (each for each in left.runs if name in names_with_outages(job, each))
        unaided |= {each._replace(variant=out): left.runs[each] for each in own}
    failure = next(
        (f"{run.failure} after the {each.in_words}" for each, run in unaided.items() if run.failure), None
    )
    before, linear_before = (
        _worst(each, name) for each in (finished.bare_simulated_readings, finished.bare_linear_readings)
    )
    is_unknown, is_unknown_before = (
        any(map(applies, without_peaks(job, *each)))
        for each in ((finished.plan, finished.ranked), (bare, finished.bare))
    )
    shown = missed or next(iter(failed), worst)
    within = _SIMULATED_BINDING_WITHIN if simulated else _BINDING_WITHIN
    lost = (
        lost_load_mw(finished.event(each), job.scenario(each).case, limits[0].areas)
        for each in filter(applies, finished.ranked)
        if limits
    )
    return records.LimitCheck(
        name=name,
        limit=bound,
        linear=np.nan if is_unknown or has_no_linear_figure else linear.value if linear else 0.0,
        linear_before=linear_before.value
        if linear_before and not (is_unknown_before or has_no_linear_figure)
        else None,
        corrected=simulated.value if simulated and len(finished.known.reviews) > 1 else None,
        nonlinear=simulated and simulated.value,
        nonlinear_before=before.value if before and not failure else None,
        failure_before=failure if limits else None,
        lost_load_mw=max(lost, default=0.0),
        met=missed is None and not ((has_failed or is_unknown) and limits),
        binding=bool(worst and worst.decides and worst.excess > -within) or _keeps_a_unit(finished, name),
        scenario=shown.contingency.dispatch if shown else "",
        where=outages.place_of(finished, shown)
        if shown
        else "no device"
        if name in _RATINGS
        else "no frequency",
    )


def _keeps_a_unit(finished: Finished, name: str) -> bool:
    """Whether the plan misses this limit with a unit fewer. Whole units seldom end on a limit."""
    job = finished.job
    return job.has_units and any(
        (fewer := job.units(finished.plan) - job.units(plan)).min() >= 0
        and fewer.sum() == 1
        and any(each.name == name and each.is_missed for each in review.evidence.readings)
        for plan, review in finished.known.reviews.items()
    )


def _damping_check(finished: Finished) -> records.LimitCheck:
    """The check of the least damped mode against its floor, or of another mode that is under its own."""
    stated, groups = finished.job.study.limits.damping_percent, finished.posed.groups
    before, after = (
        [modes.least_damping_percent(each.eigenvalues) for each in point.responses]
        for point in (finished.before, finished.after)
    )
    floors = [
        damping_floor_percent(finished.posed.problem, each) if stated is None else stated for each in before
    ]
    rounding = 2e-4 if stated is None else 0.0
    grid_model = min(
        range(len(groups)), key=lambda each: (after[each] >= floors[each] - rounding, after[each])
    )
    items = finished.after.items(grid_model, "damping")
    engine = finished.posed.problem.engines[grid_model]
    where = (
        describe_mode(engine.grid_model, items.eigenvalues[items.values.argmax()])
        if len(items.values)
        else "no oscillatory mode"
    )
    return records.LimitCheck(
        name=DAMPING_KEY,
        limit=floors[grid_model],
        linear=after[grid_model],
        linear_before=before[grid_model],
        met=after[grid_model] >= floors[grid_model] - rounding,
        binding=after[grid_model] < floors[grid_model] + _BINDING_WITHIN * max(floors[grid_model], 5.0)
        or _keeps_a_unit(finished, DAMPING_KEY),
        is_default=stated is None,
        scenario=groups[grid_model][0].dispatch,
        where=where + after_trip(groups[grid_model][0]),
    )


def _margin_check(finished: Finished, least_s: float) -> records.LimitCheck:
    grid_model = int(np.argmin([margin.delay_s for margin in finished.after.margins]))
    margin, contingency = finished.after.margins[grid_model], finished.posed.groups[grid_model][0]
    where = (
        f"the devices' loop at {margin.crossover / (2 * np.pi):.3g} Hz"
        if margin.crossover
        else "the devices' loop"
    )
    return records.LimitCheck(
        name=MARGIN_KEY,
        limit=least_s,
        linear=min(margin.delay_s, LONGEST_S),
        met=margin.delay_s >= least_s,
        binding=margin.delay_s < (1 + _MARGIN_BINDING_WITHIN) * least_s,
        scenario=contingency.dispatch,
        where=where + after_trip(contingency)
        if np.isfinite(margin.delay_s)
        else f"no delay up to {LONGEST_S:g} s is unstable",
    )
