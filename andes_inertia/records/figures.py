"""The peaks of frequency: in all, by disturbance, scenario and area, and against each limit."""

from .base import Bus, Figure, Record


class PeakFigures(Record):
    """Largest and mean peaks over all pairs of monitored frequency and disturbance."""

    rocof_max_mhz_s: Figure
    overshoot_max_mhz: Figure
    rocof_mean_mhz_s: Figure
    overshoot_mean_mhz: Figure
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
    linear: Figure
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
    label: str | None = None
    """A metric's name for people, by which a report shows one that is not registered."""
    unit: str | None = None
    """That of a metric's figures."""
    is_floor: bool = False
    """Whether a metric's limit is the least that is allowed."""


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
