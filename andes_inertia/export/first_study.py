"""A commented study for a case, with that case's own buses and sizes."""

import json
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from ..case import Case, Idx
from ..grid import generators, sizing
from ..grid.areas import area_names
from ..grid.load_model import has_load_model
from ..grid.prepare import load_by_bus, require_rotors
from ..readers import is_bundled
from ..study import CaseSection, Study

_UNIT_SHARE_OF_INERTIA, _MOST_SHARE_OF_LOAD = 0.01, 0.1
_STORED_PER_MVA = 6.0


class FirstLimit(NamedTuple):
    """A limit on RoCoF, what the case has ``now`` unless it is unstable, and the runs that it ``fails``."""

    rocof_mhz_s: float
    now_mhz_s: float | None = None
    fails: tuple[str, ...] = ()
    left_out: tuple[Idx, ...] = ()
    """If plenty of units cannot meet the whole study, the stations whose trips a modest plan fails."""
    kept: tuple[Idx, ...] = ()
    """If any is left out, the stations that the study trips."""


def study_text(case: Case, section: CaseSection, folder: Path, limit: FirstLimit | None = None) -> str:
    """The text of a first study, for a file in ``folder``.

    Lines of prose start with ``##``; any other comment is a valid key.

    With a ``limit``, it is a planner's study.
    """
    require_rotors(case)
    output_pu: dict[Idx, float] = {each.row["bus"]: 0.0 for each in generators.sources(case)}
    for row in generators.static_generators(case):
        if row["bus"] in output_pu:
            output_pu[row["bus"]] += abs(row.get("p0", 0.0))
    load_pu = load_by_bus(case)
    demand_pu = load_pu or output_pu
    demand_mw = sum(demand_pu.values()) * case.base_mva
    inertia_s = generators.inertia_s(case)
    stored_mws = inertia_s / 2 * case.base_mva
    # A machine that stands for an infinite bus has an inertia that no unit could be a share of.
    unit_mva = min(
        _UNIT_SHARE_OF_INERTIA * stored_mws / _STORED_PER_MVA, _MOST_SHARE_OF_LOAD * demand_mw or math.inf
    )
    files = {name: getattr(section, name) for name in ("file", "dyr", "machines")}

    templates = Environment(
        loader=PackageLoader("andes_inertia.export"),
        undefined=StrictUndefined,
        finalize=_toml,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return templates.get_template("study.toml.jinja" if limit is None else "planning.toml.jinja").render(
        areas=list(area_names(case)),
        inertia_mws=round(stored_mws),
        unit_mva=float(f"{unit_mva:.1g}"),
        limit=limit,
        case=case,
        section=section,
        files={name: _relative(path, folder) for name, path in files.items() if path},
        default=Study(),
        has_load_model=has_load_model(case),
        has_load=bool(load_pu),
        buses=sorted(demand_pu, key=lambda bus: -demand_pu[bus]),
        stations=sorted(output_pu, key=lambda bus: -output_pu[bus]),
        demand_mw=round(demand_mw),
        inertia_s=round(inertia_s),
        step_mw=max(sizing.default_steps_mw(demand_pu, case).values()) or 1.0,
        budget_s=sizing.default_budget_s(case),
        two_digits=sizing.two_digits,
    )


def _relative(path: Path, folder: Path) -> str:
    if is_bundled(path):
        return str(path)
    file = path.expanduser().absolute()
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # On Windows, no relative path leads to another drive.
        return file.as_posix()


def _toml(value: Any) -> str:
    """A value as TOML. Whatever the template prints is a TOML value on one line, so no name can add a key."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return json.dumps(value, ensure_ascii=False, default=lambda number: number.item()).replace(
        "\x7f", r"\u007f"
    )
