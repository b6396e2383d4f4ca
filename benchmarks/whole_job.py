"""The parts of the benchmark that time whole commands and simulations. All times are CPU seconds."""

from collections.abc import Callable, Iterator
from functools import partial

from . import commands, measures
from . import simulators as single
from .bench import Bench
from .commands import BASELINE, Command
from .measures import Figures
from .parts import Row
from .problems import Problem

_STAGES = ("import", "read", "linearise", "optimise", "validate", "write")
_NEM_TRIPS, _NEM_BUDGET_S = (1274, 21, 19, 2124), 850


def stages(bench: Bench) -> Iterator[Row]:
    """`place` with its files written: the paper's study of au14, and four trips of nem2000."""
    for problem in bench.problems("au14", "nem2000"):
        yield {"Grid": problem.grid, **_by_stage(commands.now(bench, _place(problem)))}


def simulators(bench: Bench) -> Iterator[Row]:
    """A step of 1 % of the load for 30 s, without devices or motor loads."""
    for problem in bench.problems("activsg500"):
        both = bench.take(single.side_by_side, problem)
        runs = {
            "a run of a list": both["ours"],
            "the first run": both["first"],
            "ANDES's `TDS`, 1/30 s": both["andes"],
        }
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
            **commands.compared(cpu_s, old[name]),
            "In `import andes`": cpu_s / ours["import andes"],
        }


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
        figures = commands.now(bench, _place(problem))
        yield {"Grid": problem.grid, "States": figures["states"], **_by_stage(figures)}


PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    part.__name__: part for part in (stages, simulators, accuracy, imports, screening, growth)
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


def _by_stage(figures: Figures) -> Row:
    cells = {stage.capitalize(): figures.get(f"{stage}_s", "") for stage in _STAGES}
    other = figures["cpu_s"] - sum(cells.values())
    return {**cells, "Other": other, "All": figures["cpu_s"], "Objective": f"{figures['objective']:.3f}"}
