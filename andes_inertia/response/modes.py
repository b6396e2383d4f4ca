"""What eigenvalues say about damping and stability.

Each island has a zero eigenvalue, or two if nothing regulates its frequency. Real modes have no damping
ratio, and count only for stability.
"""

import numpy as np

DRIFT_RATE = 1e-3
"""Slower modes, in 1/s, do not oscillate: they are the angle reference, frozen integrators, or rounding."""

UNSTABLE_RATE = 1e-4
"""Growth, in 1/s, from which a mode counts as unstable. Rounding moves a double zero by about 1e-5."""

_MEANINGFUL_GROWTH = 3.0  # As an exponent.


def oscillatory(eigenvalues: np.ndarray) -> np.ndarray:
    """The places of the oscillatory modes, one of each pair, with the least damped first."""
    places = np.flatnonzero(eigenvalues.imag > np.maximum(DRIFT_RATE, 1e-3 * np.abs(eigenvalues.real)))
    return places[np.argsort(damping_percent(eigenvalues[places]), kind="stable")]


def weakest_first(eigenvalues: np.ndarray) -> np.ndarray:
    """The real unstable modes, then the oscillatory ones."""
    swinging = oscillatory(eigenvalues)
    growing = np.flatnonzero((eigenvalues.real > UNSTABLE_RATE) & (eigenvalues.imag >= 0))
    growing = np.setdiff1d(growing, swinging)
    return eigenvalues[np.r_[growing[np.argsort(-eigenvalues.real[growing])], swinging]]


def damping_percent(eigenvalues: np.ndarray) -> np.ndarray:
    return -100 * eigenvalues.real / np.abs(eigenvalues)


def least_damping_percent(eigenvalues: np.ndarray) -> float:
    """The least damping ratio of the oscillatory modes; 100 where there is none."""
    return float(damping_percent(eigenvalues[oscillatory(eigenvalues)]).min(initial=100.0))


def growth_rate(eigenvalues: np.ndarray) -> float:
    """The fastest growth in 1/s, or 0 for a stable system. Real unstable modes have no damping ratio."""
    fastest = float(eigenvalues.real.max(initial=0.0))
    return fastest if fastest > UNSTABLE_RATE else 0.0


def drowns_peaks(rate: float, horizon_s: float) -> bool:
    """Whether this growth, over the horizon, is more than all that a disturbance or a device does."""
    return rate * horizon_s > _MEANINGFUL_GROWTH


def damping_slope(eigenvalues: np.ndarray) -> np.ndarray:
    """The complex w with which the damping ratio, in percent, changes by ``Re(w · dλ)``."""
    return -100 * eigenvalues.imag * (eigenvalues.imag + 1j * eigenvalues.real) / np.abs(eigenvalues) ** 3
