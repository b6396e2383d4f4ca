"""The engine for large grids: a reduced model to optimise, and the full sparse one to report."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from .. import modes
from ..dense import ModalResponse
from ..engine import Engine, Lagrangian, Model
from ..grid_model import GridModel, Port
from ..loop import DeviceBank, Loop
from ..peaks import Peaks, Quantity, Timing
from ..sites import Site
from ..statespace import StateSpace
from .collocation import Collocation
from .eigenspaces import Eigenspace
from .pencil import Resolvent, rate_bound
from .piecewise import Curves, Samples
from .reduction import ACCURACIES, SLOW_RATE, WeakModes, reduced_grid
from .sampled import SampledEngine
from .sweep import Spectrum, sweep
from .wiring import SparseLoop

_EXACT_WITHIN_PERCENT = 3.0
_GRIDS_KEPT, _RESPONSES_KEPT = 4, 3
_SIGNALS_PER_PASS = 40_000
_MOST_POLISHED = 3000
_PRICING_TOLERANCE, _STEPS_TO_FIRST_SAMPLE = 1e-3, 32


class SparseResponse:
    """The full closed loop. Its modes and its responses are each computed when they are first asked for."""

    def __init__(self, loop: SparseLoop, timing: Timing, like: "SparseResponse | None" = None) -> None:
        """A response that is ``like`` this has other disturbances, and lends its modes."""
        self._whole, self._timing = loop, timing
        vars(self).update(
            {key: vars(like)[key] for key in ("fastest", "spectrum") if like and key in vars(like)}
        )
        self.order = loop.system.order
        self._peaks: dict[Quantity, Peaks] = {}
        self._curves_by_growth: dict[float, Curves] = {}

    def presumed_stable(self) -> "SparseResponse":
        stable = SparseResponse(self._whole, self._timing)
        vars(stable).update(_loop=self._loop, fastest=self.fastest, eigenvalues=np.zeros(0, dtype=complex))
        stable._curves_by_growth = self._curves_by_growth
        return stable

    @cached_property
    def _loop(self) -> SparseLoop:
        return self._whole.for_responses()

    @cached_property
    def fastest(self) -> float:
        return rate_bound(self._loop.system)

    @cached_property
    def spectrum(self) -> Spectrum:
        return sweep(self._loop.system, self.fastest)

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        """The unstable and the weakly damped eigenvalues, the least damped, and some others."""
        upper = self.spectrum.eigenvalues
        return np.r_[upper, upper[upper.imag > 0].conj()]

    def peaks(self, quantity: Quantity) -> Peaks:
        if quantity not in self._peaks:
            self._peaks[quantity] = self._curves_of(quantity).peaks(quantity, self._timing, _MOST_POLISHED)
        return self._peaks[quantity]

    def sampled(self, quantity: Quantity, times: np.ndarray) -> np.ndarray:
        if times.max(initial=0.0) > self._timing.horizon_s * (1 + 1e-9):
            longer = Timing(float(times.max()), self._timing.rocof_window_s)
            return SparseResponse(self._whole, longer, self).sampled(quantity, times)
        return self._curves_of(quantity).sampled(self._timing.terms(quantity), times)

    def _curves_of(self, quantity: Quantity) -> Curves:
        return self._curves.of(self._loop.rows(quantity))

    @property
    def _curves(self) -> Curves:
        growing = float(
            np.abs(self.eigenvalues[self.eigenvalues.real > modes.UNSTABLE_RATE]).max(initial=0.0)
        )
        if growing not in self._curves_by_growth:
            stepper = Collocation(self._loop, self.fastest, growing)
            self._curves_by_growth[growing] = stepper.curves(self._timing.horizon_s)
        return self._curves_by_growth[growing]


class ReducedResponse(ModalResponse):
    """The response of a reduced model.

    Poles slower than ``slow_rate`` are the grid's zero modes, a little displaced, and are given as 0.
    """

    _most_polished = 200  # A parabola is as good as this model for the lower ones, and there are thousands.

    def __init__(self, loop: Loop, order: int, slow_rate: float, timing: Timing, gains: np.ndarray) -> None:
        super().__init__(loop, np.zeros(0, dtype=complex), timing, gains)
        self.eigenvalues[np.abs(self.eigenvalues) < slow_rate] = 0.0
        self.order = order


class ReducedEngine:
    """The engine for a large grid.

    A model depends on the sites and the accuracy alone, so every process builds the same one.
    """

    method = "reduced"

    def __init__(
        self, grid_model: GridModel, timing: Timing, refinements: int = 0, is_precise: bool = False
    ) -> None:
        """An engine that ``is_precise`` has marginals as good as its responses; others only rank sites."""
        self.grid_model, self.timing, self._is_precise = grid_model, timing, is_precise
        self._refinements, self._accuracy = refinements, ACCURACIES[refinements]
        self._bare = SparseResponse(SparseLoop.of(grid_model, [], np.zeros((0, 2))), timing)
        self._coarse: Engine | None = None
        self._grids: dict[tuple[Port, ...], StateSpace] = {}
        self._latest: dict[tuple[tuple[Site, ...], bytes], tuple[GridModel, SparseResponse]] = {}

    def refined(self) -> "ReducedEngine":
        if self._accuracy == ACCURACIES[-1]:
            return self
        engine = ReducedEngine(self.grid_model, self.timing, self._refinements + 1)
        engine._bare, engine._latest = self._bare, self._latest
        return engine

    def coarse(self) -> Engine:
        self._coarse = self._coarse or SampledEngine(self)
        return self._coarse

    def model(self, sites: Sequence[Site]) -> Model:
        bank, weak = DeviceBank.of(sites, self.grid_model), self._weak_modes
        if bank.ports not in self._grids:
            self._grids = dict(list(self._grids.items())[1 - _GRIDS_KEPT :])
            self._grids[bank.ports] = reduced_grid(
                self.grid_model, bank.ports, self._bare.fastest, weak, self._accuracy
            )
        order = self._bare.order + bank.sensors.order + bank.actuators.order
        slow_rate = min(SLOW_RATE, np.abs(weak.eigenvalues).min(initial=np.inf) / 2)
        return partial(
            ReducedResponse, Loop.around(self._grids[bank.ports], bank), order, slow_rate, self.timing
        )

    def disturbed_by(self, grid_model: GridModel) -> "ReducedEngine":
        engine = ReducedEngine(grid_model, self.timing, self._refinements)
        engine._bare, engine._latest = (
            SparseResponse(engine._bare._whole, self.timing, self._bare),
            self._latest,
        )
        vars(engine).update({key: value for key, value in vars(self).items() if key == "_weak_modes"})
        return engine

    def transfer(self, ports: Sequence[Port]) -> Callable[[complex], np.ndarray]:
        system = self.grid_model.with_ports(ports)
        inputs = system.B.toarray(order="F").astype(complex)
        return lambda s: system.C @ Resolvent(system, complex(s)).solve(inputs)

    def respond(self, sites: Sequence[Site], gains: np.ndarray) -> SparseResponse:
        if not sites:
            return self._bare
        grid_model, response = self._latest.pop(key := (tuple(sites), gains.tobytes()), (None, None))
        if response is None or grid_model is not self.grid_model:
            response = SparseResponse(SparseLoop.of(self.grid_model, sites, gains), self.timing, response)
        self._latest[key] = self.grid_model, response
        for stale in list(self._latest)[:-_RESPONSES_KEPT]:
            del self._latest[stale]
        return response

    def marginals(
        self, sites: Sequence[Site], gains: np.ndarray, lagrangian: Lagrangian, others: Sequence[Site]
    ) -> np.ndarray:
        """The Lagrangian's gradient at any number of idle sites, from one adjoint run of the full model."""
        loop = self._beside(sites, gains, others)
        by_channel = self._through_peaks(loop, loop.system.B, lagrangian.peaks).sum(axis=1)
        for eigenvalue, weight in zip(lagrangian.eigenvalues, lagrangian.eigenvalue_weights, strict=True):
            space = Eigenspace.near(loop.system, eigenvalue)
            by_channel -= (weight * (space.left[loop.command] * space.right[loop.signal]).mean(axis=1)).real
        by_gain = np.bincount(loop.gain, by_channel, 2 * (len(sites) + len(others)))
        return by_gain.reshape(-1, 2)[len(sites) :]

    def peak_marginals(
        self,
        sites: Sequence[Site],
        gains: np.ndarray,
        quantity: Quantity,
        peaks: Peaks,
        others: Sequence[Site],
    ) -> np.ndarray:
        loop, count = self._beside(sites, gains, others), len(peaks.output)
        apart = [(quantity, replace(peaks, disturbance=np.arange(count)), np.ones(count))]
        by_channel = self._through_peaks(loop, loop.system.B[:, peaks.disturbance], apart)
        by_gain = [np.bincount(loop.gain, each, 2 * (len(sites) + len(others))) for each in by_channel.T]
        return np.reshape(by_gain, (count, -1, 2))[:, len(sites) :]

    def _beside(self, sites: Sequence[Site], gains: np.ndarray, idle: Sequence[Site]) -> SparseLoop:
        grid_model = self.grid_model
        if (speeds := grid_model.device_speeds) is not None:
            unwatched = sparse.csr_array((speeds.shape[0], len(idle)))
            grid_model = replace(grid_model, device_speeds=sparse.hstack([speeds, unwatched], format="csr"))
        return SparseLoop.of(grid_model, [*sites, *idle], np.vstack([gains, np.zeros((len(idle), 2))]))

    def _through_peaks(
        self, loop: SparseLoop, inputs: sparse.csc_array, weighted: list[tuple[Quantity, Peaks, np.ndarray]]
    ) -> np.ndarray:
        """The gradient of the weighted peaks of each input, of shape (channels, inputs)."""
        total = np.zeros((len(loop.gain), inputs.shape[1]))
        parts = [
            Samples(
                np.arange(loop.system.C.shape[0])[loop.rows(quantity)][peaks.output],
                peaks.disturbance,
                peaks.time_s - delay,
                np.full(len(weights), derivative),
                weight * weights * np.sign(peaks.signed),
            )
            for quantity, peaks, weights in weighted
            for weight, delay, derivative in self.timing.terms(quantity)
        ]
        if not parts:
            return total
        samples = Samples(*map(np.concatenate, zip(*parts, strict=True)))
        # What is over long before the first sample needs no steps of its own.
        is_jump = (samples.time_s == 0) & (
            (samples.derivative > 0) | (samples.output >= loop.frequency_count)
        )
        first_s = samples.time_s[samples.time_s > 0].min(initial=self.timing.horizon_s)
        if self._is_precise:
            stepper = Collocation(loop, rate_bound(loop.system))
        else:
            fastest = rate_bound(loop.system) if is_jump.any() else _STEPS_TO_FIRST_SAMPLE / first_s
            stepper = Collocation(loop, fastest, tolerance=_PRICING_TOLERANCE)
        binding = np.unique(samples.disturbance)
        per_pass = max(_SIGNALS_PER_PASS // len(loop.gain), 1)
        for batch in np.split(binding, range(per_pass, len(binding), per_pass)):
            own = Samples(*(part[np.isin(samples.disturbance, batch)] for part in samples))
            own = own._replace(disturbance=np.searchsorted(batch, own.disturbance))
            total[:, batch] = stepper.gradients(inputs[:, batch].toarray(), own, self.timing.horizon_s)
        return total

    @cached_property
    def _weak_modes(self) -> WeakModes:
        system, count = self.grid_model.dynamics, self._accuracy.exact_modes
        spectrum = sweep(
            self._bare._loop.system, self._bare.fastest, count, _EXACT_WITHIN_PERCENT, self._bare.spectrum
        )
        ranked = modes.weakest_first(spectrum.eigenvalues)
        damping = modes.damping_percent(ranked)
        # Unstable modes are all kept, however many, since the reduction needs a stable remainder.
        count = max(count, int((damping <= 0).sum()))
        edge = min(spectrum.complete_percent, damping[count:].min(initial=100.0))
        return WeakModes.of(system, ranked[:count][damping[:count] <= edge], edge)
