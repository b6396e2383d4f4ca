"""One unit as ANDES rows that are linked to each other, from a study's ``models`` or from dyr records."""

import difflib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from .. import systems
from ..case import Case, Idx, Row, free_name
from ..errors import InputError
from ..findings import Finding, listed
from ..grid import generators
from ..readers.assembly.frequency import add_frequency_meters
from ..readers.assembly.lone_buses import infinite_buses
from ..readers.dynamics import DynamicRecord, add_dynamics, apply_swing, parameter_names, read_dyr, swing_of
from ..readers.dynamics.attach import record_place
from ..readers.dynamics.devices import GENERATOR
from ..readers.dynamics.record import machine_name

UnitRows = tuple[tuple[str, Row], ...]
"""Each row with its model. Their ``idx`` and their bus stand for those of any copy."""

_BUS, _KV = 1, 110.0
_OF_BUSES, _STATIC = ("Bus", "ACNode"), "RestingGenerator"
_NAMES_ELSEWHERE = ("busr", "busr2", "BUS1", "BUS2")
_USUAL_REACTANCE_PU = 0.15


def of_models(models: Sequence[Mapping[str, Any]], mva: float, like: Case) -> UnitRows:
    """The rows, each at the bus or linked to the last earlier row of the group that it names."""
    case, known = stiff_buses(like, {_BUS: 1.0}), systems.catalogue().models
    earlier = {"StaticGen": "unit 0", **dict.fromkeys(_OF_BUSES, _BUS)}
    for number, given in enumerate(models, start=1):
        name, row = _checked(given, f"models[{number}]")
        model, row["idx"] = known[name], f"unit {number}"
        for key, link in model.idx_params.items():
            if key in row or key == "idx":
                continue
            if link.model in earlier and (link.get_property("mandatory") or key in ("bus", "gen")):
                row[key] = earlier[link.model]
            elif link.get_property("mandatory"):
                raise InputError(
                    f"models[{number}]: {name} needs a {link.model or 'device'} for its {key!r}, and no "
                    "earlier row is one"
                )
        if number == 1 and "bus" not in row:
            raise InputError(f"models[1]: the first row stands at the bus, and {name} has no bus")
        if row.get("gen") == earlier["StaticGen"] and _STATIC not in case.tables:
            case.add(_STATIC, _static_generator(mva))
        usual = {"Sn": mva, "Vn": _KV, "fn": like.frequency_hz}
        case.add(name, {key: value for key, value in usual.items() if key in model.params} | row)
        earlier |= dict.fromkeys((name, model.group), row["idx"])
    return _finished(case, like)


def _checked(given: Mapping[str, Any], where: str) -> tuple[str, Row]:
    row, known = dict(given), systems.catalogue().models
    if not isinstance(name := row.pop("model", None), str):
        raise InputError(f'{where}: the row needs a model, such as model = "REGCV1"')
    if name not in known:
        raise InputError(f"{where}: ANDES has no model {name!r}{_hint(name, list(known))}")
    if known[name].flags.pflow or not known[name].flags.tds:
        raise InputError(f"{where}: {name} is no dynamic model; a unit leaves the power flow as it is")
    for key, value in row.items():
        if key == "idx" or getattr(known[name].idx_params.get(key), "model", None):
            raise InputError(f"{where}: {name}'s {key!r} is set where a unit is placed; leave it out")
        if key not in (own := [*known[name].num_params, *known[name].idx_params, "name"]):
            raise InputError(f"{where}: {name} has no parameter {key!r}{_hint(key, own)}")
        if key in known[name].num_params and not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"{where}: {name}'s {key!r} should be a number, not {value!r}")
    return name, row


def _hint(name: str, known: list[str]) -> str:
    spelled = {each.lower(): each for each in known}
    close = difflib.get_close_matches(name.lower(), spelled, n=1)
    return f"; did you mean {spelled[close[0]]!r}?" if close else ""


def unit_records(path: Path, findings: list[Finding]) -> list[DynamicRecord]:
    """The records of the file's one generator, measuring at its own bus whatever they name."""
    reading = Case(path.name)
    records = read_dyr(path, reading)
    findings += reading.findings
    if unknown := [record for record in records if not record_place(record)]:
        raise unknown[0].damaged("it is not among the models of a generator that can be read")
    if len(units := {(record.bus, machine_name(record.machine_id)) for record in records}) > 1:
        named = listed(f"{name!r} at bus {bus}" for bus, name in sorted(units, key=str))
        raise InputError(f"{path}: it should hold one unit's records, and has those of the machines {named}")
    if not any(record_place(record) == GENERATOR for record in records):
        raise InputError(f"{path}: it has only controllers, and no record of a machine or a converter")
    return [_localised(record, findings) for record in records]


