"""The key of everything that is rated or simulated."""

from typing import NamedTuple

from ..grid.events import Event


class Contingency(NamedTuple):
    """One disturbance in a named dispatch. A ``variant`` has every device's delay longer by so much."""

    dispatch: str
    disturbance: Event
    variant: float | None = None

    @property
    def title(self) -> str:
        return f"{self.dispatch}: {self.disturbance.name}" if self.dispatch else self.disturbance.name

    @property
    def is_step(self) -> bool:
        return self.disturbance.is_step

    @property
    def linear_model(self) -> tuple[str, Event | None]:
        """The same for those that may share one: a dispatch's steps."""
        return self.dispatch, None if self.is_step else self.disturbance


class Exclusion(NamedTuple):
    """Why a contingency is set aside. One that ``voids`` the result is a danger that no device meets."""

    reason: str
    voids: bool = False
