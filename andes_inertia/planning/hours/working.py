"""The hours that the search works on: the first, and the job with others."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...grid.unaided import growing_mode
from ...hours.power_flow import OperatingPoint
from ...hours.scenarios import HourlyCases
from ...hours.studied import StudiedHours
from ...parallel import Runner
from ...progress import counting
from ...scenarios.scenario import Scenario
from ..contingency import Contingency
from ..job import Job
from ..knowledge import Evidence, Knowledge
from ..scenario_lists import with_scenarios
from .observations import Observations
from .quick import shares_of_limits, watched_figures

_MOST_FIRST, _MOST_TRIED = 3, 40


def first_scenarios(job: Job) -> list[Scenario]:
    """The hardest hours by the quick model, past those that may miss, each for another event."""
    hours = job.hours
    assert hours is not None
    causes = []
    for numbers in (_hardest(job, hours), list(hours.points)[:_MOST_TRIED]):
        found: list[Scenario] = []
        for number in numbers:
            name = hours.dispatches.names[number]
            try:
                scenario = hours.cases.scenario(name, hours.points[number])
                if not scenario.tags:
                    raise InputError("none of the study's disturbances applies")
                if mode := growing_mode(scenario.intact_grid_model(), job.study):
                    raise InputError(f"it is unstable before any disturbance: {mode}")
            except InputError as error:
                causes.append(f"In {name}, {error}")
                continue
            found += linearised_hours(hours, [name], job.runner, job.progress)
            if len(found) == _MOST_FIRST:
                break
        if found:
            return found
    raise InputError(f"hours: none of the {len(causes)} hours that were tried can be studied. {causes[0]}")


def _hardest(job: Job, hours: StudiedHours) -> list[int]:
    figures = hours.modelled(hours.equipment, watched_figures(job), job.runner, job.progress)
    shares = shares_of_limits(job, figures, hours.cases.events)
    worst = np.fmax.reduce(
        [np.where(np.isfinite(each), each, np.nan) for each in shares or [figures[..., 0]]]
    )
    worst = np.nan_to_num(worst, nan=-1.0).round(4)
    order = np.argsort(-worst.max(axis=1), kind="stable")
    order = order[worst.max(axis=1)[order] >= 0]
    past = order[np.cumsum(hours.dispatches.hours[order]) > job.may_miss][:_MOST_TRIED]
    leaders = np.sort(np.unique(worst[past].argmax(axis=1), return_index=True)[1])
    return past[leaders].tolist() or order[-1:].tolist()


def linearised_hours(
    hours: StudiedHours, names: Sequence[str], runner: Runner, progress: Callable[[str], None]
) -> list[Scenario]:
    """These hours as scenarios. Each is linearised once."""
    new = [name for name in names if name not in hours.linearised]
    tasks = {
        f"linearise hour {name}": (hours.cases, name, hours.points[hours.dispatches.numbers[name]])
        for name in new
    }
    if tasks:
        done = runner.map(_linearised, tasks, counting(progress, "linearising", len(tasks)))
        hours.linearised.update(zip(new, done.values(), strict=True))
    return [hours.linearised[name] for name in names]


def _linearised(task: tuple[HourlyCases, str, OperatingPoint]) -> Scenario:
    cases, name, point = task
    return cases.scenario(name, point, is_linearised=True)


def with_hours(job: Job, known: Knowledge) -> Job:
    """The job whose scenarios are the hours that are being worked on, and with what is conceded of them."""
    if job.fallback != known.fallback:
        job = replace(job, fallback=known.fallback)
    if job.hours is None or not known.hours or tuple(job.numbers) == known.hours:
        return job
    with job.timed("linearise"):
        return with_scenarios(job, linearised_hours(job.hours, known.hours, job.runner, job.progress))


def without_hours_missed(
    job: Job, known: Knowledge, seen: Observations, misses: np.ndarray
) -> Evidence | None:
    """The hours in which a plan comes nearest to missing, in the place of the working ones that it misses."""
    assert job.hours is not None
    numbers, nearest = job.hours.dispatches.numbers, seen.nearest_to_missing(misses)
    kept = [name for name in known.hours if not misses[numbers[name]]]
    hours = tuple(dict.fromkeys([*kept, *(each.dispatch for each in nearest)]))
    is_fewer = hours and len(kept) < len(known.hours)
    return Evidence(taken_in=tuple(nearest), hours=hours, reopens=True) if is_fewer else None


def in_hours_held(job: Job, known: Knowledge, seen: Observations, misses: np.ndarray) -> Knowledge:
    """The knowledge without the working hours that a plan misses."""
    found = without_hours_missed(job, known, seen, misses)
    return (
        replace(known, hours=found.hours or (), rejections=0).with_active(found.taken_in) if found else known
    )


def of_different_events(contingencies: Sequence[Contingency], most: int) -> Iterator[Contingency]:
    """The first few, each for another event. Hours that miss for the same one want the same remedy."""
    leaders = {each.disturbance.name: each for each in reversed(contingencies)}
    return iter([each for each in contingencies if each in leaders.values()][:most])
