"""WECC's generic converter and its electrical controls, for wind, solar and battery plants.

Currents and powers are on the converter's rating, but for ``Pe`` and ``Qe``. Positive ``Iqcmd`` supplies
reactive power. These models work with each other, not with ANDES's models of the same names.
"""

from typing import Any, ClassVar

import numpy as np
from andes.core import ExtAlgeb, ExtParam, ExtService, IdxParam, Model, ModelData
from andes.core.service import DataSelect

from .diagram import UNLIMITED, Diagram
from .sources import Source

_SWITCH = (0, 1)

_FADE_S = 0.1
"""A battery's current fades over this time as its charge ends: a cut would stall the integrator."""


class REGCA1_PSSE(Source):
    """A current source that follows its commands, with rate limits and voltage-dependent cut-backs.

    The acceleration factor belongs to PSS/E's network solution, and is not used. Checked against PSS/E.
    """

    COLUMNS = "Lvplsw Tg Rrpwr Brkpt Zerox Lvpl1 Volim Lvpnt1 Lvpnt0 Iolim Tfltr Khv Iqrmax Iqrmin Accel"
    NOT_PARAMETERS = "Accel"
    CHOICES: ClassVar = {"Lvplsw": _SWITCH}

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config, "RenGen")
        self.signal("Pe", f"ue * rating * v * {self._active_current()}", "ue * p0")
        self.signal("Qe", f"ue * rating * v * {self._reactive_current()}", "ue * q0")
        self.inject("Pe", "Qe")

    def _active_current(self) -> str:
        self.computed("fade_slope", lambda low, high: 1 / np.maximum(high - low, 1e-3), "Lvpnt0", "Lvpnt1")
        self.computed(
            "fade0", lambda v, low, slope: np.clip((v - low) * slope, 0, 1), "v", "Lvpnt0", "fade_slope"
        )
        self.needs("conducts", "fade0 > 0", "its bus voltage is below Lvpnt0, where it passes no current")
        self.constant("ip0", "p0 / (rating * v * fade0)")
        self.signal("Ipcmd", "ip0", "ip0")
        sensed = self.lag("sensed", "v", "Tfltr", "v")
        self.computed("lvpl_slope", lambda low, high: 1 / np.maximum(high - low, 1e-3), "Zerox", "Brkpt")
        alive, low = self.flag("alive", f"{sensed} > Zerox"), self.flag("low", f"{sensed} < Brkpt")
        ceiling = f"Lvpl1 * lvpl_slope * ({sensed} - Zerox) * {alive} + {UNLIMITED} * (1 - Lvplsw * {low})"
        share = self.computed(
            "lvpl0", lambda v, low, k: np.maximum((v - low) * k, 1e-3), "v", "Zerox", "lvpl_slope"
        )
        self.within("lvpl", f"ip0 / {share}", (None, "Lvpl1"), where="Lvplsw * Indicator(v < Brkpt)")
        rise = self.least("ramping", "Ipcmd - ip", self.ramp("ip_rise", "Rrpwr", "Tg", 1))
        self.state("ip", "Tg", rise, "ip0", (f"-{UNLIMITED}", ceiling))
        return f"ip * {self.clamp('fade', 'fade_slope * (v - Lvpnt0)', ('0', '1'))}"

    def _reactive_current(self) -> str:
        self.constant("iq0", "q0 / (rating * v) + Khv * (v - Volim) * Indicator(v > Volim)")
        self.signal("Iqcmd", "iq0", "iq0")
        # Only the recovery towards the starting sign of Q is rate-limited.
        fall = self.ramp("iq_fall", "Iqrmin", "Tg", -1, where="Indicator(q0 < 0)")
        rise = self.ramp("iq_rise", "Iqrmax", "Tg", 1, where="Indicator(q0 > 0)")
        self.state("iq", "Tg", self.clamp("iq_ramp", "Iqcmd - iq", (fall, rise)), "iq0")
        self.within("absorbed", "q0 / (rating * v)", ("Iolim", None))
        return self.greatest(
            "absorbing", f"iq - Khv * {self.flag('too_high', 'v > Volim')} * (v - Volim)", "Iolim"
        )


