"""A plan over the hours of a table. Figures are kept as columns, with an entry for each hour."""

from pydantic import Field

from .base import Figure, Record
from .peak_table import Column


class HourlyFigures(Record):
    """Each hour's figures, the worst over its contingencies. An hour that has none has NaN, or null."""

    inertia_mws: Column
    """The stored energy of the running machines, the grid-forming converters and the devices."""
    rocof_max_mhz_s: Column
    """The steepest RoCoF."""
    nadir_mhz: Column
    """The deepest fall of frequency."""
    excess: Column
    """The largest share by which a limit is exceeded; negative where there is room, and NaN where a run
    failed or the hour has no figures.
    """
    met: list[bool]
    """Whether every limit holds."""
    is_simulated: list[bool]
    """Whether the figures are from runs: each contingency that could be the hour's worst was simulated.
    The others are estimates.
    """


class HourNote(Record):
    """An hour that binds or misses, and why."""

    hour: str
    """Its name."""
    cause: str
    """In words: the limit and its figure, or why the hour has none."""
    limit: str = ""
    """The name of the limit that is nearest to breaking; empty for an hour that has no figures."""
    disturbance: str = ""
    """The contingency that comes nearest to it."""
    value: Figure = float("nan")
    """The figure that the limit bounds."""
    excess: Figure = float("nan")
    """The share by which it is beyond the limit; negative where there is room."""
    is_simulated: bool = False
    """Whether a run gave the figure."""
    decides: bool = False
    """Whether a cheaper plan was rejected because of this hour."""


class EstimateError(Record):
    """How far the estimate of one figure is from the runs, when each hour is estimated without its own."""

    figure: str
    """``rocof_max_mhz_s`` or ``nadir_mhz``."""
    hours: int
    """The simulated hours that it is taken over."""
    usual_percent: Figure
    """The error that 95 % of them stay within."""
    largest_percent: Figure
    """The largest error."""


class HourlyCoverage(Record):
    """How much was simulated with the plan. A pair is one contingency in one distinct dispatch."""

    dispatches: int
    """The distinct dispatches that have an operating point. Equal hours are studied once."""
    pairs: int
    """All pairs."""
    simulated_pairs: int
    """Those that were simulated, the sample's too."""
    complete_hours: int
    """The hours in which every contingency was simulated."""
    hours_with_modes: int
    """The hours whose stability before any disturbance was found from their modes, and not estimated."""
    sample: int
    """The pairs of the last random sample, drawn from those that had not been simulated. None of them
    missed, but in an hour that is listed as missed.
    """
    sample_population: int
    """The pairs that it was drawn from."""
    sample_misses: int
    """The pairs of earlier samples that missed a limit, against their estimate."""
    most_missing_percent: Figure
    """With 95 % confidence, the largest share of that population that can miss, by the sample alone."""


class HourlyResult(Record):
    """The plan in every hour of ``hours.generation``."""

    names: list[str]
    """The hours, in the table's order. Dates are written as ``2020-07-09 00:00``."""
    load_mw: Column
    """Each hour's load."""
    largest_loss_mw: Column
    """The largest loss of infeed, or step of load, among the study's contingencies in that hour."""
    before: HourlyFigures
    """Without the devices."""
    after: HourlyFigures
    """With them."""
    may_miss: int
    """How many hours may miss."""
    missed: list[HourNote]
    """Every hour that misses with the plan, the worst first."""
    binding: list[HourNote]
    """Up to 20 hours that meet the limits with the least room, and any that ``decides``; the least first."""
    worked_on: list[str]
    """The hours that the search worked on. The result's other figures, curves and what-ifs are theirs."""
    coverage: HourlyCoverage
    """How much was simulated."""
    errors: list[EstimateError]
    """The error of the estimated figures with the plan."""
    before_errors: list[EstimateError] = Field(default_factory=list)
    """The same without the devices."""

    @property
    def is_met(self) -> bool:
        """Whether no more hours miss than may."""
        return len(self.missed) <= self.may_miss
