"""Choosing the contingencies that matter: to begin with, to take in, to model apart, and to simulate.

An objective with a mean, and the rivals of ``compare``, take the whole of a short list. On a longer one they
work on the active set, and a finding says so. The reported figures always cover the whole list.

Of several scenarios the master starts with the hardest, and takes in others as it does contingencies.
"""

from collections.abc import Collection, Iterator, Mapping
from functools import cache

import numpy as np

from ..errors import InputError
from ..findings import Finding
from ..response.quantities import OF_FREQUENCY
from .contingency import Contingency
from .equal_scenarios import as_studied
from .job import Job
from .knowledge import Knowledge
from .plan import Plan
from .readings import linear_readings
from .screening import Ranking, ranking, worst_first

Pressure = tuple[float, tuple[object, ...]]
"""A figure over the most allowed, and its cause in its dispatch. Those with one cause want one remedy."""

_WHOLE_STEPS, _WHOLE_TRIPS = 64, 16


def first_active(job: Job) -> frozenset[Contingency]:
    """The first guess in the scenarios that are the worst, without devices, by some figure or limit."""
    guess = first_guess(job)
    if not chooses_scenarios(job):
        return guess
    figures: dict[str, dict[str, float]] = {}
    for (dispatch, name), own in _by_figure(job, job.no_devices, ranking(job, job.no_devices, guess)).items():
        figures.setdefault(name, {})[dispatch] = max(own.values())
    hardest = {max(each, key=each.__getitem__) for each in figures.values()}
    return frozenset(each for each in guess if each.dispatch in hardest)


def chooses_scenarios(job: Job) -> bool:
    """Whether the master may lack some scenarios.

    Scheduled gains and means need them all, and so does the room that a static limit leaves for an outage.
    """
    weights = job.weights
    needs_all = (
        job.is_scheduled
        or any((weights.mean_rocof, weights.mean_overshoot, weights.mean_damping))
        or any(each.units_out for each in job.static_limits)
    )
    return len(job.scenarios) > 1 and job.hours is None and not needs_all


def watched(job: Job, known: Knowledge) -> set[Contingency]:
    """The contingencies that are judged on models of their own, so that no scenario's modes go unseen."""
    return {*known.in_play, *(first_guess(job) - known.left_out if chooses_scenarios(job) else ())}


def first_guess(job: Job) -> frozenset[Contingency]:
    """In every scenario, the listed steps and the worst few other contingencies without devices."""
    chosen = [each for each in job.listed if each.is_step]
    counted, bare = set(job.contingencies), cache(lambda: ranking(job, job.no_devices, ()))
    for scenario in job.scenarios:
        others = [each for each in scenario.listed if not each.is_step]
        for events, count in (
            (others, 2 * job.options.trips_taken),
            *((each_list.events, each_list.first) for each_list in scenario.contingency_lists),
        ):
            own = [each for event in events if (each := Contingency(scenario.name, event)) in counted]
            if len(own) > count:
                pairs = zip(*(worst_first(own, bare(), each) for each in ("rocof", "overshoot")), strict=True)
                own = list(dict.fromkeys(each for pair in pairs for each in pair))[
                    : min(count, job.options.most_first)
                ]
            chosen += own
    return frozenset(chosen)


def require_some(job: Job, set_aside: Mapping[Contingency, object]) -> None:
    """Raise if a dispatch has no contingency left."""
    left = {each.dispatch for each in job.contingencies if each not in set_aside}
    for contingency, why in {**job.set_aside, **set_aside}.items():
        if contingency.dispatch not in left:
            name = contingency.dispatch or job.scenario(contingency).case.name
            raise InputError(
                f"disturbances: none is left to study in {name}. "
                f"For the {contingency.disturbance.name}, {getattr(why, 'reason', why)}"
            )


def all_if_few(job: Job, what_is: str) -> tuple[frozenset[Contingency], list[Finding]]:
    """Every contingency, for a measure that needs them all; else the first guess and a finding."""
    trips = sum(not each.is_step for each in job.contingencies if each not in job.listed)
    if trips <= _WHOLE_TRIPS and len(job.contingencies) - len(job.listed) - trips <= _WHOLE_STEPS:
        return frozenset(job.contingencies), []
    message = (
        f"{what_is} taken over the disturbances that were optimised for, not over all "
        f"{len(job.contingencies)}; the reported figures cover them all"
    )
    return first_guess(job) | job.listed, [Finding("warning", message)]


