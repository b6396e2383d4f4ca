"""A study made ready. It never changes; its ``cache`` only keeps what is dear to work out again."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..devices.protocol import DeviceKind
from ..devices.ratings import Ratings
from ..findings import Finding
from ..grid.events import Event
from ..hours.studied import StudiedHours
from ..optimise.memo import Memo
from ..optimise.options import Options
from ..optimise.problem import Supply, Weights
from ..optimise.trust_region import Log
from ..parallel import Runner, blas_threads
from ..response.engine import Engine
from ..response.grid_model import GridModel
from ..response.quantities import Quantity, is_of_condensers
from ..response.selection import Method, is_dense
from ..response.severity import Severity
from ..scenarios.placed import PlacedSystem
from ..scenarios.scenario import Scenario
from ..simulation.figures import RunFigures
from ..simulation.run import FrequencyLimit
from ..study import Study
from .contingency import Contingency, Exclusion
from .plan import Plan
from .requirements import PeakLimit, RunLimit, Scope, condenser_figures
from .static_limits import StaticLimit

_WORTH_WORKERS = 100_000  # States times runs.


@dataclass(frozen=True)
class Execution:
    """Where the work runs, where it is saved as it finishes, and who hears of its progress."""

    executor: Executor | None = None
    workers: int | None = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: Callable[[str], None] = lambda message: None
    when_done: Callable[[Runner], None] = Runner.discard_checkpoint


@dataclass(frozen=True)
class Cache:
    grid_models: dict[Contingency, tuple[GridModel, list[Finding]]] = field(default_factory=dict)
    engines: dict[tuple[tuple[Contingency, ...], int], Engine] = field(default_factory=dict)
    events: dict[tuple[Plan, Contingency], Event] = field(default_factory=dict)
    posed: dict[object, Any] = field(default_factory=dict)
    exact: dict[tuple[Plan, Contingency], Severity] = field(default_factory=dict)
    screened: dict[tuple[Plan, bool, tuple[str, ...]], dict[Contingency, Severity]] = field(
        default_factory=dict
    )
    runs: dict[tuple[Plan, Contingency, Sequence[FrequencyLimit]], RunFigures] = field(default_factory=dict)
    """One that was cut short has its ceilings in its key."""
    surveys: dict[Plan, Any] = field(default_factory=dict)
    estimates: dict[Plan, Any] = field(default_factory=dict)
    """Those of the surveys last used."""
    memo: Memo = field(default_factory=Memo)


@dataclass(frozen=True)
class Job:
    """A study with its grids linearised, its contingencies, its limits and its supply.

    ``study`` has its automatic choices filled in; ``defaults`` lists them, with every other default.

    ``contingencies`` are all that count: the ``listed`` ones, and the screened ones but for those
    ``set_aside``.
    ``simulate`` is None where the linear model is the last check. With ``hours``, the scenarios are those
    that the search works on, and each of their contingencies is simulated. It eases ``hours.may_miss``
    to ``eased_may_miss``, and to as many hours as the ``fallback`` is known to miss.
    """

    study: Study
    defaults: dict[str, Any]
    findings: list[Finding]
    scenarios: list[Scenario]
    contingencies: tuple[Contingency, ...]
    listed: frozenset[Contingency]
    set_aside: Mapping[Contingency, Exclusion]
    limits: Sequence[PeakLimit]
    quantities: Sequence[Quantity]
    ratings: Ratings
    sites: Sequence[DeviceKind]
    supply: Supply
    is_scheduled: bool
    options: Options
    simulate: Literal["all", "worst"] | None
    runner: Runner
    progress: Callable[[str], None]
    run_limits: Sequence[RunLimit] = ()
    static_limits: Sequence[StaticLimit] = ()
    scopes: Sequence[Scope] = ()
    hours: StudiedHours | None = None
    eased_may_miss: int = 0
    fallback: Plan | None = None
    log: Log = field(default_factory=Log)
    seconds: dict[str, float] = field(default_factory=dict)
    cache: Cache = field(default_factory=Cache)

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each dispatch's place among the scenarios."""
        return {scenario.name: number for number, scenario in enumerate(self.scenarios)}

    def scenario(self, contingency: Contingency) -> Scenario:
        if self.hours is not None:  # The search may have let go of it.
            return self.hours.linearised[contingency.dispatch]
        return self.scenarios[self.numbers[contingency.dispatch]]

    @property
    def may_miss(self) -> int:
        """How many hours the search lets miss."""
        conceded = self.cache.surveys[self.fallback].seen.hours_missed if self.fallback else 0
        return max(self.stated_may_miss, self.eased_may_miss, conceded)

    @property
    def stated_may_miss(self) -> int:
        return self.study.hours.may_miss if self.study.hours else 0

    def schedule(self, dispatch: str) -> int:
        """Which of a plan's gains a dispatch runs with."""
        return self.numbers[dispatch] if self.is_scheduled else 0

    @cached_property
    def of_condensers(self) -> dict[Quantity, Quantity]:
        """Each reported quantity's counterpart for the placed condensers, if they are monitored."""
        return condenser_figures(self.study, self.scenarios)

    @cached_property
    def limit_names(self) -> list[str]:
        """The name of each stated limit on a figure that is simulated."""
        return list(dict.fromkeys(each.name for own in (self.limits, self.run_limits) for each in own))

    @cached_property
    def static_names(self) -> list[str]:
        """The name of each limit on a figure that needs no run."""
        return list(dict.fromkeys(each.name for each in self.static_limits))

    @property
    def holds_condensers(self) -> bool:
        """Whether any limit is on the placed condensers' own speeds."""
        return any(is_of_condensers(each.quantity) for each in self.limits)

    @cached_property
    def weights(self) -> Weights:
        weights = self.study.objective.model_dump()
        weights["capacity"] += weights.pop("cost")  # The supply's costs hold their shares.
        return Weights(**weights)

    @property
    def is_by_cost(self) -> bool:
        """Whether the objective is what is spent, and nothing else."""
        return self.weights == Weights(capacity=self.weights.capacity)

    @property
    def has_units(self) -> bool:
        return self.supply.fixed_units is not None

    @property
    def path(self) -> tuple[Method, bool]:
        """What decides between the dense and the reduced models."""
        return self.study.optimiser.method, bool(self.study.objective.mean_damping)

    def plan(self, gains: np.ndarray, supply: Supply | None = None) -> Plan:
        """The plan with these gains. Without a ``supply``, each device pays for the smallest size or more."""
        if supply is None:
            supply = replace(self.supply, floor=(self.supply.needed_s(gains) > 0) * self.supply.smallest_s)
        return Plan.of(self.sites, supply, gains)

    def plan_of_units(self, counts: np.ndarray) -> Plan:
        """The plan with these units, and with no fewer than are built."""
        assert self.supply.units is not None
        counts = np.maximum(np.round(counts), self.supply.units.built)
        return self.plan((counts[:, None] * self.supply.units.gains)[None] + 0.0)

    def units(self, plan: Plan) -> np.ndarray:
        """The whole units at each site, the built ones included."""
        assert self.supply.units is not None
        return np.round(self.supply.units.counts(plan.gains[0]))

    @cached_property
    def no_devices(self) -> Plan:
        """The plan with nothing new. It has the units that stand already."""
        schedules = len(self.scenarios) if self.is_scheduled else 1
        return self.plan(np.repeat(self.supply.built_gains[None], schedules, axis=0))

    def new_places(self, plan: Plan) -> np.ndarray:
        """The places of the sites at which the plan adds something."""
        return np.flatnonzero(plan.capacity_s > (1 + 1e-9) * self.supply.built_s)

    def built(self, plan: Plan, dispatch: str) -> tuple[list[DeviceKind], np.ndarray]:
        """The sites that a plan builds, and their gains in a dispatch."""
        return [self.sites[place] for place in plan.places], plan.gains[self.schedule(dispatch), plan.places]

    def placed(self, plan: Plan, scenarios: Sequence[Scenario] | None = None) -> PlacedSystem:
        gains = np.broadcast_to(plan.gains[:, plan.places], (len(self.scenarios), len(plan.places), 2))
        sites = [self.sites[place] for place in plan.places]
        return PlacedSystem(
            scenarios or self.scenarios, sites, gains, plan.capacity_s[plan.places], self.ratings
        )

    def event(self, plan: Plan, contingency: Contingency) -> Event:
        """The disturbance, with the islands that the plan's devices are rated to keep alive."""
        if not contingency.disturbance.dead:
            return contingency.disturbance
        if (key := (plan, contingency)) not in self.cache.events:
            number = self.numbers[contingency.dispatch]
            self.cache.events[key] = self.placed(plan).event(number, contingency.disturbance)
        return self.cache.events[key]

    def runner_for(self, runs: int) -> Runner:
        """The runner for so many linear runs. Small work is done sooner than a worker starts.

        With hours, the workers have started already.
        """
        is_small = self.scenarios[0].any_grid_model.dynamics.order * runs <= _WORTH_WORKERS
        return Runner(workers=1) if is_small and self.hours is None else self.runner

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Time a stage, with as many BLAS threads as its matrices can use."""
        start, others = time.perf_counter(), sum(self.seconds.values())
        grid_models = [scenario.any_grid_model for scenario in self.scenarios]
        dense = [grid_model.dynamics.order for grid_model in grid_models if is_dense(grid_model, *self.path)]
        try:
            with blas_threads(max(dense, default=0)):
                yield
        finally:
            nested = sum(self.seconds.values()) - others
            self.seconds[stage] = self.seconds.get(stage, 0.0) + time.perf_counter() - start - nested
