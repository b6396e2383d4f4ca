"""From a study to a job: its cases read and linearised, its defaults settled, its contingencies listed."""

import hashlib
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from .. import additions, systems
from ..case import Case
from ..devices.protocol import DeviceKind
from ..devices.ratings import Ratings
from ..errors import InputError
from ..findings import Finding, refuse_warnings
from ..grid.prepare import load_by_bus
from ..hours.fleet import Fleet, read_fleet
from ..hours.studied import StudiedHours
from ..optimise.options import Options
from ..optimise.problem import Supply
from ..optimise.trust_region import Iterate, Log
from ..parallel import Runner
from ..progress import Counted, counting
from ..readers import read_case
from ..readers.dynamics import swing_of
from ..response.sites import RotorKind
from ..scenarios import built, candidates, given_devices
from ..scenarios.scenario import Scenario, StudiedCase, linearised
from ..scenarios.technologies import with_units
from ..study import CaseSection, Devices, Study
from .equal_scenarios import with_equals_marked
from .hours.working import first_scenarios
from .job import Execution, Job
from .plan import Plan
from .requirements import evaluated_quantities, guides, requirement_scopes, stated_limits, stated_metrics
from .scenario_lists import with_scenarios
from .static_limits import static_limits
from .worst import require_some

_REPLACED_BY_TECHNOLOGIES = (
    "devices.kind",
    *(f"devices.grid_forming.{key}" for key in ("inertia_s", "damping_ratio", "min_droop", "headroom_pu")),
)
_OF_THE_FILES = ("file", "dyr", "machines", "typical_dynamics", "frequency_hz")
_PACKAGES = ("andes-inertia", "andes", "numpy", "scipy", "highspy", "pandapower")


def placement_job(
    study: Study, case: Case | None, validate: bool, execution: Execution, like: Job | None = None
) -> Job:
    """The job with the study's candidates, and a budget if it sets none. ``case`` stands in for its file."""
    job = prepare_job(study, case, validate, execution, like=like)
    if (budget := candidates.default_budget_s(job.study, job.scenarios)) is not None:
        choice = {"devices.budget_s": budget}
        job = replace(job, study=job.study.changed(choice), defaults=job.defaults | choice)
    devices = job.study.devices
    offered = candidates.candidate_sites(job.study, job.scenarios)
    job = _with_sites(job, [*offered, *built.further_sites(offered, job.study, job.scenarios)])
    return replace(job, supply=supply_for(job, devices), is_scheduled=devices.gains == "scheduled")


def assessment_job(
    study: Study, case: Case | None, devices: Any, validate: bool, execution: Execution
) -> tuple[Job, Plan]:
    """The job whose sites are those of the given devices, and the plan that builds them."""
    told: list[Finding] = []
    rows = given_devices.read(devices, told)
    job = prepare_job(study, case, validate, execution, given_devices.has_grid_forming(rows, study.devices))
    sites, gains, supply = given_devices.resolved(rows, job.study, job.scenarios, job.ratings, told)
    grid = candidates.studied_grid(job.study, job.scenarios)
    sites, gains, supply = built.among_given((sites, gains, supply), grid, job.scenarios, told)
    job = _with_sites(job, sites)
    supply = built.with_built(_with_units(job, sites, supply), sites, job.study)
    told += given_devices.beyond_supply(
        job.study.devices, supply.capacity_s(gains) - supply.built_s, job.ratings
    )
    job = replace(
        job,
        findings=job.findings + told,
        defaults={key: value for key, value in job.defaults.items() if not key.startswith("objective.")},
        supply=supply,
        is_scheduled=len(gains) > 1,
    )
    return job, job.plan(gains, job.supply)


def supply_for(job: Job, devices: Devices) -> Supply:
    supply = _with_units(job, job.sites, candidates.supply_of(devices, job.sites, job.ratings, job.scenarios))
    supply = supply.only_at(candidates.are_offered(job.sites, job.study, job.scenarios))
    return built.with_built(supply, job.sites, job.study)


def _with_sites(job: Job, sites: Sequence[DeviceKind]) -> Job:
    told = candidates.site_findings(sites, candidates.studied_grid(job.study, job.scenarios))
    limits = list(static_limits(job.study, job.scenarios, job.scopes, job.ratings, sites))
    return replace(job, sites=sites, findings=[*job.findings, *told], static_limits=limits)


def _with_units(job: Job, sites: Sequence[DeviceKind], supply: Supply) -> Supply:
    load_pu = max(sum(load_by_bus(scenario.case).values()) for scenario in job.scenarios)
    grid = candidates.studied_grid(job.study, job.scenarios)
    return with_units(supply, sites, grid, max(load_pu, 1.0) * job.ratings.base_mva)


