"""The validated study: what to place, against which disturbances, and within which limits."""

from .case_section import CaseSection, ConverterPlant, Governor, Loads, MotorLoads
from .disturbances import Listed, LoadStep, Opening, Separation, Trip, WorstSteps, WorstTrips
from .planning import Requirement, Technology
from .tables import BusMonitor, Devices, Link, Metrics
from .whole import GivenStudy, Study

__all__ = [
    "BusMonitor",
    "CaseSection",
    "ConverterPlant",
    "Devices",
    "GivenStudy",
    "Governor",
    "Link",
    "Listed",
    "LoadStep",
    "Loads",
    "Metrics",
    "MotorLoads",
    "Opening",
    "Requirement",
    "Separation",
    "Study",
    "Technology",
    "Trip",
    "WorstSteps",
    "WorstTrips",
]
