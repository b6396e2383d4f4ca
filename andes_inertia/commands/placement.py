"""``place`` and ``assess``."""

from pathlib import Path
from typing import Annotated

import typer

from ..report import text
from ..result import Result
from ..workflow import placement
from . import options


def place(
    source: options.Source,
    dyr: options.Dyr = None,
    machines: options.Machines = None,
    typical_dynamics: options.Typical = False,
    frequency_hz: options.Frequency = None,
    strict: options.Strict = False,
    out: options.Out = None,
    as_json: options.Json = False,
    validate: options.Validate = True,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
) -> None:
    """Place synthetic inertia and damping, and check the answer by nonlinear simulation."""
    study = options.study_from(
        source,
        dyr=dyr,
        machines=machines,
        typical_dynamics=typical_dynamics,
        frequency_hz=frequency_hz,
        strict=strict,
    )
    options.ensure_writable(out)
    with options.executing(workers, scheduler, checkpoint or (out and out / "checkpoint")) as execution:
        result = placement.place(study, None, validate, execution)
    _deliver(result, out, as_json)


def assess(
    source: options.Source,
    devices: Annotated[Path | None, typer.Option(help="A table of bus, inertia_s and damping_pu.")] = None,
    dyr: options.Dyr = None,
    machines: options.Machines = None,
    typical_dynamics: options.Typical = False,
    frequency_hz: options.Frequency = None,
    strict: options.Strict = False,
    out: options.Out = None,
    as_json: options.Json = False,
    validate: options.Validate = True,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    checkpoint: options.Checkpoint = None,
) -> None:
    """Rate the given devices, or none, without optimising."""
    study = options.study_from(
        source,
        dyr=dyr,
        machines=machines,
        typical_dynamics=typical_dynamics,
        frequency_hz=frequency_hz,
        strict=strict,
    )
    options.ensure_writable(out)
    with options.executing(workers, scheduler, checkpoint or (out and out / "checkpoint")) as execution:
        result = placement.assess(study, None, devices, validate, execution)
    _deliver(result, out, as_json)


def _deliver(result: Result, out: Path | None, as_json: bool) -> None:
    # Printed first, so that a full disk does not take the answer with it.
    if as_json:
        typer.echo(result.to_json())
    else:
        options.show(text.summary(result))
    if out is not None:
        files = result.write(out)
        typer.echo(f"Written to {out}: {', '.join(file.name for file in files)}", err=True)
    raise typer.Exit(0 if result.ok else 1)
