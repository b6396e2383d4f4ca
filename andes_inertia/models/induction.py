"""The induction machine of a network file.

Its circuit is reduced to a voltage E behind the transient impedance ``ra + j x1``. With the slip written as
``σ = s ωb T0``, the machine at rest is the admittance ``(1 + jσ) / (ra − σ x1 + j (x0 + σ ra))``. Its real
part is the power drawn, which makes σ the root of a quadratic. E is kept as size and angle, which stay
smooth while the frequency is off.
"""

from typing import Any

import numpy as np
from andes.core import ExtAlgeb, ExtService, IdxParam, Model, ModelData, NumParam

from .psse.diagram import Diagram


def scaled_slip(conductance: Any, ra: Any, x0: Any, x1: Any) -> Any:
    """σ on the stable side of the torque curve, for P / v². It is NaN beyond the pull-out power."""
    a, c = conductance * (x1**2 + ra**2) - ra, conductance * (x0**2 + ra**2) - ra
    b = (x0 - x1) * (1 - 2 * conductance * ra)
    with np.errstate(invalid="ignore"):
        return 2 * c / (b + np.sqrt(b**2 - 4 * a * c))


class InductionMachine(ModelData, Diagram):
    """A single-cage motor or generator in place of a ``PQ`` load, whose remaining Mvar become a shunt.

    Parameters are on its own rating, which is the load's power over ``loading``. With n its speed over that
    at rest, the shaft's torque goes with ``1 + A (n² − 1) + B (n − 1) + D (n^E − 1)``.
    """

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.bus = IdxParam(model="ACNode", mandatory=True, status_parent=True, info="connected bus")
        self.pq = IdxParam(model="StaticLoad", mandatory=True, replaces=True, info="replaced load")
        self.loading = NumParam(default=0.8, non_zero=True, unit="p.u.", info="power drawn; < 0 generates")
        self.H = NumParam(default=1.0, non_zero=True, unit="s", tex_name="H", info="inertia constant")
        self.ra = NumParam(default=0.0, unit="p.u.", tex_name="r_a", info="stator resistance")
        self.x0 = NumParam(mandatory=True, unit="p.u.", tex_name="X", info="open-circuit reactance")
        self.x1 = NumParam(mandatory=True, unit="p.u.", tex_name="X'", info="transient reactance")
        self.slip1 = NumParam(mandatory=True, unit="p.u.", info="rotor resistance over rotor reactance")
        for name, default in {"A": 0.0, "B": 0.0, "D": 1.0, "E": 1.0}.items():
            setattr(self, name, NumParam(default=default, tex_name=name, info="of the shaft's torque"))
        Model.__init__(self, system, config)
        self.begin("DynLoad")

        self.p0 = ExtService(model="PQ", src="Ppf", indexer=self.pq, tex_name="P_0")
        self.q0 = ExtService(model="PQ", src="Qpf", indexer=self.pq, tex_name="Q_0")
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus, ename="P")
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus, ename="Q")
        self.constant("rating", "p0 / loading")
        self.constant("conductance", "loading / v**2")
        self.computed("sigma", scaled_slip, "conductance", "ra", "x0", "x1")
        self.constant("z_re", "ra - sigma * x1")
        self.constant("z_im", "x0 + sigma * ra")
        self.constant("speed0", "1 - sigma * slip1")
        self.constant("torque0", "v**2 * (x0 - x1) * sigma / (z_re**2 + z_im**2)")
        self.constant("shunt", "q0 / v**2 - rating * (z_im - sigma * z_re) / (z_re**2 + z_im**2)")

        # The voltage across the transient impedance and the current, along E and across it.
        along, across = "(v * cos(a - delta) - emf)", "(v * sin(a - delta))"
        active = f"((ra * {along} + x1 * {across}) / (ra**2 + x1**2))"
        reactive = f"((ra * {across} - x1 * {along}) / (ra**2 + x1**2))"
        self.state(
            "emf",
            "1 / (2 * pi * sys_f * slip1)",
            f"ue * (-emf - (x0 - x1) * {reactive})",
            "v * (x0 - x1) / sqrt(z_re**2 + z_im**2)",
        )
        self.state(
            "delta",
            "1 / (2 * pi * sys_f)",
            f"ue * (omega - 1 + slip1 * (x0 - x1) * {active} / emf)",
            "a + atan(z_re / z_im)",
        )
        n = "(omega / speed0)"
        shaft = f"torque0 * (1 + A * ({n}**2 - 1) + B * ({n} - 1) + D * ({n}**E - 1))"
        self.state("omega", "2 * H", f"ue * (emf * {active} - {shaft})", "speed0")
        self.a.e_str = f"ue * rating * (({along} + emf) * {active} + {across} * {reactive})"
        self.v.e_str = f"ue * (rating * ({across} * {active} - ({along} + emf) * {reactive}) + shunt * v**2)"
