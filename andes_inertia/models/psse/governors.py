"""Governors of steam turbines."""

from typing import ClassVar

from . import gate_curve
from .governor import DEADBAND_COLUMNS, GovernorDiagram

VALVE_COLUMNS = tuple(f"{name}{k}" for k in range(1, 6) for name in ("GV", "PGV"))


class TGOV1_PSSE(GovernorDiagram):
    """A steam turbine with a reheater, for the records that ANDES's TGOV1 would get wrong.

    That is if T3 is 0, T1 is 50 ms or less, or the limits are equal.
    """

    COLUMNS = "R T1 VMAX VMIN T2 T3 Dt"
    POSITIVE = "R"

    def power(self) -> str:
        valve = self.lag("valve", f"{self.pref} - {self.sensed_slip()} / R", "T1", "p0", ("VMIN", "VMAX"))
        return f"{self.lead_lag('reheater', valve, 'T2', 'T3', 'p0')} - Dt * {self.SLIP}"


class TGOV1D_PSSE(TGOV1_PSSE):
    """TGOV1 with a deadband on speed (pu), and a turbine rating of its own.

    Checked against the frequency at which it settles.
    """

    COLUMNS = TGOV1_PSSE.COLUMNS + DEADBAND_COLUMNS
    RATING_MW = "Trate"


class IEESGO_PSSE(GovernorDiagram):
    """The 1973 IEEE standard governor.

    Checked against ANDES.
    """

    COLUMNS = "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN"

    def power(self) -> str:
        droop = self.lead_lag(
            "servo", self.lag("relay", f"K1 * {self.sensed_slip()}", "T1", "0"), "T2", "T3", "0"
        )
        order = self.clamp("order", f"{self.pref} - {droop}", ("PMIN", "PMAX"), "p0")
        high = self.lag("high", order, "T4", "p0")
        medium = self.lag("medium", f"K2 * {high}", "T5", "K2 * p0")
        low = self.lag("low", f"K3 * {medium}", "T6", "K2 * K3 * p0")
        return f"(1 - K2) * {high} + (1 - K3) * {medium} + {low}"


class IEESGOD_PSSE(IEESGO_PSSE):
    """IEESGO with a deadband on speed (pu), and a turbine rating of its own."""

    COLUMNS = IEESGO_PSSE.COLUMNS + DEADBAND_COLUMNS
    RATING_MW = "Trate"


class IEEEG1_PSSE(GovernorDiagram):
    """The 1981 IEEE type 1, on one shaft: the fractions K1, K3, K5 and K7 drive the machine.

    The second machine of a cross-compound unit is not driven. Checked against ANDES.
    """

    COLUMNS = "BUS2 ID2 K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8"
    NOT_PARAMETERS = "BUS2 ID2 K2 K4 K6 K8"
    POSITIVE = "T3"

    def power(self) -> str:
        self.constant("flow0", "p0 / (K1 + K3 + K5 + K7)")
        return self.turbine(self.valve(self.sensed_slip(), "flow0", ("PMIN", "PMAX")))

    def valve(self, slip: str, start: str, limits: tuple[str, str]) -> str:
        droop = self.lead_lag("droop", f"K * {slip}", "T2", "T1", "0")
        order = f"{start} + ({self.pref} - p0) / (K1 + K3 + K5 + K7) - {droop}"
        speed = self.clamp("speed", f"({order} - gate) / T3", ("UC", "UO"), "0")
        return self.state("gate", "1", speed, start, limits)

    def turbine(self, flow: str) -> str:
        stages = []
        for time, fraction in (("T4", "K1"), ("T5", "K3"), ("T6", "K5"), ("T7", "K7")):
            flow = self.lag(f"stage_{time}", flow, time, "flow0")
            stages.append(f"{fraction} * {flow}")
        return " + ".join(stages)


class IEEEG1D_PSSE(IEEEG1_PSSE):
    """IEEEG1 with a deadband on speed (pu), and a turbine rating of its own."""

    COLUMNS = IEEEG1_PSSE.COLUMNS + DEADBAND_COLUMNS
    RATING_MW = "Trate"


class WSIEG1_PSSE(IEEEG1_PSSE):
    """IEEEG1 with a deadband on speed (DB1, pu) and a valve curve. Hysteresis and backlash are left out.

    Checked against the frequency at which it settles.
    """

    COLUMNS = IEEEG1_PSSE.COLUMNS + " DB1 ERR DB2 GV1 PGV1 GV2 PGV2 GV3 PGV3 GV4 PGV4 GV5 PGV5 IBLOCK"
    NOT_PARAMETERS = IEEEG1_PSSE.NOT_PARAMETERS + " ERR DB2"
    CHOICES: ClassVar = {"IBLOCK": (0, 1, 2, 3)}

    def power(self) -> str:
        self.constant("flow0", "p0 / (K1 + K3 + K5 + K7)")
        gate_curve.gate_for(self, "flow0", gate_curve.steam_curve, VALVE_COLUMNS)
        # IBLOCK puts a limit that is given as 0 at the starting position.
        self.computed("held_low", lambda block, limit: (block % 2 == 1) & (limit == 0), "IBLOCK", "PMIN")
        self.computed("held_high", lambda block, limit: (block >= 2) & (limit == 0), "IBLOCK", "PMAX")
        self.within("floor", "gate0", ("PMIN", None), where="1 - held_low")
        self.within("ceiling", "gate0", (None, "PMAX"), where="1 - held_high")
        slip = self.symmetric_deadband("band", self.SLIP, "DB1")
        gate = self.valve(slip, "gate0", ("PMIN + held_low * gate0", "PMAX + held_high * gate0"))
        return self.turbine(gate_curve.power_at(self, gate, gate_curve.steam_curve, VALVE_COLUMNS, 9))
