"""A kind of device with an ANDES model of its own: a flywheel whose converter answers a fall of frequency."""

from andes.core import ExtAlgeb, IdxParam, Model, ModelData, NumParam, State

from andes_inertia import extend


@extend.register_model
class FlywheelStore(ModelData, Model):
    """A droop on the bus's frequency, which fades out smoothly at the rating and as the wheel slows."""

    def __init__(self, system=None, config=None):  # noqa: ANN001, ANN204
        ModelData.__init__(self)
        self.bus = IdxParam(model="Bus", mandatory=True, info="connected bus")
        self.Sn = NumParam(default=100.0, unit="MVA", info="rating")
        self.R = NumParam(default=0.01, non_zero=True, unit="p.u.", info="droop")
        self.Tm = NumParam(default=0.1, non_zero=True, unit="s", info="lag of the measurement")
        self.Tp = NumParam(default=0.2, non_zero=True, unit="s", info="lag of the power")
        self.Tw = NumParam(default=60.0, non_zero=True, unit="s", info="time over which the power fades")

        Model.__init__(self, system, config)
        self.group = "Flywheel"
        self.flags.tds = True
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus, e_str="-u * Sn / sys_mva * p")
        self.angle = State(v_str="a", e_str="a - angle", t_const=self.Tm, info="measured angle")
        order = "(-(a - angle) / (2 * pi * sys_f * Tm * R) - spent)"
        self.p = State(v_str="0", e_str=f"{order} / sqrt(1 + {order}**2) - p", t_const=self.Tp, info="power")
        self.spent = State(v_str="0", e_str="p", t_const=self.Tw, info="energy given, over Tw")


class FlywheelKeys(extend.UnitKeys):
    """What a study says of a flywheel, beside its rating and its costs."""

    droop: extend.Positive = 0.01
    fade_s: extend.Positive = 60.0

    def rows(self) -> list[dict]:
        return [{"model": "FlywheelStore", "R": self.droop, "Tw": self.fade_s}]


@extend.register_device
class Flywheel(extend.AndesUnit):
    """Its linear form, its simulation and its export to ANDES all follow from the rows."""

    kind, label, keys = "flywheel", "flywheel", FlywheelKeys
