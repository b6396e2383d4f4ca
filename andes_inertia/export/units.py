"""What an export needs to know of the equipment at a site."""

import math
from dataclasses import dataclass

from ..case import Idx
from ..errors import InputError

KINDS = ("condenser", "grid_forming", "grid_following")


@dataclass(frozen=True)
class PlacedUnits:
    """Equal units at a bus. ``rating_mva`` and ``energy_mwh`` are of all together; the rest is per unit.

    ``filter_s`` is the sum of a grid-following device's two measuring lags. Unless ``is_power_limited``, the
    study let the units give more than ``headroom_pu``.
    """

    bus: Idx
    kind: str
    technology: str
    units: int
    rating_mva: float
    h_s: float
    droop: float | None = None
    headroom_pu: float = 1.0
    energy_mwh: float | None = None
    lag_s: float = 0.0
    delay_s: float = 0.0
    reactance_pu: float = 0.15
    damping_ratio: float = 0.7
    filter_s: float = 0.07
    deadband_mhz: float = 0.0
    is_power_limited: bool = True

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(
                f"a device of the kind {self.kind} cannot be exported; these can: {', '.join(KINDS)}"
            )
        if not 0 < self.rating_mva < math.inf or (self.h_s <= 0 and self.kind != "grid_following"):
            raise InputError(
                f"the {self.label} at bus {self.bus} needs a rating and an inertia to be exported"
            )

    @property
    def label(self) -> str:
        return self.technology or self.kind.replace("_", "-") + " device" * (self.kind != "condenser")


def matching_damping_ratio(h_s: float, droop: float, reactance_pu: float, frequency_hz: float) -> float:
    """The one that a droop converter has, against a stiff grid at 1 pu. With it ``GridFormer`` is REGFMA1."""
    return 1 / (2 * droop * math.sqrt(2 * h_s * 2 * math.pi * frequency_hz / reactance_pu))
