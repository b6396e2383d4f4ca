"""pandapower nets.

pandapower solves a copy of the net and reduces its lines, transformers, impedances and switches to one list
of branches, which is taken over. Loads and generators come from the net's own tables, so that they keep
their identity, buses and ratings. Buses that closed switches fuse are kept, and joined by ties.
"""

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...case import in_service
from ...files.text import read_text
from ...findings import Finding, Origin, listed
from ..assembly.limits import check_count
from ..assembly.network import PANDAPOWER, BusKind, NetworkBuilder
from ..power_flow.operating_point import settle
from .pandapower_converters import add_converters
from .pandapower_flow import Net, records, running_pandapower, solved_copy

_LOADS = ("load", "motor", "ward", "xward", "asymmetric_load")
_SOURCE_SIGNS = {"sgen": 1, "asymmetric_sgen": 1, "storage": -1}
_CONVERTER_TYPES = re.compile(
    r"\b(pv|wp|wt|wind\w*|solar|photovoltaic\w*|battery|bess|converter|inverter)\b", re.IGNORECASE
)
# The columns with the buses that each kind of branch may end at.
_BRANCH_BUSES = {
    **dict.fromkeys(("line", "impedance"), ("from_bus", "to_bus")),
    **{"trafo": ("hv_bus", "lv_bus"), "trafo3w": ("hv_bus", "mv_bus", "lv_bus")},
    **{"xward": ("bus",), "switch": ("bus", "element")},
}


def is_net(source: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__)


def is_net_json(document: dict[str, Any]) -> bool:
    return document.get("_class") == "pandapowerNet" or {"bus", "ext_grid"} <= document.keys()


def read_net_json(path: Path) -> NetworkBuilder:
    import pandapower

    findings: list[Finding] = []
    text = read_text(path, findings)
    with running_pandapower(f"{path.name}: pandapower cannot read this net"):
        net = pandapower.from_json_string(text, convert=True)
    network = read_net(net, Origin(str(path)))
    network.case.findings += findings
    return network


def read_net(net: Net, origin: Origin | None = None) -> NetworkBuilder:
    """Read the net at the operating point of ``pandapower.runpp``. The net itself is not changed."""
    origin = origin or Origin(str(net.name or "pandapower net").replace("/", "-"))
    for name, table in net.items():
        if hasattr(table, "columns"):
            check_count(len(table), name, origin)
    solved, remark = solved_copy(net, origin)
    network = NetworkBuilder(origin, float(solved.sn_mva), float(solved.f_hz), PANDAPOWER)
    if remark:
        network.case.note("info", remark, origin)
    if count := int(solved.controller.in_service.sum()):
        # run_control leaves its taps and set points in the tables, so after it nothing is lost.
        message = f"the net's {count} controllers are not run; taps and set points stay as they stand"
        network.case.note("info" if net.get("converged") else "warning", message, origin)
    numbers = _add_buses(network, solved)
    _add_branches(network, solved, numbers)
    _add_shunts(network, solved, numbers)
    _add_loads_and_sources(network, solved)
    _add_generators(network, solved)
    add_converters(network, solved, numbers)
    settle(network)
    _cancel_drops(network, _ties(network, solved))
    return network


