"""Whole units moved and added so that fewer of the hard hours miss in the quick model."""

from collections.abc import Iterable, Iterator

import numpy as np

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


def helpful_sites(job: Job, hours: HardHours, seen: Observations) -> list[int]:
    """The few other sites of a plan's technologies, near its misses, at which more units help most."""
    plan, kinds, is_open = seen.plan, technologies_of(job.sites), job.supply.largest_s > 0
    own = job.new_places(plan)
    offered = np.flatnonzero(is_open & np.isin(kinds, kinds[own]) if len(own) else is_open)
    worst = filter(None, map(seen.worst_contingency, np.flatnonzero(seen.misses).tolist()))
    hops = openings.hops_from(job.scenarios[0].case, {each.disturbance.bus for each in worst})
    near = sorted(
        np.setdiff1d(offered, own).tolist(), key=lambda place: hops.get(job.sites[place].bus, np.inf)
    )
    best = Moves(job, hours, near[:_SITES_RANKED]).with_more(plan)[:_SITES_TAKEN]
    return [int((job.units(each) - job.units(plan)).argmax()) for each in best]


class Moves:
    """A descent among the sites at these ``places``."""

    def __init__(self, job: Job, hours: HardHours, places: Iterable[int]) -> None:
        self._job, self._hours, self._kinds = job, hours, technologies_of(job.sites)
        self._built, self._places = job.units(job.no_devices), list(dict.fromkeys(places))

    def rearranged(self, plan: Plan) -> Plan:
        """The plan with its units moved for as long as that helps, at no more cost."""
        while better := self._better(plan, self._ranked(self._moved(plan))):
            plan = better
        return plan

    def untried(self, plan: Plan) -> Plan | None:
        """The best of the plan and those a move away that has had no run in the hours."""
        ranked = self._ranked([self._job.units(plan), *self._moved(plan)])
        return next((each for each in ranked if each not in self._job.cache.surveys), None)

    def enlarged(self, plan: Plan) -> Plan | None:
        """The plan with the fewest more units at one site that help, if any do."""
        helping = (
            self._better(plan, self.with_more(plan, 2**power)) for power in range(self._job.options.doublings)
        )
        return next(filter(None, helping), None)

    def spread(self, plan: Plan, steps: int) -> np.ndarray:
        """The plan's units with so many steps more at every site."""
        added = (steps * self._step(plan, place) * self._one(place) for place in self._places)
        return sum(added, self._job.units(plan))

    def with_more(self, plan: Plan, steps: int = 1) -> list[Plan]:
        """The plan with so many steps more at each site in turn, the best first."""
        units = self._job.units(plan)
        return self._ranked(
            units + steps * self._step(plan, place) * self._one(place) for place in self._places
        )

    def _better(self, plan: Plan, ranked: list[Plan]) -> Plan | None:
        best = next(iter(ranked), plan)
        missed = self._hours.missed([plan, best])
        return best if missed[best] <= missed[plan] - _LEAST_GAIN else None

    def _ranked(self, options: Iterable[np.ndarray]) -> list[Plan]:
        job = self._job
        plans = map(job.plan_of_units, options)
        missed = self._hours.missed(each for each in plans if job.supply.allows(each.gains))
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
            for place in (each for each in self._places if self._kinds[each] == self._kinds[source]):
                for count in {new, min(self._step(plan, source), new)} if place != source else ():
                    moved = units + count * (self._one(place) - self._one(source))
                    if spent(job, job.plan_of_units(moved)) <= spent(job, plan) + 1e-9:
                        yield moved