def to_take_in(
    job: Job, active: Collection[Contingency], pressures: Mapping[Contingency, Pressure]
) -> list[Contingency]:
    """The worst few that are not active, with causes as different as may be, and some nearly as bad.

    The scenarios that the master lacks are often alike. They send only the worst that fails by each cause.
    """
    options = job.options
    present = {each.dispatch for each in active} if chooses_scenarios(job) else job.numbers
    outside = sorted(
        (each for each in pressures if each not in active),
        key=lambda each: (-round(pressures[each][0], 6), each.dispatch not in present, each.title),
    )

    def cause(each: Contingency) -> object:
        own = (name for name in (each.dispatch, as_studied(job, each).dispatch) if name in present)
        return next(own, None), pressures[each][1]

    leaders = set({cause(each): each for each in reversed(outside)}.values())
    outside = [
        each for each in outside if each.dispatch in present or (each in leaders and pressures[each][0] > 1)
    ]
    near = [each for each in outside if each in leaders and pressures[each][0] > options.near]
    ordered = list(dict.fromkeys([*near, *(each for each in outside if pressures[each][0] > 1)]))
    steps, others = ([each for each in ordered if each.is_step == kind] for kind in (True, False))
    return steps[: options.steps_taken] + others[: options.trips_taken]


def fully_ranked(
    job: Job, plan: Plan, active: Collection[Contingency], left_out: Collection[Contingency]
) -> tuple[Ranking, set[Contingency]]:
    """The final ranking, and the contingencies that it has exactly: among them the worst by every figure."""
    own = {*active, *job.listed}.difference(left_out)
    while True:
        ranked = {
            each: figures for each, figures in ranking(job, plan, own, True).items() if each not in left_out
        }
        if (worst := set(_worst_by_each_figure(job, plan, ranked))) <= own:
            return ranked, own
        own |= worst


def worth_simulating(job: Job, plan: Plan, ranked: Ranking) -> list[Contingency]:
    """The contingencies to simulate: those listed, those that miss a limit, and the worst by each figure."""
    chosen, options = [each for each in ranked if each in job.listed], job.options
    for name, figures in _by_figure(job, plan, ranked).items():
        is_peak = name[1] in (*OF_FREQUENCY, *job.limit_names)
        order = sorted(figures, key=lambda each: -figures[each]) if is_peak else []
        chosen += order[: options.worst_runs]
        chosen += [each for each in order if name[1] not in OF_FREQUENCY and figures[each] > 1]
    return list(dict.fromkeys(chosen))


def _worst_by_each_figure(job: Job, plan: Plan, ranked: Ranking) -> Iterator[Contingency]:
    for figures in _by_figure(job, plan, ranked).values():
        yield max(figures, key=figures.__getitem__)


def _by_figure(job: Job, plan: Plan, ranked: Ranking) -> dict[tuple[str, str], dict[Contingency, float]]:
    """By dispatch and figure, each contingency's value, or share of a limit. More is worse."""
    found: dict[tuple[str, str], dict[Contingency, float]] = {}
    for each, figures in ranked.items():
        own = [(name, figures.worst(name)) for name in ("rocof", "overshoot")]
        own += [
            (name, -value)
            for name, value in (("damping", figures.damping_percent), ("delay", figures.delay_margin_s))
            if value is not None and np.isfinite(value)
        ]
        own += [(reading.name, 1 + reading.excess) for reading in linear_readings(job, plan, each, figures)]
        for name, value in own:
            values = found.setdefault((each.dispatch, name), {})
            values[each] = max(values.get(each, -np.inf), float(f"{value:.7g}"))
    return found


def with_every_dispatch(job: Job, known: Knowledge) -> Knowledge:
    """The knowledge with a contingency taken in for each dispatch that has none active, if one is left."""
    idle = set(job.numbers) - {each.dispatch for each in known.in_play}
    spare = {
        each.dispatch: each
        for each in reversed(job.contingencies)
        if each.dispatch in idle and each not in known.left_out
    }
    return known.with_active(spare.values())
