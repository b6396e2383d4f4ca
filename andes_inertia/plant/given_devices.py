"""Devices that the user gives, to be rated: a table, or the ``devices`` of a result."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..device_table import as_typed, rows_of
from ..errors import InputError
from ..findings import Finding, Origin, listed
from ..optimise.problem import Supply
from ..readers.tables import TableRow, read_table
from ..response.sites import Site
from ..study import Devices, Link
from .candidates import Ratings, require_connected, site_at, site_of_link
from .scenario import Scenario

_REQUIRED = ("bus", "inertia_s", "damping_pu")
_OPTIONAL = ("capacity_s", "kind", "from_bus", "scenario")
_KINDS = ("grid_following", "grid_forming", "hvdc")


def read(given: Any) -> list[TableRow]:
    if given is None:
        return []
    if isinstance(given, str | os.PathLike):
        return read_table(
            given, _REQUIRED, _OPTIONAL, {"M": "inertia_s", "K": "damping_pu"}, ignore_others=True
        )
    records = given.to_dict("records") if hasattr(given, "to_dict") else given
    return [
        TableRow(Origin(f"device {number}"), {key: _cell(value) for key, value in row.items()}, ".")
        for number, row in enumerate(rows_of(records), start=1)
    ]


def resolved(
    rows: Iterable[TableRow], devices: Devices, scenarios: Sequence[Scenario]
) -> tuple[list[Site], np.ndarray, Supply]:
    """The sites, their gains by schedule, and their capacities. Rows for one site add up."""
    names = [scenario.name for scenario in scenarios]
    gains: dict[Site, np.ndarray] = {}
    rated: dict[Site, np.ndarray] = {}
    for row in rows:
        site = _site(row, devices, scenarios)
        values = [row.number(column) for column in ("inertia_s", "damping_pu")] + [
            row.number("capacity_s", 0.0)
        ]
        if not all(0 <= value < np.inf for value in values):
            raise InputError(
                f"{row.origin}: inertia_s, damping_pu and capacity_s must be finite and not negative"
            )
        name = as_typed(row.text("scenario"))
        if name is not None and name not in names:
            raise InputError(f"{row.origin}: the study has no scenario {name!r}")
        applies = np.array([name in (None, other) for other in names])
        gains.setdefault(site, np.zeros((len(names), 2)))[applies] += values[:2]
        rated.setdefault(site, np.zeros(len(names)))[applies] += values[2]

    sites = [site for site in gains if gains[site].any()]
    table = np.array([gains[site] for site in sites]).reshape(len(sites), len(names), 2).swapaxes(0, 1)
    smallest = np.array([rated[site].max() for site in sites])
    costs = [
        devices.cost.get(s.bus, 1.0) if isinstance(devices.cost, Mapping) else devices.cost for s in sites
    ]
    supply = Supply(
        np.full(len(sites), np.inf), np.array(costs), 1.0, h=devices.h, norm=devices.norm, floor=smallest
    )
    return sites, table[:1] if (table == table[:1]).all() else table, supply


def beyond_supply(devices: Devices, capacity_s: np.ndarray, ratings: Ratings) -> list[Finding]:
    budget = devices.budget_s if devices.budget_mw is None else devices.budget_mw / ratings.mw_per_s
    if budget is None or capacity_s.sum() <= budget * (1 + 1e-6):
        return []
    return [
        Finding(
            "info", f"the devices need {capacity_s.sum():g} s of capacity; the study's budget is {budget:g} s"
        )
    ]


def _cell(value: Any) -> str | float:
    if value is None or value != value:  # NaN is how pandas leaves a cell empty.
        return ""
    return float(value) if isinstance(value, int | float | np.number) else str(value)


def _site(row: TableRow, devices: Devices, scenarios: Sequence[Scenario]) -> Site:
    bus, is_link = as_typed(row.idx("bus")), row.text("from_bus") is not None
    usual = "hvdc" if is_link else devices.kind[0] if isinstance(devices.kind, list) else devices.kind
    kind = (row.text("kind") or usual).lower().replace("-", "_")
    if kind not in _KINDS or (kind == "hvdc") != is_link:
        raise InputError(f"{row.origin}: kind must be one of {listed(_KINDS)}, and hvdc goes with from_bus")
    site = site_at(bus, kind, devices)
    if is_link:
        ends = as_typed(row.idx("from_bus")), bus
        known = (link for link in devices.hvdc if (link.from_bus, link.to_bus) == ends)
        link = next(known, None) or Link(from_bus=ends[0], to_bus=ends[1])
        site = site_of_link(link, devices, scenarios[0].case.base_mva)
    require_connected([site], scenarios, str(row.origin))
    return site
