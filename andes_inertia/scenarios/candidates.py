"""The study's ``devices`` table as candidate sites, and what may be bought at them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..case import Idx
from ..devices.protocol import DeviceKind, StudiedGrid
from ..devices.ratings import Ratings
from ..errors import InputError
from ..findings import Finding, listed
from ..grid import generators, sizing
from ..kinds import DEVICES
from ..optimise.problem import Supply
from ..response.grid_model import Port
from ..study import Devices, Study, Technology
from . import technologies
from .scenario import Scenario


def studied_grid(study: Study, scenarios: Sequence[Scenario]) -> StudiedGrid:
    return StudiedGrid(
        study, scenarios[0].case, list(filter(None, (each.any_grid_model for each in scenarios)))
    )


def usual_kinds(devices: Devices) -> list[type[DeviceKind]]:
    """The kinds of device that ``devices.kind`` names."""
    names = devices.kind if isinstance(devices.kind, list) else [devices.kind]
    return [DEVICES[name] for name in dict.fromkeys(names)]


def candidate_sites(study: Study, scenarios: Sequence[Scenario]) -> list[DeviceKind]:
    """Every site that the study offers, the links last. Technologies replace the kinds of ``devices``."""
    devices, base_mva = study.devices, scenarios[0].case.base_mva
    kinds = () if study.technologies else usual_kinds(devices)
    sites = [
        kind.with_free_gains([bus], devices, base_mva)
        for kind in kinds
        for bus in _buses(devices.buses, scenarios)
    ]
    require_connected([site.bus for site in sites], scenarios, "devices.buses")
    for number, technology in enumerate(study.technologies, start=1):
        key, buses = f"technologies[{number}]", _buses(technology.buses or devices.buses, scenarios)
        require_connected(buses, scenarios, f"{key}.buses" if technology.buses else "devices.buses")
        technologies.require_capped_buses(technology, buses, key)
        sites += technology_sites(technology, buses, studied_grid(study, scenarios))
    for kind in DEVICES:
        own = kind.offered(devices, base_mva)
        require_connected([bus for site in own for bus in site.buses], scenarios, f"devices.{kind.kind}")
        sites += own
    if not sites:
        raise InputError("devices.buses: there is no candidate bus")
    return sites


def are_offered(sites: Sequence[DeviceKind], study: Study, scenarios: Sequence[Scenario]) -> np.ndarray:
    """By site, whether new devices may go there. Built units may stand elsewhere too."""
    buses = {
        each.name: set(_buses(each.buses or study.devices.buses, scenarios)) for each in study.technologies
    }
    return np.array([not site.technology or site.bus in buses[site.technology] for site in sites], dtype=bool)


def technology_sites(technology: Technology, buses: Sequence[Idx], grid: StudiedGrid) -> Sequence[DeviceKind]:
    """A technology's sites at these buses, or an error that names it."""
    try:
        return DEVICES[technology.kind].sites(technology, buses, grid) if buses else []
    except InputError as error:
        number = 1 + [each.name for each in grid.study.technologies].index(technology.name)
        raise InputError(f"technologies[{number}] ({technology.name}): {error}") from error


def site_findings(sites: Sequence[DeviceKind], grid: StudiedGrid) -> Iterator[Finding]:
    """What each technology has to tell of its sites."""
    for name in dict.fromkeys(site.technology for site in sites if site.technology):
        own = [site for site in sites if site.technology == name]
        yield from own[0].findings(own, grid)


def require_connected(buses: Sequence[Idx], scenarios: Sequence[Scenario], key: str) -> None:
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
    devices: Devices, sites: Sequence[DeviceKind], ratings: Ratings, scenarios: Sequence[Scenario]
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
    ratios = np.array([site.most_damping_per_inertia(devices) for site in sites])
    return Supply(largest, cost, reference, budget, *rules, damping_per_inertia=ratios)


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
