"""The linear algebra of implicit steps, and the solution of the network just after a disturbance."""

from collections.abc import Callable
from typing import Any

import kvxopt
import numpy as np
from kvxopt import klu
from scipy import sparse

from ..plugin.equations import Equations
from ..plugin.stepping import JUMP_S, JUMP_STAGES

# Its type hints leave out NumPy's arrays, which it takes.
_dense: Any = kvxopt.base.matrix
_sparse: Any = kvxopt.base.spmatrix

Solver = Callable[[np.ndarray], np.ndarray]

_ITERATIONS, _TOLERANCE, _FAST = 25, 1e-9, 0.1


class StalledError(Exception):
    """The integrator cannot go on. That need not mean that the equations have no solution."""


class NoConvergenceError(StalledError):
    """Not even the shortest step has a solution that Newton's method finds."""


class Pencil:
    """``shift * masses - J`` for one Jacobian, factorised for any shift with one ordering."""

    def __init__(self, equations: Equations, point: np.ndarray, time: float) -> None:
        # The imaginary part keeps the diagonal in the pattern, and marks where it is.
        both = sparse.csc_array(1j * sparse.eye_array(len(point)) - equations.jacobian(point, time))
        both.sort_indices()
        rows, columns = both.indices, np.repeat(np.arange(len(point)), np.diff(both.indptr))
        self._fixed, self._masses = both.data.real, both.data.imag * equations.masses[rows]
        self._pattern = _dense(rows.astype(int)), _dense(columns.astype(int)), both.shape
        self._analysed: dict[bool, tuple[Any, Any]] = {}

    def solver(self, shift: complex) -> Solver:
        """Raises ``ArithmeticError`` if the matrix is singular."""
        values, is_complex = _dense(shift * self._masses + self._fixed), isinstance(shift, complex)
        if is_complex not in self._analysed:
            whole = _sparse(values, *self._pattern)
            self._analysed[is_complex] = whole, klu.symbolic(whole)
        whole, ordering = self._analysed[is_complex]
        whole.V = values
        factors = klu.numeric(whole, ordering)

        def solve(right: np.ndarray) -> np.ndarray:
            solution = _dense(right)
            klu.solve(whole, ordering, factors, solution)
            return np.asarray(solution).reshape(right.shape)

        return solve


def after_jump(equations: Equations, load: np.ndarray, watched: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variables and the residual at t = 0⁺, from steps too short for any state to move.

    Newton's method may miss a distant solution, so a load that fails is tried again in stages. The last
    step lets the impulse pass that a filter without time constants makes of the jump.
    """
    for shares in ((1.0,), JUMP_STAGES):
        point = equations.start
        try:
            for share in (*shares, 1.0):
                point = _euler_step(equations, share * load, point, watched)
        except (StalledError, ArithmeticError):
            continue
        return point, equations.residual(point[:, None], JUMP_S)[0][:, 0]
    raise StalledError("no solution just after the step")


def _euler_step(equations: Equations, load: np.ndarray, start: np.ndarray, watched: np.ndarray) -> np.ndarray:
    point, solve, last = start.copy(), None, np.inf
    for _ in range(_ITERATIONS):
        residual = equations.residual(point[:, None], JUMP_S)[0][:, 0] + load
        solve = solve or Pencil(equations, point, JUMP_S).solver(1 / JUMP_S)
        change = solve(residual - equations.masses * (point - start) / JUMP_S)
        point += change
        size = np.abs(change[watched]).max()
        if not np.isfinite(point).all():
            break
        if size < _TOLERANCE:
            return point
        solve, last = (solve if size < _FAST * last and size < _FAST else None), size
    raise StalledError("Newton's method did not converge")
