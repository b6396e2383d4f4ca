"""A result's devices as raw and dyr records."""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from pathlib import Path

from .. import atomic
from ..case import Case
from ..devices.protocol import DeviceKind
from ..errors import InputError
from ..files.text import Inputs, read_bytes
from ..findings import printable
from ..readers.formats import is_raw_name
from ..scenarios.placed import PlacedSystem
from ..study import CaseSection
from . import PlacedUnits, PsseFiles, write_psse
from .hours import Hour

NOTES_FILE = "placed-notes.txt"


def read_sources(section: CaseSection, case: Case) -> None:
    """Read, as inputs of the run, the files that a system of the user's was loaded from."""
    if section.file is not None and is_raw_name(section.file) and section.file.name == case.name:
        for file in filter(None, (section.file, section.dyr)):
            with suppress(InputError):  # The export then has the new records alone.
                read_bytes(file)


def has_raw_file(section: CaseSection, inputs: Inputs) -> bool:
    file = _as_read(section, inputs).file
    return file is not None and is_raw_name(file)


def _as_read(section: CaseSection, inputs: Inputs) -> CaseSection:
    """The case section without the files that the study names but the run did not read."""
    files = {name: file for name in ("file", "dyr") if (file := getattr(section, name))}
    return section.model_copy(
        update={name: None for name, file in files.items() if file.expanduser() not in inputs.contents}
    )


def write(
    placed: PlacedSystem,
    scenario: int,
    section: CaseSection,
    inputs: Inputs,
    folder: Path,
    hour: Hour | None = None,
) -> PsseFiles:
    """Write a result's devices as raw and dyr records.

    The records join the files as the run read them. The notes on what differs go into a file beside.
    """
    units = dict(_units(placed, scenario))
    with deepcopy(inputs).held():  # The new files are read back, and are no inputs.
        case = placed.scenarios[scenario].case
        files = write_psse(list(filter(None, units.values())), case, _as_read(section, inputs), folder, hour)
    for label in dict.fromkeys(site.technology or site.label for site, own in units.items() if own is None):
        files.notes.append(f"Each {label} is left out, since it has no standard model.")
    files.notes.extend(_descriptions(placed, scenario))
    atomic.write_text(folder / NOTES_FILE, "".join(f"- {printable(note)}\n" for note in files.notes))
    return files


def _descriptions(placed: PlacedSystem, scenario: int) -> Iterator[str]:
    for site, gains in zip(placed.sites, placed.gains[scenario], strict=True):
        if words := site.described(placed.ratings.own_mw(site, gains) or 0.0, placed.ratings.frequency_hz):
            yield f"the {site.technology or site.label} at bus {site.bus} {words}"


def _units(placed: PlacedSystem, scenario: int) -> Iterator[tuple[DeviceKind, PlacedUnits | None]]:
    ratings = placed.ratings
    for site, gains, capacity_s in zip(placed.sites, placed.gains[scenario], placed.capacity_s, strict=True):
        count, mva = 1, capacity_s * ratings.mw_per_s
        if (technology := ratings.technology_of(site)) is not None:
            count = technology.unit(ratings.base_mva).count(gains)
            mva = count * technology.unit_mva
        if gains.any():
            yield (
                site,
                site.exported(
                    gains, ratings.limits_of(site, gains, capacity_s), count, mva, ratings.base_mva
                ),
            )
