"""The peaks of frequency: in all, by disturbance, scenario and area, and against each limit."""

from collections.abc import Generator
from typing import Any

from .base import Bus, Figure, Record


class PeakFigures(Record):
    """The peaks over all pairs of monitored frequency and disturbance. Reports omit an unstable system's.

    A figure that was not computed is NaN, and null in JSON: for a linear model that grows twentyfold within
    the horizon, a blackout, or a run whose network has no solution at its first instant. So is any worst or
    mean figure that would include it, and so are the objective and the devices' peaks of such a model.
    """

    rocof_max_mhz_s: Figure
    """The steepest rate of change."""
    overshoot_max_mhz: Figure
    """The largest deviation, in either direction."""
    rocof_mean_mhz_s: Figure
    """The mean of the pairs' steepest rates of change."""
    overshoot_mean_mhz: Figure
    """The mean of their largest deviations."""
    nadir_mhz: float | None = None
    """The deepest fall, as a positive number."""
    zenith_mhz: float | None = None
    """The highest rise."""


class SimulatedPeaks(PeakFigures):
    """The peaks of frequency in simulation, and the figures beside them, which the earliest files lack.

    A loop over it gives the peaks of frequency, as one over the linear peaks does; ``model_dump()`` has all.
    """

    voltage_min_pu: float | None = None
    """Over all live buses and the whole run, transients included. Under 0.8 pu there is a warning."""
    voltage_max_pu: float | None = None
    """Likewise. Over 1.2 pu there is a warning."""
    bus_rocof_max_mhz_s: float | None = None
    """The worst RoCoF, over the study's window, that a meter at any load bus reads through two lags of
    ``metrics.bus_filter_s``. A warning says if that breaks a windowed limit that the monitored frequencies
    keep.
    """
    load_relief_mw: float | None = None
    """The most by which static loads fell because voltage did. A composite load's part is the fall in voltage
    times its steady slope at the start. A warning says if it is over a third of a large loss.
    """
    lost_load_mw: float | None = None
    """The load that is left without supply. The verdict's own sentence gives it, and so does a warning."""
    shed_mw: float | None = None
    """The load that stages of load shedding take, as it was before the disturbance. It is neither lost load
    nor relief. The verdict's own sentence gives it.
    """

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """The peaks of frequency alone, so that each key is one of the linear peaks' too."""
        return ((key, self[key]) for key in PeakFigures.model_fields)


class Figures(PeakFigures):
    """The linear model's figures, over all scenarios and whole contingency lists."""

    damping_min_percent: float
    """The least damping ratio of an oscillatory mode."""
    stable: bool
    """Whether no mode grows."""
    delay_margin_s: float | None = None
    """The least further delay that makes the system unstable. None if none up to 1 s does, or no placed
    device has a delay.
    """


class RankedDisturbance(PeakFigures):
    """One disturbance's linear peaks with the devices."""

    name: str
    """The disturbance."""
    scenario: str
    """Its scenario; empty in a study that has none."""
    bus: Bus
    """Where it happens."""
    before: PeakFigures | None = None
    """Its peaks without the devices."""
    damping_min_percent: float | None = None
    """None where its modes were not found."""
    optimised: bool = False
    """Whether it was in the active set."""
    simulated: bool = False
    """Whether it was simulated with the plan."""


class SetAside(Record):
    """A screened disturbance that no figure covers. The verdict counts it as not simulated."""

    name: str
    """The disturbance."""
    scenario: str
    """Its scenario; empty in a study that has none."""
    bus: Bus
    """Where it happens."""
    reason: str
    """Why: a step beyond loadability, or a trip whose linear model is unstable with the plan and without."""
    voids: bool
    """Whether it is a danger that remains, as that trip is. The result is then not ``ok``."""


