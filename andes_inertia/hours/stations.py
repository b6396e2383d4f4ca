"""The equipment gathered into one rotor for each station, with the units that run in an hour."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from ..kernel.rotors import LAGS_S, STEP_S, Rotors
from .equipment import ALWAYS, Equipment
from .network import HourlyNetwork
from .power_flow import OperatingPoint

_UNLIMITED_PU = 1e6


class RunningStations(NamedTuple):
    """The ``chosen`` stations, whose ``rotors`` have their buses as ports.

    ``shares`` has each unit's share of each, and ``triggers`` are as the kernel takes them.
    """

    chosen: np.ndarray
    rotors: Rotors
    shares: np.ndarray
    triggers: np.ndarray


class Stations:
    """A bus's machines make one station, its grid-forming converters another, and each placed device its own.

    An answer to frequency that has no rotor of its own, and a trigger, go to the nearest one that runs.
    """

    def __init__(self, network: HourlyNetwork, equipment: Equipment, frequency_hz: float) -> None:
        self._network, self._synchronous = network, 2 * np.pi * frequency_hz
        place, rotors, answers = network.places, equipment.rotors, equipment.answers
        keys = [(each.bus, each.is_machine, k if each.is_placed else None) for k, each in enumerate(rotors)]
        stations = list(dict.fromkeys(keys))
        station_of = np.array([stations.index(each) for each in keys])
        self.buses, self._at = [bus for bus, *_ in stations], np.array([place[bus] for bus, *_ in stations])
        self.is_machine = np.array([is_machine for _, is_machine, _ in stations])
        self._members = station_of == np.arange(len(stations))[:, None]
        self._units = np.array([each.unit for each in rotors])
        self._of_unit = self._units[:, None] == np.arange(len(network.units.names))
        self.has_rotor = self._of_unit.any(axis=0)
        self._sizes = np.array(
            [[each.inertia_s, each.transient, each.d_axis, each.q_axis, each.damping] for each in rotors]
        )
        self._rates = np.array(
            [[each.field_rate, each.damper_rate, each.regulator, each.yielding] for each in rotors]
        )
        self._is_driven_by_power = np.array([each.is_driven_by_power for each in rotors])
        self._stabilisers = np.array([each.stabiliser for each in rotors])

        lengths = np.abs(network.branches.impedance), tuple(network.branches.ends)
        distances = shortest_path(
            sparse.csr_array(lengths, (len(place),) * 2), directed=False, indices=self._at
        )
        self._to_steps = distances[:, [place[each.bus] for each in equipment.steps]]
        self._to_answers = distances[:, [place[each.bus] for each in answers]]
        self.most_power = np.full(len(stations), np.inf)
        for column, each in enumerate(answers):
            if each.rotor is not None:
                self._to_answers[station_of[each.rotor], column] = -1.0
                self.most_power[station_of[each.rotor]] = each.highest
            elif each.unit != ALWAYS:
                self._to_answers[station_of[self._units == each.unit], column] = -1.0
        self._answering = np.array([each.unit for each in answers], dtype=int)
        self._gains = np.reshape([[*each.gains, each.inertia_s] for each in answers], (-1, len(LAGS_S) + 1))
        self._ranges = np.reshape([[each.highest, each.lowest] for each in answers], (-1, 2))
        self._steps = np.reshape([each[1:] for each in equipment.steps], (-1, 4))

    def running(self, point: OperatingPoint) -> RunningStations:
        # A last entry stands for what always runs.
        is_on, outputs = np.append(point.dispatch.is_on, True), np.append(point.dispatch.outputs, 0.0)
        members = self._members * is_on[self._units]
        members = members[chosen := members.any(axis=1)]
        inertia, y, d_axis, q_axis, damping = (members @ self._sizes).T
        shares, at = members * self._sizes[:, 1] / y[:, None], self._at[chosen]
        field_rate, damper_rate, regulator, yielding = (shares @ self._rates).T
        current = np.conj(members @ outputs[self._units]) / point.magnitude[at]
        axis = point.magnitude[at] + 1j * current / q_axis
        axis /= np.abs(axis)
        field_pu = ((point.magnitude[at] + 1j * current / d_axis) / axis).real

        answering = (self._to_answers[chosen].argmin(axis=0) == np.arange(len(at))[:, None]) * is_on[
            self._answering
        ]
        room = answering @ np.clip(
            (self._ranges - outputs.real[self._answering, None]) * [1, -1], 0, _UNLIMITED_PU
        )
        gains, more_inertia = np.hsplit(answering @ self._gains, [-1])
        # Lighter rotors and faster dampers would need a shorter step, and change little.
        rotors = Rotors(
            at,
            np.maximum(inertia + more_inertia[:, 0], self._synchronous * y * STEP_S**2 / 2),
            damping + members @ (outputs.real[self._units] * self._is_driven_by_power),
            np.ascontiguousarray(y),
            point.magnitude[at],
            current,
            axis,
            np.column_stack([field_rate, 1 / d_axis - 1 / y, regulator, field_pu]),
            np.column_stack([np.minimum(damper_rate, q_axis / y / STEP_S), 1 / q_axis - 1 / y]),
            np.ascontiguousarray(gains),
            room / np.maximum(gains.sum(axis=1, keepdims=True), 1e-9),
            shares @ self._stabilisers,
            np.minimum(yielding, 1 / STEP_S),
        )
        return RunningStations(chosen, rotors, shares @ self._of_unit, self._triggers(point, chosen))

    def _triggers(self, point: OperatingPoint, chosen: np.ndarray) -> np.ndarray:
        if not len(self._steps):
            return np.zeros((0, 4))
        fall, delay_s, power, is_load = self._steps.T
        scale = point.dispatch.loads.real.sum() / self._network.load_power.real.sum()
        keys = np.column_stack([self._to_steps[chosen].argmin(axis=0), fall, delay_s])
        keys, rows = np.unique(keys, axis=0, return_inverse=True)
        return np.column_stack([keys, np.bincount(rows.ravel(), power * np.where(is_load, scale, 1.0))])
