"""Devices that the user gives, to be evaluated: a table, or the ``devices`` of a result.

A table is CSV or xlsx, and rows for one site add up. Its columns are:

- ``bus``: the site; required.
- ``technology`` and ``units``: whole units of one of the study's technologies.
- ``inertia_s`` or ``M``, and ``damping_pu`` or ``K``: or else, the gains.
- ``capacity_s``, or else ``capacity_mw``: by default what the gains need. If they need more, the stated one
  stands, with a warning. It limits power in simulation where ``devices.converter.power_limit`` is on.
- ``kind`` or ``type``: ``grid_following``, ``grid_forming`` or ``hvdc``; by default the study's.
- ``from_bus``: the other end of an HVDC link.
- ``scenario``: the one scenario in which the row holds.
- ``name``, ``comment``, ``note``: for the user.

The other columns of ``devices.csv`` follow from these. A warning names one that disagrees with its row, and
any column that is not used.
"""

import math
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from ..case import Idx
from ..device_table import IN_GRID_UNITS, as_typed, rows_of
from ..devices.protocol import DeviceKind
from ..devices.ratings import Ratings
from ..errors import InputError
from ..files import tables
from ..files.tables import TableRow, columns_of, read_table
from ..findings import Finding, Origin, listed
from ..kinds import DEVICES
from ..names import Names, as_read
from ..optimise.problem import Supply
from ..records import Device
from ..response.sites import RotorKind
from ..study import Devices, Study, Technology
from .candidates import require_connected, studied_grid, technology_sites, usual_kinds
from .scenario import Scenario

MAX_DEVICES = 10_000

_REQUIRED = ("bus",)
_OPTIONAL = (
    "inertia_s",
    "damping_pu",
    "technology",
    "units",
    "capacity_s",
    "capacity_mw",
    "kind",
    "from_bus",
    "scenario",
)
_LABELS = ("name", "comment", "note", "notes")
_KNOWN = tuple(dict.fromkeys((*_OPTIONAL, "type", *_LABELS, *Device.model_fields)))
_ALIASES = {"M": "inertia_s", "K": "damping_pu", **dict.fromkeys(("bus number", "bus no", "bus id"), "bus")}
_LARGEST = 1e9
_ROUNDING = 0.01


@dataclass(frozen=True)
class _RatedSupply(Supply):
    """The supply of given devices: each has its stated capacity, even if its gains could use more."""

    def capacity_s(self, gains: np.ndarray) -> np.ndarray:
        return np.where(self.floor_s > 0, self.floor_s, self.needed_s(gains))


def read(given: Any, findings: list[Finding] | None = None) -> list[TableRow]:
    """The rows of the given devices. ``findings`` hears of whatever in them is not used."""
    if given is None:
        return []
    findings = [] if findings is None else findings
    if isinstance(given, str | os.PathLike):
        optional = [name for name in _KNOWN if name not in _REQUIRED]
        rows = read_table(given, _REQUIRED, optional, _ALIASES, ignore_others=True, findings=findings)
    else:
        rows = _rows_of_objects(given)
    if len({(row.text("bus"), row.text("from_bus"), _stated_kind(row)) for row in rows}) > MAX_DEVICES:
        raise InputError(f"{rows[-1].origin}: more than the limit of {MAX_DEVICES:,} devices")
    rows = [replace(row, cells={name: as_typed(cell) for name, cell in row.cells.items()}) for row in rows]
    unused = {name: row.origin for row in reversed(rows) for name in _unused(row)}
    if unused:
        message = (
            f"the columns {listed(map(repr, unused))} are not used; used are {listed(_REQUIRED + _OPTIONAL)}"
        )
        findings.append(Finding.at(next(iter(unused.values())), "warning", message))
    return rows


