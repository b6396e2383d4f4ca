"""Magnetic saturation and rectifier loading, as curves through the points that a record gives."""

import numpy as np

from .diagram import Diagram


def quadratic(model: Diagram, source: str, start: str, points: tuple[str, str, str, str]) -> tuple[str, str]:
    """``E S(E) = B (E - A)²`` through (E1, S1, E2, S2): as a signal, and at rest."""
    knee = model.computed("sat_knee", lambda *values: quadratic_fit(*values)[0], *points)
    gain = model.computed("sat_gain", lambda *values: quadratic_fit(*values)[1], *points)
    at_rest = model.computed("sat_at_rest", lambda e, a, b: b * np.maximum(e - a, 0) ** 2, start, knee, gain)
    saturated = model.flag("saturated", f"{source} > {knee}")
    return f"({saturated} * {gain} * ({source} - {knee})**2)", at_rest


def quadratic_fit(e1: np.ndarray, s1: np.ndarray, e2: np.ndarray, s2: np.ndarray) -> tuple[np.ndarray, ...]:
    """A and B. Points that no rising curve passes through, such as zeros, mean no saturation."""
    root1, root2 = np.sqrt(np.abs(e1 * s1)), np.sqrt(np.abs(e2 * s2))
    usable = is_rising(e1, s1, e2, s2)
    slope = np.where(usable, root2 - root1, 1) / np.where(usable, e2 - e1, 1)
    return np.where(usable, e1 - root1 / slope, 0), np.where(usable, slope**2, 0)


def is_rising(e1: np.ndarray, s1: np.ndarray, e2: np.ndarray, s2: np.ndarray) -> np.ndarray:
    return (e1 > 0) & (e2 > 0) & (s1 >= 0) & (s2 >= 0) & ((e2 - e1) * (e2 * s2 - e1 * s1) > 0)


def exponent(s10: np.ndarray, s12: np.ndarray) -> np.ndarray:
    """X of ``S(E) = S10 E^X``."""
    return np.where((s10 > 0) & (s12 > 0), np.log(s12 / s10) / np.log(1.2), 0)


def rectified(model: Diagram, source: str, load: str) -> str:
    """``source * FEX(load / source)``: the rectifier of IEEE Std 421.5, with ``load = KC Ifd``."""
    past = [
        model.flag(f"rectifier_past{k}", f"{load} > {edge} * {source}")
        for k, edge in enumerate((0.433, 0.75, 1), start=1)
    ]
    second = f"({past[0]} - {past[1]})"
    # Outside the second mode the root is of 1, so that neither it nor its derivative is ever undefined.
    root = f"sqrt({second} * (0.75 * ({source})**2 - ({load})**2) + 1 - {second})"
    return (
        f"((1 - {past[0]}) * ({source} - 0.577 * {load}) + {second} * {root}"
        f" + ({past[1]} - {past[2]}) * 1.732 * ({source} - {load}))"
    )


def rectifier_output(source: np.ndarray, load: np.ndarray) -> np.ndarray:
    modes = [load <= 0.433 * source, load <= 0.75 * source, load <= source]
    outputs = [source - 0.577 * load, np.sqrt(0.75 * source**2 - load**2), 1.732 * (source - load)]
    return np.select(modes, outputs, 0)


def rectifier_source(output: np.ndarray, load: np.ndarray) -> np.ndarray:
    """The inverse of ``rectifier_output``."""
    first, second = output + 0.577 * load, np.sqrt((output**2 + load**2) / 0.75)
    return np.select([load <= 0.433 * first, load <= 0.75 * second], [first, second], load + output / 1.732)
