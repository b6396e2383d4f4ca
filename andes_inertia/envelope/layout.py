"""Working out, from the top of a file, where its times and frequencies stand.

These are read, and files of one layout may be joined end to end:

- Text in UTF-8, UTF-16 or a Windows code page, with any line ends, but no archive; or xlsx, with times as
  dates, text or numbers. A finding's line is then the sheet's row.
- Columns in any order, separated by commas, semicolons, tabs, bars or spaces, with or without header, unit
  and title rows.
- Dates such as ``2024-01-31``, ``2024/01/31``, ``20240131``, ``31.01.2024``, ``31/01/2024``, ``1/31/2024``
  and ``31 Jan 2024``, or none; in the time's column or their own, with or without a weekday. Those that fit
  either order are read in the one that puts them closer together, with a finding.
- Date and time as one: ``20240131120000``, ``20240131T120000Z``, ``Wed Jan 31 12:00:00 2024``.
- Times with fractions of a second, AM and PM, a zone offset, or the ``2A`` and ``2B`` of a repeated hour.
- Times as numbers: since 1970 in s, ms, µs or ns; a spreadsheet's days; or elapsed, in a column such as
  ``time_s`` or ``time_ms``.
- No times: one value on each line, ``--step-s`` apart, where a blank line is a gap. That option also replaces
  the times of a file that has them.
- A frequency or a deviation, in Hz, mHz or per unit, with a decimal point or comma. Values near 1 are per
  unit, and scale with ``--nominal-hz``, which is 50 for them and for deviations. A deviation with no unit is
  read as mHz, with a finding, if it spreads over more than 1; a narrower one needs ``--unit``.
"""

import csv
import re
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..findings import Finding, Level, Origin, listed
from . import stamps
from .units import Unit, nominal_near, unit_named

# In this order, so that a decimal comma is not taken for the separator.
_SEPARATORS = (";", "\t", "|", ",", " ")
_NUMBER = re.compile(r"[-+(]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?[-)]?( *m?hz)?", re.I)
_SPREADSHEET_NEGATIVE = re.compile(r"^(?:\(([\d.]+)\)|([\d.]+)-)$", re.M)  # (1.5) and 1.5-
_FREQUENCY_NAME = re.compile(r"fr[eé][qkc]|taajuus|hz|^d?f\b|^d?f_|delta|deviation|abweichung", re.I)
_ROCOF_NAME = re.compile(r"rocof|hz[/_ ]*(per[_ ])?s\b|df/?dt", re.I)
_SETPOINT_NAME = re.compile(r"nominal|soll|setpoint|target|sched", re.I)
_TIME_NAME = re.compile(r"time|zeit|temps|date|epoch|sec|^t\b|^t_", re.I)
_NOMINAL_WITH_COMMA = re.compile(r'"?(49|50|59|60),\d+"?;*')
_NO_VALUE = re.compile(r"nan|[-+]?inf(inity)?|n/?a|null|none|-+|#[A-Z/0]+[!?]?", re.I)
_SPREADSHEET_DAYS = (25_569, 73_051)  # 1970 to 2100


@dataclass(frozen=True)
class Counter:
    """Time written as one number. Dated ones count from ``epoch``, the number that stands for 1970."""

    unit_us: float
    epoch: float | None = None
    grid_us: int = 1


@dataclass(frozen=True)
class EvenLines:
    """Time that is not written: each line comes so much later than the one before."""

    line_us: float


TimeKind = Literal["stamp", "clock"] | Counter | EvenLines


@dataclass(frozen=True)
class Layout:
    separator: str
    header_lines: int
    time_columns: tuple[int, ...]
    time_kind: TimeKind
    frequency_column: int
    frequency_name: str
    unit: Unit | None
    findings: tuple[Finding, ...]


def split(lines: Sequence[str], separator: str) -> list[list[str]]:
    """One row for each line, even where a stray quote would swallow the lines after it."""
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        rows = []
    return rows if len(rows) == len(lines) else [line.replace('"', "").split(separator) for line in lines]


def cells(rows: Sequence[list[str]], column: int) -> list[str]:
    return [row[column].strip() if column < len(row) else "" for row in rows]


