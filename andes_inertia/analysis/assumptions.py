"""How far the answer rests on what was assumed: the same devices, evaluated with each assumption switched."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from .. import records
from ..case import Case
from ..errors import InputError, NumericalError
from ..findings import Finding, listed
from ..grid import areas
from ..grid.events import Event
from ..grid.linearise import linearise
from ..grid.monitors import Monitors
from ..grid.resting import resting
from ..planning.conclusion import Finished
from ..planning.contingency import Contingency
from ..planning.job import Job
from ..planning.readings import drifting, is_blacked_out, without_steady_state
from ..planning.requirements import PeakLimit
from ..planning.screening import Ranking
from ..response.grid_model import GridModel
from ..response.margin import Margin
from ..response.quantities import NADIR, ZENITH, Quantity, Timing, is_deviation
from ..response.selection import dense_engine, reduced_engine
from ..response.severity import Severity, severities, severities_of
from ..response.sites import Site
from ..scenarios.scenario import Scenario, trip_grid_model
from .switched_cases import SWITCHES, WHY_NO_EFFECT

_MOST_DISTURBANCES = 2
_MAY_BREAK = 0.5  # Of a limit.
_DIVERGED = 10.0  # Times the RoCoF as studied. Where no modes are found, only this shows instability.
_SAME = 1e-3  # Two integrations of one system differ by less.
_INHERENT = "the grid is unstable without the devices too"
_HEADLINES: dict[str, Quantity] = {
    "rocof_max_mhz_s": "rocof",
    "overshoot_max_mhz": "overshoot",
    "nadir_mhz": NADIR,
    "zenith_mhz": ZENITH,
}


@dataclass(frozen=True)
class _SwitchedGrid:
    """A scenario with one assumption switched.

    Each of the ``events`` comes with those that shared its grid model, and so set its deadbands' gains.
    """

    case: Case
    monitors: Monitors
    events: dict[Event, list[Event]]
    gains: np.ndarray


class _Evaluation(NamedTuple):
    severity: Severity
    without_steady_state: np.ndarray


def assumptions(finished: Finished, limits: Sequence[records.LimitCheck]) -> list[records.Assumption]:
    """The plan on the linear model with each assumption switched, for the disturbances that bind."""
    job, ranked, placed = finished.job, finished.ranked, finished.placed
    job.progress("switching the assumptions")
    own = [each for group in finished.posed.groups for each in group]
    studied = {
        each: _Evaluation(ranked[each], without_steady_state(job, finished.plan, each, ranked[each].outputs))
        for each in own
    }
    surviving = [each for each in own if not is_blacked_out(job, finished.plan, each)]
    if not (chosen := _binding(job, {each: ranked[each] for each in surviving}) if surviving else []):
        return []
    changes: dict[str, str] = {}
    untested: dict[str, str] = {}
    tasks: dict[str, list[_SwitchedGrid]] = {}
    contingencies: dict[str, list[Contingency]] = {}
    for name, switch in SWITCHES.items():
        switched = {job.numbers[m.dispatch]: switch(job.scenario(m).case, job.study.case) for m in chosen}
        # Scenarios may be switched in opposite directions; those like the first that changes are evaluated.
        changes[name], _, untested[name] = min(switched.values(), key=lambda each: each.case is None)
        for number, (change, case, _) in switched.items():
            if case is not None and change == changes[name]:
                scenario, own = (
                    job.scenarios[number],
                    [m for m in chosen if job.numbers[m.dispatch] == number],
                )
                events = {
                    job.event(finished.plan, contingency): _sharing(scenario, contingency.disturbance)
                    for contingency in own
                }
                grid = _SwitchedGrid(case.frozen(), scenario.monitors, events, placed.gains[number])
                tasks.setdefault(name, []).append(grid)
                contingencies.setdefault(name, []).extend(own)

    is_dense, key = finished.posed.problem.is_exact, f"{list(placed.sites)} {placed.gains.tolist()} {chosen}"
    evaluate = partial(_evaluations, job.study.metrics.timing, job.quantities, is_dense)
    named = {f"switch {name} {key}": grids for name, grids in tasks.items()}
    done = dict(zip(tasks, job.runner.map(partial(evaluate, placed.sites), named).values(), strict=True))

    found = []
    for name, change in changes.items():
        evaluations = done.get(name, untested[name] or None)
        fields: dict = {"outcome": "no_effect", "reason": WHY_NO_EFFECT[name]}
        if isinstance(evaluations, str):
            fields = {"outcome": "failed", "reason": evaluations}
        elif evaluations is not None:
            evaluated = dict(zip(contingencies[name], evaluations, strict=True))
            fields = {"disturbances": [m.title for m in evaluated], "modes_checked": is_dense}
            if any(_is_unstable(each.severity, ranked[m]) for m, each in evaluated.items()):
                sites, gains = job.built(job.no_devices, job.scenarios[0].name)
                bare = evaluate(sites, [replace(grid, gains=gains) for grid in tasks[name]])
                is_inherent = not isinstance(bare, str) and any(
                    _is_unstable(each.severity, finished.bare[m])
                    for m, each in zip(contingencies[name], bare, strict=True)
                )
                fields |= {"outcome": "unstable", "reason": _INHERENT if is_inherent else None}
            else:
                fields |= {"outcome": "rated", "shifts": list(_shifts(job, studied, evaluated, limits))}
        found.append(records.Assumption.model_validate({"name": name, "change": change, **fields}))
    return found


def findings(evaluated: Sequence[records.Assumption]) -> Iterator[Finding]:
    for each in evaluated:
        broken = [
            f"{shift.name} ({shift.expected:.4g} against {shift.limit:.4g})"
            if shift.expected is not None
            else f"{shift.name} (an island has no steady state)"
            for shift in each.shifts
            if shift.breaks
        ]
        if each.outcome == "unstable":
            told = f"{each.change}, the linear model with these devices is not stable"
            yield Finding("warning", "; ".join(filter(None, [told, each.reason])))
        elif broken:
            yield Finding("warning", f"{each.change}, these devices would miss {listed(broken, 3)}")


def _binding(job: Job, ranked: Ranking) -> list[Contingency]:
    """The worst contingencies for the limits nearest to breaking, then for RoCoF and for overshoot."""
    shares = [
        (_limited(job, limit, contingency, severity).max(initial=0.0) / limit.bound, limit.name, contingency)
        for limit in job.limits
        for contingency, severity in ranked.items()
    ]
    worst: dict[str, Contingency] = {}
    for share, name, contingency in sorted(shares, key=lambda each: -each[0]):
        if share > _MAY_BREAK:
            worst.setdefault(name, contingency)
    quantities: tuple[Quantity, ...] = ("rocof", "overshoot")
    highest = [max(ranked, key=lambda contingency: ranked[contingency].worst(each)) for each in quantities]
    return list(dict.fromkeys([*worst.values(), *highest]))[:_MOST_DISTURBANCES]


def _limited(job: Job, limit: PeakLimit, contingency: Contingency, severity: Severity) -> np.ndarray:
    applies = limit.is_for(job.scenario(contingency), contingency.disturbance)
    return severity.peaks[limit.quantity] * (limit.watches(severity.output_areas) & applies)


def _sharing(scenario: Scenario, event: Event) -> list[Event]:
    steps = (batch.events for batch in scenario.batches if batch.removal is None)
    return next((events for events in steps if event in events), [event])


def _evaluations(
    timing: Timing,
    quantities: Sequence[Quantity],
    with_modes: bool,
    sites: Sequence[Site],
    grids: list[_SwitchedGrid],
) -> list[_Evaluation] | str:
    """Each event's evaluation, or why there are none: a case that nobody asked for must not end the run."""
    found = []
    try:
        for grid in grids:
            area_of, evaluated = areas.bus_areas(grid.case), {}
            for events, grid_model in _grid_models(grid, sites, timing.horizon_s):
                if with_modes:
                    engine = (
                        dense_engine(grid_model, timing, sites)
                        if grid_model.device_speeds is None
                        else reduced_engine(grid_model, timing, sites)
                    )
                    response = engine.respond(sites, grid.gains)
                    each = severities_of(grid_model, response, quantities, Margin())
                else:
                    each = severities(grid_model, timing, quantities, sites, grid.gains, with_modes=False)
                drifts = drifting(grid_model, area_of, sites, grid.gains)
                evaluated.update({e: _Evaluation(own, drifts) for e, own in zip(events, each, strict=True)})
            found += [evaluated[event] for event in grid.events]
    except (InputError, NumericalError) as error:
        return str(error).splitlines()[0]
    return found


