"""The limit on RoCoF."""

from collections.abc import Callable, Mapping
from typing import Any

from ..response.quantities import Quantity, Timing
from ..study.section import NotNegative, Positive
from .protocol import Metric


class Rocof(Metric):
    """The rate of change of a monitored frequency, at an instant or over a window."""

    key = "rocof_mhz_s"
    label = "RoCoF"
    unit = "mHz/s"

    rocof_mhz_s: Positive
    """The most RoCoF, in either direction."""
    window_s: NotNegative | None = None
    """The time over which it is taken. By default, ``metrics.rocof_window_s``."""

    def peak(self, timing: Timing) -> Quantity:
        return timing.rocof(self.window_s)

    @classmethod
    def title(cls, stated: Mapping[str, Any], setting: Callable[[str], Any]) -> str:
        window_s = setting("metrics.rocof_window_s") if stated.get("window_s") is None else stated["window_s"]
        return f"RoCoF over {window_s:g} s" if window_s else "Instantaneous RoCoF"
