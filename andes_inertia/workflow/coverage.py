"""What the figures cover: the ranking of the pool, what was set aside, and what lies outside the study."""

from collections.abc import Iterator
from itertools import groupby

from .. import records
from ..findings import Finding, listed
from ..optimise.point import Point
from ..response.engine import Response
from ..response.peaks import Quantity
from ..response.severity import Severity
from ..validation.verdict import Verdict
from .figures import peaks_of, reading_of, readings
from .job import Job
from .pool import Member, worst_first
from .screening import ranking

_CLEARLY_WORSE = 1.1
_ELSEWHERE_KEPT = 5
_FIGURES = {"rocof_max_mhz_s": ("RoCoF", "mHz/s"), "overshoot_max_mhz": ("overshoot", "mHz")}


def screening(
    job: Job, before: Point[Response], after: Point[Response], verdict: Verdict | None, looks_elsewhere: bool
) -> records.Screening:
    pool, placed, weights = job.pool, job.placed(after), after.problem.weights
    unaided, read, rated = readings(job, before), readings(job, after), ranking(job, after)
    simulated = {
        member
        for members, traces in zip(job.members, verdict.traces if verdict else (), strict=False)
        for member, trace in zip(members, traces, strict=True)
        if trace is not None
    }
    others = pool.elsewhere(placed.sites, placed.gains) if looks_elsewhere and after.is_stable else {}
    worst_others = (
        worst_first(others, others, quantity)[:_ELSEWHERE_KEPT] for quantity in ("rocof", "overshoot")
    )
    is_for_overshoot = weights.overshoot + weights.mean_overshoot and not weights.rocof + weights.mean_rocof
    leading: Quantity = "overshoot" if is_for_overshoot else "rocof"

    def ranked(member: Member, severity: Severity) -> records.RankedDisturbance:
        return records.RankedDisturbance(
            **_identity(job, member),
            **dict(peaks_of([read.get(member) or reading_of(severity)])),
            before=peaks_of([unaided[member]]) if member in unaided else None,
            damping_min_percent=severity.damping_percent,
            optimised=member in pool.optimised,
            simulated=member in simulated,
        )

    return records.Screening(
        considered=len(rated) + len(pool.set_aside),
        optimised=len(pool.optimised & rated.keys()),
        simulated=len(simulated),
        ranking=[ranked(member, rated[member]) for member in worst_first(rated, rated, leading)],
        set_aside=[
            records.SetAside(**_identity(job, m), **why._asdict()) for m, why in pool.set_aside.items()
        ],
        elsewhere=[
            ranked(m, others[m]) for m in dict.fromkeys(m for members in worst_others for m in members)
        ],
        method=_method(job, {member: each for member, each in rated.items() if member not in pool.at_hand}),
    )


def findings(job: Job, screened: records.Screening, reached: records.Figures) -> Iterator[Finding]:
    for voids, group in groupby(
        sorted(screened.set_aside, key=lambda each: each.voids), lambda each: each.voids
    ):
        first, *rest = group
        likewise = f". Likewise {listed(map(_title, rest), 6)}" if rest else ""
        message = f"the {_title(first)} is set aside, and no figure covers it; {first.reason}{likewise}"
        yield Finding("error" if voids else "warning", message, grave=True)
    if job.pool.is_open:
        picked = listed(_title(each) for each in screened.ranking if each.optimised or each.simulated)
        message = f"the figures are the worst of {len(screened.ranking)} disturbances"
        yield Finding(
            "info", message + (f"; those picked as the worst, to work on, are {picked}" if picked else "")
        )
    if strained := {member: strain for member, strain in job.pool.listed_strains().items() if strain > 1}:
        member = max(strained, key=lambda each: strained[each])
        message = (
            f"the network probably cannot carry {listed(each.event.name for each in strained)}: up to about "
            f"{strained[member]:.2g} times the most that can be delivered there. The linear figures do not "
            "show that. Listed disturbances are never set aside; worst_steps would do so"
        )
        yield Finding("warning", message, grave=True)
    worse = [
        f"{_title(worst)} gives {worst[key]:.4g} {unit} of {name}, against {reached[key]:.4g}"
        for key, (name, unit) in _FIGURES.items()
        if (worst := max(screened.elsewhere, key=lambda each: each[key], default=None))
        and worst[key] > _CLEARLY_WORSE * reached[key]
    ]
    if worse:
        message = (
            "the figures hold only for the listed disturbances. The same step elsewhere is worse: "
            f"{'; '.join(worse)}. worst_steps covers every load bus"
        )
        yield Finding("warning", message, grave=True)


def _identity(job: Job, member: Member) -> dict:
    return {
        "name": member.event.name,
        "scenario": job.scenarios[member.scenario].name,
        "bus": member.event.bus,
    }


def _title(each: records.SetAside | records.RankedDisturbance) -> str:
    return f"{each.name} in {each.scenario}" if each.scenario else each.name


def _method(job: Job, screened: dict[Member, Severity]) -> str:
    trips = [severity for member, severity in screened.items() if not member.event.is_step]
    sentences = ["Every disturbance was rated on the full linear model, with the devices in place."]
    if trips:
        sentences.append(
            f"For {len(trips)} trips, that is the intact model with the station's equations removed."
        )
    if blind := sum(severity.damping_percent is None for severity in trips):
        sentences.append(
            f"Of {blind} only the peaks were found, so the figures of damping and delay leave them out."
        )
    if rough := sum(severity.is_rough for severity in screened.values()):
        sentences.append(
            f"The peaks of {rough} are from samples of its transfer function, to about a per cent."
        )
    return " ".join(sentences)
