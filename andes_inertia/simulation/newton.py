"""The solution of the network just after a jump, and the test of whether it has come to its nose.

The buses' equations balance power, which a voltage of 0 does too. Where a bus loses all that fed it, Newton's
method is drawn there, so its steps are those for the balance of current.

A jump that fails is applied in stages. Where no step or stage converges, the run has collapsed if a voltage
has halved, or if the voltage that moved most has become several times as sensitive to its bus's reactive
power as at rest.
"""

import numpy as np

from ..kernel.factors import Factors, Jacobian, Pivots, factorised, pivots_for, solve
from ..kernel.lanes import rows
from ..plugin.equations import Equations, LoadedEquations
from ..plugin.stepping import JUMP_S
from ..plugin.tracing import UntraceableError

_ITERATIONS, _TOLERANCE, _FAST = 25, 1e-9, 0.1
_STALLS = 4
_SMALLEST_STAGE = 2.0**-9
_USUAL_SHIFT = 30.0
# So near to the nose of a PV curve, voltage is over ten times as sensitive as at rest.
_AT_THE_NOSE = 4.0


class StalledError(Exception):
    """The integrator cannot go on. That need not mean that the equations have no solution."""


class NoConvergenceError(StalledError):
    """Newton's method finds no solution beyond the ``point``, which it reached by this last ``change``."""

    def __init__(self, message: str, point: np.ndarray, change: np.ndarray) -> None:
        super().__init__(message)
        self.point, self.change = point, change


def towards_currents(
    point: np.ndarray, residual: np.ndarray, buses: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, columns and values that make a Jacobian of the buses' P + jQ that of their currents.

    Each current is scaled by its voltage here, so the residual stays as it is.
    """
    (angles, voltages), (p, q) = buses, residual[buses]
    values = np.nan_to_num(np.r_[q, -p / point[voltages], -p, -q / point[voltages]])
    return np.r_[angles, angles, voltages, voltages], np.r_[angles, voltages, angles, voltages], values


def first_pivots(equations: Equations) -> Pivots:
    """The pivots of the undisturbed equations at rest, in a step of the usual size."""
    jacobian = equations.under(np.zeros(len(equations.start))).jacobian(equations.start, JUMP_S)
    try:
        return pivots_for(jacobian, equations.masses, _USUAL_SHIFT)
    except ArithmeticError as error:
        raise UntraceableError("the traced equations are singular at rest") from error


class Newton:
    """Newton's method on one run's equations. ``watched`` are the unknowns by which it converges.

    ``buses`` has those of each bus's angle, and of its voltage.
    """

    def __init__(
        self, equations: LoadedEquations, pivots: Pivots, watched: np.ndarray, buses: np.ndarray
    ) -> None:
        self._equations, self._pivots, self._watched, self._buses = equations, pivots, watched, buses

    def factors(self, jacobian: Jacobian, real: float, pair: complex) -> Factors:
        """Factorise Newton's matrix. Raises ``ArithmeticError`` if the matrix is singular."""
        factors = factorised(jacobian, self._equations.masses, real, pair, self._pivots)
        self._pivots = factors.pivots
        return factors

    def after_jump(self, point: np.ndarray, time: float) -> np.ndarray:
        """The unknowns just after a change of the equations, from steps too short for any state to move.

        Newton's method may miss a distant solution, so the change is then made in ever smaller stages. The
        last step lets the impulse pass that a filter without time constants makes of the jump.
        """
        time += JUMP_S
        imbalance = np.nan_to_num(self._equations.residual(point, time)) * (self._equations.masses == 0)
        done, stage, change = 0.0, 1.0, np.zeros(len(point))
        while done < 1 and stage >= _SMALLEST_STAGE:
            reached = self._euler_step(point, time, (1 - done - stage) * imbalance)
            if reached is None:
                stage /= 2
            else:
                point, change, done = reached, reached - point, done + stage
                stage = min(stage, 1 - done)
        if done < 1 or (reached := self._euler_step(point, time, 0 * imbalance)) is None:
            raise NoConvergenceError("no solution is found just after the step", point, change)
        return reached

    def is_at_the_nose(self, rest: np.ndarray, point: np.ndarray, time: float, voltage: int) -> bool:
        """Whether that voltage has become so sensitive to its bus's reactive power that none can follow."""
        unit = np.zeros(len(point))
        unit[voltage] = 1.0
        try:
            usual, now = (
                self._solved(self._instant(self._equations.jacobian(each, time)), unit)[voltage]
                for each in (rest, point)
            )
        except ArithmeticError:
            return False
        return bool(abs(now) > _AT_THE_NOSE * abs(usual))

    def _euler_step(self, start: np.ndarray, time: float, withheld: np.ndarray) -> np.ndarray | None:
        equations, point, factors, last, least, stalls = (
            self._equations,
            start.copy(),
            None,
            np.inf,
            np.inf,
            0,
        )
        for _ in range(_ITERATIONS):
            residual = (
                equations.residual(point, time) - withheld - equations.masses * (point - start) / JUMP_S
            )
            try:
                factors = factors or self._instant(self._of_currents(point, time, residual))
            except ArithmeticError:
                break
            point += (change := self._solved(factors, residual))
            size = np.abs(change[self._watched]).max()
            least, stalls = min(least, size), stalls + (size >= least)
            if not np.isfinite(point).all() or stalls == _STALLS:
                break
            if size < _TOLERANCE:
                return point
            factors, last = (factors if size < _FAST * last and size < _FAST else None), size
        return None

    def _of_currents(self, point: np.ndarray, time: float, residual: np.ndarray) -> Jacobian:
        jacobian = self._equations.jacobian(point, time)
        balances, unknowns, values = towards_currents(point, residual, self._buses)
        entries = np.repeat(np.arange(len(point)), np.diff(jacobian.starts)) * len(point) + jacobian.columns
        _, own, theirs = np.intersect1d(entries, balances * len(point) + unknowns, True, True)
        jacobian.values[own] += values[theirs]
        return jacobian

    def _instant(self, jacobian: Jacobian) -> Factors:
        return self.factors(jacobian, 1 / JUMP_S, complex(1 / JUMP_S))

    @staticmethod
    def _solved(factors: Factors, right: np.ndarray) -> np.ndarray:
        columns = rows(len(right))
        columns[:, 0] = right
        solve(factors, columns)
        return columns[:, 0]
