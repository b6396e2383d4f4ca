"""The trip of every station."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import ClassVar

from ..case import Case, Idx, Row
from ..errors import InputError
from ..findings import Finding, listed
from ..grid import generators, infeeds, openings
from ..grid.events import Event
from ..grid.rotorless import buses_without_rotors, unstudied_buses
from ..study.section import Count
from .protocol import ContingencyList, Disturbance, LargerInfeed
from .trip import Trip


class WorstTrips(Disturbance):
    """The contingency list with the trip of each station that has output and dynamics."""

    key: ClassVar[str] = "worst_trips"

    worst_trips: Count
    """How many of the worst the search starts from. The figures cover all."""

    def listed(self, case: Case, may_be_held: bool) -> list[Trip]:
        """The trips that change where an island is watched."""
        unstudied, trips = unstudied_buses(case), []
        for trip in (Trip(trip=bus, tag=self.tag) for bus in _stations_apart(case) if bus not in unstudied):
            event = trip.event(case)
            leaves_rotor = any(each.row.get("gen") not in event.tripped for each in generators.sources(case))
            trips += [trip] * (leaves_rotor or (event.is_blackout and may_be_held))
        if not (trips or _trips(case)):
            raise InputError(
                f"disturbances: no generator of {case.name} can trip and leave a machine or a grid-forming "
                "converter running"
            )
        return trips

    def contingency_list(self, case: Case) -> ContingencyList:
        return ContingencyList(_trips(case), self.worst_trips, self.tag)

    def left_out(self, case: Case, studied: Sequence[Event]) -> Iterator[Finding]:
        tripped, stations, unstudied = (
            {idx for event in studied for idx in event.tripped},
            _stations(case),
            unstudied_buses(case),
        )
        apart = (bus for bus in _stations_apart(case) if bus not in unstudied)
        if last := [bus for bus in apart if stations[bus][0]["idx"] not in tripped]:
            message = (
                f"worst_trips leaves out bus {listed(last)}, the grid's only source of inertia, whose trip "
                "leaves it no frequency of its own. It counts once the study has a grid-forming technology"
            )
            yield Finding("warning", message, grave=True)
        largest = max(
            (abs(sum(row.get("p0", 0.0) for row in rows)) for rows in stations.values()), default=0.0
        )
        lost = {
            device
            for event in studied
            for device in (*event.opened, *product(["FixedInjection"], event.cancelled))
        }
        if larger := [
            bus
            for bus, feeders in infeeds.feeders_by_bus(case).items()
            if abs(sum(each.power_pu for each in feeders if each.is_infeed and each.device not in lost))
            > largest
        ]:
            message = (
                "worst_trips leaves out static generators, DC terminals and negative loads, and those at bus "
                f"{listed(larger)} carry more than any station; list them as {{ trip = ... }}"
            )
            yield LargerInfeed("warning", message, grave=True)


def _stations(case: Case) -> dict[Idx, list[Row]]:
    """The stations that have output."""
    slack = {row["idx"] for row in case.rows("Slack")}  # Its output is the power flow's, whatever p0 says.
    return {
        bus: rows
        for bus, rows in generators.stations(case).items()
        if any(row.get("p0") or row["idx"] in slack for row in rows)
    }


def _stations_apart(case: Case) -> list[Idx]:
    """The stations with an island's last machines or last rotors, or in an island that has none."""
    station_of = {row["idx"]: bus for bus, rows in generators.stations(case).items() for row in rows}
    apart = buses_without_rotors(case)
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
