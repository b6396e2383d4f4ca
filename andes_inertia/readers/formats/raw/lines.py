"""One line of a raw file: its fields, and their values by PSS/E's names."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ....errors import InputError
from ....findings import Finding, Origin

# A name may hold an apostrophe, so a quote closes it only where the next field, or the line's end, follows.
_TOKEN = re.compile(r"""'.{0,200}?'(?=\s*(?:[,/]|$)|\s+[-+.\d'"])|"[^"]{0,200}"|/.*|,|[^\s,/]+""")
_NUMBER = re.compile(r"[-+]?(\d++\.?\d*|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)
_LARGEST_NUMBER = 1e30


def split_fields(text: str) -> list[str]:
    """Split a line into its fields.

    Fields are parted by a comma or by blanks. One left out between two commas is empty.
    """
    fields, awaited = [], True
    for token in _TOKEN.findall(text):
        if token == ",":
            if awaited:
                fields.append("")
            awaited = True
        elif token[0] != "/":
            quoted = len(token) > 1 and token[0] in "'\"" and token[-1] == token[0]
            fields.append(token[1:-1].strip() if quoted else token)
            awaited = False
    return fields


def with_field(text: str, place: int, value: str) -> str:
    """The line with another value in one of ``split_fields``'s fields, and nothing else changed."""
    count, awaited, end = 0, True, 0
    for token in _TOKEN.finditer(re.sub("[\ufeff\u200b]", " ", text)):
        if token[0][0] == "/":
            break
        is_comma = token[0] == ","
        if awaited or not is_comma:
            if count == place:
                return text[: token.start()] + value + text[token.start() if is_comma else token.end() :]
            count += 1
        awaited, end = is_comma, token.end()
    return text[:end] + "," * (place - count + (not awaited)) + value + text[end:]


@dataclass(frozen=True)
class Line:
    """One line of data. A field that is left out has the default that the caller gives."""

    kind: str
    fields: list[str]
    places: dict[str, int]
    origin: Origin

    def text(self, name: str | int, default: str = "") -> str:
        place = name if isinstance(name, int) else self.places.get(name, len(self.fields))
        return (self.fields[place] if place < len(self.fields) else "") or default

    def number(self, name: str | int, default: float | None = None) -> float:
        text = self.text(name)
        if not text and default is not None:
            return default
        value = float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else math.inf
        if abs(value) > _LARGEST_NUMBER:
            raise self.error(name, "a number")
        return value

    def integer(self, name: str | int, default: int | None = None, among: range | None = None) -> int:
        value = self.number(name, default)
        if value != int(value) or abs(value) > 2**31:
            raise self.error(name, "a whole number")
        if among is not None and int(value) not in among:
            raise self.error(name, f"from {among[0]} to {among[-1]}")
        return int(value)

    def is_number(self, name: str | int) -> bool:
        return bool(_NUMBER.fullmatch(self.text(name)))

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0.0), self.number(imaginary, 0.0))

    def bus(self, name: str | int, default: int | None = None) -> int:
        """The bus number in a field. A minus sign marks the metered end."""
        return abs(self.integer(name, default))

    def is_on(self, name: str) -> bool:
        return bool(self.integer(name, 1, range(2)))

    def error(self, name: str | int, expected: str) -> InputError:
        label = name if isinstance(name, str) else f"field {name + 1}"
        found = f"not {self.text(name)[:40]!r}" if self.text(name) else "but is missing"
        return InputError(f"{self.origin}: {label} in the {self.kind} data must be {expected}, {found}")


@dataclass
class RawFile:
    """The records of each section; a record is a list of lines."""

    header: Line
    version: int
    records: dict[str, list[list[Line]]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    ignores_reactive_limits: bool = False
    controls_interchange: bool = False

    def lines(self, section: str) -> Iterator[Line]:
        return (record[0] for record in self.records.get(section, ()))
