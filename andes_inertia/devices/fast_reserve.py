"""Reserve that a frequency triggers, and that then follows a course of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, field_validator

from ..case import Case, Idx
from ..findings import Finding
from ..response.course import JUMP_S
from ..response.grid_model import GridModel, Port
from ..response.sites import DAMPING, Channel, Hardware, Metered, Trigger
from ..response.statespace import StateSpace
from ..study import Technology
from ..study.case_section import LARGEST_TRIGGER_MHZ
from ..study.planning import UnitRating
from ..study.section import NotNegative, Number
from .protocol import DeviceKind, DeviceLimits, StudiedGrid

# Its gain is that of a droop which gives as much at this deviation, so that all gains are alike in size.
_DEVIATION_PU = 0.01
_LONGEST_S = 3600

Span = Annotated[NotNegative, Field(le=_LONGEST_S)]


class FastReserveKeys(Technology):
    """Reserve that gives ``unit_mva`` MW once, when the frequency of its bus has fallen far enough."""

    trigger_mhz: Annotated[Number, Field(ge=-LARGEST_TRIGGER_MHZ, le=LARGEST_TRIGGER_MHZ)]
    """The fall that triggers it. A negative one is for a rise, and the reserve then takes power."""
    delay_s: Span = 0.0
    """The time from the trigger until the power starts to rise."""
    ramp_s: Span = 1.0
    """The time in which it rises evenly to full power."""
    duration_s: Span = 30.0
    """The time for which it holds full power."""
    release_s: Span = 5.0
    """The time in which it falls evenly to nothing."""

    @field_validator("trigger_mhz")
    @classmethod
    def _is_a_deviation(cls, value: float) -> float:
        if not value:
            raise ValueError("should be above 0 for a fall of frequency, or below 0 for a rise")
        return value

    def unit(self, base_mva: float) -> UnitRating:
        """One unit's gains, with no limits: its course keeps it within its power and its energy."""
        return UnitRating(np.array([0.0, self.unit_mva / base_mva / _DEVIATION_PU]))


@dataclass(frozen=True)
class TriggeredReserve(DeviceKind):
    """Fast reserve at one bus.

    It closes no loop, and moves no mode. To the linear model it is an input that starts at a crossing.
    """

    kind, label, colour, keys = "fast_reserve", "fast reserve", "#D55E00", FastReserveKeys
    is_held_to_rating, pandapower_type = False, "fast reserve"

    trigger_mhz: float
    filter_s: float
    delay_s: float
    ramp_s: float
    duration_s: float
    release_s: float

    @classmethod
    def sites(cls, technology: FastReserveKeys, buses: Sequence[Idx], grid: StudiedGrid) -> list[Self]:
        own = technology.model_dump(include={"trigger_mhz", "delay_s", "ramp_s", "duration_s", "release_s"})
        lag_s = grid.study.metrics.bus_filter_s
        return [cls(bus, filter_s=lag_s, technology=technology.name, **own) for bus in buses]

    @property
    def trigger(self) -> Trigger:
        spans = [self.delay_s, max(self.ramp_s, JUMP_S), self.duration_s, max(self.release_s, JUMP_S)]
        full = float(np.copysign(_DEVIATION_PU, self.trigger_mhz))
        course = zip(np.cumsum(spans).tolist(), (0.0, full, full, 0.0), strict=True)
        return Trigger(self.trigger_mhz, self.filter_s, tuple(course))

    def hardware(self, grid_model: GridModel) -> Hardware:
        deaf = StateSpace.static(np.zeros((1, 1)))
        return Hardware((Port(self.bus, "P"),), deaf, StateSpace.identity(1), (Channel(DAMPING, 0, 0),))

    def inertia_and_damping(self, gains: np.ndarray) -> np.ndarray:
        return np.zeros(2)

    def add_to(self, case: Case, gains: np.ndarray, limits: DeviceLimits) -> Metered:
        row = {
            "bus": self.bus,
            "Pmax": float(gains[DAMPING]) * _DEVIATION_PU,
            "ftrig": self.trigger_mhz / 1000,
        }
        row |= {"Td": self.delay_s, "Tr": self.ramp_s, "Th": self.duration_s, "Tl": self.release_s}
        idx = case.add("FastReserve", row | {"Tf": self.filter_s})
        return Metered("FastReserve", idx, parts=(("FastReserve", idx),))

    def described(self, mva: float, frequency_hz: float) -> str:
        return (
            f"{'gives' if self.trigger_mhz > 0 else 'takes'} {mva:g} MW once, "
            f"{self.delay_s:g} s after its bus has reached {frequency_hz - self.trigger_mhz / 1000:g} Hz: "
            f"in {self.ramp_s:g} s, for {self.duration_s:g} s, and then released in {self.release_s:g} s"
        )

    @classmethod
    def findings(cls, sites: Sequence[Self], grid: StudiedGrid) -> Iterator[Finding]:
        site, horizon_s = sites[0], grid.study.metrics.horizon_s
        if site.delay_s >= horizon_s:
            message = f"{site.technology} waits {site.delay_s:g} s, so it acts only after metrics.horizon_s"
            yield Finding("warning", message)
