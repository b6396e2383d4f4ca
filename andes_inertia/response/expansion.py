"""Partial fractions of a system, ``H(s) = D + Σ_k c_k b_kᵀ / (s - λ_k)``, that can be trusted.

Eigenvectors give them directly unless the matrix is (nearly) defective, as it is with T1 = T2. Then the
terms are huge and cancel, and a sensitivity, which multiplies two such sums, loses every digit. There each
ill-conditioned cluster of eigenvalues is split off as a Schur block T, and expanded as ``T + εP`` for four
values of ε: a generic P parts the eigenvalues, and Richardson's weighted sum is off by O(ε⁴) only.
Every expansion is compared with a direct solve before it is used.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from ..errors import NumericalError
from .statespace import StateSpace

_PROBE_FREQUENCY = 1.0 + 3.0j
_SLOWEST_RATE = 0.01
# How far a cluster reaches, relative to its rate, and the condition from which an eigenvalue needs one.
_ATTEMPTS = ((0.02, 1e5), (0.1, 1e3), (0.3, 1e2))
_SPLITS = (4e-3, 2e-2)
_RICHARDSON_WEIGHTS = {0.5: 2 / 3, -0.5: 2 / 3, 1.0: -1 / 6, -1.0: -1 / 6}
_GOOD, _ACCEPTABLE = 1e-5, 1e-4


@dataclass(frozen=True)
class Expansion:
    """Poles (n), with ``left = C V`` (outputs, n) and ``right = V⁻¹ B`` (n, inputs)."""

    poles: np.ndarray
    left: np.ndarray
    right: np.ndarray
    D: np.ndarray
    weight: float = 1.0

    @cached_property
    def upper(self) -> np.ndarray:
        """The real poles and one of each conjugate pair: a real sum needs no more."""
        return np.flatnonzero(self.poles.imag >= 0)

    @cached_property
    def multiplicity(self) -> np.ndarray:
        """How many poles each of ``upper`` stands for."""
        return np.where(self.poles[self.upper].imag > 0, 2.0, 1.0)


@dataclass(frozen=True)
class _Probe:
    """The transfer function at one frequency, by a direct solve, and the size of each output."""

    value: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, system: StateSpace) -> "_Probe":
        states = np.linalg.solve(_PROBE_FREQUENCY * np.eye(system.order) - system.A, system.B)
        value = system.C @ states
        # An output that no input reaches, as on another island, is judged by what it could have been.
        possible = np.abs(system.C).sum(axis=1) * np.abs(states).max(initial=0.0)
        return cls(value, np.maximum(np.abs(value).max(axis=1, initial=0.0), 1e-4 * possible + 1e-300))


def expand(system: StateSpace) -> tuple[np.ndarray, list[Expansion]]:
    """The eigenvalues, and expansions whose weighted sum is the system's transfer function."""
    probe = _Probe.of(system)
    best = [_diagonalise(system)]
    eigenvalues, least = best[0].poles, _error(best, probe)
    if least <= _GOOD:
        return eigenvalues, best

    for reach, worst_condition in _ATTEMPTS:
        rest, clusters = _split_off_clusters(system, reach, worst_condition)
        common = _diagonalise(rest)
        for split in _SPLITS:
            parts = [
                _joined([common, *(_parted(block, size * split) for block in clusters)], weight)
                for size, weight in _RICHARDSON_WEIGHTS.items()
            ]
            error = _error(parts, probe)
            if error < least:
                best, least = parts, error
            if least <= _GOOD:
                return eigenvalues, best
    if not least <= _ACCEPTABLE:
        raise NumericalError("the closed loop is too close to defective for its response to be computed")
    return eigenvalues, best


