"""The headline figures, linear and simulated: in all, by scenario, and by disturbance."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TypeVar

import numpy as np

from .. import records
from ..case import Idx
from ..grid.islanding import lost_load_mw
from ..planning.conclusion import Finished
from ..planning.contingency import Contingency
from ..planning.job import Job
from ..planning.knowledge import Review
from ..planning.plan import Plan
from ..planning.readings import Figures, is_blacked_out, without_steady_state
from ..planning.requirements import REPORTED
from ..planning.runs import Runs
from ..planning.screening import Ranking
from ..plugin.stepping import JUMP_S
from ..response import modes
from ..response.modes import drowns_peaks
from ..response.quantities import Quantity, is_rocof
from ..simulation.figures import RunFigures
from ..simulation.samples import POINTS

T = TypeVar("T")

_ROUNDING_MHZ = 1e-9
_STILL_MOVING = 0.05  # Of the deviation, yet to come.


@dataclass(frozen=True)
class OutputPeaks:
    """One disturbance's peaks by output. An island that has no steady state has NaN for all but RoCoF.

    The placed condensers come last, if limits hold them. They are left out of the means, so that those stay
    comparable.
    """

    peaks: dict[Quantity, np.ndarray]
    output_areas: tuple[Idx | None, ...]
    is_placed: np.ndarray

    def only(self, outputs: np.ndarray) -> "OutputPeaks":
        peaks = {key: each[outputs] for key, each in self.peaks.items()}
        return OutputPeaks(peaks, tuple(compress(self.output_areas, outputs)), self.is_placed[outputs])


def output_peaks(
    job: Job, plan: Plan, figures: Mapping[Contingency, Figures]
) -> dict[Contingency, OutputPeaks]:
    of_condensers = job.of_condensers if job.holds_condensers else {}
    buses = [job.sites[k].bus for k in plan.places if job.sites[k].is_machine and of_condensers]
    found, unknown = {}, without_peaks(job, plan, figures)
    for contingency, own in figures.items():
        placed = tuple(job.scenario(contingency).area_of.get(bus) for bus in buses)
        withheld = without_steady_state(job, plan, contingency, own.outputs)
        if isinstance(own, RunFigures):
            withheld = withheld & (
                np.abs(own.heading_mhz - own.last_mhz) > _STILL_MOVING * np.abs(own.last_mhz)
            )
        withheld = np.r_[withheld, [area in set(compress(own.output_areas, withheld)) for area in placed]] > 0
        peaks = {q: np.r_[own.peaks[q], own.peaks[of_condensers[q]] if buses else []] for q in REPORTED}
        peaks = {q: each if is_rocof(q) else np.where(withheld, np.nan, each) for q, each in peaks.items()}
        if contingency in unknown:
            peaks = {q: np.full(len(each), np.nan) for q, each in peaks.items()}
        found[contingency] = OutputPeaks(
            peaks, own.output_areas + placed, np.arange(len(withheld)) >= len(own.outputs)
        )
    return found


def without_peaks(job: Job, plan: Plan, figures: Mapping[Contingency, Figures]) -> set[Contingency]:
    """The contingencies whose run ended as it began, that black the grid out, or whose model diverges.

    One whose modes were not found is taken to diverge with another of its dispatch.
    """
    linear = {each: own for each, own in figures.items() if not isinstance(own, RunFigures)}
    horizon_s = job.study.metrics.horizon_s
    diverging = {each for each, own in linear.items() if drowns_peaks(own.growth_rate or 0.0, horizon_s)}
    dispatches = {each.dispatch for each in diverging}
    return {
        each
        for each, own in figures.items()
        if each in diverging
        or is_blacked_out(job, plan, each)
        or (
            own.duration_s <= POINTS * JUMP_S
            if isinstance(own, RunFigures)
            else own.growth_rate is None and each.dispatch in dispatches
        )
    }


def peaks_of(readings: Iterable[OutputPeaks]) -> records.PeakFigures:
    """The worst and the mean peaks. All are NaN if one disturbance has none, since it may be the worst."""
    readings = list(readings)
    rocof, overshoot, nadir, zenith = (np.concatenate([each.peaks[q] for each in readings]) for q in REPORTED)
    if np.isnan(rocof).any():
        overshoot = nadir = zenith = np.full(len(rocof), np.nan)
    settles = ~np.isnan(overshoot)
    in_mean = ~np.concatenate([each.is_placed for each in readings])
    in_mean |= not in_mean.any()
    return records.PeakFigures(
        rocof_max_mhz_s=rocof.max(),
        overshoot_max_mhz=overshoot[settles].max() if settles.any() else np.nan,
        rocof_mean_mhz_s=rocof[in_mean].mean(),
        overshoot_mean_mhz=overshoot[in_mean & settles].mean() if (in_mean & settles).any() else np.nan,
        nadir_mhz=_one_sided(nadir[~np.isnan(nadir)]),
        zenith_mhz=_one_sided(zenith[~np.isnan(zenith)]),
    )


def _one_sided(peaks: np.ndarray) -> float | None:
    """The highest nadir or zenith, with rounding taken as 0, as for a frequency that only falls."""
    return float(peaks.max() * (peaks.max() > _ROUNDING_MHZ)) if len(peaks) else None


def linear(job: Job, plan: Plan, ranked: Ranking) -> records.Figures:
    evaluated = ranked.values()
    margin = min(each.delay_margin_s for each in evaluated if each.delay_margin_s is not None)
    return records.Figures(
        **dict(peaks_of(output_peaks(job, plan, ranked).values())),
        damping_min_percent=min(
            each.damping_percent for each in evaluated if each.damping_percent is not None
        ),
        stable=not any(each.growth_rate for each in evaluated),
        delay_margin_s=margin if np.isfinite(margin) else None,
    )


def simulated(job: Job, plan: Plan, runs: Runs) -> records.SimulatedPeaks:
    networks = [run.network for run in runs.values()]
    metered = np.concatenate([run.bus_rocof["rocof"] for run in runs.values()])
    peaks = dict(peaks_of(output_peaks(job, plan, runs).values()))
    lost_mw = max(lost_load_mw(run.event, job.scenario(each).case) for each, run in runs.items())
    if without_peaks(job, plan, runs):
        return records.SimulatedPeaks(**peaks, lost_load_mw=lost_mw)
    return records.SimulatedPeaks(
        **peaks,
        voltage_min_pu=min(each.voltage_min_pu for each in networks),
        voltage_max_pu=max(each.voltage_max_pu for each in networks),
        bus_rocof_max_mhz_s=metered.max() if len(metered) else None,
        load_relief_mw=max(each.load_relief_mw for each in networks),
        lost_load_mw=lost_mw,
        shed_mw=max(run.shed_mw for run in runs.values()),
    )


def of_dispatch(figures: Mapping[Contingency, T], dispatch: str) -> dict[Contingency, T]:
    return {each: own for each, own in figures.items() if each.dispatch == dispatch}


def by_scenario(finished: Finished) -> Iterable[records.ScenarioFigures]:
    job, plan = finished.job, finished.plan
    for name in job.numbers:
        runs = of_dispatch(finished.runs, name)
        yield records.ScenarioFigures(
            name=name,
            before=linear(job, job.no_devices, of_dispatch(finished.bare, name)),
            after=linear(job, plan, of_dispatch(finished.ranked, name)),
            nonlinear=simulated(job, plan, runs) if runs else None,
            passed=all(each.contingency.dispatch != name for each in finished.misses) if runs else None,
        )


def validation(finished: Finished) -> records.Validation:
    job, plan, runs, bare = finished.job, finished.plan, finished.runs, finished.bare_runs
    evaluated, failing = (
        output_peaks(job, plan, finished.ranked),
        {each.contingency.plain for each in finished.misses},
    )
    survived = {each: run for each, run in bare.items() if run.failure is None}
    disturbances = [
        records.DisturbanceRun(
            name=each.disturbance.name,
            scenario=each.dispatch,
            bus=each.disturbance.bus,
            passed=each not in failing,
            failure=run.failure,
            simulated_s=run.duration_s,
            linear=peaks_of([evaluated[each]]),
            nonlinear=simulated(job, plan, {each: run}),
            before=simulated(job, job.no_devices, {each: survived[each]}) if each in survived else None,
            failure_before=bare[each].failure if each in bare else None,
            devices=_device_runs(finished, [run]),
        )
        for each, run in runs.items()
    ]
    own = records.Round(
        capacity_s=plan.capacity_s.sum(),
        linear=peaks_of(evaluated.values()),
        nonlinear=simulated(job, plan, runs),
        passed=not failing,
    )
    earlier = (each for each in finished.known.reviews.values() if each.plan != plan and each.evidence.runs)
    return records.Validation(
        passed=not failing,
        complete=finished.is_complete,
        nonlinear=own.nonlinear,
        before=simulated(job, job.no_devices, survived) if len(survived) == len(runs) else None,
        disturbances=disturbances,
        devices=_device_runs(finished, list(runs.values())),
        rounds=[*(_round(finished, each) for each in earlier if each.evidence.linear), own],
    )


def _round(finished: Finished, review: Review) -> records.Round:
    job, plan, evidence = finished.job, review.plan, review.evidence
    return records.Round(
        capacity_s=plan.capacity_s.sum(),
        linear=peaks_of(output_peaks(job, plan, evidence.linear).values()),
        nonlinear=simulated(job, plan, evidence.runs),
        passed=not any(each.is_missed for each in evidence.readings),
    )


def mode(eigenvalue: complex, scenario: str = "", machines: Sequence[str] = ()) -> records.Mode:
    return records.Mode(
        real=eigenvalue.real,
        imag=eigenvalue.imag,
        frequency_hz=eigenvalue.imag / (2 * np.pi),
        damping_percent=modes.damping_percent(np.array([eigenvalue]))[0],
        scenario=scenario,
        machines=list(machines),
    )


def _device_runs(finished: Finished, runs: Sequence[RunFigures]) -> list[records.DeviceRun]:
    placed = finished.placed
    power = np.max([run.peaks["power"] for run in runs], axis=0)
    saturated = np.max([run.saturated_s for run in runs], axis=0)
    limits = [
        placed.ratings.limits_of(*each).power_mw
        for each in zip(placed.sites, placed.gains.max(axis=0), placed.capacity_s, strict=True)
    ]
    return [
        records.DeviceRun(
            bus=site.bus,
            peak_power_mw=peak,
            saturated_s=time,
            power_limit_mw=limit if np.isfinite(limit) else None,
        )
        for site, peak, time, limit in zip(placed.sites, power, saturated, limits, strict=True)
    ]
