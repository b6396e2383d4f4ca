"""Sparse LU factors, by KLU or by SuperLU.

KLU is some three times as fast on a large grid, but pivots less than SuperLU, which is kept for small
matrices and where the last digits count. Factors cannot be pickled, so nothing that lasts may hold any.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import kvxopt
import numpy as np
from kvxopt import klu
from scipy import sparse
from scipy.sparse.linalg import splu

from ..errors import NumericalError

# A grid's pattern is nearly symmetric, and its supernodes are too small to pay.
_SUPERLU = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.01, "relax": 1, "panel_size": 1}


class Solve(Protocol):
    """The solution for each of the columns, which have the matrix's type."""

    def __call__(self, columns: np.ndarray, transposed: bool = False) -> np.ndarray: ...


class KluPattern:
    """The places of a matrix's entries, which KLU orders once for all values that they may take."""

    def __init__(self, matrix: sparse.sparray) -> None:
        by_column = sparse.csc_array(matrix, copy=True)
        by_column.sum_duplicates()
        self.entries, self._analysed = by_column.tocoo(), dict[str, tuple[Any, Any]]()

    def factorised(self, values: np.ndarray) -> Solve:
        """The factors of the matrix with these values in place of ``entries.data``."""
        own, entries = kvxopt.matrix(values), self.entries
        with _unless_singular():
            if own.typecode not in self._analysed:
                places = (kvxopt.matrix(each.astype(int)) for each in (entries.row, entries.col))
                matrix = kvxopt.spmatrix(own, *places, entries.shape)
                self._analysed[own.typecode] = matrix, klu.symbolic(matrix)
            matrix, symbolic = self._analysed[own.typecode]
            matrix.V = own
            numeric = klu.numeric(matrix, symbolic)

        def solve(columns: np.ndarray, transposed: bool = False) -> np.ndarray:
            solved = kvxopt.matrix(columns)
            klu.solve(matrix, symbolic, numeric, solved, trans="T" if transposed else "N")
            return np.asarray(solved).reshape(columns.shape, order="F")

        return solve


def by_klu(matrix: sparse.sparray) -> Solve:
    pattern = KluPattern(matrix)
    return pattern.factorised(pattern.entries.data)


def by_superlu(matrix: sparse.csc_array) -> Solve:
    with _unless_singular():
        factors = splu(matrix, **_SUPERLU, options={"SymmetricMode": True})
    return lambda columns, transposed=False: factors.solve(columns, "T" if transposed else "N")


@contextmanager
def _unless_singular() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ArithmeticError) as error:
        raise NumericalError("the linearised equations are singular") from error
