"""What one simulation is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..case import Case, Idx
from ..plant.events import Event
from ..plant.monitors import Monitors
from ..response.quantities import Quantity, Timing

_TOLERANCE, _USUAL_STEP_S, _TIGHTEST = 5e-4, 0.02, 0.01


class DeviationLimit(NamedTuple):
    """A limit on how far frequency may stray, in these ``areas`` or, without them, anywhere."""

    quantity: Quantity
    mhz: float
    areas: frozenset[Idx] | None = None


@dataclass(frozen=True)
class Run:
    """One disturbance of a ``case`` that holds the ``devices`` (model, idx).

    It goes on past the horizon, up to ``longest_s``, while a frequency may yet reach one of its ``limits``.
    """

    case: Case
    monitors: Monitors
    event: Event
    devices: Sequence[tuple[str, Idx]]
    timing: Timing
    step_s: float
    longest_s: float = 0.0
    limits: Sequence[DeviationLimit] = ()

    @property
    def tolerance(self) -> float:
        """The error that one step may make in a recorded signal, as a share of its peak so far."""
        return _TOLERANCE * min(max((self.step_s / _USUAL_STEP_S) ** 2, _TIGHTEST), 1.0)
