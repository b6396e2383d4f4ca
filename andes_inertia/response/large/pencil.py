"""Sparse solves with ``sE - J``, and what they tell of a system without eliminating its algebraic part."""

from collections import deque
from collections.abc import Callable
from typing import Any

import kvxopt
import numpy as np
from kvxopt import klu
from scipy import sparse
from scipy.sparse.linalg import splu

from ...errors import NumericalError
from ..descriptor import Descriptor

Solve = Callable[[np.ndarray, str], np.ndarray]

_UNKNOWNS_WORTH_KLU = 400
_INSTANT_S = 1e-8
_SINGULAR = "the linearised equations are singular"
_POWER_ITERATIONS = 40
_POINTS_ON_CIRCLE = 8
_CIRCLE_OVER_SPECTRUM = 10.0


class Resolvent:
    """``(sE - J)⁻¹``. It cannot be pickled, so nothing that lasts may hold one.

    KLU is some three times as fast on a large grid, but pivots less than SuperLU, which is kept where the
    last digits count.
    """

    def __init__(self, system: Descriptor, s: complex, is_precise: bool = False) -> None:
        self._E, self._states = system.E, np.flatnonzero(system.E)
        self._type = np.result_type(s, float)
        is_quick = len(system.E) >= _UNKNOWNS_WORTH_KLU and not is_precise
        try:
            self._solve = _pattern(system).factorised(s) if is_quick else _by_superlu(system, s)
        except (RuntimeError, ArithmeticError) as error:
            raise NumericalError(_SINGULAR) from error

    def solve(self, columns: np.ndarray, transposed: bool = False) -> np.ndarray:
        columns = np.asfortranarray(columns, dtype=self._type)
        return self._solve(columns, "T" if transposed else "N") if columns.size else columns

    def of_states(self, vector: np.ndarray) -> np.ndarray:
        """``(s - A)⁻¹ vector``, where A is the state matrix."""
        whole = np.zeros(len(self._E), dtype=self._type)
        whole[self._states] = self._E[self._states] * vector
        return self.solve(whole)[self._states]


class _Pattern:
    """A pencil's entries, ordered once for all values of s."""

    def __init__(self, system: Descriptor) -> None:
        self.of = system.J
        both = (sparse.diags_array(1j * system.E) - system.J).tocsc()
        both.sort_indices()
        self._entries, self._analysed = both.tocoo(), dict[bool, tuple[Any, Any]]()

    def factorised(self, s: complex) -> Solve:
        entries = self._entries
        values = kvxopt.matrix(entries.data.real + s * entries.data.imag)
        if (is_complex := values.typecode == "z") not in self._analysed:
            places = (kvxopt.matrix(each.astype(int)) for each in (entries.row, entries.col))
            matrix = kvxopt.spmatrix(values, *places, entries.shape)
            self._analysed[is_complex] = matrix, klu.symbolic(matrix)
        matrix, symbolic = self._analysed[is_complex]
        matrix.V = values
        return _by_klu(matrix, symbolic)


def factorised(matrix: sparse.sparray) -> Solve:
    """For a matrix that is no pencil."""
    entries = matrix.tocoo()
    places = (kvxopt.matrix(each.astype(int)) for each in (entries.row, entries.col))
    own = kvxopt.spmatrix(kvxopt.matrix(entries.data), *places, entries.shape)
    try:
        return _by_klu(own, klu.symbolic(own))
    except (RuntimeError, ArithmeticError) as error:
        raise NumericalError(_SINGULAR) from error


def _by_klu(matrix: Any, symbolic: Any) -> Solve:
    numeric = klu.numeric(matrix, symbolic)

    def solve(columns: np.ndarray, transposed: str) -> np.ndarray:
        solved = kvxopt.matrix(columns)
        klu.solve(matrix, symbolic, numeric, solved, trans=transposed)
        return np.asarray(solved).reshape(columns.shape, order="F")

    return solve


_patterns: deque[_Pattern] = deque(maxlen=2)


def _pattern(system: Descriptor) -> _Pattern:
    if (pattern := next((each for each in _patterns if each.of is system.J), None)) is None:
        _patterns.append(pattern := _Pattern(system))
    return pattern


def _by_superlu(system: Descriptor, s: complex) -> Solve:
    # A grid's pattern is nearly symmetric, and its supernodes are too small to pay.
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.01, "relax": 1, "panel_size": 1}
    return splu(system.pencil(s), **options, options={"SymmetricMode": True}).solve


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
