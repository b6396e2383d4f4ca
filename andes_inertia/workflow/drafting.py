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
from ..findings import Finding
from ..grid.openings import hops_from
from ..planning.conclusion import intact_growth
from ..planning.job import Execution, Job
from ..planning.plan import Plan
from ..planning.preparation import placement_job, read_section
from ..planning.runs import already_simulated, simulated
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
        told = f"the case is unstable: {mode}; the limit is a usual one"
        case.findings.append(Finding("warning", told, grave=True))
    return case, study_text(case, study.case, folder, FirstLimit(_USUAL_MHZ_S) if mode else _first_limit(job))


def _first_limit(job: Job) -> FirstLimit:
    """Halfway to what the trial plan reaches, and a fifth down at most. If that gains nothing, it is met."""
    now = _worst_rocof(job, job.no_devices)
    runs = already_simulated(job, job.no_devices, job.contingencies)
    fails = tuple(each.title for each, run in runs.items() if run.failure)
    if math.isnan(now):
        return FirstLimit(_USUAL_MHZ_S, fails=fails)
    reached = _worst_rocof(job, _trial_plan(job))
    limit = max(_LEAST_SHARE * now, (now + reached) / 2) if reached < now else _ROOM * now
    digit = 10.0 ** (math.floor(math.log10(limit)) - 1) if limit else 1.0
    return FirstLimit(float(f"{math.ceil(limit / digit) * digit:.2g}"), float(f"{now:.3g}"), fails)


def _worst_rocof(job: Job, plan: Plan) -> float:
    """In simulation, of the contingencies that are worst in the linear model; NaN if every run fails."""
    runs = simulated(job, plan, worth_simulating(job, plan, ranking(job, plan, ())))
    return max((run.peaks["rocof"].max() for run in runs.values() if not run.failure), default=math.nan)


def _trial_plan(job: Job) -> Plan:
    """Batteries at the candidates that are nearest to the worst contingencies."""
    ranked, counts = ranking(job, job.no_devices, ()), np.zeros(len(job.sites))
    worst = worst_first(ranked, ranked, "rocof")[:_NEAR_TO]
    hops = hops_from(job.scenarios[0].case, [each.disturbance.bus for each in worst])
    nearest = np.argsort([hops.get(site.bus, math.inf) for site in job.sites], kind="stable")[:_SITES]
    counts[nearest] = _UNITS // len(nearest)
    return job.plan_of_units(counts)