def resolved(
    rows: Iterable[TableRow],
    study: Study,
    scenarios: Sequence[Scenario],
    ratings: Ratings | None = None,
    findings: list[Finding] | None = None,
) -> tuple[list[DeviceKind], np.ndarray, Supply]:
    """The sites, their gains by schedule, and their capacities. Rows for one site add up."""
    rows, findings = list(rows), [] if findings is None else findings
    names, devices = [scenario.name for scenario in scenarios], study.devices
    region = Supply(np.full(1, np.inf), np.ones(1), 1.0, h=devices.h, norm=devices.norm)
    totals: dict[DeviceKind, np.ndarray] = {}
    rated: dict[DeviceKind, Origin] = {}
    buses, known = (
        Names(dict.fromkeys(row["idx"] for each in scenarios for row in each.case.rows("Bus"))),
        Names(names),
    )
    for row, site in zip(rows, _sites(rows, buses, study, scenarios), strict=True):
        technology = _technology(row, study)
        gains = _gains(row, site, technology, scenarios[0].case.base_mva, findings)
        if capacity := 0.0 if technology else _stated_capacity_s(row, ratings):
            rated.setdefault(site, row.origin)
        capacity = capacity or region.needed_s(gains[None, None])[0]
        totals.setdefault(site, np.zeros((len(names), 3)))[_scenarios_of(row, known)] += [*gains, capacity]

    unrated = [s for s, t in totals.items() if s.has_rotor and t[:, 1].any() and not t[:, 0].any()]
    if unrated:
        message = (
            f"the grid-forming devices at bus {listed(site.bus for site in unrated)} have no inertia_s, "
            "which is what rates the converter, so their damping has no effect and they are left out"
        )
        findings.append(Finding("warning", message, grave=True))
    sites = [site for site, total in totals.items() if total[:, :2].any() and site not in unrated]
    table = (
        np.array([totals[site][:, :2] for site in sites]).reshape(len(sites), len(names), 2).swapaxes(0, 1)
    )
    stated = np.array([totals[site][:, 2].max() * (site in rated) for site in sites])
    costs = [
        devices.cost.get(s.bus, 1.0) if isinstance(devices.cost, Mapping) else devices.cost for s in sites
    ]
    supply = _RatedSupply(
        np.full(len(sites), np.inf), np.array(costs), 1.0, h=devices.h, norm=devices.norm, floor=stated
    )
    if ratings is not None:
        findings += _disagreements([row for row in rows if not row.text("technology")], ratings)
        findings += _too_small(sites, stated, supply.needed_s(table), rated, ratings)
    return sites, table[:1] if (table == table[:1]).all() else table, supply


def has_grid_forming(rows: Iterable[TableRow], devices: Devices) -> bool:
    """Whether any row without a technology is of a kind with a virtual rotor."""
    usual = usual_kinds(devices)[0].kind
    kinds = (DEVICES.get(_stated_kind(row) or usual) for row in rows if not row.text("technology"))
    return any(kind and kind.rotor is RotorKind.VIRTUAL for kind in kinds)


def beyond_supply(devices: Devices, capacity_s: np.ndarray, ratings: Ratings) -> list[Finding]:
    budget = devices.budget_s if devices.budget_mw is None else devices.budget_mw / ratings.mw_per_s
    if budget is None or capacity_s.sum() <= budget * (1 + 1e-6):
        return []
    return [
        Finding(
            "info", f"the devices need {capacity_s.sum():g} s of capacity; the study's budget is {budget:g} s"
        )
    ]


def _rows_of_objects(given: Any) -> list[TableRow]:
    most = tables.LIMITS.lines
    records = given.head(most + 1).to_dict("records") if hasattr(given, "head") else given
    try:
        objects = list(islice(rows_of(records), most + 1))
    except (TypeError, ValueError, AttributeError) as error:
        forms = "a file, a data frame, or a list of devices or mappings"
        raise InputError(
            f"devices are {forms}, each with bus, inertia_s and damping_pu, or bus, technology and units"
        ) from error
    if len(objects) > most:
        raise InputError(f"devices: more than the limit of {most:,} rows")
    rows = []
    for number, values in enumerate(objects, start=1):
        columns = [own or key for own, key in zip(columns_of(values, _KNOWN, _ALIASES), values, strict=True)]
        if twice := [column for column in columns if columns.count(column) > 1]:
            raise InputError(f"device {number}: more than one key gives {twice[0]}")
        cells = dict(zip(columns, map(_cell, values.values()), strict=True))
        others = tuple(str(key)[:40] for key, cell in cells.items() if key not in _KNOWN and cell != "")
        rows.append(TableRow(Origin(f"device {number}"), cells, ".", others))
    return rows


