"""A limited figure that follows from the gains with no linear model."""

from collections.abc import Sequence

import numpy as np

from ..response.sites import Site


class StaticMeasure:
    """A limited figure that needs no linear model. Two that are equal give the same rows."""

    def rows(
        self, sites: Sequence[Site], gains: np.ndarray, others: Sequence[Site]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Its highest values with these devices, and their slopes, of shape (values, others, 2)."""
        raise NotImplementedError
