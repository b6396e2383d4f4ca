"""The text of a dyr file: records in free format, each ended by a slash, with comments in many styles.

Fields may be separated by spaces, tabs, commas or semicolons, and names may have any quotes or none. Decimal
commas, Fortran exponents, any letter case, a title and missing slashes are accepted. Comments follow a slash,
``@!``, ``!``, ``#`` or ``%``, fill a line after ``COM``, ``C`` or ``*``, or stand in ``/* */``.
"""

import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from ...case import Case, Idx
from ...errors import InputError
from ...files.text import FileLimits, read_text
from ...findings import Finding, Origin
from .plants import PLANT_CONTROLLERS, with_plant_controllers
from .record import DynamicRecord, Equipment, Notes, machine_name
from .table import MODELS, NAME_COLUMNS, USER_MODEL_NAMES, with_later_columns

LIMITS = FileLimits(size_bytes=50 * 2**20, lines=1_000_000)
MAX_RECORD_CHARACTERS = 1_000_000

_QUOTES = str.maketrans("‘’‚´`“”„", "'''''\"\"\"")
# A field in quotes, the start of a comment, a slash, a separator, or a bare field.
_TOKEN = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|(//|@!|[!#%])|(/)|([,;|])|([^\s,;|/'"!#%]+|['"]))""")
_ENDS_DATA = re.compile("[/!#%]")
_BLOCK_COMMENT = re.compile(r"^[ \t]*/\*[^*]*+(?:(?<!/)\*(?!/)[^*]*+)*+\*/", re.MULTILINE)
_COMMENT_LINE = re.compile(r"\s*(?:(?:COM|REM|C)(?:\s|$)|\*|--|==)", re.IGNORECASE)
_RECORD_START = re.compile(
    r"""[\s"]*+(?:\d+(?:\.0*)?[\s,;|"']++|'[^']*'[\s,;|]*'|[A-Za-z]\w*[\s,;|]+')\s*([A-Za-z][\w-]{2,})\b"""
)
_NUMBER = re.compile(
    r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[EDQ]([-+]?\d+)|([-+]\d+))?", re.IGNORECASE | re.ASCII
)
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_REPEAT = re.compile(r"([2-9]|[1-9]\d)\*(.+)", re.ASCII)
_NAME_AND_KV = re.compile(r"(.*?) ?(\d+\.?\d*)", re.ASCII)

# For each kind of user model: the fields between the keyword and the model's name, and what it is for.
_USER_KINDS: dict[str, tuple[int, Equipment]] = {
    "USRMDL": (1, "machine"),
    "USRLOD": (1, "load"),
    **dict.fromkeys(("USRBUS", "USRMSC", "USRDCL", "USRFCT", "USRSWS"), (0, "other")),
    **dict.fromkeys(("USRSWS2", "USRIMC"), (1, "other")),
    **dict.fromkeys(("USRBRN", "USR2WT", "USRAUX"), (2, "other")),
    **dict.fromkeys(("USRREL", "USR3WT"), (3, "other")),
}
_USER_COUNTS = 6
"""IC, IT, NI, NC, NS and NV follow a user model's name. IC says what type of model it is."""
_RENEWABLE_TYPES = range(101, 109)


@dataclass
class _Entry:
    """A record's text, without comments."""

    line: int
    parts: list[str] = field(default_factory=list)
    closed: bool = False
    size: int = 0

    @property
    def lacks_id(self) -> bool:
        return len(self.parts) < 3 and self.size < 200 and len(_fields(" ".join(self.parts))) == 2


def read_dyr(path: str | os.PathLike[str], case: Case) -> list[DynamicRecord]:
    """The file's records, of known and unknown models alike. Findings go to the case."""
    notes = Notes()
    file = os.fspath(path)
    guesses: list[Finding] = []
    text = read_text(path, guesses, limits=LIMITS).translate(_QUOTES)
    buses = _buses_by_name(case)
    records = [
        _record(entry, Origin(file, entry.line), buses, notes) for entry in _entries(text, file, notes)
    ]
    if not any(records):
        raise InputError(
            f"{Origin(file, 1)}: no dynamic record, such as 1 'GENCLS' 1 3.0 0.0 /, in this file"
        )
    joined = list(with_plant_controllers([record for record in records if record is not None], notes))
    case.findings += guesses
    notes.hand_to(case)
    return joined


def _entries(text: str, file: str, notes: Notes) -> Iterator[_Entry]:
    text = _without_block_comments(text, file, notes)
    entry: _Entry | None = None
    for number, line in enumerate(text.split("\n"), start=1):
        if len(line) + (entry.size if entry else 0) > MAX_RECORD_CHARACTERS:
            limit = f"the limit of {MAX_RECORD_CHARACTERS:,} characters"
            raise InputError(f"{Origin(file, entry.line if entry else number)}: a record is over {limit}")
        # A line that opens with C or * is a comment, unless an id is due and these are it.
        lacks_id = entry is not None and entry.lacks_id
        is_id = lacks_id and all(_number(item) is not None for item in line.replace("/", " ").split()[1:])
        data, closed, rest = _split_line("" if _COMMENT_LINE.match(line) and not is_id else _unwrapped(line))
        if entry is not None and _RECORD_START.match(data) and not lacks_id:
            yield entry
            entry = None
        if entry is None and (_RECORD_START.match(data) or data.strip(" \t,").isdecimal()):
            entry = _Entry(number)
        if entry is not None:
            entry.parts += [data] if data.strip() else []
            entry.size += len(data)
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
    """A line without the quotes that a spreadsheet puts round all of it."""
    inner = line.strip()[1:-1]
    whole = line.strip() == f'"{inner}"' and '"' not in inner.replace('""', "")
    return inner.replace('""', '"') if whole else line


