"""What the plan's cost is to be held against: each technology alone, and easier limits.

Each is the same search again, from what the plan's own search has learnt and with its runs.

Its plans are simulated for every contingency but those that are slack even without devices, and that the
search did not take in.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import records
from ..findings import Finding
from ..optimise.search import Solution
from ..optimise.trust_region import Log
from ..planning.checks.simulation import simulation
from ..planning.checks.static import static_figures
from ..planning.conclusion import Finished
from ..planning.job import Job
from ..planning.knowledge import Knowledge, Proposal, Review
from ..planning.loop import search
from ..planning.plan import Plan
from ..planning.requirements import stated_metrics
from ..planning.sources.plenty import most_units
from ..response.sites import technologies_of

EASED = 0.1
"""The share by which a limit is relaxed, to see what that saves."""


def relaxed_cost(job: Job, relaxed: Solution | None, plan: Plan) -> float | None:
    """The cost of divisible units on free sites, if they meet the limits.

    The plan's own units are such an answer too, and the better one where the linear model errs high.
    """
    if relaxed is None or relaxed.modelled.broken_limits:
        return None
    answers = (relaxed.gains, plan.gains) if job.is_by_cost else (relaxed.gains,)
    return min(_cost_of_units(job, each) for each in answers)


def _cost_of_units(job: Job, gains: np.ndarray) -> float:
    bought = (
        (job.ratings.technology_of(site), own)
        for site, own in zip(job.sites, gains[0] - job.supply.built_gains, strict=True)
    )
    return sum(
        each.unit_cost * own.sum() / each.unit(job.ratings.base_mva).gains.sum()
        for each, own in bought
        if each
    )


def alone(finished: Finished) -> Iterator[records.Alone]:
    job, known = finished.job, finished.known
    kinds = technologies_of(job.sites)
    for name in (each.name for each in job.study.technologies):
        if (kinds[job.new_places(finished.plan)] == name).all():
            best = None if finished.misses else known.reviews.get(finished.plan)
        else:
            job.progress(f"placing {name} alone")
            supply = job.supply.only_at(kinds == name)
            reviews = {
                plan: each
                for plan, each in known.reviews.items()
                if (kinds[job.new_places(plan)] == name).all()
            }
            fresh = replace(
                known,
                reviews=reviews,
                solution=None,
                is_solved=False,
                tangents=(None, {}),
                obstacles=(),
                eased={},
            )
            own = replace(job, supply=supply)
            best = None if _falls_short(own, fresh) else _searched(own, fresh)
        devices = [
            records.Purchase(
                bus=job.sites[k].bus,
                **job.ratings.purchase(job.sites[k], best.plan.gains[0, k]),
            )
            for k in (best.plan.places if best else ())
            if best
        ]
        cost = sum(each.cost for each in devices) if best else None
        yield records.Alone(
            technology=name, cost=cost, devices=devices, is_simulated=job.simulate is not None
        )


def savings(finished: Finished) -> Iterator[tuple[str, float]]:
    """For each requirement, the objective's fall if it is eased.

    Where hours may miss, only a fall is stated: a cheaper plan might miss the working hours in others' place.
    """
    return (each for each in _savings(finished) if each[1] or not finished.job.may_miss)


def _savings(finished: Finished) -> Iterator[tuple[str, float]]:
    job, known = finished.job, finished.known
    own = known.reviews[finished.plan]
    stated = [name for name, metric, _ in stated_metrics(job.study) if metric.bound]
    for name in (each for each in stated if job.study.technologies or "." in each):
        limit = next((each for each in job.limits if each.name == name), None)
        is_implied = limit and any(each.name != name and each.implies(limit) for each in job.limits)
        readings = (
            each
            for review in known.reviews.values()
            for each in review.evidence.readings
            if review.objective <= own.objective
        )
        # A limit that the master cannot see shapes the plan only by rejecting others.
        is_unseen = any(each.name == name and each.guide is None for each in job.run_limits)
        least = 0.0 if is_unseen else -2 * EASED
        if is_implied or not any(
            each.name == name and each.decides and each.excess > least for each in readings
        ):
            yield name, 0.0
            continue
        job.progress(f"easing {name}")
        best = _searched(
            job,
            replace(known, eased={name: EASED}, is_solved=known.is_solved and job.has_units),
        )
        yield name, max(own.objective - best.objective, 0.0) if best else 0.0


def findings(job: Job, data: records.ResultData) -> Iterator[Finding]:
    """A warning for each technology that is cheaper alone, where cost is the whole objective."""
    is_cost_alone = job.is_by_cost and not job.study.objective.capacity
    for each in data.alternatives.alone if data.alternatives and is_cost_alone else ():
        if each.cost is not None and data.cost is not None and each.cost < data.cost - 1e-9:
            message = (
                f"with {each.technology} alone a cheaper plan was found, for {each.cost:g}; "
                "alternatives.alone has it. A larger optimiser.patience searches further"
            )
            yield Finding("warning", message, grave=True)


def _falls_short(job: Job, known: Knowledge) -> bool:
    """Whether the most units, in runs that stay synchronous, still miss a limit. No search then helps."""
    if (plan := most_units(job, known)) is None:
        return False
    proposal = Proposal(plan, replace(known, is_what_if=True))
    misses = known.misses(static_figures(job, proposal)) or known.misses(simulation(job, proposal))
    return bool(misses) and all(each.excess < np.inf for each in misses)


def _searched(job: Job, known: Knowledge) -> Review | None:
    """The best plan of a search with less patience and fewer rounds."""
    options, rounds = job.options, min(job.study.validation.rounds, job.options.what_if_rounds)
    work = {
        name: getattr(options, name) // options.what_if_haste for name in ("patience", "programs", "trials")
    }
    job = replace(
        job,
        study=job.study.changed({"validation.rounds": rounds}),
        options=replace(options, **work),
        log=Log(),
    )
    return search(job, replace(known, rejections=0, is_what_if=True)).incumbent
