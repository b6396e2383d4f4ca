"""The power and the energy that a placed device is built for, and held to."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..case import Case
from ..response.sites import Site
from ..study import Devices, Study, Technology
from .protocol import DeviceKind, DeviceLimits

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
    devices: Devices = field(default_factory=Devices)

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
            devices,
        )

    @property
    def mw_per_s(self) -> float:
        return self.design_rocof_mhz_s / 1000 / self.frequency_hz * self.base_mva

    def power_limit_mw(self, capacity_s: float) -> float:
        return min(self.largest_mw, capacity_s * self.mw_per_s if self.follows_capacity else np.inf)

    def technology_of(self, site: Site) -> Technology | None:
        return next((each for each in self.technologies if each.name == site.technology), None)

    def own_mw(self, site: DeviceKind, gains: np.ndarray) -> float | None:
        """What the device is built to give, where that is known without the paper's rule."""
        if (technology := self.technology_of(site)) is not None:
            unit = technology.unit(self.base_mva)
            return unit.count(gains) * (unit.power_mw if np.isfinite(unit.power_mw) else technology.unit_mva)
        per_second = site.mw_per_inertia(self.devices, self.base_mva)
        return per_second * float(gains[0]) if np.isfinite(per_second) else None

    def offer_mw(self, site: DeviceKind, gains: np.ndarray, capacity_s: float) -> float:
        """The most that the device gives an island, or takes from it."""
        return min(self.limits_of(site, gains, capacity_s).power_mw, self.own_mw(site, gains) or np.inf)

    def limits_of(self, site: DeviceKind, gains: np.ndarray, capacity_s: float) -> DeviceLimits:
        """What a simulation holds the device to."""
        if not site.is_held_to_rating:
            return DeviceLimits()
        own_mw, energy_mwh = self.own_mw(site, gains), self.energy_mwh
        if (technology := self.technology_of(site)) is not None:
            unit = technology.unit(self.base_mva)
            energy_mwh = unit.energy_mwh * unit.count(gains) if np.isfinite(unit.energy_mwh) else energy_mwh
        power_mw = self.power_limit_mw(capacity_s) if own_mw is None else min(own_mw, self.largest_mw)
        return DeviceLimits(power_mw, energy_mwh, self.deadband_mhz)

    def purchase(self, site: Site, gains: np.ndarray) -> dict[str, Any]:
        """The fields of a ``Purchase`` but its bus; none for a device of no technology."""
        if (technology := self.technology_of(site)) is None:
            return {}
        units, built = technology.unit(self.base_mva).count(gains), technology.built.get(site.bus, 0)
        return {
            "technology": technology.name,
            "units": units,
            "built": built or None,
            "rating_mva": units * technology.unit_mva,
            "cost": (units - built) * technology.unit_cost + technology.site_cost * (not built),
        }
