"""A set of contingencies as the master's problem. Here alone do keys turn into places in its lists."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..case import Case
from ..findings import Finding
from ..grid.events import Event
from ..grid.monitors import Monitors
from ..optimise.defaults import completed
from ..optimise.point import Point, confirmed
from ..optimise.problem import Limit, Probe, Problem
from ..response.engine import Engine, Response
from ..response.grid_model import GridModel
from ..response.selection import engine_for, reduced_engine
from ..scenarios.scenario import Scenario, trip_grid_model
from .contingency import Contingency
from .equal_scenarios import as_studied
from .job import Job
from .plan import Plan
from .requirements import DAMPING_KEY, guides, usage_limits

Group = tuple[Contingency, ...]
"""The contingencies that share a linear model, in the order of its inputs."""

_KEPT = 4


@dataclass(frozen=True)
class Posed:
    """The ``problem`` with every candidate and a grid model for each group, and its point ``before`` any."""

    problem: Problem
    groups: list[Group]
    before: Point[Response]

    def first_of(self, limit: Limit) -> Contingency:
        """A contingency of the linear model that the limit is on, itself or with a longer delay."""
        probe = limit.grid_model - len(self.groups)
        return self.groups[limit.grid_model if probe < 0 else self.problem.probes[probe].grid_model][0]

    def point(self, job: Job, plan: Plan) -> Point[Response]:
        """The plan on the full linear models. One with an island kept alive has outputs of its own."""
        problem = replace(self.problem, supply=replace(self.problem.supply, floor=plan.capacity_s)).whole()
        own = {
            place: each for place, group in enumerate(self.groups) if (each := _kept_alive(job, plan, group))
        }
        engines = [own.get(place, each) for place, each in enumerate(problem.engines)]
        limits = [each for each in problem.limits if each.grid_model not in own or each.scope is None]
        return confirmed(replace(problem, engines=engines, limits=limits), plan.gains)


def posed(job: Job, contingencies: Collection[Contingency], refinements: int = 0) -> Posed:
    """The problem with the study's limits on these contingencies."""
    key = frozenset(contingencies), refinements, id(job.supply)
    _, found = job.cache.posed.pop(key, None) or (None, _posed(job, contingencies, refinements))
    job.cache.posed[key] = job.supply, found  # The supply is kept, so that its id stays its own.
    for stale in list(job.cache.posed)[:-_KEPT]:
        del job.cache.posed[stale]
    return found


def _posed(job: Job, contingencies: Collection[Contingency], refinements: int) -> Posed:
    groups = grouped(job, contingencies)
    engines = [engine_of(job, group, refinements) for group in groups]
    load_buses = {bus for scenario in job.scenarios for bus in scenario.load_buses}
    problem = Problem(
        engines,
        [job.schedule(group[0].dispatch) for group in groups],
        job.sites,
        job.supply,
        job.weights,
        [
            limit
            for place, pair in enumerate(zip(groups, engines, strict=True))
            for limit in _limits(job, place, *pair)
        ],
        job.options,
        first_sites=frozenset(site for site in job.sites if site.bus in load_buses or len(site.buses) > 1),
        least_margin_s=job.study.limits.delay_margin_s or 0.0,
    )
    before = confirmed(replace(problem, supply=replace(job.supply, floor=None)), problem.no_gains())
    problem = completed(problem, before)
    delayed = [(each.variant, each.plain) for each in contingencies if isinstance(each.variant, float)]
    for further_s, plain in sorted(delayed, key=lambda each: each[0]):
        for place in (place for place, group in enumerate(groups) if plain in group):
            problem = problem.probing(Probe(place, further_s))
    return Posed(problem, groups, replace(before, problem=problem.at(np.flatnonzero(job.supply.built_s))))


def _limits(job: Job, place: int, group: Group, engine: Engine) -> Iterator[Limit]:
    scenario, events = job.scenario(group[0]), [each.disturbance for each in group]
    if (least := job.study.limits.damping_percent) is not None:
        yield replace(Limit.on(place, "damping", least), name=DAMPING_KEY)
    yield from filter(
        None,
        (
            each.on_grid_model(place, scenario, events, engine.grid_model)
            for each in (*job.limits, *guides(job.run_limits))
        ),
    )
    yield from usage_limits(job.study, job.supply.units, place)


