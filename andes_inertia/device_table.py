"""``devices.csv``: the devices of a result as rows, in the form that ``assess`` reads back."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from .records import Device

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_COLUMNS = [name for name in Device.model_fields if name not in ("from_bus", "schedule")]


def rows_of(devices: Iterable[Device | Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
    """One row for each device, or for each of its scenarios where its gains are scheduled."""
    for device in devices:
        row = dict(device)
        if schedule := row.pop("schedule", None):
            yield from ({**row, **dict(gains), "scenario": name} for name, gains in schedule.items())
        else:
            yield row


def to_csv(devices: Iterable[Device]) -> str:
    rows = list(rows_of(devices))
    columns = _COLUMNS + [
        name for name in ("from_bus", "scenario") if any(row.get(name) is not None for row in rows)
    ]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([columns, *([as_text(row.get(column)) for column in columns] for row in rows)])
    return text.getvalue()


def as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a user's name as a formula, by the leading apostrophe that it hides."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def as_typed(value: Any) -> Any:
    """Undo ``as_text``."""
    is_guarded = isinstance(value, str) and value.startswith("'") and value[1:].startswith(_FORMULA_STARTS)
    return value[1:] if is_guarded else value
