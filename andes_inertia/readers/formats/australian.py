"""The 14-generator model of the south-east Australian system; cases/README.md describes its tables."""

import math
import os
from pathlib import Path

from ...files.tables import TableRow, read_table
from ...findings import Origin
from ..assembly.network import PSSE, BusKind, NetworkBuilder
from ..dynamics import DynamicRecord, parameter_names
from ..power_flow.operating_point import settle

LOAD_CASES = {"au14": 1, **{f"au14-{number}": number for number in range(1, 7)}}

_Ends = tuple[int | str, int | str]

_BASE_MVA = 100.0
_FREQUENCY_HZ = 50.0
_MODELS = ("GENROE", "GENSAL", "ESST1A", "ESAC1A", "IEEEST", "CSVGN1")


def is_bundled(name: object) -> bool:
    return isinstance(name, str | os.PathLike) and str(name).lower() in LOAD_CASES


def bundled_folder() -> Path:
    """The folder ``cases``, which is inside the package when installed and beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    return package / "cases" if (package / "cases").is_dir() else package.parent / "cases"


def _table(name: str, columns: str) -> list[TableRow]:
    return read_table(bundled_folder() / "au14" / f"{name}.csv", columns.split(), ignore_others=True)


def _by_bus(name: str, columns: str, load_case: int) -> dict[int | str, TableRow]:
    rows = _table(f"load_cases/{name}", f"load_case bus {columns}")
    return {row.idx("bus"): row for row in rows if row.idx("load_case") == load_case}


def bundled_network(name: str) -> NetworkBuilder:
    load_case = LOAD_CASES[name.lower()]
    network = NetworkBuilder(Origin(name), _BASE_MVA, _FREQUENCY_HZ, PSSE)
    dispatch = _by_bus("dispatch", "units p_mw q_mvar step_up_x_pu slack", load_case)
    states = _by_bus("buses", "voltage_pu angle_deg load_mw load_mvar shunt_mvar", load_case)
    for row in _table("buses", "bus kv area"):
        bus = int(row.idx("bus"))
        _add_bus(network, row, states[bus], dispatch.get(bus))
    for row in _table("areas", "area name"):
        network.case.add("Area", {"idx": row.idx("area"), "name": row.text("name")})

    for row in _table("lines", "from to circuits r_pu x_pu b_pu"):
        impedance = complex(row.number("r_pu"), row.number("x_pu"))
        for _ in range(int(row.number("circuits"))):
            network.add_branch(_ends(row), impedance, row.origin, charging=1j * row.number("b_pu"))
    column = f"case_{load_case}"
    taps = {_ends(row): row.number(column) for row in _table("load_cases/taps", f"from to {column}")}
    for row in _table("transformers", "from to circuits x_pu"):
        for _ in range(int(row.number("circuits"))):
            _add_transformer(network, _ends(row), row.number("x_pu"), taps, row.origin)
    for row in _table(
        "stations", "bus name grid_bus unit_mva unit_mw unit_max_mvar unit_min_mvar source_x_pu"
    ):
        running = dispatch[row.idx("bus")]
        _add_station(network, row, running)
        if row.text("grid_bus"):
            ends = row.idx("bus"), row.idx("grid_bus")
            _add_transformer(network, ends, running.number("step_up_x_pu"), taps, running.origin)
    settle(network)
    return network


def _ends(row: TableRow) -> _Ends:
    return row.idx("from"), row.idx("to")


def _add_transformer(
    network: NetworkBuilder, ends: _Ends, reactance: float, taps: dict[_Ends, float], origin: Origin
) -> None:
    first, second = taps[ends], taps.get(ends[::-1], 1.0)
    network.add_branch(ends, 1j * reactance * second**2, origin, ratio=first / second, trans=1)


def _add_bus(network: NetworkBuilder, row: TableRow, state: TableRow, running: TableRow | None) -> None:
    bus = int(row.idx("bus"))
    kind = BusKind.LOAD if running is None else BusKind.SLACK if running.text("slack") else BusKind.GENERATOR
    voltage, angle = state.number("voltage_pu"), math.radians(state.number("angle_deg"))
    network.add_bus(bus, kind, row.number("kv"), voltage, angle, row.origin, area=row.idx("area"))
    if state.text("load_mw"):
        network.add_load(
            bus, complex(state.number("load_mw"), state.number("load_mvar")) / _BASE_MVA, state.origin
        )
    if state.text("shunt_mvar"):
        network.add_shunt(bus, 1j * state.number("shunt_mvar") / _BASE_MVA, state.origin)


def _add_station(network: NetworkBuilder, row: TableRow, running: TableRow) -> None:
    bus, units = row.idx("bus"), running.number("units")
    network.add_generator(
        bus,
        complex(running.number("p_mw"), running.number("q_mvar")) / _BASE_MVA,
        network.buses[bus]["v0"],
        units * row.number("unit_mva"),
        row.origin,
        name=row.text("name"),
        pmin=0.0,
        pmax=units * row.number("unit_mw") / _BASE_MVA,
        qmax=units * row.number("unit_max_mvar") / _BASE_MVA,
        qmin=units * row.number("unit_min_mvar") / _BASE_MVA,
        xs=row.number("source_x_pu"),
    )


def bundled_records(name: str) -> list[DynamicRecord]:
    dispatch = _by_bus("dispatch", "stabiliser_sign", LOAD_CASES[name.lower()])
    records = []
    for model in _MODELS:
        columns = parameter_names(model)
        for row in _table(f"dynamics/{model}", " ".join(("bus", *columns))):
            values = {column: row.number(column) for column in columns}
            if model == "IEEEST":
                values["KS"] *= dispatch[row.idx("bus")].number("stabiliser_sign")
            if values.get("KS") != 0:
                records.append(DynamicRecord(row.idx("bus"), model, "1", tuple(values.values()), row.origin))
    return sorted(records, key=lambda record: record.bus)
