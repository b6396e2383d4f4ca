"""One plan in all hours: which to evaluate next, and which miss beyond those that may.

A survey begins with the hours that were worst for other plans, the worst by the quick model, the most
stressed, and some at random. From there it evaluates whatever may miss by its margin, and what the quick
model cannot follow. An estimate can overlook a slip or a collapse, so each run that fails, and
each that surprises, brings in the pairs that are stressed most like it, until a ring of those has passed.
Before a plan passes, so must the hours beside one that fails.

For the result it goes on to where a run may fail: each contingency's most stressed hours, far more of them
if it has failed, and the pairs that fail without devices. Then come the hours whose figures are least sure:
those near a limit whose usual error is over a tenth, and others from three tenths. Then comes every
contingency of those that nearly bind, and last a random sample of the rest. After a miss there, a new sample
is drawn.
"""

from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from ..contingency import Contingency
from ..job import Job
from ..plan import Plan
from .allowance import MissedHours, with_figures
from .estimates import Estimates
from .observations import MISSED, Observations
from .quick import QuickFigures

Wanted = dict[int, list[int]]

_FIRST_HOURS, _PAIRS_AT_FIRST, _AT_THE_EDGE, _HOURS_BESIDE = 32, 3, 16, 2
_WITHIN, _NEAR_ERROR, _FAR_ERROR = 0.2, 0.1, 0.3


class Sample(NamedTuple):
    size: int
    population: int


