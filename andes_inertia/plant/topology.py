"""What runs in an initialised system: its machines, its islands, and the buses that have no supply."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..case import Idx
from ..systems import System


class Rotor(NamedTuple):
    """A machine's bus, the places of its speed and its angle in ``dae.x``, and its M on the system base."""

    bus: Idx
    speed: int
    angle: int
    inertia_s: float


class Island(NamedTuple):
    machines: list[Idx]
    buses: np.ndarray
    """By their places."""


@dataclass(frozen=True)
class Topology:
    """``places`` has each bus's place among ANDES's, and ``island_of`` the number of the island at each."""

    rotors: dict[Idx, Rotor]
    places: dict[Idx, int]
    island_of: np.ndarray
    dead: frozenset[Idx] = frozenset()

    @classmethod
    def of(cls, system: System) -> "Topology":
        island_of = np.zeros(system.Bus.n, dtype=int)
        for number, buses in enumerate(system.Bus.island_sets, start=1):
            island_of[list(buses)] = number
        return cls(rotors_of(system), {bus: place for place, bus in enumerate(system.Bus.idx.v)}, island_of)

    @cached_property
    def islands(self) -> list[Island]:
        """Those that have a machine."""
        machines: dict[int, list[Idx]] = {}
        for idx, rotor in self.rotors.items():
            machines.setdefault(self.island_of[self.places[rotor.bus]], []).append(idx)
        return [Island(own, np.flatnonzero(self.island_of == number)) for number, own in machines.items()]

    def buses_with(self, bus: Idx) -> list[Idx]:
        """All of its island."""
        is_joined = (self.island_of == self.island_of[self.places[bus]]).tolist()
        return [other for other, place in self.places.items() if is_joined[place]]


def rotors_of(system: System) -> dict[Idx, Rotor]:
    """Those of the machines that run."""
    return {
        idx: Rotor(bus, speed, angle, float(system.dae.Tf[speed]))
        for model in system.SynGen.models.values()
        if model.n
        for idx, bus, speed, angle, is_running in zip(
            model.idx.v, model.bus.v, model.omega.a.tolist(), model.delta.a.tolist(), model.ue.v, strict=True
        )
        if is_running
    }
