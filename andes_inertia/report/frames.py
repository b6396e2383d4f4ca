"""A result's tables as pandas frames. An empty one still has its columns.

Nested keys are joined, as in ``nonlinear_rocof_max_mhz_s``. Each table has a row for each:

- ``devices``: device; with scheduled gains, device and scenario.
- ``figures``: headline figure, with the columns ``before``, ``after``, ``nonlinear`` and ``limit``.
- ``limits``: entry of that key.
- ``ranking``: entry of ``screening.ranking``.
- ``peaks``: monitored frequency and disturbance, with ``rocof_mhz_s`` and ``overshoot_mhz`` prefixed by
  ``before_``, ``after_``, ``nonlinear_before_`` and ``nonlinear_``. NaN is not simulated, or withheld as in
  the headline figures. It is empty for the files of earlier releases.
- ``disturbances``: entry of ``validation.disturbances``.
- ``device_runs``: entry of ``validation.devices``.
- ``rounds``: entry of ``validation.rounds``.
- ``scenarios``: entry of that key.
- ``hours``: hour of ``hours.generation``, with its worst figures, and the same without the plan prefixed by
  ``before_``. ``margin_percent`` is that of the nearest limit, and ``cause`` says why an hour misses. Figures
  are estimates unless ``is_simulated``. In a study with hours, the other tables cover only those worked on.
- ``requirements``: limit as the report words it, with its ``figure`` (simulated, where ``is_simulated``), the
  same ``before``, ``margin_percent``, ``state``, ``cause`` and ``saving``.
- ``fault_levels``: entry of that key.
- ``unit_outages``: entry of that key.
- ``areas``: entry of that key.
- ``alternatives``: technology alone.
- ``assumptions``: assumption and figure, with its ``change_percent``.
- ``next_sites``: entry of that key.
- ``prices``: candidate site.
- ``modes``: mode; ``when`` is before or after.
- ``history``: iteration.
- ``findings``: finding.
- ``responses``: sample of a curve.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from .. import records
from ..device_table import as_text, rows_of
from ..errors import InputError
from ..findings import Finding
from ..records import ResultData
from . import lookup, wording
from .text import FIGURE_NAMES, LIMIT_OF_FIGURE

logger = logging.getLogger(__name__)


def frame(result: ResultData, name: str) -> pd.DataFrame:
    if name not in _TABLES:
        raise InputError(f"a result has no table {name!r}; it has {', '.join(_TABLES)}")
    return _TABLES[name](result)


def all_frames(result: ResultData) -> dict[str, pd.DataFrame]:
    return {name: table(result) for name, table in _TABLES.items()}


def _flat(rows: Iterable[Any], columns: Iterable[str]) -> pd.DataFrame:
    """A frame with nested keys as columns.

    Rows are records or mappings. The column ``linear_rocof_max_mhz_s`` is a key of ``linear``.
    """
    plain = (row if isinstance(row, Mapping) else row.model_dump() for row in rows)
    flat = [{key.replace(".", "_"): value for key, value in lookup.dotted(row)} for row in plain]
    return pd.DataFrame(flat, columns=list(columns))


def _peaks(*groups: str, kind: type[records.PeakFigures] = records.PeakFigures) -> list[str]:
    return [f"{group}_{key}" for group in groups for key in kind.model_fields]


def _simulated(*groups: str) -> list[str]:
    return _peaks(*groups, kind=records.SimulatedPeaks)


def _devices(result: ResultData) -> pd.DataFrame:
    columns = [name for name in records.Device.model_fields if name != "schedule"]
    return _flat(rows_of(result.devices), columns + ["scenario"] * any(d.schedule for d in result.devices))


def _figures(result: ResultData) -> pd.DataFrame:
    limits = {check.name: check.limit for check in result.limits}
    columns = {
        "before": dict(result.before),
        "after": dict(result.after),
        "nonlinear": result.validation.nonlinear.model_dump() if result.validation else {},
        "limit": {figure: limits.get(name) for figure, name in LIMIT_OF_FIGURE.items()},
    }
    values = {name: [column.get(figure) for figure in FIGURE_NAMES] for name, column in columns.items()}
    return pd.DataFrame(values, index=list(FIGURE_NAMES), dtype=float)


def _validated(result: ResultData, part: str) -> list[Any]:
    return result.validation[part] if result.validation else []


def _scenarios(result: ResultData) -> pd.DataFrame:
    linear = [f"{when}_{key}" for when in ("before", "after") for key in records.Figures.model_fields]
    return _flat(result.scenarios, ["name", *linear, *_simulated("nonlinear"), "passed"])


def _modes(result: ResultData) -> pd.DataFrame:
    rows = ({"when": when, **dict(mode)} for when, modes in result.modes for mode in modes)
    return _flat(rows, ["when", "scenario", "frequency_hz", "damping_percent", "real", "imag"])


def _samples(result: ResultData) -> Iterator[tuple[Any, ...]]:
    for each in result.responses:
        curves = [("frequency_mhz", each.frequency_mhz), ("rocof_mhz_s", each.rocof_mhz_s)]
        for signal, curve in curves + [("power_mw", curve) for curve in each.power_mw]:
            for model in ("before", "linear", "nonlinear"):
                for time, value in zip(each.time_s, curve[model] or (), strict=False):
                    yield each.scenario, each.disturbance, signal, curve.name, model, time, value


def _peak_pairs(result: ResultData) -> pd.DataFrame:
    """The paper's R and S, with a row for each monitored frequency and disturbance."""
    table = result.peaks or records.PeakTable(disturbances=[])
    if table.left_out:
        logger.warning(
            "The file kept the peaks of the worst %d disturbances, and left %d out. "
            "andes_inertia.assess(result.study, result.devices) gives them all.",
            len(table.disturbances),
            table.left_out,
        )
    counts = [len(each.frequencies) for each in table.disturbances]
    columns: dict[str, Any] = {
        column: np.repeat(np.array([each[key] for each in table.disturbances], dtype=object), counts)
        for column, key in (("scenario", "scenario"), ("disturbance", "name"), ("bus", "bus"))
    }
    columns["frequency"] = [name for each in table.disturbances for name in each.frequencies]
    for when in ("before", "after", "nonlinear_before", "nonlinear"):
        for key in records.FrequencyPeaks.model_fields:
            parts = (
                np.full(count, np.nan) if each[when] is None else each[when][key]
                for each, count in zip(table.disturbances, counts, strict=True)
            )
            columns[f"{when}_{key}"] = np.concatenate([[], *parts])
    return pd.DataFrame(columns).infer_objects()


