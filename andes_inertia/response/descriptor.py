"""Sparse differential-algebraic systems, and their reduction to a state space.

The algebraic equations that can be solved for their unknowns are eliminated with one sparse factorisation.
A filter block bypassed by zero time constants leaves a remainder of index 2,

    x' = A x + G z + B u,    0 = H x + R u,

which is differentiated once to find z. The states that the constraint fixes are then removed.

ANDES's ``EIG`` has no B or C, and is wrong with such a block. Every reduction is compared with the unreduced
equations before it is used.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.sparse.linalg import splu

from ..errors import NumericalError
from .statespace import StateSpace

_RANK_TOLERANCE = 1e-11
_PROBE_FREQUENCY = 0.7 + 5.3j
_PROBE_TOLERANCE = 1e-6
_COLUMNS_PER_SOLVE = 256


@dataclass(frozen=True)
class Descriptor:
    """``diag(E) x' = J x + B u``, ``y = C x``. A zero in ``E`` marks an algebraic equation."""

    E: np.ndarray
    J: sparse.csc_array
    B: sparse.csc_array
    C: sparse.csr_array

    @property
    def order(self) -> int:
        return int(np.count_nonzero(self.E))

    def pencil(self, s: complex) -> sparse.csc_array:
        return sparse.csc_array(sparse.diags_array(s * self.E) - self.J)

    def reduced(self) -> tuple[StateSpace, np.ndarray]:
        """The same system with no algebraic part, and the place in ``x`` of each state that it keeps."""
        states = np.flatnonzero(self.E)
        stacked = self._eliminate_solvable(states)
        stacked[: len(states)] /= self.E[states, None]
        system, kept = _resolve_constraints(stacked, len(states), self.C.shape[0])
        self._verify(system)
        return system, states[kept]

    def _eliminate_solvable(self, states: np.ndarray) -> np.ndarray:
        """The Schur complement, with rows (states, constraints, outputs) and columns (states, z, inputs)."""
        size = len(self.E)
        whole = sparse.block_array([[self.J, self.B], [self.C, None]], format="csr")
        algebraic = np.flatnonzero(self.E == 0)
        block = sparse.csr_array(whole[algebraic][:, algebraic])
        block.eliminate_zeros()
        rows, columns = (algebraic[chosen] for chosen in _solvable_part(block))
        other_rows = np.r_[states, np.setdiff1d(algebraic, rows), size : whole.shape[0]]
        other_columns = np.r_[states, np.setdiff1d(algebraic, columns), size : whole.shape[1]]
        result = whole[other_rows][:, other_columns].toarray()
        if not len(rows):
            return result
        try:
            factors = splu(sparse.csc_array(whole[rows][:, columns]))
        except RuntimeError as error:
            raise NumericalError("the algebraic equations are singular at the operating point") from error
        drive, effect = sparse.csc_array(whole[rows][:, other_columns]), whole[other_rows][:, columns]
        for start in range(0, len(other_columns), _COLUMNS_PER_SOLVE):
            part = slice(start, start + _COLUMNS_PER_SOLVE)
            result[:, part] -= effect @ factors.solve(drive[:, part].toarray())
        return result

    def _verify(self, system: StateSpace) -> None:
        """Compare with the unreduced pencil, along one mixture of the inputs."""
        if not system.D.size:
            return
        mixture = np.random.default_rng(0).standard_normal((self.B.shape[1], 1))
        exact = self.C @ splu(self.pencil(_PROBE_FREQUENCY)).solve((self.B @ mixture).astype(complex))
        reduced = StateSpace.static(mixture).then(system).transfer(_PROBE_FREQUENCY)
        if not np.linalg.norm(reduced - exact) <= _PROBE_TOLERANCE * np.linalg.norm(exact):
            raise NumericalError("the reduced linear model does not match the case's equations")


def _solvable_part(block: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of a largest submatrix that has a full diagonal after reordering."""
    column_of_row = maximum_bipartite_matching(sparse.csr_matrix(block), perm_type="column")
    rows = np.flatnonzero(column_of_row >= 0)
    return rows, np.sort(column_of_row[rows])


def _resolve_constraints(stacked: np.ndarray, order: int, outputs: int) -> tuple[StateSpace, np.ndarray]:
    count = len(stacked) - order - outputs
    x, z, u = slice(order), slice(order, order + count), slice(order + count, None)
    A, B, C, D = stacked[x, x], stacked[x, u], stacked[u, x], stacked[u, u]
    if not count:
        return StateSpace(A, B, C, D), np.arange(order)

    G, H, R, Cz = stacked[x, z], stacked[z, x], stacked[z, u], stacked[u, z]
    row_size = np.abs(H).max(axis=1, keepdims=True, initial=0.0)
    column_size = np.abs(G).max(axis=0, keepdims=True, initial=0.0)
    if not (row_size.all() and column_size.all()):
        raise NumericalError("the case's equations leave an algebraic variable undetermined")
    H, R, G, Cz = H / row_size, R / row_size, G / column_size, Cz / column_size
    if linalg.svdvals(H @ G)[-1] < _RANK_TOLERANCE:
        raise NumericalError("a controller differentiates its input twice with no lag (DAE index above 2)")

    # Shifting x by the jump that an input step forces on it leaves a homogeneous constraint.
    solved = np.linalg.solve(H @ G, np.hstack([H, R]))
    z_of_rate, jump = solved[:, :order], -G @ solved[:, order:]
    B, D = B + A @ jump, D + C @ jump
    z_of_x, z_of_u = -z_of_rate @ A, -z_of_rate @ B
    A, B, C, D = A + G @ z_of_x, B + G @ z_of_u, C + Cz @ z_of_x, D + Cz @ z_of_u

    # Prefer to remove the states that z drives: they belong to the bypassed blocks, not to the machines.
    preference = np.where(np.abs(G).max(axis=1) > _RANK_TOLERANCE, 1.0, 1e-4)
    pivots = linalg.qr(H * preference, mode="r", pivoting=True)[1]
    fixed, kept = pivots[:count], np.sort(pivots[count:])
    fixed_of_kept = -np.linalg.solve(H[:, fixed], H[:, kept])
    A = A[np.ix_(kept, kept)] + A[np.ix_(kept, fixed)] @ fixed_of_kept
    return StateSpace(A, B[kept], C[:, kept] + C[:, fixed] @ fixed_of_kept, D), kept
