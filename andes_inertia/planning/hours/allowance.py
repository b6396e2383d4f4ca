"""The hours that count against ``hours.may_miss`` whatever is built."""

from collections.abc import Collection

import numpy as np

from ..job import Job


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
