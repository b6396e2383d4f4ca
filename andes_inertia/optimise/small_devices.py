"""Dropping the devices that are too small for anyone to build, and solving again without them.

Where that costs too much they grow to the smallest share instead, or else stay, with a finding.
"""

from dataclasses import replace

import numpy as np

from .problem import Problem
from .siting import only_at
from .trust_region import Descent, Log
from .units import Usage
from .working_set import Outcome, descend_on

_POLISHED = 1e-4
_ROOM = 1.02  # The total may still grow a little.


def without_small_devices(problem: Problem, best: Outcome, log: Log) -> tuple[Problem, Outcome]:
    """Drop the small devices if that costs little. Those that are needed grow to the smallest size.

    The problem that comes back has that size as its floor. Where even this costs too much, they stay.
    """
    options = problem.options
    while (overloaded := _overloaded(problem, best)).any():
        kept = (problem.supply.needed_s(best.gains) > 0) & ~overloaded
        best = descend_on(only_at(problem, kept), best.places, best.gains, log, options.nearby_radius)
    outcome = best

    def tried(dropped: np.ndarray, floor_s: float, loss: float) -> tuple[Problem, Outcome] | None:
        kept = problem.supply.needed_s(outcome.gains) > 0
        kept[dropped] = False
        floor = np.minimum(kept * floor_s, problem.supply.largest_s)
        if floor.sum() > problem.supply.budget_s:
            return None
        paid = replace(problem, supply=replace(problem.supply, floor=floor))
        start = (outcome.gains * kept[:, None])[:, outcome.places]
        descent = Descent(only_at(paid, kept).at(outcome.places), start, log)
        stop = descent.run(options.nearby_radius, _POLISHED) if descent.best.is_admissible else "step"
        shortfall, objective = descent.best.rank
        if shortfall > best.rank[0] * (1 + loss) or objective > best.rank[1] + loss * descent.best.stake:
            return None
        fewer = Outcome.of(descent, problem, outcome.places, best.stop if best.stop == "iterations" else stop)
        return None if _overloaded(problem, fewer).any() else (paid, fewer)

    while len(small := small_devices(problem, outcome.gains)):
        # Some may be needed, and those are most likely the larger ones.
        counts = dict.fromkeys([len(small), -(-len(small) // 2)])
        trials = (tried(small[:count], 0.0, options.small_share / 2) for count in counts)
        if (fewer := next(filter(None, trials), None)) is None:
            smallest_s = _ROOM * options.small_share * problem.supply.capacity_s(outcome.gains).sum()
            return tried(small[:0], smallest_s, options.small_share) or (problem, outcome)
        outcome = fewer[1]
    return problem, outcome


def small_devices(problem: Problem, gains: np.ndarray) -> np.ndarray:
    """The small devices' places, the smallest first. A site that is full does not count as small."""
    capacity, largest = problem.supply.capacity_s(gains), problem.supply.largest_s
    small = (capacity > 0) & (capacity < problem.options.small_share * capacity.sum())
    small &= capacity < 0.999 * largest
    return np.flatnonzero(small)[np.argsort(capacity[small], kind="stable")]


def _overloaded(problem: Problem, outcome: Outcome) -> np.ndarray:
    """By site: whether a device keeps within its headroom only because it is taken for a nominal unit."""
    found, units = np.zeros(len(problem.sites), dtype=bool), problem.supply.units
    limits = [limit for limit in problem.limits if isinstance(limit.measure, Usage)]
    if units is None or not limits:
        return found
    point = Descent(problem.at(outcome.places), outcome.gains[:, outcome.places], Log()).best
    for limit in limits:
        items = point.items(limit.grid_model, limit.measure)
        assert items.peaks is not None
        places = outcome.places[items.peaks.output]
        counts = units.counts(outcome.gains[problem.schedule_of[limit.grid_model]])[places]
        found[places[(counts < 1) & (items.values > limit.bound * counts)]] = True
    return found & (problem.supply.needed_s(outcome.gains) > 0)
