"""``python -m benchmarks.variation``: ``--vary`` against a fresh ``place`` for each value.

Each runs in a process of its own, on one core, without the what-ifs. One more ``place`` has them, as by
default.
"""

import argparse
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import Any

from andes_inertia import Study

from . import commands
from .bench import Bench
from .parts import Row

_PRICE, _PRICES = "technologies.condenser.unit_cost", (5.0, 12.0, 20.0, 30.0, 40.0)
_PLACE = (
    "import json, sys, andes_inertia as ai; print(ai.place(json.loads(sys.argv[1]), workers=1).to_json())"
)
_VARY = (
    "import json, sys, andes_inertia as ai; study, vary = map(json.loads, sys.argv[1:]); "
    "print(ai.tradeoff(study, vary=vary, workers=1).to_json())"
)
_HEADERS = ("Value", "Plan of `--vary`", "Its cost", "Cost by `place`", "Runs", "CPU, s")
_UNIT = {"h_s": 6, "unit_mva": 200, "unit_cost": 30, "site_cost": 10}
_AUSTRALIAN = {
    "case": {"file": "au14", "replace_generators": [401, 402, 403, 502, 503]},
    "disturbances": [{"worst_steps": 3, "mw": 250}],
    "technologies": [
        {**_UNIT, "name": "battery", "kind": "grid_forming", "droop": 0.03},
        {**_UNIT, "name": "condenser", "kind": "condenser", "h_s": 8, "unit_mva": 250},
    ],
    "requirements": [{"rocof_mhz_s": 300, "window_s": 0.5, "nadir_mhz": 160}],
}


def prices(bench: Bench) -> Iterator[Row]:
    """Batteries and condensers on au14, for five prices of a condenser: `--vary`, and `place` at each."""
    for _ in bench.problems("au14"):
        yield from rows(bench.keep("vary au14", lambda: measured(Study(**_AUSTRALIAN), _PRICE, _PRICES)))


PARTS = {"prices": prices}


def measured(study: Study, key: str, values: Sequence[float]) -> dict[str, Any]:
    study, values = study.with_what_ifs(False), sorted(set(values))
    varied = _answer(_VARY, _stated(study), {key: values})
    fresh = [_answer(_PLACE, _stated(study.changed({key: value}))) for value in values]
    return {
        "cpu_s": varied["cpu_s"],
        "runs": varied["runs"],
        "with_what_ifs_s": _answer(
            _PLACE, _stated(study.changed({key: values[len(values) // 2], "what_ifs": True}))
        )["cpu_s"],
        "points": [
            {
                **{name: ours[name] for name in ("value", "status", "cost")},
                "plan": ", ".join(
                    f"{own['units']} {own['technology']} at {own['bus']}" for own in ours["devices"]
                ),
                "fresh": {name: theirs[name] for name in ("status", "cost", "cpu_s")}
                | {"runs": theirs["timing"]["runs"]},
            }
            for ours, theirs in zip(varied["points"], fresh, strict=True)
        ],
    }


def rows(figures: dict[str, Any]) -> Iterator[Row]:
    """One for each value; and the whole of ``--vary`` against the median ``place``."""
    for each in figures["points"]:
        fresh = each["fresh"]
        cells = (f"{each['value']:g}", each["plan"], _cost(each), _cost(fresh), fresh["runs"], fresh["cpu_s"])
        yield dict(zip(_HEADERS, cells, strict=True))
    whole = figures["cpu_s"] / figures["with_what_ifs_s"]
    times = figures["cpu_s"] / median(each["fresh"]["cpu_s"] for each in figures["points"])
    cells = (
        "all, by `--vary`",
        f"{times:.2f} times the median `place`, and {whole:.2f} times one with its what-ifs",
        "",
        "",
        figures["runs"],
        figures["cpu_s"],
    )
    yield dict(zip(_HEADERS, cells, strict=True))


def _cost(answer: dict[str, Any]) -> str:
    return f"{answer['cost']}" + ("" if answer["status"] == "converged" else f" ({answer['status']})")


def _stated(study: Study) -> dict[str, Any]:
    return study.model_dump(mode="json", exclude_unset=True)


def _answer(program: str, *arguments: object) -> dict[str, Any]:
    with commands.checked_out(None) as (tree, scratch):
        done, cpu_s = commands.python(tree, scratch, "-c", program, *map(json.dumps, arguments))
    if done.returncode:
        raise RuntimeError(done.stderr[-2000:])
    return {**json.loads(done.stdout), "cpu_s": cpu_s}


def main(arguments: Sequence[str] | None = None) -> None:
    from .__main__ import table

    parser = argparse.ArgumentParser(prog="python -m benchmarks.variation", description=__doc__)
    parser.add_argument("study", type=Path)
    parser.add_argument("key")
    parser.add_argument("values", type=lambda text: [float(each) for each in text.split(",")], help="A,B,C")
    options = parser.parse_args(arguments)
    print(table(list(rows(measured(Study.from_file(options.study), options.key, options.values)))))


if __name__ == "__main__":
    main()
