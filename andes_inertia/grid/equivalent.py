"""Gains that stand for deadbands and limits, for the size and sign of one disturbance.

The controls run by their own equations against the linear grid, in coarse steps, until the centre of
inertia has peaked. Each that met a deadband or a limit then gets the gain with which it gives, in the linear
model, the same energy for the same integral of frequency. That peak is set by the energy given until then,
so it nearly agrees already; one common exponent on the gains takes up the rest, and leaves 0 and 1 alone.

The run goes on to the horizon, to check the linear peak against all that comes later. Without a disturbance,
deadbands are open and limits are free. Findings give the gains that are not 1. They warn of a control that
starts on a limit, of a fitted peak that is off, as when a store runs out later, and of equations that could
not be followed, whose controls are then free.

The fit has no new devices. With them frequency moves less, so a deadband takes more than the model has, and a
limit less. The modes are those of the fitted model, though in small swings a deadband is shut and a limit not
reached. A gain cannot be negative, so the model misses that a ``DEGOV1`` on its torque limit loses power as
speed falls.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..errors import NumericalError
from ..systems import System
from .backward_euler import BackwardEuler
from .controls import Lost, Members, Unit, bus_of, switched_controls
from .switches import LinearControls, NonlinearControls
from .topology import Topology, centre_of_inertia

_STEP_S, _LATER_STEPS = 0.2, 10
_RECOVERED = 0.9
_COLLAPSE_PU = 0.2
_ENERGY_ROUNDS, _PEAK_ROUNDS = 3, 3
_PEAK_TOLERANCE = 3e-3
_LEAST_GAIN, _MOST_GAIN = 0.01, 2.0
_MOST_EXPONENT = 3.0


@dataclass(frozen=True)
class _Course:
    """Frequency and power in time, as (steps, islands) and (steps, units), in pu."""

    frequency: np.ndarray
    power: np.ndarray

    @property
    def peaks(self) -> np.ndarray:
        return np.abs(self.frequency).max(axis=0)

    def energy_ratio(self, island_of: np.ndarray, last_step: np.ndarray) -> np.ndarray:
        """Each unit's energy over the integral of its island's frequency, until that island's last step."""
        counts = np.arange(len(self.power))[:, None] <= last_step[island_of]
        return (counts * self.power).sum(axis=0) / (counts * self.frequency[:, island_of]).sum(axis=0)


class Equivalent(NamedTuple):
    """A Jacobian in which gains stand for deadbands and limits.

    ``gains`` has those other than 1. ``misfit`` is the share by which the fitted peak still misses.

    It is NaN if the controls' equations could not be followed, and they are then free.
    """

    J: sparse.csc_array
    gains: dict[Unit, float]
    misfit: float


def equivalent_jacobian(
    system: System, J: sparse.csc_array, B: sparse.csc_array, horizon_s: float, left: Topology, lost: Lost
) -> Equivalent:
    """The Jacobian ``J`` for the largest of the inputs ``B`` in each island."""
    members = switched_controls(system, lost)
    if not members:
        return Equivalent(J, {}, 0.0)
    controls = LinearControls(system, J, members)
    gains, misfit = np.ones(len(controls.units)), 0.0
    if B.count_nonzero():
        with np.errstate(all="ignore"):
            try:
                gains, misfit = _Fit(system, J, B, members, controls, horizon_s, left).gains()
            except NumericalError:  # A step that is singular, or diverges.
                misfit = np.nan
    changed = {unit: float(gain) for unit, gain in zip(controls.units, gains, strict=True) if gain != 1}
    return Equivalent(controls.jacobian(gains), changed, misfit)


