"""The units and loads of a case that the columns of a table stand for.

A name may be of several kinds: 3 can be an area or a bus. The kind that fits all columns decides. Failing
one, each column must have just one meaning.
"""

import difflib
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..case import Case, Idx, Row, in_service
from ..dependants import Named
from ..errors import InputError
from ..files.tables import columns_of, name_key
from ..findings import Finding, listed
from ..grid.areas import area_names, bus_areas
from ..names import Names
from ..readers.assembly.step_ups import named_buses
from ..readers.dynamics.record import machine_name
from ..study.hours_section import GivenFrame
from .table_layout import HourTable, open_table, without_mw

_UNIT_COLUMNS = ("name", "bus", "id")
_ALIASES = {
    **dict.fromkeys(("unit name", "generator", "generator name", "gen uid", "column"), "name"),
    **dict.fromkeys(("bus id", "bus number", "bus no", "ibus"), "bus"),
    **dict.fromkeys(("unit id", "gen id", "machine id", "machid", "subidx"), "id"),
}
_BUS_AND_ID = re.compile(r"""(?:bus[ _]?)?(.+?)(?:[ _:/#-]+|(?=['"(]))['"(]? *(\w+?) *['")]?""", re.I)
_PREFIX = re.compile(r"(area|region|zone|bus|node)(?:id|number)?[ _.:#-]*(.*)", re.I)
_PREFIX_KINDS = {"area": "area", "region": "area", "zone": "zone", "bus": "bus", "node": "bus"}
_TOTAL = re.compile(r"(total|system)?(load|demand)?(total)?|sum|all|value|mw")
_NO_LOAD_MW = 1e-6


class _Lookup:
    """Things by name, in any spelling. One may have several names, and one name several things."""

    def __init__(self, pairs: Iterable[tuple[object, Hashable]]) -> None:
        named = [(name, thing) for name, thing in pairs if name is not None and name == name and name != ""]
        self.names, self.things = Names(name for name, _ in named), [thing for _, thing in named]

    def __call__(self, name: str) -> list[Any]:
        places = self.names.places(name) or self.names.places(without_mw(name))
        return list(dict.fromkeys(self.things[place] for place in places))


def _bus_lookup(case: Case) -> Callable[[str], list[Idx]]:
    numbers = _Lookup((row["idx"], row["idx"]) for row in case.rows("Bus"))
    names = _Lookup((row.get("name"), row["idx"]) for row in case.rows("Bus"))
    return lambda name: numbers(name) or names(name)


def _near(name: str, known: Iterable[object]) -> str:
    spellings = {str(each).casefold(): str(each) for each in known}
    close = [repr(spellings[each]) for each in difflib.get_close_matches(name.casefold(), spellings)]
    return f"did you mean {' or '.join(close)}?" if close else f"known are {listed(spellings.values())}"


def _subject(table: HourTable, column: int) -> str:
    return f"{table.wheres[column]}: {'column ' * (table.series is None)}{table.names[column][:60]!r}"


