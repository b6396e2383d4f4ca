"""The hour of each row of a table, from its columns of time.

Hours are named by the clock, as written: ``2020-07-09 00:00``. Hours or periods that count from 1, and those
under a header such as "Hour ending", are named by their start. A table may allow several readings, as
7/5/2020 does; all are kept until the other tables have been read.
"""

import re
import zoneinfo
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

from ..envelope.stamps import UNORDERED
from ..errors import InputError
from ..files.bulk_tables import TableSource, TextColumn
from ..names import as_read
from .table_stamps import DAY_MINUTES, Stamps, read_clocks, read_counts, read_dates, time_role

MOST_HOURS = 100_000
REPEAT = " (2)"
_FIRST_YEAR = 1900
_SUMMARY = re.compile(r"(grand )?totals?:?|sum(me)?|average|mean|min(imum)?|max(imum)?")


@dataclass(frozen=True)
class TableHours:
    """One reading of a table's hours, in order of time, with the place among them of each row.

    ``keys`` are equal where two tables mean the same hour; if both state zones, ``instants`` are instead.
    ``minutes`` since 1970 are None for hours that are no dates. ``choices`` are what this reading takes for
    ``day_first`` and ``first_hour``, where the spelling leaves room.
    """

    names: list[str]
    keys: list[str]
    of_row: np.ndarray
    minutes: np.ndarray | None = None
    instants: np.ndarray | None = None
    choices: dict[str, int] = field(default_factory=dict)
    has_24: bool = False


