"""Induction machines: the record's circuit as one cage, and the power that it draws at its rated voltage.

Two cages are reduced to the one that matches them at small slip. Without a circuit, a typical one is assumed,
with a warning, and ``PSET`` is then the power drawn. A machine that is idle, or beyond its pull-out power, is
a ``FixedInjection``.
"""

import cmath
from typing import NamedTuple

from ....case import Row
from ....models.induction import scaled_slip
from ...assembly.network import NetworkBuilder
from .lines import Line, RawFile

_MECHANICAL, _POWER_LAW = 1, 1  # PCODE, and TCODE
_TYPICAL_LOADING = 0.8
_PLAUSIBLE_RATED_VOLTAGE_PU = (0.8, 1.25)


class _Circuit(NamedTuple):
    ra: float
    xa: float
    xm: float
    r: float
    x: float


_TYPICAL = _Circuit(ra=0.013, xa=0.07, xm=3.8, r=0.009, x=0.17)  # of a large industrial motor


def add_induction_machines(network: NetworkBuilder, raw: RawFile) -> None:
    for line in (line for line in raw.lines("induction machine") if line.is_on("STAT")):
        bus, label = line.bus("I"), f"induction machine '{line.text('ID', '1')}'"
        power_mw, given = line.number("PSET", 0.0), _circuit(line)
        rating_mva = line.number("MBASE", 0.0) or abs(power_mw) / _TYPICAL_LOADING or network.base_mva
        if rating_mva < 0:
            raise line.error("MBASE", "positive")
        voltage = line.number("RATEKV", 0.0) / network.bus(bus, line.origin)["Vn"]
        voltage = (
            voltage if _PLAUSIBLE_RATED_VOLTAGE_PU[0] < voltage < _PLAUSIBLE_RATED_VOLTAGE_PU[1] else 1.0
        )
        machine = _machine(line, _Circuit(*(value * voltage**2 for value in given or _TYPICAL)))
        # An assumed circuit adds no losses to the file's schedule.
        at_shaft = given is not None and line.integer("PCODE", _MECHANICAL, range(1, 3)) == _MECHANICAL
        drawn = _drawn(machine, power_mw / rating_mva, voltage, at_shaft) * rating_mva / network.base_mva
        if given is None:
            message = f"{label} at bus {bus} has no equivalent circuit; that of a typical motor is assumed"
            network.case.note("warning", message, line.origin)
        network.add_terminal(bus, label, -drawn, line.origin, machine={**machine, "Sn": rating_mva})


def _circuit(line: Line) -> _Circuit | None:
    """The record's circuit with one cage.

    Two cages act as one at a running machine's small slip, where they share the current by resistance.
    """
    names = ("RA", "XA", "XM", "R1", "X1", "R2", "X2", "X3")
    ra, xa, xm, r1, x1, r2, x2, x3 = (line.number(name, 0.0) for name in names)
    if min(xa, xm, r1) <= 0 or min(ra, x1, r2, x2, x3) < 0:
        return None
    first = r2 / (r1 + r2) if r2 else 1.0
    return _Circuit(ra, xa, xm, r1 * first, x3 + x1 * first**2 + x2 * (1 - first) ** 2)


def _machine(line: Line, circuit: _Circuit) -> Row:
    """The parameters of ``InductionMachine``."""
    ra, xa, xm, r, x = circuit
    row = {"ra": ra, "x0": xa + xm, "x1": xa + xm * x / (xm + x), "slip1": r / (xm + x)}
    if (inertia_s := line.number("H", 0.0) or 1.0) < 0:
        raise line.error("H", "positive")
    if line.integer("TCODE", _POWER_LAW, range(1, 3)) == _POWER_LAW:
        return row | {"H": inertia_s, "E": line.number("D", 1.0)}
    return row | {"H": inertia_s} | {name: line.number(name, 1.0) for name in "ABDE"}


def _drawn(machine: Row, power: float, voltage: float, at_shaft: bool) -> complex:
    """The power that the machine draws, on its rating.

    Beyond its pull-out power the circuit has no answer, and it draws just ``power``.
    """
    ra, x0, x1 = machine["ra"], machine["x0"], machine["x1"]
    losses, drawn = 0.0, complex(power)
    for _ in range(20 if at_shaft else 1):
        sigma = float(scaled_slip((power + losses) / voltage**2, ra, x0, x1))
        drawn = voltage**2 * (complex(1, sigma) / complex(ra - sigma * x1, x0 + sigma * ra)).conjugate()
        stator = ra * abs(drawn / voltage) ** 2
        losses = stator + sigma * machine["slip1"] * (drawn.real - stator)
    return drawn if cmath.isfinite(drawn) else complex(power)
