"""Whether the frequency controls of each island can make up what it lacks, within their limits.

A stiff source drags each island's frequency away, and the controls answer by their own equations.

It is held 5 % off for up to 200 s. New devices, machine damping, and the load's relief with voltage and
frequency are not counted.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy import sparse

from ..case import Idx
from ..errors import NumericalError
from ..systems import System
from .backward_euler import BackwardEuler
from .controls import Lost, answering_controls, bus_of
from .switches import LinearControls, NonlinearControls

HELD_OFF_PU = 0.05

_STEP_S, _RAMP_S = 0.2, 4.0
# The steps' length, and how many. Long ones at the start would lead Newton's method to false roots.
_STAGES = ((_STEP_S, 100), (1.0, 180))
_STIFFNESS_PU = 1e5
_LAST_STEPS, _STEADY_SHARE, _DOUBTFUL_SHARE = 10, 1e-4, 0.02


def reserves_pu(
    system: System,
    J: sparse.csc_array,
    islands: Sequence[Sequence[Idx]],
    lacks_pu: np.ndarray,
    lost: Lost = (),
) -> list[float | None]:
    """What each island's controls give against its lack, which is negative for a surplus, up to all of it.

    None for an island with no frequency control, and NaN where the equations could not be followed.
    """
    members = answering_controls(system, lost)
    if not members:
        return [None] * len(islands)
    linear = LinearControls(system, J, members)
    controls = NonlinearControls(system, J, members, linear, _STEP_S)
    buses = [bus_of(system, unit) for unit in linear.units]
    owned = np.array([[bus in island for bus in buses] for island in map(set, islands)])
    needs, signs = np.abs(lacks_pu), np.sign(lacks_pu)
    is_met, course = ~owned.any(axis=1), []
    try:
        with np.errstate(all="ignore"):
            for given in _held_off(system, linear, controls, [island[0] for island in islands], signs):
                shares = np.where(owned, signs[:, None] * given, 0.0)
                course.append(shares.sum(axis=1))
                last = np.array(course[-_LAST_STEPS:])
                if len(last) == _LAST_STEPS:
                    is_met |= last.min(axis=0) >= needs
                    if (is_met | (np.ptp(last, axis=0) <= _STEADY_SHARE * needs)).all():
                        break
        # A unit that pushes the wrong way, or a sum that still jumps, has lost its solution.
        is_sound = np.maximum(np.ptp(last, axis=0), -shares.min(axis=1)) <= _DOUBTFUL_SHARE * needs
        found = np.where(is_sound, last[-1].clip(0.0), np.nan)
    except NumericalError:  # A step that is singular.
        found = np.full(len(islands), np.nan)
    found = np.where(is_met, needs, found)
    return [float(reserve) if own.any() else None for own, reserve in zip(owned, found, strict=True)]


def unit_reserves_pu(system: System, J: sparse.csc_array, linear: LinearControls, sign: float) -> np.ndarray:
    """What each unit of the ``linear`` controls gives in the end, to a lack of this sign everywhere."""
    controls = NonlinearControls(system, J, answering_controls(system, ()), linear, _STEP_S)
    buses = [system.Bus.idx.v[island[0]] for island in system.Bus.island_sets]
    given = np.full(len(linear.units), np.nan)
    with suppress(NumericalError), np.errstate(all="ignore"):
        *_, given = _held_off(system, linear, controls, buses, np.full(len(buses), sign))
    return sign * given


def _held_off(
    system: System, linear: LinearControls, controls: NonlinearControls, buses: list[Idx], signs: np.ndarray
) -> Iterator[np.ndarray]:
    """Each unit's power, step by step, from when the frequency at the buses has reached its offset."""
    pins = system.dae.n + np.array(system.Bus.get("a", buses, "a"), dtype=int)
    pinned, angles = np.zeros((2, system.dae.n + system.dae.m))
    pinned[pins], time_s = _STIFFNESS_PU, 0.0
    unaided = sparse.csc_array(linear.jacobian(np.zeros(len(linear.units))) + sparse.diags_array(pinned))
    stepper = BackwardEuler(system, unaided, _STEP_S, controls)
    for step_s, count in _STAGES:
        stepper.set_step(step_s)
        for _ in range(count):
            time_s += step_s
            offset = HELD_OFF_PU * min(time_s / _RAMP_S, 1.0)
            angles[pins] -= signs * offset * 2 * np.pi * system.config.freq * step_s
            stepper.step(-pinned * angles)
            if time_s > _RAMP_S:
                yield controls.given()
