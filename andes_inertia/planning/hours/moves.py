"""Whole units moved and added so that fewer of the hard hours miss in the quick model."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from ...case import Idx
from ...grid import openings
from ...response.sites import technologies_of
from ..job import Job
from ..objective import spent
from ..plan import Plan
from .hard_hours import HardHours
from .observations import Observations

_SITES_RANKED, _SITES_TAKEN = 64, 5
_LEAST_GAIN = 0.5  # Hours.
_STEP = 1 / 8  # Of the plan.


def spread(job: Job, plan: Plan, seen: Observations) -> np.ndarray:
    """Half as many units again, at the plan's sites and the nearest to the events that miss most often."""
    assert job.supply.units is not None
    buses = Counter(_buses_of_misses(seen)).most_common(job.options.trips_taken)
    nearest = [each for bus, _ in buses for each in _by_distance(job, plan, [bus])[:1]]
    units, size = job.units(plan), job.supply.units.size
    is_chosen = np.isin(np.arange(len(units)), [*job.new_places(plan), *nearest])
    each_gets = (units - job.units(job.no_devices)) @ size / 2 / max(is_chosen.sum(), 1)
    return units + is_chosen * np.maximum(np.round(each_gets / size), 1)


def _buses_of_misses(seen: Observations) -> list[Idx]:
    worst = map(seen.worst_contingency, np.flatnonzero(seen.misses).tolist())
    return [each.disturbance.bus for each in worst if each]


def _by_distance(job: Job, plan: Plan, buses: Collection[Idx]) -> list[int]:
    """The open sites of the plan's technologies, the fewest branches from these buses first."""
    kinds, own, is_open = technologies_of(job.sites), job.new_places(plan), job.supply.largest_s > 0
    offered = np.flatnonzero(is_open & np.isin(kinds, kinds[own]) if len(own) else is_open).tolist()
    hops = openings.hops_from(job.scenarios[0].case, buses)
    return sorted(offered, key=lambda place: (hops.get(job.sites[place].bus, np.inf), place not in own))


class Moves:
    """A descent among the sites at these ``places``."""

    def __init__(self, job: Job, hours: HardHours, places: Iterable[int]) -> None:
        self._job, self.hours, self._kinds = job, hours, technologies_of(job.sites)
        self._built, self.places = job.units(job.no_devices), list(dict.fromkeys(places))

    @classmethod
    def about(cls, job: Job, hours: HardHours, seen: Observations, places: Iterable[int] = ()) -> "Moves":
        """Among these sites, a plan's own, and the few near its misses at which more units help most."""
        plan = seen.plan
        near = [
            each for each in _by_distance(job, plan, set(_buses_of_misses(seen))) if each not in plan.places
        ]
        best = cls(job, hours, near[:_SITES_RANKED]).with_more(plan)[:_SITES_TAKEN]
        helpful = [int((job.units(each) - job.units(plan)).argmax()) for each in best]
        return cls(job, hours, [*places, *job.new_places(plan), *helpful])

    def rearranged(self, plan: Plan) -> Plan:
        """The plan with its units moved for as long as that helps, at no more cost."""
        while better := self._better(plan, self._ranked(self._moved(plan))):
            plan = better
        return plan

    def enlarged(self, plan: Plan) -> Plan | None:
        """The plan with the fewest more units at one site that help, if any do."""
        helping = (
            self._better(plan, self.with_more(plan, 2**power)) for power in range(self._job.options.doublings)
        )
        return next(filter(None, helping), None)

    def with_more(self, plan: Plan, steps: int = 1) -> list[Plan]:
        """The plan with so many steps more at each site in turn, the best first."""
        units = self._job.units(plan)
        return self._ranked(
            units + steps * self._step(plan, place) * self._one(place) for place in self.places
        )

    def _better(self, plan: Plan, ranked: list[Plan]) -> Plan | None:
        best = next(iter(ranked), plan)
        return best if self.hours.count(best) <= self.hours.count(plan) - _LEAST_GAIN else None

    def _ranked(self, options: Iterable[np.ndarray]) -> list[Plan]:
        job = self._job
        plans = map(job.plan_of_units, options)
        missed = self.hours.counts(each for each in plans if job.supply.allows(each.gains))
        return sorted(missed, key=lambda each: (missed[each], round(spent(job, each), 9)))

    def _step(self, plan: Plan, place: int) -> float:
        assert self._job.supply.units is not None
        size = self._job.supply.units.size
        return max(round(_STEP * (self._job.units(plan) - self._built) @ size / size[place]), 1)

    def _one(self, place: int) -> np.ndarray:
        return 1.0 * (np.arange(len(self._kinds)) == place)

    def _moved(self, plan: Plan) -> Iterator[np.ndarray]:
        """All of a site's new units, or a step of them, at another site of their technology."""
        job, units = self._job, self._job.units(plan)
        for source in job.new_places(plan):
            new = units[source] - self._built[source]
            for place in (each for each in self.places if self._kinds[each] == self._kinds[source]):
                for count in {new, min(self._step(plan, source), new)} if place != source else ():
                    moved = units + count * (self._one(place) - self._one(source))
                    if spent(job, job.plan_of_units(moved)) <= spent(job, plan) + 1e-9:
                        yield moved