def _split_line(line: str) -> tuple[str, bool, str]:
    """The data on a line, whether a slash ends them, and the comment after them."""
    line = line.replace('"/"', "/").rstrip()
    for token in _TOKEN.finditer(line) if _ENDS_DATA.search(line) else ():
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


def _record(
    entry: _Entry, origin: Origin, buses: Mapping[tuple[str, float], Idx], notes: Notes
) -> DynamicRecord | None:
    # Spreadsheets pad short rows with separators.
    text = " ".join(part.strip(" \t,;|") for part in entry.parts)
    fields = _fields(text)
    if len(fields) < 2 or not fields[1][:1].isalpha():
        _note_stray_text(text, origin, notes)
        return None
    model = fields[1].upper()
    if model in MODELS and len(fields) != (count := len(MODELS[model].columns) + 3):
        fields = _other_reading(entry, text, count) or fields
    bus = _bus(fields[0], buses)
    is_named_device = model not in MODELS and text.startswith(("'", '"'))  # as DC lines and FACTS are
    if bus is None and not is_named_device:
        message = "not applied: a record opens with a bus number, or the name and kV of a bus of the case"
        notes.add("warning", f"{model} at {fields[0][:40]!r}", message, origin)
        return None
    if not entry.closed and model not in MODELS and model not in _USER_KINDS and not re.search("['\"]", text):
        _note_stray_text(text, origin, notes)
        return None
    equipment: Equipment | None = None
    machine_id, *values = fields[2:] or [""]
    if model.startswith("USR"):
        model, equipment, values = _user_model(model, fields[2:])
    elif model in PLANT_CONTROLLERS:  # It belongs to a bus, so no id comes before its values.
        equipment, values = "other", fields[2:]
    values = with_later_columns(model, values)
    if bus is None or (bus == 0 and equipment == "machine"):
        equipment = "other"
    place = fields[0][:40] if bus is None else bus
    record = DynamicRecord(
        place, model[:40], machine_name(machine_id[:40]), _values(model, values), origin, equipment
    )
    if not entry.closed:
        notes.add("info", record, "no slash ends the record; it is read as far as it goes", origin)
    return record


def _other_reading(entry: _Entry, text: str, count: int) -> list[str] | None:
    """The fields with decimal commas, with empty ones at the ends of lines, or with Fortran's ``3*0.0``."""
    decimal = _fields(_DECIMAL_COMMA.sub(".", text))
    if len(decimal) == count or ";" in text:
        return decimal
    repeated: list[str] = []
    for item in _fields(text)[: count + 1]:
        repeated += int(repeat[1]) * [repeat[2]] if (repeat := _REPEAT.fullmatch(item)) else [item]
    return next(
        (fields for fields in (_fields(" ".join(entry.parts)), repeated) if len(fields) == count), None
    )


def _user_model(keyword: str, fields: list[str]) -> tuple[str, Equipment, list[str]]:
    """The model's name, what it is for, and its values, from the fields after the keyword."""
    before, equipment = _USER_KINDS.get(keyword, (len(fields), "other"))
    if len(fields) <= before or not fields[before][:1].isalpha():
        return keyword, equipment, []
    name, *counts = fields[before : before + 1 + _USER_COUNTS]
    name, values = name.upper(), fields[before + 1 + _USER_COUNTS :]
    if equipment != "machine":
        return name, equipment, values[equipment == "load" :]  # A load model has one count more.
    if name == "IEEEG1SDU":  # It has one shaft, and so names no second machine.
        values = ["0", "0", *values]
    is_renewable = bool(counts) and _number(counts[0]) in _RENEWABLE_TYPES
    return USER_MODEL_NAMES.get(name, name), "converter" if is_renewable else "machine", values


def _buses_by_name(case: Case) -> dict[tuple[str, float], Idx]:
    """The buses that their name and base voltage tell from all others."""
    found: dict[tuple[str, float], list[Idx]] = {}
    for row in case.rows("Bus"):
        name = " ".join(str(row.get("name", "")).upper().split())
        found.setdefault((name, round(row.get("Vn", 0.0), 2)), []).append(row["idx"])
    return {key: buses[0] for key, buses in found.items() if len(buses) == 1}


def _bus(text: str, buses: Mapping[tuple[str, float], Idx]) -> Idx | None:
    """A bus by its number, or by PSS/E's extended name: twelve characters and the base voltage."""
    if (number := _number(text)) is not None:
        return int(number) if number.is_integer() else None
    splits = [(text[:12], text[12:].strip())]
    if match := _NAME_AND_KV.fullmatch(text[:40]):
        splits.append((match[1], match[2]))
    keys = ((" ".join(name.upper().split()), round(_number(kv) or -1.0, 2)) for name, kv in splits)
    return next((buses[key] for key in keys if key in buses), None)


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
