"""A plan with one of its units out of service. What is left is another plan, with that plan's runs."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from .contingency import Contingency, UnitOut
from .job import Job
from .plan import Plan
from .readings import STABILITY, SYNCHRONISM, LimitReading, static_reading
from .screening import Ranking
from .worst import fully_ranked, worth_simulating


def outages(job: Job, plan: Plan) -> dict[UnitOut, Plan]:
    """What is left with a unit out at each of the plan's sites, if any requirement asks."""
    if (units := job.supply.fixed_units) is None or not any(
        each.units_out for each in job.study.requirements
    ):
        return {}
    found, fewer = {}, np.maximum(np.round(units.counts(plan.gains)) - 1, 0.0)[..., None] * units.gains
    for place in plan.places.tolist():
        if (site := job.sites[place]).technology:
            left = plan.gains.copy()
            left[:, place] = fewer[:, place]
            found[UnitOut(site.technology, site.bus)] = job.plan(left, job.supply)
    return found


def names_with_outages(job: Job, contingency: Contingency) -> set[str]:
    """The limits that must hold in this contingency's run with a unit out."""
    scenario, event = job.scenario(contingency), contingency.disturbance
    return {
        *(
            each.name
            for each in (*job.limits, *job.run_limits)
            if each.units_out and each.is_for(scenario, event)
        ),
        *(each.name for each in job.static_limits if each.units_out and each.is_simulated_in(contingency)),
    }


def with_outages(job: Job, contingencies: Iterable[Contingency]) -> list[Contingency]:
    """The contingencies that have variants with a unit out."""
    return [each for each in contingencies if names_with_outages(job, each)]


def of_outage(job: Job, out: UnitOut, readings: Iterable[LimitReading]) -> Iterator[LimitReading]:
    """The readings of a plan with a unit out that count, as readings of the variants."""
    for each in readings:
        if (names := names_with_outages(job, each.contingency)) and each.name in (
            *names,
            STABILITY,
            SYNCHRONISM,
        ):
            yield each._replace(contingency=each.contingency._replace(variant=out))


def outage_ranking(
    job: Job, left: Plan, active: Collection[Contingency], left_out: Collection[Contingency]
) -> tuple[Ranking, list[Contingency]]:
    """What is left, on the linear model of each contingency that has variants; and those to simulate."""
    if not (covered := with_outages(job, (each for each in job.contingencies if each not in left_out))):
        return {}, []
    ranked, _ = fully_ranked(job, left, active, left_out)
    ranked = {each: ranked[each] for each in covered}
    return ranked, worth_simulating(job, left, ranked) if job.simulate == "worst" else covered * bool(
        job.simulate
    )


def static_readings(job: Job, plan: Plan) -> Iterator[LimitReading]:
    """The worst of each static limit in each dispatch; and with each unit out, where it asks for that."""
    variants = outages(job, plan)
    for limit in job.static_limits:
        for out, left in ((None, plan), *(variants.items() if limit.units_out else ())):
            if reading := static_reading(job, left, limit):
                yield reading._replace(contingency=reading.contingency._replace(variant=out))
