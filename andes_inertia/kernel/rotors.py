"""What ``swing`` takes and gives, as plain data that need no Numba."""

from typing import NamedTuple

import numpy as np

STEP_S = 1 / 30
LAGS_S = (0.0, 0.5, 2.0, 7.0, 25.0)
"""A rotor's answer to frequency is a sum of lags with these time constants."""

DEEPEST_DIP_PU, WIDEST_SWING = 0.5, 2.5
"""Beyond either the grid collapses or slips, and the contingency is followed no further."""
FALL, RISE, LOAD_ANGLE, POWER, CHANGES = range(5)


class Rotors(NamedTuple):
    """Two-axis machines with one transient reactance, each in the frame of its bus's voltage.

    ``field`` has the rate, the reactance's excess, the regulator's gain and the field voltage at rest of the
    d axis, and ``damper`` the first two of the q axis. ``gains`` are by rotor and lag; ``band`` is the fall
    and the rise of speed at which the governor is at its limit. ``stabiliser`` has the gains for the same
    lags, that for the acceleration, and its limit. ``yielding`` is the rate at which a converter's angle
    follows its bus's.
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


class Triangle(NamedTuple):
    """A triangular factor by columns. Those hold its ``diagonal`` too."""

    diagonal: np.ndarray
    starts: np.ndarray
    rows: np.ndarray
    values: np.ndarray


class SwingNetwork(NamedTuple):
    """The buses, each in the frame of its voltage at rest. Vectors have real parts, and then imaginary ones.

    ``impedances`` takes the currents at the ports to the voltages, from the right; the ports have the given
    ``places`` among those. ``taken`` is the current that the branches draw at the voltages at rest. The
    factors of the linear form have its rows and columns at the given places.
    """

    places: np.ndarray
    impedances: np.ndarray
    magnitudes: np.ndarray
    taken: np.ndarray
    lower: Triangle
    upper: Triangle
    row_places: np.ndarray
    column_places: np.ndarray


class Disturbed(NamedTuple):
    """Each rotor's ``island``; and by contingency, its share that is ``kept``.

    A bus's loads and static generators feed in ``powers`` times its voltage's magnitude to the 0th, 1st and
    2nd. The linear form has ``slopes`` for their current, by the two parts of the voltage.

    What goes at one ``port`` changes that form: ``feedback`` turns that port's voltage, as it would be
    without the change, into the current that it then lacks.
    """

    island: np.ndarray
    kept: np.ndarray
    powers: np.ndarray
    slopes: np.ndarray
    port: np.ndarray
    feedback: np.ndarray
