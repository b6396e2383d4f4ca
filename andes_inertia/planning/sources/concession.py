"""What is given up where not even the largest plan passes.

The plan that is then shown meets the other limits at least cost, and the missed one in the other
contingencies; the steps of a scenario count as one here. For what it misses, it comes near to the best that
was reached.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..conclusion import intact_growth
from ..hours.allowance import may_all_miss
from ..job import Job
from ..knowledge import Knowledge, Proposal, Review
from ..readings import STABILITY, LimitReading
from ..worst import watched, with_every_dispatch
from .master import master


def concession(job: Job, known: Knowledge) -> Proposal | None:
    """Where nothing passes, the nearest plan with its misses conceded, to meet the rest at least cost.

    What no plan has met is conceded first, and alone: a larger plan may have met what that plan misses
    besides.
    """
    if not known.is_what_if and (anew := _with_every_scenario(job, known)):
        return anew
    never_met = _never_met(known)
    if known.is_what_if or (best := nearest(job, known, never_met)) is None:
        return None
    misses = known.misses(best.evidence)
    failures = [each for each in misses if each.excess == np.inf or each.name in job.static_names]
    hopeless = [each for each in misses if each.excess == np.inf or each.scope in never_met]
    obstacles = (hopeless or misses) if job.has_units else failures
    if fewer := _without_hopeless_hours(job, known, obstacles):
        return Proposal(best.plan, fewer)
    # Units that do nothing for a figure still move its last digits.
    obstacles = [
        each._replace(excess=each.excess + job.options.room * (1 + each.excess)) for each in obstacles
    ]
    conceded = replace(known, obstacles=(*known.obstacles, *obstacles), rejections=0, is_solved=False)
    conceded = with_every_dispatch(job, conceded.with_active(()))
    if (
        not obstacles
        or {each.dispatch for each in conceded.in_play} != set(job.numbers)
        or _is_unstable_intact(job, known, obstacles)
    ):
        return None
    # The plans so far were drawn to what is now left out, so the master begins anew.
    is_anew = any(each.excess == np.inf for each in obstacles) and not job.has_units
    return Proposal(
        job.no_devices if is_anew else best.plan,
        replace(conceded, reviews={}, effort="thorough") if is_anew else conceded,
    )


def _with_every_scenario(job: Job, known: Knowledge) -> Proposal | None:
    """The master's plan, begun anew with the scenarios that it lacked. They too may miss a limit."""
    if known.obstacles:
        return None
    present = {each.dispatch for each in known.in_play}
    lacking = [each for each in watched(job, known) if each.dispatch not in present]
    anew = replace(known.with_active(lacking), reviews={}, effort="thorough", rejections=0)
    return master(job, anew) if lacking else None


def _without_hopeless_hours(job: Job, known: Knowledge, obstacles: list[LimitReading]) -> Knowledge | None:
    """The knowledge without the hours that fail outright, or that may miss. They want no unit."""
    if job.hours is None:
        return None
    lost = {each.contingency.dispatch for each in obstacles}
    if not may_all_miss(job, known.hopeless | lost):
        lost = {each.contingency.dispatch for each in obstacles if each.excess == np.inf}
    hopeless = known.hopeless | lost
    left = tuple(each for each in known.hours if each not in hopeless)
    return (
        replace(known, hours=left, hopeless=hopeless, rejections=0).with_active(()) if lost and left else None
    )


def nearest(job: Job, known: Knowledge, scopes: Collection[object] = ()) -> Review | None:
    """The review nearest to passing: fewest failures, about the least excess, then the best objective.

    A plan that has not met a contingency in which another failed is taken to fail there too. Those come first
    that have a figure for the most of these ``scopes``.
    """
    failures = {
        plan: {each.contingency.plain for each in known.misses(review.evidence) if each.excess == np.inf}
        for plan, review in known.reviews.items()
    }
    failing = set().union(*failures.values())

    def distance(review: Review) -> tuple[int, int, int, float]:
        evidence, excesses = review.evidence, dict[object, float]()
        for each in evidence.readings:
            # Where a run was made, the linear model's peaks have no say.
            counts = each.decides or (not evidence.runs and each.name in job.limit_names)
            if (
                counts
                and each.contingency.plain not in known.left_out
                and known.works_on(each.contingency)
                and each.excess < np.inf
            ):
                beyond = each.excess - known.allowance(each.name, each.contingency)
                excesses[each.scope] = max(excesses.get(each.scope, 0.0), beyond)
        untried = len(failing - {each.contingency.plain for each in evidence.readings})
        without_figures = sum(each not in excesses for each in scopes)
        return len(failures[review.plan]) + untried, untried, without_figures, sum(excesses.values())

    distances = {plan: distance(each) for plan, each in known.reviews.items()}
    *counts, least = min(distances.values(), default=(0, 0, 0, 0.0))
    slack = job.options.concession * job.has_units * (1 + least)
    near = (each for plan, each in known.reviews.items() if distances[plan] <= (*counts, least + slack))
    return min(
        near, key=lambda each: (each.solution is None and not job.has_units, each.objective), default=None
    )


def _never_met(known: Knowledge) -> set[object]:
    """The scopes that every plan with a figure for them has missed."""
    missed, met = set[object](), set[object]()
    for evidence in (review.evidence for review in known.reviews.values()):
        own = {each.scope for each in known.misses(evidence) if each.excess < np.inf}
        missed, met = missed | own, met | ({each.scope for each in evidence.readings if each.decides} - own)
    return missed - met


def _is_unstable_intact(job: Job, known: Knowledge, obstacles: list[LimitReading]) -> bool:
    """Whether the grid is unstable intact, and so is every active trip. Conceding one brings on the next."""
    unstable = {each.contingency for each in obstacles if each.name == STABILITY}
    return any(
        (each.is_step and not each.unit_out)
        or (
            unstable.issuperset(own for own in known.in_play if own.dispatch == each.dispatch)
            and intact_growth(job, each.dispatch)
        )
        for each in unstable
    )
