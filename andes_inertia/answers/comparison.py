"""A comparison of placement methods: its data, its table and its files."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from rich.console import Group, RenderableType
from rich.text import Text

from .. import atomic, device_table
from ..files.folders import RunFiles, stored_document
from ..findings import Finding, listed, printable
from ..records import FORMAT, Device, Figures, Record, Status
from ..report import text

if TYPE_CHECKING:
    import pandas

METHOD_NAMES = {
    "none": "No devices",
    "ours": "Ours",
    "even": "Even spread",
    "h2": "H2",
    "hinf": "H-infinity",
    "damping": "Damping alone",
}
_DEVICES_NAMED = 5


def _unlisted(folder: Path) -> Iterator[str]:
    if comparison := stored_document(folder / "comparison.json", "placements"):
        yield from ("comparison.json", "comparison.csv")
        for each in comparison["placements"]:
            name = f"devices-{each['method']}.csv"
            if each["method"] in METHOD_NAMES and device_table.holds(folder / name, each["devices"]):
                yield name


COMPARISON_FILES = RunFiles(("comparison.json", "comparison.csv", "devices-ours.csv"), _unlisted)


class Evaluated(Record):
    """A placement, evaluated on the linear model by the study's own objective and limits."""

    status: Status
    """How its search ended."""
    objective: float
    """The study's objective."""
    limits_met: bool
    """Whether it meets the study's limits. The rivals are not held to them."""
    figures: Figures
    """Its peaks and damping."""
    capacity_s: float
    """The capacity that it uses."""
    evaluations: int
    """The sets of gains tried, over all starts. It is no measure of time: most of those of H-infinity touch
    only a few frequencies.
    """
    devices: list[Device]
    """The placement."""

    def flat(self) -> dict[str, Any]:
        """One row of a table: the figures spread out, and the devices counted."""
        row = {key: value for key, value in self if key not in ("figures", "devices")}
        return {**row, **dict(self.figures), "sites": len(self.devices)}

    @property
    def where(self) -> str:
        """The largest devices, with their capacities."""
        devices = sorted(self.devices, key=lambda device: -device.capacity_s)
        sizes = (f"{device.label} ({text.number(device.capacity_s, 3)} s)" for device in devices)
        return listed(sizes, _DEVICES_NAMED) or "-"


class Contender(Evaluated):
    """One method's placement. A norm is None where it is infinite or was not taken; a finding says which."""

    method: str
    """``none``, ``ours``, ``even``, ``h2``, ``hinf`` or ``damping``."""
    h2_norm: float | None
    """In mHz/√s."""
    hinf_norm: float | None
    """In mHz."""


class Comparison(Record):
    """What ``compare`` returns: each method's placement on the same budget."""

    format: int = FORMAT
    """The layout of the file."""
    status: Literal["finished", "interrupted"]
    """After Ctrl-C it has the methods that had finished."""
    case: str
    """The case's name."""
    budget_s: float
    """The capacity that each rival could use."""
    placements: list[Contender]
    """One for each method."""
    findings: list[Finding]
    """What was assumed, replaced or left out."""
    defaults: dict[str, Any]
    """The study's dotted keys that took a default."""

    def placement(self, method: str) -> Contender:
        """A method's placement, by its key: none, ours, even, h2, hinf or damping."""
        return {placement.method: placement for placement in self.placements}[method]

    @property
    def ok(self) -> bool:
        """Whether the run finished, and our placement meets the limits."""
        return self.status == "finished" and self.placement("ours").limits_met

    def to_json(self) -> str:
        return self.model_dump_json()

    def to_frame(self) -> "pandas.DataFrame":
        import pandas

        return pandas.DataFrame([placement.flat() for placement in self.placements]).set_index("method")

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write ``comparison.json``, ``comparison.csv``, and a ``devices-METHOD.csv`` for each placement."""
        table = self.to_frame().to_csv(lineterminator="\n")
        files = {"comparison.json": self.to_json() + "\n", "comparison.csv": table}
        for placement in self.placements:
            if placement.method != "none":
                files[f"devices-{placement.method}.csv"] = device_table.to_csv(placement.devices)
        with COMPARISON_FILES.writing(folder) as new:
            for name, content in files.items():
                atomic.write_text(new / name, content)
        return [Path(folder, name) for name in files]

    def summary(self, verbose: bool = False) -> RenderableType:
        placements = self.placements
        names = [METHOD_NAMES[placement.method] for placement in placements]
        rows: list[list[Any]] = [
            ["Objective", *(each.objective if each.figures.stable else None for each in placements)],
            ["Limits", *(_standing(each) for each in placements)],
            *(
                [name, *(text.shown(each.figures, key) for each in placements)]
                for key, name in text.FIGURE_NAMES.items()
            ),
            ["Delay margin, ms", *(text.margin_ms(each.figures) for each in placements)],
            ["H2 norm", *(each.h2_norm for each in placements)],
            ["H-infinity norm", *(each.hinf_norm for each in placements)],
            ["Capacity used, s", *(each.capacity_s for each in placements)],
            ["Evaluations", *(each.evaluations for each in placements)],
        ]
        sites = [[name, each.where] for name, each in zip(names, placements, strict=True) if each.devices]
        return Group(
            Text(
                f"{printable(self.case)}: comparison on {self.budget_s:.1f} s of capacity, {self.status}.",
                "bold",
            ),
            Text("All figures are the linear model's."),
            text.table(["", *names], rows),
            text.table(["Method", "Where the capacity goes"], sites),
            text.closing(self.defaults, self.findings, verbose),
        )

    def __str__(self) -> str:
        return text.plain(self.summary())


def _standing(placement: Contender) -> str:
    return "met" if placement.limits_met else "NOT MET" if placement.figures.stable else "UNSTABLE"
