"""``place`` and ``assess``."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .options import CaseOptions, Checkpoint, ExportedHours, RunOptions, Source, Validate, WhatIfs

if TYPE_CHECKING:
    from ..result import Result
    from ..study import Study


def place(
    source: Source,
    case: CaseOptions,
    run: RunOptions,
    validate: Validate = True,
    checkpoint: Checkpoint = None,
    what_ifs: WhatIfs = None,
    hours: ExportedHours = None,
) -> None:
    """Place synthetic inertia and damping, and check the answer by nonlinear simulation."""
    from ..answers.result_files import RESULT_FILES
    from ..workflow import placement

    study = case.study(source).with_what_ifs(what_ifs)
    work = partial(placement.place, study, None, validate)
    run.deliver(work, RESULT_FILES, _folder(checkpoint, run), write=_writer(study, hours or [], run))


def assess(
    source: Source,
    case: CaseOptions,
    run: RunOptions,
    devices: Annotated[Path | None, typer.Option(help="A table of bus, inertia_s and damping_pu.")] = None,
    validate: Validate = True,
    checkpoint: Checkpoint = None,
    what_ifs: WhatIfs = None,
    hours: ExportedHours = None,
) -> None:
    """Evaluate the given devices, or none, without optimising."""
    from ..answers.result_files import RESULT_FILES
    from ..workflow import placement

    study = case.study(source).with_what_ifs(what_ifs)
    work = partial(placement.assess, study, None, devices, validate)
    run.deliver(
        work,
        RESULT_FILES,
        _folder(checkpoint, run),
        [devices] if devices else [],
        _writer(study, hours or [], run),
    )


def _writer(study: "Study", hours: list[str], run: RunOptions) -> Callable[["Result", Path], list[Path]]:
    """What writes the result with these hours. A name that the tables lack fails before the work."""
    from ..hours.table_hours import hour_place
    from ..planning.preparation import read_hours

    if not hours:
        return lambda result, folder: result.write(folder)
    if run.out is None or (fleet := read_hours(study, None)) is None:
        raise InputError("--export-hour needs a study with [hours], and --out")
    for each in hours:
        hour_place(each, fleet.schedule.names)

    def write(result: "Result", folder: Path) -> list[Path]:
        try:
            return result.write(folder, hours=hours)
        except InputError as error:  # An hour without an operating point must not cost the result.
            result.write(folder)
            raise InputError(f"--export-hour: {error}. The result is written without further hours") from None

    return write


def _folder(checkpoint: Path | None, run: RunOptions) -> Path | None:
    return checkpoint or (run.out and run.out / "checkpoint")
