"""The pools that ``worst_steps`` and ``worst_trips`` stand for."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..case import Case, Idx, Row
from ..errors import InputError
from ..findings import Finding, listed
from ..study import Listed, LoadStep, Study, WorstSteps, WorstTrips
from . import dc_links, generators, infeeds, openings, sizing
from .events import Event
from .prepare import load_by_bus


class Choice(NamedTuple):
    """A whole pool, and how many of its worst to start from."""

    events: list[Event]
    first: int
    tag: str | None = None


def pools(study: Study, case: Case) -> list[Choice]:
    return [
        Choice(_steps(entry, case), entry.worst_steps, entry.tag)
        if isinstance(entry, WorstSteps)
        else Choice(_trips(case), entry.worst_trips, entry.tag)
        for entry in dict.fromkeys(study.disturbances)
        if isinstance(entry, WorstSteps | WorstTrips)
    ]


def steps_elsewhere(disturbances: Sequence[Listed], case: Case) -> list[Event]:
    """The largest of the listed steps, at every load bus where it is not listed."""
    steps = [step.model_copy(update={"tag": None}) for step in disturbances if isinstance(step, LoadStep)]
    if not steps:
        return []
    largest = max(steps, key=lambda step: abs(complex(step.mw, step.mvar)))
    moved = (largest.model_copy(update={"bus": bus}) for bus in load_by_bus(case))
    return [Event.step(step, case.base_mva) for step in moved if step not in steps]


def _steps(entry: WorstSteps, case: Case) -> list[Event]:
    load = load_by_bus(case)
    if not load:
        raise InputError(f"disturbances: {case.name} has no load to step; name the disturbances in a study")
    sizes = dict.fromkeys(load, entry.mw) if entry.mw else sizing.default_steps_mw(load, case)
    return [Event.step(LoadStep(bus=bus, mw=mw), case.base_mva) for bus, mw in sizes.items()]


def left_out_of_trips(study: Study, case: Case, studied: Sequence[Event]) -> Iterator[Finding]:
    """The losses that ``worst_trips`` does not stand for, though they may be worse than any that it does."""
    if not any(isinstance(entry, WorstTrips) for entry in study.disturbances):
        return
    if buses := [row["bus"] for row in dc_links.outlived(case).values()]:
        message = f"worst_trips leaves out the converter at bus {listed(buses)}, whose DC grid would run on"
        yield Finding("warning", f"{message}; {dc_links.AS_STEPS}")
    stations, vital = _stations(case), _vital_stations(case)
    tripped = {idx for event in studied for idx in event.tripped}
    if last := [bus for bus in vital & stations.keys() if stations[bus][0]["idx"] not in tripped]:
        message = f"worst_trips leaves out bus {listed(last)}: each is its island's only source of inertia"
        yield Finding("warning", f"{message}, so its trip would black that island out", grave=True)


def _stations(case: Case) -> dict[Idx, list[Row]]:
    """Those that have output."""
    slack = {row["idx"] for row in case.rows("Slack")}  # Its output is the power flow's, whatever p0 says.
    return {
        bus: rows
        for bus, rows in generators.stations(case).items()
        if any(row.get("p0") or row["idx"] in slack for row in rows)
    }


def _vital_stations(case: Case) -> set[Idx]:
    """Those without which an island has no frequency."""
    station_of = {row["idx"]: bus for bus, rows in generators.stations(case).items() for row in rows}
    holders, vital = generators.frequency_holders(case), set()
    for island in map(set, openings.islands_of(case)):
        own = {station_of.get(generator) for generator, bus in holders if bus in island}
        if len(own) == 1 and (only := own.pop()) is not None:
            vital.add(only)
    return vital


def _trips(case: Case) -> list[Event]:
    """Every station that has output, and whose loss leaves a machine running, and its island a frequency."""
    with_machines, vital = set(generators.machine_buses(case).values()), _vital_stations(case)
    events = [
        Event.of_station(bus, rows)
        for bus, rows in _stations(case).items()
        if with_machines - {bus} and bus not in vital
    ]
    events += _infeed_trips(case)
    if not events:
        raise InputError(f"disturbances: no generator of {case.name} can trip and leave a machine running")
    return events


def _infeed_trips(case: Case) -> list[Event]:
    """A DC link counts once, though it can be tripped at either end."""
    events: dict[frozenset[Idx], Event] = {}
    for event in (Event.of(trip, case) for trip in infeeds.trips(case)):
        events.setdefault(frozenset(event.cancelled), event)
    return list(events.values())
