"""What is to be optimised: the objective, the limits, and what may be bought."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..response.engine import Engine
from ..response.peaks import Quantity
from ..response.sites import Site

Measure = Quantity | Literal["damping", "growth"]
Norm = Literal["box", "ellipse", "diamond"]

_NORM_ORDER = {"box": np.inf, "ellipse": 2, "diamond": 1}


@dataclass(frozen=True)
class Weights:
    """Of the objective, which is minimised, so damping enters with a minus sign."""

    damping: float = 0.0
    rocof: float = 0.0
    overshoot: float = 0.0
    mean_damping: float = 0.0
    mean_rocof: float = 0.0
    mean_overshoot: float = 0.0
    capacity: float = 0.0

    def on_worst(self, measure: Measure) -> float:
        return getattr(self, measure, 0.0)

    def on_mean(self, measure: Measure) -> float:
        return getattr(self, f"mean_{measure}", 0.0)


@dataclass(frozen=True)
class Limit:
    """``factor · value <= bound`` on one plant, where damping's value is negated so that less is better.

    Steps aim at ``aim``, just inside the bound, since each misses by the curvature that it ignores.
    ``factors``, by output and disturbance, correct the linear peaks to measured nonlinear ones.
    """

    plant: int
    measure: Measure
    bound: float
    aim: float
    scale: float
    factors: np.ndarray | None = None
    is_default: bool = False

    @classmethod
    def on(cls, plant: int, measure: Measure, value: float) -> "Limit":
        bound = -value if measure == "damping" else value
        scale = max(abs(value), 5.0) if measure == "damping" else value
        return cls(plant, measure, bound, bound - 1e-4 * scale, scale)


@dataclass(frozen=True)
class Supply:
    """Capacities, in seconds on the system base. Arrays are by site; ``reference_s`` is a typical total."""

    largest_s: np.ndarray
    cost: np.ndarray
    reference_s: float
    budget_s: float = np.inf
    h: float = 1.0
    norm: Norm = "box"
    smallest_s: float = 0.0
    most_sites: int | None = None
    floor: np.ndarray | None = None  # What is paid for at each chosen site, whatever its gains.

    @property
    def gain_per_capacity(self) -> np.ndarray:
        return np.array([1.0, self.h])

    @property
    def floor_s(self) -> np.ndarray:
        return np.zeros_like(self.cost) if self.floor is None else self.floor

    def needed_s(self, gains: np.ndarray) -> np.ndarray:
        """The capacity of each site whose region holds its gains in every schedule."""
        return np.linalg.norm(gains / self.gain_per_capacity, _NORM_ORDER[self.norm], axis=-1).max(axis=0)

    def capacity_s(self, gains: np.ndarray) -> np.ndarray:
        return np.maximum(self.needed_s(gains), self.floor_s)

    def benefit_per_capacity(self, benefits: np.ndarray) -> np.ndarray:
        """The most that a unit of capacity yields at each site, given what a unit of each gain yields."""
        dual = {"box": 1, "ellipse": 2, "diamond": np.inf}[self.norm]
        return np.linalg.norm(np.maximum(benefits, 0.0) * self.gain_per_capacity, dual, axis=-1).sum(axis=0)

    def within(self, gains: np.ndarray) -> np.ndarray:
        """The gains, scaled down as far as the capacities and the budget demand."""
        needed = self.needed_s(gains)
        allowed = np.minimum(needed, self.largest_s)
        optional = np.maximum(allowed - self.floor_s, 0.0)
        room = self.budget_s - self.floor_s.sum()
        if optional.sum() > room:
            allowed = allowed - optional * (1 - (1 - 1e-14) * max(room, 0.0) / optional.sum())
        return gains * np.divide(allowed, needed, out=np.ones_like(needed), where=needed > 0)[:, None]

    def at(self, places: np.ndarray) -> "Supply":
        floor = None if self.floor is None else self.floor[places]
        return replace(self, largest_s=self.largest_s[places], cost=self.cost[places], floor=floor)


@dataclass(frozen=True)
class Settings:
    """The paper's three stopping rules, and the number of starts."""

    max_iterations: int = 100
    improvement_tolerance: float = 1e-5
    step_tolerance: float = 1e-5
    starts: int = 1
    seed: int = 0


@dataclass(frozen=True)
class Problem:
    """One engine for each plant; ``schedule_of[plant]`` says which gains it runs with.

    ``mode_counts`` is the number of modes in each plant's mean damping. A point that grows faster than
    ``growth_allowed`` is never accepted. ``first_sites`` are tried before the other candidates.
    """

    engines: Sequence[Engine]
    schedule_of: Sequence[int]
    sites: Sequence[Site]
    supply: Supply
    weights: Weights
    limits: Sequence[Limit] = ()
    settings: Settings = field(default_factory=Settings)
    mode_counts: Sequence[int] = ()
    growth_allowed: float = 0.0
    first_sites: frozenset[Site] = frozenset()

    @property
    def is_exact(self) -> bool:
        """Whether the models that are optimised are the full ones."""
        return all(engine.method == "dense" for engine in self.engines)

    def no_gains(self) -> np.ndarray:
        return np.zeros((max(self.schedule_of) + 1, len(self.sites), 2))

    def at(self, places: np.ndarray) -> "Problem":
        """The same problem with only some of the sites."""
        return replace(self, sites=[self.sites[place] for place in places], supply=self.supply.at(places))
