"""The lines of a recording, in chunks: from a text file of any length within the limits, or from a sheet."""

import unicodedata
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from ..files.text import BYTE_ORDER_MARKS, FileLimits, checked_path, plain, unmarked_utf16
from ..files.workbooks import Cell, Cells, is_workbook, read_workbook
from ..findings import Finding, Origin, listed

LIMITS = FileLimits(size_bytes=4 * 2**30, lines=100_000_000)
MAX_LINE_BYTES = 100_000

_CHUNK_CHARACTERS = 2**22
_ARCHIVES = (b"PK\x03\x04", b"\x1f\x8b", b"7z\xbc\xaf", b"\xd0\xcf\x11\xe0")
_MIDNIGHT = " 00:00:00"
_ROWS_OF_NOTES = 20


def line_chunks(path: Path, sheet: str | None, most: int, findings: list[Finding]) -> Iterator[list[str]]:
    """Yield the file's lines, at most ``most`` at a time. A sheet's rows become lines of the same numbers."""
    file = checked_path(path, LIMITS)
    if sheet is not None and not is_workbook(file):
        raise InputError(f"{file.name}: --sheet is for xlsx workbooks")
    blocks = [_sheet_lines(_chosen_sheet(file, sheet, findings))] if is_workbook(file) else _text_blocks(file)
    for lines in blocks:
        for start in range(0, len(lines), most):
            yield [line if line.isascii() else _plain(line) for line in lines[start : start + most]]


def _text_blocks(file: Path) -> Iterator[list[str]]:
    try:
        with file.open("rb") as stream:
            head = stream.read(4096)
        if head.startswith(_ARCHIVES):
            raise InputError(
                f"{file.name}: an archive or a workbook; unpack it, or name it .xlsx if it is one"
            )
        _check_lines(file)
        marked = (name for mark, name in BYTE_ORDER_MARKS if head.startswith(mark))
        # Outside ASCII there are only names, so a byte of another code page cannot change a number.
        with file.open(
            encoding=next(marked, unmarked_utf16(head)) or _code_page(head), errors="replace"
        ) as text:
            while lines := text.readlines(_CHUNK_CHARACTERS):
                yield lines
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from error


def _code_page(head: bytes) -> str:
    # The last character of the head may be cut in two.
    return "cp1252" if "\ufffd" in head.decode("utf-8", "replace")[:-1] else "utf-8"


def _check_lines(file: Path) -> None:
    """One quick pass, before any line is kept."""
    feeds = returns = unended = 0
    with file.open("rb") as stream:
        while block := stream.read(MAX_LINE_BYTES):
            ends = [place for place in (block.find(b"\n"), block.find(b"\r")) if place >= 0]
            if (unended := unended + min(ends, default=len(block))) > MAX_LINE_BYTES:
                origin = Origin(str(file), (feeds or returns) + 1)
                raise InputError(f"{origin}: a line is over the limit of {MAX_LINE_BYTES:,} bytes")
            if ends:
                unended = len(block) - 1 - max(block.rfind(b"\n"), block.rfind(b"\r"))
                feeds += block.count(b"\n")
                returns += block.count(b"\r") if b"\r" in block else 0
                LIMITS.check_lines(max(feeds, returns), file.name)


def _plain(line: str) -> str:
    """The line with ordinary spaces, minus signs and digits."""
    return unicodedata.normalize("NFKC", plain(line))


def _chosen_sheet(file: Path, asked: str | None, findings: list[Finding]) -> Cells:
    """The sheet that was asked for, or the longest."""
    sheets = read_workbook(file)
    if asked is not None:
        for name, rows in sheets.items():
            if name.strip().casefold() == asked.strip().casefold():
                return rows
        raise InputError(f"{file.name}: no sheet {asked!r}; there are {listed(map(repr, sheets))}")
    longest = max(sheets, key=lambda name: len(sheets[name]), default="")
    if others := [
        repr(name) for name, rows in sheets.items() if name != longest and len(rows) > _ROWS_OF_NOTES
    ]:
        message = f"only the sheet {longest!r} was read, and not {listed(others)}; --sheet chooses another"
        findings.append(Finding.at(Origin(str(file)), "warning", message))
    return sheets.get(longest, [])


def _sheet_lines(rows: Cells) -> list[str]:
    # A workbook gives a date alone as its midnight.
    has_midnight: set[int] = set()
    has_other_time: set[int] = set()
    for _, cells in rows:
        for place, cell in enumerate(cells):
            if isinstance(cell, str) and cell[:1].isdigit() and ":" in cell:
                (has_midnight if cell.endswith(_MIDNIGHT) else has_other_time).add(place)
    dates = has_midnight - has_other_time
    lines = [""] * (rows[-1][0] if rows else 0)
    for line, cells in rows:
        lines[line - 1] = ";".join(_as_text(cell, place in dates) for place, cell in enumerate(cells))
    return lines


def _as_text(cell: Cell, is_date: bool) -> str:
    if not isinstance(cell, str):
        return repr(cell).removesuffix(".0")
    text = " ".join(cell.replace(";", " ").replace('"', " ").split())
    return text.removesuffix(_MIDNIGHT) if is_date else text
