"""The validated study: what to place, against which disturbances, and within which limits."""

from importlib import import_module
from typing import Any

from .case_section import CaseSection, ConverterPlant, Governor, Loads, MotorLoads, SheddingStage
from .hours_section import HoursSection
from .planning import Requirement, Technology
from .tables import BusMonitor, Devices, Link, Metrics
from .whole import GivenStudy, Study

# The kinds of disturbance are built on this package, so they are imported when they are asked for.
_OF_CONTINGENCIES = ("Listed", "LoadStep", "Opening", "Separation", "Trip", "WorstSteps", "WorstTrips")

__all__ = [
    "BusMonitor",
    "CaseSection",
    "ConverterPlant",
    "Devices",
    "GivenStudy",
    "Governor",
    "HoursSection",
    "Link",
    "Listed",
    "LoadStep",
    "Loads",
    "Metrics",
    "MotorLoads",
    "Opening",
    "Requirement",
    "Separation",
    "SheddingStage",
    "Study",
    "Technology",
    "Trip",
    "WorstSteps",
    "WorstTrips",
]


def __getattr__(name: str) -> Any:
    if name not in _OF_CONTINGENCIES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("..contingencies", __name__), name)
