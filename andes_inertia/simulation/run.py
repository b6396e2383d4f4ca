"""What one simulation is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..case import Case, Idx, Row
from ..grid.events import Event
from ..grid.monitors import Monitors
from ..response.quantities import Quantity, Timing
from ..response.sites import Metered

_TOLERANCE, _USUAL_STEP_S, _TIGHTEST = 5e-4, 0.02, 0.01


class FrequencyLimit(NamedTuple):
    """A limit on the monitored frequencies or their RoCoF, in these ``areas`` or, without them, anywhere."""

    quantity: Quantity
    bound: float
    areas: frozenset[Idx] | None = None

    def watches(self, output_areas: Sequence[Idx | None]) -> list[bool]:
        return [self.areas is None or area in self.areas for area in output_areas]


@dataclass(frozen=True)
class Run:
    """One disturbance of a ``case`` with the ``added`` rows. The power of the ``devices`` is recorded.

    It goes on past the horizon, up to ``longest_s``, while a frequency may yet reach one of its ``limits``.
    It is cut short after a peak that is beyond one of its ``ceilings``.
    """

    case: Case
    monitors: Monitors
    event: Event
    devices: Sequence[Metered | tuple[str, Idx]]
    timing: Timing
    step_s: float
    longest_s: float = 0.0
    limits: Sequence[FrequencyLimit] = ()
    added: Mapping[str, Sequence[Row]] = field(default_factory=dict)
    ceilings: Sequence[FrequencyLimit] = ()

    @property
    def metered(self) -> list[Metered]:
        return [Metered(*each) for each in self.devices]

    @property
    def new_rows(self) -> Mapping[str, Sequence[Row]]:
        """The added rows, and those that make the event's course."""
        return {**self.added, "PowerRamp": ramps} if (ramps := self.event.ramps()) else self.added

    @property
    def tolerance(self) -> float:
        """The error that one step may make in a recorded signal, as a share of its peak so far."""
        return _TOLERANCE * min(max((self.step_s / _USUAL_STEP_S) ** 2, _TIGHTEST), 1.0)

    def whole_case(self) -> Case:
        """A copy of the case, with the added rows."""
        case = self.case.copy()
        for model, rows in self.new_rows.items():
            case.tables.setdefault(model, []).extend(map(dict, rows))
        return case
