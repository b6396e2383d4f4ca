"""Traced formulas as a graph of scalar operations, made as small as it can be.

Most of ANDES's algebraic equations only give a name to a formula. Their unknowns become nodes of the graph,
which halves the system that Newton's method solves, and makes it meet a limiter's corner exactly.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ..kernel.formulas import OPERATIONS, SUM, Formulas
from .tracing import ONE, Expression, UntraceableError, Value

INPUT = -1
"""The operation of an unknown or a setting."""


class Placed(NamedTuple):
    """A value, the ``rows`` that it is added to, and the number of the device that adds each entry."""

    rows: np.ndarray
    value: Value
    owners: np.ndarray


class Terms(NamedTuple):
    """The entries of a sparse matrix. Those of one row keep their order."""

    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    owners: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable["Terms"]) -> "Terms":
        none = cls(*(np.zeros(0, dtype=kind) for kind in (int, int, float, int)))
        return cls(*map(np.concatenate, zip(none, *parts, strict=True)))

    def only(self, which: np.ndarray) -> "Terms":
        return Terms(*(part[which] for part in self))

    def by_rows(self) -> "Terms":
        return self.only(np.argsort(self.rows, kind="stable"))


@dataclass(frozen=True)
class Program:
    """Traced equations as a list of scalar operations.

    Slots hold ``size`` unknowns, then the settings, then the nodes, each after those that it needs.

    ``operations`` is by slot. The rows of the nodes' ``terms`` are slots, and those of the ``outputs`` are
    the traced ones. ``unknowns`` gives the traced address of each.
    """

    unknowns: np.ndarray
    operations: np.ndarray
    terms: Terms
    outputs: Terms

    @classmethod
    def of(cls, size: int, settings: int, placed: Sequence[Placed], may_eliminate: np.ndarray) -> "Program":
        """The program of some traced rows.

        The first ``size`` rows are the equations of the unknowns, of which some ``may_eliminate``.
        """
        graph = _ScalarGraph(size, settings)
        for node in _needed(each.value for each in placed):
            graph.add(node)
        outputs = Terms.joined(part for each in placed for part in graph.terms_of(*each))
        operations, terms = np.concatenate(graph.operations), Terms.joined(graph.terms)
        terms, outputs = terms.only(terms.weights != 0), outputs.only(outputs.weights != 0)
        eliminated, definitions = _definitions(terms, outputs, may_eliminate, len(operations))
        operations[eliminated] = SUM
        outputs = outputs.only(~np.isin(outputs.rows, eliminated))
        terms, outputs = _without_copies(operations, Terms.joined([terms, definitions]), outputs)
        terms, outputs = _without_twin_products(operations, terms.by_rows(), outputs)
        order = _schedule(operations, terms, outputs)
        places = np.full(len(operations), -1)
        places[order] = np.arange(len(order))
        terms = terms._replace(rows=places[terms.rows], columns=places[terms.columns])
        return cls(
            order[order < size][: size - len(eliminated)],
            operations[order],
            terms.only(terms.rows >= 0).by_rows(),
            outputs._replace(columns=places[outputs.columns]),
        )


def formulas_of(operations: np.ndarray, terms: Terms) -> Formulas:
    """The kernel's form, for ``terms`` that are in the order of their slots."""
    firsts = np.flatnonzero(np.diff(operations, prepend=INPUT))
    groups = np.column_stack([operations[firsts], firsts, np.r_[firsts[1:], len(operations)]])
    starts = np.searchsorted(terms.rows, np.arange(len(operations) + 1))
    return Formulas(
        groups.astype(np.uint32), starts.astype(np.uint32), terms.columns.astype(np.uint32), terms.weights
    )


class _ScalarGraph:
    """Gives each entry of each traced node a slot. An argument that is a weighted sum gets one too."""

    def __init__(self, size: int, settings: int) -> None:
        self._size, self._end = size, size + settings
        self.operations, self.terms = [np.full(self._end, INPUT)], list[Terms]()
        self._slots: dict[Expression, np.ndarray] = {}
        self._sums: dict[object, np.ndarray] = {}

    def add(self, node: Expression) -> None:
        arguments = [self._argument(each) for each in node.arguments]
        self._slots[node] = own = self._new(OPERATIONS.index(node.operation), node.size)
        self.terms += [Terms(own, each, np.ones(node.size), own) for each in arguments]

    def terms_of(self, rows: np.ndarray, value: Value, owners: np.ndarray) -> list[Terms]:
        weighted = [(self._slots_of(node), weight) for node, weight in value.terms.items()]
        weighted.append((np.full(len(rows), self._size - ONE - 1), value.offset))
        return [Terms(rows, slots, weight * np.ones(len(rows)), owners) for slots, weight in weighted]

    def _argument(self, value: Value) -> np.ndarray:
        key = value.graph, value.key()
        if key not in self._sums:
            self._sums[key] = own = self._new(SUM, value.graph.size)
            self.terms += self.terms_of(own, value, own)
        return self._sums[key]

    def _new(self, operation: int, count: int) -> np.ndarray:
        self.operations.append(np.full(count, operation))
        self._end += count
        return np.arange(self._end - count, self._end)

    def _slots_of(self, node: Expression) -> np.ndarray:
        if node.addresses is None:
            return self._slots[node]
        if node.source is not None:
            return self._slots_of(node.source)[node.addresses]
        return np.where(node.addresses < 0, self._size - node.addresses - 1, node.addresses)


