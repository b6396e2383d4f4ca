"""The figures beside frequency that undermine a verdict: voltage, the load buses' RoCoF, and load relief."""

from collections.abc import Iterator

import numpy as np

from ..findings import Finding, listed
from ..planning.conclusion import Finished
from ..planning.runs import Runs
from ..response.quantities import is_monitored

LOWEST_PU, HIGHEST_PU = 0.8, 1.2
_LARGE_RELIEF = 1 / 3  # Of the loss.
_LARGE_LOSS = 0.25  # Of the largest. A small unit's reactive power may relieve more than its loss.
_METER_ERROR = 1.01


def findings(finished: Finished) -> Iterator[Finding]:
    runs = {each: run for each, run in finished.runs.items() if run.failure is None}
    yield from _voltages(runs)
    yield from _load_buses(finished, runs)
    yield from _relief(runs)
    yield from _condensers(finished, runs)


def _voltages(runs: Runs) -> Iterator[Finding]:
    low = sorted(
        (run.network.voltage_min_pu, each.in_words, str(run.network.voltage_min_bus))
        for each, run in runs.items()
    )
    high = sorted(
        (-run.network.voltage_max_pu, each.in_words, str(run.network.voltage_max_bus))
        for each, run in runs.items()
    )
    for verb, bound, ordered in (("falls", LOWEST_PU, low), ("rises", -HIGHEST_PU, high)):
        if beyond := [each for each in ordered if each[0] < bound]:
            (voltage, event, bus), *others = beyond
            likewise = (
                f"; also beyond {abs(bound):g} pu after {listed((each[1] for each in others), 3)}"
                if others
                else ""
            )
            message = (
                f"the voltage at bus {bus} {verb} to {abs(voltage):.3f} pu after the {event}{likewise}. "
                "Loads and generators may trip there, which no figure shows"
            )
            yield Finding("warning", message, grave=True)


def _load_buses(finished: Finished, runs: Runs) -> Iterator[Finding]:
    """Load buses beyond a limit with a window. A meter's instantaneous RoCoF is only the angle's jump."""
    job, missed = finished.job, {each.name for each in finished.misses}
    area_of, beyond = {each.name: each.area_of for each in job.scenarios}, []
    for limit in job.limits:
        is_windowed = (
            is_monitored(limit.quantity) and job.study.metrics.timing.terms(limit.quantity)[-1][1] > 0
        )
        readings = [
            (float(own.max()), run.load_buses[own.argmax()], each.in_words)
            for each, run in runs.items()
            if is_windowed and run.load_buses and limit.is_for(job.scenario(each), each.disturbance)
            for own in [
                run.bus_rocof[limit.quantity]
                * limit.watches([area_of[each.dispatch].get(bus) for bus in run.load_buses])
            ]
        ]
        value, bus, event = max(readings, key=lambda each: each[0], default=(0.0, "", ""))
        if limit.name not in missed and value > _METER_ERROR * limit.bound:
            beyond.append(
                (
                    value / limit.bound,
                    f"{value:.4g} mHz/s at load bus {bus} after the {event}, "
                    f"against the {limit.bound:g} of {limit.name}",
                )
            )
    if beyond:
        message = (
            f"a meter reads {listed((words for _, words in sorted(beyond, reverse=True)), 2)}, "
            "which the monitored frequencies keep. "
            'Relays see the buses; metrics.monitor = ["all", "buses"] holds those too'
        )
        yield Finding("warning", message, grave=True)


def _relief(runs: Runs) -> Iterator[Finding]:
    largest = max((run.network.loss_mw for run in runs.values()), default=0.0)
    large = {
        each: run.network
        for each, run in runs.items()
        if run.network.loss_mw > max(_LARGE_LOSS * largest, 0.0)
    }
    shares = {each: own.load_relief_mw / own.loss_mw for each, own in large.items()}
    if shares and shares[worst := max(shares, key=shares.__getitem__)] > _LARGE_RELIEF:
        count = int(np.sum(np.array(list(shares.values())) > _LARGE_RELIEF)) - 1
        own, likewise = large[worst], f", and over a third of the loss in {count} more" * bool(count)
        message = (
            f"load relief reaches {own.load_relief_mw:.4g} MW against a loss of {own.loss_mw:.4g} MW after "
            f"the {worst.in_words}{likewise}: the loads fall with the voltage. "
            "The frequency's figures rest on the loads' model"
        )
        yield Finding("warning", message)


def _condensers(finished: Finished, runs: Runs) -> Iterator[Finding]:
    """A finding where a new condenser that no limit holds has a higher RoCoF than the case's machines."""
    if finished.job.holds_condensers or not (gauge := finished.job.of_condensers.get("rocof")):
        return
    own, others = (
        max((run.peaks[each].max(initial=0.0) for run in runs.values()), default=0.0)
        for each in (gauge, "rocof")
    )
    if own > _METER_ERROR * others:
        message = f"a new condenser's own RoCoF reaches {own:.4g} mHz/s, against the machines' {others:.4g}"
        yield Finding("info", f"{message}. A limit on frequency would hold it too")