def _add_buses(network: NetworkBuilder, net: Net) -> dict[int, int]:
    """Add the buses, and return the one that stands for each live node of pandapower's own model."""
    from pandapower.pypower.idx_bus import BASE_KV, BUS_TYPE, NONE, VA, VM

    origin, nodes, node_of = network.origin, net._ppc["bus"].real, net._pd2ppc_lookups["bus"]
    numbers: dict[int, int] = {}
    areas = _add_areas(network, net)
    for bus, row in records(net, "bus"):
        is_live = "res_vm_pu" in row
        kind = BusKind.LOAD if is_live else BusKind.ISOLATED
        voltage, angle = row.get("res_vm_pu", 1.0), math.radians(row.get("res_va_degree", 0.0))
        network.add_bus(
            bus,
            kind,
            row["vn_kv"],
            voltage,
            angle,
            origin,
            name=_name(row),
            **_regions(row) | ({"area": areas[bus]} if bus in areas else {}),
            **_coordinates(row),
        )
        if is_live:
            numbers.setdefault(int(node_of[bus]), bus)
    dead = [bus for bus, row in records(net, "bus") if row["in_service"] and "res_vm_pu" not in row]
    if dead:
        network.case.note("warning", f"pandapower finds no supply for buses {listed(dead)}", origin)
    for ends in _ties(network, net):
        network.add_branch(ends, 1j * network.tie_reactance, origin, name=_tie_name(ends))
    # Star points, the open ends of lines, and the sources inside extended wards.
    for node in sorted({int(end) for end in _live_branches(net)[:, :2].ravel()} - numbers.keys()):
        kv, voltage, angle_deg = nodes[node, [BASE_KV, VM, VA]].tolist()
        if nodes[node, BUS_TYPE] != NONE:
            numbers[node] = network.add_inner_bus("inner node", kv, voltage, math.radians(angle_deg), origin)
    return numbers


def _ties(network: NetworkBuilder, net: Net) -> list[tuple[int, int]]:
    """The live buses that closed switches fuse, a pair for each switch."""
    node_of, switches = net._pd2ppc_lookups["bus"], net.switch[(net.switch.et == "b") & net.switch.closed]
    pairs = zip(switches.bus.tolist(), switches.element.tolist(), strict=True)
    live = {bus for bus, kind in network.kinds.items() if kind != BusKind.ISOLATED}
    return [(a, b) for a, b in pairs if a != b and {a, b} <= live and node_of[a] == node_of[b]]


def _cancel_drops(network: NetworkBuilder, ties: list[tuple[int, int]]) -> None:
    """Give each tie the minute ratio that makes up for its drop, since a switch has no voltage across it."""
    case, magnitude, angle = network.case, network.solved_magnitudes, network.solved_angles
    names = {_tie_name(ends) for ends in ties}
    for line in (line for line in case.rows("Line") if line.get("name") in names):
        first, second = line["bus1"], line["bus2"]
        line.update(tap=magnitude[second] / magnitude[first], phi=angle[second] - angle[first])
    for row in filter(in_service, case.rows("Slack", "PV")) if ties else ():
        row["v0"] = network.buses[row["bus"]]["v0"]


def _tie_name(ends: tuple[int, int]) -> str:
    return f"switch {ends[0]}-{ends[1]}"


def _name(row: dict[str, Any]) -> str | None:
    return str(row["name"]) if "name" in row else None


def _regions(row: dict[str, Any]) -> dict[str, int]:
    """A bus's zone and area.

    pandapower has a column for the zone, and keeps the area of a converted case in one more.
    """
    numbers = {name: re.fullmatch(r"(\d{1,9})(\.0)?", str(row.get(name))) for name in ("area", "zone")}
    return {name: int(number[1]) for name, number in numbers.items() if number}


def _add_areas(network: NetworkBuilder, net: Net) -> dict[int, int]:
    """The area of each bus, or its zone in a net without areas. Names are numbered after the numbers."""
    rows = dict(records(net, "bus"))
    column = "area" if any("area" in row for row in rows.values()) else "zone"
    areas = {bus: own[column] for bus, row in rows.items() if column in (own := _regions(row))}
    texts = {bus: str(row.get(column, "")).strip() for bus, row in rows.items() if bus not in areas}
    names = dict.fromkeys(filter(None, texts.values()))
    numbers = {name: number for number, name in enumerate(names, max(areas.values(), default=0) + 1)}
    if numbers:
        for number, name in (
            dict.fromkeys(areas.values()) | {n: name for name, n in numbers.items()}
        ).items():
            network.case.add("Area", {"idx": number, "name": name})
    return areas | {bus: numbers[text] for bus, text in texts.items() if text}


def _coordinates(row: dict[str, Any]) -> dict[str, float]:
    try:
        x, y = json.loads(row["geo"])["coordinates"][:2]
        return {"xcoord": float(x), "ycoord": float(y)}
    except (KeyError, TypeError, ValueError):
        return {}


