"""Whether a shorter delay than those that the master probed is unstable.

The master closes each linear model once more with the required margin added to the delay, and keeps that
stable. The characteristic loci confirm it, and a shorter delay that is unstable becomes a further variant.
"""

from ..job import Job
from ..knowledge import Evidence, Proposal
from ..posing import grouped
from ..screening import exact


def missed_delay(job: Job, proposal: Proposal) -> Evidence:
    """Take in a variant with that delay. A loop can be stable with the longest and not with a shorter one."""
    known, least_s = proposal.known, job.study.limits.delay_margin_s
    if (
        not least_s
        or proposal.solution is None
        or len(known.active) - len(known.in_play) >= job.options.corrections
    ):
        return Evidence()
    evaluated = exact(job, proposal.plan, known.in_play)
    margins = {first: evaluated[first].delay_margin_s or 0.0 for first, *_ in grouped(job, known.in_play)}
    variants = [
        each._replace(variant=round(job.options.probed_delay * own, 6))
        for each, own in margins.items()
        if 0 < own < least_s
    ]
    if set(variants) <= known.active or proposal.solution.at(proposal.plan.gains).modelled.broken_limits:
        return Evidence()
    return Evidence(taken_in=tuple(variants), reopens=True)
