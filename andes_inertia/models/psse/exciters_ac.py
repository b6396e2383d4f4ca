"""Excitation systems with an alternator and a rectifier."""

from .diagram import UNLIMITED
from .exciter import Exciter


def _amplifier(model: Exciter, start: str, limits: tuple[str, str]) -> str:
    """The regulator of the types AC1 and AC2, with rate feedback from the alternator's field current."""
    error = f"{model.error(f'{start} / KA')} - {model.washout('feedback', 'vfe', 'KF', 'TF', 'vfe0')}"
    return model.lag("va", f"KA * {model.lead_lag('shaped', error, 'TC', 'TB', 'vi0')}", "TA", start, limits)


class ESAC1A_PSSE(Exciter):
    """IEEE type AC1A."""

    COLUMNS = "TR TB TC KA TA VAMAX VAMIN TE KF TF KC KD KE E1 SE1 E2 SE2 VRMAX VRMIN"
    POSITIVE = "KA TE"

    def field_voltage(self) -> str:
        field, start = self.alternator()
        amplifier = _amplifier(self, start, ("VAMIN", "VAMAX"))
        self.drive_alternator(self.clamp("vr", amplifier, ("VRMIN", "VRMAX"), start))
        return field


class EXAC1_PSSE(Exciter):
    """The 1981 IEEE type AC1."""

    COLUMNS = "TR TB TC KA TA VRMAX VRMIN TE KF TF KC KD KE E1 SE1 E2 SE2"
    POSITIVE = "KA TE"

    def field_voltage(self) -> str:
        field, start = self.alternator()
        self.drive_alternator(_amplifier(self, start, ("VRMIN", "VRMAX")))
        return field


class EXAC2_PSSE(Exciter):
    """The 1981 IEEE type AC2: high initial response, with a limiter on the alternator's field current."""

    COLUMNS = "TR TB TC KA TA VAMAX VAMIN KB VRMAX VRMIN TE KL KH KF TF KC KD KE VLR E1 SE1 E2 SE2"
    POSITIVE = "KA KB KL TE"

    def field_voltage(self) -> str:
        field, start = self.alternator()
        amplifier = _amplifier(self, self.constant("va0", f"{start} * (1 / KB + KH)"), ("VAMIN", "VAMAX"))
        gate = self.least("limiter", f"{amplifier} - KH * vfe", "KL * (VLR - vfe)")
        self.within("limiter", f"{start} * (1 + 1 / (KB * KL))", (None, "VLR"))
        self.drive_alternator(self.clamp("vr", f"KB * {gate}", ("VRMIN", "VRMAX"), start))
        return field


class EXAC4_PSSE(Exciter):
    """The 1981 IEEE type AC4: an alternator that feeds a controlled rectifier."""

    COLUMNS = "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC"
    POSITIVE = "KA"

    def field_voltage(self) -> str:
        error = self.clamp("error", self.error("vf0 / KA"), ("VIMIN", "VIMAX"), "vi0")
        self.lag("vr", f"KA * {self.lead_lag('shaped', error, 'TC', 'TB', 'vi0')}", "TA", "vf0")
        self.within("bridge", "(1 + KC) * vf0", ("VRMIN", "VRMAX"))
        return self.clamp("bridge", "vr", ("VRMIN - KC * XadIfd", "VRMAX - KC * XadIfd"))


class ESAC6A_PSSE(Exciter):
    """IEEE type AC6A: a regulator fed from the terminals, with a limiter on the alternator's field current."""

    COLUMNS = "TR KA TA TK TB TC VAMAX VAMIN VRMAX VRMIN TE VFELIM KH VHMAX TH TJ KC KD KE E1 SE1 E2 SE2"
    POSITIVE = "KA TE"

    def field_voltage(self) -> str:
        field, start = self.alternator()
        self.computed(
            "vh0", lambda kh, i, limit, most: (kh * (i - limit)).clip(0, most), "KH", start, "VFELIM", "VHMAX"
        )
        self.constant("va0", f"{start} + vh0")
        first = self.lead_lag("first", f"KA * {self.error('va0 / KA')}", "TK", "TA", "va0")
        amplifier = self.lead_lag("second", first, "TC", "TB", "va0", ("VAMIN", "VAMAX"))
        limiter = self.lead_lag(
            "vh", self.clamp("excess", "KH * (vfe - VFELIM)", ("0", "VHMAX")), "TJ", "TH", "vh0"
        )
        self.signal("vr", f"{amplifier} - {limiter}", start)
        self.within("vr", f"{start} / vbus", ("VRMIN", "VRMAX"))
        self.drive_alternator(self.clamp("vr", "vr", ("vbus * VRMIN", "vbus * VRMAX")))
        return field


class AC8B_PSSE(Exciter):
    """IEEE type AC8B: a PID regulator."""

    COLUMNS = "TR KPR KIR KDR TDR VPIDMAX VPIDMIN KA TA VRMAX VRMIN KC KD KE TE VFEMAX VEMIN E1 SE1 E2 SE2"
    POSITIVE = "KA TE"

    def field_voltage(self) -> str:
        field, start = self.alternator()
        pid = self.pid(("KPR", "KIR", "KDR", "TDR"), f"{start} / KA", ("VPIDMIN", "VPIDMAX"))
        self.lag("vr", f"KA * {pid}", "TA", start, ("VRMIN", "VRMAX"))
        self.within("field_limit", start, (None, "VFEMAX"))
        # (VFEMAX - KD Ifd) / (KE + SE), written with vfe = (KE + SE) ve + KD Ifd.
        ceiling = (
            f"(VFEMAX - KD * XadIfd) * (ve + 1 / {UNLIMITED}) / (Abs(vfe - KD * XadIfd) + 1 / {UNLIMITED})"
        )
        self.drive_alternator("vr", ("VEMIN", ceiling))
        return field
