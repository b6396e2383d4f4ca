"""The limit on settled deviation."""

from collections.abc import Callable, Mapping
from typing import Any

from ..response.quantities import SETTLED, Quantity, Timing
from ..study.section import Positive
from .protocol import Metric


class Settled(Metric):
    """The deviation of a monitored frequency at the horizon, and after it if it still moves."""

    key = "settled_mhz"
    label = "Settled deviation"
    unit = "mHz"

    settled_mhz: Positive
    """The most that frequency may be off at ``metrics.horizon_s``."""

    def peak(self, timing: Timing) -> Quantity:
        return SETTLED

    @classmethod
    def title(cls, stated: Mapping[str, Any], setting: Callable[[str], Any]) -> str:
        return f"Deviation after {setting('metrics.horizon_s'):g} s"
