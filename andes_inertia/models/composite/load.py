"""The composite load but for its three-phase motors.

Like the other load models it leaves its ``PQ`` in service and draws the difference. Inside, quantities are
per unit of that load's active power, and the currents ``ip`` and ``iq`` are in phase with, and lag, the
voltage ``vl`` at the feeder's far end.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from andes.core import ExtAlgeb, IdxParam, Model, ModelData, NumParam

from ..loads import borrow_load, static_power
from ..psse.diagram import Diagram
from . import feeder

STATIC = "PFs P1e P1c P2e P2c Pfrq Q1e Q1c Q2e Q2c Qfrq"
ELECTRONIC = "PFel Vd1 Vd2"
COMPRESSOR = "Tf CompLF CompPF Rstall Xstall Kp1 Np1 Kq1 Nq1 Kp2 Np2 Kq2 Nq2 Vbrk CmpKpf CmpKqf"

_FEEDER_FIGURES = (
    *(f"{name}_{part}" for name in "ABCD" for part in ("re", "im")),
    *("vl0", "shift0", "ip0", "iq0"),
)

Flag = Callable[[str, str], str]
"""From a name and a condition, a name that is 1 while the condition holds."""


class CMLD(ModelData, Diagram):
    """WECC's composite load, without its three-phase motors.

    Of the far end's power, ``Fs`` is static, ``Fel`` electronic, and ``FmD`` single-phase compressors.

    The rest is an admittance. It holds the reactive compensation, and gives way to each ``CMLDMotor``.
    """

    COLUMNS = f"{feeder.COLUMNS} Fs Fel FmD {STATIC} {ELECTRONIC} {COMPRESSOR}"

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.bus = IdxParam(model="ACNode", mandatory=True, info="the load's bus")
        self.pq = IdxParam(model="StaticLoad", mandatory=True, status_parent=True, info="the load")
        self.Tbus = NumParam(default=0.04, non_zero=True, unit="s", info="the lag of the bus's frequency")
        Model.__init__(self, system, config)
        self.begin("CompositeLoad")
        borrow_load(self)
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus, ename="P")
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus, ename="Q")
        # A dispatch may leave the load nothing to consume. It then stays the plain PQ.
        self.constant("consumes", "Indicator(p0 > 0)")
        self._set_feeder()
        active, reactive = self._through_feeder()
        self.signal("drawn", active, "1")
        self.a.e_str = f"ue * consumes * (p0 * drawn - {static_power('p')})"
        self.v.e_str = f"ue * consumes * (p0 * {reactive} - {static_power('q')})"

        deviation = f"({self.rate('angle', 'a', 'Tbus', 'a')} / (2 * pi * sys_f))"
        self.lag("compressor_frequency", deviation, self.constant("Tf_used", "Tf * Indicator(FmD > 0)"), "0")
        self._share_out()
        running = self._currents("vl", deviation, "compressor_frequency", self.flag)
        resting = self._currents(
            "vl0", "0", "0", lambda name, test: self.constant(f"{name}0", f"Indicator({test})")
        )
        for name, now, start in zip(("ip", "iq"), running, resting, strict=True):
            rest = self.constant(f"{name}_rest", f"({name}0 - ({start})) / vl0")
            self.signal(name, f"{now} + {rest} * vl", f"{name}0")

    def _set_feeder(self) -> None:
        self.constant("load_mw", "p0 * sys_mva")
        self.constant("tangent", f"consumes * q0 * {self.inverse('p0')}")
        inputs = ("v0", "load_mw", "tangent", *feeder.COLUMNS.split())
        for name in _FEEDER_FIGURES:
            self.computed(name, partial(_feeder_figure, name), *inputs)
        reason = "its transformer would leave the consumers a voltage outside 0.8 to 1.2 pu"
        self.needs("supplied", "Abs(vl0 * cos(shift0) - 1) < 0.2", reason)

    def _through_feeder(self) -> tuple[str, str]:
        """P and Q at the bus, whose voltage is ``shift`` ahead of the far end's."""

        def at_bus(first: str, second: str) -> tuple[str, str]:
            return (
                f"({first}_re * vl + {second}_re * ip + {second}_im * iq)",
                f"({first}_im * vl + {second}_im * ip - {second}_re * iq)",
            )

        (v_re, v_im), (i_re, i_im) = at_bus("A", "B"), at_bus("C", "D")
        self.signal("vl", f"vl + v * cos(shift) - {v_re}", "vl0")
        self.signal("shift", f"shift + {v_im} - v * sin(shift)", "shift0")
        return (
            f"v * (cos(shift) * {i_re} + sin(shift) * {i_im})",
            f"v * (sin(shift) * {i_re} - cos(shift) * {i_im})",
        )

    def _share_out(self) -> None:
        self.constant("consumed0", "vl0 * ip0")
        for factor in ("PFs", "PFel", "CompPF"):
            self.constant(f"tan_{factor}", f"sqrt(1 - {factor}**2) / {factor}")
        self.computed("vlow", lambda v: np.minimum(0.7, 0.9 * v), "vl0")
        self.computed("fade_slope", lambda high, low: 1 / np.maximum(high - low, 1e-3), "Vd1", "Vd2")
        self.constant("compressors", "FmD * consumed0 / CompLF")
        self.constant("p_stalled", "Rstall / (Rstall**2 + Xstall**2)")
        self.constant("q_stalled", "Xstall / (Rstall**2 + Xstall**2)")
        above = "Indicator(vl0 > Vbrk)"
        rise = f"{above} * Kp1 * Abs(vl0 - Vbrk)**Np1 + (1 - {above}) * Kp2 * Abs(vl0 - Vbrk)**Np2"
        self.constant("p_break", f"CompLF - ({rise})")
        self.constant("q_break", "CompLF * tan_CompPF - Kq1 * Abs(1 - Vbrk)**Nq1")

    def _currents(self, v: str, deviation: str, lagged: str, flag: Flag) -> tuple[str, str]:
        """The currents, in phase and lagging, of the static, the electronic and the single-phase part."""

        def at_least(name: str, floor: str) -> str:
            below = flag(name, f"{v} < {floor}")
            return f"((1 - {below}) * {v} + {below} * {floor})"

        held, divisor = at_least("low", "vlow"), at_least("dead", "0.01")
        on, off = flag("on", f"{v} >= Vd2 + 1 / fade_slope"), flag("off", f"{v} <= Vd2")
        electronic = f"Fel * consumed0 * ({on} + (1 - {on} - {off}) * fade_slope * ({v} - Vd2)) / {divisor}"
        above = flag("above_break", f"{v} > Vbrk")
        distance = f"((2 * {above} - 1) * ({v} - Vbrk) + 1e-12)"

        def current(part: str, static_share: str, electronic_share: str) -> str:
            big = part.upper()
            terms = " + ".join(f"{big}{k}c * (({held} / vl0)**{big}{k}e - 1)" for k in "12")
            static = f"Fs * consumed0 * (1 + {terms}) * (1 + {big}frq * {deviation}) * {v} / {held}**2"
            rise = (
                f"{above} * K{part}1 * {distance}**N{part}1 + (1 - {above}) * K{part}2 * {distance}**N{part}2"
            )
            running = f"({part}_break + {rise}) * (1 + CmpK{part}f * {lagged}) / {divisor}"
            stalls = flag(f"{part}_stalls", f"{running} > {part}_stalled * {v}")
            compressors = f"compressors * ((1 - {stalls}) * {running} + {stalls} * {part}_stalled * {v})"
            return f"{static_share} * {static} + {electronic_share} * {electronic} + {compressors}"

        return current("p", "1", "1"), current("q", "tan_PFs", "tan_PFel")


def _feeder_figure(name: str, *inputs: np.ndarray) -> np.ndarray:
    at_rest = feeder.feeder_at_rest(*inputs)
    size = np.abs(at_rest.voltage)
    current = at_rest.current * size / at_rest.voltage
    chain = [part for constant in at_rest[:4] for part in (constant.real, constant.imag)]
    return [*chain, size, -np.angle(at_rest.voltage), current.real, -current.imag][
        _FEEDER_FIGURES.index(name)
    ]
