"""What the plots show: modes, curves in time, and the network."""

from pydantic import Field

from .base import Bus, Record


class Mode(Record):
    real: float
    imag: float
    frequency_hz: float
    damping_percent: float
    scenario: str = ""
    machines: list[str] = Field(default_factory=list)


class Modes(Record):
    """The unstable and the least damped modes, weakest first."""

    before: list[Mode]
    after: list[Mode]


class Curve(Record):
    """One signal at ``Responses.time_s``. The nonlinear one ends where its simulation did."""

    name: str
    before: list[float] | None = None
    linear: list[float]
    nonlinear: list[float] | None = None


class Responses(Record):
    """The signals with the highest peaks for one disturbance."""

    disturbance: str
    scenario: str
    bus: Bus
    time_s: list[float]
    frequency_mhz: Curve
    rocof_mhz_s: Curve
    power_mw: list[Curve]


class Node(Record):
    bus: Bus
    name: str
    kv: float
    x: float | None = None
    y: float | None = None
    load_mw: float = 0.0
    inertia_s: float = 0.0


class Network(Record):
    """The first scenario's grid, for drawing."""

    name: str
    frequency_hz: float
    base_mva: float
    buses: list[Node]
    branches: list[tuple[Bus, Bus]]
    has_machines: bool = True
