"""PSS/E raw files of versions 23 to 36, and rawx files, on any system base.

ANDES's reader is not used: it knows few of these versions and not the line that a record came from. It also
mis-scales impedances on a base other than 100 MVA, ignores line-end shunts and ``WINDV2``, and leaves each
``fn`` at 60 Hz. Lines, loads and generators keep the ``idx`` that it gives them: ``Line_1``, ``PQ_1``, ``1``.
A file that states no version is told by its bus records, with a warning.

What is lost gets a finding. What is lost "if solved" matters, and is told, only where the file stores no
solution. What bears on neither power flow nor dynamics is passed over: titles, most names, owners, voltage
limits, tolerances, ratings after the third, zones, transfers, multi-section lines, load types and interfaces.

- Header: ``SBASE``, ``REV``, ``BASFRQ``, ``VARLIM = -1``. Lost: ``IC = 1``, which is read as a whole case; if
  solved, ``AREAIN`` and the stepping of taps and shunts. ``THRSHZ`` and ``PQBRAK`` are passed over.
- Bus: number, name, ``BASKV``, ``IDE``, area, zone, owner, ``VM``, ``VA``, and the load and shunt of early
  versions.
- Load: ``ID``, ``STATUS``, area, zone, owner, ``PL`` to ``YQ``, as a ``PQ`` that keeps its shares. ``DGENP``,
  ``DGENQ`` and ``DGENF`` give a ``FixedInjection``. ``SCALE``, ``INTRPT`` and ``LOADTYPE`` are passed over.
- Fixed, switched, line-end and magnetising shunts: a ``Shunt``; a switched one at ``BINIT``. One at a line's
  end stays when ANDES trips that line. Lost: a switched shunt's control and blocks.
- Generator: ``ID``, ``STAT``, ``PG``, ``QG``, ``QT``, ``QB``, ``VS``, ``IREG``, ``RMPCT``, ``MBASE``, ``ZR``,
  ``ZX``, ``PT``, ``PB``, ``WMOD``, ``WPF``. ``RT``, ``XT`` and ``GTAP`` give a ``Line`` and a new terminal
  bus, which a finding names. Lost: ``BASLOD``; if solved, voltage droop. ``NREG`` is passed over.
- Branch and switching device: ``R``, ``X``, ``B``, ``GI`` to ``BJ``, ``STAT``, and ``RATIO`` and ``ANGLE`` of
  early versions, as a ``Line`` of at least 1e-6 pu on 100 MVA. Lost: ``BP``, and a repeated circuit id.
- Transformer: a ``Line``, for every ``CW``, ``CZ`` and ``CM``, with ``ZCOD`` and impedance correction. Three
  windings give three, and a star bus numbered after the file's highest, whose voltage is worked out. Lost: a
  table that is absent; if solved, tap and phase control. ``VECGRP`` and ``CNXA`` are passed over.
- Two-terminal and multi-terminal DC: buses, ``MDC``, ``SETVL``, ``VSCHD``, ``VCONV``, ``VCONVN``, ``CNVCOD``.
  Lost: the converters and the DC network.
- VSC DC line: buses, ``MDC``, ``TYPE``, ``DCSET``; where it holds a voltage, ``ACSET``, ``MAXQ``, ``MINQ``
  and ``VSREG``. Lost: the same, with losses and power factor.
- FACTS: buses, ``MODE``, ``PDES``, ``QDES``, ``VSET``, ``SHMX``, ``LINX``, ``FCREG``; ``SET1`` and ``SET2``
  as an impedance. Lost: the control of its flow, with its limits; if solved, a set series voltage.
- GNE device: buses and status. Lost: its model.
- Induction machine: status, ``TCODE``, ``MBASE``, ``PCODE``, ``PSET``, ``H``, ``A`` to ``E``, ``RA`` to
  ``X3``, and a plausible ``RATEKV``. Lost: saturation, and the circuit that ``SCODE`` and ``DCODE`` stand
  for. ``BCODE`` is passed over.
- Area: number and name. Lost, if solved with ``AREAIN``: ``ISW`` and ``PDES``.
- Substations, and rawx tables of other names, are lost; each bus stays whole.
"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from ....errors import InputError
from ....findings import Finding, listed
from ...assembly.network import PSSE, BusKind, LoadLabel, NetworkBuilder, StepUp
from ...power_flow.operating_point import settle
from .converters import add_converters
from .induction import add_induction_machines
from .lines import Line, RawFile
from .rawx import is_rawx, rawx_records
from .records import read_records
from .transformers import add_transformers, corrections_by_branch, rates

__all__ = ["is_rawx", "read_raw", "read_rawx"]


def read_raw(path: Path) -> NetworkBuilder:
    return _network(read_records(path))


def read_rawx(document: dict[str, Any], text: str, path: Path, findings: list[Finding]) -> NetworkBuilder:
    """Read a rawx file. ``document`` is the JSON in ``text``, and ``findings`` are those of reading it."""
    return _network(rawx_records(document, text, path, findings))


def _network(raw: RawFile) -> NetworkBuilder:
    header = raw.header
    conventions = replace(PSSE, reactive_limits=not raw.ignores_reactive_limits)
    frequency_hz = header.number("BASFRQ", 0.0) or None
    network = NetworkBuilder(header.origin, header.number("SBASE", 100.0), frequency_hz, conventions)
    network.case.findings += raw.findings
    if not header.integer("IC", 0, range(2)):
        _add_everything(network, raw)
        return network
    mark = "IC = 1 marks the file as changes to another case"
    network.case.note("warning", f"{mark}; it is read as a whole case", header.origin)
    try:
        _add_everything(network, raw)
    except InputError as error:
        raise InputError(f"{error}. {mark}; if it is, save the whole case instead") from error
    return network


def _add_everything(network: NetworkBuilder, raw: RawFile) -> None:
    for line in raw.lines("bus"):
        _add_bus(network, line)
    on_buses = (line for line in raw.lines("bus") if line.pair("PL", "QL"))  # version 23
    for line in (*on_buses, *raw.lines("load")):
        _add_load(network, line)
    _add_shunts(network, raw)
    for line in raw.lines("generator"):
        _add_generator(network, line)
    corrections = corrections_by_branch(network, raw)
    for line in (*raw.lines("branch"), *raw.lines("switching device")):
        _add_branch(network, line, corrections.get(line.origin, 1))
    add_transformers(network, raw)
    add_converters(network, raw)
    add_induction_machines(network, raw)
    for number, line in {line.integer("I"): line for line in raw.lines("area")}.items():
        network.case.add("Area", {"idx": number, "name": line.text("ARNAME") or None}, line.origin)
    _note_repeats(network, raw)
    _note_losses(network, raw)
    settle(network)


def _note_repeats(network: NetworkBuilder, raw: RawFile) -> None:
    for section, names in {"load": ("I",), "fixed shunt": ("I",), "branch": ("I", "J")}.items():
        seen: dict[tuple[object, ...], Line] = {}
        repeats = []
        for line in raw.lines(section):
            key = (*sorted(map(line.bus, names)), line.text("CKT" if "J" in names else "ID", "1").upper())
            repeats += [line.origin] if seen.setdefault(key, line) is not line else []
        if repeats:
            message = (
                f"{section} records repeat an earlier one's buses and id; all are kept, where PSS/E keeps"
            )
            message += f" one: lines {listed(origin.line for origin in repeats)}"
            network.case.note("info", message, repeats[0])


def _note_losses(network: NetworkBuilder, raw: RawFile) -> None:
    if line := next(raw.lines("substation"), None):
        message = "substation data (nodes and breakers) are not read; each bus stays whole"
        network.case.note("warning", message, line.origin)
    if line := next(raw.lines("voltage droop"), None):
        message = "voltage droop controls are not applied; their generators hold their scheduled voltage"
        network.schedule_notes.append((message, line.origin))
    if raw.controls_interchange and (areas := [line for line in raw.lines("area") if line.bus("ISW", 0)]):
        message = "area interchange control (AREAIN) is not applied; generators keep their scheduled power"
        network.schedule_notes.append((message, areas[0].origin))
    if held := [line for line in raw.lines("generator") if line.is_on("STAT") and line.integer("BASLOD", 0)]:
        message = (
            "the base-load flag (BASLOD) is not applied, so these generators' governors respond both ways:"
        )
        network.case.note(
            "warning", f"{message} buses {listed(line.bus('I') for line in held)}", held[0].origin
        )
    if bypassed := [line for line in raw.lines("branch") if line.is_on("STAT") and line.integer("BP", 0)]:
        message = (
            f"the bypass flag (BP) of {len(bypassed)} branches is not applied; they keep their impedance"
        )
        network.case.note("warning", message, bypassed[0].origin)


def _add_bus(network: NetworkBuilder, line: Line) -> None:
    network.add_bus(
        line.bus("I"),
        abs(line.integer("IDE", 1)),  # PSS/E shows a generator bus at its reactive limit as -2.
        line.number("BASKV", 0.0),
        line.number("VM", 1.0),
        math.radians(line.number("VA", 0.0)),
        line.origin,
        name=line.text("NAME") or None,
        **{name.lower(): line.integer(name, 1) for name in ("AREA", "ZONE", "OWNER")},
    )


def _add_load(network: NetworkBuilder, line: Line) -> None:
    bus, on, base = line.bus("I"), line.is_on("STATUS"), network.base_mva
    if network.is_stray("this load", [bus], on, line.origin):
        return
    # YQ alone is positive for a capacitive load.
    parts = line.pair("IP", "IQ") / base, line.pair("YP", "YQ").conjugate() / base
    home = network.bus(bus, line.origin)
    area, zone, owner = (line.integer(name, home[name.lower()]) for name in ("AREA", "ZONE", "OWNER"))
    idx = network.add_load(bus, line.pair("PL", "QL") / base, line.origin, on, *parts, owner=owner)
    network.load_labels[idx] = LoadLabel(line.text("ID", "1").upper(), area, zone, owner)
    if line.integer("DGENF", 0) and (embedded := line.pair("DGENP", "DGENQ")):
        network.add_injection(bus, embedded / base, line.origin, on, name=f"distributed generation at {bus}")


def _add_shunts(network: NetworkBuilder, raw: RawFile) -> None:
    on_buses = (line for line in raw.lines("bus") if line.pair("GL", "BL"))  # up to version 30
    shunts = [(line, line.pair("GL", "BL"), "STATUS") for line in (*on_buses, *raw.lines("fixed shunt"))]
    shunts += [(line, 1j * line.number("BINIT", 0.0), "STAT") for line in raw.lines("switched shunt")]
    for line, admittance, status in shunts:
        if not network.is_stray("this shunt", [line.bus("I")], line.is_on(status), line.origin):
            network.add_shunt(line.bus("I"), admittance / network.base_mva, line.origin, line.is_on(status))
    automatic = [
        line for line in raw.lines("switched shunt") if line.is_on("STAT") and line.integer("MODSW", 1)
    ]
    if automatic:
        buses = listed(dict.fromkeys(line.bus("I") for line in automatic))
        network.case.note(
            "info", f"switched shunts stay at their stored value: buses {buses}", automatic[0].origin
        )


def _add_generator(network: NetworkBuilder, line: Line) -> None:
    bus, on, base = line.bus("I"), line.is_on("STAT"), network.base_mva
    machine_id = line.text("ID", "1").upper()
    if network.is_stray("this generator", [bus], on, line.origin):
        network.skip_generator(bus)
        return
    network.bus(bus, line.origin)
    if on and network.kinds[bus] == BusKind.LOAD:
        on = False
        message = (
            f"generator '{machine_id}' is in service, but bus {bus} is of type 1; as in PSS/E, it is off"
        )
        network.case.note("warning", message, line.origin)
    if not (rating_mva := line.number("MBASE", base)):
        rating_mva = base
        message = f"generator '{machine_id}' at bus {bus} has MBASE = 0; the system base is taken"
        network.case.note("warning" if on else "info", message, line.origin)
    power, mode = line.pair("PG", "QG") / base, line.integer("WMOD", 0)
    q_min, q_max = line.number("QB", -9999.0) / base, line.number("QT", 9999.0) / base
    if mode in (2, 3) and 0 < abs(factor := line.number("WPF", 1.0)) <= 1:
        at_factor = power.real * math.sqrt(1 - factor**2) / factor
        q_min, q_max = (-abs(at_factor), abs(at_factor)) if mode == 2 else (at_factor, at_factor)
    elif mode == 4:  # an infeed, whose Q is fixed
        q_min = q_max = power.imag
    idx = network.add_generator(
        bus,
        power,
        line.number("VS", 1.0),
        rating_mva,
        line.origin,
        on,
        machine_id,
        pmax=line.number("PT", 9999.0) / base,
        pmin=line.number("PB", -9999.0) / base,
        qmax=q_max,
        qmin=q_min,
        ra=line.number("ZR", 0.0),
        xs=line.number("ZX", 1.0),
        wmod=mode,
    )
    if regulated := line.bus("IREG", 0):
        network.regulated_buses[idx] = regulated
        if on and regulated not in network.buses:
            message = (
                f"bus {regulated}, which this generator regulates, is not in the bus data; it holds its own"
            )
            network.schedule_notes.append((message, line.origin))
    if on:
        network.reactive_weights.setdefault(bus, line.number("RMPCT", 100.0))
    if impedance := line.pair("RT", "XT"):
        network.step_ups[idx] = StepUp(impedance * base / rating_mva, line.number("GTAP", 1.0) or 1.0)


def _add_branch(network: NetworkBuilder, line: Line, correction: complex) -> None:
    # A switching device that is stuck closed has status 2.
    on = bool(line.integer("STAT", 1, range(3 if line.kind == "switching device" else 2)))
    ends, ratio = (line.bus("I"), line.bus("J")), line.number("RATIO", 0.0)
    if network.is_stray(f"this {line.kind}", ends, on, line.origin):
        return
    network.add_branch(
        ends,
        complex(line.number("R", 0.0), line.number("X")) * correction,
        line.origin,
        on,
        charging=1j * line.number("B", 0.0),
        ratio=ratio or 1.0,
        shift=math.radians(line.number("ANGLE", 0.0)),
        end_shunts=(line.pair("GI", "BI"), line.pair("GJ", "BJ")),
        rates_mva=rates(line),
        **({"trans": 1} if ratio else {}),
    )
