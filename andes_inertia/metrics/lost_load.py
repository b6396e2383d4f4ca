"""The requirement on load that is left without supply.

The figure moves in steps, as islands come alive. What does have slopes is what each island lacks for that: a
rotor, and converters whose power covers its imbalance. Whether it then holds is for the simulation to show.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..case import Idx
from ..devices.protocol import DeviceKind
from ..grid.events import Event
from ..grid.islanding import lost_load_mw
from ..scenarios.survival import Shortage, shortages
from ..study.section import NotNegative
from .protocol import Metric
from .static import DevicesInService, StaticFigure, StaticGrid, StaticRows, units_per_gain


class LostLoad(Metric):
    """The load in the islands that a disturbance leaves dead."""

    key = "lost_load_mw"
    label = "Lost load"
    unit = "MW"
    is_of_frequencies = False

    lost_load_mw: NotNegative
    """The most load that one disturbance may leave without supply, apart from what is shed."""

    def static(self, grid: StaticGrid) -> StaticFigure:
        return _DeadLoad(grid)


class _DeadLoad(StaticFigure):
    places, is_smooth = ("the load",), False

    def __init__(self, grid: StaticGrid) -> None:
        self._grid = grid

    def name_of(self, place: Idx) -> str:
        return str(place)

    def values(self, devices: DevicesInService) -> np.ndarray:
        return np.array([[self._load_mw(each) if each else 0.0] for each in devices.events])

    def tangents(self, devices: DevicesInService, bound: float, sites: Sequence[DeviceKind]) -> StaticRows:
        """Two tangents for each island that is to live: the shares of a rotor and of power that it lacks."""
        events = (each for each in devices.events if each and (each.dead or each.kept_alive))
        islands = {repr(own): own for each in events for own in self._to_keep_alive(each, bound)}.values()
        excess = [
            1 - (self._shares(each, devices.sites) * devices.gains).sum(axis=(1, 2)) for each in islands
        ]
        slopes = [-self._shares(each, sites) for each in islands]
        return StaticRows(np.ravel(excess), np.reshape(slopes, (2 * len(islands), len(sites), 2)))

    def _to_keep_alive(self, event: Event, bound: float) -> Iterator[Shortage]:
        """The islands that must live to keep the bound.

        The bound is spent first on those that cannot be held, and then on the dearest.
        """
        formed = {site.bus for site in self._grid.sites if site.has_rotor}

        def urgency(island: Shortage) -> tuple[bool, bool, float]:
            return (
                not formed.isdisjoint(island.buses),
                island.buses[0] in event.kept_alive,
                -abs(island.lack_mw),
            )

        for island in sorted(shortages(event, self._grid.case), key=urgency):
            if (load_mw := self._load_mw(replace(event, dead=tuple(island.buses)))) <= bound:
                bound -= load_mw
            else:
                yield island

    def _shares(self, island: Shortage, sites: Sequence[DeviceKind]) -> np.ndarray:
        """By need, site and gain, what each gain meets of it. No unit counts for more than all."""
        ratings, shares, buses = self._grid.ratings, np.zeros((2, len(sites), 2)), set(island.buses)
        for place, site in (each for each in enumerate(sites) if each[1].bus in buses):
            per_gain = units_per_gain(site, ratings)
            unit = per_gain / (per_gain @ per_gain)
            power = island.share_of(0.0 if site.is_machine else ratings.offer_mw(site, unit, unit.max()))
            shares[:, place] = np.outer([site.has_rotor, power], per_gain)
        return shares

    def _load_mw(self, event: Event) -> float:
        return lost_load_mw(event, self._grid.case, self._grid.areas)
