"""The checks of a plan, a file for each. Each takes the job and a proposal, and returns its evidence.

The last plan meets the whole list. So does the first to pass, but for the contingencies that are slack even
without devices. Those between meet the active set alone, beginning with the contingency that is likeliest to
fail. Figures that need no run are always of the whole list.
"""

from collections.abc import Callable

from ..job import Job
from ..knowledge import Evidence, Proposal
from .delay import missed_delay
from .full_model import model_error
from .linear import linear_limits
from .other_hours import other_hours
from .screen import other_scenarios, screen
from .simulation import simulation
from .static import static_figures
from .unit_outages import unit_outages
from .whole_list import whole_list

Check = Callable[[Job, Proposal], Evidence]


def checks_for(job: Job, proposal: Proposal) -> tuple[Check, ...]:
    """The checks in the order in which an objection comes cheapest."""
    if proposal.is_rough:
        return (screen,)
    if proposal.is_for_whole_list:
        return (
            static_figures,
            model_error,
            missed_delay,
            screen,
            linear_limits,
            simulation,
            unit_outages,
            whole_list,
            other_hours,
        )
    # Most plans that would beat the incumbent fail in their first run.
    return (
        static_figures,
        simulation,
        unit_outages,
        model_error,
        missed_delay,
        linear_limits,
        other_scenarios,
        other_hours,
    )
