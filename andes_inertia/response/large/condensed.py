"""A transfer matrix with many rows and columns, from the network's equations alone.

The devices' unknowns fall into small blocks, each of which sees a few of the network's. They are eliminated
together, with one solve for each of those few. What is left is a fraction of the size, and takes all the
other solves.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from ...errors import NumericalError
from ..descriptor import Descriptor
from ..sparse_lu import Solve, by_klu
from .pencil import Resolvent

_MOST_SEEN = 12
_COLUMNS_AT_ONCE = 64
_PROBE_FREQUENCY, _PROBE_TOLERANCE = 0.7 + 5.3j, 1e-7


@dataclass(frozen=True)
class Transfer:
    """``C M⁻¹ B`` at one frequency, where ``solve`` is with M."""

    solve: Solve
    B: sparse.csc_array
    C: sparse.csr_array

    def part(self, rows: slice = slice(None), columns: slice = slice(None)) -> np.ndarray:
        """A block of the matrix. It takes a solve for each output, or for each input if they are fewer."""
        B, C = self.B[:, columns], self.C[rows]
        backwards = C.shape[0] < B.shape[1]
        sources, readers = (sparse.csc_array(C.T), sparse.csr_array(B.T)) if backwards else (B, C)
        used = np.unique(readers.indices)  # SciPy would copy all of each solution.
        readers, values = readers[:, used], np.zeros((readers.shape[0], sources.shape[1]), dtype=complex)
        for start in range(0, sources.shape[1], _COLUMNS_AT_ONCE):
            own = slice(start, start + _COLUMNS_AT_ONCE)
            solved = self.solve(sources[:, own].astype(complex).toarray(order="F"), backwards)
            values[:, own] = readers @ solved[used]
        return values.T if backwards else values


def transfer_of(system: Descriptor, network: Iterable[int]) -> Callable[[complex], Transfer]:
    """The system's transfer matrix as a function of s.

    ``network`` has the places of the unknowns that tie the others together.
    """

    def whole(s: complex) -> Transfer:
        return Transfer(Resolvent(system, s).solve, system.B, system.C)

    inner, block = _blocks(system, np.union1d(list(network), system.B.nonzero()[0]).astype(int))
    with suppress(NumericalError):  # A block may be singular, or nearly, though the whole is not.
        if len(inner):
            condensed = _Condensed(system, inner, block).at
            inputs = system.B @ np.random.default_rng(0).standard_normal((system.B.shape[1], 1)) + 0j
            small, full = condensed(_PROBE_FREQUENCY), whole(_PROBE_FREQUENCY)
            true = full.C @ full.solve(inputs)
            error = small.C @ small.solve(np.delete(inputs, inner, axis=0)) - true
            if np.linalg.norm(error) <= _PROBE_TOLERANCE * np.linalg.norm(true):
                return condensed
    return whole


class _Condensed:
    def __init__(self, system: Descriptor, inner: np.ndarray, block: np.ndarray) -> None:
        J, outer = sparse.csr_array(system.J), np.setdiff1d(np.arange(len(system.E)), inner)
        self._inner, self._outer, self._back = _part(system, inner), _part(system, outer), J[outer][:, inner]

        # Column k of `_pushes` holds, for every block, the kth of the outer unknowns that it sees.
        pushed = J[inner][:, outer].tocoo()
        pushed.eliminate_zeros()
        pairs, pair = np.unique(block[pushed.row] * len(outer) + pushed.col, return_inverse=True)
        owner, seen = np.divmod(pairs, len(outer))
        turn = np.arange(len(pairs)) - np.searchsorted(owner, owner)
        self._pushes = np.zeros((len(inner), turn.max(initial=-1) + 1), order="F")
        self._pushes[pushed.row, turn[pair]] = pushed.data

        read = np.union1d(self._back.nonzero()[1], self._inner.C.nonzero()[1])
        pairs_of = sparse.csr_array(
            (np.ones(len(pairs)), (owner, np.arange(len(pairs)))), (len(inner) + len(outer), len(pairs))
        )
        rows, own = pairs_of[block[read]].nonzero()
        self._rows, self._turns, self._columns = read[rows], turn[own], seen[own]

    def at(self, s: complex) -> Transfer:
        followed = Resolvent(self._inner, s).solve(self._pushes)[self._rows, self._turns]
        following = sparse.csr_array((followed, (self._rows, self._columns)), self._back.shape[::-1])
        solve = by_klu(self._outer.pencil(s) - self._back @ following)
        return Transfer(solve, self._outer.B, sparse.csr_array(self._outer.C + self._inner.C @ following))


def _part(system: Descriptor, places: np.ndarray) -> Descriptor:
    return Descriptor(system.E[places], system.J[:, places][places], system.B[places], system.C[:, places])


def _blocks(system: Descriptor, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns to eliminate, and each one's block. A block stays if it holds a bus, or sees too many."""
    pattern = sparse.csr_array(abs(system.J) + sparse.diags_array(abs(system.E)))
    pattern.eliminate_zeros()
    free = np.setdiff1d(np.arange(len(system.E)), kept)
    among = pattern[free][:, free]
    count, block = connected_components(among, directed=False)
    members = sparse.csr_array((np.ones(len(free)), (block, free)), (count, len(system.E)))
    stays = np.diff((members @ pattern[:, kept]).indptr) > _MOST_SEEN
    stays[block[maximum_bipartite_matching(among) < 0]] = True
    return free[~stays[block]], block[~stays[block]].astype(np.int64)
