"""Gathering what was computed into the data of a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import records
from ..findings import Finding, gravest_first
from ..optimise.point import Point
from ..optimise.problem import Problem, quantity_of
from ..optimise.search import Gap
from ..optimise.trust_region import Log, Stop
from ..optimise.working_set import MarginalValues
from ..plant.outline import network_outline
from ..response import modes
from ..response.engine import Response
from ..response.sites import HvdcLink, Site
from ..validation.verdict import Verdict
from . import assumptions, buildability, costs, coverage, diagnosis, figures, proofs
from .curves import energy_mwh, response_curves
from .job import Job, versions
from .limits import binding_scenario, limit_checks, missed_limits
from .next_sites import next_sites
from .regions import area_figures
from .screening import ranking
from .unsettled import drifts_past

_MODES_KEPT = 400


@dataclass(frozen=True)
class Conclusion:
    """``problem`` has every candidate, if they matter; ``after`` only the sites that are built.

    A summary that ``looks_elsewhere`` also screens the steps that were not listed.
    """

    status: records.Status
    problem: Problem | None
    before: Point[Response]
    after: Point[Response]
    verdict: Verdict | None
    rounds: Sequence[records.Round]
    log: Log
    prices: MarginalValues | None = None
    gap: Gap | None = None
    looks_elsewhere: bool = True
    alternatives: records.Alternatives | None = None
    savings: Mapping[str, float] = field(default_factory=dict)


def status_of(
    stop: Stop | None, point: Point[Response], is_bound: bool = True, verdict: Verdict | None = None
) -> records.Status:
    """A point that was given has no ``stop``; one that ``is_bound`` by the limits must meet them.

    For a limit on a peak, a simulation that keeps it overrules the linear model.
    """
    if stop is None or stop == "interrupted":
        return stop or "assessed"
    is_overruled = verdict is not None and not verdict.worst_excess
    broken = [limit for limit in point.broken_limits if not (is_overruled and quantity_of(limit.measure))]
    if is_bound and (broken or not point.is_stable):
        return "infeasible"
    return "iteration_limit" if stop == "iterations" else "converged"


def summarise(job: Job, outcome: Conclusion) -> records.ResultData:
    """The outcome's points must have the disturbances at hand."""
    before, after, verdict, log = outcome.before, outcome.after, outcome.verdict, outcome.log
    devices, reached = _devices(job, after), figures.linear(job, after)
    limits = [_priced(check, outcome) for check in limit_checks(job, after, reached, verdict)]
    screening = coverage.screening(job, before, after, verdict, outcome.looks_elsewhere)
    problem = outcome.problem or after.problem
    bounds = (
        proofs.bounds(job, problem, before, limits) if outcome.problem and not before.growth_rate else None
    )
    findings = [
        *job.findings,
        *diagnosis.findings(job, outcome.status, before, after, verdict, len(outcome.rounds)),
        *missed_limits(outcome.status, limits, bounds),
        *coverage.findings(job, screening, reached),
        *buildability.findings(job, after, reached, devices, is_given=outcome.status == "assessed"),
    ]
    if job.runner.resumed:
        findings.append(
            Finding("info", f"{job.runner.resumed} finished tasks were taken from the checkpoint")
        )
    is_missed = outcome.status == "converged" and any(
        drifts_past(job, after, each) for each in after.problem.limits
    )
    return records.ResultData(
        status="infeasible" if is_missed else outcome.status,
        iterations=len(log.iterations),
        devices=devices,
        before=figures.linear(job, before),
        after=reached,
        validation=figures.validation(job, verdict, outcome.rounds) if verdict else None,
        findings=gravest_first(findings),
        objective=after.objective,
        limits=limits,
        binding_scenario=binding_scenario(job, after, limits, verdict) if job.study.scenarios else None,
        scenarios=figures.by_scenario(job, before, after, verdict) if job.study.scenarios else [],
        prices=_prices(problem.sites, outcome.prices) if outcome.prices else None,
        model=_gap(problem, outcome.gap, after) if outcome.gap else None,
        timing=_timing(job, problem, outcome),
        study=job.study.model_dump(mode="json", exclude_unset=True),
        defaults=job.defaults,
        versions=versions(),
        history=[records.Iteration(**vars(iteration)) for iteration in log.iterations],
        modes=records.Modes(before=_modes(job, before), after=_modes(job, after)),
        network=network_outline(job.scenarios[0].case),
        responses=response_curves(job, before, after, verdict, [device.label for device in devices]),
        screening=screening,
        lower_bounds=bounds,
        cost=sum(device.cost or 0.0 for device in devices) if job.study.technologies else None,
        alternatives=outcome.alternatives,
        areas=list(area_figures(job, before, after, verdict)),
    )