class ElectricalControl(ModelData, Diagram):
    """Turns the references ``Pref`` and ``Qref`` into current commands. A plant controller adds to those.

    With QFLAG = 1 and VFLAG = 0, ``Qref`` is a voltage. States are frozen while the voltage dips.
    """

    NOT_PARAMETERS = "busr Iqfrz Thld Thld2 PFLAG"
    POSITIVE = "Imax"
    CHOICES: ClassVar = dict.fromkeys(("PFFLAG", "VFLAG", "QFLAG", "PQFLAG"), _SWITCH)
    _setpoints: ClassVar = {"pref": "Pref0", "qref": "Qref0"}

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.reg = IdxParam(model="RenGen", mandatory=True, status_parent=True, info="converter")
        self.busr = IdxParam(model="Bus", info="bus whose voltage is controlled, if not the converter's")
        Model.__init__(self, system, config)
        # In RenExciter, it would be initialised before its converter.
        self.begin("ConverterControl")
        self.bus = ExtParam(model="RenGen", src="bus", indexer=self.reg, export=False, vtype=str)
        self.busr_used = DataSelect(self.busr, self.bus)
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus)
        self.v_remote = ExtAlgeb(model="Bus", src="v", indexer=self.busr_used)
        for name in ("rating", "ip0", "iq0"):
            setattr(self, name, ExtService(model="RenGen", src=name, indexer=self.reg))
        for name in ("Pe", "Qe", "Ipcmd", "Iqcmd"):
            setattr(self, name, ExtAlgeb(model="RenGen", src=name, indexer=self.reg, ename=name))

        self.constant("v0", "v")
        self.constant("v_remote0", "v_remote")
        self.flag("dip", "(v < Vdip) | (v > Vup)")
        self.within("normal", "v", ("Vdip", "Vup"))
        self.divisor = self.greatest("divisor", self.lag("sensed", "v", "Trv", "v0"), "0.01")
        self._limit_currents()
        active = self.clamp("ip", f"{self._power_order()} / {self.divisor}", self.active_limits(), "ip0")
        reactive = self.clamp("iq", self._reactive_order(), ("-Iqmax", "Iqmax"))
        self.Ipcmd.e_str, self.Iqcmd.e_str = f"ue * ({active} - ip0)", f"ue * ({reactive} - iq0)"

    def injection(self) -> tuple[str, str]:
        """The reactive current that is added for a voltage error: as a signal, and at rest."""
        self.constant("vref", f"Vref0 + {self.equals('Vref0', 0)} * v")
        error = self.deadband("band", "vref - sensed", "dbd1", "dbd2")
        inputs = ("vref", "v", "dbd1", "dbd2", "Kqv", "Iql1", "Iqh1")
        return self.clamp("injection", f"Kqv * {error}", ("Iql1", "Iqh1")), self.computed(
            "iqv0", _injection, *inputs
        )

    def ceiling(self, axis: str) -> tuple[str, str]:
        """The voltage-dependent limit on the current of the axis ``p`` or ``q``: as a signal, and at rest."""
        return UNLIMITED, UNLIMITED

    def wanted_power(self) -> str:
        return "Pref"

    def active_limits(self) -> tuple[str, str]:
        return self.extra("Ipmin", 0.0, "least active current"), "Ipmax"

    def _limit_currents(self) -> None:
        self.within("current", "sqrt(ip0**2 + iq0**2)", (None, "Imax"))
        for axis, other, yields in (("p", "q", "(1 - PQFLAG)"), ("q", "p", "PQFLAG")):
            left = f"(Imax**2 - {yields} * I{other}cmd**2)"
            room = f"sqrt({self.flag(f'{axis}_room', f'{left} > 0')} * {left} + 1e-12)"
            room0 = self.constant(f"{axis}_room0", f"sqrt(Abs(Imax**2 - {yields} * i{other}0**2) + 1e-12)")
            ceiling, ceiling0 = self.ceiling(axis)
            if ceiling != UNLIMITED:
                room = self.least(f"{axis}_ceiling", room, ceiling)
                room0 = self.computed(f"{axis}_max0", np.minimum, room0, ceiling0)
            self.signal(f"I{axis}max", room, room0)

    def _running(self, time: str) -> str:
        """0 while a state with this time constant is frozen."""
        return f"(1 - dip * (1 - {self.equals(time, 0)}))"

    def _power_order(self) -> str:
        self.constant("order0", "ip0 * v")
        self.signal("Pref", f"{self.constant('Pref0', 'order0 * rating')} / rating", "order0")
        rates = (self.ramp("p_fall", "dPmin", "Tpord", -1), self.ramp("p_rise", "dPmax", "Tpord", 1))
        change = f"{self._running('Tpord')} * {self.clamp('p_ramp', f'{self.wanted_power()} - Pord', rates)}"
        return self.state("Pord", "Tpord", change, "order0", ("PMIN", "PMAX"))

    def _reactive_order(self) -> str:
        injection, injection0 = self.injection()
        start = self.constant("iq_order0", f"iq0 - {injection0}")
        by_q, by_voltage = (
            self.constant("q_loop", "QFLAG * VFLAG"),
            self.constant("v_loop", "QFLAG * (1 - VFLAG)"),
        )
        bias = "Vbias" if "Vbias" in self.num_params else "0"
        self.constant("q_at_rest", "Qe / rating")
        self.constant(
            "qext0", f"(1 - QFLAG) * {start} * v + {by_q} * q_at_rest + {by_voltage} * (v_remote - {bias})"
        )
        self.signal("Qref", f"{self.constant('Qref0', 'qext0 * rating')} / rating", "qext0")
        self.constant("p_at_rest", "Pe / rating")
        power = self.lag("power", "Pe / rating", self.constant("Tp_used", "PFFLAG * Tp"), "p_at_rest")
        self.constant("tangent", f"PFFLAG * (1 - {by_voltage}) * qext0 * {self.inverse('p_at_rest')}")
        wanted = f"((1 - PFFLAG) * Qref + PFFLAG * qext0 + tangent * ({power} - p_at_rest))"

        time = self.constant("Tiq_used", "(1 - QFLAG) * Tiq")
        direct = f"(1 - QFLAG) * {wanted} / {self.divisor} - direct"
        self.state("direct", time, f"{self._running(time)} * ({direct})", f"(1 - QFLAG) * {start}")

        self.within("reactive", "qext0", ("QMin", "QMax"), where=by_q)
        self.within("voltage", "v_remote", ("VMIN", "VMAX"), where="QFLAG")
        self.time_constants += ["Tp", "Tiq"]
        voltages = (f"VMIN - (1 - QFLAG) * {UNLIMITED}", f"VMAX + (1 - QFLAG) * {UNLIMITED}")
        q_error = f"{self.clamp('q_wanted', wanted, ('QMin', 'QMax'))} - Qe / rating"
        outer = self._frozen_pi("outer", q_error, by_q, ("Kqp", "Kqi"), "v_remote0", voltages)
        target = self.clamp("target", f"{outer} + {by_voltage} * ({wanted} - qext0)", voltages)
        remote = self.lag("remote", "v_remote", self.constant("Trv_used", "QFLAG * Trv"), "v_remote0")
        v_error = self.signal("v_error", f"{target} - {remote}", "0")
        inner = self._frozen_pi(
            "inner", v_error, "QFLAG", ("Kvp", "Kvi"), f"QFLAG * {start}", ("-Iqmax", "Iqmax")
        )
        return f"direct + {self.clamp('inner_out', inner, ('-Iqmax', 'Iqmax'))} + {injection}"

    def _frozen_pi(
        self, name: str, error: str, used: str, gains: tuple[str, str], start: str, limits: tuple[str, str]
    ) -> str:
        gain = self.constant(f"{name}_gain", f"{used} * {gains[1]}")
        integral = self.integral(name, f"(1 - dip) * ({error})", gain, start, limits)
        return f"{used} * {gains[0]} * ({error}) + {integral}"


