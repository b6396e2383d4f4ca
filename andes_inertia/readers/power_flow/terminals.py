"""What converters and compensators feed in at the operating point, and the devices that stand for them.

Their power is what the stored voltages imply, or else their schedule, and a finding gives it.

- A DC terminal is a ``FixedInjection``, which keeps its MW and has no frequency control. A GNE device keeps
  its Mvar too. No such converter forms a grid, not even a pandapower ``vsc`` that is a slack.
- A STATCOM, an SVC, an SSC, an ``xward``'s source, and a VSC that holds a voltage also get a
  ``VoltageSupport``, with an assumed slope of 2 % and a lag of 0.05 s. The slope is on its rating, or on the
  grid's load if that is less. At its limit a converter keeps its current, and an SVC its susceptance.
- One that the power flow leaves at a limit keeps its Mvar. So does a ``dcline`` of MATPOWER or pandapower,
  whose kind of converter is not stated.
- A TCSC, and a series device that is bypassed or at constant impedance, is a ``Line``. Any other is a
  ``Line`` of ``LINX`` that keeps its series voltage, and not its flow. As the only tie between its buses, it
  carries what the grid needs, whatever ``PDES`` says.
- An induction machine is a ``PQ`` with an ``InductionMachine``: it has inertia, one cage and no saturation.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from ...case import Idx, Row, in_service
from ...models.induction import scaled_slip
from ..assembly.network import BusKind, NetworkBuilder
from ..assembly.terminals import Terminal
from .problem import FlowProblem

SLOPE = 0.02
"""The change of voltage that takes a compensator from zero to its rating. Network files do not state it."""

_AT_LIMIT = 1e-3  # of its rating
_LEAST_LOADING, _MOST_SLIP = 1e-3, 0.5

_Key = TypeVar("_Key", bound=Hashable)


def _grouped(keyed: Iterable[tuple[_Key, Terminal]]) -> dict[_Key, list[Terminal]]:
    groups = defaultdict(list)
    for key, terminal in keyed:
        groups[key].append(terminal)
    return groups


def _divided(total: complex, terminals: Sequence[Terminal]) -> dict[Terminal, complex]:
    """Divide a bus's power among its terminals.

    Each has its schedule. The rest goes by their size, or its Mvar to those that control the voltage.
    """
    if not total:
        return dict.fromkeys(terminals, 0j)
    scheduled = np.array([terminal.scheduled for terminal in terminals], dtype=complex)
    sizes = np.abs(scheduled.real) if scheduled.real.any() else np.ones(len(terminals))
    controls = np.array([each.control.qmax - each.control.qmin if each.control else 0 for each in terminals])
    weights, rest = controls if controls.sum() > 0 else sizes, total - scheduled.sum()
    powers = scheduled + rest.real * sizes / sizes.sum() + 1j * rest.imag * weights / weights.sum()
    return dict(zip(terminals, powers.tolist(), strict=True))


def implied_powers(bare: FlowProblem, terminals: Iterable[Terminal]) -> dict[Terminal, complex]:
    """What a bus lacks at the stored voltages is what the terminals there were feeding in."""
    lack = bare.stored_mismatch()
    lack_at = {bare.node_of[bus]: complex(lack[place]) for bus, place in bare.place.items() if lack[place]}
    powers: dict[Terminal, complex] = {}
    for node, own in _grouped((bare.node_of[each.bus], each) for each in terminals).items():
        powers |= _divided(lack_at.get(node, 0j), own)
    return powers


def as_implied(bare: FlowProblem) -> FlowProblem:
    terminals = bare.network.terminals
    return FlowProblem(bare.network, implied_powers(bare, terminals)) if terminals else bare


def as_scheduled(bare: FlowProblem) -> FlowProblem:
    network, taken = bare.network, set()
    if not network.terminals:
        return bare
    if network.conventions.schedule_prevails:  # MATPOWER solves without its DC lines unless it is told to.
        holding = (row["bus"] for row in bare.generators if network.kinds[row["bus"]] != BusKind.LOAD)
        taken = {bare.plant_of[bus] for bus in holding}
    regulators = [each for each in network.terminals if each.control and bare.plant_of[each.bus] not in taken]
    powers = {each: each.scheduled for each in network.terminals}
    return FlowProblem(network, powers | {each: each.scheduled.real for each in regulators}, regulators)


def add_injections(
    problem: FlowProblem, powers: Mapping[Terminal, complex], voltage: Mapping[Idx, float], reason: str
) -> None:
    """Add each terminal to the case, with its power. ``reason`` says where the ``powers`` come from."""
    network = problem.network
    load = sum(abs(row["p0"]) for row in network.case.rows("PQ") if in_service(row))
    fixed = [each for each in powers if not _add_machine(network, each, -powers[each], voltage[each.bus])]
    for (bus, label), own in _grouped(((each.bus, each.label), each) for each in fixed).items():
        is_supported = False
        for each in own:
            idx = network.add_injection(bus, powers[each], each.origin, name=label, link=each.link)
            is_supported |= _add_support(network, each, idx, powers[each].imag, voltage[bus], load)
        fed = sum(powers[each] for each in own) * network.base_mva
        planned_mw = sum(each.scheduled.real for each in own) * network.base_mva
        message = f"{label}: replaced at bus {bus} by a constant injection of {fed.real:z.1f} MW"
        if held := [each.control for each in own if each.control and each in problem.regulators]:
            message += f", {reason}, and the {fed.imag:z.1f} Mvar that its voltage control gives"
            message += f" for a set point of {held[0].set_point:g} pu"
        else:
            message += f" and {fed.imag:z.1f} Mvar, {reason}"
        if abs(fed.real - planned_mw) > 1 + 0.1 * abs(planned_mw):
            message += f"; about {planned_mw:.1f} MW is scheduled"
        if is_supported:
            message += f"; in a disturbance it adds Mvar on an assumed voltage slope of {100 * SLOPE:g} %"
        network.case.note("warning", message, own[0].origin)


def _add_machine(network: NetworkBuilder, terminal: Terminal, drawn: complex, voltage: float) -> bool:
    """Whether the terminal is an induction machine that can run at this power."""
    if terminal.machine is None:
        return False
    row, subject = dict(terminal.machine), f"{terminal.label} at bus {terminal.bus}"
    drawn_mva = drawn * network.base_mva
    loading = drawn_mva.real / row.pop("Sn")
    slip = row["slip1"] * scaled_slip(loading / voltage**2, row["ra"], row["x0"], row["x1"])
    if not abs(slip) < _MOST_SLIP or abs(loading) < _LEAST_LOADING:
        cause = (
            "is idle" if abs(loading) < _LEAST_LOADING else f"cannot run at {loading:.2g} times its rating"
        )
        network.case.note("warning", f"{subject} {cause}, so its dynamics are left out", terminal.origin)
        return False
    load = network.add_load(terminal.bus, drawn, terminal.origin, name=terminal.label)
    row |= {"idx": f"rotor of {load}", "bus": terminal.bus, "pq": load, "loading": loading}
    network.case.add("InductionMachine", row, terminal.origin)
    message = f"{subject} draws {drawn_mva.real:z.1f} MW and {drawn_mva.imag:z.1f} Mvar, at a slip of"
    network.case.note(
        "info", f"{message} {100 * slip:.2g} %; it has one cage, and no saturation", terminal.origin
    )
    return True


def _add_support(
    network: NetworkBuilder, terminal: Terminal, injection: Idx, q: float, voltage: float, load: float
) -> bool:
    """Whether it gets voltage control in dynamics. One that the power flow leaves at a limit stays there."""
    if (control := terminal.control) is None or control.exponent is None:
        return False
    # Files give "no limit" as a huge number, which as a rating would make the equations needlessly stiff.
    rating = min(max(control.qmax, -control.qmin), load)
    margin = _AT_LIMIT * rating
    if not all(
        control.qmin + margin < each < control.qmax - margin for each in (q, q / voltage**control.exponent)
    ):
        return False
    row: Row = {"idx": f"support of {injection}", "bus": terminal.bus, "injection": injection}
    row |= {"held": control.bus if control.bus in network.buses else terminal.bus, "K": rating / SLOPE}
    row |= {"qmin": control.qmin, "qmax": control.qmax, "exponent": control.exponent}
    network.case.add("VoltageSupport", row, terminal.origin)
    return True
