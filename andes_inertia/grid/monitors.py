"""The frequencies that are watched, as weighted sums of ANDES's variables.

An island is watched at its machines. One that has none is watched at its grid-forming converters, and one
that only new devices keep alive at those.

A centre of inertia is that of the same rotors. Where ``metrics.monitor`` names nothing in an island without a
machine, its converters are watched all the same.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..case import Case, Idx
from ..dependants import Named
from ..errors import InputError
from ..findings import Finding, listed
from ..study import BusMonitor, Metrics
from ..study.tables import ALL_CONVERTERS, ALL_LOAD_BUSES, ALL_MACHINES
from ..systems import System
from . import generators
from .areas import bus_areas
from .generators import FrequencySource
from .prepare import load_by_bus
from .topology import Rotor, Topology, centre_of_inertia

OF_NEW_DEVICES = "centre of inertia of the new devices"
"""The one output that every plan has where an event leaves the case itself no rotor."""
NOTHING_WATCHED = "metrics.monitor: no monitored machine is left running, and no other frequency is watched"


class _Term(NamedTuple):
    address: int
    hertz: float
    bus: Idx


class Outputs(NamedTuple):
    """Frequencies: the rows that turn deviations of ``dae.xy`` into mHz, and where each is."""

    names: tuple[str, ...]
    matrix: sparse.csr_array
    buses: list[set[Idx]]

    @classmethod
    def of(cls, terms: Mapping[str, list[_Term]], size: int) -> "Outputs":
        every = [term for own in terms.values() for term in own]
        entries = (
            1000.0 * np.array([term.hertz for term in every], dtype=float),
            np.array([term.address for term in every], dtype=int),
            np.cumsum([0, *map(len, terms.values())]),
        )
        buses = [{term.bus for term in own} for own in terms.values()]
        return cls(tuple(terms), sparse.csr_array(entries, (len(terms), size)), buses)

    def areas(self, case: Case) -> tuple[Idx | None, ...]:
        """The area of each output; None for one that has no area, or spans several."""
        area_of = bus_areas(case)
        spanned = ({area_of.get(bus) for bus in own} for own in self.buses)
        return tuple(own.pop() if len(own) == 1 else None for own in spanned)


@dataclass(frozen=True)
class Monitors:
    """The ``names`` of the case's own rotors, and those ``chosen``; and the meters at buses, by ``idx``.

    A rotor that has no name is a new device's, and stays out of a centre of inertia.
    """

    names: dict[Named, str]
    chosen: tuple[Named, ...]
    is_all: bool
    centre_of_inertia: bool
    meters: dict[Idx, str]

    def outputs(self, system: System, left: Topology | None = None, size: int = 0) -> Outputs:
        """The frequencies that are ``left`` after an event; all, if there is none.

        ``size`` counts all unknowns.
        """
        left = left or Topology.of(system)
        names = self.names_with_new(left)
        own = [
            {key: each for key, each in island.rotors.items() if key in self.names} for island in left.islands
        ]
        outputs = {names[key]: _mean(left, {key: 1.0}) for key in self.chosen if key in left.rotors}
        centres = list(filter(None, own)) if self.centre_of_inertia else []
        for number, rotors in enumerate(centres, start=1):
            name = "centre of inertia" if len(centres) == 1 else f"centre of inertia of island {number}"
            outputs[name] = _mean(left, centre_of_inertia(rotors))
        if left.is_blackout:
            outputs[OF_NEW_DEVICES] = _mean(left, centre_of_inertia(left.rotors))
        outputs |= dict(self._meters(system, left))
        watched = {left.island_of[left.places[term.bus]] for terms in outputs.values() for term in terms}
        for island, rotors in zip(left.islands, own, strict=True):
            is_wanted = self.is_all or left.island_of[island.buses[0]] not in watched
            new = [key for key, each in island.rotors.items() if each.bus in left.kept_alive]
            converters = rotors if is_wanted and not any(each.is_machine for each in rotors.values()) else {}
            outputs |= {names[key]: _mean(left, {key: 1.0}) for key in (*converters, *new)}
        if not outputs:
            raise InputError(NOTHING_WATCHED)
        return Outputs.of(outputs, size or system.dae.n + system.dae.m)

    def other_converters(self, left: Topology, watched: Collection[str], size: int) -> Outputs:
        """The speed of each grid-forming converter that is not among the ``watched`` outputs."""
        names = self.names_with_new(left)
        others = (
            key for key, rotor in left.rotors.items() if not rotor.is_machine and names[key] not in watched
        )
        return Outputs.of({names[key]: _mean(left, {key: 1.0}) for key in others}, size)

    def jumping(self, system: System) -> Iterator[Finding]:
        """Findings on converters whose frequency jumps.

        A droop with no filter has no inertia, so its frequency jumps with its power.
        """
        rotors = Topology.of(system).rotors
        if names := [name for key, name in self.names.items() if key in rotors and not rotors[key].inertia_s]:
            message = (
                f"the frequency of {listed(names)} jumps at a disturbance, since its droop has no filter. An "
                "instantaneous RoCoF leaves that jump out, and one over a window has it"
            )
            yield Finding("warning", message)

    def names_with_new(self, left: Topology) -> dict[Named, str]:
        """The name of every rotor. New devices of one kind at one bus are numbered."""
        names, count = dict(self.names), Counter[str]()
        for key, rotor in (each for each in left.rotors.items() if each[0] not in self.names):
            count[name := f"new {'condenser' if rotor.is_machine else 'converter'} {rotor.bus}"] += 1
            names[key] = name + f" ({count[name]})" * (count[name] > 1)
        return names

    def _meters(self, system: System, left: Topology) -> Iterator[tuple[str, list[_Term]]]:
        meters = system.SynInertia
        for place, name in ((meters.idx2uid(idx), name) for idx, name in self.meters.items()):
            if meters.bus.v[place] not in left.dead:
                yield name, [_Term(meters.dw.a[place], system.config.freq, meters.bus.v[place])]


def _mean(left: Topology, weights: Mapping[Named, float]) -> list[_Term]:
    rotors: Iterator[tuple[Rotor, float]] = ((left.rotors[key], weight) for key, weight in weights.items())
    return [_Term(rotor.speed, weight * rotor.hertz, rotor.bus) for rotor, weight in rotors]


def add_monitors(case: Case, metrics: Metrics) -> Monitors:
    """Resolve ``metrics.monitor``. A bus gets a meter: a device with no gains. Relays measure as it does."""
    for row in case.rows("FrequencyMeter"):
        row["Tf"] = metrics.bus_filter_s
    machines, converters = generators.machine_sources(case), generators.forming_sources(case)
    chosen: list[FrequencySource] = []
    meters: dict[Idx, str] = {}
    taken = {row["idx"] for row in case.rows("SynInertia")}
    entries = [entry for entry in metrics.monitor if str(entry).lower() != ALL_LOAD_BUSES]
    if len(entries) < len(metrics.monitor):
        entries += [BusMonitor(bus=bus) for bus in load_by_bus(case)]
    words = [str(entry).lower() for entry in entries]
    for entry, word in zip(entries, words, strict=True):
        if isinstance(entry, BusMonitor):
            generators.require_buses(case, [entry.bus], "metrics.monitor")
            idx, lag = f"meter {entry.bus}", metrics.bus_filter_s
            while idx in taken:  # A placed system that is studied again has the earlier study's meters.
                idx += " again"
            if idx not in meters:
                meters[case.add("SynInertia", {"idx": idx, "bus": entry.bus, "T1": lag, "T2": lag})] = (
                    f"bus {entry.bus}"
                )
        elif word in ALL_MACHINES:
            chosen += machines
        elif word == ALL_CONVERTERS:
            if not converters:
                raise InputError(f"metrics.monitor: {case.name} has no grid-forming converter running")
            chosen += converters
        elif word != "coi":
            chosen += _named(entry, machines, converters, case)
    keys = tuple(dict.fromkeys(each.key for each in chosen))
    return Monitors(rotor_names(case), keys, metrics.monitors_all, "coi" in words, meters)


def rotor_names(case: Case) -> dict[Named, str]:
    """Each after the bus that the user's file has it on, and its ``idx`` where that bus has several."""
    names = {}
    for noun, sources in (
        ("machine", generators.machine_sources(case)),
        ("converter", generators.forming_sources(case)),
    ):
        at_bus, alike = Counter(each.bus for each in sources), Counter((s.bus, s.row["idx"]) for s in sources)
        for each in sources:
            label = f"{each.model} " * (alike[each.bus, each.row["idx"]] > 1) + str(each.row["idx"])
            names[each.key] = f"{noun} {each.bus}" + f" ({label})" * (at_bus[each.bus] > 1)
    return names


def _named(
    entry: Idx, machines: list[FrequencySource], converters: list[FrequencySource], case: Case
) -> list[FrequencySource]:
    """The machines at that bus, or that of that name; and else the converters likewise."""
    for sources in (machines, converters):
        found = [each for each in sources if entry in (each.bus, each.row["bus"])]
        if found := found or [each for each in sources if each.row["idx"] == entry]:
            return found
    known = (
        f"{noun} at {listed(dict.fromkeys(each.bus for each in sources))}"
        for noun, sources in (("machines", machines), ("converters", converters))
        if sources
    )
    raise InputError(
        f"metrics.monitor: {case.name} has no running machine or grid-forming converter at bus {entry!r}, "
        f"nor one of that name; there are {' and '.join(known)}. "
        "Write { bus = ... } for the frequency of a bus"
    )
