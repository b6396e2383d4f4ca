"""A converter that makes a voltage of its own, and swings as a machine does.

It is exported as REGFMA1, with ``mp`` the droop, ``TPf = 2H · droop``, and the reactance as ``ZX``. For small
signals the two are the same if the damping ratio is ``1 / (2 · droop · sqrt(2H · 2π fn / x))``: 0.105 for H =
6 s, 3 % droop, x = 0.15 and 50 Hz. That is a technology's default, but at least 0.1 and twice
``limits.damping_percent``.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from ..case import Case, Idx
from ..response.grid_model import GridModel, Port
from ..response.sites import DAMPING, INERTIA, Channel, Hardware, Metered, RotorKind
from ..response.statespace import StateSpace
from ..study import Devices, Study
from .exported import PlacedUnits, StandardForm
from .inertia import READER, WEAKEST_DROOP, InertiaKeys, converter_notes, converter_row, units_of
from .protocol import DeviceKind, DeviceLimits, StudiedGrid

_LEAST_DAMPING_RATIO, _LIKE_DAMPING = 0.1, 0.1


class GridFormingKeys(InertiaKeys):
    """A grid-forming converter with a store behind it."""

    unfit: ClassVar[tuple[str, ...]] = ("lag_s", "delay_s")

    @property
    def rotor(self) -> RotorKind:
        return RotorKind.VIRTUAL

    def tuned(self, study: Study, frequency_hz: float) -> dict[str, float]:
        """Make it the droop converter that it is exported as, unless that would be too lightly damped."""
        design = study.devices.grid_forming
        if "damping_ratio" in design.model_fields_set or not self.droop or self.damping_ratio is not None:
            return {}
        least = max(_LEAST_DAMPING_RATIO, 2 * (study.limits.damping_percent or 0.0) / 100)
        own = matching_damping_ratio(self.h_s, self.droop, design.reactance_pu, frequency_hz)
        return {"damping_ratio": round(max(own, least), 4)}


@dataclass(frozen=True)
class GridForming(DeviceKind):
    """A virtual machine behind a reactance, rated so that its inertia is M. K acts on its rotor's speed."""

    kind, label, colour, keys = "grid_forming", "grid-forming", "#009E73", GridFormingKeys
    has_free_gains, mark = True, "forming"

    machine_inertia_s: float
    reactance_pu: float
    damping_ratio: float
    rotor: RotorKind = field(default=RotorKind.VIRTUAL, kw_only=True, repr=False)

    @classmethod
    def sites(cls, technology: InertiaKeys, buses: Sequence[Idx], grid: StudiedGrid) -> list[Self]:
        design = grid.study.devices.grid_forming
        own = 2 * technology.h_s, design.reactance_pu, technology.damping_ratio or design.damping_ratio
        return [cls(bus, *own, technology=technology.name) for bus in buses]

    @classmethod
    def with_free_gains(cls, buses: Sequence[Idx], devices: Devices, base_mva: float) -> Self:
        design = devices.grid_forming
        return cls(buses[0], design.inertia_s, design.reactance_pu, design.damping_ratio)

    def mw_per_inertia(self, devices: Devices, base_mva: float) -> float:
        return (devices.grid_forming.headroom_pu or np.inf) * base_mva / self.machine_inertia_s

    def most_damping_per_inertia(self, devices: Devices) -> float:
        """The largest K / M: its inertia sets its rating, and its droop acts on that rating."""
        return np.inf if self.technology else 1 / (self.machine_inertia_s * devices.grid_forming.min_droop)

    def hardware(self, grid_model: GridModel) -> Hardware:
        voltage, synchronous = grid_model.voltages_pu[self.bus], 2 * np.pi * grid_model.frequency_hz
        stiffness = voltage**2 / (self.reactance_pu * self.machine_inertia_s)
        damper = 2 * self.damping_ratio * np.sqrt(synchronous * stiffness)
        sag = voltage / (self.reactance_pu * self.machine_inertia_s)
        # States: the rotor's angle and speed. Signals: its acceleration, its speed, and the voltage's effect.
        sensor = StateSpace(
            np.array([[-damper, synchronous], [-stiffness, 0.0]]),
            np.array([[damper, 0.0], [stiffness, 0.0]]),
            np.array([[-stiffness, 0.0], [0.0, 1.0], [0.0, 0.0]]),
            np.array([[stiffness, 0.0], [0.0, 0.0], [0.0, sag]]),
        )
        channels = (Channel(INERTIA, 0, 0), Channel(DAMPING, 1, 0), Channel(INERTIA, 2, 1))
        ports = Port(self.bus, "P"), Port(self.bus, "Q")
        return Hardware(ports, sensor, StateSpace.identity(2), channels, virtual_speed=1)

    def add_to(self, case: Case, gains: np.ndarray, limits: DeviceLimits) -> Metered:
        row = converter_row(self.bus, gains, limits, case.base_mva)
        row.update(Mv=self.machine_inertia_s, x=self.reactance_pu, zeta=self.damping_ratio)
        return Metered("GridFormer", case.add("GridFormer", row))

    def exported(
        self, gains: np.ndarray, limits: DeviceLimits, units: int, mva: float, base_mva: float
    ) -> PlacedUnits:
        mva = mva if self.technology else gains[0] / self.machine_inertia_s * base_mva
        design = {"reactance_pu": self.reactance_pu, "damping_ratio": self.damping_ratio}
        return units_of(self, gains, limits, units, mva, base_mva, **design)

    @classmethod
    def standard_form(cls, placed: PlacedUnits, frequency_hz: float) -> StandardForm:
        droop, current = placed.droop or WEAKEST_DROOP, max(placed.headroom_pu, 1.0)
        values = {"TPf": 2 * placed.h_s * droop, "mp": droop, "TQf": 0.01, "TVf": 0.01}
        values |= {"Pmax": placed.headroom_pu, "Pmin": -placed.headroom_pu, "Kppmax": 0.01, "Kipmax": 0.1}
        values |= {"Imax": current, "Qmax": current, "Qmin": -current, "Kpqmax": 3.0, "Kiqmax": 20.0}
        values |= {"Emax": 1.5, "Emin": 0.0}
        return StandardForm(
            {"REGFMA1": values}, placed.reactance_pu, _notes(placed, droop, current, frequency_hz)
        )


