"""Synchronous machines that ANDES lacks. They share its GENROU's swing equation and parameter names."""

from typing import Any, ClassVar

import numpy as np
from andes.core import NumParam
from andes.models.synchronous.genbase import GENBase, GENBaseData

from . import saturation
from .diagram import Diagram


class Machine(GENBaseData, GENBase, Diagram):
    """The parameters, the torque and the stator at rest. Subclasses add the windings."""

    Q_AXIS: ClassVar[tuple[str, ...]] = ("xq", "Tq20")

    def __init__(self, system: Any = None, config: Any = None) -> None:
        GENBaseData.__init__(self)
        for name in ("xd", "xd2", "Td10", "Td20", *self.Q_AXIS):
            reactance = name.startswith("x")
            info = f"{'reactance' if reactance else 'open-circuit time constant'}, as in GENROU"
            unit = "p.u." if reactance else "s"
            setattr(self, name, NumParam(mandatory=True, z=reactance, unit=unit, tex_name=name, info=info))
        GENBase.__init__(self, system, config)
        self.begin("SynGen")
        self.windings()
        self.te.e_str = "ue * ((vq + ra * Iq) * Iq + (vd + ra * Id) * Id) - te"

    def windings(self) -> None:
        """Give ``vf0``, and the equations of ``Id``, ``Iq`` and ``XadIfd``."""
        raise NotImplementedError

    def find_rest(self, q_reactance: str) -> None:
        """The rotor's angle and the stator's quantities, from the saturated synchronous q reactance."""
        self.constant("xq_saturated", q_reactance)
        self.computed("load_angle0", _load_angle, "v", "p0", "q0", "ra", "xq_saturated")
        self.constant("delta0", "a + load_angle0")
        self.constant("vd0", "v * sin(load_angle0)")
        self.constant("vq0", "v * cos(load_angle0)")
        self.constant("Id0", "(p0 * vd0 + q0 * vq0) / v**2")
        self.constant("Iq0", "(p0 * vq0 - q0 * vd0) / v**2")
        self.constant("tm0", "u * (p0 + ra * (Id0**2 + Iq0**2))")


class SubtransientMachine(Machine):
    """The stator and the d axis, with X''q = X''d. Subclasses add the q axis and the saturation."""

    def windings(self) -> None:
        self.constant("q_share", "(xq - xl) / (xd - xl)")
        self.computed("flux0", _flux_magnitude, "v", "p0", "q0", "ra", "xd2")
        self.find_rest(f"xd2 + (xq - xd2) / (1 + q_share * {self.q_saturation_at_rest()})")
        self.constant("flux_d0", "vq0 + ra * Iq0 + xd2 * Id0")
        self.constant("flux_q0", "vd0 + ra * Id0 - xd2 * Iq0")

        self.constant("d_mix", "(xd2 - xl) / (xd1 - xl)")
        flux_d = "(d_mix * e1q + (1 - d_mix) * e2d)"
        self.constant("e1q0", "flux_d0 + (xd1 - xd2) * Id0")
        self.state("e1q", "Td10", "vf - XadIfd", "e1q0")
        self.lag("e2d", "e1q - (xd1 - xl) * Id", "Td20", "e1q0 - (xd1 - xl) * Id0")
        flux_q, extra_field, extra_field0 = self.rotor(flux_d)
        self.constant("vf0", f"e1q0 + (xd - xd1) * Id0 + {extra_field0}")

        damper = "(1 - d_mix) / (xd1 - xl) * (e1q - e2d)"
        self.XadIfd.e_str = f"ue * (e1q + (xd - xd1) * (d_mix * Id + {damper}) + {extra_field}) - XadIfd"
        self.Id.e_str = f"ue * (vq + ra * Iq - {flux_d}) + xd2 * Id"
        self.Iq.e_str = f"ue * ({flux_q} - vd - ra * Id) + xd2 * Iq"

    def q_saturation_at_rest(self) -> str:
        """S at the sub-transient flux ``flux0``, if the q axis saturates."""
        self.computed("sat_power", saturation.exponent, "S10", "S12")
        self.computed("sat_gain", lambda s10, s12: np.where(s12 > 0, s10, 0), "S10", "S12")
        return self.constant("sat0", "sat_gain * flux0**sat_power")

    def rotor(self, flux_d: str) -> tuple[str, str, str]:
        """Add the q axis. Return its flux, and the field current that saturation takes, now and at rest."""
        raise NotImplementedError

    def _exponential(self, flux_d: str, flux_q: str) -> str:
        return self.signal("Se", f"sat_gain * ({flux_d}**2 + {flux_q}**2)**(sat_power / 2)", "sat0")


