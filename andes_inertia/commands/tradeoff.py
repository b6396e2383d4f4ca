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
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,C", help="In place of budgets: a plan for each value of a number in the study."
        ),
    ] = None,
    validate: Annotated[
        bool, typer.Option(help="With --vary: check each plan by nonlinear simulation.")
    ] = True,
    what_ifs: Annotated[
        bool | None,
        typer.Option(help="With --vary: add each value's what-ifs. Off, unless the study states them."),
    ] = None,
) -> None:
    """Trace the objective against the budget or, with --vary, the plan and its cost against any number."""
    from ..answers.tradeoff import TRADEOFF_FILES
    from ..workflow.tradeoff import budgets_or_values

    study = case.study(source).with_what_ifs(what_ifs)
    budgets_s = None if budgets is None else _numbers(budgets, "--budgets")
    values = _values_by_key(vary) if vary else None
    run.deliver(partial(budgets_or_values, study, None, budgets_s, points, values, validate), TRADEOFF_FILES)


def _values_by_key(options: list[str]) -> dict[str, list[float]]:
    key, _, values = options[0].rpartition("=")
    if len(options) > 1 or not key.strip():
        raise InputError(
            "--vary takes one key with its values, such as technologies.battery.unit_cost=20,30,40 "
            f"(got {' and '.join(map(repr, options))})"
        )
    return {key.strip(): _numbers(values, f"--vary {key}")}


def _numbers(text: str, option: str) -> list[float]:
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        raise InputError(f"{option} takes numbers between commas, such as 100,250.5 (got {text!r})") from None
