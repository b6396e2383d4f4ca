"""The rawx format: a raw file's data as JSON tables, in which each field is named and may be left out."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ....errors import InputError
from ....findings import Finding, Origin, listed
from ...assembly.limits import check_count
from .lines import Line, RawFile

# The tables whose rows are a raw file's lines, with that section's name.
_SECTIONS = {
    **{name: name for name in ("bus", "load", "generator", "transformer", "area", "facts", "gne")},
    **{"fixshunt": "fixed shunt", "acline": "branch", "sysswd": "switching device"},
    **{"twotermdc": "two-terminal dc", "vscdc": "vsc dc", "ntermdc": "multi-terminal dc"},
    **{"swshunt": "switched shunt", "indmach": "induction machine", "sub": "substation"},
    **{"impcor": "impedance correction", "ntermdcconv": "multi-terminal dc converter"},
    "voltagedroop": "voltage droop",
}
_WITHOUT_EFFECT = re.compile(
    "caseid|general|gauss|newton|adjust|tysl|solver|.*rat(ing|nam|eset).*|ntermdc.*|msline|zone|iatrans|owner"
    "|sub.*|loadtype|i(nter)?face.*|itfelmt"
)
# Fields whose raw name is not just theirs in capitals.
_RAW_NAMES = {
    **{"ibus": "I", "jbus": "J", "kbus": "K", "iarea": "I", "rpu": "R", "xpu": "X", "bpu": "B"},
    **dict.fromkeys(("loadid", "shntid", "machid", "imid"), "ID"),
    **{"dgenm": "DGENF", "ibus1": "I1", "ibus2": "I2"},
    **{f"{name}const": name.upper() for name in "habde"},
}
_STRING_OR_LIST = re.compile(r'"(?:[^"\\]++|\\.)*+"|\[')


def is_rawx(document: dict[str, Any]) -> bool:
    return isinstance(document.get("network"), dict)


def rawx_records(document: dict[str, Any], text: str, path: Path, findings: list[Finding]) -> RawFile:
    if not is_rawx(document):
        raise InputError(f'{path.name}: not a rawx file; it has no "network"')
    tables = {name.lower(): table for name, table in document["network"].items()}
    reader = _TableReader(tables, _line_numbers(document, text), str(path))
    headers = reader.lines("caseid", "header")
    if len(headers) != 1:
        raise InputError(f'{path.name}: a rawx file needs one "caseid"')
    raw = RawFile(headers[0], max(headers[0].integer("REV", 35), 35), findings=findings)
    for line in reader.lines("solver", "solver"):
        raw.ignores_reactive_limits |= line.integer("VARLIM", 0) < 0
        raw.controls_interchange |= line.integer("AREAIN", 0) > 0
    lines = {section: reader.lines(name, section) for name, section in _SECTIONS.items()}
    converters = defaultdict(list)
    for line in lines.pop("multi-terminal dc converter"):
        converters[line.text("NAME")].append(line)
    raw.records["impedance correction"] = _correction_tables(lines.pop("impedance correction"))
    views: dict[tuple[str, str], dict[str, int]] = {}
    for section, heads in lines.items():
        raw.records[section] = [_record(head, converters, views) for head in heads]
    others = (name for name in tables if name not in _SECTIONS and not _WITHOUT_EFFECT.fullmatch(name[:40]))
    if unread := [
        name[:40] for name in others if isinstance(tables[name], dict) and tables[name].get("data")
    ]:
        findings.append(
            Finding.at(Origin(str(path)), "warning", f"these tables are not read: {listed(unread)}")
        )
    return raw


def _line_numbers(document: Any, text: str) -> dict[int, int]:
    """The line on which each list of the document opens, by the list's ``id``."""

    def in_text() -> Iterator[int]:
        line, counted = 1, 0
        for found in _STRING_OR_LIST.finditer(text):
            if text[found.start()] == "[":
                line, counted = line + text.count("\n", counted, found.start()), found.start()
                yield line

    def in_document() -> Iterator[int]:
        waiting = [document]
        while waiting:
            item = waiting.pop()
            if isinstance(item, list):
                yield id(item)
            children = item if isinstance(item, list) else item.values()
            waiting += [child for child in reversed(children) if isinstance(child, list | dict)]

    return dict(zip(in_document(), in_text(), strict=False))


