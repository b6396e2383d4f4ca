"""What concerns several records of a wind or solar plant at once."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ...case import Case
from ...models.psse.plant_control import REAXB1_PSSE
from .devices import Devices
from .record import DynamicRecord, Notes

PLANT_CONTROLLERS = ("PLNTB1", "PLNTBU1")

_MEMBER = "REAXB1"
_OWN_COUNT = len(REAXB1_PSSE.OWN_COLUMNS.split())
_PLANT_COUNT = len(REAXB1_PSSE.COLUMNS.split()) - _OWN_COUNT


def with_plant_controllers(records: list[DynamicRecord], notes: Notes) -> Iterator[DynamicRecord]:
    """Join each controller's values to those of the converters whose first value names its bus."""
    controllers = [record for record in records if record.model in PLANT_CONTROLLERS]
    at_bus: dict[object, DynamicRecord] = {record.bus: record for record in controllers}
    used = set()
    for record in records:
        if record.model in PLANT_CONTROLLERS:
            _require_count(record, _PLANT_COUNT)
        elif record.model != _MEMBER:
            yield record
        else:
            _require_count(record, 1 + _OWN_COUNT)
            if (plant := at_bus.get(record.values[0])) is None:
                message = "not applied: this file has no plant controller (PLNTB1) at the bus that it names"
                notes.add("warning", record, message, record.origin)
                continue
            used.add(plant)
            measured = plant.values[0] or plant.bus
            yield replace(record, values=(*record.values[1:], measured, *plant.values[1:]))
    for record in controllers:
        if record not in used:
            is_latest = at_bus[record.bus] is record
            reason = "no converter's record (REAXB1) names it" if is_latest else "a later one is used"
            notes.add("warning", f"{record} at bus {record.bus}", f"not applied: {reason}", record.origin)


def note_unpitched_turbines(case: Case, plants: Iterable[Devices], notes: Notes) -> None:
    """A turbine that spills no wind answers a falling frequency from its rotor alone."""
    turbines = [plant for plant in plants if {"DriveTrain", "PlantControl"} <= plant.keys()]
    models = {model for plant in turbines for model, _ in plant.values()}
    rows = {(model, row["idx"]): row for model in models for row in case.rows(model)}
    for plant in turbines:
        control = rows[plant["PlantControl"]]
        spills = "PitchControl" in plant and rows[plant["Aerodynamics"]]["Theta0"] > 0
        if control["Fflag"] and control["Dup"] and not spills:
            message = (
                "its turbine spills no wind, so more power for a falling frequency slows the rotor and "
                "cannot last. Only a simulation shows when it ends"
            )
            notes.add("warning", control["idx"], message, case.origins.get(plant["PlantControl"]))


def _require_count(record: DynamicRecord, count: int) -> None:
    if len(record.values) != count:
        raise record.damaged(f"it has {len(record.values)} values, where {count} are expected")
