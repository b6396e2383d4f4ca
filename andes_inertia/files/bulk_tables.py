"""Tables of millions of cells whose columns are not known beforehand: CSV, xlsx, parquet or a pandas frame.

A table is opened to find its header and first rows. Its reader then says which columns are text and which are
numbers, and the rest is read in blocks, into arrays.
"""

import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..findings import Finding, Level, Origin, listed
from .bulk_numbers import Mark, as_numbers, settle_marks
from .tables import (
    HEADER_WITHIN_ROWS,
    SEPARATORS,
    Rows,
    cell_text,
    check_shape,
    either_number,
    name_key,
    number_readings,
    text_rows,
)
from .text import FileLimits, checked_path, plain, read_bytes, read_text
from .workbooks import Cell, is_workbook, read_workbook

LIMITS = FileLimits()
MAX_COLUMNS = 20_000
MAX_CELLS = 50_000_000
_BLOCK_CELLS = 200_000
_FIRST_ROWS = 2 * HEADER_WITHIN_ROWS
_MEASURE = re.compile(r"([kmg]?wh?|pu|mva|mwel|01|bool(ean)?|)")

IsHeader = Callable[[list[Cell]], bool]
_Block = tuple[np.ndarray, pd.DataFrame]


@dataclass(frozen=True)
class TableSource:
    """What messages call a table: its file, or the key of a frame. Only text and workbooks have lines."""

    name: str
    file: str | None = None
    has_lines: bool = False

    def at(self, line: int | None) -> str:
        return self.name if line is None else f"{self.name}, {'line' if self.has_lines else 'row'} {line}"

    def finding(self, level: Level, message: str) -> Finding:
        return Finding(level, f"{self.name}: {message}", self.file)


@dataclass(frozen=True)
class TextColumn:
    """A column's distinct texts, and the place among them of each row's."""

    texts: list[str]
    codes: np.ndarray

    def at(self, row: int) -> str:
        return self.texts[self.codes[row]]


@dataclass(frozen=True)
class BulkTable:
    """An opened table, which can be read once.

    ``first_rows`` are those under the header, as text. ``measures`` is a row of units such as MW, if one
    stands between them. ``row_count`` may count some rows that hold nothing.
    """

    source: TableSource
    header: list[str]
    header_line: int | None
    first_rows: list[list[str]]
    row_count: int
    blocks: Iterator[_Block]
    usual_mark: str | None = "."
    measures: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        _check_size(self.source, self.row_count, len(self.header))
        if not self.first_rows:
            raise InputError(f"{self.source.name}: the table has a header, but no rows")

    @property
    def at_header(self) -> str:
        return self.source.at(self.header_line)

    def read(
        self, texts: Sequence[int], numbers: Sequence[int] = (), words: Mapping[str, float] | None = None
    ) -> tuple[np.ndarray, list[TextColumn], np.ndarray]:
        """Each row's line, the columns at ``texts``, and a matrix of those at ``numbers``.

        A cell among the latter that is neither a finite number nor one of the ``words`` is an error.
        """
        known: list[dict[str, int]] = [{} for _ in texts]
        codes: list[list[np.ndarray]] = [[] for _ in texts]
        lines, values, marks, doubt = [], [], [], None
        for own_lines, block in self.blocks:
            for column, seen, own in zip(texts, known, codes, strict=True):
                places, distinct = pd.factorize(block.iloc[:, column], use_na_sentinel=False)
                own.append(np.array([seen.setdefault(_text(each), len(seen)) for each in distinct])[places])
            cells = block.iloc[:, list(numbers)]
            value, mark = _block_numbers(cells, words or {})
            if (found := self._first(~np.isfinite(value), own_lines, cells, numbers)) is not None:
                where, text = found
                raise InputError(f"{where} {f'must be a number, not {text[:40]!r}' if text else 'is empty'}")
            doubt = doubt or self._first(mark >= Mark.DOUBTFUL_POINT, own_lines, cells, numbers)
            lines.append(own_lines)
            values.append(value)
            marks.append(mark)
        matrix = np.concatenate(values)
        if doubt and settle_marks(matrix, np.concatenate(marks), self.usual_mark).any():
            raise InputError(f"{doubt[0]} = {either_number(doubt[1])}")
        columns = [
            TextColumn(list(seen), np.concatenate(own)) for seen, own in zip(known, codes, strict=True)
        ]
        return np.concatenate(lines), columns, matrix

    def _first(
        self, chosen: np.ndarray, lines: np.ndarray, cells: pd.DataFrame, columns: Sequence[int]
    ) -> tuple[str, str] | None:
        """Where the first chosen cell stands, and its text."""
        if not chosen.any():
            return None
        row, place = divmod(int(chosen.argmax()), chosen.shape[1])
        where = f"{self.source.at(lines[row])}: column {self.header[columns[place]][:40]!r}"
        return where, _text(cells.iat[row, place])


