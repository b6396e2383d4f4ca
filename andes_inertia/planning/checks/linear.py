"""The active contingencies on the full linear model."""

from ..job import Job
from ..knowledge import Evidence, Proposal
from ..plan import Plan
from ..readings import linear_readings
from ..screening import Ranking, exact


def linear_limits(job: Job, proposal: Proposal) -> Evidence:
    """Judge stability, damping and the delay margin; and peaks too, if nothing is simulated."""
    return linear_evidence(job, proposal.plan, exact(job, proposal.plan, proposal.known.in_play))


def linear_evidence(job: Job, plan: Plan, ranked: Ranking) -> Evidence:
    readings = (own for each, figures in ranked.items() for own in linear_readings(job, plan, each, figures))
    return Evidence(tuple(readings), linear=ranked)
