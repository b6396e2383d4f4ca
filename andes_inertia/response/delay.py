"""A pure delay as Padé's approximant of degree (3, 4), for the linear model and for ANDES alike.

It is strictly proper, so nothing passes at the instant of a step. It is within 0.5 % of ``exp(-s T)`` up to
half a turn of phase, which is as far as a loop can go before the delay makes it unstable.

A warning says if a crossover lies beyond that.
"""

import numpy as np
from numpy.polynomial import Polynomial

from .statespace import StateSpace

EXACT_RADIANS = np.pi
"""The phase up to which the approximant may stand for the delay."""

_NUMERATOR = Polynomial([1, -3 / 7, 1 / 14, -1 / 210])
_DENOMINATOR = Polynomial([1, 4 / 7, 1 / 7, 2 / 105, 1 / 840])


def delay(time_s: float) -> StateSpace:
    """The approximant of a delay, in modal form, whose states are of the size of the input."""
    if time_s == 0:
        return StateSpace.identity(1)
    poles = np.sort_complex(_DENOMINATOR.roots().astype(complex))
    poles = poles[poles.imag > 0]
    weights = 2 * _NUMERATOR(poles) / _DENOMINATOR.deriv()(poles) / np.abs(poles)
    pairs = StateSpace.side_by_side(
        [
            StateSpace(
                np.array([[pole.real, -pole.imag], [pole.imag, pole.real]]) / time_s,
                np.array([[abs(pole) / time_s], [0.0]]),
                np.array([[weight.real, -weight.imag]]),
                np.zeros((1, 1)),
            )
            for pole, weight in zip(poles, weights, strict=True)
        ]
    )
    return StateSpace.static(np.ones((2, 1))).then(pairs).then(StateSpace.static(np.ones((1, 2))))
