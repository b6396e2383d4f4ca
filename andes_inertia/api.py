"""The studies as functions, for a study that names its own case. ``system.Placement`` serves a loaded one."""

import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor

from .answers.comparison import Comparison
from .answers.tradeoff import Tradeoff
from .planning.job import Execution
from .result import Result
from .study import GivenStudy, Study
from .workflow import placement
from .workflow.compare import compare as compare_methods
from .workflow.tradeoff import budgets_or_values
from .workflow.variation import Variation


def place(
    study: GivenStudy,
    *,
    validate: bool = True,
    executor: Executor | None = None,
    workers: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] = Execution.progress,
    what_ifs: bool | None = None,
) -> Result:
    """Choose where devices go and how large they are, and check the answer by nonlinear simulation.

    Args:
        study: A ``Study``, a dict of its keys, a study file, or ``"au14"`` for the paper's study.
        validate: Whether the simulation decides. Without it, the linear model is the last check.
        executor: Runs the scenarios, starts and simulations: any ``concurrent.futures`` executor.
        workers: Without an executor, the number of local processes. By default, one for each core.
        checkpoint: A folder in which finished work is saved, so that a run that was cut short resumes.
        progress: Called with a line of text at each stage and iteration.
        what_ifs: Whether to add each technology alone, savings, next sites and switched assumptions. By
            default, as the study's key says.

    Returns:
        The devices, with the figures before and after. Limits that cannot be met raise nothing:
        ``result.ok`` is then false, and the result holds the nearest placement.

    Raises:
        InputError: The study or its case cannot be used.
        NumericalError: A figure could not be computed accurately enough to report.
    """
    return placement.place(
        Study.of(study).with_what_ifs(what_ifs),
        None,
        validate,
        Execution(executor, workers, checkpoint, progress),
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
    what_ifs: bool | None = None,
) -> Result:
    """Evaluate given devices against a study's disturbances and limits, without optimising.

    Args:
        study: As for :func:`place`.
        devices: A CSV or xlsx file, its rows as dicts, or the ``devices`` of a result. A row has ``bus``,
            ``inertia_s`` and ``damping_pu``, or ``bus``, ``technology`` and ``units``. Without devices, the
            grid is evaluated as it is.
        validate: Whether to simulate the disturbances too.
        executor: As for :func:`place`.
        workers: As for :func:`place`.
        checkpoint: As for :func:`place`.
        progress: As for :func:`place`.
        what_ifs: Whether to switch the assumptions. By default, as the study's key says.

    Returns:
        A result like that of :func:`place`, with the status ``"assessed"``.
    """
    execution = Execution(executor, workers, checkpoint, progress)
    return placement.assess(Study.of(study).with_what_ifs(what_ifs), None, devices, validate, execution)


def compare(
    study: GivenStudy,
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Callable[[str], None] = Execution.progress,
) -> Comparison:
    """Evaluate our placement against an even spread, H2, H-infinity, and tuning for damping alone.

    Args:
        study: As for :func:`place`, but without ``technologies``.
        executor: As for :func:`place`.
        workers: As for :func:`place`.
        progress: As for :func:`place`.

    Returns:
        Each method's placement on the same budget, evaluated on the linear model. It has ``to_frame()`` and
        ``write(folder)``.
    """
    return compare_methods(Study.of(study), None, Execution(executor, workers, None, progress))


def tradeoff(
    study: GivenStudy,
    budgets_s: Iterable[float] | None = None,
    *,
    points: int | None = None,
    vary: Mapping[str, Iterable[float]] | None = None,
    validate: bool = True,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Callable[[str], None] = Execution.progress,
) -> Tradeoff | Variation:
    """Solve a study for a range of budgets, on the linear model; or for each value of one of its numbers.

    Args:
        study: As for :func:`place`.
        budgets_s: The budgets, in seconds of capacity on the system base.
        points: In place of ``budgets_s``, the number of even steps up to twice the study's budget. By
            default, 8.
        vary: In place of budgets, one key with up to 50 values, such as
            ``{"technologies.battery.unit_cost": [20, 30, 40]}``. Keys are as in ``Study.changed``. The
            what-ifs are left out unless the study states ``what_ifs = true``.
        validate: With ``vary``, whether the simulation decides. Budgets are never simulated.
        executor: As for :func:`place`.
        workers: As for :func:`place`.
        progress: As for :func:`place`.

    Returns:
        The objective at each budget, and what one more second is worth; or, with ``vary``, a ``Variation``
        with each value's plan, its cost, and its whole result in ``results[value]``. Either has
        ``to_frame()``, ``plot()`` and ``write(folder)``.
    """
    execution = Execution(executor, workers, None, progress)
    return budgets_or_values(Study.of(study), None, budgets_s, points, vary, validate, execution)
