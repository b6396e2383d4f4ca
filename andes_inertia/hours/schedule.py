"""The tables of a study's hours, matched to a case."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..case import Case, Idx, in_service
from ..dependants import Named
from ..errors import InputError
from ..findings import Finding, listed
from ..study import HoursSection
from .table_checks import (
    SOLVER_NOISE,
    beyond_limits,
    check_balance,
    check_scale,
    check_switches,
    hours_text,
    unit_warnings,
)
from .table_columns import CaseLoads, CaseUnits
from .table_hours import common_hours, hour_place
from .table_layout import HourTable, read_hour_table

__all__ = ["Schedule", "hour_place", "read_schedule"]

_WHAT_IS_MISSING = "is a unit, an import or a load missing from the tables?"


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
    """Read the tables, and match their columns to the case, which must have its idle units too.

    Hours that are dates or numbers come in order, and units and loads in the case's, whatever the tables' is.
    """
    findings: list[Finding] = []
    units, loads = CaseUnits(case, section.units, findings), CaseLoads(case)
    given = {"generation": section.generation, "commitment": section.commitment, "load": section.load}
    tables = {key: read_hour_table(own, key, findings) for key, own in given.items() if own is not None}
    if "commitment" in tables:
        check_switches(tables["commitment"])
    names, values = common_hours(tables, findings)
    for key, table in tables.items():
        findings += _fill_missing_pairs(key, table, values[key], names)

    dispatch = _Dispatch(case, units, names, tables, values)
    load_mw = values.get("load", np.empty((len(names), 0)))
    groups = loads.columns(tables["load"], load_mw, findings) if "load" in tables else {}
    load_mw = load_mw[:, list(groups)]
    covered = {load for group in groups.values() for load in group}
    other_loads = {load: mw for load, mw in loads.mw.items() if load not in covered and mw}
    other_units = dispatch.others_mw()
    total_load_mw = load_mw.sum(axis=1) + sum(other_loads.values())
    if "load" in tables and not total_load_mw.all():
        hour = names[np.abs(total_load_mw).argmin()]
        raise InputError(f"{tables['load'].source.name}: the hour {hour} has no load: its row adds up to 0")

    kept = {
        "generation": _kept("running unit", {units.label(unit): mw for unit, mw in other_units.items()}),
        "load": _kept("load", other_loads) if "load" in tables else "",
    }
    generation_mw = dispatch.output_mw.sum(axis=1) + sum(other_units.values())
    source = tables["generation"].source
    if groups:
        advice = "; ".join(filter(None, kept.values())) or _WHAT_IS_MISSING
        sources = f"{source.name} and {tables['load'].source.name}"
        check_balance(generation_mw, total_load_mw, names, sources, case.base_mva, advice)
    else:
        check_scale(generation_mw, in_case_mw := dispatch.in_case_mw(), source.name, case.base_mva)
        low, high = (100 * each(generation_mw) / in_case_mw for each in (np.min, np.max))
        span = f"from {low:.0f} to {high:.0f} % of the case's"
        findings.append(
            source.finding("warning", f"without hours.load, all loads follow the generation, {span}")
        )
    findings += [tables[key].source.finding("info", text) for key, text in kept.items() if text]
    return Schedule(
        tuple(names),
        tuple(dispatch.units),
        tuple(dispatch.unit_names),
        dispatch.output_mw,
        dispatch.is_on,
        tuple(groups.values()),
        load_mw,
        tuple(dict.fromkeys([*findings, *dispatch.findings])),
    )


class _Dispatch:
    """The output and the state of each unit that has a column of generation or of commitment."""

    def __init__(
        self,
        case: Case,
        known: CaseUnits,
        names: Sequence[str],
        tables: dict[str, HourTable],
        values: dict[str, np.ndarray],
    ) -> None:
        self._case, self._known, self._running = case, known, case.running_buses()
        generation, commitment = tables["generation"], tables.get("commitment", tables["generation"])
        outputs = known.columns(generation)
        states = known.columns(commitment) if "commitment" in tables else {}
        self.units = [unit for unit in known.rows if unit in outputs or unit in states]
        self.unit_names: list[str] = []
        self.output_mw = np.zeros((len(names), len(self.units)))
        self.is_on = np.zeros(self.output_mw.shape, dtype=bool)
        beyond, stopped, unstated = {}, {}, []
        for place, unit in enumerate(self.units):
            table, columns = (generation, outputs[unit]) if unit in outputs else (commitment, states[unit])
            name, row = " + ".join(sorted(table.names[column] for column in columns)), known.rows[unit]
            is_committed = (
                (values["commitment"][:, states[unit]] > 0.5).any(axis=1) if unit in states else None
            )
            if unit in outputs:
                parts = values["generation"][:, columns]
                is_giving = np.abs(parts) > SOLVER_NOISE
                output_mw, is_on = (parts * is_giving).sum(axis=1), is_giving.any(axis=1)
                if is_committed is not None:
                    if (is_stopped := is_on & ~is_committed).any():
                        when = f"{hours_text(is_stopped.sum())}, first in {names[is_stopped.argmax()]}"
                        stopped[name] = f"is off but has an output in {when}; it is taken to be on"
                    is_on |= is_committed
                if problem := beyond_limits(row, case.base_mva, output_mw, is_on, names):
                    beyond[name] = problem
            else:
                is_on = np.asarray(is_committed)
                output_mw = is_on * self._case_mw(unit)
                unstated.append(repr(name))
            if is_on.any() and row["bus"] not in self._running:
                problem = f"runs in {names[is_on.argmax()]}, but its bus {row['bus']} is out of service"
                raise InputError(f"{table.wheres[columns[0]]}: {name!r} {problem}")
            self.unit_names.append(name)
            self.output_mw[:, place], self.is_on[:, place] = output_mw, is_on
        self.findings = [
            *unit_warnings(commitment.source, stopped, "are taken to be on where they have an output"),
            *unit_warnings(generation.source, beyond, "are beyond their limits in some hours"),
        ]
        if unstated:
            message = f"there is no generation for {listed(unstated)}; each gives the case's while on"
            self.findings.append(commitment.source.finding("info", message))

    def others_mw(self) -> dict[Named, float]:
        """The output of the running units that have no column."""
        own = set(self.units)
        return {
            unit: self._case_mw(unit) for unit in self._known.rows if unit not in own and self._runs(unit)
        }

    def in_case_mw(self) -> float:
        """All that the case itself generates."""
        return sum(map(self._case_mw, self._known.rows))

    def _runs(self, unit: Named) -> bool:
        return in_service(row := self._known.rows[unit]) and row["bus"] in self._running

    def _case_mw(self, unit: Named) -> float:
        return self._known.rows[unit].get("p0", 0.0) * self._case.base_mva * self._runs(unit)


def _fill_missing_pairs(
    key: str, table: HourTable, values: np.ndarray, names: Sequence[str]
) -> list[Finding]:
    """Put 0 where the long form has no row for a unit, since many tools leave out the idle ones."""
    if not (is_missing := np.isnan(values)).any():
        return []
    hour, column = divmod(int(is_missing.argmax()), values.shape[1])
    pair = f"{table.names[column]!r} in the hour {names[hour]}"
    if key == "load":
        raise InputError(f"{table.source.name}: there is no load for {pair}")
    values[is_missing] = 0.0
    meaning = "0 MW" if key == "generation" else "off"
    message = f"a unit with no row in an hour is taken for {meaning}: {is_missing.sum():,} times, as {pair}"
    return [table.source.finding("info", message)]


def _kept(kind: str, mw: dict[Idx, float]) -> str:
    """Words for those that have no column."""
    if not mw:
        return ""
    largest = listed(sorted(mw, key=lambda name: -abs(mw[name])), 5)
    subject = (
        f"1 {kind} has no column, and stays"
        if len(mw) == 1
        else f"{len(mw):,} {kind}s have no column, and stay"
    )
    return f"{subject} as in the case, at {sum(mw.values()):z,.1f} MW: {largest}"