def numbers(texts: Sequence[str]) -> NDArray[np.float64]:
    """The texts as numbers, with a decimal point or comma, and perhaps a unit; NaN for anything else."""
    joined = "\n".join(texts).replace(",", ".").lower().replace("mhz", "").replace("hz", "")
    try:
        values = np.array(joined.split("\n"), dtype=float)
    except ValueError:
        plain = _SPREADSHEET_NEGATIVE.sub(r"-\1\2", joined).split("\n")
        values = np.array(list(map(_float_or_nan, plain)))
    return np.where(np.isfinite(values), values, np.nan)


def _float_or_nan(text: str) -> float:
    # pandas.to_numeric would do, but an exponent of ten digits can crash the interpreter there.
    try:
        return float(text)
    except ValueError:
        return np.nan


def detect(lines: Sequence[str], file: str, column: str | None, step_s: float | None = None) -> Layout:
    """Find where the times and the frequencies are.

    ``column`` is the frequency's name in the header, or its position from 1. ``step_s`` replaces times.
    """
    tables = {separator: split(lines, separator) for separator in _SEPARATORS}
    data_lines = {separator: _data_lines(rows) for separator, rows in tables.items()}
    most = max(map(len, data_lines.values()))
    lone = {separator: _lone_lines(rows, step_s is not None) for separator, rows in tables.items()}
    lone[";"] += [index for index, line in enumerate(lines) if _NOMINAL_WITH_COMMA.fullmatch(line.strip())]
    separator = max(lone, key=lambda each: len(lone[each]))
    found = sorted(set(lone[separator]))
    if not (is_timeless := len(found) > max(1, 0.9 * most)):
        if not most:
            raise _nothing_found(lines, file)
        separator, found = next(item for item in data_lines.items() if len(item[1]) >= 0.9 * most)
    table = tables[separator]
    rows = [table[index] for index in found]
    origin = Origin(file, found[0] + 1)

    width = int(np.median([len(row) for row in rows]))
    columns = [cells(rows, index) for index in range(width)]
    above = table[: found[0]]
    while above and _is_lost_sample(above[-1], len(above) > 1):
        above.pop()
    names = _names(above, width, separator)
    numeric = [index for index, texts in enumerate(columns) if _mostly(_NUMBER.fullmatch, texts)]

    if is_timeless or step_s is not None:
        time_columns, time_kind, findings = _even_time(columns, names, numeric, found, step_s, origin)
    else:
        time_columns, time_kind, findings = _time(columns, names, numeric, origin)
    candidates = [index for index in numeric if index not in time_columns]
    chosen = _frequency(columns, names, candidates, column, origin)
    name = names[chosen] or f"column {chosen + 1}"
    if separator == "," and _is_torn(columns, names, chosen):
        raise InputError(
            f"{origin}: the comma in {columns[chosen][0]},{columns[chosen + 1][0]} seems to be a decimal "
            "comma, but commas also separate the columns; save the file with semicolons or decimal points"
        )
    if column is None and len(candidates) > 1:
        message = f"of {len(candidates)} numeric columns, {name!r} was read; --column chooses another"
        findings.append(Finding.at(Origin(file), "info", message))
    unit = unit_named(columns[chosen][0]) or unit_named(names[chosen])
    return Layout(separator, len(above), time_columns, time_kind, chosen, name, unit, tuple(findings))


def _is_time(cell: str) -> bool:
    may_be = ":" in cell or "T" in cell or "_" in cell or len(cell) >= len("20240131120000")
    return may_be and (stamps.is_clock(cell.strip()) or stamps.is_stamp(cell.strip()))


def _lone_lines(rows: list[list[str]], beside_text: bool) -> list[int]:
    """The rows with one number and no time. Text beside it may be a time that cannot be read."""
    found = []
    for index, row in enumerate(rows):
        written = [cell for cell in map(str.strip, row) if cell]
        if len(written) == 1 or beside_text:
            values = list(filter(_NUMBER.fullmatch, written))
            # In 12,50012 the comma parts a time from a value.
            if len(values) == 1 and "," not in values[0] and not any(map(_is_time, written)):
                found.append(index)
    return found


def _is_lost_sample(row: list[str], follows_header: bool) -> bool:
    """A row above the first value that has a time or a mark for no value, and so is no header."""
    written = [cell for cell in map(str.strip, row) if cell]
    return (
        all(map(_NO_VALUE.fullmatch, written))
        or any(":" in cell and _is_time(cell) for cell in written)
        or (follows_header and _NUMBER.fullmatch(row[0].strip()) is not None)
    )


