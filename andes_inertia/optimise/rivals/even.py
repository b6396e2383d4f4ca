"""The placement that needs no optimiser: the same capacity at every candidate."""

import numpy as np

from ..problem import Problem


def even_spread(problem: Problem) -> np.ndarray:
    """Gains with ``M = K / h`` on each region's edge. What a full site cannot take goes to the others."""
    supply = problem.supply
    capacity, left = np.zeros(len(problem.sites)), min(supply.budget_s, supply.largest_s.sum())
    for served, place in enumerate(np.argsort(supply.largest_s)):
        capacity[place] = min(supply.largest_s[place], left / (len(capacity) - served))
        left -= capacity[place]
    direction = problem.no_gains() + supply.gain_per_capacity
    return supply.within(direction * (capacity / supply.needed_s(direction))[:, None])
