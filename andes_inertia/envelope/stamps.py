"""Dates and times of day, read in bulk.

Stamps that differ only in their digits share a shape, such as ``0000-00-00 00:00:00``. A regular expression
finds the fields once for each shape, and array arithmetic reads them. So a file may change its format
part-way, and a year of seconds takes no call for each row.
"""

import calendar
import re
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError
from ..findings import Finding, Origin

DAY_US = 86_400_000_000
NO_DATE = 0
UNREADABLE = -1
"""A date is coded YYYYMMDD, with 10**8 added where the two last fields may be either way round."""
UNORDERED = 10**8
_WIDEST = 64
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?P<name>{'|'.join(MONTHS)})[a-z]*\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<day>\d\d?)\.(?P<month>\d\d?)\.{_YEAR}",
    rf"(?P<first>\d\d?)[-/](?P<other>\d\d?)[-/]{_YEAR}",
    rf"(?P<day>\d\d?)[-/. ]*{_NAME}[-/, ]*{_YEAR}",
    rf"{_NAME} +(?P<day>\d\d?),? +{_YEAR}",
)
# German operators write the hour that daylight saving repeats as 2A and 2B.
_CLOCK = (
    r"(?P<hour>\d\d?)[ab]?:(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6})\d*)?)?"
    r" *(?P<half>[ap]m)? *(?:(?P<utc>z|utc|gmt)|[a-z]{1,3}t|mes?z)?"
    r"(?:(?P<sign>[-+])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)?"
)
_WEEKDAY = r"(?:[^\W\d_]{2,12}\.?,? +)?"  # in any language
_COMPACT_CLOCK = (
    r"(?P<hour>\d\d)(?P<minute>\d\d)(?:(?P<second>\d\d)(?:[.,]?(?P<fraction>\d{3,6}|(?<=[.,])\d\d?))?)?z?"
)
_DATE_ALONE = re.compile(_WEEKDAY + re.sub(r"\?P<\w+>", "", f"({'|'.join(_DATES)})"), re.I)
_CLOCK_ALONE = re.compile(_CLOCK, re.I)
_COMPACT = re.compile(rf"{_DATES[1]}[t _-]?{_COMPACT_CLOCK}", re.I)
_STAMPS = [
    *(re.compile(rf"{_WEEKDAY}{pattern}(?:t|,? +|_){_CLOCK}", re.I) for pattern in _DATES),
    re.compile(rf"{_WEEKDAY}{_NAME} +(?P<day>\d\d?) +{_CLOCK} +(?P<year>\d{{4}})", re.I),  # C's ctime
    _COMPACT,
]
_COMPACT_DATE = re.compile(r"(19[7-9]|20\d)\d(0[1-9]|1[0-2])[0-3]\d(\D|\d{4}$|\d{6}(\D|$|\d{3}$))")


def is_date(text: str) -> bool:
    return _DATE_ALONE.fullmatch(text) is not None


def is_clock(text: str) -> bool:
    return _CLOCK_ALONE.fullmatch(text) is not None


def is_stamp(text: str) -> bool:
    if _COMPACT.fullmatch(text):  # Or it is a count since 1970.
        return _COMPACT_DATE.match(text) is not None
    return any(pattern.fullmatch(text) for pattern in _STAMPS)


def parse(texts: Sequence[str], dated: bool) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    """The date code of each text, and the microseconds since that date's midnight, less any zone offset."""
    dates, clock_us, zone_minutes = parse_local(texts, dated)
    return dates, clock_us - np.nan_to_num(zone_minutes).astype(np.int64) * 60 * 10**6


def parse_local(
    texts: Sequence[str], dated: bool
) -> tuple[NDArray[np.int32], NDArray[np.int64], NDArray[np.float32]]:
    """The date code, the microseconds on the clock, and the zone's offset in minutes or NaN, of each text."""
    width = min(max(map(len, texts), default=0), _WIDEST) + 1
    letters = np.array(texts, dtype=f"U{width}").view(np.uint32).reshape(len(texts), width)
    shapes = np.where((letters >= ord("0")) & (letters <= ord("9")), np.uint32(ord("0")), letters)
    starts = np.flatnonzero(np.r_[True, (shapes[1:] != shapes[:-1]).any(axis=1)])
    numbers, distinct = pd.factorize(shapes[starts].view(f"U{width}").ravel().astype(object))
    shape_of_row = np.repeat(numbers, np.diff(np.r_[starts, len(texts)]))

    dates = np.full(len(texts), UNREADABLE, dtype=np.int32)
    clock_us = np.zeros(len(texts), dtype=np.int64)
    zone_minutes = np.full(len(texts), np.nan, dtype=np.float32)
    for number, shape in enumerate(distinct):
        matches = (pattern.fullmatch(shape) for pattern in (_STAMPS if dated else [_CLOCK_ALONE]))
        if match := next(filter(None, matches), None):
            rows = np.flatnonzero(shape_of_row == number)
            dates[rows], clock_us[rows], zone_minutes[rows] = _read_shape(match, letters[rows])
    return dates, clock_us, zone_minutes


