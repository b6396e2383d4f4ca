"""The two things that a user asks for: place devices, or rate given ones."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..case import Case
from ..findings import Finding
from ..optimise.point import confirmed
from ..optimise.search import Solution, with_mode_counts
from ..optimise.trust_region import Iterate, Log
from ..optimise.whole import as_whole
from ..plant import given_devices
from ..plant.technologies import with_units
from ..progress import Counted
from ..records import Alternatives, Device, Status
from ..result import Result
from ..study import Study
from . import costs, figures
from .job import Execution, Job, prepare_job
from .rounds import Checked, hold_in_simulation
from .runs import restated, set_aside_collapsed, validate
from .screening import bare, covering, finally_covering, solved
from .summary import Conclusion, status_of, summarise, with_what_ifs

GivenDevices = str | os.PathLike[str] | Iterable[Device | Mapping[str, Any]]


def place(study: Study, case: Case | None, with_validation: bool, execution: Execution) -> Result:
    job = prepare_job(study, case, execution)
    problem, log = job.placement_problem(), progress_log(job)
    with job.timed("optimise"):
        checked = _checked(job, solved(job, problem, log), log, with_validation)
        prices, alternatives, savings = None, None, {}
        try:
            if job.study.technologies and _is_usable(checked.solution):
                checked, alternatives = _against_each_alone(job, checked, log, with_validation)
            if (prices := checked.solution.prices(log)) is not None:
                names = dict.fromkeys(demand.name for demand in job.demands)
                required = [name for name in names if job.study.technologies or "." in name]
                savings = costs.savings(checked.solution, required)
        except KeyboardInterrupt:
            checked.solution = replace(checked.solution, stop="interrupted")
        solution = checked.solution
        before, after = finally_covering(job, solution.point)
    verdict = checked.verdict and restated(job, after)
    status, problem = status_of(solution.stop, after, verdict=verdict), job.reposed(solution.problem)
    outcome = Conclusion(status, problem, before, after, verdict, checked.rounds, log, prices, solution.gap)
    return _finished(job, replace(outcome, alternatives=alternatives, savings=savings))


def _is_usable(solution: Solution) -> bool:
    return solution.stop != "interrupted" and solution.point.peaks_mean_something


def _checked(job: Job, solution: Solution, log: Log, with_validation: bool) -> Checked:
    return (
        hold_in_simulation(job, solution, log)
        if with_validation and _is_usable(solution)
        else Checked(solution)
    )


def _against_each_alone(
    job: Job, checked: Checked, log: Log, with_validation: bool
) -> tuple[Checked, Alternatives]:
    others = costs.alone(job, checked.solution)
    if (better := costs.better_than(checked.solution, others)) is not None:
        rival = _checked(job, better, log, with_validation)
        if rival.standing < checked.standing:
            checked = replace(rival, rounds=checked.rounds + rival.rounds)
        others = {name: rival.solution if each is better else each for name, each in others.items()}
    return checked, costs.alternatives(job, checked.solution, others)


def assess(
    study: Study, case: Case | None, devices: GivenDevices | None, with_validation: bool, execution: Execution
) -> Result:
    told: list[Finding] = []
    rows = given_devices.read(devices, told)
    job = prepare_job(study, case, execution)
    sites, gains, supply = given_devices.resolved(rows, job.study.devices, job.scenarios, job.ratings, told)
    job.findings += told + given_devices.beyond_supply(
        job.study.devices, supply.capacity_s(gains), job.ratings
    )
    job.defaults = {key: value for key, value in job.defaults.items() if not key.startswith("objective.")}
    supply = with_units(supply, sites, job.study, job.ratings.base_mva)
    problem = as_whole(job.problem(sites, supply, len(gains) > 1))
    with job.timed("optimise"):
        problem = with_mode_counts(problem, bare(problem))
        before, after = finally_covering(job, confirmed(problem, gains))
    status: Status = "assessed"
    verdict = None
    if with_validation and after.peaks_mean_something:
        try:
            while set_aside_collapsed(job, verdict := validate(job, after)):
                after = covering(job, after)[1]
        except KeyboardInterrupt:
            status, verdict = "interrupted", None
        before, after = covering(job, verdict.point if verdict else after)
        verdict = verdict and restated(job, after)
    rounds, log = [figures.one_round(job, verdict)] if verdict else [], Log(evaluations=1 + bool(sites))
    return _finished(job, Conclusion(status, None, before, after, verdict, rounds, log))


def progress_log(job: Job) -> Log:
    def tell(number: int, iteration: Iterate) -> None:
        short = f", limits missed by {100 * iteration.shortfall:.3g} %" if iteration.shortfall > 1e-3 else ""
        job.progress(
            Counted.of(
                f"iteration {number}: objective {iteration.objective:.6g}{short}", "optimising", number, None
            )
        )

    def tell_of_guess(number: int, iteration: Iterate) -> None:
        message = f"other starts, step {number}: objective {iteration.objective:.6g}"
        job.progress(Counted.of(message, "trying other starts", number, None))

    job.progress("optimising")
    return Log(tell, on_guess=tell_of_guess)


def _finished(job: Job, outcome: Conclusion) -> Result:
    with job.timed("optimise"):  # Responses are lazy, and on a large grid their peaks are real work.
        data = summarise(job, outcome)
    data = with_what_ifs(job, outcome, data)
    stages = ("optimise", "assumptions", "next_sites")
    timing = data.timing.model_copy(update={f"{each}_s": job.seconds.get(each, 0.0) for each in stages})
    result = Result.of(data.model_copy(update={"timing": timing}), job.placed(outcome.after))
    if outcome.status != "interrupted":
        job.runner.discard_checkpoint()
    return result
