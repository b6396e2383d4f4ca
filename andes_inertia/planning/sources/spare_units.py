"""The incumbent with a unit fewer, so that the answer has none to spare."""

from collections.abc import Iterator

import numpy as np

from ..job import Job
from ..knowledge import Knowledge, Proposal
from ..objective import spent
from ..plan import Plan
from .reviewed import first_untried


def removal(job: Job, known: Knowledge) -> Proposal | None:
    """The incumbent with a unit fewer."""
    return first_untried(job, known, removals(job, known))


def may_spare_a_unit(job: Job, known: Knowledge) -> bool:
    """Whether a removal is untried, and none from an earlier incumbent has failed with as many units left."""
    if known.incumbent is None or removal(job, known) is None:
        return False
    earlier = [job.units(each.plan) for each in known.unrefuted if each is not known.incumbent]
    failed = (job.units(each.plan) for each in known.reviews.values() if known.misses(each.evidence))
    left = job.units(known.incumbent.plan).sum() - 1
    return not any(
        each.sum() == left and any(np.abs(own - each).sum() == 1 for own in earlier) for each in failed
    )


def is_removing(job: Job, known: Knowledge) -> bool:
    """Whether the incumbent's removals are under way."""
    fewer = list(removals(job, known))
    is_begun = known.latest is not None and known.latest.plan in fewer
    return is_begun and any(each not in known.reviews for each in fewer)


def removals(job: Job, known: Knowledge) -> Iterator[Plan]:
    """The incumbent with a unit fewer at each site, and then no devices.

    The dearest unit's first. The first converters can make things worse, so no devices are tried too.
    """
    if known.incumbent is None or not job.has_units or not job.weights.capacity:
        return
    plan = known.incumbent.plan
    units = job.units(plan)
    fewer = [job.plan_of_units(units - (np.arange(len(units)) == place)) for place in job.new_places(plan)]
    yield from sorted(fewer, key=lambda each: round(spent(job, each), 9))
    yield job.no_devices
