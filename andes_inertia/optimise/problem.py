"""What is to be optimised: the objective, the limits, and what may be bought."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..response.engine import Engine
from ..response.peaks import Peaks, Quantity
from ..response.quantities import is_of_condensers
from ..response.sites import Site, condenser_places
from .options import Options
from .static import StaticMeasure
from .units import Units, Usage

Measure = Quantity | Usage | StaticMeasure | Literal["damping", "growth", "delay"]
"""``delay`` is the damping of a ``Probe``."""

Norm = Literal["box", "ellipse", "diamond"]

_NORM_ORDER = {"box": np.inf, "ellipse": 2, "diamond": 1}
_INSTANT_S = 1e-3


def quantity_of(measure: Measure) -> Quantity | None:
    """The quantity whose peaks are behind a measure; None for one of the modes, or a static one."""
    if isinstance(measure, StaticMeasure):
        return None
    if isinstance(measure, Usage):
        return measure.quantity
    return None if measure == "damping" or measure == "growth" or measure == "delay" else measure


@dataclass(frozen=True)
class Weights:
    """The weights of the objective, which is minimised, so damping enters with a minus sign."""

    damping: float = 0.0
    rocof: float = 0.0
    overshoot: float = 0.0
    mean_damping: float = 0.0
    mean_rocof: float = 0.0
    mean_overshoot: float = 0.0
    capacity: float = 0.0

    def on_worst(self, measure: Measure) -> float:
        return getattr(self, str(measure), 0.0)

    def on_mean(self, measure: Measure) -> float:
        return getattr(self, f"mean_{measure}", 0.0)


@dataclass(frozen=True)
class Limit:
    """``value <= bound`` on one grid model, where damping's value is negated so that less is better.

    Steps aim at ``aim``, just inside the bound, since each misses by the curvature that it ignores.
    ``scope`` marks the outputs and disturbances that the limit is for, if not all; those with one ``name``
    are the same limit on several grid models. With ``units_out``, whole units also keep it with any one
    missing.
    """

    grid_model: int
    measure: Measure
    bound: float
    aim: float
    scale: float
    is_default: bool = False
    scope: np.ndarray | None = None
    name: str = ""
    units_out: int = 0

    @classmethod
    def on(cls, grid_model: int, measure: Measure, value: float) -> "Limit":
        is_damping = measure in ("damping", "delay")
        bound = -value if is_damping else value
        scale = max(abs(value), 5.0) if is_damping else value
        return cls(grid_model, measure, bound, bound - 1e-4 * scale, scale)

    def eased(self, excess: float) -> "Limit":
        """The same limit, if it may be missed by this share."""
        return replace(self, bound=self.bound + excess * self.scale, aim=self.aim + excess * self.scale)

    @property
    def is_modal(self) -> bool:
        return quantity_of(self.measure) is None and not isinstance(self.measure, StaticMeasure)

    @property
    def quantity(self) -> Quantity | None:
        """The quantity by which a run can break it. None for modes, or a rating that a run enforces."""
        return None if isinstance(self.measure, Usage) else quantity_of(self.measure)


@dataclass(frozen=True)
class Supply:
    """What may be bought at the candidate sites, and at what cost.

    Capacities, in seconds on the system base. Arrays are by site; ``reference_s`` is a typical total.

    ``damping_per_inertia`` caps K/M where M sets the converter's rating, and is infinite elsewhere.
    """

    largest_s: np.ndarray
    cost: np.ndarray
    reference_s: float
    budget_s: float = np.inf
    h: float = 1.0
    norm: Norm = "box"
    smallest_s: float = 0.0
    most_sites: int | None = None
    floor: np.ndarray | None = None  # What is paid for at each chosen site, whatever its gains.
    damping_per_inertia: np.ndarray | None = None
    units: Units | None = None

    @property
    def fixed_units(self) -> Units | None:
        """The units, if they fix the gains."""
        return None if self.units is None or self.units.form == "nominal" else self.units

    @property
    def is_whole(self) -> bool:
        return self.units is not None and self.units.form == "whole"

    @property
    def built_gains(self) -> np.ndarray:
        """The gains of the units that stand already, by site."""
        units = self.units
        return np.zeros((len(self.cost), 2)) if units is None else units.built[:, None] * units.gains

    @cached_property
    def built_s(self) -> np.ndarray:
        return self.needed_s(self.built_gains[None])

    def spent(self, gains: np.ndarray) -> np.ndarray:
        """The cost of the capacity, and of whole units' sites. ``gains`` may be a stack of placements."""
        capacity = self.capacity_s(gains)
        return (capacity - self.built_s) @ self.cost + (
            (capacity > 0) @ self.units.site_cost if self.units and self.is_whole else 0.0
        )

    @property
    def most_damping(self) -> np.ndarray:
        ratios = self.damping_per_inertia
        return np.full(len(self.cost), np.inf) if ratios is None else ratios

    @property
    def gain_per_capacity(self) -> np.ndarray:
        return np.array([1.0, self.h])

    @property
    def floor_s(self) -> np.ndarray:
        return np.zeros_like(self.cost) if self.floor is None else self.floor

    def needed_s(self, gains: np.ndarray) -> np.ndarray:
        """The capacity of each site whose region holds its gains in every schedule."""
        return np.linalg.norm(gains / self.gain_per_capacity, _NORM_ORDER[self.norm], axis=-1).max(axis=-2)

    def capacity_s(self, gains: np.ndarray) -> np.ndarray:
        return np.maximum(self.needed_s(gains), self.floor_s)

    def benefit_per_capacity(self, benefits: np.ndarray) -> np.ndarray:
        """The most that a unit of capacity yields at each site, given what a unit of each gain yields."""
        if (units := self.fixed_units) is not None:
            return np.maximum((benefits * units.gains).sum(axis=(0, 2)), 0.0) / self.needed_s(
                units.gains[None]
            )
        dual = {"box": 1, "ellipse": 2, "diamond": np.inf}[self.norm]
        # Damping that must bring some inertia along also brings that inertia's harm.
        harm = np.minimum(benefits[..., 0], 0.0) / self.most_damping
        useful = np.maximum(np.stack([benefits[..., 0], benefits[..., 1] + harm], axis=-1), 0.0)
        return np.linalg.norm(useful * self.gain_per_capacity, dual, axis=-1).sum(axis=0)

    def within(self, gains: np.ndarray) -> np.ndarray:
        """The gains, scaled down as far as the capacities and the budget require."""
        if (units := self.fixed_units) is not None:
            return units.held_by(self._scaled_down(units.held_by(gains)))
        gains, tied = gains.copy(), np.isfinite(self.most_damping)
        gains[:, tied, 1] = np.minimum(gains[:, tied, 1], self.most_damping[tied] * gains[:, tied, 0])
        return self._scaled_down(gains)

    def allows(self, gains: np.ndarray) -> np.ndarray:
        """Whether the caps, the budget and the number of sites allow these gains, or each of a stack."""
        capacity = self.needed_s(gains)
        has_built = (capacity >= (1 - 1e-9) * self.built_s).all(axis=-1)
        capacity = np.where(capacity > 0, np.maximum(capacity, self.smallest_s), 0.0) / (1 + 1e-9)
        fits = (capacity <= self.largest_s).all(axis=-1) & (capacity.sum(axis=-1) <= self.budget_s)
        return has_built & fits & ((capacity > 0).sum(axis=-1) <= (self.most_sites or np.inf))

    def _scaled_down(self, gains: np.ndarray) -> np.ndarray:
        needed = self.needed_s(gains)
        allowed = np.minimum(needed, self.largest_s)
        fixed = np.maximum(self.floor_s, self.built_s)
        optional, room = np.maximum(allowed - fixed, 0.0), self.budget_s - fixed.sum()
        if optional.sum() > room:
            allowed = allowed - optional * (1 - (1 - 1e-14) * max(room, 0.0) / optional.sum())
        return gains * np.divide(allowed, needed, out=np.ones_like(needed), where=needed > 0)[:, None]

    def only_at(self, chosen: np.ndarray) -> "Supply":
        """The supply with nothing new but at the chosen sites."""
        return replace(self, largest_s=np.where(chosen, self.largest_s, self.built_s))

    def at(self, places: np.ndarray) -> "Supply":
        return replace(
            self,
            largest_s=self.largest_s[places],
            cost=self.cost[places],
            floor=None if self.floor is None else self.floor[places],
            damping_per_inertia=self.most_damping[places],
            units=self.units and self.units.at(places),
        )


