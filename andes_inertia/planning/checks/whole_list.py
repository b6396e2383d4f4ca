"""Every contingency, on the linear model and in simulation."""

from dataclasses import replace

from ..contingency import Contingency
from ..job import Job
from ..knowledge import Evidence, Knowledge, Proposal
from ..readings import is_slack
from ..runs import simulated
from ..worst import Pressure, fully_ranked, to_take_in, watched, worth_simulating
from .linear import linear_evidence
from .simulation import simulated_evidence
from .unit_outages import all_outages


def whole_list(job: Job, proposal: Proposal) -> Evidence:
    """Judge every contingency, and take in those that fail or nearly do."""
    plan, known = proposal.plan, proposal.known
    modelled = watched(job, known)
    ranked, _ = fully_ranked(job, plan, modelled, known.left_out)
    evidence = linear_evidence(job, plan, ranked)
    if job.simulate and not known.misses(evidence):
        wanted = list(ranked) if job.simulate == "all" else worth_simulating(job, plan, ranked)
        slack = _slack_without_devices(job, known, wanted)
        evidence += simulated_evidence(job, known, plan, [each for each in wanted if each not in slack])
        # A first plan of whole units is seldom the last, and one that has failed needs no further runs.
        if slack and known.incumbent and not (known.is_what_if or known.misses(evidence)):
            evidence += simulated_evidence(job, known, plan, slack)
        else:
            evidence = replace(evidence, skipped=frozenset(slack))
    if not (evidence.reopens or known.misses(evidence)):
        evidence += all_outages(job, known.with_active(modelled), plan, evidence.skipped)
    pressures: dict[Contingency, Pressure] = dict.fromkeys(ranked, (0.0, ()))
    for each in (each for each in evidence.readings if each.decides):
        own = (
            1 + each.excess - known.allowance(each.name, each.contingency),
            (each.name, each.where),
        )
        pressures[each.contingency.plain] = max(pressures[each.contingency.plain], own)
    figures = evidence.figures
    worst = [
        max(figures, key=lambda each: figures[each].peaks[quantity].max())
        for quantity in ("rocof", "overshoot")
        if job.weights.on_worst(quantity) and job.has_units
    ]
    # Divisible devices that pass are final, and need no wider active set to be chosen by.
    taken = to_take_in(job, known.active, pressures) if job.has_units or known.misses(evidence) else []
    return replace(evidence, taken_in=(*evidence.taken_in, *taken, *worst))


def _slack_without_devices(job: Job, known: Knowledge, wanted: list[Contingency]) -> list[Contingency]:
    """The contingencies that are slack without devices. The result needs those runs anyway."""
    if not (job.has_units or known.is_what_if) or job.simulate != "all":
        return []
    bare = simulated(job, job.no_devices, [each for each in wanted if each not in known.active])
    return [each for each, run in bare.items() if is_slack(job, job.no_devices, each, run)]
