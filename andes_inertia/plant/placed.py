"""The studied system with its devices in place, for simulation and for export."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..case import Case, Idx, Row
from ..response.sites import Site
from .candidates import Ratings, add_device
from .scenario import Scenario


@dataclass(frozen=True)
class PlacedSystem:
    """``gains`` has the shape (scenarios, sites, 2)."""

    scenarios: Sequence[Scenario]
    sites: Sequence[Site]
    gains: np.ndarray
    capacity_s: np.ndarray
    ratings: Ratings

    def case(self, scenario: int) -> tuple[Case, list[tuple[str, Idx]]]:
        """The scenario's prepared case with the devices added, and the model and ``idx`` of each."""
        case = self.scenarios[scenario].case.copy()
        devices = zip(self.sites, self.gains[scenario], self.capacity_s, strict=True)
        return case, [
            add_device(case, site, gains, capacity, self.ratings) for site, gains, capacity in devices
        ]

    def added(self, scenario: int) -> tuple[dict[str, list[Row]], list[tuple[str, Idx]]]:
        """The same with only the rows that the devices add, by model."""
        (case, devices), own = self.case(scenario), self.scenarios[scenario].case.tables
        tables = {model: rows[len(own.get(model, ())) :] for model, rows in case.tables.items()}
        return {model: rows for model, rows in tables.items() if rows}, devices
