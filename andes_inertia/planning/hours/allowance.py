"""Which hours ``hours.may_miss`` lets go."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ..job import Job
from .observations import Observations
from .quick import QuickFigures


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
        return max(self._hours(self.missing) - self.left, 0)

    def beyond(self, quick: QuickFigures, hour_excess: np.ndarray) -> np.ndarray:
        """The dispatches that miss and may not, the worst first. The worst may."""
        assert self.job.hours is not None
        order = quick.worst_first(self.missing, self.seen.excess, hour_excess)
        return order[np.cumsum(self.job.hours.dispatches.hours[order]) > self.left]

    def held_by(self, other: Observations) -> "MissedHours":
        """Those that another plan holds. The rest are let go, which may make ``left`` negative."""
        worst = np.nan_to_num(self.seen.excess[self.missing], nan=-np.inf)
        wanted = {
            int(each): [own.argmax()] * bool(own.max() > -np.inf)
            for each, own in zip(self.missing, worst, strict=True)
        }
        other.evaluate(self.job, wanted, "simulating the misses with another plan")
        is_held = ~other.misses[self.missing]
        return replace(
            self, missing=self.missing[is_held], left=self.left - self._hours(self.missing[~is_held])
        )

    def _hours(self, numbers: np.ndarray) -> int:
        assert self.job.hours is not None
        return int(self.job.hours.dispatches.hours[numbers].sum())


def is_within_allowance(job: Job, seen: Observations, hopeless: Collection[str]) -> bool:
    """Whether a plan's runs so far show no more hours to miss than may."""
    return not MissedHours.of(job, seen, seen.misses, hopeless, ()).too_many


def with_figures(beyond: np.ndarray, hour_excess: np.ndarray) -> np.ndarray:
    """Those whose runs finished; or else the mildest alone, since a failed run does not guide the master."""
    has_figures = hour_excess[beyond] < np.inf
    return beyond[has_figures] if has_figures.any() else beyond[-1:]
