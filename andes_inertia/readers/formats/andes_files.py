"""ANDES's own xlsx and json cases. Their models are kept as the user wrote them.

An unknown model or parameter gives a warning. ANDES writes 60 Hz wherever nothing was said, so if the config
or all the machines have another frequency, the whole case gets that one.
"""

import itertools
import json
import math
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...case import Case, Idx, Row, free_name, in_service
from ...errors import InputError
from ...files.tables import Cell, read_workbook
from ...files.text import read_text
from ...findings import Finding, Origin, listed
from ...systems import build, catalogue, solve_power_flow
from ..assembly.limits import MAX_JSON_VALUES, MAX_LINES, check_count, check_limit
from ..dynamics.record import machine_name

Sheets = dict[str, list[tuple[Row, Origin]]]


def read_json(path: Path) -> dict[str, Any]:
    return parse_json(read_text(path), path)


def parse_json(text: str, path: Path) -> dict[str, Any]:
    check_limit(text.count(",") + text.count(":"), MAX_JSON_VALUES, "JSON values", path.name)
    check_limit(text.count("[") + text.count("{"), MAX_LINES, "JSON lists and objects", path.name)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{Origin(str(path), error.lineno)}: not valid JSON: {error.msg}") from error
    except RecursionError as error:
        raise InputError(f"{path.name}: the JSON is nested too deeply to be a case") from error
    except ValueError as error:  # Python refuses to convert thousands of digits.
        raise InputError(f"{path.name}: a number in the JSON has too many digits") from error
    if not isinstance(document, dict):
        raise InputError(f"{path.name}: this JSON is no ANDES case, pandapower net or rawx file")
    return document


def json_sheets(document: dict[str, Any], path: Path) -> Sheets:
    origin = Origin(str(path))
    for name, rows in document.items():
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            raise InputError(f"{origin}: {name[:40]!r} is not a list of devices, as in an ANDES case")
    return {name: [(row, origin) for row in rows] for name, rows in document.items()}


def workbook_sheets(path: Path) -> Sheets:
    return {
        name: [
            (
                {str(key): _value(cell) for key, cell in zip(rows[0][1], cells, strict=False)},
                Origin(str(path), line),
            )
            for line, cells in rows[1:]
        ]
        for name, rows in read_workbook(path).items()
    }


def _value(cell: Cell) -> Any:
    """A cell's value. As ANDES's reader has it, a number is a number even in a text cell."""
    if cell in ("", "None", "nan", "NaN"):
        return None
    try:
        number = float({"True": 1, "False": 0}.get(str(cell), cell))
    except ValueError:
        return cell
    if isinstance(cell, str) and "_" in cell:  # Python reads the name 1_2 as twelve.
        return cell
    return int(number) if number.is_integer() else number


def holds_models(sheets: Sheets) -> bool:
    return any(name in catalogue().models or name in catalogue().model_aliases for name in sheets)


def add_sheets(case: Case, sheets: Sheets, path: Path) -> None:
    for name, rows in sheets.items():
        check_count(len(rows), name[:40], path.name)
    for name, rows in sheets.items():
        model = catalogue().models.get(name, catalogue().model_aliases.get(name))
        if name == "_config":
            _add_config(case, rows)
        elif model is not None:
            _add_devices(case, model, rows, path)
        elif rows:
            case.note("warning", f"there is no model {name!r}; its {len(rows)} rows are left out", rows[0][1])


def _add_config(case: Case, rows: list[tuple[Row, Origin]]) -> None:
    for row, origin in rows:
        section, key, value = (str(row.get(name)).strip() for name in ("section", "key", "value"))
        if not (section.isidentifier() and key.isidentifier()) or "=" in value or "%" in value:
            raise InputError(f"{origin}: a row of _config needs a section, a key and a plain value")
        if section == "System" and key in ("freq", "mva") and not _is_positive(_value(value)):
            raise InputError(f"{origin}: System.{key} must be a positive number, not {value!r}")
        case.config.setdefault(section, {})[key] = _value(value) if section == "System" else value


def _is_positive(value: Any) -> bool:
    return isinstance(value, int | float) and 0 < value < math.inf


