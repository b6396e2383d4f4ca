"""A synchronous condenser's data, and GENROU with SEXS linearised at no load, where the two axes part."""

import numpy as np

from .statespace import StateSpace

STEP_UP_PU = 0.1
"""The transformer's reactance on the machine's rating. It is part of each of the machine's reactances."""

# Kimbark's average condenser (Power System Stability: Synchronous Machines, chapter 12), but for xq2, which
# GENROU ties to xd2, and xl. With xq1 = xq the q axis has one damper, and Tq10 has no effect.
_REACTANCES = {"xd": 1.8, "xq": 1.15, "xd1": 0.4, "xq1": 1.15, "xd2": 0.25, "xq2": 0.25, "xl": 0.15}

MACHINE = {
    **{name: round(reactance + STEP_UP_PU, 6) for name, reactance in _REACTANCES.items()},
    **{"Td10": 9.0, "Td20": 0.056, "Tq10": 1.0, "Tq20": 0.134, "ra": 0.0, "D": 0.0, "S10": 0.0, "S12": 0.0},
}
"""GENROU's parameters, on the machine's own rating."""

EXCITER = {"TATB": 0.2, "TB": 10.0, "K": 100.0, "TE": 0.05, "EMIN": -5.0, "EMAX": 6.0}
"""SEXS's parameters."""

_SPEED = 1  # Its place among the states.


def condenser_sensor(inertia_s: float, voltage_pu: float, frequency_hz: float) -> StateSpace:
    """The bus's (angle, voltage) → the (P, Q) drawn for each second of inertia, and the speed in mHz."""
    axes = StateSpace.side_by_side([_q_axis(inertia_s, voltage_pu, frequency_hz), _d_axis()])
    drawn = axes.then(StateSpace.static(-voltage_pu / inertia_s * np.eye(2)))
    speed = 1000.0 * frequency_hz * np.eye(drawn.order)[_SPEED]
    return StateSpace(drawn.A, drawn.B, np.vstack([drawn.C, speed]), np.vstack([drawn.D, np.zeros(2)]))


def _q_axis(inertia_s: float, voltage_pu: float, frequency_hz: float) -> StateSpace:
    """Bus angle → Iq."""
    xq, xq2, xl = (MACHINE[name] for name in ("xq", "xq2", "xl"))
    delta, speed, damper, angle = np.eye(4)
    current = (voltage_pu * (delta - angle) - (xq - xq2) / (xq - xl) * damper) / xq2
    rates = [
        2 * np.pi * frequency_hz * speed,
        -voltage_pu * current / inertia_s,
        ((xq - xl) * current - damper) / MACHINE["Tq20"],
    ]
    return _from_rows(rates, current)


def _d_axis() -> StateSpace:
    """Bus voltage → Id."""
    xd, xd1, xd2, xl = (MACHINE[name] for name in ("xd", "xd1", "xd2", "xl"))
    field, damper, lagged, excitation, voltage = np.eye(5)
    share = (xd2 - xl) / (xd1 - xl)
    current = (share * field + (1 - share) * damper - voltage) / xd2
    field_current = field + (xd - xd1) * (share * current + (1 - share) * (field - damper) / (xd1 - xl))
    error = lagged - EXCITER["TATB"] * (voltage + lagged)
    rates = [
        (excitation - field_current) / MACHINE["Td10"],
        (field - damper - (xd1 - xl) * current) / MACHINE["Td20"],
        -(voltage + lagged) / EXCITER["TB"],
        (EXCITER["K"] * error - excitation) / EXCITER["TE"],
    ]
    return _from_rows(rates, current)


def _from_rows(rates: list[np.ndarray], output: np.ndarray) -> StateSpace:
    """Each row weighs the states, and then the one input."""
    rows = np.array(rates)
    return StateSpace(rows[:, :-1], rows[:, -1:], output[None, :-1], output[None, -1:])
