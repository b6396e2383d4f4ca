"""The two things that a user asks for: place devices, or evaluate given ones."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ..analysis.alternatives import relaxed_cost
from ..analysis.summary import summarise
from ..analysis.what_ifs import with_what_ifs
from ..case import Case
from ..export import psse_files
from ..files.text import Inputs
from ..findings import gravest_first
from ..optimise.working_set import MarginalValues
from ..planning.answer import Decision, answered, first_knowledge, priced
from ..planning.conclusion import Finished, concluded
from ..planning.job import Execution, Job
from ..planning.knowledge import Knowledge
from ..planning.preparation import assessment_job, placement_job
from ..planning.worst import all_if_few, first_active, first_guess
from ..records import Alternatives, Device, ResultData, Status
from ..result import Result
from ..study import Study

GivenDevices = str | os.PathLike[str] | Iterable[Device | Mapping[str, Any]]


def place(study: Study, case: Case | None, with_validation: bool, execution: Execution) -> Result:
    with reading(study, case) as inputs:
        job = placement_job(study, case, with_validation, execution)
    job.progress("optimising")
    with job.timed("optimise"):
        job, known = with_first_knowledge(job)
        answer = answered(job, known)
    return placed_result(job, answer, inputs, execution)


def placed_result(job: Job, answer: Decision, inputs: Inputs, execution: Execution) -> Result:
    """The result of a search."""
    with job.timed("optimise"):
        finished, status = finish(job, answer)
        job, answer = finished.job, answer._replace(known=finished.known)
        relaxed, prices = priced(job, answer) if status in ("converged", "iteration_limit") else (None, None)
        data = summarise(finished, status, prices)
    if job.has_units and status != "interrupted":
        data = data.model_copy(
            update={
                "alternatives": Alternatives(relaxed_cost=relaxed_cost(job, relaxed, answer.plan), alone=[])
            }
        )
    return _result(finished, data, prices, inputs, execution)


def assess(
    study: Study, case: Case | None, devices: GivenDevices | None, with_validation: bool, execution: Execution
) -> Result:
    with reading(study, case) as inputs:
        job, plan = assessment_job(study, case, devices, with_validation, execution)
    with job.timed("optimise"):  # Responses are lazy, and on a large grid their peaks are real work.
        finished, status = finish(job, Decision(plan, Knowledge(first_guess(job)), None))
        data = summarise(finished, status)
    return _result(finished, data, None, inputs, execution)


def with_first_knowledge(job: Job, needs_all: str | None = None) -> tuple[Job, Knowledge]:
    """The first guess. ``needs_all`` names the measures that take every contingency, as a mean does."""
    weights = job.weights
    if needs_all is None and (weights.mean_rocof or weights.mean_overshoot or weights.mean_damping):
        needs_all = "the objective's means are"
    if needs_all is None:
        return job, first_knowledge(job, first_active(job))
    active, told = all_if_few(job, needs_all)
    return replace(job, findings=job.findings + told), first_knowledge(job, active)


def finish(job: Job, answer: Decision) -> tuple[Finished, Status]:
    """The answer put to every check, and its status. After Ctrl-C, only the runs that were made count."""
    plan, known, stop = answer
    try:
        finished = concluded(job, known, plan, stop != "interrupted")
    except KeyboardInterrupt:
        finished, stop = concluded(job, known, plan, False), "interrupted"
    if stop is None or stop == "interrupted":
        return finished, stop or "assessed"
    misses_hours = finished.survey is not None and not finished.survey.is_met
    if finished.misses or misses_hours or any(each.voids for each in finished.set_aside.values()):
        is_cut_short = bool(finished.runs) and not job.study.validation.rounds
        return finished, "iteration_limit" if is_cut_short else "infeasible"
    return finished, "iteration_limit" if stop == "iterations" else "converged"


@contextmanager
def reading(study: Study, case: Case | None) -> Iterator[Inputs]:
    """Keep the files as they are read, for the exports."""
    inputs = Inputs()
    with inputs.held():
        if case is not None:
            psse_files.read_sources(study.case, case)
        yield inputs


def _result(
    finished: Finished, data: ResultData, prices: MarginalValues | None, inputs: Inputs, execution: Execution
) -> Result:
    data, runner = with_what_ifs(finished, data, prices), finished.job.runner
    if troubles := runner.findings():
        data = data.model_copy(update={"findings": gravest_first([*data.findings, *troubles])})
    if data.status != "interrupted":
        execution.when_done(runner)
    return Result.of(data, finished.placed, inputs, finished.job.hours)
