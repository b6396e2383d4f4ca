"""The network that a three-phase fault sees: branches' series impedances, and machines' subtransient ones.

Its admittance matrix Y is factorised once. Placed units, and then a trip or an opening, change it by
``U diag(y) Uᵀ``, with a column of U for each element. By Woodbury's identity Z = Y⁻¹ then falls by
``Z U (I + diag(y) Uᵀ Z U)⁻¹ diag(y) Uᵀ Z``. An island with no source would make Y singular, so it is tied to
earth at one bus for as long as it has none.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .. import systems
from ..case import Case, Idx, Row, in_service, once_if_frozen
from ..response.sparse_lu import Solve, by_superlu
from . import generators, openings
from .events import Event

LEAST_IMPEDANCE_PU = 1e-6
"""That of a jumper, and of an infinite bus that states none."""

Shunts = Mapping[Idx, complex]
"""The admittances of further sources, by bus."""

_SOURCE_REACTANCES = ("xd2", "xd1", "xs")  # The first that a model has.
_TIE_PU, _COLUMNS_AT_ONCE = -1j, 256


class _Change(NamedTuple):
    """Admittances that are added between two nodes each. The last are the ties of the ``unfed`` islands."""

    ends: np.ndarray
    admittances: np.ndarray
    unfed: np.ndarray
    """By island without a source of the case's, and by node, whether it lies there."""


class _Block(NamedTuple):
    """Z with the placed units, from the ``rows`` to the ``columns``, which are sorted nodes."""

    rows: np.ndarray
    columns: np.ndarray
    impedances: np.ndarray


