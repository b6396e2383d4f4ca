"""The headline figures, linear and nonlinear: in all, by scenario, and by disturbance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from .. import records
from ..case import Idx
from ..optimise.point import Point
from ..response import modes
from ..response.engine import Response
from ..response.quantities import NADIR, ZENITH, Quantity
from ..response.severity import Severity
from ..validation.trace import Trace
from ..validation.verdict import Verdict
from .job import Job
from .pool import Member
from .screening import ranking
from .unsettled import unsettled_outputs

_ROUNDING_MHZ = 1e-9
_REPORTED: tuple[Quantity, ...] = ("rocof", "overshoot", NADIR, ZENITH)


@dataclass(frozen=True)
class OutputPeaks:
    """One disturbance's peaks by output. An island that has no steady state has NaN for all but RoCoF."""

    peaks: dict[Quantity, np.ndarray]
    output_areas: tuple[Idx | None, ...]

    def only(self, outputs: np.ndarray) -> "OutputPeaks":
        return OutputPeaks(
            {key: each[outputs] for key, each in self.peaks.items()},
            tuple(compress(self.output_areas, outputs)),
        )

    def withholding(self, outputs: np.ndarray | bool) -> "OutputPeaks":
        peaks = {
            key: each if key == "rocof" else np.where(outputs, np.nan, each)
            for key, each in self.peaks.items()
        }
        return replace(self, peaks=peaks)


def reading_of(severity: Severity) -> OutputPeaks:
    return OutputPeaks({quantity: severity.peaks[quantity] for quantity in _REPORTED}, severity.output_areas)


def readings(job: Job, point: Point[Response]) -> dict[Member, OutputPeaks]:
    """Of the whole pool."""
    found = {member: reading_of(severity) for member, severity in ranking(job, point).items()}
    for plant, members in enumerate(job.members):
        if (unsettled := unsettled_outputs(job, point, plant)).any():
            found.update({member: found[member].withholding(unsettled) for member in members})
    return found


def linear_readings(job: Job, point: Point[Response], scenario: int | None = None) -> list[OutputPeaks]:
    return [each for member, each in readings(job, point).items() if scenario in (None, member.scenario)]


def simulated_readings(job: Job, verdict: Verdict, scenario: int | None = None) -> list[OutputPeaks]:
    return [
        _simulated(job, verdict, plant, trace)
        for plant, (owner, _) in enumerate(job.plants)
        for trace in verdict.traces[plant]
        if trace is not None and scenario in (None, owner)
    ]


def linear(job: Job, point: Point[Response], scenario: int | None = None) -> records.Figures:
    """Over the whole pool, or over that of one scenario."""
    rated = [each for member, each in ranking(job, point).items() if scenario in (None, member.scenario)]
    margins = [
        m for m, (owner, _) in zip(point.margins, job.plants, strict=True) if scenario in (None, owner)
    ]
    margin = min(each.delay_margin_s for each in rated if each.delay_margin_s is not None)
    return records.Figures(
        **dict(peaks_of(linear_readings(job, point, scenario))),
        damping_min_percent=min(each.damping_percent for each in rated if each.damping_percent is not None),
        stable=not any(each.growth_rate for each in rated) and not any(each.is_overrun for each in margins),
        delay_margin_s=margin if np.isfinite(margin) else None,
    )


def peaks_of(readings: Sequence[OutputPeaks]) -> records.PeakFigures:
    joined = (np.concatenate([each.peaks[quantity] for each in readings]) for quantity in _REPORTED)
    rocof, overshoot, nadir, zenith = (each[~np.isnan(each)] for each in joined)
    return records.PeakFigures(
        rocof_max_mhz_s=rocof.max(),
        overshoot_max_mhz=overshoot.max(initial=0.0),
        rocof_mean_mhz_s=rocof.mean(),
        overshoot_mean_mhz=overshoot.sum() / max(len(overshoot), 1),
        nadir_mhz=_one_sided(nadir),
        zenith_mhz=_one_sided(zenith),
    )


def _one_sided(peaks: np.ndarray) -> float | None:
    """A frequency that only falls has its zenith at the start, which is zero but for rounding."""
    return float(peaks.max() * (peaks.max() > _ROUNDING_MHZ)) if len(peaks) else None


def _simulated(job: Job, verdict: Verdict, plant: int, trace: Trace) -> OutputPeaks:
    own = verdict.point.problem.engines[plant].plant
    reading = OutputPeaks({quantity: trace.highest(quantity) for quantity in _REPORTED}, own.output_areas)
    return reading.withholding(unsettled_outputs(job, verdict.point, plant))


def by_scenario(
    job: Job, before: Point[Response], after: Point[Response], verdict: Verdict | None
) -> list[records.ScenarioFigures]:
    figures = []
    for number, scenario in enumerate(job.scenarios):
        plants = [plant for plant, (owner, _) in enumerate(job.plants) if owner == number]
        figures.append(
            records.ScenarioFigures(
                name=scenario.name,
                before=linear(job, before, number),
                after=linear(job, after, number),
                nonlinear=peaks_of(simulated_readings(job, verdict, number)) if verdict else None,
                passed=all(verdict.passes(plant).all() for plant in plants) if verdict else None,
            )
        )
    return figures


def validation(job: Job, verdict: Verdict, rounds: Sequence[records.Round]) -> records.Validation:
    runs, rated = [], readings(job, verdict.point)
    for plant, (scenario, events) in enumerate(job.plants):
        passes = verdict.passes(plant)
        runs += [
            records.DisturbanceRun(
                name=event.name,
                scenario=job.scenarios[scenario].name,
                bus=event.bus,
                passed=bool(passes[number]),
                failure=trace.failure,
                simulated_s=trace.times[-1],
                linear=peaks_of([rated[Member(scenario, event)]]),
                nonlinear=peaks_of([_simulated(job, verdict, plant, trace)]),
                devices=_device_runs(job, verdict, [trace]),
            )
            for number, (event, trace) in enumerate(zip(events, verdict.traces[plant], strict=True))
            if trace is not None
        ]
    return records.Validation(
        passed=verdict.passed,
        nonlinear=peaks_of(simulated_readings(job, verdict)),
        disturbances=runs,
        devices=_device_runs(job, verdict, verdict.all_traces),
        rounds=list(rounds),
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


def _device_runs(job: Job, verdict: Verdict, traces: Sequence[Trace]) -> list[records.DeviceRun]:
    placed = job.placed(verdict.point)
    power = np.max([trace.highest("power") for trace in traces], axis=0)
    saturated = np.max([trace.saturated_s for trace in traces], axis=0)
    limits = [
        job.ratings.limits_of(*each)[0]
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


def one_round(job: Job, verdict: Verdict) -> records.Round:
    point = verdict.point
    return records.Round(
        capacity_s=point.problem.supply.capacity_s(point.gains).sum(),
        linear=peaks_of(linear_readings(job, point)),
        nonlinear=peaks_of(simulated_readings(job, verdict)),
        passed=verdict.passed,
    )
