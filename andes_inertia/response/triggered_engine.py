"""Any engine, made to follow the devices that a frequency triggers. ``triggered.py`` has the method."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .descriptor import Descriptor
from .engine import Engine, Lagrangian, Model, Response
from .grid_model import GridModel, Port
from .large.engine import ReducedEngine, SparseResponse
from .large.wiring import SparseLoop
from .peaks import Peaks
from .quantities import Quantity, Timing
from .sites import Site
from .triggered import Meter, TriggeredResponse, span_of

_METERS_AT_ONCE, _ENGINES_KEPT, _STEPS_AT_ONCE = 16, 3, 32
# A double pole has no modal form. Lags that are this share apart differ from equal ones by its square.
_APART = 0.01


def with_meters(grid_model: GridModel, meters: Sequence[Meter]) -> GridModel:
    """The grid model with a further input, 1 pu, and a further output, the reading, for each meter."""
    ports, count = [Port(bus, "P") for bus, _ in meters], len(meters)
    own, whole = grid_model.dynamics, grid_model.with_ports(ports)
    lags = np.array([lag for _, lag in meters])
    first, second = lags * (1 - _APART), lags * (1 + _APART)
    angles = sparse.diags_array(1000 / (2 * np.pi * first)) @ whole.C[own.C.shape[0] :]
    one = sparse.eye_array(count)
    J = sparse.block_array([[own.J, None, None], [angles, -one, None], [angles, -one, -one]], format="csc")
    B = sparse.vstack([whole.B, sparse.csc_array((2 * count, whole.B.shape[1]))], format="csc")
    C = sparse.block_diag([own.C, sparse.csr_array((0, count)), one], format="csr")
    names, speeds = tuple(f"reserve at bus {bus}" for bus, _ in meters), grid_model.device_speeds
    if speeds is not None:
        speeds = sparse.vstack([speeds, sparse.csr_array((count, speeds.shape[1]))], format="csr")
    return replace(
        grid_model,
        dynamics=Descriptor(np.r_[own.E, first, second], J, B, C),
        outputs=grid_model.outputs + names,
        disturbances=grid_model.disturbances + names,
        device_speeds=speeds,
    )


class TriggeredEngine:
    """The ``plain`` engine, and beside it one for the grid model with the triggered sites' meters.

    ``make`` gives an engine of the plain one's kind for a grid model and a timing.
    """

    def __init__(
        self, plain: Engine, make: Callable[[GridModel, Timing], Engine], candidates: Sequence[Site]
    ) -> None:
        self.grid_model, self.timing, self.method = plain.grid_model, plain.timing, plain.method
        self.transfer, self._plain, self._make, self._candidates = plain.transfer, plain, make, candidates
        self._metered: dict[tuple[Meter, ...], Engine] = {}
        self._latest: tuple[object, Any] = None, None

    def model(self, sites: Sequence[Site]) -> Model:
        if not _meters(sites):
            return self._plain.model(sites)
        meters, engine = self._with_meters(sites)
        return partial(self._modelled, meters, sites, engine.model(sites))

    def _modelled(
        self, meters: Sequence[Meter], sites: Sequence[Site], model: Model, gains: np.ndarray
    ) -> Any:
        return TriggeredResponse(self, meters, sites, gains, model(gains))

    def respond(self, sites: Sequence[Site], gains: np.ndarray) -> Any:
        plain = self._plain.respond(sites, gains)
        if not _meters(sites):
            return plain
        if self._latest[0] != (key := (tuple(sites), gains.tobytes())):
            self._latest = key, self.without_modes(sites, gains, plain)
        return self._latest[1]

    def without_modes(self, sites: Sequence[Site], gains: np.ndarray, modal: Any = None) -> TriggeredResponse:
        """The full model's response. On a large grid its modes, which are most of the work, are not found."""
        meters, engine = self._with_meters(sites)
        steps: Any = engine.respond(sites, gains)
        steps = steps.presumed_stable() if isinstance(steps, SparseResponse) else steps
        return TriggeredResponse(self, meters, sites, gains, steps, modal)

    def refined(self) -> "TriggeredEngine":
        if (finer := self._plain.refined()) is self._plain:
            return self
        return TriggeredEngine(finer, partial(_refined, self._make), self._candidates)

    def coarse(self) -> "TriggeredEngine":
        return self

    def disturbed_by(self, grid_model: GridModel) -> "TriggeredEngine":
        return TriggeredEngine(self._plain.disturbed_by(grid_model), self._make, self._candidates)

    def marginals(
        self, sites: Sequence[Site], gains: np.ndarray, lagrangian: Lagrangian, others: Sequence[Site]
    ) -> np.ndarray:
        engine, steps = self._plain, lagrangian
        if _meters(sites):
            engine, response = self._with_meters(sites)[1], self.without_modes(sites, gains)
            parts = [
                (own, at, weights[owners] * shares)
                for quantity, peaks, weights in lagrangian.peaks
                for own, at, shares, owners in response.as_steps(quantity, peaks)
            ]
            steps = replace(lagrangian, peaks=parts)
        total = engine.marginals(sites, gains, steps, others)
        for places, response in self._beside(sites, gains, others if lagrangian.peaks else []):
            for quantity, peaks, weights in lagrangian.peaks:
                total[places] += np.tensordot(weights, response.by_reserves(quantity, peaks), 1)[len(sites) :]
        return total

    def peak_marginals(
        self,
        sites: Sequence[Site],
        gains: np.ndarray,
        quantity: Quantity,
        peaks: Peaks,
        others: Sequence[Site],
    ) -> np.ndarray:
        if _meters(sites):
            engine, total = self._with_meters(sites)[1], np.zeros((len(peaks.output), len(others), 2))
            for own, at, weights, owners in self.without_modes(sites, gains).as_steps(quantity, peaks):
                slopes = engine.peak_marginals(sites, gains, own, at, others)
                np.add.at(total, owners, weights[:, None, None] * slopes)
        else:
            total = self._plain.peak_marginals(sites, gains, quantity, peaks, others)
        for places, response in self._beside(sites, gains, others):
            total[:, places] += response.by_reserves(quantity, peaks)[:, len(sites) :]
        return total

    def _beside(
        self, sites: Sequence[Site], gains: np.ndarray, others: Sequence[Site]
    ) -> Iterator[tuple[list[int], TriggeredResponse]]:
        """Responses with the triggered ones among the others added at no gain, a few at a time."""
        triggered = [place for place, site in enumerate(others) if site.trigger]
        for start in range(0, len(triggered), _METERS_AT_ONCE):
            places = triggered[start : start + _METERS_AT_ONCE]
            idle = np.zeros((len(places), 2))
            yield places, self.without_modes([*sites, *(others[k] for k in places)], np.vstack([gains, idle]))

    def _with_meters(self, sites: Sequence[Site]) -> tuple[tuple[Meter, ...], Engine]:
        """The meters, and an engine that has them. One serves all candidates, if they have few meters."""
        every = _meters([*self._candidates, *sites])
        meters = every if len(every) <= _METERS_AT_ONCE else _meters(sites)
        if (engine := self._metered.pop(meters, None)) is None:
            span_s = span_of([*self._candidates, *sites], self.timing.horizon_s)
            engine = self._make(with_meters(self.grid_model, meters), replace(self.timing, horizon_s=span_s))
        self._metered = dict(list(self._metered.items())[1 - _ENGINES_KEPT :]) | {meters: engine}
        return meters, engine


