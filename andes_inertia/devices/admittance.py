"""One unit, linearised against a stiff bus: from the bus's angle and voltage to the P and Q that it draws.

Many voltages take one ANDES system, with a unit at each of as many infinite buses.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..case import Case
from ..errors import InputError, NumericalError
from ..grid.equivalent import equivalent_jacobian
from ..grid.linearise import jacobian, started
from ..grid.topology import Rotor, Topology
from ..response.descriptor import Descriptor
from ..response.statespace import StateSpace
from ..systems import System
from .unit_rows import UnitRows, add_copy, stiff_buses


class Admittance(NamedTuple):
    """One unit's linear response at a stiff bus.

    ``system``: (angle, voltage) → (P, Q drawn, and the speed in mHz of its ``rotor``, if it has one).
    """

    system: StateSpace
    rotor: Rotor | None
    eigenvalues: np.ndarray


def admittances(rows: UnitRows, voltages_pu: Sequence[float], like: Case, name: str) -> Iterator[Admittance]:
    """The unit at each voltage, with its frequency controls free of their deadbands and limits.

    At a single voltage it has every state; otherwise only those that are joined to its bus.
    """
    case = stiff_buses(like, dict(enumerate(voltages_pu, start=1)))
    case.name = (
        f"one unit at {min(voltages_pu):.4g}" + f" to {max(voltages_pu):.4g}" * (len(voltages_pu) > 1) + " pu"
    )
    for bus in range(1, len(voltages_pu) + 1):
        add_copy(case, rows, bus, name)
    system = started(case)
    intact, J = Topology.of(system), jacobian(system)
    if not np.isfinite(J.data).all():
        where = system.dae.xy_name[J.indices[~np.isfinite(J.data)][0]]
        raise InputError(f"{case.name}: its Jacobian at zero output is not finite at {where!r}")
    J = equivalent_jacobian(system, J, sparse.csc_array((J.shape[0], 0)), 0.0, intact, ()).J
    parts = connected_components(J != 0, directed=False)[1] * (len(voltages_pu) > 1)
    rotors = {rotor.bus: rotor for rotor in reversed(intact.rotors.values())}
    for place in range(len(voltages_pu)):
        yield _at_bus(system, sparse.csr_array(J), parts, place, rotors.get(place + 1))


def _at_bus(
    system: System, J: sparse.csr_array, parts: np.ndarray, place: int, rotor: Rotor | None
) -> Admittance:
    """The admittance of the unit at one stiff bus.

    The source's equations are made to hold the bus to the inputs, and its P and Q are then the outputs.
    """
    dae = system.dae
    held = dae.n + np.array([system.Bus.a.a[place], system.Bus.v.a[place]])
    drawn = dae.n + np.array([system.Slack.p.a[place], system.Slack.q.a[place]])
    outputs = np.r_[drawn, [rotor.speed] if rotor else []].astype(int)
    own = np.flatnonzero(np.isin(parts, parts[np.r_[held, outputs]]))
    held, drawn, outputs = (np.searchsorted(own, each) for each in (held, drawn, outputs))
    block, identity = J[own][:, own].toarray(), np.eye(len(own))
    block[drawn] = -identity[held]
    scales = np.array([1.0, 1.0, 1000 * rotor.hertz] if rotor else [1.0, 1.0])
    unit = Descriptor(
        np.r_[dae.Tf, np.zeros(dae.m)][own],
        sparse.csc_array(block),
        sparse.csc_array(identity[:, drawn]),
        sparse.csr_array(scales[:, None] * identity[outputs]),
    )
    try:
        system = unit.reduced()[0]
    except NumericalError as error:
        raise InputError(f"against a stiff bus the unit has no linear model: {error}") from None
    return Admittance(system, rotor, np.linalg.eigvals(system.A).astype(complex))
