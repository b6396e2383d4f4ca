"""The tables of a study. The manual's reference of study keys is made from these docstrings."""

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
    """What makes the paper's ideal device a real converter."""

    lag_s: NotNegative = 0.0
    """The converter's lag, in the linear model and in simulation. Not for grid-forming devices."""
    delay_s: Delay = 0.0
    """A pure delay in its power path, likewise."""
    deadband_mhz: NotNegative = 0.0
    """It acts in simulation only. Not for grid-forming devices."""
    energy_mwh: Positive | None = None
    """What each device can give or take, in simulation only. By default there is no bound."""
    power_limit: bool | None = None
    """Whether simulation holds each device to its capacity in MW. By default it does if a key of ``devices``
    in MW, or the design RoCoF, is given.
    """


class GridFormingDesign(Section):
    """The virtual machine of a grid-forming device, on its own rating."""

    inertia_s: Positive = 8.0
    """Its M = 2H."""
    reactance_pu: Positive = 0.15
    """The reactance behind which its voltage stands."""
    damping_ratio: Positive = 0.7
    """Of its swing against a stiff grid. If stated, it is also every technology's default."""
    min_droop: Positive = 0.01
    """The least droop. It bounds K by ``M / (inertia_s · min_droop)``, so no rating gives no power."""
    headroom_pu: Positive | None = None
    """The share of the rating to which its power is held. By default there is no bound."""


class Link(Section):
    """An HVDC link that may emulate inertia, from the same budget as the other devices."""

    from_bus: BusName
    """The end that the power is drawn from."""
    to_bus: BusName
    """The end that gets it."""
    capacity_s: NotNegative | None = None
    """The most capacity that the link may get."""
    cost: NotNegative = 1.0
    """What a second of it counts in ``objective.capacity``."""
    resistance_pu: NotNegative = 0.0
    """Its losses are this times the flow squared."""
    flow_mw: Number = 0.0
    """The scheduled flow. It only sets the losses: the flow itself belongs in the case."""

    @model_validator(mode="after")
    def _has_two_ends(self) -> Self:
        if self.from_bus == self.to_bus:
            raise ValueError("a link needs two different buses")
        return self


class Devices(Section):
    """Where devices may stand, how much may be placed, and their design.

    With technologies, ``max_sites``, a budget and capacities still apply. Links, scheduled gains and a
    smallest size are then refused.
    """

    buses: Annotated[Literal["load", "all"], Word] | list[BusName] = "load"
    """The candidates. ``"load"`` is the buses that consume power."""
    kind: Kind | Annotated[list[Kind], Field(min_length=1)] = "grid_following"
    """One kind, or both, which then compete."""
    t1_s: Positive = 0.05
    """The lag of the PLL."""
    t2_s: Positive = 0.02
    """The lag of the filter on the frequency that it gives."""
    h: Positive = 1.0
    """A device's capacity is the norm of (M, K/h). In 1/s; ``andes-inertia envelope`` fits it."""
    norm: Annotated[Literal["box", "ellipse", "diamond"], Word] = "box"
    """That norm: the larger of the two, their root sum of squares, or their sum."""
    budget_s: NotNegative | None = None
    """The most capacity in all. By default a quarter of the machines' inertia, unless capacities are capped
    or in the objective.
    """
    budget_mw: NotNegative | None = None
    """The same in MW."""
    capacity_s: NotNegative | dict[BusName, NotNegative] | None = None
    """The most at each site: one number, or a table such as ``{ 504 = 200 }``, where other buses get none."""
    capacity_mw: NotNegative | dict[BusName, NotNegative] | None = None
    """The same in MW."""
    design_rocof_mhz_s: Positive | None = None
    """Turns seconds into MW by the paper's rule: capacity × this / nominal frequency × system base. By
    default ``limits.rocof_mhz_s``, or else 500.
    """
    cost: NotNegative | dict[BusName, NotNegative] = 1.0
    """What a second of capacity counts in ``objective.capacity``. A bus that a table leaves out costs 1."""
    max_sites: Count | None = None
    """The most devices."""
    min_capacity_s: NotNegative | None = None
    """The smallest device. One that needs less is still paid for at this size."""
    min_capacity_mw: NotNegative | None = None
    """The same in MW."""
    gains: Annotated[Literal["common", "scheduled"], Word] = "common"
    """Whether all scenarios share the gains, or each has its own within the one capacity."""
    converter: Converter = Converter()
    """The lag, delay, deadband and ratings."""
    grid_forming: GridFormingDesign = GridFormingDesign()
    """The virtual machine."""
    hvdc: Annotated[list[Link], Field(max_length=1000)] = []
    """The links that are candidates too."""

    @model_validator(mode="after")
    def _one_unit_each(self) -> Self:
        for name in ("budget", "capacity", "min_capacity"):
            self._at_most_one(f"{name}_s", f"{name}_mw")
        return self


