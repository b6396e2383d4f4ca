"""Whether the linear model shows a contingency to be worse than all the active ones."""

from collections.abc import Iterator

from ...optimise.defaults import damping_floor_percent
from ...response.quantities import QUANTITIES
from ...response.severity import Severity
from ..contingency import Contingency
from ..job import Job
from ..knowledge import Evidence, Proposal
from ..posing import posed
from ..readings import STABILITY, LimitReading, linear_readings
from ..requirements import ENERGY_KEY, HEADROOM_KEY
from ..screening import ranking
from ..worst import Pressure, to_take_in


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


def _pressures(job: Job, proposal: Proposal) -> dict[Contingency, Pressure]:
    """Each contingency's largest figure, over the most that the limits and the active ones allow it."""
    plan, known = proposal.plan, proposal.known
    ranked = {
        each: own for each, own in ranking(job, plan, known.in_play).items() if each not in known.left_out
    }
    if (
        any(ranked[each].growth_rate for each in known.in_play)
        and not posed(job, known.active).point(job, plan).peaks_mean_something
    ):
        return {}
    shares = [own for each, figures in ranked.items() for own in _shares(job, proposal, each, figures)]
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
        own = round(ratio, 6), (each.contingency.dispatch, each.name, each.where)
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
    elif job.study.limits.damping_percent is None and not contingency.is_step:
        bare = ranking(job, job.no_devices, ())[contingency].damping_percent
        floor = damping_floor_percent(
            posed(job, proposal.known.active).problem, scale if bare is None else bare
        )
        yield LimitReading(
            contingency,
            "floor",
            damping,
            (1 + (floor - damping) / scale) * (damping < floor - 1e-3) * 1.01,
            contingency.title,
        )
