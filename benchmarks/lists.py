"""The parts of the benchmark that simulate whole lists of contingencies."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from andes_inertia import Study
from andes_inertia.grid import generators
from andes_inertia.grid.prepare import load_by_bus
from andes_inertia.planning.preparation import read_section

from . import commands
from .bench import Bench
from .commands import BASELINE, ROOT, Command
from .measures import Figures
from .parts import Row
from .problems import Problem

_TRIPS = {"illinois200": 30, "activsg500": 30, "nem2000": 20}
_AU14 = {"file": "au14", "replace_generators": [401, 402, 403, 502, 503]}
_AU14_STEP_MW, _STEP_SHARE = 250, 0.01
_DEVICES = 3
_DEMO = ROOT / "cases" / "studies" / "au14-light-load.toml"
_NEM_DISTURBANCES = [
    {"worst_trips": 3, "tag": "credible"},
    {"island": 3, "tag": "split"},
    {"island": 4, "tag": "split"},
]
_NEM_TECHNOLOGIES = [
    {"name": "battery", "kind": "grid_forming", "unit_mva": 200, "h_s": 6, "droop": 0.03, "unit_cost": 30},
    {"name": "condenser", "kind": "condenser", "unit_mva": 250, "h_s": 8, "unit_cost": 40},
]
_NEM_REQUIREMENTS = [
    {"tags": ["credible"], "rocof_mhz_s": 700, "window_s": 0.5, "nadir_mhz": 500},
    {"tags": ["split"], "rocof_mhz_s": 2000, "window_s": 0.3, "nadir_mhz": 2000, "zenith_mhz": 2000},
]


def lists(bench: Bench) -> Iterator[Row]:
    """`assess` of the largest stations' trips, or of a step at each load; without its import and files."""
    for problem in bench.problems("au14", *_TRIPS):
        bare = _steps(problem, None) if problem.grid == "au14" else _trips(problem, _TRIPS[problem.grid])
        for command in (bare, _with_devices(bare)):
            ours, old = commands.with_baseline(bench, command)
            yield {
                "Grid": problem.grid,
                "Devices": len(command.devices or ()),
                "Runs": ours["runs"],
                **commands.compared(
                    ours["validate_s"] / ours["runs"], old["validate_s"] / old["simulated"], "Run"
                ),
                **commands.compared(_assessing_s(ours), _assessing_s(old), "All"),
                "Peaks differ, %": f"{100 * _largest_difference(ours, old):.3f}",
            }


def plans(bench: Bench) -> Iterator[Row]:
    """`place` of whole units: the demo, and every trip and two splits of nem2000."""
    for problem in bench.problems("au14", "nem2000"):
        command = Command("plan au14", str(_DEMO)) if problem.grid == "au14" else _nem_plan(problem)
        for code, figures in zip(("now", BASELINE), commands.with_baseline(bench, command), strict=True):
            yield {
                "Grid": problem.grid,
                "Code": code,
                "Status": figures["status"],
                "Cost": figures["cost"],
                "Simulated": f"{figures['simulated']} of {figures['considered']}",
                "Runs": figures.get("runs", ""),
                "CPU, s": figures["cpu_s"],
                "Memory, MB": figures["memory_mb"],
            }


def lengths(bench: Bench) -> Iterator[Row]:
    """`assess` of a list, and of one ten times as long."""
    for problem in bench.problems("activsg500"):
        for kind, listing, count in (("steps", _steps, 20), ("trips", _trips, 5)):
            for figures in (commands.now(bench, listing(problem, each)) for each in (count, 10 * count)):
                yield {
                    "List": f"{figures['simulated']} {kind}",
                    "Simulating, s": figures["validate_s"],
                    "All, s": figures["cpu_s"],
                    "Memory, MB": figures["memory_mb"],
                }


def workers(bench: Bench) -> Iterator[Row]:
    """`assess` of every trip of nem2000, by the clock. It needs two idle cores."""
    for problem in bench.problems("nem2000"):
        keys = {"disturbances": [{"worst_trips": 1}], "validation": {"simulate": "all"}}
        command = Command("every trip of nem2000", _study(problem) | keys, [])
        one, two = (
            commands.now(bench, replace(command, name=f"{command.name} on {n}", workers=n)) for n in (1, 2)
        )
        for count, figures in enumerate((one, two), start=1):
            yield {
                "Workers": count,
                "Runs": figures["runs"],
                "Simulating, s": figures["validate_s"],
                "Times faster": one["validate_s"] / figures["validate_s"],
                "All, s": figures["wall_s"],
            }


PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    part.__name__: part for part in (lists, plans, lengths, workers)
}


def _study(problem: Problem) -> dict[str, Any]:
    return {"preset": "planning", "case": _AU14 if problem.grid == "au14" else problem.case}


def _loads_mw(keys: dict[str, Any]) -> dict[Any, float]:
    """The largest first."""
    case = read_section(Study(case=keys["case"]).case)
    return {
        bus: pu * case.base_mva for bus, pu in sorted(load_by_bus(case).items(), key=lambda each: -each[1])
    }


def _steps(problem: Problem, count: int | None) -> Command:
    loads = _loads_mw(keys := _study(problem))
    mw = _AU14_STEP_MW if problem.grid == "au14" else round(_STEP_SHARE * sum(loads.values()))
    steps = [{"bus": bus, "mw": mw} for bus in list(loads)[:count]]
    return Command(f"{len(steps)} steps of {problem.grid}", keys | {"disturbances": steps}, [])


def _trips(problem: Problem, count: int) -> Command:
    case = read_section(Study(case=problem.case).case)
    modelled = generators.modelled(case)
    outputs = {
        bus: sum(row.get("p0", 0.0) for row in rows)
        for bus, rows in generators.stations(case).items()
        if any(row["idx"] in modelled for row in rows)
    }
    trips = [{"trip": bus} for bus in sorted(outputs, key=lambda bus: -outputs[bus])[:count]]
    return Command(f"{len(trips)} trips of {problem.grid}", _study(problem) | {"disturbances": trips}, [])


def _with_devices(bare: Command) -> Command:
    """Grid-forming ones at the largest loads, each with 0.2 s of inertia on the base of all load."""
    assert not isinstance(bare.study, str)
    loads = _loads_mw(bare.study)
    gain = round(0.2 * sum(loads.values()) / 100)
    devices = [(bus, gain, gain) for bus in list(loads)[:_DEVICES]]
    return replace(bare, name=f"{bare.name} with devices", devices=devices, kind="grid_forming")


def _nem_plan(problem: Problem) -> Command:
    offered = [each | {"site_cost": 10} for each in _NEM_TECHNOLOGIES]
    keys = {"disturbances": _NEM_DISTURBANCES, "technologies": offered, "requirements": _NEM_REQUIREMENTS}
    return Command("plan nem2000", _study(problem) | keys | {"objective": {"cost": 1}})


def _assessing_s(figures: Figures) -> float:
    return figures["cpu_s"] - figures["import_s"] - figures["write_s"]


def _largest_difference(ours: Figures, old: Figures) -> float:
    """Of any run's RoCoF or overshoot. A run that fails must fail in both."""
    pairs = [(own, old["peaks"][name]) for name, own in ours["peaks"].items()]
    if any((own is None) != (theirs is None) for own, theirs in pairs):
        return np.inf
    return max(np.abs(np.divide(own, theirs) - 1).max() for own, theirs in pairs if own)
