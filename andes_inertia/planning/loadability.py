"""The steps of a list that the network cannot carry: by estimate where that is clear, else by simulation.

Such a step would decide the placement, and no device makes it solvable, so it is set aside with a warning.
The estimate comes from the bus's impedance at the first instant. Steps near it are simulated without devices,
and any other if it collapses with the answer too. Where many are near, bisection on very short runs finds the
boundary.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache

import numpy as np

from ..grid.events import Event
from ..response.severity import strains
from ..scenarios.scenario import Batch

# Of the most that the network can deliver, by its estimate. In between, a simulation decides.
_SURELY_CARRIED, _SURELY_NOT = 0.5, 1.5
_CARRIED_IN_A_ROW, _MOST_CLOSE_CASES = 3, 30
# Of many close cases, only the first instants are simulated.
_RUN_S, _SHORT_RUN_S = 1.0, 0.01


def beyond_network(
    shares: Mapping[Event, float], collapse: Callable[[Event, float], str | None]
) -> Iterator[tuple[Event, str]]:
    """The steps that cannot be carried, each with the reason.

    ``collapse`` tells how a run of that many seconds failed, if it did.
    """
    hardest_first = sorted(shares, key=lambda event: -shares[event])
    for event in hardest_first:
        if shares[event] > _SURELY_NOT:
            yield event, f"it is about {shares[event]:.2g} times the most that can be delivered there"
    close = [event for event in hardest_first if _SURELY_CARRIED < shares[event] <= _SURELY_NOT]
    is_many = len(close) > _MOST_CLOSE_CASES
    failure = cache(lambda event: collapse(event, _SHORT_RUN_S if is_many else _RUN_S))

    low, high = 0, len(close)
    while is_many and high - low > _CARRIED_IN_A_ROW:
        if not failure(probe := close[middle := (low + high) // 2]):
            high = middle
            continue
        for event in close[low:middle]:
            yield event, f"by estimate it is harder than {probe.name}, which has no solution"
        yield probe, f"without devices, {failure(probe)}"
        low = middle + 1

    carried = 0
    for event in close[low:]:
        if failure(event):
            yield event, f"without devices, {failure(event)}"
        if (carried := 0 if failure(event) else carried + 1) == _CARRIED_IN_A_ROW:
            return


def loadings(batch: Batch) -> dict[Event, float]:
    """Each step, as a share of the most that the network can deliver at its bus."""
    if not batch.events:
        return {}
    powers = np.array([complex(event.p_pu, event.q_pu) for event in batch.events])
    return dict(
        zip(batch.events, strains(batch.intact, [each.bus for each in batch.events], powers), strict=True)
    )
