"""Loads that depend on voltage and frequency: ZIP shares, and PSS/E's IEEL and LDFR.

Each gives a ``PQ`` load another characteristic, through the power that the power flow found for it. ANDES's
``ZIP`` and ``FLoad`` switch their ``PQ`` off instead, so that an event which should shed the load doubles it.
Ours leave it in service and draw the difference, so the load is still edited and switched as a ``PQ``.
"""

from typing import Any

import numpy as np
from andes.core import ConstService, ExtAlgeb, ExtService, IdxParam, Model, ModelData, NumParam, State

ZIP_EXPONENTS = (0.0, 1.0, 2.0)
"""Constant power, current and impedance."""

_TERMS = {"p": (1, 2, 3), "q": (4, 5, 6)}
CONFIG_SHARES = {"p": ("p2p", "p2i", "p2z"), "q": ("q2q", "q2i", "q2z")}


class PolynomialLoad(ModelData, Model):
    """``P ∝ a1 v^n1 + a2 v^n2 + a3 v^n3``, and Q likewise with a4 to a6. Below ``vmin``, an impedance."""

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.bus = IdxParam(model="ACNode", mandatory=True, info="the load's bus")
        self.pq = IdxParam(model="StaticLoad", mandatory=True, status_parent=True, info="the load")
        for terms in _TERMS.values():
            for k, exponent in zip(terms, ZIP_EXPONENTS, strict=True):
                weight = float(exponent == 2)
                setattr(self, f"a{k}", NumParam(default=weight, tex_name=f"a_{k}", info="a term's weight"))
                setattr(self, f"n{k}", NumParam(default=exponent, tex_name=f"n_{k}", info="its exponent"))
        self.vmin = NumParam(default=0.7, unit="p.u.", tex_name="V_{min}", info="an impedance below this")
        self._add_frequency_parameters()
        Model.__init__(self, system, config)
        self.group = "DynLoad"
        self.flags.tds = True

        borrow_load(self)
        self.vlow = ConstService(v_str="Piecewise((vmin, vmin < 0.9 * v0), (0.9 * v0, True))", tex_name="V_l")
        for part, terms in _TERMS.items():
            at_rest = " + ".join(f"a{k} * v0**n{k}" for k in terms)
            setattr(
                self, f"{part}1", ConstService(v_str=f"{part}0 / ({at_rest})", info="the polynomial's scale")
            )
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus, e_str=self._drawn("p"), ename="P")
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus, e_str=self._drawn("q"), ename="Q")

    def _add_frequency_parameters(self) -> None:
        pass

    def _frequency_factor(self, term: int) -> str:
        return "1"

    def _drawn(self, part: str) -> str:
        """What the characteristic asks for, less what the ``PQ`` itself draws."""
        normal, low = (
            " + ".join(f"a{k} * {voltage}**n{k} * {self._frequency_factor(k)}" for k in _TERMS[part])
            for voltage in ("v", "vlow")
        )
        static = static_power(part)
        return (
            f"ue * ({part}1 * Piecewise(({normal}, v >= vlow), (({low}) * (v / vlow)**2, True)) - {static})"
        )


def borrow_load(model: Any) -> None:
    """Give a model with a ``bus`` and a ``pq`` that load's state at rest, and what ``static_power`` needs."""
    model.p0 = ExtService(model="PQ", src="Ppf", indexer=model.pq, tex_name="P_0")
    model.q0 = ExtService(model="PQ", src="Qpf", indexer=model.pq, tex_name="Q_0")
    model.v0 = ExtService(model="Bus", src="v", indexer=model.bus, tex_name="V_0")
    for name in (*CONFIG_SHARES["p"], *CONFIG_SHARES["q"]):
        setattr(model, name, ConstService(v_numeric=_ConfigShare(model, name), info="of PQ.config"))


def static_power(part: str) -> str:
    """What the ``PQ`` itself draws of ``p`` or ``q``."""
    power, current, impedance = CONFIG_SHARES[part]
    return f"{part}0 * ({power} + {current} * v / v0 + {impedance} * (v / v0)**2)"


class _ConfigShare:
    """Reads one share from ``PQ.config`` when the simulation is initialised. Unlike a closure, it copies."""

    def __init__(self, model: Any, name: str) -> None:
        self.model, self.name = model, name

    def __call__(self, **_: Any) -> np.ndarray:
        return np.full(self.model.n, float(getattr(self.model.system.PQ.config, self.name)))


class _FrequencyLoad(PolynomialLoad):
    """Measures the bus frequency as PSS/E does: the slope of the voltage angle, through a lag."""

    DEVIATION = "(a - angle) / (2 * pi * sys_f * Tf)"

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config)
        self.angle = State(
            v_str="a",
            e_str="a - angle",
            t_const=self.Tf,
            tex_name=r"\theta_f",
            unit="rad",
            info="lagged angle",
        )

    def _add_frequency_parameters(self) -> None:
        self.Tf = NumParam(default=0.04, non_zero=True, unit="s", tex_name="T_f", info="the frequency's lag")


class IEEL(_FrequencyLoad):
    """The IEEE static load: the polynomials, times ``1 + a7 Δf`` for P and ``1 + a8 Δf`` for Q."""

    def _add_frequency_parameters(self) -> None:
        super()._add_frequency_parameters()
        self.a7 = NumParam(default=0.0, unit="p.u.", tex_name="a_7", info="change of P with frequency")
        self.a8 = NumParam(default=0.0, unit="p.u.", tex_name="a_8", info="change of Q with frequency")

    def _frequency_factor(self, term: int) -> str:
        return f"(1 + {'a7' if term in _TERMS['p'] else 'a8'} * {self.DEVIATION})"


class LDFR(_FrequencyLoad):
    """A ZIP load whose constant-power and constant-current parts go with powers of the frequency."""

    EXPONENTS = ("mp", "mq", "mip", "miq")
    """PSS/E's m, n, r and s."""

    def _add_frequency_parameters(self) -> None:
        super()._add_frequency_parameters()
        parts = ("constant P", "constant Q", "active current", "reactive current")
        for name, part in zip(self.EXPONENTS, parts, strict=True):
            setattr(
                self, name, NumParam(default=0.0, tex_name=f"m_{{{name[1:]}}}", info=f"exponent for {part}")
            )

    def _frequency_factor(self, term: int) -> str:
        exponent = dict(zip((1, 4, 2, 5), self.EXPONENTS, strict=True)).get(term)
        return f"(1 + {self.DEVIATION})**{exponent}" if exponent else "1"
