"""Things that a user must know about a case or a result: what was assumed, replaced, dropped or corrected."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from .errors import InputError

Level = Literal["info", "warning", "error"]


@dataclass(frozen=True)
class Origin:
    """The place in a user's file that something was read from."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        name = Path(self.file).name
        return name if self.line is None else f"{name}, line {self.line}"


@dataclass(frozen=True)
class Finding:
    """``info`` leaves the model as the user gave it, ``warning`` does not, ``error`` voids the result."""

    level: Level
    message: str
    file: str | None = None
    line: int | None = None

    @classmethod
    def at(cls, origin: Origin | None, level: Level, message: str) -> "Finding":
        """A finding whose message opens with its file and line, where they are known."""
        if origin is None:
            return cls(level, message)
        return cls(level, f"{origin}: {message}", origin.file, origin.line)


def refuse_warnings(findings: Iterable[Finding]) -> None:
    """Strict mode: every finding above ``info`` is an error."""
    messages = [finding.message for finding in findings if finding.level != "info"]
    if messages:
        raise InputError("strict mode refuses this case:\n  " + "\n  ".join(messages))


def listed(items: Iterable[object], most: int = 8) -> str:
    """Items for a message, cut short where there are many."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
