"""A result's devices as raw and dyr records."""

from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

from .. import atomic
from ..case import Case
from ..errors import InputError
from ..files.text import Inputs, read_bytes
from ..findings import printable
from ..readers.formats import is_raw_name
from ..response.sites import GridFollowing, GridForming, HvdcLink
from ..scenarios.placed import PlacedSystem
from ..scenarios.technologies import technology_of, unit_count
from ..study import CaseSection
from . import PlacedUnits, PsseFiles, write_psse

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
    """Without the files that the study names but the run did not read."""
    files = {name: file for name in ("file", "dyr") if (file := getattr(section, name))}
    return section.model_copy(
        update={name: None for name, file in files.items() if file.expanduser() not in inputs.contents}
    )


def write(
    placed: PlacedSystem, scenario: int, section: CaseSection, inputs: Inputs, folder: Path
) -> PsseFiles:
    """The records join the files as the run read them. The notes on what differs go into a file beside."""
    with deepcopy(inputs).held():  # The new files are read back, and are no inputs.
        files = write_psse(
            _units(placed, scenario), placed.scenarios[scenario].case, _as_read(section, inputs), folder
        )
    if any(isinstance(site, HvdcLink) for site in placed.sites):
        files.notes.append("The HVDC links have no standard model, and are left out.")
    atomic.write_text(folder / NOTES_FILE, "".join(f"- {printable(note)}\n" for note in files.notes))
    return files


def _units(placed: PlacedSystem, scenario: int) -> list[PlacedUnits]:
    ratings, units = placed.ratings, []
    for site, gains, capacity_s in zip(placed.sites, placed.gains[scenario], placed.capacity_s, strict=True):
        if isinstance(site, HvdcLink) or not gains.any():
            continue
        power_mw, energy_mwh = ratings.limits_of(site, gains, capacity_s)
        count, rating_mva = 1, capacity_s * ratings.mw_per_s
        if not isinstance(site, GridFollowing):
            rating_mva = gains[0] / site.machine_inertia_s * ratings.base_mva
        if (technology := technology_of(site, ratings.technologies)) is not None:
            count = unit_count(technology, gains, ratings.base_mva)
            rating_mva = count * technology.unit_mva
        share, design = rating_mva / ratings.base_mva, {}
        if isinstance(site, GridForming):
            design = {"reactance_pu": site.reactance_pu, "damping_ratio": site.damping_ratio}
        elif isinstance(site, GridFollowing):
            design = {"lag_s": site.lag_s, "delay_s": site.delay_s, "filter_s": site.t1_s + site.t2_s}
            design["deadband_mhz"] = ratings.deadband_mhz
        own = {
            "droop": float(share / gains[1]) if gains[1] else None,
            "headroom_pu": float(power_mw / rating_mva) if np.isfinite(power_mw) else 1.0,
            "is_power_limited": bool(np.isfinite(power_mw)),
            "energy_mwh": energy_mwh if np.isfinite(energy_mwh) else None,
        }
        keys: dict[str, Any] = {**own, **design}
        h_s = float(gains[0] / share / 2)
        units.append(PlacedUnits(site.bus, site.kind, site.technology, count, float(rating_mva), h_s, **keys))
    return units
