"""Single runs, by validation, by ANDES's ``TDS`` and by GridDyn."""

import json
import subprocess
from dataclasses import replace
from pathlib import Path

from andes_inertia import Study
from andes_inertia.grid.events import Event
from andes_inertia.grid.monitors import add_monitors
from andes_inertia.grid.prepare import load_by_bus, prepared
from andes_inertia.planning.preparation import read_section
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.simulate import simulate
from andes_inertia.simulation.trapezoid import by_andes

from .measures import Figures, timed
from .problems import Problem
from .reference import andes_trace, peak_errors

STEP_SHARE = 0.01
ANDES_STEP_S = 1 / 30
_DEVICES, _WINDOW_S = 3, 0.5


def load_step(problem: Problem, horizon_s: float, with_devices: bool) -> Run:
    """At the largest load. Devices at the next largest have a deadband, and a rating that they reach."""
    keys = Study.from_file("au14").case if problem.grid == "au14" else problem.case
    study = Study(case=keys, metrics={"horizon_s": horizon_s})
    if not with_devices:
        study = study.changed({"case.motor_loads": False, "case.governor": False})
    case = prepared(read_section(study.case), study.case)
    load = load_by_bus(case)
    first, *others = sorted(load, key=lambda bus: -load[bus])
    size = STEP_SHARE * sum(load.values())
    row = {"M": 20 * size, "K": 100 * size, "Tc": 0.02, "fdb": 0.005, "Pmax": 0.02 * size}
    buses = others[:_DEVICES] if with_devices else []
    devices = [("SynInertia", case.add("SynInertia", {**row, "bus": bus})) for bus in buses]
    monitors, step_s = add_monitors(case, study.metrics), study.validation.step_s
    return Run(case, monitors, Event("step", first, size), devices, study.metrics.timing, step_s)


def side_by_side(problem: Problem, horizon_s: float = 30.0) -> Figures:
    """With loads of constant power, as GridDyn has them. The kernel is loaded beforehand, like an import."""
    run, figures = load_step(problem, horizon_s, with_devices=False), {}
    run.case.config["PQ"] = {"p2p": 1, "q2q": 1, "p2z": 0, "q2z": 0}
    run = replace(run, case=run.case.frozen())
    simulate(load_step(Problem("au14"), 0.1, with_devices=False))
    simulators = {"first": simulate, "ours": simulate, "andes": lambda run: andes_trace(run, ANDES_STEP_S)}
    for name, simulator in simulators.items():
        with timed() as cost:
            trace = simulator(run)
        if trace.failure:
            raise RuntimeError(f"{name}: {trace.failure}")
        figures[name] = {**cost, "overshoot_mhz": float(trace.highest("overshoot").max())}
    return {**figures, "step_pu": run.event.p_pu, "horizon_s": horizon_s, "hz": run.case.frequency_hz}


def griddyn(problem: Problem, python: Path, ours: Figures) -> Figures:
    files = [str(Path(problem.case[key]).absolute()) for key in ("file", "dyr")]
    script = Path(__file__).with_name("griddyn_run.py")
    command = [str(python), "-P", str(script), *files, str(ours["step_pu"]), str(ours["horizon_s"])]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    figures = json.loads(done.stdout.splitlines()[-1])
    return {"cpu_s": figures["cpu_s"], "overshoot_mhz": 1000 * ours["hz"] * figures["overshoot_pu"]}


def accuracy(problem: Problem, horizon_s: float = 4.0) -> Figures:
    """Each integrator's largest errors against steps of 1 ms."""
    run = load_step(problem, horizon_s, with_devices=True)
    reference, figures = andes_trace(run), {}
    for name, simulator in (("collocation", simulate), ("trapezoid", by_andes)):
        trace = simulator(run)
        if failure := trace.failure or reference.failure:
            raise RuntimeError(failure)
        timing = replace(trace.timing, rocof_window_s=_WINDOW_S)
        windowed = peak_errors(*(replace(each, timing=timing) for each in (trace, reference)))
        figures[name] = {
            **peak_errors(trace, reference),
            "windowed": windowed["rocof"],
            "saturated_s": float(trace.saturated_s.max()),
        }
    return figures
