"""The what-ifs of a finished plan. None changes the plan, and one that is interrupted claims nothing."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from .. import records
from ..findings import Finding, gravest_first
from ..optimise.working_set import MarginalValues
from ..planning.conclusion import Finished
from . import alternatives, assumptions
from .next_sites import next_sites
from .summary import durations

WhatIf = Callable[[Finished, records.ResultData], dict[str, object]]
"""From the plan and its result so far to the keys of the result that change."""


def with_what_ifs(
    finished: Finished, data: records.ResultData, prices: MarginalValues | None
) -> records.ResultData:
    job, told = finished.job, []
    for stage, what_if in _wanted(finished, data, prices) if job.study.what_ifs and data.after.stable else ():
        try:
            with job.timed(stage):  # The stage's own clock takes in its runs too.
                data = data.model_copy(update=what_if(replace(finished, job=replace(job, seconds={})), data))
        except KeyboardInterrupt:
            told.append(
                Finding("warning", "the what-ifs were interrupted; the plan and its verdict are complete")
            )
            data = data.model_copy(update={"status": "interrupted"})
            break
    findings = [
        *data.findings,
        *told,
        *alternatives.findings(job, data),
        *assumptions.findings(data.assumptions),
    ]
    timing = durations(finished).model_copy(update={"what_if_runs": len(job.cache.runs) - data.timing.runs})
    return data.model_copy(update={"findings": gravest_first(findings), "timing": timing})


def _wanted(
    finished: Finished, data: records.ResultData, prices: MarginalValues | None
) -> Iterator[tuple[str, WhatIf]]:
    if data.status == "interrupted":
        return
    if data.alternatives is not None and not finished.misses:
        yield "alone", _alone
    if data.status != "assessed" and not finished.misses:
        yield "savings", _savings
    if prices is not None:
        yield "next_sites", lambda own, data: {"next_sites": list(next_sites(own, prices, data.devices))}
    if finished.runs:
        yield "assumptions", lambda own, data: {"assumptions": assumptions.assumptions(own, data.limits)}


def _alone(finished: Finished, data: records.ResultData) -> dict[str, object]:
    assert data.alternatives is not None
    return {
        "alternatives": data.alternatives.model_copy(update={"alone": list(alternatives.alone(finished))})
    }


def _savings(finished: Finished, data: records.ResultData) -> dict[str, object]:
    saved = dict(alternatives.savings(finished))
    changes = (
        {"saving": saved.get(each.name), "binding": each.binding or bool(saved.get(each.name))}
        for each in data.limits
    )
    return {"limits": [each.model_copy(update=own) for each, own in zip(data.limits, changes, strict=True)]}
