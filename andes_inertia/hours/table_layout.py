"""A table of hours as numbers: a column for each unit or load, or the long form of hour, name and value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files import bulk_tables
from ..files.bulk_tables import BulkTable, IsHeader, TableSource, TextColumn, is_measure
from ..files.tables import name_key, number_readings
from ..findings import Finding, listed
from ..study.hours_section import GivenFrame
from .table_stamps import read_dates, time_role
from .table_times import MOST_HOURS, TableHours, TimeColumns

_UNIT_WORDS = (
    "childname unitname generatorname genuid duid generator unit gen name resource plant unitid object"
)
_LOAD_WORDS = "childname loadname name area region zone bus busid busnumber node load"
_ANY_VALUE = "value mw valuemw"
# The headers of the long form's names and values, the likeliest first.
_LONG_HEADERS = {
    "generation": (f"{_UNIT_WORDS} variable", f"generation output dispatch power p pg {_ANY_VALUE}"),
    "commitment": (f"{_UNIT_WORDS} variable", f"commitment committed status on ison online u {_ANY_VALUE}"),
    "load": (f"{_LOAD_WORDS} variable", f"load demand power p pset pd {_ANY_VALUE}"),
}
_SWITCH_WORDS = {"true": 1.0, "on": 1.0, "yes": 1.0, "false": 0.0, "off": 0.0, "no": 0.0}
_IN_MW = re.compile(r"[ _,/]*[(\[]MWh?[)\]]$|[ _,/]+MWh?$", re.I)
_NOT_IN_MW = re.compile(r"(?:^|[ _(\[])([kG]Wh?|Wh|p\.?u\.?)[)\]]?$", re.I)


@dataclass(frozen=True)
class HourTable:
    """A table's values by row, with the names of its columns, or of the series of the long form.

    ``wheres`` says where each name stands. In the long form ``series`` has the place of each row's name,
    ``values`` has one column, and ``kind`` is the header over the names.
    """

    source: TableSource
    names: list[str]
    wheres: list[str]
    lines: np.ndarray
    values: np.ndarray
    readings: list[TableHours]
    series: np.ndarray | None = None
    kind: str = ""

    def by_hour(self, hours: TableHours, places: np.ndarray) -> np.ndarray:
        """A row for each of the hours at ``places``, with NaN where the long form lacks a pair."""
        if self.series is None:
            return self.values[np.argsort(hours.of_row)[places]]
        matrix = np.full((len(hours.names), len(self.names)), np.nan)
        matrix[hours.of_row, self.series] = self.values[:, 0]
        return matrix[places]

    def at_cell(self, row: int, column: int) -> str:
        name = self.names[column if self.series is None else self.series[row]]
        return f"{self.source.at(self.lines[row])}: {'column ' * (self.series is None)}{name!r}"


def without_mw(name: str) -> str:
    """A column's name less a closing "(MW)"."""
    return _IN_MW.sub("", name[:200])


def open_table(given: Path | GivenFrame, key: str, is_header: IsHeader, findings: list[Finding]) -> BulkTable:
    """The table at a key of ``hours``."""
    if isinstance(given, Path):
        return bulk_tables.open_file(given, is_header, key, findings)
    if given.frame is None:
        raise InputError(
            f"hours.{key} was a pandas frame, which a saved result does not keep; give it again, "
            f'as in study.changed({{"hours.{key}": frame}})'
        )
    return bulk_tables.open_frame(given.frame, TableSource(f"hours.{key}"))


def read_hour_table(given: Path | GivenFrame, key: str, findings: list[Finding]) -> HourTable:
    """Read ``hours.generation``, ``hours.commitment`` or ``hours.load``."""
    table = open_table(given, key, lambda cells: any(map(time_role, cells[:20])), findings)
    header, source = table.header, table.source
    times = _time_columns(table)
    others = [at for at, name in enumerate(header) if at not in times and not _is_unnamed(name)]
    nameless = [at for at in range(times[0], len(header)) if at not in times and _is_unnamed(header[at])]
    if not others:
        raise InputError(f"{table.at_header}: the table has no columns but those of time")
    name_at, value_at = _long_columns(table, others, key)
    numbers = others if value_at is None else [value_at]
    if name_at is None and table.row_count > MOST_HOURS:
        raise InputError(
            f"{source.name}: {table.row_count:,} hours are more than the limit of {MOST_HOURS:,}"
        )
    if key != "commitment":
        _check_measures(table, [at for at in others if at not in numbers], value_at)
    texts = [*times, *(nameless if name_at is None else [name_at])]
    lines, columns, values = table.read(texts, numbers, _SWITCH_WORDS if key == "commitment" else {})
    of_time = [(header[at], column) for at, column in zip(times, columns, strict=False)]
    if name_at is None:
        for at, column in zip(nameless, columns[len(times) :], strict=True):
            if any(column.texts):
                raise InputError(f"{table.at_header}: column {at + 1} holds values, but has no name")
        names, readings = [header[at] for at in others], TimeColumns(source, lines, of_time).readings()
        return HourTable(source, names, [table.at_header] * len(names), lines, values, readings)
    if ignored := [repr(header[at]) for at in others if at not in (name_at, value_at)]:
        used = f"{header[numbers[0]]!r} is read for each {header[name_at]!r}"
        findings.append(source.finding("info", f"{used}, and the columns {listed(ignored)} are left out"))
    return _long_table(TimeColumns(source, lines, of_time, columns[-1]), columns[-1], values, header[name_at])


