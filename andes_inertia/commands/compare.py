"""``compare``."""

from pathlib import Path

import typer

from ..report.comparison import Comparison
from ..report.tradeoff import Tradeoff
from ..workflow import compare as workflow
from . import options


def compare(
    source: options.Source,
    dyr: options.Dyr = None,
    machines: options.Machines = None,
    typical_dynamics: options.Typical = False,
    frequency_hz: options.Frequency = None,
    strict: options.Strict = False,
    out: options.Out = None,
    as_json: options.Json = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Rate our placement against an even spread, H2, H-infinity, and tuning for damping alone."""
    study = options.study_from(
        source,
        dyr=dyr,
        machines=machines,
        typical_dynamics=typical_dynamics,
        frequency_hz=frequency_hz,
        strict=strict,
    )
    options.ensure_writable(out)
    with options.executing(workers, scheduler) as execution:
        comparison = workflow.compare(study, None, execution)
    deliver(comparison, out, as_json)


def deliver(answer: Comparison | Tradeoff, out: Path | None, as_json: bool) -> None:
    if as_json:
        typer.echo(answer.to_json())
    else:
        options.show(answer.summary())
    if out is not None:
        typer.echo(f"Written to {out}: {', '.join(file.name for file in answer.write(out))}", err=True)
    raise typer.Exit(0 if answer.ok else 1)
