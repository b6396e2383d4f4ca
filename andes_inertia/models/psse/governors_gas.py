"""Governors of gas turbines and engines."""

from typing import ClassVar

import numpy as np

from .diagram import UNLIMITED
from .governor import DEADBAND_COLUMNS, GovernorDiagram

_STEP_S = 0.01
"""GGOV1's acceleration limiter adds to the last time step's fuel order. This lag stands for that step."""


class GAST_PSSE(GovernorDiagram):
    """A simple gas turbine with a load limit.

    Checked against ANDES.
    """

    COLUMNS = "R T1 T2 T3 AT KT VMAX VMIN Dt"
    POSITIVE = "R"

    def power(self) -> str:
        order = self.least(
            "load_limit", f"{self.pref} - {self.sensed_slip()} / R", "AT + KT * (AT - exhaust)"
        )
        self.within("load", "p0", (None, "AT"))
        fuel = self.lag("fuel", self.lag("valve", order, "T1", "p0", ("VMIN", "VMAX")), "T2", "p0")
        self.lag("exhaust", fuel, "T3", "p0")
        return f"{fuel} - Dt * {self.SLIP}"


class GASTD_PSSE(GAST_PSSE):
    """GAST with a deadband on speed (pu), and a turbine rating of its own."""

    COLUMNS = GAST_PSSE.COLUMNS + DEADBAND_COLUMNS
    RATING_MW = "Trate"


class GGOV1_PSSE(GovernorDiagram):
    """GE's general governor. The least of three orders sets the fuel; the idle controllers track it.

    RSEL picks the droop's signal: 1 electrical power, -1 valve stroke, -2 fuel order, 0 none.

    Approximate: the delay Teng is a first-order Padé term, the acceleration limiter's time step is 10 ms, and
    Rup and Rdown are not used. With Teng = 0 it is exact while the speed governor is in control.
    """

    COLUMNS = (
        "RSEL FLAG R Tpelec maxerr minerr Kpgov Kigov Kdgov Tdgov vmax vmin Tact Kturb Wfnl Tb Tc Teng "
        "Tfload Kpload Kiload Ldref Dm Ropen Rclose Kimw Aset Ka Ta Trate db Tsa Tsb Rup Rdown"
    )
    NOT_PARAMETERS = "Rup Rdown"
    POSITIVE = "Kturb"
    CHOICES: ClassVar = {"RSEL": (-2, -1, 0, 1), "FLAG": (0, 1)}
    RATING_MW = "Trate"

    def power(self) -> str:
        start = self.constant("fuel0", "p0 / Kturb + Wfnl")
        fuel = f"valve * (1 + FLAG * {self.SLIP})"
        order = self.least("accelerating", self._speed_control(), self._acceleration_control())
        order = self.least("loaded", order, self._load_control(fuel))
        self.signal("fsr", self.clamp("order", order, ("vmin", "vmax"), start), start)
        rates = (self.ramp("closing", "Rclose", "Tact", -1), self.ramp("opening", "Ropen", "Tact", 1))
        stroke = self.clamp("stroke", "fsr - valve", rates)
        self.state("valve", "Tact", stroke, start)
        burnt = self.delay("engine", f"Kturb * ({fuel} - Wfnl)", "Teng", "p0")
        self.constant("damping", "Dm * Indicator(Dm > 0)")
        return f"{self.lead_lag('turbine', burnt, 'Tc', 'Tb', 'p0')} - damping * {self.SLIP}"

    def _speed_control(self) -> str:
        power = self.lag("pelec", self.electrical_power(), "Tpelec", "p0")
        setting = f"({self.pref} / Kturb + Wfnl)"
        by_power, by_valve, by_order = (self.equals("RSEL", choice) for choice in (1, -1, -2))
        droop = (
            f"{by_power} * ({self.pref} - {power}) + {by_valve} * ({setting} - valve)"
            f" + {by_order} * ({setting} - fsr)"
        )
        reset = self.integral("reset", f"{self.pref} - {power}", "Kimw", "0", ("-1.1 * R", "1.1 * R"))
        error = self.symmetric_deadband("band", f"R * ({droop}) + {reset} - {self.sensed_slip()}", "db")
        error = self.signal("error", self.clamp("error", error, ("minerr", "maxerr"), "0"), "0")
        usual = f"Kpgov * {error} + {self.washout('derivative', error, 'Kdgov', 'Tdgov', '0')} + governed"
        # While the governor sets the fuel, fsr equals its order and this is a plain integral.
        tracking = f"{error} + ({self.inverse('Kpgov')} + {self.equals('Kpgov', 0)}) * (fsr - fsrn)"
        self.integral("governed", tracking, "Kigov", "fuel0")
        return self.signal("fsrn", usual, "fuel0")

    def _acceleration_control(self) -> str:
        acceleration = self.rate("speed", "omega", "Ta", "1")
        before = self.lag("fsr_before", "fsr", str(_STEP_S), "fuel0")
        unused = self.computed(
            "no_acceleration_limit", lambda gain, most: (gain <= 0) | (most <= 0), "Ka", "Aset"
        )
        return f"{before} + Ka * {_STEP_S} * (Aset - {acceleration}) + {unused} * {UNLIMITED}"

    def _load_control(self, fuel: str) -> str:
        self.constant("speed_power", "Dm * Indicator(Dm < 0)")
        heat = self.lead_lag("radiation", f"{fuel} * omega**speed_power", "Tsa", "Tsb", "fuel0")
        margin = f"(Ldref / Kturb + Wfnl - {self.lag('exhaust', heat, 'Tfload', 'fuel0')})"
        unused = self.equals("Kpload", 0)
        self.within("load", "p0", (None, "Ldref"), where=f"1 - {unused}")
        self.constant("load_reset", f"Kiload * {self.inverse('Kpload')}")
        tracked = self.integral("limited", "fsr - limited", "load_reset", "fuel0")
        return f"Kpload * {margin} + {tracked} + {unused} * {UNLIMITED}"


