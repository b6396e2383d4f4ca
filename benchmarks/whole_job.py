"""The parts of the benchmark that time whole commands and simulations. All times are CPU seconds."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from andes_inertia import Study
from andes_inertia.planning.preparation import read_section
from andes_inertia.plant.prepare import load_by_bus

from . import commands, measures
from . import simulators as single
from .bench import Bench
from .commands import BASELINE, Command
from .measures import Figures
from .parts import Row, number
from .problems import Problem

_STAGES = ("import", "read", "linearise", "optimise", "validate", "write")
_NEM_TRIPS, _NEM_BUDGET_S, _NEM_PATIENCE = (1274, 21, 19, 2124), 850, 8
_ILLINOIS_STEPS = [{"bus": bus, "mw": 22} for bus in (74, 163, 88)]
_ASSESSED_DEVICES = 10


def stages(bench: Bench) -> Iterator[Row]:
    """`place au14`, with its files written."""
    for problem in bench.problems("au14"):
        for label, figures in zip(("now", BASELINE), _both(bench, _place(problem)), strict=True):
            yield {"Code": label, **_by_stage(figures)}


def validation(bench: Bench) -> Iterator[Row]:
    """The validation stage of `place au14`, and of `assess` with the same ten devices on the larger grids."""
    for problem in bench.problems("au14", "activsg500", "nem2000"):
        command = _place(problem) if problem.grid == "au14" else _assess(problem)
        ours, old = _both(bench, command)
        yield {
            "Command": command.name,
            "Runs": f"{ours['simulated']}, {old['simulated']}",
            **_compared(ours["validate_s"], old["validate_s"]),
        }


def simulators(bench: Bench) -> Iterator[Row]:
    """A step of 1 % of the load for 30 s, without devices or motor loads."""
    for problem in bench.problems("activsg500"):
        both = bench.take(single.side_by_side, problem)
        runs = {"validation": both["ours"], "ANDES's `TDS`, 1/30 s": both["andes"]}
        if bench.griddyn is None:
            print("skipped: GridDyn; give --griddyn, a Python that has it\n")
        else:
            runs["GridDyn"] = bench.keep("griddyn", partial(single.griddyn, problem, bench.griddyn, both))
        for name, run in runs.items():
            yield {
                "Simulator": name,
                "CPU, s": run["cpu_s"],
                "Times ours": run["cpu_s"] / both["ours"]["cpu_s"],
                "Overshoot, mHz": f"{run['overshoot_mhz']:.2f}",
            }


def accuracy(bench: Bench) -> Iterator[Row]:
    """The largest error of a peak against ANDES's `TDS` at 1 ms, in per cent, with saturating converters."""
    titles = {"rocof": "RoCoF", "windowed": "Over 0.5 s", "overshoot": "Overshoot", "power": "Power"}
    for problem in bench.problems("au14", "activsg500", "nem2000"):
        figures = bench.take(single.accuracy, problem)
        for name in ("collocation", "trapezoid"):
            errors = {title: f"{100 * figures[name][key]:.3f}" for key, title in titles.items()}
            yield {
                "Grid": problem.grid,
                "Integrator": name,
                **errors,
                "Saturated, s": figures[name]["saturated_s"],
            }


def imports(bench: Bench) -> Iterator[Row]:
    """Starting a process, beside `import andes`."""
    ours = bench.keep("start-up", commands.start_up)
    old = bench.keep(f"start-up at {BASELINE}", partial(commands.start_up, BASELINE))
    for name, cpu_s in ours.items():
        yield {
            "Command": f"`{name}`",
            **_compared(cpu_s, old[name]),
            "In `import andes`": cpu_s / ours["import andes"],
        }


def illinois(bench: Bench) -> Iterator[Row]:
    """Optimising illinois200 for 22 MW at buses 74, 163 and 88."""
    for problem in bench.problems("illinois200"):
        study = {"disturbances": _ILLINOIS_STEPS, "case": problem.case}
        ours, old = _both(bench, Command("optimise illinois200", study, validate=False))
        yield {
            "Grid": problem.grid,
            **_compared(ours["optimise_s"], old["optimise_s"]),
            "Objective": f"{ours['objective']:.3f}",
            f"Objective at {BASELINE}": f"{old['objective']:.3f}",
        }


