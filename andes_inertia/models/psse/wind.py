"""WECC's generic wind turbine: torque control, drive train, aerodynamics and pitch control.

They meet at the electrical control REECA1, which holds the generator's speed ``wg``, its reference ``wg_ref``
and the power order ``Pwanted``. So each works without the others, as in PSS/E.

With WTTQA1 the speed starts on that model's curve, and otherwise at 1 pu. Without WTDTA1 it is constant, so
WTARA1 and WTPTA1 get no device. With it, and PFLAG = 1 in REECA1, the power goes with the speed.

A plant that starts with no pitch cannot stay above its starting power, and a warning says so if it has a
droop for falling frequency. Its blades spill nothing to first order, so the linear model has no pitch
control, and under speed control it turns down only in simulation. ANDES's own ``TDS`` needs a step below the
pitch control's Tp.
"""

from typing import Any

import numpy as np
from andes.core import ExtAlgeb, ExtParam, ExtService, ExtState, IdxParam, Model, ModelData

from .converters import on_curve
from .diagram import Diagram

_CONTROL = "ConverterControl"
_LEAST_SPEED = "0.01"


class TurbinePart(ModelData, Diagram):
    """Hangs on the device of the group ``parent`` that the parameter ``link`` names."""

    def __init__(self, system: Any, config: Any, group: str, link: str, parent: str) -> None:
        ModelData.__init__(self)
        setattr(self, link, IdxParam(model=parent, mandatory=True, status_parent=True, info="its parent"))
        Model.__init__(self, system, config)
        self.begin(group)
        for name in ("ree", "reg"):
            if name != link:
                own = ExtParam(model=parent, src=name, indexer=getattr(self, link), export=False, vtype=str)
                setattr(self, name, own)

    def borrow(self, *names: str) -> None:
        """Constants of the electrical control."""
        for name in names:
            setattr(self, name, ExtService(model=_CONTROL, src=name, indexer=self.ree))

    def share(self, name: str, adds: str | None = None, start: str | None = None) -> None:
        """A signal of the electrical control, to which this part may add, and whose start it may set."""
        terms = {"e_str": adds and f"ue * ({adds})", "v_str": start, "v_setter": start is not None}
        setattr(self, name, ExtAlgeb(model=_CONTROL, src=name, indexer=self.ree, ename=name, **terms))

    def electrical_power(self) -> str:
        """The electrical power, on the converter's rating."""
        self.borrow("rating")
        self.Pe = ExtAlgeb(model="RenGen", src="Pe", indexer=self.reg)
        return "Pe / rating"


class WTTQA1_PSSE(TurbinePart):
    """Orders the torque that holds the speed on a curve (TFLAG = 0), or the power at its reference.

    Checked against PSS/E, in power control at nominal speed, with two masses and no limit reached.
    """

    COLUMNS = "TFLAG Kpp Kip Tp Twref Temax Temin p1 spd1 p2 spd2 p3 spd3 p4 spd4 Trate"
    RATING_MW = "Trate"

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config, "TorqueControl", "ree", _CONTROL)
        power = self.electrical_power()
        self.borrow("order0", "speed_weight", "lowest_voltage", "highest_voltage")
        self.v = ExtAlgeb(model="RenGen", src="v", indexer=self.reg)
        self.share("Pref")
        base = self.constant("base", f"Trate / (sys_mva * rating) + {self.equals('Trate', 0)}")
        self.constant("p0", f"{power} / {base}")
        sensed = self.lag("sensed", f"{power} / {base}", "Tp", "p0")
        self.lag("target", self._best_speed(sensed), "Twref", "speed0")
        self.share("wg", "speed0 - 1", "1 + ue * (speed0 - 1)")
        self.share("wg_ref", "target - 1", "1 + ue * (speed0 - 1)")

        shortfall = f"(p0 + (Pref - order0) / {base} - {sensed})"
        error = f"TFLAG * {shortfall} / {self.greatest('turning', 'wg', _LEAST_SPEED)}"
        self.signal("error", f"{error} + (1 - TFLAG) * (wg - target)", "0")
        self.constant("torque0", f"order0 / ({base} * speed0 * (1 + speed_weight * (speed0 - 1)))")
        dip = self.flag("dip", "(v < lowest_voltage) | (v > highest_voltage)")
        limits = ("Temin", "Temax")
        integral = self.integral("integral", f"(1 - {dip}) * error", "Kip", "torque0", limits)
        torque = self.clamp("torque", f"Kpp * error + {integral}", limits, "torque0")
        self.share("Pwanted", f"({base} * {torque} * wg - Pref) * (1 + speed_weight * (wg - 1))")

    def _best_speed(self, power: str) -> str:
        """A curve of zeros means the nominal speed."""
        powers, speeds = ([f"{name}{k}" for k in range(1, 5)] for name in ("p", "spd"))
        unused = self.computed("no_curve", lambda *values: ~np.any(values, axis=0), *speeds)
        self.constant("speed0", f"{self.computed('on_curve0', on_curve, 'p0', *powers, *speeds)} + {unused}")
        self.needs("turns", f"speed0 > {_LEAST_SPEED}", "its curve gives no speed at this power")
        return f"{self.curve('curve', power, powers, speeds)} + {unused}"


