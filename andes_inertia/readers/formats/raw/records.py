"""Split a raw file into sections and records, keeping the line that each came from."""

import math
import re
from dataclasses import replace
from pathlib import Path

from ....errors import InputError
from ....files.text import read_text
from ....findings import Finding, Origin
from ...assembly.limits import MAX_LINE_LENGTH, MAX_LINES, check_count, check_limit
from .layouts import VERSIONS, layouts, sections
from .lines import Line, RawFile, split_fields

_VERSION_IN_COMMENT = re.compile(r"(?:PSS\S{0,5}E[- ]?|rawd)(\d\d)", re.IGNORECASE)
_VERSION_BY_BUS_FIELDS = {12: 23, 10: 30, 11: 30, 9: 32, 13: 33}
# Version 34 has its node numbers at the end of a record, or, as its headings then show, where 35 has them.
_HEADINGS_OF_35 = {"generator": "IREG,NREG", "transformer winding": "CONT1,NOD1"}
# Sections that some programs leave out, each with the words for the one that follows it.
_SOMETIMES_LEFT_OUT = {
    "voltage droop": "GENERATOR",
    "switching device rating": "BRANCH",
    "switching device": "TRANSFORMER",
    "vsc dc": "SWITCHED SHUNT",
}
_SWITCHED_SHUNTS = {since: layouts(since)["switched shunt"] for since in (23, 29, 30)}
_ZERO = re.compile(r"0+(\.0*)?")
_ONE_LINE_EACH = ("bus", "load", "fixed shunt", "generator", "branch", "switching device", "switched shunt")
_BUS_OR_END = re.compile(r"\s*+(?:([1-9])|[0Qq])")


class _Cursor:
    """Walks the lines that hold data."""

    def __init__(self, path: Path, findings: list[Finding]) -> None:
        self.file = str(path)
        text = read_text(path, findings).rstrip()
        check_limit(text.count("\n") + 1, MAX_LINES, "lines", path.name)
        self.texts = text.split("\n")
        self.position = 0
        self.layouts = layouts(VERSIONS[0])

    def next(self, kind: str) -> Line | None:
        while self.position < len(self.texts):
            text = self.texts[self.position].strip()
            self.position += 1
            origin = Origin(self.file, self.position)
            check_limit(len(text), MAX_LINE_LENGTH, "characters on a line", origin)
            fields = [] if text.startswith("@!") else split_fields(text)
            if any(fields):
                return Line(kind, fields, self.layouts.get(kind, {}), origin)
        return None

    def peek(self) -> Line | None:
        position, line = self.position, self.next("")
        self.position = position
        return line

    def count_ahead(self, section: str) -> None:
        """Refuse too long a section before its fields are split, which would take a gigabyte."""
        count = 0
        for place in range(self.position, len(self.texts)):
            if opening := _BUS_OR_END.match(self.texts[place]):
                if not opening[1]:
                    return
                check_count(count := count + 1, section, Origin(self.file, place + 1))

    def comment(self, line: Line | None) -> str:
        return self.texts[line.origin.line - 1].partition("/")[2].upper() if line and line.origin.line else ""

    def continuation(self, first: Line, *kinds: str) -> list[Line]:
        lines = [line for kind in kinds if (line := self.next(kind))]
        if len(lines) < len(kinds):
            raise InputError(f"{first.origin}: the file ends inside this {first.kind} record")
        return lines


def read_records(path: Path) -> RawFile:
    findings: list[Finding] = []
    cursor = _Cursor(path, findings)
    raw = _read_header(cursor, findings)
    waiting, line = sections(raw.version), None
    while waiting:
        section = waiting.pop(0)
        if _is_left_out(cursor, section, line):
            continue
        if section in _ONE_LINE_EACH:
            cursor.count_ahead(section)
        records = raw.records.setdefault(section, [])
        while (line := cursor.next(section)) and not _ends_section(line):
            if line.text(0).upper() == "Q" and len(line.fields) == 1:
                return raw
            line = _with_run_on(cursor, line) if section == "induction machine" else line
            records.append([_as_laid_out(line, raw.version), *_rest_of_record(cursor, line, raw.version)])
            check_count(len(records), section, line.origin)
            if section == "substation":  # Its records nest, and are not read.
                return raw
        if line is None:
            _check_early_end(raw, section, waiting, Origin(cursor.file, len(cursor.texts)))
            return raw
        if section == "branch" and 27 <= raw.version <= 30 and _has_taps(records):
            old = layouts(26)["branch"]
            records[:] = [[replace(record[0], places=old)] for record in records]
            waiting = sections(26)[sections(26).index("branch") + 1 :]
    while (line := cursor.next("")) and _ends_section(line):
        pass
    if line and line.text(0).upper() != "Q":
        raise InputError(f"{line.origin}: data follow the last section of a version {raw.version} file")
    return raw