def prepare_job(
    study: Study,
    case: Case | None,
    validate: bool,
    execution: Execution,
    has_forming: bool = False,
    like: Job | None = None,
) -> Job:
    """The job without any site. It ``has_forming`` devices if they are given apart from the technologies.

    It takes the scenarios of a job that it is ``like``: one with the same cases, disturbances and metrics.
    """
    start = time.perf_counter()
    execution.progress("reading")
    fleet = like.hours.dispatches.fleet if like and like.hours else read_hours(study, case)
    cases = [fleet.case] if fleet else [each.case for each in like.scenarios] if like else _cases(study, case)
    study = study.for_cases(cases)
    points = {
        name: (name, for_case(section, read), read)
        for (name, section), read in zip(study.operating_points().items(), cases, strict=True)
    }
    if len({(each.frequency_hz, each.base_mva) for each in cases}) > 1:
        raise InputError(
            "scenarios: the cases differ in frequency or system base, so one set of gains cannot serve"
        )
    study, tuned = _tuned(study, cases[0].frequency_hz)
    runner = _runner(execution, study, cases, fleet, validate)

    was_read = time.perf_counter()
    has_forming |= any(each.rotor is RotorKind.VIRTUAL for each in study.technologies)
    hours = like.hours if like else None
    if fleet:
        hours = hours or StudiedHours.of(study, points[""][1], fleet, has_forming, runner, execution.progress)
        scenarios = [hours.cases.whole]
    else:
        scenarios = like.scenarios if like else _linearised(study, points, has_forming, runner, execution)
    scopes, ratings = requirement_scopes(study, scenarios), Ratings.of(study, cases[0])
    limits, run_limits = stated_limits(study, scenarios, scopes)
    findings = [*study.findings, *(hours.findings() if hours else ())]
    if study.technologies and "kind" in study.devices.model_fields_set:
        findings.append(Finding("info", "devices.kind is not used, since the study has technologies"))
    study, defaults = _settled(study, scenarios, ratings)
    job = Job(
        study=study,
        defaults=defaults | tuned,
        findings=findings,
        scenarios=[],
        contingencies=(),
        listed=frozenset(),
        set_aside={},
        limits=limits,
        run_limits=run_limits,
        scopes=scopes,
        hours=hours,
        quantities=evaluated_quantities(study, scenarios, [*limits, *guides(run_limits)]),
        ratings=ratings,
        sites=[],
        supply=Supply(np.zeros(0), np.zeros(0), 1.0),
        is_scheduled=False,
        options=Options(**study.optimiser.model_dump(exclude={"method"})),
        simulate=("all" if hours else study.validation.simulate) if validate else None,
        runner=runner,
        progress=execution.progress,
        log=_telling_log(execution.progress),
    )
    job = with_scenarios(job, first_scenarios(job) if hours else scenarios, like)
    job.seconds.update(read=was_read - start, linearise=time.perf_counter() - was_read)
    require_some(job, {})
    return job


def _runner(
    execution: Execution, study: Study, cases: list[Case], fleet: Fleet | None, validate: bool
) -> Runner:
    checkpoint, scope = None if execution.checkpoint is None else Path(execution.checkpoint), hashlib.sha256()
    if checkpoint:
        stated = study.model_dump(
            exclude_unset=True
        )  # A key that is stated can act otherwise than its default.
        scope.update(repr((study, stated, cases, validate, versions())).encode())
    if checkpoint and fleet:
        own = fleet.schedule
        scope.update(repr((own.names, own.units, own.load_groups)).encode())
        scope.update(b"".join(each.tobytes() for each in (own.output_mw, own.is_on, own.load_mw)))
    prepare = partial(additions.adopt, additions.packed())
    return Runner(execution.executor, execution.workers, checkpoint, scope.hexdigest(), prepare)


def _cases(study: Study, given: Case | None) -> list[Case]:
    """The case of each operating point. Those that name the same files share one."""
    sections = study.operating_points().values()
    keys = [repr(each.model_dump(include={*_OF_THE_FILES, "strict"})) for each in sections]
    read = {
        key: _read(section, study, given) for key, section in dict(zip(keys, sections, strict=True)).items()
    }
    return [read[key] for key in keys]


