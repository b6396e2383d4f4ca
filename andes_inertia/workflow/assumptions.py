"""How far the answer rests on what was assumed: the same devices, rated with each assumption switched."""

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
from ..optimise.point import Point
from ..plant import areas
from ..plant.events import Event
from ..plant.linearise import linearise, started
from ..plant.monitors import Monitors
from ..plant.scenario import Scenario, trip_plant
from ..response.dense import DenseEngine
from ..response.engine import Response
from ..response.plant import Plant
from ..response.quantities import NADIR, ZENITH, Quantity, Timing
from ..response.severity import Severity, severities, severities_of
from ..response.sites import Site
from .demands import Demand
from .job import Job
from .pool import Member, Ranking
from .screening import ranking
from .switched_cases import SWITCHES, WHY_NO_EFFECT
from .unsettled import may_drift, unsettled_outputs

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
    """Each of the ``events`` comes with those that shared its plant, which set the gains of deadbands."""

    case: Case
    monitors: Monitors
    events: dict[Event, list[Event]]
    gains: np.ndarray


class _Rating(NamedTuple):
    severity: Severity
    adrift: np.ndarray


def assumptions(
    job: Job, before: Point[Response], point: Point[Response], limits: Sequence[records.LimitCheck]
) -> list[records.Assumption]:
    """On the linear model, for the disturbances that bind. The points must have those that are at hand."""
    job.progress("switching the assumptions")
    ranked, placed = ranking(job, point), job.placed(point)
    studied = {
        member: _Rating(ranked[member], unsettled_outputs(job, point, plant))
        for plant, members in enumerate(job.members)
        for member in members
    }
    chosen = _binding(job, {member: ranked[member] for member in studied})
    changes: dict[str, str] = {}
    tasks: dict[str, list[_SwitchedGrid]] = {}
    members: dict[str, list[Member]] = {}
    for name, switch in SWITCHES.items():
        switched = {m.scenario: switch(job.scenarios[m.scenario].case, job.study.case) for m in chosen}
        # Scenarios may be switched in opposite directions; those like the first that changes are rated.
        changes[name] = min(switched.values(), key=lambda each: each.case is None).change
        for number, (change, case) in switched.items():
            if case is not None and change == changes[name]:
                scenario, own = job.scenarios[number], [m for m in chosen if m.scenario == number]
                events = {member.event: _sharing(scenario, member.event) for member in own}
                grid = _SwitchedGrid(case, scenario.monitors, events, placed.gains[number])
                tasks.setdefault(name, []).append(grid)
                members.setdefault(name, []).extend(own)

    is_dense, key = point.problem.is_exact, f"{list(placed.sites)} {placed.gains.tolist()} {chosen}"
    rate = partial(_ratings, job.study.metrics.timing, job.pool.quantities, is_dense)
    named = {f"switch {name} {key}": grids for name, grids in tasks.items()}
    done = dict(zip(tasks, job.runner.map(partial(rate, placed.sites), named).values(), strict=True))

    found = []
    for name, change in changes.items():
        ratings = done.get(name)
        fields: dict = {"outcome": "no_effect", "reason": WHY_NO_EFFECT[name]}
        if isinstance(ratings, str):
            fields = {"outcome": "failed", "reason": ratings}
        elif ratings is not None:
            rated = dict(zip(members[name], ratings, strict=True))
            fields = {"disturbances": [_title(job, m) for m in rated], "modes_checked": is_dense}
            if any(_is_unstable(each.severity, ranked[m]) for m, each in rated.items()):
                bare = rate([], [replace(grid, gains=grid.gains[:0]) for grid in tasks[name]])
                is_inherent = not isinstance(bare, str) and any(
                    _is_unstable(each.severity, ranking(job, before)[m])
                    for m, each in zip(members[name], bare, strict=True)
                )
                fields |= {"outcome": "unstable", "reason": _INHERENT if is_inherent else None}
            else:
                fields |= {"outcome": "rated", "shifts": list(_shifts(job, studied, rated, limits))}
        found.append(records.Assumption.model_validate({"name": name, "change": change, **fields}))
    return found


def findings(rated: Sequence[records.Assumption]) -> Iterator[Finding]:
    for each in rated:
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


def _binding(job: Job, at_hand: Ranking) -> list[Member]:
    """The worst for the limits that are nearest to breaking, then for RoCoF and for overshoot."""
    shares = [
        (_demanded(job, demand, member, severity).max(initial=0.0) / demand.bound, demand.name, member)
        for demand in job.demands
        for member, severity in at_hand.items()
    ]
    worst: dict[str, Member] = {}
    for share, name, member in sorted(shares, key=lambda each: -each[0]):
        if share > _MAY_BREAK:
            worst.setdefault(name, member)
    quantities: tuple[Quantity, ...] = ("rocof", "overshoot")
    highest = [max(at_hand, key=lambda member: at_hand[member].worst(each)) for each in quantities]
    return list(dict.fromkeys([*worst.values(), *highest]))[:_MOST_DISTURBANCES]


