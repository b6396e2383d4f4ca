"""The study's ``devices`` table as candidate sites, what may be bought at them, and ANDES devices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..case import Case, Idx
from ..errors import InputError
from ..findings import listed
from ..grid import generators, sizing
from ..grid.condensers import add_condenser
from ..optimise.problem import Supply
from ..response.grid_model import Port
from ..response.sites import Condenser, GridFollowing, GridForming, HvdcLink, Site
from ..study import Devices, Link, Study, Technology
from . import technologies
from .scenario import Scenario

DEFAULT_DESIGN_ROCOF_MHZ_S = 500.0


@dataclass(frozen=True)
class Ratings:
    """The paper's rule, ``P = capacity · RoCoF``, and what else the converters are held to."""

    design_rocof_mhz_s: float
    frequency_hz: float
    base_mva: float
    follows_capacity: bool
    largest_mw: float
    energy_mwh: float
    deadband_mhz: float
    technologies: Sequence[Technology] = ()
    forming_headroom_pu: float | None = None

    @classmethod
    def of(cls, study: Study, case: Case) -> "Ratings":
        devices, converter = study.devices, study.devices.converter
        in_mw = (devices.design_rocof_mhz_s, devices.budget_mw, devices.capacity_mw, devices.min_capacity_mw)
        stated = any(value is not None for value in in_mw)
        return cls(
            devices.design_rocof_mhz_s or study.limits.rocof_mhz_s or DEFAULT_DESIGN_ROCOF_MHZ_S,
            case.frequency_hz,
            case.base_mva,
            stated if converter.power_limit is None else converter.power_limit,
            (converter.power_limit is not False and study.limits.device_power_mw) or np.inf,
            converter.energy_mwh or np.inf,
            converter.deadband_mhz,
            study.technologies,
            devices.grid_forming.headroom_pu,
        )

    @property
    def mw_per_s(self) -> float:
        return self.design_rocof_mhz_s / 1000 / self.frequency_hz * self.base_mva

    def power_limit_mw(self, capacity_s: float) -> float:
        return min(self.largest_mw, capacity_s * self.mw_per_s if self.follows_capacity else np.inf)

    def own_mw(self, site: Site, gains: np.ndarray) -> float | None:
        """What the device is built to give, where that is known without the paper's rule."""
        if (technology := technologies.technology_of(site, self.technologies)) is not None:
            power_mw = technologies.unit_ratings(technology)[0]
            count = technologies.unit_count(technology, gains, self.base_mva)
            return count * (power_mw if np.isfinite(power_mw) else technology.unit_mva)
        per_second = technologies.forming_mw_per_s(site, self.forming_headroom_pu, self.base_mva)
        return per_second * float(gains[0]) if np.isfinite(per_second) else None

    def limits_of(self, site: Site, gains: np.ndarray, capacity_s: float) -> tuple[float, float]:
        """The MW and MWh to which a simulation holds the device."""
        if isinstance(site, Condenser):
            return np.inf, np.inf
        own_mw, energy_mwh = self.own_mw(site, gains), self.energy_mwh
        if (technology := technologies.technology_of(site, self.technologies)) and technology.energy_mwh:
            energy_mwh = technology.energy_mwh * technologies.unit_count(technology, gains, self.base_mva)
        return self.power_limit_mw(capacity_s) if own_mw is None else min(own_mw, self.largest_mw), energy_mwh


def site_at(bus: Idx, kind: str, devices: Devices) -> Site:
    if kind == GridForming.kind:
        design = devices.grid_forming
        return GridForming(bus, design.inertia_s, design.reactance_pu, design.damping_ratio)
    return GridFollowing(bus, devices.t1_s, devices.t2_s, devices.converter.lag_s, devices.converter.delay_s)


def site_of_link(link: Link, devices: Devices, base_mva: float) -> Site:
    lags = devices.t1_s, devices.t2_s, devices.converter.lag_s
    losses = link.resistance_pu, link.flow_mw / base_mva
    return HvdcLink(link.to_bus, link.from_bus, *lags, *losses, devices.converter.delay_s)


def candidate_sites(
    devices: Devices, scenarios: Sequence[Scenario], offered: Sequence[Technology] = ()
) -> list[Site]:
    """The links come last. Technologies that are ``offered`` replace the kinds of ``devices``."""
    kinds = (
        () if offered else dict.fromkeys(devices.kind if isinstance(devices.kind, list) else [devices.kind])
    )
    sites = [site_at(bus, kind, devices) for kind in kinds for bus in _buses(devices.buses, scenarios)]
    require_connected(sites, scenarios, "devices.buses")
    for number, technology in enumerate(offered, start=1):
        key, buses = f"technologies[{number}]", _buses(technology.buses or devices.buses, scenarios)
        own = [technologies.site_of(technology, bus, devices) for bus in buses]
        require_connected(own, scenarios, f"{key}.buses" if technology.buses else "devices.buses")
        technologies.require_capped_buses(technology, buses, key)
        sites += own
    links = [site_of_link(link, devices, scenarios[0].case.base_mva) for link in devices.hvdc]
    require_connected(links, scenarios, "devices.hvdc")
    if len({(link.from_bus, link.to_bus) for link in devices.hvdc}) < len(links):
        raise InputError("devices.hvdc: two links join the same buses; give them as one")
    if not sites and not links:
        raise InputError("devices.buses: there is no candidate bus")
    return sites + links


