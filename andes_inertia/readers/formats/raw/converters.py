"""DC lines, FACTS and GNE devices.

The scheduled powers here neglect losses. They are used only for a file that stores no operating point, and
to tell the user when the stored one disagrees with the schedule.
"""

import math

from ...assembly.network import NetworkBuilder
from ...assembly.terminals import CONVERTER, VoltageControl
from .lines import Line, RawFile

_COMMUTATION_MVAR_PER_MW = 0.5  # what a line-commutated converter typically draws
_BYPASSED, _FIXED_IMPEDANCE, _FLOW_CONTROL = 2, 3, (1, 5, 6)  # a FACTS device's MODE
_SERIES_REACTANCE_PU = 0.05  # PSS/E's default for LINX


def add_converters(network: NetworkBuilder, raw: RawFile) -> None:
    kinds = {
        "two-terminal dc": ("DC line", _two_terminal),
        "vsc dc": ("VSC DC line", _voltage_source),
        "multi-terminal dc": ("multi-terminal DC line", _multi_terminal),
        "facts": ("FACTS device", _facts),
        "gne": ("GNE device", _general_element),
    }
    for section, (kind, add) in kinds.items():
        for head, *rest in raw.records.get(section, ()):
            add(network, f"{kind} '{head.text('NAME', '1')}'", head, rest)


def _commutated(fed: float, sign: float) -> complex:
    """The complex power of a line-commutated converter.

    ``sign`` is that of the converter's whole power, of which ``fed`` may be a part.
    """
    return complex(fed, -_COMMUTATION_MVAR_PER_MW * fed * math.copysign(1, sign))


def _two_terminal(network: NetworkBuilder, label: str, head: Line, converters: list[Line]) -> None:
    if mode := head.integer("MDC", 0, range(3)):
        order = abs(head.number("SETVL")) * (1 if mode == 1 else head.number("VSCHD") / 1000)
        link = network.new_link()
        for line, fed in zip(converters, (-order / network.base_mva, order / network.base_mva), strict=True):
            network.add_terminal(line.bus("IP"), label, _commutated(fed, fed), head.origin, link=link)


def _voltage_source(network: NetworkBuilder, label: str, head: Line, converters: list[Line]) -> None:
    """Add the terminals of a VSC line. With one converter out of service, the other is left as a STATCOM."""
    controls, base = [line.integer("TYPE", among=range(3)) for line in converters], network.base_mva
    if not head.is_on("MDC"):
        return
    ordered = converters[controls.index(max(controls))]
    order, link = (ordered.number("DCSET") / base, network.new_link()) if all(controls) else (0.0, None)
    for line in (line for line, kind in zip(converters, controls, strict=True) if kind):
        limits = line.number("MINQ", -9999.0) / base, line.number("MAXQ", 9999.0) / base
        control = VoltageControl(line.number("ACSET", 1.0), *limits, CONVERTER, line.bus("VSREG", 0) or None)
        fed, holds_voltage = order if line is ordered else -order, line.integer("MODE", 1) == 1
        network.add_terminal(line.bus("I"), label, fed, head.origin, control if holds_voltage else None, link)


def _multi_terminal(network: NetworkBuilder, label: str, head: Line, converters: list[Line]) -> None:
    if not (mode := head.integer("MDC", 0, range(3))):
        return
    poles = {"VCONV": converters}
    if head.bus("VCONVN", 0):
        negative = [line for line in converters if line.number("CNVCOD", 1.0) < 0]
        poles = {"VCONV": [line for line in converters if line not in negative], "VCONVN": negative}
    for name, pole in poles.items():
        # One converter's SETVL is the DC voltage in kV, and it takes the balance. A rectifier's is positive.
        balancing = next((line for line in pole if line.bus("IB") == head.bus(name)), None)
        if balancing is None:
            raise head.error(name, "the bus of one of its converters")
        scale = (1 if mode == 1 else abs(balancing.number("SETVL")) / 1000) / network.base_mva
        drawn = [(line.bus("IB"), line.number("SETVL") * scale) for line in pole if line is not balancing]
        total = sum(power for _, power in drawn)
        for bus, power in drawn:
            link = network.new_link()
            network.add_terminal(bus, label, _commutated(-power, -power), head.origin, link=link)
            network.add_terminal(head.bus(name), label, _commutated(power, total), head.origin, link=link)


def _facts(network: NetworkBuilder, label: str, head: Line, _: list[Line]) -> None:
    if not (mode := head.integer("MODE", 1, range(9))):
        return
    ends, base = (head.bus("I"), head.bus("J", 0)), network.base_mva
    if ends[1] and mode in (_BYPASSED, _FIXED_IMPEDANCE):
        impedance = head.pair("SET1", "SET2") if mode == _FIXED_IMPEDANCE else 1j * network.tie_reactance
        network.add_branch(ends, impedance, head.origin, name=label)
    elif ends[1]:
        reactance = head.number("LINX", 0.0)
        # A branch as short as a jumper would count as one.
        reactance = reactance if reactance > 1e-5 * base else _SERIES_REACTANCE_PU
        flow = head.pair("PDES", "QDES") / base if mode in _FLOW_CONTROL else None
        network.add_series_device(ends, reactance, label, flow, head.origin)
    if (most := head.number("SHMX", 9999.0) / base) > 0:
        control = VoltageControl(
            head.number("VSET", 1.0), -most, most, CONVERTER, head.bus("FCREG", 0) or None
        )
        network.add_terminal(ends[0], label, 0j, head.origin, control)


def _general_element(network: NetworkBuilder, label: str, head: Line, rest: list[Line]) -> None:
    for terminal in range(head.integer("NTERM", 1, range(1000))) if rest[0].is_on("STATUS") else ():
        network.add_terminal(head.bus(3 + terminal), label, 0j, head.origin)
