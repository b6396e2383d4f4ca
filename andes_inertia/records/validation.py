"""What the nonlinear simulation gave, for each run and each device."""

from .base import Bus, Record
from .figures import PeakFigures, SimulatedPeaks


class DeviceRun(Record):
    """What a device, in the order of ``devices``, did in nonlinear simulation."""

    bus: Bus
    peak_power_mw: float
    saturated_s: float
    power_limit_mw: float | None = None


class DisturbanceRun(Record):
    name: str
    scenario: str
    bus: Bus
    passed: bool
    failure: str | None = None
    simulated_s: float
    linear: PeakFigures
    nonlinear: SimulatedPeaks
    devices: list[DeviceRun]
    before: SimulatedPeaks | None = None
    failure_before: str | None = None


class Round(Record):
    """A plan rated and simulated on the way, for the contingencies that it met. The last is the answer."""

    capacity_s: float
    linear: PeakFigures
    nonlinear: SimulatedPeaks
    passed: bool


class Validation(Record):
    """``complete`` says that every contingency was simulated with this very plan.

    ``before`` has the same runs without the devices, unless one of those ends early.
    """

    passed: bool
    complete: bool = False
    nonlinear: SimulatedPeaks
    before: SimulatedPeaks | None = None
    disturbances: list[DisturbanceRun]
    devices: list[DeviceRun]
    rounds: list[Round]