class CaseUnits:
    """A case's units, in service or not, by the names of ``hours.units`` or else by the case's own."""

    def __init__(self, case: Case, given: Path | GivenFrame | None, findings: list[Finding]) -> None:
        self.rows: dict[Named, Row] = {
            (model, row["idx"]): row
            for model in ("Slack", "PV", "FixedInjection")
            for row in case.rows(model)
        }
        moved = named_buses(case)
        self._homes: dict[Named, tuple[Idx, str]] = {}
        self._at: dict[Idx, list[Named]] = defaultdict(list)
        for (model, idx), row in self.rows.items():
            if model == "FixedInjection":
                home = row["bus"], str(row.get("name") or idx)
            else:
                home = moved.get(idx, row["bus"]), machine_name(row.get("subidx") or 1).strip("'")
            self._homes[model, idx] = home
            self._at[home[0]].append((model, idx))
        self._buses = _bus_lookup(case)
        self._named = _Lookup((row.get("name"), unit) for unit, row in self.rows.items())
        self._table_name = ""
        if given is not None:
            self._named = self._read(given, findings)

    def label(self, unit: Named) -> str:
        bus, own = self._homes[unit]
        return f"{own!r} at bus {bus}"

    def columns(self, table: HourTable) -> dict[Named, list[int]]:
        """The columns of each unit that has any. Only ``hours.units`` can give one several."""
        found: dict[Named, list[int]] = defaultdict(list)
        names: dict[object, int] = {}
        for column, unit in enumerate(self._units(table)):
            name = table.names[column]
            spellings = self._named.names.places(name) or self._named.names.places(without_mw(name))
            if (first := names.setdefault(spellings[0] if self._table_name else unit, column)) != column:
                earlier = f"{table.names[first]!r} already stands for it"
                raise InputError(f"{_subject(table, column)} is the unit {self.label(unit)}, but {earlier}")
            found[unit].append(column)
        return dict(found)

    def _units(self, table: HourTable) -> list[Named]:
        kinds: list[Callable[[str], list[Named]]] = [self._named]
        if not self._table_name:
            kinds += [self._by_bus_and_id, _Lookup((unit[1], unit) for unit in self.rows), self._by_bus]
        meanings = [[kind(name) for name in table.names] for kind in kinds]
        meanings = [each for each in meanings if all(each)] or meanings
        options = [
            list(dict.fromkeys(u for each in own for u in each)) for own in zip(*meanings, strict=True)
        ]
        if unknown := [column for column, units in enumerate(options) if not units]:
            raise InputError(self._unknown(table, unknown))
        for column, units in enumerate(options):
            if len(units) > 1:
                advice = "give them names that differ" if self._table_name else "say which in hours.units"
                raise InputError(
                    f"{_subject(table, column)} could be {listed(map(self.label, units))}; {advice}"
                )
        return [units[0] for units in options]

    def _unknown(self, table: HourTable, columns: list[int]) -> str:
        known = list(self._named.names)
        if not self._table_name:
            known += [f"{bus}_{own}" for bus, own in self._homes.values()]
        more = f", nor do {listed((repr(table.names[at]) for at in columns[1:]), 4)}" * (len(columns) > 1)
        return (
            f"{_subject(table, columns[0])} matches no unit of {self._table_name or 'the case'}{more}; "
            + "hours.units can give each name a bus and an id; " * (not self._table_name)
            + _near(table.names[columns[0]], known)
        )

    def _by_bus(self, name: str) -> list[Named]:
        buses = self._buses(name) or self._buses(re.sub(r"(?i)^bus[ _]?", "", name))
        return [unit for bus in buses for unit in self._at.get(bus, ())]

    def _by_bus_and_id(self, name: str) -> list[Named]:
        match = _BUS_AND_ID.fullmatch(without_mw(name))
        return self._with_id(self._by_bus(match[1]), match[2]) if match else []

    def _with_id(self, units: list[Named], given: str) -> list[Named]:
        by_id = _Lookup((self._homes[unit][1], unit) for unit in units)
        return by_id(given) or _Lookup((self.rows[unit].get("name"), unit) for unit in units)(given)

    def _read(self, given: Path | GivenFrame, findings: list[Finding]) -> _Lookup:
        table = open_table(given, "units", lambda row: "bus" in columns_of(row, ["bus"], _ALIASES), findings)
        header = columns_of(table.header, _UNIT_COLUMNS, _ALIASES)
        if "name" not in header and header[0] is None and not table.first_rows[0][0].isdecimal():
            header[0] = "name"  # as the index of a frame
        for column in _UNIT_COLUMNS:
            if header.count(column) > 1 or (column != "id" and column not in header):
                has = listed(repr(name[:30]) for name in table.header if name)
                raise InputError(f"{table.at_header}: the header needs one column {column!r}; it has {has}")
        lines, columns, _ = table.read([header.index(each) for each in _UNIT_COLUMNS if each in header])
        self._table_name, units = table.source.name, dict[str, Named]()
        for row, line in enumerate(lines):
            name, bus, own = (*(column.at(row) for column in columns), "")[:3]
            where = table.source.at(line)
            if not (name and bus):
                raise InputError(f"{where}: column {'bus' if name else 'name'!r} is empty")
            unit = self._stated(bus, own, where)
            if units.setdefault(name, unit) != unit:
                raise InputError(f"{where}: {name!r} is already the name of {self.label(units[name])}")
        return _Lookup(units.items())

    def _stated(self, bus: str, own: str, where: str) -> Named:
        if not (units := self._by_bus(bus)):
            problem = "has no unit" if self._buses(bus) else "is not in the case"
            raise InputError(f"{where}: bus {bus[:40]} {problem}; these have units: {listed(self._at)}")
        found = self._with_id(units, own) if own else units
        if len(found) != 1:
            problem = f"has {len(found) or 'no'} units with the id {own[:40]!r}" if own else "needs an id"
            ids = listed((repr(self._homes[unit][1]) for unit in units), 20)
            raise InputError(f"{where}: bus {bus} {problem}; its ids are {ids}")
        return found[0]


_Place = tuple[str, Idx]
"""A kind, such as "area", and which one."""


