"""What the figures cover: the ranking, what was set aside, and what lies outside the study."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from .. import records
from ..findings import Finding, listed
from ..planning.conclusion import Finished
from ..planning.contingency import Contingency
from ..planning.loadability import loadings
from ..planning.screening import Ranking, elsewhere, worst_first
from .figures import output_peaks, peaks_of

_CLEARLY_WORSE = 1.1
_ELSEWHERE_KEPT = 5
_FIGURES = {"rocof_max_mhz_s": ("RoCoF", "mHz/s"), "overshoot_max_mhz": ("overshoot", "mHz")}


def screening(finished: Finished, looks_elsewhere: bool) -> records.Screening:
    job, plan, evaluated, weights = finished.job, finished.plan, finished.ranked, finished.job.weights
    others = elsewhere(job, plan) if looks_elsewhere and finished.after.is_stable else {}
    worst_others = dict.fromkeys(
        each
        for quantity in ("rocof", "overshoot")
        for each in worst_first(others, others, quantity)[:_ELSEWHERE_KEPT]
    )
    figures = {**{each: others[each] for each in worst_others}, **evaluated}
    unaided, peaks = output_peaks(job, job.no_devices, finished.bare), output_peaks(job, plan, figures)
    optimised = finished.known.active & evaluated.keys() if finished.known.solution else set()
    is_for_overshoot = weights.overshoot + weights.mean_overshoot and not weights.rocof + weights.mean_rocof

    def ranked(contingency: Contingency) -> records.RankedDisturbance:
        return records.RankedDisturbance(
            **_identity(contingency),
            **dict(peaks_of([peaks[contingency]])),
            before=peaks_of([unaided[contingency]]) if contingency in unaided else None,
            damping_min_percent=figures[contingency].damping_percent,
            optimised=contingency in optimised,
            simulated=contingency in finished.runs,
        )

    own = {each for group in finished.posed.groups for each in group}
    key = "overshoot_max_mhz" if is_for_overshoot else "rocof_max_mhz_s"
    return records.Screening(
        considered=len(evaluated) + len(finished.set_aside),
        optimised=len(optimised),
        simulated=len(finished.runs),
        ranking=sorted(map(ranked, evaluated), key=lambda each: -np.nan_to_num(each[key], nan=np.inf)),
        set_aside=[
            records.SetAside(**_identity(each), **why._asdict()) for each, why in finished.set_aside.items()
        ],
        elsewhere=list(map(ranked, worst_others)),
        method=_method({each: figures for each, figures in evaluated.items() if each not in own}),
    )


def findings(finished: Finished, screened: records.Screening, reached: records.Figures) -> Iterator[Finding]:
    for voids, group in groupby(
        sorted(screened.set_aside, key=lambda each: each.voids), lambda each: each.voids
    ):
        first, *rest = group
        likewise = f". Likewise {listed(map(_title, rest), 6)}" if rest else ""
        message = f"the {_title(first)} is set aside, and no figure covers it; {first.reason}{likewise}"
        yield Finding("error" if voids else "warning", message, grave=True)
    if len(finished.job.contingencies) > len(finished.job.listed):
        picked = listed(
            _title(each)
            for each in screened.ranking
            if each.optimised or (each.simulated and not finished.is_complete)
        )
        message = f"the figures are the worst of {len(screened.ranking)} disturbances"
        yield Finding(
            "info", message + (f"; those picked as the worst, to work on, are {picked}" if picked else "")
        )
    yield from _beyond_network(finished)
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


def _beyond_network(finished: Finished) -> Iterator[Finding]:
    """Listed steps that by estimate have no solution, unless a run has found one."""
    carried = {each for each, run in finished.runs.items() if not run.collapsed}
    shares = [
        (loading, event.name)
        for scenario in finished.job.scenarios
        for batch in scenario.batches
        if batch.removal is None
        for event, loading in loadings(batch.only(scenario.listed)).items()
        if loading > 1 and Contingency(scenario.name, event) not in carried
    ]
    if shares:
        message = (
            f"the network probably cannot carry {listed(name for _, name in shares)}: up to about "
            f"{max(shares)[0]:.2g} times the most that can be delivered there. The linear figures do not "
            "show that. Listed disturbances are never set aside; worst_steps would do so"
        )
        yield Finding("warning", message, grave=True)


def _identity(contingency: Contingency) -> dict:
    return {
        "name": contingency.disturbance.name,
        "scenario": contingency.dispatch,
        "bus": contingency.disturbance.bus,
    }


def _title(each: records.SetAside | records.RankedDisturbance) -> str:
    return f"{each.name} in {each.scenario}" if each.scenario else each.name


def _method(screened: Ranking) -> str:
    trips = [severity for each, severity in screened.items() if not each.is_step]
    sentences = ["Every disturbance was evaluated on the full linear model, with the devices in place."]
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