def _long_table(times: TimeColumns, series: TextColumn, values: np.ndarray, header: str) -> HourTable:
    source, lines = times.source, times.lines
    wheres = [source.at(line) for line in lines[np.unique(series.codes, return_index=True)[1]]]
    if "" in series.texts:
        raise InputError(f"{wheres[series.texts.index('')]}: column {header!r} is empty")
    readings = times.readings()
    if (count := len(readings[0].names) * len(series.texts)) > bulk_tables.MAX_CELLS:
        limit = f"more than the limit of {bulk_tables.MAX_CELLS:,} cells"
        raise InputError(f"{source.name}: its hours and names make {count:,} pairs, which is {limit}")
    return HourTable(source, series.texts, wheres, lines, values, readings, series.codes, name_key(header))


def _is_unnamed(name: str) -> bool:
    return re.fullmatch(r"|Unnamed: \d+|index|level_\d", name) is not None


def _sample(table: BulkTable, column: int) -> list[str]:
    return [row[column] for row in table.first_rows if row[column]]


def _has_dates(texts: Sequence[str]) -> bool:
    """Whether they are dates and could not be MW, as a spreadsheet's 44017.5 could."""
    is_no_power = _is_text(texts) or all(text.isdecimal() and len(text) >= 8 for text in texts)
    return bool(texts) and is_no_power and read_dates(texts).is_read.mean() > 0.5


def _is_text(texts: Sequence[str]) -> bool:
    return bool(texts) and not any(
        number_readings(text) or text.casefold() in _SWITCH_WORDS for text in texts
    )


def _time_columns(table: BulkTable) -> list[int]:
    """Those with a name of time, and a leading one with dates; failing both, the first."""
    header = table.header
    used = [at for at, name in enumerate(header) if name or _sample(table, at)]
    if len(used) < 2:
        raise InputError(f"{table.at_header}: the table needs a column of hours, and one of values")
    dated = [at for at in used[:4] if _has_dates(_sample(table, at))]
    named = [at for at in used if time_role(header[at])]
    if len(used) > 2 and _has_dates([header[at] for at in used[-2:]]):
        raise InputError(f"{table.at_header}: the hours run across the table; give a row for each hour")
    if not named and _has_dates([header[used[0]]]):
        raise InputError(f"{table.at_header}: the table needs a header that names its columns")
    if named or dated:
        return sorted({*named, *dated[:1]})
    # pandas and R write row numbers first, without a name.
    is_numbered = _is_unnamed(header[used[0]]) and all(map(str.isdecimal, _sample(table, used[0])))
    labels = _sample(table, used[1])
    is_label = len(set(labels)) == len(labels) or len(used) > 3
    return [used[1] if is_numbered and _is_text(labels) and is_label else used[0]]


def _long_columns(table: BulkTable, others: list[int], key: str) -> tuple[int, int] | tuple[None, None]:
    """The columns of names and of values, if the table is in the long form."""
    if len(others) > 20:
        return None, None
    # A column "Unit" may hold "MW".
    places = {
        name_key(re.sub(r"[(\[].*", "", without_mw(table.header[at]))): at
        for at in others
        if not all(map(is_measure, _sample(table, at) or ["0"]))
    }
    names, values = (
        [places[word] for word in words.split() if word in places] for words in _LONG_HEADERS[key]
    )
    texts = [at for at in places.values() if _is_text(_sample(table, at))]
    values = [at for at in values if at not in texts]
    if pair := next(((name, value) for name in names for value in values if name != value), None):
        return pair
    # Under other headers, it shows in hours that come again.
    times = [tuple(cell for at, cell in enumerate(row) if at not in others) for row in table.first_rows]
    for name in [*names, *texts] if len(places) == 2 else ():
        sample = _sample(table, name)
        if len(set(times)) < len(times) or (
            name in texts and (name in names or len(set(sample)) < len(sample))
        ):
            return name, next(at for at in places.values() if at != name)
    return None, None


def _check_measures(table: BulkTable, ignored: list[int], value_at: int | None) -> None:
    stated = [*table.measures, *([] if value_at is None else [table.header[value_at]])]
    stated += [text for at in ignored for text in _sample(table, at) if is_measure(text)]
    if found := next(filter(None, map(_NOT_IN_MW.search, stated)), None):
        raise InputError(f"{table.at_header}: the values are in {found[1]}; give them in MW")