class FaultNetwork:
    """A case's network as a three-phase fault sees it.

    Nodes are the buses in service, and then the earth. An event of None is the intact grid.
    """

    def __init__(self, case: Case) -> None:
        kv = {row["idx"]: row.get("Vn", 110.0) for row in case.rows("Bus") if in_service(row)}
        self.node_of = {bus: node for node, bus in enumerate(kv)}
        self._earth = earth = len(kv)
        elements: list[tuple[object, int, int, complex]] = [
            (branch, self.node_of[row["bus1"]], self.node_of[row["bus2"]], 1 / impedance)
            for branch, row in openings.branches(case)
            for impedance in [_impedance_pu(branch[0], row, kv[row["bus1"]], case.base_mva)]
        ]
        elements += [
            (generator, self.node_of[bus], earth, admittance)
            for generator, bus, admittance in _sources(case, kv)
        ]
        self._elements_of: dict[object, list[int]] = {}
        for place, (name, *_) in enumerate(elements):
            self._elements_of.setdefault(name, []).append(place)
        self._ends = np.array([each[1:3] for each in elements], dtype=int).reshape(-1, 2).T
        self._admittances = np.array([each[3] for each in elements], dtype=complex)
        self._ties = self._unfed([]).argmax(axis=1)
        self._changes: dict[Event | None, _Change] = {}
        self._own = np.full(earth, np.nan, dtype=complex)
        self._columns, self._column_of = np.zeros((earth + 1, 1), dtype=complex), {earth: 0}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_solve"}

    def levels_pu(self, shunts: Shunts, events: Sequence[Event | None], buses: Sequence[Idx]) -> np.ndarray:
        """One over the size of each bus's own impedance, by event and bus; 0 where no source feeds it."""
        nodes, changes = self._nodes(buses), [self._change(each) for each in events]
        fed, placed = self._nodes(list(shunts)), np.array(list(shunts.values()), dtype=complex)
        to_units = self._between(nodes, fed)
        own = self._diagonal(nodes) - (to_units @ _gain(self._between(fed, fed), placed) * to_units).sum(
            axis=1
        )
        block = self._block(
            shunts, nodes, np.concatenate([np.zeros(0, int), *(c.ends.ravel() for c in changes)])
        )
        rows, levels = np.searchsorted(block.rows, nodes), np.zeros((len(events), len(nodes)))
        for level, change in zip(levels, changes, strict=True):
            across, gain, unfed = self._applied(change, block, fed)
            impedances = own - (across[rows] @ gain * across[rows]).sum(axis=1)
            level[:] = ~unfed[:, nodes].any(axis=0) / np.abs(impedances)
        return levels

    def slopes(
        self, shunts: Shunts, event: Event | None, bus: Idx, buses: Sequence[Idx], admittances: np.ndarray
    ) -> np.ndarray:
        """The derivatives of one bus's level by a multiple of each of these admittances, at its bus.

        Where nothing feeds the bus yet, it is the most that each could give.
        """
        node, nodes, change = self.node_of[bus], self._nodes([*buses, bus]), self._change(event)
        block = self._block(shunts, nodes, np.r_[change.ends.ravel(), node])
        across, gain, unfed = self._applied(change, block, self._nodes(list(shunts)))
        if (island := unfed[unfed[:, node]]).any():
            return np.abs(admittances) * island[0, nodes[:-1]]
        rows = np.searchsorted(block.rows, nodes)
        column = block.impedances[rows, np.searchsorted(block.columns, node)]
        column = column - across[rows] @ gain @ across[rows[-1]]
        return (column[-1].conjugate() * column[:-1] ** 2 * admittances).real / abs(column[-1]) ** 3

    def _applied(self, change: _Change, block: _Block, fed: np.ndarray) -> tuple[np.ndarray, ...]:
        """Z U at the block's rows, the matrix between it and its transpose, and the islands left unfed."""
        first, second = np.searchsorted(block.columns, change.ends)
        across = block.impedances[:, first] - block.impedances[:, second]
        first, second = np.searchsorted(block.rows, change.ends)
        is_unfed, admittances = ~change.unfed[:, fed].any(axis=1), change.admittances.copy()
        admittances[len(admittances) - len(change.unfed) :] += _TIE_PU * is_unfed
        return across, _gain(across[first] - across[second], admittances), change.unfed[is_unfed]

    def _block(self, shunts: Shunts, rows: np.ndarray, columns: np.ndarray) -> _Block:
        rows, columns, fed = np.union1d(rows, columns), np.unique(columns), self._nodes(list(shunts))
        gain = _gain(self._between(fed, fed), np.array(list(shunts.values()), dtype=complex))
        fall = self._between(rows, fed) @ gain @ self._between(fed, columns)
        return _Block(rows, columns, self._between(rows, columns) - fall)

    def _change(self, event: Event | None) -> _Change:
        if event not in self._changes:
            names = (*event.tripped, *event.opened) if event else ()
            lost = [place for name in names for place in self._elements_of.get(name, ())]
            unfed = self._unfed(lost)
            is_tied = unfed[:, self._ties].any(axis=1)
            ties = (unfed * (1 + np.isin(np.arange(self._earth), self._ties))).argmax(axis=1)
            self._changes[event] = _Change(
                np.hstack([self._ends[:, lost], [ties, np.full(len(ties), self._earth)]]),
                -np.r_[self._admittances[lost], _TIE_PU * is_tied],
                unfed,
            )
        return self._changes[event]

    def _unfed(self, lost: list[int]) -> np.ndarray:
        """The islands with no way to earth without these elements, as a mask (islands, nodes)."""
        ends, size = np.delete(self._ends, lost, axis=1), self._earth + 1
        graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(size, size))
        count, parts = connected_components(graph, directed=False)
        return np.delete(np.arange(count), parts[-1])[:, None] == parts[:-1]

    def _nodes(self, buses: Sequence[Idx]) -> np.ndarray:
        return np.array([self.node_of[bus] for bus in buses], dtype=int)

    def _between(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """A part of the intact grid's Z. Its columns are kept."""
        if new := [node for node in dict.fromkeys(columns.tolist()) if node not in self._column_of]:
            self._column_of |= {node: place for place, node in enumerate(new, len(self._column_of))}
            self._columns = np.hstack([self._columns, np.pad(self._solved(np.array(new)), ((0, 1), (0, 0)))])
        return self._columns[np.ix_(rows, np.array([self._column_of[node] for node in columns], dtype=int))]

    def _diagonal(self, nodes: np.ndarray) -> np.ndarray:
        new = nodes[np.isnan(self._own[nodes])]
        for start in range(0, len(new), _COLUMNS_AT_ONCE):
            part = new[start : start + _COLUMNS_AT_ONCE]
            self._own[part] = self._solved(part)[part, np.arange(len(part))]
        return self._own[nodes]

    def _solved(self, nodes: np.ndarray) -> np.ndarray:
        return self._solve((np.arange(self._earth)[:, None] == nodes).astype(complex))

    @cached_property
    def _solve(self) -> Solve:
        ends = np.hstack([self._ends, [self._ties, np.full(len(self._ties), self._earth)]])
        admittances, count = np.r_[self._admittances, np.full(len(self._ties), _TIE_PU)], ends.shape[1]
        entries = np.repeat([1.0, -1.0], count), (ends.ravel(), np.tile(np.arange(count), 2))
        incidence = sparse.csr_array(entries, shape=(self._earth + 1, count))[:-1]
        return by_superlu(sparse.csc_array(incidence @ sparse.diags_array(admittances) @ incidence.T))


@once_if_frozen
def fault_network(case: Case) -> FaultNetwork:
    return FaultNetwork(case)


def source_admittance_pu(model: str, row: Row, bus_kv: float, base_mva: float) -> complex:
    """The admittance of a machine or an infinite bus, on the system base."""
    return 1 / _impedance_pu(model, row, bus_kv, base_mva)


def generators_left_out(case: Case) -> list[Row]:
    """The static generators that run and feed no fault: converters, and those with no machine's model."""
    kv = {row["idx"]: row.get("Vn", 110.0) for row in case.rows("Bus")}
    feeding = {generator for generator, _, _ in _sources(case, kv)}
    return [row for row in generators.static_generators(case) if row["idx"] not in feeding]


def _sources(case: Case, kv: Mapping[Idx, float]) -> Iterator[tuple[Idx, Idx, complex]]:
    """The static generator, the bus and the admittance of each machine and each infinite bus that runs."""
    running, modelled = {row["idx"] for row in generators.static_generators(case)}, generators.modelled(case)
    for model in systems.models_of("SynGen", "InfiniteBus"):
        for row in (row for row in case.rows(model) if in_service(row) and row["gen"] in running):
            yield row["gen"], row["bus"], source_admittance_pu(model, row, kv[row["bus"]], case.base_mva)
    for row in (row for row in case.rows("Slack") if row["idx"] in running and row["idx"] not in modelled):
        yield row["idx"], row["bus"], 1 / (1j * LEAST_IMPEDANCE_PU)


def _impedance_pu(model: str, row: Row, bus_kv: float, base_mva: float) -> complex:
    """A branch's or a source's, taken to the system base as ANDES does."""
    known = systems.catalogue().models[model].num_params

    def first(*names: str, otherwise: float) -> float:
        values = (row.get(name, known[name].default) for name in names if name in known)
        return float(next(values, otherwise))

    own = complex(first("r", "ra", otherwise=0.0), first("x", *_SOURCE_REACTANCES, otherwise=0.0))
    own *= (first("Vn1", "Vn", otherwise=bus_kv) / bus_kv) ** 2 * base_mva / first("Sn", otherwise=base_mva)
    return own if abs(own) > LEAST_IMPEDANCE_PU else 1j * LEAST_IMPEDANCE_PU


def _gain(seen: np.ndarray, admittances: np.ndarray) -> np.ndarray:
    """``(I + diag(y) Uᵀ Z U)⁻¹ diag(y)``, for the ``Uᵀ Z U`` that the new elements see."""
    return np.linalg.solve(np.eye(len(seen)) + admittances[:, None] * seen, np.diag(admittances))
