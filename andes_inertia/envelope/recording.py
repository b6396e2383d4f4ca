"""A recording of grid frequency, read from a file in chunks or taken from arrays."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..findings import Finding, Origin
from . import stamps
from .layout import Counter, EvenLines, Layout, cells, detect, numbers, split
from .lines import line_chunks
from .units import LARGEST_DEVIATION, Scale, Unit, find_scale

CHUNK_LINES = 20_000
_LAYOUT_LINES = 2_000
_FAR = f"a frequency more than {100 * LARGEST_DEVIATION:g} % from nominal"


@dataclass
class Recording:
    """Samples in the order given. A sample whose value was lost keeps its time, and NaN."""

    origin: Origin
    time_us: NDArray[np.int64]
    deviation_mhz: NDArray[np.float32]
    dated: bool
    scale: Scale
    column: str | None
    findings: list[Finding]

    def moment(self, time_us: int) -> str:
        if self.dated:
            return str(np.datetime64(int(time_us), "us").astype("datetime64[s]")).replace("T", " ")
        return f"{time_us / 1e6:.10g} s"


@dataclass
class _Chunk:
    """One entry for each line, so that a fault can be traced to its line."""

    first_line: int
    dates: NDArray[np.int32]
    clock_us: NDArray[np.int64]
    values: NDArray[np.float64]
    blank: NDArray[np.bool_]


@dataclass
class _Losses:
    """How often each fault of a sample occurs, and the line where it first does."""

    seen: dict[str, tuple[int, int]] = field(default_factory=dict)

    def add(self, fault: str, where: NDArray[np.bool_], first_line: int) -> None:
        if where.any():
            count, line = self.seen.get(fault, (0, first_line + int(where.argmax())))
            self.seen[fault] = (count + int(where.sum()), line)

    def findings(self, file: str) -> list[Finding]:
        return [
            Finding.at(Origin(file, line), "warning", f"left out {fault}: {count:,} in all, the first here")
            for fault, (count, line) in self.seen.items()
        ]


def read_recording(
    path: str | os.PathLike[str],
    unit: Unit | None,
    nominal_hz: float | None,
    column: str | None,
    day_first: bool | None,
    step_s: float | None = None,
    sheet: str | None = None,
) -> Recording:
    file = str(path)
    origin = Origin(file)
    layout: Layout | None = None
    chunks: list[_Chunk] = []
    first_line = 1
    findings: list[Finding] = []
    for lines in line_chunks(Path(path), sheet, CHUNK_LINES, findings):
        if layout is None:
            layout = _layout(lines, file, column, step_s)
            lines, first_line = lines[layout.header_lines :], layout.header_lines + 1
        chunks.append(_parse(lines, first_line, layout))
        first_line += len(lines)
    if layout is None:
        raise InputError(f"{origin}: the file is empty")

    stride = 1 + len(chunks) // 10
    sample = np.concatenate([chunk.values[::stride] for chunk in chunks])
    scale, scale_findings = find_scale(sample, unit, layout.unit, nominal_hz, origin)
    codes = np.unique(np.concatenate([np.unique(chunk.dates) for chunk in chunks]))
    days, date_findings = stamps.day_numbers(codes, day_first, origin)

    time_us = np.empty(first_line, dtype=np.int64)
    deviation_mhz = np.empty(first_line, dtype=np.float32)
    losses, size = _Losses(), 0
    untimed = f"a line with no readable {'frequency' if isinstance(layout.time_kind, EvenLines) else 'time'}"
    while chunks:
        chunk = chunks.pop(0)
        day = days[np.searchsorted(codes, chunk.dates)]
        timed = ~np.isnan(day)
        deviation = scale.deviation_mhz(chunk.values)
        losses.add(untimed, ~timed & ~chunk.blank, chunk.first_line)
        lost = timed & np.isnan(deviation)
        losses.add("a frequency that is no number", lost & np.isnan(chunk.values), chunk.first_line)
        losses.add("a frequency of zero", lost & (chunk.values == 0), chunk.first_line)
        losses.add(_FAR, lost & (np.abs(chunk.values) > 0), chunk.first_line)
        kept = slice(size, size := size + int(timed.sum()))
        time_us[kept] = day[timed].astype(np.int64) * stamps.DAY_US + chunk.clock_us[timed]
        deviation_mhz[kept] = deviation[timed]

    kind = layout.time_kind
    dated = kind.epoch is not None if isinstance(kind, Counter) else kind == "stamp"
    findings += [*layout.findings, *scale_findings, *date_findings, *losses.findings(file)]
    return Recording(
        origin, time_us[:size], deviation_mhz[:size], dated, scale, layout.frequency_name, findings
    )


def from_arrays(
    time: ArrayLike, frequency: ArrayLike, unit: Unit | None, nominal_hz: float | None
) -> Recording:
    """A recording from arrays. ``time`` is in seconds, or holds dates or durations."""
    origin = Origin("the recording")
    try:
        index, values = pd.Index(time), np.asarray(frequency, dtype=float)
        if index.dtype == object:
            index = pd.to_datetime(index, utc=True)
        dated = isinstance(index, pd.DatetimeIndex)
        if not dated and not isinstance(index, pd.TimedeltaIndex):
            index = pd.to_timedelta(np.round(index.to_numpy(dtype=float) * 1e6), unit="us")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{origin}: cannot read the times and frequencies: {error}") from error
    if values.shape != index.shape:
        raise InputError(f"{origin}: {index.size} times, but frequencies of shape {values.shape}")
    if index.hasnans:
        raise InputError(f"{origin}: the time at index {index.isna().argmax()} is missing")
    scale, findings = find_scale(values, unit, None, nominal_hz, origin)
    deviation = scale.deviation_mhz(values)
    if (lost := np.flatnonzero(np.isnan(deviation))).size:
        message = (
            f"left out a missing or impossible frequency: {lost.size:,} in all, the first at index {lost[0]}"
        )
        findings.append(Finding.at(origin, "warning", message))
    return Recording(origin, index.as_unit("us").asi8.copy(), deviation, dated, scale, None, findings)


def _layout(lines: list[str], file: str, column: str | None, step_s: float | None) -> Layout:
    """Detect the layout from the chunk's top, or from all of it if the recording opens with an outage."""
    try:
        return detect(lines[:_LAYOUT_LINES], file, column, step_s)
    except InputError:
        return detect(lines, file, column, step_s)