def _localised(record: DynamicRecord, findings: list[Finding]) -> DynamicRecord:
    columns = dict(enumerate(parameter_names(record.model)))
    elsewhere = [place for place, name in columns.items() if name in _NAMES_ELSEWHERE]
    if any(record.values[place] not in (0, record.bus) for place in elsewhere if place < len(record.values)):
        message = f"{record} names other buses; a placed unit measures its own bus and its own power instead"
        findings.append(Finding.at(record.origin, "warning", message))
    values = tuple(0.0 if place in elsewhere else value for place, value in enumerate(record.values))
    return replace(record, values=values)


def source_reactance_pu(records: Sequence[DynamicRecord]) -> float:
    """The ZX of the generator: a machine's subtransient reactance, or else a usual one."""
    given = (dict(zip(parameter_names(each.model), each.values, strict=False)).get("xd2") for each in records)
    return next((each for each in given if isinstance(each, float)), _USUAL_REACTANCE_PU)


def of_records(
    records: Sequence[DynamicRecord], mva: float, reactance_pu: float, like: Case, findings: list[Finding]
) -> UnitRows:
    """The rows that the readers make of one generator's records."""
    bus, name = records[0].bus, records[0].machine_id
    reading = Case(like.name, config={"System": dict(like.config.get("System", {}))})
    reading.add("Bus", {"idx": bus, "Vn": _KV})
    generator = _static_generator(mva) | {"xs": reactance_pu, "ra": 0.0}
    reading.add("PV", generator | {"bus": bus, "subidx": name, "wmod": 0, "v0": 1.0})
    add_dynamics(reading, records)
    if lost := [each for each in reading.findings if "not applied" in each.message]:
        raise InputError(str(lost[0].message))
    findings += reading.findings
    case = stiff_buses(like, {_BUS: 1.0})
    case.add(_STATIC, generator)
    for model in (each for each in reading.tables if each not in ("Bus", "PV")):
        for row in reading.rows(model):
            case.add(model, row | dict.fromkeys(_bus_keys(model, row), _BUS))
    return _finished(case, like)


def _static_generator(mva: float) -> Row:
    return {"idx": "unit 0", "bus": _BUS, "Sn": mva, "Vn": _KV, "p0": 0.0, "q0": 0.0}


def _finished(case: Case, like: Case) -> UnitRows:
    """The unit's rows, with the studied form of the swing equation and the meters that its controls need."""
    apply_swing(case, swing_of(like))
    add_frequency_meters(case)
    own = (model for model in case.tables if model not in ("Bus", "Slack", "Line"))
    return tuple((model, row) for model in own for row in case.rows(model))


def stiff_buses(like: Case, voltages_pu: Mapping[Idx, float]) -> Case:
    """Infinite buses with these voltages, and the settings of a case."""
    return infinite_buses(like, {bus: {"Vn": _KV, "v0": voltage} for bus, voltage in voltages_pu.items()})


def add_copy(case: Case, rows: UnitRows, bus: Idx, name: str) -> list[tuple[str, Idx]]:
    """Append one unit at the bus, and return its dynamic devices."""
    known = systems.catalogue().models
    kv = next(row.get("Vn", _KV) for row in case.rows("Bus") if row["idx"] == bus)
    groups = {known[model].group for model, _ in rows}
    taken = {row["idx"] for row in case.rows(*systems.models_of(*groups))}
    names = {}
    for model, row in rows:
        names[model, row["idx"]] = own = free_name(f"{name} {bus} {model}", taken)
        taken.add(own)
    for model, row in rows:
        links = {
            key: new
            for key, link in known[model].idx_params.items()
            for (other, old), new in names.items()
            if row.get(key) == old and link.model in (other, known[other].group, None)
        }
        placed = row | links | dict.fromkeys(_bus_keys(model, row), bus) | dict.fromkeys({"Vn"} & {*row}, kv)
        placed["idx"] = placed["name"] = names[model, row["idx"]]
        if model == _STATIC:
            placed["subidx"] = generators.free_machine_id(case, bus)
        case.add(model, placed)
    return [(model, idx) for (model, _), idx in names.items() if model != _STATIC]


def _bus_keys(model: str, row: Row) -> Iterator[str]:
    links = systems.catalogue().models[model].idx_params.items()
    return (key for key, link in links if link.model in _OF_BUSES and row.get(key) is not None)
