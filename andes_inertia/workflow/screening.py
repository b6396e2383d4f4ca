"""Making an answer hold for the whole pool: optimise for a few, rate them all, and take in what is worse."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..findings import Finding
from ..optimise.point import Point, confirmed
from ..optimise.problem import Measure, Problem
from ..optimise.search import DEFAULT_DAMPING_PERCENT, Effort, Solution, optimise
from ..optimise.trust_region import Log
from ..optimise.units import Usage
from ..response import modes
from ..response.engine import Response
from ..response.participation import describe_mode
from ..response.peaks import QUANTITIES
from ..response.quantities import is_of_condensers
from ..response.severity import Severity, severities_of
from .demands import usage_limits
from .job import Job
from .pool import Exclusion, Member, Ranking

_WORSE = {"rough": 1.03, "nearby": 1.002, "thorough": 1.002}
# Screening is a little less exact than the plants at hand, so those just inside a limit count as beyond it.
_NEAR_LIMIT = {False: 0.995, True: 0.98}
_SLACK, _WORTH_TAKING = 0.8, 0.9
_STEPS_TAKEN, _TRIPS_TAKEN = 12, 3
_MOST_ROUGH_ROUNDS, _MOST_ROUNDS = 8, 30
_WHOLE_STEPS, _WHOLE_TRIPS = 64, 16


class Pressure(NamedTuple):
    """A figure over the most that the answer allows it. Those with equal ``cause`` want the same remedy."""

    ratio: float
    cause: tuple[object, ...]


def bare(problem: Problem) -> Point[Response]:
    """The point without devices."""
    return confirmed(replace(problem, supply=replace(problem.supply, floor=None)), problem.no_gains())


def solved(job: Job, problem: Problem, log: Log, start: np.ndarray | None = None) -> Solution:
    """An answer that no member of the pool makes worse. From a ``start``, it is a nearby one."""
    pool, weights = job.pool, problem.weights
    if weights.mean_rocof or weights.mean_overshoot or weights.mean_damping:
        take_whole_pool(job, "the objective's means are")
    is_rough = start is None and len(pool.at_hand) < len(pool.members)
    effort: Effort = "rough" if is_rough else "thorough" if start is None else "nearby"
    for number in range(1, _MOST_ROUNDS + 1):
        problem = job.reposed(problem)
        before = bare(problem)
        solution = optimise(problem, before, log, job.runner, start, effort)
        pool.optimised = set(pool.at_hand)
        if solution.stop == "interrupted" or not pool.is_open:
            return solution
        if set_aside_unstable(job, before, solution.point):
            continue
        problem, start = solution.problem, solution.gains
        try:
            pressures = _pressures(job, solution.point) if solution.point.peaks_mean_something else {}
        except KeyboardInterrupt:
            return replace(solution, stop="interrupted")
        worse = _worse(job, pressures, _WORSE[effort])
        if effort != "rough" and not worse:
            return solution
        if effort == "rough" and (not worse or number >= _MOST_ROUGH_ROUNDS):
            pool.drop([member for member, pressure in pressures.items() if pressure.ratio < _SLACK])
            effort = "thorough"
        elif effort == "thorough":
            effort = "nearby"
        pool.take(worse)
    return replace(solution, stop="iterations")


def take_whole_pool(job: Job, what_is: str) -> None:
    """If it is small enough; else a finding says ``what_is`` taken over a part of it."""
    pool = job.pool
    trips = sum((not member.event.is_step) for member in pool.members)
    if trips <= _WHOLE_TRIPS and len(pool.members) - trips <= _WHOLE_STEPS:
        pool.take(pool.members)
    elif pool.is_open:
        message = (
            f"{what_is} taken over the disturbances that were optimised for, not over all "
            f"{len(pool.members)}; the reported figures cover them all"
        )
        job.findings[:] = dict.fromkeys([*job.findings, Finding("warning", message)])


def covering(job: Job, point: Point[Response]) -> tuple[Point[Response], Point[Response]]:
    """The points before and after, with the pool's worst of each at hand."""
    while True:
        point = with_at_hand(job, point)
        before = bare(point.problem)
        if not job.pool.is_open:
            return before, point
        if set_aside_unstable(job, before, point):
            continue
        unaided = (member for member in _worst_members(job, before) if member.event.is_step)
        worst = dict.fromkeys([*_worst_members(job, point), *unaided])
        if worst.keys() <= job.pool.at_hand.keys():
            return before, point
        job.pool.take(worst)


