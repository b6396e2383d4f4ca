"""``place`` and ``assess``."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from .options import CaseOptions, Checkpoint, RunOptions, Source, Validate, WhatIfs


def place(
    source: Source,
    case: CaseOptions,
    run: RunOptions,
    validate: Validate = True,
    checkpoint: Checkpoint = None,
    what_ifs: WhatIfs = None,
) -> None:
    """Place synthetic inertia and damping, and check the answer by nonlinear simulation."""
    from ..answers.result_files import RESULT_FILES
    from ..workflow import placement

    study = case.study(source).with_what_ifs(what_ifs)
    run.deliver(partial(placement.place, study, None, validate), RESULT_FILES, _folder(checkpoint, run))


def assess(
    source: Source,
    case: CaseOptions,
    run: RunOptions,
    devices: Annotated[Path | None, typer.Option(help="A table of bus, inertia_s and damping_pu.")] = None,
    validate: Validate = True,
    checkpoint: Checkpoint = None,
    what_ifs: WhatIfs = None,
) -> None:
    """Evaluate the given devices, or none, without optimising."""
    from ..answers.result_files import RESULT_FILES
    from ..workflow import placement

    study = case.study(source).with_what_ifs(what_ifs)
    work = partial(placement.assess, study, None, devices, validate)
    run.deliver(work, RESULT_FILES, _folder(checkpoint, run), [devices] if devices else [])


def _folder(checkpoint: Path | None, run: RunOptions) -> Path | None:
    return checkpoint or (run.out and run.out / "checkpoint")
