"""Placed devices as elements of a pandapower net.

A condenser is a ``gen`` at the bus's solved voltage, with no reactive range; at an external grid's bus,
pandapower gives it an equal share of that grid's reactive power. Any other device is a ``storage``, with
``max_p_mw``, ``min_p_mw`` and ``max_e_mwh``: the store that the study gave it, or else the energy that it
used. Each has ``sn_mva``, ``inertia_s``, ``damping_pu``, ``capacity_s`` and, where known, ``technology`` and
``units``.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError
from ..findings import Origin, listed
from ..kinds import DEVICES
from ..readers.formats.pandapower_flow import Net, solved_copy
from ..readers.formats.pandapower_net import is_net

STORAGE_TYPE, CONDENSER_TYPE = "synthetic inertia", "synchronous condenser"


def add_devices(net: Net, devices: Iterable[Mapping[str, Any]]) -> list[tuple[str, int]]:
    """Add an idle element for each device, and return their tables and indices. The power flow is unchanged.

    A condenser becomes a ``gen``, and any other a ``storage``, with ``capacity_mw`` as its power limits and
    ``energy_mwh`` as ``max_e_mwh``. The rating is ``rating_mva``, or else ``capacity_mw``. The gains,
    ``technology`` and ``units`` become further columns; the gains are on the system base, ``net.sn_mva``.
    """
    if not is_net(net):
        raise InputError(f"expected a pandapower net, not {type(net).__name__}")
    devices = list(devices)
    if absent := [device["bus"] for device in devices if device["bus"] not in net.bus.index]:
        raise InputError(f"the net has no bus {listed(absent)}; no device was added")
    held = _held_voltages(net, [device["bus"] for device in devices if _is_generator(device)])
    return [
        ("gen", _add_condenser(net, device, held[device["bus"]]))
        if _is_generator(device)
        else ("storage", _add_battery(net, device))
        for device in devices
    ]


def add_storage(net: Net, devices: Iterable[Mapping[str, Any]]) -> list[int]:
    """``add_devices``, with only the indices returned."""
    return [index for _, index in add_devices(net, devices)]


def _is_generator(device: Mapping[str, Any]) -> bool:
    return getattr(DEVICES.get(device.get("kind")), "pandapower_table", "") == "gen"


def _held_voltages(net: Net, buses: list[int]) -> dict[int, float]:
    """The solved ones; but pandapower refuses two set points on a node, so one that is there prevails."""
    if not buses:
        return {}
    solved, _ = solved_copy(net, Origin(str(net.name or "pandapower net")))
    voltages, node_of = solved.res_bus.vm_pu.dropna(), solved._pd2ppc_lookups["bus"]
    if dead := [bus for bus in buses if bus not in voltages.index]:
        raise InputError(f"bus {listed(dead)} of the net has no supply; no device was added")
    units = (unit for table in (net.gen, net.ext_grid) for unit in table.itertuples() if unit.in_service)
    set_points = {node_of[unit.bus]: unit.vm_pu for unit in units}
    return {bus: float(set_points.get(node_of[bus], voltages[bus])) for bus in buses}


def _add_condenser(net: Net, device: Mapping[str, Any], voltage_pu: float) -> int:
    import pandapower

    limits = dict.fromkeys(("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"), 0.0)
    return int(pandapower.create_gen(net, vm_pu=voltage_pu, **limits, **_columns(device, CONDENSER_TYPE)))


def _add_battery(net: Net, device: Mapping[str, Any]) -> int:
    import pandapower

    power_mw = float(device["capacity_mw"])
    limits = {"max_p_mw": power_mw, "min_p_mw": -power_mw, "max_e_mwh": float(device["energy_mwh"])}
    kind = getattr(DEVICES.get(device.get("kind")), "pandapower_type", STORAGE_TYPE)
    return int(pandapower.create_storage(net, **limits, **_columns(device, kind)))


def _columns(device: Mapping[str, Any], kind: str) -> dict[str, Any]:
    return {
        "bus": int(device["bus"]),
        "p_mw": 0.0,
        "sn_mva": float(device.get("rating_mva") or device["capacity_mw"]),
        "controllable": False,
        "name": f"{device.get('technology') or kind} at bus {device['bus']}",
        "type": kind,
        **{name: float(device[name]) for name in ("inertia_s", "damping_pu", "capacity_s")},
        **{name: device[name] for name in ("technology", "units") if device.get(name) is not None},
    }
