"""Each requirement that has ``units_out``, with a unit out at each of the plan's sites."""

from collections.abc import Iterable, Iterator

import numpy as np

from .. import records
from ..findings import Finding, listed
from ..planning.conclusion import Finished
from ..planning.outages import names_with_outages, outages
from ..planning.readings import STABILITY, SYNCHRONISM, LimitReading
from ..planning.requirements import stated_metrics


def names_with_a_unit_out(finished: Finished) -> list[str]:
    study = finished.job.study
    return [
        name
        for name, _, place in stated_metrics(study)
        if place is not None and study.requirements[place].units_out
    ]


def failures(finished: Finished, name: str) -> list[LimitReading]:
    """The limit's variants with a unit out that have no figure, being unstable or ending early."""
    return [
        each
        for each in finished.misses
        if each.name in (STABILITY, SYNCHRONISM) and each.contingency.unit_out
        if name in names_with_outages(finished.job, each.contingency)
    ]


def place_of(finished: Finished, reading: LimitReading) -> str:
    """The signal, the disturbance and the outage, in words."""
    contingency, out = reading.contingency, reading.contingency.unit_out
    if reading.name == STABILITY:
        return f"an unstable linear model after {contingency.name}"
    if reading.name == SYNCHRONISM:
        return f"a run that fails after {contingency.name}"
    if contingency.plain in finished.ranked:
        return f"{reading.where} after {contingency.name}"
    return reading.where + (f" {out.name}" if out else "")


def unit_outages(finished: Finished) -> list[records.UnitOutage]:
    every = (*finished.static_readings, *finished.linear_readings, *finished.simulated_readings)
    readings, found = [each for each in every if each.decides and each.contingency.unit_out], []
    for name in names_with_a_unit_out(finished):
        own = [*failures(finished, name), *(each for each in readings if each.name == name)]
        for out in outages(finished.job, finished.plan):
            if worst := _worst(each for each in own if each.contingency.unit_out == out):
                runs = finished.outages[out].runs if out in finished.outages else {}
                dispatch = worst.contingency.dispatch
                row = records.UnitOutage(
                    requirement=name,
                    bus=out.bus,
                    technology=out.technology,
                    value=worst.value if worst.name == name else np.nan,
                    where=f"{dispatch}: " * bool(dispatch)
                    + place_of(finished, worst).removesuffix(f" {out.name}"),
                    met=not worst.is_missed,
                    simulated=sum(name in names_with_outages(finished.job, each) for each in runs),
                )
                found.append((round(worst.excess, 9), row))
    return [row for _, row in sorted(found, key=lambda each: -each[0])]


def findings(finished: Finished) -> Iterator[Finding]:
    unstable = [each.contingency for each in finished.misses if each.name == STABILITY]
    if titles := [each.title for each in unstable if each.unit_out and each.plain not in unstable]:
        yield Finding("error", f"the linear model is unstable for the {listed(titles, 3)}", grave=True)


def _worst(readings: Iterable[LimitReading]) -> LimitReading | None:
    return max(readings, key=lambda each: each.excess, default=None)
