"""What all turbine governors share."""

from typing import Any, ClassVar

from andes.core import ExtAlgeb, ExtParam, ExtService, ExtState, IdxParam, Model, ModelData

from .diagram import Diagram

DEADBAND_COLUMNS = " DBH DBL Trate"
"""What a governor's D version adds: a deadband on speed, in pu, and the turbine's own rating."""


class GovernorDiagram(ModelData, Diagram):
    """Subclasses draw the path from the speed deviation ``SLIP`` to the power, which starts at ``p0``.

    The diagram works on the turbine's rating. ``pref`` is its load reference, in units of power.
    """

    SLIP = "(omega - 1)"
    RATING_MW: ClassVar[str | None] = None
    """A parameter that, unless it is 0, replaces the machine's rating."""

    _setpoints: ClassVar = {"pref": "pref0", "paux": "paux0"}

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.syn = IdxParam(model="SynGen", mandatory=True, unique=True, status_parent=True, info="machine")
        Model.__init__(self, system, config)
        self.begin("TurbineGov")
        self.Sn = ExtParam(model="SynGen", src="Sn", indexer=self.syn, export=False)
        self.tm0 = ExtService(model="SynGen", src="tm", indexer=self.syn)
        self.omega = ExtState(model="SynGen", src="omega", indexer=self.syn)
        self.tm = ExtAlgeb(model="SynGen", src="tm", indexer=self.syn, e_str="ue * (pout - tm0)", ename="tm")
        rating = (
            "Sn" if self.RATING_MW is None else f"({self.RATING_MW} + {self.equals(self.RATING_MW, 0)} * Sn)"
        )
        self.constant("rating", f"{rating} / sys_mva")
        self.constant("p0", "tm0 / rating")
        self.constant("pref0", "tm0")
        self.constant("paux0", "0")
        self.pref = "((pref0 + paux0) / rating)"
        self.signal("pout", f"ue * rating * ({self.power()})", "ue * tm0")

    def power(self) -> str:
        """Mechanical power, as PSS/E's governors give it. One that works out a torque multiplies by speed."""
        raise NotImplementedError

    def sensed_slip(self) -> str:
        """What the governor acts on: the slip, beyond the deadband if the record has one. Call it once."""
        if "DBH" not in self.num_params:
            return self.SLIP
        self.within("speed_band", "0", ("DBL", "DBH"))
        return self.deadband("speed_band", self.SLIP, "DBL", "DBH")

    def electrical_power(self) -> str:
        self.te = ExtAlgeb(model="SynGen", src="te", indexer=self.syn)
        return "te / rating"


# Former names, kept for programs that import them.
Governor = GovernorDiagram
