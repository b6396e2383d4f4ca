"""The master: the paper's linear programs on the active set, corrected to the reviews; then whole units.

Divisible devices are corrected to the last plan that was simulated, with some room for each that failed, and
are solved again after a pass if the correction promises enough. Whole units start from that relaxation, and
keep to its working set. The limits on a condenser's own speed come in for the sites that open.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from ...grid.monitors import OF_NEW_DEVICES
from ...optimise.calibration import Observed, calibrated, shifted
from ...optimise.point import confirmed, is_clearly_better
from ...optimise.problem import Limit, Measure, Problem
from ...optimise.sampling import on_models, sampled
from ...optimise.search import Solution, optimise
from ...optimise.siting import is_combinatorial
from ...optimise.trust_region import Log
from ...optimise.units import Usage
from ...optimise.whole import best_untried, nearest_whole
from ...optimise.working_set import static_helpers, with_rivals
from ...response.grid_model import GridModel
from ...response.quantities import Quantity, is_monitored
from ...simulation.figures import RunFigures
from ..contingency import Contingency
from ..job import Job
from ..knowledge import Evidence, Knowledge, Proposal, Review
from ..outages import outages
from ..plan import Plan
from ..posing import Posed, posed
from ..readings import Figures, is_blacked_out, run_reading
from ..requirements import MARGIN_KEY
from .plenty import calls_for_plenty
from .spare_units import is_removing, may_spare_a_unit

_MOST_ROOM = 0.9  # Of a limit.


def master(job: Job, known: Knowledge) -> Proposal | None:
    """The master's next plan, unless it has none or too many have failed."""
    rounds = job.study.validation.rounds if job.simulate else job.options.corrections
    is_polishing = job.has_units and known.incumbent is not None
    if known.rejections > (job.options.patience - 1 if is_polishing else rounds) or is_removing(job, known):
        return None
    if known.incumbent is None and calls_for_plenty(known):
        return None
    if known.effort == "rough":
        solution = relaxation(job, known)
        return Proposal(job.plan(solution.gains), replace(known, solution=solution), solution)
    return _of_whole_units(job, known) if job.has_units else _of_divisible_devices(job, known)


def _of_divisible_devices(job: Job, known: Knowledge) -> Proposal | None:
    anchor = _anchor(known)
    if anchor and known.is_solved and not _has_corrections(job, known, anchor):
        return None
    solution = relaxation(job, known, anchor)
    plan = job.plan(solution.gains, solution.problem.supply)
    if anchor and known.is_solved:
        shortfall, objective = solution.at(anchor.plan.gains).modelled.rank
        # A plan that failed must be mended, and one that passed bettered, by enough to be worth its runs.
        is_mended = bool(shortfall) and not solution.modelled.broken_limits and known.incumbent is None
        before = (0.0 if known.incumbent else shortfall), objective
        if not (is_mended or is_clearly_better(solution.modelled.rank, before, job.options.resolution)):
            return None
    is_new = plan not in known.reviews
    return (
        Proposal(plan, replace(known, solution=solution, is_solved=True, effort="nearby"), solution)
        if is_new
        else None
    )


def _of_whole_units(job: Job, known: Knowledge) -> Proposal | None:
    incumbent, solution = known.incumbent, known.solution
    if solution is None or not known.is_solved:
        solution = relaxation(job, known, _anchor(known))
    is_open = job.supply.largest_s > 0
    # A wide spread that has been bettered would only slow every program.
    passing = [
        each.plan.places
        for each in known.unrefuted
        if each is incumbent or len(each.plan.places) <= 2 * job.options.few_sites
    ]
    stated = problem_of(job, known)
    helpers = static_helpers(stated, _short_of_static_limits(job, known))
    places = with_rivals(solution.problem, np.unique(np.concatenate([solution.places, helpers, *passing])))
    places = places[is_open[places]] if is_open[places].any() else places
    problem = on_models(
        replace(stated, growth_allowed=solution.problem.growth_allowed), solution.problem.engines
    )

    def counts(plan: Plan) -> tuple[int, ...]:
        return tuple(job.units(plan)[places].astype(int).tolist())

    now = _posed(job, known)
    observed = {
        counts(plan): _observed(job, known, now, plan, each)
        for plan, each in _evidence_by_plan(known).items()
        if np.isin(plan.places, places).all()
    }
    start = (
        counts(incumbent.plan) if incumbent else nearest_whole(problem.at(places), solution.gains[:, places])
    )
    key = (
        list(problem.engines),
        places.tolist(),
        [(each.grid_model, each.name, each.measure) for each in problem.limits],
    )
    tangents = known.tangents[1] if known.tangents[0] == key else {}
    for own in _with_floors_eased(problem, now, incumbent):
        answer = best_untried(
            own.at(places), start, job.log, tangents, observed, start if incumbent else None, job.cache.memo
        )
        tangents = answer.tangents
        if answer.counts is not None:
            break
    # Taking a unit away is the surer try, and its runs teach the cuts the slopes.
    if answer.counts is None or (answer.shortfall and incumbent and may_spare_a_unit(job, known)):
        return None
    units = np.zeros(len(job.sites))
    units[places] = answer.counts
    known = replace(known, solution=solution, is_solved=True, effort="nearby", tangents=(key, tangents))
    return Proposal(job.plan_of_units(units), known, replace(solution, problem=problem, places=places))


