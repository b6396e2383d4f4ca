"""The sources of plans, a file for each. Each takes the job and what is known, and may return a proposal.

The incumbent is the best plan that has passed on the active set. The loop asks, in this order, for:

- Where runs fail and every plan so far misses too many hours, the last rearranged and enlarged.
- A plan that nothing refutes, but that has passed only in the other hours, or has not met a contingency taken
  in since.
- With an incumbent, a line search: towards a plan that failed, or by bisection where slips decide. A wide
  spread loses groups of sites.
- The master's best plan, until ``validation.rounds`` have failed or, with an incumbent of whole units,
  ``optimiser.patience`` in a row.
- With no incumbent, an ample plan; at once after a slip or a collapse. It is the master's plan doubled, or an
  even spread of each technology.
- Once that has failed, the nearest plan, with what it misses conceded.
- The incumbent with a unit fewer at each site, and no devices at all.
- Where cheaper plans slipped or collapsed, the most units of another technology, at the incumbent's buses,
  that cost less.
- The incumbent itself, for the whole list.
"""

from collections.abc import Callable

from ..job import Job
from ..knowledge import Knowledge, Proposal
from .concession import concession
from .enlargement import enlargement
from .exchange import exchange
from .line_search import line_search
from .master import master
from .plenty import plenty
from .reviewed import confirmation, unfinished
from .spare_units import removal

Source = Callable[[Job, Knowledge], Proposal | None]


def sources_for(known: Knowledge) -> tuple[Source, ...]:
    """The sources in the order in which they are asked: for a plan that passes, or else for a better one."""
    if known.incumbent is None:
        return enlargement, unfinished, master, plenty, concession
    return unfinished, line_search, master, removal, exchange, confirmation
