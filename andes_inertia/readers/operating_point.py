"""Give ANDES the set points that make its power flow end at the file's operating point.

A solved file has generators at reactive limits, or regulating distant buses, so its scheduled voltages are
not those at the terminals. The stored bus voltages are, and they are tried first. Only where they prove not
to be a solution is the schedule solved, as the program that the file is for would solve it.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..case import Idx, Row, in_service
from ..errors import InputError
from ..findings import Origin, listed
from . import flow
from .network import BusKind, Network
from .topology import components, prepare_islands

VOLTAGE_TOLERANCE_PU = 1e-3
ANGLE_TOLERANCE_DEG = 0.5
ANDES_IMPEDANCE_OFFSET = 1e-8 + 1e-8j  # what ANDES adds to every branch; it shows across very short ones
TIE_IMPEDANCE_PU = 1.0001e-4  # on 100 MVA; PSS/E solves with a branch up to this as one of zero impedance


@dataclass(frozen=True)
class _Point:
    magnitude: np.ndarray
    angle: np.ndarray
    outputs: np.ndarray


class _Problem:
    """A network's power flow as arrays. Generators are numbered by their place in ``generators``."""

    def __init__(self, network: Network) -> None:
        self.network, case = network, network.case
        self.buses = list(network.buses)
        self.place = {bus: number for number, bus in enumerate(self.buses)}
        self.magnitude, self.angle = (_column(list(network.buses.values()), name) for name in ("v0", "a0"))
        self.generators = list(filter(in_service, case.rows("Slack", "PV")))
        self.at = np.array([self.place[row["bus"]] for row in self.generators])
        self.slack_buses = self.at[: len(case.tables["Slack"])]
        self.outputs = _complex(self.generators, "p0", "q0")
        self.rating, self.qmin, self.qmax = (_column(self.generators, name) for name in ("Sn", "qmin", "qmax"))

        lines = list(filter(in_service, case.rows("Line")))
        self.ends = np.array([[self.place[line[end]] for line in lines] for end in ("bus1", "bus2")], dtype=int)
        self.shift = _column(lines, "phi")
        impedance, ratio = _complex(lines, "r", "x"), _column(lines, "tap") * np.exp(1j * self.shift)
        is_tie = (np.abs(impedance) <= TIE_IMPEDANCE_PU * network.base_mva / 100) & (ratio == 1)
        self.node_of = components(self.buses, (line for line, tie in zip(lines, is_tie, strict=True) if tie))

        power = self._by_bus("FixedInjection", "p0", "q0") - self._by_bus("PQ", "p0", "q0")
        shunt, current = self._by_bus("Shunt", "g", "b"), np.zeros_like(power)
        for row in filter(in_service, case.rows("PQ")):
            per_volt, per_volt_squared = network.voltage_dependence.get(row["idx"], (0j, 0j))
            current[self.place[row["bus"]]] -= per_volt
            shunt[self.place[row["bus"]]] += np.conj(per_volt_squared)
        impedance += ANDES_IMPEDANCE_OFFSET
        branches = flow.branch_admittance(len(self.buses), self.ends, impedance, _complex(lines, "g", "b"), ratio)
        self.passive = flow.Grid((branches + sparse.diags_array(shunt)).tocsr(), power, current)

    def _by_bus(self, model: str, real: str, imaginary: str) -> np.ndarray:
        rows = list(filter(in_service, self.network.case.rows(model)))
        total = np.zeros(len(self.buses), dtype=complex)
        np.add.at(total, [self.place[row["bus"]] for row in rows], _complex(rows, real, imaginary))
        return total

    def grid(self, outputs: np.ndarray) -> flow.Grid:
        power = self.passive.power.copy()
        np.add.at(power, self.at, outputs)
        return replace(self.passive, power=power)

    def stored_mismatch(self) -> np.ndarray:
        return self.grid(self.outputs).mismatch(self.magnitude * np.exp(1j * self.angle))

    def solve(self, targets: dict[int, tuple[Idx, float]], start: _Point) -> _Point | None:
        """``targets`` has the bus and voltage that a generator holds. The others keep their reactive power."""
        magnitude, outputs = start.magnitude.copy(), start.outputs
        nodes: dict[int, int] = {}
        regulating, balancing = defaultdict(list), defaultdict(list)
        for generator, (bus, set_point) in targets.items():
            held = nodes.setdefault(self.node_of[bus], self.place[bus])
            if held not in regulating:
                magnitude[held] = set_point
            regulating[held].append(generator)
        for generator in np.flatnonzero(np.isin(self.at, self.slack_buses)):
            balancing[self.at[generator]].append(generator)
        for place, bus in enumerate(self.buses):  # Across a tie, the least difference is a huge flow.
            magnitude[place] = magnitude[nodes.get(self.node_of[bus], place)]
        p_shares = self._shares(list(balancing.values()), self.outputs.real)
        q_shares = self._shares(list(regulating.values()), self.outputs.imag)
        count = len(self.generators)
        to_buses = sparse.csc_array((np.ones(count), (self.at, np.arange(count))), (len(self.buses), count))
        slacks = flow.Control(np.array(list(balancing), dtype=int), to_buses @ p_shares)
        regulators = flow.Control(np.array(list(regulating), dtype=int), to_buses @ q_shares)
        found = flow.solve(self.grid(outputs), magnitude, start.angle, slacks, regulators)
        if found is None:
            return None
        outputs = outputs + p_shares @ found.extra_p + 1j * (q_shares @ found.extra_q)
        return _Point(found.magnitude, found.angle, outputs)

    def _shares(self, groups: list[list[int]], stored: np.ndarray) -> sparse.csc_array:
        """The stored shares of each group's total where they are telling, and else shares by rating."""
        shares = sparse.lil_array((len(self.generators), len(groups)))
        for number, members in enumerate(groups):
            weights, rating = stored[members], self.rating[members] / self.network.base_mva
            if weights.min() * weights.max() < 0 or abs(weights.sum()) < 1e-3 * rating.sum():
                weights = rating
            shares[members, number] = weights / weights.sum()
        return shares.tocsc()


