"""A linear program assembled block by block, and its solution by HiGHS from the last program's basis."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import highspy
import numpy as np

from ..errors import NumericalError

_BASIC, _AT_LOWER = highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kLower
# These programs are small. Without HiGHS's heuristics and restarts it finds the same in half the time.
_BITS, _DECIMALS = 32, 12
_FOR_WHOLE_UNITS = {
    "mip_rel_gap": 1e-4,
    "mip_max_nodes": 300,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
    },
}


class LinearProgram:
    """``min cost · x`` with ``A x <= upper`` and bounds on x. Keys name columns and rows across programs."""

    def __init__(self) -> None:
        self.column_keys: list[Hashable] = []
        self.row_keys: list[Hashable] = []
        self.cost, self.lower, self.upper = np.zeros(0), np.zeros(0), np.zeros(0)
        self.integers: list[int] = []
        self._columns: list[np.ndarray] = []
        self._values: list[np.ndarray] = []
        self._row_upper: list[np.ndarray] = []

    def add_columns(
        self,
        keys: Sequence[Hashable],
        cost: np.ndarray | float,
        lower: np.ndarray | float,
        upper: np.ndarray | float = np.inf,
        are_whole: bool = False,
    ) -> np.ndarray:
        ones = np.ones(len(keys))
        self.integers += range(len(self.cost), len(self.cost) + len(keys) * are_whole)
        self.column_keys += keys
        self.cost = np.concatenate([self.cost, cost * ones])
        self.lower = np.concatenate([self.lower, lower * ones])
        self.upper = np.concatenate([self.upper, upper * ones])
        return np.arange(len(self.cost) - len(keys), len(self.cost))

    def add_rows(
        self, keys: Sequence[Hashable], columns: np.ndarray, values: np.ndarray, upper: np.ndarray | float
    ) -> slice:
        """Add rows. ``columns`` and ``values`` broadcast to the shape (rows, entries in each row)."""
        shape = (len(keys), columns.shape[-1])
        self.row_keys += keys
        self._columns.append(np.broadcast_to(columns, shape))
        self._values.append(np.broadcast_to(values, shape))
        self._row_upper.append(np.broadcast_to(upper, shape[:1]))
        return slice(len(self.row_keys) - len(keys), len(self.row_keys))

    def digest(self) -> bytes:
        """A hash of every number, which equal programs share."""
        rows = (*self._columns, *self._values, *self._row_upper)
        found = hashlib.sha256()
        for part in (self.cost, self.lower, self.upper, np.array(self.integers), *rows):
            found.update(repr(part.shape).encode() + part.tobytes())
        return found.digest()

    def pass_to(self, highs: highspy.Highs) -> None:
        lengths = np.concatenate([np.full(len(block), block.shape[1]) for block in self._columns])
        row_upper = np.concatenate(self._row_upper)
        values = np.concatenate([block.ravel() for block in self._values])
        # HiGHS ignores a row with NaN, and never returns from such a cost.
        bounds = np.concatenate([self.lower, self.upper, row_upper])
        if not (np.isfinite(values).all() and np.isfinite(self.cost).all()) or np.isnan(bounds).any():
            raise NumericalError("the linear program holds a figure or a sensitivity that is not finite")
        cost = self.cost
        if self.integers:  # Of equally cheap plans, the last bit of any number decides which is found.
            cost, row_upper, values = map(_coarsened, (cost, row_upper, values))
        highs.clearModel()
        highs.addVars(len(self.cost), self.lower, self.upper)
        highs.changeColsCost(len(self.cost), np.arange(len(self.cost), dtype=np.int32), cost)
        kinds = np.full(len(self.integers), highspy.HighsVarType.kInteger.value, dtype=np.uint8)
        highs.changeColsIntegrality(len(kinds), np.array(self.integers, dtype=np.int32), kinds)
        status = highs.addRows(
            len(lengths),
            np.full(len(lengths), -np.inf),
            row_upper,
            int(lengths.sum()),
            (np.cumsum(lengths) - lengths).astype(np.int32),
            np.concatenate([block.ravel() for block in self._columns]).astype(np.int32),
            values,
        )
        if status == highspy.HighsStatus.kError:
            raise NumericalError("HiGHS refused the linear program: a sensitivity is too large")


@dataclass(frozen=True)
class Optimum:
    x: np.ndarray
    multipliers: np.ndarray  # By row, and not negative: the fall in cost for one more unit of its bound.
    is_proved: bool = True  # Unless the search for whole units ran out of nodes.


class Solver:
    """Solves a sequence of similar programs, starting each from the basis of the one before."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        options: dict[str, bool | float | str] = {
            "output_flag": False,
            "presolve": "off",
            "solver": "simplex",
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
        }
        for option, value in options.items():
            self._highs.setOptionValue(option, value)
        self._column_status: dict[Hashable, highspy.HighsBasisStatus] = {}
        self._row_status: dict[Hashable, highspy.HighsBasisStatus] = {}

    def solve(self, program: LinearProgram) -> Optimum:
        if program.integers:
            return _whole_optimum(program)
        highs = self._highs
        program.pass_to(highs)
        if self._column_status:
            basis = highspy.HighsBasis()
            basis.col_status = [self._column_status.get(key, _AT_LOWER) for key in program.column_keys]
            basis.row_status = [self._row_status.get(key, _BASIC) for key in program.row_keys]
            basis.alien = True  # HiGHS repairs a basis that rows have left or joined.
            highs.setBasis(basis)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs = _run_afresh(program)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            status = highs.modelStatusToString(highs.getModelStatus())
            raise NumericalError(f"HiGHS could not solve the linear program: {status}")
        basis, solution = highs.getBasis(), highs.getSolution()
        self._column_status = dict(zip(program.column_keys, basis.col_status, strict=True))
        self._row_status = dict(zip(program.row_keys, basis.row_status, strict=True))
        return Optimum(np.array(solution.col_value), np.maximum(-np.array(solution.row_dual), 0.0))


def _run_afresh(program: LinearProgram, **options: float) -> highspy.Highs:
    """Solve with HiGHS's own presolve, scaling and tolerances, which cope with programs that ours do not."""
    highs = highspy.Highs()
    for option, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(option, value)
    program.pass_to(highs)
    highs.run()
    return highs


def _whole_optimum(program: LinearProgram) -> Optimum:
    """Solve an integer program.

    It has no multipliers. The search is bounded by nodes, not time, so that every run gives the same.
    """
    highs = _run_afresh(program, **_FOR_WHOLE_UNITS)
    solution = highs.getSolution()
    if not solution.value_valid:
        status = highs.modelStatusToString(highs.getModelStatus())
        raise NumericalError(f"HiGHS found no whole units for the linear program: {status}")
    is_proved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Optimum(np.array(solution.col_value), np.zeros(len(program.row_keys)), is_proved)


def _coarsened(values: np.ndarray) -> np.ndarray:
    """The values to about ten digits, which every BLAS kernel agrees on."""
    mantissas, exponents = np.frexp(np.round(values, _DECIMALS))
    return np.ldexp(np.round(mantissas * 2.0**_BITS), exponents - _BITS)
