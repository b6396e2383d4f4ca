"""One disturbance, simulated with ANDES's trapezoidal integrator until its peaks are past."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import CubicSpline

from .. import systems
from ..case import Case, Idx
from ..plant.events import Event
from ..plant.linearise import started
from ..plant.monitors import Monitors, islands, speed_addresses
from ..response.peaks import Quantity, Timing
from ..systems import System

# ANDES's default of 1e-4 puts frequency peaks per cents too low; limiters may rule out the tightest.
_NEWTON_TOLERANCES = (1e-8, 1e-6)
_HALVINGS = 6
_JUMP_S = 1e-7
_FIRST_STEP_S = 2e-4
_STEPS_PER_ELAPSED_TIME = 8
_FIRST_SWINGS_S, _SWINGS_S = 0.6, 5.0
_STEPS_PER_JACOBIAN = 4
_QUIET_S = 1.5
_POINTS_PER_STEP = 4


@dataclass(frozen=True)
class Run:
    """``case`` holds the ``devices`` (model, idx). The linear model's last peak is at ``last_peak_s``."""

    case: Case
    monitors: Monitors
    event: Event
    devices: Sequence[tuple[str, Idx]]
    timing: Timing
    step_s: float
    last_peak_s: float


@dataclass(frozen=True)
class Trace:
    """Signals of shape (outputs or devices, times), from t = 0⁺. ``failure`` says why a run ended early."""

    times: np.ndarray
    frequency_mhz: np.ndarray
    rocof_mhz_s: np.ndarray
    power_mw: np.ndarray
    saturated_s: np.ndarray
    window_s: float
    failure: str | None
    _highest: dict[Quantity, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def sampled(self, quantity: Quantity, times: np.ndarray) -> np.ndarray:
        if quantity == "power":  # A spline would ring at the corners that limits make.
            return np.array([np.interp(times, self.times, power) for power in self.power_mw]).reshape(
                -1, len(times)
            )
        frequency = CubicSpline(self.times, self.frequency_mhz, axis=1)
        if quantity == "overshoot":
            return frequency(times)
        if self.window_s:
            return (frequency(times) - frequency(np.maximum(times - self.window_s, 0.0))) / self.window_s
        return CubicSpline(self.times, self.rocof_mhz_s, axis=1)(times)

    def highest(self, quantity: Quantity) -> np.ndarray:
        """The peak of each output or device, also where it falls between two steps."""
        if quantity not in self._highest:
            self._highest[quantity] = np.abs(self.sampled(quantity, self._fine_times())).max(axis=1)
        return self._highest[quantity]

    def _fine_times(self) -> np.ndarray:
        places = np.arange(0, len(self.times) - 1 + 1e-9, 1 / _POINTS_PER_STEP)
        return np.r_[
            np.interp(places, np.arange(len(self.times)), self.times), min(self.window_s, self.times[-1])
        ]


def simulate(run: Run) -> Trace:
    case = run.event.case_for(run.case)
    case.config.setdefault("TDS", {}).update(method="trapezoid")
    step = case.add("PowerStep", {"bus": run.event.bus, "t": -1})
    system = started(case)
    recorder = _Recorder(system, run)
    for parameter, value in zip("pq", run.event.power_pu(system), strict=True):
        system.PowerStep.set(parameter, step, value)
    system.PowerStep.switch_on(np.ones(1))

    failure, horizon, time = None, run.timing.horizon_s, 0.0
    with systems.andes_log(), np.errstate(all="ignore"):
        # A step too short for any state to move lets the network jump, which gives the values at t = 0⁺.
        if _advance(system, _JUMP_S, fresh_jacobian=True) is None:
            failure = "the network has no solution just after the step"
        recorder.record(time)
        while failure is None and time < horizon and not recorder.peaks_are_past():
            taken = _advance(system, min(_step_size(time, run.step_s), max(horizon - time, _FIRST_STEP_S)))
            if taken is None:
                failure = f"the simulation did not converge at t = {time:.3f} s"
            else:
                time += taken
                recorder.record(time)
                failure = recorder.loss_of_synchronism()
    return recorder.trace(failure)


def _step_size(time: float, step_s: float) -> float:
    """Short for the devices' and motors' fast transients, and longer once only slow swings are left."""
    longest = step_s * (0.5 if time < _FIRST_SWINGS_S else 1.0 if time < _SWINGS_S else 2.0)
    return min(longest, max(_FIRST_STEP_S, time / _STEPS_PER_ELAPSED_TIME))


def _advance(system: System, size: float, fresh_jacobian: bool = False) -> float | None:
    """Take one step of this size or, failing that, a shorter one, and return the size taken."""
    tds, dae = system.TDS, system.dae
    start, saved = float(dae.t), tds.method.checkpoint_state(tds)
    dae.kcount += 1
    if dae.kcount % _STEPS_PER_JACOBIAN == 0:  # ANDES itself waits until Newton's method has become slow.
        system.j_update(system.exist.pflow_tds)
        tds.solver.clear()  # The pattern may have changed, and KLU crashes on a stale one.
    for halvings in range(_HALVINGS):
        for tolerance in _NEWTON_TOLERANCES:
            tds.config.tol, tds.tol_zero = tolerance, tolerance * 1e-6
            tds.h, tds.custom_event, tds.busted, tds.chatter = (
                size / 2**halvings,
                fresh_jacobian,
                False,
                False,
            )
            dae.set_t(start + tds.h)
            if tds.itm_step():
                return float(tds.h)
            tds.method.restore_state(tds, saved)
            fresh_jacobian = True
    return None


class _Recorder:
    def __init__(self, system: System, run: Run) -> None:
        self._system, self._run = system, run
        self._monitors = run.monitors.matrix(system)[1][:, : system.dae.n]
        self._start = system.dae.x.copy()
        self._inverse_time_constants = np.divide(
            1, system.dae.Tf, out=np.zeros(system.dae.n), where=system.dae.Tf != 0
        )
        self._devices = [
            (system.models[model], system.models[model].idx2uid(idx)) for model, idx in run.devices
        ]
        self._speeds = list(speed_addresses(system).values())
        self._start_angles = system.Bus.a.v.copy()
        self._islands = [
            (machines, np.array(system.SynGen.get("delta", machines, "a"), dtype=int), buses)
            for machines, buses in islands(system)
        ]
        self._times: list[float] = []
        self._samples: list[tuple[np.ndarray, ...]] = []
        self._spreads: list[float] = []
        self._records = np.zeros((2, self._monitors.shape[0]))
        self._last_record_s = 0.0

    def record(self, time: float) -> None:
        dae = self._system.dae
        frequency = self._monitors @ (dae.x - self._start)
        rocof = self._monitors @ (dae.f * self._inverse_time_constants)
        power = np.array([model.P.v[place] for model, place in self._devices]) * self._system.config.mva
        free = [model.rating.zi[place] * model.store.zi[place] for model, place in self._devices]
        self._times.append(time)
        self._samples.append((frequency, rocof, power, 1 - np.array(free)))
        self._spreads.append(float(np.ptp(dae.x[self._speeds])))
        heights = np.abs([frequency, rocof])
        if (heights > 1.0005 * self._records).any():
            self._records, self._last_record_s = np.maximum(self._records, heights), time

    def peaks_are_past(self) -> bool:
        """The linear peaks have gone by, no signal has set a record for a while, and the swings are dying."""
        time = self._times[-1]
        if (
            time
            < max(self._run.last_peak_s, self._last_record_s) + _QUIET_S + self._run.timing.rocof_window_s
        ):
            return False
        recent = self._spreads[int(np.searchsorted(self._times, time - _QUIET_S)) :]
        return max(recent) <= 0.5 * max(self._spreads) or len(self._islands) > 1

    def loss_of_synchronism(self) -> str | None:
        """Judged by slip from the starting angles, which may themselves be far apart.

        The buses count too, since an infinite bus has no rotor to slip against.
        """
        for machines, angles, buses in self._islands:
            slip = self._system.dae.x[angles] - self._start[angles]
            bus_slip = (self._system.Bus.a.v - self._start_angles)[buses]
            if np.ptp(np.r_[slip, bus_slip]) > np.pi:
                machine = machines[np.abs(slip - np.median(bus_slip)).argmax()]
                bus = self._system.SynGen.idx2model(machine).get("bus", machine)
                return f"the machine at bus {bus} lost synchronism at t = {self._times[-1]:.2f} s"
        return None

    def trace(self, failure: str | None) -> Trace:
        if len(self._times) == 1:
            self.record(_JUMP_S)
        times = np.array(self._times)
        frequency, rocof, power, saturated = (
            np.nan_to_num(np.array(part).T) for part in zip(*self._samples, strict=True)
        )
        saturated_s = np.trapezoid(saturated, times, axis=1)
        return Trace(times, frequency, rocof, power, saturated_s, self._run.timing.rocof_window_s, failure)