def _cell(value: Any) -> str | float:
    pandas = sys.modules.get("pandas")  # If it is not loaded, the rows did not come from it.
    is_missing = pandas is not None and pandas.api.types.is_scalar(value) and pandas.isna(value)
    if is_missing or value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    is_number = isinstance(value, int | float | np.integer | np.floating) and -1e308 < value < 1e308
    # A long id would lose its last digits as a float.
    return float(value) if is_number and int(float(value)) == int(value) else str(value)


def _unused(row: TableRow) -> Iterator[str]:
    yield from row.ignored
    if row.text("type") and _as_kind(row.text("type")) != _stated_kind(row):
        yield "type"
    # A result's own table has both as outcomes. One alone is rather meant as a limit.
    outcomes = [name for name in ("peak_power_mw", "energy_mwh") if row.text(name)]
    yield from outcomes if len(outcomes) == 1 else ()


def _as_kind(text: str | None) -> str:
    return as_read(text or "").replace("-", "_").replace(" ", "_")


def _stated_kind(row: TableRow) -> str:
    """The row's kind. A ``type`` column counts where it holds one, and not a word such as 'battery'."""
    other = _as_kind(row.text("type"))
    return _as_kind(row.text("kind")) or (other if any(other == each.kind for each in _free_kinds()) else "")


def _amount(row: TableRow, column: str, default: float | None = None) -> float:
    if not 0 <= (value := row.number(column, default)) <= _LARGEST:
        raise InputError(
            f"{row.origin}: {column} must be finite and not negative, at most {_LARGEST:g}, not {value:g}"
        )
    return value


def _technology(row: TableRow, study: Study) -> Technology | None:
    if (name := row.text("technology")) is None:
        if row.text("units"):
            raise InputError(f"{row.origin}: units needs a technology")
        return None
    offered = study.technologies
    if (place := row.place_among("technology", known := Names(each.name for each in offered))) is None:
        have = f"it has {listed(map(repr, known))}" if offered else "it has no [[technologies]]"
        raise InputError(f"{row.origin}: technology: the study has none named {name!r}; {have}")
    return offered[place]


def _gains(
    row: TableRow, site: DeviceKind, technology: Technology | None, base_mva: float, findings: list[Finding]
) -> np.ndarray:
    columns = ("inertia_s", "damping_pu")
    if technology is None:
        if missing := [name for name in columns if not row.text(name)]:
            raise InputError(
                f"{row.origin}: {listed(missing)} is missing; give {listed(columns)}, or technology and units"
            )
        return np.array([_amount(row, name) for name in columns])
    if (units := _amount(row, "units")) != round(units):
        raise InputError(f"{row.origin}: units must be a whole number, not {units:g}")
    gains = units * technology.unit(base_mva).gains
    own = site.inertia_and_damping(gains)
    stated = [(_amount(row, name, gain), gain) for name, gain in zip(columns, own, strict=True) if gain >= 0]
    if not all(np.isclose(given, gain, rtol=_ROUNDING) for given, gain in stated):
        message = f"{units:g} units of {technology.name} are used, which have other gains than the row states"
        findings.append(Finding.at(row.origin, "warning", message))
    return gains


def _stated_capacity_s(row: TableRow, ratings: Ratings | None) -> float:
    """The row's capacity; 0 where it gives none."""
    return _amount(row, "capacity_s", 0.0) or (
        _amount(row, "capacity_mw", 0.0) / ratings.mw_per_s if ratings else 0.0
    )


def _scenarios_of(row: TableRow, known: Names) -> int | slice:
    if (name := row.text("scenario")) is None:
        return slice(None)
    if (place := row.place_among("scenario", known)) is None:
        have = listed(map(repr, filter(None, known))) or "none"
        raise InputError(f"{row.origin}: the study has no scenario {name!r}; it has {have}")
    return place


def _bus(row: TableRow, column: str, buses: Names) -> Idx:
    place = row.place_among(column, buses)
    return row.idx(column) if place is None else buses[place]


