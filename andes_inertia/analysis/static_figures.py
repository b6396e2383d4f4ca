"""The figures that need no run: each limit at its worst, each place before and after, and their findings."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..case import Idx
from ..findings import Finding
from ..metrics.static import PlaceFigures
from ..planning.conclusion import Finished
from ..planning.job import Job
from ..planning.outages import outages
from ..planning.plan import Plan
from ..planning.readings import in_service, state_name
from ..planning.static_limits import StaticLimit


def reported(finished: Finished) -> dict[str, Any]:
    """The keys that the static metrics add to a result."""
    limits, keys = finished.job.static_limits, dict[str, Any]()
    for kind in dict.fromkeys(type(each.metric) for each in limits):
        keys |= kind.reported(_by_place(finished, [each for each in limits if type(each.metric) is kind]))
    return keys


def findings(finished: Finished) -> Iterator[Finding]:
    job = finished.job
    told = (each.figure.findings(in_service(job, finished.plan, each)) for each in job.static_limits)
    yield from dict.fromkeys(each for own in told for each in own)


def _by_place(finished: Finished, limits: Sequence[StaticLimit]) -> list[PlaceFigures]:
    """Each place's figures, by the limit that leaves it least margin, and intact in its worst dispatch."""
    job, found = finished.job, dict[Idx, list[tuple[float, PlaceFigures]]]()
    for limit in limits:
        before, worst_before, _ = _intact_and_worst(job, job.no_devices, limit)
        after, worst, causes = _intact_and_worst(job, finished.plan, limit)
        figures = zip(before, after, worst_before, worst, causes, strict=True)
        for place, excess, own in zip(limit.figure.places, limit.metric.excess(worst), figures, strict=True):
            found.setdefault(place, []).append((excess, PlaceFigures(place, limit.metric.bound, *own)))
    worse, merged = min if limits[0].metric.is_floor else max, []
    for rows in found.values():
        excess, row = max(rows, key=lambda each: each[0])
        intact = {key: worse(getattr(each, key) for _, each in rows) for key in ("before", "after")}
        merged.append((excess, row._replace(**intact)))
    return [row for _, row in sorted(merged, key=lambda each: -round(each[0], 9))]


def _intact_and_worst(job: Job, plan: Plan, limit: StaticLimit) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """By place, the figure in the intact grid, the worst one, and what gives that."""
    variants = {"": plan} | {
        f" {out.name}": left for out, left in outages(job, plan).items() if limit.units_out
    }
    table = np.vstack([limit.figure.values(in_service(job, each, limit)) for each in variants.values()])
    prefix = f"{limit.dispatch}: " * bool(limit.dispatch)
    causes = [prefix + state_name(event) + out for out in variants for event in (None, *limit.events)]
    rows = np.nan_to_num(np.round(limit.metric.excess(table), 12), nan=-np.inf).argmax(axis=0)
    return table[0], table[rows, np.arange(len(rows))], [causes[row] for row in rows]
