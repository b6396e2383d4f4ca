"""The figures that need no run, for the whole list of contingencies."""

from ..job import Job
from ..knowledge import Evidence, Proposal
from ..outages import static_readings


def static_figures(job: Job, proposal: Proposal) -> Evidence:
    """Judge the static limits intact, after every disturbance, and with each unit out."""
    return Evidence(tuple(static_readings(job, proposal.plan)))
