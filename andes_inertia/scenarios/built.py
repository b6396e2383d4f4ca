"""The units that stand already: their sites, and their place in the supply and among given devices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..devices.protocol import DeviceKind, StudiedGrid
from ..errors import InputError
from ..findings import Finding, listed
from ..optimise.problem import Supply
from ..study import Study
from .candidates import require_connected, studied_grid, technology_sites
from .scenario import Scenario


def further_sites(
    sites: Sequence[DeviceKind], study: Study, scenarios: Sequence[Scenario]
) -> list[DeviceKind]:
    """The sites of built units that are not among these."""
    have, found = {(site.technology, site.bus) for site in sites}, list[DeviceKind]()
    for number, technology in enumerate(study.technologies, start=1):
        require_connected(list(technology.built), scenarios, f"technologies[{number}].built")
        buses = [
            bus for bus, units in technology.built.items() if units and (technology.name, bus) not in have
        ]
        found += technology_sites(technology, buses, studied_grid(study, scenarios))
    return found


def built_units(sites: Sequence[DeviceKind], study: Study) -> np.ndarray:
    built = {each.name: each.built for each in study.technologies}
    return np.array([built.get(site.technology, {}).get(site.bus, 0) for site in sites], dtype=float)


def with_built(supply: Supply, sites: Sequence[DeviceKind], study: Study) -> Supply:
    """The supply with the built units. They fill their bus's cap, but use no budget and count as no site."""
    if (units := supply.units) is None or not (built := built_units(sites, study)).any():
        return supply
    supply = replace(supply, units=replace(units, built=built, site_cost=units.site_cost * (built == 0)))
    for place in np.flatnonzero(
        (supply.largest_s > 0) & (supply.largest_s < (1 - 1e-9) * supply.built_s)
    ).tolist():
        number = 1 + [each.name for each in study.technologies].index(sites[place].technology)
        most = int(built[place] * supply.largest_s[place] / supply.built_s[place] + 1e-9)
        raise InputError(
            f"technologies[{number}].built: bus {sites[place].bus} has {built[place]:g} units, "
            f"where its cap allows {most}"
        )
    return replace(
        supply,
        largest_s=np.maximum(supply.largest_s, supply.built_s),
        budget_s=supply.budget_s + supply.built_s.sum(),
        most_sites=supply.most_sites and supply.most_sites + int(np.count_nonzero(built)),
    )


def among_given(
    given: tuple[list[DeviceKind], np.ndarray, Supply],
    grid: StudiedGrid,
    scenarios: Sequence[Scenario],
    findings: list[Finding],
) -> tuple[list[DeviceKind], np.ndarray, Supply]:
    """Given sites, gains and supply, with the built units. A row's units are all that stand at its site."""
    (sites, gains, supply), study = given, grid.study
    added = further_sites(sites, study, scenarios)
    every, units = [*sites, *added], {each.name: each.unit(grid.case.base_mva) for each in study.technologies}
    built, told = built_units(every, study), []
    gains = np.pad(gains, ((0, 0), (0, len(added)), (0, 0)))
    for place in np.flatnonzero(built).tolist():
        site, unit = every[place], units[every[place].technology]
        if place >= len(sites):
            gains[:, place] = built[place] * unit.gains
        elif (count := min(map(unit.count, gains[:, place]))) < built[place]:
            raise InputError(
                f"devices: bus {site.bus} has {count} of {site.technology}, but the study has "
                f"{built[place]:g} built there. A row's units include those that are built"
            )
        else:
            told.append(f"{built[place]:g} of the {count} of {site.technology} at bus {site.bus}")
    if told:
        findings.append(Finding("info", f"a row's units include those that are built: {listed(told)}"))
    supply = replace(
        supply,
        largest_s=np.r_[supply.largest_s, np.full(len(added), np.inf)],
        cost=np.r_[supply.cost, np.ones(len(added))],
        floor=np.r_[supply.floor_s, np.zeros(len(added))],
    )
    return every, gains, supply
