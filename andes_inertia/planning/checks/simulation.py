"""The active contingencies in nonlinear simulation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..contingency import Contingency
from ..job import Job
from ..knowledge import Evidence, Knowledge, Proposal
from ..plan import Plan
from ..readings import SYNCHRONISM, simulated_readings
from ..runs import Allowance, already_simulated, beyond_loadability, simulated
from ..screening import exact
from ..worst import with_every_dispatch, worth_simulating


def simulation(job: Job, proposal: Proposal) -> Evidence:
    """Judge synchronism and peaks. Beside an incumbent, stop at the first miss: it is all that counts."""
    plan, known = proposal.plan, proposal.known
    if job.simulate is None:
        return Evidence()
    wanted = (
        known.in_play
        if job.simulate == "all"
        else worth_simulating(job, plan, exact(job, plan, known.in_play))
    )
    if proposal.is_for_whole_list:
        return simulated_evidence(job, known, plan, wanted)
    evidence, ordered = Evidence(), _likeliest_to_fail_first(job, known, wanted)
    # The runs without devices are reported whole, whatever the plan.
    cut_beyond = None if plan == job.no_devices else known.allowance
    for place, contingency in enumerate(ordered):
        # Idle workers run ahead. What they find counts only in its turn, so the answer is that of one worker.
        if not already_simulated(job, plan, [contingency], cut_beyond):
            simulated(job, plan, ordered[place : place + job.runner.width], cut_beyond)
        evidence += simulated_evidence(job, known, plan, [contingency], cut_beyond)
        if evidence.reopens or known.misses(evidence):
            break
    return evidence


def simulated_evidence(
    job: Job,
    known: Knowledge,
    plan: Plan,
    contingencies: Sequence[Contingency],
    cut_beyond: Allowance | None = None,
) -> Evidence:
    runs = simulated(job, plan, contingencies, cut_beyond)
    # Where all must hold, a collapse calls for more units, and is set aside only if they are in vain.
    if job.simulate == "worst" and (set_aside := beyond_loadability(job, runs)):
        left = with_every_dispatch(
            job, replace(known, set_aside={**known.set_aside, **set_aside}).with_active(())
        )
        return Evidence(taken_in=tuple(left.in_play), set_aside=set_aside, reopens=True)
    readings = (own for each, run in runs.items() for own in simulated_readings(job, plan, each, run))
    return Evidence(tuple(readings), runs=runs)


def _likeliest_to_fail_first(
    job: Job, known: Knowledge, contingencies: Sequence[Contingency]
) -> list[Contingency]:
    """The contingencies in order: the one whose run last ended early, then by excess in the last run."""
    last = {each: review for review in known.reviews.values() for each in review.evidence.runs}

    def urgency(contingency: Contingency) -> float:
        if (review := last.get(contingency)) is None:
            return np.inf
        readings = simulated_readings(job, review.plan, contingency, review.evidence.runs[contingency])
        return round(max((each.excess for each in readings if each.decides), default=-1.0), 6)

    failures = (
        each
        for review in known.reviews.values()
        if review.plan != job.no_devices
        for each in known.misses(review.evidence)
    )
    slipped = [each.contingency.plain for each in failures if each.name == SYNCHRONISM][-1:]
    return sorted(contingencies, key=lambda each: (each not in slipped, -urgency(each)))
