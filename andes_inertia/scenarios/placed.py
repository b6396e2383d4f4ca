"""The studied system with its devices in place, for simulation and for export."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..case import Case, Row
from ..devices.protocol import DeviceKind
from ..devices.ratings import Ratings
from ..grid.events import Event
from ..response.grid_model import GridModel
from ..response.sites import Metered
from .scenario import Scenario, trip_grid_model
from .survival import Offer, with_islands_kept_alive


@dataclass(frozen=True)
class PlacedSystem:
    """The scenarios with a plan's devices. ``gains`` has the shape (scenarios, sites, 2)."""

    scenarios: Sequence[Scenario]
    sites: Sequence[DeviceKind]
    gains: np.ndarray
    capacity_s: np.ndarray
    ratings: Ratings

    def case(self, scenario: int, base: Case | None = None) -> tuple[Case, list[Metered]]:
        """The scenario's prepared case, or ``base``, with the devices; and the model and ``idx`` of each."""
        case = (base or self.scenarios[scenario].case).copy()
        devices = zip(self.sites, self.gains[scenario], self.capacity_s, strict=True)
        return case, [
            site.add_to(case, gains, self.ratings.limits_of(site, gains, capacity))
            for site, gains, capacity in devices
        ]

    def event(self, scenario: int, event: Event) -> Event:
        """The event with the islands that the devices keep alive, as far as their ratings tell."""
        return with_islands_kept_alive(event, self.scenarios[scenario].case, self.offers(scenario))

    def grid_model(self, scenario: int, event: Event, horizon_s: float) -> GridModel:
        """A linear model with the event among its inputs, and the islands that the devices keep alive."""
        studied = self.scenarios[scenario]
        if not (left := self.event(scenario, event)).kept_alive:
            return studied.grid_model_of(event)
        return trip_grid_model(
            horizon_s, (studied.case, studied.monitors, left), None, (self.sites, self.gains[scenario])
        )

    def is_blacked_out(self, scenario: int, event: Event) -> bool:
        return event.is_blackout and not self.event(scenario, event).kept_alive

    def condenser_speeds(self, labels: Sequence[str]) -> list[str]:
        """The names of the placed condensers' speeds as frequencies. ``labels`` name the sites."""
        return [f"device {label}" for site, label in zip(self.sites, labels, strict=True) if site.is_machine]

    def offers(self, scenario: int) -> list[Offer]:
        devices = zip(self.sites, self.gains[scenario], self.capacity_s, strict=True)
        return [(each[0], self.ratings.offer_mw(*each)) for each in devices if each[1].any()]

    def added(self, scenario: int) -> tuple[dict[str, list[Row]], list[Metered]]:
        """The rows that the devices add to the scenario's case, by model; and what meters each device."""
        (case, devices), own = self.case(scenario), self.scenarios[scenario].case.tables
        tables = {model: rows[len(own.get(model, ())) :] for model, rows in case.tables.items()}
        return {model: rows for model, rows in tables.items() if rows}, devices