def _linearised(
    study: Study, points: dict[str, StudiedCase], has_forming: bool, runner: Runner, execution: Execution
) -> list[Scenario]:
    """The scenarios. Those with one case and the same keys are linearised once."""
    firsts: dict[object, str] = {}
    task_of, tasks = dict[str, str](), dict[str, StudiedCase]()
    for name, (_, section, case) in points.items():
        key = id(case), repr((section, section.model_dump(exclude_unset=True)))
        task_of[name] = firsts.setdefault(key, f"linearise {name} {has_forming}")
        tasks.setdefault(task_of[name], points[name])
    finished = counting(execution.progress, "linearising", len(tasks))
    done = runner.map(partial(linearised, study, may_be_held=has_forming), tasks, finished)
    scenarios = with_equals_marked([replace(done[task], name=name) for name, task in task_of.items()])
    for scenario, (_, section, _) in zip(scenarios, points.values(), strict=True):
        if section.strict:
            refuse_warnings(scenario.findings)
    return scenarios


def read_hours(study: Study, given: Case | None) -> Fleet | None:
    """The fleet of a study that has hours. A ``given`` case stands in for its file."""
    if study.hours is None:
        return None
    if given is None and study.case.file is None:
        raise InputError("case.file is missing: the study names no case")
    return read_fleet(study.case, study.hours, given and _read(study.case, study, given))


def _telling_log(progress: Callable[[str], None]) -> Log:
    def tell(number: int, iteration: Iterate) -> None:
        short = f", limits missed by {100 * iteration.shortfall:.3g} %" if iteration.shortfall > 1e-3 else ""
        progress(
            Counted.of(
                f"iteration {number}: objective {iteration.objective:.6g}{short}", "optimising", number, None
            )
        )

    def tell_of_guess(number: int, iteration: Iterate) -> None:
        message = f"other starts, step {number}: objective {iteration.objective:.6g}"
        progress(Counted.of(message, "trying other starts", number, None))

    return Log(tell, on_guess=tell_of_guess)


def versions() -> dict[str, str]:
    return {package: metadata.version(package) for package in _PACKAGES}


def read_section(section: CaseSection) -> Case:
    if section.file is None:
        raise InputError("case.file is missing: the study names no case")
    options = section.model_dump(include={"machines", "typical_dynamics", "frequency_hz", "strict"})
    return read_case(section.file, section.dyr, **options)


def _read(section: CaseSection, study: Study, given: Case | None) -> Case:
    files = set(_OF_THE_FILES)
    if given is not None and section.model_dump(include=files) == study.case.model_dump(include=files):
        if section.file is None or section.file.name == given.name:
            return given
        case = given.copy()
        case.note(
            "warning", f"the study names {section.file.name}, but the loaded {given.name} is what was studied"
        )
        return case
    return read_section(section)


def _tuned(study: Study, frequency_hz: float) -> tuple[Study, dict[str, float]]:
    """The study with its technologies' automatic choices, and those by their keys."""
    choices = [each.tuned(study, frequency_hz) for each in study.technologies]
    tuned = {
        f"technologies[{n}].{key}": value for n, own in enumerate(choices, 1) for key, value in own.items()
    }
    technologies = [
        each.model_copy(update=own) for each, own in zip(study.technologies, choices, strict=True)
    ]
    return study.changed({"technologies": technologies}) if tuned else study, tuned


def for_case(section: CaseSection, case: Case) -> CaseSection:
    """A governor that the study states is added wherever one is missing, whatever the preset says."""
    is_stated = "governor" in section.model_fields_set and "add_governors" not in section.model_fields_set
    if (
        section.add_governors == "if_none"
        and not is_stated
        and any(case.rows(*systems.models_of("TurbineGov")))
    ):
        return section.model_copy(update={"governor": False})
    return section


def _settled(study: Study, scenarios: list[Scenario], ratings: Ratings) -> tuple[Study, dict[str, Any]]:
    """The study with its automatic choices, and every default that it uses."""
    defaults, choices = study.defaults_used(), dict[str, Any]()
    limited = [metric for _, metric, _ in stated_metrics(study)]
    if not any(study.objective.model_dump().values()):
        if study.objective.model_fields_set:
            raise InputError("objective: every weight is zero, so there is nothing to optimise")
        choices["objective.cost" if study.technologies and limited else "objective.rocof"] = 1.0
    if study.validation.simulate is None:
        choices["validation.simulate"] = (
            "all" if any(each.is_simulated for each in limited) and not study.hours else "worst"
        )
    unused = _REPLACED_BY_TECHNOLOGIES if study.technologies else ()
    defaults = {
        key: value
        for key, value in (defaults | choices).items()
        if (value or not key.startswith("objective.")) and key not in unused
    }
    if "case.swing" in defaults:  # A case may hold a form of its own.
        defaults["case.swing"] = swing_of(scenarios[0].case)
    if study.devices.design_rocof_mhz_s is None:
        defaults["devices.design_rocof_mhz_s"] = ratings.design_rocof_mhz_s
    return study.changed(choices), defaults
