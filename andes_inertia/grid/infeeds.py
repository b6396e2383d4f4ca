"""What a trip can lose beside generators: static generators, DC terminals, loads and induction machines."""

from collections import defaultdict
from typing import NamedTuple

from .. import systems
from ..case import Case, Idx, Row, in_service
from ..dependants import Named
from ..errors import InputError
from ..findings import listed
from ..names import Names, as_read
from . import generators

ALL_LOADS = "load"
"""The ``unit`` that stands for every load at a bus."""


class Feeder(NamedTuple):
    """A device on one bus that is no generator. One that ``is_infeed`` goes without being named."""

    device: Named
    name: str
    is_infeed: bool
    power_pu: float
    """What it feeds in."""

    @property
    def is_load(self) -> bool:
        return self.device[0] in systems.models_of("StaticLoad", "Motor")


def feeders_by_bus(case: Case) -> dict[Idx, list[Feeder]]:
    """The running feeders at each bus.

    A negative load is an infeed: many cases give an import or embedded generation so.
    """
    buses, found = case.running_buses(), defaultdict(list)
    for model in ("FixedInjection", *systems.models_of("StaticACDC", "StaticLoad", "Motor")):
        is_load = model in systems.models_of("StaticLoad", "Motor")
        for row in filter(in_service, case.rows(model)):
            if row["bus"] in buses:
                power = row.get("p0", 0.0)
                feeder = Feeder(
                    (model, row["idx"]), _name(row), not is_load or power < 0, -power if is_load else power
                )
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
