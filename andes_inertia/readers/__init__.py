"""Reading cases: a network from any format, its dynamic data, and findings about both."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import systems
from ..case import Case
from ..errors import InputError
from ..files.tables import WORKBOOK_SUFFIXES
from ..files.text import checked_path
from ..findings import Finding, Origin, refuse_warnings
from .assembly.equipment import equip_generators
from .assembly.frequency import add_frequency_meters, choose_frequency, spread_frequency
from .assembly.lone_buses import keep_one_bus_islands
from .assembly.network import NetworkBuilder
from .assembly.step_ups import insert_step_ups
from .dynamics import apply_swing, read_dyr, settle_start, stock_fault_findings
from .formats import andes_files, andes_sheets, is_file_name, read_network
from .formats.andes_files import network_fault_findings
from .formats.andes_rc import add_user_settings
from .formats.australian import bundled_folder, bundled_records, is_bundled

__all__ = ["bundled_folder", "data_findings", "is_bundled", "load", "network_fault_findings", "read_case"]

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
    swing: str | None = None,
    **andes_options: Any,
) -> systems.System:
    """Read a case as an ``andes.System``. :func:`findings_of` lists what was assumed, replaced or left out.

    Args:
        source: A PSS/E raw or rawx file, a MATPOWER file, a pandapower net or its JSON, an ANDES xlsx or
            json case, or a bundled name such as ``"au14"``.
        addfile: One or more of: a dyr file, a machine table, further ANDES devices.
        setup: Whether to set the system up. Pass false to add devices first.
        machines: A table of the machines' data, as CSV or xlsx.
        typical_dynamics: Whether generators that are left without a model get a typical one.
        frequency_hz: The nominal frequency, for formats that state none.
        strict: Whether every warning is an error.
        swing: The form of the swing equation: ``"torque"`` (ANDES's) or ``"power"`` (PSS/E's). By default
            the case keeps its own.
        **andes_options: Passed to ``andes.System``.

    Raises:
        InputError: The case cannot be read, where ``andes.load`` would return None.
    """
    if folder := andes_options.pop("input_path", None):
        addfile = [Path(folder, file) for file in _files(addfile)]
        source = Path(folder, source) if is_file_name(source) else source
    andes_options.setdefault("default_config", False)
    case = read_case(
        source,
        addfile,
        machines=machines,
        typical_dynamics=typical_dynamics,
        frequency_hz=frequency_hz,
        strict=strict,
        swing=swing,
        config_path=andes_options.get("config_path"),
        default_config=andes_options["default_config"],
    )
    system = systems.build(case, setup, **andes_options)
    systems.provenance_of(system).data_findings = data_findings(case)
    if (system.config.freq, system.config.mva) != (case.frequency_hz, case.base_mva):
        raise InputError("the case is read on its own base; to change its frequency, pass frequency_hz")
    for model in system.models.values():
        if "fn" in model.params:  # for the devices that the user goes on to add
            model.fn.default = case.frequency_hz
    if strict:
        refuse_warnings(systems.findings_of(system))
    is_file = is_file_name(source)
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
    swing: str | None = None,
    config_path: FileName | None = None,
    default_config: bool = False,
) -> Case:
    """Read a network and its dynamic data.

    ``source`` is a PSS/E raw file, a MATPOWER file, a pandapower net or its JSON, an ANDES xlsx or json case,
    or a bundled name. ``dyr`` is one or more of: a dyr file, a machine table, further ANDES devices.
    ``typical_dynamics`` gives typical machines to the generators that are left without. ``frequency_hz`` is
    for formats that state none. ``strict`` makes every warning an error. ``swing`` is the form of the
    swing equation, ``torque`` (ANDES's) or ``power`` (PSS/E's); without it, the case keeps its own.
    ``config_path`` and ``default_config`` say, as in ANDES, which ``andes.rc`` is read, or that none is.
    """
    network = read_network(source)
    case = network if isinstance(network, Case) else network.case
    dyr_files, tables = complete_network(network, dyr, machines, frequency_hz, config_path, default_config)
    if add_dynamic_data(network, source, dyr_files, tables, typical_dynamics):
        if not isinstance(network, Case):
            insert_step_ups(network)
        spread_frequency(case)
        settle_start(case)
    if swing is not None:
        apply_swing(case, swing)
    finish_case(network)
    if strict:
        refuse_warnings(case.findings)
    return case


def complete_network(
    network: NetworkBuilder | Case,
    dyr: FileName | Sequence[FileName] | None,
    machines: FileName | None,
    frequency_hz: float | None,
    config_path: FileName | None = None,
    default_config: bool = False,
) -> tuple[list[Path], list[Path]]:
    """Add further ANDES devices, the user's settings and the frequency. Returns the dyr files and tables."""
    case = network if isinstance(network, Case) else network.case
    dyr_files, tables = [], _files(machines)
    for file in map(checked_path, _files(dyr)):
        if (sheets := andes_sheets(file)) is not None:
            andes_files.add_sheets(case, sheets, file)
        elif file.suffix.lower() in (".csv", ".tsv", *WORKBOOK_SUFFIXES):
            tables.append(file)
        else:
            dyr_files.append(file)
    if not default_config:
        add_user_settings(case, config_path, has_frequency=frequency_hz is not None)
    choose_frequency(case, frequency_hz, Origin(case.name), is_andes_case=network is case)
    spread_frequency(case)
    case.findings += network_fault_findings(case)
    keep_one_bus_islands(case)
    return dyr_files, tables


def add_dynamic_data(
    network: NetworkBuilder | Case, source: Any, dyr_files: list[Path], tables: list[Path], typical: bool
) -> bool:
    """Give the running generators their dynamics. Returns whether there were any data to give."""
    case = network if isinstance(network, Case) else network.case
    if not (dyr_files or tables or typical or is_bundled(source)):
        return False
    andes_files.complete_generators(case)
    records = bundled_records(str(source)) if is_bundled(source) else []
    records += [record for file in dyr_files for record in read_dyr(file, case)]
    equip_generators(network, records, tables, typical)
    return True


def finish_case(network: NetworkBuilder | Case) -> None:
    """Add the meters that the case's relays read, and tell of ANDES's faults in models that are its own."""
    add_frequency_meters(network if isinstance(network, Case) else network.case)
    if isinstance(network, Case):
        network.findings += stock_fault_findings(network)


def data_findings(case: Case, dyr_files: Sequence[str] = ()) -> list[Finding]:
    """Findings on where a fault of ANDES touches the case as it stands.

    ``dyr_files`` are those that ANDES read.
    """
    return [*network_fault_findings(case), *stock_fault_findings(case, dyr_files)]


def _files(given: FileName | Sequence[FileName] | None) -> list[Path]:
    names = [given] if isinstance(given, str | os.PathLike) else given or []
    return [Path(name) for name in names if name]
