"""Time responses, thinned for a result: the signals with the highest peaks, for each disturbance."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from .. import records
from ..planning.conclusion import Finished
from ..planning.contingency import Contingency
from ..planning.job import Job
from ..planning.plan import Plan
from ..planning.posing import Group, grid_model_of, grouped
from ..planning.readings import is_blacked_out
from ..planning.screening import worst_first
from ..response.engine import Response
from ..response.grid_model import GridModel
from ..response.quantities import Quantity, is_power
from ..response.triggered_engine import integrated_response
from ..simulation.figures import RunFigures, curve_times

_POINTS_FOR_ENERGY = 1500
_DEVICES_SHOWN, _MOST_SIMULATED_SHOWN = 6, 12
_SHOWN: tuple[Quantity, ...] = ("overshoot", "rocof", "power")


class _Samples(NamedTuple):
    """Sampled responses by quantity, of shape (outputs or devices, disturbances, times)."""

    outputs: tuple[str, ...]
    times: np.ndarray
    values: dict[Quantity, np.ndarray]

    def of(self, quantity: Quantity, signal: str | int, column: int) -> list[float] | None:
        """A frequency by its name, or a device by its place; None for one in an island that is dead."""
        if quantity not in self.values or (isinstance(signal, str) and signal not in self.outputs):
            return None
        return _rounded(
            self.values[quantity][self.outputs.index(signal) if isinstance(signal, str) else signal, column]
        )


def energy_mwh(response: Response, horizon_s: float) -> np.ndarray:
    """The most energy that each device has given or taken at any time, in any disturbance."""
    times = horizon_s * np.linspace(0, 1, _POINTS_FOR_ENERGY) ** 3
    energy = cumulative_trapezoid(response.sampled("power", times), times, axis=2)
    return np.abs(energy).max(axis=(1, 2)) / 3600


def response_curves(finished: Finished, labels: list[str]) -> Iterator[records.Responses]:
    """The curves of each contingency with a model of its own, and of the worst simulated ones."""
    job, groups = finished.job, finished.posed.groups
    for place, group in enumerate(groups):
        after, before = (
            (each.problem.engines[place].grid_model, each.responses[place])
            for each in (finished.after, finished.before)
        )
        if not is_blacked_out(job, finished.plan, group[0]):
            yield from _of_group(finished, group, after, before, labels)
    others = worst_first(
        finished.runs.keys() - {each for group in groups for each in group}, finished.ranked, "rocof"
    )
    others.sort(
        key=lambda each: (
            all(own.contingency != each for own in finished.misses),
            -finished.runs[each].peaks["rocof"].max(),
            each.title,
        )
    )
    for group in _sharing_a_model(job, others[:_MOST_SIMULATED_SHOWN]):
        after, before = (_response(job, plan, group) for plan in (finished.plan, job.no_devices))
        yield from _of_group(finished, group, after, before, labels)


def _of_group(
    finished: Finished,
    group: Group,
    after: tuple[GridModel, Response],
    before: tuple[GridModel, Response],
    labels: list[str],
) -> Iterator[records.Responses]:
    shown = (*after, _SHOWN), (*before, () if group[0].disturbance.is_blackout else _SHOWN[:2])
    by_end: dict[float, list[_Samples]] = {}
    for column, each in enumerate(group):
        released_s = finished.runs[each].released_s if each in finished.runs else 0.0
        times = curve_times(finished.job.study.metrics.horizon_s, released_s)
        if times[-1] not in by_end:
            by_end[times[-1]] = [
                _Samples(grid_model.outputs, times, {own: response.sampled(own, times) for own in quantities})
                for grid_model, response, quantities in shown
            ]
        with_devices, without = by_end[times[-1]]
        yield _curves(finished, each, column, with_devices, without, labels)


def _sharing_a_model(job: Job, contingencies: list[Contingency]) -> list[Group]:
    steps = grouped(job, [each for each in contingencies if each.is_step])
    return steps + [(each,) for each in contingencies if not each.is_step]


def _response(job: Job, plan: Plan, group: Group) -> tuple[GridModel, Response]:
    first = group[0]
    grid_model = (
        grid_model_of(job, group) if first.is_step else job.scenario(first).grid_model_of(first.disturbance)
    )
    return grid_model, integrated_response(
        grid_model, job.study.metrics.timing, *job.built(plan, first.dispatch)
    )


def _curves(
    finished: Finished,
    contingency: Contingency,
    column: int,
    after: _Samples,
    before: _Samples,
    labels: list[str],
) -> records.Responses:
    run, linear = finished.runs.get(contingency), finished.ranked[contingency]
    shown: dict[Quantity, list[records.Curve]] = {}
    for quantity in _SHOWN:
        figures, of_devices = run or linear, is_power(quantity)
        highest = np.argsort(-figures.peaks[quantity], kind="stable")[: _DEVICES_SHOWN if of_devices else 1]
        shown[quantity] = [
            records.Curve(
                name=labels[output] if of_devices else figures.outputs[output],
                before=before.of(quantity, signal, column),
                linear=after.of(quantity, signal, column) or [],
                nonlinear=_simulated(run, quantity, output) if run else None,
            )
            for output in highest.tolist()
            for signal in [output if of_devices else figures.outputs[output]]
        ]
    return records.Responses(
        disturbance=contingency.disturbance.name,
        scenario=contingency.dispatch,
        bus=contingency.disturbance.bus,
        time_s=_rounded(after.times),
        frequency_mhz=shown["overshoot"][0],
        rocof_mhz_s=shown["rocof"][0],
        power_mw=shown["power"],
    )


def _simulated(run: RunFigures, quantity: Quantity, output: int) -> list[float]:
    return _rounded(run.curves[quantity][output] if is_power(quantity) else run.curves[quantity])


def _rounded(values: np.ndarray) -> list[float]:
    return [float(f"{value:.5g}") for value in values]
