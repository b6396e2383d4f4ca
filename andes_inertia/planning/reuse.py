"""What the search for one value of a key hands on to the search for another.

Prices, caps and limits change no physics, so every figure of every plan still holds, and only the reviews'
objectives and readings are worked out anew. A key of the devices leaves the grid's linear models and its runs
without devices. Any other key leaves only a plan to try.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np

from ..optimise.cuts import Tangents
from ..response.quantities import is_deviation
from ..simulation.ending import deviation
from ..simulation.figures import RunFigures
from ..study.keys import Step
from .job import Job
from .knowledge import Evidence, Knowledge, Proposal, Review
from .objective import objective_of
from .plan import Plan
from .readings import linear_readings, simulated_readings
from .requirements import guides

_OF_THE_JUDGING = ("requirements", "limits", "objective")
_OF_THE_DEVICES = ("technologies", "devices")
_OF_THE_SUPPLY = frozenset(
    {"unit_cost", "site_cost", "cost", "max_units", "max_sites"}
    | {f"{name}_{unit}" for name in ("budget", "capacity", "min_capacity") for unit in ("s", "mw")}
)


class Shared(IntEnum):
    """What two studies have in common. Each level includes the one before."""

    NOTHING = 0
    GRID = 1
    DEVICES = 2


def shared_despite(path: Sequence[Step]) -> Shared:
    """The most that studies share if they differ in this key. A key that is not known here shares least."""
    if path[0] in (*_OF_THE_JUDGING, "hours") or (
        path[0] in _OF_THE_DEVICES and not _OF_THE_SUPPLY.isdisjoint(path)
    ):
        return Shared.DEVICES
    return (
        Shared.GRID if path[0] in (*_OF_THE_DEVICES, "optimiser") and "built" not in path else Shared.NOTHING
    )


def shared_by(source: Job, job: Job, most: Shared) -> Shared:
    """What two jobs do share, up to ``most``.

    A limit can change physics after all: it may set a window, a converter's rating or its damping.
    """

    def evaluated(own: Job) -> object:
        return list(own.quantities), id(own.hours) if own.hours else own.contingencies, own.path

    def built(own: Job) -> object:
        return list(own.sites), replace(own.ratings, technologies=())

    if evaluated(source) != evaluated(job):
        return Shared.NOTHING
    return most if built(source) == built(job) else min(most, Shared.GRID)


def lend_cache(source: Job, job: Job, shared: Shared) -> None:
    """Give the job the linear models, figures and runs of the source that hold for it too."""
    if shared >= Shared.GRID:
        job.cache.grid_models.update(source.cache.grid_models)
        job.cache.runs.update(
            (key, run)
            for key, run in source.cache.runs.items()
            if shared == Shared.DEVICES or not len(key[0].places)  # Built units may have other ratings.
            if _ends_alike(source, job, run)
        )
    if shared == Shared.DEVICES:
        for name in ("engines", "events", "exact", "screened"):
            getattr(job.cache, name).update(getattr(source.cache, name))
        if _is_alike(source, job, "limits", "requirements"):
            job.cache.surveys.update(source.cache.surveys)
            job.cache.estimates.update(source.cache.estimates)


def inherited(source: Job, learnt: Knowledge, job: Job, known: Knowledge) -> Knowledge:
    """What is ``known`` for the job, with what was ``learnt`` for a source that shares its devices."""
    reviews = {each.plan: each for each in _reviews(source, learnt, job)}
    conceded = learnt.left_out.difference(learnt.set_aside)
    return replace(
        known,
        active=learnt.active.union(conceded, known.active if known.reviews else ()),  # Else only a guess.
        hours=tuple(dict.fromkeys([*learnt.hours, *(known.hours if known.reviews else ())])),
        set_aside={**learnt.set_aside, **known.set_aside},
        reviews=reviews | dict(known.reviews),
        effort="thorough" if known.effort == "rough" else known.effort,
        refinements=learnt.refinements,
        is_solved=False,
        tangents=_with_tangents(known, learnt)
        if _is_alike(source, job, *_OF_THE_JUDGING)
        else known.tangents,
    )


def translated(source: Job, plan: Plan, job: Job) -> Plan | None:
    """The same units, or gains, at the same places; None if the job's supply does not allow them."""

    def places(own: Job) -> list[object]:
        return [(site.bus, site.kind, site.technology) for site in own.sites]

    if (theirs := places(source)) == (ours := places(job)):
        chosen = plan.places.tolist()
    elif all(theirs[place] in ours for place in plan.places):
        chosen = [ours.index(theirs[place]) for place in plan.places]
    else:
        return None
    if job.has_units:
        units = np.zeros(len(ours))
        units[chosen] = source.units(plan)[plan.places]
        own = job.plan_of_units(units)
    else:
        gains = job.no_devices.gains.copy()
        gains[:, chosen] = plan.gains[:, plan.places]
        own = job.plan(gains)
    return own if job.supply.allows(own.gains) else None


def _is_alike(source: Job, job: Job, *keys: str) -> bool:
    return all(getattr(source.study, key) == getattr(job.study, key) for key in keys)


def _with_tangents(known: Knowledge, learnt: Knowledge) -> tuple[object, Tangents]:
    """The tangents of both, if they are for the same models and sites; else the first that there are."""
    (key, own), (their_key, theirs) = known.tangents, learnt.tangents
    if key == their_key:
        return key, {**theirs, **own}
    return known.tangents if own else learnt.tangents


def _ends_alike(source: Job, job: Job, run: RunFigures) -> bool:
    """Whether a run of the source would have ended at the same time under the job's limits.

    A run goes on past the horizon while a frequency heads for a limit, so other limits may change it.
    """
    theirs, ours = ({*own.limits, *guides(own.run_limits)} for own in (source, job))
    changed = theirs ^ ours
    quantities = {own.quantity for own in changed if is_deviation(own.quantity)}
    if not quantities:
        return True
    if run.duration_s > (1 + 1e-6) * job.study.metrics.horizon_s:
        return False
    is_over = run.failure is not None or run.cut_short_by is not None
    return is_over or all((deviation(each, run.heading_mhz) <= run.peaks[each]).all() for each in quantities)


def _reviews(source: Job, learnt: Knowledge, job: Job) -> Iterator[Review]:
    """The reviews at the job's prices. Under other limits none counts as passed until checked again."""
    is_judged_alike = not learnt.obstacles and _is_alike(source, job, "limits", "requirements")
    for review in learnt.reviews.values():
        if translated(source, review.plan, job) != review.plan:
            continue
        if not is_judged_alike:
            evidence = _judged_anew(source, job, review)
            review = replace(review, evidence=evidence, covered=frozenset(), is_of_whole_list=False)
        objective = objective_of(job, Proposal(review.plan, learnt), review.evidence)
        yield replace(review, objective=objective, solution=None)


def _judged_anew(source: Job, job: Job, review: Review) -> Evidence:
    plan, found = review.plan, review.evidence
    runs = {each: run for each, run in found.runs.items() if _ends_alike(source, job, run)}
    readings = [own for each, one in found.linear.items() for own in linear_readings(job, plan, each, one)]
    readings += (
        own
        for each, run in found.runs.items()
        for own in simulated_readings(job, plan, each, run)
        # A run that would now go on has still reached what it has reached.
        if (each in runs and not run.cut_short_by) or (own.is_missed and not own.is_moving)
    )
    return Evidence(tuple(readings), linear=found.linear, runs=runs)
