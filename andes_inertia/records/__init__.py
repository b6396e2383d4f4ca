"""A result and its parts, as they stand in ``result.json``. ``docs/results.md`` describes each key."""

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
from .peak_table import DisturbancePeaks as DisturbancePeaks
from .peak_table import FrequencyPeaks as FrequencyPeaks
from .peak_table import PeakTable as PeakTable
from .plotted import Curve as Curve
from .plotted import Mode as Mode
from .plotted import Modes as Modes
from .plotted import Network as Network
from .plotted import Node as Node
from .plotted import Responses as Responses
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
    objective: float
    shortfall: float
    accepted: bool
    descent: int = 1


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
    objective: Figure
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
    peaks: PeakTable | None = None
    """The peaks of each monitored frequency after each disturbance. Earlier releases did not store them."""

    @property
    def ok(self) -> bool:
        """The run finished, the system is stable, the stated limits are met, and validation did not fail."""
        finished = self.status not in ("infeasible", "interrupted")
        validated = self.validation is None or self.validation.passed
        stable = self.after.stable and not self.dangers and not math.isnan(self.after.rocof_max_mhz_s)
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
