"""The separation of an area."""

from typing import ClassVar

from ..case import Case
from ..errors import InputError
from ..grid import areas, openings
from ..grid.events import Event, with_branches_open
from ..study.section import BusName
from .protocol import Disturbance


class Separation(Disturbance):
    """Every tie of an area opens."""

    key: ClassVar[str] = "island"

    island: BusName
    """The area's number or its name."""

    def event(self, case: Case) -> Event:
        area = areas.area_named(case, self.island, "disturbances.island")
        label = areas.area_label(area, areas.area_names(case)[area])
        inside = {bus for bus, own in areas.bus_areas(case).items() if own == area}
        ties = {
            branch: row
            for branch, row in openings.branches(case)
            if (row["bus1"] in inside) != (row["bus2"] in inside)
        }
        if not ties:
            raise InputError(
                f"disturbances.island: no branch in service ties area {label} to another in {case.name}; "
                "for the loss of a DC link, trip one of its terminals"
            )
        bus = next(row[end] for row in ties.values() for end in ("bus1", "bus2") if row[end] in inside)
        return with_branches_open(f"separation of area {label}", bus, ties, case)
