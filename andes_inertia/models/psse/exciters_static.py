"""Static excitation systems."""

from typing import ClassVar

from .diagram import UNLIMITED
from .exciter import Exciter


class ESST1A_PSSE(Exciter):
    """IEEE type ST1A: a controlled rectifier fed from the terminals.

    Checked against published modes and ANDES.
    """

    COLUMNS = "UEL VOS TR VIMAX VIMIN TC TB TC1 TB1 KA TA VAMAX VAMIN VRMAX VRMIN KC KF TF KLR ILR"
    POSITIVE = "KA"
    CHOICES: ClassVar = {"VOS": (0, 1, 2)}

    def field_voltage(self) -> str:
        over_current = self.flag("over_current", "XadIfd > ILR")
        self.constant("va0", "vf0 + KLR * (vf0 - ILR) * Indicator(vf0 > ILR)")
        error = self.error("va0 / KA")
        late_stabiliser = f"{self.equals('VOS', 2)} * ({error} - vref0 + sensed)"
        feedback = self.washout("feedback", "vr", "KF", "TF", "vf0")
        error = self.clamp("error", f"{error} - {late_stabiliser} - {feedback}", ("VIMIN", "VIMAX"), "vi0")
        error = self.lead_lag("first", error, "TC", "TB", "vi0")
        error = self.lead_lag("second", error, "TC1", "TB1", "vi0")
        amplifier = self.lag("va", f"KA * {error}", "TA", "va0", ("VAMIN", "VAMAX"))
        self.signal("vr", f"{amplifier} + {late_stabiliser} - KLR * {over_current} * (XadIfd - ILR)", "vf0")
        self.within("floor", "vf0 / vbus", ("VRMIN", None))
        self.within("ceiling", "(1 + KC) * vf0 / vbus", (None, "VRMAX"))
        return self.clamp("bridge", "vr", ("vbus * VRMIN", "vbus * VRMAX - KC * XadIfd"))


class EXST1_PSSE(Exciter):
    """The 1981 IEEE type ST1.

    Checked against PSS/E and ANDES.
    """

    COLUMNS = "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC KF TF"
    POSITIVE = "KA"

    def field_voltage(self) -> str:
        error = f"{self.error('vf0 / KA')} - {self.washout('feedback', 'vr', 'KF', 'TF', 'vf0')}"
        error = self.clamp("error", error, ("VIMIN", "VIMAX"), "vi0")
        self.lag("vr", f"KA * {self.lead_lag('shaped', error, 'TC', 'TB', 'vi0')}", "TA", "vf0")
        return self.loaded_bridge("vbus")


class ESST3A_PSSE(Exciter):
    """IEEE type ST3A: a compound source, with an inner loop on the field voltage.

    Checked against ANDES.
    """

    COLUMNS = "TR VIMAX VIMIN KM TC TB KA TA VRMAX VRMIN KG KP KI VBMAX KC XL VGMAX THETAP TM VMMAX VMMIN"
    POSITIVE = "KA KM VBMAX"

    def field_voltage(self) -> str:
        supply = _capped_supply(self)
        self.constant("vg0", "KG * vf0 - (KG * vf0 - VGMAX) * Indicator(KG * vf0 > VGMAX)")
        self.constant("vr0", "vm0 / KM + vg0")
        error = self.clamp("error", self.error("vr0 / KA"), ("VIMIN", "VIMAX"), "vi0")
        error = self.lead_lag("shaped", error, "TC", "TB", "vi0")
        self.lag("vr", f"KA * {error}", "TA", "vr0", ("VRMIN", "VRMAX"))
        inner = f"KM * (vr - {self.least('vg', 'KG * vout', 'VGMAX')})"
        return f"{supply} * {self.lag('vm', inner, 'TM', 'vm0', ('VMMIN', 'VMMAX'))}"


class ESST4B_PSSE(Exciter):
    """IEEE type ST4B: a compound source under two PI regulators.

    Checked against ANDES.
    """

    COLUMNS = "TR KPR KIR VRMAX VRMIN TA KPM KIM VMMAX VMMIN KG KP KI VBMAX KC XL THETAP"
    POSITIVE = "VBMAX"

    def field_voltage(self) -> str:
        supply = _capped_supply(self)
        outer, inner = ("KPR", "KIR"), ("KPM", "KIM")
        self.constant("vr0", f"KG * vf0 + {self.pi_error(inner, 'vm0')}")
        error = self.error(self.pi_error(outer, "vr0"))
        self.lag("vr", self.pi("outer", error, outer, "vr0", ("VRMIN", "VRMAX")), "TA", "vr0")
        return f"{supply} * {self.pi('inner', 'vr - KG * vout', inner, 'vm0', ('VMMIN', 'VMMAX'))}"


