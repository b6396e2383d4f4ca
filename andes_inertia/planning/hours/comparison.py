"""The hours without devices, which a plan's are compared with. Their estimates judge nothing."""

import numpy as np

from ..job import Job
from .survey import Survey

_AT_ONCE = 16


def survey_without_devices(job: Job, planned: Survey) -> None:
    """Make the figures as accurate as the plan's, and simulate what a reader will be told singly.

    That is the hours that only the plan misses, and the worst.
    """
    bare, stage = Survey.of(job, job.no_devices), "simulating without devices"
    bare.sharpen()
    bare.evaluate(bare.estimates.is_open & (planned.misses & bare.meets)[:, None], None, stage)
    while (worst := _worst_by_estimate(bare)).any():
        bare.evaluate(worst, None, stage)


def _worst_by_estimate(survey: Survey) -> np.ndarray:
    """The first few pairs whose estimate of a headline is above all that were evaluated."""
    own, seen = survey.estimates, survey.seen
    marked = np.zeros(seen.shape, dtype=bool)
    has_figures = ~seen.lacks_figures[:, None]
    for bounds in (each.bounds for each in own.headlines[:2]):
        highest = bounds.middle.max(where=has_figures & seen.is_done, initial=0.0)
        above = np.flatnonzero(own.is_open & has_figures & (bounds.middle > highest))
        marked.flat[above[np.argsort(-bounds.middle.flat[above].round(3), kind="stable")][:_AT_ONCE]] = True
    return marked