class _Fit:
    def __init__(
        self,
        system: System,
        J: sparse.csc_array,
        B: sparse.csc_array,
        members: list[Members],
        controls: LinearControls,
        horizon_s: float,
        left: Topology,
    ) -> None:
        self._linear, self._nonlinear = controls, NonlinearControls(system, J, members, controls, _STEP_S)
        self._steps = int(np.ceil(horizon_s / _STEP_S))
        self._system, free = system, controls.jacobian(np.ones(len(controls.units)))
        self._stepper = BackwardEuler(system, free, _STEP_S, self._nonlinear, feed_back=True)
        groups = left.islands
        # One more island, which never moves, stands for all that have no rotor.
        self._centres = np.zeros((len(groups) + 1, J.shape[0]))
        self._input = np.zeros(J.shape[0])
        island_of_bus = np.full(system.Bus.n, len(groups))
        by_row = sparse.csr_array(B)
        for number, (rotors, buses) in enumerate(groups):
            for key, weight in centre_of_inertia(rotors).items():
                self._centres[number, rotors[key].speed] = weight * rotors[key].hertz / system.config.freq
            island_of_bus[buses] = number
            balances = [system.dae.n + bus.a[buses] for bus in (system.Bus.a, system.Bus.v)]
            p, q = (abs(by_row[rows]).sum(axis=0) for rows in balances)
            own = np.concatenate(balances)  # One input may reach several islands, and counts once in each.
            self._input[own] = B[:, [np.lexsort((q, p))[-1]]].toarray().ravel()[own]
        self._island_of = island_of_bus[[system.Bus.idx2uid(bus_of(system, unit)) for unit in controls.units]]

    def gains(self) -> tuple[np.ndarray, float]:
        """The gain of each unit, and the share by which the peak with them still misses."""
        truth = self._nonlinear_course()
        moves = truth.peaks > 1e-12
        gains = self._fitted(truth, self._nonlinear.switched & moves[self._island_of])
        peaks = np.maximum(truth.peaks, self._later_peaks(len(truth.frequency)))
        if not (self._nonlinear.switched.any() and moves.any()):
            return gains, 0.0
        ratios = self._linear_course(gains, self._steps).peaks[moves] / peaks[moves]
        return gains, float(np.abs(ratios - 1).max())

    def _fitted(self, truth: _Course, is_fitted: np.ndarray) -> np.ndarray:
        gains = np.ones(len(self._linear.units))
        if not is_fitted.any():
            return gains
        last_step = np.abs(truth.frequency).argmax(axis=0)
        wanted = truth.energy_ratio(self._island_of, last_step)
        for _ in range(_ENERGY_ROUNDS):
            given = self._linear_course(gains, last_step.max() + 1).energy_ratio(self._island_of, last_step)
            factors = np.where(is_fitted & (np.abs(given) > 1e-9), wanted / given, 1.0)
            gains = _tidied(gains * factors)
            if np.abs(factors - 1)[gains > 0].max(initial=0.0) < _PEAK_TOLERANCE:
                break
        if not np.isfinite(gains).all():
            raise NumericalError("the fitted gains diverge")
        return self._matching_peaks(gains, truth.peaks) if (gains % 1).any() else gains

    def _matching_peaks(self, gains: np.ndarray, peaks: np.ndarray) -> np.ndarray:
        """The secant method on the logarithm of each island's exponent, keeping the best."""

        def powers(logarithms: np.ndarray) -> np.ndarray:
            return _tidied(np.where(gains < 1, gains ** np.exp(logarithms)[self._island_of], gains))

        def errors(logarithms: np.ndarray) -> np.ndarray:
            return np.nan_to_num(np.log(self._linear_course(powers(logarithms), self._steps).peaks / peaks))

        tried = [np.zeros(len(peaks))]
        missed = [errors(tried[0])]
        while len(tried) <= _PEAK_ROUNDS and np.abs(missed[-1]).max() > _PEAK_TOLERANCE:
            if len(tried) == 1:
                step = 0.2 * np.sign(missed[0])
            else:
                step = np.nan_to_num(missed[-1] * (tried[-1] - tried[-2]) / (missed[-1] - missed[-2]))
            tried.append(np.clip(tried[-1] - step, -np.log(_MOST_EXPONENT), np.log(_MOST_EXPONENT)))
            missed.append(errors(tried[-1]))
        return powers(np.array(tried)[np.abs(missed).argmin(axis=0), np.arange(len(peaks))])

    def _linear_course(self, gains: np.ndarray, steps: int) -> _Course:
        stepper = BackwardEuler(self._system, self._linear.jacobian(gains), _STEP_S)
        slopes, frequency, power = self._linear.power_slopes(gains), [], []
        for _ in range(steps):
            deviation = stepper.step(self._input)
            frequency.append(self._centres @ deviation)
            power.append(slopes @ deviation)
        return _Course(np.array(frequency), np.array(power))

    def _nonlinear_course(self) -> _Course:
        """The course by the controls' own equations, until every island has recovered from a peak."""
        frequency, power = [], []
        for centres in self._nonlinear_steps(self._steps):
            frequency.append(centres)
            power.append(self._nonlinear.power.copy())
            heights = np.abs(frequency)
            if (heights[-1] <= _RECOVERED * heights.max(axis=0) + 1e-12).all():
                break
        for part, twin in zip(self._linear.parts, self._nonlinear.parts, strict=True):
            part.take_side_of(twin)
        return _Course(np.array(frequency), np.array(power))

    def _later_peaks(self, steps_taken: int) -> np.ndarray:
        """The peaks over the rest of the horizon, in which a store may run out or a slow limiter act."""
        peaks = np.zeros(len(self._centres))
        with suppress(NumericalError):  # Such long steps may fail where the fit is sound.
            self._stepper.set_step(_LATER_STEPS * _STEP_S)
            for centres in self._nonlinear_steps((self._steps - steps_taken) // _LATER_STEPS):
                peaks = np.maximum(peaks, np.abs(centres))
        return peaks

    def _nonlinear_steps(self, count: int) -> Iterator[np.ndarray]:
        """Each island's frequency, step by step, until one collapses."""
        centres = self._centres @ self._stepper.deviation
        for _ in range(count):
            if not np.abs(centres).max() < _COLLAPSE_PU:
                return
            yield (centres := self._centres @ self._stepper.step(self._input))


def _tidied(gains: np.ndarray) -> np.ndarray:
    gains = np.where(np.abs(gains - 1) < _PEAK_TOLERANCE, 1.0, np.minimum(gains, _MOST_GAIN))
    return np.where(gains < _LEAST_GAIN, 0.0, gains)
