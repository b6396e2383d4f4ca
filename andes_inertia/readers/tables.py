"""Tables as people save them: CSV with any usual separator and decimal mark, or a sheet of a workbook."""

import csv
import difflib
import io
import math
import os
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

from ..errors import InputError
from ..findings import Origin, listed
from .text import MAX_FILE_BYTES, checked_path, plain, read_bytes, read_text

Cell = str | float
"""A workbook's numbers arrive as numbers; everything else is text."""

Cells = list[tuple[int, list[Cell]]]
"""Rows, each with its line number."""

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
_HEADER_WITHIN_ROWS = 30
_SPELLINGS = {
    ".": re.compile(r"[-+]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII),
    ",": re.compile(r"[-+]?(([1-9]\d{0,2}(\.\d{3})+|\d+)(,\d*)?|,\d+)([eE][-+]?\d+)?", re.ASCII),
}
_ROW_IN_A_CELL = re.compile(r"\n(?:[^\n]{0,200}[,;\t|])? ?[-+.]?\d[\d.]{0,30}[,;\t|]\S")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")


@dataclass(frozen=True)
class TableRow:
    """One row. ``decimal_mark`` is the one that the table's other numbers show, if they settle it.

    ``ignored`` names the columns that hold something in this row and were not asked for.
    """

    origin: Origin
    cells: Mapping[str, Cell]
    decimal_mark: str | None = None
    ignored: tuple[str, ...] = ()

    def text(self, column: str) -> str | None:
        """The cell, or None if it is empty or the table lacks the column."""
        cell = self.cells.get(column, "")
        return (cell if isinstance(cell, str) else f"{cell:.15g}") or None

    def number(self, column: str, default: float | None = None) -> float:
        cell = self.cells.get(column, "")
        if not isinstance(cell, str):
            return cell
        if not cell:
            if default is None:
                raise InputError(f"{self.origin}: {column} is empty")
            return default
        readings = _readings(cell)
        values = {readings[self.decimal_mark]} if self.decimal_mark in readings else set(readings.values())
        if not values:
            raise InputError(f"{self.origin}: {column} must be a number, not {cell[:40]!r}")
        if len(values) > 1:
            meanings = " or ".join(f"{value:g}" for value in sorted(values))
            advice = "write it without a thousands separator, or with a fourth decimal"
            raise InputError(f"{self.origin}: {column} = {cell} could mean {meanings}; {advice}")
        return values.pop()

    def idx(self, column: str) -> int | str:
        """A bus number or a device's name. Spreadsheets write the number 7 as 7.0."""
        text = self.text(column)
        if text is None:
            raise InputError(f"{self.origin}: {column} is empty")
        if not _readings(text):
            return text
        value = self.number(column)
        return int(value) if value.is_integer() else text


def read_table(
    path: str | os.PathLike[str],
    required: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, str] | None = None,
    ignore_others: bool = False,
) -> list[TableRow]:
    """The rows under the header that names the ``required`` columns.

    Names match whatever their case, spacing and punctuation; ``aliases`` maps other names to columns. Any
    other column that holds data is an error, unless ``ignore_others`` is set.
    """
    file = checked_path(path)
    known = {_key(name): column for name, column in (aliases or {}).items()}
    known |= {_key(column): column for column in (*required, *optional)}
    headers = [
        (sum(column in map(known.get, map(_key, cells)) for column in required), rows[place:], usual_mark)
        for rows, usual_mark in _ways_to_read(file)
        for place, (_, cells) in enumerate(rows[:_HEADER_WITHIN_ROWS])
    ]
    if not headers:
        raise InputError(f"{file.name}: the table is empty; it needs the columns {listed(required)}")
    found, ((header_line, header), *body), usual_mark = max(headers, key=lambda candidate: candidate[0])
    origin, columns = Origin(str(file), header_line), [known.get(_key(cell)) for cell in header]
    if found < len(required):
        missing = listed(column for column in required if column not in columns)
        raise InputError(
            f"{origin}: the header lacks {missing}; it has {listed(repr(str(c)[:30]) for c in header)}"
        )
    if twice := {column for column in columns if column and columns.count(column) > 1}:
        raise InputError(f"{origin}: more than one column gives {listed(sorted(twice))}")
    body = [(line, cells) for line, cells in body if cells != header]  # repeated, where files were joined
    mark = _decimal_mark([cell for _, cells in body for cell in compress(cells, columns)], usual_mark)
    table = []
    for line, cells in body:
        origin = Origin(str(file), line)
        _check_shape(origin, cells, len(header))
        others = _other_columns(cells, header, columns)
        if others and not ignore_others:
            close = difflib.get_close_matches(_key(others[0]), known, 1)
            advice = (
                f"did you mean {known[close[0]]}?" if close else f"use {listed([*required, *optional], 40)}"
            )
            raise InputError(f"{origin}: the column {others[0]!r} is not known; {advice}")
        named = {column: cell for column, cell in zip(columns, cells, strict=False) if column}
        table.append(TableRow(origin, named, mark, others))
    return table


