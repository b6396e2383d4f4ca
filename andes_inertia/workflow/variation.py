"""A plan for each value of one number in a study: its data, its table, its plot and its files."""

import os
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr
from rich.console import Group, RenderableType
from rich.text import Text

from .. import atomic, device_table
from ..answers.tradeoff import BLUE, ORANGE, TRADEOFF_FILES
from ..findings import Finding, printable
from ..records import FORMAT, Device, Record, Status
from ..records.base import Figure as Number
from ..report import text
from ..result import Result

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_FIGURES = {"rocof_max_mhz_s": "RoCoF, mHz/s", "nadir_mhz": "Nadir, mHz"}
_COLUMNS = (
    "value",
    "status",
    "ok",
    "cost",
    "objective",
    "capacity_s",
    "sites",
    *_FIGURES,
    "is_complete",
    "plan",
)
_COLOURS = ("#56B4E9", "#E69F00", "#009E73", "#CC79A7", "#F0E442", "#999999")


class ValuePoint(Record):
    """The answer for one value. Its figures are simulated ones, unless nothing was simulated."""

    value: float
    """The value of the key."""
    status: Status | Literal["failed"]
    """As in a result; "failed" if the study could not be worked out, for which a finding gives the reason."""
    ok: bool = False
    """Whether the plan meets every limit."""
    cost: float | None = None
    """Of the plan, at this value's prices; None without technologies."""
    objective: Number = np.nan
    """As in a result."""
    devices: list[Device] = Field(default_factory=list)
    """The plan; where the limits cannot be met, the nearest."""
    rocof_max_mhz_s: Number = np.nan
    """The largest RoCoF with the plan."""
    nadir_mhz: Number = np.nan
    """The deepest fall of frequency with the plan."""
    is_complete: bool = False
    """Whether every contingency was simulated with the plan."""

    @classmethod
    def of(cls, value: float, result: Result) -> Self:
        runs = result.validation
        figures = runs.nonlinear if runs else result.after
        fields = {key: getattr(result, key) for key in ("status", "ok", "cost", "objective", "devices")}
        fields |= {key: getattr(figures, key) for key in _FIGURES}
        return cls(value=value, is_complete=runs is not None and runs.complete, **fields)

    @property
    def units(self) -> Counter[str]:
        """The plan's units, by technology."""
        return Counter(
            each.technology for each in self.devices if each.technology for _ in range(each.units or 0)
        )

    @property
    def plan(self) -> str:
        """The devices in words."""
        return ", ".join(
            f"{each.units} {each.technology} at {each.bus}"
            if each.technology
            else f"{each.capacity_s:.3g} s at {each.label}"
            for each in self.devices
        ) or ("" if self.status == "failed" else "nothing")


