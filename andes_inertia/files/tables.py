"""Tables as people save them: CSV with any usual separator and decimal mark, or a sheet of a workbook."""

import csv
import difflib
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, compress, islice
from pathlib import Path

from ..errors import InputError
from ..findings import Finding, Origin, listed
from ..names import Names
from .text import FileLimits, checked_path, read_text
from .workbooks import MAX_CELLS, WORKBOOK_SUFFIXES, Cell, is_workbook, read_workbook, tidied

__all__ = ["WORKBOOK_SUFFIXES", "Cell", "TableRow", "read_table", "read_workbook"]

LIMITS = FileLimits(size_bytes=20 * 2**20, lines=100_000)
MAX_COLUMNS = 1000
SEPARATORS = {",": ".", ";": None, "\t": None, "|": None, " ": "."}
"""Each with the decimal mark that goes with it, if one does."""

Rows = Iterator[tuple[int, list[Cell]]]
HEADER_WITHIN_ROWS = 30
_UNITS = (
    "",
    "s",
    "sec",
    "pu",
    "mw",
    "mva",
    "mws",
    "mwh",
    "mwhz",
    "kw",
    "kva",
    "kv",
    "no",
    "pcs",
    "count",
    "text",
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # As East Asian keyboards type ASCII.
_SPELLINGS = {
    ".": re.compile(r"[-+]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII),
    ",": re.compile(r"[-+]?(([1-9]\d{0,2}(\.\d{3})+|\d+)(,\d*)?|,\d+)([eE][-+]?\d+)?", re.ASCII),
}
_ROW_IN_A_CELL = re.compile(r"\n(?:[^\n]{0,200}[,;\t|])? ?[-+.]?\d[\d.]{0,30}[,;\t|]\S")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")


@dataclass(frozen=True)
class TableRow:
    """One row. ``decimal_mark`` is the one that the table's other numbers show, if they settle it.

    ``ignored`` names the columns that hold something in this row and were not asked for. ``is_guessed`` says
    that the file's encoding is.
    """

    origin: Origin
    cells: Mapping[str, Cell]
    decimal_mark: str | None = None
    ignored: tuple[str, ...] = ()
    is_guessed: bool = False

    def text(self, column: str) -> str | None:
        """The cell, or None if it is empty or the table lacks the column."""
        cell = self.cells.get(column, "")
        return cell_text(cell) or None

    def number(self, column: str, default: float | None = None) -> float:
        cell = self.cells.get(column, "")
        if not isinstance(cell, str):
            return cell
        if not cell:
            if default is None:
                raise InputError(f"{self.origin}: {column} is empty")
            return default
        readings = number_readings(cell)
        values = {readings[self.decimal_mark]} if self.decimal_mark in readings else set(readings.values())
        if not values:
            raise InputError(f"{self.origin}: {column} must be a number, not {cell[:40]!r}")
        if len(values) > 1:
            raise InputError(f"{self.origin}: {column} = {either_number(cell)}")
        return values.pop()

    def idx(self, column: str) -> int | str:
        """A bus number or a device's name. Spreadsheets write the number 7 as 7.0."""
        text = self.text(column)
        if text is None:
            raise InputError(f"{self.origin}: {column} is empty")
        if not number_readings(text):
            return text
        value = self.number(column)
        return int(text) if text.isdecimal() else int(value) if value.is_integer() else text

    def place_among(self, column: str, known: Names) -> int | None:
        """The position of the name or id that the cell means. It is a number only if no text matches."""
        where = f"{self.origin}: {column}"
        place = known.place(self.text(column) or self.idx(column), where, as_numbers=False)
        place = known.place(self.idx(column), where) if place is None else place
        if place is None and self.is_guessed and not (text := str(self.text(column))).isascii():
            advice = (
                "the file is not UTF-8, and may be in another code page than Windows-1252; save it as UTF-8"
            )
            raise InputError(f"{where}: {text!r} is none of {listed(map(repr, known))}: {advice}")
        return place


def read_table(
    path: str | os.PathLike[str],
    required: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, str] | None = None,
    ignore_others: bool = False,
    findings: list[Finding] | None = None,
) -> list[TableRow]:
    """The rows under the header that names the ``required`` columns.

    Names match whatever their case, spacing and punctuation; ``aliases`` maps other names to columns. Any
    other column that holds data is an error, unless ``ignore_others`` is set. ``findings`` hears of a guessed
    encoding, and of further sheets with such a header.
    """
    file = checked_path(path, LIMITS)
    known = _by_key((*required, *optional), aliases or {})
    headers, guesses = [], list[Finding]()
    for rows, usual_mark, sheet in _ways_to_read(file, guesses):
        if top := list(islice(rows, HEADER_WITHIN_ROWS)):
            # A title can hold the word "bus" too, so the other known columns break a tie.
            names = [{known.get(name_key(c)) for c in cells[:MAX_COLUMNS]} - {None} for _, cells in top]
            counts = [(len(own & {*required}), len(own)) for own in names]
            headers.append((max(counts), chain(top[counts.index(max(counts)) :], rows), usual_mark, sheet))
    if not headers:
        raise InputError(f"{file.name}: the table is empty; it needs the columns {listed(required)}")
    (found, _), rows, usual_mark, sheet = max(headers, key=lambda candidate: candidate[0])
    (header_line, header), *body = _within_limits(rows, file)
    sheets = [repr(name) for count, _, _, name in headers if count[0] == len(required) and name != sheet]
    findings = [] if findings is None else findings
    findings += guesses
    if sheets:
        message = f"only the sheet {sheet!r} is read, though there is such a table in {listed(sheets)} too"
        findings.append(Finding.at(Origin(str(file)), "warning", message))
    origin, columns = Origin(str(file), header_line), [known.get(name_key(cell)) for cell in header]
    if found < len(required):
        missing = listed(column for column in required if column not in columns)
        raise InputError(
            f"{origin}: the header lacks {missing}; it has {listed(repr(str(c)[:30]) for c in header)}"
        )
    if twice := {column for column in columns if column and columns.count(column) > 1}:
        raise InputError(f"{origin}: more than one column gives {listed(sorted(twice))}")
    body = [(line, cells) for line, cells in body if cells != header]  # repeated, where files were joined
    if body and _is_row_of_units(body[0][1]):
        advice = "delete it, once you have checked them against those that the manual gives"
        raise InputError(f"{Origin(str(file), body[0][0])}: this row holds units, and no values; {advice}")
    mark = _decimal_mark([cell for _, cells in body for cell in compress(cells, columns)], usual_mark)
    table = []
    for line, cells in body:
        origin = Origin(str(file), line)
        check_shape(origin, cells, len(header))
        others = _other_columns(cells, header, columns)
        if others and not ignore_others:
            close = difflib.get_close_matches(name_key(others[0]), known, 1)
            advice = (
                f"did you mean {known[close[0]]}?" if close else f"use {listed([*required, *optional], 40)}"
            )
            raise InputError(f"{origin}: the column {others[0]!r} is not known; {advice}")
        named = {column: cell for column, cell in zip(columns, cells, strict=False) if column}
        table.append(TableRow(origin, named, mark, others, bool(guesses)))
    return table


def columns_of(
    header: Iterable[Cell], columns: Sequence[str], aliases: Mapping[str, str]
) -> list[str | None]:
    """The column that each name of a header stands for, as ``read_table`` matches them."""
    known = _by_key(columns, aliases)
    return [known.get(name_key(name)) for name in header]


def cell_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.{17 if cell % 1 == 0 else 15}g}"