def _demanded(job: Job, demand: Demand, member: Member, severity: Severity) -> np.ndarray:
    return demand.peaks(job.scenarios[member.scenario], member.event, severity)


def _title(job: Job, member: Member) -> str:
    return ": ".join(filter(None, [job.scenarios[member.scenario].name, member.event.name]))


def _sharing(scenario: Scenario, event: Event) -> list[Event]:
    steps = (batch.events for batch in scenario.batches if batch.removal is None)
    return next((events for events in steps if event in events), [event])


def _ratings(
    timing: Timing,
    quantities: Sequence[Quantity],
    with_modes: bool,
    sites: Sequence[Site],
    grids: list[_SwitchedGrid],
) -> list[_Rating] | str:
    """One for each event, or why there are none: a case that nobody asked for must not end the run."""
    found = []
    try:
        for grid in grids:
            area_of, rated = areas.bus_areas(grid.case), {}
            held = {area_of.get(s.bus) for s, (_, damping) in zip(sites, grid.gains, strict=True) if damping}
            for events, plant in _plants(grid, timing.horizon_s):
                if with_modes:
                    response = DenseEngine(plant, timing, sites).respond(sites, grid.gains)
                    each = severities_of(plant, response, quantities, np.inf)
                else:
                    each = severities(plant, timing, quantities, sites, grid.gains, with_modes=False)
                adrift = np.array(plant.unsettled) & np.array([a not in held for a in plant.output_areas])
                rated.update({e: _Rating(own, adrift) for e, own in zip(events, each, strict=True)})
            found += [rated[event] for event in grid.events]
    except (InputError, NumericalError) as error:
        return str(error).splitlines()[0]
    return found


def _plants(grid: _SwitchedGrid, horizon_s: float) -> Iterator[tuple[list[Event], Plant]]:
    steps = [event for event in grid.events if event.is_step]
    if steps:
        system = started(grid.case)
        for group in dict.fromkeys(tuple(grid.events[event]) for event in steps):
            own = [event for event in steps if event in group]
            plant = linearise(grid.case, system, grid.monitors, group, horizon_s=horizon_s)
            yield own, plant.with_inputs([group.index(event) for event in own])
    for event in grid.events:
        if not event.is_step:
            yield [event], trip_plant(horizon_s, (grid.case, grid.monitors, event))


def _is_unstable(switched: Severity, studied: Severity) -> bool:
    if switched.growth_rate is not None:
        return bool(switched.growth_rate)
    return not switched.worst("rocof") <= _DIVERGED * studied.worst("rocof")


def _shifts(
    job: Job,
    studied: dict[Member, _Rating],
    switched: dict[Member, _Rating],
    limits: Sequence[records.LimitCheck],
) -> Iterator[records.Shift]:
    """A limit is left out if its worst disturbance was not rated, unless those that were rated break it."""
    same = {member: studied[member] for member in switched}
    for name, quantity in _HEADLINES.items():
        everywhere = [Demand(name, quantity, np.inf)]
        if (before := _highest(job, everywhere, same)) is not None:
            yield records.Shift(name=name, studied=before, switched=_highest(job, everywhere, switched))
    checks = {check.name: check for check in limits}
    for name in dict.fromkeys(demand.name for demand in job.demands):
        alike = [demand for demand in job.demands if demand.name == name]
        demand, check, before = alike[0], checks.get(name), _highest(job, alike, same)
        applies = any(demand.is_for(job.scenarios[member.scenario], member.event) for member in same)
        if check is None or before is None or not applies:
            continue
        after, is_worst = _highest(job, alike, switched), before >= (1 - _SAME) * check.linear
        error = check.nonlinear - before if is_worst and check.nonlinear is not None else 0.0
        expected = None if after is None else max(after + error, 0.0)
        breaks = check.met and (expected is None or expected > (1 + _SAME) * demand.bound)
        if is_worst or breaks:
            shift = records.Shift(name=demand.name, studied=before, switched=after, limit=demand.bound)
            yield shift.model_copy(update={"expected": expected, "breaks": bool(breaks)})


def _highest(job: Job, demands: Sequence[Demand], ratings: dict[Member, _Rating]) -> float | None:
    """None if an island that it is for drifts towards it for ever."""
    highest = 0.0
    for demand, (member, (severity, adrift)) in product(demands, ratings.items()):
        peaks = _demanded(job, demand, member, severity)
        if may_drift(demand.quantity):
            either = _demanded(job, replace(demand, quantity="overshoot"), member, severity)
            if (adrift & (peaks > either / 2)).any():
                return None
        highest = max(highest, float(peaks.max(initial=0.0)))
    return highest
