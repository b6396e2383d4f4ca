"""A run on the traced equations, by collocation."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..kernel.collocation import OTHER, POWER, SPEED, ErrorControl, interpolation
from ..plant.outage import Outage
from ..plugin.equations import Equations
from ..plugin.stepping import JUMP_S
from .assembly import Assembly
from .ending import next_end_s, peak_beyond_ceiling
from .newton import Newton, NoConvergenceError
from .radau import Radau, RadauStep
from .relays import Relay, ShuntRelays
from .run import Run
from .samples import POINTS, SampleTimes
from .signals import Signals
from .trace import NO_SOLUTION, Trace

_LONGEST_STEPS = 25
_OF_STATES = 4.0
_SHARES, _FINE_SHARES = np.arange(1, POINTS + 1) / POINTS, np.arange(1, 17) / 16
_FIRST_LOOK_S = 1.0


def shunt_relays(equations: Equations) -> list[Relay]:
    pairs = zip(equations.parts, equations.places, strict=True)
    return [ShuntRelays(banks, places) for part, places in pairs for banks in part.banks]


def by_collocation(run: Run, relays: Callable[[Equations], Sequence[Relay]] = shunt_relays) -> Trace:
    """Raises ``UntraceableError`` or ``StalledError`` where only ANDES's own steps can make the run."""
    assembly = Assembly.of(run)
    outage = Outage.of(run.event, run.case, assembly.systems[0])
    disturbed, load = assembly.disturbed(run, outage)
    signals = Signals(
        run, list(zip(assembly.systems, disturbed.places, strict=True)), disturbed.start, outage
    )
    equations, control = disturbed.under(load), _error_control(signals, disturbed.masses, run.tolerance)
    newton = Newton(equations, assembly.pivots, np.flatnonzero(np.isfinite(control.shares)))
    recording = _Recording(signals)
    try:
        ending = _follow(run, Radau(equations, newton, control, relays(disturbed)), recording)
    except NoConvergenceError as error:
        time, bus = recording.time, signals.halved_voltage(error.point)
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
            recording.add(RadauStep(0.0, JUMP_S, error.point, still, still, True))
    return replace(recording.whole_trace(), **ending)


def _follow(run: Run, radau: Radau, recording: "_Recording") -> dict:
    """Record the steps until the run ends, and return the trace's fields that say why it ended early."""
    end_s: float | None = run.timing.horizon_s
    look_s = _FIRST_LOOK_S
    while end_s is not None:
        for step in radau.steps(end_s, _LONGEST_STEPS * run.step_s * end_s / run.timing.horizon_s):
            recording.add(step)
            if failure := recording.signals.loss_of_synchronism(radau.point, radau.time):
                return {"failure": failure}
            if run.ceilings and look_s <= radau.time < run.timing.horizon_s / 2:
                look_s = 2 * radau.time
                if (quantity := peak_beyond_ceiling(run, recording.trace())) is not None:
                    return {"cut_short_by": quantity}
        recording.time = end_s
        if not run.limits:
            break
        trace = recording.trace()
        end_s = next_end_s(run, trace.output_areas, trace.times, trace.frequency_mhz)
    return {}


def _error_control(signals: Signals, masses: np.ndarray, tolerance: float) -> ErrorControl:
    """Recorded frequencies and powers get the tolerance; the other states and the buses, a few times it."""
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


class _Recording:
    """The polynomials of the recorded signals, step by step until ``time``."""

    def __init__(self, signals: Signals) -> None:
        self.signals, self.time = signals, 0.0
        self._places = np.r_[signals.recorded, signals.network]
        self._steps: list[RadauStep] = []

    def add(self, step: RadauStep) -> None:
        start_s, size_s, point, moves, rates, follows_jump = step
        own = (
            point.take(self._places),
            moves.take(self._places, 0),
            rates.take(self._places[: self.signals.rated], 0),
        )
        self._steps.append(RadauStep(start_s, size_s, *own, follows_jump))
        self.time = start_s + size_s

    def trace(self) -> Trace:
        return self._trace(*self._sample_times())

    def whole_trace(self) -> Trace:
        at, weights = self._sample_times()
        network = self._sampled(weights, slice(len(self.signals.recorded), None))
        return self.signals.with_network(self._trace(at, weights), network)

    def _trace(self, at: SampleTimes, weights: list[np.ndarray]) -> Trace:
        rates = np.vstack([own @ step.rates.T for own, step in zip(weights, self._steps, strict=True)])
        return self.signals.trace(at, self._sampled(weights, slice(len(self.signals.recorded))), rates)

    def _sampled(self, weights: list[np.ndarray], rows: slice) -> np.ndarray:
        samples, end = np.empty((sum(map(len, weights)), len(self._places[rows]))), 0
        for own, step in zip(weights, self._steps, strict=True):
            part, end = samples[end : end + len(own)], end + len(own)
            np.matmul(own, step.moves[rows].T, out=part)
            part += step.point[rows]
        return samples

    def _sample_times(self) -> tuple[SampleTimes, list[np.ndarray]]:
        """A few points of each step, and each device's peak, which straight lines between them would cut."""
        steps, first = self._steps, self.signals.rated
        powers, shares = slice(first, first + len(self.signals.powers)), [_SHARES] * len(steps)
        points = np.array([step.point[powers] for step in steps])
        moves = np.array([step.moves[powers] for step in steps])
        heights = np.abs(points[:, :, None] + moves @ interpolation(_FINE_SHARES))
        for height in heights.transpose(1, 0, 2):
            number, point = divmod(int(height.argmax()), len(_FINE_SHARES))
            shares[number] = np.union1d(shares[number], _FINE_SHARES[point])
        shares = [
            np.r_[0.0, own] if step.follows_jump else own for own, step in zip(shares, steps, strict=True)
        ]
        usual = interpolation(_SHARES).T
        weights = [usual if own is _SHARES else interpolation(own).T for own in shares]
        counts, jumps = np.array(list(map(len, shares))), np.array([step.follows_jump for step in steps])
        starts_s, sizes_s = np.repeat([(step.start_s, step.size_s) for step in steps], counts, axis=0).T
        times, ends = starts_s + sizes_s * np.concatenate(shares), np.cumsum(counts) - 1
        times[-1] = self.time
        return SampleTimes(times, np.column_stack([ends - counts + jumps, ends])), weights
