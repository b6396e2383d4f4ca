"""The tables of a study's hours, matched to a case."""

import difflib
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..case import Case, Idx, in_service
from ..dependants import Named
from ..errors import InputError
from ..files.text import read_bytes
from ..findings import Finding, listed
from ..study import HoursSection


@dataclass(frozen=True)
class Schedule:
    """What each unit gives, and each group of loads draws, in each hour. Arrays have a row for each hour.

    ``units`` are rows of ``PV``, ``Slack`` or ``FixedInjection``, which the tables call by ``unit_names``.
    A unit that is not on has an output of 0. ``load_groups`` has the ``PQ`` rows that each column of
    ``load_mw`` stands for; it is empty without a table of load.
    """

    names: tuple[str, ...]
    units: tuple[Named, ...]
    unit_names: tuple[str, ...]
    output_mw: np.ndarray
    is_on: np.ndarray
    load_groups: tuple[tuple[Idx, ...], ...]
    load_mw: np.ndarray
    findings: tuple[Finding, ...] = ()


def read_schedule(section: HoursSection, case: Case) -> Schedule:
    """Read the tables, and match their columns to the case's units and areas."""
    output = _by_hour(section.generation)
    rows = {(r["bus"], str(r["subidx"])): (m, r["idx"]) for m in ("PV", "Slack") for r in case.rows(m)}
    named = {f"{bus}_{own}": unit for (bus, own), unit in rows.items()}
    if section.units:
        named = {r["name"]: rows[r["bus"], str(r["id"])] for r in _frame(section.units).to_dict("records")}
    is_on = output != 0
    if section.commitment:
        is_on |= _by_hour(section.commitment).loc[output.index, output.columns] != 0
    load = _by_hour(section.load).loc[output.index] if section.load else output[[]]
    areas = {row["idx"]: str(row.get("area")) for row in case.rows("Bus")}
    loads = list(filter(in_service, case.rows("PQ")))
    return Schedule(
        tuple(output.index.strftime("%Y-%m-%d %H:%M")),
        tuple(named[name] for name in output),
        tuple(output),
        output.to_numpy(float),
        is_on.to_numpy(bool),
        tuple(tuple(row["idx"] for row in loads if areas[row["bus"]] == str(area)) for area in load),
        load.to_numpy(float),
    )


def hour_place(name: object, names: Sequence[str]) -> int:
    """The place of an hour among a schedule's ``names``."""
    text = str(name) if str(name) in names else str(name)[:16].replace("T", " ")
    if text not in names:
        raise InputError(
            f"there is no hour {name!r}; near are {listed(difflib.get_close_matches(text, names))}"
        )
    return names.index(text)


def _frame(table: Any) -> pd.DataFrame:
    return table.frame if hasattr(table, "frame") else pd.read_csv(io.BytesIO(read_bytes(table)))


def _by_hour(table: Any) -> pd.DataFrame:
    frame = _frame(table)
    if not isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.set_index(frame.columns[0])
    return frame.set_axis(pd.to_datetime(frame.index))