def _notes(placed: PlacedUnits, droop: float, current: float, frequency_hz: float) -> list[str]:
    lag_s = 2 * placed.h_s * droop
    notes = [
        f"REGFMA1 gets its inertia from the power filter, 2H = TPf / mp, so TPf is {lag_s:.3g} s. It "
        "holds its inner voltage, as the optimised device does. That device's power is cut at its headroom "
        f"at once; REGFMA1 cuts its current at {current:g} pu, which reactive power shares, and brings its "
        "filtered power back within Pmax more slowly",
        "REGFMA1 needs a recent PSS/E, whatever the raw file's version. Its record has the 20 values that "
        "PSS/E 36.7 takes; for a release that takes 19, delete the second, QVFLAG",
        f"ANDES's own reader drops REGFMA1, and leaves a fixed voltage in its place; {READER}",
    ]
    own = matching_damping_ratio(placed.h_s, droop, placed.reactance_pu, frequency_hz)
    if abs(placed.damping_ratio / own - 1) > _LIKE_DAMPING:
        notes.append(
            f"REGFMA1 has no damper: its droop alone gives its swing a damping ratio of {own:.3g}, where "
            f"{placed.damping_ratio:.3g} was optimised, so swings and RoCoF will differ. To study the device "
            f"that is exported, set devices.grid_forming.damping_ratio = {own:.3g}"
        )
    if placed.energy_mwh:
        notes.append("REGFMA1 has no store, so the limit on energy is lost")
    return [*notes, *converter_notes(placed)]


def matching_damping_ratio(h_s: float, droop: float, reactance_pu: float, frequency_hz: float) -> float:
    """A droop converter's damping ratio against a stiff grid at 1 pu. With it ``GridFormer`` is REGFMA1."""
    return 1 / (2 * droop * math.sqrt(2 * h_s * 2 * math.pi * frequency_hz / reactance_pu))
