"""Where among a run's unknowns the recorded signals are, and the trace that is made of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..case import Idx
from ..grid.areas import bus_areas
from ..grid.outage import Outage
from ..grid.prepare import load_by_bus
from ..grid.topology import rotors_of
from ..plugin.balances import Injection, bus_terms
from ..response.sites import Metered
from ..systems import System
from .loads import LoadTerms
from .run import Run
from .samples import SampleTimes
from .synchronism import Synchronism
from .trace import Measured, NetworkFigures, Trace
from .triggered import Operations, Shed, has_own_reserve_acted, released_s

_COLLAPSED = 0.5

Part = tuple[System, np.ndarray]
"""A system at rest, and the unknown at each address of its ``dae.xy``. The first part is the grid."""


def measured_addresses(system: System, devices: Sequence[Metered]) -> list[int]:
    """The addresses that a run reads in this system, beside the buses' and the injections'."""
    rotors = [address for rotor in rotors_of(system).values() for address in (rotor.speed, rotor.angle)]
    own = (each for each in devices if _holds(system, each) and not each.parts)
    return rotors + [address for each in own for address in _powers(system, devices, each)]


def injections(system: System, devices: Sequence[Metered]) -> list[Injection]:
    """The injections of the system's devices that have no variable for their power."""
    return [
        [
            (model, name, system.models[model].idx2uid(idx))
            for model, idx in each.parts
            for name, variable in bus_terms(system.models[model]).items()
            if variable.src == "a"
        ]
        for each in devices
        if each.parts and _holds(system, each)
    ]


def _holds(system: System, device: Metered) -> bool:
    return device.model in system.models and device.idx in system.models[device.model].uid


def _powers(system: System, devices: Sequence[Metered], device: Metered) -> list[int]:
    """A device's power, the power asked of it, and the energy that it will have given."""
    if device.parts:
        injecting = [each for each in devices if each.parts and _holds(system, each)]
        return [system.dae.n + system.dae.m + injecting.index(device)] * 3
    model = system.models[device.model]
    variables = ("Pe",) * 3 if device.model in system.SynGen.models else ("P", "Pref", "ahead")
    return [system.dae.n + int(model.get(variable, device.idx, "a")) for variable in variables]


def _machine(system: System, device: Metered) -> Idx | None:
    """The placed machine that it is, or meters."""
    if "syn" in system.models[device.model].idx_params:
        return system.models[device.model].get("syn", device.idx)
    return next((idx for model, idx in device.parts if model in system.SynGen.models), None)


