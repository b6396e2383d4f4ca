"""Coarse steps of the linear grid, alone or with the frequency controls following their own equations."""

import numpy as np
from scipy import sparse

from ..errors import NumericalError
from ..response.descriptor import Descriptor
from ..response.large.pencil import Resolvent
from ..systems import System
from .switches import NonlinearControls

_ITERATIONS, _UNDAMPED_ITERATIONS, _TOLERANCE = 10, 4, 1e-6
_DIVERGED_SHARE = 0.5


class BackwardEuler:
    """``E x' = J x + u`` from rest, with the system's E. A step that fails raises ``NumericalError``.

    The ``controls`` take the same steps. Where they ``feed_back``, the difference between their true power
    and that in J is a further input; otherwise they only watch the grid.
    """

    def __init__(
        self,
        system: System,
        J: sparse.csc_array,
        step_s: float,
        controls: NonlinearControls | None = None,
        feed_back: bool = False,
    ) -> None:
        masses, none = np.r_[system.dae.Tf, np.zeros(system.dae.m)], sparse.csc_array((J.shape[0], 0))
        self._grid, self._controls, self._feed_back = Descriptor(masses, J, none, none.T), controls, feed_back
        self.deviation, self._correction = np.zeros((2, len(masses)))
        self._step_s = 0.0
        self.set_step(step_s)

    def set_step(self, step_s: float) -> None:
        if step_s != self._step_s:
            self._step_s, self._earlier = step_s, self._correction
            self._rates, self._factors = self._grid.E / step_s, Resolvent(self._grid, 1 / step_s)

    def step(self, inputs: np.ndarray) -> np.ndarray:
        """The deviation of every unknown at the end of the next step."""
        known, controls = self._rates * self.deviation + inputs, self._controls
        used = correction = 2 * self._correction - self._earlier
        deviation = self._factors.solve(known + correction)
        if controls is not None:
            for iteration in range(_ITERATIONS):
                if iteration and self._feed_back:
                    deviation = self._factors.solve(known + correction)
                # Undamped, Newton's method can jump from one limit to the other for ever.
                change = controls.follow(
                    deviation, self._step_s, 1.0 if iteration < _UNDAMPED_ITERATIONS else 0.5
                )
                if self._feed_back:
                    used, correction = correction, controls.correction(deviation)
                if not max(change, np.abs(correction - used).max()) > _TOLERANCE:
                    break
            if (
                self._feed_back
                and not np.abs(correction - used).max() < _DIVERGED_SHARE * np.abs(inputs).max()
            ):
                raise NumericalError("the frequency controls diverge")
            controls.accept_step(self._step_s)
        self.deviation, self._earlier, self._correction = deviation, self._correction, correction
        return deviation
