"""Give ANDES the set points that make its power flow end at the file's operating point.

A solved file has generators at reactive limits, or regulating distant buses, so its scheduled voltages are
not those at the terminals. The stored bus voltages are, and they are tried first. Only where they prove not
to be a solution is the schedule solved, as the program that the file is for would solve it.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from ... import systems
from ...case import Idx, in_service
from ...errors import InputError
from ...findings import Origin, listed
from ..assembly.loads import keep_shares
from ..assembly.network import BusKind, NetworkBuilder
from ..assembly.topology import prepare_islands
from . import flow, series
from .balance import note_overloads, shortfall_text, totals_mw
from .problem import FlowPoint, FlowProblem
from .terminals import add_injections, as_implied, as_scheduled

VOLTAGE_TOLERANCE_PU = 1e-3
ANGLE_TOLERANCE_DEG = 0.5
PLAUSIBLE_VOLTAGES_PU = (0.75, 1.25)


def settle(network: NetworkBuilder) -> None:
    """Finish a network: islands, converters' injections, generators' set points and outputs, and loads."""
    prepare_islands(network)
    network.set_points = {row["idx"]: row["v0"] for row in network.case.rows("Slack", "PV")}
    if sources := list(filter(in_service, network.case.rows("FixedInjection"))):
        total_mw = network.base_mva * sum(row["p0"] for row in sources)
        message = f"static generation ({total_mw:z.1f} MW) keeps its P and Q in dynamics, and has no inertia:"
        message += f" buses {listed(dict.fromkeys(row['bus'] for row in sources))}"
        network.case.note("info", message, network.case.origins["FixedInjection", sources[0]["idx"]])
    with np.errstate(all="ignore"):
        bare = FlowProblem(network, {})
        if network.series_devices and not bare.is_flat:
            series.fit_to_stored(network)
            bare = FlowProblem(network, {})
        if _adopt_stored_point(bare):
            return
        if network.series_devices:
            series.schedule_flows(network)
            bare = FlowProblem(network, {})
        _adopt_solved_point(bare)


def _adopt_stored_point(bare: FlowProblem) -> bool:
    network, prevails = bare.network, bare.network.conventions.schedule_prevails
    problem = as_scheduled(bare) if prevails else as_implied(bare)
    is_unknown = bare.is_flat and bool(problem.injections or network.series_devices)
    point = None if is_unknown else _hold_stored_voltages(problem)
    if point is None or not _is_stored(problem, point):
        return False
    if problem.is_flat and _off_schedule(problem):
        return False  # With hardly any load, flat voltages pass for a solution.
    if prevails and _off_schedule(problem, unless_limited=True):
        return False
    if buses := _off_schedule(problem):
        message = "generators that are off their scheduled voltage in the stored solution, as at a reactive"
        network.case.note(
            "info", f"{message} limit, keep the stored voltage: buses {listed(buses)}", network.origin
        )
    others = set(_off_schedule(problem, unless_limited=True))  # The file was solved for other set points.
    for number, (held, _) in _schedule(problem).items():
        if (row := problem.generators[number])["bus"] in others:
            network.set_points[row["idx"]] = network.buses[held]["v0"]
    _apply(problem, point, "as scheduled" if prevails else "as the stored voltages imply")
    return True


def _adopt_solved_point(bare: FlowProblem) -> None:
    network = bare.network
    for problem, reason in _trials(bare):
        if found := _solve(problem, network.conventions.reactive_limits):
            _report_solution(problem, *found)
            _apply(problem, found[0], reason)
            _start_andes_near(problem, found[0])
            return
    scheduled_mw, load_mw = totals_mw(network.case, {})
    scheduled_mw += network.base_mva * sum(terminal.scheduled.real for terminal in network.terminals)
    parts = (
        sum(network.voltage_dependence.get(row["idx"], ())) * row["u"] for row in network.case.rows("PQ")
    )
    failure = "the power flow does not converge; "
    failure += shortfall_text(scheduled_mw, load_mw + network.base_mva * sum(part.real for part in parts))
    if bare.is_flat:
        raise InputError(f"{network.origin}: {failure}, and no solution is stored")
    origin, cause = _why_not_a_solution(bare)
    raise InputError(f"{origin}: {failure}, and {cause}")


def _trials(bare: FlowProblem) -> Iterator[tuple[FlowProblem, str]]:
    problem = as_scheduled(bare)
    yield (
        problem,
        "as scheduled" if bare.network.conventions.schedule_prevails else "estimated from its schedule",
    )
    if problem.regulators:
        yield (
            FlowProblem(bare.network, problem.injections),
            "since the power flow has no solution with its voltage held",
        )
    if any(problem.injections.values()):
        idle = FlowProblem(bare.network, dict.fromkeys(problem.injections, 0j))
        yield idle, "since the power flow has no solution with it at work"


def _solve(problem: FlowProblem, reactive_limits: bool) -> tuple[FlowPoint, str] | None:
    """A solution, and the compromise that it took, if any."""
    angle = flow.unloaded_angles(problem.ends, problem.shift, problem.slack_buses, problem.angle)
    starts = [] if problem.is_flat else [FlowPoint(problem.magnitude, problem.angle, problem.outputs)]
    starts.append(FlowPoint(np.ones_like(angle), angle, problem.outputs))
    has_remote = _schedule(problem) != _schedule(problem, remote=False)
    with_limits, with_remote = (
        [True, False] if wanted else [False] for wanted in (reactive_limits, has_remote)
    )
    for limits, remote, start in product(with_limits, with_remote, starts):
        if point := _solve_schedule(problem, start, limits, remote):
            concessions = {
                "the generators' reactive limits are ignored": limits != reactive_limits,
                "generators regulate their own bus, not a remote one": remote != has_remote,
            }
            return point, " and ".join(text for text, made in concessions.items() if made)
    point = None if problem.is_flat else _hold_stored_voltages(problem)
    return (point, "each generator holds the voltage stored for its own bus") if point else None


def _hold_stored_voltages(problem: FlowProblem) -> FlowPoint | None:
    buses = {number: problem.generators[number]["bus"] for number in _schedule(problem)}
    targets = {number: (bus, problem.network.buses[bus]["v0"]) for number, bus in buses.items()}
    return problem.solve(
        targets, FlowPoint(problem.magnitude, problem.angle, problem.outputs), as_stored=True
    )


def _report_solution(problem: FlowProblem, point: FlowPoint, compromise: str) -> None:
    network = problem.network
    method = "the power flow is solved from the schedule, with taps and shunts as they stand"
    if problem.is_flat:
        network.case.note(
            "info", f"no operating point is stored (the angles are flat); {method}", network.origin
        )
    elif not _is_stored(problem, point):
        origin, cause = _why_not_a_solution(problem)
        if network.conventions.schedule_prevails and (buses := _off_schedule(problem, unless_limited=True)):
            origin = network.case.origins["Bus", buses[0]]
            cause = f"the stored voltages are not a solution for the set points at buses {listed(buses)}"
        magnitude_pu, angle_deg = _distance(problem, point)
        distance = f"up to {magnitude_pu:.2g} pu and {angle_deg:.2g}° from them"
        network.case.note("warning", f"{cause}; {method}, and ends {distance}", origin)
    for message, origin in network.schedule_notes:
        network.case.note("warning", message, origin)
    if buses := _disagreeing_plants(problem):
        which = "last" if network.conventions.last_set_point_holds else "first"
        message = f"a bus's units differ in voltage set point, and the {which} holds: buses {listed(buses)}"
        network.case.note("info", message, network.origin)
    low, high = PLAUSIBLE_VOLTAGES_PU
    if odd := [
        f"{bus} ({v:.2f} pu)"
        for bus, v in zip(problem.buses, point.magnitude, strict=True)
        if not low < v < high
    ]:
        network.case.note("warning", f"the solution is not plausible at buses {listed(odd)}", network.origin)
    if compromise:
        network.case.note(
            "warning", f"the schedule has no solution as it is, so {compromise}", network.origin
        )


def _start_andes_near(problem: FlowProblem, point: FlowPoint) -> None:
    """Replace the stored angles, and then the magnitudes, if ANDES does not find the solution from them."""
    network = problem.network
    for name, values, words in (("a0", point.angle, "angles"), ("v0", point.magnitude, "magnitudes")):
        if not problem.is_flat:
            if _andes_reaches(network, point):
                return
            message = f"ANDES cannot start from the stored voltage {words}; Bus.{name} holds the solved ones"
            network.case.note("info", message, network.origin)
        if name == "v0":
            network.case.stored_voltages = {bus: row["v0"] for bus, row in network.buses.items()}
        for row, value in zip(network.buses.values(), values.tolist(), strict=True):
            row[name] = value


def _andes_reaches(network: NetworkBuilder, point: FlowPoint) -> bool:
    system = systems.build(network.case, is_lean=True)
    try:
        systems.solve_power_flow(system)
    except InputError:
        return False
    return (
        max(np.abs(system.Bus.v.v - point.magnitude).max(), np.abs(system.Bus.a.v - point.angle).max()) < 1e-5
    )


def _why_not_a_solution(problem: FlowProblem) -> tuple[Origin, str]:
    network = problem.network
    lack = problem.stored_mismatch() * network.base_mva
    # A file need not store what the power flow finds: the slack's power, and the generators' reactive power.
    lack[problem.at[problem.balancing]] = lack[problem.slack_buses] = 0
    lack.imag[problem.at] = 0
    size = np.abs(lack)
    worst = [place for place in np.argsort(-size)[:3] if size[place] >= 0.05 * size.max()] or [0]
    where = "; ".join(
        f"{lack[place].real:z.1f} MW and {lack[place].imag:z.1f} Mvar at bus {problem.buses[place]}"
        for place in worst
    )
    cause = f"the stored voltages are not a solution of this network: they need a further {where}"
    if np.delete(size, problem.at).max(initial=0) < 0.05 * size.max():
        cause += (
            f" ({lack.real.sum():.0f} MW in all, and only from generators: their outputs were changed since)"
        )
    return network.case.origins["Bus", problem.buses[worst[0]]], cause


def _distance(problem: FlowProblem, point: FlowPoint) -> tuple[float, float]:
    turn = np.angle(np.exp(1j * (point.angle - problem.angle)), deg=True)
    return np.abs(point.magnitude - problem.magnitude).max(), np.abs(turn).max()


def _is_stored(problem: FlowProblem, point: FlowPoint) -> bool:
    magnitude_pu, angle_deg = _distance(problem, point)
    return magnitude_pu <= VOLTAGE_TOLERANCE_PU and angle_deg <= ANGLE_TOLERANCE_DEG


def _schedule(problem: FlowProblem, remote: bool = True) -> dict[int, tuple[Idx, float]]:
    """The bus and voltage that each generator holds. Those on one bus are a plant, and follow one of them."""
    network, targets = problem.network, {}
    plants: dict[int, tuple[Idx, float]] = {}
    units = list(enumerate(problem.generators))
    for number, row in units[::-1] if network.conventions.last_set_point_holds else units:
        kind, bus = network.kinds[row["bus"]], network.regulated_buses.get(row["idx"]) or row["bus"]
        if row["idx"] is None and kind != BusKind.SLACK:  # A terminal regulates, whatever its bus's type.
            kind, bus = BusKind.GENERATOR, row["regulated"] or bus
        if kind != BusKind.LOAD:
            is_remote = remote and kind == BusKind.GENERATOR and bus in network.buses
            held = bus if is_remote and network.kinds[bus] != BusKind.SLACK else row["bus"]
            targets[number] = plants.setdefault(problem.plant_of[row["bus"]], (held, row["v0"]))
    return targets


def _disagreeing_plants(problem: FlowProblem) -> list[Idx]:
    rows = ((problem.generators[number], target[1]) for number, target in _schedule(problem).items())
    return list(dict.fromkeys(row["bus"] for row, set_point in rows if abs(row["v0"] - set_point) > 1e-6))


def _solve_schedule(
    problem: FlowProblem, start: FlowPoint, reactive_limits: bool, remote: bool
) -> FlowPoint | None:
    targets = _schedule(problem, remote)
    point = problem.solve(targets, start)
    limited = (
        ~np.isin(problem.at, problem.at[problem.balancing]) & (problem.qmin <= problem.qmax) & reactive_limits
    )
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
    return None


def _off_schedule(problem: FlowProblem, unless_limited: bool = False) -> list[Idx]:
    q = problem.outputs.imag
    excused = unless_limited & (
        np.minimum(abs(q - problem.qmin), abs(q - problem.qmax)) < 0.1 / problem.network.base_mva
    )
    buses = (
        problem.generators[number]["bus"]
        for number, (bus, set_point) in sorted(_schedule(problem).items())
        if abs(problem.network.buses[bus]["v0"] - set_point) > VOLTAGE_TOLERANCE_PU and not excused[number]
    )
    return list(dict.fromkeys(buses))


def _apply(problem: FlowProblem, point: FlowPoint, reason: str) -> None:
    """Write the solved point into the case. ``reason`` says where the converters' injections come from."""
    network, case, outputs = problem.network, problem.network.case, point.outputs.tolist()
    injections = dict(problem.injections)
    for terminal, output in zip(problem.regulators[::-1], outputs[::-1], strict=False):
        injections[terminal] += 1j * output.imag
    voltage = dict(zip(problem.buses, point.magnitude.tolist(), strict=True))
    phasors = dict(zip(problem.buses, (point.magnitude * np.exp(1j * point.angle)).tolist(), strict=True))
    add_injections(problem, series.close(network, injections, phasors), voltage, reason)
    network.solved_magnitudes = voltage
    network.solved_angles = dict(zip(problem.buses, point.angle.tolist(), strict=True))
    for row in case.rows("PQ"):
        # Outside these bounds ANDES's power flow turns a load into an impedance, which the file does not.
        row.update(vmin=min(0.8, voltage[row["bus"]] - 0.1), vmax=max(1.2, voltage[row["bus"]] + 0.1))
    keep_shares(network, voltage)
    balancing = [(problem.generators[number], outputs[number].real) for number in problem.balancing]
    note_overloads(case, balancing, network.scheduled_power)
    for row, output in zip(problem.generators, outputs, strict=True):
        row.update(p0=output.real, q0=output.imag, v0=voltage[row["bus"]])
