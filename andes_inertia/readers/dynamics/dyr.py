"""The text of a dyr file: records in free format, each ended by a slash, with comments in many styles."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...case import Case
from ...errors import InputError
from ...findings import Origin
from ..text import read_text
from .record import Notes, Record, machine_name
from .table import MODELS, NAME_COLUMNS, USER_MODEL_NAMES

_QUOTES = str.maketrans("‘’‚´`“”„", "'''''\"\"\"")
# A field in quotes, the start of a comment, a slash, a separator, or a bare field.
_TOKEN = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|(//|@!|[!#%])|(/)|([,;|])|([^\s,;|/'"!#%]+|['"]))""")
_BLOCK_COMMENT = re.compile(r"^[ \t]*/\*(?:(?!/\*).)*?\*/", re.MULTILINE | re.DOTALL)
_COMMENT_LINE = re.compile(r"\s*(?:(?:COM|REM|C)(?:\s|$)|\*|--|==)", re.IGNORECASE)
_RECORD_START = re.compile(
    r"""[\s"]*(?:\d+(?:\.0*)?[\s,;|"']+|'[^']*'[\s,;|]*'|[A-Za-z]\w*[\s,;|]+')\s*([A-Za-z][\w-]{2,})\b"""
)
_NUMBER = re.compile(
    r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[EDQ]([-+]?\d+)|([-+]\d+))?", re.IGNORECASE | re.ASCII
)
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_USER_HEADER = 7
"""A USRMDL record gives the model's name and six counts before the values."""


@dataclass
class _Entry:
    """A record's text, without comments."""

    line: int
    parts: list[str] = field(default_factory=list)
    closed: bool = False


def read_dyr(path: str | os.PathLike[str], case: Case) -> list[Record]:
    """The file's records, of known and unknown models alike. Findings go to the case."""
    notes = Notes()
    file = os.fspath(path)
    text = read_text(path).translate(_QUOTES)
    records = [_record(entry, Origin(file, entry.line), notes) for entry in _entries(text, file, notes)]
    if not any(records):
        raise InputError(
            f"{Origin(file, 1)}: no dynamic record, such as 1 'GENCLS' 1 3.0 0.0 /, in this file"
        )
    notes.hand_to(case)
    return [record for record in records if record is not None]


def _entries(text: str, file: str, notes: Notes) -> Iterator[_Entry]:
    text = _without_block_comments(text, file, notes)
    entry: _Entry | None = None
    for number, line in enumerate(text.split("\n"), start=1):
        data, closed, rest = _split_line(_unwrapped(line))
        if entry is not None and _RECORD_START.match(data) and len(_fields(" ".join(entry.parts[:3]))) != 2:
            yield entry
            entry = None
        if entry is None and (_RECORD_START.match(data) or data.strip(" \t,").isdigit()):
            entry = _Entry(number)
        if entry is not None:
            entry.parts += [data] if data.strip() else []
            # Two slashes may end the record or only open a comment; the next line will show which.
            entry.closed |= closed or (rest.startswith("//") and bool(data.strip()))
            if closed:
                yield entry
                entry = None
        elif data.strip(' \t,;|"') and data.strip().upper() not in ("Q", "END"):
            _note_stray_text(data, Origin(file, number), notes)
        hidden = _RECORD_START.match(rest.lstrip("/,;| \t")) if data.strip() else None
        if hidden and hidden[1].upper() in MODELS:
            message = (
                "PSS/E reads what follows a slash as a comment, so it is not applied; give it its own line"
            )
            notes.add("warning", f"a second record ({hidden[1]}) on this line", message, Origin(file, number))
    if entry is not None:
        yield entry


def _without_block_comments(text: str, file: str, notes: Notes) -> str:
    line, counted = 1, 0

    def blank(comment: re.Match[str]) -> str:
        nonlocal line, counted
        line, counted = line + text.count("\n", counted, comment.start()), comment.start()
        lines = comment[0].split("\n")
        if any(map(_RECORD_START.match, lines)):
            message = "the records in it are not read, though PSS/E knows no such comment"
            notes.add("info", "a /* */ comment", message, Origin(file, line))
        return "\n" * (len(lines) - 1)

    return _BLOCK_COMMENT.sub(blank, text)


