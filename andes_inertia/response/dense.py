"""The paper's method: one dense eigendecomposition for each set of gains. It is exact."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from .curvature import Curvature
from .engine import Engine, Lagrangian, Model
from .grid_model import GridModel, Port
from .large.sampled import SampledEngine
from .loop import DeviceBank, Loop
from .observers import expand_watched
from .peaks import Peaks, Quantity, StepResponses, Timing
from .sensitivity import Sensitivity
from .sites import Site
from .statespace import StateSpace

_SITES_PER_BATCH = 128
_LEAST_STATES_WORTH_SAMPLING, _STATES_WORTH_SAMPLING = 100, 350  # Of the grid; and with the sensors.


class ModalResponse:
    """The response of a loop closed with the given gains. ``fixed_modes`` are those left out of the loop."""

    _most_polished: int | None = None

    def __init__(self, loop: Loop, fixed_modes: np.ndarray, timing: Timing, gains: np.ndarray) -> None:
        self._loop, self._timing = loop, timing
        self._movable, idle, self._expansions = expand_watched(loop.closed(gains), loop.idle_sensors(gains))
        self.eigenvalues = np.concatenate([self._movable, idle, fixed_modes])
        self.order = self.working_order = len(self.eigenvalues)
        self._peaks: dict[Quantity, Peaks] = {}

    def peaks(self, quantity: Quantity) -> Peaks:
        if quantity not in self._peaks:
            self._peaks[quantity] = self._steps(quantity).peaks(quantity, self._timing, self._most_polished)
        return self._peaks[quantity]

    def sampled(self, quantity: Quantity, times: np.ndarray) -> np.ndarray:
        return self._steps(quantity).sampled(self._timing.terms(quantity), times)

    def eigenvalue_gradients(self, eigenvalues: np.ndarray) -> np.ndarray:
        by_channel = np.sum([part.of_eigenvalues(eigenvalues) for part in self._sensitivities], axis=0)
        nearest = np.abs(eigenvalues[:, None] - self.eigenvalues).argmin(axis=1)
        return self._loop.bank.by_gain(by_channel) * (nearest < len(self._movable))[:, None]

    def height_gradients(self, quantity: Quantity, peaks: Peaks) -> np.ndarray:
        outputs = self._outputs(quantity)[peaks.output]
        total = np.zeros((len(outputs), len(self._loop.bank.gain)))
        for weight, delay, derivative in self._timing.terms(quantity):
            # A step response is zero at t = 0, so a term that has not begun adds nothing.
            times = np.maximum(peaks.time_s - delay, 0.0)
            for part in self._sensitivities:
                total += weight * part.of_responses(outputs, peaks.disturbance, times, derivative)
        return self._loop.bank.by_gain(total * np.sign(peaks.signed[:, None]))

    def curvature(self, lagrangian: Lagrangian) -> np.ndarray:
        curvature = Curvature(self._expansions, self._loop)
        total = curvature.of_eigenvalues(lagrangian.eigenvalues, lagrangian.eigenvalue_weights)
        for quantity, peaks, weights in lagrangian.peaks:
            total += curvature.of_peaks(self._outputs(quantity), peaks, weights, quantity, self._timing)
        return self._loop.bank.by_gain(self._loop.bank.by_gain(total).T)

    def _outputs(self, quantity: Quantity) -> np.ndarray:
        return self._loop.bank.rows(quantity, self._loop.frequency_count)

    def _steps(self, quantity: Quantity) -> StepResponses:
        return StepResponses(self._expansions, self._outputs(quantity), self._loop.disturbance_count)

    @cached_property
    def _sensitivities(self) -> list[Sensitivity]:
        return [Sensitivity(part, self._loop, self._timing.horizon_s) for part in self._expansions]


class DenseEngine:
    """Reduces the grid model to a dense state space once, with the ports of every candidate site."""

    method = "dense"

    def __init__(self, grid_model: GridModel, timing: Timing, candidates: Sequence[Site]) -> None:
        self.grid_model, self.timing, self._candidates = grid_model, timing, candidates
        ports = dict.fromkeys(port for site in candidates for port in site.hardware(grid_model).ports)
        self._coarse: Engine | None = None
        self._responses: dict[bool, tuple[object, ModalResponse]] = {}
        self._ports = {port: place for place, port in enumerate(ports)}
        self._grid, self._fixed_modes = (
            grid_model.with_ports(list(self._ports)).reduced()[0].without_idle_states()
        )

    def grid(self, ports: Sequence[Port]) -> StateSpace:
        """The open grid, from (disturbances, ports) to (frequencies, ports)."""
        places = np.array([self._ports[port] for port in ports], dtype=int)
        outputs, inputs = len(self.grid_model.outputs), len(self.grid_model.disturbances)
        return self._grid.select(np.r_[:outputs, outputs + places], np.r_[:inputs, inputs + places])

    def loop(self, sites: Sequence[Site]) -> Loop:
        bank = DeviceBank.of(sites, self.grid_model)
        return Loop.around(self.grid(bank.ports), bank)

    def model(self, sites: Sequence[Site]) -> Model:
        return partial(ModalResponse, self.loop(sites), self._fixed_modes, self.timing)

    def refined(self) -> "DenseEngine":
        return self

    def coarse(self) -> Engine:
        sensors = sum(
            site.hardware(self.grid_model).sensor.order for site in self._candidates[:_SITES_PER_BATCH]
        )
        if (
            self._grid.order < _LEAST_STATES_WORTH_SAMPLING
            or self._grid.order + sensors < _STATES_WORTH_SAMPLING
        ):
            return self
        self._coarse = self._coarse or SampledEngine(self)
        return self._coarse

    def disturbed_by(self, grid_model: GridModel) -> "DenseEngine":
        return DenseEngine(grid_model, self.timing, self._candidates)

    def transfer(self, ports: Sequence[Port]) -> Callable[[complex], np.ndarray]:
        return self.grid(ports).quick_transfer()

    def respond(self, sites: Sequence[Site], gains: np.ndarray) -> ModalResponse:
        """The closed loop's response. That without devices is kept, and the latest with some."""
        key, kept = (tuple(sites), gains.tobytes()), self._responses.get(bool(sites))
        if kept is None or kept[0] != key:
            kept = self._responses[bool(sites)] = key, self._response(sites, gains)
        return kept[1]

    def _response(self, sites: Sequence[Site], gains: np.ndarray) -> ModalResponse:
        return ModalResponse(self.loop(sites), self._fixed_modes, self.timing, gains)

    def marginals(
        self, sites: Sequence[Site], gains: np.ndarray, lagrangian: Lagrangian, others: Sequence[Site]
    ) -> np.ndarray:
        parts = [lagrangian.gradient(each)[len(sites) :] for each in self._beside(sites, gains, others)]
        return np.vstack([np.zeros((0, 2)), *parts])

    def peak_marginals(
        self,
        sites: Sequence[Site],
        gains: np.ndarray,
        quantity: Quantity,
        peaks: Peaks,
        others: Sequence[Site],
    ) -> np.ndarray:
        parts = (each.height_gradients(quantity, peaks) for each in self._beside(sites, gains, others))
        return np.hstack([part[:, 2 * len(sites) :] for part in parts]).reshape(-1, len(others), 2)

    def _beside(
        self, sites: Sequence[Site], gains: np.ndarray, idle: Sequence[Site]
    ) -> Iterator[ModalResponse]:
        for start in range(0, len(idle), _SITES_PER_BATCH):
            batch = idle[start : start + _SITES_PER_BATCH]
            yield self._response([*sites, *batch], np.vstack([gains, np.zeros((len(batch), 2))]))
