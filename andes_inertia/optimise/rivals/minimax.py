"""Minimising a norm over what may be bought, by sequential quadratic programming.

Each round gives SciPy's SLSQP the problem ``min t`` with every smooth piece of the norm below t, and then
takes the true norm at its answer, which may add pieces. That is the exchange method for semi-infinite
programs; a smooth norm needs one round, and another to confirm it. An answer that is no better, or not
stable, is refused, and the next round may move half as far.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.optimize import Bounds, minimize

from ...errors import NumericalError
from .. import siting
from ..problem import Problem, Supply

_SQP_ITERATIONS = 200
_NEGLIGIBLE = 1e-6
# What SLSQP is told of an unstable point, relative to the norm at its start: it then shortens its step.
_UNSTABLE = 10.0
_FACES = {"box": np.eye(2), "ellipse": np.eye(2), "diamond": np.ones((1, 2))}


class SystemNorm(Protocol):
    evaluations: int

    def value(self, gains: np.ndarray) -> float:
        """The norm, which is infinite for an unstable system."""

    def pieces(self, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and gradients of smooth functions whose highest is the norm wherever ``value`` was taken."""

    def forget(self) -> None:
        """Drop what was learnt of the pieces."""


@dataclass(frozen=True)
class Minimum:
    gains: np.ndarray
    value: float
    converged: bool = True


