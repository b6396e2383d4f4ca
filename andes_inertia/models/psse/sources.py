"""Models without a rotor in a generator's place."""

from typing import Any

import numpy as np
from andes.core import ExtAlgeb, ExtService, IdxParam, Model, ModelData, NumParam

from .diagram import Diagram


class Source(ModelData, Diagram):
    """Replaces a static generator. ``p0`` and ``q0`` are its output at rest, on the system base."""

    def __init__(self, system: Any, config: Any, group: str) -> None:
        ModelData.__init__(self)
        self.bus = IdxParam(model="ACNode", mandatory=True, status_parent=True, info="connected bus")
        self.gen = IdxParam(model="StaticGen", mandatory=True, replaces=True, info="replaced generator")
        self.Sn = NumParam(default=100.0, unit="MVA", tex_name="S_n", info="power rating")
        self.gammap = NumParam(default=1.0, tex_name=r"\gamma_P", info="part of the generator's P")
        self.gammaq = NumParam(default=1.0, tex_name=r"\gamma_Q", info="part of the generator's Q")
        Model.__init__(self, system, config)
        self.begin(group)
        self.p0s = ExtService(model="StaticGen", src="p", indexer=self.gen)
        self.q0s = ExtService(model="StaticGen", src="q", indexer=self.gen)
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus, ename="P")
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus, ename="Q")
        self.constant("p0", "gammap * p0s")
        self.constant("q0", "gammaq * q0s")
        self.constant("rating", "Sn / sys_mva")

    def inject(self, active: str, reactive: str) -> None:
        self.a.e_str = f"-ue * ({active})"
        self.v.e_str = f"-ue * ({reactive})"


class GENCLS_PSSE(Source):
    """The infinite bus, PSS/E's GENCLS with H = 0: a voltage of fixed size and angle behind an impedance.

    It is no ``SynGen``. Checked against PSS/E.
    """

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config, "InfiniteBus")
        self.ra = NumParam(default=0.0, z=True, unit="p.u.", tex_name="r_a", info="source resistance")
        self.xs = NumParam(mandatory=True, z=True, unit="p.u.", tex_name="x_s", info="source reactance")
        self.constant("g", "ra / (ra**2 + xs**2)")
        self.constant("b", "xs / (ra**2 + xs**2)")
        self.constant("a0", "a")
        # The source voltage, in the frame of the bus voltage at rest.
        self.constant("e_re", "v + (ra * p0 + xs * q0) / v")
        self.constant("e_im", "(xs * p0 - ra * q0) / v")
        along = "(e_re * cos(a - a0) + e_im * sin(a - a0) - v)"
        across = "(e_im * cos(a - a0) - e_re * sin(a - a0))"
        self.inject(f"v * (g * {along} + b * {across})", f"v * (b * {along} - g * {across})")


class GNET_PSSE(Source):
    """A generator without a dynamic model, netted with the load as by PSS/E's activity GNET.

    Its current and power factor are constant, as a converter's are without outer controls. Constant power
    would raise the current as the voltage falls, which makes weak grids with much such generation unstable.
    """

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config, "ConstantInjection")
        self.constant("v0", "v")
        self.inject("p0 * v / v0", "q0 * v / v0")


class CSVGN1_PSSE(Source):
    """A fixed capacitor of ``CBASE`` Mvar beside a controlled reactor of ``Sn`` Mvar.

    Checked against published modes.
    """

    COLUMNS = "K T1 T2 T3 T4 T5 RMIN VMAX VMIN CBASE"
    POSITIVE = "K"

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config, "StaticVarCompensator")
        start = self.constant("reactor0", "(CBASE / sys_mva - q0 / v**2) / rating")
        self.constant("vref0", f"v - {start} / K")
        # The record pairs no lead with a lag, so the longer lead gets the longer lag.
        self.computed("lead_long", np.maximum, "T1", "T2")
        self.computed("lag_long", np.maximum, "T3", "T4")
        self.constant("lead_short", "T1 + T2 - lead_long")
        self.constant("lag_short", "T3 + T4 - lag_long")
        self.time_constants += ["T3", "T4"]
        first = self.lead_lag("slow", "K * (v - vref0)", "lead_long", "lag_long", start)
        order = self.lead_lag("fast", first, "lead_short", "lag_short", start, ("VMIN", "VMAX"))
        reactor = self.lag(
            "reactor", order, "T5", start, ("RMIN / Sn", self.extra("BMAX", 1.0, "the reactor fully on"))
        )
        self.within("reactor_mvar", f"{start} * Sn", ("RMIN", None))
        self.inject("p0", f"v**2 * (CBASE / sys_mva - rating * {reactor})")