def nem(bench: Bench) -> Iterator[Row]:
    """`place` on nem2000 for four trips. The baseline is stopped once it has taken 8 times as long."""
    for problem in bench.problems("nem2000"):
        runs = _both(bench, _place(problem), patience=_NEM_PATIENCE)
        for label, figures in zip(("now", BASELINE), runs, strict=True):
            yield {"Code": label, **_by_stage(figures)}


def screening(bench: Bench) -> Iterator[Row]:
    """Screening a step at every load bus with the devices in place, beside optimising them."""
    for problem in bench.problems("activsg2000"):
        figures = bench.take(measures.screening, problem)
        yield {
            "Grid": problem.grid,
            "Steps": figures["screened"],
            "Set aside": figures["set_aside"],
            "Preparing, s": figures["prepare_s"],
            "Screening, s": figures["cpu_s"],
            "Optimising, s": figures["optimise_s"],
            "Share": figures["cpu_s"] / figures["optimise_s"],
        }


def growth(bench: Bench) -> Iterator[Row]:
    """The whole of `place` from 200 to 2,000 buses."""
    for problem in bench.problems("illinois200", "activsg500", "activsg2000"):
        figures = _now(bench, _place(problem))
        yield {"Grid": problem.grid, "States": figures["states"], **_by_stage(figures)}


PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    part.__name__: part
    for part in (stages, validation, simulators, accuracy, imports, illinois, nem, screening, growth)
}


def _place(problem: Problem) -> Command:
    name = f"place {problem.grid}"
    if problem.grid == "au14":
        return Command(name, "au14")
    if problem.grid == "nem2000":
        keys = {
            "disturbances": [{"trip": bus} for bus in _NEM_TRIPS],
            "case": {**problem.case, "governor": False, "motor_loads": False},
            "devices": {"kind": "grid_forming", "budget_s": _NEM_BUDGET_S},
            "metrics": {"rocof_window_s": 0.5},
        }
        return Command(name, keys, kind="grid_forming")
    study = problem.study()
    steps = [{"bus": step.bus, "mw": step.mw} for step in study.disturbances]
    keys = {"disturbances": steps, "case": problem.case, "devices": {"buses": list(study.devices.buses)}}
    return Command(name, keys)


def _assess(problem: Problem) -> Command:
    """Equal devices at the largest loads, with 2 s of inertia on the base of all load between them."""
    load = load_by_bus(read_section(Study(case=problem.case).case))
    gain = round(2 * sum(load.values()) / _ASSESSED_DEVICES)
    devices = [(bus, gain, gain) for bus in sorted(load, key=lambda bus: -load[bus])[:_ASSESSED_DEVICES]]
    return replace(_place(problem), name=f"assess {problem.grid}", devices=devices)


def _now(bench: Bench, command: Command) -> Figures:
    # The optimiser's parts keep other figures under names such as "place au14".
    return bench.keep(f"{command.name} by stage", partial(commands.run, command))


def _both(bench: Bench, command: Command, patience: float = 0.0) -> tuple[Figures, Figures]:
    ours = _now(bench, command)
    old = partial(commands.run, command, BASELINE, patience * ours["cpu_s"])
    return ours, bench.keep(f"{command.name} at {BASELINE}", old)


def _compared(ours_s: float, old_s: float) -> Row:
    return {"Now, s": ours_s, f"{BASELINE}, s": old_s, "Times faster": old_s / ours_s}


def _by_stage(figures: Figures) -> Row:
    cells = {stage.capitalize(): figures.get(f"{stage}_s", "") for stage in _STAGES}
    if figures.get("stopped"):
        return {**cells, "Other": "", "All": f"over {number(figures['cpu_s'])}", "Objective": ""}
    other = figures["cpu_s"] - sum(cells.values())
    return {**cells, "Other": other, "All": figures["cpu_s"], "Objective": f"{figures['objective']:.3f}"}
