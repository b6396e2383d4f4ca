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


@dataclass(frozen=True)
class MissedHours:
    """The ``missing`` dispatches that could be worked on, and how many hours are ``left`` to let go of.

    That is negative where more are lost than may miss.
    """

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
        """The lost hours take their share first. The search's own checks judge the ``working`` ones."""
        assert job.hours is not None
        dispatches, is_lost = job.hours.dispatches, seen.has_cause
        is_lost[[dispatches.numbers[each] for each in (*hopeless, *working)]] = True
        allowed = max(job.may_miss, dispatches.hours[misses].sum() if seen.plan == job.fallback else 0)
        left = int(allowed - dispatches.hours[misses & is_lost].sum())
        return cls(job, seen, np.flatnonzero(misses & ~is_lost), left)

    @classmethod
    def in_runs(
        cls, job: Job, seen: Observations, hopeless: Collection[str], working: Collection[str] = ()
    ) -> "MissedHours":
        """Those that a plan's runs so far show, with no estimate."""
        return cls.of(job, seen, seen.misses, hopeless, working)

    @property
    def too_many(self) -> int:
        """How many of the missing hours may not miss."""
        return max(self._hours(self.missing) - max(self.left, 0), 0)

    @property
    def are_allowed(self) -> bool:
        """Whether no more hours miss than may, the lost ones included."""
        return self._hours(self.missing) <= self.left

    def beyond(self, quick: QuickFigures, hour_excess: np.ndarray) -> np.ndarray:
        """The dispatches that miss and may not, the worst first. The worst may."""
        assert self.job.hours is not None
        order = quick.worst_first(self.missing, self.seen.excess, hour_excess)
        return order[np.cumsum(self.job.hours.dispatches.hours[order]) > self.left]

    def held_by(self, other: Observations) -> "MissedHours":
        """Those that another plan holds. The rest are let go."""
        worst = np.nan_to_num(self.seen.excess[self.missing], nan=-np.inf)
        wanted = {
            int(each): [own.argmax()] * bool(own.max() > -np.inf)
            for each, own in zip(self.missing, worst, strict=True)
        }
        allowed = self.job.may_miss  # It grows if the other plan is the fallback.
        other.evaluate(self.job, wanted, "simulating the misses with another plan")
        is_held = ~other.misses[self.missing]
        left = self.left + self.job.may_miss - allowed - self._hours(self.missing[~is_held])
        return replace(self, missing=self.missing[is_held], left=left)

    def _hours(self, numbers: np.ndarray) -> int:
        assert self.job.hours is not None
        return int(self.job.hours.dispatches.hours[numbers].sum())


def with_figures(beyond: np.ndarray, hour_excess: np.ndarray) -> np.ndarray:
    """Those whose runs finished; or else the mildest alone, since a failed run does not guide the master."""
    has_figures = hour_excess[beyond] < np.inf
    return beyond[has_figures] if has_figures.any() else beyond[-1:]
