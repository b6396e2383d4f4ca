"""The H2 norm, which Poolla, Bolognani and Dörfler minimise, and its gradient from two Lyapunov equations.

With the Gramians ``A P + P Aᵀ + B Bᵀ = 0`` and ``Aᵀ Q + Q A + Cᵀ C = 0``, the squared norm is
``tr(C P Cᵀ)``. A gain feeds a signal ``c x + d w`` back to a command that enters by b, so it changes A by
``-b c`` and B by ``-b d``, and the squared norm by ``-2 (c P + d Bᵀ) Q b``. Grid models add in squares.
"""

import numpy as np

from .closed_loop import GridModels, performance_channel, sylvester


class H2Norm:
    def __init__(self, grid_models: GridModels) -> None:
        self._grid_models = grid_models
        self._last: tuple[np.ndarray, tuple[np.ndarray, np.ndarray]] | None = None
        self.evaluations = 0

    def value(self, gains: np.ndarray) -> float:
        return float(self.pieces(gains)[0][0])

    def pieces(self, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The norm and its gradient. It is smooth, so it is its own only piece."""
        if self._last is None or not np.array_equal(gains, self._last[0]):
            norm, gradient = self._with_gradient(gains)
            self._last = gains.copy(), (np.array([norm]), gradient[None])
        return self._last[1]

    def forget(self) -> None:
        self._last = None

    def _with_gradient(self, gains: np.ndarray) -> tuple[float, np.ndarray]:
        self.evaluations += 1
        squared, half_slope = 0.0, np.zeros_like(gains)
        if (parts := self._grid_models.stable_parts(gains)) is None:
            return np.inf, half_slope
        for loop, schedule, part in zip(
            self._grid_models.loops, self._grid_models.schedule_of, parts, strict=True
        ):
            channel = performance_channel(loop, part)
            A, B, C = channel.A, channel.B, channel.C
            P = sylvester(A, A, -B @ B.T, tranb="T")
            Q = sylvester(A, A, -C.T @ C, trana="T")
            squared += np.sum((C @ P) * C)
            signals = part.select(loop.channel_signals, np.arange(loop.disturbance_count))
            by_channel = -np.sum(
                (signals.C @ P + signals.D @ B.T).T * (Q @ part.B[:, loop.channel_commands]), 0
            )
            half_slope[schedule] += loop.bank.by_gain(by_channel).reshape(-1, 2)
        norm = float(np.sqrt(max(squared, 0.0)))
        return norm, half_slope / (norm or 1.0)
