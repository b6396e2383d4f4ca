"""A plan on the full linear model: on a contingency's own grid model, or a whole list by quicker ways.

Steps share one model. A trip is the intact model without the station's equations, and its modes are found on
the dense path only. Long lists are screened on samples, and the worst by each figure then gets a model of its
own; on the reduced path, damping and the delay margin cover only those. Samples do not show that a trip is
unstable, so unless every trip is simulated, they are integrated once more for the reported answer.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from ..progress import counting
from ..response.margin import delay_margin
from ..response.modes import growth_rate
from ..response.quantities import Quantity, Timing
from ..response.selection import is_dense
from ..response.severity import Severity, screened_losses, screened_steps, severities, severities_of
from ..response.sites import Site
from ..scenarios.scenario import Batch
from .contingency import Contingency
from .equal_scenarios import as_studied
from .job import Job
from .loadability import loadings
from .plan import Plan
from .posing import engine_with, grouped

Ranking = Mapping[Contingency, Severity]
Way = Literal["modes", "integration", "samples"]

_STEPS_WORTH_SAMPLING, _TRIPS_WORTH_SAMPLING = 40, 8
_TRIPS_IN_A_TASK = {"modes": 8, "integration": 8, "samples": 32}


class _Screening(NamedTuple):
    """One task: batches that share an intact grid model, and the devices in it."""

    batches: list[Batch]
    way: Way
    sites: Sequence[Site]
    gains: np.ndarray


def exact(job: Job, plan: Plan, contingencies: Collection[Contingency]) -> Ranking:
    """The peaks, modes and delay margin of each contingency, on its own grid model."""
    known, studied = job.cache.exact, {each: as_studied(job, each) for each in contingencies}
    for group in grouped(job, [each for each in studied.values() if (plan, each) not in known]):
        engine, devices = engine_with(job, plan, group), job.built(plan, group[0].dispatch)
        response = engine.respond(*devices)
        own = severities_of(
            engine.grid_model, response, job.quantities, delay_margin(engine, *devices, response.eigenvalues)
        )
        between = (
            site.modes_between_units(engine.grid_model, gains) for site, gains in zip(*devices, strict=True)
        )
        if growth := max(map(growth_rate, between), default=0.0):
            own = [replace(each, growth_rate=max(each.growth_rate or 0.0, growth)) for each in own]
        known.update(zip(((plan, each) for each in group), own, strict=True))
    return {each: known[plan, own] for each, own in studied.items()}


def ranking(job: Job, plan: Plan, own: Collection[Contingency], is_final: bool = False) -> Ranking:
    """Every contingency's figures: exact for the listed ones and the ``own``, and screened for the rest.

    Unless it ``is_final``, the trips of a large grid are screened on samples, which do not show instability.
    They always are where each is simulated.
    """
    is_final, own = is_final and job.simulate != "all", set(own)
    found = dict(exact(job, plan, [each for each in job.contingencies if each in own or each in job.listed]))
    if len(found) < len(job.contingencies):
        found = _screened_lists(job, plan, is_final) | found
    return {each: found[each] for each in job.contingencies}


def elsewhere(job: Job, plan: Plan) -> Ranking:
    """The figures of the listed steps at the other load buses, where the network can carry them."""
    batches = [
        (scenario.name, batch.only(event for event, loading in loadings(batch).items() if loading < 1))
        for scenario in job.scenarios
        if (batch := scenario.elsewhere) is not None
    ]
    return _screened(job, plan, "elsewhere", batches, True)


def worst_first(
    contingencies: Iterable[Contingency], ranked: Ranking, quantity: Quantity
) -> list[Contingency]:
    return sorted(contingencies, key=lambda each: -float(f"{ranked[each].worst(quantity):.9g}"))


def _screened_lists(job: Job, plan: Plan, is_final: bool) -> dict[Contingency, Severity]:
    known, key = job.cache.screened, (plan, is_final, tuple(job.numbers))
    first = known.get((plan, False, key[-1]))
    if first is not None and not any(own.is_rough and not each.is_step for each, own in first.items()):
        return first
    if key not in known:
        from_lists = set(job.contingencies) - job.listed
        batches = [
            (
                scenario.name,
                batch.only(each for each in batch.events if Contingency(scenario.name, each) in from_lists),
            )
            for scenario in job.scenarios
            for batch in scenario.batches
        ]
        known[key] = _screened(job, plan, "final" if is_final else "lists", batches, is_final)
    return known[key]


def _screened(
    job: Job, plan: Plan, name: str, batches: list[tuple[str, Batch]], is_final: bool
) -> dict[Contingency, Severity]:
    asked = (Contingency(dispatch, event) for dispatch, batch in batches for event in batch.events)
    studied = {each: as_studied(job, each) for each in asked}
    distinct = {each.dispatch for each in studied.values()}
    batches = [(dispatch, batch) for dispatch, batch in batches if batch.events and dispatch in distinct]
    contingencies = [Contingency(dispatch, event) for dispatch, batch in batches for event in batch.events]
    if not contingencies:
        return {}
    trips = sum(batch.removal is not None for _, batch in batches)
    way = partial(
        _way,
        job,
        any(job.sites[k].may_ring or job.sites[k].trigger for k in plan.places),
        0 if is_final else trips,
    )
    tasks: dict[str, _Screening] = {}
    for (dispatch, _, how), group in groupby(
        batches, lambda each: (each[0], id(each[1].intact), way(each[1]))
    ):
        alike = [batch for _, batch in group]
        size = _TRIPS_IN_A_TASK[how] if alike[0].removal else 1
        for start in range(0, len(alike), size):
            task = _Screening(alike[start : start + size], how, *job.built(plan, dispatch))
            tasks[f"screen {name} {plan.digest} {how} {dispatch} {start} {alike[start].events[0].name}"] = (
                task
            )
    done = job.runner_for(len(contingencies)).map(
        partial(_severities, job.study.metrics.timing, job.quantities),
        tasks,
        counting(job.progress, f"screening {len(contingencies)} disturbances", len(tasks)),
    )
    found = dict(zip(contingencies, (each for part in done.values() for each in part), strict=True))
    return {each: found[own] for each, own in studied.items()}


def _way(job: Job, has_lags: bool, trips: int, batch: Batch) -> Way:
    """How a batch is screened. Steps share the active ones' modes; samples miss fast swings and triggers."""
    if batch.removal is not None and is_dense(batch.intact, job.study.optimiser.method):
        return "modes"
    is_many = (
        len(batch.events) > _STEPS_WORTH_SAMPLING if batch.removal is None else trips > _TRIPS_WORTH_SAMPLING
    )
    return "samples" if is_many and not has_lags else "integration"


def _severities(timing: Timing, quantities: Sequence[Quantity], task: _Screening) -> list[Severity]:
    given, intact = (timing, quantities, task.sites, task.gains), task.batches[0].intact
    if task.way != "samples":
        return [
            each
            for batch in task.batches
            for each in severities(batch.grid_model, *given, task.way == "modes")
        ]
    losses = [(batch.grid_model, batch.removal.held) for batch in task.batches if batch.removal is not None]
    return screened_losses(intact, losses, *given) if losses else screened_steps(intact, *given)
