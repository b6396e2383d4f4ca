"""Governors of steam and water turbines."""

from typing import ClassVar

import numpy as np

from .governor import Governor


class TGOV1_PSSE(Governor):
    """A steam turbine with a reheater, for records with a zero time constant or a blocked valve."""

    COLUMNS = "R T1 VMAX VMIN T2 T3 Dt"
    POSITIVE = "R"

    def power(self) -> str:
        valve = self.lag("valve", f"{self.pref} - {self.SLIP} / R", "T1", "p0", ("VMIN", "VMAX"))
        return f"{self.lead_lag('reheater', valve, 'T2', 'T3', 'p0')} - Dt * {self.SLIP}"


class IEESGO_PSSE(Governor):
    """The 1973 IEEE standard governor."""

    COLUMNS = "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN"

    def power(self) -> str:
        droop = self.lead_lag("servo", self.lag("relay", f"K1 * {self.SLIP}", "T1", "0"), "T2", "T3", "0")
        order = self.clamp("order", f"{self.pref} - {droop}", ("PMIN", "PMAX"), "p0")
        high = self.lag("high", order, "T4", "p0")
        medium = self.lag("medium", f"K2 * {high}", "T5", "K2 * p0")
        low = self.lag("low", f"K3 * {medium}", "T6", "K2 * K3 * p0")
        return f"(1 - K2) * {high} + (1 - K3) * {medium} + {low}"


class IEEEG1_PSSE(Governor):
    """The 1981 IEEE type 1, on one shaft: the fractions K1, K3, K5 and K7 drive the machine."""

    COLUMNS = "BUS2 ID2 K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8"
    NOT_PARAMETERS = "BUS2 ID2 K2 K4 K6 K8"
    POSITIVE = "T3"

    def power(self) -> str:
        self.constant("flow0", "p0 / (K1 + K3 + K5 + K7)")
        return self.turbine(self.valve(self.SLIP, "flow0", ("PMIN", "PMAX")))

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


class WSIEG1_PSSE(IEEEG1_PSSE):
    """IEEEG1 with a deadband on speed (DB1, Hz) and a valve curve. Hysteresis and backlash are left out."""

    COLUMNS = IEEEG1_PSSE.COLUMNS + " DB1 ERR DB2 GV1 PGV1 GV2 PGV2 GV3 PGV3 GV4 PGV4 GV5 PGV5 IBLOCK"
    NOT_PARAMETERS = IEEEG1_PSSE.NOT_PARAMETERS + " ERR DB2"
    CHOICES: ClassVar = {"IBLOCK": (0, 1, 2, 3)}

    def power(self) -> str:
        given = [f"{name}{k}" for k in range(1, 6) for name in ("GV", "PGV")]
        gates, flows = (
            [
                self.computed(f"{name}{k}", lambda *p, k=k, axis=axis: _valve_curves(*p)[:, k, axis], *given)
                for k in range(_CURVE_POINTS)
            ]
            for axis, name in enumerate(("curve_gate", "curve_flow"))
        )
        self.constant("flow0", "p0 / (K1 + K3 + K5 + K7)")
        self.computed("gate0", _gate_for, "flow0", *given)
        # IBLOCK puts a limit that is given as 0 at the starting position.
        self.computed("held_low", lambda block, limit: (block % 2 == 1) & (limit == 0), "IBLOCK", "PMIN")
        self.computed("held_high", lambda block, limit: (block >= 2) & (limit == 0), "IBLOCK", "PMAX")
        self.within("floor", "gate0", ("PMIN", None), where="1 - held_low")
        self.within("ceiling", "gate0", (None, "PMAX"), where="1 - held_high")
        slip = self.symmetric_deadband("band", self.SLIP, "DB1", "1 / sys_f")
        gate = self.valve(slip, "gate0", ("PMIN + held_low * gate0", "PMAX + held_high * gate0"))
        return self.turbine(self.curve("valve", gate, gates, flows))


_CURVE_POINTS = 9


def _valve_curves(*given: np.ndarray) -> np.ndarray:
    """(device, point, axis): the rising points given, between (0, 0) and (1, 1), with unit slope beyond."""
    curves = []
    for pairs in np.transpose(given).reshape(-1, 5, 2):
        points = [np.full(2, -10.0), np.zeros(2)]
        for point in (*pairs, np.ones(2)):
            if point[0] > points[-1][0] and point[1] >= points[-1][1]:
                points.append(point)
        curves.append(points + [points[-1] + 10] * (_CURVE_POINTS - len(points)))
    return np.array(curves)


def _gate_for(flows: np.ndarray, *given: np.ndarray) -> list[float]:
    return [np.interp(flow, *curve.T[::-1]) for flow, curve in zip(flows, _valve_curves(*given), strict=True)]


class HYGOV_PSSE(Governor):
    """A water turbine with a rigid water column, under a governor with temporary droop."""

    COLUMNS = "R r Tr Tf Tg VELM GMAX GMIN Tw At Dturb qNL"
    POSITIVE = "r Tr Tf At"

    def power(self) -> str:
        start = self.constant("gate0", "p0 / At + qNL")
        self.needs("open", f"{start} > 0", "its gate would be shut at the start")
        error = f"R * ({self.pref} / At + qNL - order) - {self.SLIP}"
        slope = self.rate("filtered", error, "Tf", "0")
        speed = self.clamp("speed", f"(filtered / Tr + {slope}) / r", ("-VELM", "VELM"))
        gate = self.lag("gate", self.state("order", "1", speed, start, ("GMIN", "GMAX")), "Tg", start)
        # A gate that shuts completely would make the head infinite.
        head = f"(flow / {self.greatest('opening', gate, self.constant('least_gate', f'{start} / 1000'))})**2"
        self.state("flow", "Tw", f"1 - {head}", start)
        return f"At * {head} * (flow - qNL) - Dturb * {gate} * {self.SLIP}"
