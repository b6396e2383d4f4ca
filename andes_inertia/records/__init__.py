"""A result and its parts, as they stand in ``result.json``. ``docs/results.md`` describes each key."""

from typing import Any, Literal

from pydantic import Field

from ..findings import Finding
from .base import Bus as Bus
from .base import Record as Record
from .what_if import Assumption as Assumption
from .what_if import NextSite as NextSite
from .what_if import Shift as Shift
from .what_if import Trial as Trial

FORMAT = 1
STAGES = ("read", "linearise", "optimise", "validate", "alone", "savings", "next_sites", "assumptions")

Status = Literal["converged", "iteration_limit", "infeasible", "interrupted", "assessed"]


class Gains(Record):
    inertia_s: float
    damping_pu: float


class Device(Record):
    """With scheduled gains, ``inertia_s`` and ``damping_pu`` are the largest in ``schedule``.

    Peak power and energy are the linear model's, for the worst disturbance.
    """

    bus: Bus
    inertia_s: float
    damping_pu: float
    capacity_s: float
    inertia_mws: float
    damping_mw_hz: float
    capacity_mw: float
    peak_power_mw: float
    energy_mwh: float
    kind: str = "grid_following"
    from_bus: Bus | None = None
    schedule: dict[str, Gains] | None = None
    technology: str | None = None
    units: int | None = None
    rating_mva: float | None = None
    cost: float | None = None

    @property
    def label(self) -> str:
        return site_label(self)


class PeakFigures(Record):
    """Largest and mean peaks over all pairs of monitored frequency and disturbance."""

    rocof_max_mhz_s: float
    overshoot_max_mhz: float
    rocof_mean_mhz_s: float
    overshoot_mean_mhz: float
    nadir_mhz: float | None = None
    zenith_mhz: float | None = None


class SimulatedPeaks(PeakFigures):
    """The peaks of frequency in simulation, and the figures beside them. Format 1 has none of those.

    Voltages are over all live buses and the whole run. ``bus_rocof_max_mhz_s`` is the worst that a meter at
    any load bus reads, ``load_relief_mw`` the most by which loads fell because voltage did, and
    ``lost_load_mw`` the load that is left without supply.
    """

    voltage_min_pu: float | None = None
    voltage_max_pu: float | None = None
    bus_rocof_max_mhz_s: float | None = None
    load_relief_mw: float | None = None
    lost_load_mw: float | None = None


class Figures(PeakFigures):
    """``delay_margin_s`` is None where no delay up to a second is unstable, or no device has one."""

    damping_min_percent: float
    stable: bool
    delay_margin_s: float | None = None


class RankedDisturbance(PeakFigures):
    """One disturbance's linear peaks with the devices. Its damping is None where its modes were not found."""

    name: str
    scenario: str
    bus: Bus
    before: PeakFigures | None = None
    damping_min_percent: float | None = None
    optimised: bool = False
    simulated: bool = False


class SetAside(Record):
    """A disturbance that no figure covers. One that ``voids`` the result is a danger that remains."""

    name: str
    scenario: str
    bus: Bus
    reason: str
    voids: bool


class Screening(Record):
    """``considered`` counts the ``ranking`` and the ``set_aside``. ``method`` says how they were rated.

    ``elsewhere`` has the worst of the steps that the study did not list.
    """

    considered: int
    optimised: int
    simulated: int
    ranking: list[RankedDisturbance]
    set_aside: list[SetAside]
    elsewhere: list[RankedDisturbance]
    method: str


class LowerBounds(Record):
    """What no placement within the budget gets below, in the linear model. None where nothing is proven."""

    rocof_max_mhz_s: float | None
    overshoot_max_mhz: float | None


class LimitCheck(Record):
    """One limit at its worst place. ``corrected`` is the figure that the search's corrected model gives it.

    Those ``before`` are without the devices; ``failure_before`` says how a run then ends early.
    ``lost_load_mw`` is the most load that its disturbances leave without supply in its areas.
    ``price`` is the objective's fall for one unit more of the limit, and ``saving`` its fall for 10 % more.
    """

    name: str
    limit: float
    linear: float
    corrected: float | None = None
    nonlinear: float | None = None
    met: bool
    binding: bool
    is_default: bool = False
    scenario: str
    where: str
    price: float | None = None
    saving: float | None = None
    linear_before: float | None = None
    nonlinear_before: float | None = None
    failure_before: str | None = None
    lost_load_mw: float = 0.0


