"""Governors of steam, gas and water turbines."""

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
        return self.turbine(self.valve(self.SLIP, "flow0"))

    def valve(self, slip: str, start: str) -> str:
        droop = self.lead_lag("droop", f"K * {slip}", "T2", "T1", "0")
        order = f"{start} + ({self.pref} - p0) / (K1 + K3 + K5 + K7) - {droop}"
        speed = self.clamp("speed", f"({order} - gate) / T3", ("UC", "UO"), "0")
        return self.state("gate", "1", speed, start, ("PMIN", "PMAX"))

    def turbine(self, flow: str) -> str:
        stages = []
        for time, fraction in (("T4", "K1"), ("T5", "K3"), ("T6", "K5"), ("T7", "K7")):
            flow = self.lag(f"stage_{time}", flow, time, "flow0")
            stages.append(f"{fraction} * {flow}")
        return " + ".join(stages)
