"""``tradeoff``."""

from functools import partial
from typing import Annotated

import typer

from ..errors import InputError
from .options import CaseOptions, RunOptions, Source


def tradeoff(
    source: Source,
    case: CaseOptions,
    run: RunOptions,
    budgets: Annotated[str | None, typer.Option(metavar="S,S,...", help="Budgets, in seconds.")] = None,
    points: Annotated[
        int | None,
        typer.Option(help="Even steps up to twice the study's budget; 8 by default."),
    ] = None,
) -> None:
    """Trace the objective against the budget, with the price of one more second at each point."""
    from ..answers.tradeoff import TRADEOFF_FILES
    from ..workflow import tradeoff as workflow

    study = case.study(source)
    try:
        budgets_s = None if budgets is None else [float(budget) for budget in budgets.split(",")]
    except ValueError:
        raise InputError(
            f"--budgets takes numbers between commas, such as 100,250.5 (got {budgets!r})"
        ) from None
    run.deliver(partial(workflow.tradeoff, study, None, budgets_s, points), TRADEOFF_FILES)
