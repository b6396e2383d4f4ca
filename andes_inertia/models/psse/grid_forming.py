"""WECC's droop-controlled grid-forming inverter, REGFM_A1."""

from typing import Any, ClassVar

from andes.core import NumParam

from .diagram import UNLIMITED
from .sources import Source

_REST_ROOM = 1e-6
"""A limiter whose power starts on the limit is then idle, and adds no mode at zero."""


class REGFMA1_PSSE(Source):
    """A voltage behind ``Re + j XL``, whose frequency droops with P and whose size droops with Q.

    PI limiters turn the voltage to keep P and Q within their limits, and the current is cut to ``Imax`` at
    once, keeping its angle. With VFLAG = 1 the terminal voltage is regulated, else the inner one. All is on
    the rating ``Sn``, but for ``Pe`` and ``Qe``. It swings as a rotor: 2H = TPf / mp and D = 1 / mp.

    Its coupling impedance is the generator's ZSORCE. It is read with or without QVFLAG. Checked against
    PSS/E.
    """

    COLUMNS = (
        "VFLAG QVFLAG TPf TQf TVf Imax Emax Emin Pmax Pmin Qmax Qmin mp mq "
        "Kppmax Kipmax Kpqmax Kiqmax Kpv Kiv"
    )
    NOT_PARAMETERS = "QVFLAG"  # It only says which reference a plant controller moves.
    POSITIVE = "mp"
    CHOICES: ClassVar = {"VFLAG": (0, 1)}
    _setpoints: ClassVar = {"pref": "Pref0", "vref": "vref0"}

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config, "GridFormingGen")
        self.Re = NumParam(default=0.0, unit="p.u.", tex_name="R_e", info="coupling resistance, on Sn")
        self.XL = NumParam(default=0.15, unit="p.u.", tex_name="X_L", info="coupling reactance, on Sn")
        self.constant("p_rest", "p0 / rating")
        self.constant("q_rest", "q0 / rating")
        self.constant("along0", "v + (Re * p_rest + XL * q_rest) / v")
        self.constant("across0", "(XL * p_rest - Re * q_rest) / v")
        self.constant("E0", "sqrt(along0**2 + across0**2)")
        self._frequency_droop()
        self._voltage_droop()
        self._output()

    def _frequency_droop(self) -> None:
        power = self.lag("p_sensed", "Pe / rating", "TPf", "p_rest")
        relief = self._limiters("P", power, ("Kppmax", "Kipmax"), "p_rest")
        self.signal("dw", f"ue * (mp * ({self.constant('Pref0', 'p0')} / rating - {power}) + {relief})", "0")
        self.state("delta", "1", "2 * pi * sys_f * dw", "a + atan(across0 / along0)")

    def _voltage_droop(self) -> None:
        power = self.lag("q_sensed", "Qe / rating", "TQf", "q_rest")
        relief = self._limiters("Q", power, ("Kpqmax", "Kiqmax"), "q_rest")
        self.constant("vref0", "VFLAG * v + (1 - VFLAG) * E0")
        order = self.signal("v_order", f"vref0 + mq * (q_rest - {power}) + {relief}", "vref0")
        error = f"({order} - {self.lag('v_sensed', 'v', 'TVf', 'v')})"
        limits = ("Emin", "Emax")
        integral = self.integral("v_integral", error, self.constant("Kiv_used", "VFLAG * Kiv"), "E0", limits)
        wanted = f"VFLAG * (Kpv * {error} + {integral}) + (1 - VFLAG) * {order}"
        self.signal("E", self.clamp("E", wanted, limits, "E0"), "E0")

    def _limiters(self, kind: str, power: str, gains: tuple[str, str], start: str) -> str:
        """Two one-sided PI regulators, which give 0 while the power is within its limits."""
        self.within(kind, start, (f"{kind}min", f"{kind}max"))
        over, under = f"{kind}max + {_REST_ROOM} - {power}", f"{kind}min - {_REST_ROOM} - {power}"
        down = self.integral(f"{kind}_down", over, gains[1], "0", (f"-{UNLIMITED}", "0"))
        up = self.integral(f"{kind}_up", under, gains[1], "0", ("0", UNLIMITED))
        lowering = self.least(f"{kind}_high", "0", f"{gains[0]} * ({over}) + {down}")
        return f"{lowering} + {self.greatest(f'{kind}_low', '0', f'{gains[0]} * ({under}) + {up}')}"

    def _output(self) -> None:
        along, across = "(E * cos(delta - a) - v)", "E * sin(delta - a)"
        self.constant("z_squared", "Re**2 + XL**2")
        squared = f"({along}**2 + ({across})**2) / z_squared"
        unlimited = self.equals("Imax", 0)
        self.within("current", "sqrt(p_rest**2 + q_rest**2) / v", (None, "Imax"), where=f"1 - {unlimited}")
        cut = self.flag("cut", f"{squared} > Imax**2 + 1e-9 + {unlimited} * {UNLIMITED}")
        scale = f"ue * rating * v * (1 - {cut} + {cut} * Imax / sqrt({squared} + 1 - {cut})) / z_squared"
        self.signal("Pe", f"{scale} * (Re * {along} + XL * {across})", "ue * p0")
        self.signal("Qe", f"{scale} * (XL * {along} - Re * {across})", "ue * q0")
        self.inject("Pe", "Qe")
