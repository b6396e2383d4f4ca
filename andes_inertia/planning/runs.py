"""A plan in nonlinear simulation. No run is made twice, nor again for an equal scenario."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

from ..grid.resting import is_kept
from ..progress import counting
from ..response.quantities import is_monitored, is_rocof, is_settled
from ..simulation.figures import RunFigures, RunMeasure, run_figures
from ..simulation.run import FrequencyLimit, Run
from .contingency import Contingency, Exclusion
from .equal_scenarios import as_studied
from .job import Job
from .plan import Plan
from .requirements import PeakLimit, guides

Runs = Mapping[Contingency, RunFigures]
Allowance = Callable[[str, Contingency], float]


def simulated(
    job: Job, plan: Plan, contingencies: Sequence[Contingency], cut_beyond: Allowance | None = None
) -> Runs:
    """Each contingency's run. With ``cut_beyond``, one stops once clearly beyond a limit's allowance."""
    found = dict(already_simulated(job, plan, contingencies, cut_beyond))
    wanted = {
        each: (as_studied(job, each), _ceilings(job, each, cut_beyond))
        for each in contingencies
        if each not in found
    }
    # A process keeps the systems of some dispatches only, so those are used before others push them out.
    missing = sorted(
        dict.fromkeys(wanted.values()),
        key=lambda each: (not is_kept(job.scenario(each[0]).case), job.numbers[each[0].dispatch]),
    )
    if missing:
        placed, metrics = job.placed(plan), job.study.metrics
        added = {each: placed.added(job.numbers[each]) for each in {own.dispatch for own, _ in missing}}
        longest_s = max(job.options.longest_run_s, job.options.longest_horizons * metrics.horizon_s)
        tasks = {
            f"simulate {plan.digest} {each.title} {[own.bound for own in ceilings]}": Run(
                job.scenario(each).case,
                job.scenario(each).monitors,
                job.event(plan, each),
                added[each.dispatch][1],
                metrics.timing,
                job.study.validation.step_s,
                longest_s,
                _followed(job, each),
                added[each.dispatch][0],
                ceilings,
            )
            for each, ceilings in missing
        }
        stage = f"simulating {len(tasks)} disturbance{'s' * (len(tasks) > 1)}"
        with job.timed("validate"):
            done = job.runner.map(
                partial(run_figures, job.quantities, metrics.bus_filter_s, measures=_measures(job)),
                tasks,
                counting(job.progress, stage, len(tasks), "simulated"),
            )
        made = dict(zip(missing, done.values(), strict=True))
        for (each, ceilings), run in made.items():
            job.cache.runs[plan, each, ceilings if run.cut_short_by else ()] = run
        found |= {each: made[key] for each, key in wanted.items()}
    return {each: found[each] for each in contingencies}


def already_simulated(
    job: Job, plan: Plan, contingencies: Collection[Contingency], cut_beyond: Allowance | None = None
) -> Runs:
    known = job.cache.runs
    runs = (
        (each, known.get((plan, own, ())) or known.get((plan, own, _ceilings(job, each, cut_beyond))))
        for each in contingencies
        for own in [as_studied(job, each)]
    )
    measures = _measures(job)
    return {each: run for each, run in runs if run is not None and run.has(job.quantities, measures)}


def _measures(job: Job) -> dict[str, RunMeasure]:
    return {each.metric.signature: each.metric.measure for each in job.run_limits}


def beyond_loadability(job: Job, runs: Runs) -> dict[Contingency, Exclusion]:
    """The screened steps for which the network has no solution, in these runs and without devices."""
    suspects = [
        each for each, run in runs.items() if run.collapsed and each.is_step and each not in job.listed
    ]
    return {
        each: Exclusion(f"the network cannot carry it: without devices, {run.failure}")
        for each, run in simulated(job, job.no_devices, suspects).items()
        if run.collapsed
    }


def _followed(job: Job, contingency: Contingency) -> list[FrequencyLimit]:
    """The limits that a run goes on for while a frequency heads for one, and the guides of its figures."""
    limits = _limits(job, contingency, lambda name: 0.0, guides(job.run_limits))
    return [each for each in limits if not is_rocof(each.quantity)]


def _ceilings(job: Job, contingency: Contingency, allowance: Allowance | None) -> tuple[FrequencyLimit, ...]:
    if allowance is None:
        return ()
    limits = _limits(job, contingency, lambda name: max(allowance(name, contingency), job.options.cut_short))
    return tuple(each for each in limits if not is_settled(each.quantity))


def _limits(
    job: Job, contingency: Contingency, excess: Callable[[str], float], others: Sequence[PeakLimit] = ()
) -> list[FrequencyLimit]:
    """The limits on the monitored frequencies, each raised by the ``excess`` for its name."""
    return [
        FrequencyLimit(each.quantity, each.bound * (1 + excess(each.name)), each.areas)
        for each in (*job.limits, *others)
        if is_monitored(each.quantity) and each.is_for(job.scenario(contingency), contingency.disturbance)
    ]
