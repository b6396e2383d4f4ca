"""The placed system as an ANDES xlsx or json case.

ANDES's own writers need a built system, leave out the generators' machine ids, and let a name that starts
with "=" become a formula. So the case's tables are written as they stand.

A disturbance is a ``PowerStep`` at t = 1 s. For a trip, the generator becomes a constant source that the step
cancels; an opening has such a pair at each end of each branch. Where some machine ids are no plain numbers, a
workbook has the others in quotes, since ANDES cannot set up a mixture.

The file carries the config of the system and its models, and sets these for ``TDS``:

- ``method``, ``fixt`` and ``dtmax``: trapezoidal steps up to ``validation.step_s``, which are short just
  after the disturbance.
- ``tol``: 1e-6, since ANDES's 1e-4 puts peaks too low. ANDES also holds the initialisation to it.
- ``criteria``: 0, since a long system's rotor angles spread by 180° while it is synchronous.
- ``tf``: 1 s after ``metrics.horizon_s``.
"""

import io
import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import atomic, systems
from ..case import Case, Row
from ..errors import InputError
from ..grid.injections import steps_pu
from ..grid.linearise import started
from ..report import lookup
from ..scenarios.placed import PlacedSystem

STEP_TIME_S = 1.0

# ANDES also holds the residuals of initialisation to this, so the validation's 1e-8 would fail sound cases.
_NEWTON_TOLERANCE = 1e-6
# ANDES reads workbooks with pandas, which takes such text for a number, a flag or an empty cell.
_NOT_KEPT_AS_TEXT = re.compile(
    r"\s*([-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)|true|false|none|null|#?n/?a|<na>|)\s*", re.I
)


def placed_case(
    placed: PlacedSystem, scenario: int, disturbance: str | None, step_s: float, horizon_s: float
) -> Case:
    """The case as it was validated. ``step_s`` is the longest time step."""
    case = placed.case(scenario)[0]
    if disturbance is not None:
        case = _with_step(case, placed, scenario, disturbance)
    # Defaults are written too, lest an andes.rc on the reader's machine change the loads' behaviour.
    stock = systems.catalogue()
    owners = {"System": stock, "PFlow": stock.PFlow, "TDS": stock.TDS}
    owners |= {name: stock.models[name] for name, table in case.tables.items() if table}
    case.config = {
        name: {**owner.config.as_dict(), **case.config.get(name, {})} for name, owner in owners.items()
    }
    # Steps must be short at first, as the validation's are: fixed ones put a converter's peak 30 % too high.
    case.config["TDS"].update(
        method="trap_adapt",
        tol=_NEWTON_TOLERANCE,
        fixt=0,
        dtmax=step_s,
        t0=0.0,
        tf=STEP_TIME_S + horizon_s,
        criteria=0,
    )
    return case


def _with_step(case: Case, placed: PlacedSystem, scenario: int, disturbance: str) -> Case:
    events = list(placed.scenarios[scenario].tags)
    event = events[lookup.place_of(disturbance, (each.name for each in events), "disturbance")]
    if placed.is_blacked_out(scenario, event):
        raise InputError(f"the {event.name} blacks the grid out, so there is nothing to simulate")
    event = placed.event(scenario, event)
    case = event.case_for(case)
    # A trip's size is the generator's solved output, and an opening has a step at each end of each branch.
    for bus, (p, q) in steps_pu(event, started(case)).items():
        case.add("PowerStep", {"name": event.name, "bus": bus, "p": p, "q": q, "t": STEP_TIME_S})
    for row in event.ramps(STEP_TIME_S):
        case.add("PowerRamp", {**row, "name": event.name})
    return case


def write(case: Case, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in (".xlsx", ".json"):
        raise InputError(f"{path.name}: a case is written as .xlsx or .json")
    if suffix == ".xlsx" and (idx := idx_lost_in_workbook(case)) is not None:
        raise InputError(f"{path.name}: ANDES would not read the idx {idx!r} back as text; write .json")
    settings = [
        {"section": section, "key": key, "value": value}
        for section, values in case.config.items()
        for key, value in values.items()
    ]
    tables = {"_config": settings, **case.tables}
    sheets = {name: [_plain(row) for row in table] for name, table in tables.items() if table}
    if suffix == ".xlsx":
        _quote_machine_ids([row for rows in sheets.values() for row in rows if "subidx" in row])
    with atomic.replacing(path) as scratch:
        (_write_workbook if suffix == ".xlsx" else _write_json)(sheets, scratch)


def idx_lost_in_workbook(case: Case) -> str | None:
    """An ``idx`` that would come back from a workbook as something else, breaking the links to it."""
    names = (row["idx"] for row in case.rows(*case.tables))
    return next((idx for idx in names if isinstance(idx, str) and _NOT_KEPT_AS_TEXT.fullmatch(idx)), None)


def _quote_machine_ids(generators: list[Row]) -> None:
    """Keep the machine ids as text in a workbook.

    ANDES cannot set up a case whose ids are numbers and text, which "1" and "G1" would come back as.
    """
    ids = [str(row["subidx"]) for row in generators]
    if not all(re.fullmatch(r"0|[1-9]\d*", name) for name in ids):
        for row, name in zip(generators, ids, strict=True):
            row["subidx"] = f"'{name}'" if _NOT_KEPT_AS_TEXT.fullmatch(name) else name


def _plain(row: Row) -> Row:
    """The row in Python's own types, with ``idx`` first, and nothing for what is left to its default."""
    values = {key: v.tolist() if isinstance(v, np.generic | np.ndarray) else v for key, v in row.items()}
    return {
        key: int(value) if isinstance(value, bool) else value
        for key, value in {"idx": None, **values}.items()
        if value is not None and value == value
    }


def _write_json(sheets: dict[str, list[Row]], path: Path) -> None:
    """One device to a line, in ASCII, since ANDES reads in the machine's own encoding."""
    parts = (f'"{name}": [\n' + ",\n".join(map(json.dumps, rows)) + "\n]" for name, rows in sheets.items())
    path.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="ascii")


def _write_workbook(sheets: dict[str, list[Row]], path: Path) -> None:
    import xlsxwriter

    content = io.BytesIO()  # XlsxWriter would hide a failed write in an exception of its own.
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, key in enumerate(dict.fromkeys(key for row in rows for key in row)):
                for line, value in enumerate([key, *(row.get(key) for row in rows)]):
                    _write_cell(sheet, line, column, value)
    path.write_bytes(content.getvalue())


def _write_cell(sheet: Any, line: int, column: int, value: Any) -> None:
    if isinstance(value, int | float) and math.isfinite(value):
        sheet.write_number(line, column, value)
    elif value is not None:
        sheet.write_string(line, column, str(value))
