"""What a load draws as voltage and frequency move: its shares in the network file, and PSS/E's load records.

A load with neither follows ``PQ.config``, which makes it an impedance unless the user says otherwise.

A record names loads by bus (``IEELBL``), owner (``OW``), zone (``ZN``), area (``AR``) or all (``AL``), and
the first of these that fits holds. IEEL without dependence on frequency is a ``PolynomialLoad``, or no device
for a plain impedance. LDFR keeps the network file's shares. Below 0.7 pu a static load is an impedance.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ...case import Case, Idx, Row, in_service
from ...findings import listed
from ...models.loads import LDFR, ZIP_EXPONENTS
from ..dynamics.composite import composite_rows
from ..dynamics.record import DynamicRecord, Notes, machine_name
from ..dynamics.translate import Unusable
from .network import LoadLabel, NetworkBuilder

STATED_IMPEDANCE = "it gives constant impedance, as PQ.config does by default; the loads follow that"

_COLUMNS = {
    "IEEL": (*(f"a{k}" for k in range(1, 9)), *(f"n{k}" for k in range(1, 7))),
    "LDFR": LDFR.EXPONENTS,
}
# In PSS/E's order of precedence: a record for a bus overrules one for an owner, and so on.
_SCOPES = {"BL": "bus", "OW": "owner", "ZN": "zone", "AR": "area", "AL": "all"}
_APPLIED = re.compile(f"(IEEL|LDFR)({'|'.join(_SCOPES)})|CMLD({'|'.join(_SCOPES)})U?[12]")
_PARTS = {"P": (1, 2, 3), "Q": (4, 5, 6)}
_LARGEST_VALUE = 100.0
_IMPEDANCE = (0.0, 0.0, 1.0)


def keep_shares(network: NetworkBuilder, voltage: dict[Idx, float]) -> None:
    """Set each ZIP load to its power at the solved voltage, and give it its shares for the dynamics."""
    case = network.case
    loads = [row for row in case.rows("PQ") if row["idx"] in network.voltage_dependence]
    for load in loads:
        parts = np.array([complex(load["p0"], load["q0"]), *network.voltage_dependence[load["idx"]]])
        power = complex(parts @ voltage[load["bus"]] ** np.array(ZIP_EXPONENTS))
        load.update(p0=power.real, q0=power.imag)
        weights = [*_shares(parts.real, power.real), *_shares(parts.imag, power.imag)]
        row = {f"a{k}": weight for k, weight in enumerate(weights, 1)}
        case.add("PolynomialLoad", _on(load, row), case.origins["PQ", load["idx"]])
    if running := list(filter(in_service, loads)):
        message = (
            "loads with constant-current or constant-admittance parts keep all their shares in dynamics,"
        )
        message += f" whatever PQ.config says: buses {listed(dict.fromkeys(row['bus'] for row in running))}"
        case.note("info", message, case.origins["PQ", running[0]["idx"]])


def _shares(parts: np.ndarray, total: float) -> Sequence[float]:
    size = np.abs(parts).sum()
    return (parts / size).tolist() if abs(total) > 1e-9 * size else _IMPEDANCE


def _on(load: Row, row: Row) -> Row:
    return {**row, "idx": f"characteristic of {load['idx']}", "bus": load["bus"], "pq": load["idx"]}


def apply_load_records(
    source: NetworkBuilder | Case, records: Iterable[DynamicRecord]
) -> list[DynamicRecord]:
    """Apply the IEEL, LDFR and CMLD records to the loads that they name, and return all other records."""
    case = source if isinstance(source, Case) else source.case
    notes, usable, others = Notes(), [], []
    for record in records:
        if not _APPLIED.fullmatch(record.model):
            others.append(record)
        elif flaw := _flaw(record):
            notes.add("warning", record_title(record), f"not applied: {flaw}", record.origin)
        else:
            usable.append(record)
    if usable:
        _apply(source, case, usable, notes)
    notes.hand_to(case)
    return others


def _scope(record: DynamicRecord) -> tuple[str, Idx]:
    scope = _SCOPES[record.model[4:6]]
    return scope, 0 if scope == "all" else record.bus


def record_title(record: DynamicRecord) -> str:
    scope, number = _scope(record)
    loads = "loads" if record.machine_id == "*" else f"load {record.machine_id}"
    return f"{record.model} of the {loads} " + ("everywhere" if scope == "all" else f"of {scope} {number}")


def _flaw(record: DynamicRecord) -> str | None:
    if record.model.startswith("CMLD"):
        try:
            composite_rows(record)
        except Unusable as reason:
            return str(reason)
        return None
    columns = _COLUMNS[record.model[:4]]
    if len(record.values) != len(columns):
        return f"it has {len(record.values)} values, where {len(columns)} are expected"
    odd = [value for value in record.values if isinstance(value, str) or not abs(value) <= _LARGEST_VALUE]
    return f"{str(odd[0])[:40]!r} is not a usable weight or exponent" if odd else None


def _values(record: DynamicRecord) -> dict[str, float]:
    return dict(zip(_COLUMNS[record.model[:4]], map(float, record.values), strict=True))


def _labels(source: NetworkBuilder | Case, case: Case) -> dict[Idx, LoadLabel]:
    """What dynamic records may name each load by.

    Where the format names no loads, they count from 1 on each bus, and belong where their bus does.
    """
    buses = {row["idx"]: row for row in case.rows("Bus")}
    labels = {} if isinstance(source, Case) else dict(source.load_labels)
    count: Counter[Idx] = Counter()
    for load in case.rows("PQ"):
        count[load["bus"]] += 1
        bus = buses.get(load["bus"], {})
        owner = load.get("owner") or bus.get("owner")
        labels.setdefault(
            load["idx"], LoadLabel(str(count[load["bus"]]), bus.get("area"), bus.get("zone"), owner)
        )
    return labels


def chosen_records(
    source: NetworkBuilder | Case, case: Case, records: list[DynamicRecord], notes: Notes
) -> list[tuple[Row, DynamicRecord]]:
    """Each load with the record of the narrowest scope. Of two for one scope, the later holds."""
    latest: dict[tuple[str, Idx, str], DynamicRecord] = {}
    for record in records:
        if earlier := latest.get(key := (*_scope(record), machine_name(record.machine_id))):
            message = f"not applied: a later {record.model} for the same loads is used"
            notes.add("warning", record_title(earlier), message, earlier.origin)
        latest[key] = record
    labels, chosen, matched = _labels(source, case), [], set()
    machines = {row["pq"] for row in case.rows("InductionMachine")}  # To PSS/E these are no loads.
    for load in (row for row in case.rows("PQ") if row["idx"] not in machines):
        label = labels[load["idx"]]
        numbers = {"bus": load["bus"], "all": 0, "owner": label.owner, "zone": label.zone, "area": label.area}
        keys = [(scope, numbers[scope], name) for scope in _SCOPES.values() for name in (label.name, "*")]
        if found := [key for key in keys if key in latest]:
            matched.update(found)
            chosen.append((load, latest[found[0]]))
    removed = set() if isinstance(source, Case) else source.removed_buses
    for key, record in latest.items():
        if key not in matched and not (key[0] == "bus" and record.bus in removed):
            notes.add(
                "warning", record_title(record), "not applied: the case has no such load", record.origin
            )
    return chosen


def _apply(source: NetworkBuilder | Case, case: Case, records: list[DynamicRecord], notes: Notes) -> None:
    shares = {row["pq"]: row for row in case.rows("PolynomialLoad")}
    modelled = {row.get("pq") for row in case.rows("ZIP", "FLoad", "IEEL", "LDFR", "CMLD")}
    remarks: dict[tuple[DynamicRecord, str, bool], list[Idx]] = defaultdict(list)
    replaced, added = set(), []
    for load, record in chosen_records(source, case, records, notes):
        if load["idx"] in modelled:
            remarks[record, "not applied to loads that have a model already", True].append(load["bus"])
            continue
        if record.model.startswith("CMLD"):
            for remark, is_loss in _add_composite_load(case, load, record):
                remarks[record, remark, is_loss] += [load["bus"]] if in_service(load) else []
            replaced |= {load["idx"]} if load.get("p0", 0.0) > 0 else set()
            continue
        if record.model.startswith("IEEL"):
            model, row, remark, is_loss = _static_load(case, load, _values(record))
        else:
            model, row, remark, is_loss = _frequency_load(_values(record), shares.get(load["idx"]))
        replaced.add(load["idx"])
        added += [(model, _on(load, row), record.origin)] if model else []
        remarks[record, remark, is_loss] += [load["bus"]] if in_service(load) else []
    if shares:
        case.tables["PolynomialLoad"] = [row for row in shares.values() if row["pq"] not in replaced]
    for model, row, origin in added:
        case.add(model, row, origin)
    for (record, remark, is_loss), buses in remarks.items():
        if buses:
            message = f"{remark} (buses {listed(dict.fromkeys(buses))})"
            notes.add("warning" if is_loss else "info", record_title(record), message, record.origin, remark)


def _add_composite_load(case: Case, load: Row, record: DynamicRecord) -> list[tuple[str, bool]]:
    """Add a CMLD record's devices, and return the remarks, each with whether it tells of a loss."""
    if load.get("p0", 0.0) <= 0:
        return [("not applied to loads that consume no active power", bool(load.get("p0") or load.get("q0")))]
    row, motors, remarks = composite_rows(record)
    idx = f"CMLD of {load['idx']} at bus {load['bus']}"
    case.add("CMLD", _on(load, row) | {"idx": idx}, record.origin)
    for letter, motor in motors.items():
        case.add("CMLDMotor", {**motor, "idx": f"motor {letter} of {idx}", "load": idx}, record.origin)
    return [("the loads follow it, whatever PQ.config says", False), *((remark, True) for remark in remarks)]


