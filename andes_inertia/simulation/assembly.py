"""A run's equations, with no new system of the grid: its own are traced once, and the rest is numbers.

Added devices start at zero output, so they leave the operating point as it is. ANDES initialises them apart,
each at an infinite bus with its site's voltage, and their equations are joined to the grid's.

A load step is a constant in its bus's equations. In a trip or an opening, the lost devices' terms get a
weight of 0. Another scenario needs a system of its own, since its numbers are those of ANDES's
initialisation.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..case import Case
from ..grid import openings
from ..grid.linearise import started
from ..grid.outage import Outage
from ..grid.resting import RestingSystem, resting
from ..kernel.factors import Pivots
from ..plugin.equations import Equations
from ..plugin.traced_system import TracedSystem, traced
from ..plugin.tracing import UntraceableError
from ..readers.assembly.lone_buses import infinite_buses
from ..systems import System
from .newton import first_pivots
from .run import Run
from .signals import injections, measured_addresses
from .triggered import shed_models

_PLANS_KEPT = 2
_BY_RELAYS = ("LoadShedding",)
"""It has no equations here: its relays change the settings of the loads."""


@dataclass(frozen=True)
class Assembly:
    """The ``systems`` of the grid and of the added devices, if any, and their joint, undisturbed equations.

    Every run starts from the same ``pivots``, so none depends on those that its process made before.
    """

    systems: list[System]
    equations: Equations
    pivots: Pivots

    @classmethod
    def of(cls, run: Run) -> "Assembly":
        grid, key = resting(run.case), repr((run.new_rows, run.devices))
        kept = grid.derived("assemblies", dict[str, Assembly])
        kept[key] = found = kept.pop(key, None) or _assembled(grid, run)
        for stale in list(kept)[:-_PLANS_KEPT]:
            del kept[stale]
        return found

    def disturbed(self, run: Run, outage: Outage) -> tuple[Equations, np.ndarray]:
        """The equations after the event, and the load that it adds to them."""
        grid, places = self.systems[0], self.equations.places[0]
        links = openings.links_at(run.added.get("HVDCInertia", ()), run.event.dead)
        devices = [(0, *each) for each in outage.devices if each[0] not in _BY_RELAYS]
        devices += [(1, "HVDCInertia", self.systems[1].HVDCInertia.idx2uid(link["idx"])) for link in links]
        held, load = places[outage.held], np.zeros(len(self.equations.start))
        if (bus := outage.left.places[run.event.bus]) not in grid.Bus.islanded_buses:
            load[places[_bus_addresses(grid)[:, bus]]] = run.event.step_pu
        return self.equations.without(devices, held[held >= 0]), load


def _assembled(grid: RestingSystem, run: Run) -> Assembly:
    kept, metered = measured_addresses(grid.system, run.metered), injections(grid.system, run.metered)
    found = grid.derived(
        ("traced", *kept, repr(metered)),
        lambda: _or_why_not(lambda: traced(grid.system, kept, _BY_RELAYS, metered, shed_models(grid.system))),
    )
    if isinstance(found, str):
        raise UntraceableError(found)
    systems, attached = [grid.system], []
    if run.new_rows:
        systems.append(own := started(_at_infinite_buses(run, grid.system)))
        theirs = _bus_addresses(grid.system)[:, grid.system.Bus.idx2uid(own.Bus.idx.v)]
        shared = dict(zip(_bus_addresses(own).ravel().tolist(), theirs.ravel().tolist(), strict=True))
        apart = measured_addresses(own, run.metered), ("Slack", "Line"), injections(own, run.metered)
        attached.append((traced(own, *apart), shared))
    equations = Equations.of(found, *attached)
    return Assembly(systems, equations, first_pivots(equations))


def _or_why_not(trace: Callable[[], TracedSystem]) -> TracedSystem | str:
    try:
        return trace()
    except UntraceableError as error:
        return str(error)


def _at_infinite_buses(run: Run, grid: System) -> Case:
    rows, buses = [row for table in run.new_rows.values() for row in table], grid.Bus
    places = {row[key]: buses.idx2uid(row[key]) for row in rows for key in ("bus", "from_bus") if key in row}
    solved = {bus: {"Vn": buses.Vn.v[k], "v0": buses.v.v[k], "a0": buses.a.v[k]} for bus, k in places.items()}
    case = infinite_buses(run.case, solved)
    case.tables.update({model: list(table) for model, table in run.new_rows.items()})
    return case


def _bus_addresses(system: System) -> np.ndarray:
    """The addresses of each angle and each voltage, of shape (2, buses)."""
    return system.dae.n + np.array([system.Bus.a.a, system.Bus.v.a], dtype=int)
