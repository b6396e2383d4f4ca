"""A quick model of one hour's contingencies, whose figures the calibration turns into estimates.

Each station is one two-axis machine with a voltage regulator and a governor that has limits. They swing on
the hour's own network, linearised with the loads' dependence on voltage. What a large loss does to the
network beyond that, to its losses above all, is found once at the first instant, and then held.

A trip at one bus is a small change to the intact network's impedances. Any other event that changes the grid
gets a network of its own, and an island that it leaves without a rotor drops out.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import splu

from ..case import Case, Idx
from ..grid.areas import bus_areas
from ..grid.events import Event
from ..grid.load_model import config_shares
from ..kernel.swing import (
    CHANGES,
    DEEPEST_DIP_PU,
    LAGS_S,
    LOAD_ANGLE,
    POWER,
    STEP_S,
    Disturbed,
    Rotors,
    swing_peaks,
)
from ..readers.power_flow import flow
from ..response.quantities import Gauge
from .equipment import ALWAYS, Equipment
from .network import HourlyNetwork, by_bus
from .power_flow import OperatingPoint

Watched = tuple[Gauge, frozenset[Idx] | None]
"""A figure of frequency, and the areas in which it is taken."""

TRAITS = (
    "centre_rocof",
    "centre_deviation",
    "voltage_dip",
    "angle_swing",
    "load_angle",
    "device_power",
    "lost_p",
    "lost_q",
    "inertia_left",
)
"""What the model gives for a contingency beside the watched figures. Powers and inertia are in pu."""

_CORRECTIONS, _MOST_CORRECTION = 1, 0.5


class _Group(NamedTuple):
    """Contingencies, by their places, that share a network."""

    places: np.ndarray
    admittance: sparse.csr_array
    island: np.ndarray


class _Running(NamedTuple):
    """One hour's rotors. ``of_data`` has, for each of them, the share of each entry of the equipment."""

    rotors: Rotors
    buses: np.ndarray
    of_data: np.ndarray
    outputs: np.ndarray
    triggers: np.ndarray
    chosen: np.ndarray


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
        layout = _Layout(self)
        with np.errstate(all="ignore"):
            return np.array([layout.figures(each) for each in points], dtype=np.float32)