class CaseLoads:
    """A case's loads in service, by area, zone, bus and name."""

    def __init__(self, case: Case) -> None:
        running, areas = case.running_buses(), bus_areas(case)
        zones = {row["idx"]: row.get("zone") for row in case.rows("Bus")}
        rows = [row for row in case.rows("PQ") if in_service(row) and row["bus"] in running]
        self.mw = {row["idx"]: row.get("p0", 0.0) * case.base_mva for row in rows}
        self._groups: dict[_Place, list[Idx]] = defaultdict(list)
        for row in rows:
            bus = row["bus"]
            places = {
                "area": areas.get(bus),
                "zone": zones[bus],
                "bus": bus,
                "load": row["idx"],
                "the": "total",
            }
            for place in places.items():
                self._groups[place].append(row["idx"])
        self._areas = area_names(case)
        numbers = _Lookup((area, area) for area in self._areas)
        words = _Lookup((name, area) for area, name in self._areas.items())
        names = _Lookup((row.get("name"), row["idx"]) for row in case.rows("PQ"))
        # A bare number is an area or a bus, and never the idx of a load.
        ids = _Lookup((row["idx"], row["idx"]) for row in case.rows("PQ") if isinstance(row["idx"], str))
        self._kinds: dict[str, Callable[[str], list[Idx]]] = {
            "area": lambda name: numbers(name) or words(name),
            "bus": _bus_lookup(case),
            "load": lambda name: names(name) or ids(name),
        }
        self._zones = _Lookup((zone, zone) for zone in set(zones.values()))
        self._known = [*(own or f"Area {area}" for area, own in self._areas.items()), *names.names]
        self._known += [f"Bus {row['bus']}" for row in rows]

    def columns(
        self, table: HourTable, load_mw: np.ndarray, findings: list[Finding]
    ) -> dict[int, tuple[Idx, ...]]:
        """The loads of each column, in the case's order. A column of zeros that has no load is left out."""
        is_used = np.count_nonzero(load_mw, axis=0) > 0
        groups, owners = {}, dict[Idx, int]()
        for column, place in enumerate(self._places(table, is_used, findings)):
            if self._has_load(place):
                groups[column] = tuple(self._groups[place])
            elif is_used[column]:
                problem = "which has no load in service that could be scaled; give it one in the case"
                raise InputError(f"{_subject(table, column)} is {_words(place)}, {problem}")
            for load in groups.get(column, ()):
                if (first := owners.setdefault(load, column)) != column:
                    raise InputError(
                        f"{_subject(table, column)} covers load that {table.names[first]!r} does too"
                    )
        order = {load: place for place, load in enumerate(self.mw)}
        return dict(sorted(groups.items(), key=lambda each: order[each[1][0]]))

    def _has_load(self, place: _Place) -> bool:
        return abs(sum(self.mw[load] for load in self._groups.get(place, ()))) > _NO_LOAD_MW

    def _meanings(self, name: str, header: str) -> list[_Place]:
        """All that a name can stand for. A word before it, or the header over it, gives its kind."""
        plain = [(kind, each) for kind, lookup in self._kinds.items() for each in lookup(name)]
        for text in (name, f"{header} {name}"):
            if match := _PREFIX.fullmatch(text):
                kind = _PREFIX_KINDS[match[1].lower()]
                if kind == "zone" and (zones := self._zones(match[2])):
                    return [(kind, zone) for zone in zones]
                kind = "area" if kind == "zone" else kind
                if found := self._kinds[kind](name) or self._kinds[kind](match[2]):
                    return [(kind, each) for each in found]
        return plain

    def _places(self, table: HourTable, is_used: np.ndarray, findings: list[Finding]) -> list[_Place]:
        options = [self._meanings(name, table.kind) for name in table.names]
        if options == [[]] and _TOTAL.fullmatch(name_key(without_mw(table.names[0]))):
            return [("the", "total")]
        for column, name in enumerate(table.names):
            if not options[column]:
                problem = "matches no area, bus or load of the case, and a total must stand alone"
                raise InputError(f"{_subject(table, column)} {problem}; {_near(name, self._known)}")
        by_kind = [[[each for each in own if each[0] == kind] for own in options] for kind in self._kinds]
        fitting = [each for each in by_kind if all(each)]

        def has_loads(reading: list[list[_Place]]) -> bool:
            return all(self._has_load(own[0]) for own, used in zip(reading, is_used, strict=True) if used)

        def covers_all(reading: list[list[_Place]]) -> bool:
            covered = {load for own in reading for load in self._groups.get(own[0], ())}
            return covered >= {load for load, mw in self.mw.items() if mw}

        fitting = list(filter(has_loads, fitting)) or fitting[:1]
        if 0 < len(whole := list(filter(covers_all, fitting))) < len(fitting):
            message = f"{table.names[0]!r} is taken for {_words(whole[0][0][0])}, so that all load is covered"
            findings.append(table.source.finding("info", message))
            fitting = whole
        if fitting:
            options = [[place for each in own for place in each] for own in zip(*fitting, strict=True)]
        for column, places in enumerate(options):
            if len({tuple(self._groups.get(place, ())) for place in places}) > 1:
                advice = "name the columns as in 'Area 1' or 'Bus 1'"
                raise InputError(
                    f"{_subject(table, column)} could be {' or '.join(map(_words, places))}; {advice}"
                )
        return [places[0] for places in options]


def _words(place: Sequence[object]) -> str:
    return " ".join(map(str, place))