class ScenarioFigures(Record):
    name: str
    before: Figures
    after: Figures
    nonlinear: SimulatedPeaks | None = None
    passed: bool | None = None


class AreaFigures(Record):
    """The peaks are those of the frequencies monitored in the area; None if there is none.

    ``grid_following_mws`` is the part of the inertia after that is only emulated, with a lag.
    """

    area: Bus
    name: str
    scenario: str
    inertia_before_mws: float
    inertia_after_mws: float
    grid_following_mws: float
    before: PeakFigures | None
    after: PeakFigures | None
    nonlinear: PeakFigures | None


class Purchase(Record):
    bus: Bus
    technology: str
    units: int
    rating_mva: float
    cost: float


class Alone(Record):
    """The answer with one technology. Its cost is None if none was found that meets the limits."""

    technology: str
    cost: float | None
    devices: list[Purchase]
    is_simulated: bool = False


class Alternatives(Record):
    """``relaxed_cost`` is that of divisible units, with no cost for a site."""

    relaxed_cost: float | None
    alone: list[Alone]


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


class BusPrice(Record):
    """How far the objective falls for one more second of inertia, or pu of damping, given free."""

    bus: Bus
    inertia: float
    damping: float
    kind: str = "grid_following"
    from_bus: Bus | None = None
    technology: str | None = None


def site_label(site: Device | BusPrice) -> str:
    if site.technology is not None:
        return f"{site.bus} ({site.technology})"
    if site.from_bus is not None:
        return f"{site.from_bus} → {site.bus}"
    return f"{site.bus} (forming)" if site.kind == "grid_forming" else str(site.bus)


class Prices(Record):
    """``budget`` is the change of the objective for one more second of budget, so it is never positive."""

    budget: float
    buses: list[BusPrice]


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


class Iteration(Record):
    objective: float
    shortfall: float
    accepted: bool
    descent: int = 1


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


class Durations(Record):
    """The seconds of each stage. ``runs`` counts every simulation, those for the what-ifs too."""

    read_s: float
    linearise_s: float
    optimise_s: float
    validate_s: float
    states: int
    evaluations: int
    assumptions_s: float = 0.0
    next_sites_s: float = 0.0
    alone_s: float = 0.0
    savings_s: float = 0.0
    runs: int = 0
    what_if_runs: int = 0


class ModelGap(Record):
    """The objective on the model that was optimised and on the full one. They differ on large grids only."""

    method: str
    optimised_states: int
    optimised_objective: float
    full_objective: float
    gap_percent: float


class ResultData(Record):
    format: int = FORMAT
    status: Status
    iterations: int
    devices: list[Device]
    before: Figures
    after: Figures
    validation: Validation | None
    findings: list[Finding]
    objective: float
    limits: list[LimitCheck]
    binding_scenario: str | None
    scenarios: list[ScenarioFigures]
    prices: Prices | None
    model: ModelGap | None
    timing: Durations
    study: dict[str, Any]
    defaults: dict[str, Any]
    versions: dict[str, str]
    history: list[Iteration]
    modes: Modes
    network: Network
    responses: list[Responses]
    screening: Screening | None = None
    lower_bounds: LowerBounds | None = None
    cost: float | None = None
    alternatives: Alternatives | None = None
    areas: list[AreaFigures] = Field(default_factory=list)
    assumptions: list[Assumption] = Field(default_factory=list)
    next_sites: list[NextSite] = Field(default_factory=list)

    @property
    def ok(self) -> bool:
        """The run finished, the system is stable, the stated limits are met, and validation did not fail."""
        finished = self.status not in ("infeasible", "interrupted")
        validated = self.validation is None or self.validation.passed
        stable = self.after.stable and not self.dangers
        return (
            finished and validated and stable and all(limit.met or limit.is_default for limit in self.limits)
        )

    @property
    def dangers(self) -> list[SetAside]:
        """The disturbances that were set aside because the grid does not survive them."""
        return [each for each in self.screening.set_aside if each.voids] if self.screening else []

    def to_json(self) -> str:
        return self.model_dump_json()


# Former names, kept for programs that import them.
Timing = Durations
