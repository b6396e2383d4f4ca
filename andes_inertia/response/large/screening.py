"""The peaks of many disturbances on the sparse equations, without their modes.

One run or solve of the transposed equations gives an output's response to every step, so the work grows with
the outputs or with the steps, whichever are fewer. Samples of the transfer function are quicker than
integration, and good to about a per cent. There a trip changes only the few equations in which the lost
devices inject, so it needs only a solve for each of those. Neither way shows whether a grid is unstable.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..descriptor import Descriptor
from ..grid_model import GridModel
from ..peaks import Extremes
from ..quantities import Quantity, Timing
from ..sites import Site
from .collocation import Collocation
from .condensed import transfer_of
from .inversion import inversion
from .pencil import Resolvent, rate_bound
from .piecewise import Curves
from .wiring import SparseLoop

_POINTS_PER_STEP = 10
_PAIRS_INTEGRATED_AT_ONCE, _PAIRS_SAMPLED_AT_ONCE = 12_000, 2000
# It bounds the last coefficient of each step's polynomial; the peaks come out some ten times better.
_TOLERANCE = 1e-2

Tables = dict[Quantity, np.ndarray]
"""Each quantity's peaks, of shape (outputs or devices, disturbances)."""


def integrated_tables(
    grid_model: GridModel,
    timing: Timing,
    quantities: Sequence[Quantity],
    sites: Sequence[Site],
    gains: np.ndarray,
) -> Tables:
    """The peaks of each input, by integration."""
    loop = SparseLoop.of(grid_model, sites, gains).for_responses()
    system, rows = loop.system, {quantity: loop.rows(quantity) for quantity in quantities}
    fastest, backwards = rate_bound(system), system.C.shape[0] < system.B.shape[1]
    if backwards:
        J, B, C = sparse.csc_array(system.J.T), sparse.csc_array(system.C.T), sparse.csr_array(system.B.T)
        system = Descriptor(system.E, J, B, C)
        loop = replace(loop, system=system, frequency_count=C.shape[0])
    stepper = Collocation(loop, fastest, tolerance=_TOLERANCE)
    width, parts = max(_PAIRS_INTEGRATED_AT_ONCE // system.C.shape[0], 1), []
    for start in range(0, system.B.shape[1], width):
        curves = stepper.curves(timing.horizon_s, slice(start, start + width))
        parts.append(_highest(quantities, timing, curves.extremes))
    whole = {quantity: np.hstack([part[quantity] for part in parts]) for quantity in quantities}
    return {quantity: (table.T if backwards else table)[rows[quantity]] for quantity, table in whole.items()}


def step_tables(
    grid_model: GridModel,
    timing: Timing,
    quantities: Sequence[Quantity],
    sites: Sequence[Site],
    gains: np.ndarray,
) -> Tables:
    """The peaks of each input, from samples."""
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
    def rows(quantity: Quantity) -> np.ndarray:
        return np.arange(samples.shape[1])[loop.rows(quantity, frequencies)]

    def extremes(quantity: Quantity, timing: Timing) -> Extremes:
        own, kernel = samples[:, loop.rows(quantity, frequencies)], _kernel(timing, quantity)
        pairs = own.reshape(len(own), -1)
        found = np.zeros((2, pairs.shape[1]))
        for start in range(0, pairs.shape[1], _PAIRS_SAMPLED_AT_ONCE):
            part = slice(start, start + _PAIRS_SAMPLED_AT_ONCE)
            found[:, part] = Extremes.of([(kernel @ np.vstack([pairs[:, part].real, pairs[:, part].imag])).T])
        return Extremes(*found.reshape(2, *own.shape[1:]))

    return _highest(quantities, timing, extremes, lambda quantity: rows(quantity).tobytes())


def _highest(
    quantities: Sequence[Quantity],
    timing: Timing,
    extremes: Callable[[Quantity, Timing], Extremes],
    outputs: Callable[[Quantity], bytes] = lambda quantity: b"",
) -> Tables:
    """The table of each quantity's peaks.

    Quantities that read the same ``outputs`` in the same way, as nadir and zenith do, share one search.
    """
    known: dict[object, Extremes] = {}
    tables = {}
    for quantity in quantities:
        key = outputs(quantity), tuple(timing.terms(quantity)), timing.fixed_time_s(quantity)
        if key not in known:
            known[key] = extremes(quantity, timing)
        tables[quantity] = known[key].highest(quantity)
    return tables


@functools.cache
def _kernel(timing: Timing, quantity: Quantity) -> np.ndarray:
    """The map from the samples' real and imaginary parts to the quantity at each of many times."""
    way, terms = inversion(timing.horizon_s), timing.terms(quantity)
    curves = Curves(
        way.lengths, np.hstack([way.weights(quantity).real, -way.weights(quantity).imag])[:, None]
    )
    times = curves.grid(quantity, timing, _POINTS_PER_STEP)
    return np.ascontiguousarray(curves.sampled(terms, times)[0].T)