class WTDTA1_PSSE(TurbinePart):
    """Turbine and generator on a shaft that rings at Freq1 Hz, or one mass if Htfrac = 0.

    As in PSS/E, DAMP acts on the deviation from nominal speed, and the shaft passes on power, not torque.

    One mass is driven as in WECC's diagram, by the power over its own speed. Checked against PSS/E, in power
    control at nominal speed, with two masses and no limit reached.
    """

    COLUMNS = "H DAMP Htfrac Freq1 Dshaft"
    POSITIVE = "H"

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config, "DriveTrain", "ree", _CONTROL)
        power = self.electrical_power()
        self.share("wg", "generator - speed0")
        self.constant("speed0", "wg")
        self.constant("torque0", f"{power} / speed0 + DAMP * (speed0 - 1)")
        self.signal("Pm", self.constant("Pm0", "torque0 * speed0"), "Pm0")
        rigid = self.equals("Htfrac", 0)
        self.constant("stiffness", "2 * H * Htfrac * (1 - Htfrac) * (2 * pi * Freq1)**2")
        turbine, generator = (
            self.greatest(f"{n}_turning", n, _LEAST_SPEED) for n in ("turbine", "generator")
        )
        twisting, driving = "(turbine - generator)", f"Pm / {turbine}"
        shaft = f"(spring + Dshaft * {twisting})"
        # With one mass, these two equations give the turbine the generator's speed, and the shaft its torque.
        self.state(
            "spring", f"1 - {rigid}", f"stiffness * {twisting} + {rigid} * ({driving} - spring)", "torque0"
        )
        self.state(
            "turbine",
            "2 * H * Htfrac",
            f"(1 - {rigid}) * ({driving} - {shaft}) - {rigid} * {twisting}",
            "speed0",
        )
        braking = f"{power} / {generator} + DAMP * (generator - 1)"
        self.state(
            "generator", "2 * H * (1 - Htfrac)", f"{shaft} * generator / {turbine} - ({braking})", "speed0"
        )


class WTARA1_PSSE(TurbinePart):
    """PSS/E's aerodynamic model WTARA1.

    The wind is steady, and the blades spill ``Ka θ (θ - Theta0)`` of its power at a pitch of θ degrees.

    Checked against PSS/E, in power control at nominal speed, with two masses and no limit reached.
    """

    COLUMNS = "Ka Theta0"

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config, "Aerodynamics", "train", "DriveTrain")
        self.signal("pitch", self.constant("pitch0", "Theta0"), "pitch0")
        self.constant("spill_slope", "Ka * Theta0")
        spilled = "-ue * Ka * pitch * (pitch - Theta0)"
        self.Pm = ExtAlgeb(model="DriveTrain", src="Pm", indexer=self.train, e_str=spilled, ename="Pm")


class WTPTA1_PSSE(TurbinePart):
    """Pitches the blades against too much speed, and against a power order above its reference.

    Checked against PSS/E, in power control at nominal speed, with two masses and no limit reached.
    """

    COLUMNS = "Kiw Kpw Kic Kpc Kcc Tp TetaMax TetaMin RTetaMax RTetaMin"

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config, "PitchControl", "blades", "Aerodynamics")
        self.train = ExtParam(model="Aerodynamics", src="train", indexer=self.blades, export=False, vtype=str)
        self.turbine = ExtState(model="DriveTrain", src="turbine", indexer=self.train)
        self.Pord = ExtState(model=_CONTROL, src="Pord", indexer=self.ree)
        self.share("Pref")
        self.share("wg_ref")
        for name in ("pitch0", "spill_slope"):
            setattr(self, name, ExtService(model="Aerodynamics", src=name, indexer=self.blades))

        surplus = "(Pord - Pref)"
        overspeed = f"(turbine - wg_ref + Kcc * {surplus})"
        # Blades at zero pitch spill nothing to first order. At rest their integrals only add modes at zero.
        at_rest = self.flag("at_rest", f"Abs({overspeed}) + Abs({surplus}) + Abs(blade - pitch0) < 1e-9")
        idle = f"({self.equals('spill_slope', 0)} * {at_rest})"
        order = f"Kpw * {overspeed} + Kpc * {surplus}"
        for name, error, gain, start, limits in (
            ("by_speed", overspeed, "Kiw", "pitch0", ("TetaMin", "TetaMax")),
            ("by_power", surplus, "Kic", "0", ("TetaMin - pitch0", "TetaMax - pitch0")),
        ):
            source = f"(1 - {idle}) * {error} + {idle} * {self.inverse(gain)} * ({start} - {name})"
            order += f" + {self.integral(name, source, gain, start, limits)}"
        rates = (self.ramp("fall", "RTetaMin", "Tp", -1), self.ramp("rise", "RTetaMax", "Tp", 1))
        self.state(
            "blade", "Tp", self.clamp("rate", f"{order} - blade", rates), "pitch0", ("TetaMin", "TetaMax")
        )
        moved = "ue * (blade - pitch0)"
        self.pitch = ExtAlgeb(
            model="Aerodynamics", src="pitch", indexer=self.blades, e_str=moved, ename="pitch"
        )