def _split_off_clusters(
    system: StateSpace, reach: float, worst_condition: float
) -> tuple[StateSpace, list[StateSpace]]:
    """The system as a sum: one part for each cluster with an ill-conditioned eigenvalue, and the rest."""
    A, (scale, _) = linalg.matrix_balance(system.A, permute=False, separate=True)
    T, Q = linalg.schur(A)
    rest = StateSpace(T, Q.T @ (system.B / scale[:, None]), (system.C * scale) @ Q, system.D)
    poles, left, right = linalg.eig(T, left=True)
    is_ill = np.abs(np.sum(left.conj() * right, axis=0)) * worst_condition < 1
    folded = poles.real + 1j * np.abs(poles.imag)
    near = np.abs(folded[:, None] - folded) < reach * _rate(poles)
    cluster_of = connected_components(near, directed=False)[1]

    clusters = []
    for cluster in np.unique(cluster_of[is_ill]):

        def is_member(real: float, imag: float, cluster: int = cluster) -> bool:
            return bool(cluster_of[np.abs(folded - complex(real, abs(imag))).argmin()] == cluster)

        try:
            T, Q, size = linalg.schur(rest.A, sort=is_member)
        except (
            linalg.LinAlgError
        ):  # Too close to its neighbours to be reordered; a wider reach will join them.
            continue
        B, C, own, other = Q.T @ rest.B, rest.C @ Q, slice(size), slice(size, None)
        X = np.zeros((size, len(T) - size))
        if X.size:
            X, shrunk, _ = linalg.lapack.dtrsyl(T[own, own], T[other, other], -T[own, other], isgn=-1)
            X = X / shrunk
        if size:
            clusters.append(
                StateSpace(T[own, own], B[own] - X @ B[other], C[:, own], np.zeros_like(system.D))
            )
        rest = StateSpace(T[other, other], B[other], C[:, other] + C[:, own] @ X, system.D)
    return rest, clusters


def _rate(poles: np.ndarray) -> np.ndarray:
    """How far a pole can move before its response changes much."""
    return np.maximum(np.abs(poles.real), _SLOWEST_RATE)


def _parted(block: StateSpace, split: float) -> Expansion:
    """The block's expansion after a perturbation that changes its resolvent by about ``split``."""
    poles = np.linalg.eigvals(block.A)
    slowest = poles[poles.real.argmax()]
    room = linalg.svdvals((slowest + _rate(slowest)) * np.eye(block.order) - block.A)[-1]
    P = np.linalg.qr(np.random.default_rng(0).standard_normal(block.A.shape))[0]
    return _diagonalise(replace(block, A=block.A + split * room * P))


def _joined(parts: list[Expansion], weight: float) -> Expansion:
    return Expansion(
        np.concatenate([part.poles for part in parts]),
        np.hstack([part.left for part in parts]),
        np.vstack([part.right for part in parts]),
        parts[0].D,
        weight,
    )


def _diagonalise(system: StateSpace) -> Expansion:
    poles, vectors = np.linalg.eig(system.A)
    # A conjugate pair stands side by side, so real arithmetic on its real and imaginary parts will do.
    first = np.flatnonzero(poles.imag > 0)
    parts = vectors.real.copy()
    parts[:, first + 1] = vectors.imag[:, first]
    with np.errstate(all="ignore"):
        try:
            right = np.linalg.solve(parts, system.B).astype(complex)
        except np.linalg.LinAlgError:
            right = np.full(system.B.shape, np.nan, dtype=complex)
        right[first] = (right[first] - 1j * right[first + 1]) / 2
    left = (system.C @ parts).astype(complex)
    left[:, first] += 1j * left[:, first + 1]
    left[:, first + 1], right[first + 1] = left[:, first].conj(), right[first].conj()
    return Expansion(poles.astype(complex), left, right, system.D)


def _error(expansions: list[Expansion], probe: _Probe) -> float:
    """Relative error to expect in a product of two transfer functions, for the worst output."""
    total, size, cancellation = np.zeros_like(probe.value), probe.size, 0.0
    with np.errstate(all="ignore"):
        for part in expansions:
            scaled = part.right / (_PROBE_FREQUENCY - part.poles[:, None])
            total += part.weight * part.left @ scaled
            terms = np.abs(part.left) @ np.abs(scaled).max(axis=1, initial=0.0)
            cancellation = max(cancellation, (terms / size).max(initial=0.0))
        mismatch = (np.abs(total - probe.value).max(axis=1, initial=0.0) / size).max(initial=0.0)
        error = 10 * (mismatch + np.finfo(float).eps * cancellation**2)
    return float(error) if np.isfinite(error) else np.inf
