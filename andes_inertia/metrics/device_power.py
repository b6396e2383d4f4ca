"""The limit on device power."""

from ..response.quantities import Quantity, Timing
from ..study.section import Positive
from .protocol import Metric


class DevicePower(Metric):
    """The peak power of any one placed device."""

    key = "device_power_mw"
    label = "Device power"
    unit = "MW"
    is_requirement = False

    device_power_mw: Positive
    """The most that one device may give or take."""

    def peak(self, timing: Timing) -> Quantity:
        return "power"
