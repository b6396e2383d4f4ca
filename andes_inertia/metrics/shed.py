"""The limit on load that is shed."""

from collections.abc import Collection, Sequence
from itertools import product

import numpy as np

from ..case import Case, Idx
from ..errors import InputError
from ..grid.areas import bus_areas
from ..grid.shedding import stages_mw
from ..response.quantities import NADIR, Timing
from ..simulation.trace import Measured, Trace
from ..study.section import NotNegative
from .protocol import Guide, Metric

_DECIMALS = 6  # A limit of just the first stages' MW allows them.


class ShedLoad(Metric):
    """The load that the stages of load shedding take, as it was before the disturbance."""

    key = "shed_mw"
    label = "Load shed"
    unit = "MW"

    shed_mw: NotNegative
    """The most load that may be shed: in all or, with ``areas``, in each of those. It is usually 0."""

    def measure(self, trace: Trace) -> Measured:
        by_area = {area: power for area, power in trace.shed_mw.items() if area is not None}
        names = ("the loads", *(f"the loads of area {area}" for area in by_area))
        values = np.round([sum(trace.shed_mw.values()), *by_area.values()], _DECIMALS)
        return Measured(values, names, (None, *by_area))

    def guide_in(self, cases: Sequence[Case], areas: Collection[Idx] | None, timing: Timing) -> Guide | None:
        """The nadir of the first stage that would be too much, in the case where that comes soonest."""
        if not any(map(stages_mw, cases)):
            raise InputError(
                f"requirements: {self.key} limits nothing, since the case has no stages of load shedding; "
                "give them in case.load_shedding"
            )
        scopes: Collection[Idx | None] = areas or [None]
        triggers = []
        for case, area in product(cases, scopes):
            area_of = bus_areas(case)
            stages = sorted(
                (fall, mw) for fall, mw, bus in stages_mw(case) if area in (None, area_of.get(bus))
            )
            totals = np.round(np.cumsum([mw for _, mw in stages]), _DECIMALS)
            triggers += [
                fall for (fall, _), total in zip(stages, totals, strict=True) if total > self.shed_mw
            ]
        return Guide(NADIR, min(triggers)) if triggers else None
