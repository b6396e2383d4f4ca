"""A case's generators: finding them, and replacing them by constant-power sources."""

import itertools
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from .. import systems
from ..case import Case, Idx, Row, in_service
from ..dependants import Named, children_of, remove_devices, with_dependants
from ..errors import InputError
from ..findings import listed
from ..readers.assembly.step_ups import named_buses
from ..readers.dynamics.record import machine_name
from .forming import FORMING_MODELS


class FrequencySource(NamedTuple):
    """A machine or grid-forming converter that runs, at the ``bus`` that the user's file has it on.

    ``inertia_s`` is the M = 2H that it swings with, on the system base.
    """

    model: str
    row: Row
    bus: Idx
    inertia_s: float

    @property
    def key(self) -> Named:
        return self.model, self.row["idx"]


def static_generators(case: Case) -> list[Row]:
    buses = case.running_buses()
    rows = case.rows(*systems.models_of("StaticGen"))
    return [row for row in rows if in_service(row) and row["bus"] in buses]


def stations(case: Case) -> dict[Idx, list[Row]]:
    """The running static generators, by the bus that the user's file has them on."""
    named = named_buses(case)
    found: dict[Idx, list[Row]] = {}
    for row in static_generators(case):
        found.setdefault(named.get(row["idx"]) or row["bus"], []).append(row)
    return found


def inertia_s(case: Case) -> float:
    """The machines' M = 2H on the system base; in a grid that has none, the grid-forming converters'."""
    return sum(each.inertia_s for each in machine_sources(case) or forming_sources(case))


def machine_sources(case: Case) -> list[FrequencySource]:
    """The synchronous machines that are running."""
    named, running = named_buses(case), {row["idx"] for row in static_generators(case)}
    return [
        FrequencySource(
            model,
            row,
            named.get(row["gen"]) or row["bus"],
            _parameter(model, row, "M") * _parameter(model, row, "Sn") / case.base_mva,
        )
        for model in systems.models_of("SynGen")
        for row in case.rows(model)
        if in_service(row) and row["gen"] in running
    ]


def forming_sources(case: Case) -> list[FrequencySource]:
    """The grid-forming converters. Ours stands on no static generator, and is rated by its inertia."""
    named, buses, found = named_buses(case), case.running_buses(), []
    running = {row["idx"] for row in static_generators(case)}
    for model, kind in FORMING_MODELS.items():
        for row in filter(in_service, case.rows(model)):
            inertia_s = kind.inertia_s(partial(_parameter, model, row), case.base_mva)
            if row["gen"] in running if "gen" in row else inertia_s and row["bus"] in buses:
                found.append(
                    FrequencySource(model, row, named.get(row.get("gen", "")) or row["bus"], inertia_s)
                )
    return found


def sources(case: Case) -> list[FrequencySource]:
    """The running machines and grid-forming converters."""
    return machine_sources(case) + forming_sources(case)


def _parameter(model: str, row: Row, name: str) -> float:
    """A parameter as the row gives it, or else the model's default."""
    return float(row[name] if name in row else systems.catalogue().models[model].params[name].default)


def modelled(case: Case) -> set[Idx]:
    """The static generators that give way to a dynamic model."""
    return {row["gen"] for row in case.rows(*filter(_replaces, case.tables)) if in_service(row)}


def infinite_buses(case: Case) -> set[Idx]:
    return {bus for _, bus in _infinite_sources(case)}


def frequency_holders(case: Case) -> list[tuple[Idx | None, Idx]]:
    """The static generator, if any, and the bus of all that can give an island a frequency."""
    rows = [each.row for each in sources(case)]
    return [*((row.get("gen"), row["bus"]) for row in rows), *_infinite_sources(case)]


def _infinite_sources(case: Case) -> list[tuple[Idx, Idx]]:
    replaced = modelled(case)
    bare = [(row["idx"], row) for row in case.rows("Slack") if row["idx"] not in replaced]
    stated = [(row["gen"], row) for row in case.rows(*systems.models_of("InfiniteBus"))]
    return [(generator, row["bus"]) for generator, row in (*bare, *stated) if in_service(row)]


def fixed_injections(case: Case) -> list[Row]:
    """The static generators without voltage control, and the DC terminals, that run."""
    buses = case.running_buses()
    return [row for row in case.rows("FixedInjection") if in_service(row) and row["bus"] in buses]


def require_buses(case: Case, buses: Iterable[Idx], key: str) -> None:
    known = {row["idx"]: in_service(row) for row in case.rows("Bus")}
    for bus in buses:
        if bus not in known:
            raise InputError(f"{key}: {case.name} has no bus {bus!r}; its buses are {listed(known)}")
        if not known[bus]:
            raise InputError(f"{key}: bus {bus} is out of service in {case.name}")


def units_at(case: Case, bus: Idx) -> list[Row]:
    """The static generators that run at a bus, or that the user's file has there."""
    return stations(case).get(bus) or [row for row in static_generators(case) if row["bus"] == bus]


def generators_at(case: Case, bus: Idx, key: str) -> list[Idx]:
    """The ``idx`` of the ``units_at`` a bus, which must have some."""
    require_buses(case, [bus], key)
    if not (rows := units_at(case, bus)):
        with_machines = dict.fromkeys(each.bus for each in machine_sources(case))
        there, buses = "machines" if with_machines else "generators", listed(with_machines or stations(case))
        raise InputError(
            f"{key}: no generator runs at bus {bus} of {case.name}; there are {there} at {buses}"
        )
    return [row["idx"] for row in rows]


def free_machine_id(case: Case, bus: Idx) -> Idx:
    """The first number that is free at the bus, of the type that the case's ids have.

    ANDES gives all ids of a machine model the type of the first, and cannot read text as a number.
    """
    generators = {row["idx"]: row for row in case.rows(*systems.models_of("StaticGen"))}
    beside = [row for row in generators.values() if row["bus"] == bus]
    # A generator without an id is 1 to a dyr file, and its idx to a study.
    taken = {machine_name(str(row.get("subidx", own))) for row in beside for own in (1, row["idx"])}
    number = next(each for each in itertools.count(1) if str(each) not in taken)
    alike = [generators[row["gen"]] for row in case.rows("GENROU")] or list(generators.values())
    return str(number) if isinstance(alike[0].get("subidx"), str) else number


def replace_by_sources(case: Case, generators: Iterable[Idx]) -> None:
    """Remove the generators' dynamic models, with their controllers, and hold them at their solved output."""
    chosen = set(generators)
    remove_devices(case, _stand_ins(case, chosen))
    for row in static_generators(case):
        if row["idx"] in chosen:
            case.add("ConstantSource", {"bus": row["bus"], "gen": row["idx"]})


def dynamic_devices(case: Case, generators: Iterable[Idx]) -> list[tuple[str, Idx]]:
    """The model and ``idx`` of all that ``replace_by_sources`` would remove."""
    return list(with_dependants(case, _stand_ins(case, set(generators))))


def _stand_ins(case: Case, generators: set[Idx]) -> list[tuple[str, Idx]]:
    children = children_of(case, {"StaticGen": generators})
    return [(model, row["idx"]) for model, row in children if _replaces(model)]


def _replaces(model: str) -> bool:
    return "gen" in systems.catalogue().models[model].idx_params
