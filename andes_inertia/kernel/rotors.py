"""What ``swing`` takes and gives, as plain data that need no Numba."""

from typing import NamedTuple

import numpy as np

STEP_S = 1 / 30
LAGS_S = (0.0, 0.5, 2.0, 7.0, 25.0)
"""A rotor's answer to frequency is a sum of lags with these time constants."""

DEEPEST_DIP_PU = 0.5
"""Beyond it a linear network says nothing, and the contingency is followed no further."""
FALL, RISE, LOAD_ANGLE, POWER, CHANGES = range(5)


class Rotors(NamedTuple):
    """Two-axis machines with one transient reactance, each in the frame of its bus's voltage.

    ``field`` has the rate, the reactance's excess and the regulator's gain of the d axis, and ``damper`` the
    first two of the q axis. ``gains`` are by rotor and lag; ``band`` is the fall and the rise of speed at
    which the governor is at its limit. ``stabiliser`` has the gains for the same lags, that for the
    acceleration, and its limit. ``yielding`` is the rate at which a converter's angle follows its bus's.
    """

    port: np.ndarray
    inertia: np.ndarray
    damping: np.ndarray
    admittance: np.ndarray
    voltage: np.ndarray
    current: np.ndarray
    q_axis: np.ndarray
    field: np.ndarray
    damper: np.ndarray
    gains: np.ndarray
    band: np.ndarray
    stabiliser: np.ndarray
    yielding: np.ndarray


class Disturbed(NamedTuple):
    """By contingency: each rotor's share that is ``kept``, and what the ``lost`` power does at the ports.

    What goes at one ``port`` changes the network: ``feedback`` turns that port's angle and voltage, as they
    would be without the change, into the power that it then lacks.
    """

    kept: np.ndarray
    lost: np.ndarray
    port: np.ndarray
    feedback: np.ndarray
