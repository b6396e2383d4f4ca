"""Fast reserve and load shedding in a run: their relays, and what they did."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..grid.outage import Outage
from ..plugin.equations import Equations, LoadedEquations
from ..plugin.timers import NEVER_S
from ..plugin.traced_system import SERVED
from ..systems import System

_RESET_HZ = 1e-7
# Breakers that open within this time of the first do so with it. Each jump costs a dozen short steps.
_TOGETHER_S = 0.004


class Operations(NamedTuple):
    """When each device of a model operated, or will; ``NEVER_S`` for one that has not picked up."""

    model: Any
    at_s: np.ndarray


class TimedRelays:
    """The timers of one model's devices, as ``DefiniteTime`` has them in ANDES's own steps."""

    def __init__(self, model: Any, places: np.ndarray) -> None:
        self.model, self.places = model, places[model.df.a]
        self.at_s, self._since_s = np.full((2, model.n), NEVER_S)
        self._is_idle = model.ue.v == 0
        self._next_s = np.full(model.n, np.inf)

    def margins(self, readings: np.ndarray, times: np.ndarray) -> np.ndarray:
        """A timer that runs is due when it is reset or has run out; one that has, at its next action."""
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
    """The power is a function of the time of operation, and steps end at each of its corners."""

    def __init__(self, model: Any, places: np.ndarray, settings: np.ndarray) -> None:
        super().__init__(model, places)
        self._settings = settings

    def _operate(self, time: float, equations: LoadedEquations) -> None:
        equations.settings[self._settings] = self.at_s[:, None]
        corners_s = self.at_s + self.model.corners_s()
        is_ahead = (corners_s > time) & (self.at_s < NEVER_S)
        self._next_s = np.where(is_ahead, corners_s, np.inf).min(axis=0)


class SheddingRelays(TimedRelays):
    """What each part of a load draws is multiplied by the share that is still served."""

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
        if reserve := _in_use(system, "FastReserve"):
            yield ReserveRelays(reserve, places, equations.settings_of(part)["FastReserve", "timer_at"])
        if shedding := _in_use(system, "LoadShedding"):
            own = equations.settings_of(part).items()
            yield SheddingRelays(
                shedding, places, {model: each for (model, name), each in own if name == SERVED}
            )


def shed_models(system: System) -> set[str]:
    """Those that draw a part of a load which may be shed."""
    return {part.model for part in getattr(_in_use(system, "LoadShedding"), "parts", ())}


def in_andes(system: System) -> list[Operations]:
    """What the timers of a system that ANDES is stepping have done so far."""
    models = filter(None, (_in_use(system, name) for name in ("FastReserve", "LoadShedding")))
    return [Operations(model, np.where(model.ue.v, model.timer.at, NEVER_S)) for model in models]


def _in_use(system: System, name: str) -> Any:
    return model if (model := system.models.get(name)) is not None and model.n else None


def released_s(operations: Sequence[Operations]) -> float:
    """When the last reserve that has been triggered is back at zero; 0 if none has."""
    ends = (at_s + model.corners_s()[-1] for model, at_s in operations if model.class_name == "FastReserve")
    return max((float(each[each < NEVER_S].max(initial=0.0)) for each in ends), default=0.0)


def has_own_reserve_acted(operations: Sequence[Operations], placed: Sequence[object]) -> bool:
    """Whether one of the case's own has, which the linear model lacks."""
    return any(
        time < NEVER_S and idx not in placed
        for model, at_s in operations
        if model.class_name == "FastReserve"
        for idx, time in zip(model.idx.v, at_s, strict=True)
    )


class Shed(NamedTuple):
    """Each stage that operated: its bus's place, its time, and its share of the load from before, in pu."""

    places: np.ndarray
    times_s: np.ndarray
    power_pu: np.ndarray

    @classmethod
    def of(cls, operations: Sequence[Operations], outage: Outage, end_s: float) -> "Shed":
        """A load that the disturbance took away is lost, and not shed."""
        for model, at_s in (each for each in operations if each.model.class_name == "LoadShedding"):
            system, gone, is_drawing = model.system, set(outage.devices), np.zeros(model.n, dtype=bool)
            for name, places, stages in model.parts:
                is_drawing[stages[[(name, place) not in gone for place in places.tolist()]]] = True
            power_pu = model.share.v * np.maximum(system.PQ.Ppf.v[system.PQ.idx2uid(model.pq.v)], 0.0)
            which = is_drawing & (at_s <= end_s)
            return cls(np.array(system.Bus.idx2uid(model.bus.v))[which], at_s[which], power_pu[which])
        return cls(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))

    def served(self, times_s: np.ndarray, load_pu: np.ndarray) -> np.ndarray | None:
        """The share of each bus's load that is left at each time, as (times, buses). None if all of it."""
        if not len(self.places):
            return None
        steps = np.zeros((len(times_s) + 1, len(load_pu)))
        np.add.at(steps, (np.searchsorted(times_s, self.times_s), self.places), self.power_pu)
        return np.maximum(1 - steps[:-1].cumsum(axis=0) / np.maximum(load_pu, 1e-12), 0.0)