def _injection(*values: np.ndarray) -> np.ndarray:
    reference, voltage, band_low, band_high, gain, least, most = values
    error = reference - voltage
    return np.clip(gain * (error - np.clip(error, band_low, band_high)), least, most)


class REECB1_PSSE(ElectricalControl):
    """PSS/E's electrical control REECB1. For solar plants.

    Checked against PSS/E, for voltage control.
    """

    COLUMNS = (
        "busr PFFLAG VFLAG QFLAG PQFLAG Vdip Vup Trv dbd1 dbd2 Kqv Iqh1 Iql1 Vref0 Tp QMax QMin VMAX VMIN "
        "Kqp Kqi Kvp Kvi Tiq dPmax dPmin PMAX PMIN Imax Tpord"
    )


class TabulatedControl(ElectricalControl):
    """An electrical control with tables of the greatest currents against voltage."""

    TABLES = "Vq1 Iq1 Vq2 Iq2 Vq3 Iq3 Vq4 Iq4 Vp1 Ip1 Vp2 Ip2 Vp3 Ip3 Vp4 Ip4"

    def ceiling(self, axis: str) -> tuple[str, str]:
        voltages, currents = ([f"{name}{axis}{k}" for k in range(1, 5)] for name in "VI")
        lift = self.extra(f"I{axis}lift", 0.0, "added to the voltage-dependent current limit")
        # A table of zeros is no limit.
        unused = self.computed(f"{axis}_unused", lambda *values: ~np.any(values, axis=0), *currents)
        level = self.computed(f"{axis}_level0", on_curve, "v", *voltages, *currents)
        self.within(f"{axis}_table", f"Abs(i{axis}0) - {level}", (None, lift), where=f"1 - {unused}")
        shift = self.constant(f"{axis}_shift", f"{lift} + {unused} * Imax")
        curve = self.curve(f"{axis}_curve", "sensed", voltages, currents)
        return f"{curve} + {shift}", self.constant(f"{axis}_ceiling0", f"{level} + {shift}")


