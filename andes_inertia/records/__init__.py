"""A result and its parts, as they stand in ``result.json``. The manual's reference is made from them.

Seconds of inertia and capacity, and damping in pu, are on the system base.
"""

import math
from typing import Any, Literal

from pydantic import Field

from ..findings import Finding
from .base import Bus as Bus
from .base import Figure
from .base import Record as Record
from .devices import Alone as Alone
from .devices import Alternatives as Alternatives
from .devices import BusPrice as BusPrice
from .devices import Device as Device
from .devices import Gains as Gains
from .devices import Prices as Prices
from .devices import Purchase as Purchase
from .devices import site_label as site_label
from .figures import AreaFigures as AreaFigures
from .figures import Figures as Figures
from .figures import LimitCheck as LimitCheck
from .figures import LowerBounds as LowerBounds
from .figures import PeakFigures as PeakFigures
from .figures import RankedDisturbance as RankedDisturbance
from .figures import ScenarioFigures as ScenarioFigures
from .figures import Screening as Screening
from .figures import SetAside as SetAside
from .figures import SimulatedPeaks as SimulatedPeaks
from .hours import EstimateError as EstimateError
from .hours import HourlyCoverage as HourlyCoverage
from .hours import HourlyFigures as HourlyFigures
from .hours import HourlyResult as HourlyResult
from .hours import HourNote as HourNote
from .peak_table import DisturbancePeaks as DisturbancePeaks
from .peak_table import FrequencyPeaks as FrequencyPeaks
from .peak_table import PeakTable as PeakTable
from .plotted import Curve as Curve
from .plotted import Mode as Mode
from .plotted import Modes as Modes
from .plotted import Network as Network
from .plotted import Node as Node
from .plotted import Responses as Responses
from .strength import FaultLevel as FaultLevel
from .strength import UnitOutage as UnitOutage
from .validation import DeviceRun as DeviceRun
from .validation import DisturbanceRun as DisturbanceRun
from .validation import Round as Round
from .validation import Validation as Validation
from .what_if import Assumption as Assumption
from .what_if import NextSite as NextSite
from .what_if import Shift as Shift
from .what_if import Trial as Trial

FORMAT = 1
STAGES = ("read", "linearise", "optimise", "validate", "alone", "savings", "next_sites", "assumptions")

Status = Literal["converged", "iteration_limit", "infeasible", "interrupted", "assessed"]


class Iteration(Record):
    """One linear program of the search."""

    objective: float
    """The value that is minimised."""
    shortfall: float
    """The relative miss of the limits."""
    accepted: bool
    """Whether the step was kept."""
    descent: int = 1
    """The number of its descent."""


class Durations(Record):
    """The wall time of each stage, and counts of the work."""

    read_s: float
    """Reading the cases."""
    linearise_s: float
    """Preparing and linearising them."""
    optimise_s: float
    """The search, without its simulations."""
    validate_s: float
    """The simulations."""
    states: int
    """The order of the closed loop."""
    evaluations: int
    """How often it was evaluated."""
    assumptions_s: float = 0.0
    """The switched assumptions."""
    next_sites_s: float = 0.0
    """The next best sites."""
    alone_s: float = 0.0
    """The searches with each technology alone."""
    savings_s: float = 0.0
    """The searches with easier requirements."""
    runs: int = 0
    """Every simulation, those for the what-ifs too."""
    what_if_runs: int = 0
    """Those for the what-ifs."""


class ModelGap(Record):
    """The objective on the model that was optimised and on the full one. They differ on large grids only."""

    method: str
    """``dense`` or ``reduced``."""
    optimised_states: int
    """The order of the last model that was optimised; the full order if its samples were."""
    optimised_objective: float
    """The objective on that model."""
    full_objective: float
    """The objective on the full one."""
    gap_percent: float
    """Their difference."""


class ResultData(Record):
    """Everything in ``result.json``. Each key is also an attribute, as in
    ``result.after.rocof_max_mhz_s``.
    """

    format: int = FORMAT
    """The layout of the file."""
    status: Status
    """How the run ended."""
    iterations: int
    """The linear programs of all descents."""
    devices: list[Device]
    """The plan."""
    before: Figures
    """The linear model without the devices."""
    after: Figures
    """The linear model with them. It is never corrected to the simulation."""
    validation: Validation | None
    """The nonlinear simulation; None if it was not run."""
    findings: list[Finding]
    """What was assumed, replaced or left out, the gravest first."""
    objective: Figure
    """The value that is minimised."""
    limits: list[LimitCheck]
    """Each limit and requirement, at its worst place."""
    binding_scenario: str | None
    """Where validation fails, else where a stated limit binds, else where the objective's worst case lies.
    None without scenarios.
    """
    scenarios: list[ScenarioFigures]
    """The figures of each; empty in a study that has none."""
    prices: Prices | None
    """None if the run was assessed, infeasible or interrupted."""
    model: ModelGap | None
    """None if the run was assessed."""
    timing: Durations
    """How long it took."""
    study: dict[str, Any]
    """The study's keys."""
    defaults: dict[str, Any]
    """The dotted keys that took a default, with their values."""
    versions: dict[str, str]
    """Of this package and its numerical libraries."""
    history: list[Iteration]
    """Each iteration."""
    modes: Modes
    """Up to 400, without and with the devices."""
    network: Network
    """What the diagram needs."""
    responses: list[Responses]
    """For each disturbance that was listed, active or the worst by some figure, and for the 12 worst others
    that were simulated.
    """
    screening: Screening | None = None
    """What the figures cover."""
    lower_bounds: LowerBounds | None = None
    """Sought with up to 400 candidates, or 2,500 where a limit is missed."""
    cost: float | None = None
    """The sum of the devices' costs; None without technologies."""
    alternatives: Alternatives | None = None
    """What that cost is to be held against."""
    areas: list[AreaFigures] = Field(default_factory=list)
    """Each area of each scenario."""
    assumptions: list[Assumption] = Field(default_factory=list)
    """The same plan with each assumption switched."""
    next_sites: list[NextSite] = Field(default_factory=list)
    """For each of the three largest devices, up to two other buses of its area, best price first. There are
    none without ``prices``, nor for an HVDC link.
    """
    peaks: PeakTable | None = None
    """The peaks of each monitored frequency after each disturbance. Earlier releases did not store them."""

    fault_levels: list[FaultLevel] = Field(default_factory=list)
    """The buses of the requirements on fault level, the weakest against its requirement first."""
    unit_outages: list[UnitOutage] = Field(default_factory=list)
    """Each requirement that has ``units_out`` with a unit out at each site, the worst outage first."""
    hours: HourlyResult | None = None
    """The figures of every hour; None in a study that has no ``hours``."""

    @property
    def ok(self) -> bool:
        """The run finished, the system is stable, the stated limits are met, and validation did not fail."""
        finished = self.status not in ("infeasible", "interrupted")
        validated = self.validation is None or self.validation.passed
        validated &= self.hours is None or self.hours.is_met
        stable = self.after.stable and not self.dangers and not math.isnan(self.after.rocof_max_mhz_s)
        return (
            finished and validated and stable and all(limit.met or limit.is_default for limit in self.limits)
        )

    @property
    def dangers(self) -> list[SetAside]:
        """The disturbances that were set aside because the grid does not survive them."""
        return [each for each in self.screening.set_aside if each.voids] if self.screening else []

    def to_json(self) -> str:
        """The text of ``result.json``."""
        return self.model_dump_json()


# Former names, kept for programs that import them.
Timing = Durations
