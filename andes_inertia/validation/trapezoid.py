"""A run in ANDES's own trapezoidal steps. It is slow, and takes any model."""

import numpy as np

from ..plant.injections import stepped_buses, steps_pu
from ..plant.linearise import started
from ..plugin.stepping import FIRST_STEP_S, JUMP_S, advance, jump
from .drift import next_end_s
from .run import Run
from .signals import Signals
from .trace import Trace

_STEPS_PER_ELAPSED_TIME = 8
_SHORTEST, _LONGEST = 0.05, 10
"""In units of ``step_s``."""
# Its many steps add their errors up, so each gets a share of the tolerance.
_GROWTH, _SHARE = 1.5, 0.1


def by_andes(run: Run) -> Trace:
    case = run.event.case_for(run.case)
    case.config.setdefault("TDS", {}).update(method="trapezoid")
    steps = {bus: case.add("PowerStep", {"bus": bus, "t": -1}) for bus in stepped_buses(run.event, case)}
    system = started(case)
    dae = system.dae
    signals = Signals(system, run, dae.n + dae.m)
    for bus, power in steps_pu(run.event, system).items():
        for parameter, value in zip("pq", power, strict=True):
            system.PowerStep.set(parameter, steps[bus], value)

    def sample() -> np.ndarray:
        rates = np.r_[np.divide(dae.f, dae.Tf, out=np.zeros(dae.n), where=dae.Tf != 0), np.zeros(dae.m)]
        return signals.of(dae.xy[:, None], rates[:, None])

    collapse = None if jump(system) else "the network has no solution just after the step"
    horizon, times, samples, slip = run.timing.horizon_s, [0.0], [sample()], None
    peaks = np.zeros(signals.power_rows().stop)
    while not (collapse or slip) and (time := times[-1]) < horizon:
        peaks = np.maximum(peaks, np.abs(samples[-1][: len(peaks), 0]))
        size = min(_next_size(times, samples, signals.scales(peaks), run), max(horizon - time, FIRST_STEP_S))
        if (taken := advance(system, size, is_first=not time)) is None:
            collapse = f"the simulation did not converge at t = {time:.3f} s"
        else:
            times.append(time + taken)
            samples.append(sample())
            slip = signals.loss_of_synchronism(dae.xy, times[-1])
        if times[-1] >= horizon:
            frequency = np.hstack(samples)[: len(signals.output_areas)]
            horizon = next_end_s(run, signals.output_areas, np.array(times), frequency) or horizon
    if len(times) == 1:
        times, samples = [0.0, JUMP_S], samples * 2
    return signals.trace(np.array(times), np.hstack(samples), collapse or slip, bool(collapse))


def _next_size(times: list[float], samples: list[np.ndarray], peaks: np.ndarray, run: Run) -> float:
    """From the third derivative of the recorded signals, which the trapezoidal rule's error goes with."""
    size = min(_LONGEST * run.step_s, max(FIRST_STEP_S, times[-1] / _STEPS_PER_ELAPSED_TIME))
    if len(times) < 5:
        return size
    recent, differences = np.array(times[-4:]), np.hstack(samples[-4:])[: len(peaks)]
    for order in (1, 2, 3):
        differences = np.diff(differences) / (recent[order:] - recent[:-order])
    allowed = _SHARE * run.tolerance * peaks
    fitting = np.cbrt(2 * np.min(allowed / np.maximum(np.abs(differences[:, 0]), 1e-300)))
    return min(size, _GROWTH * (times[-1] - times[-2]), max(fitting, _SHORTEST * run.step_s))
