"""A load step."""

from collections.abc import Iterable, Sequence
from typing import ClassVar, Self

from pydantic import model_validator

from ..case import Case
from ..grid.events import Event
from ..grid.prepare import load_by_bus
from ..grid.rotorless import buses_without_rotors, unstudied_buses
from ..study.section import BusName, Number
from .protocol import Disturbance


class LoadStep(Disturbance):
    """A constant-power load that appears at a bus."""

    key: ClassVar[str] = "bus"

    bus: BusName
    """Where."""
    mw: Number
    """Its active power. A negative one is a load drop."""
    mvar: Number = 0.0
    """Its reactive power."""

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if not (self.mw or self.mvar):
            raise ValueError("a step of 0 MW disturbs nothing")
        return self

    def event(self, case: Case) -> Event:
        size = f"{self.mw:+g} MW" + (f", {self.mvar:+g} Mvar" if self.mvar else "")
        return Event(
            f"{size} at bus {self.bus}", self.bus, self.mw / case.base_mva, self.mvar / case.base_mva
        )

    @classmethod
    def elsewhere(cls, listed: Sequence[Self], case: Case) -> list[Event]:
        """The largest of the listed steps, at every load bus where it is not listed."""
        steps = [step.model_copy(update={"tag": None}) for step in listed]
        largest = max(steps, key=lambda step: abs(complex(step.mw, step.mvar)))
        moved = (largest.model_copy(update={"bus": bus}) for bus in load_by_bus(case))
        return step_events((step for step in moved if step not in steps), case)


def step_events(steps: Iterable[LoadStep], case: Case) -> list[Event]:
    """The events of many steps, without those in an island that has no frequency."""
    behind_links, unstudied = buses_without_rotors(case), unstudied_buses(case)
    events = (step.event(case) for step in steps if step.bus not in unstudied)
    return [event.completed(case) if event.bus in behind_links else event for event in events]