class ST5B_PSSE(Exciter):
    """IEEE type ST5B. Its other two pairs of lead-lags act only while an excitation limiter does."""

    NOT_PARAMETERS = "TUC1 TUB1 TUC2 TUB2 TOC1 TOB1 TOC2 TOB2"
    COLUMNS = f"TR TC1 TB1 TC2 TB2 KR VRMAX VRMIN T1 KC {NOT_PARAMETERS}"
    POSITIVE = "KR"

    def field_voltage(self) -> str:
        self.constant("vr0", "(1 + KC) * vf0")
        self.within("regulator", "vr0", ("VRMIN", "VRMAX"))
        self.within("bridge", "vf0 / vbus", ("VRMIN", "VRMAX"))
        error, limits = self.error("vr0 / KR"), ("VRMIN / KR", "VRMAX / KR")
        error = self.signal("shaped", self.lead_lag("first", error, "TC1", "TB1", "vi0", limits), "vi0")
        error = self.lead_lag("second", error, "TC2", "TB2", "vi0", limits)
        return self.lag("vr", f"KR * {error} - KC * XadIfd", "T1", "vf0", ("vbus * VRMIN", "vbus * VRMAX"))


def _capped_supply(model: Exciter) -> str:
    """VB of the types ST3A and ST4B. The firing signal that it multiplies starts at ``vm0``."""
    supply, start = model.compound_source("KP * cos(THETAP * pi / 180)", "KP * sin(THETAP * pi / 180)", "XL")
    model.constant("vm0", f"vf0 / ({start} - ({start} - VBMAX) * Indicator({start} > VBMAX))")
    return model.least("supply", supply, "VBMAX")


class EXPIC1_PSSE(Exciter):
    """A PI regulator on a compound source, with a rotating exciter if TE is not 0."""

    COLUMNS = (
        "TR KA TA1 VR1 VR2 TA2 TA3 TA4 VRMAX VRMIN KF TF1 TF2 EFDMAX EFDMIN KE TE E1 SE1 E2 SE2 KP KI KC"
    )
    POSITIVE = "KA"

    def field_voltage(self) -> str:
        supply, supply0 = self.compound_source("KP", "0", "0")
        static = self.equals("TE", 0)
        # With TE = 0 the exciter is bypassed, saturation and all.
        gain = self.constant("KE_rotating", f"{static} + (1 - {static}) * KE")
        drive0 = self.dc_machine("drive", gain, bypassed=static)
        start = self.constant("va0", f"{drive0} / {supply0}")
        feedback = self.lag("feedback", self.washout("change", "vr", "KF", "TF1", start), "TF2", "0")
        self.constant("KA_TA1", "KA * TA1")
        regulator = self.pi("va", f"{self.error('0')} - {feedback}", ("KA_TA1", "KA"), start, ("VR2", "VR1"))
        self.computed("lag_long", lambda first, second: first.clip(min=second), "TA2", "TA4")
        self.constant("lag_short", "TA2 + TA4 - lag_long")
        self.time_constants += ["TA2", "TA4"]
        shaped = self.lead_lag(
            "shaped", self.lag("delayed", regulator, "lag_short", start), "TA3", "lag_long", start
        )
        self.signal("vr", self.clamp("vr", shaped, ("VRMIN", "VRMAX"), start), start)
        self.signal("drive", self.clamp("drive", f"vr * {supply}", ("EFDMIN", "EFDMAX"), drive0), drive0)
        return "efd"


class SEXS_PSSE(Exciter):
    """The simplified excitation system, for the records that ANDES's SEXS would get wrong.

    That is if TB is 0, TE is 50 ms or less, or the limits are equal. Checked against PSS/E.
    """

    COLUMNS = "TATB TB K TE EMIN EMAX"
    POSITIVE = "K"

    def field_voltage(self) -> str:
        return self.regulator("vf0")

    def regulator(self, start: str) -> str:
        error = self.lead_lag("shaped", self.error(f"{start} / K"), "TATB * TB", "TB", "vi0")
        return self.lag("vr", f"K * {error}", "TE", start, ("EMIN", "EMAX"))


class SCRX_PSSE(SEXS_PSSE):
    """A bus-fed (CSWITCH = 0) or solid-fed bridge. With RCRFD, a crowbar takes negative field current."""

    COLUMNS = "TATB TB K TE EMIN EMAX CSWITCH RCRFD"
    CHOICES: ClassVar = {"CSWITCH": (0, 1)}

    def field_voltage(self) -> str:
        supply = "(CSWITCH + (1 - CSWITCH) * vbus)"
        bridge = f"{supply} * {self.regulator(self.constant('vr0', f'vf0 / {supply}'))}"
        crowbar = self.flag("crowbar", f"XadIfd < -{self.equals('RCRFD', 0)} * {UNLIMITED}")
        return f"((1 - {crowbar}) * {bridge} - {crowbar} * RCRFD * XadIfd)"
