"""Power system stabilisers, and the load compensator, which also adds to an exciter's input."""

from typing import Any, ClassVar

import numpy as np
from andes.core import Algeb, ExtAlgeb, ExtParam, ExtState, IdxParam, Model, ModelData
from andes.core.service import DataSelect

from .diagram import UNLIMITED, Diagram

FREQUENCY_FILTER_S = 0.04
"""The lag on a derivative of a bus's angle or voltage. In PSS/E it is a setting of the run."""

_INPUTS = (0, 1, 2, 3, 4, 5, 6)


class ExciterInput(ModelData, Diagram):
    """A model that belongs to an exciter and reads its machine."""

    def __init__(self, system: Any, config: Any, group: str) -> None:
        ModelData.__init__(self)
        self.avr = IdxParam(model="Exciter", mandatory=True, status_parent=True, info="exciter")
        Model.__init__(self, system, config)
        self.begin(group)
        self.syn = ExtParam(model="Exciter", src="syn", indexer=self.avr, export=False, vtype=str)
        self.bus = ExtParam(model="SynGen", src="bus", indexer=self.syn, export=False, vtype=str)
        self.Sn = ExtParam(model="SynGen", src="Sn", indexer=self.syn, export=False)
        self.vt = ExtAlgeb(model="Bus", src="v", indexer=self.bus)
        self.constant("rating", "Sn / sys_mva")

    def read_machine(self, *names: str) -> None:
        for name in names:
            setattr(self, name, ExtAlgeb(model="SynGen", src=name, indexer=self.syn))


class IEEEVC_PSSE(ExciterInput):
    """The exciter regulates ``|V + (RC + j XC) I|``. Its reference absorbs the difference at rest."""

    COLUMNS = "rc xc"

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config, "VoltComp")
        self.read_machine("vd", "vq", "Id", "Iq")
        real, imaginary = "vd + (rc * Id - xc * Iq) / rating", "vq + (rc * Iq + xc * Id) / rating"
        shift = f"sqrt(({real})**2 + ({imaginary})**2 + 1 - ue) - vt"
        self.signal("vcomp", f"{shift} - {self.constant('shift0', shift)}", "0")
        self.sensed = ExtAlgeb(model="Exciter", src="v", indexer=self.avr, e_str="ue * vcomp", ename="V")


class Stabiliser(ExciterInput):
    """Subclasses draw the path from the machine's signals to ``vsout``."""

    def __init__(self, system: Any = None, config: Any = None) -> None:
        super().__init__(system, config, "PSS")
        self.omega = ExtState(model="SynGen", src="omega", indexer=self.syn)
        self.read_machine("tm", "te")
        self.vsout = Algeb(v_str="0", e_str=f"{self.output()} - vsout", info="output to the exciter")
        self.vi = ExtAlgeb(model="Exciter", src="vi", indexer=self.avr, e_str="ue * vsout", ename="Vi")

    def output(self) -> str:
        raise NotImplementedError

    def measured(self, code: str, remote: str) -> str:
        """The change from rest in the signal with PSS/E's code.

        1 speed, 2 bus frequency, 3 electrical power, 4 accelerating power, 5 bus voltage, 6 its derivative.
        """
        setattr(self, remote, IdxParam(model="Bus", info="bus that is measured, if not the machine's"))
        setattr(self, f"{remote}_used", DataSelect(getattr(self, remote), self.bus))
        angle, voltage = f"{remote}_a", f"{remote}_v"
        for name, source in ((angle, "a"), (voltage, "v")):
            setattr(self, name, ExtAlgeb(model="Bus", src=source, indexer=getattr(self, f"{remote}_used")))
        speed, frequency, power, accelerating, level, slope = (self.equals(code, k) for k in range(1, 7))
        time = self.constant(f"{code}_filter", f"({frequency} + {slope}) * {FREQUENCY_FILTER_S}")
        moving = f"{frequency} * {angle} / (2 * pi * sys_f) + {slope} * {voltage}"
        rate = self.rate(f"{code}_rate", moving, time, self.constant(f"{code}_moving0", moving))
        direct = f"({power} * te + {accelerating} * (tm - te)) / rating + {level} * {voltage}"
        rest = self.constant(f"{code}_direct0", direct)
        return self.signal(f"{code}_input", f"{speed} * (omega - 1) + {direct} - {rest} + {rate}", "0")

    def washout_or_lag(self, name: str, source: str, gain: str, time: str) -> str:
        """``s gain / (1 + s time)``, where PSS/E reads ``s gain`` as 1 if the gain is 0."""
        return f"({self.washout(name, source, gain, time, '0')} + {self.equals(gain, 0)} * {name})"

    def cut_off(self, source: str, lower: str, upper: str) -> str:
        """The signal, cut to zero while the terminal voltage is outside two levels.

        A level of 0 is ignored.
        """
        high = self.flag("too_high", f"vt > {upper} + {self.equals(upper, 0)} * {UNLIMITED}")
        low = self.flag("too_low", f"vt < {lower} - {self.equals(lower, 0)} * {UNLIMITED}")
        return f"(1 - {high}) * (1 - {low}) * {source}"


