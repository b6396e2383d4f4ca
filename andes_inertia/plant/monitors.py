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
from .openings import dead_buses
from .prepare import load_by_bus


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

    def matrix(self, system: System) -> tuple[tuple[str, ...], sparse.csr_array]:
        """The names, and the rows that turn deviations of ``dae.xy`` into mHz."""
        outputs = self._outputs(system)
        matrix = sparse.lil_array((len(outputs), system.dae.n + system.dae.m))
        for place, terms in enumerate(outputs.values()):
            matrix[place, [int(term.address) for term in terms]] = [term.weight for term in terms]
        return tuple(outputs), sparse.csr_array(matrix * 1000.0 * system.config.freq)

    def buses(self, system: System) -> list[set[Idx]]:
        """Where each output is measured."""
        return [{term.bus for term in terms} for terms in self._outputs(system).values()]

    def areas(self, case: Case, system: System) -> tuple[Idx | None, ...]:
        """Each output's area; None for one that has none, or spans several."""
        area_of = bus_areas(case)
        spanned = ({area_of.get(bus) for bus in own} for own in self.buses(system))
        return tuple(own.pop() if len(own) == 1 else None for own in spanned)

    def _outputs(self, system: System) -> dict[str, list[_Term]]:
        speeds, dead = speed_addresses(system), dead_buses(system)

        def mean_of(machines: list[Idx]) -> list[_Term]:
            addresses = [speeds[idx] for idx in machines]
            inertia = system.dae.Tf[addresses] if len(machines) > 1 else np.ones(1)
            buses = (system.SynGen.idx2model(idx).get("bus", idx) for idx in machines)
            return list(map(_Term, addresses, inertia / inertia.sum(), buses))

        outputs = {name: mean_of([idx]) for idx, name in self.machines.items() if idx in speeds}
        groups = [machines for machines, _ in islands(system)] if self.centre_of_inertia else []
        if self.weighed is not None:
            groups = [own for group in groups if (own := [idx for idx in group if idx in self.weighed])]
        for number, island in enumerate(groups, start=1):
            name = "centre of inertia" if len(groups) == 1 else f"centre of inertia of island {number}"
            outputs[name] = mean_of(island)
        for idx, name in self.meters.items():
            if (bus := system.SynInertia.get("bus", idx)) not in dead:
                outputs[name] = [_Term(system.SynInertia.get("dw", idx, "a"), 1.0, bus)]
        if not outputs:
            raise InputError("metrics.monitor: no monitored machine is left running")
        return outputs


def add_monitors(case: Case, metrics: Metrics) -> Monitors:
    """Resolve ``metrics.monitor``. A bus gets a meter: a device with no gains."""
    running, buses = generators.machines(case), generators.machine_buses(case)
    names = machine_names(running, buses)
    machines: dict[Idx, str] = {}
    meters: dict[Idx, str] = {}
    entries = [entry for entry in metrics.monitor if str(entry).lower() != ALL_LOAD_BUSES]
    if len(entries) < len(metrics.monitor):
        entries += [BusMonitor(bus=bus) for bus in load_by_bus(case)]
    words = [str(entry).lower() for entry in entries]
    for entry, word in zip(entries, words, strict=True):
        if isinstance(entry, BusMonitor):
            generators.require_buses(case, [entry.bus], "metrics.monitor")
            idx, lag = f"meter {entry.bus}", metrics.bus_filter_s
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


def speed_addresses(system: System) -> dict[Idx, int]:
    """The place in ``dae.x`` of each running machine's speed."""
    return {
        idx: int(address)
        for model in system.SynGen.models.values()
        if model.n
        for idx, address, running in zip(model.idx.v, model.omega.a, model.ue.v, strict=True)
        if running
    }


def islands(system: System) -> list[tuple[list[Idx], np.ndarray]]:
    """The running machines, and the places of the buses, of each island that has a machine."""
    island_of = np.zeros(system.Bus.n, dtype=int)
    for number, buses in enumerate(system.Bus.island_sets, start=1):
        island_of[list(buses)] = number
    machines: dict[int, list[Idx]] = {}
    for idx in speed_addresses(system):
        machines.setdefault(island_of[system.Bus.idx2uid(system.SynGen.get("bus", idx))], []).append(idx)
    return [(members, np.flatnonzero(island_of == number)) for number, members in machines.items()]
