"""The study's technologies: their sites, and the gains, ratings and costs of a unit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..case import Idx
from ..errors import InputError
from ..findings import listed
from ..optimise.options import Options
from ..optimise.problem import Supply
from ..optimise.units import Units
from ..response.sites import Condenser, GridFollowing, GridForming, Site
from ..study import Devices, Study, Technology


def site_of(technology: Technology, bus: Idx, devices: Devices) -> Site:
    if technology.kind == "condenser":
        return Condenser(bus, 2 * technology.h_s, technology.name)
    if technology.kind == "grid_forming":
        design = devices.grid_forming
        return GridForming(
            bus,
            2 * technology.h_s,
            design.reactance_pu,
            technology.damping_ratio or design.damping_ratio,
            technology.name,
        )
    lag_s = devices.converter.lag_s if technology.lag_s is None else technology.lag_s
    delay_s = devices.converter.delay_s if technology.delay_s is None else technology.delay_s
    return GridFollowing(bus, devices.t1_s, devices.t2_s, lag_s, delay_s, technology.name)


def technology_of(site: Site, technologies: Sequence[Technology]) -> Technology | None:
    return next((each for each in technologies if each.name == getattr(site, "technology", "")), None)


def unit_gains(technology: Technology, base_mva: float) -> np.ndarray:
    """M and K on the system base."""
    return technology.unit_mva / base_mva * np.array([2 * technology.h_s, 1 / (technology.droop or np.inf)])


def unit_count(technology: Technology, gains: np.ndarray, base_mva: float) -> int:
    one = unit_gains(technology, base_mva)
    return round(float(gains @ one / (one @ one)))


def purchase(site: Site, gains: np.ndarray, study: Study, base_mva: float) -> dict:
    """The fields of a ``Purchase`` but its bus; none for a device of no technology."""
    if (technology := technology_of(site, study.technologies)) is None:
        return {}
    units = unit_count(technology, gains, base_mva)
    return {
        "technology": technology.name,
        "units": units,
        "rating_mva": units * technology.unit_mva,
        "cost": units * technology.unit_cost + technology.site_cost,
    }


def unit_ratings(technology: Technology) -> tuple[float, float]:
    """In MW and MWh. A machine's inertial power has no limit that a simulation would enforce."""
    power_mw = np.inf if technology.kind == "condenser" else technology.unit_mva * technology.headroom_pu
    return power_mw, technology.energy_mwh or np.inf


def forming_mw_per_s(site: Site, headroom_pu: float | None, base_mva: float) -> float:
    """For a grid-forming device of no technology, whose inertia sets its rating."""
    is_held = isinstance(site, GridForming) and headroom_pu is not None
    return (headroom_pu or 0.0) * base_mva / getattr(site, "machine_inertia_s", 1.0) if is_held else np.inf


def with_units(
    supply: Supply, sites: Sequence[Site], study: Study, base_mva: float, load_mw: float
) -> Supply:
    """The supply with its units, caps and costs. The weights of capacity and of cost go into the costs."""
    nominal_s = Options.small_share * supply.reference_s
    rows: list[tuple[float, ...]] = []
    for site in sites:
        if (technology := technology_of(site, study.technologies)) is None:
            power_mw = nominal_s * forming_mw_per_s(site, study.devices.grid_forming.headroom_pu, base_mva)
            rows.append((nominal_s, 0.0, power_mw, np.inf, 0.0, np.nan, np.inf, load_mw))
        else:
            costs, most = (technology.site_cost, technology.unit_cost), _most_units(technology, site.bus)
            rows.append(
                (
                    *unit_gains(technology, base_mva),
                    *unit_ratings(technology),
                    *costs,
                    most,
                    technology.unit_mva,
                )
            )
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
    if strangers := [bus for bus in capped if bus not in buses]:
        raise InputError(f"{key}.max_units: bus {listed(strangers)} is not among this technology's buses")


def _most_units(technology: Technology, bus: Idx) -> float:
    """As in ``devices.capacity_s``, a bus that a table leaves out gets none."""
    most = technology.max_units
    return most.get(bus, 0) if isinstance(most, Mapping) else np.inf if most is None else most