def require_connected(sites: Sequence[Site], scenarios: Sequence[Scenario], key: str) -> None:
    buses = [site.bus for site in sites] + [site.from_bus for site in sites if isinstance(site, HvdcLink)]
    for scenario in scenarios:
        generators.require_buses(scenario.case, buses, key)
        if lone := [bus for bus in buses if Port(bus, "P") not in scenario.ports]:
            raise InputError(f"{key}: bus {listed(lone)} is connected to nothing in {scenario.case.name}")


def default_budget_s(study: Study, scenarios: Sequence[Scenario]) -> float | None:
    """A share of the machines' inertia, where nothing else bounds what is placed."""
    devices = study.devices
    bounds = (devices.budget_s, devices.budget_mw, devices.capacity_s, devices.capacity_mw)
    if study.objective.capacity or study.objective.cost or any(bound is not None for bound in bounds):
        return None
    return _typical_total_s(scenarios)


def supply_of(
    devices: Devices, sites: Sequence[Site], ratings: Ratings, scenarios: Sequence[Scenario]
) -> Supply:
    def in_seconds(name: str, default: float) -> float:
        seconds, mw = getattr(devices, f"{name}_s"), getattr(devices, f"{name}_mw")
        return seconds if seconds is not None else default if mw is None else mw / ratings.mw_per_s

    at_buses = [site.bus for site in sites[: len(sites) - len(devices.hvdc)]]
    if devices.capacity_mw is None:
        largest = _by_bus(devices.capacity_s, at_buses, "devices.capacity_s", 0.0)
    else:
        largest = _by_bus(devices.capacity_mw, at_buses, "devices.capacity_mw", 0.0) / ratings.mw_per_s
    is_table = isinstance(devices.capacity_s, dict) or isinstance(devices.capacity_mw, dict)
    for_links = np.inf if is_table else in_seconds("capacity", np.inf)
    largest = np.r_[
        largest, [for_links if link.capacity_s is None else link.capacity_s for link in devices.hvdc]
    ]
    cost = np.r_[_by_bus(devices.cost, at_buses, "devices.cost", 1.0), [link.cost for link in devices.hvdc]]

    budget, smallest, typical = (
        in_seconds("budget", np.inf),
        in_seconds("min_capacity", 0.0),
        _typical_total_s(scenarios),
    )
    if smallest > min(budget, largest.max()):
        raise InputError(
            f"devices: the smallest size, {smallest:g} s, is above the budget or every site's capacity"
        )
    reference = min(budget, largest.sum(), 4 * typical)
    reference = reference if 0 < reference < 4 * typical else typical
    rules = devices.h, devices.norm, smallest, devices.max_sites
    ratios = np.array([most_damping_per_inertia(site, devices) for site in sites])
    return Supply(largest, cost, reference, budget, *rules, damping_per_inertia=ratios)


def most_damping_per_inertia(site: Site, devices: Devices) -> float:
    """A grid-forming device is rated by its inertia, and its droop acts on that rating."""
    if not isinstance(site, GridForming) or site.technology:
        return np.inf
    return 1 / (site.machine_inertia_s * devices.grid_forming.min_droop)


def add_device(
    case: Case, site: Site, gains: np.ndarray, capacity_s: float, ratings: Ratings
) -> tuple[str, Idx]:
    """Add the ANDES device that has this site's linear model, and return its model and ``idx``."""
    if isinstance(site, Condenser):
        return add_condenser(case, site, float(gains[0]))
    row = {"bus": site.bus, "M": float(gains[0]), "K": float(gains[1])}
    power_mw, energy_mwh = ratings.limits_of(site, gains, capacity_s)
    limits = {"Pmax": power_mw, "Emax": 3600 * energy_mwh}
    if isinstance(site, HvdcLink):
        del limits["Emax"]  # A link draws on the other end, not on a store.
    row.update({name: float(limit / case.base_mva) for name, limit in limits.items() if np.isfinite(limit)})
    if isinstance(site, GridForming):
        row.update(Mv=site.machine_inertia_s, x=site.reactance_pu, zeta=site.damping_ratio)
        return "GridFormer", case.add("GridFormer", row)
    row.update(T1=site.t1_s, T2=site.t2_s, Tc=site.lag_s, Td=site.delay_s, fdb=ratings.deadband_mhz / 1000)
    if isinstance(site, HvdcLink):
        row.update(from_bus=site.from_bus, R=site.resistance_pu, p0=site.flow_pu)
        return "HVDCInertia", case.add("HVDCInertia", row)
    return "SynInertia", case.add("SynInertia", row)


def _buses(given: str | list[Idx], scenarios: Sequence[Scenario]) -> list[Idx]:
    if isinstance(given, list):
        return list(dict.fromkeys(given))
    everywhere = [port.bus for port in scenarios[0].ports if port.power == "P"]
    loads = {bus for scenario in scenarios for bus in scenario.load_buses}
    buses = [bus for bus in everywhere if given == "all" or bus in loads]
    return [bus for bus in buses if all(Port(bus, "P") in each.ports for each in scenarios)]


def _typical_total_s(scenarios: Sequence[Scenario]) -> float:
    return min(sizing.default_budget_s(scenario.case) for scenario in scenarios)


def _by_bus(
    given: float | Mapping[Idx, float] | None, buses: list[Idx], key: str, unlisted: float
) -> np.ndarray:
    if not isinstance(given, Mapping):
        return np.full(len(buses), np.inf if given is None else given)
    if strangers := [bus for bus in given if bus not in buses]:
        raise InputError(f"{key}: bus {listed(strangers)} is not among the candidates of devices.buses")
    return np.array([given.get(bus, unlisted) for bus in buses], dtype=float)
