"""The plants of ``case.converters`` in the machines' place, in the raw and dyr files."""

import re
from collections.abc import Collection, Iterator, Sequence

from ..case import Idx
from ..devices.exported import CURRENT_SOURCE_PU, StandardForm
from ..findings import listed
from ..grid.converter_plants import COUPLING_PU, ConvertedUnit
from ..readers.dynamics import DynamicRecord
from ..readers.dynamics.record import machine_name
from ..readers.formats.raw.lines import RawFile
from .dyr_records import dyr_lines
from .editing import EditedFile

_CLOSED = re.compile(r"""(?:'[^']*'|"[^"]*"|[^/!#%])*+/""")  # A slash that is in no name and no comment.


def plant_lines(units: Sequence[ConvertedUnit]) -> list[str]:
    """The dynamic records."""
    return [line for each in units for line in dyr_lines(*plant_name(each), _form(each))]


def remove_machine_records(
    file: EditedFile, records: Sequence[DynamicRecord], names: Collection[tuple[Idx, str]]
) -> None:
    """Empty the lines of each named machine and its controllers. ``records`` are the file's."""
    starts = {each.origin.line: each for each in records if each.origin}
    is_inside = False
    for number in range(1, len(file) + 1):
        if (record := starts.get(number)) is not None:
            is_inside = record.is_for_generator and (record.bus, machine_name(record.machine_id)) in names
        if is_inside:
            is_inside = not _CLOSED.match(file[number])
            file[number] = "\ufeff" * file[number].startswith("\ufeff")


def mark_generators(file: EditedFile, raw: RawFile, units: Sequence[ConvertedUnit], has_wmod: bool) -> None:
    """Give each generator's record a converter's impedance and control mode. Its power flow stays."""
    by_name = {plant_name(each): each for each in units}
    for line in raw.lines("generator"):
        if (unit := by_name.get((line.bus("I"), machine_name(line.text("ID", "1"))))) is not None:
            fields = {"MBASE": unit.rating_mva, "ZR": 0, "ZX": _form(unit).source_pu}
            file.set_fields(line, **fields, **({"WMOD": 1} if has_wmod else {}))


def plant_notes(
    units: Sequence[ConvertedUnit], has_raw: bool, has_dyr: bool, has_wmod: bool
) -> Iterator[str]:
    """What was done for them, and what is left to the user where the export lacks a file."""
    if not units:
        return
    names = listed((f"'{name}' at bus {bus}" for bus, name in map(plant_name, units)), len(units))
    models = listed(dict.fromkeys(model for each in units for model in each.records))
    yield (
        f"case.converters made converter plants of the machines {names}. Their records ({models}) have "
        "typical data, and "
        + (
            "take the place of the machines' and their controllers'"
            if has_dyr
            else "must replace any that you have for those machines and their controllers"
        )
    )
    if not has_raw:
        yield (
            f"in those generators' records, set WMOD to 1, ZR to 0, and ZX to {COUPLING_PU:g} for a "
            f"grid-forming plant or {CURRENT_SOURCE_PU:g} for a grid-following one"
        )
    elif not has_wmod:
        yield "this raw version cannot mark a converter; in PSS/E, set those generators' WMOD to 1"
    if pumps := [each.bus for each in units if each.records.get("REECB1", {}).get("Ipmin")]:
        yield f"the plants at bus {listed(pumps)} take power, which PSS/E's REECB1 cannot; give them a REECC1"
    if moved := [each.bus for each in units if each.bus != each.generator["bus"]]:
        yield (
            f"the plants at bus {listed(dict.fromkeys(moved))} were studied behind the step-up transformers "
            "in their generators' records; see that PSS/E applies those to converters, or make them branches"
        )


def plant_name(unit: ConvertedUnit) -> tuple[Idx, str]:
    return unit.bus, machine_name(unit.generator.get("subidx") or 1)


def _form(unit: ConvertedUnit) -> StandardForm:
    return StandardForm(unit.records, COUPLING_PU if "REGFMA1" in unit.records else CURRENT_SOURCE_PU, [])
