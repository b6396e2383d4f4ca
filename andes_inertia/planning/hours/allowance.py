"""Which hours ``hours.may_miss`` lets go."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..job import Job
from .estimates import QuickFigures
from .observations import Observations

_PLANS_COMPARED = 4


def may_all_miss(job: Job, names: Collection[str]) -> bool:
    """Whether these hours may miss, beside those that have no operating point."""
    assert job.hours is not None
    dispatches = job.hours.dispatches
    lost = {
        *(dispatches.numbers[each] for each in names),
        *(set(range(len(dispatches.hours))) - set(job.hours.points)),
    }
    return bool(dispatches.hours[list(lost)].sum() <= job.may_miss)


def given_up(job: Job, hopeless: Collection[str]) -> set[str]:
    """The hours for which nothing is bought.

    Once more are lost than may miss, so are all in which a surveyed plan's run failed. As a rule they are
    beyond what the network carries, and each would take a search of its own without changing the verdict.
    """
    assert job.hours is not None
    if may_all_miss(job, hopeless):
        return set(hopeless)
    surveys = (each for plan, each in job.cache.surveys.items() if plan != job.no_devices)
    failing = (np.flatnonzero(each.seen.hour_excess == np.inf) for each in surveys)
    return {*hopeless, *(job.hours.dispatches.names[number] for own in failing for number in own)}


@dataclass(frozen=True)
class MissedHours:
    """The ``missing`` dispatches that could be worked on, and how many hours are ``left`` to let go of."""

    job: Job
    seen: Observations
    missing: np.ndarray
    left: int

    @classmethod
    def of(
        cls,
        job: Job,
        seen: Observations,
        misses: np.ndarray,
        hopeless: Collection[str],
        working: Collection[str],
    ) -> "MissedHours":
        """Those given up take their share first. The search's own checks judge the ``working`` hours."""
        assert job.hours is not None
        dispatches, is_lost = job.hours.dispatches, seen.has_cause
        is_lost[[dispatches.numbers[each] for each in (*given_up(job, hopeless), *working)]] = True
        left = max(job.may_miss - int(dispatches.hours[misses & is_lost].sum()), 0)
        return cls(job, seen, np.flatnonzero(misses & ~is_lost), left)

    @property
    def too_many(self) -> int:
        """How many more hours miss than may."""
        assert self.job.hours is not None
        return max(int(self.job.hours.dispatches.hours[self.missing].sum()) - self.left, 0)

    def beyond(self, quick: QuickFigures, hour_excess: np.ndarray) -> np.ndarray:
        """The dispatches that miss and may not, the worst first. The worst may.

        A failed run gives the master no figure to go by, so only the mildest comes, and only alone.
        """
        assert self.job.hours is not None
        if not self.too_many:
            return self.missing[:0]
        order = quick.worst_first(self.missing, self.seen.excess, self._by_other_plans(hour_excess))
        order = order[np.cumsum(self.job.hours.dispatches.hours[order]) > self.left]
        has_figures = hour_excess[order] < np.inf
        return order[has_figures] if has_figures.any() else order[-1:]

    def _by_other_plans(self, hour_excess: np.ndarray) -> np.ndarray:
        """The excesses, in which a failed run counts as the worst only if most other plans' runs fail too.

        Else the hour may ask for other sites, not for more units. Were it let go, the search would be bound
        to a harder hour in its place.
        """
        found, others = hour_excess.copy(), self.seen.of_other_plans(self.job)[-_PLANS_COMPARED:]
        failing = self.missing[found[self.missing] == np.inf]
        wanted = {each: np.flatnonzero(self.seen.excess[each] == np.inf)[:1] for each in failing}
        share = np.zeros(len(failing))
        for other in others if self.left else ():
            other.evaluate(self.job, wanted, "simulating the failures with another plan")
            share += ~(other.hour_excess[failing] < np.inf) / len(others)
        found[failing] = np.where(share >= 0.5, np.inf, share - 1)
        return found
