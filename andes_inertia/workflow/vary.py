"""A plan for each value of one number in a study.

The two ends come first, and each later search starts from what its neighbours have learnt. At the end each
value is offered every other's plan, so that none keeps a plan which is dearer than one that would do.

Prices, caps and limits share models, runs and reviews, and a value between two with the same plan is only
checked. Prices and caps share the tangents of whole units too, so their searches are as short as the later
ones of a single value. Other keys of devices share the linear grid and the runs without devices.
"""

import reprlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice, permutations
from math import isfinite
from numbers import Real
from typing import NamedTuple

from ..case import Case
from ..errors import InputError, NumericalError
from ..files.text import Inputs
from ..findings import Finding, gravest_first, listed
from ..optimise.trust_region import Log
from ..planning.answer import Decision, answered
from ..planning.hours.survey import Survey
from ..planning.hours.working import in_hours_held, with_hours
from ..planning.job import Execution, Job
from ..planning.knowledge import Knowledge, Proposal
from ..planning.loop import examine
from ..planning.objective import spent
from ..planning.plan import Plan
from ..planning.preparation import placement_job
from ..planning.reuse import Shared, inherited, lend_cache, shared_by, shared_despite, translated
from ..planning.sources.master import relaxation
from ..progress import Counted
from ..result import Result
from ..study import Study
from ..study.keys import path_of, value_at
from .placement import placed_result, reading, with_first_knowledge
from .variation import ValuePoint, Variation

MOST_VALUES = 50
_ROUNDING = 1e-9


class _Solved(NamedTuple):
    job: Job
    inputs: Inputs
    answer: Decision
    result: Result


def vary(
    study: Study,
    case: Case | None,
    values_by_key: Mapping[str, Iterable[float]],
    validate: bool,
    execution: Execution,
) -> Variation:
    """Place devices for each value of one key. What-ifs are left out unless the study states them."""
    key, values = _checked(values_by_key)
    study = study if "what_ifs" in study.model_fields_set else study.with_what_ifs(False)
    studies = {value: _with_value(study, key, value) for value in values}
    series = _Series(case, validate, execution, shared_despite(path_of(key, study.model_dump())))
    failures, told, is_finished = dict[float, Exception](), [], True
    try:
        for done, value in enumerate(_by_halves(values)):
            text = f"value {done + 1} of {len(values)}: {key} = {value:g}"
            execution.progress(Counted.of(text, "values", done, len(values)))
            try:
                series.add(value, studies[value])
            except (InputError, NumericalError) as error:
                failures[value] = error
                told.append(Finding("error", f"with {value:g}: {error}"))
        series.exchange_plans()
    except KeyboardInterrupt:
        message = f"the run was interrupted after {len(series.solved)} of {len(values)} values"
        told.append(Finding("warning", f"{message}, and before each had been offered the others' plans"))
        is_finished = False
    if len(failures) == len(values):
        raise failures[values[0]]

    results = {value: each.result for value, each in series.solved.items()}
    points = [ValuePoint.of(*each) for each in results.items()]
    points += [ValuePoint(value=value, status="failed") for value in failures]
    first, *others = [each.defaults for each in results.values()] or [{}]
    jobs = [each.job for each in series.solved.values()]
    return Variation.of(
        results,
        status="finished" if is_finished else "interrupted",
        case=jobs[0].scenarios[0].case.name if jobs else "the case",
        key=key,
        validated=validate,
        points=sorted(points, key=lambda each: each.value),
        runs=len({id(run) for job in jobs for run in job.cache.runs.values()}),
        findings=gravest_first([*told, *_by_value(results)]),
        defaults={name: own for name, own in first.items() if all(each.get(name) == own for each in others)},
    )


