"""What the nonlinear simulation gave, for each run and each device."""

from .base import Bus, Record
from .figures import PeakFigures, SimulatedPeaks


class DeviceRun(Record):
    """What a device, in the order of ``devices``, did in nonlinear simulation."""

    bus: Bus
    """Where it stands."""
    peak_power_mw: float
    """The most that it gave or took."""
    saturated_s: float
    """How long it was at its limit."""
    power_limit_mw: float | None = None
    """That limit, if it has one."""


class DisturbanceRun(Record):
    """One contingency in nonlinear simulation, with the plan."""

    name: str
    """The disturbance."""
    scenario: str
    """Its scenario; empty in a study that has none."""
    bus: Bus
    """Where it happens."""
    passed: bool
    """Whether the machines stayed synchronous and the limits held."""
    failure: str | None = None
    """Why the run ended early, if it did."""
    simulated_s: float
    """The time that it reached."""
    linear: PeakFigures
    """The linear model's peaks."""
    nonlinear: SimulatedPeaks
    """The run's."""
    devices: list[DeviceRun]
    """What each device did in it."""
    before: SimulatedPeaks | None = None
    """The same run without the devices."""
    failure_before: str | None = None
    """Why that one ended early, if it did."""


class Round(Record):
    """A plan that was simulated on the way, for the contingencies that it met."""

    capacity_s: float
    """The sum of its capacities."""
    linear: PeakFigures
    """The linear model's peaks."""
    nonlinear: SimulatedPeaks
    """The simulation's."""
    passed: bool
    """Whether its runs passed."""


class Validation(Record):
    """The plan in nonlinear simulation."""

    passed: bool
    """Whether, in every run, the machines stay synchronous and the limits hold."""
    complete: bool = False
    """Whether every contingency was simulated with this very plan."""
    nonlinear: SimulatedPeaks
    """Over all runs. The means cover only what was simulated."""
    before: SimulatedPeaks | None = None
    """The same runs without the devices; None if one of those ends early."""
    disturbances: list[DisturbanceRun]
    """Each run."""
    devices: list[DeviceRun]
    """Each device, over all runs."""
    rounds: list[Round]
    """Each plan that was simulated, with the answer last."""
