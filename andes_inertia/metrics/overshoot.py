"""The limit on overshoot."""

from ..response.quantities import Quantity, Timing
from ..study.section import Positive
from .protocol import Metric


class Overshoot(Metric):
    """The largest deviation of a monitored frequency, in either direction."""

    key = "overshoot_mhz"
    label = "Overshoot"
    unit = "mHz"

    overshoot_mhz: Positive
    """The most that frequency may fall or rise."""

    def peak(self, timing: Timing) -> Quantity:
        return "overshoot"
