"""WECC's composite load, PSS/E's CMLD: a substation and feeder, with motors, electronic and static load."""

from .load import CMLD
from .motor import CMLDMotor

__all__ = ["CMLD", "CMLDMotor"]
