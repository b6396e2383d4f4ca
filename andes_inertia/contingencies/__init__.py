"""The kinds of disturbance, a file for each. ``protocol`` says what one must offer."""

from ..kinds import DISTURBANCES
from .load_step import LoadStep
from .opening import Opening
from .separation import Separation
from .trip import Trip
from .worst_steps import WorstSteps
from .worst_trips import WorstTrips

__all__ = ["Listed", "LoadStep", "Opening", "Separation", "Trip", "WorstSteps", "WorstTrips"]

Listed = LoadStep | Trip | Opening | Separation
"""Our kinds that stand for one disturbance, and not for a contingency list."""

for _kind in (LoadStep, Separation, Opening, WorstTrips, WorstSteps, Trip):
    DISTURBANCES.register(_kind)
