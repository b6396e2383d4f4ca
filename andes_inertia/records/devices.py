"""What is built and what it costs: devices, the alternatives to them, and the prices at each bus."""

from ..kinds import DEVICES
from .base import Bus, Figure, Record


class Gains(Record):
    """A device's gains in one scenario."""

    inertia_s: float
    """M, which is 2H."""
    damping_pu: float
    """K."""


class Device(Record):
    """What is placed at one site. The last five keys are None without technologies."""

    bus: Bus
    """Where it stands."""
    inertia_s: float
    """M, which is 2H. With scheduled gains, the largest in ``schedule``."""
    damping_pu: Figure
    """K, likewise. It is NaN for units of any ANDES model, whose damping no one number gives."""
    capacity_s: float
    """The capacity that holds those gains."""
    inertia_mws: float
    """H times the system base."""
    damping_mw_hz: Figure
    """K in MW/Hz."""
    capacity_mw: float
    """The capacity at ``devices.design_rocof_mhz_s``; the true peak can be higher. For units, or with
    ``headroom_pu``, it is the device's own headroom.
    """
    peak_power_mw: Figure
    """The most power in any disturbance, in the linear model."""
    energy_mwh: Figure
    """The most energy given or taken, likewise."""
    kind: str = "grid_following"
    """The kind of device."""
    from_bus: Bus | None = None
    """The bus that an HVDC link draws from."""
    schedule: dict[str, Gains] | None = None
    """With scheduled gains, those of each scenario by its name."""
    technology: str | None = None
    """The technology's name."""
    units: int | None = None
    """How many, the ``built`` ones included."""
    rating_mva: float | None = None
    """Of all of them."""
    cost: float | None = None
    """Of the new units, and of the site unless built units have opened it."""
    built: int | None = None
    """How many of the ``units`` stand already. None if all are new."""
    reserve_mw: float | None = None
    """What it gives or takes once a frequency has triggered it. Such a device has no inertia or damping."""

    @property
    def label(self) -> str:
        return site_label(self)


class Purchase(Record):
    """The units of one technology at one bus."""

    bus: Bus
    """Where they stand."""
    technology: str
    """The technology's name."""
    units: int
    """How many."""
    rating_mva: float
    """Of all of them."""
    cost: float
    """Of the new units, and of the site unless built units have opened it."""
    built: int | None = None
    """How many of the ``units`` stand already. None if all are new."""


class Alone(Record):
    """The same search with one technology alone, and a quarter of the effort.

    It is not made if the most units at every site still miss a limit. A warning says if it finds a cheaper
    plan.
    """

    technology: str
    """The technology's name."""
    cost: float | None
    """None if no plan was found that meets the limits."""
    devices: list[Purchase]
    """The plan."""
    is_simulated: bool = False
    """Whether simulation accepted it."""


class Alternatives(Record):
    """What the plan's cost is to be held against."""

    relaxed_cost: float | None
    """That of divisible units and free sites, corrected to the plan's runs. It needs no what-ifs."""
    alone: list[Alone]
    """Each technology alone."""


class BusPrice(Record):
    """What more inertia or damping at one candidate site is worth, given free and with the limits held."""

    bus: Bus
    """The site's bus."""
    inertia: float
    """The objective's fall for one second more."""
    damping: float
    """Its fall for one pu more."""
    kind: str = "grid_following"
    """The kind of device."""
    from_bus: Bus | None = None
    """The other end of an HVDC link."""
    technology: str | None = None
    """The technology's name, if there is one."""
    reserve: float = 0.0
    """The objective's fall for one MW more of a reserve that is triggered."""


def site_label(site: Device | BusPrice) -> str:
    if site.technology is not None:
        return f"{site.bus} ({site.technology})"
    if site.from_bus is not None:
        return f"{site.from_bus} → {site.bus}"
    mark = getattr(DEVICES.get(site.kind), "mark", "")
    return f"{site.bus} ({mark})" if mark else str(site.bus)


class Prices(Record):
    """The duals of the linear program at the answer; with whole units, those of the relaxation.

    They are marginal, and hold until another peak or limit takes over.
    """

    budget: float
    """The objective's change for one more second of budget, so it is never positive."""
    buses: list[BusPrice]
    """Each candidate."""
