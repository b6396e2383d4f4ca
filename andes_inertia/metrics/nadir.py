"""The limit on nadir."""

from ..response.quantities import NADIR, Quantity, Timing
from ..study.section import Positive
from .protocol import Metric


class Nadir(Metric):
    """The deepest fall of a monitored frequency."""

    key = "nadir_mhz"
    label = "Nadir"
    unit = "mHz"

    nadir_mhz: Positive
    """The most that frequency may fall."""

    def peak(self, timing: Timing) -> Quantity:
        return NADIR
