"""Sparse solves with ``sE - J``, and what they tell of a system without eliminating its algebraic part."""

from collections import deque

import numpy as np
from scipy import sparse

from ..descriptor import Descriptor
from ..sparse_lu import KluPattern, Solve, by_superlu

_UNKNOWNS_WORTH_KLU = 400
_INSTANT_S = 1e-8
_POWER_ITERATIONS = 40
_POINTS_ON_CIRCLE = 8
_CIRCLE_OVER_SPECTRUM = 10.0


class Resolvent:
    """``(sE - J)⁻¹``. It cannot be pickled, so nothing that lasts may hold one."""

    def __init__(self, system: Descriptor, s: complex, is_precise: bool = False) -> None:
        self._E, self._states = system.E, np.flatnonzero(system.E)
        self._type = np.result_type(s, float)
        is_quick = len(system.E) >= _UNKNOWNS_WORTH_KLU and not is_precise
        self._solve = _by_klu(system, s) if is_quick else by_superlu(system.pencil(s))

    def solve(self, columns: np.ndarray, transposed: bool = False) -> np.ndarray:
        columns = np.asfortranarray(columns, dtype=self._type)
        return self._solve(columns, transposed) if columns.size else columns

    def of_states(self, vector: np.ndarray) -> np.ndarray:
        """``(s - A)⁻¹ vector``, where A is the state matrix."""
        whole = np.zeros(len(self._E), dtype=self._type)
        whole[self._states] = self._E[self._states] * vector
        return self.solve(whole)[self._states]


_patterns: deque[tuple[sparse.csc_array, KluPattern]] = deque(maxlen=2)


def _by_klu(system: Descriptor, s: complex) -> Solve:
    """The pencil at s, factorised by KLU.

    The latest pencils are ordered once for all values of s. An entry's imaginary part is that of E.
    """
    if (pattern := next((own for J, own in _patterns if J is system.J), None)) is None:
        pattern = KluPattern(system.pencil(1j))
        _patterns.append((system.J, pattern))
    return pattern.factorised(pattern.entries.data.real + s * pattern.entries.data.imag)


def rate_bound(system: Descriptor) -> float:
    """Twice the largest modulus of an eigenvalue, by power iteration; the factor covers its error."""
    resolvent = Resolvent(system, 1 / _INSTANT_S, is_precise=True)
    vector, growths = np.random.default_rng(0).standard_normal(system.order), []
    for _ in range(_POWER_ITERATIONS):
        # The first solve removes what breaks a constraint; the second is an implicit Euler step.
        vector = resolvent.of_states(vector) / _INSTANT_S
        vector = (resolvent.of_states(vector) / _INSTANT_S - vector) / _INSTANT_S
        growths.append(max(float(np.linalg.norm(vector)), 1e-30))
        vector /= growths[-1]
    return max(2 * float(np.exp(np.log(growths[_POWER_ITERATIONS // 2 :]).mean())), 1.0)


def first_instant(system: Descriptor, fastest: float) -> tuple[np.ndarray, np.ndarray]:
    """Every variable's jump, and its rate, just after a unit step of each input.

    They are the terms in 1 and 1/s of ``(sE - J)⁻¹ B``, taken on a circle far outside the spectrum.
    """
    inputs = system.B.toarray()
    jump, rate = np.zeros_like(inputs), np.zeros_like(inputs)
    angles = 2 * np.pi * (np.arange(_POINTS_ON_CIRCLE // 2) + 0.5) / _POINTS_ON_CIRCLE
    for s in _CIRCLE_OVER_SPECTRUM * fastest * np.exp(1j * angles):
        response = Resolvent(system, s).solve(inputs) / len(angles)
        jump += response.real
        rate += (s * response).real
    return jump, rate
