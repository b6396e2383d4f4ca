"""The time functions of a pole, and their divided differences, without cancellation near zero.

A pole λ adds ``(e^{λt} - 1)/λ`` to a step response (derivative 0) and ``λ^(n-1) e^{λt}`` to its n-th
derivative.
"""

import numpy as np

# Keeps the response of a violently unstable system finite, though huge.
_LARGEST_EXPONENT = 150.0
_DIED_AWAY = -60.0


def _exponent(poles: np.ndarray, times: np.ndarray) -> np.ndarray:
    exponent = times[:, None] * poles
    np.minimum(exponent.real, _LARGEST_EXPONENT, out=exponent.real)
    return exponent


def _expm1_ratio(z: np.ndarray) -> np.ndarray:
    """``(e^z - 1)/z``."""
    return np.divide(np.expm1(z), z, out=np.ones_like(z), where=z != 0)


def pole_responses(poles: np.ndarray, times: np.ndarray, derivatives: range) -> list[np.ndarray]:
    """The poles' time functions: one array of shape (times, poles) for each derivative."""
    exponent = _exponent(poles, times)
    growth = np.exp(exponent, out=np.zeros_like(exponent), where=~(exponent.real < _DIED_AWAY))
    responses = []
    for derivative in derivatives:
        if derivative:
            responses.append(growth if derivative == 1 else growth * poles ** (derivative - 1))
            continue
        slow = np.abs(poles) < 0.1
        step = (growth - 1) * (1 / np.where(slow, 1.0, poles))
        step[:, slow] = times[:, None] * _expm1_ratio(exponent[:, slow])
        responses.append(step)
    return responses


def divided_differences(a: np.ndarray, b: np.ndarray, times: np.ndarray, derivative: int) -> np.ndarray:
    """``(f(a) - f(b))/(a - b)`` for pairs of close or equal poles, of shape (times, pairs)."""
    swap = b.real > a.real
    a, b = np.where(swap, b, a), np.where(swap, a, b)
    t = times[:, None]
    at = _exponent(a, times)
    impulse = t * np.exp(at) * _expm1_ratio((b - a) * t)
    if derivative == 1:
        return impulse
    bt = _exponent(b, times)
    series = t**2 * (
        1 / 2 + (at + bt) / 6 + (at**2 + at * bt + bt**2) / 24 + (at + bt) * (at**2 + bt**2) / 120
    )
    small = np.abs(at) < 3e-3
    return np.where(small, series, (impulse - t * _expm1_ratio(bt)) / np.where(a == 0, 1.0, a))
