"""One disturbance, simulated with ANDES's equations.

They are traced into a fast form and integrated by collocation. Where they cannot be traced, or that
integrator stalls short of a voltage collapse, the run is made with ANDES's own steps.
"""

import hashlib
import pickle
from contextlib import suppress

import numpy as np

from .. import plugin, systems
from ..case import Case
from ..plant.injections import steps_pu
from ..plant.linearise import started
from ..plugin.equations import Equations, equations_of
from ..plugin.tracing import UntraceableError
from ..systems import System
from .accuracy import ErrorControl
from .drift import next_end_s
from .newton import NoConvergenceError, StalledError
from .radau import NODES, Radau, interpolation
from .run import Run
from .signals import Signals
from .trace import Trace
from .trapezoid import by_andes

__all__ = ["Run", "by_andes", "by_collocation", "simulate"]

_LONGEST_STEPS = 25
_FINE, _KEPT_EVERY = 16, 4

_latest: dict[object, tuple[System, Equations] | None] = {}


def simulate(run: Run) -> Trace:
    with systems.andes_log(), np.errstate(all="ignore"):
        try:
            return by_collocation(run)
        except (UntraceableError, StalledError):
            return by_andes(run)


def by_collocation(run: Run) -> Trace:
    system, equations = _traced(run.event.case_for(run.case))
    signals = Signals(system, run, len(equations.start))
    load = np.zeros(len(equations.start))
    for bus, power in steps_pu(run.event, system).items():
        if (place := system.Bus.idx2uid(bus)) not in system.Bus.islanded_buses:
            load[signals.network[[place, system.Bus.n + place]]] += power
    radau = Radau(equations, load, ErrorControl(signals, run.tolerance))
    first = signals.of(radau.point[:, None], radau.rate[:, None])
    starts, sizes, nodes, failure, collapse = [], [], [], None, None
    end_s: float | None = run.timing.horizon_s
    try:
        while end_s is not None:
            reached_s = end_s
            for step in radau.steps(end_s, _LONGEST_STEPS * run.step_s * end_s / run.timing.horizon_s):
                starts.append(step.start_s)
                sizes.append(step.size_s)
                nodes.append(signals.of(step.values, step.rates))
                if failure := signals.loss_of_synchronism(radau.point, step.start_s + step.size_s):
                    break
            times = (np.array(starts)[:, None] + np.outer(sizes, NODES[1:])).ravel()
            frequency = np.hstack([each[: len(signals.output_areas), 1:] for each in nodes])
            end_s = None if failure else next_end_s(run, signals.output_areas, times, frequency)
    except NoConvergenceError:
        collapse = signals.voltage_collapse(radau.point, starts[-1] + sizes[-1]) if starts else None
        if (failure := collapse) is None:
            raise
    times, rows = _sampled(np.array(starts), np.array(sizes), np.stack(nodes, axis=1), signals.power_rows())
    if failure is None:
        times[-1] = reached_s
    return signals.trace(np.r_[0, times], np.c_[first, rows], failure, bool(collapse))


def _traced(case: Case) -> tuple[System, Equations]:
    """Steps leave the case as it is, so one system, which is never changed, serves them all."""
    key = hashlib.sha256(pickle.dumps((case.tables, case.config))).digest(), plugin.model_classes()
    try:
        found = _latest[key]
    except KeyError:
        _latest.clear()
        system, found = started(case), None
        with suppress(UntraceableError):
            found = system, equations_of(system)
        _latest[key] = found
    if found is None:
        raise UntraceableError(case.name)
    return found


def _sampled(
    starts: np.ndarray, sizes: np.ndarray, nodes: np.ndarray, powers: slice
) -> tuple[np.ndarray, np.ndarray]:
    """A few points of each step, and each device's peak, which straight lines between them would cut."""
    shares = np.arange(1, _FINE + 1) / _FINE
    weights = interpolation(shares)
    peaks = np.abs(nodes[powers] @ weights).reshape(-1, _FINE * len(sizes)).argmax(axis=1)
    kept = np.union1d(np.arange(_KEPT_EVERY - 1, _FINE * len(sizes), _KEPT_EVERY), peaks)
    step, point = np.divmod(kept, _FINE)
    rows = np.einsum("rkn,nk->rk", nodes[:, step], weights[:, point])
    return starts[step] + sizes[step] * shares[point], rows
