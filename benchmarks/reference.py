"""A run made by ``TDS.run`` at a fixed step: what validation is measured against."""

import numpy as np

from andes_inertia import systems
from andes_inertia.grid.injections import stepped_buses, steps_pu
from andes_inertia.grid.linearise import started
from andes_inertia.response.peaks import QUANTITIES, Quantity
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.trace import Trace

_EVENT_S = 1e-3
# ANDES crosses an event in one trapezoidal step of 0.1 ms, so in effect it comes halfway through that.
_LATE_S = 5e-5


def andes_trace(run: Run, step_s: float = 1e-3) -> Trace:
    """Its first sample is 0.05 ms after the disturbance. Saturation is not recorded."""
    case = run.event.case_for(run.whole_case())
    steps = {
        bus: case.add("PowerStep", {"bus": bus, "t": _EVENT_S}) for bus in stepped_buses(run.event, case)
    }
    end_s = run.timing.horizon_s + _EVENT_S + _LATE_S
    case.config["TDS"] = {
        "tf": end_s,
        "tstep": step_s,
        "tol": 1e-8,
        "no_tqdm": 1,
        "criteria": 0,
        "store_f": 1,
    }
    system = started(case)
    for bus, power in steps_pu(run.event, system).items():
        for parameter, value in zip("pq", power, strict=True):
            system.PowerStep.set(parameter, steps[bus], value)
    dae = system.dae
    monitors, start = run.monitors.outputs(system).matrix[:, : dae.n], dae.x.copy()
    with systems.andes_log():
        failure = None if system.TDS.run() else system.TDS.err_msg
    after = dae.ts.t > _EVENT_S + 1e-9
    rates = dae.ts.f[after] / np.where(dae.Tf == 0, np.inf, dae.Tf)
    powers = [
        system.models[model].get("Pe" if model in system.SynGen.models else "P", idx, "a")
        for model, idx, *_ in run.devices
    ]
    return Trace(
        dae.ts.t[after] - _EVENT_S - _LATE_S,
        monitors @ (dae.ts.x[after] - start).T,
        monitors @ rates.T,
        dae.ts.y[after][:, np.array(powers, dtype=int)].T * system.config.mva,
        np.zeros(len(powers)),
        run.timing,
        failure,
    )


def peak_errors(trace: Trace, reference: Trace, start_s: float = 0.0) -> dict[str, float]:
    """The largest relative error of any peak that is at least a tenth of the highest of its kind.

    They are taken from ``start_s`` on, or from the reference's first sample.
    """
    errors = {}
    for quantity in QUANTITIES:
        ours, theirs = (
            _peaks(each, quantity, max(start_s, reference.times[0])) for each in (trace, reference)
        )
        counts = theirs > 0.1 * theirs.max(initial=0.0)
        errors[str(quantity)] = float(np.abs(ours[counts] / theirs[counts] - 1).max(initial=0.0))
    return errors


def _peaks(trace: Trace, quantity: Quantity, start_s: float) -> np.ndarray:
    times = np.union1d(
        np.arange(start_s, trace.times[-1], trace.times[-1] / 4000), trace.times[trace.times > start_s]
    )
    return np.abs(trace.sampled(quantity, times)).max(axis=1)
