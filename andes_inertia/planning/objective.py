"""A plan's objective, from the truest figures that its checks found."""

import numpy as np

from .job import Job
from .knowledge import Evidence, Proposal
from .plan import Plan
from .posing import posed


def spent(job: Job, plan: Plan) -> float:
    """The objective's term for capacity and cost."""
    units = job.supply.fixed_units
    sites = units.site_cost[plan.places].sum() if units else 0.0
    return job.weights.capacity * float((plan.capacity_s - job.supply.built_s) @ job.supply.cost + sites)


def objective_of(job: Job, proposal: Proposal, evidence: Evidence) -> float:
    weights, total, figures = job.weights, spent(job, proposal.plan), evidence.figures
    for quantity in ("rocof", "overshoot") if figures else ():
        peaks = np.concatenate([each.peaks[quantity] for each in figures.values()])
        own = [figures[each].peaks[quantity] for each in proposal.known.in_play if each in figures]
        total += (
            weights.on_worst(quantity) * peaks.max()
            + weights.on_mean(quantity) * np.concatenate(own or [peaks]).mean()
        )
    dampings = [each.damping_percent for each in evidence.linear.values() if each.damping_percent is not None]
    total -= weights.damping * min(dampings, default=100.0)
    if weights.mean_damping and not evidence.reopens:
        total += weights.mean_damping * posed(job, proposal.known.active).point(job, proposal.plan).mean(
            "damping"
        )
    return float(total)