def is_measure(text: Cell) -> bool:
    """Whether a cell is a unit of measure, such as ``[MW]``, or a mere rule."""
    return (
        isinstance(text, str) and _MEASURE.fullmatch(name_key(text)) is not None and not number_readings(text)
    )


def open_frame(frame: pd.DataFrame, source: TableSource) -> BulkTable:
    """A frame as a table, whose first columns are its index."""
    if frame.columns.nlevels > 1:
        raise InputError(
            f"{source.name}: the columns have {frame.columns.nlevels} levels; keep only the names"
        )
    header = [_text(name) for name in (*frame.index.names, *frame.columns)]
    index = pd.DataFrame({level: frame.index.get_level_values(level) for level in range(frame.index.nlevels)})
    whole = pd.concat([index, frame.reset_index(drop=True)], axis=1, ignore_index=True)
    first_rows = [list(map(_text, row)) for row in whole.head(_FIRST_ROWS).to_numpy(object)]
    blocks = iter([(np.arange(1, len(whole) + 1), whole)])
    return BulkTable(source, header, None, first_rows, len(whole), blocks)


def open_file(path: Path, is_header: IsHeader, sheet: str, findings: list[Finding]) -> BulkTable:
    """The table in a file.

    ``is_header`` knows a header by some of its names; failing that, it is the first full row. Of a workbook's
    sheets, the one called ``sheet`` is read, or else the likeliest.
    """
    file = checked_path(path, LIMITS)
    if file.suffix.lower() in (".parquet", ".pq", ".parq"):
        source = TableSource(file.name, str(file))
        return open_frame(_parquet_frame(file, source), source)
    source = TableSource(file.name, str(file), has_lines=True)
    if is_workbook(file):
        sheets = read_workbook(file)
        sheets = {name: rows for name, rows in sheets.items() if name_key(name) == sheet} or sheets
        ways = {name: _Way(iter(rows), len(rows), None, is_header) for name, rows in sheets.items()}
    else:
        text = read_text(file, findings, limits=LIMITS)
        count = sum(1 for _ in re.finditer(r"\w.*", text))
        ways = {
            separator: _Way(text_rows(text, separator, file), count, mark, is_header)
            for separator, mark in SEPARATORS.items()
        }
    ways = {name: way for name, way in ways.items() if way.place is not None or way.error}
    if not ways:
        raise InputError(f"{file.name}: there is no table of two columns or more, under a header")
    # Blanks also stand in names and dates, so they part cells only if nothing else does.
    best = max(
        ways, key=lambda name: (not ways[name].error, ways[name].is_named, name != " ", ways[name].fit)
    )
    if is_workbook(file) and (others := [repr(name) for name in ways if name != best]):
        message = (
            f"only the sheet {best!r} is read, and not {listed(others)}; to choose one, name it {sheet!r}"
        )
        findings.append(source.finding("warning", message))
    return ways[best].table(source)


