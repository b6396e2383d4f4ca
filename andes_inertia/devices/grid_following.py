"""A converter that measures frequency, and answers it with power.

It is exported as REGCA1, REECC1 and REPCA1. REPCA1 does not answer RoCoF, but the lag ``Tp`` on the power
that it feeds back is a lead of its closed loop. So ``Tp = 2H · droop`` gives the inertia, ``Dup = (1 + Kpg) /
(Kpg · droop)`` the droop, and ``Kpg`` and the forward lags match the device's lags and delay. They count on
0.04 s for PSS/E's filter on bus frequency, which is a setting of the run.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..case import Case, Idx, Row
from ..models.psse.stabilisers import FREQUENCY_FILTER_S
from ..response.delay import delay
from ..response.grid_model import GridModel, Port
from ..response.sites import Hardware, Metered
from ..response.statespace import StateSpace
from ..study import Devices
from .exported import CURRENT_SOURCE_PU, PlacedUnits, StandardForm
from .inertia import READER, WEAKEST_DROOP, InertiaKeys, converter_notes, converter_row, units_of
from .protocol import DeviceKind, DeviceLimits, StudiedGrid

_SMALL_GAIN = 0.1
_LEAST_LAG_S, _ENDLESS_S = 0.01, 1e6


class GridFollowingKeys(InertiaKeys):
    """A grid-following converter with a store or a source behind it."""

    unfit: ClassVar[tuple[str, ...]] = ("damping_ratio",)


@dataclass(frozen=True)
class Follower(DeviceKind):
    """The paper's law: ``P = -(M s + K) / ((T1 s + 1)(T2 s + 1)) · ω``, then a delay and a lag."""

    has_free_gains = has_delay = True

    t1_s: float
    t2_s: float
    lag_s: float = 0.0
    delay_s: float = 0.0

    @property
    def control_delay_s(self) -> float:
        return self.delay_s

    @property
    def control_lag_s(self) -> float:
        return self.lag_s

    def with_delay(self, delay_s: float) -> Self:
        return replace(self, delay_s=delay_s)

    def sensor(self, frequency_hz: float) -> StateSpace:
        """Bus angle → (RoCoF, frequency), as the converter will deliver them.

        The delay and the lag commute with the gains. Ahead of them, they leave an idle site with no states
        that drive the grid.
        """
        measured = _frequency_filter(self.t1_s, self.t2_s, frequency_hz)
        return delay(self.delay_s).then(_lag(self.lag_s)).then(measured)

    def row(self, gains: np.ndarray, limits: DeviceLimits, base_mva: float) -> Row:
        """The parameters of that law in ANDES."""
        lags = {"T1": self.t1_s, "T2": self.t2_s, "Tc": self.lag_s, "Td": self.delay_s}
        return converter_row(self.bus, gains, limits, base_mva) | lags | {"fdb": limits.deadband_mhz / 1000}


@dataclass(frozen=True)
class GridFollowing(Follower):
    """The paper's device, at one bus."""

    kind, label, colour, keys = "grid_following", "grid-following", "#0072B2", GridFollowingKeys

    @classmethod
    def sites(cls, technology: InertiaKeys, buses: Sequence[Idx], grid: StudiedGrid) -> list[Self]:
        own = technology.model_dump(include={"lag_s", "delay_s"}, exclude_none=True)
        usual = (cls.with_free_gains([bus], grid.study.devices, grid.case.base_mva) for bus in buses)
        return [replace(site, technology=technology.name, **own) for site in usual]

    @classmethod
    def with_free_gains(cls, buses: Sequence[Idx], devices: Devices, base_mva: float) -> Self:
        return cls(buses[0], devices.t1_s, devices.t2_s, devices.converter.lag_s, devices.converter.delay_s)

    def hardware(self, grid_model: GridModel) -> Hardware:
        return Hardware((Port(self.bus, "P"),), self.sensor(grid_model.frequency_hz), StateSpace.identity(1))

    def add_to(self, case: Case, gains: np.ndarray, limits: DeviceLimits) -> Metered:
        return Metered("SynInertia", case.add("SynInertia", self.row(gains, limits, case.base_mva)))

    def exported(
        self, gains: np.ndarray, limits: DeviceLimits, units: int, mva: float, base_mva: float
    ) -> PlacedUnits:
        design = {"lag_s": self.lag_s, "delay_s": self.delay_s, "filter_s": self.t1_s + self.t2_s}
        return units_of(self, gains, limits, units, mva, base_mva, deadband_mhz=limits.deadband_mhz, **design)

    @classmethod
    def standard_form(cls, placed: PlacedUnits, frequency_hz: float) -> StandardForm:
        most, droop = placed.headroom_pu, placed.droop or WEAKEST_DROOP
        loop = _plant_loop(placed, droop)
        # The power order's lag is the least one.
        lag_s = min(max(placed.lag_s, _LEAST_LAG_S), loop.forward_s - _LEAST_LAG_S)
        converter = {"Tg": lag_s, "Rrpwr": 999.0, "Brkpt": 0.9, "Zerox": 0.4, "Lvpl1": 1.22, "Volim": 1.3}
        converter |= {"Lvpnt1": 0.6, "Lvpnt0": 0.2, "Iolim": -1.3, "Tfltr": 0.02, "Khv": 0.7, "Accel": 0.7}
        converter |= {"Iqrmax": 999.0, "Iqrmin": -999.0}
        control = {
            "PQFLAG": 1.0,
            "Vdip": -99.0,
            "Vup": 99.0,
            "Trv": 0.01,
            "Iqh1": 1.0,
            "Iql1": -1.0,
            "Tp": 0.05,
        }
        control |= {"QMax": 1.0, "QMin": -1.0, "VMAX": 1.5, "VMIN": 0.5, "Tiq": 0.02, "Tpord": _LEAST_LAG_S}
        control |= {
            "dPmax": 999.0,
            "dPmin": -999.0,
            "PMAX": most,
            "PMIN": -most,
            "Imax": 1.2 * max(most, 1.0),
        }
        control |= {"SOCini": 0.5, "SOCmax": 1.0, "T": _ENDLESS_S}
        if placed.energy_mwh:
            control["T"] = 2 * 3600 * placed.energy_mwh / placed.rating_mva
        plant = {
            "Fflag": 1.0,
            "Tfltr": 0.02,
            "Tfv": 0.05,
            "emax": 1.0,
            "emin": -1.0,
            "Qmax": 1.0,
            "Qmin": -1.0,
        }
        plant |= {"Kpg": loop.gain, "femax": 999.0, "femin": -999.0, "Pmax": most, "Pmin": -most}
        plant |= {"Tp": loop.feedback_s, "Tg": round(loop.forward_s - lag_s - _LEAST_LAG_S, 12)}
        plant |= dict.fromkeys(("Ddn", "Dup"), (1 + loop.gain) / loop.gain / droop)
        band_pu = placed.deadband_mhz / 1000 / frequency_hz
        plant |= {"fdbd1": -band_pu, "fdbd2": band_pu}
        records = {"REGCA1": converter, "REECC1": control, "REPCA1": plant}
        return StandardForm(records, CURRENT_SOURCE_PU, [*_notes(placed, loop), *converter_notes(placed)])


