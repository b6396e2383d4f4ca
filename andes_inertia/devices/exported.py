"""What an export needs to know of the equipment at a site."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..case import Idx
from ..errors import InputError
from ..kinds import DEVICES
from ..response.sites import RotorKind

CURRENT_SOURCE_PU = 9999.0
"""The ZX by which PSS/E knows a current source."""


class StandardForm(NamedTuple):
    """One unit in PSS/E's library models.

    ``records`` has each model's values by column, with 0 for those left out.

    ``source_pu`` is the generator record's ZX.
    """

    records: dict[str, dict[str, Any]]
    source_pu: float
    notes: list[str]
    is_machine: bool = False


@dataclass(frozen=True)
class PlacedUnits:
    """Equal units at a bus. ``rating_mva`` and ``energy_mwh`` are of all together; the rest is per unit.

    ``filter_s`` is the sum of a grid-following device's two measuring lags. Unless ``is_power_limited``, the
    study let the units give more than ``headroom_pu``. Units that were given by dyr records have those as
    their ``form``.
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
    form: StandardForm | None = None

    def __post_init__(self) -> None:
        known = [each.kind for each in DEVICES if each.keys]
        if self.kind not in known:
            raise InputError(
                f"a device of the kind {self.kind} cannot be exported; these can: {', '.join(known)}"
            )
        needs_inertia = DEVICES[self.kind].rotor is not RotorKind.NONE
        if not 0 < self.rating_mva < math.inf or (self.h_s <= 0 and needs_inertia):
            raise InputError(
                f"the {self.label} at bus {self.bus} needs a rating and an inertia to be exported"
            )

    @property
    def label(self) -> str:
        kind = DEVICES[self.kind]
        return self.technology or kind.label + " device" * (kind.rotor is not RotorKind.REAL)
