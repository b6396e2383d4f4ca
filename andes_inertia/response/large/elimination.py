"""A sparse system with fewer algebraic unknowns, and the same states, inputs and outputs.

Eliminating them does not depend on s, so it is done once for all the solves of a sweep or a step response.
That takes the controllers' signals and most buses away, and leaves those that would fill the matrix in.
"""

import numpy as np
from scipy import sparse

from ..descriptor import Descriptor

_LEAST_PIVOT = 1e-3  # Of its row's largest entry.
_MOST_FILL = 150  # Entries that eliminating one unknown may touch.
_WORTH_A_ROUND = 0.02  # Of the unknowns.


def with_fewer_unknowns(system: Descriptor) -> Descriptor:
    """The system after rounds of Gaussian elimination, each of cheap unknowns that share no equation."""
    J, kept = sparse.csr_array(system.J), np.arange(len(system.E))
    must_stay = system.E != 0
    must_stay[system.B.nonzero()[0]] = must_stay[system.C.nonzero()[1]] = True
    while len(chosen := _independent_pivots(J, must_stay[kept])) > _WORTH_A_ROUND * len(kept):
        others = np.delete(np.arange(len(kept)), chosen)
        definitions, rest = J[chosen][:, others], J[others]
        definitions.data /= np.repeat(J.diagonal()[chosen], np.diff(definitions.indptr))
        J, kept = rest[:, others] - rest[:, chosen] @ definitions, kept[others]
    return Descriptor(system.E[kept], J.tocsc(), system.B[kept], system.C[:, kept])


def _independent_pivots(J: sparse.csr_array, must_stay: np.ndarray) -> np.ndarray:
    """The places of the pivots that are cheaper, by Markowitz's count, than any neighbour that could go."""
    size, lengths = len(must_stay), np.diff(J.indptr)
    rows, columns, largest = np.repeat(np.arange(size), lengths), J.indices, np.zeros(size)
    np.maximum.at(largest, rows, np.abs(J.data))
    fill = (lengths - 1) * (np.bincount(columns, minlength=size) - 1)
    may_go = ~must_stay & (np.abs(J.diagonal()) > _LEAST_PIVOT * largest) & (fill <= _MOST_FILL)
    # Ties are broken at random, or a chain would lose one unknown in each round.
    rank, chosen = fill + np.random.default_rng(0).random(size), np.zeros(size, dtype=bool)
    while may_go.any():
        both = may_go[rows] & may_go[columns] & (rows != columns)
        rows, columns, is_best = rows[both], columns[both], may_go.copy()
        is_best[np.where(rank[rows] > rank[columns], rows, columns)] = False
        chosen |= is_best
        may_go &= ~is_best
        may_go[rows[is_best[columns]]] = may_go[columns[is_best[rows]]] = False
    return np.flatnonzero(chosen)
