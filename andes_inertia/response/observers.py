"""Adding to an expansion the states that only watch the loop: the sensors of the sites that have no device.

They move no mode, so they stay out of the eigendecomposition, whose cost is cubic and which their repeated
poles would make defective. Their signals are needed all the same, for the gradients at those sites.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ..errors import NumericalError
from .expansion import Expansion, expand
from .statespace import StateSpace

# A watcher's time is stretched a little, so that it shares no pole with the loop. One that repeats a pole of
# its own is stretched more, each state differently, and once each way: the mean is then off by the square.
_APART, _PARTING = 1e-6, 5e-4
_REPEATED = 1e-4
# No stretch moves an integrator's pole off the loop's own at zero, so its states leak, once each way, in 1/s.
_LEAK = 3e-4


def expand_watched(
    system: StateSpace, watchers: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray, list[Expansion]]:
    """The loop's eigenvalues, the watchers', and the expansions of the whole system.

    Each of ``watchers`` holds the places of states that drive only each other.
    """
    if not watchers:
        eigenvalues, parts = expand(system)
        return eigenvalues, np.zeros(0, dtype=complex), parts
    A, B, C, D = system.A, system.B, system.C, system.D
    z = np.concatenate(watchers)
    x = np.setdiff1d(np.arange(system.order), z)
    driven = z[A[np.ix_(z, x)].any(axis=1)]
    direct = np.vstack([D, np.zeros((len(driven), D.shape[1]))])
    try:
        eigenvalues, parts = expand(
            StateSpace(A[np.ix_(x, x)], B[x], np.vstack([C, A[driven]])[:, x], direct)
        )
    except (
        NumericalError
    ):  # An unregulated grid's angles have a double pole, which only a whole sensor cancels.
        return expand_watched(system, [])

    own = [np.linalg.eigvals(A[np.ix_(states, states)]) for states in watchers]
    modal = [_modal(A[np.ix_(states, states)], poles) for states, poles in zip(watchers, own, strict=True)]
    poles = np.concatenate([each[0] for each in modal])
    left = np.hstack([C[:, states] @ each[1] for states, each in zip(watchers, modal, strict=True)])
    into = linalg.block_diag(*(each[2] for each in modal))
    right, from_loop = into @ B[z], into[:, np.isin(z, driven)]

    def joined(part: Expansion) -> Expansion:
        following = from_loop @ part.left[len(C) :] / (part.poles - poles[:, None])
        return replace(
            part,
            poles=np.r_[part.poles, poles],
            left=np.hstack([part.left[: len(C)] + left @ following, left]),
            right=np.vstack([part.right, right - following @ part.right]),
            D=D,
        )

    return eigenvalues, np.concatenate(own).astype(complex), [joined(part) for part in parts]


def _modal(A: np.ndarray, poles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Poles p, V and W with ``(s - A)⁻¹ ≈ V diag(1 / (s - p)) W``, exactly so at s = 0 if no pole is."""
    repeats = (np.abs(poles[:, None] - poles) < _REPEATED * np.abs(poles)).sum() > len(poles)
    uneven = _PARTING * (np.arange(len(A)) - (len(A) - 1.5) / 2)
    integrates = (np.abs(poles) < _LEAK).any()
    stretches = [1 + uneven, 1 - uneven] if repeats or integrates else [np.full(len(A), 1 + _APART)]
    leak = np.diag(integrates * _LEAK * (1 + np.arange(len(A)) / len(A)))
    changed = (stretch[:, None] * A - sign * leak for stretch, sign in zip(stretches, (1, -1), strict=False))
    values, vectors = zip(*map(np.linalg.eig, changed), strict=True)
    inverses = [np.linalg.inv(V) * stretch for V, stretch in zip(vectors, stretches, strict=True)]
    return np.concatenate(values).astype(complex), np.hstack(vectors) / len(vectors), np.vstack(inverses)
