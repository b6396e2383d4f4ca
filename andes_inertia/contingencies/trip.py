"""The trip of generators, or of another infeed."""

from dataclasses import replace
from typing import Any, ClassVar, Self

from pydantic import field_validator, model_validator

from ..case import Case, Idx
from ..dependants import Named
from ..grid import generators, infeeds, openings
from ..grid.events import Event, dead_buses, without_feeders
from ..study.section import BusName
from .protocol import Disturbance


class Trip(Disturbance):
    """The loss of a bus's generators, or else of its static generators, DC links and negative loads."""

    key: ClassVar[str] = "trip"

    trip: BusName | tuple[BusName, ...]
    """One bus, or several that trip at once."""
    unit: BusName | None = None
    """Only the machine with this id, or the infeed of this name; ``"load"`` for all loads there."""

    @field_validator("trip")
    @classmethod
    def _names_a_bus(cls, value: Any) -> Any:
        if value == ():
            raise ValueError("the list is empty; name at least one bus")
        return value

    @model_validator(mode="after")
    def _has_one_bus_for_a_unit(self) -> Self:
        if self.unit is not None and len(self.buses) > 1:
            raise ValueError("unit picks a machine at one bus, but trip names several")
        return self

    @property
    def buses(self) -> tuple[int | str, ...]:
        return tuple(dict.fromkeys(self.trip)) if isinstance(self.trip, tuple) else (self.trip,)

    def in_hour(self, whole: Case, case: Case) -> Self | None:
        running = {row["idx"] for row in generators.static_generators(case)}
        feeding = {each.device for own in infeeds.feeders_by_bus(case).values() for each in own}
        lost = {bus: infeeds.lost_at(whole, bus, self.unit, "disturbances") for bus in self.buses}
        buses = tuple(
            bus for bus, (units, others) in lost.items() if running & {*units} or feeding & {*others}
        )
        return self if buses == self.buses else self.model_copy(update={"trip": buses}) if buses else None

    def event(self, case: Case) -> Event:
        tripped: list[Idx] = []
        feeders: list[Named] = []
        for bus in self.buses:
            units, others = infeeds.lost_at(case, bus, self.unit, "disturbances")
            tripped += units
            feeders += others
        unit = "" if self.unit is None else f" of unit {self.unit}"
        where = f"bus {self.buses[0]}" if len(self.buses) == 1 else f"buses {', '.join(map(str, self.buses))}"
        event = without_feeders(
            Event(f"trip{unit} at {where}", self.buses[0], tripped=tuple(tripped)), feeders, case
        )
        if not tripped:
            return event
        touched = {row["bus"] for row in generators.static_generators(case) if row["idx"] in tripped}
        dead = dead_buses(case, openings.islands_of(case), touched, tripped)
        is_blackout = bool(dead) and all(each.row.get("gen") in tripped for each in generators.sources(case))
        return replace(event, dead=dead, is_blackout=is_blackout)