def with_what_ifs(job: Job, outcome: Conclusion, data: records.ResultData) -> records.ResultData:
    """With the next best sites and the switched assumptions. Only a run that was validated rates more."""
    if not data.after.stable or outcome.status == "interrupted":
        return data
    sites, rated, is_validated, told = [], [], outcome.verdict is not None, list(data.findings)
    try:
        if outcome.problem and outcome.prices:
            with job.timed("next_sites"):
                sites = list(
                    next_sites(
                        job, outcome.problem, outcome.after, outcome.prices, data.devices, is_validated
                    )
                )
        if is_validated:
            with job.timed("assumptions"):
                rated = assumptions.assumptions(job, outcome.before, outcome.after, data.limits)
    except KeyboardInterrupt:  # The answer is complete without them.
        told.append(Finding("warning", "the run was interrupted before the assumptions were switched"))
    findings = gravest_first([*told, *assumptions.findings(rated)])
    return data.model_copy(update={"next_sites": sites, "assumptions": rated, "findings": findings})


def _priced(check: records.LimitCheck, outcome: Conclusion) -> records.LimitCheck:
    """Whole units seldom end on a limit, so one binds too if easing it saves something."""
    price, saving = outcome.prices and outcome.prices.limits.get(check.name), outcome.savings.get(check.name)
    binding = check.binding or bool(outcome.alternatives and (price or saving))
    return check.model_copy(update={"price": price, "saving": saving, "binding": binding})


def _identity(site: Site) -> dict:
    return {
        "bus": site.bus,
        "kind": site.kind,
        "from_bus": site.from_bus if isinstance(site, HvdcLink) else None,
        "technology": getattr(site, "technology", None) or None,
    }


def _devices(job: Job, point: Point[Response]) -> list[records.Device]:
    placed, ratings = job.placed(point), job.ratings
    power = np.max([severity.peaks["power"] for severity in ranking(job, point).values()], axis=0)
    energy = np.max(
        [energy_mwh(response, job.study.metrics.horizon_s) for response in point.responses], axis=0
    )
    devices = []
    for place, site in enumerate(placed.sites):
        inertia, damping = placed.gains[:, place].max(axis=0)
        schedule = {
            scenario.name: records.Gains(inertia_s=gains[0], damping_pu=gains[1])
            for scenario, gains in zip(job.scenarios, placed.gains[:, place], strict=True)
        }
        devices.append(
            records.Device(
                **_identity(site) | costs.purchase(job, site, placed.gains[0, place]),
                inertia_s=inertia,
                damping_pu=damping,
                capacity_s=placed.capacity_s[place],
                inertia_mws=inertia / 2 * ratings.base_mva,  # Stored energy is H, and M = 2H.
                damping_mw_hz=damping * ratings.base_mva / ratings.frequency_hz,
                capacity_mw=ratings.own_mw(site, np.array([inertia, damping]))
                or placed.capacity_s[place] * ratings.mw_per_s,
                peak_power_mw=power[place],
                energy_mwh=energy[place],
                schedule=schedule if len(point.gains) > 1 else None,
            )
        )
    return devices


def _prices(sites: Sequence[Site], prices: MarginalValues) -> records.Prices:
    benefits = prices.benefits.sum(axis=0) + 0.0  # Adding zero clears the sign of -0.0.
    buses = [
        records.BusPrice(**_identity(site), inertia=m, damping=k)
        for site, (m, k) in zip(sites, benefits, strict=True)
    ]
    return records.Prices(budget=prices.budget + 0.0, buses=buses)


def _gap(problem: Problem, gap: Gap, full: Point[Response]) -> records.ModelGap:
    return records.ModelGap(
        method="dense" if problem.is_exact else "reduced",
        optimised_states=gap.states,
        optimised_objective=gap.objective,
        full_objective=full.objective,
        gap_percent=100 * abs(full.objective - gap.objective) / (sum(map(abs, full.terms)) or 1.0),
    )


def _timing(job: Job, problem: Problem, outcome: Conclusion) -> records.Durations:
    plant = problem.engines[0].plant
    hardware = [site.hardware(plant) for site in problem.sites]
    device_states = sum(device.sensor.order + device.actuator.order for device in hardware)
    return records.Durations(
        **{
            f"{stage}_s": job.seconds.get(stage, 0.0)
            for stage in ("read", "linearise", "optimise", "validate")
        },
        states=max(response.order for response in outcome.before.responses) + device_states,
        evaluations=outcome.log.evaluations,
    )


def _modes(job: Job, point: Point[Response]) -> list[records.Mode]:
    found = [
        figures.mode(eigenvalue, job.scenarios[scenario].name)
        for response, (scenario, _) in zip(point.responses, job.plants, strict=True)
        for eigenvalue in modes.weakest_first(response.eigenvalues)[:_MODES_KEPT]
    ]
    return sorted(found, key=lambda mode: mode.damping_percent)[:_MODES_KEPT]


# Former names, kept for programs that import them.
Outcome = Conclusion
