"""MATPOWER case files (format version 2).

ANDES's reader mis-scales impedances on a base other than 100 MVA, discards the generators' ratings, and does
not keep line numbers. A file is a MATLAB function; this reads its matrices and runs no code.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from ..findings import Origin, listed
from .network import Network, check_bus_count
from .operating_point import settle
from .text import read_text

_Matrix = list[tuple[list[float], Origin]]

_ASSIGNMENT = re.compile(r"\s*\w+\.([\w.]+)\s*=\s*(.*)", re.DOTALL)
_STRING_OR_COMMENT = re.compile(r"""('[^']*'|"[^"]*")|[%#].*""")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)", re.ASCII | re.IGNORECASE)
_LEAST_COLUMNS = {"baseMVA": 1, "bus": 10, "gen": 10, "branch": 11, "dcline": 7}
_OTHER_GRIDS = ("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch", "storage", "bus3p")
_UNBOUNDED = 1e9


def read_matpower(path: Path) -> Network:
    matrices, names, unread = _read_fields(path)
    if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in matrices]:
        raise InputError(f"{path.name}: not a MATPOWER case of format version 2; it lacks mpc.{missing[0]}")
    if not matrices["baseMVA"]:
        raise InputError(f"{path.name}: mpc.baseMVA is empty")
    (base, *_), origin = matrices["baseMVA"][0]
    network = Network(origin, base, None)
    check_bus_count(len(matrices["bus"]), path.name)
    for name, origin in unread.items():
        network.case.note("warning", f"mpc.{name} is not read; that equipment is left out", origin)
    for place, (row, origin) in enumerate(matrices["bus"]):
        _add_bus(network, row, origin, names[place] if len(names) == len(matrices["bus"]) else None)
    _add_generators(network, matrices["gen"])
    for row, origin in matrices["branch"]:
        network.add_branch(
            (_whole(row[0], origin), _whole(row[1], origin)),
            complex(row[2], row[3]),
            origin,
            row[10] > 0,
            charging=1j * row[4],
            ratio=row[8] or 1.0,
            shift=math.radians(row[9]),
            rates_mva=row[5:8],
            trans=int(bool(row[8])),
        )
    for row, origin in matrices.get("dcline", ()):
        if row[2] > 0:
            for bus, fed_mva in ((row[0], complex(-row[3], row[5])), (row[1], complex(row[4], row[6]))):
                network.add_terminal(
                    _whole(bus, origin), f"DC line {row[0]:g}-{row[1]:g}", fed_mva / base, origin
                )
    settle(network, reactive_limits=False)
    # Most files give every generator the system base, which says nothing of its size.
    network.unrated = {row["idx"] for row in network.case.rows("Slack", "PV") if row["Sn"] == base}
    return network


def _whole(value: float, origin: Origin) -> int:
    if not value.is_integer():
        raise InputError(f"{origin}: a bus's number or type must be a whole number, not {value:g}")
    return int(value)


def _add_bus(network: Network, row: list[float], origin: Origin, name: str | None) -> None:
    bus, kind = _whole(row[0], origin), _whole(row[1], origin)
    network.add_bus(bus, kind, row[9], row[7], math.radians(row[8]), origin, name=name, area=int(row[6]))
    if load := complex(row[2], row[3]):
        network.add_load(bus, load / network.base_mva, origin)
    if shunt := complex(row[4], row[5]):
        network.add_shunt(bus, shunt / network.base_mva, origin)


def _add_generators(network: Network, matrix: _Matrix) -> None:
    base = network.base_mva
    for row, origin in matrix:
        bus, power, on = _whole(row[0], origin), complex(row[1], row[2]) / base, row[7] > 0
        limits = {"qmax": row[3] / base, "qmin": row[4] / base, "pmax": row[8] / base, "pmin": row[9] / base}
        network.add_generator(bus, power, row[5], row[6] or base, origin, on, None, **limits)


def _statements(path: Path) -> Iterator[list[tuple[str, Origin]]]:
    """Each statement's lines, without comments. One runs on while a bracket is open."""
    lines: list[tuple[str, Origin]] = []
    depth, in_comment, continued = 0, False, ""
    for number, text in enumerate(read_text(path).split("\n"), 1):
        in_comment = text.strip() == "%{" or (in_comment and text.strip() != "%}")
        code = "" if in_comment else continued + _STRING_OR_COMMENT.sub(lambda found: found[1] or "", text)
        bare = _STRING_OR_COMMENT.sub("", code)
        continued = code.rpartition("...")[0] + " " if "..." in bare else ""
        if code.strip() and not continued:
            lines.append((code, Origin(str(path), number)))
            depth += sum(map(bare.count, "[{")) - sum(map(bare.count, "]}"))
            if depth <= 0:
                yield lines
                lines, depth = [], 0
    if lines:
        raise InputError(f"{lines[0][1]}: the bracket that opens here is never closed")


def _read_fields(path: Path) -> tuple[dict[str, _Matrix], list[str], dict[str, Origin]]:
    matrices, names, unread = {}, [], {}
    for (first, origin), *rest in _statements(path):
        assignment = _ASSIGNMENT.fullmatch(first)
        if assignment is None:
            if first.split()[0].rstrip(";") in ("function", "end", "endfunction", "return"):
                continue
            advice = "load it in MATPOWER and write it out with savecase"
            raise InputError(f"{origin}: this case runs MATLAB code ({first.strip()[:40]}); {advice}")
        name, lines = assignment[1], [(assignment[2], origin), *rest]
        if name in _LEAST_COLUMNS:
            matrices[name] = _matrix(name, lines)
        elif name == "bus_name":
            names = [text.strip() for line, _ in lines for text in re.findall(r"'((?:[^']|'')*)'", line)]
        elif name in _OTHER_GRIDS:
            unread[name] = origin
    return matrices, names, unread


def _matrix(name: str, lines: list[tuple[str, Origin]]) -> _Matrix:
    rows: _Matrix = []
    for text, origin in lines:
        for part in text.split(";"):
            cells = re.findall(r"[^\s,\[\]]+", part)
            if bad := [repr(cell[:30]) for cell in cells if not _NUMBER.fullmatch(cell)]:
                raise InputError(f"{origin}: mpc.{name} must hold plain numbers, not {listed(bad, 3)}")
            if cells:
                width = len(rows[0][0]) if rows else max(len(cells), _LEAST_COLUMNS[name])
                if len(cells) != width:
                    raise InputError(
                        f"{origin}: this row of mpc.{name} has {len(cells)} numbers, not {width}"
                    )
                rows.append(([min(max(float(cell), -_UNBOUNDED), _UNBOUNDED) for cell in cells], origin))
    return rows
