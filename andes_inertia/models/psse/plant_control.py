"""WECC's generic plant controllers, over the electrical controls of a wind or solar plant."""

from typing import Any, ClassVar

from andes.core import ExtAlgeb, ExtParam, ExtService, IdxParam, Model, ModelData, NumParam
from andes.core.service import DataSelect

from .diagram import UNLIMITED, Diagram
from .stabilisers import FREQUENCY_FILTER_S


class REPCA1_PSSE(ModelData, Diagram):
    """Controls voltage or Q, and P with frequency droop, as measured on a branch or at the converter.

    Its order goes through the torque control, if there is one. Checked against PSS/E, for voltage control.
    """

    COLUMNS = (
        "busr BUS1 BUS2 CKT VCFlag RefFlag Fflag Tfltr Kp Ki Tft Tfv Vfrz Rc Xc Kc emax emin dbd1 dbd2 "
        "Qmax Qmin Kpg Kig Tp fdbd1 fdbd2 femax femin Pmax Pmin Tg Ddn Dup"
    )
    NOT_PARAMETERS = "busr BUS1 BUS2 CKT"
    CHOICES: ClassVar = dict.fromkeys(("VCFlag", "RefFlag", "Fflag"), (0, 1))

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.ree = IdxParam(
            model="ConverterControl", mandatory=True, status_parent=True, info="electrical control"
        )
        self.busr = IdxParam(model="Bus", info="bus whose voltage is controlled, if not the converter's")
        self.line = IdxParam(
            model="ACLine", info="branch whose flow is measured, if not the converter's output"
        )
        self.at_bus1 = NumParam(default=1.0, info="1 to measure the branch at its bus1, 0 at its bus2")
        Model.__init__(self, system, config)
        self.begin("PlantControl")
        self.reg = ExtParam(model="ConverterControl", src="reg", indexer=self.ree, export=False, vtype=str)
        self.bus = ExtParam(model="RenGen", src="bus", indexer=self.reg, export=False, vtype=str)
        self.busr_used = DataSelect(self.busr, self.bus)
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.busr_used)
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.busr_used)
        for name in ("rating", "qext0", "order0"):
            setattr(self, name, ExtService(model="ConverterControl", src=name, indexer=self.ree))
        q_order, p_order = self.orders()
        reactive, active = f"ue * ({q_order} - qext0)", f"ue * Fflag * ({p_order} - order0)"
        self.Qref = ExtAlgeb(
            model="ConverterControl", src="Qref", indexer=self.ree, e_str=reactive, ename="Qref"
        )
        self.Pref = ExtAlgeb(
            model="ConverterControl", src="Pref", indexer=self.ree, e_str=active, ename="Pref"
        )

    def orders(self) -> tuple[str, str]:
        """The reactive and the active order, on the converter's rating."""
        self._measure("rating")
        return self._reactive("qext0", "RefFlag"), self._active("order0")

    def _measure(self, base: str) -> None:
        for name in ("Pe", "Qe"):
            setattr(self, name, ExtAlgeb(model="RenGen", src=name, indexer=self.reg))
        for name in ("v1", "v2", "a1", "a2"):
            setattr(self, name, ExtAlgeb(model="ACLine", src=name, indexer=self.line, allow_none=True))
        # Without a branch these are all 0.
        for name in ("ghk", "bhk", "gh", "bh", "gk", "bk", "itap", "phi"):
            setattr(self, name, ExtService(model="ACLine", src=name, indexer=self.line, allow_none=True))
        own = self.equals("itap", 0)
        self.constant("g_near", "at_bus1 * (gh + ghk) * itap**2")
        self.constant("b_near", "at_bus1 * (bh + bhk) * itap**2")
        self.constant("g_far", "(1 - at_bus1) * (gk + ghk)")
        self.constant("b_far", "(1 - at_bus1) * (bk + bhk)")
        cosine, sine = "cos(a1 - a2 - phi)", "(2 * at_bus1 - 1) * sin(a1 - a2 - phi)"
        flows = {
            "P": f"g_near * v1**2 + g_far * v2**2 - itap * v1 * v2 * (ghk * {cosine} + bhk * {sine})",
            "Q": f"-b_near * v1**2 - b_far * v2**2 - itap * v1 * v2 * (ghk * {sine} - bhk * {cosine})",
        }
        for name, flow in flows.items():
            measured = f"({own} * {name}e + {flow}) / {base}"
            self.signal(f"{name}branch", measured, self.constant(f"{name}branch0", measured))

    def _reactive(self, start: str, by_voltage: str, q_follows: str = "0") -> str:
        def controlled(p: str, q: str) -> str:
            compensated = f"sqrt((v - (Rc * {p} + Xc * {q}) / v)**2 + ((Xc * {p} - Rc * {q}) / v)**2)"
            voltage = f"(VCFlag * {compensated} + (1 - VCFlag) * (v + Kc * {q}))"
            return f"{by_voltage} * {voltage} + (1 - {by_voltage}) * {q}"

        reference = self.constant("reference", controlled("Pbranch0", "Qbranch0"))
        sensed = self.lag("sensed", controlled("Pbranch", "Qbranch"), "Tfltr", reference)
        error = self.deadband("q_band", f"{reference} + {q_follows} - {sensed}", "dbd1", "dbd2")
        self.within("q_band", "0", ("dbd1", "dbd2"))
        error = self.signal("q_error", self.clamp("q_error", error, ("emin", "emax"), "0"), "0")
        frozen = self.flag("frozen", "v < Vfrz")
        integral = self.integral("q_integral", f"(1 - {frozen}) * {error}", "Ki", start, ("Qmin", "Qmax"))
        order = self.clamp("q_order", f"Kp * {error} + {integral}", ("Qmin", "Qmax"), start)
        return self.lead_lag("q_shaped", order, "Tft", "Tfv", start)

    def _active(self, start: str, sensing: str = "Fflag") -> str:
        self.time_constants += ["Tp", "Tg"]
        for name, value in (("Tf", FREQUENCY_FILTER_S), ("Tp", "Tp"), ("Tg", "Tg"), ("Kig", "Kig")):
            self.constant(f"{name}_used", f"{sensing if name == 'Tp' else 'Fflag'} * {value}")
        shortfall = f"-{self.rate('angle', 'a', 'Tf_used', 'a')} / (2 * pi * sys_f)"
        # Without a deadband, the slope at rest is that for a falling frequency.
        self.deadband("f_band", shortfall, "fdbd1", "fdbd2")
        droop = f"Dup * f_band_above * ({shortfall} - fdbd2) + Ddn * f_band_below * ({shortfall} - fdbd1)"
        error = f"Pbranch0 - {self.lag('power', 'Pbranch', 'Tp_used', 'Pbranch0')} + {droop}"
        for name, at_rest, limits in (
            ("f_band", "0", ("fdbd1", "fdbd2")),
            ("p_error", "0", ("femin", "femax")),
            ("p_order", start, ("Pmin", "Pmax")),
        ):
            self.within(name, at_rest, limits, where="Fflag")
        error = self.signal("p_error", f"Fflag * {self.clamp('p_error', error, ('femin', 'femax'))}", "0")
        limits = (f"Pmin - (1 - Fflag) * {UNLIMITED}", f"Pmax + (1 - Fflag) * {UNLIMITED}")
        integral = self.integral("p_integral", error, "Kig_used", start, limits)
        return self.lag(
            "p_lagged", self.clamp("p_order", f"Kpg * {error} + {integral}", limits), "Tg_used", start
        )


