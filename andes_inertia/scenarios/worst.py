"""The pools that ``worst_steps`` and ``worst_trips`` stand for."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from ..case import Case, Idx, Row
from ..errors import InputError
from ..findings import Finding, listed
from ..grid import generators, infeeds, openings, sizing
from ..grid.events import Event
from ..grid.prepare import load_by_bus
from ..grid.rotorless import rotorless_islands
from ..study import Listed, LoadStep, Study, Trip, WorstSteps, WorstTrips


class Choice(NamedTuple):
    """A whole pool, and how many of its worst to start from."""

    events: list[Event]
    first: int
    tag: str | None = None


def pools(study: Study, case: Case) -> list[Choice]:
    """Without the trips that ``trips_apart`` has."""
    return [
        Choice(_steps(entry, case), entry.worst_steps, entry.tag)
        if isinstance(entry, WorstSteps)
        else Choice(_trips(case), entry.worst_trips, entry.tag)
        for entry in dict.fromkeys(study.disturbances)
        if isinstance(entry, WorstSteps | WorstTrips)
    ]


def trips_apart(study: Study, case: Case, may_be_held: bool) -> list[Trip]:
    """Those of ``worst_trips`` that change where an island is watched, and so need a model of their own.

    A blackout of the whole grid is among them only if it ``may_be_held`` by new grid-forming devices.
    """
    tags = dict.fromkeys(entry.tag for entry in study.disturbances if isinstance(entry, WorstTrips))
    if not tags:
        return []
    unstudied, buses = _unstudied(case), []
    for bus in (each for each in _stations_apart(case) if each not in unstudied):
        event = Event.of(Trip(trip=bus), case)
        leaves_rotor = any(each.row.get("gen") not in event.tripped for each in generators.sources(case))
        buses += [bus] * (leaves_rotor or (event.is_blackout and may_be_held))
    if not (buses or _trips(case)):
        raise InputError(
            f"disturbances: no generator of {case.name} can trip and leave a machine or a grid-forming "
            "converter running"
        )
    return [Trip(trip=bus, tag=tag) for tag in tags for bus in buses]


def steps_elsewhere(disturbances: Sequence[Listed], case: Case) -> list[Event]:
    """The largest of the listed steps, at every load bus where it is not listed."""
    steps = [step.model_copy(update={"tag": None}) for step in disturbances if isinstance(step, LoadStep)]
    if not steps:
        return []
    largest = max(steps, key=lambda step: abs(complex(step.mw, step.mvar)))
    moved = (largest.model_copy(update={"bus": bus}) for bus in load_by_bus(case))
    return _as_events((step for step in moved if step not in steps), case)


def _steps(entry: WorstSteps, case: Case) -> list[Event]:
    load = load_by_bus(case)
    if not load:
        raise InputError(f"disturbances: {case.name} has no load to step; name the disturbances in a study")
    sizes = dict.fromkeys(load, entry.mw) if entry.mw else sizing.default_steps_mw(load, case)
    return _as_events((LoadStep(bus=bus, mw=mw) for bus, mw in sizes.items()), case)


def _as_events(steps: Iterable[LoadStep], case: Case) -> list[Event]:
    behind_links, unstudied = _without_rotors(case), _unstudied(case)
    return [
        Event.of(step, case) if step.bus in behind_links else Event.step(step, case.base_mva)
        for step in steps
        if step.bus not in unstudied
    ]


def _without_rotors(case: Case) -> set[Idx]:
    return {bus for island in rotorless_islands(case) for bus in island.buses}


def _unstudied(case: Case) -> set[Idx]:
    return {bus for island in rotorless_islands(case) if island.far is None for bus in island.buses}


def left_out_of_trips(study: Study, case: Case, studied: Sequence[Event]) -> Iterator[Finding]:
    """The losses that ``worst_trips`` does not stand for, though they may be worse than any that it does."""
    if not any(isinstance(entry, WorstTrips) for entry in study.disturbances):
        return
    tripped, stations, unstudied = (
        {idx for event in studied for idx in event.tripped},
        _stations(case),
        _unstudied(case),
    )
    apart = (bus for bus in _stations_apart(case) if bus not in unstudied)
    if last := [bus for bus in apart if stations[bus][0]["idx"] not in tripped]:
        message = (
            f"worst_trips leaves out bus {listed(last)}, the grid's only source of inertia, whose trip "
            "leaves it no frequency of its own. It counts once the study has a grid-forming technology"
        )
        yield Finding("warning", message, grave=True)
    largest = max((abs(sum(row.get("p0", 0.0) for row in rows)) for rows in stations.values()), default=0.0)
    lost = {
        device
        for event in studied
        for device in (*event.opened, *product(["FixedInjection"], event.cancelled))
    }
    if larger := [
        bus
        for bus, feeders in infeeds.feeders_by_bus(case).items()
        if abs(sum(each.power_pu for each in feeders if each.is_infeed and each.device not in lost)) > largest
    ]:
        message = (
            "worst_trips leaves out static generators, DC terminals and negative loads, and those at bus "
            f"{listed(larger)} carry more than any station; list them as {{ trip = ... }}"
        )
        yield Finding("warning", message, grave=True)


def _stations(case: Case) -> dict[Idx, list[Row]]:
    """Those that have output."""
    slack = {row["idx"] for row in case.rows("Slack")}  # Its output is the power flow's, whatever p0 says.
    return {
        bus: rows
        for bus, rows in generators.stations(case).items()
        if any(row.get("p0") or row["idx"] in slack for row in rows)
    }


def _stations_apart(case: Case) -> list[Idx]:
    """Those with an island's last machines or its last rotors, and those in an island that has none."""
    station_of = {row["idx"]: bus for bus, rows in generators.stations(case).items() for row in rows}
    apart = _without_rotors(case)
    kinds = [
        [(each.row.get("gen"), each.row["bus"]) for each in own]
        for own in (generators.machine_sources(case), generators.sources(case))
    ]
    for island, holders in product(
        map(set, openings.islands_of(case)), [*kinds, generators.frequency_holders(case)]
    ):
        own = {station_of.get(generator) for generator, bus in holders if bus in island}
        apart |= {bus for bus in own if len(own) == 1 and bus is not None}
    return [bus for bus in _stations(case) if bus in apart]


def _trips(case: Case) -> list[Event]:
    apart = set(_stations_apart(case))
    return [Event.of_station(bus, rows) for bus, rows in _stations(case).items() if bus not in apart]