def _live_branches(net: Net) -> np.ndarray:
    from pandapower.pypower.idx_brch import BR_STATUS

    branches = net._ppc["branch"].real
    return branches[branches[:, BR_STATUS] > 0]


def _add_branches(network: NetworkBuilder, net: Net, numbers: dict[int, int]) -> None:
    from pandapower.pypower import idx_brch as at

    origin, node_of = network.origin, net._pd2ppc_lookups["bus"]
    elements, ratings = _branch_elements(net), _branch_ratings_mva(net)
    for place, row in enumerate(net._ppc["branch"].real.tolist()):
        nodes, (name, buses), on = (
            (int(row[at.F_BUS]), int(row[at.T_BUS])),
            elements[place],
            row[at.BR_STATUS] > 0,
        )
        if not all(node in numbers for node in nodes):
            continue
        # Of the buses that switches fuse into one node, it ends at its own: a switch may open.
        first = next((bus for bus in buses if node_of[bus] == nodes[0]), numbers[nodes[0]])
        second = next((bus for bus in buses[::-1] if node_of[bus] == nodes[1]), numbers[nodes[1]])
        charging, ratio = complex(row[at.BR_G], row[at.BR_B]), row[at.TAP] or 1.0
        at_second_end = complex(row[at.BR_G_ASYM], row[at.BR_B_ASYM]) / 2
        if on and (row[at.BR_R_ASYM] or row[at.BR_X_ASYM]):
            message = f"{name} has another impedance in each direction; the one from its first bus is used"
            network.case.note("warning", message, origin)
        if first == second:  # Only its charging has any effect.
            network.add_shunt(first, charging + at_second_end, origin, on, name=name)
            continue
        network.add_branch(
            (first, second),
            complex(row[at.BR_R], row[at.BR_X]),
            origin,
            on,
            charging,
            ratio,
            math.radians(row[at.SHIFT]),
            (0j, at_second_end),
            [ratings.get(name, 0.0)],
            name=name,
            trans=int(name.startswith("trafo")),
        )


def _branch_elements(net: Net) -> dict[int, tuple[str, list[int]]]:
    """The name and the buses of the element that each of pandapower's branches belongs to."""
    elements = {}
    for table, (start, end) in net._pd2ppc_lookups["branch"].items():
        frame = net.switch[net._impedance_bb_switches] if table == "switch" else net[table]
        buses = frame[list(_BRANCH_BUSES[table])].to_numpy(dtype=int).tolist()
        for place in range(start, end):
            row = (place - start) % len(frame)
            elements[place] = f"{table} {frame.index[row]}", buses[row]
    return elements


def _add_shunts(network: NetworkBuilder, net: Net, numbers: dict[int, int]) -> None:
    """Add the net's shunts.

    pandapower adds them up by node. Those on a node's further buses are taken out of that sum.
    """
    from pandapower.pypower.idx_bus import BS, GS

    totals = {bus: complex(*net._ppc["bus"][node, [GS, BS]].real) for node, bus in numbers.items()}
    for table in ("shunt", "ward", "xward"):
        for _, row in records(net, table):
            bus = int(row["bus"])
            first = numbers.get(int(net._pd2ppc_lookups["bus"][bus]), bus)
            if row["in_service"] and first != bus:
                own = complex(row.get("pz_mw", 0.0), -row.get("qz_mvar", 0.0))
                if table == "shunt":
                    own = complex(row["res_p_mw"], -row["res_q_mvar"]) / network.buses[bus]["v0"] ** 2
                totals[first] -= own
                totals[bus] = totals.get(bus, 0j) + own
    for bus, admittance in totals.items():
        if abs(admittance) > 1e-12:
            network.add_shunt(bus, admittance / network.base_mva, network.origin)


def _branch_ratings_mva(net: Net) -> dict[str, float]:
    kv = net.bus.vn_kv.loc[net.line.from_bus].to_numpy()
    ratings = {"line": math.sqrt(3) * kv * net.line.max_i_ka * net.line.df, "trafo": net.trafo.sn_mva}
    return {
        f"{table} {index}": rating
        for table, each in ratings.items()
        for index, rating in (each * net[table].parallel).dropna().items()
    }


