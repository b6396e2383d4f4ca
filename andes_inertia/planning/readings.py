"""A contingency's figures, linear or simulated, held against each of the study's limits."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..case import Idx
from ..grid.events import Event
from ..metrics.static import DevicesInService
from ..optimise.problem import Limit
from ..optimise.units import Usage
from ..response.grid_model import GridModel
from ..response.quantities import Quantity, is_deviation, is_monitored, is_of_condensers
from ..response.severity import Severity
from ..response.sites import Site, condenser_places
from ..simulation.ending import deviation
from ..simulation.figures import RunFigures
from ..simulation.trace import BLACKOUT
from .contingency import Contingency
from .job import Job
from .plan import Plan
from .requirements import DAMPING_KEY, MARGIN_KEY, PeakLimit, RunLimit, guides, usage_limits
from .static_limits import StaticLimit

STABILITY, SYNCHRONISM = "stability", "synchronism"
"""The names of the readings that have no figure: an unstable linear model, and a run that ended early."""

NO_STEADY_STATE = "an island that has no steady state"

Figures = Severity | RunFigures

_ROUNDING = 1e-9  # A saturated converter sits on its limit.


class LimitReading(NamedTuple):
    """The figure that the limit of this ``name`` bounds, and the share of the limit by which it is beyond it.

    ``where`` is the signal that has it. One that does not decide is only reported, or chosen by.
    """

    contingency: Contingency
    name: str
    value: float
    excess: float
    where: str = ""
    decides: bool = True
    is_moving: bool = False
    """The frequency is within the limit, but heads past it after the longest run."""

    @property
    def scope(self) -> tuple[str, object]:
        """The key of the readings that are conceded together: a limit's name and a linear model."""
        return self.name, self.contingency.linear_model

    @property
    def is_missed(self) -> bool:
        return self.decides and self.excess > _ROUNDING


def linear_readings(
    job: Job, plan: Plan, contingency: Contingency, figures: Severity
) -> Iterator[LimitReading]:
    """The readings of one contingency on the linear model.

    Modes always decide. Peaks and ratings do only where nothing is simulated, and a guide never.
    """
    if is_blacked_out(job, plan, contingency):
        yield LimitReading(contingency, SYNCHRONISM, 0.0, np.inf, BLACKOUT)
        return
    yield from modal_readings(job, contingency, figures)
    for each in (
        *_of_peaks(job, plan, contingency, figures, job.limits),
        *_of_ratings(job, plan, contingency, figures),
    ):
        yield each._replace(decides=job.simulate is None)
    for each in guide_readings(job, plan, contingency, figures):
        yield each._replace(value=np.nan, excess=min(each.excess, 1.0))


def guide_readings(
    job: Job, plan: Plan, contingency: Contingency, figures: Figures
) -> Iterator[LimitReading]:
    """The readings of the peaks that guide the limits on other figures of a run."""
    return (
        each._replace(decides=False)
        for each in _of_peaks(job, plan, contingency, figures, guides(job.run_limits))
    )


def modal_readings(job: Job, contingency: Contingency, figures: Severity) -> Iterator[LimitReading]:
    """The readings of stability, damping and the delay margin."""
    limits, damping, margin = job.study.limits, figures.damping_percent, figures.delay_margin_s
    if figures.growth_rate:
        yield LimitReading(contingency, STABILITY, figures.growth_rate, np.inf)
    if limits.damping_percent is not None and damping is not None:
        scale = Limit.on(0, "damping", limits.damping_percent).scale
        yield LimitReading(contingency, DAMPING_KEY, damping, (limits.damping_percent - damping) / scale)
    if limits.delay_margin_s and margin is not None and not figures.growth_rate:
        yield LimitReading(contingency, MARGIN_KEY, margin, max(1 - margin / limits.delay_margin_s, -1.0))


def simulated_readings(
    job: Job, plan: Plan, contingency: Contingency, run: RunFigures
) -> Iterator[LimitReading]:
    """The readings of one run. It holds each device to its ratings, so those decide nothing."""
    if run.failure is not None:
        yield LimitReading(contingency, SYNCHRONISM, run.duration_s, np.inf, run.failure)
        return
    yield from _of_peaks(job, plan, contingency, run, job.limits)
    yield from filter(None, (run_reading(job, each, contingency, run) for each in job.run_limits))
    yield from (each._replace(decides=False) for each in _of_ratings(job, plan, contingency, run))
    for limit in (each for each in job.static_limits if each.is_simulated_in(contingency)):
        devices = DevicesInService(*job.built(plan, contingency.dispatch), [run.event])
        if found := _worst_static(limit, devices):
            yield found[0]._replace(contingency=contingency)


def in_service(job: Job, plan: Plan, limit: StaticLimit) -> DevicesInService:
    return limit.in_service(job.sites, plan.gains[job.schedule(limit.dispatch)], plan.capacity_s)


def static_reading(job: Job, plan: Plan, limit: StaticLimit) -> LimitReading | None:
    """The worst place of a figure that needs no run, intact or after any event."""
    if (found := _worst_static(limit, in_service(job, plan, limit))) is None:
        return None
    reading, event = found
    return reading._replace(where=f"{reading.where} {state_name(event)}")


def state_name(event: Event | None) -> str:
    return f"after {event.name}" if event else "in the intact grid"