class Survey:
    """What is known of a plan in the hours. It grows with each call, and serves any ``hours.may_miss``."""

    def __init__(self, job: Job, plan: Plan) -> None:
        assert job.hours is not None
        self._job, self._hours, self.seen = job, job.hours, Observations(job.hours, plan)
        self.sample: Sample | None = None
        self.sample_misses, self._samples, self._has_begun = 0, 0, False

    @classmethod
    def of(cls, job: Job, plan: Plan) -> "Survey":
        if plan not in job.cache.surveys:
            job.cache.surveys[plan] = cls(job, plan)
        survey = job.cache.surveys[plan]
        survey._job = job
        return survey

    @property
    def quick(self) -> QuickFigures:
        return self.estimates.quick

    @property
    def estimates(self) -> Estimates:
        return Estimates.of(self._job, self.seen)

    @property
    def misses(self) -> np.ndarray:
        """Whether each dispatch misses: in a run, or by more than its estimate's margin."""
        return self.seen.misses | (self.estimates.hour_excess.lowest > MISSED)

    @property
    def meets(self) -> np.ndarray:
        """Whether each dispatch meets the limits, in its runs and by its estimates."""
        return ~(self.misses | (self.estimates.hour_excess.middle > MISSED))

    @property
    def is_complete(self) -> bool:
        """Whether every contingency of every hour was evaluated."""
        return not (self.estimates.is_open.any() or self.seen.causes)

    @property
    def is_met(self) -> bool:
        """Whether no more hours miss than the study allows."""
        return bool(self._hours.dispatches.hours[self.misses].sum() <= self._job.stated_may_miss)

    def objections(
        self, hopeless: Collection[str] = (), working: Collection[str] = (), is_for_result: bool = False
    ) -> list[Contingency]:
        """Contingencies of hours that miss and may not; none once no hour is in doubt.

        If it ``is_for_result``, the survey goes on from there to its end.
        """
        self._begin()
        size = _FIRST_HOURS
        while True:
            missed = MissedHours.of(self._job, self.seen, self.misses, hopeless, working)
            # Each miss that is still unseen would make a harder hour the worst of those that may not miss.
            if 0 < missed.too_many <= missed.left and self._advance(size, is_for_result=False):
                size *= 2
                continue
            excess = self.estimates.hour_excess.middle
            beyond = with_figures(missed.beyond(self.quick, excess), excess)
            if len(edge := beyond[:_AT_THE_EDGE]):
                before = self.seen.requests
                is_shown = self.seen.is_done.any(axis=1) & self.seen.misses
                wanted = self._likely_worst(edge[~is_shown[edge]])
                self.seen.evaluate(self._job, wanted, "simulating the worst")
                if self.seen.requests > before:
                    continue
                shown = [*edge, *(each for each in beyond[_AT_THE_EDGE:] if is_shown[each])]
                return list(filter(None, map(self.seen.worst_contingency, shown)))
            if not self._advance(size, is_for_result):
                return []
            size *= 2

    def complete(self) -> None:
        """Go as far as a result needs, however many hours miss."""
        self._begin()
        size = 4 * _FIRST_HOURS
        while self._advance(size, is_for_result=True):
            size *= 2

    def sharpen(self) -> None:
        """Go only as far as makes the figures accurate, for a plan that is not judged."""
        self._begin()
        size, before = 4 * _FIRST_HOURS, -1
        while before < self.seen.requests:
            before = self.seen.requests
            self._sharpen(size)
            size *= 2

    def _worst_first(self, numbers: np.ndarray) -> np.ndarray:
        own = self.estimates
        return self.quick.worst_first(numbers, own.excess.middle, own.hour_excess.middle)

    def _begin(self) -> None:
        if self._has_begun:
            return
        job, quick, marked = self._job, self.quick, np.zeros(self.seen.shape, dtype=bool)
        for other in (others := self.seen.of_other_plans(job)):
            worst = np.argsort(-other.excess.round(6), axis=None, kind="stable")[
                : job.may_miss + _FIRST_HOURS
            ]
            marked.flat[worst[other.excess.flat[worst] > job.options.near - 1]] = True
            marked |= other.excess == np.inf
            marked[quick.most_stressed([each for each in other.causes if each in self._hours.points])] = True
        marked |= quick.extremes(is_by_contingency=not others)
        solved, chance = np.array(list(self._hours.points)), np.random.default_rng(job.options.seed)
        for number in chance.permutation(solved)[:_FIRST_HOURS]:
            marked[number, chance.permutation(np.flatnonzero(quick.applies[number]))[:_PAIRS_AT_FIRST]] = True
        marked[[self._hours.dispatches.numbers[each] for each in job.numbers]] = True
        wanted = self._likely_worst(np.flatnonzero(marked.any(axis=1)))
        self.seen.evaluate(
            job, {k: [*own, *np.flatnonzero(marked[k])] for k, own in wanted.items()}, "first runs"
        )
        self._has_begun = True

    def _likely_worst(self, numbers: Iterable[int]) -> Wanted:
        """Each hour's contingencies that may be its worst by a limit or a headline; at most a few."""
        own, wanted = self.estimates, {}
        for number in numbers:
            places: list[int] = []
            for bounds in (own.excess, *(each.bounds for each in own.headlines[:2])):
                middle, highest = bounds.middle[number], bounds.highest[number]
                rivals = np.flatnonzero(
                    own.is_open[number] & (highest >= middle[middle < np.inf].max(initial=-1.0))
                )
                places += rivals[np.argsort(-middle[rivals], kind="stable")][:_PAIRS_AT_FIRST].tolist()
            wanted[int(number)] = places
        return wanted

    def _advance(self, size: int, is_for_result: bool) -> bool:
        """Evaluate the next batch. Returns whether there was one."""
        before, job = self.seen.requests, self._job
        if job.simulate and job.study.validation.simulate == "all" and is_for_result:
            self.evaluate(self.estimates.is_open, None, "simulating")
        else:
            self.evaluate(
                self._doubtful(),
                size,
                "simulating doubtful hours",
                self.estimates.own_excess.highest > MISSED,
            )
        steps: list[Callable[[], None]] = [self._seek_beside_failures]
        if is_for_result:
            steps += [
                self._seek_failures,
                partial(self._sharpen, size),
                self._finish_near_hours,
                self._draw_sample,
            ]
        for step in steps:
            if self.seen.requests == before:
                step()
        return self.seen.requests > before

    def _doubtful(self) -> np.ndarray:
        own, seen = self.estimates, self.seen
        failed = (seen.excess == np.inf) | own.surprises
        unsound = (
            [
                number
                for number in self._hours.points
                if number in seen.causes or seen.own_excess[number] == np.inf
            ]
            if seen.requests
            else []
        )
        failed[self.quick.most_stressed(unsound)] = True
        doubtful = ((own.excess.highest > MISSED) | self.quick.neighbours(failed)) & ~self.misses[:, None]
        # The worst of all hours is never left to an estimate.
        holds = ~self.misses[:, None]
        for bounds in (each.bounds for each in own.headlines):
            doubtful |= holds & (bounds.highest > bounds.middle.max(where=holds & seen.is_done, initial=0.0))
        return doubtful & own.is_open

    def evaluate(
        self, marked: np.ndarray, size: int | None, stage: str, unbuilt: np.ndarray | bool = False
    ) -> None:
        hours = marked.any(axis=1) | (unbuilt & ~self.seen.is_built & ~self.misses)
        chosen = self._worst_first(np.flatnonzero(hours))[:size]
        likely = self._likely_worst(each for each in chosen if marked[each].any())
        self.seen.evaluate(
            self._job, {k: [*likely.get(k, ()), *np.flatnonzero(marked[k])] for k in chosen}, stage
        )

    def _seek_failures(self) -> None:
        """Each contingency where it is most stressed, or fails without devices."""
        bare = Survey.of(self._job, self._job.no_devices)
        bare.sharpen()
        marked = self.quick.extremes(is_by_contingency=True) | (bare.seen.excess == np.inf)
        marked |= self.quick.stressed_as(self.seen.excess == np.inf)
        self._evaluate_just(marked, "simulating where a run may fail")

    def _seek_beside_failures(self) -> None:
        self._evaluate_just(self._beside_failures(), "simulating beside the hours that fail")

    def _evaluate_just(self, marked: np.ndarray, stage: str) -> None:
        marked = marked & self.estimates.is_open & ~self.misses[:, None]
        wanted = {int(each): np.flatnonzero(marked[each]) for each in np.flatnonzero(marked.any(axis=1))}
        self.seen.evaluate(self._job, wanted, stage)

    def _beside_failures(self) -> np.ndarray:
        """The contingencies that fail anywhere, in the hours next to one that fails or is unstable.

        The dispatch that brings a failure on lasts for some hours, though its stress may not stand out.
        """
        seen, of_hour = self.seen, self._hours.dispatches.of_hour
        has_failed = seen.lacks_figures[of_hour]
        is_beside = np.zeros(seen.shape[0], dtype=bool)
        is_beside[of_hour[binary_dilation(has_failed, iterations=_HOURS_BESIDE)]] = True
        return is_beside[:, None] & (seen.excess == np.inf).any(axis=0)

    def _sharpen(self, size: int) -> None:
        """The pairs that may be an hour's worst, and whose usual error is too large."""
        own = self.estimates
        is_near = np.abs(own.hour_excess.middle) < _WITHIN + _NEAR_ERROR
        allowed = 1 + np.where(is_near, _NEAR_ERROR, _FAR_ERROR)[:, None]
        marked = np.zeros(self.seen.shape, dtype=bool)
        for each in own.headlines[:2]:
            marked |= each.usually > allowed * each.bounds.middle.max(axis=1, keepdims=True)
        marked &= own.is_open & ~(self.seen.hour_excess == np.inf)[:, None]
        self.evaluate(marked, size, "simulating the least sure")

    def _finish_near_hours(self) -> None:
        own, names = self.estimates, self._job.numbers
        is_near = (own.hour_excess.middle > -self._job.options.nearly_binding) & ~self.misses
        is_near[[self._hours.dispatches.numbers[each] for each in names]] = True
        self.evaluate(own.is_open & is_near[:, None], None, "simulating every contingency of the nearest")

    def _draw_sample(self) -> None:
        job, holds = self._job, ~self.misses
        if self.sample is not None or job.simulate is None:
            return
        population = np.flatnonzero(self.estimates.is_open & holds[:, None])
        self._samples += 1
        chance = np.random.default_rng([job.options.seed, self._samples])
        marked = np.zeros(self.seen.shape, dtype=bool)
        marked.flat[chance.permutation(population)[: job.options.sampled_pairs]] = True
        self.evaluate(marked, None, "simulating a random sample")
        misses = int((marked & ((self.seen.excess > MISSED) | self.seen.has_cause[:, None])).sum())
        self.sample_misses += misses
        self.sample = None if misses else Sample(int(marked.sum()), len(population))
