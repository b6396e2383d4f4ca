"""Whether the model that the master worked on is near enough to the full one.

If it is not, or the full model is unstable, the small model is rebuilt more finely, at most twice. What
difference is left at a limit is taken out of that limit, and gains that still make the grid unstable are
scaled down. On a very large grid an answer from samples comes here first, without its smallest devices. A
limited number of sites always gets the reduced model. Whole units stay on the samples, corrected to their
runs, until the full model's modes object.
"""

from ...optimise.calibration import error_at
from ...optimise.point import Point, confirmed
from ...response.engine import Response
from ..job import Job
from ..knowledge import Evidence, Proposal
from ..posing import posed


def model_error(job: Job, proposal: Proposal) -> Evidence:
    """Ask for a finer model where there is one, and the master's misled it about modes or divisible peaks."""
    known, solution = proposal.known, proposal.solution
    if solution is None or solution.problem.is_exact:
        return Evidence()
    level, is_sampled = known.refinements or 0, solution.is_sampled
    usual = posed(job, known.active, level)
    if not is_sampled and all(engine.refined() is engine for engine in usual.problem.engines):
        return Evidence()
    full = usual.point(job, proposal.plan)
    modal = [each for each in full.problem.limits if each.is_modal]
    if is_sampled:
        is_misled = full.growth_rate > solution.problem.growth_allowed or any(
            full.limited_value(each) > each.eased(known.allowance(each.name, usual.first_of(each))).bound
            for each in modal
        )
    elif job.has_units:
        modelled = solution.at(proposal.plan.gains).modelled
        is_misled = any(error_at(each, modelled, full) > job.options.agreement * each.scale for each in modal)
    else:
        is_misled = False
    if not job.has_units and not is_misled:
        alike = confirmed(solution.problem, solution.gains)
        is_misled = (
            _difference(solution.modelled, alike, job.options.sampled_objective if is_sampled else 1)
            > job.options.agreement
        )
    if is_misled or not full.is_admissible:
        return Evidence(refinements=level + (not is_sampled), reopens=True)
    return Evidence()


def _difference(modelled: Point[Response], full: Point[Response], slack: float) -> float:
    """The relative error at a limit that is nearly reached, or the objective's divided by the slack."""
    objective = abs(full.objective - modelled.objective) / (sum(map(abs, full.terms)) or 1.0)
    return max(
        [
            objective / slack,
            *(abs(error_at(each, modelled, full)) / each.scale for each in full.problem.limits),
        ]
    )
