"""A plan in the hours that were worst for other plans. It needs no estimate, and so cannot pass a plan."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from ..contingency import Contingency
from ..job import Job
from ..plan import Plan
from .allowance import MissedHours, with_figures
from .estimates import Estimates
from .survey import Survey

_AT_ONCE = 16


def can_glance(job: Job) -> bool:
    """Whether a plan with devices has estimates to go by."""
    return any(plan != job.no_devices for plan in job.cache.estimates)


def glance(
    job: Job,
    plan: Plan,
    hopeless: Collection[str] = (),
    working: Collection[str] = (),
    earlier: Iterable[Plan] = (),
) -> list[Contingency]:
    """Contingencies of hours that miss in a run and may not, the worst first.

    They are among those that an ``earlier`` plan holds, if one does not miss too many itself. So that plan
    stays in hand, and the search is not bound to an hour that only a far dearer one could hold.
    """
    missed, quick = missed_at_a_glance(job, plan, hopeless, working), latest_estimates(job).quick
    excess = missed.seen.hour_excess
    beyond = with_figures(missed.beyond(quick, excess), excess)
    for other in (Survey.of(job, each).seen for each in earlier if missed.too_many and missed.left > 0):
        if not MissedHours.in_runs(job, other, hopeless).too_many:
            held = missed.held_by(other)
            if held.left >= 0 and not MissedHours.in_runs(job, other, hopeless).too_many:
                beyond = held.beyond(quick, excess)
                break
    return list(filter(None, map(missed.seen.worst_contingency, beyond)))


def passes(job: Job, plan: Plan) -> bool:
    """Whether no more hours miss than may."""
    return missed_hours(job, plan, too_many=1).are_allowed


def missed_hours(
    job: Job, plan: Plan, hopeless: Collection[str] = (), too_many: int = _AT_ONCE
) -> MissedHours:
    """The plan's misses at a glance, if those are too many; or else in a survey."""
    if can_glance(job) and (missed := missed_at_a_glance(job, plan, hopeless, (), too_many)).too_many:
        return missed
    survey = Survey.of(job, plan)
    survey.objections(hopeless)
    return MissedHours.of(job, survey.seen, survey.misses, hopeless, ())


def missed_at_a_glance(
    job: Job,
    plan: Plan,
    hopeless: Collection[str] = (),
    working: Collection[str] = (),
    too_many: int = _AT_ONCE,
) -> MissedHours:
    """Simulate the hardest hours until so many more miss than may, or the last few have no miss."""
    seen, like = Survey.of(job, plan).seen, latest_estimates(job)
    # An hour that is unstable has no excess. It comes first, with its most stressed pair.
    tables = [np.where(like.seen.has_cause[:, None], like.quick.stress.sum(axis=2) + 1e3, like.excess.middle)]
    tables += [np.nan_to_num(each.excess, nan=-np.inf, posinf=np.inf) for each in seen.of_other_plans(job)]
    order, size, has_missed = _interleaved(tables), max(job.may_miss + too_many, _AT_ONCE), True
    while True:
        missed = MissedHours.in_runs(job, seen, hopeless, working)
        if missed.too_many >= too_many or not has_missed:
            return missed
        batch, order = np.split(order, [size])
        seen.evaluate(job, {each: _worst_places(tables, each) for each in batch}, "simulating hard hours")
        has_missed, size = bool(seen.misses[batch[-_AT_ONCE:]].any()), _AT_ONCE


def latest_estimates(job: Job) -> Estimates:
    """Those last used; of the grid without devices only if there are no others."""
    return max(reversed(job.cache.estimates.values()), key=lambda each: each.seen.plan != job.no_devices)


def _interleaved(tables: list[np.ndarray]) -> np.ndarray:
    """The hours by their best place in any plan's order. A weak plan's figures would swamp the others'."""
    worst = np.array([each.max(axis=1) for each in tables]).round(6)
    places = np.argsort(np.argsort(-worst, axis=1, kind="stable"), axis=1)
    best = np.where(worst > -np.inf, places, np.inf).min(axis=0)
    return np.argsort(best, kind="stable")[: np.isfinite(best).sum()]


def _worst_places(tables: list[np.ndarray], number: int) -> Iterator[int]:
    return (int(each[number].round(6).argmax()) for each in tables if each[number].max() > -np.inf)
