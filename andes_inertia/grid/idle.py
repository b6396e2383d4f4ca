"""Taking out of a case what does not run, which ANDES would carry along frozen, or fail to initialise."""

from .. import systems
from ..case import Case, Idx, in_service
from ..dependants import remove_devices
from ..findings import listed
from ..readers.assembly.lone_buses import keep_one_bus_islands, lone_buses
from ..readers.dynamics.devices import is_controller

_STATIC_PARENTS = {"gen": "StaticGen", "pq": "StaticLoad"}


def drop_idle_devices(case: Case) -> None:
    """Switch off the buses that are connected to nothing, and remove the dynamic models of what is off."""
    keep_one_bus_islands(case)
    _switch_off_lone_buses(case)
    buses = case.running_buses()
    running = {
        link: {
            row["idx"]
            for row in case.rows(*systems.models_of(group))
            if in_service(row) and row["bus"] in buses
        }
        for link, group in _STATIC_PARENTS.items()
    }
    _note_machines_left_as_sources(case, running["gen"])
    idle = []
    for model, table in case.tables.items():
        links = [link for link in running if link in systems.catalogue().models[model].idx_params]
        if links or is_controller(model):
            idle += [
                (model, row["idx"])
                for row in table
                if not in_service(row) or any(row.get(link) not in running[link] for link in links)
            ]
    remove_devices(case, idle)


def _note_machines_left_as_sources(case: Case, running: set[Idx]) -> None:
    modelled = {row.get("gen") for row in case.rows(*case.tables) if in_service(row)}
    machines = case.rows(*systems.models_of("SynGen"))
    if names := [row["idx"] for row in machines if row["gen"] in running - modelled]:
        case.note(
            "warning",
            f"the machines {listed(names)} are switched off but their PV or Slack is not, so each still "
            "generates, as an infinite bus that holds frequency. To take a unit out, switch off its PV",
        )


def _switch_off_lone_buses(case: Case) -> None:
    lone = set(lone_buses(case))
    cut_off = [
        row
        for row in case.rows(*systems.models_of(*_STATIC_PARENTS.values()))
        if row["bus"] in lone and in_service(row)
    ]
    if buses := dict.fromkeys(row["bus"] for row in cut_off):
        message = "are connected to nothing, so their generators and loads are left out"
        case.note("warning", f"the buses {listed(buses)} {message}")
    for row in (*cut_off, *(row for row in case.rows("Bus") if row["idx"] in buses)):
        row["u"] = 0