def _power(network: NetworkBuilder, row: dict[str, Any]) -> complex:
    """The result, or, so that it can be switched on, the schedule of an element that is out of service."""
    if row["in_service"]:
        return complex(row.get("res_p_mw", 0.0), row.get("res_q_mvar", 0.0)) / network.base_mva
    return _scheduled(network, row)


def _scheduled(network: NetworkBuilder, row: dict[str, Any]) -> complex:
    return complex(row.get("p_mw", 0.0), row.get("q_mvar", 0.0)) * row.get("scaling", 1.0) / network.base_mva


def _zip_parts(row: dict[str, Any], power: complex, voltage: float) -> list[complex]:
    """The constant power, current and admittance that draw ``power`` at this voltage."""
    parts = []
    for axis, total in (("p", power.real), ("q", power.imag)):
        current, impedance = (row.get(f"const_{kind}_{axis}_percent", 0.0) / 100 for kind in "iz")
        shares = np.array([1 - current - impedance, current, impedance])
        parts.append(shares * total / (shares @ voltage ** np.arange(3)))
    return (parts[0] + 1j * parts[1]).tolist()


def _add_loads_and_sources(network: NetworkBuilder, net: Net) -> None:
    origin = network.origin
    for table in _LOADS:
        for index, row in records(net, table):
            bus, on, power = int(row["bus"]), bool(row["in_service"]), _power(network, row)
            if network.is_stray(f"{table} {index}", [bus], on, origin):
                continue
            if table.endswith("ward"):  # Their other parts are among the shunts and branches.
                power = complex(row["ps_mw"], row["qs_mvar"]) / network.base_mva
            power, current, admittance = _zip_parts(row, power, network.bus(bus, origin)["v0"] if on else 1.0)
            network.add_load(
                bus, power, origin, on, current, admittance, name=_name(row) or f"{table} {index}"
            )
    for table, sign in _SOURCE_SIGNS.items():
        for index, row in records(net, table):
            bus, on, name = int(row["bus"]), bool(row["in_service"]), _name(row) or f"{table} {index}"
            if not network.is_stray(f"{table} {index}", [bus], on, origin):
                power, rating = sign * _power(network, row), row.get("sn_mva", 0.0)
                network.add_injection(bus, power, origin, on, name=name, rating=rating)


def _add_generators(network: NetworkBuilder, net: Net) -> None:
    base, origin = network.base_mva, network.origin
    limits = {"pmax": "max_p_mw", "pmin": "min_p_mw", "qmax": "max_q_mvar", "qmin": "min_q_mvar"}
    for table in ("ext_grid", "gen"):
        for index, row in records(net, table):
            bus, on = int(row["bus"]), bool(row["in_service"])
            if network.is_stray(f"{table} {index}", [bus], on, origin):
                continue
            home, rating_mva = network.bus(bus, origin), row.get("sn_mva") or base
            more = {ours: row[theirs] / base for ours, theirs in limits.items() if theirs in row}
            more |= {"xs": row["xdss_pu"]} if row.get("xdss_pu") else {}
            more["ra"] = row.get("rdss_ohm", 0.0) * rating_mva / (row.get("vn_kv") or home["Vn"]) ** 2
            more["wmod"] = int(bool(_CONVERTER_TYPES.search(str(row.get("type")).replace("_", " "))))
            set_point, name = home["v0"] if on else row.get("vm_pu", 1.0), _name(row) or f"{table} {index}"
            idx = network.add_generator(
                bus, _power(network, row), set_point, rating_mva, origin, on, name=name, **more
            )
            network.scheduled_power[idx] = _scheduled(network, row).real
            if is_slack := bool(row.get("slack", table == "ext_grid")):
                network.balancing.add(idx)
            if on and network.kinds[bus] in (BusKind.LOAD, BusKind.GENERATOR):
                network.kinds[bus] = BusKind.SLACK if is_slack else BusKind.GENERATOR
            if not row.get("sn_mva"):
                network.unrated.add(idx)
