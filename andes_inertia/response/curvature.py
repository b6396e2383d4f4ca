"""Second derivatives of peaks and eigenvalues with respect to the gains, to a few per cent.

With G the closed loop, the gains of channels a and b together change an output y by

    G[y, command a] G[signal a, command b] G[signal b, disturbance] + the same with a and b exchanged.

That product is turned into a response by the Fourier series of the inverse Laplace transform, which all
peaks at like times share. A peak also moves in time, which adds ``∇ẏ ∇ẏᵀ / |ÿ|``. For an eigenvalue, the
outer factors are its residue and the middle one is G without that pole.
"""

import numpy as np

from .expansion import Expansion
from .loop import Loop
from .peaks import Peaks, Quantity, Timing

_SAME_POLE = 1e-5
_EARLIEST_S = 1e-5
_TIMES_PER_SERIES = 4.0
_ALIASING = 7.0  # What the series' next period adds is exp(-7) of the response.
_FEWEST_TERMS, _MOST_TERMS, _SWING_RATE = 64, 256, 30.0
_ENTRIES_AT_ONCE = 2**15  # The series' terms are taken in batches that fit the processor's cache.


class Curvature:
    """The second derivatives of a closed loop. Each method gives a symmetric matrix by channel."""

    def __init__(self, expansions: list[Expansion], loop: Loop) -> None:
        self._expansions, self._loop = expansions, loop
        self._poles = np.concatenate([part.poles for part in expansions])
        self._left = np.hstack([part.left for part in expansions])
        self._right = np.vstack([part.weight * part.right for part in expansions])
        self._direct = expansions[0].D

    def of_eigenvalues(self, eigenvalues: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The Hessian of ``Σ Re(weight · eigenvalue)``, with an oscillatory mode measured by its angle."""
        signals, commands = self._loop.channel_signals, self._loop.channel_commands
        half = np.zeros((len(signals), len(signals)))
        for part in self._expansions:
            left, right = part.left[signals], part.right[:, commands]
            for eigenvalue, weight in zip(eigenvalues, weights * part.weight, strict=True):
                own = np.abs(part.poles - eigenvalue).argmin()
                gaps = part.poles[own] - part.poles
                apart = np.abs(gaps) > _SAME_POLE * (abs(eigenvalue) + 0.1)
                rest = left[:, apart] / gaps[apart] @ right[apart] + part.D[np.ix_(signals, commands)]
                slope = right[own] * left[:, own]
                turning = np.outer(slope, slope) / (2 * eigenvalue) if eigenvalue.imag else 0.0
                half += (weight * (right[own][:, None] * rest * left[:, own] - turning)).real
        return half + half.T

    def of_peaks(
        self, outputs: np.ndarray, peaks: Peaks, weights: np.ndarray, quantity: Quantity, timing: Timing
    ) -> np.ndarray:
        """The Hessian of the weighted heights. ``outputs`` are the loop's, by the peaks' ``output``."""
        channels, terms = len(self._loop.bank.gain), timing.terms(quantity)
        half, drift = np.zeros((channels, channels)), np.zeros((len(weights), channels))
        outputs, signs, bend = outputs[peaks.output], np.sign(peaks.signed), np.zeros(len(weights))
        for factor, delay, derivative in terms:
            times = np.maximum(peaks.time_s - delay, _EARLIEST_S)
            begun = (peaks.time_s > delay) | (delay == 0)
            series = np.ceil(np.log(times) / np.log(_TIMES_PER_SERIES))
            for number in np.unique(series[begun]):
                own = begun & (series == number)
                parts = self._inverted(
                    outputs[own], peaks.disturbance[own], times[own], derivative, (weights * signs)[own]
                )
                half += factor * parts[0]
                drift[own] += factor * parts[1]
                bend[own] += factor * parts[2]
        # A peak at an end of the time searched, or at a window's kink, stays where it is.
        held = np.isin(peaks.time_s, [timing.horizon_s, *(delay for _, delay, _ in terms)])
        moves = ~held & (signs * bend < 0)
        return half + half.T + (drift[moves].T * (weights[moves] / np.abs(bend[moves]))) @ drift[moves]

    def _inverted(
        self, outputs: np.ndarray, inputs: np.ndarray, times: np.ndarray, derivative: int, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Half the weighted second derivative at fixed times; each response's ∇ẏ; and its ÿ."""
        signals, commands = self._loop.channel_signals, self._loop.channel_commands
        period = 2 * times.max()
        count = int(np.clip(_SWING_RATE * period / np.pi, _FEWEST_TERMS, _MOST_TERMS))
        points = (_ALIASING + 2j * np.pi * np.arange(count)) / period
        # The filter keeps the jump at t = 0 from ringing through the series.
        kept = np.exp(-12 * (np.arange(count) / count) ** 4) * np.r_[1.0, np.full(count - 1, 2.0)] / period
        rows, row_of = np.unique(np.r_[signals, outputs], return_inverse=True)
        columns, column_of = np.unique(np.r_[commands, inputs], return_inverse=True)
        (signal, output), (command, source) = (np.split(each, [len(signals)]) for each in (row_of, column_of))
        left, right, direct = self._left[rows], self._right[:, columns], self._direct[np.ix_(rows, columns)]

        half, drift, bend = np.zeros((len(signals),) * 2), np.zeros((len(times), len(signals))), 0 * times
        per_point = max(left.size, half.size, drift.size)
        at_once = max(_ENTRIES_AT_ONCE // per_point, 1)
        for first in range(0, count, at_once):
            s, share = (each[first : first + at_once, None] for each in (points, kept))
            scaled = left * (1 / (s - self._poles))[:, None]
            G = (scaled.reshape(-1, len(right)) @ right).reshape(-1, *direct.shape) + direct
            of_signals = G[:, signal]
            to_output, to_signal = G[:, output][:, :, command], of_signals[:, :, source].mT
            kernel = share * np.exp(s * times) * s ** (derivative - 1)
            outer = (to_output.mT * (weights * kernel)[:, None]) @ to_signal
            half += (of_signals[:, :, command] * outer).real.sum(axis=0)
            drift -= ((s * kernel)[:, :, None] * to_output * to_signal).real.sum(axis=0)
            bend += (s**2 * kernel * G[:, output, source]).real.sum(axis=0)
        return half, drift, bend
