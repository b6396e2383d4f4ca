"""One hour put to the study's limits in a worker, by the same runs and readings as a scenario."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import InputError, NumericalError
from ...findings import Finding
from ...grid.events import Event
from ...grid.resting import keeping_none
from ...grid.unaided import growing_mode
from ...hours.power_flow import OperatingPoint
from ...hours.scenarios import HourlyCases
from ...optimise.trust_region import Log
from ...parallel import Runner
from ...progress import counting
from ...response import modes
from ...response.margin import Margin, delay_margin
from ...response.quantities import NADIR, Quantity
from ...response.selection import engine_for
from ...response.severity import Severity
from ..contingency import Contingency
from ..job import Cache, Job
from ..outages import of_outage, outages, static_readings, with_outages
from ..plan import Plan
from ..readings import (
    STABILITY,
    Figures,
    LimitReading,
    guide_readings,
    linear_readings,
    modal_readings,
    simulated_readings,
)
from ..runs import beyond_loadability, simulated
from ..screening import exact
from ..static_limits import static_limits

HEADLINES: tuple[Quantity, ...] = ("rocof", NADIR, "overshoot")
OF_GUIDE = " by its guide"

_HOURS_IN_A_TASK = 6


class Request(NamedTuple):
    """The contingencies of a dispatch that are wanted, by their places. The hour's own figures may be too."""

    number: int
    places: tuple[int, ...]
    is_new: bool


class PairFigures(NamedTuple):
    """One contingency's ``excesses`` by limit, its ``worst`` reading, and its ``HEADLINES``."""

    contingency: Contingency
    excesses: dict[str, float]
    worst: LimitReading | None
    headlines: tuple[float, ...]


class HourEvaluation(NamedTuple):
    """What one request gave. An hour that has a ``cause`` cannot be studied, and has nothing else.

    ``places`` are those of all its contingencies. Its ``own`` readings are of the intact grid, of the figures
    that need no run, and of the contingencies that have no place.
    """

    cause: str | None = None
    places: tuple[int, ...] = ()
    pairs: Mapping[int, PairFigures] = {}
    own: Sequence[LimitReading] = ()
    findings: Sequence[Finding] = ()


def evaluated(job: Job, plan: Plan, requests: Sequence[Request], stage: str) -> list[HourEvaluation]:
    """Each request's evaluation, on the job's workers."""
    assert job.hours is not None
    hours, names = job.hours, job.hours.dispatches.names
    alone = replace(
        job,
        study=hours.cases.study.model_copy(update={key: getattr(job.study, key) for key in _JUDGING}),
        hours=None,
        findings=[],
        scenarios=[],
        contingencies=(),
        listed=frozenset(),
        set_aside={},
        static_limits=(),
        runner=Runner(workers=1),
        progress=_quietly,
        log=Log(),
        cache=Cache(),
    )
    tasks = {}
    for start in range(0, len(requests), _HOURS_IN_A_TASK):
        own = requests[start : start + _HOURS_IN_A_TASK]
        key = hashlib.sha256(repr(own).encode()).hexdigest()
        tasks[f"hours {plan.digest} {key}"] = [
            (names[each.number], hours.points[each.number], each) for each in own
        ]
    with job.timed("validate"):
        finished = counting(
            job.progress, f"{stage}: {len(requests):,} hour{'s' * (len(requests) != 1)}", len(tasks)
        )
        done = job.runner.map(partial(_of_hours, alone, hours.cases, plan), tasks, finished)
    return [each for part in done.values() for each in part]


_JUDGING = ("limits", "requirements", "technologies", "devices", "objective", "validation")


def _quietly(message: str) -> None:
    pass


def _of_hours(
    job: Job, cases: HourlyCases, plan: Plan, hours: list[tuple[str, OperatingPoint, Request]]
) -> list[HourEvaluation]:
    found = []
    for name, point, request in hours:
        try:
            with keeping_none():
                found.append(_of_hour(job, cases, plan, name, point, request))
        except (InputError, NumericalError) as error:  # One hour must not stop the others.
            cause = str(error).splitlines()[0].removeprefix(f"{cases.case.name}: ")
            found.append(HourEvaluation(f"it cannot be studied: {cause}"))
    return found


