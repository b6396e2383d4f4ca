"""The study's technologies: the gains, ratings, caps and costs of a unit, as the optimiser's supply."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..case import Idx
from ..devices.protocol import DeviceKind, StudiedGrid
from ..errors import InputError
from ..findings import listed
from ..optimise.options import Options
from ..optimise.problem import Supply
from ..optimise.units import Units
from ..study import Technology


def with_units(supply: Supply, sites: Sequence[DeviceKind], grid: StudiedGrid, load_mw: float) -> Supply:
    """The supply with its units, caps and costs. The weights of capacity and of cost go into the costs."""
    study, base_mva, nominal_s = grid.study, grid.case.base_mva, Options.small_share * supply.reference_s
    by_name = {technology.name: technology for technology in study.technologies}
    rows: list[tuple[float, ...]] = []
    for site in sites:
        if (technology := by_name.get(site.technology)) is None:
            power_mw = nominal_s * site.mw_per_inertia(study.devices, base_mva)
            rows.append((nominal_s, 0.0, power_mw, np.inf, 0.0, np.nan, np.inf, load_mw))
        else:
            unit, most = (
                technology.unit(base_mva),
                min(_most_units(technology, site.bus), site.most_units(grid)),
            )
            costs = technology.site_cost, technology.unit_cost
            rows.append((*unit.gains, unit.power_mw, unit.energy_mwh, *costs, most, technology.unit_mva))
    table = np.array(rows, dtype=float).reshape(len(sites), 8)
    gains, (power_mw, energy_mwh, site_cost, unit_cost, most_units, mva) = table[:, :2], table[:, 2:].T
    if not study.technologies:
        units = Units(gains, power_mw, energy_mwh, site_cost, mva / load_mw, "nominal")
        return replace(supply, units=units) if np.isfinite(power_mw).any() else supply
    weights, unit_s = study.objective, supply.needed_s(gains[None])
    share = weights.cost / (weights.cost + weights.capacity) if weights.cost else 0.0
    return replace(
        supply,
        largest_s=np.minimum(supply.largest_s, most_units * unit_s),
        cost=(1 - share) * supply.cost
        + share * np.where(np.isnan(unit_cost), supply.cost, unit_cost / unit_s),
        reference_s=max(supply.reference_s, 2 * unit_s.max(initial=0.0)),
        damping_per_inertia=None,
        units=Units(gains, power_mw, energy_mwh, share * site_cost, mva / load_mw, "divisible"),
    )


def require_capped_buses(technology: Technology, buses: Sequence[Idx], key: str) -> None:
    capped = technology.max_units if isinstance(technology.max_units, Mapping) else {}
    if strangers := [bus for bus in capped if bus not in buses and bus not in technology.built]:
        raise InputError(f"{key}.max_units: bus {listed(strangers)} is not among this technology's buses")


def _most_units(technology: Technology, bus: Idx) -> float:
    """A bus's cap on units. As in ``devices.capacity_s``, a bus that a table leaves out gets none."""
    most = technology.max_units
    return most.get(bus, 0) if isinstance(most, Mapping) else np.inf if most is None else most