def finally_covering(job: Job, point: Point[Response]) -> tuple[Point[Response], Point[Response]]:
    """The same for the answer that is reported, whose trips are all integrated, lest one be unstable."""
    job.pool.is_final = True
    return covering(job, point)


def with_at_hand(job: Job, point: Point[Response]) -> Point[Response]:
    """The same devices, rated for the disturbances that are now at hand."""
    problem = job.reposed(point.problem)
    if list(problem.engines) == list(point.problem.engines):
        return point
    return confirmed(problem, point.gains)


def ranking(job: Job, point: Point[Response]) -> Ranking:
    """Every member of the pool. The point must have those that are at hand."""
    placed = job.placed(point)
    rated = job.pool.screened(placed.sites, placed.gains)
    for plant, members in enumerate(job.members):
        own = point.problem.engines[plant].plant, point.responses[plant], job.pool.quantities
        rated.update(zip(members, severities_of(*own, point.margins[plant].delay_s), strict=True))
    return {member: rated[member] for member in job.pool.members}


def set_aside_unstable(job: Job, before: Point[Response], after: Point[Response]) -> bool:
    """A pooled trip that is unstable with and without devices would void every figure. Say if one was."""
    found = False
    for plant, (member, *_) in enumerate(job.members):
        rates = [modes.growth_rate(point.responses[plant].eigenvalues) for point in (before, after)]
        is_pooled = not member.event.is_step and member not in job.pool.listed
        if is_pooled and all(rates) and job.pool.is_stable_intact(member.scenario):
            eigenvalues = before.responses[plant].eigenvalues
            mode = describe_mode(before.problem.engines[plant].plant, eigenvalues[eigenvalues.real.argmax()])
            failure = job.pool.bare_traces([member], job.study.metrics.timing)[member].failure
            reason = (
                f"its linear model is unstable, with the devices and without ({mode} grows at "
                f"{rates[0]:.3g} 1/s), and in a simulation without devices "
                f"{failure or 'the machines stay synchronous'}"
            )
            job.pool.exclude(member, Exclusion(reason, voids=True))
            found = True
    if found:
        job.pool.fill()
    return found


def _worst_members(job: Job, point: Point[Response]) -> Iterator[Member]:
    """In each scenario, the worst by each figure."""
    rated = ranking(job, point)
    for scenario in range(len(job.scenarios)):
        members = [member for member in rated if member.scenario == scenario]
        for figures in zip(*(_figures(job, point, member, rated[member]) for member in members), strict=True):
            if np.ptp(np.nan_to_num(figures, neginf=-1e9)) > 0:
                yield members[int(np.argmax(figures))]


def _figures(job: Job, point: Point[Response], member: Member, severity: Severity) -> list[float]:
    """Of each, less is better."""
    damping, margin = severity.damping_percent, severity.delay_margin_s
    modal = [severity.growth_rate or 0.0, *(-np.inf if each is None else -each for each in (damping, margin))]
    limited = (peaks.max(initial=0.0) for _, peaks in shares_of_limits(job, point, member, severity))
    return [severity.worst("rocof"), severity.worst("overshoot"), *limited, *modal]


