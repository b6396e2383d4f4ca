"""A study's events as arrays on the hourly network, in groups that share a network."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..grid.events import Event
from .network import HourlyNetwork
from .power_flow import Dispatch


class EventGroup(NamedTuple):
    """Events, by their ``places``, with the units and loads that each loses and the load that it adds.

    They share the ``admittance`` and the ``island`` of each bus. In the group that ``is_intact`` each loses
    what it loses at one bus, its ``port``; any other group has one event.
    """

    places: np.ndarray
    units: np.ndarray
    loads: np.ndarray
    step_at: np.ndarray
    step: np.ndarray
    port: np.ndarray
    always_applies: np.ndarray
    admittance: sparse.csr_array
    island: np.ndarray
    is_intact: bool

    def in_hour(self, dispatch: Dispatch) -> "EventGroup":
        """The events that apply, with the units that run."""
        own = self._replace(units=self.units & dispatch.is_on)
        applies = self.always_applies | own.units.any(axis=1)
        return own._replace(**{name: getattr(own, name)[applies] for name in self._fields[:-3]})


def event_groups(network: HourlyNetwork, events: Sequence[Event]) -> Iterator[EventGroup]:
    branches, size = network.branches, len(network.buses)
    units = np.array(
        [
            [
                idx in (each.cancelled if model == "FixedInjection" else each.tripped)
                for model, idx in network.units.names
            ]
            for each in events
        ]
    )
    loads = np.array([[("PQ", idx) in each.opened for idx in network.loads] for each in events], dtype=bool)
    closed = np.array([[name not in each.opened for name in branches.names] for each in events], dtype=bool)
    buses = [
        np.union1d(network.units.at[own], network.load_at[theirs])
        for own, theirs in zip(units, loads, strict=True)
    ]
    columns = (
        np.arange(len(events)),
        units,
        loads,
        np.array([network.places[each.bus] for each in events]),
        np.array([complex(each.p_pu, each.q_pu) for each in events]),
        np.array([own[0] if len(own) else 0 for own in buses]),
        np.array([bool(each.p_pu or each.q_pu or each.opened) for each in events]),
    )
    kinds = zip(closed, buses, events, strict=True)
    is_intact = np.array([own.all() and len(at) <= 1 and not each.dead for own, at, each in kinds])
    yield EventGroup._make((*(each[is_intact] for each in columns), network.admittance, network.island, True))
    for place in np.flatnonzero(~is_intact):
        admittance = (network.admittance - branches.admittance(size, ~closed[place])).tocsr()
        yield EventGroup._make(
            (*(each[[place]] for each in columns), admittance, branches.parts(size, closed[place]), False)
        )