def _add_devices(case: Case, model: Any, rows: list[tuple[Row, Origin]], path: Path) -> None:
    name = model.class_name
    unknown: dict[str, Origin] = {}
    taken = {row["idx"] for row in case.rows(*catalogue().groups[model.group].models)}
    for given, origin in rows:
        given = {key: value for key, value in given.items() if value is not None and value == value}
        unknown |= {key: origin for key in given if key not in (*model.params, "idx", "uid", "", *unknown)}
        row = {key: value for key, value in given.items() if key in model.params}
        for key, value in given.items():
            wants_number = key in model.num_params and model.params[key].iconvert is None
            if wants_number and not isinstance(value, int | float) and model.params[key].vtype is float:
                raise InputError(f"{origin}: {name}.{key} must be a number, not {str(value)[:40]!r}")
        for key, parameter in model.params.items():
            if key in model.idx_params and isinstance(row.get(key), list | dict):
                raise InputError(f"{origin}: {name}.{key} must be a number or a name")
            if parameter.get_property("mandatory") and key not in row:
                raise InputError(f"{origin}: {name}.{key} is missing")
        idx = given.get("idx")
        if isinstance(idx, list | dict):
            raise InputError(f"{origin}: {name}.idx must be a number or a name")
        row["idx"] = free_name(name, taken) if idx is None or idx in taken else idx
        if idx in taken:
            case.note(
                "warning", f"{name} {idx} has the idx of an earlier device; it becomes {row['idx']}", origin
            )
        if name == "TimeSeries" and "path" in row:
            row["path"] = str(path.resolve().parent / str(row["path"]))
        taken.add(case.add(name, row, origin))
    if unknown:
        message = f"{name} has no parameter {listed(unknown)}; those values are left out"
        case.note("warning", message, next(iter(unknown.values())))


def complete_generators(case: Case) -> None:
    """Fill in ANDES's defaults, and number the generators on each bus, so that records can be attached."""
    buses = {row["idx"]: row for row in case.rows("Bus")}
    count: dict[Idx, int] = defaultdict(int)
    named = (row for row in case.rows("Slack", "PV") if "subidx" in row)
    taken = {(row.get("bus"), machine_name(row["subidx"])) for row in named}
    for model in ("Bus", "Slack", "PV"):
        defaults = {
            name: parameter.default for name, parameter in catalogue().models[model].num_params.items()
        }
        defaults.pop("ue", None)
        for row in case.rows(model):
            row.update({name: value for name, value in defaults.items() if name not in row})
            if model != "Bus":
                if row.get("bus") not in buses:
                    raise InputError(
                        f"{case.origins[model, row['idx']]}: bus {row.get('bus')} is not in the case"
                    )
                count[row["bus"]] += 1
                free = (n for n in itertools.count(count[row["bus"]]) if (row["bus"], str(n)) not in taken)
                row["subidx"] = str(row.get("subidx", next(free))).strip().upper()
                taken.add((row["bus"], row["subidx"]))


def take_solved_outputs(case: Case) -> None:
    """Put in each generator's row what the power flow gives it. Ratings and governors are chosen by that."""
    with suppress(InputError):  # The user hears of it when the case is solved.
        system = build(case)
        solve_power_flow(system)
        for model in (system.Slack, system.PV):
            for row, p, q in zip(case.rows(model.class_name), model.p.v, model.q.v, strict=True):
                row.update({"p0": float(p), "q0": float(q)} if in_service(row) else {})


def network_fault_findings(case: Case) -> list[Finding]:
    """Findings on where ANDES's faults touch a network that is in its own format, or that it read itself."""
    uneven = [
        row["idx"]
        for row in filter(in_service, case.rows("Line"))
        if any(row.get(f"{part}1", 0) != row.get(f"{part}2", 0) for part in "gb")
    ]
    if not uneven:
        return []
    message = "ANDES applies a Line's g1 and b1 at both ends and ignores g2 and b2, which differ from them on"
    return [Finding.at(case.origins.get(("Line", uneven[0])), "warning", f"{message} {listed(uneven)}")]
