"""Islands that have no steady state. Their deviation only tells the horizon's length, so it is withheld."""

import numpy as np

from ..optimise.point import Point
from ..optimise.problem import Limit
from ..plant import areas
from ..response.engine import Response
from ..response.quantities import Quantity, is_monitored, kind_of
from .job import Job


def unsettled_outputs(job: Job, point: Point[Response], place: int) -> np.ndarray:
    """By output of one plant. A device with a droop in the island's areas gives it a steady state."""
    plant = point.problem.engines[place].plant
    if not any(plant.unsettled):
        return np.zeros(len(plant.outputs), dtype=bool)
    area_of = areas.bus_areas(job.scenarios[job.plants[place][0]].case)
    gains = point.gains[point.problem.schedule_of[place]]
    held = {
        area_of.get(site.bus)
        for site, (_, damping) in zip(point.problem.sites, gains, strict=True)
        if damping
    }
    return np.array(plant.unsettled) & np.array([area not in held for area in plant.output_areas])


def may_drift(quantity: Quantity) -> bool:
    """Whether it is a deviation of the monitored frequencies. A condenser only drifts along with them."""
    return is_monitored(quantity) and kind_of(quantity) != "rocof"


def drifts_past(job: Job, point: Point[Response], limit: Limit) -> bool:
    """Whether a limit on frequency is for an island that drifts towards it for ever."""
    if limit.quantity is None or not may_drift(limit.quantity):
        return False
    drifting = unsettled_outputs(job, point, limit.plant)[:, None] & (
        True if limit.scope is None else limit.scope
    )
    if not drifting.any():
        return False
    own, either = (point.responses[limit.plant].peaks(each).highest for each in (limit.quantity, "overshoot"))
    return bool((drifting & (own > either / 2)).any())
