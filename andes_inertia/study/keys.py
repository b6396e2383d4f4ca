"""Dotted keys, such as ``technologies.battery.unit_cost`` or ``requirements[1].nadir_mhz``.

They are looked up in a study's dump, so they serve any kind of entry. A list's entries count from 1, as in
the messages about a study, and one that has a name is also known by that.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError
from ..findings import listed
from ..names import Names
from .section import Section, as_word

Step = int | str
"""A place in a list, from 0, or a key of a table."""

_INDEX = re.compile(r"""\[\s*(["']?)(.*?)\1\s*\]""")


def path_of(key: str, whole: Mapping[str, Any]) -> list[Step]:
    """The way to a key in the ``whole`` dump. It may lead into tables that are not there yet."""
    parts, path = [part.strip() for part in _INDEX.sub(r".\2", str(key)).split(".")], list[Step]()
    here: Any = whole
    while parts:
        if isinstance(here, list | tuple):
            step, parts = _entry(here, parts, key)
        elif isinstance(here, Mapping) or not here:
            word, *parts = parts
            step = next((own for own in here or () if as_word(str(own)) == as_word(word)), word)
        else:
            raise InputError(f"{key}: {path[-1]} is {here!r}, and no table")
        path.append(step)
        here = _inside(here, step)
    return path


def value_at(path: Sequence[Step], whole: Any) -> Any:
    """The value at the end of the path; None where the dump has nothing."""
    return value_at(path[1:], _inside(whole, path[0])) if path else whole


def with_value(path: Sequence[Step], value: Any, stated: Any, whole: Any) -> Any:
    """A copy of the ``stated`` keys with that value. A list that was left out is taken from the ``whole``."""
    if not path:
        return value
    step, is_list = path[0], isinstance(whole, list | tuple)
    copy: Any = list(stated or whole) if is_list else dict(stated or {})
    copy[step] = with_value(path[1:], value, _inside(copy, step), _inside(whole, step))
    return copy


def _inside(container: Any, step: Any) -> Any:
    if isinstance(container, list | tuple):
        return _as_data(container[step])
    return _as_data(container.get(step)) if isinstance(container, Mapping) else None


def _as_data(value: Any) -> Any:
    """A value as plain data, since an earlier change may have put in a whole table."""
    return value.model_dump(exclude_unset=True) if isinstance(value, Section) else value


def _entry(entries: Sequence[Any], parts: list[str], key: str) -> tuple[Step, list[str]]:
    """The place of the entry that the first parts name, and the other parts. A name may have dots."""
    named = {place: name for place, each in enumerate(entries) if (name := _name(_as_data(each)))}
    for spelling in (str, as_word):
        names = Names(map(spelling, named.values()))
        for count in range(len(parts), 0, -1):
            if (place := names.place(spelling(".".join(parts[:count])), key, as_numbers=False)) is not None:
                return list(named)[place], parts[count:]
    if re.fullmatch("[0-9]{1,9}", parts[0]) and 1 <= int(parts[0]) <= len(entries):
        return int(parts[0]) - 1, parts[1:]
    known = f"they count from 1 to {len(entries)}" if entries else "the study has none"
    known += f", and are named {listed(map(repr, named.values()))}" if named else ""
    raise InputError(f"{key}: there is no entry {parts[0]!r}; {known}")


def _name(entry: Any) -> str | None:
    return entry.get("name") if isinstance(entry, Mapping) else None
