"""pandapower's DC lines, converters and FACTS devices, at the powers that its power flow gave them."""

import math
from collections import defaultdict
from typing import Any

from ..assembly.network import NetworkBuilder
from ..assembly.terminals import CONVERTER, SUSCEPTANCE, VoltageControl
from ..assembly.topology import components
from .pandapower_flow import Net, records

_UNLIMITED_MVAR = 1e5
_VSC_TABLES = ("vsc", "vsc_stacked", "vsc_bipolar")

_Element = tuple[str, dict[str, Any]]


def add_converters(network: NetworkBuilder, net: Net, numbers: dict[int, int]) -> None:
    """Add the net's DC lines, converters and FACTS devices.

    ``numbers`` has the bus for each node of pandapower's own model.
    """
    origin = network.origin
    for label, row in _running(net, "dcline"):
        link = network.new_link()
        for end in ("from_", "to_"):
            network.add_terminal(int(row[f"{end}bus"]), label, _fed(network, row, end), origin, link=link)
    for label, row in _running(net, "tcsc"):
        _add_series_capacitor(network, label, row)
    for label, row in _running(net, "svc"):
        _add_static_var_compensator(network, label, row)
    for label, row in _running(net, "ssc"):
        control = _unlimited(network, int(row["bus"])) if row.get("controllable", True) else None
        network.add_terminal(int(row["bus"]), label, _fed(network, row), origin, control)
    for converters in _dc_grids(net):
        _add_dc_grid(network, converters)
    if "xward" in net._pd2ppc_lookups["branch"]:
        start, end = net._pd2ppc_lookups["branch"]["xward"]
        for index, node in zip(net.xward.index, net._ppc["branch"][start:end, 1].real, strict=True):
            if (bus := numbers.get(int(node))) is not None:
                network.add_terminal(
                    bus, f"the source in xward {index}", 0j, origin, _unlimited(network, bus)
                )


def _running(net: Net, table: str) -> list[_Element]:
    return [(f"{table} {index}", row) for index, row in records(net, table) if row["in_service"]]


def _fed(network: NetworkBuilder, row: dict[str, Any], end: str = "") -> complex:
    return -complex(row.get(f"res_p_{end}mw", 0.0), row.get(f"res_q_{end}mvar", 0.0)) / network.base_mva


def _unlimited(network: NetworkBuilder, bus: int) -> VoltageControl:
    """A voltage control without limits, since pandapower has no rating for these."""
    most = _UNLIMITED_MVAR / network.base_mva
    return VoltageControl(network.bus(bus, network.origin)["v0"], -most, most, CONVERTER)


def _add_series_capacitor(network: NetworkBuilder, label: str, row: dict[str, Any]) -> None:
    ends = int(row["from_bus"]), int(row["to_bus"])
    if not (reactance_ohm := row.get("res_x_ohm")):  # It has no supply.
        return
    reactance = reactance_ohm * network.base_mva / network.bus(ends[0], network.origin)["Vn"] ** 2
    network.add_branch(ends, 1j * reactance, network.origin, name=label)
    if row.get("controllable", True):
        message = f"{label} keeps its reactance of {reactance_ohm:.4g} ohm in a disturbance, and not its flow"
        network.case.note("warning", message, network.origin)


def _add_static_var_compensator(network: NetworkBuilder, label: str, row: dict[str, Any]) -> None:
    bus, fed = int(row["bus"]), _fed(network, row)
    home = network.bus(bus, network.origin)
    if not row.get("controllable", True):
        network.add_shunt(bus, 1j * fed.imag / home["v0"] ** 2, network.origin, name=label)
        return

    def susceptance(firing_deg: float) -> float:
        """The susceptance of a capacitor beside a reactor that is fully on at 90°, and off at 180°."""
        angle = math.radians(firing_deg)
        conducting = (2 * (math.pi - angle) + math.sin(2 * angle)) / math.pi
        return (
            float(-conducting / row["x_l_ohm"] - 1 / row["x_cvar_ohm"]) * home["Vn"] ** 2 / network.base_mva
        )

    limits = susceptance(row.get("min_angle_degree", 90)), susceptance(row.get("max_angle_degree", 180))
    network.add_terminal(bus, label, fed, network.origin, VoltageControl(home["v0"], *limits, SUSCEPTANCE))


def _dc_grids(net: Net) -> list[list[_Element]]:
    converters = [each for table in _VSC_TABLES for each in _running(net, table)]
    if not converters:
        return []
    poles = [[int(bus) for key, bus in row.items() if key.startswith("bus_dc")] for _, row in converters]
    joints = [(row["from_bus_dc"], row["to_bus_dc"]) for _, row in _running(net, "line_dc")]
    joints += [(own[0], own[-1]) for own in poles]
    grid_of = components(net.bus_dc.index, ({"bus1": first, "bus2": second} for first, second in joints))
    grids = defaultdict(list)
    for own, converter in zip(poles, converters, strict=True):
        grids[grid_of[own[0]]].append(converter)
    return list(grids.values())


def _add_dc_grid(network: NetworkBuilder, converters: list[_Element]) -> None:
    """The first converter that holds the DC voltage takes up the loss of any other."""
    origin = network.origin

    def add(label: str, row: dict[str, Any], fed: complex, link: str | None) -> None:
        bus, mode = int(row["bus"]), row.get("control_mode_ac")
        control = _unlimited(network, bus) if mode in ("vm_pu", "slack") else None
        network.add_terminal(bus, label, fed, origin, control, link)
        if mode == "slack":
            message = f"{label} is its island's slack, but in a disturbance it does not form the grid"
            network.case.note("warning", message, origin)

    (label, balancing), *others = sorted(converters, key=lambda each: "vm_pu" not in _dc_mode(each[1]))
    if len(others) == 1:
        link = network.new_link()
        for each in converters:
            add(*each, _fed(network, each[1]), link)
        return
    for other in others:
        fed, link = _fed(network, other[1]), network.new_link()
        add(*other, fed, link)
        network.add_terminal(int(balancing["bus"]), label, -fed.real, origin, link=link)
    # Its own Mvar, and the grid's losses.
    add(label, balancing, _fed(network, balancing) + sum(_fed(network, row).real for _, row in others), None)


def _dc_mode(row: dict[str, Any]) -> str:
    return str(row.get("control_mode_dc"))