def shares_of_limits(
    job: Job, point: Point[Response], member: Member, severity: Severity
) -> Iterator[tuple[tuple[str, Measure], np.ndarray]]:
    """For each limit on peaks, by its name and measure, the member's linear peaks as shares of it."""
    for demand in job.demands:
        if is_of_condensers(demand.quantity) and not point.problem.supply.is_whole:
            continue
        peaks = demand.peaks(job.scenarios[member.scenario], member.event, severity)
        yield (demand.name, demand.quantity), peaks / demand.bound
    units, gains = point.problem.supply.units, point.gains[min(member.scenario, len(point.gains) - 1)]
    for limit in usage_limits(job.study, units, 0):
        assert units is not None and isinstance(limit.measure, Usage)
        quantity = limit.measure.quantity
        yield (limit.name, limit.measure), severity.peaks[quantity] / units.allowed(quantity, gains)


def _pressures(job: Job, point: Point[Response]) -> dict[Member, Pressure]:
    problem, limits = point.problem, job.study.limits
    worst = {quantity: point.worst(quantity) for quantity in QUANTITIES if problem.weights.on_worst(quantity)}
    reached: dict[tuple[str, Measure], float] = {}
    usual = {(limit.name, limit.measure): limit.usual_factor for limit in problem.limits}
    for limit in point.broken_limits:  # Where a limit is missed anyway, only what misses it by more is news.
        if limit.bound > 0:
            key = limit.name, limit.measure
            reached[key] = max(reached.get(key, 1.0), point.limited_value(limit) / limit.bound)
    least_damping = -point.worst("damping")
    if not problem.weights.damping:
        unaided = (
            each.damping_percent for each in job.pool.bare().values() if each.damping_percent is not None
        )
        floor = (
            min([DEFAULT_DAMPING_PERCENT, *unaided])
            if limits.damping_percent is None
            else limits.damping_percent
        )
        least_damping = min(least_damping, floor)
    least_margin = min([problem.least_margin_s, *(margin.delay_s for margin in point.margins)])

    def pressures(member: Member, severity: Severity) -> Iterator[Pressure]:
        yield Pressure(0.0, ())
        shares: list[tuple[Measure, np.ndarray]] = [
            (quantity, severity.peaks[quantity] / most) for quantity, most in worst.items()
        ]
        for key, own in shares_of_limits(job, point, member, severity):
            shares.append(
                (key[1], own * usual.get(key, 1.0) / reached.get(key, _NEAR_LIMIT[severity.is_rough]))
            )
        for measure, own in shares:
            if len(own):
                yield Pressure(own.max(), (member.scenario, measure, own.argmax()))
        if member.event.is_step or severity.damping_percent is None:
            return
        short = (least_damping - severity.damping_percent) / max(abs(least_damping), DEFAULT_DAMPING_PERCENT)
        if short > -0.01:
            yield Pressure(1 + short + 2e-3 * (short > 0), (member,))
        if (severity.growth_rate or 0.0) > 1.01 * point.growth_rate:
            yield Pressure(np.inf, (member,))
        if severity.delay_margin_s is not None and severity.delay_margin_s < 1.02 * least_margin:
            yield Pressure(1.003 * least_margin / max(severity.delay_margin_s, 1e-9), (member,))

    return {
        member: max(pressures(member, severity), key=lambda pressure: pressure.ratio)
        for member, severity in ranking(job, point).items()
    }


def _worse(job: Job, pressures: dict[Member, Pressure], threshold: float) -> list[Member]:
    """The worst few, with as many different causes as there are, and some that are nearly as bad."""
    outside = sorted(
        pressures.keys() - job.pool.at_hand.keys(), key=lambda m: (-pressures[m].ratio, m.event.name)
    )
    if not outside or pressures[outside[0]].ratio <= threshold:
        return []
    leaders = set({pressures[member].cause: member for member in reversed(outside)}.values())
    beyond = [member for member in outside if pressures[member].ratio > 1]
    near = [member for member in outside if member in leaders and pressures[member].ratio > _WORTH_TAKING]
    steps = [member for member in dict.fromkeys([*near, *beyond]) if member.event.is_step]
    return steps[:_STEPS_TAKEN] + [member for member in beyond if not member.event.is_step][:_TRIPS_TAKEN]
