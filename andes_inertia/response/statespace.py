"""Dense linear systems, and the few ways in which they are joined."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components


@dataclass(frozen=True)
class StateSpace:
    """``x' = A x + B u``, ``y = C x + D u``."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray

    @classmethod
    def static(cls, gain: np.ndarray) -> "StateSpace":
        outputs, inputs = gain.shape
        return cls(np.zeros((0, 0)), np.zeros((0, inputs)), np.zeros((outputs, 0)), gain)

    @classmethod
    def identity(cls, size: int) -> "StateSpace":
        return cls.static(np.eye(size))

    @classmethod
    def side_by_side(cls, systems: Sequence["StateSpace"]) -> "StateSpace":
        return cls(*(_block_diagonal([getattr(part, name) for part in systems]) for name in "ABCD"))

    @property
    def order(self) -> int:
        return len(self.A)

    def then(self, other: "StateSpace") -> "StateSpace":
        """This system's outputs feeding the other's inputs."""
        A = _block_diagonal([self.A, other.A])
        A[self.order :, : self.order] = other.B @ self.C
        B = np.vstack([self.B, other.B @ self.D])
        return StateSpace(A, B, np.hstack([other.D @ self.C, other.C]), other.D @ self.D)

    def select(self, outputs: np.ndarray, inputs: np.ndarray) -> "StateSpace":
        return StateSpace(self.A, self.B[:, inputs], self.C[outputs], self.D[np.ix_(outputs, inputs)])

    def transfer(self, s: complex) -> np.ndarray:
        return self.C @ np.linalg.solve(s * np.eye(self.order) - self.A, self.B) + self.D

    def transfers(self, points: np.ndarray) -> np.ndarray:
        """``transfer`` at each point, for many small systems side by side: one is solved at a time."""
        found = np.zeros((len(points), *self.D.shape), dtype=complex) + self.D
        count, parts = connected_components(self.A != 0, directed=False) if self.order else (0, None)
        for states in (np.flatnonzero(parts == part) for part in range(count)):
            A, B, C = self.A[np.ix_(states, states)], self.B[states], self.C[:, states]
            rows, columns = np.flatnonzero(C.any(axis=1)), np.flatnonzero(B.any(axis=0))
            resolved = np.linalg.solve(points[:, None, None] * np.eye(len(A)) - A, B[None, :, columns])
            found[:, rows[:, None], columns] += C[rows] @ resolved
        return found

    def quick_transfer(self) -> Callable[[complex], np.ndarray]:
        """``transfer`` for many values of s: in Schur form, each costs one triangular solve."""
        A, (scale, _) = linalg.matrix_balance(self.A, permute=False, separate=True)
        T, Q = linalg.rsf2csf(*linalg.schur(A))
        B, C, identity = Q.conj().T @ (self.B / scale[:, None]), (self.C * scale) @ Q, np.eye(self.order)
        return lambda s: C @ linalg.solve_triangular(s * identity - T, B, check_finite=False) + self.D

    def without_idle_states(self) -> tuple["StateSpace", np.ndarray]:
        """Drop the states that lie on no path from an input to an output, and return their eigenvalues.

        Bypassed filter blocks and machines out of service leave many such states, often with repeated
        eigenvalues. No feedback can move those.
        """
        links = self.A != 0
        live = _reached(links.T, np.count_nonzero(self.B, 1)) & _reached(links, np.count_nonzero(self.C, 0))
        idle = np.linalg.eigvals(self.A[np.ix_(~live, ~live)]).astype(complex)
        return StateSpace(self.A[np.ix_(live, live)], self.B[live], self.C[:, live], self.D), idle


def _block_diagonal(blocks: list[np.ndarray]) -> np.ndarray:
    """A block-diagonal matrix. SciPy's function takes a tenth of a small study's time."""
    whole = np.zeros((sum(block.shape[0] for block in blocks), sum(block.shape[1] for block in blocks)))
    row = column = 0
    for block in blocks:
        whole[row : row + block.shape[0], column : column + block.shape[1]] = block
        row, column = row + block.shape[0], column + block.shape[1]
    return whole


def _reached(links: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Which nodes a path from a source leads to, where ``links[i, j]`` leads from i to j."""
    size = len(sources)
    graph = np.zeros((size + 1, size + 1), dtype=bool)
    graph[:size, :size], graph[size, :size] = links, sources
    reached = np.zeros(size + 1, dtype=bool)
    reached[breadth_first_order(sparse.csr_array(graph), size, return_predecessors=False)] = True
    return reached[:size]
