"""A synchronous condenser: GENROU with SEXS, linearised at no load, where the two axes part.

Equal units at a bus are one machine. It stands on a ``RestingGenerator``, so the power flow is unchanged, and
a ``CondenserMeter`` gives its power. Its reactances and time constants are Kimbark's average, as later tables
reprint it; T″do and T″qo follow from short-circuit time constants of 0.035 s. Xl, the step-up transformer and
the exciter are assumed. The exciter regulates the grid's bus, and its limits act in simulation only.
Resistance, losses, saturation and an over-excitation limiter are left out. The damper winding alone damps its
swing against a stiff bus: at 50 Hz by 43 % for H = 1.5 s, and by 17 % for H = 10 s.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from .. import systems
from ..case import Case, Idx, free_name
from ..grid import generators
from ..readers.dynamics import swing_of
from ..response.grid_model import GridModel, Port
from ..response.sites import INERTIA, Channel, Hardware, Metered, RotorKind
from ..response.statespace import StateSpace
from .exported import PlacedUnits, StandardForm
from .inertia import InertiaKeys, units_of
from .protocol import DeviceKind, DeviceLimits, StudiedGrid

STEP_UP_PU = 0.1
"""The transformer's reactance on the machine's rating. It is part of each of the machine's reactances."""

# Kimbark's average condenser (Power System Stability: Synchronous Machines, chapter 12), but for xq2, which
# GENROU ties to xd2, and xl. With xq1 = xq the q axis has one damper, and Tq10 has no effect.
_REACTANCES = {"xd": 1.8, "xq": 1.15, "xd1": 0.4, "xq1": 1.15, "xd2": 0.25, "xq2": 0.25, "xl": 0.15}

MACHINE = {
    **{name: round(reactance + STEP_UP_PU, 6) for name, reactance in _REACTANCES.items()},
    **{"Td10": 9.0, "Td20": 0.056, "Tq10": 1.0, "Tq20": 0.134, "ra": 0.0, "D": 0.0, "S10": 0.0, "S12": 0.0},
}
"""GENROU's parameters, on the machine's own rating."""

EXCITER = {"TATB": 0.2, "TB": 10.0, "K": 100.0, "TE": 0.05, "EMIN": -5.0, "EMAX": 6.0}
"""SEXS's parameters."""

_SPEED = 1  # Its place among the states.


_GROUPS = ("StaticGen", "SynGen", "Exciter")


class CondenserKeys(InertiaKeys):
    """A synchronous condenser, with or without a flywheel."""

    unfit: ClassVar[tuple[str, ...]] = (
        "droop",
        "energy_mwh",
        "lag_s",
        "delay_s",
        "damping_ratio",
        "fault_current_pu",
    )

    @property
    def rotor(self) -> RotorKind:
        return RotorKind.REAL

    def fault_admittance_pu(self, like: Case) -> complex:
        return self.unit_mva / like.base_mva / complex(MACHINE["ra"], MACHINE["xd2"])


