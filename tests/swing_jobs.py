"""The loop on a problem that was written down without ANDES. The linear model is then its last check."""

from dataclasses import asdict, replace

from andes_inertia import Study
from andes_inertia.case import Case
from andes_inertia.grid.events import Event
from andes_inertia.optimise.search import Solution
from andes_inertia.parallel import Runner
from andes_inertia.planning.answer import answered, first_knowledge
from andes_inertia.planning.contingency import Contingency
from andes_inertia.planning.job import Job
from andes_inertia.planning.posing import posed
from andes_inertia.planning.requirements import PeakLimit
from andes_inertia.response.quantities import QUANTITIES
from andes_inertia.scenarios.scenario import Batch, Scenario


def job_of(problem):
    (engine,) = problem.engines
    events = [Event(name, 0) for name in engine.grid_model.disturbances]
    group = tuple(Contingency("", event) for event in events)
    scenario = Scenario(
        "",
        Case("swing"),
        None,
        [],
        [],
        [events],
        [engine.grid_model],
        [],
        None,
        [],
        [Batch(events, engine.grid_model)],
    )
    limits = [
        PeakLimit(f"limit {k}", each.quantity, each.bound)
        for k, each in enumerate(problem.limits)
        if each.quantity
    ]
    damping = next((-each.bound for each in problem.limits if each.measure == "damping"), None)
    study = Study(
        objective=asdict(problem.weights),
        limits={"damping_percent": damping, "delay_margin_s": problem.least_margin_s or None},
        metrics={"horizon_s": engine.timing.horizon_s, "rocof_window_s": engine.timing.rocof_window_s},
    )
    job = Job(
        study=study,
        defaults={},
        findings=[],
        scenarios=[scenario],
        contingencies=group,
        listed=frozenset(group),
        set_aside={},
        limits=limits,
        quantities=list(dict.fromkeys([*QUANTITIES, *(each.quantity for each in limits)])),
        ratings=None,
        sites=problem.sites,
        supply=problem.supply,
        is_scheduled=False,
        options=problem.options,
        simulate=None,
        runner=Runner(workers=1),
        progress=lambda message: None,
    )
    job.cache.engines[group, 0] = engine
    return job


def looped(problem, log=None):
    """The job, the loop's answer, and that answer on the problem as it was posed."""
    job = job_of(problem) if log is None else replace(job_of(problem), log=log)
    answer = answered(job, first_knowledge(job, job.contingencies))
    stated = posed(job, answer.known.active).problem.whole()
    stated = replace(
        stated, supply=replace(stated.supply, floor=None if job.has_units else answer.plan.capacity_s)
    )
    return job, answer, Solution(stated, answer.plan.gains, answer.known.solution.places, answer.stop)


def solved(problem, log=None):
    return looped(problem, log)[2]
