"""The cells that name an hour: dates with or without a time of day, times alone, and counts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..envelope import stamps
from ..files.tables import name_key

DAY_MINUTES = 1440
_EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119
_EXCEL_1970 = 25_569
_UNIX_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
_ROLES = {
    "year": r"year|yr|jahr|année|año",
    "month": r"month|monat|mois|mes",
    "day": r"day|dayofmonth|jour|día",
    "minute": r"minutes?",
    "ending": r"he|(hour|hr|interval|period)end(ing)?",
    "beginning": r"hb|(hour|hr)(beginning|start(ing)?)",
    "hour": r"(delivery|trading|opr)?(hours?|hr)(of(the)?(day|year))?|stunde|heure|hora",
    "period": r"(settlement|trading|delivery)?(period|interval)(id|ofday)?",
    "date": r"(settlement|trading|delivery|opr|local)?(date|datum|fecha)",
    "time": r"(utc|local|start|end|interval|intervalstart)?_?(date_?time|time(stamp|step|ofday)?)"
    r"(utc|gmt|local|start|beginning)?|intervalstart|snapshots?|mtu|zeit(stempel)?|uhrzeit",
}
# What else follows a time: our own mark of a repeated hour, or the end of a span.
_AFTER = re.compile(r" *\(2\)$| +(-|–|to) +\d.*$| +(uhr|h)$", re.I)
_BARE_HOUR = re.compile(r"^(.{6,}[ t_]|(?:19|20)\d{6}|)(\d\d?)h?( ?[ap]m)?$", re.I)
_COUNT = re.compile(r"(?:h|he|hour|p|period)? ?(\d{1,9})(?:[.,]0*)?[abx*]?", re.I)


@dataclass(frozen=True)
class Stamps:
    """The date codes of ``envelope.stamps``, the minutes on the clock, and the zone's offset or NaN."""

    dates: np.ndarray
    minutes: np.ndarray
    zone_minutes: np.ndarray

    @property
    def is_read(self) -> np.ndarray:
        return self.dates != stamps.UNREADABLE

    def __getitem__(self, places: np.ndarray) -> "Stamps":
        return Stamps(self.dates[places], self.minutes[places], self.zone_minutes[places])

    def since_1970(self, day_first: bool) -> np.ndarray:
        """Minutes on the clock since 1970; NaN where there is no such date."""
        places, codes = pd.factorize(self.dates)
        days = np.array([stamps.day_number(int(code), day_first) for code in codes])
        return days[places] * DAY_MINUTES + self.minutes


def time_role(name: object) -> str | None:
    """The part of a time that a column of this name holds, if it holds one."""
    key = name_key(re.sub(r"[(\[].*", "", str(name)[:60]))
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, key)), None)


def read_dates(texts: Sequence[str], role: str | None = None) -> Stamps:
    """Dates to the nearest minute. A whole number is a spreadsheet's date only in a column of dates."""
    if (found := _from_numbers(texts, role)) is not None:
        return found
    dates, clock_us, zones = stamps.parse_local(texts, dated=True)
    if len(rest := np.flatnonzero(dates == stamps.UNREADABLE)):
        others = [_with_clock(texts[place]) for place in rest.tolist()]
        dates[rest], clock_us[rest], zones[rest] = stamps.parse_local(others, dated=True)
    if len(np.unique(zones)) > 4:  # No zone has so many offsets: 00:00-01:00 is a span.
        zones[:] = np.nan
    return Stamps(dates, _minutes(clock_us), zones)


def read_clocks(texts: Sequence[str]) -> np.ndarray:
    """Minutes since midnight, or NaN. Spreadsheets write times as fractions of a day, and 24:00 as a day."""
    numbers = _numbers(texts)
    if numbers is not None and numbers.min() >= 0 and numbers.max() <= 1 and (numbers % 1).any():
        return np.round(numbers * DAY_MINUTES)
    starts = (re.sub(r" ?- ?\d\d?:\d\d$", "", _AFTER.sub("", text)) for text in texts)
    clocks = [re.sub(r"^(\d\d?)( ?[ap]m)$", r"\1:00\2", text, flags=re.I) for text in starts]
    clocks = ["24:00" if text in ("1 day, 0:00:00", "1900-01-01 00:00:00") else text for text in clocks]
    dates, clock_us, _ = stamps.parse_local(clocks, dated=False)
    return np.where(dates == stamps.UNREADABLE, np.nan, _minutes(clock_us))


def read_counts(texts: Sequence[str]) -> np.ndarray:
    """Whole numbers such as 7, H07 or July, or NaN."""
    months = {name: number for number, name in enumerate(stamps.MONTHS, 1)}
    matches = ((text, _COUNT.fullmatch(text)) for text in texts)
    return np.array([int(m[1]) if m else months.get(text[:3].lower(), np.nan) for text, m in matches], float)


def _minutes(clock_us: np.ndarray) -> np.ndarray:
    return (clock_us + 30 * 10**6) // (60 * 10**6)


def _with_clock(text: str) -> str:
    text = _AFTER.sub("", text[:80])
    return f"{text} 00:00" if stamps.is_date(text) else _BARE_HOUR.sub(_on_the_hour, text)


def _on_the_hour(match: re.Match[str]) -> str:
    return f"{match[1].rstrip(' tT_')} {match[2]}:00{match[3] or ''}"


def _numbers(texts: Sequence[str]) -> np.ndarray | None:
    try:
        numbers = np.array([float(text.replace(",", ".")) for text in texts])
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def _from_numbers(texts: Sequence[str], role: str | None) -> Stamps | None:
    """A spreadsheet's days since 1900, or seconds or milliseconds since 1970."""
    if (numbers := _numbers(texts)) is None:
        return None

    def within(values: np.ndarray, bounds: tuple[float, float]) -> bool:
        return bool(bounds[0] < values.min() and values.max() < bounds[1])

    if within(numbers, _EXCEL_DAYS) and (role in ("date", "day") or (numbers % 1).any()):
        return _from_minutes(np.round((numbers - _EXCEL_1970) * DAY_MINUTES), np.nan)
    for seconds in (numbers, numbers / 1000):
        if (
            within(seconds, _UNIX_SECONDS)
            and not (seconds % 300).any()
            and not all(map(stamps.is_stamp, texts))
        ):
            return _from_minutes(seconds // 60, 0.0)
    return None


def _from_minutes(since_1970: np.ndarray, zone_minutes: float) -> Stamps:
    days, minutes = np.divmod(since_1970.astype(np.int64), DAY_MINUTES)
    dates = pd.to_datetime(days, unit="D")
    codes = np.asarray(dates.year * 10**4 + dates.month * 100 + dates.day)
    return Stamps(codes, minutes, np.full(len(codes), zone_minutes))
