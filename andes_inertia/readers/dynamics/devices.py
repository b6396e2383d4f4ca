"""How the dynamic devices of a case hang together: each on a static generator, or on another device."""

import functools

from andes.core import IdxParam

from ...case import Case, Idx, Row, in_service
from ...dependants import remove_devices
from ...systems import catalogue
from .record import Notes, machine_name

GENERATOR = "generator"
"""The place of whichever model stands in for the static generator. Other places are ANDES's groups."""

PARENT_NAMES = {
    "SynGen": "synchronous machine",
    "Exciter": "exciter",
    "RenGen": "converter model",
    "RenExciter": "electrical control model",
    "ConverterControl": "electrical control model",
    "DriveTrain": "drive train model",
    "Aerodynamics": "aerodynamic model",
}

INSTEAD = {
    "Exciter": "; the field voltage stays constant",
    "TurbineGov": "; the machine has no governor",
    "ConverterControl": "; the converter's currents stay constant",
}

Devices = dict[str, tuple[str, Idx]]
"""What one generator has: the ANDES model and idx in each place."""


@functools.cache
def link_of(model: str) -> tuple[str, str]:
    """The parameter by which a model names what it belongs to, and that device's group."""
    parameters = catalogue().models[model].params
    links = {name: item.model for name, item in parameters.items() if isinstance(item, IdxParam)}
    if "gen" in links:
        return "gen", "StaticGen"
    return next(((name, group) for name, group in links.items() if group in PARENT_NAMES), ("", ""))


def is_controller(model: str) -> bool:
    return link_of(model)[1] in PARENT_NAMES


def place_of(model: str) -> str:
    return GENERATOR if link_of(model)[1] == "StaticGen" else catalogue().models[model].group


def depth_of(model: str) -> int:
    """A number that is greater for a controller than for its parent."""
    return 1 + list(PARENT_NAMES).index(link_of(model)[1]) if is_controller(model) else 0


def existing_devices(case: Case) -> dict[Idx, Devices]:
    """The dynamic devices in service that each static generator has."""
    devices: dict[Idx, Devices] = {}
    owners: dict[tuple[str, Idx], Idx] = {}
    for name in sorted(case.tables.keys() & catalogue().models.keys(), key=depth_of):
        link, parent = link_of(name)
        for row in case.rows(name):
            generator = row.get(link) if parent == "StaticGen" else owners.get((parent, row.get(link, "")))
            if generator is not None and in_service(row):
                owners[catalogue().models[name].group, row["idx"]] = generator
                devices.setdefault(generator, {})[place_of(name)] = (name, row["idx"])
    return devices


def bare_generators(case: Case) -> list[tuple[str, Row]]:
    """The static generators in service, with their models' names, that no dynamic device replaces."""
    devices = existing_devices(case)
    live = case.running_buses()
    generators = ((model, row) for model in ("PV", "Slack") for row in case.rows(model) if in_service(row))
    return [(model, row) for model, row in generators if row["bus"] in live and row["idx"] not in devices]


def hold_bare_generators(case: Case, notes: Notes) -> None:
    """Give a constant current to each generator that has no dynamic model.

    Left as it is, a static generator would hold its voltage, or its angle too, against any disturbance.
    """
    for model, generator in bare_generators(case):
        origin = case.origins.get((model, generator["idx"]))
        row = {"idx": f"GNET_{generator['idx']}", "bus": generator["bus"], "gen": generator["idx"]}
        case.add("GNET_PSSE", row, origin)
        subject = f"generator {machine_name(generator.get('subidx') or 1)} at bus {generator['bus']}"
        notes.add(
            "warning",
            subject,
            "it has no usable dynamic record, and becomes a source of constant current",
            origin,
            grave=True,
        )


def release_held_generators(case: Case) -> None:
    """Undo ``hold_bare_generators`` in a stored case, so that its placeholders give way to real data."""
    if held := case.tables.get("GNET_PSSE"):
        held[:] = [row for row in held if row["idx"] != f"GNET_{row.get('gen')}"]


def remove_device(case: Case, model: str, idx: Idx, reason: str, notes: Notes) -> None:
    """Take a device out of the case, and its controllers with it."""
    if all(row["idx"] != idx for row in case.rows(model)):
        return
    for place, (name, own) in enumerate(remove_devices(case, [(model, idx)], may_split_shafts=True)):
        if not place or is_controller(name):
            why = f"its {PARENT_NAMES[link_of(name)[1]]} is not" if place else reason
            message = f"not applied: {why}{INSTEAD.get(place_of(name), '')}"
            notes.add("warning", own, message, case.origins.get((name, own)))
    if place_of(model) == GENERATOR:
        hold_bare_generators(case, notes)
