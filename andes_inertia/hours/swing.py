"""A quick model of one hour's contingencies, whose figures the calibration turns into estimates.

Each station is one two-axis machine with a voltage regulator, a stabiliser and a governor that has limits.
They swing on the hour's own network, linearised with the loads' dependence on voltage. What a large loss does
to the network beyond that, to its losses above all, is found once at the first instant, and then held.

A trip at one bus is a small change to the intact network's impedances. Any other event that changes the grid
gets a network of its own, and an island that it leaves without a rotor drops out.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..case import Case, Idx
from ..grid.areas import bus_areas
from ..grid.events import Event
from ..grid.load_model import config_shares
from ..kernel import rotors as kernel
from ..readers.power_flow import flow
from ..response.quantities import Gauge
from .equipment import Equipment
from .event_groups import EventGroup, event_groups
from .network import HourlyNetwork, by_bus
from .power_flow import OperatingPoint
from .stations import RunningStations, Stations

Watched = tuple[Gauge, frozenset[Idx] | None]
"""A figure of frequency, and the areas in which it is taken."""

TRAITS = (
    *("centre_rocof", "centre_deviation", "voltage_dip", "angle_swing", "load_angle", "device_power"),
    *("lost_p", "lost_q", "inertia_left"),
)
"""What the model gives for a contingency beside the watched figures. Powers and inertia are in pu."""

_MOST_CORRECTED = 0.5  # Radians or pu.
_COLUMNS = {"nadir": [kernel.FALL], "zenith": [kernel.RISE]}


class _Slopes(NamedTuple):
    """How what each device feeds in changes with its bus's voltage; for a rotor, also with its angle."""

    units: np.ndarray
    loads: np.ndarray
    rotors: np.ndarray
    rotors_by_angle: np.ndarray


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
    def _load_exponents(self) -> list[float]:
        return [float(np.dot(config_shares(self.case, part), (0, 1, 2))) for part in "pq"]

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
            found = self._followed(point, running, group, kept, lacks, is_live)
            is_sound = np.isfinite(found).all(axis=1) & (
                found[:, len(self.watched) + 2] < kernel.DEEPEST_DIP_PU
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

    def _slopes(self, point: OperatingPoint, rotors: kernel.Rotors) -> _Slopes:
        """A generator that has no rotor keeps its current, and a fixed injection its power."""
        network, dispatch, (for_p, for_q) = self.network, point.dispatch, self._load_exponents
        has_current = ~self._stations.has_rotor & ~network.units.is_fixed
        return _Slopes(
            dispatch.outputs * has_current / point.magnitude[network.units.at],
            -(for_p * dispatch.loads.real + 1j * for_q * dispatch.loads.imag)
            / point.magnitude[network.load_at],
            np.conj(rotors.current) - 1j * rotors.voltage * rotors.admittance,
            rotors.voltage * (1j * np.conj(rotors.current) - rotors.voltage * rotors.admittance),
        )

    def _followed(
        self,
        point: OperatingPoint,
        running: RunningStations,
        group: EventGroup,
        kept: np.ndarray,
        lacks: np.ndarray,
        is_live: np.ndarray,
    ) -> np.ndarray:
        """The watched figures and the traits of the swing."""
        network, rotors, size = self.network, running.rotors, len(is_live)
        slopes = self._slopes(point, rotors)
        units, loads, share = (
            (1.0, 1.0, 1.0) if group.is_intact else (~group.units[0], ~group.loads[0], kept[0])
        )
        by_voltage = by_bus(network.units.at, slopes.units * units, size) + by_bus(
            network.load_at, slopes.loads * loads, size
        )
        by_voltage += by_bus(rotors.port, slopes.rotors * share, size)
        by_angle = by_bus(rotors.port, slopes.rotors_by_angle * share, size)
        solve = _factorised(group.admittance, point.voltage, by_angle, by_voltage, is_live)

        ports, numbers = np.unique(np.concatenate([rotors.port, group.port]), return_inverse=True)
        rows, (of_rotors, at) = (
            np.concatenate([ports, size + ports]),
            np.split(numbers.astype(np.int64), [len(rotors.port)]),
        )
        impedances, pair = (
            solve(1.0 * (np.arange(2 * size)[:, None] == rows)),
            np.column_stack([at, len(ports) + at]),
        )
        gone = (
            (1 - kept) @ slopes.rotors_by_angle,
            (1 - kept) @ slopes.rotors + group.units @ slopes.units + group.loads @ slopes.loads,
        )
        change = np.array([np.real(gone), np.imag(gone)]).transpose(2, 0, 1) * group.is_intact
        feedback = change @ np.linalg.inv(
            np.eye(2) * (1 + 1e-12) + impedances[rows[pair][:, :, None], pair[:, None, :]] @ change
        )

        def without_change(lacks: np.ndarray) -> np.ndarray:
            return -solve(np.hstack([lacks.real, lacks.imag]).T).T

        moved = without_change(lacks)
        lacking = np.einsum("eij,ej->ei", feedback, np.take_along_axis(moved, rows[pair], axis=1))
        moved = np.clip(
            moved - np.einsum("ej,bej->eb", lacking, impedances[:, pair]), -_MOST_CORRECTED, _MOST_CORRECTED
        )
        moved = without_change(
            lacks + _beyond_linear(group.admittance, point.voltage, *np.hsplit(moved, 2)) * is_live
        )

        from ..kernel.swing import swing_peaks  # Numba is slow to import, and only hours need it here.

        windows = np.maximum(np.round(np.array(self._spans_s) / kernel.STEP_S), 1).astype(np.int64)
        peaks, of_network = swing_peaks(
            np.ascontiguousarray(impedances[rows].T),
            rotors._replace(port=of_rotors),
            kernel.Disturbed(*map(np.ascontiguousarray, (kept, moved[:, rows], at, feedback))),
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


def _factorised(
    admittance: sparse.csr_array,
    voltage: np.ndarray,
    by_angle: np.ndarray,
    by_voltage: np.ndarray,
    is_live: np.ndarray,
) -> Callable[[np.ndarray], np.ndarray]:
    """What solves for the angles and voltages at which the live buses take given powers."""
    size, buses = len(voltage), np.arange(len(voltage))
    grid = flow.Grid(admittance, np.zeros(size), np.zeros(size))
    rows, columns = grid.pattern()
    rows = np.concatenate([rows, buses, size + buses, buses, size + buses])
    columns = np.concatenate([columns, buses, buses, size + buses, size + buses])
    values = np.concatenate(
        [grid.derivatives(voltage), -by_angle.real, -by_angle.imag, -by_voltage.real, -by_voltage.imag]
    )
    values = np.where(np.tile(is_live, 2)[rows], values, rows == columns)
    return splu(flow.assembler(rows, columns)(values, 2 * size)).solve


def _beyond_linear(
    admittance: sparse.csr_array, voltage: np.ndarray, angles: np.ndarray, magnitudes: np.ndarray
) -> np.ndarray:
    """What the branches draw at each bus beyond their linear model, for each row of changes."""
    angles = angles - angles.mean(axis=1, keepdims=True)
    relative = magnitudes / np.abs(voltage)
    exact, change = voltage * (1 + relative) * np.exp(1j * angles), voltage * (relative + 1j * angles)
    at_rest = np.conj(admittance @ voltage)
    linear = (voltage + change) * at_rest + voltage * np.conj(admittance @ change.T).T
    return exact * np.conj(admittance @ exact.T).T - linear
