"""An hour's network after some events, in the form that the quick model's kernel takes.

A trip at one bus is a small change to the intact network's impedances. Any other event that changes the grid
gets a network of its own, and an island that it leaves without a rotor drops out.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ..kernel.rotors import Disturbed, Rotors, SwingNetwork, Triangle
from .event_groups import EventGroup
from .network import HourlyNetwork
from .power_flow import OperatingPoint


def static_powers(
    network: HourlyNetwork,
    load_shares: np.ndarray,
    point: OperatingPoint,
    rotors: Rotors,
    group: EventGroup,
    kept: np.ndarray,
) -> np.ndarray:
    """What the loads and static generators feed in: by event, bus, and power of the relative voltage.

    The first row is without any event. A generator that has no rotor keeps its current, and a fixed injection
    or a step its power. ``load_shares`` are those of constant power, current and impedance, in P and in Q.
    """
    dispatch, units, size = point.dispatch, network.units, len(point.magnitude)
    loads = _left(~group.loads, network.load_at, dispatch.loads, size)[..., None]
    powers = -(loads.real * load_shares[0] + 1j * loads.imag * load_shares[1])
    for kind, counts in enumerate((units.is_fixed, ~units.is_fixed)):
        powers[..., kind] += _left(~group.units, units.at, dispatch.outputs * counts, size)
    powers[..., 1] -= _left(kept, rotors.port, rotors.voltage * np.conj(rotors.current), size)
    powers[1 + np.arange(len(kept)), group.step_at, 0] -= group.step
    return powers


def for_kernel(
    point: OperatingPoint,
    rotors: Rotors,
    group: EventGroup,
    kept: np.ndarray,
    powers: np.ndarray,
    is_live: np.ndarray,
) -> tuple[SwingNetwork, Rotors, Disturbed]:
    """The kernel's arguments. Raises ``RuntimeError`` or ``LinAlgError`` if the network is singular."""
    size, events, powers = len(is_live), np.arange(len(kept)), powers * is_live[:, None]
    at_rest, by_magnitude = np.conj(powers.sum(axis=2)), np.conj(powers @ np.arange(3.0))
    slopes = np.stack([by_magnitude - at_rest, 1j * at_rest], axis=2) / point.magnitude[:, None] ** 2
    with_rotors = slopes + _left(kept, rotors.port, rotors.admittance, size)[..., None] * np.array([1j, -1])
    base = 0 if group.is_intact else 1
    factors = _factorised(group.admittance, point.angle, with_rotors[base], is_live)

    ports, numbers = np.unique(np.concatenate([rotors.port, group.port]), return_inverse=True)
    places = np.concatenate([ports, size + ports])
    of_rotors, at = np.split(numbers.astype(np.int64), [len(rotors.port)])
    impedances = factors.solve(1.0 * (np.arange(2 * size)[:, None] == places))
    network = SwingNetwork(
        places,
        np.ascontiguousarray(impedances.T),
        point.magnitude,
        (group.admittance @ point.voltage) * np.exp(-1j * point.angle) * is_live,
        _triangle(factors.L),
        _triangle(factors.U),
        factors.perm_r,
        factors.perm_c,
    )

    gone = with_rotors[base, group.port] - with_rotors[1 + events, group.port]
    change, pair = np.stack([gone.real, gone.imag], axis=1), np.column_stack([at, len(ports) + at])
    own = impedances[places[pair][:, :, None], pair[:, None, :]]
    feedback = change @ np.linalg.inv(np.eye(2) * (1 + 1e-12) + own @ change)
    modelled = np.repeat(slopes[base][None], len(kept), axis=0)
    modelled[events, group.port] = slopes[1 + events, group.port]
    island = np.unique(group.island[rotors.port], return_inverse=True)[1]
    parts = island, kept, powers[1:] / point.magnitude[:, None] ** np.arange(3), modelled, at, feedback
    return network, rotors._replace(port=of_rotors), Disturbed(*map(np.ascontiguousarray, parts))


def _left(shares: np.ndarray, at: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """Each bus's sum of its devices' values: whole, and then for each row of their shares."""
    own = sparse.csr_array((values, at, np.arange(len(at) + 1)), (len(at), size))
    return np.vstack([np.ones(len(at)), shares]) @ own


def _triangle(factor: sparse.csc_array) -> Triangle:
    return Triangle(factor.diagonal(), factor.indptr, factor.indices, factor.data)


def _factorised(
    admittance: sparse.csr_array, angles: np.ndarray, slopes: np.ndarray, is_live: np.ndarray
) -> SuperLU:
    """What solves for the changes of voltage at which the live buses take given currents."""
    size, buses = len(angles), np.arange(len(angles))
    own, others = np.repeat(buses, np.diff(admittance.indptr)), admittance.indices
    turned = admittance.data * np.exp(1j * (angles[others] - angles[own]))
    rows = np.concatenate([own, own, buses, buses])
    columns = np.concatenate([others, size + others, buses, size + buses])
    values = np.concatenate([turned, 1j * turned, -slopes[:, 0], -slopes[:, 1]])
    rows, columns = np.r_[rows, size + rows], np.tile(columns, 2)
    values = np.where(np.tile(is_live, 2)[rows], np.r_[values.real, values.imag], rows == columns)
    matrix = sparse.csc_array((values, (rows, columns)), (2 * size, 2 * size))
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
