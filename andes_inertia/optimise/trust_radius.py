"""How far from the incumbent a plan is trusted, once others have failed with no figure to show for it.

A slip says nothing of how near it came to passing. So, as in a trust region, the next plan goes only half as
far as any that failed: in the rating that it gives up, and in the rating that it moves to other sites.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from .highs import LinearProgram


@dataclass(frozen=True)
class TrustRadius:
    """The distance from the incumbent within which no plan has failed.

    ``failures`` has a row of units for each failed plan. ``size`` is that of each site's unit.
    """

    incumbent: np.ndarray
    failures: np.ndarray
    size: np.ndarray

    def risk(self, plans: np.ndarray) -> np.ndarray:
        """Each plan's risk of failing.

        0 within the radius, else up to 1: least for plans that keep the rating, where none has failed.
        """
        if not len(self.failures):
            return np.zeros(len(plans))
        total, (deficits, moves) = max(self.size @ self.incumbent, self.size.min()), self._steps(plans)
        is_beyond = (self._radii + 1e-9 < np.array([deficits, moves]).T).any(axis=1)
        novelty = cdist(plans * self.size, self.failures * self.size, "cityblock").min(axis=1) / total
        return is_beyond * (np.tanh(4 * np.maximum(deficits, 0.0) / total) + 1 / (1 + novelty)) / 2

    def is_part_of_a_failure(self, plans: np.ndarray) -> np.ndarray:
        """Whether each plan is contained in one that failed."""
        found = np.zeros(plans.shape[:-1], dtype=bool)
        for failed in self.failures:
            found |= (plans <= failed).all(axis=-1)
        return found

    def add_rows(self, program: LinearProgram, counts: np.ndarray, price: float) -> None:
        """Keep the program's ``counts`` within the radius, or pay the ``price`` for each unit beyond."""
        sites, size, unit = [*range(len(counts))], self.size / self.size.min(), self.size.min()
        beyond, added = program.add_columns(["beyond"], price, 0.0), program.add_columns(sites, 0.0, 0.0)
        program.add_rows(sites, np.column_stack([counts, added]), np.array([1.0, -1.0]), self.incumbent)
        deficit, moved = self._radii / unit
        program.add_rows(
            ["deficit"], np.r_[counts, beyond], -np.r_[size, 1.0], deficit - size @ self.incumbent
        )
        program.add_rows(["moved"], np.r_[added, beyond], np.r_[size, -1.0], moved)

    @cached_property
    def _radii(self) -> np.ndarray:
        deficits, moves = self._steps(self.failures)
        # Each failure is blamed on the larger of its two steps.
        blamed = deficits[deficits >= moves], moves[moves > deficits]
        least = (each[each > 1e-9].min(initial=np.inf) / 2 for each in blamed)
        return np.maximum(list(least), [0.0, self.size.max()])

    def _steps(self, plans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        added, taken = (np.maximum(sign * (plans - self.incumbent), 0.0) @ self.size for sign in (1, -1))
        return taken - added, np.minimum(added, taken)
