"""Whole commands, each in a fresh process, on this checkout or on the baseline commit."""

import json
import os
import resource
import subprocess
import sys
import tarfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from .bench import Bench
from .measures import Figures

BASELINE = "0f0a7b6"
ROOT = Path(__file__).resolve().parents[1]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START_UPS = 5
# Users do not pay for compiling each time.
_WARM_UP = """
import andes_inertia.cli
andes_inertia.assess({"case": {"file": "au14"}, "disturbances": [{"bus": 508, "mw": 10}]}, workers=1)
"""


@dataclass(frozen=True)
class Command:
    """``study`` is a bundled one's name, or keys that the baseline knows too. ``devices`` make it assess.

    With more than one worker, the times of the stages are those of the clock.
    """

    name: str
    study: str | dict[str, Any]
    devices: Sequence[tuple[Any, float, float]] | None = None
    kind: str = "grid_following"
    validate: bool = True
    workers: int = 1

    def arguments(self, folder: Path) -> list[str]:
        source = self.study
        if not isinstance(source, str):
            lines = [f"{key} = {_toml(value)}\n" for key, value in source.items()]
            Path(source := str(folder / "study.toml")).write_text("".join(lines))
        options = [
            "--workers",
            str(self.workers),
            "--out",
            str(folder / "out"),
            *["--no-validate"] * (not self.validate),
        ]
        if self.devices is None:
            return ["place", source, *options]
        if not self.devices:
            return ["assess", source, *options]
        rows = [f"{bus},{inertia},{damping},{self.kind}\n" for bus, inertia, damping in self.devices]
        (table := folder / "devices.csv").write_text("".join(["bus,inertia_s,damping_pu,kind\n", *rows]))
        return ["assess", source, "--devices", str(table), *options]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(each)}' for key, each in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(str(value.absolute()) if isinstance(value, Path) else value)


@contextmanager
def checked_out(commit: str | None) -> Iterator[tuple[Path, Path]]:
    """The folder that holds the package, and an empty one to work in."""
    with TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        if commit is not None:
            subprocess.run(["git", "archive", "-o", scratch / "tree.tar", commit], cwd=ROOT, check=True)
            with tarfile.open(scratch / "tree.tar") as archive:
                archive.extractall(scratch / "tree", filter="data")
        yield ROOT if commit is None else scratch / "tree", scratch


def python(
    tree: Path, scratch: Path, *arguments: object, limit_s: float = 0.0
) -> tuple[subprocess.CompletedProcess[str], float]:
    """Run Python on that tree, and return the process and its CPU time."""
    environment = {**os.environ, **_ONE_THREAD, "PYTHONPATH": str(tree)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-P", *map(str, arguments)]
    done = subprocess.run(
        command, cwd=scratch, env=environment, capture_output=True, text=True, timeout=limit_s or None
    )
    return done, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def run(command: Command, commit: str | None = None) -> Figures:
    with checked_out(commit) as (tree, scratch):
        python(tree, scratch, "-c", _WARM_UP)
        file, probe = scratch / "figures.json", Path(__file__).with_name("probe.py")
        done, _ = python(tree, scratch, probe, file, *command.arguments(scratch))
        figures = json.loads(file.read_text()) if file.is_file() else {}
        if "write_s" not in figures or not Path(figures.pop("package")).is_relative_to(tree):
            raise RuntimeError(f"{command.name} gave no result from {tree}:\n{done.stderr[-2000:]}")
        return figures


def now(bench: Bench, command: Command) -> Figures:
    # The optimiser's parts keep other figures under names such as "place au14".
    return bench.keep(f"{command.name} by stage", partial(run, command))


def with_baseline(bench: Bench, command: Command) -> tuple[Figures, Figures]:
    old = bench.keep(f"{command.name} at {BASELINE}", partial(run, command, BASELINE))
    return now(bench, command), old


def compared(ours_s: float, old_s: float, what: str = "CPU") -> Figures:
    return {f"{what}, s": ours_s, f"{what} at {BASELINE}, s": old_s, f"{what}, times faster": old_s / ours_s}


def start_up(commit: str | None = None) -> Figures:
    """The median CPU time of each, taken by turns."""
    ways = {
        "import andes": ("-c", "import andes"),
        "import andes_inertia": ("-c", "import andes_inertia"),
        "andes-inertia --help": ("-m", "andes_inertia", "--help"),
    }
    times: dict[str, list[float]] = {name: [] for name in ways}
    with checked_out(commit) as (tree, scratch):
        for _ in range(_START_UPS):
            for name, arguments in ways.items():
                done, cpu_s = python(tree, scratch, *arguments)
                done.check_returncode()
                times[name].append(cpu_s)
    return {name: sorted(each)[_START_UPS // 2] for name, each in times.items()}
