"""Derivatives of eigenvalues and step responses with respect to the gains.

Raising a channel's gain by dg subtracts ``dg · signal`` from its command, so an output changes by
``-dg · G1(s) G2(s)``, where G2 leads from the disturbance to the signal and G1 from the command to the
output, both in the closed loop. With ``G1 = Σ p_k/(s - λ_k)`` and ``G2 = Σ q_l/(s - λ_l)``, and f the time
function of a pole, the product's response is

    Σ_kl p_k q_l (f_k - f_l)/(λ_k - λ_l)  =  Σ_k f_k p_k (K q)_k + Σ_l f_l q_l (K p)_l,

with the Cauchy matrix ``K = 1/(λ_k - λ_l)``. Close pairs are left out of K and summed by their confluent
limit. At a peak the slope in time is zero or the time is fixed, so the derivative at fixed time is exact.
"""

from functools import cached_property

import numpy as np

from .expansion import Expansion
from .exponentials import divided_differences, pole_responses
from .loop import Loop

_CLOSE = 1e-3


class Sensitivity:
    """Derivatives by channel, from one expansion of the closed loop, times its weight."""

    def __init__(self, expansion: Expansion, loop: Loop, horizon_s: float) -> None:
        self._expansion, self._loop, self._horizon_s = expansion, loop, horizon_s
        self._from_command = np.ascontiguousarray(expansion.right[:, loop.channel_commands])
        self._to_signal = np.ascontiguousarray(expansion.left[loop.channel_signals].T)

    def of_eigenvalues(self, eigenvalues: np.ndarray) -> np.ndarray:
        nearest = np.abs(eigenvalues[:, None] - self._expansion.poles).argmin(axis=1)
        return -self._expansion.weight * self._from_command[nearest] * self._to_signal[nearest]

    def of_responses(
        self, outputs: np.ndarray, disturbances: np.ndarray, times: np.ndarray, derivative: int
    ) -> np.ndarray:
        """The derivatives of the step response (0) or its slope (1), of shape (points, channels)."""
        modal, loop = self._expansion, self._loop
        f = pole_responses(modal.poles[modal.upper], times, range(derivative, derivative + 1))[0]
        f = f * modal.multiplicity
        direct_1 = modal.D[np.ix_(outputs, loop.channel_commands)]
        direct_2 = modal.D[np.ix_(loop.channel_signals, disturbances)].T
        total = direct_1 * direct_2 if derivative == 0 else np.zeros_like(direct_1)
        to_output, from_disturbance = modal.left[outputs], modal.right[:, disturbances].T

        for disturbance in np.unique(disturbances):
            chosen = disturbances == disturbance
            weights = f[chosen] * to_output[chosen][:, modal.upper]
            total[chosen] += (weights @ self._through_disturbance(disturbance)).real
        for output in np.unique(outputs):
            chosen = outputs == output
            weights = f[chosen] * from_disturbance[chosen][:, modal.upper]
            total[chosen] += (weights @ self._through_output(output)).real

        first, second, count = self._close_pairs
        matter = to_output[:, first].any(axis=0) & from_disturbance[:, second].any(axis=0)
        first, second, count = first[matter], second[matter], count[matter]
        confluent = divided_differences(modal.poles[first], modal.poles[second], times, derivative)
        weights = confluent * count * to_output[:, first] * from_disturbance[:, second]
        total += (weights @ (self._from_command[first] * self._to_signal[second])).real
        return -modal.weight * total

    def _through_disturbance(self, disturbance: int) -> np.ndarray:
        """G2 at each pole, less its singular part, times the command's half of G1's residue."""
        modal = self._expansion
        regular = self._cauchy @ (self._to_signal * modal.right[:, [disturbance]])
        return self._from_command[modal.upper] * (regular + modal.D[self._loop.channel_signals, disturbance])

    def _through_output(self, output: int) -> np.ndarray:
        modal = self._expansion
        regular = self._cauchy @ (self._from_command * modal.left[output][:, None])
        return self._to_signal[modal.upper] * (regular + modal.D[output, self._loop.channel_commands])

    @cached_property
    def _gaps(self) -> tuple[np.ndarray, np.ndarray]:
        poles = self._expansion.poles
        gaps = poles[self._expansion.upper, None] - poles
        # Symmetric in the two poles, or the two halves of the double sum would not cancel.
        scale = np.maximum(np.abs(poles.real), 1 / self._horizon_s)
        return gaps, np.abs(gaps) < _CLOSE * np.minimum(scale[self._expansion.upper, None], scale)

    @cached_property
    def _cauchy(self) -> np.ndarray:
        gaps, close = self._gaps
        return np.divide(1.0, gaps, out=np.zeros_like(gaps), where=~close)

    @cached_property
    def _close_pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        first, second = np.nonzero(self._gaps[1])
        return self._expansion.upper[first], second, self._expansion.multiplicity[first]
