"""The left and right eigenvectors of known modes, by inverse iteration on the sparse equations."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..descriptor import Descriptor
from .pencil import Resolvent
from .sweep import nearest_mode

_OFFSET = 1e-9
_ITERATIONS = 3
_SAME_EIGENVALUE = 1e-6


@dataclass(frozen=True)
class Eigenspace:
    """The left and right eigenvectors of a mode.

    ``J · right = E · right · Λ`` and ``leftᵀ · E · right = I``, with a column for each copy of a mode.
    """

    right: np.ndarray
    left: np.ndarray

    @classmethod
    def of(cls, system: Descriptor, eigenvalue: complex) -> "Eigenspace":
        """The eigenspace of a known eigenvalue.

        Identical machines repeat a mode, so the block widens until it holds a stranger.
        """
        size = max(abs(eigenvalue), 0.1)
        shift = (eigenvalue if eigenvalue.imag else eigenvalue.real) + _OFFSET * size
        resolvent, E, width = Resolvent(system, shift), system.E[:, None], 2
        while True:
            right = left = np.random.default_rng(0).standard_normal((len(E), width))
            for _ in range(_ITERATIONS):
                right = np.linalg.qr(resolvent.solve(E * right))[0]
                left = np.linalg.qr(resolvent.solve(E * left, transposed=True))[0]
            overlap = left.T @ (E * right)
            values = linalg.eigvals(left.T @ (system.J @ right), overlap)
            copies = max(int((np.abs(values - eigenvalue) < _SAME_EIGENVALUE * size).sum()), 1)
            if copies < width or width >= system.order:
                # Inverse iteration puts the nearest eigenvalues first.
                return cls(right[:, :copies], left[:, :copies] @ np.linalg.inv(overlap[:copies, :copies]).T)
            width = min(2 * width, system.order)

    @classmethod
    def near(cls, system: Descriptor, estimate: complex) -> "Eigenspace":
        return cls.of(system, nearest_mode(system, estimate))

    def real(self) -> "Eigenspace":
        """The real basis of this space and its conjugate."""
        if np.isrealobj(self.right):
            return self
        return Eigenspace(
            np.hstack([self.right.real, self.right.imag]), 2 * np.hstack([self.left.real, -self.left.imag])
        )
