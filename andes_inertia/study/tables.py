"""The tables of a study. ``docs/study.md`` describes each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from ..optimise.options import Options
from ..response.margin import LONGEST_S
from ..response.peaks import Timing
from . import case_section
from .case_section import Kind
from .section import BusName, Count, NotNegative, Number, Positive, Section, Word, not_a_flag

Delay = Annotated[NotNegative, Field(le=LONGEST_S)]


class Converter(Section):
    """``power_limit`` defaults to true where the study gives devices a rating in MW."""

    lag_s: NotNegative = 0.0
    delay_s: Delay = 0.0
    deadband_mhz: NotNegative = 0.0
    energy_mwh: Positive | None = None
    power_limit: bool | None = None


class GridFormingDesign(Section):
    inertia_s: Positive = 8.0
    reactance_pu: Positive = 0.15
    damping_ratio: Positive = 0.7
    min_droop: Positive = 0.01
    headroom_pu: Positive | None = None


class Link(Section):
    """An HVDC link that may emulate inertia. Its losses are ``resistance_pu`` times the flow squared."""

    from_bus: BusName
    to_bus: BusName
    capacity_s: NotNegative | None = None
    cost: NotNegative = 1.0
    resistance_pu: NotNegative = 0.0
    flow_mw: Number = 0.0

    @model_validator(mode="after")
    def _has_two_ends(self) -> Self:
        if self.from_bus == self.to_bus:
            raise ValueError("a link needs two different buses")
        return self


class Devices(Section):
    buses: Annotated[Literal["load", "all"], Word] | list[BusName] = "load"
    kind: Kind | Annotated[list[Kind], Field(min_length=1)] = "grid_following"
    t1_s: Positive = 0.05
    t2_s: Positive = 0.02
    h: Positive = 1.0
    norm: Annotated[Literal["box", "ellipse", "diamond"], Word] = "box"
    budget_s: NotNegative | None = None
    budget_mw: NotNegative | None = None
    capacity_s: NotNegative | dict[BusName, NotNegative] | None = None
    capacity_mw: NotNegative | dict[BusName, NotNegative] | None = None
    design_rocof_mhz_s: Positive | None = None
    cost: NotNegative | dict[BusName, NotNegative] = 1.0
    max_sites: Count | None = None
    min_capacity_s: NotNegative | None = None
    min_capacity_mw: NotNegative | None = None
    gains: Annotated[Literal["common", "scheduled"], Word] = "common"
    converter: Converter = Converter()
    grid_forming: GridFormingDesign = GridFormingDesign()
    hvdc: Annotated[list[Link], Field(max_length=1000)] = []

    @model_validator(mode="after")
    def _one_unit_each(self) -> Self:
        for name in ("budget", "capacity", "min_capacity"):
            self._at_most_one(f"{name}_s", f"{name}_mw")
        return self


class Objective(Section):
    damping: NotNegative = 0.0
    rocof: NotNegative = 0.0
    overshoot: NotNegative = 0.0
    mean_damping: NotNegative = 0.0
    mean_rocof: NotNegative = 0.0
    mean_overshoot: NotNegative = 0.0
    capacity: NotNegative = 0.0
    cost: NotNegative = 0.0


class Limits(Section):
    damping_percent: Annotated[Number, Field(ge=0, lt=100)] | None = None
    rocof_mhz_s: Positive | None = None
    overshoot_mhz: Positive | None = None
    device_power_mw: Positive | None = None
    delay_margin_s: Delay | None = None


class BusMonitor(Section):
    """The frequency of a bus, as a PLL measures it."""

    bus: BusName


ALL_MACHINES, ALL_CONVERTERS, ALL_LOAD_BUSES = ("all", "machines"), "converters", "buses"


class Metrics(Section):
    """``monitor`` holds "all", "converters", "coi", "buses", a rotor's bus or name, or ``{ bus = ... }``."""

    monitor: Annotated[list[BusName | BusMonitor], Field(min_length=1, max_length=5000)] = ["all"]
    horizon_s: Annotated[Positive, Field(le=600)] = 30.0
    rocof_window_s: NotNegative = 0.0
    bus_filter_s: Positive = 0.1

    @field_validator("monitor", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else [value]

    @property
    def timing(self) -> Timing:
        return Timing(self.horizon_s, self.rocof_window_s)

    @property
    def monitors_all(self) -> bool:
        return any(str(entry).lower() in ALL_MACHINES for entry in self.monitor)

    @model_validator(mode="after")
    def _window_fits(self) -> Self:
        if self.rocof_window_s >= self.horizon_s:
            raise ValueError("rocof_window_s should be shorter than horizon_s")
        return self


class Optimiser(Section):
    max_iterations: Annotated[Count, Field(le=10_000)] = Options.max_iterations
    improvement_tolerance: Positive = Options.improvement_tolerance
    step_tolerance: Positive = Options.step_tolerance
    starts: Annotated[Count, Field(le=1000)] = Options.starts
    guesses: Annotated[int, BeforeValidator(not_a_flag), Field(ge=0, le=100)] = Options.guesses
    seed: Annotated[int, Field(ge=0)] = Options.seed
    patience: Annotated[int, BeforeValidator(not_a_flag), Field(ge=0, le=1000)] = Options.patience
    doubt: Annotated[Number, Field(gt=0, le=1)] = Options.doubt
    method: Annotated[Literal["auto", "dense", "reduced"], Word] = "auto"


class ValidationSection(Section):
    """``rounds`` bounds how often the linear programs are corrected and solved again before plenty is tried.

    ``simulate`` defaults to all contingencies where a simulated figure is limited, and else to the worst.
    """

    simulate: Annotated[Literal["all", "worst"], Word] | None = None
    rounds: Annotated[int, BeforeValidator(not_a_flag), Field(ge=0, le=50)] = 4
    step_s: Annotated[Number, Field(ge=1e-4, le=0.1)] = 0.02


# Former names, kept for programs that import them.
CaseSection, Governor, MotorLoads = case_section.CaseSection, case_section.Governor, case_section.MotorLoads
Scenario = ScenarioSection = case_section.ScenarioSection