class Screening(Record):
    """The contingencies of all scenarios, and what was done with each."""

    considered: int
    """How many there are, in the ``ranking`` and ``set_aside``."""
    optimised: int
    """How many the last active set held."""
    simulated: int
    """How many were simulated with the plan."""
    ranking: list[RankedDisturbance]
    """Each that counts, the worst first."""
    set_aside: list[SetAside]
    """Each that no figure covers. A listed disturbance is never among them."""
    elsewhere: list[RankedDisturbance]
    """If the study lists steps, the largest is screened at every other load bus too, and these are the worst.
    A warning names any place that is over 10 % worse than the listed ones.
    """
    method: str
    """How they were evaluated, in words."""


class LowerBounds(Record):
    """What no placement within the budget gets below, in the linear model."""

    rocof_max_mhz_s: float | None
    """None where nothing is proven."""
    overshoot_max_mhz: float | None
    """Likewise."""


class LimitCheck(Record):
    """One limit or requirement, at its worst place."""

    name: str
    """The key in ``limits``, or one like ``requirements[1].nadir_mhz``. ``headroom`` and ``energy`` bound the
    share of its rating that any device uses.
    """
    limit: float
    """Its value."""
    linear: Figure
    """The figure in the linear model."""
    corrected: float | None = None
    """What the search's corrected model gives the plan, if it was corrected. That is the simulated figure."""
    nonlinear: float | None = None
    """The figure in simulation. Damping and the delay margin have none."""
    met: bool
    """Whether it holds: in simulation, if that was run."""
    binding: bool
    """Whether the figure is within 0.2 % of it (simulated: 1.5 %) or beyond. It also binds if the plan misses
    it with a unit fewer, or if it has a ``saving``.
    """
    is_default: bool = False
    """True for the floor of damping of a study that sets none. It is shown for the least damped mode."""
    scenario: str
    """That of the worst place."""
    where: str
    """The mode, or the signal and the disturbance."""
    price: float | None = None
    """The objective's fall for one unit more of the limit. With whole units it is the relaxation's, corrected
    to the plan's runs. It needs no what-ifs.
    """
    saving: float | None = None
    """What the same search saves with a requirement 10 % easier. It is 0 for one that another implies."""
    linear_before: float | None = None
    """The linear figure without the devices."""
    nonlinear_before: float | None = None
    """The simulated figure without them."""
    failure_before: str | None = None
    """How a run without them ends early, if one does."""
    lost_load_mw: float = 0.0
    """The most load that its disturbances leave without supply in its areas."""
    label: str | None = None
    """A metric's name for people, by which a report shows one that is not registered."""
    unit: str | None = None
    """That of a metric's figures."""
    is_floor: bool = False
    """Whether a metric's limit is the least that is allowed."""
    is_static: bool = False
    """Whether its figure follows from the network and the plan, with no run. ``linear`` then has that."""
    units_out: int = 0
    """With 1, its figures are the worst with any one unit out. ``unit_outages`` has each."""


class ScenarioFigures(Record):
    """The figures of one scenario."""

    name: str
    """The scenario."""
    before: Figures
    """The linear model without the devices."""
    after: Figures
    """The linear model with them."""
    nonlinear: SimulatedPeaks | None = None
    """The simulation with them."""
    passed: bool | None = None
    """Whether all its runs passed."""


class AreaFigures(Record):
    """One area's inertia, and the peaks of the frequencies monitored in it; None if there is none."""

    area: Bus
    """Its number."""
    name: str
    """Its name."""
    scenario: str
    """The scenario; empty in a study that has none."""
    inertia_before_mws: float
    """H times MVA of its running machines, and of the case's own grid-forming converters."""
    inertia_after_mws: float
    """The same with the devices."""
    grid_following_mws: float
    """The part of that which is only emulated, with a lag."""
    before: PeakFigures | None
    """The linear model without the devices."""
    after: PeakFigures | None
    """The linear model with them."""
    nonlinear: PeakFigures | None
    """The simulation with them."""
