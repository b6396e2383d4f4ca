"""The search: constraint generation with a corrected model, as in security-constrained planning.

The master sees only the active contingencies, on a linear model that is corrected to what the checks found. A
check objects by showing that a plan misses a limit, or that the master lacked a contingency or a finer model.

Each pass judges a plan that had not been judged on the active set, or else adds to that set or refines the
models. All of these are bounded, so the loop ends.
"""

from collections.abc import Callable

from .checks import checks_for
from .hours.working import with_hours
from .job import Job
from .knowledge import Evidence, Knowledge, Proposal, Review
from .objective import objective_of
from .sources import sources_for


def search(
    job: Job, known: Knowledge, on_step: Callable[[Knowledge], None] = lambda known: None
) -> Knowledge:
    """Propose and examine plans until none is left that could be better."""
    while (proposal := propose(job := with_hours(job, known), known)) is not None:
        known = proposal.known.after(examine(job, proposal), is_masters=proposal.solution is not None)
        on_step(known)
    return known


def propose(job: Job, known: Knowledge) -> Proposal | None:
    """The first plan that any source has to offer."""
    if job.simulate and not job.study.validation.rounds and known.reviews:
        return None
    return next(filter(None, (source(job, known) for source in sources_for(known))), None)


def examine(job: Job, proposal: Proposal) -> Review:
    """Put the plan to each check, the cheapest first, until one objects."""
    plan, known, evidence = proposal.plan, proposal.known, Evidence()
    job = with_hours(job, known)
    covered = frozenset(job.contingencies if proposal.is_for_whole_list else known.in_play)
    for check in checks_for(job, proposal):
        evidence += check(job, proposal)
        if evidence.reopens or known.misses(evidence):
            covered = frozenset()
            break
    is_whole = (
        proposal.is_for_whole_list
        and bool(covered)
        and (known.is_what_if or not (evidence.skipped or evidence.is_partial))
    )
    objective = objective_of(job, proposal, evidence)
    return Review(plan, evidence, objective, covered - evidence.skipped, is_whole, proposal.solution)
