"""The opening of branches."""

from typing import Any, ClassVar

from pydantic import field_validator

from ..case import Case, Row
from ..dependants import Named
from ..errors import InputError
from ..findings import listed
from ..grid import dc_links, generators, openings
from ..grid.events import Event, with_branches_open, without_feeders
from ..grid.openings import Branch
from ..study.section import BusName
from .protocol import Disturbance


class Opening(Disturbance):
    """Every branch between each pair of buses opens, all at once."""

    key: ClassVar[str] = "open"

    open: tuple[tuple[BusName, BusName], ...]
    """The pairs of buses. A pair may also be the two ends of a DC link."""

    @field_validator("open", mode="before")
    @classmethod
    def _holds_pairs(cls, value: Any) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value
        is_list = isinstance(value, list | tuple) and len(value) > 0
        if not (is_list and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in value)):
            raise ValueError("should list one or more pairs of buses, such as [[315, 509]]")
        return value

    @field_validator("open")
    @classmethod
    def _joins_two_buses(cls, value: Any) -> Any:
        if any(first == second for first, second in value):
            raise ValueError("a pair needs two different buses")
        return value

    def event(self, case: Case) -> Event:
        running = openings.branches(case)
        opened: dict[Branch, Row] = {}
        terminals: list[Named] = []
        pairs = {frozenset(pair): pair for pair in self.open}
        for ends, (first, second) in pairs.items():
            generators.require_buses(case, ends, "disturbances.open")
            between = {branch: row for branch, row in running if {row["bus1"], row["bus2"]} == ends}
            if not between and (link := dc_links.terminals_between(case, first, second)):
                terminals += link
            elif not between:
                near = ({row["bus1"], row["bus2"]} for _, row in running)
                others = dict.fromkeys(bus for pair in near if first in pair for bus in pair - {first})
                raise InputError(
                    f"disturbances.open: {case.name} has no branch in service between buses {first} and "
                    f"{second}; bus {first} is joined to {listed(others) or 'nothing'}"
                )
            opened |= between
        name = "opening of " + ", ".join(f"{first}-{second}" for first, second in pairs.values())
        return without_feeders(with_branches_open(name, self.open[0][0], opened, case), terminals, case)
