"""Where in ANDES's variables the recorded signals are, and the trace that is made of them."""

import numpy as np

from ..plant import generators
from ..plant.injections import steps_pu
from ..plant.monitors import islands, speed_addresses
from ..plant.openings import dead_buses
from ..plant.prepare import load_by_bus
from ..systems import System
from .loads import LoadTerms
from .run import Run
from .trace import NetworkFigures, Trace

_COLLAPSED = 0.5


class Signals:
    """Addresses are those of ``dae.xy``, padded to ``size``, in a system that is still at rest."""

    def __init__(self, system: System, run: Run, size: int) -> None:
        dae, devices, self._run = system.dae, run.devices, run
        self.start = np.r_[dae.x, dae.y, np.zeros(size - dae.n - dae.m)]
        self._outputs, self.monitors = run.monitors.matrix(system)
        self.output_areas = run.monitors.areas(run.case, system)
        self.monitors.resize(self.monitors.shape[0], size)
        self.mhz_per_pu, self._base_mva = 1000.0 * system.config.freq, float(system.config.mva)
        self.states = np.flatnonzero(dae.Tf)
        self.network = dae.n + np.r_[system.Bus.a.a, system.Bus.v.a]
        self.speeds = np.union1d(list(speed_addresses(system).values()), self.monitors.indices).astype(int)
        self._islands = [
            (machines, np.array(system.SynGen.get("delta", machines, "a"), dtype=int), self.network[buses])
            for machines, buses in islands(system)
        ]
        self._grid = _Grid(system, run)
        self._of_grid = self.network[np.r_[self._grid.loaded, system.Bus.n + np.arange(system.Bus.n)]]
        # For each device: its power, the power asked of it, and the energy that it will have given.
        places, limits = np.zeros((3, len(devices)), dtype=int), np.full((2, len(devices)), np.inf)
        for column, (name, idx) in enumerate(devices):
            model, is_machine = system.models[name], name in system.SynGen.models
            variables = ("Pe",) * 3 if is_machine else ("P", "Pref", "ahead")
            places[:, column] = [dae.n + model.get(variable, idx, "a") for variable in variables]
            if not is_machine:
                limits[:, column] = model.get("Pmax", idx), model.get("Emax", idx)
        self.powers, self._places, self._limits = places[0], places.ravel(), limits[:, :, None]
        condensers = [
            system.CondenserMeter.get("syn", idx) for name, idx in devices if name == "CondenserMeter"
        ]
        self._condenser_buses = tuple(system.SynGen.get("bus", idx) for idx in condensers)
        self._condensers = np.array([system.SynGen.get("omega", idx, "a") for idx in condensers], dtype=int)

    def of(self, values: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """The rows that ``trace`` needs, for each column. They are linear, so they can be interpolated."""
        frequency = self.monitors @ (values - self.start[:, None])
        speeds = np.vstack(
            [values[self._condensers] - self.start[self._condensers, None], rates[self._condensers]]
        )
        recorded = frequency, self.monitors @ rates, values[self._places], self.mhz_per_pu * speeds
        return np.vstack([*recorded, values[self._of_grid]])

    def power_rows(self) -> slice:
        first = 2 * self.monitors.shape[0]
        return slice(first, first + len(self.powers))

    def scales(self, peaks: np.ndarray) -> np.ndarray:
        """For the frequencies, RoCoFs and powers: each one's peak, or a tenth of the highest of its kind."""
        kinds = np.split(peaks, self.monitors.shape[0] * np.array([1, 2]))
        return np.concatenate([np.maximum(kind, 0.1 * kind.max(initial=0.0) + 1e-6) for kind in kinds])

    def loss_of_synchronism(self, point: np.ndarray, time: float) -> str | None:
        """Judged in each island by slip from the starting angles, which may themselves be far apart.

        The buses count too, since an infinite bus has no rotor to slip against.
        """
        moved = point - self.start
        for machines, rotors, buses in self._islands:
            if np.ptp(np.concatenate([moved[rotors], moved[buses]])) > np.pi:
                machine = machines[np.abs(moved[rotors] - np.median(moved[buses])).argmax()]
                bus = generators.machine_buses(self._run.case)[machine]
                return f"the machine at bus {bus} lost synchronism at t = {time:.2f} s"
        return None

    def voltage_collapse(self, point: np.ndarray, time: float) -> str | None:
        """For the last point that has a solution: the collapse, if a voltage has halved by then."""
        places = self.network[len(self.network) // 2 :]
        shares = point[places] / np.where(self.start[places] > 0, self.start[places], np.nan)
        if not np.nanmin(shares) < _COLLAPSED:
            return None
        bus = self._grid.buses[int(np.nanargmin(shares))]
        return f"the voltage at bus {bus} collapsed, and the simulation did not converge at t = {time:.3f} s"

    def trace(self, times: np.ndarray, rows: np.ndarray, failure: str | None, collapsed: bool) -> Trace:
        frequency, rocof, rest = np.split(np.nan_to_num(rows), self.monitors.shape[0] * np.array([1, 2]))
        sizes = len(self._places), 2 * len(self._condensers), len(self._grid.loaded)
        devices, speeds, angles, voltages = np.split(rest, np.cumsum(sizes))
        power, *demands = np.split(devices, 3)
        saturated = (np.abs(demands) >= self._limits).any(axis=0)
        # A polynomial rounds the corner at which a converter meets its rating.
        power_mw = np.clip(power, -self._limits[0], self._limits[0]) * self._base_mva
        saturated_s = np.trapezoid(saturated.astype(float), times, axis=1)
        return Trace(
            times,
            frequency,
            rocof,
            power_mw,
            saturated_s,
            self._run.timing,
            failure,
            collapsed,
            self._condenser_buses,
            speeds.reshape(2, len(self._condensers), len(times)),
            self._outputs,
            self.output_areas,
            self._grid.figures(voltages),
            tuple(self._grid.buses[place] for place in self._grid.loaded),
            angles - self.start[self._of_grid[: len(angles)], None],
        )


class _Grid:
    """The live buses of a system at rest, and the loads on them."""

    def __init__(self, system: System, run: Run) -> None:
        self.buses, self._base_mva = list(system.Bus.idx.v), float(system.config.mva)
        is_live = (system.Bus.u.v != 0) & ~np.isin(np.arange(system.Bus.n), system.Bus.islanded_buses)
        is_live[system.Bus.idx2uid(list(dead_buses(system)))] = False
        self._live, with_load = np.flatnonzero(is_live), load_by_bus(run.case)
        self.loaded = np.array([place for place in self._live if self.buses[place] in with_load], dtype=int)
        self._terms = LoadTerms.of(system)
        self._start = system.Bus.v.v.copy()
        self._at_rest = self._terms.power_pu(self._start[:, None])
        lacks = np.zeros(system.Bus.n)
        for bus, (power, _) in steps_pu(run.event, system).items():
            lacks[system.Bus.idx2uid(bus)] += power
        live_islands = [buses for _, buses in islands(system)]
        self._of_island = np.array(
            [np.isin(self._terms.places, buses) for buses in live_islands], dtype=float
        )
        self._loss_pu = sum(max(lacks[buses].sum(), 0.0) for buses in live_islands)

    def figures(self, voltages: np.ndarray) -> NetworkFigures:
        voltages = np.column_stack([self._start, voltages])
        lowest, highest = voltages[self._live].min(axis=1), voltages[self._live].max(axis=1)
        relief = self._of_island @ (self._at_rest - self._terms.power_pu(voltages))
        return NetworkFigures(
            float(lowest.min()),
            self.buses[self._live[lowest.argmin()]],
            float(highest.max()),
            self.buses[self._live[highest.argmax()]],
            float(np.maximum(relief, 0.0).sum(axis=0).max()) * self._base_mva,
            float(self._loss_pu) * self._base_mva,
        )