def with_triggers(
    make: Callable[[GridModel, Timing], Engine], grid_model: GridModel, timing: Timing, sites: Sequence[Site]
) -> Engine:
    """The engine that ``make`` gives, able to follow those of the sites that are triggered."""
    plain = make(grid_model, timing)
    return TriggeredEngine(plain, make, sites) if _meters(sites) else plain


def integrated_response(
    grid_model: GridModel, timing: Timing, sites: Sequence[Site], gains: np.ndarray
) -> Response:
    """The response of the sparse equations, which is right if they are stable. No mode is found."""
    if not _meters(sites):
        return SparseResponse(SparseLoop.of(grid_model, sites, gains), timing).presumed_stable()
    return TriggeredEngine(ReducedEngine(grid_model, timing), ReducedEngine, sites).without_modes(
        sites, gains
    )


def triggered_tables(
    grid_model: GridModel,
    timing: Timing,
    quantities: Sequence[Quantity],
    sites: Sequence[Site],
    gains: np.ndarray,
) -> dict[Quantity, np.ndarray]:
    """The peaks of each input, by integration."""
    columns, parts = np.arange(len(grid_model.disturbances)), []
    for own in np.split(columns, columns[_STEPS_AT_ONCE::_STEPS_AT_ONCE]):
        response = integrated_response(grid_model.with_inputs(own), timing, sites, gains)
        parts.append([response.peaks(quantity).highest for quantity in quantities])
    return dict(zip(quantities, map(np.hstack, zip(*parts, strict=True)), strict=True))


def _refined(make: Callable[[GridModel, Timing], Engine], grid_model: GridModel, timing: Timing) -> Engine:
    return make(grid_model, timing).refined()


def _meters(sites: Sequence[Site]) -> tuple[Meter, ...]:
    return tuple(dict.fromkeys((site.bus, site.trigger.filter_s) for site in sites if site.trigger))
