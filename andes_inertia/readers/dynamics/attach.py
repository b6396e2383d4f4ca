"""Records become ANDES devices, each on its generator or on the device that it controls."""

from collections.abc import Iterable

from ...case import Case, Idx, Row, in_service
from ...errors import InputError
from ...findings import Level, listed
from ...models.psse.diagram import Diagram
from ...systems import catalogue
from .devices import (
    GENERATOR,
    INSTEAD,
    PARENT_NAMES,
    Devices,
    depth_of,
    existing_devices,
    hold_bare_generators,
    link_of,
    place_of,
)
from .plants import note_unpitched_turbines
from .record import DynamicRecord, Notes, machine_name
from .table import MODELS, NAME_COLUMNS
from .translate import Draft, Unusable, check_diagram

_TURBINE_PLACES = ("TorqueControl", "DriveTrain")
_BLADE_PLACES = ("Aerodynamics", "PitchControl")
_WITHOUT = {
    "load": "load models are not applied (IEEL, LDFR and CMLD are); the load keeps its static model",
    "load relay": "not applied: of the load relays only LDSH and LDS3 are, so it sheds no load",
}
_NEGLIGIBLE = 1e-15
"""Anything smaller is 0. As a time constant it would overflow the state matrix."""

Remarks = list[tuple[Level, str]]


def add_dynamics(case: Case, records: Iterable[DynamicRecord]) -> None:
    """Add a device for each record, and a constant current for each generator that gets none."""
    notes = Notes()
    generators = generators_by_name(case)
    devices = existing_devices(case)
    buses = {row["idx"]: row for row in case.rows("Bus")}
    known = [record for record in records if _is_known(record, notes)]
    # Parents come before their controllers, and of two records for one place the later comes first.
    latest_first = known[::-1]
    for record in sorted(latest_first, key=lambda record: depth_of(MODELS[record.model].model)):
        generator = generators.get((record.bus, machine_name(record.machine_id)))
        if generator is None:
            notes.add("warning", record, "not applied: the case has no such generator", record.origin)
        elif in_service(generator) and in_service(buses[generator["bus"]]):
            _attach(case, record, generator, devices.setdefault(generator["idx"], {}), notes)
    note_unpitched_turbines(case, devices.values(), notes)
    _in_file_order(case, known)
    hold_bare_generators(case, notes)
    notes.hand_to(case)
    # ANDES rounds tiny Newton steps to 0, which high-gain regulators amplify into a visible drift from rest.
    case.config.setdefault("TDS", {}).setdefault("reset_tiny", 0)


def generators_by_name(case: Case) -> dict[tuple[Idx, str], Row]:
    """The static generators by bus and machine id, as records name them."""
    return {(row["bus"], machine_name(row.get("subidx") or 1)): row for row in case.rows("PV", "Slack")}


def record_place(record: DynamicRecord) -> str | None:
    """The place on a generator that a record fills. None if its model cannot be read."""
    return (
        place_of(MODELS[record.model].model) if record.is_for_generator and record.model in MODELS else None
    )


def objection(case: Case, record: DynamicRecord, generator: Row) -> str | None:
    """Why the values of a known model's record make no device, if they do not. Nothing is changed."""
    try:
        _drafted(case, record, dict(generator), [])
    except Unusable as reason:
        return str(reason)
    except InputError as error:
        return str(error).rpartition(str(record))[2].lstrip(": ")
    return None


def _is_known(record: DynamicRecord, notes: Notes) -> bool:
    if record_place(record):
        return True
    if record.equipment in _WITHOUT:
        message = _WITHOUT[record.equipment]
        notes.add("warning", record, message, record.origin, f"{record.model} {message}")
    else:
        message = f"not applied: {record.model} is not among the models that can be read"
        notes.add("warning", record, message, record.origin)
    return False