def _areas(result: ResultData) -> pd.DataFrame:
    groups = ("before", "after", "nonlinear")
    return _flat(
        result.areas, [*(k for k in records.AreaFigures.model_fields if k not in groups), *_peaks(*groups)]
    )


def _assumptions(result: ResultData) -> pd.DataFrame:
    """The table of assumptions. An assumption that was not evaluated has one row, without figures."""
    rows = []
    for each in result.assumptions:
        shifts = [{**dict(shift), "change_percent": shift.change_percent} for shift in each.shifts]
        rows += [
            {"assumption": each.name, "change": each.change, "outcome": each.outcome, **s}
            for s in shifts or [{}]
        ]
    return _flat(rows, ["assumption", "change", "outcome", *records.Shift.model_fields, "change_percent"])


def _requirements(result: ResultData) -> pd.DataFrame:
    own = [
        "name",
        "unit",
        "limit",
        "figure",
        "is_simulated",
        "linear",
        "margin_percent",
        "state",
        "cause",
        "before",
    ]
    rows = (
        {"key": each.check.name, **{name: getattr(each, name) for name in own}, "saving": each.check.saving}
        for each in wording.limits(result)
    )
    return _flat(rows, ["key", *own, "saving"])


def _hours(result: ResultData) -> pd.DataFrame:
    if (hours := result.hours) is None:
        return pd.DataFrame(columns=_HOUR)
    columns: dict[str, Any] = {"hour": hours.names, "load_mw": np.array(hours.load_mw)}
    for prefix, figures in (("", hours.after), ("before_", hours.before)):
        own = {**dict(figures), "largest_loss_mw": hours.largest_loss_mw}
        columns |= {prefix + key: np.array(own[key]) for key in _HOURLY}
    margin, causes = -100 * np.array(hours.after.excess), {each.hour: each.cause for each in hours.missed}
    columns["margin_percent"] = np.where(columns["met"] | (margin < 0), margin, np.nan)
    columns["cause"] = [causes.get(name, "") for name in hours.names]
    return pd.DataFrame(columns)[_HOUR]


