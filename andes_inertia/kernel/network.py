"""The network of the quick model. Only its loads and static generators are not linear in the voltages."""

import numpy as np

from .compiler import inner
from .rotors import SwingNetwork, Triangle


@inner
def correct(
    moved: np.ndarray,
    share: float,
    injected: np.ndarray,
    powers: np.ndarray,
    slopes: np.ndarray,
    network: SwingNetwork,
    rows: np.ndarray,
) -> None:
    """A ``share`` of one step of the chord method, for one contingency. ``rows`` are two to work in.

    ``moved`` is the change of the buses' voltages but for what is ``injected`` at the ports. It is found anew
    from the currents that the loads and static generators have with both.
    """
    size, whole, work = len(network.magnitudes), rows[0], rows[1]
    for place in range(2 * size):
        whole[place] = moved[place]
    for port in range(len(injected)):
        own, current = network.impedances[port], injected[port]
        for place in range(2 * size):
            whole[place] += own[place] * current
    for bus in range(size):
        along, across = whole[bus], whole[size + bus]
        voltage = complex(network.magnitudes[bus] + along, across)
        squared = voltage.real**2 + voltage.imag**2
        power = powers[bus, 0] + powers[bus, 1] * np.sqrt(squared) + powers[bus, 2] * squared
        beyond = power.conjugate() * voltage * (1 / squared) - network.taken[bus]
        beyond -= slopes[bus, 0] * along + slopes[bus, 1] * across
        work[network.row_places[bus]], work[network.row_places[size + bus]] = beyond.real, beyond.imag
    for column in range(2 * size):
        _eliminate(work, network.lower, column)
    for column in range(2 * size - 1, -1, -1):
        _eliminate(work, network.upper, column)
    for place in range(2 * size):
        moved[place] += share * (work[network.column_places[place]] - moved[place])


@inner
def _eliminate(right: np.ndarray, factor: Triangle, column: int) -> None:
    known = right[column] / factor.diagonal[column]
    for entry in range(factor.starts[column], factor.starts[column + 1]):
        right[factor.rows[entry]] -= factor.values[entry] * known
    right[column] = known