class Objective(Section):
    """Weights, in the units of the result. The weighted sum is minimised, with damping counted as a gain.

    With none given, ``rocof`` is 1. With technologies and a limit on peaks, ``cost`` is 1 instead.
    """

    damping: NotNegative = 0.0
    """Weighs the least damping ratio, in %."""
    rocof: NotNegative = 0.0
    """Weighs the steepest RoCoF of all monitored frequencies and disturbances."""
    overshoot: NotNegative = 0.0
    """Weighs their largest deviation."""
    mean_damping: NotNegative = 0.0
    """Weighs the mean ratio of the weakest modes: as many as start below 50 %. It needs every mode, so the
    method ``"auto"`` stays dense up to 3,000 states, and refuses larger grids.
    """
    mean_rocof: NotNegative = 0.0
    """Weighs the mean of the peaks of RoCoF."""
    mean_overshoot: NotNegative = 0.0
    """Weighs the mean of the peaks of deviation."""
    capacity: NotNegative = 0.0
    """Weighs the sum of capacity times ``devices.cost``."""
    cost: NotNegative = 0.0
    """Weighs the cost of whole units and their sites. Without technologies it is ``capacity``."""


class Limits(Section):
    """What must hold. If no plan is found that meets them, the result has the nearest, and is
    ``infeasible``.
    """

    damping_percent: Annotated[Number, Field(ge=0, lt=100)] | None = None
    """The least damping ratio of any oscillatory mode. Without it, a default floor only steers the search."""
    rocof_mhz_s: Positive | None = None
    """The most RoCoF of any monitored frequency."""
    overshoot_mhz: Positive | None = None
    """The most that any may fall or rise."""
    device_power_mw: Positive | None = None
    """Each device's true peak power. In simulation converters saturate there, unless
    ``devices.converter.power_limit`` is false.
    """
    delay_margin_s: Delay | None = None
    """The least further delay that the placed grid-following devices and links must bear."""


class BusMonitor(Section):
    """The frequency of a bus, as a PLL measures it."""

    bus: BusName
    """The bus."""


ALL_MACHINES, ALL_CONVERTERS, ALL_LOAD_BUSES = ("all", "machines"), "converters", "buses"


class Metrics(Section):
    """Which frequencies are monitored, and how."""

    monitor: Annotated[list[BusName | BusMonitor], Field(min_length=1, max_length=5000)] = ["all"]
    """One or a list of: ``"all"`` machines, placed condensers too; the case's grid-forming ``"converters"``;
    the bus or ``idx`` of a machine, or else of such a converter; ``"coi"``, each island's centre of inertia;
    ``{ bus = 508 }``, that bus's frequency; ``"buses"``, that of every load bus.
    """
    horizon_s: Annotated[Positive, Field(le=600)] = 30.0
    """The time that is searched for peaks. A run goes on while a limited frequency still moves."""
    rocof_window_s: NotNegative = 0.0
    """RoCoF is the change over this sliding window; 0 is instantaneous."""
    bus_filter_s: Positive = 0.1
    """A bus's frequency is measured through two lags of this time. Its instantaneous RoCoF depends strongly
    on it, so use a window.
    """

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
    """The effort of the search. The problem is not convex, so more may find a better plan."""

    max_iterations: Annotated[Count, Field(le=10_000)] = Options.max_iterations
    """The most linear programs in one descent."""
    improvement_tolerance: Positive = Options.improvement_tolerance
    """A descent stops below this relative improvement."""
    step_tolerance: Positive = Options.step_tolerance
    """It also stops below this step, as a share of the budget."""
    starts: Annotated[Count, Field(le=1000)] = Options.starts
    """Full descents, each about as costly. The first is from no devices, and the others are random."""
    guesses: Annotated[int, BeforeValidator(not_a_flag), Field(ge=0, le=100)] = Options.guesses
    """Cheap guesses beside the first start: the even spread, a spread over the disturbed buses, and the best
    placement without one of its largest sites. The answer is then never above the even spread.
    """
    seed: Annotated[int, Field(ge=0)] = Options.seed
    """Of the random starts."""
    patience: Annotated[int, BeforeValidator(not_a_flag), Field(ge=0, le=1000)] = Options.patience
    """How many plans of whole units may fail in a row before the best so far is the answer."""
    doubt: Annotated[Number, Field(gt=0, le=1)] = Options.doubt
    """The largest share by which a cheaper plan may be estimated to miss, and still be simulated."""
    method: Annotated[Literal["auto", "dense", "reduced"], Word] = "auto"
    """``"dense"`` finds every mode of the whole closed loop. ``"reduced"`` optimises a small model of the
    grid, and reports the full sparse one. ``"auto"`` is dense up to 400 states.
    """


class ValidationSection(Section):
    """The nonlinear simulation of plans."""

    simulate: Annotated[Literal["all", "worst"], Word] | None = None
    """Which contingencies. ``"worst"`` is the listed ones; of the screened ones, in each scenario, the five
    worst by RoCoF, by overshoot and by each limit; and all that miss a limit in the linear model. The default
    is ``"all"`` where the study limits a simulated figure, and else ``"worst"``. With ``hours`` the default
    is ``"worst"``: whatever the estimates leave in doubt, the hours that nearly bind, and a random sample.
    """
    rounds: Annotated[int, BeforeValidator(not_a_flag), Field(ge=0, le=50)] = 4
    """How often the linear programs are corrected and solved again before an ample plan is tried. With 0, the
    first plan is simulated and reported, whatever comes of it.
    """
    step_s: Annotated[Number, Field(ge=1e-4, le=0.1)] = 0.02
    """Scales the integrator's steps, of which the longest is 25 times this. Below the default, the errors
    allowed shrink with its square, down to a hundredth.
    """


# Former names, kept for programs that import them.
CaseSection, Governor, MotorLoads = case_section.CaseSection, case_section.Governor, case_section.MotorLoads
Scenario = ScenarioSection = case_section.ScenarioSection
