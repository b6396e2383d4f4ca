"""Grid-forming converters that are not monitored, and break a limit that the monitored frequencies keep."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..findings import Finding, listed
from ..planning.conclusion import Finished
from ..planning.contingency import Contingency
from ..response.quantities import is_monitored, is_rocof
from ..response.severity import severities
from ..scenarios.scenario import Batch
from ..simulation.figures import ConverterPeaks

_ROUNDING = 1.001


def findings(finished: Finished) -> Iterator[Finding]:
    job, missed = finished.job, {each.name for each in finished.misses}
    limits = [each for each in job.limits if is_monitored(each.quantity) and each.name not in missed]
    if not limits or not finished.after.is_stable:
        return
    found = {each: run.other_converters for each, run in finished.runs.items() if not run.failure}
    found |= dict(_in_linear_model(finished))
    beyond = []
    for limit in limits:
        readings = (
            (float(peaks.max()), own.names[peaks.argmax()], each.in_words)
            for each, own in found.items()
            if own.names and limit.is_for(job.scenario(each), each.disturbance)
            for peaks in [own.peaks[limit.quantity] * limit.watches(own.areas)]
        )
        value, name, event = max(readings, default=(0.0, "", ""))
        if value > _ROUNDING * limit.bound:
            unit = "mHz/s" if is_rocof(limit.quantity) else "mHz"
            words = f"{name} reaches {value:.4g} {unit} after the {event}"
            words += f", against the {limit.bound:g} of {limit.name}"
            beyond.append((value / limit.bound, name.startswith("new "), words))
    if beyond:
        is_of_case = not all(is_new for _, is_new, _ in beyond)
        remedy = 'metrics.monitor = ["all", "converters"] holds the case\'s own too' if is_of_case else ""
        message = (
            f"a grid-forming converter is beyond a limit that the monitored frequencies keep: "
            f"{listed((words for *_, words in sorted(beyond, reverse=True)), 2)}"
        )
        yield Finding("warning", "; ".join(filter(None, [message, remedy])), grave=is_of_case)


def _in_linear_model(finished: Finished) -> Iterator[tuple[Contingency, ConverterPeaks]]:
    """The case's own converters, in the contingencies that were not simulated."""
    job = finished.job
    quantities = [each for each in job.quantities if is_monitored(each)]
    for scenario in (each for each in job.scenarios if each.other_converters.names):
        names, matrix, _ = others = scenario.other_converters
        wanted = {
            each.disturbance
            for each in finished.ranked.keys() - finished.runs
            if each.dispatch == scenario.name
        }
        listed_trips = (
            Batch(*each)
            for each in zip(scenario.events, scenario.grid_models, strict=True)
            if not each[0][0].is_step
        )
        for batch in (
            own for each in (*scenario.batches, *listed_trips) if (own := each.only(wanted)).events
        ):
            grid_model, rows = batch.grid_model, matrix.copy()
            rows.resize(len(names), len(grid_model.dynamics.E))
            grid_model = replace(
                grid_model, dynamics=replace(grid_model.dynamics, C=rows), outputs=names, output_areas=()
            )
            given = job.study.metrics.timing, quantities, *job.built(finished.plan, scenario.name)
            for event, found in zip(
                batch.events, severities(grid_model, *given, with_modes=False), strict=True
            ):
                is_other = ~np.isin(names, finished.ranked[each := Contingency(scenario.name, event)].outputs)
                peaks = {quantity: table * is_other for quantity, table in found.peaks.items()}
                yield each, ConverterPeaks(names, others.areas(scenario.case), peaks)
