"""What the plots show: modes, curves in time, and the network."""

from pydantic import Field

from .base import Bus, Record


class Mode(Record):
    """An eigenvalue of the closed loop."""

    real: float
    """In 1/s."""
    imag: float
    """In rad/s."""
    frequency_hz: float
    """Of its oscillation."""
    damping_percent: float
    """Its damping ratio."""
    scenario: str = ""
    """Its scenario; empty in a study that has none."""
    machines: list[str] = Field(default_factory=list)
    """Those that take part in it. Only ``check`` fills this in."""


class Modes(Record):
    """The unstable and the least damped modes, weakest first."""

    before: list[Mode]
    """Without the devices."""
    after: list[Mode]
    """With them."""


class Curve(Record):
    """One signal at the times of its ``Responses``."""

    name: str
    """The monitored frequency, or the device."""
    before: list[float] | None = None
    """In the linear model, without the devices."""
    linear: list[float]
    """In the linear model, with them."""
    nonlinear: list[float] | None = None
    """In simulation. It ends where the run did."""


class Responses(Record):
    """One disturbance's curves, thinned for drawing. Take peaks from the other keys, not from these."""

    disturbance: str
    """Its name."""
    scenario: str
    """Its scenario; empty in a study that has none."""
    bus: Bus
    """Where it happens."""
    time_s: list[float]
    """The times of the samples."""
    frequency_mhz: Curve
    """The monitored frequency whose peak is highest with the devices: in simulation, if there was one."""
    rocof_mhz_s: Curve
    """The same for RoCoF."""
    power_mw: list[Curve]
    """The six devices with the highest peaks."""


class Node(Record):
    """A bus, for drawing."""

    bus: Bus
    """Its number, or ``idx``."""
    name: str
    """Its name."""
    kv: float
    """Its base voltage."""
    x: float | None = None
    """Its first coordinate, if the case gives any."""
    y: float | None = None
    """Its second."""
    load_mw: float = 0.0
    """The load there."""
    inertia_s: float = 0.0
    """The case's own inertia there."""


class Network(Record):
    """The first scenario's grid, for drawing."""

    name: str
    """The case's name."""
    frequency_hz: float
    """The nominal frequency."""
    base_mva: float
    """The system base."""
    buses: list[Node]
    """Every bus."""
    branches: list[tuple[Bus, Bus]]
    """The pairs of buses that a branch joins."""
    has_machines: bool = True
    """Whether the case has a synchronous machine."""
