"""Excitation systems with a commutator exciter, and the older types drawn like them."""

from typing import ClassVar

from .exciter import Exciter


class Commutator(Exciter):
    """An amplifier with non-windup limits drives the exciter; rate feedback closes round both."""

    POSITIVE = "KA"
    NOT_PARAMETERS = "SWITCH"
    BUS_FED: ClassVar = False
    """Whether the amplifier's limits are in proportion to the terminal voltage."""
    FLOOR: ClassVar[str | None] = None

    def field_voltage(self) -> str:
        start = self.dc_machine("vr", None, floor=self.FLOOR)
        error = f"{self.error(f'{start} / KA')} - {self.rate_feedback()}"
        if "TB" in self.num_params:
            error = self.lead_lag("shaped", error, "TC", "TB", "vi0")
        self.amplifier(error)
        return "efd"

    def rate_feedback(self) -> str:
        return self.washout("feedback", "efd", "KF", "TF", "vf0")

    def amplifier(self, source: str) -> None:
        if self.BUS_FED:
            self.within("amplifier", "vr0 / vbus", ("VRMIN", "VRMAX"))
        limits = ("vbus * VRMIN", "vbus * VRMAX") if self.BUS_FED else ("VRMIN", "VRMAX")
        self.lag("vr", f"KA * ({source})", "TA", "vr0", limits)


class IEEET1_PSSE(Commutator):
    """The 1968 IEEE type 1.

    Checked against OpenIPSL and ANDES.
    """

    COLUMNS = "TR KA TA VRMAX VRMIN KE TE KF TF SWITCH E1 SE1 E2 SE2"


class IEEET2_PSSE(Commutator):
    """The 1968 IEEE type 2: the rate feedback is from the amplifier, through a further lag."""

    COLUMNS = "TR KA TA VRMAX VRMIN KE TE KF TF1 TF2 E1 SE1 E2 SE2"

    def rate_feedback(self) -> str:
        return self.lag("feedback", self.washout("change", "vr", "KF", "TF1", "vr0"), "TF2", "0")


class ESAC5A_PSSE(Commutator):
    """IEEE type AC5A, a simplified brushless exciter.

    Checked against ANDES.
    """

    COLUMNS = "TR KA TA VRMAX VRMIN KE TE KF TF1 TF2 TF3 E1 SE1 E2 SE2"
    FLOOR = "0"

    def rate_feedback(self) -> str:
        return self.lead_lag("feedback", self.washout("change", "vr", "KF", "TF1", "vr0"), "TF3", "TF2", "0")


class IEEEX1_PSSE(Commutator):
    """The 1981 IEEE type DC1.

    Checked against ANDES.
    """

    COLUMNS = "TR KA TA TB TC VRMAX VRMIN KE TE KF TF SWITCH E1 SE1 E2 SE2"


class EXDC1_PSSE(IEEEX1_PSSE):
    """Type DC1 as PSLF draws it: the exciter is on the machine's shaft, so its voltage goes with speed."""

    def field_voltage(self) -> str:
        return f"omega * {super().field_voltage()}"


class EXDC2_PSSE(IEEEX1_PSSE):
    """The 1981 IEEE type DC2.

    Checked against ANDES.
    """

    BUS_FED = True


class ESDC1A_PSSE(IEEEX1_PSSE):
    """IEEE type DC1A."""

    FLOOR = "0"


class ESDC2A_PSSE(ESDC1A_PSSE):
    """IEEE type DC2A.

    Checked against ANDES.
    """

    BUS_FED = True


class DC4B_PSSE(Commutator):
    """IEEE type DC4B: a PID regulator fed from the terminals."""

    COLUMNS = "OEL UEL TR KP KI KD TD VRMAX VRMIN KA TA KE TE KF TF VEMIN E1 SE1 E2 SE2"
    BUS_FED = True

    def field_voltage(self) -> str:
        start = self.constant("pid0", f"{self.dc_machine('vr', None, floor='VEMIN')} / (KA * vbus)")
        pid = self.pid(("KP", "KI", "KD", "TD"), start, ("VRMIN / KA", "VRMAX / KA"), self.rate_feedback())
        self.amplifier(f"vbus * {pid}")
        return "efd"


class IEEET3_PSSE(Exciter):
    """The 1968 IEEE type 3: a compound source, to which the amplifier adds.

    Checked against ANDES.
    """

    COLUMNS = "TR KA TA VRMAX VRMIN TE KF TF KP KI VBMAX KE"
    POSITIVE = "KA KE"

    def field_voltage(self) -> str:
        self.thevenin_voltage("KP", "0", "0")
        room = "(ve**2 - (0.78 * XadIfd)**2)"
        conducting = self.flag("conducting", f"{room} > 0")
        self.needs("conducts", "ve0 > 0.78 * vf0", "its compound source cannot carry the field current")
        self.constant("vr0", "KE * vf0 - sqrt(Abs(ve0**2 - (0.78 * vf0)**2))")
        error = f"{self.error('vr0 / KA')} - {self.washout('feedback', 'efd', 'KF', 'TF', 'vf0')}"
        self.lag("vr", f"KA * ({error})", "TA", "vr0", ("VRMIN", "VRMAX"))
        source = f"{conducting} * (vr + sqrt({conducting} * {room} + 1 - {conducting}))"
        drive = self.clamp("vb", source, ("0", "VBMAX"), "KE * vf0")
        return self.state("efd", "TE", f"{drive} - KE * efd", "vf0")
