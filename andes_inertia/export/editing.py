"""A user's text file, changed in a few lines and otherwise kept byte for byte."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

from ..files.text import read_bytes, unmarked_utf16
from ..readers.formats.raw.lines import Line, with_field

_LINE_END = re.compile(r"(\r\r\n|\r\n|\r|\n)")
# Named with their byte order, these keep the mark as a character, and so write it back.
_WIDE = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


class EditedFile:
    """A text file that is edited line by line.

    Lines are numbered from 1, as the readers number them, and keep their numbers through all edits.
    """

    def __init__(self, path: Path) -> None:
        data = read_bytes(path)
        marked = (encoding for mark, encoding in _WIDE if data.startswith(mark))
        self._encoding = next(marked, unmarked_utf16(data)) or "utf-8"
        try:
            text = data.decode(self._encoding)
        except UnicodeDecodeError:
            self._encoding = "latin-1"  # It maps every byte to itself.
            text = data.decode(self._encoding)
        body = text.rstrip("\x1a\0")
        parts = _LINE_END.split(body)
        self._lines, self._ends, self._tail = parts[::2], [*parts[1::2], ""], text[len(body) :]
        self._usual_end = self._ends[0] or "\n"

    def __len__(self) -> int:
        return len(self._lines)

    def __getitem__(self, number: int) -> str:
        return self._lines[number - 1]

    def __setitem__(self, number: int, text: str) -> None:
        self._lines[number - 1] = text

    def set_fields(self, line: Line, **values: float) -> None:
        """Change a raw file's line, and its record with it. A field that has the value stays as it is."""
        number = line.origin.line or 0
        for name, value in values.items():
            if not (line.is_number(name) and line.number(name) == value):
                place, text = line.places[name], f"{value:z.10g}"
                self[number] = with_field(self[number], place, text)
                line.fields.extend([""] * (place + 1 - len(line.fields)))
                line.fields[place] = text

    def insert_after(self, number: int, lines: Sequence[str]) -> None:
        self._ends[number - 1] = (self._ends[number - 1] or self._usual_end) + self._joined(lines)

    def append(self, lines: Sequence[str]) -> None:
        if self._lines[-1]:
            self.insert_after(len(self._lines), lines)
        else:
            self._ends[-1] += self._joined(lines)

    def content(self) -> bytes:
        text = "".join(line + end for line, end in zip(self._lines, self._ends, strict=True))
        return (text + self._tail).encode(self._encoding)

    def _joined(self, lines: Sequence[str]) -> str:
        return "".join(line + self._usual_end for line in lines)
