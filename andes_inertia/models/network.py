"""Network elements that ANDES lacks."""

from typing import Any

from andes.core import DataParam, ExtAlgeb, IdxParam, Model, ModelData, NumParam


class FixedInjection(ModelData, Model):
    """Given P and Q, in the power flow and in simulation: a static generator, or a converter's terminal.

    A negative ``PQ`` would turn into a negative impedance in simulation, and would count as a load.
    """

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.bus = IdxParam(model="ACNode", mandatory=True, status_parent=True, info="connected bus")
        self.p0 = NumParam(default=0.0, unit="p.u.", tex_name="P_0", info="power fed in, system base")
        self.q0 = NumParam(default=0.0, unit="p.u.", tex_name="Q_0", info="reactive power fed in")
        self.rating = NumParam(default=0.0, unit="MVA", tex_name="S_n", info="rating; 0 if unknown")
        self.link = DataParam(info="shared by the two terminals of a DC link, which stop together")
        Model.__init__(self, system, config)
        self.group = "ConstantInjection"
        self.flags.update({"pflow": True, "tds": True})

        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus, e_str="-ue * p0", ename="P")
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus, e_str="-ue * q0", ename="Q")


class MovedGenerator(ModelData, Model):
    """A note, with no equations, that a generator stands behind a step-up transformer of its own.

    Studies name it by the bus that the file gave it. As a device, the note stays with a copied or saved case.
    """

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.generator = IdxParam(model="StaticGen", mandatory=True, info="the generator")
        self.bus = IdxParam(model="ACNode", mandatory=True, info="the bus that the file has it on")
        Model.__init__(self, system, config)
        self.group = "Annotation"