def _parse(lines: list[str], first_line: int, layout: Layout) -> _Chunk:
    rows = split(lines, layout.separator)
    parts = [cells(rows, index) for index in layout.time_columns]
    times = parts[0] if len(parts) == 1 else list(map(" ".join, zip(*parts, strict=True)))
    kind = layout.time_kind
    values = numbers(cells(rows, layout.frequency_column))[: len(rows)]
    if isinstance(kind, EvenLines):
        dates = np.where(np.isnan(values), stamps.UNREADABLE, stamps.NO_DATE).astype(np.int32)
        lines_down = first_line - 1 - layout.header_lines + np.arange(len(rows))
        clock_us = np.round(lines_down * kind.line_us).astype(np.int64)
    elif isinstance(kind, Counter):
        counted_us = (numbers(times) - (kind.epoch or 0)).clip(-1e19, 1e19) * kind.unit_us
        readable = np.abs(counted_us) < 1e17
        dates = np.where(readable, stamps.NO_DATE, stamps.UNREADABLE).astype(np.int32)
        clock_us = np.round(np.where(readable, counted_us, 0) / kind.grid_us).astype(np.int64) * kind.grid_us
    else:
        dates, clock_us = stamps.parse(times, dated=kind == "stamp")
    blank = np.zeros(len(rows), dtype=bool)
    for index in np.flatnonzero(dates == stamps.UNREADABLE):
        blank[index] = not "".join(rows[index]).strip()
    return _Chunk(first_line, dates, clock_us, values, blank)
