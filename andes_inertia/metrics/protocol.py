"""What a metric must offer: its keys in a requirement, its figure in a run, its linear form and its label."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..case import Case, Idx
from ..response.quantities import Quantity, Timing
from ..simulation.trace import Measured, Trace
from ..study.section import Section
from .static import PlaceFigures, StaticFigure, StaticGrid


class Guide(NamedTuple):
    """A peak of the linear model, and the bound under which it about keeps a figure within its limit."""

    quantity: Quantity
    bound: float


class Metric(Section):
    """A figure that a requirement can limit. Its fields are its keys there, and ``key`` is the limit's.

    One that is a peak of the step response gives that ``peak``. Any other gives ``measure``, by which the
    simulation decides, and may give a ``guide``, by which the linear programs propose. One that the network
    and the plan decide, with no run, gives ``static``.
    """

    key: ClassVar[str]
    label: ClassVar[str]
    unit: ClassVar[str]
    is_floor: ClassVar[bool] = False
    """Whether the limit is the least that is allowed."""
    is_requirement: ClassVar[bool] = True
    """False for one that only the table ``limits`` takes."""
    is_of_frequencies: ClassVar[bool] = True
    """Whether each of its areas needs a monitored frequency."""
    is_simulated: ClassVar[bool] = True
    """False for a static figure that is not held to the islands that a run keeps alive."""

    @property
    def bound(self) -> float:
        return float(getattr(self, self.key))

    @property
    def signature(self) -> str:
        """A key that is equal for two metrics with the same figure, whatever their limits."""
        return repr((self.key, self.model_dump(exclude={self.key})))

    def peak(self, timing: Timing) -> Quantity | None:
        """The quantity whose highest peak is this figure, in the linear model and in a run."""
        return None

    def measure(self, trace: Trace) -> np.ndarray | Measured:
        """The figure in one run: for each of ``trace.outputs``, or for places of its own."""
        raise NotImplementedError

    def guide(self, timing: Timing) -> Guide | None:
        """What the linear programs hold in its place. Its bound is corrected by each run."""
        return None

    def guide_in(self, cases: Sequence[Case], areas: Collection[Idx] | None, timing: Timing) -> Guide | None:
        """The guide of a metric that depends on the studied cases or on its requirement's areas."""
        return self.guide(timing)

    def static(self, grid: StaticGrid) -> StaticFigure:
        """The figure in one dispatch. Raises ``InputError`` if its keys do not fit the case."""
        raise NotImplementedError

    @classmethod
    def is_static(cls) -> bool:
        return cls.static is not Metric.static

    @classmethod
    def reported(cls, figures: Sequence[PlaceFigures]) -> dict[str, Any]:
        """Further keys of a result, from a static figure at each of its places, the worst first."""
        return {}

    def eased(self, excess: float) -> float:
        """The bound, if it may be missed by this share."""
        return self.bound + (-excess if self.is_floor else excess) * (abs(self.bound) or 1.0)

    def excess(self, figure: np.ndarray) -> np.ndarray:
        """The share of the limit by which the figure is beyond it. A limit of 0 counts as one of 1."""
        return (self.bound - figure if self.is_floor else figure - self.bound) / (abs(self.bound) or 1.0)

    @classmethod
    def title(cls, stated: Mapping[str, Any], setting: Callable[[str], Any]) -> str:
        """Its name in a report, from the keys that its requirement ``stated`` and the study's settings."""
        return cls.label

    @classmethod
    def what_is_missing(cls) -> str | None:
        """What keeps a subclass from being registered."""
        if getattr(cls, "key", None) not in cls.model_fields:
            return "a key that names one of its fields"
        if not (hasattr(cls, "label") and hasattr(cls, "unit")):
            return "a label and a unit"
        has_none = cls.measure is Metric.measure and cls.peak is Metric.peak and not cls.is_static()
        return "a method measure, peak or static" if has_none else None
