"""Series FACTS devices that control their flow, as branches with the series voltage that gives that flow.

Such a device is an AC tie: it keeps its two sides in step, and opens as any branch does. Its control can
hold the flow only until the series voltage reaches its limit, so in a disturbance that voltage stays put.
"""

import cmath
from collections.abc import Mapping

from ...case import Idx, in_service
from ..assembly.network import ANDES_IMPEDANCE_OFFSET, NetworkBuilder
from ..assembly.terminals import SeriesDevice, Terminal
from ..assembly.topology import components
from .problem import FlowProblem
from .terminals import implied_powers


def fit_to_stored(network: NetworkBuilder) -> None:
    """Give each device the flows that the stored voltages imply."""
    for device in network.series_devices:
        device.line["u"] = 0
    bare = FlowProblem(network, {})
    ends = [end for device in network.series_devices for end in device.ends]
    powers = implied_powers(bare, [*network.terminals, *ends])
    voltage = {bus: cmath.rect(row["v0"], row["a0"]) for bus, row in network.buses.items()}
    for device in network.series_devices:
        _fit(network, device, powers, voltage)


def schedule_flows(network: NetworkBuilder) -> None:
    """Undo any fit, and open for the power flow those that can hold their flow: their ends are terminals."""
    case = network.case
    for device in network.series_devices:
        device.line.update(tap=1.0, phi=0.0)
    names = {_shunt_name(device) for device in network.series_devices}
    if "Shunt" in case.tables:
        case.tables["Shunt"] = [row for row in case.tables["Shunt"] if row.get("name") not in names]
    for device in network.series_devices:
        device.line["u"] = 0
        island_of = components(network.buses, filter(in_service, case.rows("Line")))
        sending, receiving = device.ends
        is_only_tie = island_of[sending.bus] != island_of[receiving.bus]
        if device.has_schedule and not is_only_tie:
            network.terminals += device.ends
        else:
            device.line["u"] = 1
            cause = "it is the only tie between its buses" if is_only_tie else "its mode gives no flow"
            message = f"{sending.label} is solved with no series voltage, since {cause}"
            network.schedule_notes.append((message, sending.origin))


def close(
    network: NetworkBuilder, powers: Mapping[Terminal, complex], voltage: Mapping[Idx, complex]
) -> dict[Terminal, complex]:
    """Fit the devices whose ends are among the solved ``powers``, and return the other terminals' powers."""
    for device in network.series_devices:
        sending, receiving = device.ends
        if sending in powers:
            _fit(network, device, powers, voltage)
        line = device.line
        impedance, ratio = complex(line["r"], line["x"]), cmath.rect(line["tap"], line["phi"])
        current = (voltage[sending.bus] / ratio - voltage[receiving.bus]) / impedance
        carried_mw = (voltage[receiving.bus] * current.conjugate()).real * network.base_mva
        message = (
            f"{sending.label}: its series element is a branch of {line['x']:g} pu that brings "
            f"{carried_mw:z.1f} MW from bus {sending.bus} to bus {receiving.bus}; in a disturbance it keeps "
            "its series voltage, and does not control its flow"
        )
        network.case.note("warning", message, sending.origin)
    ends = {end for device in network.series_devices for end in device.ends}
    return {terminal: power for terminal, power in powers.items() if terminal not in ends}


def _fit(
    network: NetworkBuilder,
    device: SeriesDevice,
    powers: Mapping[Terminal, complex],
    voltage: Mapping[Idx, complex],
) -> None:
    """Fit a branch to a device's flows.

    A complex ratio gives the flow at the receiving end, and a shunt of the branch that at the other.
    """
    (sending, receiving), line = device.ends, device.line
    current = (powers[receiving] / voltage[receiving.bus]).conjugate()
    inner = voltage[receiving.bus] + (complex(line["r"], line["x"]) + ANDES_IMPEDANCE_OFFSET) * current
    tap, shift = cmath.polar(voltage[sending.bus] / inner)
    line.update(u=1, tap=tap, phi=shift)
    rest = -powers[sending] - inner * current.conjugate()
    admittance = rest.conjugate() / abs(voltage[sending.bus]) ** 2
    network.add_shunt(sending.bus, admittance, sending.origin, name=_shunt_name(device))


def _shunt_name(device: SeriesDevice) -> str:
    return f"{device.line['idx']} at bus {device.ends[0].bus}"
