"""The one place where a user's file becomes text.

It may be in UTF-8 or UTF-16, with any line ends. Any other is read as Windows-1252, with a finding; that can
misspell a name, but changes no number.
"""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
from ..findings import Finding, Level, Origin

MAX_FILE_BYTES = 200 * 2**20
"""A raw file of 80,000 buses has about 40 MB."""


@dataclass(frozen=True)
class FileLimits:
    """How large one kind of file may be."""

    size_bytes: int = MAX_FILE_BYTES
    lines: int = 5_000_000

    def check_lines(self, count: int, file: object) -> None:
        if count > self.lines:
            raise InputError(f"{file}: more than the limit of {self.lines:,} lines")


ANY_FILE = FileLimits()

# UTF-32 comes first: its little-endian mark opens with UTF-16's.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ODD_CHARACTERS = {0xFEFF: None, 0x200B: None, 0xA0: " ", 0x202F: " ", 0x0C: " ", 0x0B: " ", 0x2212: "-"}


@dataclass(frozen=True)
class Inputs:
    """The files of one run: by the path that named it, where each was and what it held when first read."""

    places: dict[Path, Path] = field(default_factory=dict)
    contents: dict[Path, bytes] = field(default_factory=dict, repr=False)

    @contextmanager
    def held(self) -> Iterator[None]:
        """A block in which a file is read from the disk once, whatever becomes of it later."""
        token = _held.set(self)
        try:
            yield
        finally:
            _held.reset(token)

    def is_unchanged(self, file: Path) -> bool:
        """Whether this very file was read, and still holds the same."""
        read = (self.contents[name] for name, place in self.places.items() if place == file.resolve())
        return file.is_file() and any(content == file.read_bytes() for content in read)


_held: ContextVar[Inputs | None] = ContextVar("inputs", default=None)


def checked_path(path: str | os.PathLike[str], limits: FileLimits = ANY_FILE) -> Path:
    """The path of a regular file that is within the size limit."""
    file = Path(path).expanduser()
    if (inputs := _held.get()) is not None and file in inputs.contents:
        return file
    try:
        if not file.is_file():
            raise InputError(f"{file}: {'not a regular file' if file.exists() else 'no such file'}")
        size = file.stat().st_size
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from error
    if size > limits.size_bytes:
        most = limits.size_bytes // 2**20
        raise InputError(f"{file}: {size / 2**20:,.1f} MB is over the limit of {most:,} MB")
    return file


def read_bytes(path: str | os.PathLike[str], limits: FileLimits = ANY_FILE) -> bytes:
    file, inputs = checked_path(path, limits), _held.get() or Inputs()
    if file not in inputs.contents:
        try:
            inputs.contents[file], inputs.places[file] = file.read_bytes(), file.resolve()
        except OSError as error:
            raise InputError(f"{file}: {error.strerror}") from error
    return inputs.contents[file]


def read_text(
    path: str | os.PathLike[str],
    findings: list[Finding] | None = None,
    level: Level = "info",
    limits: FileLimits = ANY_FILE,
) -> str:
    """A file's text, with ``\\n`` line ends, no byte-order mark, and plain spaces and minus signs.

    Split it with ``split("\\n")``: ``splitlines`` also breaks at characters that can stand in a name.
    Where the encoding had to be guessed, ``findings`` gains one of that ``level``.
    """
    name = Path(path).name
    text, is_guessed = _decode(read_bytes(path, limits), name)
    text = text.rstrip("\x1a\0")  # DOS editors end a file with Ctrl-Z.
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    limits.check_lines(text.count("\n", 0, -1) + 1, name)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, line {line}: binary data, where text was expected")
    if is_guessed and findings is not None:
        findings.append(_guess_finding(text, os.fspath(path), level))
    return plain(text)


def plain(text: str) -> str:
    """Text without the invisible characters, and typographic blanks and minus signs, that pasting brings."""
    if not text.isascii() or "\f" in text or "\v" in text:
        for code, replacement in ODD_CHARACTERS.items():
            text = text.replace(chr(code), replacement or "")
    return text


def _guess_finding(text: str, file: str, level: Level) -> Finding:
    first = re.search(r"[^\x00-\x7f]", text)
    start = first.start() if first else 0
    before, after = text[max(start - 20, 0) : start], text[start : start + 20]
    word = re.split(r"""[\s'",;=]""", before)[-1] + re.split(r"""['",;\n]""", after)[0].rstrip()
    message = (
        f"the file is not UTF-8, so its encoding was guessed to be Windows-1252 (cp1252), giving {word!r}. "
        "If names look wrong, save it as UTF-8"
    )
    return Finding.at(Origin(file, text.count("\n", 0, start) + 1), level, message)


def _decode(data: bytes, name: str) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    declared = next(
        (encoding for mark, encoding in BYTE_ORDER_MARKS if data.startswith(mark)), unmarked_utf16(data)
    )
    try:
        return data.decode(declared or "utf-8"), False
    except UnicodeDecodeError as error:
        if declared not in (None, "utf-8-sig"):
            raise InputError(f"{name}: damaged {declared.upper()} text at byte {error.start}") from error
    # Code pages differ only outside ASCII, so a wrong guess can misspell a name but never change a number.
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), True


def unmarked_utf16(data: bytes) -> str | None:
    """The encoding of UTF-16 text that has no byte-order mark, or None.

    Mostly-ASCII text in UTF-16 has a zero in every second byte.
    """
    even, odd = data[0:2000:2], data[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return encoding
    return None
