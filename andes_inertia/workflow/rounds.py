"""The rounds that correct the linear limits until they hold in the nonlinear runs."""

from dataclasses import dataclass, field, replace

import numpy as np

from .. import records
from ..optimise.problem import Limit
from ..optimise.search import Solution
from ..optimise.trust_region import Log
from ..validation.verdict import Verdict
from . import figures
from .job import Job
from .runs import set_aside_collapsed, validate
from .screening import covering, solved

_WORTH_RELAXING, _MAY_BIND = 0.995, 0.7


@dataclass
class Checked:
    """The solution to report, its verdict if it has one, and the figures of every round."""

    solution: Solution
    verdict: Verdict | None = None
    rounds: list[records.Round] = field(default_factory=list)

    @property
    def standing(self) -> tuple[float, ...]:
        """Less is better: pass, or miss by least, and then have the lower objective."""
        if self.verdict is None:
            return self.solution.point.rank
        return not self.verdict.passed, self.verdict.worst_excess, self.solution.point.objective


def hold_in_simulation(job: Job, solution: Solution, log: Log) -> Checked:
    """Validate; while a limit breaks, correct it by the measured mismatch and solve again.

    Whole units are also solved again after a pass, since one of them may be there only for the mismatch.
    """
    checked = Checked(solution)
    tried: set[bytes] = set()
    is_whole = solution.problem.supply.fixed_units is not None
    try:
        while solution.gains.tobytes() not in tried or not is_whole:
            verdict = validate(job, covering(job, solution.point)[1])
            if set_aside_collapsed(job, verdict):
                solution = checked.solution = _solved_again(job, solution, log)
                checked.verdict = None
                continue
            checked.rounds.append(figures.one_round(job, verdict))
            if checked.verdict is None or Checked(solution, verdict).standing < checked.standing:
                checked.solution, checked.verdict = solution, verdict
            relax = not tried and _is_too_strict(verdict)
            if is_whole and verdict.completed and (verdict.passed or not tried):
                relax = _has_room(verdict)
            tried.add(solution.gains.tobytes())
            hopeless = solution.point.broken_limits or solution.point.growth_rate or not verdict.completed
            if ((verdict.passed or hopeless) and not relax) or len(
                checked.rounds
            ) > job.study.validation.rounds:
                break
            excess = f"a limit is exceeded by {100 * verdict.worst_excess:.3g} % in simulation"
            milder = "the simulation is milder than the linear model"
            job.progress(f"{milder if verdict.passed or hopeless else excess}; solving again")
            limits = verdict.corrected(
                verdict.point.problem.limits, 0 if is_whole else len(checked.rounds), relax
            )
            problem = replace(
                job.reposed(solution.problem), limits=limits, probes=verdict.point.problem.probes
            )
            solution = _solved_again(job, replace(solution, problem=problem), log)
    except KeyboardInterrupt:
        checked.solution = replace(checked.solution, stop="interrupted")
    return checked


def _has_room(verdict: Verdict) -> bool:
    """Whether a limit that may bind has been taken more strictly than a simulation shows it.

    Any disturbance counts: with a unit fewer, another may be the worst.
    """
    point = verdict.point
    limits = (limit for limit in point.problem.limits if limit.quantity is not None)
    return bool(point.gains.any()) and any(_is_overstated(verdict, limit) for limit in limits)


def _is_overstated(verdict: Verdict, limit: Limit) -> bool:
    items = verdict.point.items(limit.plant, limit.measure)
    assert items.peaks is not None
    simulated = verdict.reached(limit)[items.peaks.disturbance]
    least = np.maximum(_MAY_BIND * limit.bound, simulated / _WORTH_RELAXING)
    return bool((items.values * items.factors(limit) > least).any())


def _is_too_strict(verdict: Verdict) -> bool:
    """Whether the linear model misses limits only where it overstates what the simulation shows."""
    point = verdict.point
    return (
        verdict.completed
        and not point.growth_rate
        and bool(point.broken_limits)
        and all(
            limit.quantity is not None
            and verdict.reached(limit).max() < _WORTH_RELAXING * point.limited_value(limit)
            for limit in point.broken_limits
        )
    )


def _solved_again(job: Job, solution: Solution, log: Log) -> Solution:
    with job.timed("optimise"):
        solution = solved(job, solution.problem, log, solution.gains)
    if solution.stop == "interrupted":
        raise KeyboardInterrupt
    return solution
