"""The parts of a result that ask "what if": another site, or another assumption."""

from typing import Literal

from pydantic import Field

from .base import Bus, Record

_ROUNDING = 1e-6


class Trial(Record):
    """A device moved to another bus. If it misses a limit there, it is tried once more, larger.

    It is judged on the active set only; ``assess`` checks it on the whole list.
    """

    units: int | None
    """Its units, if it has a technology."""
    capacity_s: float
    """Its capacity."""
    cost: float | None
    """Its cost, if it has a technology."""
    stable: bool
    """Whether the system is stable with it."""
    holds: bool
    """Whether the limits hold."""
    missed: str | None = None
    """The limit that is missed most."""
    missed_percent: float | None = None
    """By how much."""
    objective: float | None = None
    """That of the plan with it."""
    is_simulated: bool = False
    """Whether simulation judged it, as it does where the study has limits on peaks."""


class NextSite(Record):
    """Another bus for a device of the plan. Its size there is an estimate, and can be far too low."""

    device: str
    """The device's label."""
    to_bus: Bus
    """The other bus, for the same technology."""
    capacity_ratio: float | None = None
    """The price here over the price there: the capacity that the same small effect needs. It is None, with
    the next three, if it is above 4 or a price is not positive.
    """
    units: int | None = None
    """That ratio applied to the whole device, rounded up, and never fewer than it has."""
    capacity_s: float | None = None
    """The same as a capacity."""
    cost: float | None = None
    """The cost of those units."""
    trial: Trial | None = None
    """The move itself, which is tried on the dense path after a validation."""


class Shift(Record):
    """A linear peak, or a limit's figure, as studied and with an assumption switched."""

    name: str
    """The peak, or the limit."""
    studied: float
    """Its linear figure as studied."""
    switched: float | None
    """The same with the switch. None for an island that is left with no steady state."""
    limit: float | None = None
    """A limit's bound."""
    expected: float | None = None
    """A limit's simulated figure, moved by the same amount."""
    breaks: bool = False
    """Whether that is over 0.1 % beyond a limit that was met."""

    @property
    def change_percent(self) -> float | None:
        if self.switched is None or self.studied < _ROUNDING:
            return None
        return 100 * (self.switched / self.studied - 1)


class Assumption(Record):
    """The same devices on the linear model, with one assumption switched. It needs a validation.

    A switch that breaks a requirement, or makes the system unstable, gets a warning, and leaves ``ok`` as it
    is. Limits on damping, delay margin, headroom and energy are not evaluated again.
    """

    name: Literal["motor_loads", "governors", "load_model"]
    """``motor_loads`` takes the added motors away, or adds them; most of their effect is load relief.
    ``governors`` takes the added ones away, or gives one to each machine that lacks it. ``load_model`` makes
    every static load constant power, or constant impedance if half of the load or more is constant power
    already; dependence on frequency stays, and so do composite loads.
    """
    change: str
    """The switch in words."""
    outcome: Literal["rated", "no_effect", "unstable", "failed"]
    """Only one that was ``rated``, which means evaluated, has shifts."""
    reason: str | None = None
    """Why it had no effect or failed; or that the grid is unstable without the devices too."""
    disturbances: list[str] = Field(default_factory=list)
    """Those evaluated, at most two: the worst for the limits nearest to breaking, or else for RoCoF and
    overshoot.
    """
    modes_checked: bool = False
    """False on the reduced path. There ``unstable`` means that RoCoF grew tenfold, and slower growth goes
    unseen.
    """
    shifts: list[Shift] = Field(default_factory=list)
    """Each peak, and each limit whose worst disturbance was evaluated or that breaks."""