def _frequency_filter(t1_s: float, t2_s: float, frequency_hz: float) -> StateSpace:
    """Bus angle → (RoCoF, frequency). The states are the PLL's frequency's integral and the filtered one."""
    pll = 1 / (2 * np.pi * frequency_hz * t1_s)
    # The angle state is scaled by `pll`, so that both states are frequencies of like size.
    return StateSpace(
        np.array([[-1 / t1_s, 0.0], [-1 / t2_s, -1 / t2_s]]),
        np.array([[pll / t1_s], [pll / t2_s]]),
        np.array([[-1 / t2_s, -1 / t2_s], [0.0, 1.0]]),
        np.array([[pll / t2_s], [0.0]]),
    )


def _lag(time_s: float) -> StateSpace:
    if time_s == 0:
        return StateSpace.identity(1)
    return StateSpace(np.array([[-1 / time_s]]), np.array([[1 / time_s]]), np.ones((1, 1)), np.zeros((1, 1)))


class _PlantLoop(NamedTuple):
    """REPCA1's loop: Kpg, the lag Tp on the power that it feeds back, and the sum of the lags ahead."""

    gain: float
    feedback_s: float
    forward_s: float

    @property
    def lag_s(self) -> float:
        return (self.feedback_s + self.forward_s) / (1 + self.gain)


def _plant_loop(placed: PlacedUnits, droop: float) -> _PlantLoop:
    """The settings of REPCA1's loop that stand for the device's inertia and droop.

    A lag in the feedback is a lead of the closed loop, and a droop with a lead is inertia.

    Without an integral, and with T the forward lag, the loop takes the droop's order to the power by

        Kpg (1 + s Tp) / (1 + Kpg + s (Tp + T) + s² Tp T).

    The device is ``(1 + s 2H droop) / (1 + s a + s² b + ...)``. So Tp is 2H droop, and Kpg and T match a, and
    also b where the lead is long enough for that.
    """
    lead_s, filter_s = 2 * placed.h_s * droop, max(placed.filter_s - FREQUENCY_FILTER_S, 0.0)
    a = max(filter_s + placed.lag_s + placed.delay_s, 2 * _LEAST_LAG_S)
    b = (a**2 - filter_s**2 - placed.lag_s**2) / 2
    forward_s = b * lead_s / (a * lead_s - b) if lead_s > a else 0.0
    forward_s = max(forward_s, (1 + _SMALL_GAIN) * a - lead_s, 2 * _LEAST_LAG_S)
    return _PlantLoop((lead_s + forward_s) / a - 1, lead_s, forward_s)


def _notes(placed: PlacedUnits, loop: _PlantLoop) -> list[str]:
    notes = [
        "REGCA1, REECC1 and REPCA1 give the droop as Dup Kpg / (1 + Kpg), with no integral. They have no "
        "pure delay, so lags stand for it and for the filters. The power starts sooner and meets its "
        "headroom later. The delay margin does not carry over, and the files may be the more stable",
        "PSS/E 35.2 has these three in its library. Where an earlier version lacks one, give the same values "
        "to its USRMDL form: REGCAU1, REECCU1 or REPCAU1",
        f"ANDES's own reader lacks REECC1, and so fails; {READER}",
    ]
    if placed.h_s:
        notes.append(
            f"REPCA1 does not answer RoCoF, so the inertia (H = {placed.h_s:g} s) comes from the lag on its "
            f"measured power: Tp = 2H droop = {loop.feedback_s:.3g} s, with Kpg = {loop.gain:.3g}. These are "
            "no real controller's settings; change either, and the inertia changes. Unlike the optimised "
            "device, it makes up later for power that its headroom held back"
        )
    studied_s, exported_s = placed.filter_s + placed.lag_s + placed.delay_s, loop.lag_s + FREQUENCY_FILTER_S
    if exported_s > 1.01 * studied_s:
        notes.append(
            f"its lags add up to {exported_s:.3g} s, the least that these models take, where "
            f"{studied_s:.3g} s was optimised"
        )
    return notes
