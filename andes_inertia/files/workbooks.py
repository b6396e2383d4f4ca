"""The cells of an xlsx workbook, read within limits: a small file can unpack to a sheet of any size."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from .text import MAX_FILE_BYTES, plain, read_bytes

Cell = str | float
"""A workbook's numbers arrive as numbers; everything else is text."""

Cells = list[tuple[int, list[Cell]]]
"""Rows, each with its line number."""

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
MAX_CELLS = 5_000_000
"""Over all sheets, with the empty cells and rows that come before a written one."""

_CELL_TAG = re.compile(rb"<c[ />]|:c [rst]=")


def is_workbook(file: Path) -> bool:
    if file.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{file.name}: save this table as xlsx or CSV")
    return file.suffix.lower() in WORKBOOK_SUFFIXES


def read_workbook(file: Path) -> dict[str, Cells]:
    """The rows of each sheet that are not blank. A formula gives the value that was saved with it."""
    import openpyxl

    data = io.BytesIO(read_bytes(file))
    tables: dict[str, Cells] = {}
    try:
        _check_size(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            count = 0
            for sheet in openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # Some programs record a wrong size, which would cut rows off.
                rows = tables[sheet.title] = []
                for line, values in enumerate(sheet.values, 1):
                    _check_cells(count := count + (len(values) or 1))
                    if values and (cells := tidied(map(_cell, values))):
                        rows.append((line, cells))
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(f"{file.name}: cannot be read as a workbook: {error}") from error
    return tables


def tidied(cells: Iterable[Cell]) -> list[Cell]:
    """A row without blanks round text, and without empty cells at its end."""
    trimmed = [cell.strip() if isinstance(cell, str) else cell for cell in cells]
    while trimmed and trimmed[-1] == "":
        trimmed.pop()
    return trimmed


def _check_size(data: io.BytesIO) -> None:
    """Refuse too large a workbook before it is parsed.

    Counting cells takes a second, where parsing them takes minutes.
    """
    with zipfile.ZipFile(data) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise ValueError(f"unpacked, it is over the limit of {MAX_FILE_BYTES // 2**20} MB")
        count = 0
        for member in archive.infolist():
            if "worksheets/" in member.filename:
                with archive.open(member) as stream:
                    while block := stream.read(2**22):
                        _check_cells(count := count + len(_CELL_TAG.findall(block)))


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise ValueError(f"it has more than the limit of {MAX_CELLS:,} cells")


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308:
        return float(value)
    return "" if value is None else plain(str(value))
