"""What the loads see in a run: how far voltage relieves them, and what a meter at each reads."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from scipy.sparse.linalg import spsolve

from ..grid.linearise import jacobian
from ..systems import System
from .trace import Trace

_POINTS_PER_LAG, _MOST_POINTS = 10, 6000
_POLYNOMIAL_MODELS = ("PolynomialLoad", "IEEL", "LDFR")


@dataclass(frozen=True)
class LoadTerms:
    """The loads' active power, in pu, as a sum of terms ``weight · v^exponent`` at the buses in ``places``.

    Under its ``lowest`` voltage a term is an impedance. Motors have no terms: their power follows the rotor.
    A composite load has one, its slope against voltage once its motors have settled.
    """

    places: np.ndarray
    weights: np.ndarray
    exponents: np.ndarray
    lowest: np.ndarray

    @classmethod
    def of(cls, system: System) -> "LoadTerms":
        parts = [np.broadcast_arrays(*each) for each in _terms(system)]
        places, weights, exponents, lowest = np.hstack([np.zeros((4, 0)), *parts])
        kept = (weights != 0) & ((exponents != 0) | (lowest != 0))
        return cls(places[kept].astype(int), weights[kept], exponents[kept], lowest[kept])

    def only(self, which: np.ndarray) -> "LoadTerms":
        return LoadTerms(self.places[which], self.weights[which], self.exponents[which], self.lowest[which])

    def power_pu(
        self, voltages: np.ndarray, members: np.ndarray, served: np.ndarray | None = None
    ) -> np.ndarray:
        """The power of each group of loads, as (times, groups), for ``members`` (terms, groups).

        The others are by time and bus.
        """
        total = np.zeros((len(voltages if served is None else served), members.shape[1]))
        for exponent in np.unique(self.exponents).tolist():
            own = self.only(alike := self.exponents == exponent)
            seen = voltages.take(own.places, axis=1)
            if exponent == 2:
                shape = seen * seen
            else:
                held = np.maximum(seen, np.maximum(own.lowest, 1e-6))
                shape = held**exponent * (seen / held) ** 2
            shape = shape if served is None else shape * served.take(own.places, axis=1)
            total += shape @ (own.weights[:, None] * members[alike])
        return total


def _terms(system: System) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray | float, np.ndarray | float]]:
    def places(model: System) -> np.ndarray:
        return np.array(system.Bus.idx2uid(model.bus.v), dtype=int)

    plain, modelled = system.PQ, set[object]()
    in_use = {name: model for name, model in system.models.items() if model.n}
    for model in (in_use[name] for name in _POLYNOMIAL_MODELS if name in in_use):
        modelled.update(idx for idx, is_on in zip(model.pq.v, model.ue.v, strict=True) if is_on)
        for number in "123":
            share, exponent = (getattr(model, name + number).v for name in "an")
            yield places(model), model.ue.v * (model.p0.v > 0) * model.p1.v * share, exponent, model.vlow.v
    if (model := in_use.get("CMLD")) is not None:
        running = model.ue.v * model.consumes.v
        modelled.update(idx for idx, is_on in zip(model.pq.v, running, strict=True) if is_on)
        yield places(model), running * model.p0.v * _composite_slopes(system), 1.0, 0.0
    if plain.n:
        counts = plain.ue.v * (plain.Ppf.v > 0) * np.array([idx not in modelled for idx in plain.idx.v])
        yield places(plain), counts * float(plain.config.p2i) * plain.Ipeq.v, 1.0, 0.0
        yield places(plain), counts * float(plain.config.p2z) * plain.Req.v, 2.0, 0.0
    if (model := in_use.get("ZIP")) is not None:
        yield places(model), np.maximum(model.pi0.v, 0.0), 1.0, 0.0
        yield places(model), np.maximum(model.pz0.v, 0.0), 2.0, 0.0
    if (model := in_use.get("FLoad")) is not None:
        yield places(model), np.maximum(model.pv0.v, 0.0), model.ap.v, 0.0


def _composite_slopes(system: System) -> np.ndarray:
    """The steady change of each one's power, per unit of itself, with the voltage of its bus."""
    dae, loads, J = system.dae, system.CMLD, jacobian(system)
    models = [model for name in ("CMLD", "CMLDMotor") if (model := system.models.get(name)) and model.n]
    own = np.sort(
        np.concatenate(
            [each.a + dae.n * (each.v_code == "y") for m in models for each in m.cache.vars_int.values()]
        )
    )
    drive = J[own][:, dae.n + system.Bus.v.a].sum(axis=1)
    return -spsolve(J[own][:, own], drive)[np.searchsorted(own, dae.n + loads.drawn.a)]


def metered_rocof(trace: Trace, lag_s: float, windows_s: list[float]) -> np.ndarray:
    """The largest RoCoF, in mHz/s, that a meter with two lags reads at each load bus: (windows, buses).

    Between the points of an even grid the angle is taken as straight, for which the lags are solved exactly.
    """
    from ..kernel.meter import metered_peaks

    if trace.load_angles is None:  # A blackout leaves no bus to measure.
        return np.zeros((len(windows_s), 0))
    at, angles = trace.load_angles
    end_s = min(trace.times[-1], trace.timing.horizon_s)
    count = min(int(np.ceil(_POINTS_PER_LAG * end_s / lag_s)), _MOST_POINTS)
    grid, step_s = np.linspace(0.0, end_s, count + 1, retstep=True)
    # The two lags' outputs, the angle, and its change in one step.
    lags = step_s / lag_s * np.array([[-1, 0, 1, 0], [1, -1, 0, 0]])
    moved = expm(np.vstack([lags, [0, 0, 0, 1], np.zeros(4)]))[:2]
    update = np.column_stack([moved[:, :2], moved[:, 2] - moved[:, 3], moved[:, 3]])
    readings = np.array([[1, -1, 0], [-2 / lag_s, 1 / lag_s, 1 / lag_s]]) / lag_s
    windows, peaks = np.array(windows_s, dtype=float), np.zeros((len(windows_s), len(trace.load_buses)))
    # A run that ends at once has minute steps, and a whole window of those would fill the memory.
    delays = np.minimum(windows / step_s, count + 1)
    metered_peaks(np.ascontiguousarray(angles), *at.stencils(grid), update, readings, delays, peaks)
    return peaks / np.where(windows > 0, windows, 1.0)[:, None] * 1000 / (2 * np.pi)
