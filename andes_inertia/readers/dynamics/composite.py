"""A composite load's record (CMLD) as the rows of its devices.

``CMLDBLU1``, ``CMLDBLU2`` and their other scopes are read as ``USRLOD`` records. A load that consumes no
active power, or whose transformer would leave its consumers outside 0.8 to 1.2 pu, keeps its static model.

- The tap starts nearest the middle of Vmin and Vmax, and never changes; LTC = 1 gives a warning. The feeder
  is shortened until its far end has 0.95 pu, and all compensation is at that end, whatever Fb.
- Motors A, B and C have two rotor circuits, inertia, and a torque that goes with speed. They never trip.
- Motor D follows its curves against voltage and frequency, and below them its stall impedance. It does not
  stay stalled, and has no contactors or relays.
- Electronic load has constant power, which fades between Vd1 and Vd2. All of it comes back.
- Static load follows its polynomials, and their change with frequency.

A warning gives the voltage below which protection would act.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ...case import Row
from ...models.composite import CMLD, CMLDMotor
from ...models.composite.load import COMPRESSOR, ELECTRONIC, STATIC
from .record import DynamicRecord
from .translate import Unusable

_MOTOR = "Mtyp LF Ra Ls Lp Lpp Tpo Tppo H Etrq Vtr1 Ttr1 Ftr1 Vrc1 Trc1 Vtr2 Ttr2 Ftr2 Vrc2 Trc2"
_FEEDER = "MVA Bss Rfdr Xfdr Fb Xxf Tfixhs Tfixls LTC Tmin Tmax Step Vmin Vmax Tdel Ttap Rcmp Xcmp"
_MOTOR_D = (
    "Tstall Trestart Tv Tf CompLF CompPF Vstall Rstall Xstall LFadj Kp1 Np1 Kq1 Nq1 Kp2 Np2 Kq2 Nq2 Vbrk "
    "Frst Vrst CmpKpf CmpKqf Vc1off Vc2off Vc1on Vc2on Tth Th1t Th2t Fuvr UVtr1 Ttr1 UVtr2 Ttr2"
)
COLUMNS = (
    *f"{_FEEDER} FmA FmB FmC FmD Fel {ELECTRONIC} {STATIC}".split(),
    *(name + motor for motor in "ABC" for name in _MOTOR.split()),
    *_MOTOR_D.split(),
)
"""Those of version 1. Version 2 has two integers before them and one value, Frcel, after."""

_FRACTIONS = ("FmA", "FmB", "FmC", "FmD", "Fel")
_LARGEST_VALUE = 1e6
_ROUNDING = 1e-3


class CompositeRows(NamedTuple):
    """The rows of a composite load's devices.

    The ``motors`` are by letter. ``remarks`` tell of what is left out or changed.
    """

    load: Row
    motors: dict[str, Row]
    remarks: list[str]


def composite_rows(record: DynamicRecord) -> CompositeRows:
    """The rows that a CMLD record gives. Raises ``Unusable`` if the values describe no load."""
    given, remarks = _by_column(record), []
    _require(given, _FRACTIONS, "not be negative")
    if (total := sum(given[name] for name in _FRACTIONS)) > 1:
        given |= {name: given[name] / total for name in _FRACTIONS}
    if total > 1 + _ROUNDING:
        remarks.append("its fractions add up to more than 1, and are scaled down")
    given["Fs"] = 1 - total if total < 1 - 1e-9 else 0.0
    _check_feeder(given)
    for fraction, names in (("Fs", STATIC), ("Fel", ELECTRONIC), ("FmD", COMPRESSOR)):
        if not given[fraction]:  # Files leave the values of an absent part at 0, or anything.
            given |= dict.fromkeys(names.split(), 1.0)
    for name in ("PFs", "PFel", "CompPF"):
        if not 0 < abs(given[name]) <= 1:
            raise Unusable(f"{name} must be a power factor")
    _require(given, ("CompLF", "Rstall", "Xstall", "Np1", "Nq1", "Np2", "Nq2"), "be above 0")
    _require(given, ("Tf",), "not be negative")
    motors = {letter: _motor(given, letter) for letter in "ABC" if given[f"Fm{letter}"]}
    if given["LTC"] == 1 and given["Xxf"]:
        remarks.append(f"its tap changer, which would act after {given['Tdel']:g} s, stays where it starts")
    if level := _protection_level(given, motors):
        remarks.append(f"its motors neither trip nor stay stalled, as they would below {level:g} pu")
    return CompositeRows({name: given[name] for name in CMLD.COLUMNS.split()}, motors, remarks)


def _by_column(record: DynamicRecord) -> Row:
    before, after = (2, 1) if record.model.endswith("2") else (0, 0)
    if len(record.values) != (count := before + len(COLUMNS) + after):
        raise Unusable(f"it has {len(record.values)} values, where {count} are expected")
    given = dict(zip(COLUMNS, record.values[before:], strict=False))
    for name, value in given.items():
        if isinstance(value, str) or not abs(value) <= _LARGEST_VALUE:
            raise Unusable(f"{name} is {str(value)[:40]!r}, which is not a usable number")
    return given


def _require(given: Row, names: Sequence[str], rule: str) -> None:
    for name in names:
        if given[name] < 0 or (given[name] == 0 and rule == "be above 0"):
            raise Unusable(f"{name} must {rule}")


def _check_feeder(given: Row) -> None:
    _require(given, ("Rfdr", "Xfdr", "Xxf", "Step"), "not be negative")
    if not given["Xxf"]:
        given |= {"Tfixhs": 1.0, "Tfixls": 1.0, "Step": 0.0}
    _require(
        given,
        ("Tfixhs", "Tfixls", *(("Tmin", "Tmax", "Vmin", "Vmax") if given["Step"] else ())),
        "be above 0",
    )


def _motor(given: Row, letter: str) -> Row:
    if given[f"Mtyp{letter}"] != 3:
        raise Unusable(f"motor {letter} must be of type 3, with three phases")
    _require(given, [name + letter for name in CMLDMotor.POSITIVE.split()], "be above 0")
    _require(given, [name + letter for name in ("Ra", "Tppo")], "not be negative")
    row = {name: given[name + letter] for name in CMLDMotor.COLUMNS.split()}
    if not row["Ls"] > row["Lp"] >= row["Lpp"]:
        raise Unusable(f"motor {letter} must have Ls > Lp >= Lpp")
    return row


def _protection_level(given: Row, motors: dict[str, Row]) -> float:
    """The highest voltage at which a part of the motors would trip or stall."""
    levels = [given[f"Vtr{k}{letter}"] for letter in motors for k in "12" if given[f"Ftr{k}{letter}"]]
    if given["FmD"]:
        levels += [given["Vstall"], given["Vc1off"], given["UVtr1"] * bool(given["Fuvr"])]
    return max(levels, default=0.0)
