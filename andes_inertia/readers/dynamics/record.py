"""One PSS/E dynamic record, and findings that many records share."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from ...case import Case, Idx
from ...errors import InputError
from ...findings import Finding, Level, Origin, listed

_MOST_SEPARATE_FINDINGS = 5

Equipment = Literal["machine", "converter", "load", "load relay", "other"]
"""What a record is for. A converter is any generator that is no synchronous machine."""

_SCOPES = {"BL": "at bus", "OW": "of owner", "ZN": "in zone", "AR": "in area", "AL": ""}
_SCOPE = re.compile(rf"\w{{4}}({'|'.join(_SCOPES)})")
_LIBRARY_NAMES: dict[Equipment, re.Pattern[str]] = {
    "load": re.compile(rf"(?=IEEL|LDFR|CLOD|CIM[56W]|EXTL|ACMT|CMLD){_SCOPE.pattern}"),
    "load relay": re.compile(rf"(?=LDS[HT3]|LVS[H3]|DLSH|UVUF){_SCOPE.pattern}"),
    "converter": re.compile("WT|PV[GE]|REGC|REGFM|REEC|REPC|REAX|DER_?A|GEWT|CBEST|CSMES|CSVGN|CSTAT|CSTCNT"),
    # Generator relays open with their own number; the others belong to branches and shunts.
    "other": re.compile("(VTG|FRQ)(TP|DC)A|DISTR|TIOCR|OLTC|OLPS|SWSHN|CSSCS|SVSMO|CHSVC|ABBSVC"),
}


@dataclass(frozen=True)
class DynamicRecord:
    """One record of a dyr file.

    ``values`` are in PSS/E's order, which ``parameter_names`` gives, and on the machine's own base.

    In a load's record, ``machine_id`` is the load's id, and ``bus`` may number an owner, a zone or an area.
    """

    bus: Idx
    model: str
    machine_id: str
    values: tuple[float | str, ...]
    origin: Origin | None = None
    stated_equipment: Equipment | None = None

    @property
    def equipment(self) -> Equipment:
        """What a user model's record states, or else what the model's name tells."""
        named = (kind for kind, names in _LIBRARY_NAMES.items() if names.match(self.model))
        return self.stated_equipment or next(named, "machine")

    @property
    def is_for_generator(self) -> bool:
        return self.equipment in ("machine", "converter")

    def damaged(self, fault: str) -> InputError:
        return InputError(f"{f'{self.origin}: ' if self.origin else ''}{self}: {fault}")

    def __str__(self) -> str:
        if self.is_for_generator:
            return f"{self.model} of machine {self.machine_id} at bus {self.bus}"
        if self.equipment == "other":
            return f"{self.model} of {self.bus!r}" if isinstance(self.bus, str) else self.model
        scope = _SCOPES[match[1] if (match := _SCOPE.match(self.model)) else "BL"]
        loads = "all loads" if self.machine_id == "*" else f"load {self.machine_id}"
        return f"{self.model} of {loads}" + (f" {scope} {self.bus}" if scope else "")


def machine_name(value: float | str) -> str:
    """A machine's or circuit's id, as the raw reader spells it."""
    text = f"{value:g}" if isinstance(value, float) else str(value).strip().upper()
    return re.sub(r"^(\d+)\.0*$", r"\1", text) or "1"


class Notes:
    """Gathers findings by kind, so that one that holds for hundreds of records is told once."""

    def __init__(self) -> None:
        self._kinds: dict[tuple[Level, bool, str], dict[tuple[str, Origin | None], None]] = defaultdict(dict)

    def add(
        self,
        level: Level,
        subject: object,
        message: str,
        origin: Origin | None,
        kind: str = "",
        grave: bool = False,
    ) -> None:
        """Note a finding. ``kind`` is for messages that differ only in their numbers."""
        self._kinds[level, grave, kind or message][f"{subject}: {message}", origin] = None

    def hand_to(self, case: Case) -> None:
        for (level, grave, _), distinct in self._kinds.items():
            notes = sorted(distinct, key=lambda note: (note[1] and note[1].line) or 0)
            if len(notes) > _MOST_SEPARATE_FINDINGS:
                (message, origin), others = notes[0], notes[1:]
                lines = [place.line for _, place in others if place is not None and place.line is not None]
                where = f" (lines {listed(lines, 12)})" if lines else ""
                notes = [(f"{message}. Likewise {len(others)} more{where}", origin)]
            case.findings += [Finding.at(origin, level, message, grave) for message, origin in notes]


# Former names, kept for programs that import them.
Record = DynamicRecord
