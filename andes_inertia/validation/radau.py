"""Radau IIA collocation of order 5, with steps chosen by the defect of each step's polynomial.

SciPy's Radau takes no algebraic equations, and knows no limits on states.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from ..plugin.equations import Equations
from .accuracy import ErrorControl
from .newton import NoConvergenceError, Pencil, Solver, StalledError, after_jump

NODES = np.array([0.0, (4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
_COEFFICIENTS = np.linalg.inv(polynomial.polyvander(NODES, 3))


def interpolation(shares: np.ndarray, derivative: int = 0) -> np.ndarray:
    """Takes rows of values at the ``NODES`` of a step to rows of values at these shares of it."""
    coefficients = polynomial.polyder(_COEFFICIENTS, derivative) if derivative else _COEFFICIENTS
    return coefficients.T @ shares ** np.arange(len(coefficients))[:, None]


_STAGES = NODES[1:]
_SLOPES = interpolation(_STAGES, 1)[1:]
# In the eigenvectors of these slopes, the stages part into one real system and a conjugate pair.
_SHIFTS, _VECTORS = np.linalg.eig(_SLOPES)
_REAL, _PAIR = np.abs(_SHIFTS.imag).argmin(), _SHIFTS.imag.argmax()
_BACK = np.linalg.inv(_VECTORS)
_INTO = np.column_stack([_VECTORS[:, _REAL].real, _VECTORS[:, _PAIR].real, _VECTORS[:, _PAIR].imag])
_OUT_OF = np.array([_BACK[_REAL].real, 2 * _BACK[_PAIR].real, -2 * _BACK[_PAIR].imag])
# Where the polynomial is furthest from the solution. A corner cannot hide from both.
_CHECKS = np.array([0.4, 0.86])
_AT_CHECKS, _SLOPES_AT_CHECKS = interpolation(_CHECKS), interpolation(_CHECKS, 1)

_FIRST_S, _SHORTEST_S = 1e-4, 1e-5
_RUNG = 2**0.5
_ITERATIONS, _NEWTON_SHARE, _SLOW = 7, 0.03, 4
_MOST_FORCED_STEPS, _KEPT_FACTORS = 2000, 6
# In steps. One from before a limit was met inflates the error estimate, and Newton's method never objects.
_OLDEST_JACOBIAN = 20


@dataclass(frozen=True)
class RadauStep:
    """The variables, and the rates of the states, at the ``NODES``."""

    start_s: float
    size_s: float
    values: np.ndarray
    rates: np.ndarray


class Radau:
    """Sizes come from a ladder, so that one Jacobian's factors serve many steps."""

    def __init__(self, equations: Equations, load: np.ndarray, accuracy: ErrorControl) -> None:
        self._equations, self._load, self._accuracy = equations, load[:, None], accuracy
        self._masses = equations.masses[:, None]
        self._time = 0.0
        self.point, residual = after_jump(equations, load, accuracy.watched)
        self.rate = np.divide(
            residual, equations.masses, out=np.zeros(len(load)), where=equations.masses != 0
        )
        self._last: RadauStep | None = None
        self._held = np.zeros(0, dtype=int)
        self._pencil: Pencil | None = None
        self._pencil_age = 0
        self._factors: dict[float, tuple[Solver, Solver]] = {}
        accuracy.note(self.point[:, None], self.rate[:, None])

    def steps(self, horizon_s: float, longest_s: float) -> Iterator[RadauStep]:
        rung = max(0, round(np.log(longest_s / _FIRST_S) / np.log(_RUNG)))
        forced, may_grow = 0, True
        while (left := horizon_s - self._time) > 1e-9 * horizon_s:
            size = longest_s / _RUNG**rung
            is_shortest = size <= _SHORTEST_S
            size = left if left < 1.01 * size else size
            step, error, excess = self._attempt(size)
            if step is None or (error > 1 and not is_shortest):
                if is_shortest:
                    raise NoConvergenceError(f"no step converges at t = {self._time:.3f} s")
                rung += (
                    2 if step is None else int(np.clip(np.ceil(np.log(error) / np.log(_RUNG) / 2.5), 1, 6))
                )
                may_grow = False
                continue
            # No step is short enough for a signal that jumps. One that keeps jumping slides along a switch.
            if (forced := forced + is_shortest) > _MOST_FORCED_STEPS:
                raise StalledError(f"a switch chatters at t = {self._time:.3f} s")
            if not self._equations.hold_at(step.values, self._time + size):
                raise StalledError(f"a block with a memory acts at t = {self._time:.3f} s")
            self._accept(step, excess)
            yield step
            room = np.log(0.7 / max(error, 1e-6)) / np.log(_RUNG) / 4
            rung, may_grow = max(0, rung - int(np.clip(room, 0, 4 * may_grow))), True

    def _attempt(self, size: float) -> tuple[RadauStep | None, float, np.ndarray]:
        """With the Jacobian at hand and, failing that, a new one."""
        guess = self._guess(size)
        for is_fresh in (False, True):
            if self._pencil is None:
                is_fresh, middle = True, self.point + guess[:, 1]
                self._pencil = Pencil(self._equations, middle, self._time + size * _STAGES[1])
                self._pencil_age = 0
                self._factors.clear()
            try:
                solvers = self._solvers(self._pencil, size)
                moves, iterations = self._solved(guess.copy(), size, *solvers)
            except ArithmeticError:
                moves, iterations = None, _ITERATIONS
            if moves is None or (iterations > _SLOW and not is_fresh):
                self._pencil = None
            if moves is not None:
                return self._judged(moves, size, solvers[0])
            if is_fresh:
                break
        return None, np.inf, guess

    def _guess(self, size: float) -> np.ndarray:
        if (last := self._last) is None:
            return np.zeros((len(self.point), len(_STAGES)))
        guess = last.values @ interpolation(1 + _STAGES * size / last.size_s) - last.values[:, -1:]
        guess[self._held] = (last.values[self._held, 1:] - last.values[self._held, :1]) * min(
            1.0, size / last.size_s
        )
        return guess

    def _solvers(self, pencil: Pencil, size: float) -> tuple[Solver, Solver]:
        if size not in self._factors:
            if len(self._factors) == _KEPT_FACTORS:
                del self._factors[next(iter(self._factors))]
            real, pair = float(_SHIFTS[_REAL].real), complex(_SHIFTS[_PAIR])
            self._factors[size] = pencil.solver(real / size), pencil.solver(pair / size)
        return self._factors[size]

    def _solved(
        self, moves: np.ndarray, size: float, real: Solver, pair: Solver
    ) -> tuple[np.ndarray | None, int]:
        """The stages less the step's start, by Newton's method with fixed factors."""
        times, slopes, start = self._time + size * _STAGES, _SLOPES / size, self.point[:, None]
        last = np.inf
        for iteration in range(1, _ITERATIONS + 1):
            residual, excess = self._equations.residual(start + moves, times)
            parts = (residual + self._load - self._masses * (moves @ slopes)) @ _INTO
            paired = pair(parts[:, 1] + 1j * parts[:, 2])
            parts[:, 0], parts[:, 1], parts[:, 2] = real(parts[:, 0].copy()), paired.real, paired.imag
            change = parts @ _OUT_OF
            moves += change
            self._forgive(change, excess, excess + change[self._equations.limited])
            norm = self._accuracy.of_change(change)
            ratio = norm / last if iteration > 1 else 0.5
            if not np.isfinite(norm) or (ratio >= 1 and iteration > 2):
                break
            if norm * (ratio / (1 - ratio) if ratio < 0.5 else 1.0) < _NEWTON_SHARE:
                return moves, iteration
            last = norm
        return None, _ITERATIONS

    def _forgive(self, change: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
        """Nothing sees a state move while it stays beyond its limit."""
        change[self._equations.limited] *= before * after <= 0

    def _judged(self, moves: np.ndarray, size: float, real: Solver) -> tuple[RadauStep, float, np.ndarray]:
        """The step, its error as a share of the tolerance, and the limited states' excess at its end."""
        values = np.column_stack([self.point, self.point[:, None] + moves])
        rates = np.column_stack([self.rate, moves @ _SLOPES / size])
        limited, count = self._equations.limited, len(_CHECKS)
        shares = np.r_[_CHECKS, _STAGES[[0, -1]]] if len(limited) else _CHECKS
        points = self.point[:, None] + moves @ interpolation(shares)[1:]
        residual, excess = self._equations.residual(points, self._time + size * shares)
        slopes = moves @ _SLOPES_AT_CHECKS[1:] / size
        errors = real(np.asfortranarray(residual[:, :count] + self._load - self._masses * slopes))
        rate_errors = slopes + errors * (_SHIFTS[_REAL].real / size) - rates @ _AT_CHECKS
        if excess.any():
            self._forgive(errors, excess[:, :count], excess[:, :count] + errors[limited])
            order = shares.argsort()
            errors[limited] = np.abs(errors[limited]) + self._wound_up(
                residual[limited][:, order], excess[:, order], size
            )
        error = self._accuracy.of_step(values, rates, errors, rate_errors)
        return RadauStep(self._time, size, values, rates), error, excess[:, -1]

    def _wound_up(self, residual: np.ndarray, excess: np.ndarray, size: float) -> np.ndarray:
        """How far a state may lag for having first to come back from beyond its limit."""
        masses = self._masses[self._equations.limited]
        lag = np.zeros_like(masses)
        for sign in (1, -1):
            beyond = np.maximum.accumulate(np.maximum(sign * excess, 0), axis=1)
            inwards = np.maximum(-sign * (residual + excess), 0) * size / np.where(masses > 0, masses, np.inf)
            lag += np.minimum(beyond, inwards / 2).max(axis=1, keepdims=True)
        return lag

    def _accept(self, step: RadauStep, excess: np.ndarray) -> None:
        limited = self._equations.limited
        self._time, self._last = self._time + step.size_s, step
        self.point, self.rate = step.values[:, -1].copy(), step.rates[:, -1]
        self._pencil_age += 1
        if self._pencil_age == _OLDEST_JACOBIAN:
            self._pencil = None
        # A lag of no time cannot wind up. Put back, it would jump at the start of every step.
        excess = excess * (self._equations.masses[limited] != 0)
        self.point[limited] -= excess
        self._held = limited[excess != 0]
        self._accuracy.note(self.point[:, None], step.rates)
