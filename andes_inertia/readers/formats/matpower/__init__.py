"""MATPOWER case files, of format versions 1 and 2.

ANDES's reader mis-scales impedances on a base other than 100 MVA, discards the generators' ratings, and does
not keep line numbers. A file is a MATLAB function; this works out its arithmetic, and runs no code.

A file with other MATLAB code is refused; write it out with ``savecase``. NaN is accepted where the power flow
needs no value. What is lost gets a finding. Data for dispatch, limits on voltage and angle, and stored flows
are passed over.

- ``bus``: ``BUS_I`` to ``ZONE``, and ``bus_name``.
- ``gen``: ``GEN_BUS`` to ``PMIN``. With ``PMIN < 0`` and ``PMAX = 0`` it is a load, whose voltage control is
  lost if the case has to be solved.
- ``gentype`` and ``genfuel``: wind, solar and storage mark a converter. A list of the wrong length is lost.
- ``branch``: ``F_BUS`` to ``BR_STATUS``.
- ``dcline``: buses, status, ``PF``, ``LOSS0``, ``LOSS1``; ``QF`` or ``QT`` at a bus whose voltage a generator
  holds, and ``VF`` or ``VT`` at any other. Its dynamics are lost.
- DC grids, three-phase tables, and PowerModels' ``storage``, ``switch``, ``load`` and ``shunt`` are lost.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....case import Idx
from ....errors import InputError
from ....files.text import read_text
from ....findings import Finding, Origin, listed
from ...assembly.network import MATPOWER, BusKind, NetworkBuilder
from ...assembly.terminals import VoltageControl
from ...power_flow.operating_point import settle
from .script import Fields, read_fields

_UNBOUNDED = 1e9
# What NaN stands for, by column, where the power flow can do without a value. Elsewhere it is an error.
_INSTEAD_OF_NAN = {
    "bus": {6: 1.0, 7: 1.0, 8: 0.0, 9: 0.0, 10: 1.0},
    "gen": {2: 0.0, 3: _UNBOUNDED, 4: -_UNBOUNDED, 6: 0.0, 8: _UNBOUNDED, 9: -_UNBOUNDED},
    "branch": dict.fromkeys((5, 6, 7), 0.0),
    "dcline": {
        **dict.fromkeys((4, 5, 6, 9, 10), 0.0),
        **dict.fromkeys((11, 13), -_UNBOUNDED),
        **dict.fromkeys((12, 14), _UNBOUNDED),
    },
}
_COLUMNS_READ = {"baseMVA": 1, "bus": 11, "gen": 10, "branch": 11, "dcline": 17}
# Of MATPOWER's three-phase prototype, MatACDC and PowerModels.
_EQUIPMENT = re.compile(r"(bus|conv|branch)dc|dc(bus|conv|branch)|storage|switch|load|shunt|\w+3p|buslink")
_CONVERTER_TYPES = {"WT", "WS", "W1", "W2", "W3", "W4", "PV", "BA", "ES", "FW", "FC", "DC", "SV"}
_CONVERTER_FUELS = {"wind", "solar", "ess", "battery"}
_UNTELLING_TYPES = {"", "UN", "OT"}


def read_matpower(path: Path) -> NetworkBuilder:
    findings: list[Finding] = []
    fields = read_fields(read_text(path, findings), str(path))
    if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in fields.matrices]:
        raise InputError(f"{path.name}: not a MATPOWER case; it lacks mpc.{missing[0]}")
    if fields.matrices["baseMVA"].size != 1:
        raise InputError(f"{path.name}: mpc.baseMVA must be one number")
    (base,), origin = next(_rows(fields, "baseMVA"))
    network = NetworkBuilder(origin, base, None, MATPOWER)
    network.case.findings += findings
    for name, origin in fields.others.items():
        if _EQUIPMENT.fullmatch(name[:40]):
            network.case.note("warning", f"mpc.{name} is not read; that equipment is left out", origin)
    for (row, origin), names in zip(
        _rows(fields, "bus"), _texts(network, fields, "bus_name", "bus"), strict=True
    ):
        _add_bus(network, row, origin, names[0] if names else None)
    _add_generators(network, fields)
    for row, origin in _rows(fields, "branch"):
        _add_branch(network, row, origin)
    for row, origin in _rows(fields, "dcline"):
        if row[2] > 0:
            _add_dc_line(network, row, origin)
    settle(network)
    return network


def _rows(fields: Fields, name: str) -> Iterator[tuple[list[float], Origin]]:
    if name not in fields.matrices:
        return
    matrix = fields.matrices[name][:, : _COLUMNS_READ[name]].clip(-_UNBOUNDED, _UNBOUNDED)
    for column, instead in _INSTEAD_OF_NAN.get(name, {}).items():
        part = matrix[:, column : column + 1]
        part[np.isnan(part)] = instead
    for place, column in np.argwhere(np.isnan(matrix))[:1]:
        raise InputError(
            f"{fields.origins[name][place]}: column {column + 1} of mpc.{name} needs a number, not NaN"
        )
    yield from zip(matrix.tolist(), fields.origins[name], strict=True)


def _texts(network: NetworkBuilder, fields: Fields, name: str, matrix: str) -> list[list[str]]:
    """The strings that a cell array has for each row of a matrix."""
    count = len(fields.matrices[matrix])
    if len(rows := fields.texts.get(name, [])) == count:
        return rows
    if name in ("gentype", "genfuel") and (rows or name in fields.others):
        message = f"mpc.{name} is not a list of {count} names, one for each generator, and is not read"
        network.case.note("warning", message, fields.others.get(name, network.origin))
    return [[]] * count


def _whole(value: float, origin: Origin) -> int:
    if not value.is_integer() or abs(value) >= _UNBOUNDED:
        raise InputError(
            f"{origin}: a bus's number or type must be a whole number of up to 9 digits, not {value:g}"
        )
    return int(value)


def _add_bus(network: NetworkBuilder, row: list[float], origin: Origin, name: str | None) -> None:
    bus, kind = _whole(row[0], origin), _whole(row[1], origin)
    regions = {"area": int(row[6]), "zone": int(row[10]) if len(row) > 10 else 1}
    network.add_bus(bus, kind, row[9], row[7], math.radians(row[8]), origin, name=name, **regions)
    if load := complex(row[2], row[3]):
        network.add_load(bus, load / network.base_mva, origin)
    if shunt := complex(row[4], row[5]):
        network.add_shunt(bus, shunt / network.base_mva, origin)


def _add_branch(network: NetworkBuilder, row: list[float], origin: Origin) -> None:
    ends, on = (_whole(row[0], origin), _whole(row[1], origin)), row[10] > 0
    if not network.is_stray("this branch", ends, on, origin):
        network.add_branch(
            ends,
            complex(row[2], row[3]),
            origin,
            on,
            charging=1j * row[4],
            ratio=row[8] or 1.0,
            shift=math.radians(row[9]),
            rates_mva=row[5:8],
            trans=int(bool(row[8] or row[9])),
        )


def _is_converter(types: list[str], fuels: list[str]) -> bool:
    """Whether a generator is a converter, by its type or else its fuel.

    The type decides where it tells anything: a solar plant may have a steam turbine.
    """
    kind = types[0].upper() if types else ""
    by_fuel = not _CONVERTER_FUELS.isdisjoint(fuel.lower() for fuel in fuels)
    return by_fuel if kind in _UNTELLING_TYPES else kind in _CONVERTER_TYPES


def _add_generators(network: NetworkBuilder, fields: Fields) -> None:
    base = network.base_mva
    loads: dict[int, Origin] = {}
    first_at: dict[int, Idx] = {}
    texts = (_texts(network, fields, name, "gen") for name in ("gentype", "genfuel", "gen_data"))
    for (row, origin), types, fuels, more in zip(_rows(fields, "gen"), *texts, strict=True):
        bus, power, on = _whole(row[0], origin), complex(row[1], row[2]) / base, row[7] > 0
        if network.is_stray("this generator", [bus], on, origin):
            network.skip_generator(bus)
        elif row[9] < 0 and row[8] == 0:  # MATPOWER's isload
            network.skip_generator(bus)
            network.add_load(bus, -power, origin, on, name=f"dispatchable load at {bus}")
            loads |= {bus: origin} if on else {}
        else:
            limits = {
                "qmax": row[3] / base,
                "qmin": row[4] / base,
                "pmax": row[8] / base,
                "pmin": row[9] / base,
            }
            rating_mva = row[6] if 0 < row[6] < _UNBOUNDED else base
            mark = int(_is_converter(types, fuels or more))
            idx = network.add_generator(bus, power, row[5], rating_mva, origin, on, None, wmod=mark, **limits)
            if on:
                first_at.setdefault(bus, idx)
            if rating_mva == base:  # Most files give every generator the system base, which says nothing.
                network.unrated.add(idx)
    network.balancing.update(idx for bus, idx in first_at.items() if network.kinds[bus] == BusKind.SLACK)
    if loads:
        message = f"dispatchable loads (PMIN < 0 and PMAX = 0) become loads: buses {listed(loads)}"
        network.case.note("info", message, next(iter(loads.values())))
    regulating = (BusKind.GENERATOR, BusKind.SLACK)
    if buses := [bus for bus in loads if bus not in first_at and network.kinds[bus] in regulating]:
        message = f"dispatchable loads keep their Q, and do not hold the voltage: buses {listed(buses)}"
        network.schedule_notes.append((message, loads[buses[0]]))


def _add_dc_line(network: NetworkBuilder, row: list[float], origin: Origin) -> None:
    """Add a DC line as two terminals.

    The loss follows from the flow, and each end holds its bus's voltage, unless a generator does.
    """
    base, is_whole, link = network.base_mva, len(row) == _COLUMNS_READ["dcline"], network.new_link()
    arriving_mw = row[3] - row[15] - row[16] * row[3] if is_whole else row[4]
    for end, fed_mw in enumerate((-row[3], arriving_mw)):
        bus, control = _whole(row[end], origin), None
        network.bus(bus, origin)
        if is_whole and row[7 + end] > 0:
            control = VoltageControl(row[7 + end], row[11 + 2 * end] / base, row[12 + 2 * end] / base)
        fed = complex(fed_mw, row[5 + end]) / base
        network.add_terminal(bus, f"DC line {row[0]:g}-{row[1]:g}", fed, origin, control, link)