def _disagreements(rows: list[TableRow], ratings: Ratings) -> Iterator[Finding]:
    """Warnings where a row gives one quantity in two units, and they differ."""
    factors = {
        "inertia_s": ratings.base_mva / 2,
        "damping_pu": ratings.base_mva / ratings.frequency_hz,
        "capacity_s": ratings.mw_per_s,
    }
    for column, other in (IN_GRID_UNITS | {"capacity_s": "capacity_mw"}).items():
        both = (
            (row, row.number(column), row.number(other))
            for row in rows
            if row.text(column) and row.text(other)
        )
        differing = [
            (row, value, stated)
            for row, value, stated in both
            if not math.isclose(value * factors[column], stated, rel_tol=_ROUNDING, abs_tol=0.05)
            and (value or column != "capacity_s")
        ]
        if differing:
            row, value, stated = differing[0]
            message = f"{column} = {value:g} is used, which in this study is {other} = "
            message += f"{value * factors[column]:.4g}, not {stated:g}"
            message += f". Likewise {len(differing) - 1} more" if differing[1:] else ""
            yield Finding.at(row.origin, "warning", message)


def _too_small(
    sites: list[DeviceKind],
    stated_s: np.ndarray,
    needed_s: np.ndarray,
    origins: Mapping[DeviceKind, Origin],
    ratings: Ratings,
) -> Iterator[Finding]:
    short = np.flatnonzero((stated_s > 0) & (needed_s > (1 + _ROUNDING) * stated_s))
    if short.size:
        sizes = (f"{needed_s[i]:.4g} s for a stated {stated_s[i]:.4g} s at bus {sites[i].bus}" for i in short)
        effect = "Only the nonlinear runs hold a device to its stated capacity"
        if not ratings.follows_capacity:
            effect = "No figure allows for that; set devices.converter.power_limit for the nonlinear runs"
        message = f"the gains need more capacity than is stated: {listed(sizes, 4)}. {effect}"
        yield Finding.at(origins[sites[short[0]]], "warning", message, grave=True)


def _sites(
    rows: list[TableRow], known: Names, study: Study, scenarios: Sequence[Scenario]
) -> list[DeviceKind]:
    """Each row's site. A technology's are made together, since that may take an ANDES system."""
    grid, wanted = studied_grid(study, scenarios), dict[str, dict[Idx, None]]()
    sites: list[DeviceKind | tuple[str, Idx]] = []
    checked: set[Idx] = set()
    for row in rows:
        technology = _technology(row, study)
        buses = [_bus(row, "bus", known), *([_bus(row, "from_bus", known)] if row.text("from_bus") else [])]
        if technology is None:
            sites.append(
                _free_kind(row, buses, study.devices).with_free_gains(
                    buses, study.devices, grid.case.base_mva
                )
            )
        else:
            sites.append((technology.name, buses[0]))
            wanted.setdefault(technology.name, {})[buses[0]] = None
        if not checked.issuperset(buses):
            require_connected(buses, scenarios, str(row.origin))
            checked.update(buses)
    made = {
        (site.technology, site.bus): site
        for technology in study.technologies
        for site in technology_sites(technology, list(wanted.get(technology.name, ())), grid)
    }
    return [made[each] if isinstance(each, tuple) else each for each in sites]


def _free_kinds() -> list[type[DeviceKind]]:
    return [kind for kind in DEVICES if kind.has_free_gains]


def _free_kind(row: TableRow, buses: list[Idx], devices: Devices) -> type[DeviceKind]:
    stated = _stated_kind(row)
    fitting = (kind for kind in (*usual_kinds(devices), *_free_kinds()) if kind.bus_count == len(buses))
    if (kind := next((each for each in fitting if stated in ("", each.kind)), None)) is None:
        links = listed(each.kind for each in _free_kinds() if each.bus_count > 1)
        known = listed(each.kind for each in _free_kinds())
        raise InputError(f"{row.origin}: kind must be one of {known}, and {links} goes with from_bus")
    if len(set(buses)) < len(buses):
        raise InputError(f"{row.origin}: a link needs two different buses")
    return kind