def _grid_models(
    grid: _SwitchedGrid, sites: Sequence[Site], horizon_s: float
) -> Iterator[tuple[list[Event], GridModel]]:
    steps = [event for event in grid.events if event.is_step]
    if steps:
        system = resting(grid.case).system
        for group in dict.fromkeys(tuple(grid.events[event]) for event in steps):
            own = [event for event in steps if event in group]
            grid_model = linearise(grid.case, system, grid.monitors, group, horizon_s=horizon_s)
            yield own, grid_model.with_inputs([group.index(event) for event in own])
    for event in grid.events:
        if not event.is_step:
            trip = grid.case, grid.monitors, event if sites else event.keeping_alive((), grid.case)
            yield [event], trip_grid_model(horizon_s, trip, None, (sites, grid.gains))


def _is_unstable(switched: Severity, studied: Severity) -> bool:
    if switched.growth_rate is not None:
        return bool(switched.growth_rate)
    return not switched.worst("rocof") <= _DIVERGED * studied.worst("rocof")


def _shifts(
    job: Job,
    studied: dict[Contingency, _Evaluation],
    switched: dict[Contingency, _Evaluation],
    limits: Sequence[records.LimitCheck],
) -> Iterator[records.Shift]:
    """The change of each headline figure and of each limit's figure.

    A limit is left out if its worst disturbance was not evaluated, unless the others break it.
    """
    same = {contingency: studied[contingency] for contingency in switched}
    for name, quantity in _HEADLINES.items():
        everywhere = [PeakLimit(name, quantity, np.inf)]
        if (before := _highest(job, everywhere, same)) is not None:
            yield records.Shift(name=name, studied=before, switched=_highest(job, everywhere, switched))
    checks = {check.name: check for check in limits}
    for name in dict.fromkeys(limit.name for limit in job.limits):
        alike = [limit for limit in job.limits if limit.name == name]
        limit, check, before = alike[0], checks.get(name), _highest(job, alike, same)
        applies = any(
            limit.is_for(job.scenario(contingency), contingency.disturbance) for contingency in same
        )
        if check is None or before is None or not applies:
            continue
        after, is_worst = _highest(job, alike, switched), before >= (1 - _SAME) * check.linear
        error = check.nonlinear - before if is_worst and check.nonlinear is not None else 0.0
        expected = None if after is None else max(after + error, 0.0)
        breaks = check.met and (expected is None or expected > (1 + _SAME) * limit.bound)
        if is_worst or breaks:
            shift = records.Shift(name=limit.name, studied=before, switched=after, limit=limit.bound)
            yield shift.model_copy(update={"expected": expected, "breaks": bool(breaks)})


def _highest(
    job: Job, bounds: Sequence[PeakLimit], evaluations: dict[Contingency, _Evaluation]
) -> float | None:
    """The highest peak under these bounds; None if an island drifts towards one for ever."""
    highest = 0.0
    for limit, (contingency, (severity, drifts)) in product(bounds, evaluations.items()):
        peaks = _limited(job, limit, contingency, severity)
        if is_deviation(limit.quantity):
            either = _limited(job, replace(limit, quantity="overshoot"), contingency, severity)
            if (drifts & (peaks > either / 2)).any():
                return None
        highest = max(highest, float(peaks.max(initial=0.0)))
    return highest
