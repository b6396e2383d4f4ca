"""The names of a result's files, and which of them an earlier result wrote into a folder."""

import re
from collections.abc import Iterator
from pathlib import Path

from .. import device_table
from ..export.psse_files import NOTES_FILE
from ..files.folders import RunFiles, stored_document

PSSE_NAMES = ("placed.raw", "placed.dyr", "placed-records.raw", "placed-records.dyr", NOTES_FILE)

_LINEAR_NAME = re.compile(r"linear(-scenario\d+)?(-trip\d+|-steps\d+)?\.mat")
_PAGE_TITLE = b"<title>Synthetic inertia for "
_WRITTEN_LAST = ("result.json", NOTES_FILE)  # Or a linear model, where the run has one.
# Copying a folder can put its files' times a little out of order.
_EDITED_AFTER_S = 60


def _unlisted(folder: Path) -> list[str]:
    """The files of an earlier result that left no checksums.

    An export is known by the files that come with it, and an edit by its time.
    """
    files = [*_of_document(folder), *_psse_files(folder)]
    times = {file: file.stat().st_mtime for file in files if file.is_file()}
    last = (time for file, time in times.items() if file.suffix == ".mat" or file.name in _WRITTEN_LAST)
    end = max(last, default=0.0) + _EDITED_AFTER_S
    return [file.relative_to(folder).as_posix() for file, time in times.items() if time <= end]


def _of_document(folder: Path) -> Iterator[Path]:
    document, table, page = (folder / name for name in RESULT_FILES.always)
    if (result := stored_document(document, "status", "devices", "before", "after")) is None:
        return
    yield document
    beside = [table] * device_table.holds(table, result["devices"])
    beside += [page] * (page.is_file() and _PAGE_TITLE in page.read_bytes())
    if not beside:  # The user saved the printed JSON.
        return
    yield from beside
    tags = [f"-scenario{number + 1}" for number in range(len(result.get("scenarios", ())))] or [""]
    for tag in tags:
        workbook = folder / f"placed{tag}.xlsx"
        yield workbook if workbook.exists() else workbook.with_suffix(".json")
    for file in folder.glob("linear*.mat"):
        match = _LINEAR_NAME.fullmatch(file.name)
        if match and (match[1] or "") in tags and file.with_suffix(".npz").exists():
            yield from (file, file.with_suffix(".npz"))


def _psse_files(folder: Path) -> Iterator[Path]:
    """The PSS/E files that have their notes beside them. They may be older than the folder's last result."""
    scenarios = (own for own in folder.glob("psse-scenario*") if re.fullmatch(r"psse-scenario\d+", own.name))
    for own in (folder, *scenarios):
        if (own / NOTES_FILE).is_file():
            yield from (own / name for name in PSSE_NAMES)


RESULT_FILES = RunFiles(("result.json", "devices.csv", "report.html"), _unlisted)