def _flux_magnitude(v: np.ndarray, p: np.ndarray, q: np.ndarray, r: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.abs(v + (r + 1j * x) * (p - 1j * q) / v)


def _load_angle(v: np.ndarray, p: np.ndarray, q: np.ndarray, r: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.angle(v + (r + 1j * x) * (p - 1j * q) / v)


class GENROE_PSSE(SubtransientMachine):
    """Round rotor, with exponential saturation of both axes.

    Checked against PSS/E, published modes and ANDES.
    """

    Q_AXIS = ("xq", "xq1", "Tq10", "Tq20")

    def rotor(self, flux_d: str) -> tuple[str, str, str]:
        self.constant("q_mix", "(xd2 - xl) / (xq1 - xl)")
        flux_q = "(q_mix * e1d + (1 - q_mix) * e2q)"
        factor = self._exponential(flux_d, flux_q)
        damper = "(1 - q_mix) / (xq1 - xl) * (e1d - e2q)"
        current = f"e1d + (xq - xq1) * ({damper} - q_mix * Iq) + q_share * {factor} * {flux_q}"
        self.constant("e1d0", "flux_q0 - (xq1 - xd2) * Iq0")
        self.state("e1d", "Tq10", f"-({current})", "e1d0")
        self.lag("e2q", "e1d + (xq1 - xl) * Iq", "Tq20", "e1d0 + (xq1 - xl) * Iq0")
        return flux_q, f"{factor} * {flux_d}", "sat0 * flux_d0"


class GENSAE_PSSE(SubtransientMachine):
    """Salient poles, with exponential saturation of both axes.

    Checked against PSS/E, ANDES and its open-circuit curve.
    """

    def rotor(self, flux_d: str) -> tuple[str, str, str]:
        factor = self._exponential(flux_d, "e2q")
        self.lag("e2q", f"(xq - xd2) * Iq - q_share * {factor} * e2q", "Tq20", "flux_q0")
        return "e2q", f"{factor} * {flux_d}", "sat0 * flux_d0"


class GENSAL_PSSE(SubtransientMachine):
    """Salient poles, with quadratic saturation of the d axis, as a function of E'q.

    Checked against PSS/E, published modes and ANDES.
    """

    def q_saturation_at_rest(self) -> str:
        return "0"

    def rotor(self, flux_d: str) -> tuple[str, str, str]:
        self.lag("e2q", "(xq - xd2) * Iq", "Tq20", "flux_q0")
        points = (self.constant("sat_e1", "1"), "S10", self.constant("sat_e2", "1.2"), "S12")
        return "e2q", *saturation.quadratic(self, "e1q", "e1q0", points)


class GENTPJ1_PSSE(Machine):
    """WECC's type J: saturation divides every reactance but the leakage, and grows with the current by Kis.

    An axis whose transient and sub-transient reactances are equal has no damper winding.

    Checked against its operational reactances and open-circuit curve.
    """

    Q_AXIS = ("xq", "xq1", "xq2", "Tq10", "Tq20")
    COLUMNS = "Kis"

    def windings(self) -> None:
        self._saturation()
        self.find_rest("xl + (xq - xl) / sat_q0")
        d_reactance, q_reactance = "(xl + (xd2 - xl) / {})", "(xl + (xq2 - xl) / {})"
        self.constant("e2q0", f"vq0 + ra * Iq0 + {d_reactance.format('sat_d0')} * Id0")
        self.constant("e2d0", f"vd0 + ra * Id0 - {q_reactance.format('sat_q0')} * Iq0")
        self.constant("e1q0", "e2q0 + (xd1 - xd2) * Id0 / sat_d0")
        self.constant("vf0", "sat_d0 * e1q0 + (xd - xd1) * Id0")
        self.state("e1q", "Td10", "vf - XadIfd", "e1q0")
        field = f"sat_d * e1q + (xd - xd1) * {self._damper('d', 'q', 'Id')}"
        q_winding = f"sat_q * e1d + (xq - xq1) * {self._damper('q', 'd', '(-Iq)')}"
        self.state("e1d", "Tq10", f"-({q_winding})", "e2d0 - (xq1 - xq2) * Iq0 / sat_q0")
        self.XadIfd.e_str = f"ue * ({field}) - XadIfd"
        self.Id.e_str = f"ue * (vq + ra * Iq - e2q) + {d_reactance.format('sat_d')} * Id"
        self.Iq.e_str = f"ue * (e2d - vd - ra * Id) + {q_reactance.format('sat_q')} * Iq"

    def _saturation(self) -> None:
        """The factors ``sat_d`` and ``sat_q``, from the voltage behind the leakage reactance."""
        self.computed("flux0", _flux_magnitude, "v", "p0", "q0", "ra", "xl")
        by_current = self.constant("per_current", "Kis * sys_mva / Sn") + " * sqrt({} + 1e-12)"
        self.constant("level0", f"flux0 + {by_current.format('(p0**2 + q0**2) / v**2')}")
        flux = "sqrt((vq + ra * Iq + xl * Id)**2 + (vd + ra * Id - xl * Iq)**2 + 1 - ue)"
        level = f"{flux} + {by_current.format('Id**2 + Iq**2')}"
        self.signal("level", f"ue * ({level}) + (1 - ue) * level0", "level0")
        points = (self.constant("sat_e1", "1"), "S10", self.constant("sat_e2", "1.2"), "S12")
        extra, extra0 = saturation.quadratic(self, "level", "level0", points)
        self.constant("sat_d0", f"1 + {extra0} / level0")
        self.constant("sat_q0", "1 + xq / xd * (sat_d0 - 1)")
        self.signal("sat_d", f"1 + {extra} / level", "sat_d0")
        self.signal("sat_q", "1 + xq / xd * (sat_d - 1)", "sat_q0")

    def _damper(self, axis: str, voltage_axis: str, current: str) -> str:
        """Add an axis's sub-transient voltage. Returns the stator current as the outer winding feels it."""
        step = self.constant(f"{axis}_step", f"x{axis}1 - x{axis}2")
        absent, name = self.equals(step, 0), f"e2{voltage_axis}"
        gap = f"sat_{axis} * (e1{voltage_axis} - {name})"
        self.time_constants.append(f"T{axis}20")
        self.state(name, f"T{axis}20 * (1 - {absent})", f"{gap} - {step} * {current}", f"{name}0")
        return f"({self.inverse(step)} * {gap} + {absent} * {current})"