class IEEEST_PSSE(Stabiliser):
    """The IEEE single-input stabiliser. Any of the filter's coefficients may be 0.

    Checked against PSS/E, published modes and ANDES.
    """

    COLUMNS = "MODE busr A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS LSMAX LSMIN VCU VCL"
    NOT_PARAMETERS = "busr"
    CHOICES: ClassVar = {"MODE": _INPUTS}

    def output(self) -> str:
        for k, name in enumerate(("main1", "main2", "rest1", "rest2")):
            self.computed(name, lambda *a, k=k: _regrouped(*a)[k], "A1", "A2", "A3", "A4")
        self.leads += [("A5", self.constant("filter_lag", "Abs(main1) + Abs(main2)")), ("A6", "main2")]
        smooth, _, _ = self.second_order("smooth", self.measured("MODE", "busr"), "rest1", "rest2")
        level, slope, curvature = self.second_order("notch", smooth, "main1", "main2")
        signal = self.lead_lag("first", f"{level} + A5 * {slope} + A6 * {curvature}", "T1", "T2", "0")
        signal = self.signal("shaped", self.lead_lag("second", signal, "T3", "T4", "0"), "0")
        signal = f"KS * {self.washout_or_lag('washed', signal, 'T5', 'T6')}"
        return self.cut_off(self.clamp("output", signal, ("LSMIN", "LSMAX"), "0"), "VCL", "VCU")


def _regrouped(a1: np.ndarray, a2: np.ndarray, a3: np.ndarray, a4: np.ndarray) -> np.ndarray:
    """The same denominator as two factors, of which the first has the highest order possible."""
    merged = [a1 + a3, a1 * a3, 0 * a1, 0 * a1]
    return np.where(a2 != 0, [a1, a2, a3, a4], np.where(a4 != 0, [a3, a4, a1, a2], merged))


class ST2CUT_PSSE(Stabiliser):
    """A dual-input stabiliser, cut off by a change in terminal voltage.

    Checked against ANDES.
    """

    COLUMNS = "MODE busr MODE2 busr2 K1 K2 T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 LSMAX LSMIN VCU VCL"
    NOT_PARAMETERS = "busr busr2"
    CHOICES: ClassVar = {"MODE": _INPUTS, "MODE2": _INPUTS}

    def output(self) -> str:
        first = self.lag("input1", f"K1 * {self.measured('MODE', 'busr')}", "T1", "0")
        second = self.lag("input2", f"K2 * {self.measured('MODE2', 'busr2')}", "T2", "0")
        signal = self.washout_or_lag("washed", f"{first} + {second}", "T3", "T4")
        for name, lead, lag in (("first", "T5", "T6"), ("second", "T7", "T8"), ("third", "T9", "T10")):
            signal = self.lead_lag(name, signal, lead, lag, "0")
        return self.cut_off(self.clamp("output", signal, ("LSMIN", "LSMAX"), "0"), *self.cut_off_levels())

    def cut_off_levels(self) -> tuple[str, str]:
        return (
            self.constant("v_low", f"(1 - {self.equals('VCL', 0)}) * (vt + VCL)"),
            self.constant("v_high", f"(1 - {self.equals('VCU', 0)}) * (vt + VCU)"),
        )


class IEE2ST_PSSE(ST2CUT_PSSE):
    """As ST2CUT, but cut off at fixed levels of terminal voltage."""

    def cut_off_levels(self) -> tuple[str, str]:
        return "VCL", "VCU"


