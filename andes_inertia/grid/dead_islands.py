"""The linear model's ports in an island that an event leaves with no rotor of the case's own."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..case import Idx
from ..response.descriptor import Descriptor
from ..response.grid_model import GridModel

_FAINT_TIE_PU = 1e-10
_UNHELD_PU, _LEAST_LACK_PU = 0.2, 1e-3
_METER_LAG_S = 0.1


def with_stiff_ports(grid_model: GridModel) -> GridModel:
    """Add an unknown that takes up whatever a device gives at each dead port, as a slack would."""
    own, places = (
        grid_model.dynamics,
        [place for port, place in grid_model.ports.items() if port.bus in grid_model.dead_buses],
    )
    if not places:
        return grid_model
    taps = sparse.eye_array(len(own.E), format="csr")[places]
    return replace(
        grid_model, dynamics=_extended(own, np.zeros(len(places)), [[own.J, taps.T], [taps, None]])
    )


def with_references(grid_model: GridModel, kept_alive: Collection[Idx]) -> GridModel:
    """Tie each of these buses faintly to earth, lest the grid without its devices be singular."""
    if not kept_alive:
        return grid_model
    ties = np.zeros(len(grid_model.dynamics.E))
    ties[[place for port, place in grid_model.ports.items() if port.bus in kept_alive]] = _FAINT_TIE_PU
    J = sparse.csc_array(grid_model.dynamics.J + sparse.diags_array(ties))
    return replace(grid_model, dynamics=replace(grid_model.dynamics, J=J))


def as_one_node(grid_model: GridModel, output: int, lack_pu: float) -> GridModel:
    """A blacked-out grid as one node that lacks so much, whose metered frequency is that ``output``.

    It gives the master a slope towards enough devices; a plan's own figures come from the real network. A
    little load damping keeps the frequency finite where there are none.
    """
    own, damping = with_stiff_ports(grid_model).dynamics, max(abs(lack_pu), _LEAST_LACK_PU) / _UNHELD_PU
    dead = [(port, place) for port, place in grid_model.ports.items() if port.bus in grid_model.dead_buses]
    size, first = len(own.E), len(grid_model.dynamics.E)
    # The new unknowns: the node's speed, its angle, and the meter's two lags.
    column, row, corner = sparse.lil_array((size, 4)), sparse.lil_array((4, size)), np.zeros((4, 4))
    for taken_up, (port, place) in enumerate(dead, start=first):
        if port.power == "P":
            column[taken_up, 1], row[0, taken_up], row[0, place] = -1.0, 1.0, -1.0
    corner[0, 0], corner[1, 0] = -damping, 2 * np.pi * grid_model.frequency_hz
    corner[2, [0, 2]] = corner[3, [2, 3]] = 1.0, -1.0
    masses = np.array([0.0, 1.0, _METER_LAG_S, _METER_LAG_S])
    node = _extended(own, masses, [[own.J, column], [row, sparse.csc_array(corner)]])
    B = node.B + sparse.csc_array(([-lack_pu], ([size], [0])), node.B.shape)
    C = node.C + sparse.csr_array(([1000 * grid_model.frequency_hz], ([output], [size + 3])), node.C.shape)
    return replace(grid_model, dynamics=replace(node, B=sparse.csc_array(B), C=sparse.csr_array(C)))


def _extended(own: Descriptor, masses: np.ndarray, blocks: list[list[sparse.sparray | None]]) -> Descriptor:
    B = sparse.vstack([own.B, sparse.csc_array((len(masses), own.B.shape[1]))], format="csc")
    C = sparse.hstack([own.C, sparse.csr_array((own.C.shape[0], len(masses)))], format="csr")
    return Descriptor(np.r_[own.E, masses], sparse.block_array(blocks, format="csc"), B, C)
