"""The objective against the budget, on one linearisation.

The problem is not convex, and warm starts alone follow one local optimum while another overtakes it: on the
Australian system they end 6 % above ``place``. So each budget is also solved afresh, and a better optimum
that this finds is followed back down the curve.

A point is therefore never worse than ``place --no-validate`` with that budget, and the curve never worsens,
since extra budget may stay unspent.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from ..analysis.summary import summarise
from ..answers.tradeoff import BudgetPoint, Tradeoff
from ..case import Case
from ..errors import InputError
from ..findings import Finding, listed
from ..optimise.point import is_clearly_better
from ..optimise.problem import Supply
from ..optimise.trust_region import Log
from ..planning.answer import Decision, answered, first_knowledge, priced
from ..planning.job import Execution, Job
from ..planning.knowledge import Knowledge
from ..planning.preparation import placement_job, supply_for
from ..progress import Counted
from ..study import Study
from .compare import evaluated_fields
from .placement import finish, with_first_knowledge
from .variation import Variation
from .vary import vary

DEFAULT_POINTS = 8
MOST_POINTS = 200


def budgets_or_values(
    study: Study,
    case: Case | None,
    budgets_s: Iterable[float] | None,
    points: int | None,
    values_by_key: Mapping[str, Iterable[float]] | None,
    validate: bool,
    execution: Execution,
) -> Tradeoff | Variation:
    """The curve over budgets, or a plan for each value of a key."""
    if values_by_key is None:
        return tradeoff(study, case, budgets_s, points, execution)
    if budgets_s is not None or points is not None:
        raise InputError("vary: give either a key to vary, or budgets or a number of points, not both")
    return vary(study, case, values_by_key, validate, execution)


def tradeoff(
    study: Study,
    case: Case | None,
    budgets_s: Iterable[float] | None,
    points: int | None,
    execution: Execution,
) -> Tradeoff:
    if study.hours:
        raise InputError(
            "hours: a curve over budgets is that of a few dispatches, and would not check the other hours. "
            'Use vary (--vary), which plans for all of them, on "devices.budget_s" or "hours.may_miss"'
        )
    given = _checked(budgets_s, points)
    job = placement_job(study, case, False, execution)
    budgets = given or _spread(job.supply, points or DEFAULT_POINTS)
    supplies = [_supply_with(job, budget) for budget in budgets]

    with job.timed("optimise"):
        job, known = with_first_knowledge(job)
        sweep = _Sweep(job, known)
        try:
            for number, (budget, supply) in enumerate(zip(budgets, supplies, strict=True), start=1):
                text = f"budget {number} of {len(supplies)}: {budget:g} s"
                job.progress(Counted.of(text, "budgets", number - 1, len(supplies)))
                sweep.extend(budget, supply)
        except KeyboardInterrupt:
            message = f"the run was interrupted after {len(sweep.stations)} of {len(supplies)} budgets"
            job = replace(job, findings=[*job.findings, Finding("warning", message)])

    return Tradeoff(
        status="finished" if len(sweep.stations) == len(supplies) else "interrupted",
        case=job.scenarios[0].case.name,
        objective={key: weight for key, weight in job.study.objective if weight},
        points=[station.point for station in sweep.stations],
        findings=[*_plain(job), *_by_budget(job, sweep.stations)],
        defaults=job.defaults if given else {**job.defaults, "budgets_s": budgets},
    )


@dataclass(frozen=True)
class _Station:
    answer: Decision
    point: BudgetPoint
    findings: list[Finding]


class _Sweep:
    """The answers for rising budgets.

    ``stations`` changes in one stroke for each budget, so Ctrl-C leaves a curve that never worsens.
    """

    def __init__(self, job: Job, known: Knowledge) -> None:
        self._job, self._active = job, known.active
        self._jobs: list[Job] = []
        self._budgets_s: list[float] = []
        self.stations: list[_Station] = []

    def extend(self, budget_s: float, supply: Supply) -> None:
        """Add a budget above all the others. That of its ``supply`` also holds the built units."""
        self._budgets_s.append(budget_s)
        self._jobs.append(replace(self._job, supply=supply, log=Log()))
        solved = [station.answer for station in self.stations]
        place = len(solved)
        solved.append(self._solved(place, first_knowledge(self._job, self._active)))
        if place:
            fresh, warm = solved[place], self._from_below(solved[place - 1], place)
            solved[place] = min(fresh, warm, key=_standing)
            lowest, is_new = place, is_clearly_better(_standing(fresh), _standing(warm))
            while lowest and is_new:
                trial = self._warm(solved[lowest], lowest - 1)
                if is_new := is_clearly_better(_standing(trial), _standing(solved[lowest - 1])):
                    lowest -= 1
                    solved[lowest] = trial
            for above in range(lowest + 1, place + 1):
                if _standing(solved[above - 1]) < _standing(solved[above]):
                    solved[above] = self._from_below(solved[above - 1], above)
        self.stations = [self._station(place, answer) for place, answer in enumerate(solved)]

    def _from_below(self, below: Decision, place: int) -> Decision:
        """A budget's answer from the one ``below``, and no worse: the extra budget may stay unspent."""
        return min(self._warm(below, place), below, key=_standing)

    def _warm(self, neighbour: Decision, place: int) -> Decision:
        last = neighbour.known.solution
        start = last and last.at(neighbour.plan.gains)
        return self._solved(
            place, Knowledge(self._active | neighbour.known.active, effort="nearby", solution=start)
        )

    def _solved(self, place: int, known: Knowledge) -> Decision:
        answer = answered(self._jobs[place], known)
        if answer.stop == "interrupted":
            raise KeyboardInterrupt
        self._active = answer.known.active or self._active
        return answer

    def _station(self, place: int, answer: Decision) -> _Station:
        if place < len(self.stations) and self.stations[place].answer is answer:
            return self.stations[place]
        job = self._jobs[place]
        finished, status = finish(job, answer)
        if status == "interrupted":
            raise KeyboardInterrupt
        prices = None if finished.misses else priced(job, answer)[1]
        result, budget = summarise(finished, status, seeks_bounds=False), self._budgets_s[place]
        point = BudgetPoint(
            budget_s=budget,
            budget_mw=budget * job.ratings.mw_per_s,
            price=None if prices is None else prices.budget + 0.0,  # Adding zero clears the sign of -0.0.
            **evaluated_fields(result, job.log.evaluations),
        )
        return _Station(answer, point, result.findings)