def _read_shape(match: re.Match[str], letters: NDArray[np.uint32]) -> tuple[NDArray, NDArray, NDArray]:
    found = {name: text for name, text in match.groupdict().items() if text}

    def field(name: str) -> NDArray[np.int64]:
        start, end = match.span(name) if name in found else (0, 0)
        return (letters[:, start:end].astype(np.int64) - ord("0")) @ 10 ** np.arange(end - start)[::-1]

    hour, minute, second = field("hour"), field("minute"), field("second")
    valid = (hour <= 24) & (minute < 60) & (second < 60)
    if "half" in found:
        hour = hour % 12 + 12 * (found["half"].lower() == "pm")
    zone_minutes = (60 * field("zone_hour") + field("zone_minute")) * (-1 if found.get("sign") == "-" else 1)
    zone = np.where("sign" in found or "utc" in found, zone_minutes, np.nan)
    clock_us = ((hour * 60 + minute) * 60 + second) * 10**6
    clock_us += field("fraction") * 10 ** (6 - len(found.get("fraction", "")))
    if "year" not in found:
        return np.where(valid, NO_DATE, UNREADABLE), clock_us, zone

    year = field("year") + 2000 * (len(found["year"]) == 2)
    if "first" in found:
        code = UNORDERED + year * 10**4 + field("first") * 100 + field("other")
    else:
        month = MONTHS.index(found["name"].lower()) + 1 if "name" in found else field("month")
        code = year * 10**4 + month * 100 + field("day")
    return np.where(valid & (year > 0), code, UNREADABLE), clock_us, zone


def day_numbers(
    codes: NDArray[np.int32], day_first: bool | None, origin: Origin
) -> tuple[NDArray[np.float64], list[Finding]]:
    """Days since 1970 for each of a file's distinct date codes; NaN where there is no such date."""
    readings = {order: np.array([day_number(int(code), order) for code in codes]) for order in (True, False)}
    unordered = codes >= UNORDERED
    if not unordered.any():
        return readings[True], []
    possible = {order: ~np.isnan(days[unordered]) for order, days in readings.items()}
    needs = {order: (possible[order] & ~possible[not order]).any() for order in possible}
    if day_first is not None:
        if needs[not day_first]:
            asked = "day" if day_first else "month"
            raise InputError(f"{origin}: some dates cannot be read {asked} first; leave out --{asked}-first")
        return readings[day_first], []
    if all(needs.values()):
        raise InputError(f"{origin}: some dates have the day first and others the month; use one order")
    if any(needs.values()):
        return readings[bool(needs[True])], []
    if not possible[True].any():
        return readings[True], []

    # The order only decides whether two days join at midnight, and a recording's days follow each other.
    span = {order: np.nanmax(days) - np.nanmin(days) for order, days in readings.items()}
    order = bool(span[True] <= span[False])
    reason = "the fit is the same either way" if span[True] == span[False] else "that puts the days closer"
    message = (
        f"the dates can be read day first or month first, and were read {'day' if order else 'month'} "
        f"first: {reason}. Choose with --day-first or --month-first"
    )
    return readings[order], [Finding.at(origin, "info", message)]


def day_number(code: int, day_first: bool) -> float:
    """Days since 1970 for a date code; NaN if there is no such date."""
    if code <= NO_DATE:
        return 0.0 if code == NO_DATE else np.nan
    year, month, day = code % UNORDERED // 10**4, code // 100 % 100, code % 100
    if code >= UNORDERED and day_first:
        month, day = day, month
    if not (1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]):
        return np.nan
    return float((date(year, month, day) - date(1970, 1, 1)).days)