@dataclass(frozen=True)
class TimeColumns:
    """A table's columns of time with their names, and in the long form the column of ``series``."""

    source: TableSource
    lines: np.ndarray
    columns: Sequence[tuple[str, TextColumn]]
    series: TextColumn | None = None

    def readings(self) -> list[TableHours]:
        """Every way in which the hours can be read. It is an error if there is none."""
        for name, column in self.columns:
            self._require(np.array([bool(text) for text in column.texts])[column.codes], "", [(name, column)])
            self._check_count(len(column.texts))
        dates, parts, is_ending = self._parts()
        if dates is None:
            return [self._labelled()]
        orders = [{"day_first": 1}, {"day_first": 0}] if (dates.dates >= UNORDERED).any() else [{}]
        found, errors = [], []
        for order, (start, timed, is_extra) in product(orders, self._clocks(dates, parts)):
            try:
                found.append(self._dated(timed, parts.get("year"), is_extra, is_ending, order | start))
            except InputError as error:
                errors.append(
                    (-np.isfinite(timed.since_1970(bool(order.get("day_first")))).sum(), str(error))
                )
        if not found:
            raise InputError(min(errors)[1])
        return found

    def _parts(self) -> tuple[Stamps | None, dict[str, np.ndarray], bool]:
        """The dates, the other columns by what they hold, and whether times are those of the hours' ends."""
        dates, parts, is_ending, unread = None, dict[str, np.ndarray](), False, []
        for name, column in self.columns:
            role, own = time_role(name), [(name, column)]
            clocks = read_clocks(column.texts[:DAY_MINUTES])
            if len(column.texts) <= DAY_MINUTES and np.isfinite(clocks).mean() > 0.5:
                unread.append((np.isfinite(clocks)[column.codes], "a time of day", own))
                is_ending |= role == "ending" and "clock" not in parts
                parts.setdefault("clock", clocks[column.codes])
            elif (found := read_dates(column.texts, role)).is_read.any():
                self._require(found.is_read[column.codes], "a date, as other rows have", own)
                if dates is None or (found.minutes.any() and not dates.minutes.any()):
                    dates, is_ending = found[column.codes], is_ending or role == "ending"
            else:
                counts = read_counts(column.texts)
                unread.append((np.isfinite(counts)[column.codes], "a whole number or a time of day", own))
                if role == "period" and counts.min() >= _FIRST_YEAR:  # PyPSA's investment period
                    role = "year"
                parts.setdefault(role or "hour", counts[column.codes])
        has_parts = dates is None and parts.keys() >= {"year", "month", "day"}
        if has_parts or (dates is not None and not dates.minutes.any()):
            for each in unread:
                self._require(*each)
        if has_parts:
            year, month, day = (parts.pop(part) for part in ("year", "month", "day"))
            self._require((year < 10**4) & (month <= 12) & (day <= 31), "a date")
            codes = (np.where(year < 100, year + 2000, year) * 10**4 + month * 100 + day).astype(np.int64)
            dates = Stamps(codes, np.zeros(len(codes)), np.full(len(codes), np.nan))
        return dates, parts, is_ending

    def _clocks(
        self, dates: Stamps, parts: dict[str, np.ndarray]
    ) -> Iterator[tuple[dict[str, int], Stamps, np.ndarray]]:
        """The dates with their times of day, for each way to count, and the rows that a long day adds."""
        none = np.zeros(len(self.lines), dtype=bool)
        role = next(
            (each for each in ("ending", "beginning", "hour", "period", "time") if each in parts), None
        )
        if dates.minutes.any() or not (role or "clock" in parts):
            yield {}, dates, none
        elif role is None or "clock" in parts:
            yield {}, replace(dates, minutes=parts["clock"]), none
        else:
            counts, last = parts[role], parts[role].max()
            # The day on which the clocks go back has an hour more.
            steps = (60,) if role == "hour" else (60, 30, 15, 5)
            step = next((each for each in steps if 23 * 60 - each <= last * each <= 25 * 60), 60)
            self._require(counts * step <= 25 * 60, "an hour or a period of its day")
            is_from_1 = role in ("ending", "period") or last * step >= DAY_MINUTES
            for first in [0] if counts.min() == 0 or role == "beginning" else [1] if is_from_1 else [0, 1]:
                minutes = (counts - first) * step + parts.get("minute", 0)
                is_extra = minutes >= DAY_MINUTES
                yield {"first_hour": first}, replace(dates, minutes=minutes - 60 * is_extra), is_extra

    def _dated(
        self,
        dates: Stamps,
        years: np.ndarray | None,
        is_extra: np.ndarray,
        is_ending: bool,
        choices: dict[str, int],
    ) -> TableHours:
        clock = dates.since_1970(bool(choices.get("day_first")))
        order = (
            f", read {'day' if choices['day_first'] else 'month'} first as other rows are"
            if ("day_first" in choices)
            else ""
        )
        self._require(np.isfinite(clock), f"a date{order}")
        clock = clock.astype(np.int64)
        if is_ending:
            clock -= np.diff(np.unique(clock)).min(initial=60)
        # Periods of investment may each have the same dates.
        period = np.zeros(len(clock), dtype=np.int64)
        if (
            years is not None
            and np.isfinite(years).all()
            and pd.Series(years).groupby(clock).nunique().max() > 1
        ):
            period = years.astype(np.int64)
        instants = clock - dates.zone_minutes.astype(float) if np.isfinite(dates.zone_minutes).all() else None
        is_second = self._repeats(clock, period, instants, is_extra)
        hour, minute = np.divmod(clock, 60)
        _, first, of_row = np.unique(
            period * 2**40 + hour * 120 + is_second * 60 + minute, return_index=True, return_inverse=True
        )
        self._check_count(len(first))
        self._check_once(of_row, lambda row: f"the hour {clock_names(clock[[row]])[0]}")
        marks = zip(period[first].tolist(), clock_names(clock[first]), is_second[first].tolist(), strict=True)
        names = [f"{f'{year} ' if year else ''}{name}{REPEAT * second}" for year, name, second in marks]
        instants = None if instants is None or period.any() else instants[first]
        if instants is not None:
            self._check_once(pd.factorize(instants)[0][of_row], lambda row: "this moment")
        has_24 = not is_ending and bool((dates.minutes == DAY_MINUTES).any())
        return TableHours(names, names, of_row, clock[first], instants, choices, has_24)

    def _repeats(
        self, clock: np.ndarray, period: np.ndarray, instants: np.ndarray | None, is_extra: np.ndarray
    ) -> np.ndarray:
        """Which rows are of the hour that comes again when the clocks go back."""
        if instants is not None:
            return instants > pd.Series(instants).groupby(clock).transform("min").to_numpy()
        if is_extra.any():
            return is_extra
        rows = pd.DataFrame({"period": period, "clock": clock, "series": self._series_codes})
        is_falling = bool((np.diff(clock) < 0).sum() > (np.diff(clock) > 0).sum())
        is_second = rows.duplicated(keep="last" if is_falling else "first").to_numpy()
        changes = _clock_changes(np.unique(clock[is_second]))
        is_alone = np.isin(clock, changes) & ~rows.duplicated(keep=False).to_numpy() & (period == 0)
        self._require(~is_alone, "clear: the clocks repeat this hour, so give it twice or with its zone")
        return is_second & np.isin(clock, changes)

    def _labelled(self) -> TableHours:
        codes = pd.MultiIndex.from_arrays([column.codes for _, column in self.columns]).factorize()[0]
        first = np.unique(codes, return_index=True)[1]
        self._check_count(len(first))
        labels = [" ".join(_label(column.at(row)) for _, column in self.columns) for row in first]
        keys = np.array([as_read(label) for label in labels], dtype=object)
        is_number = np.array([key.isdecimal() and len(key) < 18 for key in keys])
        if is_number.mean() >= 0.5:
            self._require(
                np.array([not _SUMMARY.fullmatch(key) for key in keys])[codes], "an hour; delete the row"
            )
        ranks = np.array(list(map(int, keys))) if is_number.all() else pd.factorize(keys)[0]
        _, kept, places = np.unique(ranks, return_index=True, return_inverse=True)
        self._check_once(places[codes], lambda row: f"the hour {labels[codes[row]]!r}")
        return TableHours([labels[place] for place in kept], list(keys[kept]), places[codes])

    @property
    def _series_codes(self) -> np.ndarray:
        return np.zeros(len(self.lines), dtype=np.int64) if self.series is None else self.series.codes

    def _check_count(self, count: int) -> None:
        if count > MOST_HOURS:
            raise InputError(f"{self.source.name}: {count:,} hours are more than the limit of {MOST_HOURS:,}")

    def _check_once(self, hours: np.ndarray, subject: Callable[[int], str]) -> None:
        pairs = self._series_codes * (hours.max() + 1) + hours
        if (again := pd.Series(pairs).duplicated().to_numpy()).any():
            row = int(again.argmax())
            earlier = self.source.at(self.lines[(pairs == pairs[row]).argmax()])
            of = "" if self.series is None else f" for {self.series.at(row)!r}"
            raise InputError(
                f"{self.source.at(self.lines[row])}: {subject(row)} is already given{of} ({earlier}); "
                "an hour may come twice only when the clocks go back"
            )

    def _require(
        self, is_right: np.ndarray, what: str, columns: Sequence[tuple[str, TextColumn]] | None = None
    ) -> None:
        if is_right.all():
            return
        row, columns = int(is_right.argmin()), columns or self.columns
        names = ", ".join(repr(name[:40]) for name, _ in columns)
        text = " ".join(column.at(row)[:40] for _, column in columns)
        problem = f"has {text!r}, which is not {what}" if text else "names no hour"
        raise InputError(f"{self.source.at(self.lines[row])}: column {names} {problem}")


