"""Buses without a branch, whose equations ANDES freezes, even where a generator there feeds a load."""

from collections.abc import Mapping

from ...case import Case, Idx, in_service
from ...findings import listed
from ...systems import models_of


def lone_buses(case: Case) -> list[Idx]:
    """The buses in service that no branch in service reaches."""
    running = case.running_buses()
    joined: set[Idx] = set()
    for row in filter(in_service, case.rows(*models_of("ACLine", "ACShort"), "Fortescue")):
        ends = {value for key, value in row.items() if key.startswith("bus")}
        joined |= ends if ends <= running else set()
    return [row["idx"] for row in case.rows("Bus") if in_service(row) and row["idx"] not in joined]


def join_to_itself(case: Case, bus: Idx) -> None:
    case.add("Line", {"idx": f"island {bus}", "bus1": bus, "bus2": bus, "x": 1.0, "fn": case.frequency_hz})


def infinite_buses(like: Case, buses: Mapping[Idx, Mapping[str, float]]) -> Case:
    """Lone buses, each held at its ``Vn``, ``v0`` and any ``a0``, with the settings of a case."""
    # ANDES's criterion of stability fails where no island has two buses.
    case = Case(like.name, config=like.config | {"TDS": {"criteria": 0}})
    for bus, held in buses.items():
        case.add("Bus", {"idx": bus, **held})
        case.add("Slack", {"idx": f"source {bus}", "bus": bus, **held})
        join_to_itself(case, bus)
    return case


def keep_one_bus_islands(case: Case) -> None:
    """Give each lone bus with a slack generator and a load a line to itself, which carries nothing."""
    with_slack, with_load = (
        {row["bus"] for row in case.rows(name) if in_service(row)} for name in ("Slack", "PQ")
    )
    islands = [bus for bus in lone_buses(case) if bus in with_slack & with_load]
    for bus in islands:
        join_to_itself(case, bus)
    if islands:
        message = "each get a line to themselves, which carries nothing, so that ANDES solves them as islands"
        case.note("info", f"the lone buses {listed(islands)} {message}")
