"""A largest number of sites and a smallest size, which make the problem combinatorial.

The continuous optimum is thinned by backward elimination, then improved by exchanges that the prices
suggest. Like the rest of the method, this finds a good placement, not a proven best one.
"""

from dataclasses import replace

import numpy as np

from .point import is_clearly_better
from .problem import Problem, Supply
from .trust_region import Log
from .working_set import Outcome, descend, prices_at, surplus

_EXCHANGE_ROUNDS = 4
_NEWCOMERS, _LEAVERS = 3, 3


def is_combinatorial(supply: Supply) -> bool:
    """Whether free gains have a cap on sites or a smallest size. Whole units have their own search."""
    return supply.fixed_units is None and (supply.most_sites is not None or supply.smallest_s > 0)


def most_sites(supply: Supply) -> int:
    affordable = supply.budget_s / supply.smallest_s + 1e-9 if supply.smallest_s else np.inf
    return int(min(supply.most_sites or np.inf, affordable, len(supply.cost)))


def largest_devices(supply: Supply, gains: np.ndarray, count: int) -> np.ndarray:
    """Which sites hold the ``count`` largest devices."""
    needed = supply.needed_s(gains)
    chosen = np.zeros(len(needed), dtype=bool)
    chosen[np.argsort(-needed, kind="stable")[:count]] = True
    return chosen & (needed > 0)


def choose_sites(problem: Problem, relaxed: Outcome, log: Log) -> Outcome:
    supply, allowed = problem.supply, most_sites(problem.supply)
    outcome = relaxed
    while (count := int((supply.needed_s(outcome.gains) > 0).sum())) > allowed:
        kept = largest_devices(supply, outcome.gains, max(allowed, (count + allowed) // 2))
        outcome = _on_sites(problem, kept, outcome.gains, log, paid=False)
    count = int((supply.needed_s(outcome.gains) > 0).sum())
    best = _on_sites(problem, largest_devices(supply, outcome.gains, count), outcome.gains, log)

    # A device below the smallest size has been raised to it; it may be better dropped.
    needed = supply.needed_s(outcome.gains)
    for fewer in (
        range(count - 1, int((needed >= supply.smallest_s).sum()) - 1, -1) if supply.smallest_s else ()
    ):
        trial = _on_sites(problem, largest_devices(supply, outcome.gains, fewer), outcome.gains, log)
        best = min(best, trial, key=lambda candidate: candidate.rank)

    for _ in range(_EXCHANGE_ROUNDS):
        better = _exchanged(problem, best, log)
        if better is None:
            break
        best = better
    return best


def restricted(problem: Problem, chosen: np.ndarray, paid: bool = True) -> Problem:
    """The problem with only the chosen sites open, each paid for at the smallest size or more."""
    supply = only_at(problem, chosen).supply
    return replace(problem, supply=replace(supply, floor=chosen * supply.smallest_s * paid))


def only_at(problem: Problem, chosen: np.ndarray) -> Problem:
    return replace(problem, supply=problem.supply.only_at(chosen))


def _on_sites(
    problem: Problem, chosen: np.ndarray, gains: np.ndarray, log: Log, paid: bool = True
) -> Outcome:
    inner = restricted(problem, chosen, paid)
    return descend(inner, gains * chosen[:, None], log)


def _exchanged(problem: Problem, best: Outcome, log: Log) -> Outcome | None:
    supply = problem.supply
    chosen = supply.needed_s(best.gains) > 0
    gain = surplus(problem, prices_at(restricted(problem, chosen), best.places, best.gains, log))
    newcomers = np.flatnonzero(~chosen & (supply.largest_s > 0) & (gain > 0))
    leavers = np.flatnonzero(chosen)[np.argsort(supply.needed_s(best.gains)[chosen], kind="stable")][
        :_LEAVERS
    ]
    vacancies: list[list[int]] = [[]] if chosen.sum() < most_sites(supply) else []
    for newcomer in newcomers[np.argsort(-gain[newcomers], kind="stable")][:_NEWCOMERS]:
        for leaving in [*vacancies, *([leaver] for leaver in leavers)]:
            sites = chosen.copy()
            sites[newcomer], sites[leaving] = True, False
            trial = _on_sites(problem, sites, best.gains, log)
            if is_clearly_better(trial.rank, best.rank):
                return trial
    return None
