"""The loop run to its end, or to Ctrl-C, and the plan that it leaves."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from ..optimise.search import Solution, best_so_far
from ..optimise.trust_region import Log, Stop
from ..optimise.working_set import MarginalValues
from .contingency import Contingency
from .hours.working import with_hours
from .job import Job
from .knowledge import Knowledge
from .loop import search
from .plan import Plan
from .sources.concession import nearest
from .sources.master import problem_of, relaxation


class Decision(NamedTuple):
    """A plan, what is ``known`` with it, and why its search stopped. A given plan has no ``stop``."""

    plan: Plan
    known: Knowledge
    stop: Stop | None


def first_knowledge(job: Job, active: Collection[Contingency]) -> Knowledge:
    """The knowledge to start from. Until the active set has settled, a rough descent will do."""
    return Knowledge(
        frozenset(active),
        effort="rough" if len(active) < len(job.contingencies) else "thorough",
        hours=tuple(job.numbers) if job.hours else (),
    )


def answered(job: Job, known: Knowledge) -> Decision:
    """The best plan that passes; or else the nearest."""
    steps = [known]
    try:
        known, is_interrupted = search(job, known, lambda latest: steps.__setitem__(0, latest)), False
    except KeyboardInterrupt:
        known, is_interrupted = steps[0], True
    job = with_hours(job, known)
    confirmed = (each for each in known.unrefuted if each.is_of_whole_list)
    best = next(confirmed, None) or nearest(job, known)
    if best is None:
        solution = best_so_far(problem_of(job, known), job.log)
        return Decision(
            job.plan(solution.gains, solution.problem.supply),
            replace(known, solution=solution),
            "interrupted",
        )
    stop = best.solution.stop if best.solution and not job.has_units else "improvement"
    return Decision(best.plan, known, "interrupted" if is_interrupted else stop)


def priced(job: Job, answer: Decision) -> tuple[Solution | None, MarginalValues | None]:
    """The plan's continuous answer, and its prices. For whole units it is their relaxation."""
    review = answer.known.reviews[answer.plan]
    solution = review.solution
    if job.has_units:
        solution = relaxation(job, replace(answer.known, effort="nearby"), review, Log())
    if (prices := solution.prices(job.log) if solution else None) is None:
        return solution, None
    in_steps = {each.name: 0.0 for each in job.static_limits if not each.figure.is_smooth}
    return solution, replace(prices, limits=prices.limits | in_steps)
