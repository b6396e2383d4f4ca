"""Two- and three-winding transformers, in every unit that the raw format allows.

PSS/E puts the impedance between two ideal transformers, ``t1 : 1`` and ``1 : t2``, each in per unit of its
bus's base voltage. ANDES has one, at the first end, so its ratio is ``t1 / t2`` and its impedance ``z·t2²``.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....errors import InputError
from ....findings import Origin
from ...assembly.network import NetworkBuilder
from .lines import Line, RawFile

_Table = tuple[np.ndarray, np.ndarray]
_PAIRS = ("1-2", "2-3", "3-1")
_WINDING_OUT_BY_STATUS = {2: 1, 3: 2, 4: 0}


@dataclass(frozen=True)
class _Winding:
    bus: int
    ratio: float
    shift: float
    nominal: float  # the winding's rated voltage, per unit of the bus's base
    correction: complex
    rates_mva: list[float]


def rates(line: Line) -> list[float]:
    return [line.number(f"RATE{number}", 0.0) for number in (1, 2, 3)]


def corrections_by_branch(network: NetworkBuilder, raw: RawFile) -> dict[Origin, complex]:
    """The impedance correction of each transformer that is a branch.

    Up to version 26 a transformer is a branch, and a record of its own names its table of corrections.
    """
    adjusted = {_circuit(line): line for line in raw.lines("transformer adjustment")}
    tables = _tables(raw) if adjusted else {}
    return {
        line.origin: _correction(
            network, adjustment, tables, line.number("RATIO", 0.0) or 1.0, line.number("ANGLE", 0.0)
        )
        for line in raw.lines("branch")
        if adjusted and (adjustment := adjusted.get(_circuit(line)))
    }


def _circuit(line: Line) -> tuple[frozenset[int], str]:
    return frozenset(map(line.bus, "IJ")), line.text("CKT", "1").upper()


def add_transformers(network: NetworkBuilder, raw: RawFile) -> None:
    tables = _tables(raw)
    base_kv = {line.bus("I"): line.number("BASKV", 0.0) for line in raw.lines("bus")}
    for head, impedances, *lines in raw.records.get("transformer", ()):
        named = [head.bus(name) for name in "IJK"[: len(lines)]]
        if network.is_stray("this transformer", named, bool(head.integer("STAT", 1)), head.origin):
            continue
        buses = [network.bus(bus, head.origin)["idx"] for bus in named]
        windings = [
            _winding(network, head, line, bus, base_kv.get(bus, 0.0), tables)
            for line, bus in zip(lines, buses, strict=True)
        ]
        add = _add_two_windings if len(windings) == 2 else _add_three_windings
        add(network, head, impedances, windings)


def _add_two_windings(
    network: NetworkBuilder, head: Line, impedances: Line, windings: list[_Winding]
) -> None:
    first, second = windings
    network.add_branch(
        (first.bus, second.bus),
        _impedance(network, head, impedances, _PAIRS[0]) * first.correction * second.ratio**2,
        head.origin,
        head.is_on("STAT"),
        ratio=first.ratio / second.ratio,
        shift=first.shift,
        end_shunts=(_magnetising(network, head, impedances, first), 0j),
        trans=1,
        rates_mva=first.rates_mva,
    )


def _add_three_windings(
    network: NetworkBuilder, head: Line, impedances: Line, windings: list[_Winding]
) -> None:
    status = head.integer("STAT", 1, range(5))
    if not status:
        return
    between = np.array([_impedance(network, head, impedances, pair) for pair in _PAIRS])
    corrections = np.array([winding.correction for winding in windings])
    corrects_pairs = head.integer("ZCOD", 0, range(2))
    between *= corrections if corrects_pairs else 1
    arms = (between.sum() / 2 - np.roll(between, -1)) * (1 if corrects_pairs else corrections)
    live = [number != _WINDING_OUT_BY_STATUS.get(status) for number in range(3)]
    arms[np.abs(arms) < network.tie_reactance] = 1j * network.tie_reactance

    # Not every program stores the star point's voltage, but the three buses' voltages settle it.
    rows = [network.buses[winding.bus] for winding in windings]
    inner = [
        row["v0"] / winding.ratio * np.exp(1j * (row["a0"] - winding.shift))
        for row, winding in zip(rows, windings, strict=True)
    ]
    weights = np.array(live) / arms
    is_flat = not any(row["a0"] for row in rows) or abs(weights.sum()) < 1e-9
    voltage = 1.0 if is_flat else weights @ inner / weights.sum()
    name = "star " + "-".join(str(winding.bus) for winding in windings)
    star = network.add_inner_bus(name, 1.0, float(abs(voltage)), float(np.angle(voltage)), head.origin)
    for winding, arm, on in zip(windings, arms.tolist(), live, strict=True):
        magnetising = _magnetising(network, head, impedances, winding) if winding is windings[0] else 0j
        network.add_branch(
            (winding.bus, star),
            arm,
            head.origin,
            on,
            ratio=winding.ratio,
            shift=winding.shift,
            end_shunts=(magnetising, 0j),
            trans=1,
            rates_mva=winding.rates_mva,
        )


def _winding(
    network: NetworkBuilder, head: Line, line: Line, bus: int, base_kv: float, tables: dict[int, _Table]
) -> _Winding:
    code = head.integer("CW", 1, range(1, 4))
    rated_kv, given = line.number("NOMV", 0.0), line.number("WINDV", 0.0)
    if code == 2 and not base_kv:
        raise InputError(f"{line.origin}: the winding's voltage is in kV, but bus {bus} has no base voltage")
    nominal = rated_kv / base_kv if rated_kv and base_kv else 1.0
    ratio = (given / base_kv if code == 2 else given) or 1.0
    ratio *= nominal if code == 3 else 1.0
    if not 1e-3 < ratio < 1e3 or not 1e-3 < nominal < 1e3:
        raise InputError(
            f"{line.origin}: WINDV = {given:g} and NOMV = {rated_kv:g} do not fit bus {bus} (CW = {code})"
        )
    angle_deg = line.number("ANG", 0.0)
    correction = _correction(network, line, tables, ratio if code == 1 else ratio / nominal, angle_deg)
    return _Winding(bus, ratio, math.radians(angle_deg), nominal, correction, rates(line))


def _correction(
    network: NetworkBuilder, line: Line, tables: dict[int, _Table], tap: float, angle_deg: float
) -> complex:
    if (number := line.integer("TAB", 0)) in tables:
        points, factors = tables[number]
        by_angle = abs(line.integer("COD", 0)) in (3, 5) or points[0] < 0.5 or points[-1] > 1.5
        return complex(np.interp(angle_deg if by_angle else tap, points, factors))
    if number:
        message = f"impedance correction table {number} is not in the file; the impedance stays as given"
        network.case.note("warning", message, line.origin)
    return 1 + 0j


def _tables(raw: RawFile) -> dict[int, _Table]:
    records = raw.records.get("impedance correction", ())
    return {lines[0].integer("I"): _table(lines, raw.version) for lines in records}


def _table(lines: list[Line], version: int) -> _Table:
    width = 3 if version >= 34 else 2
    values = [line.number(place, 0.0) for line in lines for place in range(len(line.fields))][1:]
    rows = np.array(values + [0.0] * (-len(values) % width)).reshape(-1, width)
    factors = rows[:, 1] + (1j * rows[:, 2] if width == 3 else 0j)
    points, factors = rows[factors != 0, 0], factors[factors != 0]
    if not points.size or (np.diff(points) < 0).any():
        raise InputError(f"{lines[0].origin}: an impedance correction table needs points in rising order")
    return points, factors


def _rating_mva(network: NetworkBuilder, line: Line, pair: str) -> float:
    rating = line.number(f"SBASE{pair}", network.base_mva)
    if rating < 1e-9:
        raise line.error(f"SBASE{pair}", "positive")
    return rating


def _impedance(network: NetworkBuilder, head: Line, line: Line, pair: str) -> complex:
    code = head.integer("CZ", 1, range(1, 4))
    resistance, reactance = line.number(f"R{pair}", 0.0), line.number(f"X{pair}")
    if code == 1:
        return complex(resistance, reactance)
    rating = _rating_mva(network, line, pair)
    if code == 3:  # the load loss in watts, and the impedance's magnitude
        resistance /= 1e6 * rating
        reactance = _other_leg(reactance, resistance, line, "load loss", "impedance")
    return complex(resistance, reactance) * network.base_mva / rating


def _magnetising(network: NetworkBuilder, head: Line, impedances: Line, first: _Winding) -> complex:
    given = head.pair("MAG1", "MAG2")
    if head.integer("CM", 1, range(1, 3)) == 1 or not given:
        return given
    rating = _rating_mva(network, impedances, _PAIRS[0])
    conductance = given.real / (1e6 * rating)  # from the no-load loss in watts; MAG2 is the exciting current
    susceptance = (
        _other_leg(abs(given.imag), conductance, head, "no-load loss", "exciting current")
        if given.imag
        else 0
    )
    return complex(conductance, -susceptance) * rating / network.base_mva / first.nominal**2


def _other_leg(magnitude: float, real: float, line: Line, loss: str, whole: str) -> float:
    if abs(real) > 1.01 * abs(magnitude):  # Within 1 %, it is a loss alone, rounded in the file.
        raise InputError(f"{line.origin}: the {loss} ({real:g} pu) exceeds the {whole} ({magnitude:g} pu)")
    return math.copysign(math.sqrt(max(magnitude**2 - real**2, 0.0)), magnitude)
