"""What fast reserve and load shedding did in a run, whichever integrator made it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..grid.outage import Outage
from ..plugin.timers import NEVER_S
from ..systems import System


class Operations(NamedTuple):
    """When each device of a model operated, or will; ``NEVER_S`` for one that has not picked up."""

    model: Any
    at_s: np.ndarray


def shed_models(system: System) -> set[str]:
    """The models that draw a part of a load which may be shed."""
    return {part.model for part in getattr(in_use(system, "LoadShedding"), "parts", ())}


def in_andes(system: System) -> list[Operations]:
    """What the timers of a system that ANDES is stepping have done so far."""
    models = filter(None, (in_use(system, name) for name in ("FastReserve", "LoadShedding")))
    return [Operations(model, np.where(model.ue.v, model.timer.at, NEVER_S)) for model in models]


def in_use(system: System, name: str) -> Any:
    return model if (model := system.models.get(name)) is not None and model.n else None


def released_s(operations: Sequence[Operations]) -> float:
    """When the last reserve that has been triggered is back at zero; 0 if none has."""
    ends = (at_s + model.corners_s()[-1] for model, at_s in operations if model.class_name == "FastReserve")
    return max((float(each[each < NEVER_S].max(initial=0.0)) for each in ends), default=0.0)


def has_own_reserve_acted(operations: Sequence[Operations], placed: Sequence[object]) -> bool:
    """Whether a reserve of the case's own has acted, which the linear model lacks."""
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
        """The stages that operated in a run. A load that the disturbance took away is lost, and not shed."""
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
