"""Plans that have been examined in part, and the choice of one that has not been at all."""

from collections.abc import Iterable

from ..job import Job
from ..knowledge import Knowledge, Proposal
from ..plan import Plan


def unfinished(job: Job, known: Knowledge) -> Proposal | None:
    """The best plan that nothing refutes, if it has yet to meet some of the active contingencies."""
    if known.next_plan and known.next_plan not in known.reviews:
        return Proposal(known.next_plan, known)
    best = next(iter(known.unrefuted), None)
    is_better = best and (known.incumbent is None or best.objective < known.incumbent.objective - 1e-9)
    return Proposal(best.plan, known) if best and is_better else None


def confirmation(job: Job, known: Knowledge) -> Proposal | None:
    """The incumbent, if it has yet to meet the whole list."""
    return (
        None
        if known.incumbent is None or known.incumbent.is_of_whole_list
        else Proposal(known.incumbent.plan, known)
    )


def first_untried(job: Job, known: Knowledge, plans: Iterable[Plan]) -> Proposal | None:
    """The first of these that has no review, and that the supply allows."""
    allowed = (each for each in plans if each not in known.reviews and job.supply.allows(each.gains))
    return next((Proposal(each, known) for each in allowed), None)
