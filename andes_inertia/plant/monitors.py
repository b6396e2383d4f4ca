"""The frequencies that are watched, as weighted sums of ANDES's states."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..case import Case, Idx, Row
from ..errors import InputError
from ..findings import listed
from ..study import BusMonitor, Metrics
from ..study.tables import ALL_LOAD_BUSES, ALL_MACHINES
from ..systems import System
from . import generators
from .areas import bus_areas
from .prepare import load_by_bus
from .topology import Topology


class _Term(NamedTuple):
    address: int
    weight: float
    bus: Idx


@dataclass(frozen=True)
class Monitors:
    """Machines by ``idx`` with their names; centres of inertia; and the meters at buses, by ``idx``.

    ``weighed`` are the machines of a centre of inertia, if not all: those placed later stay out of it.
    """

    machines: dict[Idx, str]
    centre_of_inertia: bool
    meters: dict[Idx, str]
    weighed: frozenset[Idx] | None = None

    def outputs(self, system: System, left: Topology | None = None) -> "Outputs":
        """Those that are ``left`` after an event; all, if there is none."""
        left = left or Topology.of(system)

        def mean_of(machines: list[Idx]) -> list[_Term]:
            rotors = [left.rotors[idx] for idx in machines]
            inertias = [rotor.inertia_s for rotor in rotors] if len(rotors) > 1 else [1.0]
            total = sum(inertias)
            return [
                _Term(each.speed, own / total, each.bus) for each, own in zip(rotors, inertias, strict=True)
            ]

        outputs = {name: mean_of([idx]) for idx, name in self.machines.items() if idx in left.rotors}
        groups = [machines for machines, _ in left.islands] if self.centre_of_inertia else []
        if self.weighed is not None:
            groups = [own for group in groups if (own := [idx for idx in group if idx in self.weighed])]
        for number, island in enumerate(groups, start=1):
            name = "centre of inertia" if len(groups) == 1 else f"centre of inertia of island {number}"
            outputs[name] = mean_of(island)
        meters = system.SynInertia
        for place, name in ((meters.idx2uid(idx), name) for idx, name in self.meters.items()):
            if meters.bus.v[place] not in left.dead:
                outputs[name] = [_Term(meters.dw.a[place], 1.0, meters.bus.v[place])]
        if not outputs:
            raise InputError("metrics.monitor: no monitored machine is left running")
        addresses, weights, _ = zip(*(term for terms in outputs.values() for term in terms), strict=True)
        matrix = sparse.csr_array(
            (
                np.array(weights) * 1000.0 * system.config.freq,
                addresses,
                np.cumsum([0, *map(len, outputs.values())]),
            ),
            (len(outputs), system.dae.n + system.dae.m),
        )
        return Outputs(tuple(outputs), matrix, [{term.bus for term in terms} for terms in outputs.values()])


class Outputs(NamedTuple):
    """The monitored frequencies: the rows that turn deviations of ``dae.xy`` into mHz, and where each is."""

    names: tuple[str, ...]
    matrix: sparse.csr_array
    buses: list[set[Idx]]

    def areas(self, case: Case) -> tuple[Idx | None, ...]:
        """None for one that has no area, or spans several."""
        area_of = bus_areas(case)
        spanned = ({area_of.get(bus) for bus in own} for own in self.buses)
        return tuple(own.pop() if len(own) == 1 else None for own in spanned)


def add_monitors(case: Case, metrics: Metrics) -> Monitors:
    """Resolve ``metrics.monitor``. A bus gets a meter: a device with no gains."""
    running, buses = generators.machines(case), generators.machine_buses(case)
    names = machine_names(running, buses)
    machines: dict[Idx, str] = {}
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
            machines.update(names)
        elif word != "coi":
            chosen = [row for row in running if entry in (buses[row["idx"]], row["bus"])]
            chosen = chosen or [row for row in running if row["idx"] == entry]
            if not chosen:
                raise InputError(
                    f"metrics.monitor: {case.name} has no running machine at bus {entry!r}, nor one of "
                    f"that name; there are machines at {listed(dict.fromkeys(buses.values()))}. "
                    "Write { bus = ... } for the frequency of a bus"
                )
            machines.update({row["idx"]: names[row["idx"]] for row in chosen})
    return Monitors(machines, "coi" in words, meters, frozenset(names))


def machine_names(machines: list[Row], buses: Mapping[Idx, Idx] | None = None) -> dict[Idx, str]:
    """``buses`` gives, by a machine's ``idx``, the bus to name it after, if not its own."""
    named = {row["idx"]: (buses or {}).get(row["idx"], row["bus"]) for row in machines}
    count = Counter(named.values())
    return {idx: f"machine {bus}" + (f" ({idx})" if count[bus] > 1 else "") for idx, bus in named.items()}
