"""The peaks of many disturbances on a large grid, to about a per cent, from samples of the transfer.

At each point, one solve of the transposed equations gives an output's response to every step. A trip changes
only the few equations in which the lost devices inject, so it needs only a solve for each of those. The
samples do not show whether a trip leaves the grid unstable.
"""

import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..grid_model import GridModel
from ..quantities import Quantity, Timing, sign_of
from ..sites import Site
from .condensed import transfer_of
from .inversion import inversion
from .pencil import Resolvent
from .piecewise import Curves
from .wiring import SparseLoop

_POINTS_PER_STEP = 10
_PAIRS_AT_ONCE = 2000

Tables = dict[Quantity, np.ndarray]


def step_tables(
    grid_model: GridModel,
    timing: Timing,
    quantities: Sequence[Quantity],
    sites: Sequence[Site],
    gains: np.ndarray,
) -> Tables:
    """Each of shape (outputs or devices, disturbances)."""
    loop, points = SparseLoop.of(grid_model, sites, gains), inversion(timing.horizon_s).points
    system = loop.system
    transfer_at = transfer_of(system, grid_model.ports.values())
    samples = np.zeros((len(points), system.C.shape[0], system.B.shape[1]), dtype=complex)
    for s, matrix in zip(points, samples, strict=True):
        matrix[:] = transfer_at(s).part()
    return _tables(samples, loop, len(grid_model.outputs), timing, quantities)


def loss_tables(
    intact: GridModel,
    losses: Sequence[tuple[GridModel, np.ndarray]],
    timing: Timing,
    quantities: Sequence[Quantity],
    sites: Sequence[Site],
    gains: np.ndarray,
) -> list[Tables]:
    """The peaks of each loss: a grid model with the intact one's unknowns, and those that it holds at 0."""
    loop, points = SparseLoop.of(intact, sites, gains), inversion(timing.horizon_s).points
    system = loop.system
    rows, readers = [], []
    for grid_model, held in losses:
        change = sparse.csr_array(intact.dynamics.J - grid_model.dynamics.J)
        rows.append(np.setdiff1d(np.r_[change.nonzero()[0], grid_model.dynamics.B.nonzero()[0]], held))
        own = sparse.vstack([change[rows[-1]], grid_model.dynamics.C], format="csr")
        own.resize(own.shape[0], len(system.E))
        readers.append(sparse.vstack([own, system.C[loop.frequency_count :]], format="csr"))
    places, used = (
        np.unique(np.concatenate(rows)),
        np.unique(np.concatenate([each.indices for each in readers])),
    )
    injections = np.zeros((len(system.E), len(places)), dtype=complex, order="F")
    injections[places, np.arange(len(places))] = 1.0
    solved = np.stack([Resolvent(system, s).solve(injections)[used] for s in points], axis=1)

    tables = []
    for (grid_model, _), own, reader in zip(losses, rows, readers, strict=True):
        columns = solved[:, :, np.searchsorted(places, own)]
        read = (
            (reader[:, used] @ columns.reshape(len(used), -1))
            .reshape(-1, len(points), len(own))
            .swapaxes(0, 1)
        )
        lost = grid_model.dynamics.B.toarray()[own]
        samples = read[:, len(own) :] @ np.linalg.solve(np.eye(len(own)) + read[:, : len(own)], lost)
        tables.append(_tables(samples, loop, len(grid_model.outputs), timing, quantities))
    return tables


def _tables(
    samples: np.ndarray, loop: SparseLoop, frequencies: int, timing: Timing, quantities: Sequence[Quantity]
) -> Tables:
    extremes: dict[object, np.ndarray] = {}
    tables = {}
    for quantity in quantities:
        rows = loop.rows(quantity, frequencies)
        key = (
            np.arange(samples.shape[1])[rows].tobytes(),
            tuple(timing.terms(quantity)),
            timing.fixed_time_s(quantity),
        )
        if key not in extremes:
            own = samples[:, rows]
            extremes[key] = _extremes(own.reshape(len(own), -1), _kernel(timing, quantity)).reshape(
                2, *own.shape[1:]
            )
        fall, rise = extremes[key]
        tables[quantity] = {-1: fall, 1: rise, 0: np.maximum(fall, rise)}[sign_of(quantity)]
    return tables


@functools.cache
def _kernel(timing: Timing, quantity: Quantity) -> np.ndarray:
    """From the real and imaginary parts of the samples to the quantity at each of many times."""
    way, terms = inversion(timing.horizon_s), timing.terms(quantity)
    curves = Curves(
        way.lengths, np.hstack([way.weights(quantity).real, -way.weights(quantity).imag])[:, None]
    )
    fixed_s = timing.fixed_time_s(quantity)
    times = curves.grid(terms, timing.horizon_s, _POINTS_PER_STEP) if fixed_s is None else np.array([fixed_s])
    return np.ascontiguousarray(curves.sampled(terms, times)[0].T)


def _extremes(samples: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """The deepest fall and the highest rise of each column."""
    found = np.zeros((2, samples.shape[1]))
    for start in range(0, samples.shape[1], _PAIRS_AT_ONCE):
        part = slice(start, start + _PAIRS_AT_ONCE)
        values = kernel @ np.vstack([samples[:, part].real, samples[:, part].imag])
        found[:, part] = 0.0 - values.min(axis=0, initial=0.0), values.max(axis=0, initial=0.0)
    return found
