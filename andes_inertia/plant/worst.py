"""Picking the load steps and trips that do most harm."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse.linalg import splu

from ..case import Case, Idx
from ..errors import InputError
from ..response.plant import Plant
from ..response.selection import engine_for
from ..study import LoadStep, Study, Trip, WorstSteps, WorstTrips
from . import generators, sizing
from .prepare import load_by_bus

Linearise = Callable[[Sequence[LoadStep | Trip]], list[Plant]]

_STEPS_SHORTLISTED = 30
_TRIPS_SHORTLISTED = 14
_TRIPS_SHORTLISTED_ON_LARGE_GRIDS = 3
_LARGE_GRID_BUSES = 300
_FIRST_INSTANT_S = 0.01


def explicit(study: Study, case: Case, linearise: Linearise) -> list[LoadStep | Trip]:
    """The study's disturbances, with each ``worst_steps`` and ``worst_trips`` spelled out."""
    chosen: list[LoadStep | Trip] = []
    for entry in study.disturbances:
        if isinstance(entry, WorstSteps):
            chosen += _most_harmful(
                _step_shortlist(entry, case, linearise), entry.worst_steps, study, linearise
            )
        elif isinstance(entry, WorstTrips):
            chosen += _most_harmful(_trip_shortlist(entry, case), entry.worst_trips, study, linearise)
        else:
            chosen.append(entry)
    return list(dict.fromkeys(chosen))


def _step_shortlist(entry: WorstSteps, case: Case, linearise: Linearise) -> list[LoadStep | Trip]:
    """The load buses at which a step moves some monitored frequency fastest in its first instant."""
    load = load_by_bus(case)
    if not load:
        raise InputError(f"disturbances: {case.name} has no load to step; name the disturbances in a study")
    sizes = dict.fromkeys(load, entry.mw) if entry.mw else sizing.default_steps_mw(load, case)
    steps: list[LoadStep | Trip] = [LoadStep(bus=bus, mw=mw) for bus, mw in sizes.items()]
    count = max(_STEPS_SHORTLISTED, 2 * entry.worst_steps)
    if len(steps) <= count:
        return steps
    dynamics = linearise(steps)[0].dynamics
    factors = splu(dynamics.pencil(1 / _FIRST_INSTANT_S))
    jumps = [
        np.abs(dynamics.C @ factors.solve(dynamics.B[:, [k]].toarray())).max() for k in range(len(steps))
    ]
    return [steps[place] for place in np.argsort(np.negative(jumps), kind="stable")[:count]]


def _trip_shortlist(entry: WorstTrips, case: Case) -> list[LoadStep | Trip]:
    """The stations with the largest output. Each costs a linearisation, so large grids get fewer."""
    output: dict[Idx, float] = {}
    for row in generators.static_generators(case):
        output[row["bus"]] = output.get(row["bus"], 0.0) + abs(row.get("p0", 0.0))
    with_machines = {row["bus"] for row in generators.machines(case)}
    stations = [
        bus for bus in sorted(output, key=lambda bus: -output[bus]) if with_machines - {bus} and output[bus]
    ]
    if not stations:
        raise InputError(f"disturbances: no generator of {case.name} can trip and leave a machine running")
    is_large = len(case.tables["Bus"]) > _LARGE_GRID_BUSES
    extra = _TRIPS_SHORTLISTED_ON_LARGE_GRIDS if is_large else _TRIPS_SHORTLISTED
    return [Trip(trip=bus) for bus in stations[: entry.worst_trips + extra]]


def _most_harmful(
    shortlist: list[LoadStep | Trip], count: int, study: Study, linearise: Linearise
) -> list[LoadStep | Trip]:
    """By turns the worst for RoCoF and the worst for overshoot, on the linear model without devices."""
    if len(shortlist) <= count:
        return shortlist
    engines = (
        engine_for(plant, study.metrics.timing, [], study.optimiser.method) for plant in linearise(shortlist)
    )
    responses = [engine.respond([], np.zeros((0, 2))) for engine in engines]
    rocof = np.concatenate([response.peaks("rocof").highest.max(axis=0) for response in responses])
    overshoot = np.concatenate([response.peaks("overshoot").highest.max(axis=0) for response in responses])
    by_turns = np.column_stack(
        [np.argsort(-rocof, kind="stable"), np.argsort(-overshoot, kind="stable")]
    ).ravel()
    return [shortlist[place] for place in list(dict.fromkeys(by_turns.tolist()))[:count]]
