"""Whether the linear model shows a contingency to be worse than all the active ones."""

from collections.abc import Collection, Iterator

from ...optimise.defaults import damping_floor_percent
from ...response.quantities import QUANTITIES
from ...response.severity import Severity
from ..contingency import Contingency
from ..job import Job
from ..knowledge import Evidence, Proposal
from ..posing import posed
from ..readings import STABILITY, LimitReading, linear_readings
from ..requirements import ENERGY_KEY, HEADROOM_KEY
from ..screening import Ranking, ranking
from ..worst import Pressure, chooses_scenarios, to_take_in, watched


def screen(job: Job, proposal: Proposal) -> Evidence:
    """Take in what is worse. If a rough answer has none, drop what is slack and ask for a full one."""
    known, options = proposal.known, job.options
    is_open = len(known.in_play) + len(known.left_out) < len(job.contingencies)
    # Of another plan than the master's, the whole list's check finds the same.
    pressures = _pressures(job, proposal) if is_open and proposal.solution is not None else {}
    tolerance = options.rough_screen_tolerance if proposal.is_rough else options.screen_tolerance
    if any(ratio > 1 + tolerance for each, (ratio, _) in pressures.items() if each not in known.active):
        return Evidence(taken_in=tuple(to_take_in(job, known.active, pressures)), reopens=True)
    if not proposal.is_rough:
        return Evidence()
    leaders = {
        (each.dispatch, each.is_step): each
        for each in sorted(known.in_play, key=lambda each: pressures.get(each, (0.0,))[0])
    }
    slack = (
        each
        for each, (ratio, _) in pressures.items()
        if ratio < options.slack and each not in leaders.values()
    )
    return Evidence(
        dropped=tuple(each for each in slack if not (each.is_step and each in job.listed)),
        effort="thorough",
        reopens=True,
    )


def other_scenarios(job: Job, proposal: Proposal) -> Evidence:
    """Screen a plan that is to replace the incumbent, if the master lacks scenarios.

    The whole list's check comes too late for their floors of damping, which refute no plan.
    """
    return screen(job, proposal) if chooses_scenarios(job) else Evidence()


def _pressures(job: Job, proposal: Proposal) -> dict[Contingency, Pressure]:
    """Each contingency's largest figure, over the most that the limits and the active ones allow it."""
    plan, known = proposal.plan, proposal.known
    modelled = watched(job, known)
    ranked = {each: own for each, own in ranking(job, plan, modelled).items() if each not in known.left_out}
    if (
        any(ranked[each].growth_rate for each in known.in_play)
        and not posed(job, known.active).point(job, plan).peaks_mean_something
    ):
        return {}
    shares = [own for each, figures in ranked.items() for own in _shares(job, proposal, each, figures)]
    shares += _floors(job, proposal, ranked, modelled)
    allowed: dict[str, float] = {}
    for each in (each for each in shares if each.contingency in known.active):
        allowed[each.name] = max(allowed.get(each.name, 0.0), each.excess)
    pressures: dict[Contingency, Pressure] = dict.fromkeys(ranked, (0.0, ()))
    for each in (each for each in shares if each.name != STABILITY or STABILITY not in allowed):
        # Screening is less exact than a contingency's own grid model, so one just inside counts as beyond.
        error = job.options.sampled_error if ranked[each.contingency].is_rough else 2 * job.options.agreement
        limit = (
            0.0
            if each.name.startswith("objective.")
            else 1 - error + known.allowance(each.name, each.contingency)
        )
        ratio = each.excess / (max(allowed.get(each.name, 0.0), limit) or 1.0)
        own = round(ratio, 6), (each.name, each.where)
        pressures[each.contingency] = max(pressures[each.contingency], own)
    return pressures


def _shares(
    job: Job, proposal: Proposal, contingency: Contingency, figures: Severity
) -> Iterator[LimitReading]:
    """Readings whose ``excess`` is the figure itself, as a share of its limit if it has one."""
    may_saturate = job.simulate is not None and job.is_by_cost
    for each in linear_readings(job, proposal.plan, contingency, figures):
        if not (may_saturate and each.name in (HEADROOM_KEY, ENERGY_KEY)):
            yield each._replace(excess=1 + each.excess)
    for quantity in (each for each in QUANTITIES if job.weights.on_worst(each)):
        where = figures.outputs[figures.peaks[quantity].argmax()]
        yield LimitReading(contingency, f"objective.{quantity}", 0.0, figures.worst(quantity), where)
    if (damping := figures.damping_percent) is None:
        return
    scale = job.options.damping_floor_percent
    if job.weights.damping:
        yield LimitReading(
            contingency,
            "objective.damping",
            0.0,
            2 ** (-damping / max(scale, abs(damping))) / 2 ** (damping / 100),
        )


def _floors(
    job: Job, proposal: Proposal, ranked: Ranking, modelled: Collection[Contingency]
) -> Iterator[LimitReading]:
    """Readings that are 0, or above 1 for a contingency that is under its default floor of damping."""
    known, scale, is_choosing = proposal.known, job.options.damping_floor_percent, chooses_scenarios(job)
    # The master keeps the floor of a scenario's steps if it has one of them.
    with_steps = {each.dispatch for each in known.in_play if each.is_step} if is_choosing else job.numbers
    dampings = {
        each: own.damping_percent
        for each, own in ranked.items()
        if own.damping_percent is not None and not (each.is_step and each.dispatch in with_steps)
    }
    if (
        not dampings
        or job.study.limits.damping_percent is not None
        or (job.weights.damping and not is_choosing)
    ):
        return
    problem, bare = (
        posed(job, known.active).problem,
        ranking(job, job.no_devices, modelled if is_choosing else ()),
    )
    for each, damping in dampings.items():
        before = bare[each].damping_percent
        floor = damping_floor_percent(problem, scale if before is None else before)
        is_under = damping < floor - 1e-3
        yield LimitReading(
            each, "floor", damping, (1 + (floor - damping) / scale) * is_under * 1.01, each.title
        )