def _data_lines(rows: list[list[str]]) -> list[int]:
    """The rows with a time and a number or, where time is a number too, those with two numbers."""
    counts = [sum(_NUMBER.fullmatch(cell.strip()) is not None for cell in row) for row in rows]
    timed = [index for index, count in enumerate(counts) if count and any(map(_is_time, rows[index]))]
    counted = [index for index, count in enumerate(counts) if count >= 2]
    return timed if len(timed) > len(counted) / 2 else counted


def _mostly(test: Callable[[str], object], texts: list[str]) -> bool:
    some = texts[:: max(1, len(texts) // 100)]
    return sum(bool(test(text)) for text in some) > len(some) / 2


def _nothing_found(lines: Sequence[str], file: str) -> InputError:
    written = [(number, line.strip()) for number, line in enumerate(lines, 1) if line.strip()]
    if not written:
        return InputError(f"{Origin(file)}: the file is empty")
    # The first line of the form that most have: those above it are titles.
    forms = [re.sub(r"[^\W\d]+", "a", re.sub(r"-?\d+", "0", line)) for _, line in written]
    number, line = written[forms.index(statistics.mode(forms))]
    return InputError(
        f"{Origin(file, number)}: expected rows with a time and a frequency, "
        f"such as '2024-01-31 12:00:00,50.012', but found {line[:80]!r}"
    )


def _names(above: list[list[str]], width: int, separator: str) -> list[str]:
    """The last header row, joined to the one before it where it holds only units."""
    header = [row for row in above if len(row) >= min(width, 2) and not row[0].lower().startswith("sep=")]
    if not header or (separator == " " and len(header[-1]) != width):
        return [""] * width
    only_units = all(re.fullmatch(r"\W*(m?hz|m?s|utc|p\.?u)?\W*", cell, re.I) for cell in header[-1])
    rows = header[-2:] if only_units else header[-1:]
    return [" ".join(cells(rows, index)).strip() for index in range(width)]


def _time(
    columns: list[list[str]], names: list[str], numeric: list[int], origin: Origin
) -> tuple[tuple[int, ...], TimeKind, list[Finding]]:
    def first(test: Callable[[str], bool]) -> int | None:
        return next((index for index, texts in enumerate(columns) if _mostly(test, texts)), None)

    stamp, day, clock = first(stamps.is_stamp), first(stamps.is_date), first(stamps.is_clock)
    if stamp is not None and (clock is None or len(set(columns[stamp])) >= len(set(columns[clock]))):
        return (stamp,), "stamp", []
    if clock is not None:
        return ((clock,), "clock", []) if day is None else ((day, clock), "stamp", [])

    steps = {index: np.sign(np.diff(numbers(columns[index]))) for index in numeric}
    running = [
        index for index, signs in steps.items() if signs.size and abs(np.nansum(signs)) > 0.8 * signs.size
    ]
    named = [index for index in running if _TIME_NAME.search(names[index])]
    if len(named or running) != 1:
        raise InputError(
            f"{origin}: cannot tell which column is the time; write it like 2024-01-31 12:00:00, "
            "or in seconds under the name time_s, or give --step-s"
        )
    index = (named or running)[0]
    counter, assumption = _counter(columns[index], names[index], origin)
    level: Level = "warning" if counter.epoch is None else "info"  # A date that is misread shows.
    return (index,), counter, [Finding.at(origin, level, assumption)] if assumption else []


def _even_time(
    columns: list[list[str]],
    names: list[str],
    numeric: list[int],
    found: list[int],
    step_s: float | None,
    origin: Origin,
) -> tuple[tuple[int, ...], TimeKind, list[Finding]]:
    """The layout of time where the file has none.

    Time goes by the line, so that a blank one among the values is a gap.
    """
    lines_apart = float(np.median(np.diff(found))) if len(found) > 1 else 1.0
    kind = EvenLines(1e6 * (step_s or 1.0) / lines_apart)
    if step_s is None:
        values = numbers(columns[numeric[0]]) if numeric else np.zeros(2)
        if np.mean(np.diff(values) > 0) > 0.95 and not nominal_near(values, (1.0, 50.0, 60.0)):
            raise InputError(f"{origin}: there is a time but no column of frequencies")
        message = "the file has no times, so the samples are ASSUMED to be 1 s apart; h and c are wrong "
        return (
            (),
            kind,
            [Finding.at(origin, "warning", f"{message}unless that is so. Give --step-s", grave=True)],
        )
    try:
        time_columns = _time(columns, names, numeric, origin)[0] if len(columns) > 1 else ()
    except InputError:
        time_columns = ()
    message = "--step-s replaces the file's times, so a gap in them is not seen"
    return time_columns, kind, [Finding.at(origin, "warning", message)] if time_columns else []


def _counter(texts: list[str], name: str, origin: Origin) -> tuple[Counter, str | None]:
    values = numbers(texts)
    size, step = np.nanmedian(values), np.nanmedian(np.abs(np.diff(values)))
    for unit, unit_us in (("seconds", 1e6), ("ms", 1e3), ("µs", 1.0), ("ns", 1e-3)):
        if 6e14 < size * unit_us < 4e15:
            return Counter(unit_us, 0), f"the time {texts[0]} was read as {unit} since 1970"
    words = set(re.findall(r"[a-zμ]+", name.lower()))
    for spellings, unit_us in (
        ({"ms", "msec", "millis", "milliseconds"}, 1e3),
        ({"us", "μs", "microseconds"}, 1.0),
        ({"s", "sec", "second", "seconds"}, 1e6),
        ({"min", "minutes"}, 6e7),
        ({"h", "hours"}, 3.6e9),
    ):
        if words & spellings:
            return Counter(unit_us), None
    if _SPREADSHEET_DAYS[0] < size < _SPREADSHEET_DAYS[1] and step < 1e-3:
        decimals = max(len(re.split("[.,]", text)[-1]) for text in texts if not text.isdigit())
        # Days do not hold seconds exactly: go back to the decimal fraction of a second that was rounded.
        grid_us = max(1000, 10 ** (11 - min(decimals, 11)))
        if grid_us > 10**5:
            raise InputError(f"{origin}: the spreadsheet date {texts[0]} has too few decimals for seconds")
        counter = Counter(stamps.DAY_US, _SPREADSHEET_DAYS[0], grid_us)
        return counter, f"the time {texts[0]} was read as a spreadsheet's count of days"
    if step > 15:
        raise InputError(f"{origin}: the time steps by {step:g}; name its column time_s or time_ms")
    return Counter(1e6), "the time has no unit and was read as seconds; else name its column time_ms"


def _frequency(
    columns: list[list[str]], names: list[str], candidates: list[int], asked: str | None, origin: Origin
) -> int:
    offered = listed(f"{index + 1} ({names[index] or columns[index][0]})" for index in candidates)
    if asked is not None:
        for index in candidates:
            if asked.strip().lower() in (names[index].lower(), str(index + 1)):
                return index
        raise InputError(f"{origin}: no numeric column {asked!r}; there are: {offered}")

    values = {index: numbers(columns[index]) for index in candidates}
    left = [index for index in candidates if not _ROCOF_NAME.search(names[index])]
    hints: tuple[Callable[[int], object], ...] = (
        lambda index: _FREQUENCY_NAME.search(names[index]),
        lambda index: not _SETPOINT_NAME.search(names[index]),
        lambda index: np.nanmax(values[index]) > np.nanmin(values[index]),
        lambda index: (np.diff(values[index]) != 1).any(),  # Not the row's number.
        lambda index: nominal_near(values[index]),
    )
    for hint in hints:
        left = [index for index in left if hint(index)] or left
    if not left:
        raise InputError(f"{origin}: there is a time but no column of frequencies")
    if len(left) > 1:
        raise InputError(f"{origin}: several columns may be the frequency; choose with --column: {offered}")
    return left[0]


def _is_torn(columns: list[list[str]], names: list[str], chosen: int) -> bool:
    """Whether the column holds whole numbers whose decimals fell into a nameless column after it."""
    after = chosen + 1
    return (
        after < len(columns)
        and not names[after]
        and _mostly(re.compile(r"[-+]?\d+").fullmatch, columns[chosen])
        and _mostly(str.isdigit, columns[after])
        and len(set(columns[after])) > 10
    )


# Former names, kept for programs that import them.
Rows = EvenLines
