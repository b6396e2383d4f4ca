"""A plan in nonlinear simulation. No run is made twice."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial

from ..progress import counting
from ..response.quantities import is_monitored, kind_of
from ..validation.figures import RunFigures, run_figures
from ..validation.run import DeviationLimit, Run
from .contingency import Contingency, Exclusion
from .job import Job
from .plan import Plan

Runs = Mapping[Contingency, RunFigures]

_FEWEST_HORIZONS = 4


def simulated(job: Job, plan: Plan, contingencies: Sequence[Contingency]) -> Runs:
    """The run of each."""
    known = job.cache.runs
    # Steps share a traced system, as long as no other run comes between.
    missing = sorted(
        (each for each in contingencies if (plan, each) not in known), key=lambda each: _order(job, each)
    )
    if missing:
        placed, metrics = job.placed(plan), job.study.metrics
        cases = {each: placed.case(job.numbers[each]) for each in {own.dispatch for own in missing}}
        longest_s = max(job.options.longest_run_s, _FEWEST_HORIZONS * metrics.horizon_s)
        tasks = {
            f"simulate {plan.digest} {each.title}": Run(
                cases[each.dispatch][0],
                job.scenario(each).monitors,
                each.disturbance,
                cases[each.dispatch][1],
                metrics.timing,
                job.study.validation.step_s,
                longest_s,
                _deviation_limits(job, each),
            )
            for each in missing
        }
        stage = f"simulating {len(tasks)} disturbance{'s' * (len(tasks) > 1)}"
        with job.timed("validate"):
            done = job.runner.map(
                partial(run_figures, job.quantities, metrics.bus_filter_s),
                tasks,
                counting(job.progress, stage, len(tasks), "simulated"),
            )
        known.update(zip(((plan, each) for each in missing), done.values(), strict=True))
    return {each: known[plan, each] for each in contingencies}


def already_simulated(job: Job, plan: Plan, contingencies: Collection[Contingency]) -> Runs:
    return {each: job.cache.runs[plan, each] for each in contingencies if (plan, each) in job.cache.runs}


def beyond_loadability(job: Job, runs: Runs) -> dict[Contingency, Exclusion]:
    """The pooled steps for which the network has no solution, in these runs and without devices."""
    suspects = [
        each for each, run in runs.items() if run.collapsed and each.is_step and each not in job.listed
    ]
    return {
        each: Exclusion(f"the network cannot carry it: without devices, {run.failure}")
        for each, run in simulated(job, job.no_devices, suspects).items()
        if run.collapsed
    }


def _order(job: Job, contingency: Contingency) -> tuple[int, bool]:
    return job.numbers[contingency.dispatch], not contingency.is_step


def _deviation_limits(job: Job, contingency: Contingency) -> list[DeviationLimit]:
    return [
        DeviationLimit(each.quantity, each.bound, each.areas)
        for each in job.limits
        if is_monitored(each.quantity) and kind_of(each.quantity) != "rocof"
        if each.is_for(job.scenario(contingency), contingency.disturbance)
    ]