class REECA1_PSSE(TabulatedControl):
    """PSS/E's electrical control REECA1. For wind plants, whose turbine models add to its signals.

    Approximate: nothing is held after a voltage dip (Thld, Thld2). Checked against PSS/E, for active power.
    """

    COLUMNS = (
        "busr PFFLAG VFLAG QFLAG PFLAG PQFLAG Vdip Vup Trv dbd1 dbd2 Kqv Iqh1 Iql1 Vref0 Iqfrz Thld Thld2 Tp "
        "QMax QMin VMAX VMIN Kqp Kqi Kvp Kvi Vbias Tiq dPmax dPmin PMAX PMIN Imax Tpord "
    ) + TabulatedControl.TABLES

    def injection(self) -> tuple[str, str]:
        return f"dip * {super().injection()[0]}", "0"

    def wanted_power(self) -> str:
        # Not a mandatory parameter, since stored cases lack it.
        self.constant("speed_weight", self.extra("PFLAG", 0.0, "1 if the power order goes with the speed"))
        self.constant("lowest_voltage", "Vdip")
        self.constant("highest_voltage", "Vup")
        self.signal("wg", "1", "1")
        self.signal("wg_ref", "1", "1")
        return self.signal("Pwanted", "Pref * (1 + PFLAG * (wg - 1))", "order0")


class REECC1_PSSE(TabulatedControl):
    """PSS/E's electrical control REECC1.

    For batteries. At rated power, T seconds take the state of charge ``soc`` from 1 to 0.

    The current fades over 0.1 s as the charge ends. In the linear model the charge is constant. Checked
    against the energy that it gives.
    """

    COLUMNS = f"{REECB1_PSSE.COLUMNS} {TabulatedControl.TABLES} T SOCini SOCmax SOCmin"
    POSITIVE = "Imax T"

    def active_limits(self) -> tuple[str, str]:
        # A battery that gives power is not at rest, so the charge is held until the simulation starts.
        running = self.flag("running", "dae_t > 0")
        self.state("soc", "1", f"-{running} * Pe / (rating * T) + (1 - {running}) * (SOCini - soc)", "SOCini")
        self.within("charge", "SOCini", ("SOCmin", "SOCmax"))
        self.needs("charged", f"ip0 * {_FADE_S} <= T * Abs(SOCini - SOCmin) + 1e-9", "the battery is empty")
        self.needs(
            "chargeable", f"-ip0 * {_FADE_S} <= T * Abs(SOCmax - SOCini) + 1e-9", "the battery is full"
        )
        taken, given = (
            self.clamp(name, f"({left}) * T / {_FADE_S}", ("0", "Ipmax"))
            for name, left in (("charging", "SOCmax - soc"), ("discharging", "soc - SOCmin"))
        )
        return f"-{taken}", given


def on_curve(inputs: np.ndarray, *points: np.ndarray) -> list[float]:
    """Each device's value on ``Diagram.curve``, from four x and then four y."""
    levels = []
    for value, (xs, ys) in zip(inputs, np.transpose(points).reshape(-1, 2, 4), strict=True):
        count = 1 + np.cumprod(np.diff(xs) > 0).sum()
        levels.append(np.interp(value, xs[:count], ys[:count]))
    return levels


# Its former name, by which users' snapshots of a system know it.
_on_curve = on_curve