def _unwrapped(line: str) -> str:
    """A line without a whole-line comment, or the quotes that a spreadsheet puts round a whole line."""
    if _COMMENT_LINE.match(line):
        return ""
    inner = line.strip()[1:-1]
    whole = line.strip() == f'"{inner}"' and '"' not in inner.replace('""', "")
    return inner.replace('""', '"') if whole else line


def _split_line(line: str) -> tuple[str, bool, str]:
    """The data on a line, whether a slash ends them, and the comment after them."""
    line = line.replace('"/"', "/").rstrip()
    for token in _TOKEN.finditer(line):
        if token[3] or token[4]:
            start = token.start(3) if token[3] else token.start(4)
            return line[:start], bool(token[4]), line[start:]
    return line, False, ""


def _note_stray_text(text: str, origin: Origin, notes: Notes) -> None:
    fields = re.findall(r"""[^\s,;|'"]+""", text.upper())
    numbers = sum(_number(item) is not None for item in fields)
    mostly_numbers = numbers > 1 and 2 * numbers >= len(fields)
    looks_like_data = mostly_numbers or (numbers > 0 and any(item in MODELS for item in fields))
    shown = repr(text.strip()[:40])
    if looks_like_data:
        notes.add("warning", shown, "these values belong to no record and are not applied", origin)
    else:
        notes.add("info", shown, "taken as a comment", origin)


def _fields(text: str) -> list[str]:
    """Fields without their quotes. Two separators with nothing between them leave an empty one."""
    fields: list[str] = []
    after_separator = False
    for token in _TOKEN.finditer(text.rstrip()):
        if token[5] and after_separator:
            fields.append("")
        elif not token[5]:
            quoted = token[1] if token[1] is not None else token[2]
            fields.append(token[6] or (quoted or "").strip(" \t'") or " ")
        after_separator = bool(token[5])
    return fields


def _record(entry: _Entry, origin: Origin, notes: Notes) -> Record | None:
    # Spreadsheets pad short rows with separators.
    text = " ".join(part.strip(" \t,;|") for part in entry.parts)
    fields = _fields(text)
    if len(fields) < 2 or not fields[1][:1].isalpha():
        _note_stray_text(text, origin, notes)
        return None
    model = fields[1].upper()
    if model in MODELS and len(fields) != len(MODELS[model].columns) + 3:
        decimal = _fields(_DECIMAL_COMMA.sub(".", text))
        if len(decimal) == len(MODELS[model].columns) + 3 or ";" in text:
            fields = decimal
    bus, (machine_id, *values) = _number(fields[0]), fields[2:] or [""]
    if bus is None or not bus.is_integer():
        notes.add(
            "warning", f"{model} at {fields[0]!r}", "not applied: a record opens with a bus number", origin
        )
        return None
    if model == "USRMDL" and values:
        model = values[0].upper()
        model, values = USER_MODEL_NAMES.get(model, model), values[_USER_HEADER:]
    elif model.startswith("USR"):
        model, machine_id = machine_id.upper() or model, "*"
    if not entry.closed and model not in MODELS and not re.search("['\"]", text):
        _note_stray_text(text, origin, notes)
        return None
    record = Record(int(bus), model, machine_name(machine_id), _values(model, values), origin)
    if not entry.closed:
        notes.add("info", record, "no slash ends the record; it is read as far as it goes", origin)
    return record


def _values(model: str, fields: list[str]) -> tuple[float | str, ...]:
    columns = MODELS[model].columns if model in MODELS else ()
    names = {place for place, column in enumerate(columns) if column in NAME_COLUMNS}
    numbers = (None if place in names else _number(text) for place, text in enumerate(fields))
    return tuple(text if number is None else number for text, number in zip(fields, numbers, strict=True))


def _number(text: str) -> float | None:
    """A number as Fortran writes it: ``1.5D-2`` and ``1.5-2`` are 0.015."""
    match = _NUMBER.fullmatch(text.replace(",", "."))
    if match is None:
        return None
    value = float(f"{match[1]}e{match[2] or match[3] or 0}")
    return value if math.isfinite(value) else None