def _standing(answer: Decision) -> tuple[float, ...]:
    """A key by which less is better: be stable, then meet the limits, then lower the objective."""
    review = answer.known.reviews[answer.plan]
    excesses = [
        each.excess for each in (*review.evidence.readings, *answer.known.obstacles) if each.is_missed
    ]
    return (
        float(np.inf in excesses),
        max((each for each in excesses if each < np.inf), default=0.0),
        review.objective,
    )


def _checked(budgets_s: Iterable[float] | None, points: int | None) -> list[float]:
    if points is not None and not (isinstance(points, int) and 2 <= points <= MOST_POINTS):
        raise InputError(f"points: give a whole number from 2 to {MOST_POINTS} (got {points!r})")
    if budgets_s is None:
        return []
    if points is not None:
        raise InputError("give either the budgets or a number of points, not both")
    if not isinstance(budgets_s, Iterable):
        raise InputError(f"budgets: give a list of them (got {budgets_s!r})")
    budgets = list(budgets_s)
    if wrong := [repr(b) for b in budgets if not (isinstance(b, Real) and 0 <= float(b) < np.inf)]:
        raise InputError(f"budgets: each must be a finite number of seconds, 0 or more (got {listed(wrong)})")
    if not 1 <= len(budgets) <= MOST_POINTS:
        raise InputError(f"budgets: give from 1 to {MOST_POINTS} of them (got {len(budgets)})")
    return sorted({float(budget) for budget in budgets})


def _spread(supply: Supply, points: int) -> list[float]:
    """Even steps up to twice the study's budget, or to what the sites can hold."""
    built_s = supply.built_s.sum()
    top = min(2 * (supply.budget_s - built_s) or np.inf, supply.largest_s.sum() - built_s)
    top = top if 0 < top < np.inf else 2 * supply.reference_s
    return np.unique(np.linspace(max(top / points, min(supply.smallest_s, top)), top, points)).tolist()


def _supply_with(job: Job, budget_s: float) -> Supply:
    if budget_s < (smallest := job.supply.smallest_s):
        raise InputError(f"budgets: {budget_s:g} s is below the smallest size of a device, {smallest:g} s")
    devices = job.study.devices.model_copy(update={"budget_s": budget_s, "budget_mw": None})
    return supply_for(job, devices)


def _plain(job: Job) -> list[Finding]:
    return [Finding(each.level, each.message, each.file, each.line, each.grave) for each in job.findings]


def _by_budget(job: Job, stations: list[_Station]) -> Iterator[Finding]:
    """The findings of all budgets.

    What was found at some budgets only names them. A budget that is too small voids no other.
    """
    some_meet_limits = any(station.point.limits_met for station in stations)
    for finding in dict.fromkeys(finding for station in stations for finding in station.findings):
        if finding not in _plain(job):
            budgets = [f"{each.point.budget_s:g}" for each in stations if finding in each.findings]
            level = "warning" if finding.level == "error" and some_meet_limits else finding.level
            where = f"with {listed(budgets)} s: " if len(budgets) < len(stations) else ""
            yield replace(finding, level=level, message=where + finding.message)
