"""The fault level at each bus where one is required, and each requirement with each unit out of service."""

from .base import Bus, Figure, Record


class FaultLevel(Record):
    """One bus's three-phase fault level. Of several scenarios, each figure is the lowest."""

    bus: Bus
    """A bus of a requirement on fault level."""
    before_mva: float
    """In the intact grid, with the built units and no new ones."""
    after_mva: float
    """In the intact grid, with the whole plan."""
    required_mva: float
    """The bound of the requirement that leaves this bus the least margin."""
    worst_before_mva: float
    """The lowest without the new units, over that requirement's disturbances and outages."""
    worst_after_mva: float
    """The same with the whole plan."""
    worst_in: str
    """The scenario, disturbance and outage that give ``worst_after_mva``."""


class UnitOutage(Record):
    """One requirement with ``units_out``, while one unit at one site is out of service."""

    requirement: str
    """Its name, as in ``limits``."""
    bus: Bus
    """Where the unit stands."""
    technology: str
    """The unit's technology."""
    value: Figure
    """The worst figure; NaN if a run ends early or the grid is unstable."""
    where: str
    """The place and the disturbance that have it."""
    met: bool
    """Whether the requirement holds with this unit out."""
    simulated: int
    """How many contingencies were simulated with this unit out."""
