"""The objective against the budget: one linearisation, and each budget solved from the one below it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Real

import numpy as np

from ..case import Case
from ..errors import InputError
from ..findings import Finding, listed
from ..optimise.point import Point, confirmed
from ..optimise.problem import Problem, Supply
from ..optimise.search import Solution, optimise, resolve
from ..optimise.trust_region import Log
from ..plant import candidates
from ..report.tradeoff import BudgetPoint, Tradeoff
from ..response.engine import Response
from ..study import Study
from .compare import rating, summarised
from .job import Execution, Job, prepare_job

DEFAULT_POINTS = 8
MOST_POINTS = 1000


def tradeoff(
    study: Study,
    case: Case | None,
    budgets_s: Iterable[float] | None,
    points: int | None,
    execution: Execution,
) -> Tradeoff:
    given = _checked(budgets_s, points)
    job = prepare_job(study, case, execution)
    problem = job.placement_problem()
    budgets = given or _spread(problem.supply, points or DEFAULT_POINTS)
    supplies = [_supply_with(job, problem, budget) for budget in budgets]

    curve: list[BudgetPoint] = []
    findings: dict[Finding, list[float]] = {}
    solution = None
    with job.timed("optimise"):
        before = confirmed(problem, problem.no_gains())
        try:
            for supply in supplies:
                job.progress(f"budget {len(curve) + 1} of {len(supplies)}: {supply.budget_s:g} s")
                log = Log()
                solution = _solved(job, replace(problem, supply=supply), before, solution, log)
                prices = solution.prices(log)
                result = summarised(job, before, solution.point, solution.stop, is_bound=True)
                for finding in result.findings:
                    findings.setdefault(finding, []).append(supply.budget_s)
                curve.append(
                    BudgetPoint(
                        budget_s=supply.budget_s,
                        budget_mw=supply.budget_s * job.ratings.mw_per_s,
                        price=None if prices is None else prices.budget + 0.0,
                        **rating(result, log.evaluations),
                    )
                )
        except KeyboardInterrupt:
            message = f"the run was interrupted after {len(curve)} of {len(supplies)} budgets"
            job.findings.append(Finding("warning", message))

    return Tradeoff(
        status="finished" if len(curve) == len(supplies) else "interrupted",
        case=job.scenarios[0].case.name,
        objective={key: weight for key, weight in job.study.objective if weight},
        points=curve,
        findings=[*job.findings, *_by_budget(job, findings, curve)],
        defaults=job.defaults if given else {**job.defaults, "budgets_s": budgets},
    )


def _solved(
    job: Job, problem: Problem, before: Point[Response], below: Solution | None, log: Log
) -> Solution:
    """The best of a warm start, of the study's own starts, and of leaving the extra budget unspent."""
    found = []
    is_warm = below is not None and not below.point.growth_rate
    if below is not None and is_warm:
        supply = problem.supply
        wider = replace(below.problem.supply, budget_s=supply.budget_s, reference_s=supply.reference_s)
        unspent = replace(below, problem=replace(below.problem, supply=wider))
        found += [resolve(unspent.problem, below.gains, log), unspent]
    if not is_warm or problem.settings.starts > 1:
        log.best = None
        found.append(optimise(problem, before, log, job.runner))
    if any(solution.stop == "interrupted" for solution in found):
        raise KeyboardInterrupt
    return min(found, key=lambda solution: solution.point.rank)


def _checked(budgets_s: Iterable[float] | None, points: int | None) -> list[float]:
    if points is not None and not (isinstance(points, int) and 2 <= points <= MOST_POINTS):
        raise InputError(f"points: give a whole number from 2 to {MOST_POINTS} (got {points!r})")
    if budgets_s is None:
        return []
    if points is not None:
        raise InputError("give either the budgets or a number of points, not both")
    budgets = list(budgets_s)
    if wrong := [repr(b) for b in budgets if not (isinstance(b, Real) and 0 <= float(b) < np.inf)]:
        raise InputError(f"budgets: each must be a finite number of seconds, 0 or more (got {listed(wrong)})")
    if not 1 <= len(budgets) <= MOST_POINTS:
        raise InputError(f"budgets: give from 1 to {MOST_POINTS} of them (got {len(budgets)})")
    return sorted({float(budget) for budget in budgets})


def _spread(supply: Supply, points: int) -> list[float]:
    """Even steps up to twice the study's budget, or to what the sites can hold."""
    top = min(2 * supply.budget_s or np.inf, supply.largest_s.sum())
    top = top if 0 < top < np.inf else 2 * supply.reference_s
    return np.unique(np.linspace(max(top / points, min(supply.smallest_s, top)), top, points)).tolist()


def _supply_with(job: Job, problem: Problem, budget_s: float) -> Supply:
    if budget_s < (smallest := problem.supply.smallest_s):
        raise InputError(f"budgets: {budget_s:g} s is below the smallest size of a device, {smallest:g} s")
    devices = job.study.devices.model_copy(update={"budget_s": budget_s, "budget_mw": None})
    return candidates.supply_of(devices, problem.sites, job.ratings, job.scenarios)


def _by_budget(job: Job, findings: dict[Finding, list[float]], curve: list[BudgetPoint]) -> Iterator[Finding]:
    """What was found at some budgets only names them. A budget that is too small voids no other."""
    some_meet_limits = any(point.limits_met for point in curve)
    for finding, budgets in findings.items():
        if finding not in job.findings:
            level = "warning" if finding.level == "error" and some_meet_limits else finding.level
            where = f"with {listed(f'{budget:g}' for budget in budgets)} s: " * (len(budgets) < len(curve))
            yield replace(finding, level=level, message=where + finding.message)
