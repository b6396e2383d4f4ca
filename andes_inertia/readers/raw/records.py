"""Split a raw file into sections, records and fields, keeping the line that each came from."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import InputError
from ...findings import Finding, Origin
from ..network import check_bus_count
from ..text import read_text
from .layouts import VERSIONS, layouts, sections

# A name may hold an apostrophe, so a quote closes it only where the next field, or the line's end, follows.
_TOKEN = re.compile(r"""'.{0,200}?'(?=\s*(?:[,/]|$)|\s+[-+.\d'"])|"[^"]{0,200}"|/.*|,|[^\s,/]+""")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)
_VERSION_IN_COMMENT = re.compile(r"(?:PSS\S{0,5}E[- ]?|rawd)(\d\d)", re.IGNORECASE)
# Version 34 has its node numbers at the end of a record, or, as its headings then show, where 35 has them.
_HEADINGS_OF_35 = {"generator": "IREG,NREG", "transformer winding": "CONT1,NOD1"}
_LARGEST_NUMBER = 1e30


def split_fields(text: str) -> list[str]:
    """Fields are parted by a comma or by blanks. One left out between two commas is empty."""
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

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0.0), self.number(imaginary, 0.0))

    def bus(self, name: str | int, default: int | None = None) -> int:
        """A minus sign marks the metered end."""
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

    def lines(self, section: str) -> Iterator[Line]:
        return (record[0] for record in self.records.get(section, ()))


class _Cursor:
    """Walks the lines that hold data."""

    def __init__(self, path: Path) -> None:
        self.file = str(path)
        self.texts = read_text(path).split("\n")
        self.position = 0
        self.layouts = layouts(VERSIONS[0])

    def next(self, kind: str) -> Line | None:
        while self.position < len(self.texts):
            text = self.texts[self.position]
            self.position += 1
            fields = [] if text.lstrip().startswith("@!") else split_fields(text)
            if any(fields):
                return Line(kind, fields, self.layouts.get(kind, {}), Origin(self.file, self.position))
        return None

    def peek(self) -> Line | None:
        position, line = self.position, self.next("")
        self.position = position
        return line

    def continuation(self, first: Line, *kinds: str) -> list[Line]:
        lines = [line for kind in kinds if (line := self.next(kind))]
        if len(lines) < len(kinds):
            raise InputError(f"{first.origin}: the file ends inside this {first.kind} record")
        return lines


def read_records(path: Path) -> RawFile:
    cursor = _Cursor(path)
    raw = _read_header(cursor)
    names = sections(raw.version)
    for section in names:
        records = raw.records.setdefault(section, [])
        while (line := cursor.next(section)) and not _ends_section(line):
            if line.text(0).upper() == "Q" and len(line.fields) == 1:
                return raw
            if section == "substation":
                message = "substation data (nodes and breakers) are not read; each bus stays whole"
                raw.findings.append(Finding.at(line.origin, "warning", message))
                return raw
            records.append([line, *_rest_of_record(cursor, line, raw.version)])
            if section == "bus":
                check_bus_count(len(records), line.origin)
        if line is None:
            _check_early_end(
                raw, section, Origin(cursor.file, len("\n".join(cursor.texts).rstrip().split("\n")))
            )
            return raw
    while (line := cursor.next("")) and _ends_section(line):
        pass
    if line and line.text(0).upper() != "Q":
        raise InputError(f"{line.origin}: data follow the last section of a version {raw.version} file")
    return raw


def _ends_section(line: Line) -> bool:
    # A DC line or FACTS device of version 30 may be numbered, but never 0.
    return line.fields[0] == "0"


def _check_early_end(raw: RawFile, section: str, origin: Origin) -> None:
    names = sections(raw.version)
    if raw.records[section] or names.index(section) <= names.index("transformer"):
        raise InputError(f"{origin}: the file ends inside the {section} data; it seems to be cut short")
    if names.index(section) <= names.index("switched shunt"):
        message = (
            f"the file ends, with no Q, before the {section} data; the remaining sections count as empty"
        )
        raw.findings.append(Finding.at(origin, "warning", message))


def _read_header(cursor: _Cursor) -> RawFile:
    header = cursor.next("header")
    if header is None:
        raise InputError(f"{Origin(cursor.file)}: the file is empty")
    if header.integer("IC", 0, range(2)):
        raise InputError(
            f"{header.origin}: IC = 1 marks changes to another case; save the whole case instead"
        )
    comment = _VERSION_IN_COMMENT.search(cursor.texts[cursor.position - 1])
    cursor.position += 2  # the titles, which may be blank or hold anything
    version = header.integer("REV", 0) or (int(comment[1]) if comment else 0)
    findings = []
    if not version:
        first_bus = cursor.peek()
        version = {11: 30, 9: 32, 13: 33}.get(len(first_bus.fields) if first_bus else 0, 0)
        if not version:
            raise InputError(f"{header.origin}: no version is given; add it as this line's third field")
        message = f"no version is given; the bus records are those of version {version}, which is assumed"
        findings.append(Finding.at(header.origin, "warning", message))
    if version not in VERSIONS:
        known = f"{VERSIONS[0]} to {VERSIONS[-1]}"
        raise InputError(f"{header.origin}: this is raw version {version}; save the case as one of {known}")
    cursor.layouts = layouts(version)
    if version == 34:
        headings = "".join(text.replace(" ", "") for text in cursor.texts if text.startswith("@!"))
        moved = [kind for kind, heading in _HEADINGS_OF_35.items() if heading in headings]
        cursor.layouts |= {kind: layouts(35)[kind] for kind in moved}
    if version >= 34:
        _skip_solver_settings(cursor)
    return RawFile(header, version, findings=findings)


def _skip_solver_settings(cursor: _Cursor) -> None:
    """The system-wide section, which not every program writes."""
    while (line := cursor.peek()) and line.text(0)[:1].isalpha():
        cursor.next("")
    if line and _ends_section(line):
        cursor.next("")


def _rest_of_record(cursor: _Cursor, first: Line, version: int) -> list[Line]:
    count = range(1000)
    match first.kind:
        case "transformer":
            windings = ["transformer winding"] * (3 if first.bus("K", 0) else 2)
            return cursor.continuation(first, "transformer impedance", *windings)
        case "two-terminal dc" | "vsc dc":
            return cursor.continuation(first, *[f"{first.kind} converter"] * 2)
        case "multi-terminal dc":
            converters, buses, links = (
                first.integer(name, among=count) for name in ("NCONV", "NDCBS", "NDCLN")
            )
            lines = cursor.continuation(first, *["multi-terminal dc converter"] * converters)
            cursor.continuation(first, *[first.kind] * (buses + links))
            return lines
        case "gne":
            start = 3 + first.integer("NTERM", 1, count)
            value_lines = sum(math.ceil(first.integer(start + kind, 0, count) / 10) for kind in range(3))
            return cursor.continuation(first, "gne status", *[first.kind] * value_lines)[:1]
        case "impedance correction" if version >= 34:
            lines = [first]
            while not _closes_table(lines[-1], lines[-1] is first):
                lines += cursor.continuation(first, first.kind)
            return lines[1:]
    return []


def _closes_table(line: Line, is_first: bool) -> bool:
    """A table has six points of three numbers to a full line, and ends with a point of zeros."""
    values = [line.number(place, 0.0) for place in range(is_first, len(line.fields))]
    return len(values) < 18 or not any(values[-2:])
