"""How many of the hardest hours a plan misses in the quick model, which shows most slips.

The master sees a few hours, and no slip. This count sees many, and is cheap enough to choose sites by.
"""

import hashlib
from collections.abc import Iterable
from functools import partial

import numpy as np
from scipy.special import expit

from ...hours.power_flow import OperatingPoint
from ...hours.swing import SwingModel
from ...progress import counting
from ..job import Job
from ..plan import Plan
from .estimates import Estimates
from .quick import equipment_with, shares_of_limits, watched_figures

_WORSE, _MILDER, _FOR_EACH_EVENT = 96, 48, 6  # Hours: beside the last that may miss, and an event's worst.
_WITHIN, _BLUR = 0.3, 0.03  # Of a limit.


class HardHours:
    """The hours about the last that may miss, by one plan's estimates, and those that other plans missed."""

    def __init__(self, job: Job, like: Estimates) -> None:
        assert job.hours is not None
        self._job, hours, seen = job, job.hours, like.seen
        excess = np.where(like.quick.applies & ~like.quick.is_followed, np.inf, like.excess.middle).round(3)
        for other in seen.of_other_plans(job):
            excess[other.excess > 0] = np.maximum(excess[other.excess > 0], 0.0)
        excess[seen.has_cause] = -np.inf
        order = np.argsort(-excess.max(axis=1), kind="stable")[: len(excess) - len(seen.causes)]
        last = int(np.searchsorted(np.cumsum(hours.dispatches.hours[order]), job.may_miss))
        lost, rest = np.split(order, [max(last - _WORSE, 0)])
        by_event = excess[rest].max(axis=0)
        places = np.flatnonzero(by_event >= min(by_event.max(), 0.0) - _WITHIN)
        worst = rest[np.argsort(-excess[np.ix_(rest, places)], axis=0, kind="stable")[:_FOR_EACH_EVENT]]
        self._numbers = np.union1d(order[len(lost) : last + _MILDER], worst)
        self._events = [hours.cases.events[place] for place in places]
        self._lost = hours.dispatches.hours[[*lost, *seen.causes]].sum()
        pairs = np.ix_(self._numbers, places)
        with np.errstate(all="ignore"):
            ratio = (1 + like.excess.middle[pairs]) / self._shares(like.quick.figures[pairs])
        self._ratio = np.where((ratio > 0) & (ratio < np.inf), np.clip(ratio, 0.5, 2.0), 1.0)
        self._counts: dict[Plan, float] = {}

    def count(self, plan: Plan) -> float:
        return self.counts([plan])[plan]

    def counts(self, plans: Iterable[Plan]) -> dict[Plan, float]:
        """Each plan's count of missed hours, in which one that is near a limit counts in part."""
        plans = list(dict.fromkeys(plans))
        if new := [each for each in plans if each not in self._counts]:
            self._count_anew(new)
        return {each: self._counts[each] for each in plans}

    def _count_anew(self, new: list[Plan]) -> None:
        job, hours = self._job, self._job.hours
        assert hours is not None
        key = hashlib.sha256(repr((self._numbers.tolist(), [each.name for each in self._events])).encode())
        tasks = {
            f"hard hours {key.hexdigest()} {each.digest}": hours.model(
                equipment_with(job, each), watched_figures(job), self._events
            )
            for each in new
        }
        done = job.runner.map(
            partial(_figures, [hours.points[each] for each in self._numbers]),
            tasks,
            counting(job.progress, f"estimating {len(tasks)} plans in the hardest hours", len(tasks)),
        )
        for plan, figures in zip(new, done.values(), strict=True):
            worst = (self._shares(figures) * self._ratio).max(axis=1, initial=0.0)
            count = self._lost + hours.dispatches.hours[self._numbers] @ expit((worst - 1) / _BLUR)
            self._counts[plan] = round(float(count), 2)

    def _shares(self, figures: np.ndarray) -> np.ndarray:
        """The worst share of any limit; infinite where the quick model cannot follow."""
        shares = [np.zeros(figures.shape[:2]), *shares_of_limits(self._job, figures, self._events)]
        return np.where(np.isinf(figures).any(axis=2), np.inf, np.fmax.reduce(shares))


def _figures(points: list[OperatingPoint], model: SwingModel) -> np.ndarray:
    return model(points)