def _attach(case: Case, record: DynamicRecord, generator: Row, devices: Devices, notes: Notes) -> None:
    model = MODELS[record.model].model
    place, (link, group) = place_of(model), link_of(model)
    remarks: Remarks = []
    if place in _BLADE_PLACES and "DriveTrain" not in devices:
        _values_by_column(record, [])
        message = "it has no effect: without a drive train (WTDTA1) the turbine's speed is constant"
        notes.add("info", record, message, record.origin)
        return
    try:
        if place in devices:
            other = case.origins.get(devices[place])
            raise Unusable(
                f"the machine also has {devices[place][1]}{f' ({other})' if other else ''}, which is used"
            )
        parent = generator["idx"] if place == GENERATOR else _parent(group, place, devices)
        draft = _drafted(case, record, generator, remarks)
    except Unusable as reason:
        _values_by_column(record, [])  # Damage is an error even in a record that is not needed.
        instead = "" if place in devices else INSTEAD.get(place, "")
        kind = f"{place} twice" if place in devices else ""
        notes.add("warning", record, f"not applied: {reason}{instead}", record.origin, kind)
        return
    _resolve_buses(draft)
    row = {**(_inherited(case, generator) if place == GENERATOR else {}), **draft.row, link: parent}
    row = {name: value for name, value in row.items() if name in catalogue().models[draft.model].params}
    row["idx"] = row["name"] = f"{record.model}_{record.bus}_{machine_name(record.machine_id)}"
    devices[place] = (draft.model, case.add(draft.model, row, record.origin))
    for level, message in remarks:
        notes.add(level, record, message, record.origin)


def _drafted(case: Case, record: DynamicRecord, generator: Row, remarks: Remarks) -> Draft:
    entry = MODELS[record.model]
    draft = Draft(
        entry.model,
        _values_by_column(record, remarks),
        generator,
        case,
        warn=lambda message: remarks.append(("warning", message)),
        inform=lambda message: remarks.append(("info", message)),
    )
    try:
        if entry.adapt is not None:
            entry.adapt(draft)
        if isinstance(model := catalogue().models[draft.model], Diagram):
            check_diagram(draft, model)
    except Unusable as reason:
        if empty := [name for name in _empty_columns(record) if name in str(reason).split()]:
            raise record.damaged(f"{empty[0]} is '', which stands for 0, but {reason}") from None
        raise
    return draft


def _values_by_column(record: DynamicRecord, remarks: Remarks) -> Row:
    columns = MODELS[record.model].columns
    count = f"{len(record.values)} values, where {len(columns)} are expected"
    if len(record.values) < len(columns):
        raise record.damaged(f"it has {count}: {' '.join(columns)}")
    if len(record.values) > len(columns):
        message = f"{count}; the first {len(columns)} are used, so check that none of them is a stray one"
        remarks.append(("warning", message))
    row: Row = dict(zip(columns, record.values, strict=False))
    if empty := _empty_columns(record):
        row |= dict.fromkeys(empty, 0.0)
        remarks.append(("warning", f"an empty field is read as 0: {listed(empty)}"))
    for name, value in row.items():
        if name in NAME_COLUMNS:
            row[name] = machine_name(value)
        elif isinstance(value, str) or not abs(value) < 1e30:
            raise record.damaged(f"{name} is {str(value)[:40]!r}, which is not a usable number")
        else:
            row[name] = float(value) if abs(value) > _NEGLIGIBLE else 0.0
    return row


def _empty_columns(record: DynamicRecord) -> list[str]:
    given = zip(MODELS[record.model].columns, record.values, strict=False)
    return [name for name, value in given if name not in NAME_COLUMNS and not str(value).strip()]


def _parent(group: str, place: str, devices: Devices) -> Idx:
    model, idx = devices.get(group) or devices.get(GENERATOR) or ("", "")
    if not model or catalogue().models[model].group != group:
        raise Unusable(f"the generator has no {PARENT_NAMES[group]}")
    if model == "GENCLS" and place == "Exciter":
        raise Unusable("a classical machine has no field winding")
    if place in _TURBINE_PLACES and model != "REECA1_PSSE":
        raise Unusable("a wind turbine's electrical control must be REECA1")
    return idx


def _inherited(case: Case, generator: Row) -> Row:
    row: Row = {name: generator[name] for name in ("bus", "Sn", "Vn") if name in generator}
    return {**row, "fn": case.frequency_hz}


def _resolve_buses(draft: Draft) -> None:
    """Resolve the buses that a record names. A remote bus of 0 is the machine's own."""
    for name in ("busr", "busr2"):
        bus = draft.row.pop(name, 0)
        if bus and any(row["idx"] == bus and in_service(row) for row in draft.case.rows("Bus")):
            draft.row[name] = int(bus)
        elif bus:
            draft.warn("the remote bus is not in service in the case; the machine's own bus is measured")


def _in_file_order(case: Case, records: list[DynamicRecord]) -> None:
    places = {f"{r.model}_{r.bus}_{machine_name(r.machine_id)}": place for place, r in enumerate(records)}
    for table in case.tables.values():
        table.sort(key=lambda row: places.get(row["idx"], -1))
