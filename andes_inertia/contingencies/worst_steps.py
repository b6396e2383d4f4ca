"""A load step at every load bus."""

from collections.abc import Sequence
from typing import ClassVar

from ..case import Case
from ..errors import InputError
from ..grid import sizing
from ..grid.prepare import load_by_bus
from ..study.section import Count, Number
from .load_step import LoadStep, step_events
from .protocol import ContingencyList, Disturbance


class WorstSteps(Disturbance):
    """The contingency list with a load step at each load bus."""

    key: ClassVar[str] = "worst_steps"

    worst_steps: Count
    """How many of the worst the search starts from. The figures cover all."""
    mw: Number | None = None
    """Their size. By default, 1 % of all load, or the bus's own load if that is less."""

    def listed(self, case: Case, may_be_held: bool) -> Sequence[Disturbance]:
        return []

    def contingency_list(self, case: Case) -> ContingencyList:
        load = load_by_bus(case)
        if not load:
            raise InputError(
                f"disturbances: {case.name} has no load to step; name the disturbances in a study"
            )
        sizes = dict.fromkeys(load, self.mw) if self.mw else sizing.default_steps_mw(load, case)
        steps = (LoadStep(bus=bus, mw=mw) for bus, mw in sizes.items())
        return ContingencyList(step_events(steps, case), self.worst_steps, self.tag)