class _Layout:
    """All of the model that is the same in every hour."""

    def __init__(self, model: SwingModel) -> None:
        self._model, network, equipment = model, model.network, model.equipment
        self._network, self._size = network, len(network.buses)
        self._place = place = {bus: number for number, bus in enumerate(network.buses)}
        self._synchronous, self._mhz = 2 * np.pi * model.case.frequency_hz, 1000 * model.case.frequency_hz
        self._exponents = [np.dot(config_shares(model.case, part), (0, 1, 2)) for part in "pq"]

        data = equipment.rotors
        keys = [(each.bus, each.is_machine, each.is_placed and number) for number, each in enumerate(data)]
        stations = list(dict.fromkeys(keys))
        self._of_data = np.array([[key == station for key in keys] for station in stations], dtype=float)
        self._at = np.array([place[bus] for bus, _, _ in stations])
        self._is_machine = np.array([is_machine for _, is_machine, _ in stations])
        self._rotor_units = np.array([each.unit for each in data])
        self._numbers = np.array([[*each[3:11], *each.stabiliser] for each in data], dtype=float)
        self._has_rotor = np.isin(np.arange(len(network.units.names)), self._rotor_units)
        area_of = bus_areas(model.case)
        self._is_watched = np.array(
            [
                [areas is None or area_of.get(bus) in areas for bus, _, _ in stations]
                for _, areas in model.watched
            ]
        )
        spans = sorted({each.span_s for each, _ in model.watched if each.kind == "rocof"})
        self._spans, self._windows = spans, np.maximum(np.round(np.array(spans) / STEP_S), 1).astype(np.int64)

        ends = network.branches.ends
        graph = sparse.csr_array((np.abs(network.branches.impedance), tuple(ends)), shape=(self._size,) * 2)
        distances = shortest_path(graph, directed=False, indices=self._at)
        distances[[is_placed is not False for _, _, is_placed in stations]] += 1e-9
        self._to_answers = distances[:, [place[each.bus] for each in equipment.answers]]
        for column, each in enumerate(equipment.answers):
            own = np.flatnonzero(self._rotor_units == each.unit) if each.unit != ALWAYS else each.rotor
            self._to_answers[
                self._of_data[:, own].reshape(len(stations), -1).any(axis=1) if own is not None else [],
                column,
            ] = -1.0
        self._most = np.full(len(stations), np.inf)
        for each in (each for each in equipment.answers if each.rotor is not None):
            self._most[self._of_data[:, each.rotor] > 0] = each.highest
        self._to_steps = distances[:, [place[each.bus] for each in equipment.steps]]
        self._answer_units = np.array([each.unit for each in equipment.answers], dtype=int)
        self._answers = np.reshape(
            [[*each.gains, each.inertia_s, each.highest, each.lowest] for each in equipment.answers],
            (-1, len(LAGS_S) + 3),
        )
        self._steps = np.reshape([each[1:] for each in equipment.steps], (-1, 4))
        self._lay_out_events()

    def _lay_out_events(self) -> None:
        network, events = self._network, self._model.events
        names, branches = network.units.names, network.branches
        self._lost_units = np.array(
            [
                [idx in (e.cancelled if model == "FixedInjection" else e.tripped) for model, idx in names]
                for e in events
            ]
        )
        self._lost_loads = np.array(
            [[("PQ", idx) in e.opened for idx in network.loads] for e in events], dtype=bool
        )
        self._steps_at = np.array([self._place[each.bus] for each in events])
        self._stepped = np.array([complex(each.p_pu, each.q_pu) for each in events])
        self._ports = self._steps_at.copy()
        closed = [np.array([name not in each.opened for name in branches.names]) for each in events]
        self._always = np.array([bool(e.p_pu or e.q_pu or e.opened) for e in events])
        plain, self._groups = [], []
        for number, own in enumerate(closed):
            buses = np.union1d(
                network.units.at[self._lost_units[number]], network.load_at[self._lost_loads[number]]
            )
            if own.all() and len(buses) <= 1 and not network.island.any():
                plain.append(number)
                self._ports[number] = buses[0] if len(buses) else self._at[0]
            else:
                admittance = (network.admittance - branches.admittance(self._size, ~own)).tocsr()
                self._groups.append(_Group(np.array([number]), admittance, branches.parts(self._size, own)))
        self._plain = _Group(np.array(plain, dtype=int), network.admittance, network.island)

    def figures(self, point: OperatingPoint) -> np.ndarray:
        found = np.full((len(self._model.events), len(self._model.watched) + len(TRAITS)), np.nan)
        applies = self._always | (self._lost_units & point.dispatch.is_on).any(axis=1)
        running = self._running(point)
        for group in (self._plain, *self._groups):
            if len(places := group.places[applies[group.places]]):
                found[places] = self._of_group(
                    point, running, group._replace(places=places), group is self._plain
                )
        return found

    def _running(self, point: OperatingPoint) -> _Running:
        is_on, outputs = np.append(point.dispatch.is_on, True), np.append(point.dispatch.outputs, 0.0)
        of_data = self._of_data * is_on[self._rotor_units]
        of_data = of_data[chosen := of_data.any(axis=1)]
        inertia, y, d_axis, q_axis = (of_data @ self._numbers[:, :4]).T
        shares = of_data * self._numbers[:, 1] / y[:, None]
        field_rate, damper_rate, regulator, yielding = (shares @ self._numbers[:, 4:8]).T
        buses, powers = self._at[chosen], of_data @ outputs[self._rotor_units]
        voltage = point.magnitude[buses]
        current = np.conj(powers) / voltage
        axis = voltage + 1j * current / q_axis

        answers = np.zeros((len(buses), self._answers.shape[1]))
        own = np.minimum(np.maximum(self._answers - 0.0, -1e6), 1e6)
        own[:, -2:] = np.maximum((own[:, -2:] - outputs.real[self._answer_units, None]) * [1, -1], 0.0)
        if len(own):
            np.add.at(answers, self._to_answers[chosen].argmin(axis=0), own * is_on[self._answer_units, None])
        gains = np.ascontiguousarray(answers[:, : len(LAGS_S)])
        band = answers[:, -2:] / np.maximum(gains.sum(axis=1), 1e-9)[:, None]
        # Lighter rotors and faster dampers would need a shorter step, and change little.
        inertia = np.maximum(inertia + answers[:, len(LAGS_S)], self._synchronous * y * STEP_S**2 / 2)
        damper = np.column_stack([np.minimum(damper_rate, q_axis / y / STEP_S), 1 / q_axis - 1 / y])
        field = np.column_stack([field_rate, 1 / d_axis - 1 / y, regulator])

        triggers = np.zeros((0, 4))
        if len(self._steps):
            scale = point.dispatch.loads.real.sum() / self._network.load_power.real.sum()
            keys, rows = np.unique(
                np.column_stack([self._to_steps[chosen].argmin(axis=0), self._steps[:, :2]]),
                axis=0,
                return_inverse=True,
            )
            triggers = np.column_stack(
                [keys, np.bincount(rows.ravel(), self._steps[:, 2] * scale ** self._steps[:, 3])]
            )
        rotors = Rotors(
            buses,
            inertia,
            y,
            voltage,
            current,
            axis / np.abs(axis),
            field,
            damper,
            gains,
            band,
            shares @ self._numbers[:, 8:],
            np.minimum(yielding, 1 / STEP_S),
        )
        return _Running(rotors, buses, shares, powers, triggers, chosen)

    def _of_group(
        self, point: OperatingPoint, running: _Running, group: _Group, is_plain: bool
    ) -> np.ndarray:
        network, size, places, rotors = self._network, self._size, group.places, running.rotors
        dispatch, v, units = point.dispatch, point.magnitude, self._network.units
        lost_units, lost_loads = self._lost_units[places] & dispatch.is_on, self._lost_loads[places]
        kept = (
            1 - np.column_stack([lost_units, np.zeros(len(places))])[:, self._rotor_units] @ running.of_data.T
        )
        kept[kept < 1e-9] = 0.0

        # What each device feeds in changes with its bus's angle and voltage by so much.
        by_unit = dispatch.outputs * (~self._has_rotor & ~units.is_fixed) / v[units.at]
        by_load = (
            -(dispatch.loads.real * self._exponents[0] + 1j * dispatch.loads.imag * self._exponents[1])
            / v[network.load_at]
        )
        by_rotor_v = np.conj(rotors.current) - 1j * rotors.voltage * rotors.admittance
        by_rotor_a = rotors.voltage * (1j * np.conj(rotors.current) - rotors.voltage * rotors.admittance)
        left = (1.0, 1.0, 1.0) if is_plain else (~lost_units[0], ~lost_loads[0], kept[0])
        by_v = by_bus(units.at, by_unit * left[0], size) + by_bus(network.load_at, by_load * left[1], size)
        by_v += by_bus(running.buses, by_rotor_v * left[2], size)
        by_a = by_bus(running.buses, by_rotor_a * left[2], size)
        grid, voltage = flow.Grid(group.admittance, np.zeros(size), np.zeros(size)), point.voltage
        is_live = np.isin(group.island, group.island[running.buses[(kept > 0).any(axis=0)]])
        solve = _factorised(grid, voltage, by_a, by_v, is_live)

        lacks = np.zeros((len(places), size), dtype=complex)
        lacks[np.arange(len(places)), self._steps_at[places]] = self._stepped[places]
        for lost, at, power in (
            (lost_units, units.at, dispatch.outputs),
            (lost_loads, network.load_at, -dispatch.loads),
        ):
            rows, columns = np.nonzero(lost)
            np.add.at(lacks, (rows, at[columns]), power[columns])
        flows = voltage * np.conj(group.admittance @ voltage)
        if not is_plain:
            lacks += flows - voltage * np.conj(network.admittance @ voltage)
        lacks *= is_live

        ports, numbers = np.unique(
            np.concatenate([running.buses, self._ports[places] if is_plain else running.buses[:1]]),
            return_inverse=True,
        )
        rows, at = np.concatenate([ports, size + ports]), numbers[len(running.buses) :]
        unit_powers = np.zeros((2 * size, len(rows)))
        unit_powers[rows, np.arange(len(rows))] = 1.0
        if solve is None:
            return np.full((len(places), len(self._model.watched) + len(TRAITS)), np.inf)
        impedances = solve(unit_powers)
        gone_a, gone_v = (
            (1 - kept) @ by_rotor_a,
            (1 - kept) @ by_rotor_v + lost_units @ by_unit + lost_loads @ by_load,
        )
        gone = (
            np.array([[gone_a.real, gone_v.real], [gone_a.imag, gone_v.imag]]).transpose(2, 0, 1) * is_plain
        )
        pair = np.column_stack([at, len(ports) + at])
        feedback = gone @ np.linalg.inv(
            np.eye(2) + impedances[rows][pair[:, :, None], pair[:, None, :]] @ gone + 1e-12 * np.eye(2)
        )

        further, each = np.zeros_like(lacks), np.arange(len(places))[:, None]
        for correction in range(_CORRECTIONS + 1):
            short = (lacks + further).T
            plain = -solve(np.vstack([short.real, short.imag])).T
            if correction == _CORRECTIONS:
                break
            lacking = np.einsum("eij,ej->ei", feedback, plain[each, rows[pair]])
            moved = plain - np.einsum("ej,bej->eb", lacking, impedances[:, pair])
            moved = np.clip(moved, -_MOST_CORRECTION, _MOST_CORRECTION)
            further = _beyond_linear(group.admittance, voltage, moved[:, :size], moved[:, size:]) * is_live

        disturbed = Disturbed(
            kept, np.ascontiguousarray(plain[:, rows]), at.astype(np.int64), np.ascontiguousarray(feedback)
        )
        peaks, of_network = swing_peaks(
            np.ascontiguousarray(impedances[rows].T),
            rotors._replace(port=numbers[: len(running.buses)].astype(np.int64)),
            disturbed,
            running.triggers,
            self._windows,
            self._synchronous,
            self._model.horizon_s,
        )
        is_machine = self._is_machine[running.chosen]
        load_angle = ((np.angle(rotors.q_axis) + peaks[:, :-1, LOAD_ANGLE]) * (kept > 0) * is_machine).max(
            axis=1
        )
        most = self._most[running.chosen]
        of_network = np.column_stack([of_network, load_angle, (peaks[:, :-1, POWER] / most).max(axis=1)])
        peaks *= self._mhz / np.r_[np.ones(CHANGES), self._windows * STEP_S]
        inertia_left = kept @ rotors.inertia
        figures = np.column_stack(
            [
                *self._watched(peaks[:, :-1], kept, running, group),
                peaks[:, -1, -1],
                peaks[:, -1, :2].max(axis=1),
                of_network,
            ]
        )
        figures[
            (inertia_left == 0) | ~np.isfinite(figures).all(axis=1) | (of_network[:, 0] >= DEEPEST_DIP_PU)
        ] = np.inf
        totals = (
            np.array([by_bus(group.island, each, size) for each in lacks])
            if not is_plain
            else lacks.sum(axis=1)[:, None]
        )
        largest = totals[np.arange(len(places)), totals.real.argmax(axis=1)] if not is_plain else totals[:, 0]
        return np.column_stack([figures, largest.real, largest.imag, inertia_left])

    def _watched(
        self, peaks: np.ndarray, kept: np.ndarray, running: _Running, group: _Group
    ) -> Iterator[np.ndarray]:
        """Each watched figure. An island is watched at its machines, or else at its converters."""
        is_machine, island = self._is_machine[running.chosen], group.island[running.buses]
        has_machine = ((kept > 0) & is_machine) @ (island[:, None] == island)
        for (gauge, _), is_watched in zip(
            self._model.watched, self._is_watched[:, running.chosen], strict=True
        ):
            columns = (
                [CHANGES + self._spans.index(gauge.span_s)]
                if gauge.kind == "rocof"
                else {"nadir": [0], "zenith": [1]}.get(gauge.kind, [0, 1])
            )
            yield (peaks[:, :, columns].max(axis=2) * (is_watched & (is_machine | ~has_machine))).max(axis=1)


def _factorised(
    grid: flow.Grid, voltage: np.ndarray, by_a: np.ndarray, by_v: np.ndarray, is_live: np.ndarray
) -> Callable[[np.ndarray], np.ndarray] | None:
    """What solves for the angles and voltages at which the buses take given powers; None if it is singular."""
    size, buses = len(voltage), np.arange(len(voltage))
    rows, columns = grid.pattern()
    rows = np.concatenate([rows, buses, size + buses, buses, size + buses])
    columns = np.concatenate([columns, buses, buses, size + buses, size + buses])
    values = np.concatenate([grid.derivatives(voltage), -by_a.real, -by_a.imag, -by_v.real, -by_v.imag])
    values = np.where(np.tile(is_live, 2)[rows], values, rows == columns)
    try:
        return splu(flow.assembler(rows, columns)(values, 2 * size)).solve
    except RuntimeError:
        return None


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
