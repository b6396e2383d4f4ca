"""The relays of fast reserve and of load shedding, on the traced equations."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..plugin.equations import Equations, LoadedEquations
from ..plugin.timers import NEVER_S
from ..plugin.traced_system import SERVED
from ..systems import System
from .triggered import Operations, in_use

_RESET_HZ = 1e-7
# Breakers that open within this time of the first do so with it. Each jump costs a dozen short steps.
_TOGETHER_S = 0.004


class TimedRelays:
    """The timers of one model's devices, as ``DefiniteTime`` has them in ANDES's own steps."""

    def __init__(self, model: Any, places: np.ndarray) -> None:
        self.model, self.places = model, places[model.df.a]
        self.at_s, self._since_s = np.full((2, model.n), NEVER_S)
        self._is_idle = model.ue.v == 0
        self._next_s = np.full(model.n, np.inf)

    def margins(self, readings: np.ndarray, times: np.ndarray) -> np.ndarray:
        """How far each timer is from being due.

        A timer that runs is due when it is reset or has run out; one that has, at its next action.
        """
        inside = self.model.timer.margins(readings.T).T
        left = (self._since_s + self.model.timer.pickup.v)[:, None] - times
        running = np.where(self._since_s[:, None] < NEVER_S, np.minimum(_RESET_HZ - inside, left), inside)
        is_over = self._is_idle | (self.at_s < NEVER_S)
        return np.where(is_over[:, None], self._next_s[:, None] - times, running)

    def act(self, is_due: np.ndarray, readings: np.ndarray, time: float, equations: LoadedEquations) -> bool:
        timer = self.model.timer
        is_timing = is_due & (self.at_s == NEVER_S)
        is_beyond = timer.margins(readings) < _RESET_HZ
        self._since_s[is_timing] = np.where(is_beyond, np.minimum(self._since_s, time), NEVER_S)[is_timing]
        has_lasted = is_timing & (self._since_s + timer.pickup.v <= time)
        self._next_s[has_lasted] = self.at_s[has_lasted] = time + timer.breaker.v[has_lasted]
        if (self._next_s > time).all():
            return True
        self._operate(time, equations)
        return False

    @property
    def operations(self) -> Operations:
        return Operations(self.model, self.at_s)

    def _operate(self, time: float, equations: LoadedEquations) -> None:
        """Change the equations, and move ``_next_s`` on for those whose time has come."""
        raise NotImplementedError


class ReserveRelays(TimedRelays):
    """The relays of fast reserve.

    The power is a function of the time of operation, and steps end at each of its corners.
    """

    def __init__(self, model: Any, places: np.ndarray, settings: np.ndarray) -> None:
        super().__init__(model, places)
        self._settings = settings

    def _operate(self, time: float, equations: LoadedEquations) -> None:
        equations.settings[self._settings] = self.at_s[:, None]
        corners_s = self.at_s + self.model.corners_s()
        is_ahead = (corners_s > time) & (self.at_s < NEVER_S)
        self._next_s = np.where(is_ahead, corners_s, np.inf).min(axis=0)


class SheddingRelays(TimedRelays):
    """The relays of load shedding.

    What each part of a load draws is multiplied by the share that is still served.
    """

    def __init__(self, model: Any, places: np.ndarray, served: dict[str, np.ndarray]) -> None:
        super().__init__(model, places)
        self._served = served

    def _operate(self, time: float, equations: LoadedEquations) -> None:
        model = self.model
        due_s = np.where(self.at_s < NEVER_S, self.at_s, self._since_s + model.Tp.v + model.Tb.v)
        self.at_s = np.where(due_s <= time + _TOGETHER_S, np.minimum(due_s, time), self.at_s)
        self._next_s[is_open := self.at_s <= time] = np.inf
        for name, places, stages in (each for each in model.parts if each.model in self._served):
            shed = np.bincount(places, (model.share.v * is_open)[stages], len(self._served[name]))
            equations.settings[self._served[name]] = 1 - shed[:, None]


def timed_relays(systems: Sequence[System], equations: Equations) -> Iterator[TimedRelays]:
    for part, (system, places) in enumerate(zip(systems, equations.places, strict=True)):
        if reserve := in_use(system, "FastReserve"):
            yield ReserveRelays(reserve, places, equations.settings_of(part)["FastReserve", "timer_at"])
        if shedding := in_use(system, "LoadShedding"):
            own = equations.settings_of(part).items()
            yield SheddingRelays(
                shedding, places, {model: each for (model, name), each in own if name == SERVED}
            )
