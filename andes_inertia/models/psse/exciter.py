"""What all excitation systems share: the voltage error, and the rotating exciters of IEEE Std 421.5."""

from typing import Any

import numpy as np
from andes.core import ExtAlgeb
from andes.models.exciter.excbase import ExcBase, ExcBaseData

from . import saturation
from .diagram import UNLIMITED, Diagram

_SATURATION_POINTS = ("E1", "SE1", "E2", "SE2")


class Exciter(ExcBaseData, ExcBase, Diagram):
    """Subclasses draw the path from the error ``vi`` to the field voltage, which starts at ``vf0``.

    No limiter model is read, so the gates for under- and over-excitation limiters are left out.
    """

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ExcBaseData.__init__(self)
        ExcBase.__init__(self, system, config)
        self.begin("Exciter")
        self.vout.e_str = f"ue * {self.field_voltage()} - vout"

    def field_voltage(self) -> str:
        raise NotImplementedError

    def error(self, start: str) -> str:
        """Reference less sensed voltage, plus what a stabiliser adds. The reference holds it at ``start``."""
        self.constant("vi0", start)
        self.constant("vref0", "vbus + vi0")
        sensed = self.lag("sensed", "v", "TR", "vbus") if "TR" in self.num_params else "v"
        return self.signal("vi", f"vref0 - {sensed}", "vi0")

    def loaded_bridge(self, supply: str) -> str:
        """``vr`` within limits that go with the supply voltage and fall with the field current."""
        self.within("bridge", f"(1 + KC) * vf0 / {supply}", ("VRMIN", "VRMAX"))
        return self.clamp(
            "bridge", "vr", (f"{supply} * VRMIN - KC * XadIfd", f"{supply} * VRMAX - KC * XadIfd")
        )

    def dc_machine(self, drive: str, gain: str | None, bypassed: str = "0", floor: str | None = None) -> str:
        """A commutator exciter ``efd``, driven by the signal named. Returns the drive at rest.

        Without a ``gain``, KE = 0 means a self-excited machine whose rheostat is set, as PSS/E sets it,
        for a drive at rest of a tenth of VRMAX.
        """
        extra, extra0 = saturation.quadratic(self, "efd", "vf0", _SATURATION_POINTS)
        if gain is None:
            gain = self.computed("KE_used", _rheostat, "KE", "VRMAX", extra0, "vf0")
        if floor == "0":
            self.needs("excited", "vf0 > 0", "the field voltage at the start is negative")
        limits = None if floor is None else (floor, UNLIMITED)
        self.state("efd", "TE", f"{drive} - {gain} * efd - (1 - {bypassed}) * {extra}", "vf0", limits)
        return self.constant("vr0", f"{gain} * vf0 + (1 - {bypassed}) * {extra0}")

    def alternator(self) -> tuple[str, str]:
        """An alternator ``ve`` and its rectifier. Returns the field voltage, and ``vfe`` at rest.

        ``vfe`` is the alternator's field current. ``drive_alternator`` closes the loop.
        """
        self.needs("excited", "vf0 > 0", "the field voltage at the start is negative")
        self.constant("load0", "KC * vf0")
        self.computed("ve0", saturation.rectifier_source, "vf0", "load0")
        extra, extra0 = saturation.quadratic(self, "ve", "ve0", _SATURATION_POINTS)
        start = self.constant("vfe0", f"(KE * ve0 + {extra0} + KD * vf0)")
        self.signal("vfe", f"KE * ve + {extra} + KD * XadIfd", start)
        return saturation.rectified(self, "ve", "KC * XadIfd"), start

    def drive_alternator(self, drive: str, limits: tuple[str, str] = ("0", UNLIMITED)) -> None:
        self.state("ve", "TE", f"{drive} - vfe", "ve0", limits)

    def thevenin_voltage(self, real_gain: str, imaginary_gain: str, reactance: str) -> None:
        """``ve = |Kp V + j (KI + Kp XL) I|``, which starts at ``ve0``."""
        for name in ("vd", "vq", "Id", "Iq"):
            setattr(self, name, ExtAlgeb(model="SynGen", src=name, indexer=self.syn))
        self.constant("kv_re", real_gain)
        self.constant("kv_im", imaginary_gain)
        self.constant("ki_re", f"-kv_im * {reactance} * sys_mva / Sn")
        self.constant("ki_im", f"(KI + kv_re * {reactance}) * sys_mva / Sn")
        # With neither gain the supply is 1, as in PSS/E.
        fixed = self.computed("fixed_supply", lambda kp, ki: (kp == 0) & (ki == 0), "KP", "KI")
        real = "kv_re * vd - kv_im * vq + ki_re * Id - ki_im * Iq"
        imaginary = "kv_re * vq + kv_im * vd + ki_re * Iq + ki_im * Id"
        size = f"sqrt(({real})**2 + ({imaginary})**2 + {fixed} + 1 - ue)"
        self.signal("ve", size, self.constant("ve0", size))

    def compound_source(self, real_gain: str, imaginary_gain: str, reactance: str) -> tuple[str, str]:
        """``thevenin_voltage`` through a rectifier: as a signal, and at rest."""
        self.thevenin_voltage(real_gain, imaginary_gain, reactance)
        load = self.constant("KC_used", "(1 - fixed_supply) * KC")
        self.constant("load0", f"{load} * vf0")
        start = self.computed("vb0", saturation.rectifier_output, "ve0", "load0")
        self.needs("supplied", f"{start} > 0", "its source cannot carry the field current")
        return saturation.rectified(self, "ve", f"{load} * XadIfd"), start

    def pid(
        self, gains: tuple[str, str, str, str], start: str, limits: tuple[str, str], less: str = "0"
    ) -> str:
        """``kp + ki / s + s kd / (1 + s td)`` of the voltage error, less a feedback signal."""
        kp, ki, kd, td = gains
        error = f"({self.error(self.pi_error((kp, ki), start))} - {less})"
        integral = self.integral("integral", error, ki, f"(1 - {self.equals(ki, 0)}) * {start}", limits)
        derivative = self.washout("derivative", error, kd, td, "vi0")
        return self.clamp("pid", f"{kp} * {error} + {integral} + {derivative}", limits, start)


def _rheostat(ke: np.ndarray, vrmax: np.ndarray, saturated: np.ndarray, efd: np.ndarray) -> np.ndarray:
    return np.where(ke == 0, (vrmax / 10 - saturated) / efd, ke)
