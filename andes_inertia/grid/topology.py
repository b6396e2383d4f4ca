"""What runs in an initialised system: its rotors, its islands, and the buses that have no supply."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..case import Idx
from ..dependants import Named
from ..systems import System
from .forming import FORMING_MODELS, Parameters


class Rotor(NamedTuple):
    """A machine's, or a grid-forming converter's virtual one, with its M on the system base.

    ``speed`` and ``angle`` are places in ``dae.xy``, and ``hertz`` is the frequency of one unit of speed.
    """

    bus: Idx
    speed: int
    angle: int
    inertia_s: float
    hertz: float
    is_machine: bool


class Island(NamedTuple):
    rotors: dict[Named, Rotor]
    buses: np.ndarray
    """By their places."""


@dataclass(frozen=True)
class Topology:
    """The rotors and the islands of a system.

    ``places`` has each bus's place among ANDES's, and ``island_of`` the number of the island at each.

    The other fields are those of the ``Event`` that left it.
    """

    rotors: dict[Named, Rotor]
    places: dict[Idx, int]
    island_of: np.ndarray
    dead: frozenset[Idx] = frozenset()
    kept_alive: frozenset[Idx] = frozenset()
    is_blackout: bool = False

    @classmethod
    def of(cls, system: System) -> "Topology":
        island_of = np.zeros(system.Bus.n, dtype=int)
        for number, buses in enumerate(system.Bus.island_sets, start=1):
            island_of[list(buses)] = number
        return cls(rotors_of(system), {bus: place for place, bus in enumerate(system.Bus.idx.v)}, island_of)

    @cached_property
    def islands(self) -> list[Island]:
        """The islands that have a rotor."""
        rotors: dict[int, dict[Named, Rotor]] = {}
        for name, rotor in self.rotors.items():
            rotors.setdefault(self.island_of[self.places[rotor.bus]], {})[name] = rotor
        return [Island(own, np.flatnonzero(self.island_of == number)) for number, own in rotors.items()]

    def buses_with(self, bus: Idx) -> list[Idx]:
        """The buses of this bus's island."""
        is_joined = (self.island_of == self.island_of[self.places[bus]]).tolist()
        return [other for other, place in self.places.items() if is_joined[place]]

    def with_rotors(self, added: Mapping[Named, Rotor]) -> "Topology":
        """The topology with these rotors too, as far as their buses have a supply."""
        live = {name: rotor for name, rotor in added.items() if rotor.bus not in self.dead}
        return replace(self, rotors=self.rotors | live)


def rotors_of(system: System, first_place: int = 0) -> dict[Named, Rotor]:
    """The rotors that run: the machines', and then the converters'. Places count from the first."""
    frequency_hz = float(system.config.freq)
    machines = {
        (model.class_name, idx): Rotor(
            bus, first_place + speed, first_place + angle, float(system.dae.Tf[speed]), frequency_hz, True
        )
        for model in system.SynGen.models.values()
        if model.n
        for idx, bus, speed, angle, is_running in zip(
            model.idx.v, model.bus.v, model.omega.a.tolist(), model.delta.a.tolist(), model.ue.v, strict=True
        )
        if is_running
    }
    return machines | dict(_virtual_rotors(system, first_place))


def centre_of_inertia(rotors: Mapping[Named, Rotor]) -> dict[Named, float]:
    """The weight of each rotor in it: of the machines, or of the converters where there is none."""
    inertias = {name: each.inertia_s for name, each in rotors.items() if each.is_machine}
    inertias = inertias or {name: each.inertia_s for name, each in rotors.items()}
    total = sum(inertias.values())
    return {name: own / total if total else 1 / len(inertias) for name, own in inertias.items()}


def _virtual_rotors(system: System, first_place: int) -> Iterator[tuple[Named, Rotor]]:
    for name, kind in FORMING_MODELS.items():
        model = system.models.get(name)  # A lean system has only the models that it uses.
        for place in np.flatnonzero(model.ue.v).tolist() if model and model.n else ():
            own, first = _parameters(model, place), first_place + system.dae.n * (kind.speed in model.algebs)
            inertia_s = kind.inertia_s(own, system.config.mva)
            if inertia_s or "gen" in model.params:  # Ours has no rating without inertia.
                places = (
                    first + int(getattr(model, kind.speed).a[place]),
                    first_place + int(model.delta.a[place]),
                )
                rotor = Rotor(
                    model.bus.v[place], *places, inertia_s, kind.hertz(own, system.config.freq), False
                )
                yield (name, model.idx.v[place]), rotor


def _parameters(model: Any, place: int) -> Parameters:
    return lambda name: float(model.params[name].vin[place])
