"""The same hour in several tables, and in a user's spelling."""

import bisect
import difflib
from collections.abc import Sequence
from datetime import datetime
from itertools import product

import numpy as np
import pandas as pd

from ..errors import InputError
from ..findings import Finding, listed
from ..names import Names
from .table_layout import HourTable
from .table_stamps import read_dates
from .table_times import REPEAT, TableHours, clock_names

_DOUBTS = {
    "day_first": ("the dates can be read day first or month first", "write them as 2020-07-09"),
    "first_hour": ("the hours may count from 0 or from 1", "head them 'Hour beginning' or 'Hour ending'"),
}


def common_hours(
    tables: dict[str, HourTable], findings: list[Finding]
) -> tuple[list[str], dict[str, np.ndarray]]:
    """The names of the hours of ``generation``, the first table, and each table's values in them."""
    hours, places = _settled(list(tables.values()), findings)
    first, *_ = tables.values()
    for (key, table), own, found in zip(tables.items(), hours, places, strict=True):
        if (found < 0).any():
            raise InputError(_missing(key, table, own, first, hours[0], found < 0))
        findings += _matched_as_written(table, own, first, hours[0])
    if (minutes := hours[0].minutes) is not None and len(minutes) > 2:
        step = np.median(np.abs(np.diff(minutes)))
        if step < 60:
            message = f"the rows are {step:g} minutes apart; each counts as an hour, also for hours.may_miss"
            findings.append(first.source.finding("info", message))
    chosen = zip(tables.items(), hours, places, strict=True)
    return hours[0].names, {key: table.by_hour(own, found) for (key, table), own, found in chosen}


def _places(wanted: TableHours, among: TableHours) -> np.ndarray:
    if wanted.instants is not None and among.instants is not None:
        return pd.Index(among.instants).get_indexer(wanted.instants)
    return pd.Index(among.keys).get_indexer(wanted.keys)


def _settled(
    tables: list[HourTable], findings: list[Finding]
) -> tuple[Sequence[TableHours], list[np.ndarray]]:
    """A reading of each table, and the places in it of the first one's hours.

    The readings are those that find the most hours, and then those that read all tables alike. If several
    are left, they must pair the same rows, so that only the names depend on the choice.
    """
    ranked = []
    for hours in product(*(table.readings for table in tables)):
        places = [_places(hours[0], own) for own in hours]
        choices = {choice for own in hours for choice in own.choices.items()}
        ranked.append(((sum(int((each < 0).sum()) for each in places), len(choices)), hours, places))
    best = min(rank for rank, _, _ in ranked)
    left = [(hours, places) for rank, hours, places in ranked if rank == best]
    # The hours of a study mostly follow each other.
    chosen = min(left, key=lambda each: 0 if each[0][0].minutes is None else np.ptp(each[0][0].minutes))
    for hours, places in left if best[0] == 0 else ():
        for table, own, other in zip(tables, chosen[0], hours, strict=True):
            if own.names == other.names:
                continue
            doubt, advice = _DOUBTS[
                next(key for key in own.choices if own.choices[key] != other.choices[key])
            ]
            if not np.array_equal(_paired_rows(*chosen), _paired_rows(hours, places)):
                raise InputError(f"{table.source.name}: {doubt}, and the other tables fit both; {advice}")
            if table is tables[0]:
                message = f"{doubt}, which changes only their names. The first is taken for {own.names[0]}"
                finding = table.source.finding("info", f"{message}; if that is wrong, {advice}")
                findings += [finding] * (finding not in findings)
    return chosen


def _paired_rows(hours: Sequence[TableHours], places: list[np.ndarray]) -> np.ndarray:
    rows = np.array(
        [np.unique(own.of_row, return_index=True)[1][at] for own, at in zip(hours, places, strict=True)]
    )
    return rows[:, np.argsort(rows[0])]


def _missing(
    key: str, table: HourTable, own: TableHours, first: HourTable, wanted: TableHours, is_missing: np.ndarray
) -> str:
    place, count = int(is_missing.argmax()), int(is_missing.sum())
    where = first.source.at(first.lines[(wanted.of_row == place).argmax()])
    more = f", nor for {count - 1:,} more" * (count > 1)
    message = f"{table.source.name}: there is no {key} for the hour {wanted.names[place]} ({where}){more}"
    message += f"; its hours run from {own.names[0]} to {own.names[-1]}"
    if (own.minutes is None) != (wanted.minutes is None):
        message += ". Name the hours by dates in all tables, or in none"
    return message


def _matched_as_written(
    table: HourTable, own: TableHours, first: HourTable, wanted: TableHours
) -> list[Finding]:
    """What could put the hours of two tables out of step."""
    found = []
    if (own.instants is None) != (wanted.instants is None):
        message = f"of this table and {first.source.name}, only one has a time zone; both are read in it"
        found.append(table.source.finding("info", message))
    if (own.names[0], wanted.names[0]) == ("0", "1"):
        message = f"its hours count from 0, and those of {first.source.name} from 1; equal numbers are paired"
        found.append(table.source.finding("warning", message))
    if own.has_24 != wanted.has_24:
        message = (
            f"of this table and {first.source.name}, only one has 24:00, which is read as 00:00 of the next "
            "day. If its times are the ends of the hours, and the other's are not, head them 'Hour ending'"
        )
        found.append(table.source.finding("warning", message))
    return found


def hour_place(name: object, names: Sequence[str]) -> int:
    """The place of an hour among a schedule's ``names``, from any usual spelling or from a ``datetime``.

    A time with a zone is taken as its own clock shows it.
    """
    text = " ".join(map(str, name)) if isinstance(name, tuple) else str(name).strip()
    if text in names:
        return names.index(text)
    spellings = _spellings(name, text)
    found = sorted({names.index(each) for each in spellings if each in names})
    if len(found) == 1 and _is_zoned_text(name) and names[found[0]] + REPEAT in names:
        found.append(names.index(names[found[0]] + REPEAT))
    found = found if spellings else Names(names).places(text)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"the hour {text!r} could be {' or '.join(names[at] for at in found)}; name it so")
    if spellings:
        ordered = sorted(names)
        place = bisect.bisect(ordered, spellings[0])
        near = ordered[max(place - 1, 0) : place + 1]
    else:
        near = difflib.get_close_matches(text, names)
    hint = f"the nearest are {listed(near)}, and " * bool(near)
    raise InputError(f"there is no hour {text!r}; {hint}the hours run from {names[0]} to {names[-1]}")


def _is_zoned_text(name: object) -> bool:
    return isinstance(name, str) and bool(np.isfinite(read_dates([name.strip()]).zone_minutes[0]))


def _spellings(name: object, text: str) -> list[str]:
    """The names that a date can have."""
    if isinstance(name, tuple) and len(name) == 2:  # PyPSA's period and time step
        return [start + own for own in _spellings(name[1], str(name[1])) for start in ("", f"{name[0]} ")]
    dates = read_dates([text])
    minutes = np.concatenate([dates.since_1970(day_first) for day_first in (True, False)])
    is_second = text.endswith(REPEAT.strip())
    if isinstance(name, datetime):
        # pandas counts the hour in elapsed time, so the clock shows the same if it went back.
        is_second = name.fold == 1 or (pd.Timestamp(name) - pd.Timedelta(hours=1)).hour == name.hour
    return [each + REPEAT * is_second for each in clock_names(minutes[np.isfinite(minutes)])]