class _Way:
    """One sheet, or the text under one separator, with the ``place`` of its header among the first rows."""

    def __init__(self, rows: Rows, count: int, usual_mark: str | None, is_header: IsHeader) -> None:
        self.rows, self.count, self.usual_mark = rows, count, usual_mark
        self.error: InputError | None = None
        try:
            self.top = list(islice(rows, _FIRST_ROWS))
        except InputError as error:  # Under the wrong separator, a long line is one cell that is too long.
            self.top, self.error = [], error
        cells = [row for _, row in self.top]
        widths = Counter(len(row) for row in cells if len(row) > 1)
        width = max(widths, key=lambda each: (widths[each], each), default=2)
        filled = [len(row) - row.count("") for row in cells[:HEADER_WITHIN_ROWS]]
        full = [
            at for at, own in enumerate(filled) if 2 * own >= min(width, max(filled)) and len(cells[at]) > 1
        ]
        # A title may say "Date" too, and joined files repeat their header.
        named = [
            at
            for at in full
            if is_header(cells[at]) and cells.index(cells[at]) == at and not _is_rule(cells[at])
        ]
        self.is_named = bool(named)
        self.place = named[-1] if named else next((at for at in full if len(cells[at]) >= width), None)
        last = [cell for row in cells[-3:] for cell in row[:50]]
        self.fit = (
            sum(not isinstance(cell, str) or bool(number_readings(cell)) for cell in last),
            -(self.place or 0),
        )

    def table(self, source: TableSource) -> BulkTable:
        if self.error:
            raise self.error
        (line, header), *body = self.top[self.place :]
        measures: list[str] = []
        while body and _is_rule(body[0][1]):
            measures += map(cell_text, body.pop(0)[1][1:])
        first_rows = [
            [*map(cell_text, cells), *[""] * len(header)][: len(header)]
            for _, cells in body
            if cells != header
        ]
        count = self.count - len(self.top) + len(body)
        blocks = _blocks(chain(body, self.rows), header, source)
        names = list(map(cell_text, header))
        return BulkTable(source, names, line, first_rows, count, blocks, self.usual_mark, measures)


def _is_rule(cells: list[Cell]) -> bool:
    """Whether a row under the header holds units of measure or dashes, or just the name of pandas's index."""
    words = [cell for cell in cells if cell != ""]
    if any(not isinstance(cell, str) or (re.search(r"\d", cell) and not is_measure(cell)) for cell in words):
        return False
    return 2 * sum(map(is_measure, words)) >= len(words) or len(cells) == 1


def _blocks(rows: Rows, header: list[Cell], source: TableSource) -> Iterator[_Block]:
    width = len(header)
    while block := list(islice(rows, _BLOCK_CELLS // width + 1)):
        lines, cells = [], list[Cell]()
        for line, row in block:
            if len(row) != width:
                check_shape(Origin(source.name, line), row, width)
                row = row + [""] * (width - len(row))
            if row != header:
                lines.append(line)
                cells += row
        if lines:
            yield (
                np.array(lines),
                pd.DataFrame(np.array(cells, dtype=object).reshape(-1, width), dtype=object),
            )


def _block_numbers(cells: pd.DataFrame, words: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
    is_numeric = np.array([dtype.kind in "biuf" for dtype in cells.dtypes], dtype=bool)
    values, marks = np.empty(cells.shape), np.zeros(cells.shape, dtype=np.int8)
    values[:, is_numeric] = cells.iloc[:, is_numeric].astype(float).to_numpy()
    others = cells.iloc[:, ~is_numeric].to_numpy(object)
    values[:, ~is_numeric], marks[:, ~is_numeric] = as_numbers(others, words)
    return values, marks


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return plain(cell).strip()
    if pd.isna(cell) is True:
        return ""
    return cell_text(cell) if isinstance(cell, float) else str(cell)


def _check_size(source: TableSource, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{source.name}: {columns:,} columns are more than the limit of {MAX_COLUMNS:,}")
    if rows * columns > MAX_CELLS:
        size = f"{rows:,} rows of {columns:,} columns"
        raise InputError(f"{source.name}: {size} are more than the limit of {MAX_CELLS:,} cells")


def _parquet_frame(file: Path, source: TableSource) -> pd.DataFrame:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        advice = "install this package with its 'parquet' extra, or save the table as CSV"
        raise InputError(f"{file.name}: parquet needs pyarrow; {advice}") from None
    data = io.BytesIO(read_bytes(file, LIMITS))
    try:
        stored = pyarrow.parquet.ParquetFile(data)
        _check_size(source, stored.metadata.num_rows, stored.metadata.num_columns)
        return stored.read(use_threads=False).to_pandas(use_threads=False)
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{file.name}: cannot be read as parquet: {error}") from error
