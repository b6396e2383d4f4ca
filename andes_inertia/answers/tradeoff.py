"""The curve of objective against budget: its data, its table, its plot and its files."""

import os
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from .. import atomic
from ..files.folders import RunFiles, stored_document
from ..findings import Finding, printable
from ..records import FORMAT, Record
from ..report import text
from .comparison import Evaluated

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

BLUE, ORANGE = "#0072B2", "#D55E00"
_TERMS = {
    "damping": "least damping (%)",
    "rocof": "largest RoCoF (mHz/s)",
    "overshoot": "largest overshoot (mHz)",
    "mean_damping": "mean damping (%)",
    "mean_rocof": "mean RoCoF (mHz/s)",
    "mean_overshoot": "mean overshoot (mHz)",
    "capacity": "capacity (s)",
    "cost": "cost",
}
_VOID_IF_UNSTABLE = ("objective", "rocof_max_mhz_s", "overshoot_max_mhz")
_HEADERS = {
    "budget_s": "Budget, s",
    "status": "Status",
    "objective": "Objective",
    "price": "Price",
    "capacity_s": "Used, s",
    "sites": "Sites",
    "damping_min_percent": "Damping, %",
    "rocof_max_mhz_s": "RoCoF, mHz/s",
    "overshoot_max_mhz": "Overshoot, mHz",
}
_NAMES = ("tradeoff.json", "tradeoff.csv", "tradeoff.png")
TRADEOFF_FILES = RunFiles(
    _NAMES, lambda folder: _NAMES if stored_document(folder / _NAMES[0], "points") else ()
)


class BudgetPoint(Evaluated):
    """The placement for one budget. If that is infeasible, it is the nearest to the limits that was found."""

    budget_s: float
    """The budget, in seconds on the system base."""
    budget_mw: float
    """The same at the design RoCoF."""
    price: float | None
    """The objective's change for one more second of budget; None where limits are not met."""


class Tradeoff(Record):
    """What ``tradeoff`` returns."""

    format: int = FORMAT
    """The layout of the file."""
    status: Literal["finished", "interrupted"]
    """After Ctrl-C it has the points that had finished."""
    case: str
    """The case's name."""
    objective: dict[str, float]
    """The study's weights."""
    points: list[BudgetPoint]
    """In order of budget."""
    findings: list[Finding]
    """What was assumed, replaced or left out, and what blocks a budget."""
    defaults: dict[str, Any]
    """The study's dotted keys that took a default."""

    @property
    def ok(self) -> bool:
        """Whether the run finished, and some budget meets the limits."""
        return self.status == "finished" and any(point.limits_met for point in self.points)

    def to_json(self) -> str:
        return self.model_dump_json()

    def to_frame(self) -> "pandas.DataFrame":
        import pandas

        rows = [point.flat() for point in self.points]
        frame = pandas.DataFrame(rows, columns=None if rows else list(_HEADERS))
        return frame.astype({"price": float}).set_index("budget_s")

    def plot(self) -> "Figure":
        """The objective, and below it what one more second of budget is worth."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(7, 5.6), layout="constrained")
        curve, worth = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
        budgets = np.array([point.budget_s for point in self.points])
        objectives = np.array([point.objective for point in self.points])
        met = np.array([point.limits_met for point in self.points], dtype=bool)
        stable = np.array([point.figures.stable for point in self.points], dtype=bool)
        curve.plot(budgets[met], objectives[met], "o-", color=BLUE, label="Limits met")
        if (missed := stable & ~met).any():
            curve.plot(budgets[missed], objectives[missed], "x", color=ORANGE, label="Limits not met")
        if not stable.all():  # The objective of an unstable system is no place on the scale.
            foot = {"transform": curve.get_xaxis_transform(), "color": ORANGE, "label": "Unstable"}
            curve.plot(budgets[~stable], np.full((~stable).sum(), 0.03), "v", **foot)
        if not met.all():
            figure.legend(loc="outside lower center", ncols=3, frameon=False)
        curve.set_title(f"{self.case}: objective against budget", parse_math=False)
        curve.set_ylabel(textwrap.fill(f"Objective: {self._formula()}", 36))
        prices = np.array([point.price for point in self.points], dtype=float)
        worth.plot(budgets, -prices, "o-", color=BLUE, clip_on=False)
        worth.set(xlabel="Budget (s on the system base)", ylabel="Fall for one\nmore second", ylim=(0, None))
        for axes in (curve, worth):
            axes.grid(alpha=0.3)
        return figure

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write ``tradeoff.json``, ``tradeoff.csv`` and ``tradeoff.png``."""
        with TRADEOFF_FILES.writing(folder) as new:
            atomic.write_text(new / "tradeoff.json", self.to_json() + "\n")
            atomic.write_text(new / "tradeoff.csv", self.to_frame().to_csv(lineterminator="\n"))
            with atomic.replacing(new / "tradeoff.png") as scratch:
                self.plot().savefig(scratch, dpi=150)
        return [Path(folder, name) for name in _NAMES]

    def summary(self, verbose: bool = False) -> RenderableType:
        rows = [
            [
                point.flat()[key] if point.figures.stable or key not in _VOID_IF_UNSTABLE else "unstable"
                for key in _HEADERS
            ]
            for point in self.points
        ]
        return Group(
            Text(f"{printable(self.case)}: {self._formula()} against budget, {self.status}.", "bold"),
            Text(
                "All figures are the linear model's. The price is the objective's change for one more second."
            ),
            text.table(list(_HEADERS.values()), rows),
            text.closing(self.defaults, self.findings, verbose),
        )

    def __str__(self) -> str:
        return text.plain(self.summary())

    def _formula(self) -> str:
        terms = (
            f"{'−' if 'damping' in key else '+'} {'' if weight == 1 else f'{weight:g} × '}{_TERMS[key]}"
            for key, weight in self.objective.items()
        )
        return " ".join(terms).removeprefix("+ ")
