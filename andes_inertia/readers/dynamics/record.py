"""One PSS/E dynamic record, and findings that many records share."""

import re
from collections import defaultdict
from dataclasses import dataclass

from ...case import Case, Idx
from ...findings import Level, Origin, listed

_MOST_SEPARATE_FINDINGS = 5


@dataclass(frozen=True)
class Record:
    """``values`` are in PSS/E's order, which ``parameter_names`` gives, and on the machine's own base."""

    bus: Idx
    model: str
    machine_id: str
    values: tuple[float | str, ...]
    origin: Origin | None = None

    def __str__(self) -> str:
        return f"{self.model} of machine {self.machine_id} at bus {self.bus}"


def machine_name(value: float | str) -> str:
    """A machine's or circuit's id, as the raw reader spells it."""
    text = f"{value:g}" if isinstance(value, float) else str(value).strip().upper()
    return re.sub(r"^(\d+)\.0*$", r"\1", text) or "1"


class Notes:
    """Gathers findings by kind, so that one that holds for hundreds of records is told once."""

    def __init__(self) -> None:
        self._kinds: dict[tuple[Level, str], dict[tuple[str, Origin | None], None]] = defaultdict(dict)

    def add(self, level: Level, subject: object, message: str, origin: Origin | None, kind: str = "") -> None:
        """``kind`` is for messages that differ only in their numbers."""
        self._kinds[level, kind or message][f"{subject}: {message}", origin] = None

    def hand_to(self, case: Case) -> None:
        for (level, _), distinct in self._kinds.items():
            notes = sorted(distinct, key=lambda note: (note[1] and note[1].line) or 0)
            if len(notes) <= _MOST_SEPARATE_FINDINGS:
                for message, origin in notes:
                    case.note(level, message, origin)
                continue
            (message, origin), others = notes[0], notes[1:]
            lines = [place.line for _, place in others if place is not None and place.line is not None]
            where = f" (lines {listed(lines, 12)})" if lines else ""
            case.note(level, f"{message}. Likewise {len(others)} more{where}", origin)