def _column(rows: list[Row], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], dtype=float)


def _complex(rows: list[Row], real: str, imaginary: str) -> np.ndarray:
    return _column(rows, real) + 1j * _column(rows, imaginary)


def settle(network: Network, reactive_limits: bool) -> None:
    """Finish a network: islands, converters' injections, generators' set points and outputs, and loads.

    ``reactive_limits`` says whether the format's own program enforces them when it solves a schedule.
    """
    prepare_islands(network)
    with np.errstate(all="ignore"):
        problem = _Problem(network)
        is_flat = not np.delete(problem.angle, problem.slack_buses).any() or np.ptp(problem.angle) == 0
        if network.terminals:
            _add_terminal_injections(problem, is_flat)
            problem = _Problem(network)
        _apply(problem, _from_flat_start(problem, reactive_limits) if is_flat else _from_stored(problem, reactive_limits))


def _from_flat_start(problem: _Problem, reactive_limits: bool) -> _Point:
    angle = flow.unloaded_angles(problem.ends, problem.shift, problem.slack_buses, problem.angle)
    point = _solve_schedule(problem, _Point(problem.magnitude, angle, problem.outputs), reactive_limits)
    network = problem.network
    if point is None:
        raise InputError(f"{network.origin}: the power flow does not converge, and no solution is stored")
    if not _is_stored(problem, point):
        message = "no operating point is stored (the angles are flat); the power flow is solved from the"
        network.case.note("info", f"{message} schedule, with taps and shunts as they stand", network.origin)
        for row, magnitude, angle in zip(network.buses.values(), point.magnitude, point.angle, strict=True):
            row["v0"], row["a0"] = float(magnitude), float(angle)
    return point


def _from_stored(problem: _Problem, reactive_limits: bool) -> _Point:
    network = problem.network
    start = _Point(problem.magnitude, problem.angle, problem.outputs)
    buses = [row["bus"] for row in problem.generators]
    held = problem.solve({number: (bus, network.buses[bus]["v0"]) for number, bus in enumerate(buses)}, start)
    if held is not None and _is_stored(problem, held):
        _note_unmet_schedule(problem)
        return held
    scheduled = _solve_schedule(problem, start, reactive_limits)
    point = scheduled or held
    origin, cause = _why_not_a_solution(problem)
    if point is None:
        raise InputError(f"{origin}: the power flow does not converge, and {cause}")
    magnitude_pu, angle_deg = _distance(problem, point)
    source = "scheduled" if scheduled else "stored"
    outcome = f"solved from the generators' {source} voltages, with taps and shunts as they stand, it is up to"
    network.case.note("warning", f"{cause}; {outcome} {magnitude_pu:.2g} pu and {angle_deg:.2g}° away", origin)
    return point


def _why_not_a_solution(problem: _Problem) -> tuple[Origin, str]:
    network = problem.network
    lack = problem.stored_mismatch() * network.base_mva
    # A file need not store what the power flow finds: the slack's power, and the generators' reactive power.
    lack[problem.slack_buses] = 0
    lack.imag[problem.at] = 0
    size = np.abs(lack)
    worst = [place for place in np.argsort(-size)[:3] if size[place] >= 0.05 * size.max()] or [0]
    where = "; ".join(
        f"{lack[place].real:z.1f} MW and {lack[place].imag:z.1f} Mvar at bus {problem.buses[place]}" for place in worst
    )
    cause = f"the stored voltages are not a solution of this network: they need a further {where}"
    if np.delete(size, problem.at).max(initial=0) < 0.05 * size.max():
        cause += f" ({lack.real.sum():.0f} MW in all, and only from generators: their outputs were changed since)"
    return network.case.origins["Bus", problem.buses[worst[0]]], cause


def _distance(problem: _Problem, point: _Point) -> tuple[float, float]:
    turn = np.angle(np.exp(1j * (point.angle - problem.angle)), deg=True)
    return np.abs(point.magnitude - problem.magnitude).max(), np.abs(turn).max()


def _is_stored(problem: _Problem, point: _Point) -> bool:
    magnitude_pu, angle_deg = _distance(problem, point)
    return magnitude_pu <= VOLTAGE_TOLERANCE_PU and angle_deg <= ANGLE_TOLERANCE_DEG


