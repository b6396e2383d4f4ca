"""The ratio of simulated to linear peaks at plans that were not simulated, by kriging its logarithm.

The variogram is the distance itself, so along a line of plans this is the secant between the nearest two, and
there is no length to tune. A plan's coordinates are the logarithms of each technology's units, since
saturation and load relief go by those, and of each site's. How much the sites count is chosen by leaving each
plan out.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

_SITE_WEIGHTS = (0.15, 0.02, 0.7)
_FEWEST_FOR_AN_ERROR = 4


class Kriging:
    """An interpolator of log ratios between the simulated plans.

    ``tables`` are log ratios of shape (plans, outputs, disturbances), with NaN where there was no run.

    ``tops`` has, for each table, the output with the highest peak, by plan and disturbance.
    """

    def __init__(
        self, plans: np.ndarray, kinds: np.ndarray, tables: Sequence[np.ndarray], tops: Sequence[np.ndarray]
    ) -> None:
        self._plans, self._tables = plans, tables
        self._of_kind = np.array([kinds == each for each in dict.fromkeys(kinds)], dtype=float)
        self._known = [~np.isnan(table[:, 0]) for table in tables]
        self._worst = [
            np.take_along_axis(table, top[:, None], axis=1)[:, 0]
            for table, top in zip(tables, tops, strict=True)
        ]
        self._inverses: dict[tuple[float, bytes], np.ndarray] = {}
        self._latest: dict[int, tuple[object, np.ndarray]] = {}
        self._weight = min(_SITE_WEIGHTS, key=lambda weight: round(self._left_out_error(weight), 9))
        self._coefficients = list(map(self._solved, tables, self._known))

    def at(self, number: int, plans: np.ndarray) -> np.ndarray:
        """One table's log ratios at these plans."""
        distances, coefficients = self._distances(plans, self._weight), self._coefficients[number]
        return np.round(np.tensordot(distances, coefficients[:-1], 1) + coefficients[-1], 7)

    def errors(self, number: int, plan: np.ndarray) -> np.ndarray:
        """The standard errors of one table's log ratios at one plan, by disturbance."""
        distances = self._distances(plan[None], self._weight)[0]
        errors = np.full(self._tables[number].shape[2], np.inf)
        for column, known in enumerate(self._known[number].T):
            if known.sum() >= _FEWEST_FOR_AN_ERROR:
                inverse, right = self._inverse(self._weight, known), np.append(distances[known], 1.0)
                nearest = np.argsort(right[:-1], kind="stable")[:_FEWEST_FOR_AN_ERROR]
                # The variogram's scale is that of the nearest plans' errors when each is left out.
                left_out = inverse[nearest, :-1] @ self._worst[number][known, column]
                scale = (left_out**2 / -inverse[nearest, nearest]).mean()
                errors[column] = np.sqrt(max(scale * (right @ inverse @ right), 0.0))
        return errors

    def _solved(self, table: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Dual kriging: the coefficients of the distance to each plan, and last the constant."""
        coefficients = np.zeros((len(table) + 1, *table.shape[1:]))
        for column, own in enumerate(known.T):
            if own.any():
                inverse = self._inverse(self._weight, own)
                coefficients[np.append(own, True), :, column] = inverse[:, :-1] @ table[own, :, column]
        return coefficients

    def _left_out_error(self, weight: float) -> float:
        total = 0.0
        for known, worst in zip(self._known, self._worst, strict=True):
            for own, values in zip(known.T, worst.T, strict=True):
                if own.sum() >= _FEWEST_FOR_AN_ERROR - 1:
                    inverse = self._inverse(weight, own)[:-1, :-1]
                    total += np.abs(inverse @ values[own] / np.diag(inverse)).sum()
        return total

    def _inverse(self, weight: float, known: np.ndarray) -> np.ndarray:
        if (key := (weight, known.tobytes())) not in self._inverses:
            system = np.pad(
                self._distances(self._plans[known], weight)[:, known], (0, 1), constant_values=1.0
            )
            system[-1, -1] = 0.0
            self._inverses[key] = np.linalg.inv(system)
        return self._inverses[key]

    def _distances(self, plans: np.ndarray, weight: float) -> np.ndarray:
        """The distances to the simulated plans. The last of each size is kept: every table asks the same."""

        def coordinates(each: np.ndarray) -> np.ndarray:
            return np.hstack([np.log1p(each @ self._of_kind.T), weight * np.log1p(each)])

        if (key := (weight, plans.tobytes())) != self._latest.get(len(plans), (None,))[0]:
            self._latest[len(plans)] = key, cdist(coordinates(plans), coordinates(self._plans))
        return self._latest[len(plans)][1]