def _worst_static(limit: StaticLimit, devices: DevicesInService) -> tuple[LimitReading, Event | None] | None:
    values = limit.figure.values(devices)
    if np.isnan(excess := limit.metric.excess(values)).all():
        return None
    worst = event, place = divmod(int(np.nanargmax(np.round(excess, 12))), excess.shape[1])
    where = limit.figure.name_of(limit.figure.places[place])
    reading = LimitReading(limit.contingency, limit.name, float(values[worst]), float(excess[worst]), where)
    return reading, devices.events[event]


def is_slack(job: Job, plan: Plan, contingency: Contingency, run: RunFigures) -> bool:
    """Whether the run is far inside every limit."""
    readings = simulated_readings(job, plan, contingency, run)
    return all(each.excess < job.options.slack - 1 for each in readings if each.decides)


def is_blacked_out(job: Job, plan: Plan, contingency: Contingency) -> bool:
    """Whether nothing is left that could hold the grid, so that it has no figures."""
    return contingency.disturbance.is_blackout and not job.event(plan, contingency).kept_alive


def without_steady_state(
    job: Job, plan: Plan, contingency: Contingency, outputs: Sequence[str]
) -> np.ndarray:
    """By output, whether its island has no steady state. A device with a droop in its areas gives it one."""
    if not contingency.disturbance.splits:
        return np.zeros(len(outputs), dtype=bool)
    scenario = job.scenario(contingency)
    grid_model = scenario.grid_model_of(contingency.disturbance)
    drifts = drifting(grid_model, scenario.area_of, *job.built(plan, contingency.dispatch))
    return np.isin(outputs, list(compress(grid_model.outputs, drifts)))


def drifting(
    grid_model: GridModel, area_of: Mapping[Idx, Idx], sites: Sequence[Site], gains: np.ndarray
) -> np.ndarray:
    """By the model's outputs, whether it has no steady state and no device with a droop in its area."""
    held = {area_of.get(site.bus) for site, own in zip(sites, gains, strict=True) if site.has_droop(own)}
    marks = zip(grid_model.no_steady_state, grid_model.output_areas, strict=True)
    return np.array([is_marked and area not in held for is_marked, area in marks], dtype=bool)


def signal_name(job: Job, plan: Plan, figures: Figures, quantity: Quantity, output: int) -> str:
    sites = [job.sites[place] for place in plan.places]
    if is_of_condensers(quantity):
        return f"the condenser at bus {sites[condenser_places(quantity, sites)[output]].bus}"
    return figures.outputs[output] if is_monitored(quantity) else f"the device at bus {sites[output].bus}"


def run_reading(job: Job, limit: RunLimit, contingency: Contingency, run: RunFigures) -> LimitReading | None:
    """The worst place of a figure that only a run gives. None if the run has none that the limit is for."""
    measured = run.measured.get(limit.metric.signature)
    if measured is None or not limit.is_for(job.scenario(contingency), contingency.disturbance):
        return None
    watched = np.broadcast_to(limit.watches(measured.areas), len(measured.names))
    if not watched.any():
        return None
    excess = limit.metric.excess(measured.values)
    worst = int(np.where(watched, excess, -np.inf).argmax())
    return LimitReading(
        contingency, limit.name, float(measured.values[worst]), float(excess[worst]), measured.names[worst]
    )


def _of_peaks(
    job: Job, plan: Plan, contingency: Contingency, figures: Figures, limits: Sequence[PeakLimit]
) -> Iterator[LimitReading]:
    for limit in limits:
        watched = limit.watches(figures.output_areas)
        peaks = figures.peaks[limit.quantity] * watched
        if not (
            len(peaks) and watched.any() and limit.is_for(job.scenario(contingency), contingency.disturbance)
        ):
            continue
        value = ahead = float(peaks.max())
        output = int(peaks.argmax())
        is_off = is_deviation(limit.quantity)
        if is_off and isinstance(figures, Severity):
            if (
                without_steady_state(job, plan, contingency, figures.outputs)
                & (peaks > figures.peaks["overshoot"] / 2)
            ).any():
                yield LimitReading(contingency, limit.name, value, np.inf, NO_STEADY_STATE)
                continue
        elif is_off and isinstance(figures, RunFigures):
            heading = deviation(limit.quantity, figures.heading_mhz) * watched
            if value <= limit.bound < heading.max():
                ahead, output = float(heading.max()), int(heading.argmax())
        where = signal_name(job, plan, figures, limit.quantity, output)
        yield LimitReading(
            contingency, limit.name, value, ahead / limit.bound - 1, where, is_moving=ahead > value
        )


def _of_ratings(job: Job, plan: Plan, contingency: Contingency, figures: Figures) -> Iterator[LimitReading]:
    if (units := job.supply.units) is None or not len(plan.places):
        return
    counts = units.at(plan.places).counts(job.built(plan, contingency.dispatch)[1])
    for limit in usage_limits(job.study, units, 0):
        assert isinstance(limit.measure, Usage)
        quantity = limit.measure.quantity
        shares = figures.peaks[quantity] / (units.rating(quantity)[plan.places] * np.maximum(counts, 1e-12))
        where = signal_name(job, plan, figures, quantity, int(shares.argmax()))
        yield LimitReading(contingency, limit.name, float(shares.max()), float(shares.max()) - 1, where)
