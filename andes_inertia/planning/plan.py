"""What is built, as a value that can be a key."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..optimise.problem import Supply
from ..response.sites import Site


@dataclass(frozen=True)
class Plan:
    """The ``gains`` of every candidate site by schedule, and the capacity that is paid for at each."""

    digest: str
    gains: np.ndarray = field(compare=False)
    capacity_s: np.ndarray = field(compare=False)

    @classmethod
    def of(cls, sites: Sequence[Site], supply: Supply, gains: np.ndarray) -> "Plan":
        capacity = supply.capacity_s(gains)
        built = np.flatnonzero(capacity > 0)
        devices = (
            [sites[place] for place in built.tolist()],
            gains[:, built].tolist(),
            capacity[built].tolist(),
        )
        return cls(hashlib.sha256(repr(devices).encode()).hexdigest(), gains, capacity)

    @property
    def places(self) -> np.ndarray:
        """The places of the sites that are built."""
        return np.flatnonzero(self.capacity_s > 0)
