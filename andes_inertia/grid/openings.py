"""A case with devices opened and their former flows held, so that it rests where the intact one does."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

from .. import systems
from ..case import Case, Idx, Row, in_service
from ..dependants import Named, children_of, remove_devices, with_dependants
from ..readers.assembly.lone_buses import join_to_itself, lone_buses
from ..readers.assembly.topology import components
from ..systems import System
from . import dc_links, generators

Branch = tuple[str, Idx]
"""Its model and ``idx``."""


def branches(case: Case) -> list[tuple[Branch, Row]]:
    """The branches in service."""
    running = case.running_buses()
    return [
        ((model, row["idx"]), row)
        for model in systems.models_of("ACLine", "ACShort")
        for row in case.rows(model)
        if in_service(row) and row["bus1"] in running and row["bus2"] in running
    ]


def feeders(case: Case, opened: Collection[Named]) -> list[tuple[Named, Row]]:
    """The opened devices that have one bus: loads, motors and converters."""
    models = {model for model, _ in opened}.difference(systems.models_of("ACLine", "ACShort"))
    rows = (((model, row["idx"]), row) for model in sorted(models) for row in case.rows(model))
    return [(device, row) for device, row in rows if device in opened]


def opened_devices(case: Case, opened: Collection[Named], cancelled: Collection[Idx]) -> list[Named]:
    """All that goes with the opened devices and the cancelled fixed injections."""
    fixed = [("FixedInjection", row["idx"]) for row in case.rows("FixedInjection") if row["idx"] in cancelled]
    lost = list(with_dependants(case, fixed + _with_dc_grids(case, opened)))
    for branch, row in (each for each in (branches(case) if opened else ()) if each[0] in opened):
        shunts = (shunt for end in ("bus1", "bus2") for shunt in own_shunts(case, row, row[end]))
        lost += [branch, *(("Shunt", shunt["idx"]) for shunt in shunts)]
    return lost


def _with_dc_grids(case: Case, opened: Collection[Named]) -> list[Named]:
    return [device for device, _ in feeders(case, opened)] + dc_links.dc_nodes(case, opened)


def islands_of(case: Case, opened: Collection[Branch] = ()) -> list[list[Idx]]:
    """The buses of each island, once those branches are open."""
    closed = [row for branch, row in branches(case) if branch not in opened]
    closed += [
        {"bus1": row["bus"], "bus2": row[phase]}
        for row in filter(in_service, case.rows("Fortescue"))
        for phase in ("busa", "busb", "busc")
    ]
    running, found = case.running_buses(), defaultdict(list)
    for bus, island in components((row["idx"] for row in case.rows("Bus")), closed).items():
        if bus in running:
            found[island].append(bus)
    return list(found.values())


def held_flow(branch: Branch, bus: Idx) -> Idx:
    """The ``idx`` of the ``FixedInjection`` that stands for one end of an opened device."""
    return f"flow of {branch[0]} {branch[1]} at bus {bus}"


def hops_from(case: Case, buses: Collection[Idx]) -> dict[Idx, int]:
    """For each bus, the fewest branches between it and one of these."""
    import networkx

    graph = networkx.Graph((row["bus1"], row["bus2"]) for _, row in branches(case))
    layers = networkx.bfs_layers(graph, [bus for bus in buses if bus in graph])
    return {bus: hops for hops, layer in enumerate(layers) for bus in layer}


def power_flow(case: Case) -> System:
    """The case's solved power flow, without the dynamic models, which take most of the time to build."""
    known = systems.catalogue().models
    tables = {name: rows for name, rows in case.tables.items() if name in known and known[name].flags.pflow}
    system = systems.build(replace(case, tables=tables), is_lean=True, default_config=True)
    systems.solve_power_flow(system)
    return system


def part(case: Case, opened: Collection[Branch], dead: Collection[Idx]) -> None:
    """Open the devices, take the ``dead`` buses out of play, and give each island its reference."""
    flow = power_flow(case)
    _start_at(case, flow)
    for branch, row in branches(case):
        if branch in opened:
            _open(case, branch, row, flow)
    for device, row in feeders(case, opened):
        model = flow.models[device[0]]
        place = model.idx2uid(row["idx"])
        _hold(case, device, row["bus"], complex(model.a.e[place], model.v.e[place]))
    remove_devices(case, _with_dc_grids(case, opened))
    _black_out(case, set(dead))
    for bus in lone_buses(case):
        join_to_itself(case, bus)
    _add_references(case)