def clock_names(minutes: np.ndarray) -> list[str]:
    """The names of times that are given in minutes since 1970."""
    texts = np.datetime_as_string(minutes.astype(np.int64).astype("datetime64[m]")).tolist()
    return [text.replace("T", " ") for text in texts]


def _label(text: str) -> str:
    """A label with whole numbers in one spelling, since spreadsheets make 7 of 007."""
    whole = re.fullmatch(r"0*([0-9]+)([.,]0{0,2})?", text)
    return whole[1] if whole else text


def _clock_changes(minutes: np.ndarray) -> list[int]:
    """The times, from the first on, that the clocks of one place on Earth all show twice."""
    changes, zones = [], _zones() if len(minutes) else []
    for each in minutes.tolist():
        if not 0 < each < 2**27:  # 1970 to 2225
            break
        start = datetime(1970, 1, 1) + timedelta(minutes=each)
        times = (start, start - timedelta(minutes=1))  # Some tables name an hour by its end.
        if not (zones := [zone for zone in zones if any(_is_repeated(time, zone) for time in times)]):
            break
        changes.append(each)
    return changes


def _is_repeated(time: datetime, zone: zoneinfo.ZoneInfo) -> bool:
    return time.replace(tzinfo=zone, fold=1).timestamp() > time.replace(tzinfo=zone).timestamp()


@cache
def _zones() -> list[zoneinfo.ZoneInfo]:
    return [zoneinfo.ZoneInfo(name) for name in zoneinfo.available_timezones()]
