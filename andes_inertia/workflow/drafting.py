"""A first study for a case. A planner's gets a limit on RoCoF that a modest plan is seen to keep.

It lies halfway between the case's simulated RoCoF and that with 24 batteries near the worst trips, and at
most a fifth below the case's.
"""

import math
import tomllib
from pathlib import Path

import numpy as np

from ..case import Case
from ..export.first_study import FirstLimit, study_text
from ..findings import Finding, listed
from ..grid.openings import hops_from
from ..planning.conclusion import intact_growth
from ..planning.job import Execution, Job
from ..planning.plan import Plan
from ..planning.preparation import placement_job, read_section
from ..planning.runs import Runs, simulated
from ..planning.screening import ranking, worst_first
from ..planning.worst import worth_simulating
from ..progress import Listener
from ..study import Study

_UNITS, _SITES, _NEAR_TO = 24, 4, 2
_LEAST_SHARE, _ROOM = 0.8, 1.05
_USUAL_MHZ_S = 1000.0


def drafted(study: Study, folder: Path, progress: Listener) -> tuple[Case, str]:
    """The case, and the text for a file in ``folder``."""
    case = read_section(study.case)
    if study.preset != "planning":
        return case, study_text(case, study.case, folder)
    draft = Study(**tomllib.loads(study_text(case, study.case, folder, FirstLimit(_USUAL_MHZ_S))))
    keys = {"disturbances": draft.disturbances, "technologies": draft.technologies[:1]}
    keys |= {"devices.buses": draft.devices.buses, "objective.cost": 1, "case.loads": draft.case.loads}
    job = placement_job(study.changed(keys), case, True, Execution(workers=1, progress=progress))
    if mode := intact_growth(job, job.scenarios[0].name):
        told = (
            f"the case is unstable before any disturbance: {mode}. New devices seldom mend that, so correct "
            "the dynamic data of what is named, and run init again. The study's limit is a usual one"
        )
        case.findings.append(Finding("warning", told, grave=True))
    limit = FirstLimit(_USUAL_MHZ_S) if mode else _first_limit(job)
    if limit.left_out:
        told = (
            f"the study leaves out the trip at bus {listed(limit.left_out, 12)}, which the grid survives "
            f"neither as it is nor with {_UNITS} batteries. If a bus holds several units, trip one by its "
            '"unit". To plan for these trips as they are, remove the "#" before them'
        )
        case.findings.append(Finding("warning", told, grave=True))
    return case, study_text(case, study.case, folder, limit)


def _first_limit(job: Job) -> FirstLimit:
    """The limit on RoCoF for a first study.

    Halfway to what the trial plan reaches, and a fifth down at most. If that gains nothing, it is met.
    """
    bare = _worst_runs(job, job.no_devices)
    if any(run.failure for run in bare.values()):
        ranked = ranking(job, job.no_devices, ())
        worst = worst_first(ranked, ranked, "overshoot")[: job.options.most_first]
        bare = simulated(job, job.no_devices, list(dict.fromkeys([*bare, *worst])))
    failed = [each for each, run in bare.items() if run.failure]
    if len(failed) == len(bare):
        return FirstLimit(_USUAL_MHZ_S, fails=tuple(each.title for each in failed))
    trial = _trial_plan(job)
    runs = {**simulated(job, trial, failed), **_worst_runs(job, trial)}
    lost = [each for each in failed if runs[each].failure]
    now, reached = _worst_rocof(bare), _worst_rocof(runs)
    if reached < now:
        limit = max(_LEAST_SHARE * now, (now + reached) / 2)
    else:
        limit = _ROOM * (max(now, reached) if len(lost) < len(failed) else now)
    # Where plenty of units keep the limit in those trips too, the study can be met whole.
    with_plenty = simulated(job, _even_spread(job), lost).values()
    if all(not run.failure and run.peaks["rocof"].max() <= limit for run in with_plenty):
        lost = []
    digit = 10.0 ** (math.floor(math.log10(limit)) - 1) if limit else 1.0
    return FirstLimit(
        float(f"{math.ceil(limit / digit) * digit:.2g}"),
        float(f"{now:.3g}"),
        tuple(each.title for each in failed if each not in lost),
        tuple(each.disturbance.bus for each in lost),
        tuple(each.disturbance.bus for each in bare if lost and each not in lost),
    )


def _worst_runs(job: Job, plan: Plan) -> Runs:
    """The runs of the contingencies that are worst in the linear model."""
    return simulated(job, plan, worth_simulating(job, plan, ranking(job, plan, ())))


def _worst_rocof(runs: Runs) -> float:
    """The highest RoCoF of the runs that finish; NaN if every run fails."""
    return max((run.peaks["rocof"].max() for run in runs.values() if not run.failure), default=math.nan)


def _even_spread(job: Job) -> Plan:
    """Plenty of batteries, as many at each candidate."""
    assert job.supply.units is not None
    return job.plan_of_units(
        np.full(len(job.sites), math.ceil(job.options.plenty / job.supply.units.size.sum()))
    )


def _trial_plan(job: Job) -> Plan:
    """Batteries at the candidates that are nearest to the worst contingencies."""
    ranked, counts = ranking(job, job.no_devices, ()), np.zeros(len(job.sites))
    worst = worst_first(ranked, ranked, "rocof")[:_NEAR_TO]
    hops = hops_from(job.scenarios[0].case, [each.disturbance.bus for each in worst])
    nearest = np.argsort([hops.get(site.bus, math.inf) for site in job.sites], kind="stable")[:_SITES]
    counts[nearest] = _UNITS // len(nearest)
    return job.plan_of_units(counts)
