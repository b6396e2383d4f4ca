"""A composite load's three-phase induction motor, with two rotor circuits and no stator transients.

The circuits are those of PSS/E's round-rotor machine, with the leakage reactance ``Ll = 0.8 Lpp``::

    E'' = ((Lpp - Ll) E' + (Lp - Lpp) Ek) / (Lp - Ll)          I = (V - E'') / (Ra + j Lpp)
    Tppo (dEk/dt + j s w0 Ek) = X = E' - Ek + j (Lp - Ll) I
    Tpo  (dE'/dt + j s w0 E') = -E' + (Ls - Lp) (j I - X (Lp - Lpp) / (Lp - Ll)²)
    2 H dw/dt = Re(E'' I*) - T0 w^Etrq

The slip s is against a frame that turns with the bus's lagged angle, so the states rest at any frequency.
"""

from functools import partial
from typing import Any

import numpy as np
from andes.core import ExtAlgeb, ExtParam, ExtService, ExtState, IdxParam, Model, ModelData

from ..psse.diagram import Diagram

_LEAKAGE = 0.8
_CIRCUIT = ("w0", "Ra", "Ls", "Lp", "Lpp", "Tpo", "Tppo")
_TRIED_SLIPS = np.r_[0, np.geomspace(1e-4, 0.9, 100)][:, None]
_HALVINGS = 50
_CRAWL = 0.01
"""Below this speed the load's torque fades, or it would turn a stalled motor backwards."""


class CMLDMotor(ModelData, Diagram):
    """A composite load's three-phase motor.

    Takes the share ``Fm`` of the far end's power from its load's admittance, at ``LF`` of its rating.
    """

    COLUMNS = "Fm LF Ra Ls Lp Lpp Tpo Tppo H Etrq"
    POSITIVE = "LF Ls Lp Lpp Tpo H"

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.load = IdxParam(model="CMLD", mandatory=True, status_parent=True, info="its composite load")
        Model.__init__(self, system, config)
        self.begin("CompositeLoadMotor")
        of_load = {"model": "CMLD", "indexer": self.load}
        self.bus = ExtParam(src="bus", export=False, vtype=str, **of_load)
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus)
        self.angle = ExtState(src="angle", **of_load)
        for name in ("vl0", "shift0", "consumed0", "per_Tbus"):
            setattr(self, name, ExtService(src=name, **of_load))
        for name in ("vl", "shift", "ip", "iq"):
            setattr(self, name, ExtAlgeb(src=name, ename=name, **of_load))
        self._start()
        self._rotor_circuits()

        turn = "(a - shift - angle)"
        inner = {part: f"(weight * ek_{part} + (1 - weight) * e1_{part})" for part in ("re", "im")}
        across = f"(vl * cos{turn} - {inner['re']})", f"(vl * sin{turn} - {inner['im']})"
        self.signal("i_re", f"g * {across[0]} + b * {across[1]}", "i_re0")
        self.signal("i_im", f"g * {across[1]} - b * {across[0]}", "i_im0")
        held = self.greatest("turning", "speed", str(_CRAWL))
        braking = f"torque0 * ({held} / speed0)**Etrq * speed / {held}"
        self.state("speed", "2 * H", f"{inner['re']} * i_re + {inner['im']} * i_im - {braking}", "speed0")

        rating = self.constant("rating", "Fm * consumed0 / LF")
        self.ip.e_str = f"ue * {rating} * (i_re * cos{turn} + i_im * sin{turn} - g0 * vl)"
        self.iq.e_str = f"ue * {rating} * (i_re * sin{turn} - i_im * cos{turn} - b0 * vl)"

    def _start(self) -> None:
        self.constant("w0", "2 * pi * sys_f")
        self.constant("g", "Ra / (Ra**2 + Lpp**2)")
        self.constant("b", "Lpp / (Ra**2 + Lpp**2)")
        self.constant("span", f"Lp - {_LEAKAGE} * Lpp")
        self.constant("weight", "(Lp - Lpp) / span")
        self.computed("slip0", _slip_for, self.constant("wanted", "LF / vl0**2"), *_CIRCUIT)
        self.constant("speed0", "1 - slip0")
        for place, name in enumerate(("i", "e1", "ek")):
            for part in ("re", "im"):
                inputs = ("vl0", "shift0", "slip0", *_CIRCUIT)
                self.computed(f"{name}_{part}0", partial(_phasor_part, place, part), *inputs)
        self.constant("g0", "(i_re0 * cos(shift0) - i_im0 * sin(shift0)) / vl0")
        self.constant("b0", "-(i_re0 * sin(shift0) + i_im0 * cos(shift0)) / vl0")
        self.constant("torque0", "(g0 - Ra * (g0**2 + b0**2)) * vl0**2")
        reason = "it cannot carry LF at its voltage, so an impedance takes its place"
        self.needs("carries", "Abs(g0 - wanted) < 1e-6", reason)

    def _rotor_circuits(self) -> None:
        slipping = "(per_Tbus * (a - angle) + w0 * (1 - speed))"
        for own, other, sign in (("re", "im", "-"), ("im", "re", "")):
            times_j = {name: f"({sign}{name}_{other})" for name in ("i", "e1", "ek")}
            drive = f"(e1_{own} - ek_{own} + span * {times_j['i']})"
            self.state(f"ek_{own}", "Tppo", f"{drive} - {slipping} * Tppo * {times_j['ek']}", f"ek_{own}0")
            induced = f"(Ls - Lp) * ({times_j['i']} - weight / span * {drive}) - e1_{own}"
            self.state(f"e1_{own}", "Tpo", f"{induced} - {slipping} * Tpo * {times_j['e1']}", f"e1_{own}0")


def _steady_state(slip: np.ndarray, *circuit: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """I, E' and Ek at a voltage of 1."""
    w0, ra, ls, lp, lpp, tpo, tppo = circuit
    span, slow, fast = lp - _LEAKAGE * lpp, 1j * slip * w0 * tpo, 1j * slip * w0 * tppo
    weight = (lp - lpp) / span
    back = (ls - lp) * weight / span * fast / (1 + fast)
    first = 1j * (ls - lp - back * span) / (1 + slow + back)
    second = (first + 1j * span) / (1 + fast)
    current = 1 / (ra + 1j * lpp + weight * second + (1 - weight) * first)
    return current, first * current, second * current


def _slip_for(conductance: np.ndarray, *circuit: np.ndarray) -> np.ndarray:
    """The least slip at which the motor has that conductance, or 0 if there is none."""
    first = np.argmax(_steady_state(_TRIED_SLIPS, *circuit)[0].real >= conductance, axis=0)
    low, high = _TRIED_SLIPS[np.maximum(first - 1, 0), 0], _TRIED_SLIPS[first, 0]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_enough = _steady_state(middle, *circuit)[0].real >= conductance
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    return high


def _phasor_part(place: int, part: str, size: np.ndarray, shift: np.ndarray, *rest: np.ndarray) -> np.ndarray:
    phasor = size * np.exp(-1j * shift) * _steady_state(*rest)[place]
    return phasor.real if part == "re" else phasor.imag
