"""The studies as functions, for a study that names its own case. ``system.Placement`` serves a loaded one."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor

from .report.comparison import Comparison
from .report.tradeoff import Tradeoff
from .result import Result
from .study import GivenStudy, Study
from .workflow import placement
from .workflow.compare import compare as compare_methods
from .workflow.job import Execution
from .workflow.tradeoff import tradeoff as trace_budgets


def place(
    study: GivenStudy,
    *,
    validate: bool = True,
    executor: Executor | None = None,
    workers: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] = Execution.progress,
) -> Result:
    """Place devices. ``study`` is a ``Study``, its keys, a file, or ``"au14"``.

    Scenarios, starts and simulations run on ``executor``, or on ``workers`` local processes. With a
    ``checkpoint`` folder, a run that was cut short resumes from the work that it finished.
    """
    return placement.place(
        Study.of(study), None, validate, Execution(executor, workers, checkpoint, progress)
    )


def assess(
    study: GivenStudy,
    devices: placement.GivenDevices | None = None,
    *,
    validate: bool = True,
    executor: Executor | None = None,
    workers: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] = Execution.progress,
) -> Result:
    """Rate the given devices, or none: a table's file, its rows, or the ``devices`` of a result."""
    execution = Execution(executor, workers, checkpoint, progress)
    return placement.assess(Study.of(study), None, devices, validate, execution)


def compare(
    study: GivenStudy,
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Callable[[str], None] = Execution.progress,
) -> Comparison:
    """Rate our placement against an even spread, H2, H-infinity, and tuning for damping alone."""
    return compare_methods(Study.of(study), None, Execution(executor, workers, None, progress))


def tradeoff(
    study: GivenStudy,
    budgets_s: Iterable[float] | None = None,
    *,
    points: int | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Callable[[str], None] = Execution.progress,
) -> Tradeoff:
    """The objective at the given budgets, or at ``points`` even steps up to twice the study's budget."""
    execution = Execution(executor, workers, None, progress)
    return trace_budgets(Study.of(study), None, budgets_s, points, execution)
