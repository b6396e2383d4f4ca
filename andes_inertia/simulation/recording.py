"""The recorded signals of a collocation run: each step's polynomials, and then their samples."""

from collections.abc import Sequence

import numpy as np

from ..kernel.collocation import NODES, interpolation
from .radau import RadauStep
from .samples import POINTS, SampleTimes
from .signals import Signals
from .trace import Trace
from .triggered import Operations

_FINE = 16
_WEIGHTS = interpolation(np.arange(_FINE + 1) / _FINE).T
_USUAL = np.arange(1, POINTS + 1) * _FINE // POINTS
_AFTER_A_JUMP = _WEIGHTS[np.r_[0, _USUAL]]
_BACK_TO_START = np.linalg.inv(np.vander(NODES[1:], increasing=True))[0]


class Recorder:
    """The steps until ``time``. Each is sampled at a few of the points that part it into ``_FINE``."""

    def __init__(self, signals: Signals, masses: np.ndarray) -> None:
        self.signals, self.time = signals, 0.0
        self._rated = signals.recorded[: signals.rated]
        self._algebraic = np.flatnonzero(masses[self._rated] == 0)
        self._spans: list[tuple[float, float, bool]] = []
        self._values: list[np.ndarray] = []
        self._rates: list[np.ndarray] = []
        self._network: list[np.ndarray] = []

    def add(self, step: RadauStep) -> None:
        signals, self.time = self.signals, step.start_s + step.size_s
        self._spans.append((step.start_s, step.size_s, step.follows_jump))
        self._values.append(step.moves.take(signals.recorded, 0) + step.point.take(signals.recorded)[:, None])
        self._rates.append(step.rates.take(self._rated, 0))
        if step.follows_jump:  # A droop converter's speed is no state, so a jump gives it no rate.
            self._rates[-1][self._algebraic, 0] = self._rates[-1][self._algebraic, 1:] @ _BACK_TO_START
        # The network is most of the record, and takes one pass if it is sampled at once.
        weights = _AFTER_A_JUMP if step.follows_jump else _AFTER_A_JUMP[1:]
        own = weights @ step.moves.take(signals.network, 0).T
        own += step.point.take(signals.network)
        self._network.append(own)

    def frequencies(self) -> tuple[np.ndarray, np.ndarray]:
        """The times, and the monitored frequencies at them."""
        taken = self._usual_points()
        values, rates = (_sampled(each, taken) for each in (self._values, self._rates))
        return self._times(taken).times, self.signals.frequencies(values, rates)[0]

    def trace(self) -> Trace:
        """The trace, with a sample at each device's peak, which straight lines would cut."""
        taken, first = self._usual_points(), self.signals.rated
        powers = np.array([each[first : first + len(self.signals.powers)] for each in self._values])
        heights = np.abs(powers @ _WEIGHTS[1:].T).transpose(1, 0, 2).reshape(-1, _FINE * len(taken))
        steps, points = np.divmod(heights.argmax(axis=1), _FINE)
        taken[steps, points + 1] = True
        return self.signals.trace(
            self._times(taken), _sampled(self._values, taken), _sampled(self._rates, taken)
        )

    def whole_trace(self, operations: Sequence[Operations] = ()) -> Trace:
        return self.signals.with_network(
            self.trace(), self._times(self._usual_points()), np.vstack(self._network), operations
        )

    def _usual_points(self) -> np.ndarray:
        """Whether each point of each step is taken."""
        taken = np.zeros((len(self._spans), _FINE + 1), dtype=bool)
        taken[:, 0], taken[:, _USUAL] = [follows_jump for _, _, follows_jump in self._spans], True
        return taken

    def _times(self, taken: np.ndarray) -> SampleTimes:
        (steps, points), counts = np.nonzero(taken), taken.sum(axis=1)
        starts_s, sizes_s, _ = np.array(self._spans)[steps].T
        times, ends = starts_s + sizes_s * (points / _FINE), np.cumsum(counts) - 1
        times[-1] = self.time
        return SampleTimes(times, np.column_stack([ends - counts + taken[:, 0], ends]))


def _sampled(polynomials: list[np.ndarray], taken: np.ndarray) -> np.ndarray:
    """The samples, as (times, signals), from each step's values at its nodes."""
    steps, points = np.nonzero(taken)
    return (np.array(polynomials)[steps] @ _WEIGHTS[points, :, None])[:, :, 0]
