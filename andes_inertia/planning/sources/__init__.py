"""The sources of plans, a file for each. Each takes the job and what is known, and may return a proposal."""

from collections.abc import Callable

from ..job import Job
from ..knowledge import Knowledge, Proposal
from .concession import concession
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
        return unfinished, master, plenty, concession
    return unfinished, line_search, master, removal, exchange, confirmation