class GGOV1D_PSSE(GGOV1_PSSE):
    """GGOV1 with a deadband on speed (pu).

    Approximate, as that is.
    """

    COLUMNS = GGOV1_PSSE.COLUMNS + " DBH DBL"


class DEGOV1_PSSE(GovernorDiagram):
    """Woodward's diesel governor. The droop is on the throttle (FLAG = 0) or on electrical power.

    Approximate unless TD = 0: the delay is a first-order Padé term, with a warning. Checked against
    PowerSimulationsDynamics.jl, with TD = 0.
    """

    COLUMNS = "FLAG T1 T2 T3 K T4 T5 T6 TD TMAX TMIN DROOP TE"
    POSITIVE = "K"
    CHOICES: ClassVar = {"FLAG": (0, 1)}

    def power(self) -> str:
        feedback = f"(1 - FLAG) * throttle + FLAG * {self.lag('pelec', self.electrical_power(), 'TE', 'p0')}"
        error = f"DROOP * ({self.pref} - ({feedback})) - {self.SLIP}"
        level, slope, _ = self.second_order("box", error, "T1", self.constant("box_square", "T1 * T2"))
        self.leads.append(("T3", "T1"))
        self.time_constants += ["T1", "T2", "T5", "T6"]
        # The lead goes with the longer lag, so that either lag may be 0.
        self.computed("lag_long", np.maximum, "T5", "T6")
        shaped = self.lead_lag("shaped", f"{level} + T3 * {slope}", "T4", "lag_long", "0")
        speed = self.lag("actuator", shaped, self.constant("lag_short", "T5 + T6 - lag_long"), "0")
        throttle = self.state("throttle", "1", f"K * {speed}", "p0", ("TMIN", "TMAX"))
        # Unlike a true delay, its approximation would overshoot the limits.
        torque = self.clamp("torque", self.delay("engine", throttle, "TD", "p0"), ("TMIN", "TMAX"))
        return f"omega * {torque}"