@dataclass
class _Series:
    """The results for the values so far.

    ``solved`` has finished results in rising order, so Ctrl-C loses only the value in hand.
    """

    case: Case | None
    validate: bool
    execution: Execution
    most_shared: Shared
    solved: dict[float, _Solved] = field(default_factory=dict)

    def add(self, value: float, study: Study) -> None:
        below, above = (
            max((own for own in self.solved if own < value), default=None),
            min((own for own in self.solved if own > value), default=None),
        )
        near = [self.solved[own] for own in (below, above) if own is not None]
        like = near[0] if near and self.most_shared >= Shared.GRID else None
        with reading(study, self.case) as inputs:
            job = placement_job(study, self.case, self.validate, self.execution, like.job if like else None)
        with job.timed("optimise"):
            # Without the reviews a warm start saves nothing, and can end in a poorer optimum.
            alike = [each for each in near if self._lend(each.job, job) == Shared.DEVICES]
            alike = [
                each
                for each in alike
                if job.has_units and _searches(job) and each.job.may_miss == job.may_miss
            ]
            job, known = with_first_knowledge(job)
            for each in alike:
                known = inherited(each.job, each.answer.known, job, known)
            answer = _in_between(job, known, alike) or answered(job, known)
        self._keep(value, job, like.inputs if like else inputs, answer)

    def exchange_plans(self) -> None:
        """Offer each value the others' plans. Each is offered once, and taken only if better: this ends."""
        offered = set[tuple[float, Plan]]()
        while offer := next((each for each in self._offers() if each[:2] not in offered), None):
            offered.add(offer[:2])
            self._consider(*offer)

    def _offers(self) -> Iterator[tuple[float, Plan, _Solved]]:
        """A value, and another's plan that would be better for it if it passed."""
        for (place, (value, own)), (theirs, (_, other)) in permutations(enumerate(self.solved.items()), 2):
            plan = translated(other.job, other.answer.plan, own.job) if other.result.ok else None
            if plan is None or plan == own.answer.plan or not _searches(own.job):
                continue
            is_cheaper = spent(own.job, plan) < spent(own.job, own.answer.plan) - _ROUNDING
            # Any other objective is known only once the plan has been examined, so only neighbours' are.
            if not own.result.ok or (is_cheaper if own.job.is_by_cost else abs(place - theirs) == 1):
                yield value, plan, other

    def _consider(self, value: float, plan: Plan, other: _Solved) -> None:
        job, inputs, before, result = self.solved[value]
        job.progress(f"trying another value's plan for {value:g}")
        with job.timed("optimise"):
            known = replace(before.known, obstacles=(), fallback=None)
            if (
                self._lend(other.job, job) == Shared.DEVICES
                and job.has_units
                and other.job.may_miss == job.may_miss
            ):
                known = inherited(other.job, other.answer.known, job, known)
            if plan not in known.reviews or not known.misses(known.reviews[plan].evidence):
                known = _with_review(job, _without_missed_hours(job, known, plan), plan)
            if known.incumbent is None or known.incumbent.plan == before.plan:
                return
            answer = answered(job, known)
        if answer.stop == "interrupted" or (
            answer.plan != before.plan
            and not (result.ok and (answer.known.obstacles or answer.known.fallback))
        ):
            self._keep(value, job, inputs, answer)

    def _lend(self, source: Job, job: Job) -> Shared:
        shared = shared_by(source, job, self.most_shared)
        lend_cache(source, job, shared)
        return shared

    def _keep(self, value: float, job: Job, inputs: Inputs, answer: Decision) -> None:
        if answer.stop == "interrupted":
            raise KeyboardInterrupt
        with job.timed("optimise"):
            answer = _with_solution(job, answer)
        result = placed_result(job, answer, inputs, self.execution)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        self.solved = dict(sorted({**self.solved, value: _Solved(job, inputs, answer, result)}.items()))


def _searches(job: Job) -> bool:
    """Whether the job may search. With no rounds the first plan examined is the answer, so is its own."""
    return job.simulate is None or job.study.validation.rounds > 0


def _without_missed_hours(job: Job, known: Knowledge, plan: Plan) -> Knowledge:
    """The knowledge without the hours that the plan is known to miss, if it may miss them."""
    survey = job.cache.surveys.get(plan) and Survey.of(with_hours(job, known), plan)
    return in_hours_held(job, known, survey.seen, survey.misses) if survey and survey.is_met else known