def _static_load(case: Case, load: Row, row: Row) -> tuple[str | None, Row, str, bool]:
    """The model for an IEEL record, if it needs one; its row; a remark; and whether that tells of a loss."""
    remark, is_loss = "the loads follow it, whatever PQ.config says", False
    for part, terms in _PARTS.items():
        if abs(sum(row[f"a{k}"] for k in terms)) < 1e-6:
            for k, weight, exponent in zip(terms, _IMPEDANCE, ZIP_EXPONENTS, strict=True):
                row |= {f"a{k}": weight, f"n{k}": exponent}
            if load.get(f"{part.lower()}0"):
                remark, is_loss = f"its weights for {part} add up to 0, so {part} is an impedance's", True
    if row["a7"] or row["a8"]:
        return "IEEL", row, remark, is_loss
    config = case.config.get("PQ", {})
    is_default = all(float(config.get(name, 1)) == 1 for name in ("p2z", "q2z"))
    if is_default and not is_loss and all(row[f"n{k}"] == 2 or not row[f"a{k}"] for k in range(1, 7)):
        return (
            None,
            {},
            STATED_IMPEDANCE,
            False,
        )
    return "PolynomialLoad", {key: row[key] for key in row if key not in ("a7", "a8")}, remark, is_loss


def _frequency_load(row: Row, shares: Row | None) -> tuple[str | None, Row, str, bool]:
    """Like ``_static_load``, for an LDFR record, which acts on the load's shares in the network file."""
    if shares is not None:
        return "LDFR", shares | row, "it acts on the loads' constant-power and constant-current shares", False
    remark = "the loads are constant power, as in the network file, whatever PQ.config says"
    # PSS/E's users convert loads before a run, and no file says how. Exponents for current betray that.
    is_loss = any(row[current] not in (0, row[power]) for current, power in (("mip", "mp"), ("miq", "mq")))
    remark += "; so its exponents for constant current act on nothing" if is_loss else ""
    return "LDFR", {"a1": 1.0, "a3": 0.0, "a4": 1.0, "a6": 0.0, **row}, remark, is_loss
