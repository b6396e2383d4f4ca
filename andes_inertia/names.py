"""Which of the known names or ids a user means, however it was spelled.

The closest spelling decides, so ids that the user's files tell apart, such as ``1`` and ``01``, stay apart.

These count as the same, the closest first:

- The very text: ``7`` and ``"7"``.
- Other blanks, line breaks or Unicode forms.
- Another letter case or dash, or PSS/E's quotes: ``"g1"`` and ``"'G1'"``.
- The same whole number: ``7``, ``"007"`` and ``"7.0"``.

A spelling that fits two equally well is an error. So are two technologies or scenarios whose names differ
only in the first two ways. Tags that differ only in the first three are one tag.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from .errors import InputError
from .findings import listed, printable

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u2060\ufeff"))
_TYPOGRAPHIC = str.maketrans("‐‑–—−‘’“”", "-----''\"\"")
_WHOLE_NUMBER = re.compile(r"([-+]?\d{1,30})(\.0*)?")


def as_seen(name: object) -> str:
    """A key shared by names that look alike: in any Unicode form, with any blanks or line breaks."""
    # Our own tables spell control characters out.
    text = re.sub(r"\\[ntr]", " ", printable(name)).translate(_INVISIBLE)
    return " ".join(unicodedata.normalize("NFC", text).split())


def as_read(name: object) -> str:
    """A key like ``as_seen``'s that also ignores case, the kind of dash, and PSS/E's quotes."""
    text = unicodedata.normalize("NFKC", as_seen(name)).casefold().translate(_TYPOGRAPHIC)
    return as_seen(re.sub(r"^'(.*)'$", r"\1", text))


def _as_number(name: object) -> object:
    """The whole number that a name spells, or else its key.

    A spreadsheet makes 7 of 007, and a data frame 7.0 of 7.
    """
    whole = _WHOLE_NUMBER.fullmatch(text := as_read(name))
    return int(whole[1]) if whole else text


class Names(list[Any]):
    """A fixed list of known names. With ``as_numbers``, 7, 07 and 7.0 are spellings of one."""

    def __init__(self, known: Iterable[object]) -> None:
        super().__init__(known)
        self._places: dict[Callable[[object], object], dict[object, list[int]]] = {}

    def places(self, given: object, as_numbers: bool = True) -> list[int]:
        """The positions of those that are spelled most like it; none if it is another name."""
        spellings: list[Callable[[object], object]] = [str, as_seen, as_read]
        for spelling in spellings + [_as_number] * as_numbers:
            if spelling not in self._places:
                places = self._places[spelling] = {}
                for place, name in enumerate(self):
                    places.setdefault(spelling(name), []).append(place)
            if found := self._places[spelling].get(spelling(given)):
                return found
        return []

    def place(self, given: object, where: object, as_numbers: bool = True) -> int | None:
        """The one position, or None. ``where`` opens the message if it could be several."""
        found = self.places(given, as_numbers)
        if len(found) > 1:
            names = listed(repr(self[place]) for place in found)
            raise InputError(f"{where}: {given!r} could be any of {names}; give them names that differ")
        return found[0] if found else None

    def meant(self, given: object, where: object) -> Any:
        """The known spelling; or the given one, if it is not known."""
        place = self.place(given, where)
        return given if place is None else self[place]


def repeated(names: Sequence[str]) -> str | None:
    """A name that looks like an earlier one."""
    seen = list(map(as_seen, names))
    return next((name for place, name in enumerate(names) if seen.index(seen[place]) < place), None)
