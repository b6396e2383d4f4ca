"""The Lagrangian's curvature, in a form that a linear program can hold.

Its convex part is a sum of squares, ``½ Σ (r · step)²``. Each square becomes a chain of segments whose slopes
rise, so the program fills them in order and stays linear.
"""

import numpy as np

from ..response.engine import Lagrangian, SensitiveResponse
from .highs import LinearProgram
from .point import Point

# Of ``r · step``, whose half square is in units of the merit.
_BREAKS = np.r_[0.0, np.geomspace(5e-4, 2.0, 22)]
_SLOPES = (_BREAKS[1:] + _BREAKS[:-1]) / 2
_FLAT = 1e-5


def hessian(point: Point[SensitiveResponse], lagrangians: list[Lagrangian]) -> np.ndarray:
    """The Hessian of the Lagrangians by all the gains, flattened."""
    size = point.gains[0].size
    total = np.zeros((point.gains.size, point.gains.size))
    for number, (loop, lagrangian) in enumerate(zip(point.problem.loops, lagrangians, strict=True)):
        if lagrangian.peaks or len(lagrangian.eigenvalues):
            own = slice(loop.schedule * size, (loop.schedule + 1) * size)
            total[own, own] += point.response(number).curvature(lagrangian)
    return np.nan_to_num(total, posinf=0.0, neginf=0.0)


def convex_roots(matrix: np.ndarray, moving: np.ndarray) -> np.ndarray:
    """Rows r with ``Σ r rᵀ`` the positive part of the matrix, on the variables that are ``moving``."""
    part = matrix[np.ix_(moving, moving)]
    # Small and large devices differ in curvature by orders, so each variable is first given its own scale.
    scale = np.sqrt(np.maximum(np.abs(np.diag(part)), _FLAT))
    values, vectors = np.linalg.eigh(part / scale / scale[:, None])
    roots = np.zeros((len(values), len(matrix)))
    roots[:, moving] = np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T * scale
    return roots[(roots**2).sum(axis=1) > _FLAT][::-1]


def add_squares(program: LinearProgram, steps: np.ndarray, roots: np.ndarray, reach: np.ndarray) -> None:
    """Add ``½ Σ (root · x[steps])²`` to the cost. ``reach`` bounds the size of each step."""
    for number, root in enumerate(roots):
        count = max(int(np.searchsorted(_BREAKS[:-1], np.abs(root) @ reach)), 1)
        keys = [("segment", number, place) for place in range(count)]
        lengths = np.r_[np.diff(_BREAKS)[: count - 1], np.inf]
        segments = program.add_columns(keys, _SLOPES[:count], 0.0, lengths)
        used = np.flatnonzero(root)
        values = np.array([np.r_[sign * root[used], -np.ones(count)] for sign in (1, -1)])
        program.add_rows([("above", number), ("below", number)], np.r_[steps[used], segments], values, 0.0)
