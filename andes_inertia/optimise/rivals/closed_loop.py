"""The closed loops whose norms are taken, without the modes at zero that frequencies do not show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...errors import NumericalError
from ...response.dense import DenseEngine
from ...response.loop import Loop
from ...response.modes import UNSTABLE_RATE
from ...response.statespace import StateSpace
from ..problem import Problem

_PROBE_RATE = 0.1
_HIDDEN = 1e-6


@dataclass(frozen=True)
class GridModels:
    """A dense loop for each grid model, and the schedule of gains that it runs with."""

    loops: Sequence[Loop]
    schedule_of: Sequence[int]

    @classmethod
    def of(cls, problem: Problem) -> "GridModels":
        sites = problem.sites
        engines = [
            engine
            if isinstance(engine, DenseEngine)
            else DenseEngine(engine.grid_model, engine.timing, sites)
            for engine in problem.engines
        ]
        return cls([engine.loop(sites) for engine in engines], problem.schedule_of)

    def stable_parts(self, gains: np.ndarray) -> list[StateSpace] | None:
        """Each grid model's ``stable_part``; None if any one's norms are infinite."""
        parts = []
        for loop, schedule in zip(self.loops, self.schedule_of, strict=True):
            if (part := stable_part(loop, gains[schedule])) is None:
                return None
            parts.append(part)
        return parts


def largest_order(problem: Problem) -> int:
    """The states of the largest grid model with a device at every site, counted without building it."""
    grid_models = [engine.grid_model for engine in problem.engines]
    hardware = [site.hardware(grid_models[0]) for site in problem.sites]
    devices = sum(device.sensor.order + device.actuator.order for device in hardware)
    return devices + max(grid_model.dynamics.order for grid_model in grid_models)


def performance_channel(loop: Loop, system: StateSpace) -> StateSpace:
    """The part of the system from the disturbances to the frequencies."""
    return system.select(loop.frequencies, np.arange(loop.disturbance_count))


def stable_part(loop: Loop, gains: np.ndarray) -> StateSpace | None:
    """The closed loop in real Schur form, with the modes on the imaginary axis split off.

    Angle references and frozen integrators are such modes, and add nothing to the performance channel. If one
    does add to it (nothing regulates the frequency), or any mode grows, the norms are infinite: None. Schur
    vectors, unlike eigenvectors, are not troubled by repeated eigenvalues.
    """
    system = loop.closed(gains)
    A, (scale, _) = linalg.matrix_balance(system.A, permute=False, separate=True)
    try:
        T, Q, size = linalg.schur(A, sort=lambda real, imag: real < -UNSTABLE_RATE)
    except linalg.LinAlgError as error:
        raise NumericalError("the closed loop's decaying modes cannot be told from its others") from error
    own, other = slice(size), slice(size, None)
    if np.linalg.eigvals(T[other, other]).real.max(initial=0.0) > UNSTABLE_RATE:
        return None

    B, C = Q.T @ (system.B / scale[:, None]), (system.C * scale) @ Q
    X = sylvester(T[own, own], T[other, other], -T[own, other], isgn=-1)
    stable = StateSpace(T[own, own], B[own] - X @ B[other], C[:, own], system.D)
    marginal = StateSpace(T[other, other], B[other], C[:, other] + C[:, own] @ X, np.zeros_like(system.D))
    shown, hidden = (
        np.linalg.norm(performance_channel(loop, part).transfer(_PROBE_RATE)) for part in (stable, marginal)
    )
    # A frequency that jumps with the disturbance has no finite energy of RoCoF either.
    jump = np.linalg.norm(performance_channel(loop, stable).D)
    return stable if max(hidden, jump) <= _HIDDEN * shown else None


def sylvester(left: np.ndarray, right: np.ndarray, constant: np.ndarray, **options: int | str) -> np.ndarray:
    """X in ``left X + X right = constant`` for Schur forms. The options are those of LAPACK's ``dtrsyl``."""
    if not constant.size:
        return constant
    solution, shrunk, _ = linalg.lapack.dtrsyl(left, right, constant, **options)
    return solution / shrunk
