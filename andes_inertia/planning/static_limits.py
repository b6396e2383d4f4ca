"""Requirements on figures that need no run, and the master's measure of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import cast

import numpy as np

from ..devices.protocol import DeviceKind
from ..devices.ratings import Ratings
from ..grid.events import Event
from ..metrics.protocol import Metric
from ..metrics.static import DevicesInService, StaticFigure, StaticGrid
from ..optimise.problem import Limit, Supply
from ..optimise.static import StaticMeasure
from ..response.sites import Site
from ..scenarios.scenario import Scenario
from ..scenarios.survival import with_islands_kept_alive
from ..study import Study
from .contingency import Contingency
from .requirements import Scope, StatedLimit, stated_metrics


@dataclass(frozen=True)
class StaticLimit(StatedLimit):
    """A bound on a static ``figure`` in one dispatch: intact, and after the ``events`` that change it."""

    metric: Metric
    dispatch: str
    grid: StaticGrid
    figure: StaticFigure
    events: tuple[Event, ...]

    @property
    def contingency(self) -> Contingency:
        """The key of its readings. It stands for all of its events, so none is ever active or left out."""
        return Contingency(self.dispatch, Event("network", self.figure.places[0]))

    def is_simulated_in(self, contingency: Contingency) -> bool:
        """Whether a run has a say: it may lose an island that the devices are rated to keep alive."""
        event = contingency.disturbance
        return (
            self.metric.is_simulated
            and contingency.dispatch == self.dispatch
            and bool(event.dead)
            and event in self.events
        )

    def in_service(
        self, sites: Sequence[DeviceKind], gains: np.ndarray, capacity_s: np.ndarray
    ) -> DevicesInService:
        """The devices that have gains, with the islands that they are rated to keep alive."""
        places = np.flatnonzero(gains.any(axis=1)).tolist()
        offers = [(sites[k], self.grid.ratings.offer_mw(sites[k], gains[k], capacity_s[k])) for k in places]
        events = (
            with_islands_kept_alive(each, self.grid.case, offers) if each.dead else each
            for each in self.events
        )
        return DevicesInService([sites[k] for k in places], gains[places], [None, *events])

    def for_master(self, grid_model: int, supply: Supply, allowance: float) -> Limit | None:
        """The master's limit, on a grid model of its dispatch. None if the allowance leaves nothing of it."""
        bound = self.metric.eased(allowance)
        if self.metric.is_floor and bound <= 0:
            return None
        measure = _LimitedFigure(self.name, self.dispatch, bound, self, supply)
        return replace(Limit.on(grid_model, measure, measure.scale), name=self.name, units_out=self.units_out)


@dataclass(frozen=True)
class _LimitedFigure(StaticMeasure):
    """A static limit as a measure, in the figure's unit: at most ``scale`` where the bound is kept."""

    name: str
    dispatch: str
    bound: float
    limit: StaticLimit = field(compare=False, repr=False)
    supply: Supply = field(compare=False, repr=False)

    @property
    def scale(self) -> float:
        return abs(self.bound) or 1.0

    def rows(
        self, sites: Sequence[Site], gains: np.ndarray, others: Sequence[Site]
    ) -> tuple[np.ndarray, np.ndarray]:
        devices = self.limit.in_service(
            cast(list[DeviceKind], sites), gains, self.supply.needed_s(gains[None])
        )
        excess, slopes = self.limit.figure.tangents(devices, self.bound, cast(list[DeviceKind], others))
        return self.scale * (1 + excess), self.scale * slopes


def static_limits(
    study: Study,
    scenarios: Sequence[Scenario],
    scopes: Sequence[Scope],
    ratings: Ratings,
    sites: Sequence[DeviceKind],
) -> Iterator[StaticLimit]:
    """The study's static limits, one for each requirement's metric and dispatch."""
    for (name, metric, place), scenario in product(stated_metrics(study), scenarios):
        if metric.is_static() and place is not None:
            stated = StatedLimit(name, **scopes[place])
            grid = StaticGrid(scenario.case, stated.areas, ratings, sites, name.rpartition(".")[0])
            events = tuple(
                each for each in scenario.tags if each.changes_grid and stated.is_for(scenario, each)
            )
            yield StaticLimit(name, metric, scenario.name, grid, metric.static(grid), events, **scopes[place])
