"""Which source gives each generator its dynamics: a record first, then a machine table, then typical data."""

from pathlib import Path

from ..case import Case, Idx, Row, in_service
from ..findings import Origin, listed
from .dynamics import Record, add_dynamics
from .dynamics.attach import existing_devices
from .dynamics.dyr import machine_name
from .machines import table_records, typical_records
from .network import Network
from .ratings import estimate_ratings
from .step_ups import insert_step_ups


def equip_generators(
    source: Network | Case, records: list[Record], tables: list[Path], typical: bool
) -> None:
    case = source if isinstance(source, Case) else source.case
    removed, unrated = (set(), set()) if isinstance(source, Case) else (source.removed_buses, source.unrated)
    records = [record for record in records if record.bus not in removed]
    described = _described(case, records)
    if buses := [row["bus"] for row in _running(case) if row["idx"] in described & unrated]:
        message = f"generators with no rating of their own have their records read on {case.base_mva:g} MVA,"
        case.note("warning", f"{message} the system base: buses {listed(buses)}", Origin(case.name))
    estimated: set[Idx] = set()
    if tables or typical:
        estimated = estimate_ratings(
            case, [row for row in _running(case) if row["idx"] not in described], unrated
        )
    for table in tables:
        records += table_records(table, case, _described(case, records), removed)
    if typical:
        described = _described(case, records)
        records += typical_records(
            case, [row for row in _running(case) if row["idx"] not in described], estimated
        )
    add_dynamics(case, records)
    if isinstance(source, Network):
        insert_step_ups(source)


def _running(case: Case) -> list[Row]:
    return list(filter(in_service, case.rows("Slack", "PV")))


def _described(case: Case, records: list[Record]) -> set[Idx]:
    """The generators that have dynamic data."""
    named = {(record.bus, machine_name(record.machine_id)) for record in records}
    with_record = {
        row["idx"] for row in case.rows("Slack", "PV") if (row["bus"], machine_name(row["subidx"])) in named
    }
    return with_record | existing_devices(case).keys()
