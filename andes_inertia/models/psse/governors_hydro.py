"""Governors of water turbines."""

from typing import ClassVar

from . import gate_curve
from .governor import DEADBAND_COLUMNS, GovernorDiagram

CURVE_COLUMNS = ("G0", "G1", "P1", "G2", "P2", "P3")


class HYGOV_PSSE(GovernorDiagram):
    """A water turbine with a rigid water column, under a governor with temporary droop.

    Checked against PSS/E and ANDES.
    """

    COLUMNS = "R r Tr Tf Tg VELM GMAX GMIN Tw At Dturb qNL"
    POSITIVE = "r Tr Tf At"

    def power(self) -> str:
        start = self.constant("gate0", "p0 / At + qNL")
        self.needs("open", f"{start} > 0", "its gate would be shut at the start")
        error = f"R * ({self.pref} / At + qNL - order) - {self.sensed_slip()}"
        slope = self.rate("filtered", error, "Tf", "0")
        speed = self.clamp("speed", f"(filtered / Tr + {slope}) / r", ("-VELM", "VELM"))
        gate = self.lag("gate", self.state("order", "1", speed, start, ("GMIN", "GMAX")), "Tg", start)
        # A gate that shuts completely would make the head infinite.
        head = f"(flow / {self.greatest('opening', gate, self.constant('least_gate', f'{start} / 1000'))})**2"
        self.state("flow", "Tw", f"1 - {head}", start)
        return f"At * {head} * (flow - qNL) - Dturb * {gate} * {self.SLIP}"


class HYGOVD_PSSE(HYGOV_PSSE):
    """HYGOV with a deadband on speed (pu), and a turbine rating of its own.

    Checked against the frequency at which it settles.
    """

    COLUMNS = HYGOV_PSSE.COLUMNS + DEADBAND_COLUMNS
    RATING_MW = "Trate"


class PIDHydro(GovernorDiagram):
    """What the two PID governors share. The turbine is a gate curve and a linear water column."""

    def gate_at_rest(self) -> str:
        return gate_curve.gate_for(self, "p0", gate_curve.hydro_curve, CURVE_COLUMNS)

    def regulator(self, droop: str, start: str) -> str:
        """``(Kp + Ki / s + s Kd) / (1 + s Ta)²`` of the droop signal, through its lag, less the slip."""
        error = f"({self.lag('droop', droop, 'Treg', '0')} - {self.SLIP})"
        steady = self.lag(
            "steady", f"Kp * {error} + {self.integral('reset', error, 'Ki', start)}", "Ta", start
        )
        return self.lag("order", f"{steady} + {self.washout('change', error, 'Kd', 'Ta', '0')}", "Ta", start)

    def turbine(self, gate: str, water_time: str) -> str:
        self.time_constants.append("Tw")
        self.constant("water_lag", f"{water_time} / 2")
        power = gate_curve.power_at(self, gate, gate_curve.hydro_curve, CURVE_COLUMNS, 4)
        return self.lead_lag("water", power, "-2 * water_lag", "water_lag", "p0")


class PIDGOV_PSSE(PIDHydro):
    """PSS/E's hydro governor PIDGOV.

    The regulator sets the gate's position. The droop is on electrical power (FLAG = 0) or on the gate.

    Checked against PowerSimulationsDynamics.jl.
    """

    COLUMNS = "FLAG Rperm Treg Kp Ki Kd Ta Tb Dturb G0 G1 P1 G2 P2 P3 Gmax Gmin Atw Tw Velmax Velmin"
    POSITIVE = "Tb"
    CHOICES: ClassVar = {"FLAG": (0, 1)}

    def power(self) -> str:
        start = self.gate_at_rest()
        feedback = f"FLAG * (gate - {start} + p0) + (1 - FLAG) * {self.electrical_power()}"
        order = self.regulator(f"Rperm * ({self.pref} - ({feedback}))", start)
        speed = self.clamp("speed", f"({order} - gate) / Tb", ("Velmin", "Velmax"), "0")
        gate = self.state("gate", "1", speed, start, ("Gmin", "Gmax"))
        return f"{self.turbine(gate, 'Atw * Tw')} - Dturb * {self.SLIP}"


class WPIDHY_PSSE(PIDHydro):
    """Woodward's: the regulator sets the gate's speed. The droop REG, on electrical power, is negative.

    Checked against PowerSimulationsDynamics.jl.
    """

    COLUMNS = "Treg REG Kp Ki Kd Ta Tb Velmax Velmin Gmax Gmin Tw Pmax Pmin D G0 G1 P1 G2 P2 P3"

    def power(self) -> str:
        order = self.regulator(f"REG * ({self.electrical_power()} - {self.pref})", "0")
        speed = self.clamp("speed", self.lag("servo", order, "Tb", "0"), ("Velmin", "Velmax"), "0")
        gate = self.state("gate", "1", speed, self.gate_at_rest(), ("Gmin", "Gmax"))
        return f"{self.clamp('output', self.turbine(gate, 'Tw'), ('Pmin', 'Pmax'), 'p0')} - D * {self.SLIP}"
