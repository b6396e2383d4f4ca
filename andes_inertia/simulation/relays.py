"""State and time events: what a relay must offer the integrator, and the relay of a switched shunt.

A relay acts when one of its margins reaches zero. That instant is found on the step's own polynomial, to a
billionth of the step, and the next step starts as after a disturbance. As in ANDES, a switched shunt steps
while its voltage is out of band, with a pause of ``dt`` before each step.
"""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from ..plugin.equations import LoadedEquations
from ..plugin.traced_system import ShuntBanks


class Relay(Protocol):
    """What the integrator needs of a relay.

    It reads the unknowns at its ``places`` and the time, and acts when one of its margins reaches 0.
    """

    places: np.ndarray

    def margins(self, readings: np.ndarray, times: np.ndarray) -> np.ndarray:
        """How far it is from acting, as (margins, times), from ``readings`` (places, times).

        A timer's is the time left.
        """

    def act(
        self, is_due: np.ndarray, readings: np.ndarray, time: float, equations: LoadedEquations
    ) -> bool | None:
        """Make the margins that are due positive again. It may change the equations' load and settings.

        It returns True if only its own timers changed, so that the run can go on as it was.
        """


class Corners:
    """The times at which an input changes its slope. Steps end at each, lest one pass over a pulse."""

    def __init__(self, times_s: Iterable[float]) -> None:
        self.places, self._times_s = np.zeros(0, dtype=int), np.array([each for each in times_s if each > 0])

    def margins(self, readings: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self._times_s[:, None] - times

    def act(self, is_due: np.ndarray, readings: np.ndarray, time: float, equations: LoadedEquations) -> None:
        self._times_s[is_due] = np.inf


class ShuntRelays:
    """The relays of switched shunts.

    As in ANDES, a bank steps while its voltage is out of band, with a pause before each step.
    """

    def __init__(self, banks: ShuntBanks, places: np.ndarray) -> None:
        self.places, self._banks = places[banks.voltages], banks
        self._levels, self._ready_s = banks.first_level.copy(), banks.pause_s.copy()
        self._tops = np.array([own.shape[1] - 1 for own in banks.levels])

    def margins(self, readings: np.ndarray, times: np.ndarray) -> np.ndarray:
        lowest = np.where(self._levels < self._tops, self._banks.lowest_pu, -np.inf)
        highest = np.where(self._levels > 0, self._banks.highest_pu, np.inf)
        in_band = np.minimum(readings - lowest[:, None], highest[:, None] - readings)
        return np.maximum(in_band, self._ready_s[:, None] - times)

    def act(self, is_due: np.ndarray, readings: np.ndarray, time: float, equations: LoadedEquations) -> None:
        banks = self._banks
        for shunt in np.flatnonzero(is_due):
            is_low = readings[shunt] <= banks.lowest_pu[shunt] and self._levels[shunt] < self._tops[shunt]
            self._levels[shunt] += 1 if is_low else -1
            self._ready_s[shunt] = time + banks.pause_s[shunt]
            equations.settings[banks.settings[:, shunt]] = banks.levels[shunt][:, [self._levels[shunt]]]
