"""What a trip can lose beside generators: static generators, DC terminals, loads and induction machines."""

from collections import defaultdict
from typing import NamedTuple

from .. import systems
from ..case import Case, Idx, Row, in_service
from ..dependants import Named
from ..errors import InputError
from ..findings import listed
from ..names import Names, as_read
from ..readers.assembly.lone_buses import lone_buses
from ..study import Trip
from . import dc_links, generators

ALL_LOADS = "load"
"""The ``unit`` that stands for every load at a bus."""


class Feeder(NamedTuple):
    """A device on one bus that is no generator. One that ``is_infeed`` goes without being named."""

    device: Named
    name: str
    is_infeed: bool
    has_power: bool

    @property
    def is_load(self) -> bool:
        return self.device[0] in systems.models_of("StaticLoad", "Motor")


def feeders_by_bus(case: Case) -> dict[Idx, list[Feeder]]:
    """Those that run. A negative load is an infeed: many cases give an import or embedded generation so."""
    buses, found = case.running_buses(), defaultdict(list)
    for model in ("FixedInjection", *systems.models_of("StaticACDC", "StaticLoad", "Motor")):
        is_load = model in systems.models_of("StaticLoad", "Motor")
        for row in filter(in_service, case.rows(model)):
            if row["bus"] in buses:
                power = row.get("p0", 0.0)
                feeder = Feeder((model, row["idx"]), _name(row), not is_load or power < 0, abs(power) > 1e-6)
                found[row["bus"]].append(feeder)
    return found


def _name(row: Row) -> str:
    return str(row.get("name") or row["idx"]).strip()


def lost_at(case: Case, bus: Idx, unit: Idx | None, key: str) -> tuple[list[Idx], list[Named]]:
    """The static generators, and the other devices, that a trip at the bus loses.

    Without a ``unit`` these are its generators or, where it has none, its infeeds.
    """
    generators.require_buses(case, [bus], key)
    feeders = feeders_by_bus(case).get(bus, [])
    units = generators.units_at(case, bus)
    if unit is None and (chosen := [each.device for each in feeders if each.is_infeed]) and not units:
        return [], chosen
    if unit is None and (units or not feeders):
        return generators.generators_at(case, bus, key), []
    if unit is None:
        raise InputError(
            f"{key}: no generator runs at bus {bus} of {case.name}, and nothing else feeds in there; to lose "
            f'its load, such as an export, add unit = "{ALL_LOADS}"'
        )
    ids = [str(row["idx"] if row.get("subidx") in (None, "") else row["subidx"]).strip() for row in units]
    is_all_loads = as_read(unit) == ALL_LOADS
    for as_numbers in (False, True):
        if (place := Names(ids).place(unit, f"{key}: bus {bus}, unit", as_numbers)) is not None:
            return [units[place]["idx"]], []
        named = Names(each.name for each in feeders).places(unit, as_numbers)
        if chosen := [
            f.device for at, f in enumerate(feeders) if at in named or (is_all_loads and f.is_load)
        ]:
            return [], chosen
    names = [*ids, *(each.name if each.is_infeed else ALL_LOADS for each in feeders)]
    raise InputError(
        f"{key}: bus {bus} has no unit {unit!r}; it has {listed(dict.fromkeys(names)) or 'nothing that runs'}"
    )


def trips(case: Case) -> list[Trip]:
    """For ``worst_trips``: the infeeds of each bus together or, beside a generator, each by its name."""
    taken = {*generators.stations(case), *(row["bus"] for row in generators.static_generators(case))}
    # A converter that holds the DC voltage has no p0.
    converters = {name for name, _ in dc_links.converters(case)}
    lone, unmodelled = set(lone_buses(case)), {row["bus"] for row in dc_links.outlived(case).values()}
    found = []
    for bus, feeders in feeders_by_bus(case).items():
        if bus in lone or bus in unmodelled:
            continue
        names = [f.name for f in feeders if f.is_infeed and (f.has_power or f.device in converters)]
        units = dict.fromkeys(name if bus in taken else None for name in names)
        found += [Trip(trip=bus, unit=unit) for unit in units]
    return found