@dataclass(frozen=True)
class Condenser(DeviceKind):
    """A synchronous machine with an exciter and no turbine, rated so that its inertia is M. It has no K."""

    kind, label, colour, keys = "condenser", "condenser", "#E69F00", CondenserKeys
    is_held_to_rating, pandapower_table = False, "gen"

    machine_inertia_s: float
    rotor: RotorKind = field(default=RotorKind.REAL, kw_only=True, repr=False)

    @classmethod
    def sites(cls, technology: InertiaKeys, buses: Sequence[Idx], grid: StudiedGrid) -> list[Self]:
        return [cls(bus, 2 * technology.h_s, technology=technology.name) for bus in buses]

    def hardware(self, grid_model: GridModel) -> Hardware:
        sensor = condenser_sensor(
            self.machine_inertia_s, grid_model.voltages_pu[self.bus], grid_model.frequency_hz
        )
        ports = Port(self.bus, "P"), Port(self.bus, "Q")
        channels = (Channel(INERTIA, 0, 0), Channel(INERTIA, 1, 1))
        return Hardware(ports, sensor, StateSpace.identity(2), channels, speed=2)

    def add_to(self, case: Case, gains: np.ndarray, limits: DeviceLimits) -> Metered:
        """Append GENROU with SEXS, on a generator that rests at zero P and Q."""
        inertia_s = float(gains[0])
        name = free_name("condenser", {row["idx"] for row in case.rows(*systems.models_of(*_GROUPS))})
        kv = next(row.get("Vn", 110.0) for row in case.rows("Bus") if row["idx"] == self.bus)
        # ANDES divides by the rating, so a site without units gets a machine that is switched off.
        rating = float(inertia_s / self.machine_inertia_s if inertia_s > 0 else 1.0) * case.base_mva
        unit = {"idx": name, "u": int(inertia_s > 0), "bus": self.bus, "Sn": rating, "Vn": kv}
        case.add("RestingGenerator", {**unit, "subidx": generators.free_machine_id(case, self.bus)})
        case.add(
            "GENROU", {**unit, **MACHINE, "gen": name, "M": self.machine_inertia_s, "fn": case.frequency_hz}
        )
        attached = {"idx": name, "syn": name}
        if inertia_s > 0:
            case.add("SEXS", {**attached, **EXCITER})
            if swing_of(case) == "power":
                case.add("PowerSwing", {**attached, "idx": f"swing {name}"})
        return Metered("CondenserMeter", case.add("CondenserMeter", attached))

    def exported(
        self, gains: np.ndarray, limits: DeviceLimits, units: int, mva: float, base_mva: float
    ) -> PlacedUnits:
        return units_of(self, gains, limits, units, mva, base_mva)

    @classmethod
    def standard_form(cls, placed: PlacedUnits, frequency_hz: float) -> StandardForm:
        note = (
            f"GENROU with SEXS is the machine that was optimised. Its data are typical ones, and its "
            f"reactances include a step-up transformer of {STEP_UP_PU:g} pu, so add none"
        )
        return StandardForm(
            {"GENROU": {**MACHINE, "H": placed.h_s}, "SEXS": EXCITER}, MACHINE["xd2"], [note], is_machine=True
        )


def condenser_sensor(inertia_s: float, voltage_pu: float, frequency_hz: float) -> StateSpace:
    """The bus's (angle, voltage) → the (P, Q) drawn for each second of inertia, and the speed in mHz."""
    axes = StateSpace.side_by_side([_q_axis(inertia_s, voltage_pu, frequency_hz), _d_axis()])
    drawn = axes.then(StateSpace.static(-voltage_pu / inertia_s * np.eye(2)))
    speed = 1000.0 * frequency_hz * np.eye(drawn.order)[_SPEED]
    return StateSpace(drawn.A, drawn.B, np.vstack([drawn.C, speed]), np.vstack([drawn.D, np.zeros(2)]))


def _q_axis(inertia_s: float, voltage_pu: float, frequency_hz: float) -> StateSpace:
    """Bus angle → Iq."""
    xq, xq2, xl = (MACHINE[name] for name in ("xq", "xq2", "xl"))
    delta, speed, damper, angle = np.eye(4)
    current = (voltage_pu * (delta - angle) - (xq - xq2) / (xq - xl) * damper) / xq2
    rates = [
        2 * np.pi * frequency_hz * speed,
        -voltage_pu * current / inertia_s,
        ((xq - xl) * current - damper) / MACHINE["Tq20"],
    ]
    return _from_rows(rates, current)


def _d_axis() -> StateSpace:
    """Bus voltage → Id."""
    xd, xd1, xd2, xl = (MACHINE[name] for name in ("xd", "xd1", "xd2", "xl"))
    field, damper, lagged, excitation, voltage = np.eye(5)
    share = (xd2 - xl) / (xd1 - xl)
    current = (share * field + (1 - share) * damper - voltage) / xd2
    field_current = field + (xd - xd1) * (share * current + (1 - share) * (field - damper) / (xd1 - xl))
    error = lagged - EXCITER["TATB"] * (voltage + lagged)
    rates = [
        (excitation - field_current) / MACHINE["Td10"],
        (field - damper - (xd1 - xl) * current) / MACHINE["Td20"],
        -(voltage + lagged) / EXCITER["TB"],
        (EXCITER["K"] * error - excitation) / EXCITER["TE"],
    ]
    return _from_rows(rates, current)


def _from_rows(rates: list[np.ndarray], output: np.ndarray) -> StateSpace:
    """A state-space system from its rows. Each row weighs the states, and then the one input."""
    rows = np.array(rates)
    return StateSpace(rows[:, :-1], rows[:, -1:], output[None, :-1], output[None, -1:])
