"""``tradeoff``."""

from typing import Annotated

import typer

from ..errors import InputError
from ..workflow import tradeoff as workflow
from . import options
from .compare import deliver


def tradeoff(
    source: options.Source,
    budgets: Annotated[str | None, typer.Option(metavar="S,S,...", help="Budgets, in seconds.")] = None,
    points: Annotated[
        int | None,
        typer.Option(
            help=f"Even steps up to twice the study's budget; {workflow.DEFAULT_POINTS} by default."
        ),
    ] = None,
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
    """Trace the objective against the budget, with the price of one more second at each point."""
    study = options.study_from(
        source,
        dyr=dyr,
        machines=machines,
        typical_dynamics=typical_dynamics,
        frequency_hz=frequency_hz,
        strict=strict,
    )
    try:
        budgets_s = None if budgets is None else [float(budget) for budget in budgets.split(",")]
    except ValueError:
        raise InputError(
            f"--budgets takes numbers between commas, such as 100,250.5 (got {budgets!r})"
        ) from None
    options.ensure_writable(out)
    with options.executing(workers, scheduler) as execution:
        curve = workflow.tradeoff(study, None, budgets_s, points, execution)
    deliver(curve, out, as_json)