def _of_hour(
    job: Job, cases: HourlyCases, plan: Plan, name: str, point: OperatingPoint, request: Request
) -> HourEvaluation:
    scenario = cases.scenario(name, point, is_linearised=job.simulate is None and bool(request.places))
    places = {Contingency(name, event): place for event, place in cases.places(scenario).items()}
    every = tuple(Contingency(name, event) for event in scenario.tags)
    job = replace(
        job,
        scenarios=[scenario],
        contingencies=every,
        listed=frozenset(Contingency(name, event) for event in scenario.listed),
        static_limits=list(static_limits(job.study, [scenario], job.scopes, job.ratings, job.sites)),
        cache=Cache(),
    )
    own: list[LimitReading] = []
    if request.is_new:
        own = [*_of_intact_grid(job, plan), *static_readings(job, plan)]
        if any(each.name == STABILITY for each in own) and (
            mode := growing_mode(scenario.intact_grid_model(), job.study)
        ):
            return HourEvaluation(f"it is unstable before any disturbance: {mode}")
    wanted = [
        each for each in every if (places[each] in request.places if each in places else request.is_new)
    ]
    pairs, told = dict(_pairs(job, plan, wanted)), [*scenario.case.findings, *scenario.findings]
    if job.simulate and (beyond := beyond_loadability(job, simulated(job, plan, wanted))):
        told += [
            Finding(
                "warning", "a step of the list is set aside, since the network cannot carry it", grave=True
            )
        ]
        places = {each: place for each, place in places.items() if each not in beyond}
    own += [
        each.worst
        for each in pairs.values()
        if each.worst
        and each.contingency not in places
        and each.contingency in every
        and not each.contingency.is_step
    ]
    return HourEvaluation(
        None,
        tuple(places.values()),
        {places[each]: figures for each, figures in pairs.items() if each in places},
        own,
        [each for each in told if each.level != "info" and request.is_new],
    )


def _of_intact_grid(job: Job, plan: Plan) -> Iterator[LimitReading]:
    """The readings of its modes with the devices, under the key of any contingency of the hour."""
    (scenario,), devices = job.scenarios, job.built(plan, job.scenarios[0].name)
    engine = engine_for(
        scenario.intact_grid_model(), job.study.metrics.timing, devices[0], job.study.optimiser.method
    )
    eigenvalues = engine.respond(*devices).eigenvalues
    margin = delay_margin(engine, *devices, eigenvalues) if job.study.limits.delay_margin_s else Margin()
    growth = modes.growth_rate(eigenvalues) or (np.inf if margin.is_overrun else 0.0)
    figures = Severity({}, (), (), modes.least_damping_percent(eigenvalues), growth, margin.delay_s)
    intact = Contingency(scenario.name, Event("intact grid", scenario.case.tables["Bus"][0]["idx"]))
    return modal_readings(job, intact, figures)


def _pairs(job: Job, plan: Plan, wanted: list[Contingency]) -> Iterator[tuple[Contingency, PairFigures]]:
    figures, readings = _read(job, plan, wanted)
    for out, left in outages(job, plan).items():
        for each, own in _read(job, left, with_outages(job, wanted))[1].items():
            readings[each] += of_outage(job, out, own)
    of_condensers = job.of_condensers if job.holds_condensers else {}
    for each, own in readings.items():
        excesses: dict[str, float] = {}
        for reading in own:
            key = reading.name + OF_GUIDE * (not reading.decides)
            excesses[key] = max(excesses.get(key, -np.inf), reading.excess)
        worst = max(
            (reading for reading in own if reading.decides), key=lambda reading: reading.excess, default=None
        )
        peaks = figures[each].peaks
        headlines = (
            max(peaks[key].max(initial=0.0) for key in (quantity, of_condensers.get(quantity, quantity)))
            for quantity in HEADLINES
        )
        yield each, PairFigures(each, excesses, worst, tuple(map(float, headlines)))


def _read(
    job: Job, plan: Plan, wanted: list[Contingency]
) -> tuple[Mapping[Contingency, Figures], dict[Contingency, list[LimitReading]]]:
    """The figures, and the readings that decide, with those of the guides."""
    figures: Mapping[Contingency, Figures]
    if job.simulate:
        figures = runs = simulated(job, plan, wanted)
        readings = {each: simulated_readings(job, plan, each, run) for each, run in runs.items()}
    else:
        figures = ranked = exact(job, plan, wanted)
        readings = {each: linear_readings(job, plan, each, own) for each, own in ranked.items()}
    return figures, {
        each: [
            *(reading for reading in own if reading.decides),
            *guide_readings(job, plan, each, figures[each]),
        ]
        for each, own in readings.items()
    }
