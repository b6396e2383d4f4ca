"""The parts of the benchmark. Each yields the rows of a table."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from . import measures
from .bench import Bench
from .measures import Figures
from .problems import AUSTRALIAN, GRIDS, Problem

Row = dict[str, object]

_SCALED_GRIDS = ("activsg500", "GBnetwork")
_CANDIDATES, _DISTURBANCES = (20, 50, 200, 0), (3, 10, 30)
_STARTS = 4


def rivals(bench: Bench) -> Iterator[Row]:
    """The Australian RoCoF study, by each method."""
    for problem in bench.problems("au14"):
        ours, whole = bench.take(measures.one_descent, problem), bench.take(measures.optimisation, problem)
        floor, slsqp, once = (
            bench.take(measure, problem) for measure in (measures.floor, measures.slsqp, measures.andes_today)
        )
        count, lean = slsqp["evaluations"], ours["eig"]
        today = {**once, "evaluations": count, **{key: count * once[key] for key in ("cpu_s", "wall_s")}}
        methods = {
            "this package, one descent": ours,
            "this package, with its guesses": whole,
            f"floor: `eig`, every device on ({floor['states']} states)": {**floor, "evaluations": 1},
            f"floor: `eig`, our answer ({lean['states']} states)": {**floor, **lean, "evaluations": 1},
            f"SLSQP, {slsqp['iterations']} iterations": slsqp,
            "ANDES today (estimate)": today,
        }
        for name, figures in methods.items():
            yield {
                "Method": name,
                **_cost(figures),
                "Evaluations": figures["evaluations"],
                "Each, in the lower floor": figures["cpu_s"] / figures["evaluations"] / lean["cpu_s"],
                "In one descent": figures["cpu_s"] / ours["cpu_s"],
                "Objective": _objective(figures),
            }


def buses(bench: Bench) -> Iterator[Row]:
    """The objective of each Australian study: with load buses, with every bus, and from several starts."""
    for base in bench.problems("au14"):
        for name in AUSTRALIAN:
            problem = replace(base, australian=name)
            variants = {
                "Load buses": problem,
                "All buses": replace(problem, buses="all"),
                f"{_STARTS} starts": replace(problem, starts=_STARTS),
            }
            runs = {label: bench.take(measures.place, variant) for label, variant in variants.items()}
            yield {
                "Study": name,
                **{label: _objective(run) for label, run in runs.items()},
                "CPU of each, s": ", ".join(f"{run['cpu_s']:.1f}" for run in runs.values()),
            }


def grids(bench: Bench) -> Iterator[Row]:
    """`place` without validation, against one `eig` (~: extrapolated from the last measured, as a cube)."""
    smaller = bench.take(measures.floor, Problem("au14"))
    for problem in bench.problems(*GRIDS):
        ours = bench.take(measures.place, problem)
        estimate = smaller["cpu_s"] * (ours["states"] / smaller["states"]) ** 3
        if estimate > bench.floor_limit_s:
            floor_s, mark = estimate, "~"
        else:
            smaller = bench.take(measures.floor, problem)
            floor_s, mark = smaller["cpu_s"], ""
        yield {
            "Grid": problem.grid,
            "States": ours["states"],
            "Optimised": ours["optimised_states"],
            "Evaluations": ours["evaluations"],
            **_cost(ours),
            "`eig`, s": mark + number(floor_s),
            "In `eig`s": mark + number(ours["cpu_s"] / floor_s),
            "Objective": _objective(ours),
            "Gap, %": f"{ours['gap_percent']:.3f}",
        }


def agreement(bench: Bench) -> Iterator[Row]:
    """The two paths on the same problem. Both objectives are those of the full model."""
    for problem in bench.problems("au14", "wecc", "activsg500", "GBnetwork"):
        chosen = bench.take(measures.place, problem)
        dense, reduced = (
            chosen
            if method == chosen["method"]
            else bench.take(measures.place, replace(problem, method=method))
            for method in ("dense", "reduced")
        )
        yield {
            "Grid": problem.grid,
            "Dense": _objective(dense),
            "Reduced": _objective(reduced),
            "Difference, %": f"{100 * (reduced['objective'] / dense['objective'] - 1):+.3f}",
            **{
                f"{name}, {unit}": run[key]
                for name, run in (("Dense", dense), ("Reduced", reduced))
                for key, unit in (("cpu_s", "CPU s"), ("memory_mb", "MB"))
            },
        }


def scaling(bench: Bench) -> Iterator[Row]:
    """More candidates, and more disturbances."""
    for base in bench.problems(*_SCALED_GRIDS)[:1]:
        problems = [replace(base, candidates=count) for count in _CANDIDATES]
        problems += [replace(base, disturbances=count) for count in _DISTURBANCES]
        for problem in dict.fromkeys(problems):
            ours = bench.take(measures.place, problem)
            yield {
                "Grid": problem.grid,
                "Candidates": problem.candidates or "every bus",
                "Disturbances": problem.disturbances,
                "Optimised": ours["optimised_states"],
                "Evaluations": ours["evaluations"],
                **_cost(ours),
                "Objective": _objective(ours),
            }


PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    part.__name__: part for part in (rivals, buses, grids, agreement, scaling)
}


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def _cost(figures: Figures) -> Row:
    return {"CPU, s": figures["cpu_s"], "Wall, s": figures["wall_s"], "Memory, MB": figures["memory_mb"]}


def _objective(figures: Figures) -> str:
    if "objective" not in figures:
        return ""
    status = figures.get("status", "converged")
    return f"{figures['objective']:.3f}" + ("" if status == "converged" else f" ({status})")
