"""The lower bounds of a result, sought where they cost little beside the optimisation."""

from collections.abc import Sequence

import numpy as np

from .. import records
from ..optimise.lower_bound import lower_bounds
from ..planning.conclusion import Finished
from ..planning.contingency import Contingency

# The work grows with the cube of the candidates. A missed limit is worth more of it.
_MOST_SITES, _MOST_SITES_FOR_A_MISS = 400, 2500


def bounds(finished: Finished, limits: Sequence[records.LimitCheck]) -> records.LowerBounds | None:
    """Lower bounds, from the grid model with the largest loss: its frequencies fall furthest on average."""
    problem, before = finished.posed.problem, finished.before
    if finished.job.is_by_cost and finished.job.static_limits and not finished.job.limits:
        return None  # Frequency is neither limited nor optimised.
    if not min(problem.supply.budget_s, problem.supply.largest_s.sum()):
        return records.LowerBounds(
            rocof_max_mhz_s=before.worst("rocof"), overshoot_max_mhz=before.worst("overshoot")
        )
    if len(problem.sites) > (_MOST_SITES if all(check.met for check in limits) else _MOST_SITES_FOR_A_MISS):
        return None
    falls = [response.peaks("overshoot").highest.mean(axis=0).max() for response in before.responses]
    engine = problem.engines[int(np.argmax(falls))]
    # Steps all over the grid prove more than a few, since no one site serves them all.
    for scenario in finished.job.scenarios:
        for batch in (
            each
            for each in scenario.batches
            if each.removal is None and each.intact.is_same_grid(engine.grid_model)
        ):
            counted = batch.only(
                each for each in batch.events if Contingency(scenario.name, each) in finished.ranked
            )
            engine = (
                engine.disturbed_by(counted.intact)
                if len(counted.events) > len(engine.grid_model.disturbances)
                else engine
            )
    least = lower_bounds(problem, engine)
    if not any(least.values()):
        return None
    return records.LowerBounds(
        rocof_max_mhz_s=least["rocof"] or None, overshoot_max_mhz=least["overshoot"] or None
    )