def _evidence_by_plan(known: Knowledge) -> dict[Plan, Evidence]:
    """The evidence of each review, and of each plan that was met as another with a unit out."""
    found = {plan: each.evidence for plan, each in known.reviews.items()}
    for review in known.reviews.values():
        for plan, own in review.evidence.reduced.items():
            found[plan] = own + found.get(plan, Evidence())
    return found


def _short_of_static_limits(job: Job, known: Knowledge) -> list[np.ndarray]:
    """The gains with nothing new, and of the master's last plan to miss one; also with each unit out."""
    missing = [
        review.plan
        for review in known.reviews.values()
        if review.solution and any(each.name in job.static_names for each in known.misses(review.evidence))
    ]
    plans = [job.no_devices, *missing[-1:]] if job.static_limits else []
    return [own.gains for each in plans for own in (each, *outages(job, each).values())]


def relaxation(job: Job, known: Knowledge, anchor: Review | None = None, log: Log | None = None) -> Solution:
    """The continuous problem's answer: corrected to a review and from its plan, or from the last answer."""
    problem, start = problem_of(job, known), known.solution.gains if known.solution else None
    if anchor is not None:
        problem, start = corrected(job, known, anchor), anchor.plan.gains
    # The integer program looks further than any guess.
    effort = (
        "nearby" if job.has_units and known.effort == "thorough" and job.options.starts == 1 else known.effort
    )
    return optimise(problem, log or job.log, job.runner, start, effort)


def problem_of(job: Job, known: Knowledge) -> Problem:
    """The active set's problem, with the allowances, and without limits that others imply."""
    now = _posed(job, known)
    problem = now.problem
    # Where only cost counts, a device may saturate if the simulation passes.
    may_saturate = job.simulate is not None and job.is_by_cost
    is_conceded = any(known.allowance(MARGIN_KEY, each) for each in known.in_play)
    limits = [
        each.eased(known.allowance(each.name, now.first_of(each)))
        for each in problem.limits
        if not (may_saturate and isinstance(each.measure, Usage))
        and not (is_conceded and each.measure == "delay")
    ]
    limits = [each for place, each in enumerate(limits) if not _is_implied(place, limits)]
    for each in job.static_limits:
        places = (place for place, group in enumerate(now.groups) if group[0].dispatch == each.dispatch)
        allowance = known.allowance(each.name, each.contingency)
        # It takes only the gains from its grid model, and a scenario that the master lacks shares those.
        limits += filter(None, [each.for_master(next(places, 0), job.supply, allowance)])
    is_large = (
        max(each.grid_model.dynamics.order for each in problem.engines) >= job.options.states_dear_to_reduce
    )
    is_dear = job.has_units or (is_large and not problem.is_exact and not is_combinatorial(job.supply))
    return replace(problem, limits=limits, may_stay_sampled=is_dear and known.refinements is None)


def corrected(job: Job, known: Knowledge, anchor: Review) -> Problem:
    """The master's problem, made to give at the anchor's plan what the checks found there."""
    problem, plan = problem_of(job, known), anchor.plan
    room = (
        0.0 if job.has_units else job.options.room * max(known.rejections, 1) * (1 if job.simulate else 0.1)
    )
    last = anchor.solution or known.solution
    places = last.places if last and not len(plan.places) else plan.places
    modelled = sampled(problem, plan.gains) if problem.may_stay_sampled else problem
    model = Solution(modelled, plan.gains, places, "step")
    if not (problem.is_exact or model.is_sampled):
        problem = shifted(problem, model.modelled, confirmed(problem, plan.gains), room)
    now = _posed(job, known)
    problem = calibrated(problem, model.modelled, _observed(job, known, now, plan, anchor.evidence), room)
    return replace(problem, limits=[_with_room_for_outage(each, now, anchor) for each in problem.limits])