class REAXB1_PSSE(REPCA1_PSSE):
    """One converter's share of the controller PLNTB1, which commands several and orders changes from rest.

    Each converter has a copy of that controller. All measure the same, so they act as one, and a converter
    that trips leaves the others theirs. ``MVA`` is the controller's base; 0 means the system's.

    Both records must be in one file.
    """

    OWN_COLUMNS = "Tw Kw Kz Wmax Wmin Pomax Pomin"
    COLUMNS = f"{OWN_COLUMNS} {REPCA1_PSSE.COLUMNS} MVA"
    CHOICES: ClassVar = {**REPCA1_PSSE.CHOICES, "RefFlag": (0, 1, 2)}
    RATING_MW = "MVA"

    def orders(self) -> tuple[str, str]:
        self._measure(self.constant("base", f"MVA / sys_mva + {self.equals('MVA', 0)}"))
        by_factor = self.equals("RefFlag", 2)
        self.constant("tangent", f"{by_factor} * Qbranch0 * {self.inverse('Pbranch0')}")
        reactive = self._reactive("0", self.equals("RefFlag", 1), "tangent * (power - Pbranch0)")
        active = self._active("0", f"Indicator(Fflag + {by_factor} > 0)")
        return (
            self.lag("q_share", f"qext0 + Kw * base / rating * {reactive}", "Tw", "qext0", ("Wmin", "Wmax")),
            self.lag(
                "p_share", f"order0 + Kz * base / rating * {active}", "Tw", "order0", ("Pomin", "Pomax")
            ),
        )
