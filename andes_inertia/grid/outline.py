"""A case's buses and branches, for drawing."""

from collections import defaultdict

from .. import records, systems
from ..case import Case, Idx, in_service
from . import generators
from .prepare import load_by_bus


def network_outline(case: Case) -> records.Network:
    load = load_by_bus(case)
    inertia: dict[Idx, float] = defaultdict(float)
    for source in generators.sources(case):
        inertia[source.row["bus"]] += source.inertia_s
    buses = [row for row in case.rows("Bus") if in_service(row)]
    # ANDES gives a bus without coordinates (0, 0).
    is_mapped = len({(row.get("xcoord") or 0, row.get("ycoord") or 0) for row in buses}) > len(buses) / 4 + 1
    nodes = [
        records.Node(
            bus=row["idx"],
            name=str(row.get("name") or row["idx"]).strip(),
            kv=row.get("Vn", 0.0),
            x=row.get("xcoord") if is_mapped else None,
            y=row.get("ycoord") if is_mapped else None,
            load_mw=round(load.get(row["idx"], 0.0) * case.base_mva, 3),
            inertia_s=round(inertia[row["idx"]], 3),
        )
        for row in buses
    ]
    running = {row["idx"] for row in buses}
    lines = filter(in_service, case.rows(*systems.models_of("ACLine", "ACShort")))
    branches = dict.fromkeys(
        (row["bus1"], row["bus2"]) for row in lines if len({row["bus1"], row["bus2"]} & running) == 2
    )
    return records.Network(
        name=case.name,
        frequency_hz=case.frequency_hz,
        base_mva=case.base_mva,
        buses=nodes,
        branches=list(branches),
        has_machines=bool(generators.machine_sources(case)),
    )
