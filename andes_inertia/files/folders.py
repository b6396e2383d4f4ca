"""The files of one run in a user's folder. They replace an earlier run's all at once, and nothing else.

A hidden file lists each with its checksum, so a file that the user added or edited is known as theirs.

``sha256sum -c`` checks that list. In a folder without one, as earlier releases wrote it, the files are known
from the JSON document and ``placed-notes.txt``, and an export counts as edited if it is over a minute newer.

- Files of the earlier run that this one lacks are removed.
- If a write fails, the error names the file and the earlier run stays whole; if there is none, the finished
  files are kept. A command has printed its answer by then, and keeps its checkpoint.
- If a file of the user's has a name that every run needs, such as ``devices.csv``, a command stops before the
  work. But ``assess`` leaves the table that it was given in the place of its own.
- If it has the name of an export, or the write is from Python, the new files go to ``run-2/`` in the folder,
  and the error says so.
- Exports are made from the case files as the run read them, even if those have changed since.
- Text is UTF-8 with line feeds on every system, but for the files that keep the form of the user's case.
"""

import hashlib
import json
import logging
import os
import re
import shutil
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from .. import atomic
from ..caches import cache_root, one_process_at_a_time
from ..errors import InputError
from ..findings import listed, printable

logger = logging.getLogger(__name__)

# A line as `sha256sum` writes it. The name cannot lead out of the folder.
_ENTRY = re.compile(r"^([0-9a-f]{64})  ((?:[\w-]+/)?\w[\w.-]*)\r?$", re.MULTILINE)


@dataclass(frozen=True)
class RunFiles:
    """What one command writes. The first of the names that it ``always`` writes is its JSON document.

    ``unlisted`` finds an earlier run's files in a folder that has no checksums.
    """

    always: tuple[str, ...]
    unlisted: Callable[[Path], Iterable[str]]

    @property
    def checksums(self) -> str:
        return f".{Path(self.always[0]).stem}.sha256"

    def of_earlier_run(self, folder: Path) -> dict[str, str]:
        """The checksum, by name, of each file that is still as a run wrote it."""
        stated = self._stated(folder)
        names = [*stated, *(() if self.always[0] in stated else self.unlisted(folder))]
        found = {name: _checksum(folder / name) for name in names if (folder / name).is_file()}
        return {name: checksum for name, checksum in found.items() if stated.get(name, checksum) == checksum}

    def require_room(self, folder: Path, given: Collection[Path] = ()) -> None:
        """Refuse, before any work, a folder in which the user's files have our names, but those ``given``."""
        earlier, spared = self.of_earlier_run(folder), {file.resolve() for file in given}
        taken = [folder / name for name in self.always if name not in earlier and (folder / name).exists()]
        if taken := [file for file in taken if file.resolve() not in spared]:
            raise InputError(f"{_in_the_way(taken)}; move it, or write to another folder")

    @contextmanager
    def writing(
        self,
        folder: str | os.PathLike[str],
        inputs: Collection[Path] = (),
        keeps: Callable[[str], bool] = lambda name: False,
    ) -> Iterator[Path]:
        """Yield an empty folder, whose files then take the place of the earlier run's.

        The run's ``inputs``, as resolved paths, are never replaced. ``keeps`` picks earlier files that stay.
        If the block fails, an earlier run stays whole. Where there is none, what was finished is kept.
        """
        folder = Path(folder)
        scratch = folder / f".writing-{uuid.uuid4().hex[:8]}"
        new = scratch / "new"
        try:
            try:
                new.mkdir(parents=True)
                yield new
            except Exception:
                with suppress(OSError, InputError):
                    if (new / self.always[0]).exists() and not self.of_earlier_run(folder):
                        self._install(new, folder, inputs, keeps)
                raise
            self._install(new, folder, inputs, keeps)
        except OSError as error:
            file = Path(error.filename or new)
            raise atomic.failed_write(
                error, folder / file.relative_to(new) if file.is_relative_to(new) else file
            ) from error
        finally:
            # Earlier files are still there only if they could not be moved back.
            if not any(file.is_file() for file in scratch.glob("earlier/**/*")):
                shutil.rmtree(scratch, ignore_errors=True)

    def _stated(self, folder: Path) -> dict[str, str]:
        file = folder / self.checksums
        text = file.read_text("ascii", "replace") if file.is_file() else ""
        return {name: checksum for checksum, name in _ENTRY.findall(text)}

    def _install(
        self, new: Path, folder: Path, inputs: Collection[Path], keeps: Callable[[str], bool]
    ) -> None:
        files = sorted(file for file in new.rglob("*") if file.is_file())
        written = {file.relative_to(new).as_posix(): _checksum(file) for file in files}
        with one_process_at_a_time(cache_root() / "results.lock"):
            earlier = self.of_earlier_run(folder)
            edited = [name for name in self._stated(folder) if name not in (*earlier, *written)]
            earlier = {name: own for name, own in earlier.items() if (folder / name).resolve() not in inputs}
            kept = {name: own for name, own in earlier.items() if name not in written and keeps(name)}
            if taken := [folder / n for n in written if n not in earlier and os.path.lexists(folder / n)]:
                self._list(new, written)
                beside = next(own for n in count(2) if not os.path.lexists(own := folder / f"run-{n}"))
                new.rename(beside)
                raise InputError(f"{_in_the_way(taken)}. This run's files are in {beside} instead")
            self._list(new, kept | written)
            # In this order, a process that is killed leaves files of one run only, and all of them listed.
            leaving = sorted(earlier.keys() - kept.keys(), key=lambda name: name == self.always[0])
            leaving += [self.checksums] if (folder / self.checksums).exists() else []
            coming = [self.checksums, *sorted(written, key=lambda name: name != self.always[0])]
            _move_all_or_none(
                [(folder / name, new.with_name("earlier") / name) for name in leaving]
                + [(new / name, folder / name) for name in coming]
            )
        shutil.rmtree(new.with_name("earlier"), ignore_errors=True)
        for own in {(folder / name).parent for name in leaving} - {folder}:
            with suppress(OSError):  # The user may have files there.
                own.rmdir()
        if left := [folder / name for name in edited if (folder / name).exists()]:
            logger.warning("Of an earlier run, and left since it was edited: %s", printable(listed(left)))

    def _list(self, folder: Path, checksums: dict[str, str]) -> None:
        lines = (f"{checksum}  {name}\n" for name, checksum in checksums.items())
        atomic.write_text(folder / self.checksums, "".join(lines))


def stored_document(file: Path, *keys: str) -> dict[str, Any] | None:
    """The JSON document in a file, if it is one of ours: it states its format, and has these keys."""
    try:
        document = json.loads(file.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    return document if isinstance(document, dict) and document.keys() >= {"format", *keys} else None


def _checksum(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _in_the_way(files: list[Path]) -> str:
    return f"{listed(files)} would be replaced, but is your own file, an edited one or an input of this run"


def _move_all_or_none(moves: list[tuple[Path, Path]]) -> None:
    """Move all the files, or none.

    A move can fail: Windows, for one, moves no file that a spreadsheet has open.
    """
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(exist_ok=True, parents=True)
            done.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(done):
            if not os.path.lexists(source):
                target.rename(source)
        raise
