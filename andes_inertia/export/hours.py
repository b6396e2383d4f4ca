"""Any hour of a study's tables, made on demand for an export."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

from ..case import Case
from ..errors import InputError
from ..findings import listed
from ..grid import generators
from ..grid.idle import drop_idle_devices
from ..hours.dispatches import case_at
from ..hours.fleet import UNIT_MODELS, Fleet
from ..hours.power_flow import OperatingPoint
from ..hours.studied import StudiedHours
from ..hours.table_hours import hour_place
from ..readers.dynamics import settle_start
from ..scenarios.placed import PlacedSystem

ScenarioName = str | int | datetime
"""A scenario's name, or an hour in any usual spelling."""

_LONGEST_IN_A_FILE_NAME = 40


@dataclass(frozen=True)
class Hour:
    """An hour that has an operating point, by the ``name`` that the tables give it."""

    name: str
    point: OperatingPoint
    hours: StudiedHours

    @classmethod
    def named(cls, given: ScenarioName, hours: StudiedHours) -> "Hour":
        dispatches, names = hours.dispatches, hours.dispatches.fleet.schedule.names
        name = names[hour_place(given, names)]
        if isinstance(point := dispatches.points[dispatches.numbers[name]], str):
            raise InputError(f"the hour {name} has no operating point to export: {point}")
        return cls(name, point, hours)

    @property
    def fleet(self) -> Fleet:
        return self.hours.dispatches.fleet

    @cached_property
    def case(self) -> Case:
        """The case in this hour, without the study's assumptions."""
        return case_at(self.fleet.case, self.hours.dispatches.network, self.point)

    def placed(self, worked_on: PlacedSystem, is_linearised: bool) -> PlacedSystem:
        """The devices in this hour, as a system of one scenario."""
        numbers = self.hours.dispatches.numbers
        equal = (each for each in worked_on.scenarios if numbers[each.name] == numbers[self.name])
        try:
            scenario = next(equal, None) or self.hours.cases.scenario(self.name, self.point, is_linearised)
        except InputError as error:
            raise InputError(f"the hour {self.name} cannot be exported: {error}") from None
        return replace(worked_on, scenarios=[replace(scenario, name=self.name)], gains=worked_on.gains[:1])

    def applied_to(self, own: Case) -> Case:
        """A user's own case with this hour's commitment, outputs, loads and voltages."""
        advice = f"so it cannot be set to the hour {self.name}; write_case gives that hour as it was studied"
        wanted, has = (
            {
                (model, row["idx"], row.get("bus"))
                for model in ("Bus", "PQ", *UNIT_MODELS)
                for row in each.rows(model)
            }
            for each in (self.fleet.case, own)
        )
        if absent := sorted(f"{model} {idx}" for model, idx, _ in wanted - has):
            raise InputError(f"system: {own.name} does not have the study's {listed(absent)}, {advice}")
        case = case_at(own, self.hours.dispatches.network, self.point)
        bare = generators.modelled(self.case) - generators.modelled(case)
        if buses := dict.fromkeys(
            row["bus"] for row in generators.static_generators(case) if row["idx"] in bare
        ):
            raise InputError(f"system: {own.name} has no dynamics for units at bus {listed(buses)}, {advice}")
        case.findings = list(own.findings)
        drop_idle_devices(case)
        settle_start(case)
        return case


def file_tags(chosen: Sequence[str], names: Sequence[str]) -> list[str]:
    """The part of a file's name that tells each hour. Where two would be alike, the row's number leads."""
    tags = [
        re.sub(r"[^A-Za-z0-9-]+", "_", name.replace(":", ""))[:_LONGEST_IN_A_FILE_NAME].strip("_")
        for name in chosen
    ]
    if not all(tags) or len({each.lower() for each in tags}) < len(tags):
        tags = [f"{names.index(name) + 1}-{tag}".rstrip("-") for name, tag in zip(chosen, tags, strict=True)]
    return [f"-hour-{each}" for each in tags]