def _ends_section(line: Line) -> bool:
    # A DC line or FACTS device of version 30 may be numbered, but never 0.
    return bool(_ZERO.fullmatch(line.fields[0]))


def _is_left_out(cursor: _Cursor, section: str, terminator: Line | None) -> bool:
    """Whether the comments announce the section after this one, and what follows bears them out."""
    following = _SOMETIMES_LEFT_OUT.get(section)
    if following is None or f"BEGIN {following}" not in cursor.comment(terminator):
        return False
    line = cursor.peek()
    return line is not None and (not _ends_section(line) or f"END OF {following}" in cursor.comment(line))


def _has_taps(branches: list[list[Line]]) -> bool:
    """Whether these are branches of version 26 or earlier, whose status stands two fields further on.

    A header need not give the version, and accounts differ on when transformers left this section.
    """
    return bool(branches) and all(
        line.text(15) in ("0", "1") and not (line.is_number(13) and line.number(13) == 1)
        for (line,) in branches
    )


def _as_laid_out(line: Line, version: int) -> Line:
    """A switched shunt's line with its fields in our layout.

    Up to version 30, programs disagree on a switched shunt's fields. BINIT follows the name, if any.
    """
    if line.kind != "switched shunt" or version > 30:
        return line
    names = {5: 29, 6: 30}
    found = (since for place, since in names.items() if line.text(place + 1) and not line.is_number(place))
    since = max(found, default=30 if version == 30 else 23)
    return replace(line, places=_SWITCHED_SHUNTS[since])


def _with_run_on(cursor: _Cursor, first: Line) -> Line:
    """A line joined to those that continue it.

    An induction machine's record may run on over further lines, in which no machine begins.
    """
    fields = list(first.fields)
    while (line := cursor.peek()) and line.is_number(0):
        is_alone = len(line.fields) == 1
        # PSET has no default, so a record that stops short of it goes on.
        is_due = len(fields) <= first.places["PSET"] and not is_alone
        if line.text(0).isdigit() and (_ends_section(line) or not (is_due or is_alone)):
            break
        fields += line.fields
        cursor.next("")
    return replace(first, fields=fields)


def _check_early_end(raw: RawFile, section: str, waiting: list[str], origin: Origin) -> None:
    if raw.records[section] or "area" in waiting:
        raise InputError(f"{origin}: the file ends inside the {section} data; it seems to be cut short")
    if "switched shunt" in (section, *waiting):
        message = (
            f"the file ends, with no Q, before the {section} data; the remaining sections count as empty"
        )
        raw.findings.append(Finding.at(origin, "warning", message))


def _read_header(cursor: _Cursor, findings: list[Finding]) -> RawFile:
    header = cursor.next("header")
    if header is None:
        raise InputError(f"{Origin(cursor.file)}: the file is empty")
    header.integer("IC", 0, range(2))
    comment = _VERSION_IN_COMMENT.search(cursor.comment(header))
    cursor.position += 2  # the titles, which may be blank or hold anything
    version = header.integer("REV", 0) or (int(comment[1]) if comment else 0)
    if not version:
        first_bus = cursor.peek()
        version = _VERSION_BY_BUS_FIELDS.get(len(first_bus.fields) if first_bus else 0, 0)
        if not version:
            raise InputError(f"{header.origin}: no version is given; add it as this line's third field")
        message = f"no version is given; the bus records are those of version {version}, which is assumed"
        findings.append(Finding.at(header.origin, "warning", message))
    if version not in VERSIONS:
        known = f"{VERSIONS[0]} to {VERSIONS[-1]}"
        raise InputError(f"{header.origin}: this is raw version {version}; save the case as one of {known}")
    cursor.layouts = layouts(version)
    raw = RawFile(header, version, findings=findings)
    if version == 34:
        headings = "".join(text.replace(" ", "") for text in cursor.texts if text.startswith("@!"))
        moved = [kind for kind, heading in _HEADINGS_OF_35.items() if heading in headings]
        cursor.layouts |= {kind: layouts(35)[kind] for kind in moved}
    if version >= 34:
        _read_solver_settings(cursor, raw)
    return raw


def _read_solver_settings(cursor: _Cursor, raw: RawFile) -> None:
    """The system-wide section, which not every program writes."""
    while (line := cursor.peek()) and line.text(0)[:1].isalpha():
        settings = "".join(line.fields).upper()
        raw.ignores_reactive_limits |= "VARLIM=-1" in settings
        raw.controls_interchange |= bool(re.search("AREAIN=[12]", settings))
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
    """Whether the line ends a table of corrections.

    A table has six points of three numbers to a full line, and ends with a point of zeros.
    """
    values = [line.number(place, 0.0) for place in range(is_first, len(line.fields))]
    return len(values) < 18 or not any(values[-2:])
