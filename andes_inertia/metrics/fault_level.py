"""The requirement on fault level.

On a reactive network a bus's level is concave in the units, so a tangent never rules out a plan that passes.
"""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ..case import Idx
from ..devices.protocol import DeviceKind
from ..errors import InputError
from ..findings import Finding, listed
from ..grid import generators
from ..grid.areas import bus_areas
from ..grid.fault_network import Shunts, fault_network, generators_left_out
from ..grid.prepare import load_by_bus
from ..records import FaultLevel
from ..study.section import BusName, Positive, Word
from .protocol import Metric
from .static import (
    MOST_ROWS,
    DevicesInService,
    PlaceFigures,
    StaticFigure,
    StaticGrid,
    StaticRows,
    units_per_gain,
)

_NO_SOURCE_PU = 1e-7
_FAR_ABOVE = 1.5  # Times the bound. The slopes of such a level are not worth working out.


class FaultLevelMetric(Metric):
    """The three-phase fault level at some buses, intact and after each disturbance."""

    key = "fault_level_mva"
    label = "Fault level"
    unit = "MVA"
    is_floor, is_of_frequencies, is_simulated = True, False, False

    fault_level_mva: Positive
    """The least three-phase fault level, intact and after each disturbance, at buses that have a supply."""
    buses: Annotated[Literal["load", "all"], Word] | Annotated[list[BusName], Field(min_length=1)] = "load"
    """Where the fault level is required. ``"load"`` and ``"all"`` are those in the requirement's areas."""

    def static(self, grid: StaticGrid) -> StaticFigure:
        case, area_of = grid.case, bus_areas(grid.case)
        if isinstance(self.buses, list):
            generators.require_buses(case, wanted := self.buses, f"{grid.key}.buses")
        else:
            wanted = list(load_by_bus(case) if self.buses == "load" else fault_network(case).node_of)
        buses = [bus for bus in dict.fromkeys(wanted) if grid.areas is None or area_of.get(bus) in grid.areas]
        if isinstance(self.buses, list) and (outside := [bus for bus in wanted if bus not in buses]):
            raise InputError(f"{grid.key}.buses: bus {listed(outside)} is in none of its areas")
        if not buses:
            raise InputError(f"{grid.key}.buses: {case.name} has no load bus there; name the buses")
        return _Levels(grid, buses)

    @classmethod
    def reported(cls, figures: Sequence[PlaceFigures]) -> dict[str, Any]:
        rows = (
            FaultLevel(
                bus=each.place,
                required_mva=each.bound,
                before_mva=each.before,
                after_mva=each.after,
                worst_before_mva=each.worst_before,
                worst_after_mva=each.worst_after,
                worst_in=each.worst_in,
            )
            for each in figures
        )
        return {"fault_levels": list(rows)}


class _Levels(StaticFigure):
    def __init__(self, grid: StaticGrid, buses: Sequence[Idx]) -> None:
        self.places, self._grid, self._network = buses, grid, fault_network(grid.case)
        self._column_of = {bus: column for column, bus in enumerate(buses)}
        # A unit's admittance for each of its gains. Free gains have no technology, and add nothing.
        self._per_gain = {"": np.zeros(2, dtype=complex)}

    def values(self, devices: DevicesInService) -> np.ndarray:
        levels = self._network.levels_pu(self._shunts(devices), devices.events, self.places)
        for row, event in zip(levels, devices.events, strict=True):
            row[[self._column_of[bus] for bus in (event.dead if event else ()) if bus in self._column_of]] = (
                np.nan
            )
        return self._grid.case.base_mva * levels

    def tangents(self, devices: DevicesInService, bound: float, sites: Sequence[DeviceKind]) -> StaticRows:
        """A tangent for each of the weakest buses, in its worst event."""
        levels, shunts = np.nan_to_num(self.values(devices), nan=np.inf), self._shunts(devices)
        weakest = np.argsort(np.round(levels.min(axis=0), 6), kind="stable")[:MOST_ROWS]
        weakest = weakest[levels[:, weakest].min(axis=0) <= max(_FAR_ABOVE * bound, levels.min())]
        events = np.round(levels[:, weakest], 6).argmin(axis=0)
        buses = [site.bus for site in sites for _ in range(2)]
        admittances = np.array([self._admittances(site) for site in sites], dtype=complex).ravel()
        slopes = [
            self._network.slopes(shunts, devices.events[event], self.places[column], buses, admittances)
            for event, column in zip(events, weakest, strict=True)
        ]
        return StaticRows(
            1 - levels[events, weakest] / bound,
            -self._grid.case.base_mva / bound * np.reshape(slopes, (len(weakest), len(sites), 2)),
        )

    def findings(self, devices: DevicesInService) -> Iterator[Finding]:
        is_dead = np.isnan(self.values(devices))
        if is_dead.any():
            buses = listed(self.places[column] for column in np.flatnonzero(is_dead.any(axis=0)).tolist())
            events = (
                each.name for each, own in zip(devices.events, is_dead, strict=True) if each and own.any()
            )
            message = (
                f"{self._grid.key}: no fault level is asked of bus {buses} while it has no supply, after the "
                f"{listed(events, 3)}. lost_load_mw is the requirement that keeps an island alive"
            )
            yield Finding("warning", message)
        if left_out := generators_left_out(self._grid.case):
            message = (
                "the fault level counts nothing from the case's converters, nor from generators that have no "
                f"machine's model: those at bus {listed(dict.fromkeys(row['bus'] for row in left_out))}"
            )
            yield Finding("info", message)

    def _shunts(self, devices: DevicesInService) -> Shunts:
        shunts: dict[Idx, complex] = {}
        for site, gains in zip(devices.sites, devices.gains, strict=True):
            if abs(admittance := self._admittances(site) @ gains) > _NO_SOURCE_PU:
                shunts[site.bus] = shunts.get(site.bus, 0.0) + admittance
        return shunts

    def _admittances(self, site: DeviceKind) -> np.ndarray:
        if site.technology not in self._per_gain and (technology := self._grid.ratings.technology_of(site)):
            own = technology.fault_admittance_pu(self._grid.case)
            self._per_gain[site.technology] = own * units_per_gain(site, self._grid.ratings)
        return self._per_gain[site.technology]
