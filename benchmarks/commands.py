"""Whole commands, each in a fresh process, on this checkout or on the baseline commit."""

import json
import math
import os
import resource
import signal
import subprocess
import sys
import tarfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from .measures import Figures

BASELINE = "cccf480"
ROOT = Path(__file__).resolve().parents[1]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START_UPS = 5


@dataclass(frozen=True)
class Command:
    """``study`` is a bundled one's name, or keys that the baseline knows too. ``devices`` make it assess."""

    name: str
    study: str | dict[str, Any]
    devices: Sequence[tuple[Any, float, float]] = ()
    kind: str = "grid_following"
    validate: bool = True

    def arguments(self, folder: Path) -> list[str]:
        source = self.study
        if not isinstance(source, str):
            lines = [f"{key} = {_toml(value)}\n" for key, value in source.items()]
            Path(source := str(folder / "study.toml")).write_text("".join(lines))
        options = ["--workers", "1", "--out", str(folder / "out"), *["--no-validate"] * (not self.validate)]
        if not self.devices:
            return ["place", source, *options]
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


def run(command: Command, commit: str | None = None, limit_s: float = 0.0) -> Figures:
    """With a ``limit_s``, a run that takes longer gives only that time, marked as ``stopped``."""
    with checked_out(commit) as (tree, scratch):
        python(tree, scratch, "-c", "import andes_inertia.cli")  # Users do not pay for compiling each time.
        file, probe = scratch / "figures.json", Path(__file__).with_name("probe.py")
        done, cpu_s = python(tree, scratch, probe, file, math.ceil(limit_s), *command.arguments(scratch))
        if limit_s and -done.returncode in (signal.SIGXCPU, signal.SIGKILL) and cpu_s > 0.99 * limit_s:
            return {"cpu_s": cpu_s, "stopped": True}
        figures = json.loads(file.read_text()) if file.is_file() else {}
        if "write_s" not in figures or not Path(figures.pop("package")).is_relative_to(tree):
            raise RuntimeError(f"{command.name} gave no result from {tree}:\n{done.stderr[-2000:]}")
        return figures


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
