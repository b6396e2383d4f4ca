"""The parts of a result that ask "what if": another site, or another assumption."""

from typing import Literal

from pydantic import Field

from .base import Bus, Record

_ROUNDING = 1e-6


class Trial(Record):
    """A device moved to another bus, at the first size tried that ``holds`` the limits, or else the last.

    It is judged on the contingencies that the search worked on. ``missed`` names the limit missed most.
    """

    units: int | None
    capacity_s: float
    cost: float | None
    stable: bool
    holds: bool
    missed: str | None = None
    missed_percent: float | None = None
    objective: float | None = None
    is_simulated: bool = False


class NextSite(Record):
    """Another bus, ``to_bus``, for the ``device`` of that label.

    By the prices, a small effect needs ``capacity_ratio`` times the capacity there. The size and the cost
    stretch that to the whole device, and are never below the device's own. All are None where the prices are
    no guide.
    """

    device: str
    to_bus: Bus
    capacity_ratio: float | None = None
    units: int | None = None
    capacity_s: float | None = None
    cost: float | None = None
    trial: Trial | None = None


class Shift(Record):
    """A linear peak, or a limit's figure, as studied and with an assumption switched.

    ``switched`` is None for an island left with no steady state. ``expected`` is a limit's simulated figure,
    moved by the same amount.
    """

    name: str
    studied: float
    switched: float | None
    limit: float | None = None
    expected: float | None = None
    breaks: bool = False

    @property
    def change_percent(self) -> float | None:
        if self.switched is None or self.studied < _ROUNDING:
            return None
        return 100 * (self.switched / self.studied - 1)


class Assumption(Record):
    """The same devices with one assumption switched, as ``change`` says. Only a rated one has shifts."""

    name: Literal["motor_loads", "governors", "load_model"]
    change: str
    outcome: Literal["rated", "no_effect", "unstable", "failed"]
    reason: str | None = None
    disturbances: list[str] = Field(default_factory=list)
    modes_checked: bool = False
    shifts: list[Shift] = Field(default_factory=list)
