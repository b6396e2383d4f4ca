"""Our placement beside those of the methods that it competes with."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.summary import summarise
from ..answers.comparison import METHOD_NAMES, Comparison, Contender
from ..case import Case
from ..errors import InputError
from ..findings import Finding, listed
from ..optimise.rivals.contest import MOST_STATES, Contest, Contestant, Method
from ..optimise.search import Solution
from ..planning.answer import Decision, answered
from ..planning.job import Execution, Job
from ..planning.knowledge import Knowledge
from ..planning.posing import posed
from ..planning.preparation import placement_job
from ..records import ResultData
from ..study import Study
from .placement import finish, with_first_knowledge

_BETTER_BY = 1e-3


def compare(study: Study, case: Case | None, execution: Execution) -> Comparison:
    if study.hours:
        raise InputError(
            "hours: compare tunes its rivals on a few dispatches, and would not check the other hours. List "
            "the hours of interest as scenarios, or give each rival's devices to assess, which checks all"
        )
    if study.technologies:
        raise InputError(
            "technologies: compare's rivals tune free gains; place reports each technology alone"
        )
    job = placement_job(study, case, False, execution)
    job.progress("optimising")
    with job.timed("optimise"):
        job, known = with_first_knowledge(job, "the rivals' measures are")
        plan, known, stop = answered(job, known)
        last = posed(job, known.active)
        built = replace(last.problem, supply=replace(last.problem.supply, floor=plan.capacity_s))
        contest = Contest(last.problem, Solution(built, plan.gains, plan.places, stop or "step"), last.before)
        try:
            contest.run(job.runner, lambda method: job.progress(f"rival: {METHOD_NAMES[method]}"))
            finished = True
        except KeyboardInterrupt:
            if "ours" not in contest.entries:
                raise
            finished = False
        results = {
            method: _summarised(job, known, entry, method == "ours")
            for method, entry in contest.entries.items()
        }

    evaluations: dict[Method, int] = {**contest.evaluations, "ours": job.log.evaluations}
    placements = []
    for method in sorted(results, key=list(METHOD_NAMES).index):
        norms = (contest.entries[method].measures.get(norm, np.inf) for norm in ("h2", "hinf"))
        h2, hinf = (norm if np.isfinite(norm) else None for norm in norms)
        fields = evaluated_fields(results[method], evaluations[method])
        placements.append(Contender(method=method, h2_norm=h2, hinf_norm=hinf, **fields))
    supply = contest.problem.supply
    return Comparison(
        status="finished" if finished else "interrupted",
        case=results["ours"].network.name,
        budget_s=min(supply.budget_s, supply.largest_s.sum()),
        placements=placements,
        findings=[*results["ours"].findings, *_omissions(contest, finished), *_remarks(contest, placements)],
        defaults=job.defaults,
    )


def _summarised(job: Job, known: Knowledge, entry: Contestant, is_ours: bool) -> ResultData:
    """One entry's result. A missed limit makes ours infeasible, but not a rival's."""
    finished, status = finish(job, Decision(job.plan(entry.gains), known, entry.stop))
    if status == "infeasible" and not is_ours:
        status = "iteration_limit" if entry.stop == "iterations" else "converged"
    return summarise(finished, status, looks_elsewhere=is_ours, seeks_bounds=False)


def evaluated_fields(result: ResultData, evaluations: int) -> dict[str, Any]:
    """The fields of ``Evaluated``."""
    return {
        "status": result.status,
        "objective": result.objective,
        "limits_met": result.after.stable
        and not result.dangers
        and all(limit.met for limit in result.limits),
        "figures": result.after,
        "capacity_s": sum(device.capacity_s for device in result.devices),
        "evaluations": evaluations,
        "devices": result.devices,
    }


def _omissions(contest: Contest, finished: bool) -> Iterator[Finding]:
    if not finished:
        yield Finding("warning", "the run was interrupted; rivals are missing, or could be improved")
    if not contest.allows_even_spread:
        yield Finding(
            "warning",
            "the even spread is left out: devices.max_sites or the smallest size rules out a device at every "
            "candidate. The other rivals keep to both",
        )
    if not contest.has_norms:
        yield Finding(
            "warning",
            f"the H2 and H-infinity norms and rivals are left out: they need dense matrices, of at most "
            f"{MOST_STATES} states, and this case with its candidates has {contest.order}. A shorter "
            "devices.buses or case.motor_loads = false gives fewer",
        )
    elif finished and (missing := [METHOD_NAMES[m] for m in ("h2", "hinf") if m not in contest.entries]):
        yield Finding(
            "warning", f"no start had a finite norm, so these rivals are left out: {listed(missing)}"
        )


def _remarks(contest: Contest, placements: list[Contender]) -> Iterator[Finding]:
    ours = next(placement for placement in placements if placement.method == "ours")
    bar = ours.objective - _BETTER_BY * abs(ours.objective) if ours.limits_met else np.inf
    if contest.matches_capacity:
        yield Finding("info", f"the rivals get the capacity that our placement uses, {ours.capacity_s:.4g} s")
    if names := _names([p for p in placements if p.limits_met and p.objective < bar]):
        yield Finding(
            "warning",
            f"better than ours by the study's own objective and limits: {names}. Ours is a local optimum; "
            "raise optimiser.starts",
        )
    if names := _names([p for p in placements if p.status == "iteration_limit" and p is not ours]):
        yield Finding(
            "warning", f"optimiser.max_iterations was reached before these rivals converged: {names}"
        )
    if contest.has_norms and (names := _names([p for p in placements if p.h2_norm is None])):
        yield Finding(
            "info", f"the norms are infinite, as a mode grows or the frequency drifts, for: {names}"
        )


def _names(placements: list[Contender]) -> str:
    return listed(METHOD_NAMES[placement.method] for placement in placements)
