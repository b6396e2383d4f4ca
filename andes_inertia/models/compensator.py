"""The voltage control of a STATCOM, an SVC or a voltage-source converter."""

from typing import Any

from andes.core import ExtAlgeb, ExtService, IdxParam, Model, ModelData, NumParam

from .psse.diagram import Diagram


class VoltageSupport(ModelData, Diagram):
    """Moves the reactive power of a ``FixedInjection`` against the voltage, on a slope and within limits.

    It gives ``order · v^n``: the order is a current for n = 1, and a susceptance for n = 2.
    """

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.bus = IdxParam(model="ACNode", mandatory=True, info="the injection's bus")
        self.injection = IdxParam(
            model="FixedInjection", mandatory=True, status_parent=True, info="the injection"
        )
        self.held = IdxParam(model="ACNode", mandatory=True, info="the bus whose voltage it holds")
        self.K = NumParam(mandatory=True, unit="p.u.", tex_name="K", info="rating over slope, system base")
        self.T = NumParam(default=0.05, non_zero=True, unit="s", tex_name="T", info="lag")
        self.qmin = NumParam(default=-999.0, unit="p.u.", tex_name="Q_{min}", info="at 1 pu, system base")
        self.qmax = NumParam(default=999.0, unit="p.u.", tex_name="Q_{max}", info="at 1 pu, system base")
        self.exponent = NumParam(default=1.0, tex_name="n", info="of the voltage: 1 for a converter, else 2")
        Model.__init__(self, system, config)
        self.begin("ConstantInjection")

        self.q0 = ExtService(model="FixedInjection", src="q0", indexer=self.injection, tex_name="Q_0")
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus, ename="Q")
        self.vheld = ExtAlgeb(model="Bus", src="v", indexer=self.held, tex_name="V_h")
        self.constant("vref", "vheld")
        start = self.constant("order0", "q0 / v**exponent")
        order = self.lag("order", f"{start} + K * (vref - vheld)", "T", start, ("qmin", "qmax"))
        self.v.e_str = f"-ue * ({order} * v**exponent - q0)"
