"""A fleet's network, units and loads as arrays, from which each hour's power flow is solved.

The arrays are those of ANDES's solution of the case, so they serve every format. What is neither branch,
shunt, unit nor load, such as a DC converter, keeps the power that it has there.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .. import systems
from ..case import Case, Idx, in_service
from ..dependants import Named
from ..grid import generators, openings
from ..readers.assembly.network import ANDES_IMPEDANCE_OFFSET, TIE_IMPEDANCE_PU, Conventions
from ..readers.assembly.step_ups import named_buses
from ..readers.power_flow import flow
from .fleet import UNIT_MODELS, Fleet

_JUMPER_PU = 1e-6j
_UNSTATED_PMAX = 3.0  # Of the rating. Formats write a huge number where they have none.


class Branches(NamedTuple):
    """The branches in service, as ``flow.branch_admittance`` takes them."""

    names: list[Named]
    ends: np.ndarray
    impedance: np.ndarray
    charging: np.ndarray
    ratio: np.ndarray

    def admittance(self, size: int, chosen: np.ndarray) -> sparse.csr_array:
        return flow.branch_admittance(size, self.ends[:, chosen], *(each[chosen] for each in self[2:]))

    def parts(self, size: int, chosen: np.ndarray) -> np.ndarray:
        """A label for each bus, the same for those that the chosen branches join."""
        ends = self.ends[:, chosen]
        graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(size, size))
        return connected_components(graph, directed=False)[1]


class GeneratingUnits(NamedTuple):
    """The generators and fixed injections, with an entry in each array. Buses are given by their places.

    One that ``regulates`` holds its ``set_point`` at the ``remote`` bus, or else at the one that the file has
    it on, its ``station``. One that ``may_swing`` is a machine, a grid-forming converter or an infinite bus.
    """

    names: list[Named]
    at: np.ndarray
    station: np.ndarray
    remote: np.ndarray
    is_slack: np.ndarray
    is_fixed: np.ndarray
    regulates: np.ndarray
    may_swing: np.ndarray
    is_on: np.ndarray
    outputs: np.ndarray
    set_point: np.ndarray
    rating: np.ndarray
    pmax: np.ndarray
    qmin: np.ndarray
    qmax: np.ndarray


@dataclass(frozen=True)
class HourlyNetwork:
    """The live ``buses`` at the case's own voltages. ``other_power`` is what the rest feeds in at each.

    ``node`` labels the buses that ties make one, and ``island`` those that any branch joins.
    """

    buses: list[Idx]
    magnitude: np.ndarray
    angle: np.ndarray
    branches: Branches
    admittance: sparse.csr_array
    other_power: np.ndarray
    node: np.ndarray
    island: np.ndarray
    units: GeneratingUnits
    loads: list[Idx]
    load_at: np.ndarray
    load_power: np.ndarray
    conventions: Conventions

    @cached_property
    def places(self) -> dict[Idx, int]:
        return {bus: place for place, bus in enumerate(self.buses)}

    @classmethod
    def of(cls, fleet: Fleet) -> "HourlyNetwork":
        case, solved = fleet.case, openings.power_flow(fleet.case)
        live = np.setdiff1d(np.flatnonzero(solved.Bus.u.v), solved.Bus.islanded_buses)
        buses = [solved.Bus.idx.v[each] for each in live]
        place, size = {bus: number for number, bus in enumerate(buses)}, len(buses)
        voltage = solved.Bus.v.v[live] * np.exp(1j * solved.Bus.a.v[live])
        branches, units = _branches(case, solved, place), _units(fleet, solved, place)
        everything = np.ones(len(branches.names), dtype=bool)
        shunts = np.conj(_drawn(solved, systems.models_of("StaticShunt"), place)) / np.abs(voltage) ** 2
        admittance = (branches.admittance(size, everything) + sparse.diags_array(shunts)).tocsr()
        loads = [row for row in case.rows("PQ") if in_service(row) and row["bus"] in place]
        known = by_bus(units.at, units.outputs * units.is_on, size) - _drawn(solved, ["PQ"], place)
        is_tie = (np.abs(branches.impedance) <= TIE_IMPEDANCE_PU * case.base_mva / 100) & (
            branches.ratio == 1
        )
        return cls(
            buses,
            solved.Bus.v.v[live],
            solved.Bus.a.v[live],
            branches,
            admittance,
            voltage * np.conj(admittance @ voltage) - known,
            branches.parts(size, is_tie),
            branches.parts(size, everything),
            units,
            [row["idx"] for row in loads],
            np.array([place[row["bus"]] for row in loads], dtype=int),
            np.array([complex(row.get("p0", 0.0), row.get("q0", 0.0)) for row in loads], dtype=complex),
            fleet.rules.conventions,
        )


def by_bus(at: np.ndarray, powers: np.ndarray, size: int) -> np.ndarray:
    """The sum of the complex powers at each bus."""
    return np.bincount(at, powers.real, size) + 1j * np.bincount(at, powers.imag, size)


def _drawn(solved: systems.System, models: list[str], place: dict[Idx, int]) -> np.ndarray:
    """What the devices of these models draw at each bus."""
    total = np.zeros(len(place), dtype=complex)
    for model in (solved.models[name] for name in models if name in solved.models):
        for bus, p, q in zip(model.bus.v, model.a.e, model.v.e, strict=True) if model.n else ():
            if bus in place:
                total[place[bus]] += complex(p, q)
    return total


def _branches(case: Case, solved: systems.System, place: dict[Idx, int]) -> Branches:
    rows = [(name, row) for name, row in openings.branches(case) if row["bus1"] in place]
    values = np.tile([_JUMPER_PU, 0, 1], (len(rows), 1))
    for own, ((name, idx), _) in zip(values, rows, strict=True):
        if "tap" in (model := solved.models[name]).params:
            k = model.idx2uid(idx)
            own[0] = complex(model.r.v[k], model.x.v[k]) + ANDES_IMPEDANCE_OFFSET
            own[1] = complex(model.g.v[k] + 2 * model.g1.v[k], model.b.v[k] + 2 * model.b1.v[k])
            own[2] = model.tap.v[k] * np.exp(1j * model.phi.v[k])
    ends = np.array([[place[row[end]] for _, row in rows] for end in ("bus1", "bus2")], dtype=int)
    return Branches([name for name, _ in rows], ends, *values.T)


def _units(fleet: Fleet, solved: systems.System, place: dict[Idx, int]) -> GeneratingUnits:
    case, rules, named = fleet.case, fleet.rules, named_buses(fleet.case)
    running = case.copy()
    for row in running.rows("Slack", "PV"):
        row["u"] = 1
    holders = {generator for generator, _ in generators.frequency_holders(running)}
    ratings = {each.row.get("gen", ""): each.row.get("Sn") for each in generators.sources(running)}
    names, columns = [], []
    for name, row in ((own, row) for own in UNIT_MODELS for row in case.rows(own) if row["bus"] in place):
        model, idx, is_generator = solved.models[name], row["idx"], name != "FixedInjection"
        k, station = model.idx2uid(idx), place[(is_generator and named.get(idx)) or row["bus"]]
        output = complex(row.get("p0", 0.0), row.get("q0", 0.0))
        if is_generator and in_service(row):
            output = complex(model.p.v[k] if name == "Slack" else output.real, model.q.v[k])
        set_point, rating, pmax, qmin, qmax = 1.0, 1.0, 0.0, 0.0, 0.0
        if is_generator:
            rating = (ratings.get(idx) or model.Sn.v[k]) / case.base_mva
            set_point, qmin, qmax = rules.set_points.get(idx, model.v0.v[k]), model.qmin.v[k], model.qmax.v[k]
            pmax = model.pmax.v[k] if model.pmax.v[k] <= _UNSTATED_PMAX * rating else rating
        names.append((name, idx))
        remote = place.get(rules.regulated_buses.get(idx, ""), station)
        flags = (
            name == "Slack",
            not is_generator,
            is_generator and idx not in rules.fixed_q,
            is_generator and idx in holders,
            in_service(row),
        )
        columns.append(
            (place[row["bus"]], station, remote, *flags, output, set_point, rating, pmax, qmin, qmax)
        )
    return GeneratingUnits(names, *map(np.array, zip(*columns, strict=True)))
