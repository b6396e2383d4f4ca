"""Which islands new devices keep alive, where an event leaves them no rotor of the case's own.

One needs a new rotor, real or virtual, and converters whose power covers what it is short or in surplus. A
condenser gives it a frequency, but no power. Whether it then holds is for the simulation to show.

It is then monitored at the new rotors, every limit applies there, and its linear figures leave deadbands and
limits free. Where the case keeps no rotor at all, the linear programs see the grid as one node, corrected to
each plan's own figures. They then size the units, but do not choose their sites for that contingency.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..case import Case, Idx
from ..grid.events import Event
from ..grid.outage import Outage
from ..grid.resting import resting
from ..response.sites import Site

_BALANCED_MW = 1e-4

Offer = tuple[Site, float]
"""A device, and the most MW that it gives or takes."""


class Shortage(NamedTuple):
    """An island without a rotor of the case's own, and the MW that it lacks; negative for a surplus."""

    buses: list[Idx]
    lack_mw: float

    def power_mw(self, offers: Sequence[Offer]) -> float:
        """What the converters in it can give or take."""
        return sum(mw for site, mw in offers if site.bus in self.buses and not site.is_machine)

    def share_of(self, power_mw: float) -> float:
        """How much of its imbalance so much power covers."""
        needed_mw = abs(self.lack_mw) - _BALANCED_MW
        return 1.0 if power_mw >= needed_mw else power_mw / needed_mw

    def is_covered_by(self, offers: Sequence[Offer]) -> bool:
        is_formed = any(site.has_rotor and site.bus in self.buses for site, _ in offers)
        return is_formed and self.power_mw(offers) + _BALANCED_MW >= abs(self.lack_mw)


def with_islands_kept_alive(event: Event, case: Case, offers: Sequence[Offer]) -> Event:
    if not any(site.has_rotor and site.bus in event.dead for site, _ in offers):
        return event
    covered = (each for each in shortages(event, case) if each.is_covered_by(offers))
    return event.keeping_alive({bus for each in covered for bus in each.buses}, case)


def shortages(event: Event, case: Case) -> list[Shortage]:
    """The shortage of each island that the event leaves no rotor of the case's own."""
    event = event.keeping_alive((), case)
    return resting(case).derived((shortages, event), lambda: list(_shortages(event, case)))


def _shortages(event: Event, case: Case) -> Iterator[Shortage]:
    outage = Outage.of(event.keeping_alive(event.dead, case), case, resting(case).system)
    left = outage.left
    for bus in {left.island_of[left.places[bus]]: bus for bus in event.dead}.values():
        buses = left.buses_with(bus)
        yield Shortage(
            buses, case.base_mva * float(outage.lacks_pu[0, [left.places[b] for b in buses]].sum())
        )
