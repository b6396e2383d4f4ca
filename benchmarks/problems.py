"""The problems that are timed."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import andes

from andes_inertia import Study
from andes_inertia.grid.prepare import load_by_bus
from andes_inertia.planning.preparation import read_section

BUNDLED = {"wecc": "wecc/wecc_full.xlsx", "GBnetwork": "GBnetwork/GBnetwork.xlsx"}
FROM_FOLDER = ("illinois200", "activsg500", "activsg2000", "nem2000", "texas7k")
GRIDS = ("au14", "wecc", "activsg500", "GBnetwork", "activsg2000", "texas7k")
ALL_GRIDS = tuple(dict.fromkeys((*GRIDS, *FROM_FOLDER)))

# Each Australian study, by what it changes in the bundled RoCoF study.
AUSTRALIAN: dict[str, dict[str, Any]] = {
    "rocof": {},
    "overshoot": {"objective": {"overshoot": 1}},
    "damping": {"objective": {"damping": 1}},
    "mean": {"objective": {"mean_rocof": 1, "mean_overshoot": 1}},
    "capacity": {
        "objective": {"capacity": 1},
        "limits.rocof_mhz_s": 400,
        "limits.overshoot_mhz": 100,
    },
}


@dataclass(frozen=True)
class Problem:
    """The Australian grid has its own studies. On any other, RoCoF is lowered with the default budget.

    There the ``candidates`` are the largest loads (0: every bus), and the ``disturbances`` are steps of 1 %
    of the load, spread over the 50 largest.
    """

    grid: str
    folder: Path | None = None
    method: str = "auto"
    candidates: int = 50
    disturbances: int = 10
    australian: str = "rocof"
    buses: str = "load"
    starts: int = 1

    @property
    def missing(self) -> str | None:
        """Why it cannot be run."""
        if self.grid not in FROM_FOLDER:
            return None
        if self.folder is None:
            return f"{self.grid} is not bundled; give --cases, a folder that holds {self.grid}/"
        absent = [self.case[key] for key in ("file", "dyr") if not self.case[key].is_file()]
        return f"{absent[0]} does not exist" if absent else None

    def study(self) -> Study:
        options = {"optimiser.method": self.method, "optimiser.starts": self.starts}
        if self.grid == "au14":
            changes = {**AUSTRALIAN[self.australian], "devices.buses": self.buses, **options}
            return Study.from_file("au14").changed(changes)
        study = Study(case=self.case)
        case = read_section(study.case)
        load = load_by_bus(case)
        largest = sorted(load, key=lambda bus: -load[bus])
        mw = float(f"{0.01 * sum(load.values()) * case.base_mva:.2g}")
        stepped = [largest[50 * number // self.disturbances] for number in range(self.disturbances)]
        return study.changed(
            {
                "disturbances": [{"bus": bus, "mw": mw} for bus in stepped],
                "devices.buses": largest[: self.candidates] or "all",
                **options,
            }
        )

    @property
    def case(self) -> dict[str, Any]:
        """The keys of a study's ``case``."""
        if self.grid in BUNDLED:
            return {"file": andes.get_case(BUNDLED[self.grid])}
        assert self.folder is not None
        folder = self.folder / self.grid
        if self.grid == "nem2000":
            return {"file": folder / "case.m", "dyr": folder / "case.dyr", "frequency_hz": 50}
        return {"file": folder / "case.raw", "dyr": folder / "case.dyr"}