@dataclass(frozen=True)
class Probe:
    """A grid model once more, with every delay ``further_s`` longer.

    Without ``further_s``, converters that have no lag get a very short delay instead. That shows their loop
    at the highest frequencies, where the approximant of a long delay is blind.
    """

    grid_model: int
    further_s: float | None

    def applied(self, site: Site) -> Site:
        if self.further_s is not None:
            return site.with_delay((site.control_delay_s or 0.0) + self.further_s)
        return site if site.control_lag_s else site.with_delay(_INSTANT_S)


class Closure(NamedTuple):
    """A grid model closed by the devices of one schedule, as they are or as a probe changes them."""

    engine: Engine
    schedule: int
    probe: Probe | None = None

    def seen(self, sites: Sequence[Site]) -> Sequence[Site]:
        return sites if self.probe is None else [self.probe.applied(site) for site in sites]


@dataclass(frozen=True)
class Problem:
    """An objective and limits on some grid models, with the sites and their supply.

    One engine for each grid model; ``schedule_of[grid_model]`` says which gains it runs with.

    ``mode_counts`` is the number of modes in each grid model's mean damping. A point that grows faster than
    ``growth_allowed`` is never accepted. ``first_sites`` are tried before the other candidates.
    Limits count the ``probes`` on after the grid models; they keep ``least_margin_s``.
    ``factors`` scale the peaks of a grid model and a measure, by output and disturbance, to the true ones.
    """

    engines: Sequence[Engine]
    schedule_of: Sequence[int]
    sites: Sequence[Site]
    supply: Supply
    weights: Weights
    limits: Sequence[Limit] = ()
    options: Options = field(default_factory=Options)
    mode_counts: Sequence[int] = ()
    growth_allowed: float = 0.0
    first_sites: frozenset[Site] = frozenset()
    probes: Sequence[Probe] = ()
    least_margin_s: float = 0.0
    bare_objective: float = np.inf
    factors: Mapping[tuple[int, Measure], np.ndarray] = field(default_factory=dict)
    may_stay_sampled: bool = False

    @property
    def loops(self) -> list[Closure]:
        grid_models = [Closure(*pair) for pair in zip(self.engines, self.schedule_of, strict=True)]
        return grid_models + [grid_models[probe.grid_model]._replace(probe=probe) for probe in self.probes]

    def probing(self, probe: Probe, damping_percent: float = 0.0) -> "Problem":
        """The problem with the limit that this probe be stable."""
        if probe in self.probes:
            return self
        limit = Limit.on(len(self.loops), "delay", damping_percent)
        return replace(self, probes=[*self.probes, probe], limits=[*self.limits, limit])

    @property
    def limits_on_peaks(self) -> list[Limit]:
        return [limit for limit in self.limits if quantity_of(limit.measure)]

    @property
    def is_exact(self) -> bool:
        """Whether the models that are optimised are the full ones."""
        return all(engine.method == "dense" for engine in self.engines)

    def owners(self, measure: Measure, peaks: Peaks | None) -> np.ndarray | None:
        """For peaks of condensers, the site that must be built for each to exist; else None."""
        if peaks is None or not is_of_condensers(measure):
            return None
        return condenser_places(measure, self.sites)[peaks.output]

    def counted(self, measure: Measure, peaks: Peaks | None, gains: np.ndarray) -> np.ndarray:
        """Which peaks exist with these gains, or with each of a stack. It broadcasts over the peaks."""
        owners = self.owners(measure, peaks)
        return np.array(True) if owners is None else self.supply.capacity_s(gains)[..., owners] > 0

    def whole(self) -> "Problem":
        """The same problem with whole units, if it has units that fix the gains."""
        return self._in_form("whole")

    def divisible(self) -> "Problem":
        return self._in_form("divisible")

    def _in_form(self, form: Literal["whole", "divisible"]) -> "Problem":
        units = self.supply.fixed_units
        return replace(self, supply=replace(self.supply, units=replace(units, form=form))) if units else self

    def no_gains(self) -> np.ndarray:
        """The gains with no new devices."""
        return np.repeat(self.supply.built_gains[None], max(self.schedule_of) + 1, axis=0)

    def at(self, places: np.ndarray) -> "Problem":
        """The same problem with only some of the sites."""
        return replace(self, sites=[self.sites[place] for place in places], supply=self.supply.at(places))