def hours_csv(result: ResultData) -> str:
    """The text of ``hours.csv``."""
    table = _hours(result)
    guarded = {name: table[name].map(as_text) for name in ("hour", "cause")}
    return str(table.assign(**guarded).to_csv(index=False, lineterminator="\n"))


def _alternatives(result: ResultData) -> pd.DataFrame:
    alone = result.alternatives.alone if result.alternatives else []
    return _flat(alone, ["technology", "cost"])


_NEXT_SITE = [name for name in records.NextSite.model_fields if name != "trial"]
_NEXT_SITE += [f"trial_{name}" for name in records.Trial.model_fields]
_RUN = [
    "scenario",
    "name",
    "bus",
    "passed",
    "failure",
    "simulated_s",
    *_peaks("linear"),
    *_simulated("nonlinear", "before"),
]
_RANKED = ["scenario", "name", "bus", *records.PeakFigures.model_fields, *_peaks("before")]
_RANKED += ["damping_min_percent", "optimised", "simulated"]
_HOURLY = ["inertia_mws", "largest_loss_mw", "rocof_max_mhz_s", "nadir_mhz", "met", "is_simulated"]
_HOUR = ["hour", *_HOURLY, "load_mw", "margin_percent", "cause", *(f"before_{key}" for key in _HOURLY)]
_SAMPLE = ["scenario", "disturbance", "signal", "name", "model", "time_s", "value"]
_TABLES: dict[str, Callable[[ResultData], pd.DataFrame]] = {
    "devices": _devices,
    "figures": _figures,
    "limits": lambda result: _flat(result.limits, records.LimitCheck.model_fields),
    "ranking": lambda result: _flat(result.screening.ranking if result.screening else [], _RANKED),
    "peaks": _peak_pairs,
    "disturbances": lambda result: _flat(_validated(result, "disturbances"), _RUN),
    "device_runs": lambda result: _flat(_validated(result, "devices"), records.DeviceRun.model_fields),
    "rounds": lambda result: _flat(
        _validated(result, "rounds"), ["capacity_s", *_peaks("linear", "nonlinear"), "passed"]
    ),
    "scenarios": _scenarios,
    "hours": _hours,
    "requirements": _requirements,
    "fault_levels": lambda result: _flat(result.fault_levels, records.FaultLevel.model_fields),
    "unit_outages": lambda result: _flat(result.unit_outages, records.UnitOutage.model_fields),
    "areas": _areas,
    "alternatives": _alternatives,
    "assumptions": _assumptions,
    "next_sites": lambda result: _flat(result.next_sites, _NEXT_SITE),
    "prices": lambda result: _flat(
        result.prices.buses if result.prices else [], records.BusPrice.model_fields
    ),
    "modes": _modes,
    "history": lambda result: _flat(result.history, records.Iteration.model_fields),
    "findings": lambda result: _flat(map(asdict, result.findings), (f.name for f in fields(Finding))),
    "responses": lambda result: pd.DataFrame(list(_samples(result)), columns=_SAMPLE),
}
