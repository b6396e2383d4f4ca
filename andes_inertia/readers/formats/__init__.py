"""Which reader a case belongs to."""

import os
import re
from pathlib import Path
from typing import Any

from ...case import Case
from ...errors import InputError
from ...files.tables import WORKBOOK_SUFFIXES
from ...files.text import checked_path, read_text
from ...findings import Finding
from ..assembly.network import NetworkBuilder
from ..power_flow.balance import note_andes_overloads
from . import andes_files, pandapower_net
from .andes_files import Sheets
from .australian import bundled_network, is_bundled
from .matpower import read_matpower
from .raw import is_rawx, read_raw, read_rawx


def is_file_name(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and not is_bundled(source)


def is_raw_name(path: Path) -> bool:
    return bool(re.fullmatch(r"\.(raw|raw\d\d|pti)", path.suffix.lower()))


def read_network(source: Any) -> NetworkBuilder | Case:
    """Read a network with the reader of its format.

    A case in ANDES's own format needs no conversion, and comes back as it is.
    """
    if pandapower_net.is_net(source):
        return pandapower_net.read_net(source)
    if is_bundled(source):
        return bundled_network(str(source))
    if not is_file_name(source):
        raise InputError(f"a case is a file name or a pandapower net, not {type(source).__name__}")
    path = checked_path(source)
    suffix = path.suffix.lower()
    if suffix == ".m":
        return read_matpower(path)
    if suffix in (".json", ".rawx"):
        return _read_json(path)
    if is_raw_name(path):
        return read_raw(path)
    return _andes_case(andes_sheets(path), path)


def _read_json(path: Path) -> NetworkBuilder | Case:
    findings: list[Finding] = []
    text = read_text(path, findings)
    document = andes_files.parse_json(text, path)
    if path.suffix.lower() == ".rawx" or is_rawx(document):
        return read_rawx(document, text, path, findings)
    if pandapower_net.is_net_json(document):
        return pandapower_net.read_net_json(path)
    case = _andes_case(andes_files.json_sheets(document, path), path)
    case.findings += findings
    return case


def _andes_case(sheets: Sheets | None, path: Path) -> Case:
    if not sheets or not sheets.get("Bus"):
        formats = "PSS/E .raw or .rawx, MATPOWER .m, pandapower .json, or ANDES .xlsx or .json with buses"
        advice = "; export it from PSS/E as a raw file" if path.suffix.lower() == ".sav" else ""
        raise InputError(f"{path.name}: not a case; expected {formats}{advice}")
    case = Case(path.name)
    andes_files.add_sheets(case, sheets, path)
    note_andes_overloads(case)
    return case


def andes_sheets(path: Path) -> Sheets | None:
    if path.suffix.lower() == ".json":
        return andes_files.json_sheets(andes_files.read_json(path), path)
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        sheets = andes_files.workbook_sheets(path)
        return sheets if andes_files.holds_models(sheets) else None
    return None
