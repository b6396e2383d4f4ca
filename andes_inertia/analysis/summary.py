"""Gathering a finished plan into the data of a result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import records
from ..findings import Finding, gravest_first
from ..grid.outline import network_outline
from ..optimise.point import Point
from ..optimise.search import Solution
from ..optimise.working_set import MarginalValues
from ..planning.conclusion import Finished
from ..planning.preparation import versions
from ..response import modes
from ..response.engine import Response
from ..response.sites import Site
from . import (
    buildability,
    converters,
    coverage,
    diagnosis,
    empty_plan,
    figures,
    hours,
    islands,
    lower_bounds,
    network,
    outages,
    static_figures,
    triggered,
)
from .curves import energy_mwh, response_curves
from .limits import binding_scenario, limit_checks, missed_limits
from .peak_table import peak_table
from .regions import area_figures

_MODES_KEPT = 400


def summarise(
    finished: Finished,
    status: records.Status,
    prices: MarginalValues | None = None,
    looks_elsewhere: bool = True,
    seeks_bounds: bool = True,
) -> records.ResultData:
    """The data of a finished plan's result.

    A summary that ``looks_elsewhere`` also screens the steps that were not listed.

    One that ``seeks_bounds`` says how far the answer may be from the best, and its model from the full one.
    """
    job, is_placed = finished.job, finished.known.solution is not None
    devices, reached = _devices(finished), figures.linear(job, finished.plan, finished.ranked)
    is_named = bool(job.study.scenarios or job.hours)
    guided = {each.name for each in job.run_limits}  # A guide's price is in the guide's unit.
    limits = [
        check.model_copy(update={"price": prices.limits.get(check.name, 0.0)})
        if prices and check.name not in guided
        else check
        for check in limit_checks(finished, is_placed)
    ]
    screening = coverage.screening(finished, looks_elsewhere)
    bounds = (
        lower_bounds.bounds(finished, limits)
        if is_placed and seeks_bounds and not finished.before.growth_rate
        else None
    )
    findings = [
        *diagnosis.findings(finished, status),
        *missed_limits(status, limits, bounds),
        *hours.findings(finished),
        *islands.findings(finished),
        *outages.findings(finished),
        *static_figures.findings(finished),
        *network.findings(finished),
        *triggered.findings(finished),
        *converters.findings(finished),
        *coverage.findings(finished, screening, reached),
        *buildability.findings(finished, reached, devices, is_given=status == "assessed"),
        *(empty_plan.findings(finished) if is_placed and status not in ("interrupted", "assessed") else ()),
    ]
    if job.runner.resumed:
        findings.append(
            Finding("info", f"{job.runner.resumed} finished tasks were taken from the checkpoint")
        )
    return records.ResultData(
        status=status,
        iterations=len(job.log.iterations),
        devices=devices,
        before=figures.linear(job, job.no_devices, finished.bare),
        after=reached,
        validation=figures.validation(finished) if finished.runs else None,
        findings=gravest_first(findings),
        objective=finished.after.objective
        if job.is_by_cost or not np.isnan(reached.rocof_max_mhz_s)
        else np.nan,
        limits=limits,
        binding_scenario=binding_scenario(finished, limits) if is_named else None,
        scenarios=list(figures.by_scenario(finished)) if is_named else [],
        prices=_prices(job.sites, prices, job.ratings.base_mva) if prices else None,
        model=_gap(finished) if is_placed and seeks_bounds and status != "interrupted" else None,
        timing=durations(finished),
        study=job.study.model_dump(mode="json", exclude_unset=True),
        defaults=job.defaults,
        versions=versions(),
        history=[records.Iteration(**vars(iteration)) for iteration in job.log.iterations],
        modes=records.Modes(before=_modes(finished, finished.before), after=_modes(finished, finished.after)),
        network=network_outline(job.scenarios[0].case),
        responses=list(response_curves(finished, [device.label for device in devices])),
        screening=screening,
        lower_bounds=bounds,
        cost=sum(device.cost or 0.0 for device in devices) if job.study.technologies else None,
        areas=list(area_figures(finished)),
        peaks=peak_table(finished, devices),
        unit_outages=outages.unit_outages(finished),
        hours=hours.hourly_result(finished),
        **static_figures.reported(finished),
    )


def durations(finished: Finished) -> records.Durations:
    job, grid_model = finished.job, finished.posed.problem.engines[0].grid_model
    hardware = [site.hardware(grid_model) for site in job.sites]
    device_states = sum(device.sensor.order + device.actuator.order for device in hardware)
    seconds: dict = {f"{stage}_s": job.seconds.get(stage, 0.0) for stage in records.STAGES}
    return records.Durations(
        **seconds,
        states=max(response.order for response in finished.before.responses) + device_states,
        evaluations=job.log.evaluations or 1 + bool(len(finished.plan.places)),
        runs=len(job.cache.runs),
    )


def _identity(site: Site) -> dict:
    return {
        "bus": site.bus,
        "kind": site.kind,
        "from_bus": site.buses[1] if len(site.buses) > 1 else None,
        "technology": site.technology or None,
    }


def _devices(finished: Finished) -> list[records.Device]:
    job, placed, ratings = finished.job, finished.placed, finished.job.ratings
    power = np.max([severity.peaks["power"] for severity in finished.ranked.values()], axis=0)
    energy = np.max(
        [energy_mwh(each, job.study.metrics.horizon_s) for each in finished.after.responses], axis=0
    )
    if not finished.after.peaks_mean_something:
        power = energy = np.full(len(power), np.nan)
    devices = []
    for place, site in enumerate(placed.sites):
        largest = placed.gains[:, place].max(axis=0)
        inertia, damping = site.inertia_and_damping(largest)
        schedule = {
            scenario.name: records.Gains(inertia_s=gains[0], damping_pu=gains[1])
            for scenario, gains in zip(job.scenarios, placed.gains[:, place], strict=True)
        }
        devices.append(
            records.Device(
                **_identity(site) | job.ratings.purchase(site, placed.gains[0, place]),
                inertia_s=inertia,
                damping_pu=damping,
                capacity_s=placed.capacity_s[place],
                inertia_mws=inertia / 2 * ratings.base_mva,  # Stored energy is H, and M = 2H.
                damping_mw_hz=damping * ratings.base_mva / ratings.frequency_hz,
                capacity_mw=ratings.own_mw(site, largest) or placed.capacity_s[place] * ratings.mw_per_s,
                peak_power_mw=power[place],
                energy_mwh=power[place] * site.trigger.full_power_s / 3600 if site.trigger else energy[place],
                reserve_mw=ratings.own_mw(site, largest) if site.trigger else None,
                schedule=schedule if len(finished.plan.gains) > 1 else None,
            )
        )
    return devices


def _prices(sites: Sequence[Site], prices: MarginalValues, base_mva: float) -> records.Prices:
    benefits = prices.benefits.sum(axis=0) + 0.0  # Adding zero clears the sign of -0.0.
    buses = [
        records.BusPrice(
            **_identity(site), inertia=0.0, damping=0.0, reserve=k / (site.trigger.full_pu * base_mva)
        )
        if site.trigger
        else records.BusPrice(**_identity(site), inertia=m, damping=k)
        for site, (m, k) in zip(sites, benefits, strict=True)
    ]
    return records.Prices(budget=prices.budget + 0.0, buses=buses)


def _gap(finished: Finished) -> records.ModelGap:
    review, full = finished.known.reviews.get(finished.plan), finished.after
    solution = (review and review.solution) or finished.known.solution
    assert isinstance(solution, Solution)
    supply = replace(solution.problem.supply, floor=finished.plan.capacity_s)
    plain = replace(solution.problem, factors={}, supply=supply).whole()
    modelled = replace(solution, problem=plain).at(finished.plan.gains).modelled
    return records.ModelGap(
        method="dense" if finished.posed.problem.is_exact else "reduced",
        optimised_states=max(
            each.order if solution.is_sampled else each.working_order for each in modelled.responses
        ),
        optimised_objective=modelled.objective,
        full_objective=full.objective,
        gap_percent=100 * abs(full.objective - modelled.objective) / (sum(map(abs, full.terms)) or 1.0),
    )


def _modes(finished: Finished, point: Point[Response]) -> list[records.Mode]:
    found = [
        figures.mode(eigenvalue, group[0].dispatch)
        for response, group in zip(point.responses, finished.posed.groups, strict=True)
        for eigenvalue in modes.weakest_first(response.eigenvalues)[:_MODES_KEPT]
    ]
    return sorted(found, key=lambda mode: mode.damping_percent)[:_MODES_KEPT]
