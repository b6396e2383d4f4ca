"""Radau IIA collocation of order 5, with steps chosen by the defect of each step's polynomial, and events.

SciPy's Radau takes no algebraic equations, and knows no limits on states. The work on each step's arrays is
in ``kernel/collocation.py``.

One Jacobian and its factors serve many steps of a simplified Newton iteration, and a run of 30 s takes 100 to
600 steps. The defect is read at two points between the stages, so it includes limiters' corners and the
interpolation of what is recorded. The error allowed is 0.05 % of a recorded signal's furthest move, and 0.2 %
of any other variable's.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..kernel import collocation as kernel
from ..kernel.collocation import NODES, ErrorControl, Stages, interpolation
from ..kernel.factors import Factors, Jacobian
from ..kernel.lanes import rows
from ..plugin.equations import LoadedEquations
from .newton import Newton, NoConvergenceError, StalledError
from .relays import Relay

_FIRST_S, _SHORTEST_S = 1e-4, 1e-5
_RUNG = 2**0.5
_SLOW = 4
_FARTHEST_GUESS = 8  # Times the last step, which a relay may have cut to next to nothing.
_MOST_FORCED_STEPS, _KEPT_FACTORS = 2000, 6
# In steps. One from before a limit was met inflates the error estimate, and Newton's method never objects.
_OLDEST_JACOBIAN = 20
_MOST_ACTIONS_AT_ONCE = 50
# Each round narrows an event down to a sixteenth of the last.
_EVENT_GRID, _EVENT_ROUNDS = np.linspace(0.0, 1.0, 17), 8


class RadauStep(NamedTuple):
    """One step of the integrator.

    From its first ``point``, the ``moves`` to the ``NODES``, and the states' ``rates`` there.

    One that ``follows_jump`` does not begin where the last ended. Its arrays last until the next step.
    """

    start_s: float
    size_s: float
    point: np.ndarray
    moves: np.ndarray
    rates: np.ndarray
    follows_jump: bool


class Radau:
    """The Radau IIA integrator. Sizes come from a ladder, so that one Jacobian's factors serve many steps.

    A step in which a relay acts ends there, on its own polynomial. The next starts as after a disturbance.
    """

    def __init__(
        self, equations: LoadedEquations, newton: Newton, control: ErrorControl, relays: Sequence[Relay] = ()
    ) -> None:
        self._equations, self._newton, self._control, self._relays = equations, newton, control, relays
        self._moves, self._last_moves, self._rates, self._work = (rows(len(control.rest)) for _ in range(4))
        self._has_mass = equations.masses[equations.limited] != 0
        self._factors: dict[float, Factors] = {}
        self.time, self.point = 0.0, control.rest
        self._restart()

    def steps(self, horizon_s: float, longest_s: float) -> Iterator[RadauStep]:
        rung = first_rung = max(0, round(math.log(longest_s / _FIRST_S, _RUNG)))
        forced, may_grow = 0, True
        while (left := horizon_s - self.time) > 1e-9 * horizon_s:
            if self._act_if_due():
                rung = first_rung
            size = longest_s / _RUNG**rung
            is_shortest = size <= _SHORTEST_S
            size = left if left < 1.01 * size else size
            error = self._attempt(size)
            if error is None or (error > 1 and not is_shortest):
                if is_shortest:
                    message = f"no step converges at t = {self.time:.3f} s"
                    raise NoConvergenceError(message, self.point, self._last_moves[:, -1])
                rung += 2 if error is None else min(max(math.ceil(math.log(error, _RUNG) / 2.5), 1), 6)
                may_grow = False
                continue
            # No step is short enough for a signal that jumps. One that keeps jumping slides along a switch.
            if (forced := forced + is_shortest) > _MOST_FORCED_STEPS:
                raise StalledError(f"a switch chatters at t = {self.time:.3f} s")
            if self._equations.has_left_rest:
                raise StalledError(f"a block with a memory acts at t = {self.time:.3f} s")
            yield self._accept(self._until_event(size))
            room = math.log(0.7 / max(error, 1e-6), _RUNG) / 4
            rung, may_grow = max(0, rung - int(min(max(room, 0), 4 * may_grow))), True

    def _restart(self) -> None:
        masses = self._equations.masses
        self.point = self._newton.after_jump(self.point, self.time)
        residual = self._equations.residual(self.point, self.time + _SHORTEST_S)
        self._rate = np.divide(residual, masses, out=np.zeros(len(masses)), where=masses != 0)
        self._rates[:] = self._rate[:, None]
        self._last_size: float | None = None
        self._held = np.zeros(0, dtype=int)
        self._jacobian: Jacobian | None = None
        kernel.note_peaks(self._control, self.point, self._rates)

    def _attempt(self, size: float) -> float | None:
        """The step's error over the tolerance: with the Jacobian at hand and, failing that, a new one."""
        dae, stages = (
            self._equations.dae,
            Stages(self.point, self._rate, self._moves, self._rates, self._work),
        )
        for is_fresh in (False, True):
            self._guess(size)
            if self._jacobian is None:
                middle = self.point + self._moves[:, 2]
                self._jacobian = self._equations.jacobian(middle, self.time + size * NODES[2])
                is_fresh, self._jacobian_age = True, 0
                self._factors.clear()
            try:
                factors = self._factors_for(self._jacobian, size)
                iterations = kernel.converge(dae, factors, self._control, stages, self.time, size)
            except ArithmeticError:
                iterations = 0
            if not iterations or (iterations > _SLOW and not is_fresh):
                self._jacobian = None
            if iterations:
                return kernel.step_error(dae, factors, self._control, stages, self.time, size)
            if is_fresh:
                break
        return None

    def _guess(self, size: float) -> None:
        """A first guess of the next step's moves.

        Carry the last step's polynomial on. A state that is held at a limit only repeats its moves.
        """
        if self._last_size is None or size > _FARTHEST_GUESS * self._last_size:
            self._moves[:] = 0.0
            return
        np.matmul(self._last_moves, _onwards(size / self._last_size), out=self._moves)
        if len(self._held):
            self._moves[self._held] = self._last_moves[self._held] * min(1.0, size / self._last_size)

    def _factors_for(self, jacobian: Jacobian, size: float) -> Factors:
        if size not in self._factors:
            if len(self._factors) == _KEPT_FACTORS:
                del self._factors[next(iter(self._factors))]
            self._factors[size] = self._newton.factors(
                jacobian, kernel.REAL_SHIFT / size, kernel.PAIR_SHIFT / size
            )
        return self._factors[size]

    def _accept(self, size: float) -> RadauStep:
        step = RadauStep(self.time, size, self.point, self._moves, self._rates, self._last_size is None)
        self.time, self._last_size = self.time + size, size
        self.point, self._rate = self.point + self._moves[:, -1], self._rates[:, -1].copy()
        self._moves, self._last_moves = self._last_moves, self._moves
        self._jacobian_age += 1
        if self._jacobian_age == _OLDEST_JACOBIAN:
            self._jacobian = None
        # A lag of no time cannot wind up. Put back, it would jump at the start of every step.
        beyond = np.flatnonzero(self._equations.excess * self._has_mass)
        self._held = self._equations.limited[beyond]
        self.point[self._held] -= self._equations.excess[beyond]
        kernel.note_peaks(self._control, self.point, self._rates)
        return step

    def _until_event(self, size: float) -> float:
        """Cut the step at the first instant at which a relay is due, and return its size."""
        early, late = 0.0, 1.0
        for _ in range(_EVENT_ROUNDS if self._relays else 0):
            shares = early + (late - early) * _EVENT_GRID
            weights, times = interpolation(shares), self.time + size * shares
            margins = (
                relay.margins(self.point[relay.places, None] + self._moves[relay.places] @ weights, times)
                for relay in self._relays
            )
            is_due = np.any([(each[:, 1:] <= 0).any(axis=0) for each in margins], axis=0)
            if not is_due.any():
                break
            early, late = shares[is_due.argmax() :][:2]
        if late < 1:
            # A hair further, so that rounding leaves the relay due.
            late = min(late + 1e-9, 1.0)
            weights = interpolation(late * NODES)
            self._moves[:], self._rates[:] = self._moves @ weights, self._rates @ weights
            self._equations.residual(self.point + self._moves[:, -1], self.time + late * size)
        return float(late * size)

    def _act_if_due(self) -> bool:
        """Let the relays act until none is due, and return whether any made a jump or a corner."""
        has_restarted = False
        for _ in range(_MOST_ACTIONS_AT_ONCE):
            are_quiet = []
            for relay in self._relays:
                readings = self.point[relay.places]
                if (is_due := relay.margins(readings[:, None], np.array([self.time]))[:, 0] <= 0).any():
                    are_quiet.append(relay.act(is_due, readings, self.time, self._equations))
            if not are_quiet:
                return has_restarted
            if not all(are_quiet):
                has_restarted = True
                self._restart()
        raise StalledError(f"a relay hunts at t = {self.time:.3f} s")


@functools.lru_cache(maxsize=64)
def _onwards(ratio: float) -> np.ndarray:
    """The matrix that leads from one step's moves to those of a next that is so many times as long."""
    weights = interpolation(1 + NODES * ratio)
    return weights - weights[:, :1]
