"""The transfer matrix from the network's equations alone, against a dense solve of the whole."""

import numpy as np
import pytest
from scipy import linalg, sparse

from andes_inertia.response.descriptor import Descriptor
from andes_inertia.response.large.condensed import transfer_of

pytestmark = pytest.mark.quick

NETWORK = 16


def with_devices(seed, spoil=lambda J, E: None):
    """A full network, and five devices of three unknowns that each see one to three of its own."""
    generator = np.random.default_rng(seed)
    J = linalg.block_diag(*(generator.standard_normal((size, size)) for size in (NETWORK, *[3] * 5)))
    for first in range(NETWORK, len(J), 3):
        seen = generator.choice(NETWORK, generator.integers(1, 4), replace=False)
        J[first + 1, seen], J[seen, first] = generator.standard_normal((2, len(seen)))
    E = np.r_[np.zeros(NETWORK), np.tile([1.0, 2.0, 0.0], 5)]
    spoil(J, E)
    B = sparse.csc_array(np.eye(len(J))[:, :7])
    return Descriptor(E, sparse.csc_array(J), B, sparse.csr_array(np.eye(len(J))[-20::2]))


def holds_a_bus(J, E):
    J[-1], J[-1, 0], J[:, -1], J[0, -1] = 0.0, 1.0, 0.0, 1.0


def sees_every_bus(J, E):
    J[-1, :NETWORK] = 1.0


def is_singular_alone(J, E):
    E[-3:], J[-3:, -3:] = 0.0, [[1.0, 2.0, 3.0], [0.1, 0.7, 0.3], [1.1, 2.7, 3.3]]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("spoil", "kept"),
    [(lambda J, E: None, 0), (holds_a_bus, 1), (sees_every_bus, 3), (is_singular_alone, None)],
    ids=["plain", "holds", "sees", "singular"],
)
def test_every_part_is_that_of_the_whole_system(seed, spoil, kept):
    system, s = with_devices(seed, spoil), 0.3 + 2j
    true = system.C @ np.linalg.solve(system.pencil(s).toarray(), system.B.toarray())
    transfer = transfer_of(system, range(NETWORK))(s)
    assert kept is None or transfer.B.shape[0] == NETWORK + kept
    for rows, columns in ((slice(None), slice(2, None)), (slice(8, None), slice(None)), (slice(0), slice(3))):
        assert transfer.part(rows, columns) == pytest.approx(true[rows, columns], rel=1e-8, abs=1e-10)
