"""A result's devices in the user's own ANDES system, which has none of the study's assumptions."""

import copy
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from .. import systems
from ..case import Case
from ..devices.ratings import Ratings
from ..errors import InputError
from ..grid.generators import require_buses
from ..readers.dynamics import apply_swing
from ..records import ResultData
from ..report import lookup
from ..response.grid_model import Port
from ..scenarios import given_devices
from ..scenarios.placed import PlacedSystem
from ..scenarios.scenario import Scenario
from ..study import Study
from .hours import Hour

_OUTPUT_FILES = ("txt", "dump", "lst", "eig", "npy", "npz", "csv", "mat", "prof", "prof_raw")


class _BareScenario(NamedTuple):
    """All that a table of devices needs of a scenario."""

    name: str
    case: Case
    ports: set[Port]
    any_grid_model: None = None


def placed_copy(
    system: systems.System,
    result: ResultData,
    placed: PlacedSystem | None,
    scenario: str | None,
    setup: bool,
    hour: Hour | None = None,
) -> systems.System:
    """A new system with the data, config and files of this one, and the devices; in the ``hour``, if any."""
    own = _snapshot(system)
    case = _with_devices(hour.applied_to(own) if hour else own, result, placed, scenario)
    case.config["Runtime"] = dict(system.runtime.as_dict(refresh=True))
    if "Placement" in system.routines:
        case.config["Placement"] = dict(system.Placement.config.as_dict(refresh=True))
    is_stock = not systems.was_built_here(system)
    new = systems.build(case, False, is_stock=is_stock, pycode_path=system.options.get("pycode_path"))
    systems.provenance_of(new).data_findings = list(systems.provenance_of(system).data_findings)
    new.name, new.options, new.TDS.callpert = system.name, dict(system.options), system.TDS.callpert
    for name, model in system.models.items():
        if "fn" in model.params and name in new.models:
            new.models[name].fn.default = model.fn.default
    # Time series and perturbation files are found through these. The user's own outputs must survive.
    new.files = copy.copy(system.files)
    for kind in _OUTPUT_FILES:
        if path := getattr(new.files, kind):
            setattr(new.files, kind, str(Path(path).with_name(f"placed_{Path(path).name}")))
    if setup:
        with systems.andes_log() as log:
            systems.set_up(new, log)
    return new


def add_in_place(
    system: systems.System, result: ResultData, placed: PlacedSystem | None, scenario: str | None
) -> None:
    """Add the devices to a system that is not set up."""
    own = _snapshot(system)
    for model, rows in _with_devices(own, result, placed, scenario).tables.items():
        for row in rows[len(own.tables.get(model, ())) :]:
            system.add(model, dict(row))


def _snapshot(system: systems.System) -> Case:
    if not hasattr(system, "is_setup"):
        raise InputError(f"system: devices are added to an andes.System, not to a {type(system).__name__}")
    return systems.snapshot(system)


def _with_devices(case: Case, result: ResultData, placed: PlacedSystem | None, scenario: str | None) -> Case:
    studied = result.network
    for what, unit, own, wanted in (
        ("base", "MVA", case.base_mva, studied.base_mva),
        ("frequency", "Hz", case.frequency_hz, studied.frequency_hz),
    ):
        if own != wanted:
            raise InputError(
                f"system: the {what} of {case.name} is {own:g} {unit}, and the devices were sized for "
                f"{studied.name} with {wanted:g} {unit}"
            )
    buses = (bus for device in result.devices for bus in (device.bus, device.from_bus) if bus is not None)
    require_buses(case, buses, "system")
    names = [each.name for each in result.scenarios] or [""]
    placed = placed or _from_records(case, result, names)
    is_alike = scenario is None and (placed.gains == placed.gains[:1]).all()
    whole = placed.case(0 if is_alike else lookup.place_of(scenario, names, "scenario"), case)[0]
    if "PowerSwing" not in case.tables:  # A unit's machine comes with the study's form.
        apply_swing(whole, "torque")
    return whole


def _from_records(case: Case, result: ResultData, names: list[str]) -> PlacedSystem:
    """The devices of a result that was read from JSON, as ``assess`` would take them."""
    study, ports = Study(**result.study), {Port(bus, "P") for bus in case.running_buses()}
    scenarios = cast(list[Scenario], [_BareScenario(name, case, ports) for name in names])
    ratings = Ratings.of(study, case)
    rows = given_devices.read(result.devices)
    sites, gains, supply = given_devices.resolved(rows, study, scenarios, ratings)
    by_scenario = np.broadcast_to(gains, (len(names), len(sites), 2))
    return PlacedSystem(scenarios, sites, by_scenario, supply.capacity_s(gains), ratings)
