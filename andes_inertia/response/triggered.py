"""Devices that a frequency triggers, as inputs of the linear model that start at a crossing.

Such a device closes no loop. With ``S`` the closed loop's response to a step of power at its bus, ``g`` its
gain and ``c`` its course, it adds ``g ∫ S(t - τ) c'(τ - t0) dτ`` to each output, where ``t0`` is the time at
which its meter first reads its trigger. The devices are taken in the order of those times, since one that
has acted may keep the next from acting. A course is made of ramps, whose responses are the integral of ``S``.

A gain that does close a loop moves a peak in three ways: through the disturbance's own response, through
``S``, and through ``t0``. Each is a weighted sum of step responses, whose gradients any engine gives.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from .course import slopes_of
from .engine import Engine, Lagrangian
from .grid_model import Bus
from .peaks import Peaks, found_peaks, restarted
from .quantities import Quantity, Terms, is_monitored, is_of_devices, is_power, is_settled
from .sites import DAMPING, Site, Trigger

Meter = tuple[Bus, float]
"""A bus, and each of the two lags through which its frequency is measured."""

_POINTS, _LATE_POINTS = 900, 300
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class _Reserve(NamedTuple):
    """A triggered site: its place among the sites, that of its meter, and the pieces of its course."""

    place: int
    meter: int
    trigger: Trigger
    begins_s: np.ndarray
    spans_s: np.ndarray
    rises: np.ndarray

    @property
    def length_s(self) -> float:
        return self.trigger.course[-1][0]


class _Steps(NamedTuple):
    """Step responses at some times, and what each adds to the height of the peak that ``owns`` it."""

    quantity: Quantity
    at: Peaks
    weights: np.ndarray
    owners: np.ndarray


def _graded(span_s: float, horizon_s: float) -> np.ndarray:
    """Times that are closest just after a step."""
    early = horizon_s * np.linspace(0, 1, _POINTS) ** 2
    return np.r_[early, np.geomspace(horizon_s, span_s, _LATE_POINTS)[1:]]


def span_of(sites: Sequence[Site], horizon_s: float) -> float:
    """Room for a trigger at the horizon, the longest course, and a horizon after that."""
    return 2 * horizon_s + max(site.trigger.course[-1][0] for site in sites if site.trigger)


class TriggeredResponse:
    """A response with the triggered devices' power added.

    ``steps`` is the response of the grid model ``with_meters``; ``modal`` has the modes to be reported.

    Where a device is triggered, peaks are searched for until a horizon after its release.
    """

    def __init__(
        self,
        engine: Engine,
        meters: Sequence[Meter],
        sites: Sequence[Site],
        gains: np.ndarray,
        steps: Any,
        modal: Any = None,
    ) -> None:
        self._steps, self._modal, self._gains = steps, modal or steps, gains[:, DAMPING]
        self._timing, self._base_mva = engine.timing, engine.grid_model.base_mva
        self._outputs, self._inputs = len(engine.grid_model.outputs), len(engine.grid_model.disturbances)
        self._reserves = [
            _Reserve(
                place, meters.index((site.bus, own.filter_s)), own, *np.array([*slopes_of(own.course)]).T
            )
            for place, site in enumerate(sites)
            if (own := site.trigger)
        ]
        self._times = _graded(span_of(sites, self._timing.horizon_s), self._timing.horizon_s)
        self._tables: dict[object, tuple[np.ndarray, np.ndarray]] = {}
        self._peaks: dict[Quantity, Peaks] = {}

    @property
    def eigenvalues(self) -> np.ndarray:
        return self._modal.eigenvalues

    @property
    def order(self) -> int:
        return self._modal.order

    @property
    def working_order(self) -> int:
        return self._modal.working_order

    def eigenvalue_gradients(self, eigenvalues: np.ndarray) -> np.ndarray:
        return self._modal.eigenvalue_gradients(eigenvalues)

    def sampled(self, quantity: Quantity, times: np.ndarray) -> np.ndarray:
        rows = self._rows(quantity)
        values = self._steps.sampled(quantity, times)[rows, : self._inputs].copy()
        for column, starts in enumerate(self._starts_s):
            for each, start_s in zip(self._reserves, starts, strict=True):
                if (gain := self._gains[each.place]) and start_s < np.inf:
                    values[:, column] += gain * self._added(quantity, each, times - start_s, rows)
        return values

    def peaks(self, quantity: Quantity) -> Peaks:
        if quantity not in self._peaks:
            self._peaks[quantity] = self._settled(quantity) if is_settled(quantity) else self._found(quantity)
        return self._peaks[quantity]

    def height_gradients(self, quantity: Quantity, peaks: Peaks) -> np.ndarray:
        return self.gradients(quantity, peaks, self._steps.height_gradients)

    def gradients(
        self, quantity: Quantity, peaks: Peaks, of_steps: Callable[[Quantity, Peaks], np.ndarray]
    ) -> np.ndarray:
        """The heights' gradients by each gain, given those ``of_steps``."""
        total = self.by_reserves(quantity, peaks).reshape(len(peaks.output), 2 * len(self._gains))
        for own, at, weights, owners in self.as_steps(quantity, peaks):
            np.add.at(total, owners, weights[:, None] * of_steps(own, at))
        return total

    def curvature(self, lagrangian: Lagrangian) -> np.ndarray:
        """The Hessian of the disturbances' own responses. Peaks are nearly straight in triggered gains."""
        return self._steps.curvature(lagrangian)

    def by_reserves(self, quantity: Quantity, peaks: Peaks) -> np.ndarray:
        """The gradients by the triggered devices' gains alone, of shape (peaks, sites, 2)."""
        total = np.zeros((len(peaks.output), len(self._gains), 2))
        for each, starts in zip(self._reserves, self._starts_s.T, strict=True):
            elapsed = peaks.time_s - starts[peaks.disturbance]
            total[:, each.place, DAMPING] = self._added_at(quantity, each, peaks.output, elapsed)
        return total * np.sign(peaks.signed)[:, None, None]

    def as_steps(self, quantity: Quantity, peaks: Peaks) -> Iterator[_Steps]:
        """The heights to first order, as far as gains that close a loop move them."""
        signs, owners = np.sign(peaks.signed), np.arange(len(peaks.output))

        def steps(own: Quantity, *columns: np.ndarray) -> Iterator[_Steps]:
            output, column, time_s, weights, owner = (each.ravel() for each in np.broadcast_arrays(*columns))
            if (kept := weights != 0).any():
                at = Peaks(peaks.shape, output, column, time_s, np.ones(len(kept))).subset(kept)
                yield _Steps(own, at, weights[kept], owner[kept])

        def ramps(own: Quantity, each: _Reserve, *columns: np.ndarray) -> Iterator[_Steps]:
            output, elapsed, weights, owner = (np.asarray(part)[..., None, None] for part in columns)
            covered = np.clip(elapsed - each.begins_s[:, None], 0.0, each.spans_s[:, None])
            ages = np.maximum(elapsed - each.begins_s[:, None], 0.0) - covered * (_NODES + 1) / 2
            shares = self._gains[each.place] * (each.rises / each.spans_s)[:, None] * covered * _WEIGHTS / 2
            yield from steps(own, output, np.array(self._inputs + each.meter), ages, weights * shares, owner)

        yield from steps(quantity, peaks.output, peaks.disturbance, peaks.time_s, signs, owners)
        for each, starts, slopes in zip(self._reserves, self._starts_s.T, self._crossings[1].T, strict=True):
            if not (gain := self._gains[each.place]):
                continue
            start_s, moment = starts[peaks.disturbance], 1e-3
            elapsed = peaks.time_s - start_s
            yield from ramps(quantity, each, peaks.output, elapsed, signs, owners)
            sooner, later = (
                self._added_at(quantity, each, peaks.output, elapsed + shift) for shift in (moment, -moment)
            )
            by_reading = signs * gain * (sooner - later) / (2 * moment) / slopes[peaks.disturbance]
            meter = np.array(self._outputs + each.meter)
            yield from steps("overshoot", meter, peaks.disturbance, start_s, by_reading, owners)

    def _rows(self, quantity: Quantity) -> slice:
        return slice(self._outputs if is_monitored(quantity) else None)

    def _table(self, quantity: Quantity) -> tuple[np.ndarray, np.ndarray]:
        """On the grid of times: the responses to the disturbances, and to a ramp at each meter's bus."""
        terms = self._timing.terms(quantity)
        if (key := (is_monitored(quantity) or quantity, tuple(terms))) not in self._tables:
            own, steps = np.split(self._steps.sampled(quantity, self._times), [self._inputs], axis=1)
            self._tables[key] = own, cumulative_trapezoid(steps, self._times, initial=0.0)
        return self._tables[key]

    def _added(self, quantity: Quantity, each: _Reserve, elapsed: np.ndarray, rows: Any) -> np.ndarray:
        """What a unit of its gain adds to these outputs, so long after its trigger: (outputs, times)."""
        ramp, times = self._table(quantity)[1][rows, each.meter], self._times
        corners = np.r_[each.begins_s, each.begins_s + each.spans_s]
        bends = np.r_[each.rises, -each.rises] / np.tile(each.spans_s, 2)
        ages = np.clip(elapsed[:, None] - corners, 0.0, times[-1])
        before = np.minimum(np.searchsorted(times, ages, side="right") - 1, len(times) - 2)
        shares = (ages - times[before]) / (times[before + 1] - times[before])
        added = (ramp[:, before] * (1 - shares) + ramp[:, before + 1] * shares) @ bends
        if is_of_devices(quantity):
            course = np.array(each.trigger.course).T
            terms = self._timing.terms(quantity)
            own = sum(weight * np.interp(elapsed - delay, *course) for weight, delay, _ in terms)
            added += np.outer(np.arange(len(self._gains))[rows] == each.place, self._base_mva * own)
        return added

    def _added_at(
        self, quantity: Quantity, each: _Reserve, outputs: np.ndarray, elapsed: np.ndarray
    ) -> np.ndarray:
        """What a unit of its gain adds, for pairs of an output and a time after its trigger."""
        rows, row_of = np.unique(outputs, return_inverse=True)
        return self._added(quantity, each, elapsed, rows)[row_of, np.arange(len(outputs))]

    @property
    def _starts_s(self) -> np.ndarray:
        return self._crossings[0]

    @cached_property
    def _crossings(self) -> np.ndarray:
        """When each is triggered, or infinity, and its reading's slope then: (2, disturbances, reserves)."""
        found = np.full((2, self._inputs, len(self._reserves)), np.inf)
        rows, times = self._outputs + np.array([each.meter for each in self._reserves]), self._times
        triggers = np.array([[each.trigger.fall_mhz] for each in self._reserves])
        has_gain = self._gains[[each.place for each in self._reserves]] > 0
        for column, (starts, slopes) in enumerate(found.swapaxes(0, 1)):
            readings, waiting = self._table("overshoot")[0][rows, column], np.ones(len(rows), dtype=bool)
            end_s = self._timing.horizon_s
            while True:
                beyond = (readings / triggers <= -1) & (times <= end_s)
                for place in np.flatnonzero(waiting):
                    starts[place] = slopes[place] = np.inf
                    if after := beyond[place].argmax():
                        pair = slice(after - 1, after + 1)
                        slopes[place] = (np.diff(readings[place, pair]) / np.diff(times[pair])).item()
                        overshot = readings[place, after] + triggers[place, 0]
                        starts[place] = times[after] - overshot / slopes[place]
                ready = np.where(waiting & has_gain, starts, np.inf)
                if ready[first := int(ready.argmin())] == np.inf:
                    break
                each, waiting[first] = self._reserves[first], False
                added = self._added("overshoot", each, times - starts[first], rows)
                readings = readings + self._gains[each.place] * added
                end_s = max(end_s, starts[first] + each.length_s + self._timing.horizon_s)
        return found

    @cached_property
    def _ends_s(self) -> np.ndarray:
        """Until when each disturbance is followed."""
        lengths = [each.length_s if self._gains[each.place] else -np.inf for each in self._reserves]
        released = np.where(self._starts_s < np.inf, self._starts_s, -np.inf) + lengths
        return np.minimum(self._timing.horizon_s + released.max(axis=1, initial=0.0), self._times[-1])

    def _settled(self, quantity: Quantity) -> Peaks:
        """The settled deviation: as in a run, the larger of those at the horizon and at the end."""
        times = np.unique(np.r_[self._timing.horizon_s, self._ends_s])
        values = self.sampled(quantity, times) * ((times == times[0]) | (times == self._ends_s[:, None]))
        output, column = np.indices(values.shape[:2]).reshape(2, -1)
        place = np.abs(values).argmax(axis=2).ravel()
        return Peaks(values.shape[:2], output, column, times[place], values[output, column, place])

    def _found(self, quantity: Quantity) -> Peaks:
        horizon_s, terms = self._timing.horizon_s, self._timing.terms(quantity)
        times = restarted(self._times, max(delay for _, delay, _ in terms), horizon_s)
        if (last_s := self._ends_s.max()) > horizon_s:
            # A long hold is passed in strides, and the time around the last release is looked at closely.
            close_s = max(last_s - 2 * horizon_s, horizon_s)
            strides = np.geomspace(horizon_s, close_s, _LATE_POINTS)[1:] if close_s > horizon_s else times[:0]
            times = np.r_[times, strides, np.linspace(close_s, last_s, _LATE_POINTS)[1:]]

        def within_ends(_: Terms, at: np.ndarray) -> np.ndarray:
            last = np.maximum(np.searchsorted(at, self._ends_s, side="right") - 1, 0)
            held = np.minimum(np.arange(len(at)), last[:, None])
            return np.take_along_axis(self.sampled(quantity, at), held[None], axis=2)

        peaks = found_peaks(quantity, self._timing, times, within_ends, None)
        if not is_power(quantity):
            return peaks
        # A parabola overshoots the corner at which a course reaches its full power.
        full_mw = np.full(len(self._gains), np.inf)
        for each in self._reserves:
            full_mw[each.place] = self._base_mva * self._gains[each.place] * each.trigger.full_pu
        return replace(peaks, signed=np.clip(peaks.signed, -full_mw[peaks.output], full_mw[peaks.output]))
