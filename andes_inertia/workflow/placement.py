"""The two things that a user asks for: place devices, or rate given ones."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..case import Case
from ..optimise.point import confirmed
from ..optimise.search import optimise, with_mode_counts
from ..optimise.trust_region import Iteration, Log
from ..plant import given_devices
from ..records import Device, Status
from ..result import Result
from ..study import Study
from .job import Execution, Job, prepare_job
from .rounds import Checked, hold_in_simulation, validate
from .summary import Outcome, status_of, summarise

GivenDevices = str | os.PathLike[str] | Iterable[Device | Mapping[str, Any]]


def place(study: Study, case: Case | None, with_validation: bool, execution: Execution) -> Result:
    job = prepare_job(study, case, execution)
    problem, log = job.placement_problem(), progress_log(job)
    with job.timed("optimise"):
        before = confirmed(problem, problem.no_gains())
        solution = optimise(problem, before, log, job.runner)
    checked = Checked(solution)
    if with_validation and solution.stop != "interrupted" and solution.point.peaks_mean_something:
        checked = hold_in_simulation(job, solution, log)
    solution = checked.solution
    with job.timed("optimise"):
        try:
            prices = solution.prices(log)
        except KeyboardInterrupt:
            prices, solution = None, replace(solution, stop="interrupted")

    status = status_of(solution.stop, solution.point)
    outcome = Outcome(
        status, problem, before, solution.point, checked.verdict, checked.rounds, log, prices, solution.gap
    )
    return _finished(job, outcome)


def assess(
    study: Study, case: Case | None, devices: GivenDevices | None, with_validation: bool, execution: Execution
) -> Result:
    rows = given_devices.read(devices)
    job = prepare_job(study, case, execution)
    sites, gains, supply = given_devices.resolved(rows, job.study.devices, job.scenarios)
    job.findings += given_devices.beyond_supply(job.study.devices, supply.capacity_s(gains), job.ratings)
    job.defaults = {key: value for key, value in job.defaults.items() if not key.startswith("objective.")}
    problem = job.problem(sites, supply, len(gains) > 1)
    with job.timed("optimise"):
        before = confirmed(replace(problem, supply=replace(supply, floor=None)), problem.no_gains())
        problem = with_mode_counts(problem, before)
        after = confirmed(problem, gains) if sites else replace(before, problem=problem)
    status: Status = "assessed"
    verdicts = []
    if with_validation and after.peaks_mean_something:
        try:
            verdicts.append(validate(job, after))
        except KeyboardInterrupt:
            status = "interrupted"
    verdict = verdicts[0] if verdicts else None
    return _finished(
        job, Outcome(status, problem, before, after, verdict, verdicts, Log(evaluations=1 + bool(sites)))
    )


def progress_log(job: Job) -> Log:
    def tell(number: int, iteration: Iteration) -> None:
        short = f", limits missed by {100 * iteration.shortfall:.2g} %" if iteration.shortfall > 1e-3 else ""
        job.progress(f"iteration {number}: objective {iteration.objective:.6g}{short}")

    job.progress("optimising")
    return Log(tell)


def _finished(job: Job, outcome: Outcome) -> Result:
    with job.timed("optimise"):  # Responses are lazy, and on a large grid their peaks are real work.
        for response in (*outcome.before.responses, *outcome.after.responses):
            response.peaks("overshoot")
    result = Result.of(summarise(job, outcome), job.placed(outcome.after))
    if outcome.status != "interrupted":
        job.runner.discard_checkpoint()
    return result