class Variation(Record):
    """What ``tradeoff`` returns for ``vary``. ``results`` has each value's whole result."""

    format: int = FORMAT
    """The layout of the file."""
    status: Literal["finished", "interrupted"]
    """After Ctrl-C, ``points`` has the values that were finished."""
    case: str
    """The case's name."""
    key: str
    """The key that was varied, as it was given."""
    validated: bool
    """Whether the simulation decided."""
    points: list[ValuePoint]
    """In rising order of the value."""
    runs: int
    """The simulations that were made for all values together."""
    findings: list[Finding]
    """One that holds for some values only names them."""
    defaults: dict[str, Any]
    """Those that every value used."""
    _results: dict[float, Result] = PrivateAttr(default_factory=dict)

    @classmethod
    def of(cls, results: dict[float, Result], **fields: Any) -> Self:
        variation = cls(**fields)
        variation._results = results
        return variation

    @property
    def results(self) -> dict[float, Result]:
        """Each value's whole result. A variation that was read from JSON has none."""
        return dict(self._results)

    @property
    def ok(self) -> bool:
        """Whether the run finished, no value failed, and some value's plan meets the limits."""
        is_whole = self.status == "finished" and all(each.status != "failed" for each in self.points)
        return is_whole and any(each.ok for each in self.points)

    def to_json(self) -> str:
        return self.model_dump_json()

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each value, with a column ``units.NAME`` for each technology that some plan uses."""
        import pandas

        names = self._technologies()
        rows = [
            {
                **dict(each),
                "capacity_s": sum(own.capacity_s for own in each.devices),
                "sites": len(each.devices),
                "plan": each.plan,
                **{f"units.{name}": each.units[name] for name in names},
            }
            for each in self.points
        ]
        frame = pandas.DataFrame(rows, columns=[*_COLUMNS, *(f"units.{name}" for name in names)])
        return frame.astype({"cost": float}).set_index("value")

    def plot(self) -> "Figure":
        """The cost, or else the objective, against the value; and below it what each plan is made of."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(7, 5.6), layout="constrained")
        curve, mix = figure.subplots(2, 1, sharex=True, height_ratios=(3, 2))
        frame, measure = self.to_frame(), self._measure()
        values, met = frame.index.to_numpy(float), frame.ok.to_numpy(bool)
        curve.plot(values, frame[measure].where(met), "o-", color=BLUE, label="Limits met")
        if not met.all():  # The nearest plan's cost buys nothing, so it has no place on the scale.
            foot = {
                "transform": curve.get_xaxis_transform(),
                "color": ORANGE,
                "label": "No plan meets the limits",
            }
            curve.plot(values[~met], np.full((~met).sum(), 0.04), "x", **foot)
            curve.legend(frameon=False)
        parts = {name: frame[f"units.{name}"] for name in self._technologies()}
        width, below = 0.6 * min(np.diff(values), default=1.0), np.zeros(len(values))
        for place, heights in enumerate((parts or {"": frame.capacity_s}).values()):
            mix.bar(values, heights * met, width, bottom=below, color=_COLOURS[place % len(_COLOURS)])
            below = below + heights.to_numpy(float) * met
        if parts:
            legend = figure.legend(
                mix.containers, map(printable, parts), loc="outside lower center", ncols=4, frameon=False
            )
            for label in legend.get_texts():
                label.set_parse_math(False)
            mix.yaxis.get_major_locator().set_params(integer=True)
        curve.set_title(f"{printable(self.case)}: {measure} of the plan for each value", parse_math=False)
        curve.set_ylabel(measure.capitalize())
        curve.grid(alpha=0.3)
        mix.set_ylabel("Units" if measure == "cost" or parts else "Capacity, s")
        mix.set_xlabel(printable(self.key), parse_math=False)
        return figure

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write ``tradeoff.json``, ``tradeoff.csv`` and ``tradeoff.png``.

        The folders ``value-1`` and so on get each value's ``result.json``, ``devices.csv`` and
        ``report.html``.
        """
        frame = self.to_frame().map(device_table.as_text).rename(columns=printable)
        texts = {"tradeoff.json": self.to_json() + "\n", "tradeoff.csv": frame.to_csv(lineterminator="\n")}
        for number, point in enumerate(self.points, start=1):
            if (result := self._results.get(point.value)) is not None:
                texts[f"value-{number}/result.json"] = result.to_json() + "\n"
                texts[f"value-{number}/devices.csv"] = device_table.to_csv(result.devices)
                texts[f"value-{number}/report.html"] = result.to_html()
        with TRADEOFF_FILES.writing(folder) as new:
            for name, content in texts.items():
                (new / name).parent.mkdir(exist_ok=True)
                atomic.write_text(new / name, content)
            with atomic.replacing(new / "tradeoff.png") as scratch:
                self.plot().savefig(scratch, dpi=150)
        names = list(texts)
        return [Path(folder, name) for name in (*names[:2], "tradeoff.png", *names[2:])]

    def summary(self, verbose: bool = False) -> RenderableType:
        measure = self._measure()
        rows = [
            [
                f"{each.value:.10g}",
                self._verdict(each),
                *(getattr(each, key) for key in (measure, *_FIGURES)),
                each.plan,
            ]
            for each in self.points
        ]
        how = (
            "The figures are simulated ones."
            if self.validated
            else "Nothing was simulated: the figures are the linear model's."
        )
        return Group(
            Text(f"{printable(self.case)}: {measure} against {printable(self.key)}, {self.status}.", "bold"),
            Text(how),
            text.table(["Value", "Limits", measure.capitalize(), *_FIGURES.values(), "Plan"], rows),
            text.closing(self.defaults, self.findings, verbose),
        )

    def __str__(self) -> str:
        return text.plain(self.summary())

    def __repr__(self) -> str:
        return f"<Variation of {self.key}: {self.status}, {len(self.points)} values>"

    def _verdict(self, point: ValuePoint) -> str:
        if not point.ok:
            return "no answer" if point.status == "failed" else "NOT met"
        return "met" if point.is_complete or not self.validated else "met in the worst runs"

    def _technologies(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.points for name in each.units))

    def _measure(self) -> str:
        return "cost" if any(each.cost is not None for each in self.points) else "objective"
