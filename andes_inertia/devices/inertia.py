"""What our converters and condensers share: keys in terms of inertia and droop, and their export."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ..case import Idx, Row
from ..response.sites import RotorKind
from ..study import Technology
from ..study.planning import UnitRating
from ..study.section import NotNegative, Positive
from ..study.tables import Delay
from .exported import PlacedUnits
from .protocol import DeviceKind, DeviceLimits

WEAKEST_DROOP = 1.0
READER = "read the files with andes_inertia.load"


class InertiaKeys(Technology):
    """A technology that is given by its inertia and its droop, on a unit's rating."""

    unfit: ClassVar[tuple[str, ...]] = ()
    """The keys that its kind has no use for."""

    h_s: NotNegative = 0.0
    """The inertia constant H."""
    droop: Annotated[Positive, Field(le=1)] | None = None
    """The change of frequency, per unit, at which it gives its rating."""
    headroom_pu: Positive = 1.0
    """The most power that it gives or takes. A condenser has no such limit."""
    energy_mwh: Positive | None = None
    """The energy that one unit can give or take."""
    lag_s: NotNegative | None = None
    """The converter's lag. By default, that of ``devices.converter``."""
    delay_s: Delay | None = None
    """The converter's delay. By default, that of ``devices.converter``."""
    damping_ratio: Positive | None = None
    """Of the virtual rotor's swing against a stiff grid. By default, that which the droop gives it."""

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if unfit := [key for key in self.unfit if getattr(self, key)]:
            raise ValueError(f"a technology of the kind {self.kind} has no {' or '.join(unfit)}")
        if not self.h_s and self.rotor is not RotorKind.NONE:
            raise ValueError(f"a technology of the kind {self.kind} needs an h_s above 0")
        if not (self.h_s or self.droop):
            raise ValueError("give h_s or droop, or the unit does nothing")
        return self

    def unit(self, base_mva: float) -> UnitRating:
        """One unit's gains and ratings.

        A machine's inertial power has no limit that a simulation would enforce.
        """
        gains = self.unit_mva / base_mva * np.array([2 * self.h_s, 1 / (self.droop or np.inf)])
        power_mw = np.inf if self.rotor is RotorKind.REAL else self.unit_mva * self.headroom_pu
        return UnitRating(gains, power_mw, self.energy_mwh or np.inf)


def converter_row(bus: Idx, gains: np.ndarray, limits: DeviceLimits, base_mva: float) -> Row:
    """The parameters that our ANDES models of converters share."""
    bounds = {"Pmax": limits.power_mw, "Emax": 3600 * limits.energy_mwh}
    row = {"bus": bus, "M": float(gains[0]), "K": float(gains[1])}
    return row | {name: float(bound / base_mva) for name, bound in bounds.items() if np.isfinite(bound)}


def units_of(
    site: DeviceKind,
    gains: np.ndarray,
    limits: DeviceLimits,
    units: int,
    mva: float,
    base_mva: float,
    **design: Any,
) -> PlacedUnits:
    """The device for an export, with its gains and limits on its rating."""
    share, is_limited = mva / base_mva, bool(np.isfinite(limits.power_mw))
    return PlacedUnits(
        site.bus,
        site.kind,
        site.technology,
        units,
        float(mva),
        h_s=float(gains[0] / share / 2),
        droop=float(share / gains[1]) if gains[1] else None,
        headroom_pu=float(limits.power_mw / mva) if is_limited else 1.0,
        is_power_limited=is_limited,
        energy_mwh=limits.energy_mwh if np.isfinite(limits.energy_mwh) else None,
        **design,
    )


def converter_notes(placed: PlacedUnits) -> Iterator[str]:
    """Notes on where any standard model of a converter differs from what was studied."""
    if not placed.droop:
        yield (
            f"its inertia needs a droop in these models, so it was given one of {100 * WEAKEST_DROOP:g} %, "
            "which does next to nothing"
        )
    if not placed.is_power_limited:
        yield "the study set no limit on its power; here its rating is one"