class STAB1_PSSE(Stabiliser):
    """A stabiliser on speed. The record gives its gain and its leads as ratios to the lags.

    Checked against PSS/E.
    """

    COLUMNS = "KT T T1T3 T3 T2T4 T4 HLIM"
    POSITIVE = "T"

    def output(self) -> str:
        signal = self.washout("washed", "(omega - 1)", "KT * T", "T", "0")
        for name, ratio, lag in (("first", "T1T3", "T3"), ("second", "T2T4", "T4")):
            signal = self.lead_lag(name, signal, f"{ratio} * {lag}", lag, "0")
        return self.clamp("output", signal, ("-HLIM", "HLIM"))


class STAB2A_PSSE(Stabiliser):
    """ASEA's stabiliser on electrical power."""

    COLUMNS = "K2 T2 K3 T3 K4 K5 T5 HLIM"
    POSITIVE = "T2"

    def output(self) -> str:
        signal = f"({self.constant('te0', 'te')} - te) / rating"
        for name in ("washed1", "washed2", "washed3"):
            signal = f"K2 * ({signal} - {self.lag(name, signal, 'T2', '0')})"
        signal = f"{self.lag('lagging', f'K3 * {signal}', 'T3', '0')} + K4 * {signal}"
        for name in ("smooth1", "smooth2"):
            signal = self.lag(name, f"K5 * ({signal})", "T5", "0")
        return self.clamp("output", signal, ("-HLIM", "HLIM"))


class PSS2A_PSSE(Stabiliser):
    """The IEEE dual-input stabiliser, with a ramp-tracking filter ``((1 + s T8) / (1 + s T9)^M)^N``."""

    COLUMNS = "MODE busr MODE2 busr2 M N TW1 TW2 T6 TW3 TW4 T7 KS2 KS3 T8 T9 KS1 T1 T2 T3 T4 VSTMAX VSTMIN"
    NOT_PARAMETERS = "busr busr2"
    COMPENSATION: ClassVar = [("T1", "T2"), ("T3", "T4")]
    FILTER_STAGES = 8
    """PSS/E, too, allows M N up to 8."""
    CHOICES: ClassVar = {
        "MODE": _INPUTS,
        "MODE2": _INPUTS,
        "M": tuple(range(FILTER_STAGES + 1)),
        "N": tuple(range(FILTER_STAGES + 1)),
    }

    def output(self) -> str:
        first = self.lag("input1", self._washed(self.input("MODE", "busr", 1), "TW1", "TW2"), "T6", "0")
        second = self._washed(self.input("MODE2", "busr2", 2), "TW3", "TW4")
        second = self.lag("input2", f"KS2 * {second}", "T7", "0")
        signal = f"{first} + KS3 * {second}"
        self.time_constants.append("T9")
        # The lags come first and the stages with a lead last; those beyond M N are bypassed.
        for stage in range(self.FILTER_STAGES, 0, -1):
            lag = self.constant(f"ramp{stage}_lag", f"T9 * Indicator(M * N >= {stage})")
            lead = self.constant(f"ramp{stage}_lead", f"T8 * Indicator(N >= {stage}) * Indicator(M > 0)")
            signal = self.lead_lag(f"ramp{stage}", signal, lead, lag, "0")
        signal = self.signal("tracked", f"KS1 * ({signal} - {second})", "0")
        for lead, lag in self.COMPENSATION:
            signal = self.lead_lag(f"shaped_{lead}", signal, lead, lag, "0")
        return self.clamp("output", signal, ("VSTMIN", "VSTMAX"), "0")

    def input(self, code: str, remote: str, number: int) -> str:
        return self.measured(code, remote)

    def _washed(self, signal: str, *times: str) -> str:
        """Washouts in series. One with a zero time constant is bypassed."""
        for time in times:
            kept = self.lag(f"{time}_washed", signal, time, "0")
            signal = f"({signal} - (1 - {self.equals(time, 0)}) * {kept})"
        return signal


class PSS2B_PSSE(PSS2A_PSSE):
    """PSS2A with limits on its inputs and a third lead-lag."""

    COLUMNS = PSS2A_PSSE.COLUMNS.replace("VSTMAX", "T10 T11 VS1MAX VS1MIN VS2MAX VS2MIN VSTMAX")
    COMPENSATION: ClassVar = [*PSS2A_PSSE.COMPENSATION, ("T10", "T11")]

    def input(self, code: str, remote: str, number: int) -> str:
        change, rest = self.measured(code, remote), f"{code}_direct0"
        limits = (f"VS{number}MIN", f"VS{number}MAX")
        return f"({self.clamp(f'input{number}', f'{change} + {rest}', limits, rest)} - {rest})"
