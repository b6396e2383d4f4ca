"""Placed units as generator records and dynamic records, inserted into the user's raw and dyr files.

Equal units at a bus are one generator, with their total rating as ``MBASE``. Its id is 91, or the next that
neither file uses there. ``PG``, ``QG``, ``QT`` and ``QB`` are 0, and it repeats the ``VS``, ``IREG`` and
``RMPCT`` of the bus's generators. A bus of type 1 becomes type 2, and a generator that only this type kept
off gets status 0. The new file is read back, and a note says if its power flow differs. For an hour, the file
is first set to that hour.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

from ..atomic import replacing
from ..case import Case, Idx
from ..devices.exported import PlacedUnits, StandardForm
from ..errors import InputError
from ..files.tables import WORKBOOK_SUFFIXES
from ..findings import listed
from ..grid.converter_plants import converted_units
from ..grid.openings import power_flow
from ..kinds import DEVICES
from ..readers.assembly.network import BusKind
from ..readers.dynamics import read_dyr
from ..readers.dynamics.record import machine_name
from ..readers.formats import is_raw_name
from ..readers.formats.raw import read_raw
from ..readers.formats.raw.layouts import layouts
from ..readers.formats.raw.lines import RawFile
from ..readers.formats.raw.records import read_records
from ..study import CaseSection
from .assumptions import assumption_notes
from .converter_plants import mark_generators, plant_lines, plant_name, plant_notes, remove_machine_records
from .dyr_records import dyr_lines
from .editing import EditedFile
from .hours import Hour
from .psse_hour import set_hour, stand_in_lines, units_off

_LOOSE_VERSION, _FIRST_WITH_WMOD = 33, 31
# ANDES cannot read a letter after machines whose ids are numbers. High ones stand out from the file's own.
_IDS = [str(number) for number in (*range(91, 100), *range(90, 0, -1))]
_SAME_PU, _IDLE_SHARE = 1e-4, 1e-3


@dataclass(frozen=True)
class PsseFiles:
    """The files of a PSS/E export.

    Each file is the user's own with the new records or, if named ``placed-records``, those alone.
    """

    raw: Path
    dyr: Path
    notes: list[str]


class _NewGenerator(NamedTuple):
    placed: PlacedUnits
    machine_id: str
    form: StandardForm


def write_psse(
    placed: Sequence[PlacedUnits],
    case: Case,
    section: CaseSection,
    folder: str | os.PathLike[str],
    hour: Hour | None = None,
) -> PsseFiles:
    """Write the raw and dyr files with the placed units.

    ``case`` is the one that was studied, without the placed devices, and ``section`` names its files. They
    have another dispatch if the case is that of an ``hour``.
    """
    source = section.file if section.file and is_raw_name(section.file) else None
    dynamics = section.dyr if source and section.dyr and _is_dyr(section.dyr) else None
    raw_path = Path(folder, "placed.raw" if source else "placed-records.raw")
    has_stand_ins = bool(source and hour and hour.fleet.stand_ins)
    dyr_path = Path(folder, "placed.dyr" if dynamics or has_stand_ins else "placed-records.dyr")
    for own, new in product(filter(None, (source, dynamics)), (raw_path, dyr_path)):
        if new.exists() and own.exists() and new.samefile(own):
            raise InputError(f"{new} is the case that was studied; export to another folder")

    flow = power_flow(case)
    voltages = dict(zip(flow.Bus.idx.v, flow.Bus.v.v.tolist(), strict=True))
    raw = read_records(source) if source else None
    known = {line.bus("I") for line in raw.lines("bus")} & voltages.keys() if raw else voltages
    if absent := [each.bus for each in placed if each.bus not in known]:
        raise InputError(
            f"{case.name} has no record of bus {listed(absent)}, so no generator can be put there"
        )
    forms = [DEVICES[each.kind].standard_form(each, case.frequency_hz) for each in placed]
    entries = _with_ids(placed, forms, _taken_ids(case, raw, dynamics))
    notes = _model_notes(entries)

    records = [line for each in entries for line in dyr_lines(each.placed.bus, each.machine_id, each.form)]
    plants = converted_units(case) if section.converters else []
    has_wmod = raw is not None and raw.version >= _FIRST_WITH_WMOD
    records += plant_lines(plants)
    notes += plant_notes(plants, raw is not None, dynamics is not None, has_wmod)
    left_out = set(map(plant_name, plants))
    if source and raw:
        network = EditedFile(source)
        if hour:
            notes[:0] = set_hour(network, raw, read_raw(source), hour)
            left_out |= units_off(raw)
            records[:0] = stand_in_lines(hour, left_out)
        mark_generators(network, raw, plants, has_wmod)
        _write(raw_path, _with_generators(network, raw, entries, voltages, notes))
        notes += _flow_notes(raw_path, entries, {bus: voltages[bus] for bus in known})
    else:
        places = layouts(_LOOSE_VERSION)["generator"]
        lines = [
            _generator(each, places, {"VS": f"{voltages[each.placed.bus]:.7f}"}, True) for each in entries
        ]
        _write(raw_path, _text(lines))
        notes.append(
            f"the case is not a raw file, so {raw_path.name} has only the generator records, of version "
            f"{_LOOSE_VERSION} and with this case's bus numbers. Their buses must be of type 2 or 3"
        )
        if hour:
            notes.insert(
                0, f"the files do not hold the dispatch of the hour {hour.name}; the ANDES case does"
            )
    if dynamics:
        dyr = EditedFile(dynamics)
        remove_machine_records(dyr, read_dyr(dynamics, case.copy()) if left_out else [], left_out)
        dyr.append(records)
        _write(dyr_path, dyr.content())
    else:
        _write(dyr_path, _text(records))
        notes += [f"{dyr_path.name} has only the new units' records"] * (not has_stand_ins)
    if hour:
        notes += [
            f"in this hour, {each.message}" for each in case.findings if each.level != "info" and each.file
        ]
        case = case.copy()
        case.findings = hour.fleet.case.findings
    notes += assumption_notes(case, section, source, dynamics, has_stand_ins)
    return PsseFiles(raw_path, dyr_path, notes)


def _is_dyr(path: Path) -> bool:
    return path.suffix.lower() not in (".csv", ".tsv", ".json", *WORKBOOK_SUFFIXES)


def _text(lines: Sequence[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def _taken_ids(case: Case, raw: RawFile | None, dyr: Path | None) -> set[tuple[Idx, str]]:
    """The machine ids that are in use.

    A dynamic record that has lost its generator must not find one of ours.
    """
    taken = [(row["bus"], row.get("subidx") or 1) for row in case.rows("PV", "Slack")]
    taken += [(line.bus("I"), line.text("ID", "1")) for line in raw.lines("generator")] if raw else []
    taken += [(record.bus, record.machine_id) for record in read_dyr(dyr, case.copy())] if dyr else []
    return {(bus, machine_name(name)) for bus, name in taken}


def _with_ids(
    placed: Sequence[PlacedUnits], forms: Sequence[StandardForm], taken: set[tuple[Idx, str]]
) -> list[_NewGenerator]:
    entries = []
    for each, form in zip(placed, forms, strict=True):
        name = next((name for name in _IDS if (each.bus, name) not in taken), None)
        if name is None:
            raise InputError(f"bus {each.bus} has no machine id left for the {each.label}")
        taken.add((each.bus, name))
        entries.append(_NewGenerator(each, name, form))
    return entries


def _generator(
    entry: _NewGenerator, places: Mapping[str, int], plant: Mapping[str, str], has_wmod: bool
) -> str:
    """A placed unit's generator record.

    With no reactive range, it leaves the power flow alone. Dynamics do not read that range.
    """
    placed, is_converter = entry.placed, not entry.form.is_machine
    power_mw = placed.rating_mva * placed.headroom_pu if is_converter else 0.0
    numbers = {"MBASE": placed.rating_mva, "ZX": entry.form.source_pu, "PT": power_mw, "PB": -power_mw}
    numbers |= {"GTAP": 1, "STAT": 1, "RMPCT": 100, "O1": 1, "WMOD": 1, "WPF": 1}
    numbers |= dict.fromkeys(("F1", "F2", "F3", "F4"), 1)
    fields = {name: f"{value:z.8g}" for name, value in numbers.items()}
    fields |= {"I": str(placed.bus), "ID": f"'{entry.machine_id}'", **plant}
    last = places["WPF" if is_converter and has_wmod else "PB"]
    return ", ".join(fields.get(name, "0") for name, place in places.items() if place <= last)


def _with_generators(
    file: EditedFile,
    raw: RawFile,
    entries: Sequence[_NewGenerator],
    voltages: Mapping[Idx, float],
    notes: list[str],
) -> bytes:
    generators, buses = list(raw.lines("generator")), {line.bus("I"): line for line in raw.lines("bus")}
    plants: dict[Idx, dict[str, str]] = {}
    for bus in dict.fromkeys(int(each.placed.bus) for each in entries):
        running = [line for line in generators if line.bus("I") == bus and line.is_on("STAT")]
        plants[bus] = {"VS": f"{voltages[bus]:.7f}"}
        if abs(buses[bus].integer("IDE", 1)) == BusKind.LOAD:
            file.set_fields(buses[bus], IDE=BusKind.GENERATOR.value)
            for line in running:
                file.set_fields(line, STAT=0)
                notes.append(
                    f"generator '{line.text('ID', '1')}' at bus {bus} was off only because the bus was of "
                    "type 1; its status is now 0"
                )
        elif running:  # These belong to the bus's plant, and PSS/E takes them from any of its records.
            defaults = {"VS": "1", "IREG": "0", "NREG": "0", "RMPCT": "100"}
            plants[bus] = {name: running[0].text(name, default) for name, default in defaults.items()}
        plants[bus]["O1"] = buses[bus].text("OWNER", "1")
    last, has_wmod = generators[-1], raw.version >= _FIRST_WITH_WMOD
    lines = [_generator(each, last.places, plants[each.placed.bus], has_wmod) for each in entries]
    file.insert_after(last.origin.line or 0, lines)
    if not has_wmod and not all(each.form.is_machine for each in entries):
        notes.append(
            f"version {raw.version} cannot mark a converter; in PSS/E, set its control mode WMOD to 1"
        )
    return file.content()


def _flow_notes(path: Path, entries: Sequence[_NewGenerator], voltages: Mapping[Idx, float]) -> Iterator[str]:
    """What reading the new file shows. A slack bus, for one, shares its balance among all its units."""
    case = read_raw(path).case
    flow = power_flow(case)
    if (moved := max(abs(flow.Bus.get("v", bus) - voltage) for bus, voltage in voltages.items())) > _SAME_PU:
        yield f"the power flow of {path.name} is up to {moved:.2g} pu off the one that was studied"
    ours = {(each.placed.bus, each.machine_id) for each in entries}
    for row in case.rows("PV", "Slack"):
        power = complex(row["p0"], row["q0"]) * case.base_mva
        if (row["bus"], row["subidx"]) in ours and abs(power) > _IDLE_SHARE * row["Sn"]:
            yield (
                f"in the power flow of {path.name}, unit '{row['subidx']}' at bus {row['bus']} gives "
                f"{power.real:z.1f} MW and {power.imag:z.1f} Mvar, where the study had it idle; export "
                "from a solved case to avoid that"
            )


def _model_notes(entries: Sequence[_NewGenerator]) -> list[str]:
    if not entries:
        return []
    buses: dict[tuple[str, str], list[Idx]] = {}
    for each in entries:
        for note in each.form.notes:
            buses.setdefault((each.placed.label, note), []).append(each.placed.bus)
    units = (f"'{each.machine_id}' at bus {each.placed.bus} ({each.placed.label})" for each in entries)
    notes = [f"the new generators are {listed(units, len(entries))}"]
    notes += [f"{label} at bus {listed(own)}: {note}" for (label, note), own in buses.items()]
    notes.append(
        "the equal units at a bus are one generator, with QT = QB = 0 so that the power flow stays as it "
        "was; give it its real range before letting it hold a voltage there"
    )
    return notes