def grouped(job: Job, contingencies: Collection[Contingency]) -> list[Group]:
    """The contingencies by linear model, in the study's order: each dispatch's steps, and then the others."""
    wanted = set(contingencies)
    others = [each for each in job.contingencies if each in wanted and not each.is_step]
    _linearise(job, others)
    groups: list[Group] = []
    by_dispatch: dict[str, list[Group]] = {each.dispatch: [] for each in wanted}
    for each in others:
        by_dispatch[each.dispatch].append((each,))
    for scenario in (each for each in job.scenarios if each.name in by_dispatch):
        for batch in (batch for batch in scenario.batches if batch.removal is None):
            groups.append(
                tuple(own for each in batch.events if (own := Contingency(scenario.name, each)) in wanted)
            )
        groups += by_dispatch[scenario.name]
    return [group for group in groups if group]


def grid_model_of(job: Job, group: Group) -> GridModel:
    first, scenario = group[0], job.scenario(group[0])
    if first.is_step:
        batch = next(batch for batch in scenario.batches if first.disturbance in batch.events)
        return batch.only(each.disturbance for each in group).intact
    return (
        scenario.grid_model_of(first.disturbance) if first in job.listed else job.cache.grid_models[first][0]
    )


def engine_of(job: Job, group: Group, refinements: int = 0) -> Engine:
    group = tuple(as_studied(job, each) for each in group)
    engines, key = job.cache.engines, (group, refinements)
    if key not in engines:
        grid_model = grid_model_of(job, group)
        alike = [
            each
            for each, own in engines.items()
            if each[1] == refinements and own.grid_model.is_same_grid(grid_model)
        ]
        if alike:
            engines[key] = engines[alike[-1]].disturbed_by(grid_model)
        elif refinements:
            engines[key] = engine_of(job, group, refinements - 1).refined()
        else:
            engines[key] = engine_for(grid_model, job.study.metrics.timing, job.sites, *job.path)
        for stale in alike[:-_KEPT]:
            del engines[stale]
    return engines[key]


def engine_with(job: Job, plan: Plan, group: Group) -> Engine:
    """The full model of the group as this plan leaves the grid."""
    return _kept_alive(job, plan, group) or engine_of(job, group)


def _kept_alive(job: Job, plan: Plan, group: Group) -> Engine | None:
    """The model with the islands that only the devices hold. The master's has none of those."""
    if not job.event(plan, first := group[0]).kept_alive:
        return None
    timing = job.study.metrics.timing
    grid_model = job.placed(plan).grid_model(job.numbers[first.dispatch], first.disturbance, timing.horizon_s)
    return reduced_engine(grid_model, timing, job.built(plan, first.dispatch)[0])


def scenarios_with(job: Job, groups: Iterable[Group]) -> list[Scenario]:
    """The scenarios, each with the grid models of these groups."""
    groups = list(groups)
    return [
        replace(
            scenario,
            events=[[each.disturbance for each in group] for group in own],
            grid_models=[grid_model_of(job, group) for group in own],
        )
        for scenario in job.scenarios
        for own in [[group for group in groups if group[0].dispatch == scenario.name]]
    ]


def _linearise(job: Job, trips: Collection[Contingency]) -> None:
    """Give each screened trip a grid model of its own, with deadbands and limits as that trip meets them."""
    known, studied = (
        job.cache.grid_models,
        {each: as_studied(job, each) for each in trips if each not in job.listed},
    )
    missing = [each for each in dict.fromkeys(studied.values()) if each not in known]
    tasks = {
        f"linearise {each.title}": (job.scenario(each).case, job.scenario(each).monitors, each.disturbance)
        for each in missing
    }
    if tasks:
        with job.timed("linearise"):
            done = job.runner_for(10 * len(tasks)).map(
                partial(_told_grid_model, job.study.metrics.horizon_s), tasks
            )
        known.update(zip(missing, done.values(), strict=True))
    known.update({each: known[own] for each, own in studied.items()})


def _told_grid_model(horizon_s: float, trip: tuple[Case, Monitors, Event]) -> tuple[GridModel, list[Finding]]:
    findings: list[Finding] = []
    return trip_grid_model(horizon_s, trip, findings), [each for each in findings if each.level != "info"]
