"""The contingencies again, with each of the plan's units out of service."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..contingency import Contingency, UnitOut
from ..job import Job
from ..knowledge import Evidence, Knowledge, Proposal
from ..outages import names_with_outages, of_outage, outage_ranking, outages, with_outages
from ..plan import Plan
from ..screening import exact
from .linear import linear_evidence
from .simulation import simulated_evidence


def unit_outages(job: Job, proposal: Proposal) -> Evidence:
    """Judge the active contingencies' variants, from the worst on the linear model, until one misses."""
    known, evidence = proposal.known, Evidence()
    if not (covered := with_outages(job, known.in_play)):
        return evidence
    variants = outages(job, proposal.plan)
    for out, left in variants.items():
        evidence += _as_variants(job, out, left, linear_evidence(job, left, exact(job, left, covered)))
    if job.simulate is None or known.misses(evidence):
        return evidence

    def allowance(name: str, contingency: Contingency) -> float:
        return known.allowance(name, contingency) if name in names_with_outages(job, contingency) else np.inf

    urgency = {each._replace(variant=out): -np.inf for out in variants for each in covered}
    for each in evidence.readings:
        urgency[each.contingency] = max(urgency[each.contingency], round(each.excess, 6))
    for variant in sorted(urgency, key=lambda each: -urgency[each]):
        assert variant.unit_out is not None
        # The runs without devices are reported whole.
        cut_beyond = None if (left := variants[variant.unit_out]) == job.no_devices else allowance
        found = simulated_evidence(job, known, left, [variant.plain], cut_beyond)
        evidence += _as_variants(job, variant.unit_out, left, found)
        if evidence.reopens or known.misses(evidence):
            break
    return evidence


def all_outages(job: Job, known: Knowledge, plan: Plan, skipped: Collection[Contingency]) -> Evidence:
    """Judge the whole list's variants, one unit after another until one misses."""
    evidence = Evidence()
    for out, left in outages(job, plan).items():
        ranked, wanted = outage_ranking(job, left, known.in_play, known.left_out)
        if ranked:
            evidence += _as_variants(job, out, left, linear_evidence(job, left, ranked))
        if wanted and not known.misses(evidence):
            found = simulated_evidence(job, known, left, [each for each in wanted if each not in skipped])
            evidence += _as_variants(job, out, left, found)
        if evidence.reopens or known.misses(evidence):
            break
    return evidence


def _as_variants(job: Job, out: UnitOut, left: Plan, found: Evidence) -> Evidence:
    figures = Evidence(linear=found.linear, runs=found.runs)
    readings = tuple(of_outage(job, out, found.readings))
    return replace(found, readings=readings, linear={}, runs={}, reduced={left: figures})
