"""Why here and not there: for the largest devices, the best other buses and what they would take."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .. import records
from ..errors import NumericalError
from ..optimise.working_set import MarginalValues
from ..planning.checks import linear_limits, simulation, static_figures, unit_outages
from ..planning.conclusion import Finished
from ..planning.job import Job
from ..planning.knowledge import Evidence, Proposal
from ..planning.readings import STABILITY
from ..planning.requirements import DAMPING_KEY, MARGIN_KEY

_MOST_DEVICES, _MOST_BUSES = 3, 2
_MOST_RATIO = 4.0  # Beyond it a price says nothing of a whole device.
_LEAST_GROWTH = 1.1
_ROUNDING = 1e-3


def next_sites(
    finished: Finished, prices: MarginalValues, devices: Sequence[records.Device]
) -> Iterator[records.NextSite]:
    """The best other buses for each of the largest devices.

    The buses are those of the device's own area. Moves are tried only on the dense path, after validation.

    A price sums over all limits, so a bus that serves another area's limit can be worth as much, and yet not
    stand in for this one.
    """
    job, gains, built = finished.job, finished.plan.gains, finished.plan.places
    supply, area_of = job.supply, job.scenarios[0].area_of
    is_tried = bool(finished.runs) and finished.posed.problem.is_exact
    kinds = [(s.kind, s.technology, area_of.get(s.bus)) for s in job.sites]
    largest_first = np.argsort([-device.capacity_s for device in devices], kind="stable")
    for number in [each for each in largest_first if not devices[each].built][:_MOST_DEVICES]:
        here, device = built[number], devices[number]
        worth = (prices.benefits * gains[:, [here]]).sum(axis=(0, 2))
        others = [k for k, kind in enumerate(kinds) if kind == kinds[here] and k not in built]
        others.sort(key=lambda there: -worth[there] / (supply.cost[there] or 1.0))
        ratios = {k: worth[here] / worth[k] for k in others if 0 < worth[here] < _MOST_RATIO * worth[k]}
        scales = {there: _whole(device, ratios.get(there, 1.0)) for there in others}
        fitting = [k for k in others if scales[k] * device.capacity_s <= (1 + 1e-9) * supply.largest_s[k]]
        for there in fitting[:_MOST_BUSES] if device.from_bus is None else ():
            size = _size(job, _moved(gains, here, there, scales[there]), there)
            yield records.NextSite(
                device=device.label,
                to_bus=job.sites[there].bus,
                **({"capacity_ratio": ratios[there], **size} if there in ratios else {}),
                trial=_trial(finished, here, there, device, scales[there]) if is_tried else None,
            )


def _whole(device: records.Device, scale: float) -> float:
    """The scale, raised to at least the device's own size, and to whole units where it has them."""
    scale = max(scale, 1.0)
    return math.ceil(device.units * scale - _ROUNDING) / device.units if device.units else scale


def _moved(gains: np.ndarray, here: int, there: int, scale: float) -> np.ndarray:
    moved = gains.copy()
    moved[:, there], moved[:, here] = scale * gains[:, here], 0.0
    return moved


def _size(job: Job, gains: np.ndarray, place: int) -> dict:
    bought = job.ratings.purchase(job.sites[place], gains[0, place])
    return {
        "units": bought.get("units"),
        "capacity_s": job.supply.capacity_s(gains)[place],
        "cost": bought.get("cost"),
    }


def _trial(
    finished: Finished, here: int, there: int, device: records.Device, scale: float
) -> records.Trial | None:
    """The move tried at the device's own size; if that misses a limit, at a larger one that is allowed."""
    job, trial = finished.job, None
    for each in (1.0, _whole(device, max(scale, _LEAST_GROWTH))):
        moved = _moved(finished.plan.gains, here, there, each)
        if trial and (trial.holds or not job.supply.allows(moved)):
            break
        try:
            trial = records.Trial(**_size(job, moved, there), **_standing(finished, moved))
        except NumericalError:  # The answer stands without this remark on it.
            break
    return trial


def _standing(finished: Finished, gains: np.ndarray) -> dict:
    """How a moved plan fares in the search's own checks on the active contingencies.

    It is simulated if that could break a limit.
    """
    job = finished.job
    if not (job.limit_names or any(each.metric.is_simulated for each in job.static_limits)):
        job = replace(job, simulate=None)
    plan = (
        job.plan_of_units(job.supply.units.counts(gains[0]))
        if job.has_units and job.supply.units
        else job.plan(gains)
    )
    proposal, evidence = Proposal(plan, finished.known), Evidence()
    for check in (static_figures, linear_limits, simulation, unit_outages):
        evidence += check(job, proposal)
        if misses := finished.known.misses(evidence):
            break
    if any(each.name == STABILITY for each in misses):
        return {"stable": False, "holds": False}
    standing = {
        "stable": True,
        "holds": not misses,
        "objective": finished.posed.point(finished.job, plan).objective,
        "is_simulated": bool(evidence.runs),
    }
    if not misses:
        return standing
    worst = max(misses, key=lambda each: each.excess)
    of_nothing = (each.name for each in job.static_limits if not each.metric.bound)
    has_share = worst.excess < np.inf and worst.name not in (DAMPING_KEY, MARGIN_KEY, *of_nothing)
    return standing | {"missed": worst.name, "missed_percent": 100 * worst.excess if has_share else None}
