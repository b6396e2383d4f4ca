"""The key of everything that is evaluated or simulated."""

from typing import NamedTuple

from ..case import Idx
from ..grid.events import Event


class UnitOut(NamedTuple):
    """One placed unit, out of service beforehand."""

    technology: str
    bus: Idx

    @property
    def name(self) -> str:
        return f"with a unit of {self.technology} at bus {self.bus} out"


class Contingency(NamedTuple):
    """One disturbance in a named dispatch. A ``variant`` has a unit out, or each delay longer by so much."""

    dispatch: str
    disturbance: Event
    variant: UnitOut | float | None = None

    @property
    def plain(self) -> "Contingency":
        return self._replace(variant=None)

    @property
    def unit_out(self) -> UnitOut | None:
        return self.variant if isinstance(self.variant, UnitOut) else None

    @property
    def name(self) -> str:
        return self.disturbance.name + (f" {self.unit_out.name}" if self.unit_out else "")

    @property
    def title(self) -> str:
        return f"{self.dispatch}: {self.name}" if self.dispatch else self.name

    @property
    def in_words(self) -> str:
        """The title as it reads in a sentence."""
        return f"{self.name} in {self.dispatch}" if self.dispatch else self.name

    @property
    def is_step(self) -> bool:
        return self.disturbance.is_step

    @property
    def linear_model(self) -> tuple[str, Event | None]:
        """A key that is equal for contingencies that may share a linear model: a dispatch's steps."""
        return self.dispatch, None if self.is_step else self.disturbance


class Exclusion(NamedTuple):
    """Why a contingency is set aside. One that ``voids`` the result is a danger that no device meets."""

    reason: str
    voids: bool = False
