"""The limit on zenith."""

from ..response.quantities import ZENITH, Quantity, Timing
from ..study.section import Positive
from .protocol import Metric


class Zenith(Metric):
    """The highest rise of a monitored frequency."""

    key = "zenith_mhz"
    label = "Zenith"
    unit = "mHz"

    zenith_mhz: Positive
    """The most that frequency may rise."""

    def peak(self, timing: Timing) -> Quantity:
        return ZENITH
