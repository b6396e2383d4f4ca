"""What has been evaluated of one plan in the hours, by dispatch and contingency."""

from collections.abc import Iterable, Mapping

import numpy as np

from ...findings import Finding
from ...hours.studied import StudiedHours
from ..contingency import Contingency
from ..job import Job
from ..plan import Plan
from ..readings import LimitReading
from .evaluation import HEADLINES, HourEvaluation, Request, evaluated

MISSED = 1e-9
"""The excess from which a limit is missed."""


class Observations:
    """Arrays are by dispatch, and most by contingency too. What has not been evaluated is NaN.

    ``excess`` is each pair's worst, and infinite for a run that failed; ``own_excess`` is the hour's.
    ``is_absent`` marks the pairs that an hour proved not to have. ``causes`` has the hours that have no
    figures.
    """

    def __init__(self, hours: StudiedHours, plan: Plan) -> None:
        points = hours.dispatches.points
        self.plan, self.shape = plan, (len(points), len(hours.cases.events))
        self.causes = {number: each for number, each in enumerate(points) if isinstance(each, str)}
        self.is_built = np.zeros(len(points), dtype=bool)
        self.is_absent, self.is_done = np.zeros((2, *self.shape), dtype=bool)
        self.excess, self.own_excess = np.full(self.shape, np.nan), np.full(len(points), np.nan)
        self.headlines = np.full((len(HEADLINES), *self.shape), np.nan)
        self.by_limit: dict[str, np.ndarray] = {}
        self.own_by_limit: dict[str, np.ndarray] = {}
        self.worst: dict[int, LimitReading] = {}
        self.contingencies: dict[tuple[int, int], Contingency] = {}
        self.findings: dict[int, list[Finding]] = {}
        self.requests, self._hours = 0, hours.dispatches.hours

    @property
    def has_cause(self) -> np.ndarray:
        return np.isin(np.arange(self.shape[0]), list(self.causes))

    @property
    def hour_excess(self) -> np.ndarray:
        """Each hour's worst so far."""
        return np.fmax(np.fmax.reduce(self.excess, axis=1), self.own_excess)

    @property
    def misses(self) -> np.ndarray:
        """Whether each hour is known to miss."""
        return self.has_cause | (self.hour_excess > MISSED)

    @property
    def lacks_figures(self) -> np.ndarray:
        """Whether each hour has a cause, or a run that failed."""
        return self.has_cause | (self.hour_excess == np.inf)

    @property
    def hours_missed(self) -> int:
        return int(self._hours[self.misses].sum())

    def of_other_plans(self, job: Job) -> list["Observations"]:
        """What was seen of the other plans that have devices."""
        surveys = job.cache.surveys.items()
        return [each.seen for plan, each in surveys if plan not in (self.plan, job.no_devices)]

    def worst_contingency(self, number: int) -> Contingency | None:
        """An hour's contingency with the largest excess so far; without limits, with the steepest RoCoF."""
        ranks = np.nan_to_num(self.excess[number], nan=-np.inf) + 1e-9 * np.nan_to_num(
            self.headlines[0, number]
        )
        return self.contingencies.get((int(number), int(ranks.argmax())))

    def nearest_to_missing(self, misses: np.ndarray) -> list[Contingency]:
        """For each limit, the contingency that comes nearest to it in the hours that do not miss."""
        figures = (*self.by_limit.values(), *self.own_by_limit.values(), *self.headlines[:2])
        return list(dict.fromkeys(filter(None, (self._highest(each, ~misses) for each in figures))))

    def _highest(self, values: np.ndarray, among: np.ndarray) -> Contingency | None:
        """The contingency with the highest value in these hours. An hour's own value stands for its worst."""
        table = np.where(among[:, None], np.nan_to_num(values.reshape(len(among), -1), nan=-np.inf), -np.inf)
        number, place = map(int, np.unravel_index(table.argmax(), table.shape))
        if not table.max() > -1:
            return None
        return self.worst_contingency(number) if values.ndim == 1 else self.contingencies.get((number, place))

    def evaluate(self, job: Job, wanted: Mapping[int, Iterable[int]], stage: str) -> None:
        """Evaluate these contingencies of these dispatches, as far as they have not been."""
        is_open = ~(self.is_done | self.is_absent)
        requests = [
            Request(int(number), places, not self.is_built[number])
            for number, own in wanted.items()
            if number not in self.causes
            for places in [tuple(sorted({int(k) for k in own if is_open[number, k]}))]
            if places or not self.is_built[number]
        ]
        for request, found in zip(
            requests, evaluated(job, self.plan, requests, stage) if requests else (), strict=True
        ):
            self._record(request.number, found)
        self.requests += len(requests)

    def evaluate_contingencies(self, job: Job, contingencies: Iterable[Contingency]) -> None:
        """Evaluate these contingencies of the hours that are worked on."""
        assert job.hours is not None
        wanted: dict[int, list[int]] = {}
        for each in contingencies:
            place = job.hours.cases.places(job.scenario(each)).get(each.disturbance)
            own = wanted.setdefault(job.hours.dispatches.numbers[each.dispatch], [])
            own += [] if place is None else [place]
        self.evaluate(job, wanted, "simulating the hours worked on")

    def _record(self, number: int, found: HourEvaluation) -> None:
        if found.cause is not None:
            self.causes[number] = found.cause
            return
        self.is_built[number] = True
        self.is_absent[number] |= ~np.isin(np.arange(self.shape[1]), found.places)
        self.findings.setdefault(number, list(found.findings))
        for reading in found.own:
            values = self.own_by_limit.setdefault(reading.name, np.full(self.shape[0], np.nan))
            values[number] = np.fmax(values[number], reading.excess)
            self.own_excess[number] = np.fmax(self.own_excess[number], reading.excess)
        for place, pair in found.pairs.items():
            self.is_done[number, place] = True
            self.excess[number, place] = excess = pair.worst.excess if pair.worst else -1.0
            if excess < np.inf:
                self.headlines[:, number, place] = pair.headlines
                for name, own in pair.excesses.items():
                    if name not in self.by_limit:
                        self.by_limit[name] = np.full(self.shape, np.nan)
                    self.by_limit[name][number, place] = own
            self.contingencies[number, place] = pair.contingency
        readings = [self.worst.get(number), *found.own, *(pair.worst for pair in found.pairs.values())]
        if worst := max(filter(None, readings), key=lambda each: each.excess, default=None):
            self.worst[number] = worst
