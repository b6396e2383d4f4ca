"""The paper's motor load."""

from typing import Any

from andes.core import ConstService, ExtAlgeb, ExtService, IdxParam, Model, ModelData, NumParam, State


class MotorLoad(ModelData, Model):
    """A classical rotor behind a reactance that takes over the active power of a ``PQ`` load.

    Parameters are on the motor's own rating, which is that power. It starts with no reactive power, so
    the load that it replaces should have none.
    """

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.bus = IdxParam(model="ACNode", mandatory=True, status_parent=True, info="connected bus")
        self.pq = IdxParam(model="StaticLoad", mandatory=True, replaces=True, info="replaced load")
        self.M = NumParam(default=1.5, non_zero=True, unit="s", tex_name="M", info="inertia, 2H")
        self.D = NumParam(default=25.0, unit="p.u.", tex_name="D", info="damping on the rotor's speed")
        self.x = NumParam(default=0.1, non_zero=True, unit="p.u.", tex_name="x", info="reactance")
        Model.__init__(self, system, config)
        self.group = "DynLoad"
        self.flags.tds = True

        self.p0 = ExtService(model="PQ", src="Ppf", indexer=self.pq, tex_name="P_0")
        self.v0 = ExtService(model="Bus", src="v", indexer=self.bus, tex_name="V_0")
        self.E = ConstService(v_str="sqrt(v0**2 + (x / v0)**2)", tex_name="E", info="internal voltage")

        drawn = "E * v * sin(a - delta) / x"
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus, e_str=f"ue * p0 * {drawn}", ename="P")
        self.v = ExtAlgeb(
            model="Bus",
            src="v",
            indexer=self.bus,
            e_str="ue * p0 * (v**2 - E * v * cos(a - delta)) / x",
            ename="Q",
        )
        self.delta = State(
            v_str="a - atan(x / v0**2)",
            e_str="ue * 2 * pi * sys_f * (omega - 1)",
            tex_name=r"\delta",
            unit="rad",
            info="rotor angle",
        )
        self.omega = State(
            v_str="1",
            e_str=f"ue * ({drawn} - 1 - D * (omega - 1))",
            t_const=self.M,
            tex_name=r"\omega",
            unit="p.u.",
            info="rotor speed",
        )
