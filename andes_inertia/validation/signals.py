"""Where in ANDES's variables the recorded signals are, and the trace that is made of them."""

from collections.abc import Sequence

import numpy as np

from ..case import Case, Idx
from ..plant import generators
from ..plant.monitors import Monitors, islands, speed_addresses
from ..systems import System
from .trace import Trace


class Signals:
    """Addresses are those of ``dae.xy``, padded to ``size``, in a system that is still at rest."""

    def __init__(
        self, system: System, case: Case, monitors: Monitors, devices: Sequence[tuple[str, Idx]], size: int
    ) -> None:
        dae, self._case = system.dae, case
        self.start = np.r_[dae.x, dae.y, np.zeros(size - dae.n - dae.m)]
        self.monitors = monitors.matrix(system)[1]
        self.monitors.resize(self.monitors.shape[0], size)
        self.mhz_per_pu, self._base_mva = 1000.0 * system.config.freq, float(system.config.mva)
        self.states = np.flatnonzero(dae.Tf)
        self.network = dae.n + np.r_[system.Bus.a.a, system.Bus.v.a]
        self.speeds = np.union1d(list(speed_addresses(system).values()), self.monitors.indices).astype(int)
        self._islands = [
            (machines, np.array(system.SynGen.get("delta", machines, "a"), dtype=int), self.network[buses])
            for machines, buses in islands(system)
        ]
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
        return np.vstack([frequency, self.monitors @ rates, values[self._places], self.mhz_per_pu * speeds])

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
                bus = generators.machine_buses(self._case)[machine]
                return f"the machine at bus {bus} lost synchronism at t = {time:.2f} s"
        return None

    def trace(
        self, times: np.ndarray, rows: np.ndarray, window_s: float, failure: str | None, collapsed: bool
    ) -> Trace:
        frequency, rocof, rest = np.split(np.nan_to_num(rows), self.monitors.shape[0] * np.array([1, 2]))
        devices, speeds = np.split(rest, [len(self._places)])
        power, *demands = np.split(devices, 3)
        saturated = (np.abs(demands) >= self._limits).any(axis=0)
        # A polynomial rounds the corner at which a converter meets its rating.
        power_mw = np.clip(power, -self._limits[0], self._limits[0]) * self._base_mva
        saturated_s = np.trapezoid(saturated.astype(float), times, axis=1)
        condensers = self._condenser_buses, speeds.reshape(2, -1, len(times))
        return Trace(
            times, frequency, rocof, power_mw, saturated_s, window_s, failure, collapsed, *condensers
        )
