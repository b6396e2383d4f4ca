"""A quick model of one hour's contingencies, whose figures the calibration turns into estimates.

Each station is one two-axis machine with a voltage regulator, a stabiliser and a governor that has limits.
They swing on the hour's own network, with the loads' dependence on voltage.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..case import Case, Idx
from ..grid.areas import bus_areas
from ..grid.events import Event
from ..grid.load_model import config_shares
from ..kernel import rotors as kernel
from ..response.quantities import Gauge
from .equipment import Equipment
from .event_groups import EventGroup, event_groups
from .network import HourlyNetwork
from .power_flow import OperatingPoint
from .stations import RunningStations, Stations
from .swing_network import for_kernel, static_powers

Watched = tuple[Gauge, frozenset[Idx] | None]
"""A figure of frequency, and the areas in which it is taken."""

TRAITS = (
    *("centre_rocof", "centre_deviation", "voltage_dip", "angle_swing", "load_angle", "device_power"),
    *("lost_p", "lost_q", "inertia_left"),
)
"""What the model gives for a contingency beside the watched figures. Powers and inertia are in pu."""

_COLUMNS = {"nadir": [kernel.FALL], "zenith": [kernel.RISE]}


@dataclass(frozen=True)
class SwingModel:
    """The model of a network's hours, with a plan's devices among its equipment. It goes with each task."""

    network: HourlyNetwork
    equipment: Equipment
    watched: Sequence[Watched]
    events: Sequence[Event]
    case: Case
    horizon_s: float

    def __call__(self, points: Sequence[OperatingPoint]) -> np.ndarray:
        """By point and event: each watched figure, in mHz or mHz/s, and then the ``TRAITS``.

        An event that does not apply in the hour has NaN throughout. One that the model cannot follow, as
        where no rotor is left, has infinite figures.
        """
        groups = list(event_groups(self.network, self.events))
        found = np.full((len(points), len(self.events), len(self.watched) + len(TRAITS)), np.nan, np.float32)
        with np.errstate(all="ignore"):
            for own, point in zip(found, points, strict=True):
                running = self._stations.running(point)
                for group in (each.in_hour(point.dispatch) for each in groups):
                    if len(group.places):
                        own[group.places] = self._figures(point, running, group)
        return found

    @cached_property
    def _stations(self) -> Stations:
        return Stations(self.network, self.equipment, self.case.frequency_hz)

    @cached_property
    def _spans_s(self) -> list[float]:
        return list(dict.fromkeys(each.span_s for each, _ in self.watched if each.kind == "rocof"))

    @cached_property
    def _is_watched(self) -> np.ndarray:
        own = list(map(bus_areas(self.case).get, self._stations.buses))
        return np.array([[areas is None or area in areas for area in own] for _, areas in self.watched])

    @cached_property
    def _load_shares(self) -> np.ndarray:
        """The shares of constant power, current and impedance, in P and in Q."""
        return np.array([config_shares(self.case, part) for part in "pq"])

    def _figures(self, point: OperatingPoint, running: RunningStations, group: EventGroup) -> np.ndarray:
        kept = np.round(1 - group.units @ running.shares.T, 9)
        is_live = np.isin(group.island, group.island[running.rotors.port[kept.any(axis=0)]])
        lacks, inertia = self._lacks(point, group) * is_live, kept @ running.rotors.inertia
        by_island = lacks @ (group.island[:, None] == np.unique(group.island))
        lost = by_island[
            np.arange(len(kept)),
            (by_island.real if not group.is_intact else np.abs(by_island)).argmax(axis=1),
        ]

        figures = np.full((len(kept), len(self.watched) + len(TRAITS) - 3), np.inf)
        with suppress(RuntimeError, np.linalg.LinAlgError):  # A network that is singular.
            found = self._followed(point, running, group, kept, is_live)
            dip, swing = found[:, len(self.watched) + 2 : len(self.watched) + 4].T
            is_sound = (
                np.isfinite(found).all(axis=1) & (dip < kernel.DEEPEST_DIP_PU) & (swing < kernel.WIDEST_SWING)
            )
            figures[is_sound] = found[is_sound]
        return np.column_stack([figures, lost.real, lost.imag, inertia])

    def _lacks(self, point: OperatingPoint, group: EventGroup) -> np.ndarray:
        """The power that each bus is short of after each event."""
        network, dispatch, voltage = self.network, point.dispatch, point.voltage
        lacks = np.zeros((len(group.places), len(voltage)), dtype=complex)
        lacks[np.arange(len(lacks)), group.step_at] = group.step
        for lost, at, power in (
            (group.units, network.units.at, dispatch.outputs),
            (group.loads, network.load_at, -dispatch.loads),
        ):
            rows, columns = np.nonzero(lost)
            np.add.at(lacks, (rows, at[columns]), power[columns])
        return (
            lacks
            if group.is_intact
            else lacks + voltage * np.conj((group.admittance - network.admittance) @ voltage)
        )

    def _followed(
        self,
        point: OperatingPoint,
        running: RunningStations,
        group: EventGroup,
        kept: np.ndarray,
        is_live: np.ndarray,
    ) -> np.ndarray:
        """The watched figures and the traits of the swing."""
        from ..kernel.swing import swing_peaks  # Numba is slow to import, and only hours need it here.

        windows = np.maximum(np.round(np.array(self._spans_s) / kernel.STEP_S), 1).astype(np.int64)
        rotors = running.rotors
        powers = static_powers(self.network, self._load_shares, point, rotors, group, kept)
        peaks, of_network = swing_peaks(
            *for_kernel(point, rotors, group, kept, powers, is_live),
            running.triggers,
            windows,
            2 * np.pi * self.case.frequency_hz,
            self.horizon_s,
        )
        is_machine = (kept > 0) & self._stations.is_machine[running.chosen]
        load_angle = (np.angle(rotors.q_axis) + peaks[:, :-1, kernel.LOAD_ANGLE]) * is_machine
        power = peaks[:, :-1, kernel.POWER] / self._stations.most_power[running.chosen]
        peaks *= (
            1000 * self.case.frequency_hz / np.concatenate([np.ones(kernel.CHANGES), windows * kernel.STEP_S])
        )
        island, centre = group.island[rotors.port], peaks[:, -1]
        # An island is watched at its machines, or else at its converters.
        counts = is_machine | ~(is_machine @ (island[:, None] == island))
        of_centre = centre[:, kernel.CHANGES], centre[:, [kernel.FALL, kernel.RISE]].max(axis=1)
        watched = self._watched(peaks[:, :-1] * counts[..., None], running.chosen)
        return np.column_stack([*watched, *of_centre, of_network, load_angle.max(axis=1), power.max(axis=1)])

    def _watched(self, peaks: np.ndarray, chosen: np.ndarray) -> Iterator[np.ndarray]:
        for (gauge, _), is_watched in zip(self.watched, self._is_watched[:, chosen], strict=True):
            columns = _COLUMNS.get(gauge.kind, [kernel.FALL, kernel.RISE])
            if gauge.kind == "rocof":
                columns = [kernel.CHANGES + self._spans_s.index(gauge.span_s)]
            yield peaks[:, is_watched][:, :, columns].max(axis=(1, 2), initial=0.0)