class Signals:
    """A run records the unknowns at ``recorded`` and ``network``, and the rates of the first ``rated``."""

    def __init__(self, run: Run, parts: Sequence[Part], start: np.ndarray, outage: Outage) -> None:
        (grid, places), left = parts[0], outage.left
        self._run, self.start, self._outage = run, start, outage
        self.mhz_per_pu, self._base_mva = 1000.0 * grid.config.freq, float(grid.config.mva)
        self.angles, self.voltages = (places[grid.dae.n + each.a] for each in (grid.Bus.a, grid.Bus.v))
        unknowns = places  # By address, which counts on through the parts.
        for system, own in parts[1:]:
            left, unknowns = left.with_rotors(rotors_of(system, len(unknowns))), np.r_[unknowns, own]
        outputs = run.monitors.outputs(grid, left, len(unknowns))
        others = run.monitors.other_converters(left, outputs.names, len(unknowns))
        self._outputs, self.output_areas = outputs.names, outputs.areas(run.case)
        self._others = others.names, others.areas(run.case)
        self.monitors, beside = (
            sparse.csr_array((each.data, unknowns[each.indices], each.indptr), (each.shape[0], len(start)))
            for each in (outputs.matrix, others.matrix)
        )
        monitored = np.union1d(self.monitors.indices, beside.indices)
        self._from_recorded, self._others_from_recorded = self.monitors[:, monitored], beside[:, monitored]
        machines = [rotor.speed for rotor in left.rotors.values() if rotor.is_machine]
        self.speeds = np.union1d(unknowns[machines], self.monitors.indices).astype(int)
        self._synchronism = Synchronism(run, left, unknowns, self.angles, start)

        powers, limits = np.zeros((3, len(run.devices)), dtype=int), np.full((2, len(run.devices)), np.inf)
        condensers: list[tuple[Idx, int]] = []
        for column, device in enumerate(devices := run.metered):
            system, own = next(part for part in reversed(parts) if _holds(part[0], device))
            powers[:, column], model = own[_powers(system, devices, device)], system.models[device.model]
            if not device.parts and device.model not in system.SynGen.models:
                limits[:, column] = model.get("Pmax", device.idx), model.get("Emax", device.idx)
            if (machine := _machine(system, device)) is not None:
                condensers.append(
                    (system.SynGen.get("bus", machine), own[int(system.SynGen.get("omega", machine, "a"))])
                )
        self.powers, self._limits = powers[0], limits[:, :, None]
        self._mw_per_pu = self._base_mva * np.array([each.copies for each in devices]).reshape(-1, 1)
        self._condenser_buses = tuple(bus for bus, _ in condensers)
        self.recorded = np.r_[monitored, [speed for _, speed in condensers], powers.ravel()].astype(int)
        self.rated = len(monitored) + len(condensers)
        self._network = _Network(grid, run, replace(outage, left=left))
        self.network = np.r_[self.angles[self._network.loaded], self.voltages[self._network.live]]

    def loss_of_synchronism(self, point: np.ndarray, time: float) -> str | None:
        slip = self._synchronism.slip(point)
        return slip and f"{slip} at t = {time:.2f} s"

    def halved_voltage(self, point: np.ndarray) -> int | None:
        """The place of the bus whose voltage has fallen furthest, if it has halved."""
        live = self._network.live
        shares = point[self.voltages[live]] / self.start[self.voltages[live]]
        return int(live[shares.argmin()]) if shares.min() < _COLLAPSED else None

    def frequencies(
        self, values: np.ndarray, rates: np.ndarray, of_others: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies in mHz and the RoCoFs in mHz/s, from the recorded columns.

        Each is of shape (outputs or other converters, times).
        """
        gains = self._others_from_recorded if of_others else self._from_recorded
        deviations = values[:, : gains.shape[1]] - self.start[self.recorded[: gains.shape[1]]]
        return gains @ deviations.T, gains @ rates[:, : gains.shape[1]].T

    def trace(self, at: SampleTimes, values: np.ndarray, rates: np.ndarray) -> Trace:
        """The trace, without the network's figures. The arrays are of shape (times, recorded)."""
        values, rates = np.nan_to_num(values), np.nan_to_num(rates)
        rotors = slice(self._from_recorded.shape[1], self.rated)
        speeds = np.array([(values[:, rotors] - self.start[self.recorded[rotors]]).T, rates[:, rotors].T])
        power, *demands = np.split(values[:, self.rated :].T, 3)
        saturated = (np.abs(demands) >= self._limits).any(axis=0)
        trace = Trace(
            at.times,
            *self.frequencies(values, rates),
            # A polynomial rounds the corner at which a converter meets its rating.
            np.clip(power, -self._limits[0], self._limits[0]) * self._mw_per_pu,
            np.trapezoid(saturated.astype(float), at.times, axis=1),
            self._run.timing,
            None,
            condenser_buses=self._condenser_buses,
            condensers=self.mhz_per_pu * speeds,
            outputs=self._outputs,
            output_areas=self.output_areas,
            pieces=at.pieces,
        )
        (frequency, rocof), (names, areas) = self.frequencies(values, rates, True), self._others
        others = replace(trace, frequency_mhz=frequency, rocof_mhz_s=rocof, outputs=names, output_areas=areas)
        return replace(trace, other_converters=others if names else None)

    def with_network(
        self, trace: Trace, at: SampleTimes, values: np.ndarray, operations: Sequence[Operations] = ()
    ) -> Trace:
        """The trace with the network's figures. ``values`` are of shape (times, network)."""
        count, network = len(self._network.loaded), self._network
        values = values if np.isfinite(values[-1]).all() else np.nan_to_num(values)
        shed, area_of = Shed.of(operations, self._outage, at.times[-1]), bus_areas(self._run.case)
        shed_mw = dict.fromkeys((area_of.get(bus) for bus in network.buses), 0.0)
        for place, power_pu in zip(shed.places, shed.power_pu.tolist(), strict=True):
            shed_mw[area_of.get(network.buses[place])] += power_pu * self._base_mva
        placed = [each.idx for each in self._run.metered if each.model == "FastReserve"]
        return replace(
            trace,
            shed_mw=shed_mw,
            released_s=released_s(operations),
            has_own_reserve_acted=has_own_reserve_acted(operations, placed),
            network=network.figures(values[:, count:], shed.served(at.times, network.load_pu)),
            lowest_voltages=network.lowest_by_area(values[:, count:], area_of),
            load_buses=tuple(network.buses[place] for place in network.loaded),
            load_angles=(at, values[:, :count] - self.start[self.network[:count]]),
        )


class _Network:
    """The ``live`` buses of a system at rest, by their places, and the loads on them."""

    def __init__(self, system: System, run: Run, outage: Outage) -> None:
        left = outage.left
        self.buses, self._base_mva = system.Bus.idx.v, float(system.config.mva)
        is_live = system.Bus.u.v != 0
        is_live[[*system.Bus.islanded_buses, *(left.places[bus] for bus in left.dead)]] = False
        self.live = np.flatnonzero(is_live)
        loads = load_by_bus(run.case)
        self.load_pu = np.array([loads.get(bus, 0.0) for bus in self.buses])
        self.loaded = np.intersect1d(self.live, np.flatnonzero(self.load_pu))
        terms, self._start = LoadTerms.of(system), system.Bus.v.v[self.live]
        terms = terms.only(is_live[terms.places])
        self._of_island = np.array(
            [np.isin(terms.places, each.buses) for each in left.islands], dtype=float
        ).T
        self._terms = replace(terms, places=np.searchsorted(self.live, terms.places))
        self._loss_pu = sum(max(outage.lacks_pu[0, each.buses].sum(), 0.0) for each in left.islands)

    def lowest_by_area(self, voltages: np.ndarray, area_of: dict[Idx, Idx]) -> Measured:
        """Each area's lowest voltage, from the live buses' voltages, of shape (times, buses)."""
        lowest, buses = np.minimum(self._start, voltages.min(axis=0)), [self.buses[k] for k in self.live]
        found = {area_of.get(buses[place]): place for place in np.argsort(-lowest, kind="stable")}
        return Measured(
            lowest[list(found.values())], tuple(f"bus {buses[k]}" for k in found.values()), tuple(found)
        )

    def figures(self, voltages: np.ndarray, served: np.ndarray | None) -> NetworkFigures:
        """The figures, from the live buses' voltages and shares of load left, each (times, buses)."""
        lowest, highest = (
            np.minimum(self._start, voltages.min(axis=0)),
            np.maximum(self._start, voltages.max(axis=0)),
        )
        served = None if served is None else served[:, self.live]
        at_rest, drawn = (
            self._terms.power_pu(each, self._of_island, served) for each in (self._start[None], voltages)
        )
        return NetworkFigures(
            float(lowest.min()),
            self.buses[self.live[lowest.argmin()]],
            float(highest.max()),
            self.buses[self.live[highest.argmax()]],
            float(np.maximum(at_rest - drawn, 0.0).sum(axis=1).max()) * self._base_mva,
            float(self._loss_pu) * self._base_mva,
        )