def _with_review(job: Job, known: Knowledge, plan: Plan) -> Knowledge:
    return known.after(examine(job, Proposal(plan, known)), is_masters=False)


def _in_between(job: Job, known: Knowledge, near: list[_Solved]) -> Decision | None:
    """The plan that both neighbours share, if it passes here too.

    A plan that is the cheapest at a lower price, cap or limit and at a higher one is so in between.
    """
    plans = {each.answer.plan for each in near}
    if not (len(near) == 2 and len(plans) == 1 and job.is_by_cost and all(each.result.ok for each in near)):
        return None
    known = _with_review(job, known, plan := near[0].answer.plan)
    best = known.incumbent
    return (
        Decision(plan, known, "improvement") if best and best.plan == plan and best.is_of_whole_list else None
    )


def _with_solution(job: Job, answer: Decision) -> Decision:
    """The decision with an answer of the linear programs, which a result needs and a search may lack."""
    if (known := answer.known).solution is not None:
        return answer
    solution = relaxation(
        with_hours(job, known), replace(known, effort="nearby"), known.reviews[answer.plan], Log()
    )
    return answer._replace(known=replace(known, solution=solution))


def _by_halves(values: list[float]) -> Iterator[float]:
    """The two ends, and then the middle of each gap."""
    yield from dict.fromkeys((values[0], values[-1]))
    gaps = [(0, len(values) - 1)]
    for low, high in gaps:
        if high - low > 1:
            yield values[middle := (low + high) // 2]
            gaps += [(low, middle), (middle, high)]


def _checked(values_by_key: Mapping[str, Iterable[float]]) -> tuple[str, list[float]]:
    if not isinstance(values_by_key, Mapping) or len(values_by_key) != 1:
        raise InputError(
            'vary: give one key with its values, such as {"technologies.battery.unit_cost": [20, 30]} '
            f"(got {values_by_key!r})"
        )
    ((key, given),) = values_by_key.items()
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"vary: {key}: give a list of values (got {given!r})")
    values = list(islice(given, MOST_VALUES + 1))
    if not 1 <= len(values) <= MOST_VALUES:
        raise InputError(f"vary: {key}: give from 1 to {MOST_VALUES} values")
    if wrong := [repr(each) for each in values if not _is_number(each)]:
        raise InputError(f"vary: {key}: each value must be a finite number (got {listed(wrong)})")
    return str(key), sorted(set(map(float, values)))


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)


def _with_value(study: Study, key: str, value: float) -> Study:
    """The study with this value. A key that is left out may take a number too, which only trying shows."""

    def stated(own: Study) -> object:
        whole = own.model_dump()
        return value_at(path_of(key, whole), whole)

    try:
        now = stated(study)
    except InputError as error:
        raise InputError(f"vary: {error}") from None
    if now is not None and not _is_number(now):
        raise InputError(f"vary: {key} is not a number, but {reprlib.repr(now)}")
    try:
        changed = study.changed({key: int(value) if value.is_integer() else value})
    except InputError as error:
        raise InputError(f"vary: {key} cannot be {value:g}: {error}") from None
    if not _is_number(stated(changed)):
        raise InputError(f"vary: {key} is not a number")
    return changed


def _by_value(results: Mapping[float, Result]) -> Iterator[Finding]:
    """The findings of all values.

    What was found for some values only names them. A value that has no plan voids no other.
    """
    some_are_ok = any(each.ok for each in results.values())
    for finding in dict.fromkeys(finding for each in results.values() for finding in each.findings):
        values = [f"{value:g}" for value, each in results.items() if finding in each.findings]
        if len(values) < len(results):
            level = "warning" if finding.level == "error" and some_are_ok else finding.level
            finding = replace(finding, level=level, message=f"with {listed(values)}: {finding.message}")
        yield finding
