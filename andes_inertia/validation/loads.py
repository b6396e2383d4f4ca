"""What the loads see in a run: how far voltage relieves them, and what a meter at each reads."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ..systems import System

_POINTS_PER_LAG, _MOST_POINTS = 10, 6000
_POLYNOMIAL_MODELS = ("PolynomialLoad", "IEEL", "LDFR")


@dataclass(frozen=True)
class LoadTerms:
    """The loads' active power, in pu, as a sum of terms ``weight · v^exponent`` at the buses in ``places``.

    Under its ``lowest`` voltage a term is an impedance. Motors have no terms: their power follows the rotor.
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

    def power_pu(self, voltages: np.ndarray) -> np.ndarray:
        """Of shape (terms, times), for voltages of shape (buses, times)."""
        own = np.maximum(voltages[self.places], 1e-6)
        held = np.maximum(own, self.lowest[:, None])
        return self.weights[:, None] * held ** self.exponents[:, None] * (own / held) ** 2


def _terms(system: System) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray | float, np.ndarray | float]]:
    def places(model: System) -> np.ndarray:
        return np.array(system.Bus.idx2uid(model.bus.v), dtype=int)

    plain, modelled = system.PQ, set[object]()
    for model in (system.models[name] for name in _POLYNOMIAL_MODELS if system.models[name].n):
        modelled.update(idx for idx, is_on in zip(model.pq.v, model.ue.v, strict=True) if is_on)
        for number in "123":
            share, exponent = (getattr(model, name + number).v for name in "an")
            yield places(model), model.ue.v * (model.p0.v > 0) * model.p1.v * share, exponent, model.vlow.v
    if plain.n:
        counts = plain.ue.v * (plain.Ppf.v > 0) * np.array([idx not in modelled for idx in plain.idx.v])
        yield places(plain), counts * float(plain.config.p2i) * plain.Ipeq.v, 1.0, 0.0
        yield places(plain), counts * float(plain.config.p2z) * plain.Req.v, 2.0, 0.0
    if (model := system.ZIP).n:
        yield places(model), np.maximum(model.pi0.v, 0.0), 1.0, 0.0
        yield places(model), np.maximum(model.pz0.v, 0.0), 2.0, 0.0
    if (model := system.FLoad).n:
        yield places(model), np.maximum(model.pv0.v, 0.0), model.ap.v, 0.0


def metered_rocof(times: np.ndarray, angles: np.ndarray, lag_s: float, windows_s: list[float]) -> np.ndarray:
    """The largest RoCoF, in rad/s², that meters with two lags read: of shape (windows, buses).

    ``angles`` are of shape (buses, times), and count from before the jump at t = 0.
    """
    from scipy.signal import cont2discrete, lfilter  # It takes half a second to import.

    count = min(int(np.ceil(_POINTS_PER_LAG * times[-1] / lag_s)), _MOST_POINTS)
    grid, step_s = np.linspace(0.0, times[-1], count + 1, retstep=True)
    jump = angles[:, :1]
    smooth, decay = CubicSpline(times, angles - jump, axis=1)(grid), np.exp(-grid / lag_s) / lag_s**2

    def read(numerator: list[float], of_jump: np.ndarray) -> np.ndarray:
        top, bottom, _ = cont2discrete((numerator, [lag_s**2, 2 * lag_s, 1.0]), step_s, "foh")
        return lfilter(top.ravel(), bottom, smooth, axis=1) + jump * of_jump

    frequency, peaks = read([1.0, 0.0], grid * decay), []
    for window_s in windows_s:
        if window_s:
            whole, part = divmod(window_s / step_s, 1)
            padded = np.pad(frequency, ((0, 0), (int(whole) + 1, 0)))
            earlier = part * padded[:, : count + 1] + (1 - part) * padded[:, 1 : count + 2]
            rocof = (frequency - earlier) / window_s
        else:
            rocof = read([1.0, 0.0, 0.0], (1 - grid / lag_s) * decay)
        peaks.append(np.abs(rocof).max(axis=1))
    return np.array(peaks)