def _needed(values: Iterable[Value]) -> list[Expression]:
    """The operations that the values depend on, each after those that it needs."""
    found: dict[Expression, None] = {}
    waiting = [node for value in values for node in value.terms]
    while waiting:
        if (node := waiting.pop()) not in found:
            if node.addresses is None and not (node.arguments and node.operation in OPERATIONS):
                raise UntraceableError(f"the equations depend on {node.operation}")
            found[node] = None
            waiting += [each for argument in node.arguments for each in argument.terms]
            waiting += [node.source] if node.source else []
    return sorted((node for node in found if node.addresses is None), key=lambda node: node.depth)


def _definitions(terms: Terms, outputs: Terms, wanted: np.ndarray, slots: int) -> tuple[np.ndarray, Terms]:
    """The ``wanted`` unknowns that their own equations give explicitly, and the sums that they then are.

    In each loop of such definitions, the unknown that is used most stays an unknown.
    """
    size = len(wanted)
    equations = outputs.only(outputs.rows < size)
    is_own = equations.rows == equations.columns
    factors = np.bincount(equations.rows[is_own], equations.weights[is_own], size)
    is_explicit, others = (
        np.r_[wanted & (factors != 0), np.zeros(slots - size, bool)],
        equations.only(~is_own),
    )
    while True:
        definitions = others.only(is_explicit[others.rows])
        edges = Terms.joined([terms, definitions])
        loops = connected_components(_adjacency(edges, slots), connection="strong")[1]
        looped = np.flatnonzero(is_explicit & (np.bincount(loops)[loops] > 1))
        if not len(looped):
            weights = -definitions.weights / factors[definitions.rows]
            return np.flatnonzero(is_explicit), definitions._replace(weights=weights)
        uses = np.bincount(edges.columns[loops[edges.rows] == loops[edges.columns]], minlength=slots)
        looped = looped[np.argsort(-uses[looped], kind="stable")]
        is_explicit[looped[np.unique(loops[looped], return_index=True)[1]]] = False


def _without_copies(operations: np.ndarray, terms: Terms, outputs: Terms) -> tuple[Terms, Terms]:
    """Pass over each sum of one term: for any other sum, and for any operation if its weight is 1."""
    is_single = (operations == SUM) & (np.bincount(terms.rows, minlength=len(operations)) == 1)
    sources, scales = np.arange(len(operations)), np.ones(len(operations))
    single = terms.only(is_single[terms.rows])
    sources[single.rows], scales[single.rows] = single.columns, single.weights
    while (sources[sources] != sources).any():
        sources, scales = sources[sources], scales * scales[sources]

    def passed(own: Terms, is_sum: np.ndarray | bool) -> Terms:
        may_pass = is_sum | (scales[own.columns] == 1)
        return own._replace(
            columns=np.where(may_pass, sources[own.columns], own.columns),
            weights=np.where(may_pass, scales[own.columns], 1.0) * own.weights,
        )

    return passed(terms, operations[terms.rows] == SUM), passed(outputs, True)


def _without_twin_products(operations: np.ndarray, terms: Terms, outputs: Terms) -> tuple[Terms, Terms]:
    """Every branch and load at a bus squares its voltage. One of those products serves them all."""
    products = terms.only(operations[terms.rows] == OPERATIONS.index("multiply"))
    factors = np.sort(products.columns.reshape(-1, 2), axis=1)
    _, firsts, kinds = np.unique(factors @ [len(operations), 1], return_index=True, return_inverse=True)
    slots = np.arange(len(operations))
    slots[products.rows[::2]] = products.rows[::2][firsts][kinds]
    return terms._replace(columns=slots[terms.columns]), outputs._replace(columns=slots[outputs.columns])


def _schedule(operations: np.ndarray, terms: Terms, outputs: Terms) -> np.ndarray:
    """The inputs, and then the nodes that the outputs need: by depth, operation and number of terms."""
    slots = len(operations)
    needs = _adjacency(Terms.joined([terms, outputs._replace(rows=0 * outputs.rows + slots)]), slots + 1)
    is_used = np.r_[operations == INPUT, False]
    is_used[breadth_first_order(needs, slots, return_predecessors=False)] = True
    depths, is_waiting = np.zeros(slots + 1, dtype=int), np.r_[operations != INPUT, False]
    while is_waiting.any():
        depths += is_waiting
        is_waiting = is_waiting & (needs @ is_waiting > 0)
    order = np.lexsort((np.bincount(terms.rows, minlength=slots), operations, depths[:-1]))
    return order[is_used[order]]


def _adjacency(terms: Terms, slots: int) -> sparse.csr_array:
    places = terms.rows.astype(np.int32), terms.columns.astype(np.int32)
    return sparse.csr_array((np.ones(len(terms.rows)), places), (slots, slots))