def _with_room_for_outage(limit: Limit, now: Posed, anchor: Review) -> Limit:
    """The limit, tightened by what an outage costs the anchor, since divisible units have none to lose."""
    if not limit.units_out:
        return limit
    own = [
        each
        for each in anchor.evidence.readings
        if each.decides
        and (each.name, each.contingency.dispatch) == (limit.name, now.first_of(limit).dispatch)
    ]
    whole = max((each.excess for each in own if each.contingency.unit_out is None), default=np.inf)
    return (
        limit.eased(-min(max(each.excess for each in own) - whole, _MOST_ROOM)) if whole < np.inf else limit
    )


def _posed(job: Job, known: Knowledge) -> Posed:
    return posed(job, known.active, known.refinements or 0)


def _anchor(known: Knowledge) -> Review | None:
    """The review to correct to: the incumbent's, or else the latest with figures for its peaks."""
    with_figures = (each for each in reversed(list(known.reviews.values())) if each.evidence.figures)
    return known.incumbent or next(with_figures, None)


def _has_corrections(job: Job, known: Knowledge, anchor: Review) -> bool:
    is_modelled = anchor.solution is not None and not anchor.solution.problem.is_exact
    return (
        bool(job.limit_names and anchor.evidence.runs)
        or (is_modelled and known.incumbent is None)
        or anchor.solution is None
    )


def _observed(job: Job, known: Knowledge, now: Posed, plan: Plan, evidence: Evidence) -> Observed:
    figures: Mapping[Contingency, Figures] = (
        {each: run for each, run in evidence.runs.items() if not run.failure}
        if job.simulate
        else {each: own for each, own in evidence.linear.items() if not is_blacked_out(job, plan, each)}
    )
    peaks: dict[tuple[int, Measure], np.ndarray] = {}
    for (place, group), quantity in product(enumerate(now.groups), job.quantities):
        grid_model = now.problem.engines[place].grid_model
        columns = [
            _as_modelled(figures[each], quantity, grid_model) if each in figures else None for each in group
        ]
        missing = np.full(next((len(own) for own in columns if own is not None), 1), np.nan)
        peaks[place, quantity] = np.column_stack([missing if own is None else own for own in columns])
    for (place, group), limit in product(enumerate(now.groups), job.run_limits):
        for column, each in enumerate(group if limit.guide else ()):
            reading = run_reading(job, limit, each, evidence.runs[each]) if each in evidence.runs else None
            if limit.guide and reading:
                own = peaks[place, limit.guide.quantity][:, column]
                watched = limit.watches(now.problem.engines[place].grid_model.output_areas)
                own *= _agreeing(
                    float((own * watched).max()) / limit.guide.bound, reading.excess, job.options.doubt
                )
    return Observed(plan.gains, peaks, not known.misses(evidence), plan in known.reviews)


def _agreeing(share: float, excess: float, doubt: float) -> float:
    """The factor that puts a guide, at this share of its bound, on the same side of it as its figure is."""
    wanted = 1 + doubt * min(max(excess, -1.0), 1.0)
    return (max if excess > 0 else min)(wanted / share, 1.0) if share > 0 else 1.0


def _as_modelled(figures: Figures, quantity: Quantity, grid_model: GridModel) -> np.ndarray | None:
    """The peaks at the master's outputs. Its one node for a blackout stands for every frequency there."""
    peaks = (figures.known_peaks() if isinstance(figures, RunFigures) else figures.peaks).get(quantity)
    if peaks is None or not is_monitored(quantity) or figures.outputs == grid_model.outputs:
        return peaks
    own = dict(zip(figures.outputs, peaks, strict=True)) | {OF_NEW_DEVICES: peaks.max()}
    return np.array([own[name] for name in grid_model.outputs])


def _with_floors_eased(problem: Problem, now: Posed, incumbent: Review | None) -> Iterator[Problem]:
    """The problem; and then, if the incumbent is under a default floor of damping, with that as the floor."""
    yield problem
    linear: Mapping = incumbent.evidence.linear if incumbent else {}

    def excess(limit: Limit) -> float:
        own = linear.get(now.groups[limit.grid_model][0]) if limit.is_default else None
        return (
            0.0
            if own is None or own.damping_percent is None
            else max(-own.damping_percent - limit.aim, 0.0) / limit.scale
        )

    if any(map(excess, problem.limits)):
        yield replace(
            problem,
            limits=[
                each.eased(excess(each) and excess(each) + problem.options.floor_slack)
                for each in problem.limits
            ],
        )


def _is_implied(place: int, limits: list[Limit]) -> bool:
    own = limits[place]
    return any(
        (each.grid_model, each.measure) == (own.grid_model, own.measure)
        and (each.bound, -each.units_out, other) < (own.bound, -own.units_out, place)
        and each.units_out >= own.units_out
        and (each.scope is None or (own.scope is not None and (each.scope >= own.scope).all()))
        for other, each in enumerate(limits)
    )
