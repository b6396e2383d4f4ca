"""Things that a user must know about a case or a result: what was assumed, replaced, dropped or corrected."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from .errors import InputError

Level = Literal["info", "warning", "error"]

# Control characters, the marks that reorder or break a line, and bytes of a file name that are no text.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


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
    """Something that was assumed, replaced or left out, or that a reader of the figures must know."""

    level: Level
    """``info`` leaves the model as the user gave it, ``warning`` does not, ``error`` voids the result."""
    message: str
    """What it is, in words."""
    file: str | None = None
    """The file that it concerns, where that is known."""
    line: int | None = None
    """The line in that file."""
    grave: bool = False
    """Whether the figures mislead without it, as with instability or a missing machine."""

    @classmethod
    def at(cls, origin: Origin | None, level: Level, message: str, grave: bool = False) -> "Finding":
        """A finding whose message opens with its file and line, where they are known."""
        if origin is None:
            return cls(level, message, grave=grave)
        return cls(level, f"{origin}: {message}", origin.file, origin.line, grave)


def gravest_first(findings: Iterable[Finding], most: int | None = None) -> list[Finding]:
    """Errors, warnings, then the rest, with the grave ones first in each; ties keep their order.

    The list is cut to ``most``, but never loses an error or a grave finding.
    """
    ranked = sorted(findings, key=lambda finding: (-get_args(Level).index(finding.level), not finding.grave))
    return [
        finding
        for place, finding in enumerate(ranked)
        if most is None or place < most or finding.grave or finding.level == "error"
    ]


def refuse_warnings(findings: Iterable[Finding]) -> None:
    """Strict mode: every finding above ``info`` is an error."""
    messages = [finding.message for finding in gravest_first(findings) if finding.level != "info"]
    if messages:
        raise InputError("strict mode refuses this case:\n  " + "\n  ".join(messages))


def listed(items: Iterable[object], most: int = 8) -> str:
    """Items for a message, cut short where there are many."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def printable(text: object, keep_lines: bool = False) -> str:
    """Text that a terminal shows and does not obey: each control character is spelled out, as ``\\x1b``."""
    if keep_lines:
        return "\n".join(map(printable, str(text).split("\n")))
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))
