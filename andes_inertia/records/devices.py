"""What is built and what it costs: devices, the alternatives to them, and the prices at each bus."""

from ..kinds import DEVICES
from .base import Bus, Figure, Record


class Gains(Record):
    inertia_s: float
    damping_pu: float


class Device(Record):
    """With scheduled gains, ``inertia_s`` and ``damping_pu`` are the largest in ``schedule``.

    Peak power and energy are the linear model's, for the worst disturbance. A unit of the user's own ANDES
    model has NaN for its damping.
    """

    bus: Bus
    inertia_s: float
    damping_pu: Figure
    capacity_s: float
    inertia_mws: float
    damping_mw_hz: Figure
    capacity_mw: float
    peak_power_mw: Figure
    energy_mwh: Figure
    kind: str = "grid_following"
    from_bus: Bus | None = None
    schedule: dict[str, Gains] | None = None
    technology: str | None = None
    units: int | None = None
    rating_mva: float | None = None
    cost: float | None = None

    @property
    def label(self) -> str:
        return site_label(self)


class Purchase(Record):
    bus: Bus
    technology: str
    units: int
    rating_mva: float
    cost: float


class Alone(Record):
    """The answer with one technology. Its cost is None if none was found that meets the limits."""

    technology: str
    cost: float | None
    devices: list[Purchase]
    is_simulated: bool = False


class Alternatives(Record):
    """``relaxed_cost`` is that of divisible units, with no cost for a site."""

    relaxed_cost: float | None
    alone: list[Alone]


class BusPrice(Record):
    """How far the objective falls for one more second of inertia, or pu of damping, given free."""

    bus: Bus
    inertia: float
    damping: float
    kind: str = "grid_following"
    from_bus: Bus | None = None
    technology: str | None = None


def site_label(site: Device | BusPrice) -> str:
    if site.technology is not None:
        return f"{site.bus} ({site.technology})"
    if site.from_bus is not None:
        return f"{site.from_bus} → {site.bus}"
    mark = getattr(DEVICES.get(site.kind), "mark", "")
    return f"{site.bus} ({mark})" if mark else str(site.bus)


class Prices(Record):
    """``budget`` is the change of the objective for one more second of budget, so it is never positive."""

    budget: float
    buses: list[BusPrice]