def minimise(norm: SystemNorm, problem: Problem, start: np.ndarray) -> Minimum:
    """A local minimum, no worse than a start that may be bought. Sites are thinned as our optimiser does."""
    best, supply = _descend(norm, problem, start), problem.supply
    if not siting.is_combinatorial(supply):
        return best

    def on_largest(count: int, gains: np.ndarray, paid: bool = True) -> Minimum:
        chosen = siting.largest_devices(supply, gains, count)
        return _descend(norm, siting.restricted(problem, chosen, paid), gains * chosen[:, None])

    allowed = siting.most_sites(supply)
    while (count := int((supply.needed_s(best.gains) > 0).sum())) > allowed:
        best = on_largest(max(allowed, (count + allowed) // 2), best.gains, paid=False)
    large = int((supply.needed_s(best.gains) >= supply.smallest_s).sum())
    trials = [on_largest(fewer, best.gains) for fewer in range(min(large, count), count + 1)]
    return min([*trials, on_largest(allowed, start)], key=lambda trial: trial.value)


def _descend(norm: SystemNorm, problem: Problem, start: np.ndarray) -> Minimum:
    supply, options = problem.supply, problem.options
    norm.forget()
    gains = supply.within(start)
    value, radius = _value(norm, gains), 1.0
    if not (0 < value < np.inf and min(supply.budget_s, supply.largest_s.sum()) > 0):
        return Minimum(gains, value)
    program = _Program(norm, supply, gains.shape)
    for _ in range(options.max_iterations):
        trial, predicted = program.solve(gains, value, radius, options.improvement_tolerance)
        if abs(value - predicted) <= options.improvement_tolerance * value:
            return Minimum(gains, value)
        if (trial_value := _value(norm, trial)) < value:
            gains, value, radius = trial, trial_value, min(2 * radius, 1.0)
        else:
            radius = min(radius, np.abs((trial - gains) / program.unit).max()) / 2
            if radius < options.step_tolerance:
                return Minimum(gains, value)
    return Minimum(gains, value, converged=False)


def _value(norm: SystemNorm, gains: np.ndarray) -> float:
    try:
        return norm.value(gains)
    except NumericalError:
        return np.inf


class _Program:
    """SLSQP's problem. Its variables are the open sites' gains and capacities, as shares, and then t."""

    def __init__(self, norm: SystemNorm, supply: Supply, shape: tuple[int, ...]) -> None:
        self._norm, self._supply, self._shape = norm, supply, shape
        self._open = np.flatnonzero(supply.largest_s > 0)
        self._total_s = min(supply.budget_s, supply.largest_s.sum())
        self.unit = self._total_s * supply.gain_per_capacity
        self._gain_count = 2 * shape[0] * len(self._open)
        self._capacity_of_pair = np.tile(np.eye(len(self._open)), (shape[0], 1))

    def solve(
        self, gains: np.ndarray, value: float, radius: float, tolerance: float
    ) -> tuple[np.ndarray, float]:
        """The best gains within the radius, and the highest piece there."""
        supply = self._supply.at(self._open)
        shares = (gains[:, self._open] / self.unit).ravel()
        capacities = supply.capacity_s(gains[:, self._open]) / self._total_s
        bounds = Bounds(
            np.r_[np.maximum(shares - radius, 0.0), supply.floor_s / self._total_s, 0.0],
            np.r_[shares + radius, np.minimum(supply.largest_s / self._total_s, 1.0), np.inf],
        )
        linear, room = self._linear_rows()

        @lru_cache(maxsize=1)
        def rows(point: bytes) -> tuple[np.ndarray, np.ndarray]:
            x = np.frombuffer(point)
            blocks = [(room + linear @ x, linear), self._piece_rows(x, value)]
            blocks += [self._ellipse_rows(x)] if supply.norm == "ellipse" else []
            return np.concatenate([block[0] for block in blocks]), np.vstack([block[1] for block in blocks])

        start = np.clip(np.r_[shares, capacities, 1.0], bounds.lb, bounds.ub)
        cost = np.r_[np.zeros(len(start) - 1), 1.0]
        constraints = {
            "type": "ineq",
            "fun": lambda x: rows(x.tobytes())[0],
            "jac": lambda x: rows(x.tobytes())[1],
        }
        answer = minimize(
            lambda x: (x[-1], cost.copy()),
            start,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options={"maxiter": _SQP_ITERATIONS, "ftol": tolerance / 100},
        )
        trial = self._supply.within(self._gains(np.where(answer.x > _NEGLIGIBLE, answer.x, 0.0)))
        return trial, float(self._pieces(trial)[0].max())

    def _gains(self, x: np.ndarray) -> np.ndarray:
        gains = np.zeros(self._shape)
        gains[:, self._open] = x[: self._gain_count].reshape(len(gains), -1, 2) * self.unit
        return gains

    def _pieces(self, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        try:
            return self._norm.pieces(gains)
        except NumericalError:
            return np.array([np.inf]), np.zeros((1, *gains.shape))

    def _linear_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """``room + matrix x >= 0``: each pair of gains inside its region's faces, and the budget."""
        faces, pairs = _FACES[self._supply.norm], self._capacity_of_pair
        regions = np.hstack([-np.kron(np.eye(len(pairs)), faces), np.repeat(pairs, len(faces), axis=0)])
        budget = np.r_[np.zeros(self._gain_count), -np.ones(len(self._open))]
        matrix = np.pad(np.vstack([regions, budget]), ((0, 0), (0, 1)))
        return matrix, np.r_[np.zeros(len(regions)), 1.0]

    def _ellipse_rows(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pairs = x[: self._gain_count].reshape(-1, 2)
        lengths = np.linalg.norm(pairs, axis=1, keepdims=True)
        # At the cone's tip any direction gives a valid tangent.
        normals = np.divide(
            pairs, lengths, out=np.full_like(pairs, np.sqrt(0.5)), where=lengths > _NEGLIGIBLE
        )
        by_gain = (np.eye(len(pairs))[:, :, None] * normals).reshape(len(pairs), -1)
        matrix = np.hstack([-by_gain, self._capacity_of_pair, np.zeros((len(pairs), 1))])
        return matrix @ x, matrix

    def _piece_rows(self, x: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = self._pieces(self._gains(x))
        by_gain = (gradients[:, :, self._open] * self.unit / scale).reshape(len(values), -1)
        matrix = np.hstack([-by_gain, np.zeros((len(values), len(self._open))), np.ones((len(values), 1))])
        return x[-1] - np.where(np.isfinite(values), values / scale, _UNSTABLE), matrix
