"""The kinds of device, a file for each. ``protocol`` says what one must offer."""

from ..kinds import DEVICES
from .andes_unit import AndesUnit
from .condenser import Condenser
from .fast_reserve import TriggeredReserve
from .grid_following import GridFollowing
from .grid_forming import GridForming, matching_damping_ratio
from .hvdc import HvdcLink

__all__ = ["AndesUnit", "Condenser", "GridFollowing", "GridForming", "HvdcLink", "matching_damping_ratio"]

for _kind in (GridFollowing, GridForming, Condenser, HvdcLink, AndesUnit, TriggeredReserve):
    DEVICES.register(_kind)
