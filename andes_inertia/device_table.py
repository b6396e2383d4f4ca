"""``devices.csv``: the devices of a result as rows, in the form that ``assess`` reads back."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from .findings import printable
from .records import Device

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_WHERE_USED = ("technology", "units", "built", "rating_mva", "cost", "from_bus", "scenario")
_COLUMNS = [name for name in Device.model_fields if name not in (*_WHERE_USED, "schedule")]
IN_GRID_UNITS = {"inertia_s": "inertia_mws", "damping_pu": "damping_mw_hz"}
"""For each gain, the column that is proportional to it."""


def rows_of(devices: Iterable[Device | Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
    """One row for each device, or for each of its scenarios where its gains are scheduled."""
    for device in devices:
        row = dict(device)
        if schedule := row.pop("schedule", None):
            yield from (
                {**row, **_in_scenario(row, dict(gains)), "scenario": name}
                for name, gains in schedule.items()
            )
        else:
            yield row


def _in_scenario(device: Mapping[str, Any], gains: dict[str, Any]) -> dict[str, Any]:
    """One scenario's gains in both units. The device's own figures are those of its largest gains."""
    scaled = {
        column: device[column] * (gains[gain] / device[gain])
        for gain, column in IN_GRID_UNITS.items()
        if device.get(column) and device.get(gain) and gain in gains
    }
    return scaled | gains


def to_csv(devices: Iterable[Device]) -> str:
    rows = list(rows_of(devices))
    columns = _COLUMNS + [name for name in _WHERE_USED if any(row.get(name) is not None for row in rows)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([columns, *([as_text(row.get(column)) for column in columns] for row in rows)])
    return text.getvalue()


def holds(file: Path, devices: Iterable[Device | Mapping[str, Any]]) -> bool:
    """Whether a file is the table that some release wrote for these devices."""
    try:
        header, *lines = filter(None, csv.reader(io.StringIO(file.read_bytes().decode(), newline="")))
        rows = [[as_text(row.get(column)) for column in header] for row in rows_of(devices)]
    except (OSError, ValueError, TypeError, csv.Error):
        return False
    is_whole = {"capacity_mw", "peak_power_mw"} <= set(header) <= {*_COLUMNS, *_WHERE_USED}
    return is_whole and lines == [["" if cell is None else str(cell) for cell in row] for row in rows]


def as_text(value: Any) -> Any:
    """A user's name, which neither a terminal nor, after its leading apostrophe, a spreadsheet will run."""
    if not isinstance(value, str):
        return None if value != value else value  # What was not computed is left blank.
    return "'" * printable(value).startswith(_FORMULA_STARTS) + printable(value)


def as_typed(value: Any) -> Any:
    """Take off the apostrophe of ``as_text``."""
    is_guarded = isinstance(value, str) and value.startswith("'") and value[1:].startswith(_FORMULA_STARTS)
    return value[1:] if is_guarded else value
