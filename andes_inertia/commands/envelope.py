"""`andes-inertia envelope`: fit norm balls to measured frequency."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .. import atomic
from ..files.folders import RunFiles, stored_document
from ..findings import printable
from .options import ensure_writable

if TYPE_CHECKING:
    from ..envelope import Envelope

_NAMES = ("envelope.json", "envelope.png")
_FILES = RunFiles(_NAMES, lambda folder: _NAMES if stored_document(folder / _NAMES[0], "balls") else ())


def envelope(
    file: Annotated[
        Path, typer.Argument(metavar="FREQUENCY.csv", help="Measured frequency, as text or xlsx.")
    ],
    coverage: Annotated[
        float | None, typer.Option(help="Percent of the points that each ball holds.", show_default="99.999")
    ] = None,
    h: Annotated[float | None, typer.Option("--h", help="Use this h (1/s) and fit only the sizes.")] = None,
    rocof_window_s: Annotated[
        float | None, typer.Option(help="Time over which RoCoF is taken.", show_default="one sample")
    ] = None,
    nominal_hz: Annotated[
        float | None, typer.Option(help="Nominal frequency.", show_default="50 or 60, from the data")
    ] = None,
    unit: Annotated[str | None, typer.Option(help="Hz, mHz or pu.", show_default="from the file")] = None,
    column: Annotated[str | None, typer.Option(help="The frequency's column: its name, or 1, 2, ...")] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2024.")
    ] = None,
    step_s: Annotated[
        float | None, typer.Option(help="Time between rows, for a file without times.", show_default="1")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.", show_default="the longest")] = None,
    out: Annotated[Path | None, typer.Option(help="Folder for envelope.png and envelope.json.")] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON document and nothing else.")
    ] = False,
) -> None:
    """Fit h and the design RoCoF to measured frequency, and print the lines for a study."""
    from ..envelope import fit_envelope
    from ..envelope.fit import DEFAULT_COVERAGE_PERCENT
    from ..envelope.text import summary

    coverage = DEFAULT_COVERAGE_PERCENT if coverage is None else coverage
    if out is not None:
        ensure_writable(out)
        _FILES.require_room(out)
    fitted = fit_envelope(
        file,
        coverage_percent=coverage,
        h=h,
        rocof_window_s=rocof_window_s,
        nominal_hz=nominal_hz,
        unit=unit,
        column=column,
        day_first=day_first,
        step_s=step_s,
        sheet=sheet,
    )
    document = json.dumps(fitted.to_dict(), indent=2, allow_nan=False)
    typer.echo(document if as_json else summary(fitted))
    if out is not None:
        _save(fitted, document, out)
    if not as_json:
        typer.echo(
            f"\n# Wrote envelope.png and envelope.json in {printable(out)}"
            if out
            else "\n# --out DIR saves the plot."
        )


def _save(fitted: "Envelope", document: str, folder: Path) -> None:
    with _FILES.writing(folder) as new:
        atomic.write_text(new / "envelope.json", document + "\n")
        with atomic.replacing(new / "envelope.png") as scratch:
            fitted.plot().savefig(scratch, dpi=150)
