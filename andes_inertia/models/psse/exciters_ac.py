"""Excitation systems with an alternator and a rectifier."""

from .exciter import Exciter


def _amplifier(model: Exciter, start: str, limits: tuple[str, str]) -> str:
    """The regulator of the types AC1 and AC2, with rate feedback from the alternator's field current."""
    error = f"{model.error(f'{start} / KA')} - {model.washout('feedback', 'vfe', 'KF', 'TF', 'vfe0')}"
    return model.lag("va", f"KA * {model.lead_lag('shaped', error, 'TC', 'TB', 'vi0')}", "TA", start, limits)


class ESAC1A_PSSE(Exciter):
    """IEEE type AC1A.

    Checked against PSS/E and published modes.
    """

    COLUMNS = "TR TB TC KA TA VAMAX VAMIN TE KF TF KC KD KE E1 SE1 E2 SE2 VRMAX VRMIN"
    POSITIVE = "KA TE"

    def field_voltage(self) -> str:
        field, start = self.alternator()
        amplifier = _amplifier(self, start, ("VAMIN", "VAMAX"))
        self.drive_alternator(self.clamp("vr", amplifier, ("VRMIN", "VRMAX"), start))
        return field


class EXAC1_PSSE(Exciter):
    """The 1981 IEEE type AC1.

    Checked against ANDES.
    """

    COLUMNS = "TR TB TC KA TA VRMAX VRMIN TE KF TF KC KD KE E1 SE1 E2 SE2"
    POSITIVE = "KA TE"

    def field_voltage(self) -> str:
        field, start = self.alternator()
        self.drive_alternator(_amplifier(self, start, ("VRMIN", "VRMAX")))
        return field


class EXAC2_PSSE(Exciter):
    """The 1981 IEEE type AC2: high initial response, with a limiter on the alternator's field current.

    Checked against ANDES.
    """

    COLUMNS = "TR TB TC KA TA VAMAX VAMIN KB VRMAX VRMIN TE KL KH KF TF KC KD KE VLR E1 SE1 E2 SE2"
    POSITIVE = "KA KB KL TE"

    def field_voltage(self) -> str:
        field, start = self.alternator()
        gate = self.least("limiter", _compensated_amplifier(self), "KL * (VLR - vfe)")
        self.within("limiter", f"{start} * (1 + 1 / (KB * KL))", (None, "VLR"))
        self.drive_alternator(self.clamp("vr", f"KB * {gate}", ("VRMIN", "VRMAX"), start))
        return field


class EXAC4_PSSE(Exciter):
    """The 1981 IEEE type AC4: an alternator that feeds a controlled rectifier.

    Checked against ANDES.
    """

    COLUMNS = "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC"
    POSITIVE = "KA"

    def field_voltage(self) -> str:
        error = self.clamp("error", self.error("vf0 / KA"), ("VIMIN", "VIMAX"), "vi0")
        self.lag("vr", f"KA * {self.lead_lag('shaped', error, 'TC', 'TB', 'vi0')}", "TA", "vf0")
        return self.loaded_bridge("1")


class ESAC6A_PSSE(Exciter):
    """IEEE type AC6A: fed from the terminals, with a limiter on the alternator's field current."""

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


class AC7B_PSSE(Exciter):
    """IEEE type AC7B: a PID regulator over a PI loop on the field. With KP = 0 the supply is 1."""

    COLUMNS = (
        "TR KPR KIR KDR TDR VRMAX VRMIN KPA KIA VAMAX VAMIN KP KL KF1 KF2 KF3 TF3 KC KD KE TE VFEMAX VEMIN "
        "E1 SE1 E2 SE2"
    )
    POSITIVE = "TE"

    def field_voltage(self) -> str:
        field, start = self.alternator()
        inner, supply = ("KPA", "KIA"), f"(KP * vbus + {self.equals('KP', 0)})"
        self.constant("va0", f"{start} / {supply}")
        self.constant("vr0", f"KF1 * vf0 + KF2 * {start} + {self.pi_error(inner, 'va0')}")
        amplifier = self.pi("inner", "vr - KF1 * vout - KF2 * vfe", inner, "va0", ("VAMIN", "VAMAX"))
        self.signal("va", amplifier, "va0")
        feedback = self.washout("feedback", "vfe", "KF3", "TF3", start)
        self.signal("vr", self.pid(("KPR", "KIR", "KDR", "TDR"), "vr0", ("VRMIN", "VRMAX"), feedback), "vr0")
        _drive_below_field_limit(self, self.greatest("floor", f"{supply} * va", "-KL * vfe"), "VEMIN")
        return field


class AC8B_PSSE(Exciter):
    """IEEE type AC8B: a PID regulator.

    Checked against ANDES.
    """

    COLUMNS = "TR KPR KIR KDR TDR VPIDMAX VPIDMIN KA TA VRMAX VRMIN KC KD KE TE VFEMAX VEMIN E1 SE1 E2 SE2"
    POSITIVE = "KA TE"

    def field_voltage(self) -> str:
        field, start = self.alternator()
        pid = self.pid(("KPR", "KIR", "KDR", "TDR"), f"{start} / KA", ("VPIDMIN", "VPIDMAX"))
        self.lag("vr", f"KA * {pid}", "TA", start, ("VRMIN", "VRMAX"))
        _drive_below_field_limit(self, "vr", "VEMIN")
        return field


class ESAC2A_PSSE(Exciter):
    """IEEE type AC2A."""

    COLUMNS = "TR TB TC KA TA VAMAX VAMIN KB VRMAX VRMIN TE VFEMAX KH KF TF KC KD KE E1 SE1 E2 SE2"
    POSITIVE = "KA KB TE"

    def field_voltage(self) -> str:
        field, start = self.alternator()
        drive = self.clamp("vr", f"KB * ({_compensated_amplifier(self)})", ("VRMIN", "VRMAX"), start)
        _drive_below_field_limit(self, drive, "0")
        return field


def _compensated_amplifier(model: Exciter) -> str:
    """The amplifier of the type AC2, less the feedback that shortens the alternator's response."""
    start = model.constant("va0", "vfe0 * (1 / KB + KH)")
    return f"{_amplifier(model, start, ('VAMIN', 'VAMAX'))} - KH * vfe"


def _drive_below_field_limit(model: Exciter, drive: str, floor: str) -> None:
    """Drive the exciter within the ceiling that its field current sets.

    The ceiling is (VFEMAX - KD Ifd) / (KE + SE), written with vfe = (KE + SE) ve + KD Ifd.
    """
    model.within("field_limit", "vfe0", (None, "VFEMAX"))
    ceiling = "(VFEMAX - KD * XadIfd) * (ve + 1e-9) / (Abs(vfe - KD * XadIfd) + 1e-9)"
    model.drive_alternator(drive, (floor, ceiling))
