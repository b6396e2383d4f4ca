"""The transformer and feeder between a composite load's bus and its consumers, as they are set at the start.

Quantities are per unit of the load's active power. The transformer's reactance is on the side of the bus.
"""

from typing import NamedTuple

import numpy as np

COLUMNS = "MVA Bss Rfdr Xfdr Xxf Tfixhs Tfixls Tmin Tmax Step Vmin Vmax Rcmp Xcmp"

_USUAL_LOADING = 0.8
_LEAST_VOLTAGE = 0.95
"""The feeder is shortened until its far end has this."""


class Distribution(NamedTuple):
    """The transformer and the feeder as a two-port. At the bus, ``V = A V' + B I'`` and ``I = C V' + D I'``.

    The far end's ``voltage`` and ``current`` at rest are in the frame of the bus voltage.
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    voltage: np.ndarray
    current: np.ndarray


def feeder_at_rest(v: np.ndarray, load_mw: np.ndarray, q: np.ndarray, *columns: np.ndarray) -> Distribution:
    """The feeder at rest, for a bus voltage ``v`` and a load of ``1 + jq``."""
    given = dict(zip(COLUMNS.split(), columns, strict=True))
    mva = given["MVA"]
    loading = np.select([mva < 0, (mva > 0) & (load_mw > 0)], [-mva, load_mw / mva], _USUAL_LOADING)
    transformer = 1j * given["Xxf"] * given["Tfixhs"] ** 2 * loading
    capacitor = 1j * given["Bss"] / loading
    line = np.where(given["Xfdr"] == 0, 0, given["Rfdr"] + 1j * given["Xfdr"]) * loading

    drawn = (1 - 1j * q) / v
    inner = v - transformer * drawn
    tap = _tap(inner, (given["Rcmp"] + 1j * given["Xcmp"]) * loading * drawn, given)
    low_side = tap * inner
    current = drawn / tap - capacitor * low_side
    line = line * _shortening(low_side, line * current)

    c, d = tap * capacitor, tap * (1 + capacitor * line)
    a, b = 1 / tap + transformer * c, line / tap + transformer * d
    return Distribution(a, b, c, d, low_side - line * current, current)


def _tap(inner: np.ndarray, drop: np.ndarray, given: dict[str, np.ndarray]) -> np.ndarray:
    """The step that puts ``|tap inner - drop / tap|`` nearest the middle of the regulator's band."""
    fixed, step = given["Tfixls"] / given["Tfixhs"], given["Step"]
    half = ((given["Vmin"] + given["Vmax"]) / 2) ** 2 / 2 + (inner * drop.conj()).real
    wanted = np.sqrt(half + np.sqrt(np.maximum(half**2 - np.abs(inner * drop) ** 2, 0))) / np.abs(inner)
    least, most = (np.round((given[name] - fixed) / step) for name in ("Tmin", "Tmax"))
    steps = np.clip(np.round((wanted - fixed) / step), np.minimum(least, 0), np.maximum(most, 0))
    return np.where(given["Xxf"] == 0, 1.0, fixed + np.where(step > 0, steps * step, 0))


def _shortening(low_side: np.ndarray, drop: np.ndarray) -> np.ndarray:
    """The share of the feeder's impedance that is kept. None is, where the substation itself is too low."""
    along, room = (low_side * drop.conj()).real, np.abs(low_side) ** 2 - _LEAST_VOLTAGE**2
    share = room / (along + np.sqrt(np.maximum(along**2 - np.abs(drop) ** 2 * room, 0)))
    return np.where(np.abs(low_side - drop) >= _LEAST_VOLTAGE, 1.0, np.where(room > 0, share, 0.0))