class _TableReader:
    def __init__(self, tables: dict[str, Any], line_numbers: dict[int, int], file: str) -> None:
        self.tables, self.line_numbers, self.file = tables, line_numbers, file

    def lines(self, name: str, kind: str) -> list[Line]:
        table = self.tables.get(name) or {"fields": [], "data": []}
        fields, data = (table.get(key) if isinstance(table, dict) else None for key in ("fields", "data"))
        if not isinstance(fields, list) or not isinstance(data, list):
            raise InputError(
                f'{self._origin(fields)}: the table "{name}" needs the lists "fields" and "data"'
            )
        check_count(len(data), name, self._origin(data))
        names = (str(field).lower() for field in fields)
        places = {_RAW_NAMES.get(field, field.upper().replace("_", "-")): k for k, field in enumerate(names)}
        if "STAT" in places:
            places["STATUS"] = places["STAT"]
        rows = data if not data or isinstance(data[0], list) else [data]
        for row in rows:
            if not isinstance(row, list) or len(row) > len(fields):
                where = self._origin(row if isinstance(row, list) else data)
                raise InputError(f'{where}: a row of "{name}" must be a list of up to {len(fields)} values')
        return [Line(kind, list(map(_text, row)), places, self._origin(row)) for row in rows]

    def _origin(self, item: Any) -> Origin:
        return Origin(self.file, self.line_numbers.get(id(item)))


def _text(value: Any) -> str:
    # JSON can spell half a character, which no terminal or file takes.
    return (
        ""
        if value is None
        else value.strip().encode(errors="replace").decode()
        if isinstance(value, str)
        else str(value)
    )


def _record(
    head: Line, converters: dict[str, list[Line]], views: dict[tuple[str, str], dict[str, int]]
) -> list[Line]:
    """The lines that a raw file spreads this row over. ``views`` keeps their layouts for the next row."""

    def part(kind: str, suffix: str) -> Line:
        if (kind, suffix) not in views:
            names = {
                re.sub(rf"^WDG{suffix}(RATE\d+)$", rf"\g<1>{suffix}", name): k
                for name, k in head.places.items()
                if not name.startswith("RATE")
            }
            views[kind, suffix] = {
                name.removesuffix(suffix): k for name, k in names.items() if name.endswith(suffix)
            }
        return replace(head, kind=kind, places=views[kind, suffix])

    match head.kind:
        case "transformer":
            windings = (
                part("transformer winding", number) for number in "123"[: 3 if head.bus("K", 0) else 2]
            )
            return [head, head, *windings]
        case "two-terminal dc" | "vsc dc":
            return [
                head,
                *(part(f"{head.kind} converter", end) for end in ("12" if head.kind == "vsc dc" else "RI")),
            ]
        case "multi-terminal dc":
            return [head, *converters.pop(head.text("NAME"), ())]
        case "gne":
            fields = [head.text(name) for name in ("NAME", "MODEL", "NTERM", "BUS1", "BUS2")]
            return [replace(head, fields=fields, places={"NAME": 0, "NTERM": 2}), head]
    return [head]


def _correction_tables(points: list[Line]) -> list[list[Line]]:
    """The tables of impedance corrections, as a raw file has them.

    Here each point is a row. In a raw file, the table's number comes once, and then all its points.
    """
    tables: dict[int, list[Line]] = {}
    for point in points:
        number, values = point.integer("ITABLE"), [point.text(name) for name in ("TAP", "REFACT", "IMFACT")]
        fields = values if number in tables else [str(number), *values]
        tables.setdefault(number, []).append(replace(point, fields=fields, places={"I": 0}))
    return list(tables.values())
