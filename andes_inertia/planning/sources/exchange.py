"""The incumbent's buses with another technology, where runs that end early decide.

No cut says what keeps a run synchronous, so the master cannot weigh one technology against another for that.
"""

from collections.abc import Iterator

import numpy as np

from ...response.sites import technologies_of
from ..job import Job
from ..knowledge import Knowledge, Proposal
from ..objective import spent
from ..plan import Plan
from ..readings import SYNCHRONISM
from .reviewed import first_untried


def exchange(job: Job, known: Knowledge) -> Proposal | None:
    """The most units of one other technology, at the incumbent's buses, that cost less."""
    if known.incumbent is None or not (job.has_units and job.is_by_cost) or known.is_what_if:
        return None
    cheaper = (each for each in known.reviews.values() if 0 < each.objective < known.incumbent.objective)
    if not any(miss.name == SYNCHRONISM for each in cheaper for miss in known.misses(each.evidence)):
        return None
    return first_untried(job, known, _exchanged(job, known.incumbent.plan))


def _exchanged(job: Job, plan: Plan) -> Iterator[Plan]:
    built, places = job.units(job.no_devices), job.new_places(plan)
    kinds, units = technologies_of(job.sites), job.units(plan) - built
    at_bus = [sum(units[k] for k in places if job.sites[k].bus == site.bus) for site in job.sites]
    for kind in (each for each in dict.fromkeys(kinds) if (kinds[places] != each).any()):
        shape, counts = np.array(at_bus) * (kinds == kind) * (job.supply.largest_s > 0), np.zeros(len(kinds))
        while shape.any():
            more = counts + (np.arange(len(kinds)) == (shape / (counts + 0.5)).argmax())
            larger = job.plan_of_units(built + more)
            if spent(job, larger) >= spent(job, plan) - 1e-9 or not job.supply.allows(larger.gains):
                break
            counts = more
        yield job.plan_of_units(built + counts)
