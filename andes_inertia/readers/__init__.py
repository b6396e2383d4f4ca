"""Reading cases: a network from any format, its dynamic data, and findings about both."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import systems
from ..case import Case
from ..errors import InputError
from ..findings import Origin, refuse_warnings
from . import andes_files, pandapower_net
from .andes_files import Sheets, network_fault_findings
from .australian import bundled_folder, bundled_network, bundled_records, is_bundled
from .dynamics import read_dyr, settle_start, stock_fault_findings
from .equipment import equip_generators
from .frequency import add_frequency_meters, choose_frequency, spread_frequency
from .matpower import read_matpower
from .network import Network
from .raw import read_raw
from .tables import WORKBOOK_SUFFIXES
from .text import checked_path

__all__ = ["bundled_folder", "is_bundled", "load", "network_fault_findings", "read_case"]

FileName = str | os.PathLike[str]


def load(
    source: Any,
    addfile: FileName | Sequence[FileName] | None = None,
    *,
    setup: bool = True,
    machines: FileName | None = None,
    typical_dynamics: bool = False,
    frequency_hz: float | None = None,
    strict: bool = False,
    **andes_options: Any,
) -> systems.System:
    """A case as an ``andes.System``. Raises ``InputError`` where ``andes.load`` would return None.

    The arguments are those of ``read_case``; ``andes_options`` go to ``andes.System``.
    ``systems.findings_of(system)`` lists what was assumed, replaced or left out.
    """
    if folder := andes_options.pop("input_path", None):
        addfile = [Path(folder, file) for file in _files(addfile)]
        source = Path(folder, source) if _is_file_name(source) else source
    case = read_case(
        source,
        addfile,
        machines=machines,
        typical_dynamics=typical_dynamics,
        frequency_hz=frequency_hz,
        strict=strict,
    )
    system = systems.build(case, setup, **andes_options)
    if (system.config.freq, system.config.mva) != (case.frequency_hz, case.base_mva):
        raise InputError("the case is read on its own base; to change its frequency, pass frequency_hz")
    for model in system.models.values():
        if "fn" in model.params:  # for the devices that the user goes on to add
            model.fn.default = case.frequency_hz
    if strict:
        refuse_warnings(systems.findings_of(system))
    is_file = _is_file_name(source)
    names = {"output": None if is_file else f"{case.name}_out", "dump": None if is_file else case.name}
    added = [str(file) for file in _files(addfile)]
    system.files.set(
        str(checked_path(source)) if is_file else case.name, **names | system.options, addfile=added
    )
    return system


def read_case(
    source: Any,
    dyr: FileName | Sequence[FileName] | None = None,
    *,
    machines: FileName | None = None,
    typical_dynamics: bool = False,
    frequency_hz: float | None = None,
    strict: bool = False,
) -> Case:
    """Read a network and its dynamic data.

    ``source`` is a PSS/E raw file, a MATPOWER file, a pandapower net or its JSON, an ANDES xlsx or json case,
    or a bundled name. ``dyr`` is one or more of: a dyr file, a machine table, further ANDES devices.
    ``typical_dynamics`` gives typical machines to the generators that are left without. ``frequency_hz`` is
    for formats that state none. ``strict`` makes every warning an error.
    """
    network = _read_network(source)
    case = network if isinstance(network, Case) else network.case
    dyr_files, tables = [], _files(machines)
    for file in map(checked_path, _files(dyr)):
        if (sheets := _andes_sheets(file)) is not None:
            andes_files.add_sheets(case, sheets, file)
        elif file.suffix.lower() in (".csv", ".tsv", *WORKBOOK_SUFFIXES):
            tables.append(file)
        else:
            dyr_files.append(file)
    choose_frequency(case, frequency_hz, Origin(case.name), is_andes_case=network is case)
    spread_frequency(case)
    case.findings += network_fault_findings(case)
    if dyr_files or tables or typical_dynamics or is_bundled(source):
        andes_files.complete_generators(case)
        records = bundled_records(str(source)) if is_bundled(source) else []
        records += [record for file in dyr_files for record in read_dyr(file, case)]
        equip_generators(network, records, tables, typical_dynamics)
        spread_frequency(case)
        settle_start(case)
    add_frequency_meters(case)
    if network is case:  # Its models are ANDES's own, and are kept.
        case.findings += stock_fault_findings(case)
    if strict:
        refuse_warnings(case.findings)
    return case


def _files(given: FileName | Sequence[FileName] | None) -> list[Path]:
    names = [given] if isinstance(given, str | os.PathLike) else given or []
    return [Path(name) for name in names if name]


def _is_file_name(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and not is_bundled(source)


def _read_network(source: Any) -> Network | Case:
    """A case in ANDES's own format needs no conversion, and comes back as it is."""
    if pandapower_net.is_net(source):
        return pandapower_net.read_net(source)
    if is_bundled(source):
        return bundled_network(str(source))
    if not _is_file_name(source):
        raise InputError(f"a case is a file name or a pandapower net, not {type(source).__name__}")
    path = checked_path(source)
    suffix = path.suffix.lower()
    if suffix == ".raw":
        return read_raw(path)
    if suffix == ".m":
        return read_matpower(path)
    if suffix == ".json" and pandapower_net.is_net_json(andes_files.read_json(path)):
        return pandapower_net.read_net_json(path)
    sheets = _andes_sheets(path)
    if not sheets or not sheets.get("Bus"):
        formats = "PSS/E .raw, MATPOWER .m, pandapower .json, or ANDES .xlsx or .json with buses"
        raise InputError(f"{path.name}: not a case; expected {formats}")
    case = Case(path.name)
    andes_files.add_sheets(case, sheets, path)
    return case


def _andes_sheets(path: Path) -> Sheets | None:
    if path.suffix.lower() == ".json":
        return andes_files.json_sheets(andes_files.read_json(path), path)
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        sheets = andes_files.workbook_sheets(path)
        return sheets if andes_files.holds_models(sheets) else None
    return None
