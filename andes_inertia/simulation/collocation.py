"""A run on the traced equations, by collocation."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..grid.outage import Outage
from ..kernel.collocation import OTHER, POWER, SPEED, ErrorControl
from ..plugin.equations import Equations
from ..plugin.stepping import JUMP_S
from .assembly import Assembly
from .ending import next_end_s, peak_beyond_ceiling
from .newton import Newton, NoConvergenceError
from .radau import Radau, RadauStep
from .recording import Recorder
from .relays import Corners, Relay, ShuntRelays
from .run import Run
from .samples import POINTS
from .signals import Signals
from .timed_relays import TimedRelays, timed_relays
from .trace import NO_SOLUTION, Trace
from .triggered import released_s

_LONGEST_STEPS = 25
_OF_STATES = 4.0
_FIRST_LOOK_S = 1.0


def shunt_relays(equations: Equations) -> list[Relay]:
    pairs = zip(equations.parts, equations.places, strict=True)
    return [ShuntRelays(banks, places) for part, places in pairs for banks in part.banks]


def by_collocation(run: Run, relays: Callable[[Equations], Sequence[Relay]] = shunt_relays) -> Trace:
    """Simulate the run by collocation.

    Raises ``UntraceableError`` or ``StalledError`` where only ANDES's own steps can make the run.
    """
    assembly = Assembly.of(run)
    outage = Outage.of(run.event, run.case, assembly.systems[0])
    disturbed, load = assembly.disturbed(run, outage)
    signals = Signals(
        run, list(zip(assembly.systems, disturbed.places, strict=True)), disturbed.start, outage
    )
    equations, control = disturbed.under(load), _error_control(signals, disturbed.masses, run.tolerance)
    buses = np.array([signals.angles, signals.voltages])
    newton = Newton(equations, assembly.pivots, np.flatnonzero(np.isfinite(control.shares)), buses)
    recorder = Recorder(signals, disturbed.masses)
    corners = [Corners(time for time, _ in run.event.course)] if run.event.course else []
    timed = list(timed_relays(assembly.systems, disturbed))
    try:
        radau = Radau(equations, newton, control, [*relays(disturbed), *corners, *timed])
        ending = _follow(run, radau, recorder, timed)
    except NoConvergenceError as error:
        time, bus = recorder.time, signals.halved_voltage(error.point)
        if bus is None:
            bus = int(np.abs(error.change[signals.voltages]).argmax())
            if not newton.is_at_the_nose(signals.start, error.point, time + JUMP_S, signals.voltages[bus]):
                raise
        name = assembly.systems[0].Bus.idx.v[bus]
        failure = (
            f"the voltage at bus {name} collapsed, and the simulation did not converge at t = {time:.3f} s"
        )
        ending = {"failure": failure if time else NO_SOLUTION, "collapsed": True}
        if not time:
            still = np.zeros((len(error.point), POINTS))
            recorder.add(RadauStep(0.0, JUMP_S, error.point, still, still, True))
    return replace(recorder.whole_trace([each.operations for each in timed]), **ending)


def _follow(run: Run, radau: Radau, recorder: Recorder, timed: Sequence[TimedRelays]) -> dict:
    """Record the steps until the run ends, and return the trace's fields that say why it ended early."""
    end_s: float | None = run.timing.horizon_s
    look_s = _FIRST_LOOK_S
    while end_s is not None:
        for step in radau.steps(end_s, _LONGEST_STEPS * run.step_s * end_s / run.timing.horizon_s):
            recorder.add(step)
            if failure := recorder.signals.loss_of_synchronism(radau.point, radau.time):
                return {"failure": failure}
            if run.ceilings and look_s <= radau.time < run.timing.horizon_s / 2:
                look_s = 2 * radau.time
                if (quantity := peak_beyond_ceiling(run, recorder.trace())) is not None:
                    return {"cut_short_by": quantity}
        recorder.time = end_s
        if not (release_s := released_s([each.operations for each in timed])) and not run.limits:
            break
        end_s = next_end_s(run, recorder.signals.output_areas, *recorder.frequencies(), release_s)
    return {}


def _error_control(signals: Signals, masses: np.ndarray, tolerance: float) -> ErrorControl:
    """The error that each unknown may make in a step.

    Recorded frequencies and powers get the tolerance; the other states and the buses, a few times it.
    """
    size, monitors = len(masses), signals.monitors
    shares, kinds = (
        np.where(masses != 0, _OF_STATES * tolerance, np.inf),
        np.full(size, OTHER, dtype=np.uint8),
    )
    shares[signals.angles] = shares[signals.voltages] = _OF_STATES * tolerance
    shares[signals.powers] = shares[monitors.indices] = tolerance
    kinds[signals.speeds], kinds[signals.powers] = SPEED, POWER
    matrix = monitors.indptr.astype(np.uint32), monitors.indices.astype(np.uint32), monitors.data
    peaks = np.zeros(size), np.zeros(monitors.shape[0]), np.zeros(size)
    return ErrorControl(tolerance, signals.mhz_per_pu, signals.start, shares, kinds, *matrix, *peaks)
