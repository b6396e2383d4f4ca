"""A figure of the network and the plan that needs no run, and its slopes by the devices' gains."""

from collections.abc import Iterable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from ..case import Case, Idx
from ..devices.protocol import DeviceKind
from ..devices.ratings import Ratings
from ..findings import Finding
from ..grid.events import Event

MOST_ROWS = 64
"""As many tangents as are worth giving for one plan."""


class StaticGrid(NamedTuple):
    """One dispatch, with the ``areas`` of the requirement, or None for all, and its ``key`` for messages."""

    case: Case
    areas: frozenset[Idx] | None
    ratings: Ratings
    sites: Sequence[DeviceKind]
    """Those that can have a device."""
    key: str


class DevicesInService(NamedTuple):
    """Sites with their ``gains``, and the ``events`` with the islands that these keep alive.

    An event of None is the intact grid.
    """

    sites: Sequence[DeviceKind]
    gains: np.ndarray
    events: Sequence[Event | None]


class StaticRows(NamedTuple):
    """Tangents of a static figure.

    ``excess`` is by row, and at most 0 where it is met. ``slopes`` has the shape (rows, sites, 2).
    """

    excess: np.ndarray
    slopes: np.ndarray


class PlaceFigures(NamedTuple):
    """One place's figure in the intact grid, and at its worst, without the new devices and with them."""

    place: Idx
    bound: float
    before: float
    after: float
    worst_before: float
    worst_after: float
    worst_in: str


class StaticFigure:
    """One limit's figure in one dispatch, at each of its ``places``."""

    places: Sequence[Idx]
    is_smooth: ClassVar[bool] = True
    """False if it moves in steps, so that its tangents only show the way, and give no price."""

    def name_of(self, place: Idx) -> str:
        return f"bus {place}"

    def values(self, devices: DevicesInService) -> np.ndarray:
        """The figure by event and place, with NaN where nothing is asked."""
        raise NotImplementedError

    def tangents(self, devices: DevicesInService, bound: float, sites: Sequence[DeviceKind]) -> StaticRows:
        """What is furthest beyond the ``bound``, or nearest to it, with its slopes by these sites' gains."""
        raise NotImplementedError

    def findings(self, devices: DevicesInService) -> Iterable[Finding]:
        """What a planner must be told of the figure with the plan."""
        return ()


def units_per_gain(site: DeviceKind, ratings: Ratings) -> np.ndarray:
    """How many units each of M and K stands for. Of free gains, a second of M counts as one."""
    technology = ratings.technology_of(site)
    unit = np.array([1.0, 0.0]) if technology is None else technology.unit(ratings.base_mva).gains
    return unit / (unit @ unit)