def own_shunts(case: Case, branch: Row, bus: Idx) -> list[Row]:
    """The shunts at one end of a branch that open with it. The readers name them after it."""
    return [shunt for shunt in case.rows("Shunt") if shunt.get("name") == f"{branch['idx']} at bus {bus}"]


def blacked_out(case: Case, dead: Collection[Idx]) -> list[Named]:
    """The sources and loads at buses that lose their supply."""
    models, dead = ("PV", "Slack", "FixedInjection", *systems.models_of("StaticLoad", "Motor")), set(dead)
    return [(model, row["idx"]) for model in models for row in case.rows(model) if row["bus"] in dead]


def links_at(links: Iterable[Row], buses: Collection[Idx]) -> list[Row]:
    """The HVDC links with a frequency control that have an end there."""
    return [link for link in links if link["bus"] in buses or link["from_bus"] in buses]


def _start_at(case: Case, flow: System) -> None:
    def solved(model: str, name: str, idx: Idx) -> float:
        return float(flow.models[model].get(name, idx, "v"))

    for row in filter(in_service, case.rows("Bus")):
        row.update(v0=solved("Bus", "v", row["idx"]), a0=solved("Bus", "a", row["idx"]))
    for model in ("PV", "Slack"):
        for row in filter(in_service, case.rows(model)):
            row.update(p0=solved(model, "p", row["idx"]), q0=solved(model, "q", row["idx"]))
            row["v0"] = solved("Bus", "v", row["bus"])


def _open(case: Case, branch: Branch, row: Row, flow: System) -> None:
    model = flow.models[branch[0]]
    place = model.idx2uid(row["idx"])
    for end in "12":
        bus = row[f"bus{end}"]
        drawn = complex(*(getattr(model, variable + end).e[place] for variable in "av"))
        for shunt in own_shunts(case, row, bus):
            own = flow.Shunt.idx2uid(shunt["idx"])
            drawn += complex(flow.Shunt.a.e[own], flow.Shunt.v.e[own])
            shunt["u"] = 0
        _hold(case, branch, bus, drawn)
    row["u"] = 0
    if branch[0] == "Jumper":  # ANDES leaves the reactive flow of an open one undetermined.
        remove_devices(case, [branch])


def fix_injections(case: Case, injections: Collection[Idx]) -> None:
    """Take their controls off these fixed injections, so that a step can cancel them."""
    remove_devices(
        case, [(model, row["idx"]) for model, row in children_of(case, {"FixedInjection": set(injections)})]
    )


def _hold(case: Case, device: Named, bus: Idx, drawn: complex) -> None:
    held = {"idx": held_flow(device, bus), "bus": bus, "p0": -drawn.real, "q0": -drawn.imag}
    case.add("FixedInjection", held)


def _black_out(case: Case, dead: set[Idx]) -> None:
    """Take the dead buses out of play.

    Each becomes an infinite bus with nothing of the case's on it, so a device placed there stays idle.
    """
    remove_devices(case, blacked_out(case, dead))
    for row in case.rows("Bus"):
        if row["idx"] in dead:
            case.add("Slack", {"idx": f"dead bus {row['idx']}", **_holding(row)})
    for link in links_at(case.rows("HVDCInertia"), dead):
        link.update(M=0.0, K=0.0)


def _add_references(case: Case) -> None:
    """Give a slack to each island that lacks one.

    The slack must give way to a dynamic model, or it would hold the island's frequency.
    """
    buses = {row["idx"]: row for row in case.rows("Bus")}
    slacks = {row["bus"] for row in case.rows("Slack") if in_service(row)}
    modelled = generators.modelled(case)
    for island in map(set, islands_of(case)):
        if island & slacks:
            continue
        own = [row for row in case.rows("PV") if in_service(row) and row["bus"] in island]
        if chosen := _largest(row for row in own if row["idx"] in modelled):
            case.tables["PV"].remove(chosen)
            case.add("Slack", {**chosen, "a0": buses[chosen["bus"]]["a0"]})
        else:
            bus = next(bus for bus in buses if bus in island)
            idx = case.add("Slack", {"idx": f"reference {bus}", **_holding(buses[bus])})
            case.add("ConstantSource", {"bus": bus, "gen": idx})


def _largest(rows: Iterable[Row]) -> Row | None:
    return max(rows, key=lambda row: row.get("Sn", 0.0), default=None)


def _holding(bus: Row) -> Row:
    return {"bus": bus["idx"], "Vn": bus.get("Vn", 110.0), "v0": bus["v0"], "a0": bus["a0"]}
