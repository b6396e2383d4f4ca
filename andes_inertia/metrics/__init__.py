"""The figures that a study can limit, a file for each. ``protocol`` says what one must offer."""

from ..kinds import METRICS
from .device_power import DevicePower
from .fault_level import FaultLevelMetric
from .lost_load import LostLoad
from .nadir import Nadir
from .overshoot import Overshoot
from .rocof import Rocof
from .settled import Settled
from .shed import ShedLoad
from .voltage import LowestVoltage
from .zenith import Zenith

for _kind in (
    Rocof,
    Overshoot,
    DevicePower,
    Nadir,
    Zenith,
    Settled,
    ShedLoad,
    FaultLevelMetric,
    LowestVoltage,
    LostLoad,
):
    METRICS.register(_kind)
