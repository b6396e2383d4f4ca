"""What is given up where not even plenty of units passes."""

from dataclasses import replace

import numpy as np

from ..job import Job
from ..knowledge import Knowledge, Proposal, Review
from ..readings import STABILITY, LimitReading
from ..worst import with_every_dispatch


def concession(job: Job, known: Knowledge) -> Proposal | None:
    """Where nothing passes, the nearest plan with its misses conceded, to meet the rest at least cost."""
    if known.is_what_if or (best := nearest(job, known)) is None:
        return None
    misses = known.misses(best.evidence)
    obstacles = misses if job.has_units else [each for each in misses if each.excess == np.inf]
    allowances = dict(known.allowances)
    for each in (each for each in obstacles if each.excess < np.inf):
        allowances[each.name] = max(allowances.get(each.name, 0.0), each.excess)
    conceded = replace(
        known, obstacles=(*known.obstacles, *obstacles), allowances=allowances, rejections=0, is_solved=False
    )
    conceded = with_every_dispatch(job, conceded.with_active(()))
    if (
        not obstacles
        or {each.dispatch for each in conceded.in_play} != set(job.numbers)
        or _is_unstable_intact(job, obstacles)
    ):
        return None
    # The plans so far were drawn to what is now left out, so the master begins anew.
    is_anew = any(each.excess == np.inf for each in obstacles) and not job.has_units
    return Proposal(
        job.no_devices if is_anew else best.plan,
        replace(conceded, reviews={}, effort="thorough") if is_anew else conceded,
    )


def nearest(job: Job, known: Knowledge) -> Review | None:
    """Of the plans with the fewest failures and about the least excess, the best by the objective."""

    def distance(review: Review) -> tuple[int, float]:
        evidence = review.evidence
        # Where a run was made, the linear model's peaks have no say.
        counted = [
            each.excess - known.allowances.get(each.name, 0.0)
            for each in evidence.readings
            if each.contingency not in known.left_out and each.excess < np.inf
            if each.decides or (not evidence.runs and any(each.name == limit.name for limit in job.limits))
        ]
        return len({each.contingency for each in known.misses(evidence) if each.excess == np.inf}), max(
            [0.0, *counted]
        )

    distances = {plan: distance(each) for plan, each in known.reviews.items()}
    failures, least = min(distances.values(), default=(0, 0.0))
    slack = job.options.concession * job.has_units * (1 + least)
    near = (each for plan, each in known.reviews.items() if distances[plan] <= (failures, least + slack))
    return min(
        near, key=lambda each: (each.solution is None and not job.has_units, each.objective), default=None
    )


def _is_unstable_intact(job: Job, obstacles: list[LimitReading]) -> bool:
    return any(each.name == STABILITY and each.contingency.is_step for each in obstacles)