def _key(name: Cell) -> str:
    # Primes are kept, for they tell X'd from Xd.
    return re.sub(r"[^\w']|_", "", re.sub('["″]', "''", re.sub("[′’]", "'", str(name)))).casefold()


def _check_shape(origin: Origin, cells: list[Cell], width: int) -> None:
    if len(cells) > width:
        advice = "if a comma is the decimal mark, part the cells with semicolons"
        raise InputError(f"{origin}: {len(cells)} cells under a header of {width}; {advice}")
    if any(isinstance(cell, str) and _ROW_IN_A_CELL.search(cell) for cell in cells):
        raise InputError(f"{origin}: a quote that opens on an earlier line takes in the rows after it")


def _other_columns(cells: list[Cell], header: list[Cell], columns: list[str | None]) -> tuple[str, ...]:
    start = header[0] == ""  # A first column without a name holds row numbers, as pandas and R write them.
    named = list(zip(header, cells, columns, strict=False))[start:]
    return tuple(str(name)[:40] for name, cell, column in named if cell != "" and column is None)


def _readings(text: str) -> dict[str, float]:
    """The number that the text spells, for each decimal mark with which it spells one."""
    text = _SPACED_THOUSANDS.sub("", text) if len(text) < 40 else ""
    plain = {".": text.replace(",", ""), ",": text.replace(".", "").replace(",", ".")}
    values = {mark: float(plain[mark]) for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)}
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def _decimal_mark(cells: list[Cell], usual: str | None) -> str | None:
    readings = [_readings(cell) for cell in cells if isinstance(cell, str)]
    shown = {mark for reading in readings if len(reading) == 1 for mark in reading}
    if shown:
        return shown.pop() if len(shown) == 1 else None
    # In a comma-separated file 1.234 is a decimal, but a quoted "1,234" could still be either.
    return None if any(isinstance(cell, str) and "," in cell for cell in cells) else usual


def _ways_to_read(file: Path) -> Iterator[tuple[Cells, str | None]]:
    """Each sheet, or the text under each separator, with the decimal mark that is usual there."""
    if file.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{file.name}: save this table as xlsx or CSV")
    if file.suffix.lower() in WORKBOOK_SUFFIXES:
        yield from ((rows, None) for rows in read_workbook(file).values())
        return
    text = read_text(file)
    for separator in ",;\t| ":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            rows = _tidied([(reader.line_num, list(cells)) for cells in reader])
        except csv.Error as error:
            raise InputError(f"{Origin(str(file), reader.line_num)}: {error}") from error
        yield [row for row in rows if not str(row[1][0]).startswith("# ")], "." if separator in ", " else None


def _tidied(rows: Cells) -> Cells:
    """Without blank rows, blanks round text, and empty cells at the ends of rows."""
    kept = []
    for line, cells in rows:
        trimmed = [cell.strip() if isinstance(cell, str) else cell for cell in cells]
        while trimmed and trimmed[-1] == "":
            trimmed.pop()
        if trimmed:
            kept.append((line, trimmed))
    return kept


def read_workbook(file: Path) -> dict[str, Cells]:
    """The rows of each sheet that are not blank. A formula gives the value that was saved with it."""
    import openpyxl

    data = io.BytesIO(read_bytes(file))
    try:
        with zipfile.ZipFile(data) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
        if unpacked_bytes > MAX_FILE_BYTES:
            raise ValueError(f"unpacked, it is over the limit of {MAX_FILE_BYTES // 2**20} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            sheets = openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # Some programs record a wrong size, which would cut rows off.
            return {
                sheet.title: _tidied([(line, [*map(_cell, row)]) for line, row in enumerate(sheet.values, 1)])
                for sheet in sheets
            }
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(f"{file.name}: cannot be read as a workbook: {error}") from error


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else plain(str(value))
