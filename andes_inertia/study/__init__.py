"""The validated study: what to place, against which disturbances, and within which limits."""

from .disturbances import LoadStep, Trip, WorstSteps, WorstTrips
from .tables import BusMonitor, CaseSection, Devices, Governor, Link, Metrics, MotorLoads
from .whole import GivenStudy, Study

__all__ = [
    "BusMonitor",
    "CaseSection",
    "Devices",
    "GivenStudy",
    "Governor",
    "Link",
    "LoadStep",
    "Metrics",
    "MotorLoads",
    "Study",
    "Trip",
    "WorstSteps",
    "WorstTrips",
]