def _schedule(problem: _Problem) -> dict[int, tuple[Idx, float]]:
    network, targets = problem.network, {}
    for number, row in enumerate(problem.generators):
        kind, bus = network.kinds[row["bus"]], network.regulated_buses.get(row["idx"], row["bus"])
        if kind != BusKind.LOAD:
            targets[number] = (bus if kind == BusKind.GENERATOR and bus in network.buses else row["bus"], row["v0"])
    return targets


def _solve_schedule(problem: _Problem, start: _Point, reactive_limits: bool) -> _Point | None:
    targets = _schedule(problem)
    point = unlimited = problem.solve(targets, start)
    limited = ~np.isin(problem.at, problem.slack_buses) & (problem.qmin <= problem.qmax) & reactive_limits
    held: dict[int, tuple[Idx, float]] = {}
    released: set[int] = set()
    while point is not None:
        q = point.outputs.imag
        allowed = np.where(limited, np.clip(q, problem.qmin, problem.qmax), q)
        reached = [number for number in targets if abs(q[number] - allowed[number]) > 1e-9]
        # A generator leaves its limit, once, if its voltage has crossed to the other side of the set point.
        freed = [
            number
            for number, (bus, set_point) in held.items()
            if number not in released
            and (point.magnitude[problem.place[bus]] - set_point)
            * (2 * q[number] - problem.qmin[number] - problem.qmax[number])
            > 1e-9
        ]
        if not reached and not freed:
            return point
        released.update(freed)
        held.update({number: targets.pop(number) for number in reached})
        targets.update({number: held.pop(number) for number in freed})
        point = problem.solve(targets, replace(point, outputs=point.outputs.real + 1j * allowed))
    if unlimited is not None:
        message = "the power flow has no solution within the generators' reactive limits; they are ignored"
        problem.network.case.note("warning", message, problem.network.origin)
    return unlimited


def _note_unmet_schedule(problem: _Problem) -> None:
    network = problem.network
    buses = dict.fromkeys(
        problem.generators[number]["bus"]
        for number, (bus, set_point) in _schedule(problem).items()
        if abs(network.buses[bus]["v0"] - set_point) > VOLTAGE_TOLERANCE_PU
    )
    if buses:
        message = "generators that are off their scheduled voltage in the stored solution, as at a reactive"
        network.case.note("info", f"{message} limit, keep the stored voltage: buses {listed(buses)}", network.origin)


def _add_terminal_injections(problem: _Problem, is_flat: bool) -> None:
    """What a bus lacks at the stored voltages is what the equipment there was feeding in."""
    network, lack = problem.network, problem.stored_mismatch()
    by_bus = defaultdict(list)
    for terminal in network.terminals:
        by_bus[terminal.bus].append(terminal)
    for bus, terminals in by_bus.items():
        scheduled = sum(terminal.scheduled for terminal in terminals)
        power = scheduled if is_flat else complex(lack[problem.place[bus]])
        label = " and ".join(dict.fromkeys(terminal.label for terminal in terminals))
        network.add_injection(bus, power, terminals[0].origin, name=label)
        fed, planned_mw = power * network.base_mva, scheduled.real * network.base_mva
        message = f"{label}: replaced at bus {bus} by a constant injection of {fed.real:.1f} MW and"
        message += f" {fed.imag:.1f} Mvar, " + ("estimated from the schedule" if is_flat else "as the stored voltages imply")
        if abs(fed.real - planned_mw) > 1 + 0.1 * abs(planned_mw):
            message += f", although about {planned_mw:.1f} MW is scheduled"
        network.case.note("warning", message, terminals[0].origin)


def _apply(problem: _Problem, point: _Point) -> None:
    network, case = problem.network, problem.network.case
    voltage = dict(zip(problem.buses, point.magnitude.tolist(), strict=True))
    network.solved_angles = dict(zip(problem.buses, point.angle.tolist(), strict=True))
    for row, output in zip(problem.generators, point.outputs.tolist(), strict=True):
        row.update(p0=output.real, q0=output.imag, v0=voltage[row["bus"]])
    for row in case.rows("PQ"):
        magnitude = voltage[row["bus"]]
        current, admittance = network.voltage_dependence.get(row["idx"], (0j, 0j))
        power = complex(row["p0"], row["q0"]) + current * magnitude + admittance * magnitude**2
        # Outside these bounds ANDES's power flow turns a load into an impedance, which the file does not.
        bounds = {"vmin": min(0.8, magnitude - 0.1), "vmax": max(1.2, magnitude + 0.1)}
        row.update(p0=power.real, q0=power.imag, **bounds)
    dependent = [row for row in case.rows("PQ") if row["idx"] in network.voltage_dependence and in_service(row)]
    if dependent:
        message = "the constant-current and constant-admittance parts of loads are taken at the solved voltage;"
        message += f" in dynamics the whole load follows PQ.config: buses {listed(row['bus'] for row in dependent)}"
        case.note("info", message, case.origins["PQ", dependent[0]["idx"]])
