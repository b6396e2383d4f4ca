"""The plans of whole units that lie near one: units taken away and added, and sites moved or merged.

The tangents rank them. A distant plan's tangent may rule out a good one, so before the search ends they are
ranked once more by the incumbent's alone.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from math import comb

import numpy as np

_MOST_MOVED = 5


def neighbours(here: np.ndarray, size: np.ndarray, most: int) -> np.ndarray:
    """About ``most`` plans near this one, a row for each. ``size`` is that of each site's unit."""
    sites, built = len(here), np.flatnonzero(here)
    taken = added = 1
    for more_taken, more_added in ((a + b, a) for a in range(1, _MOST_MOVED) for b in (0, 1)):
        if comb(len(built) + more_taken, more_taken) * comb(sites + more_added, more_added) <= most:
            taken, added = more_taken, more_added
    left = here - _bundles(built, taken, sites)
    left = left[(left >= 0).all(axis=1)]
    near = (left[:, None] + _bundles(np.arange(sites), added, sites)).reshape(-1, sites)
    return np.vstack([near, *_moves(here, size)])


def _bundles(among: np.ndarray, most: int, sites: int) -> np.ndarray:
    """Every choice of up to ``most`` units at these sites."""
    choices = np.array(list(combinations_with_replacement([*among, sites], most)))
    return (choices[:, :, None] == np.arange(sites)).sum(axis=1, dtype=float)


def _moves(here: np.ndarray, size: np.ndarray) -> Iterator[np.ndarray]:
    """Each site closed, with about as many units, or as many MVA, added at each other."""
    for site in np.flatnonzero(here):
        closed = np.where(np.arange(len(here)) == site, 0.0, here)
        like = np.round(here[site] * size[site] / size)
        for count in (here[site] - 1, here[site], np.ceil(like / 2), like - 1, like, like + 1):
            yield closed + np.eye(len(here)) * np.maximum(count, 0.0)
