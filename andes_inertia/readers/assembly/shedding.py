"""PSS/E's relays for load shedding by frequency, LDSH and LDS3, as stages on the loads that they name."""

import re
from collections.abc import Iterable, Sequence

from ...case import Case, Row, in_service
from ...findings import Origin
from ..dynamics.record import DynamicRecord, Notes
from ..dynamics.translate import Unusable
from .loads import chosen_records, record_title
from .network import NetworkBuilder

_APPLIED = re.compile("LDS[H3](BL|OW|ZN|AR|AL)")
_LDSH = (*(f"{name}{k}" for k in (1, 2, 3) for name in ("f", "t", "frac")), "Tb")
_LDS3 = (
    "GBUS",
    "GID",
    "SC",
    *(f"{name}{k}" for k in range(1, 6) for name in ("f", "t", "Tb", "frac")),
    "Ttb",
)
_LARGEST_VALUE, _ROUNDING = 1e7, 1e-3


def apply_shedding_records(
    source: NetworkBuilder | Case, records: Iterable[DynamicRecord]
) -> list[DynamicRecord]:
    """Apply the LDSH and LDS3 records, and return all others."""
    case = source if isinstance(source, Case) else source.case
    notes, stages, others = Notes(), dict[DynamicRecord, list[Row]](), []
    for record in records:
        if not _APPLIED.fullmatch(record.model):
            others.append(record)
            continue
        try:
            given = _by_column(record)
            stages[record] = _stages(given, case.frequency_hz)
        except Unusable as reason:
            notes.add("warning", record_title(record), f"not applied: {reason}", record.origin)
            continue
        for column, what in (("GBUS", "transfer trip of a generator"), ("SC", "shedding of shunts")):
            if given.get(column):
                notes.add("warning", record_title(record), f"its {what} is left out", record.origin)
    if stages:
        chosen = chosen_records(source, case, list(stages), notes)
        loads = {load["idx"] for load, _ in chosen}
        if own := case.tables.get("LoadShedding"):
            own[:] = [row for row in own if row["pq"] not in loads]
        add_stages(
            case, [(load, stages[each], each.origin) for load, each in chosen if load.get("p0", 0.0) > 0]
        )
    notes.hand_to(case)
    return others


def add_stages(case: Case, loads: Iterable[tuple[Row, Sequence[Row], Origin | None]]) -> None:
    """Give each load its stages, and its bus a meter unless it has one."""
    meters = {row["bus"]: row["idx"] for row in case.rows("FrequencyMeter") if in_service(row)}
    for load, stages, origin in loads:
        if stages and (bus := load["bus"]) not in meters:
            meters[bus] = case.add("FrequencyMeter", {"idx": f"frequency of bus {bus}", "bus": bus}, origin)
        for number, stage in enumerate(stages, start=1):
            row = {"idx": f"stage {number} of {load['idx']}", "bus": bus, "pq": load["idx"]}
            case.add("LoadShedding", {**row, "meter": meters[bus], **stage}, origin)


def _by_column(record: DynamicRecord) -> Row:
    columns = _LDSH if record.model.startswith("LDSH") else _LDS3
    if len(record.values) != len(columns):
        raise Unusable(f"it has {len(record.values)} values, where {len(columns)} are expected")
    given = dict(zip(columns, record.values, strict=True))
    for name, value in given.items():
        if name != "GID" and (isinstance(value, str) or not 0 <= value <= _LARGEST_VALUE):
            raise Unusable(f"{name} is {str(value)[:40]!r}, where a number of 0 or more is expected")
    return given


def _stages(given: Row, frequency_hz: float) -> list[Row]:
    """The stages of a record. A stage with no frequency or no share is not in use."""
    used = [k for k in range(1, 6) if given.get(f"f{k}") and given[f"frac{k}"]]
    for k in (k for k in used if given[f"f{k}"] >= frequency_hz):
        raise Unusable(f"f{k} is {given[f'f{k}']:g} Hz, which is not below the case's {frequency_hz:g} Hz")
    if (total := sum(given[f"frac{k}"] for k in used)) > 1 + _ROUNDING:
        raise Unusable(f"its stages shed {100 * total:.4g} % of the load")
    return [
        {
            "ftrig": round(frequency_hz - given[f"f{k}"], 9),
            "share": given[f"frac{k}"] / max(total, 1.0),
            "Tp": given[f"t{k}"],
            "Tb": given.get(f"Tb{k}", given.get("Tb")),
        }
        for k in used
    ]