def _by_key(columns: Sequence[str], aliases: Mapping[str, str]) -> dict[str, str]:
    return {
        name_key(name): column for name, column in (*aliases.items(), *zip(columns, columns, strict=True))
    }


def name_key(name: Cell) -> str:
    # Primes are kept, for they tell X'd from Xd.
    return (
        re.sub(r"[^\w']|_", "", re.sub('["″]', "''", re.sub("[′’]", "'", str(name))))
        .translate(_FULL_WIDTH)
        .casefold()
    )


def _is_row_of_units(cells: list[Cell]) -> bool:
    return all(isinstance(cell, str) and name_key(cell) in _UNITS for cell in cells)


def check_shape(origin: Origin, cells: list[Cell], width: int) -> None:
    if len(cells) > width:
        advice = "if a comma is the decimal mark, part the cells with semicolons"
        raise InputError(f"{origin}: {len(cells)} cells under a header of {width}; {advice}")
    if any(isinstance(cell, str) and _ROW_IN_A_CELL.search(cell) for cell in cells):
        raise InputError(f"{origin}: a quote that opens on an earlier line takes in the rows after it")


def _other_columns(cells: list[Cell], header: list[Cell], columns: list[str | None]) -> tuple[str, ...]:
    start = header[0] == ""  # A first column without a name holds row numbers, as pandas and R write them.
    named = list(zip(header, cells, columns, strict=False))[start:]
    return tuple(str(name)[:40] for name, cell, column in named if cell != "" and column is None)


def number_readings(text: str) -> dict[str, float]:
    """The number that the text spells, for each decimal mark with which it spells one."""
    text = _SPACED_THOUSANDS.sub("", text.translate(_FULL_WIDTH)) if len(text) < 40 else ""
    plain = {".": text.replace(",", ""), ",": text.replace(".", "").replace(",", ".")}
    values = {mark: float(plain[mark]) for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)}
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def either_number(text: str) -> str:
    """The end of a message about a number such as 1,234, whose mark nothing settles."""
    meanings = " or ".join(f"{value:g}" for value in sorted(number_readings(text).values()))
    return f"{text} could mean {meanings}; write it without a thousands separator, or with a fourth decimal"


def _decimal_mark(cells: list[Cell], usual: str | None) -> str | None:
    readings = [number_readings(cell) for cell in cells if isinstance(cell, str)]
    shown = {mark for reading in readings if len(reading) == 1 for mark in reading}
    if shown:
        return shown.pop() if len(shown) == 1 else None
    # In a comma-separated file 1.234 is a decimal, but a quoted "1,234" could still be either.
    return None if any(isinstance(cell, str) and "," in cell for cell in cells) else usual


def _ways_to_read(file: Path, findings: list[Finding] | None) -> Iterator[tuple[Rows, str | None, str]]:
    """Each sheet with its name, or the text under each separator with its usual decimal mark."""
    if is_workbook(file):
        yield from ((iter(rows), None, name) for name, rows in read_workbook(file).items())
        return
    text = read_text(file, findings, limits=LIMITS)
    for separator, usual_mark in SEPARATORS.items():
        yield text_rows(text, separator, file), usual_mark, ""


def text_rows(text: str, separator: str, file: Path) -> Rows:
    """The rows that are neither blank nor comments, each with its line number."""
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if (row := tidied(cells)) and not str(row[0]).startswith(("# ", "```")):
                yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{Origin(str(file), reader.line_num)}: {error}") from error


def _within_limits(rows: Rows, file: Path) -> Rows:
    cell_count = 0
    for count, (line, cells) in enumerate(rows, start=1):
        LIMITS.check_lines(count, file.name)
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"{Origin(str(file), line)}: more than the limit of {MAX_COLUMNS:,} columns")
        if (cell_count := cell_count + len(cells)) > MAX_CELLS:
            raise InputError(f"{Origin(str(file), line)}: more than the limit of {MAX_CELLS:,} cells")
        yield line, cells
