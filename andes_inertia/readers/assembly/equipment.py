"""Which source gives each generator its dynamics: a record first, then a machine table, then typical data."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from ...case import Case, Idx, Row, in_service
from ...findings import Finding, Level, Origin, listed
from ..dynamics import DynamicRecord, add_dynamics
from ..dynamics.attach import generators_by_name, objection, record_place
from ..dynamics.devices import GENERATOR, existing_devices, release_held_generators
from ..dynamics.record import Notes, machine_name
from ..formats.andes_files import take_solved_outputs
from .loads import apply_load_records
from .machines import table_records, typical_records
from .network import NetworkBuilder, is_converter
from .ratings import estimate_ratings
from .shedding import apply_shedding_records


class _Survey:
    """What a case's own devices and the dyr records do for each generator, by its ``idx``."""

    def __init__(self, case: Case, records: list[DynamicRecord]) -> None:
        self._generators = generators_by_name(case)
        self.described: set[Idx] = set(existing_devices(case))
        self.controlled: dict[Idx, set[str]] = defaultdict(set)
        self.refused: dict[DynamicRecord, str] = {}
        self.converters: set[Idx] = {row["idx"] for row in self._generators.values() if is_converter(row)}
        for record in records:
            if (generator := self.generator(record)) is None:
                continue
            if record.equipment == "converter":
                self.converters.add(generator["idx"])
            if (place := record_place(record)) is None:
                continue
            if reason := objection(case, record, generator):
                self.refused[record] = reason
            elif place == GENERATOR:
                self.described.add(generator["idx"])
            else:
                self.controlled[generator["idx"]].add(place)

    def generator(self, record: DynamicRecord) -> Row | None:
        name = record.bus, machine_name(record.machine_id)
        return self._generators.get(name) if record.is_for_generator else None

    def equipped_by(self, records: list[DynamicRecord]) -> dict[tuple[Idx, str | None], DynamicRecord]:
        """Records of our own making, by generator and place."""
        named = ((self.generator(record), record) for record in records)
        return {(row["idx"], record_place(record)): record for row, record in named if row is not None}


def equip_generators(
    source: NetworkBuilder | Case, records: list[DynamicRecord], tables: list[Path], typical: bool
) -> None:
    records = apply_shedding_records(source, apply_load_records(source, records))
    case = source if isinstance(source, Case) else source.case
    removed, unrated = (set(), set()) if isinstance(source, Case) else (source.removed_buses, source.unrated)
    release_held_generators(case)
    survey, notes = _Survey(case, records), Notes()
    strangers = list(_files_of_other_cases(case, records, survey))
    records = [record for record in records if record.bus not in removed or not record.is_for_generator]
    if buses := [row["bus"] for row in _running(case) if row["idx"] in survey.described & unrated]:
        message = f"generators with no rating of their own have their records read on {case.base_mva:g} MVA,"
        case.note("warning", f"{message} the system base: buses {listed(buses)}", Origin(case.name))
    if isinstance(source, Case) and (tables or typical):
        take_solved_outputs(case)
    stand_ins = _stand_ins(case, survey, tables, typical, removed, unrated, notes)
    if not isinstance(source, Case):
        source.stand_ins = stand_ins
    records = list(_without_replaced(records, stand_ins, survey, notes))
    notes.hand_to(case)
    add_dynamics(case, records + stand_ins)
    _note_missing_dynamics(case, records, strangers, typical)


def _running(case: Case) -> list[Row]:
    return list(filter(in_service, case.rows("Slack", "PV")))


def _stand_ins(
    case: Case,
    survey: _Survey,
    tables: list[Path],
    typical: bool,
    removed: set[Idx],
    unrated: set[Idx],
    notes: Notes,
) -> list[DynamicRecord]:
    """Records from the tables, and then typical ones, for generators that no usable record describes."""
    if not tables and not typical:
        return []
    described = set(survey.described)
    lacking = [row for row in _running(case) if row["idx"] not in described]
    replaced_ratings = estimate_ratings(case, lacking, unrated)
    records: list[DynamicRecord] = []
    for table in tables:
        records += table_records(table, case, described, removed, survey.controlled)
        described |= {idx for idx, _ in survey.equipped_by(records)}
    for (idx, place), record in survey.equipped_by(records).items():
        if place == GENERATOR and idx in survey.converters:
            message = "the case has it as a converter, such as wind or solar, but this row gives it inertia"
            notes.add("warning", f"generator {record.machine_id} at bus {record.bus}", message, record.origin)
    if typical:
        lacking = [row for row in lacking if row["idx"] not in described]
        machines = [row for row in lacking if row["idx"] not in survey.converters]
        records += typical_records(case, machines, replaced_ratings, survey.controlled)
        if buses := dict.fromkeys(row["bus"] for row in lacking if row["idx"] in survey.converters):
            message = "converters, such as wind or solar, get no typical machine and give no inertia"
            case.note("warning", f"{message}: buses {listed(buses)}", Origin(case.name))
    return records


def _without_replaced(
    records: list[DynamicRecord], stand_ins: list[DynamicRecord], survey: _Survey, notes: Notes
) -> Iterator[DynamicRecord]:
    """The records, less the unusable ones whose place a stand-in takes."""
    taken = survey.equipped_by(stand_ins)
    for record in records:
        generator = survey.generator(record) if record in survey.refused else None
        if generator is not None and (other := taken.get((generator["idx"], record_place(record)))):
            instead = f"a {other.model} from a machine table or of typical values stands in"
            notes.add("warning", record, f"not applied: {survey.refused[record]}; {instead}", record.origin)
        else:
            yield record


def _files_of_other_cases(
    case: Case, records: list[DynamicRecord], survey: _Survey
) -> Iterator[tuple[Origin, str]]:
    """The files with records for generators, none of which the case has."""
    by_file: dict[str, list[DynamicRecord]] = defaultdict(list)
    for record in records:
        if record.origin is not None and record.is_for_generator:
            by_file[record.origin.file].append(record)
    for file, given in by_file.items():
        if any(map(record_place, given)) and not any(map(survey.generator, given)):
            theirs = dict.fromkeys(f"{record.bus} '{record.machine_id}'" for record in given)
            ours = (f"{bus} '{name}'" for bus, name in generators_by_name(case))
            message = f"no record matches a generator of {case.name}, so the file may be for another case."
            yield (
                Origin(file),
                f"{message} By bus and id it has {listed(theirs, 4)}; the case has {listed(ours, 4)}",
            )


def _note_missing_dynamics(
    case: Case, records: list[DynamicRecord], strangers: list[tuple[Origin, str]], typical: bool
) -> None:
    """Say why, where the dynamic data that were given leave every generator without a model."""
    models = {devices[GENERATOR][0] for devices in existing_devices(case).values() if GENERATOR in devices}
    level: Level = "warning" if models - {"GNET_PSSE"} else "error"
    case.findings += [Finding.at(origin, level, message, grave=True) for origin, message in strangers]
    if level == "warning" or strangers:
        return
    files = dict.fromkeys(Path(record.origin.file).name for record in records if record.origin)
    if typical:
        message = "every generator is a converter, and there is no synchronous machine to study"
    else:
        message = f"no generator has a usable machine record{f' in {listed(files)}' if files else ''}"
        unknown = (r.model for r in records if r.is_for_generator and not record_place(r))
        if names := listed(dict.fromkeys(unknown)):
            message += f" ({names} cannot be read)"
        message += "; a machine table (--machines) or typical ones (--typical-dynamics) can stand in"
    case.findings.append(Finding.at(Origin(case.name), "error", message, grave=True))
