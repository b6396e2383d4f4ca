"""``python -m benchmarks``: print the tables of docs/performance.md."""

import argparse
import json
import os
import platform
from collections.abc import Sequence
from pathlib import Path

from andes_inertia.planning.preparation import versions

from . import lists, parts, variation, whole_job
from .bench import Bench
from .parts import Row, number
from .problems import ALL_GRIDS, FROM_FOLDER

PARTS = {**parts.PARTS, **whole_job.PARTS, **lists.PARTS, **variation.PARTS}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Time this package.")
    add = parser.add_argument
    add("--parts", nargs="+", choices=list(PARTS), default=list(PARTS), help="default: all")
    add("--grids", nargs="+", choices=ALL_GRIDS, default=ALL_GRIDS, help="default: all")
    add("--cases", type=Path, help=f"folder with a folder for each of {', '.join(FROM_FOLDER)}")
    add("--griddyn", type=Path, metavar="PYTHON", help="an interpreter that has GridDyn")
    add("--floor-limit", type=float, default=600.0, help="extrapolate an eig that takes more seconds (600)")
    add("--out", type=Path, default=Path("out/benchmark.json"), help="where each measurement is saved")
    add("--resume", action="store_true", help="keep the measurements that are in that file")
    options = parser.parse_args(arguments)

    taken = json.loads(options.out.read_text()) if options.resume and options.out.is_file() else {}
    bench = Bench(options.out, options.cases, options.grids, options.floor_limit, taken, options.griddyn)
    packages = ", ".join(f"{name} {version}" for name, version in versions().items())
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}\n")
    for name in options.parts:
        print(f"## {name}\n\n{PARTS[name].__doc__}\n", flush=True)
        print(table(list(PARTS[name](bench))), flush=True)


def table(rows: list[Row]) -> str:
    """In Markdown."""
    if not rows:
        return ""
    cells = [
        [number(cell) if isinstance(cell, float) else str(cell) for cell in row.values()] for row in rows
    ]
    lines = [list(rows[0]), ["---", *["---:"] * (len(rows[0]) - 1)], *cells]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


if __name__ == "__main__":
    main()
