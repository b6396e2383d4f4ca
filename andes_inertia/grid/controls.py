"""The case's own controls that answer frequency through a deadband or a limit, and where those lie.

They are:

- every governor, with its deadbands, position and rate limits, and load limiters;
- converter plants with frequency control, and ANDES's ``PVD1`` family, with the deadband, the droop for each
  direction, and limits on power and current;
- ``REGFMA1`` and ANDES's ``REGF1`` to ``REGF3``, with limits on power and current;
- our devices, where the case already holds them, with deadband, rating and store.

A new model in a group of ``ROLES`` needs no more work. A new group needs an entry there, and a row in
``test_the_linear_peak_is_the_simulated_one``.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from andes.core import DeadBand, Limiter, NumParam

from ..case import Idx
from ..findings import Finding, listed
from ..systems import System
from .moved_limits import moved_limits

# Relative. It takes in the room that the readers leave when they move a violated limit.
_ON_LIMIT = 1e-3
_OUT_OF_REACH_PU = 99.0


@dataclass(frozen=True)
class Role:
    """How the models of a group take part in the answer to frequency.

    They give power through the equations of ``outputs``. A device answers frequency if one of its ``gains``
    is not 0; the answer is then scaled at its ``inputs`` or, without any, at its outputs.
    ``converter`` is the parameter that ties the parts of a converter grid model together. One that
    ``holds_voltage`` keeps acting on the grid when its answer is scaled to 0.
    """

    outputs: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    gains: tuple[str, ...] = ()
    bands: tuple[str, ...] = ()
    converter: str | None = None
    holds_voltage: bool = False


_PLANT_GAINS = ("Dup", "Ddn")
ROLES = {
    "TurbineGov": Role(outputs=("tm", "tm2"), gains=("ue",)),
    "SyntheticInertia": Role(outputs=("a", "a_from"), gains=("M", "K"), bands=("band",)),
    "DG": Role(outputs=("a",), inputs=("f",), gains=("ddn",), bands=("DB_db",)),
    "PlantControl": Role(inputs=("a",), gains=_PLANT_GAINS, bands=("f_band",), converter="reg"),
    "RenGridModel": Role(inputs=("f",), gains=_PLANT_GAINS, bands=("fdbd_db",), converter="reg"),
    "RenExciter": Role(inputs=("df", "dfdt", "omega"), gains=("Kf", "Kdf"), converter="reg"),
    "ConverterControl": Role(converter="reg"),
    **dict.fromkeys(("TorqueControl", "DriveTrain", "Aerodynamics", "PitchControl"), Role(converter="reg")),
    "RenGen": Role(outputs=("a",), converter="idx"),
    "GridFormingGen": Role(outputs=("a",), gains=("ue",), holds_voltage=True),
}
# These grid-forming converters share their group with those that follow.
_FORMING = {
    **dict.fromkeys(("REGF1", "REGF2", "REGF3"), ROLES["GridFormingGen"]),
    **dict.fromkeys(("REGCV1", "REGCV2"), replace(ROLES["GridFormingGen"], gains=("kw", "D"))),
    "GridFormer": replace(ROLES["SyntheticInertia"], holds_voltage=True),
}

Unit = tuple[str, Idx]
"""What gives one power: a governor, a device, or a converter with its controls."""

Lost = Collection[tuple[str, int]]
"""The devices that an outage takes away, by model and position."""


class Members(NamedTuple):
    """The devices of a model that belong to a unit."""

    model: Any
    positions: np.ndarray
    units: list[Unit]


class Band(NamedTuple):
    """The flags of a deadband. Only ANDES's own blocks have one for the inside."""

    above: str
    below: str
    inside: str | None


def role_of(model: Any) -> Role:
    return _FORMING.get(model.class_name) or ROLES[model.group]


def switched_controls(system: System, lost: Lost = ()) -> list[Members]:
    """Every part of the units that answer frequency and have a switch within reach."""
    return _members(system, lambda model: _answers(model) & _can_switch(model), lost)


def answering_controls(system: System, lost: Lost) -> list[Members]:
    """Every part of the units that answer frequency."""
    return _members(system, _answers, lost)


def bus_of(system: System, unit: Unit) -> Idx:
    group, idx = unit
    if group == "TurbineGov":
        group, idx = "SynGen", system.TurbineGov.get("syn", idx)
    return system.groups[group].idx2model(idx).get("bus", idx)


def _members(system: System, counts: Callable[[Any], np.ndarray], lost: Lost) -> list[Members]:
    models = [model for model in system.exist.tds.values() if model.n and model.group in ROLES]
    answering = {unit for model in models for unit in _units(model, counts(model))}
    found = []
    for model in models:
        chosen = np.array([unit in answering for unit in _units(model)]) & (model.ue.v != 0)
        chosen[[place for name, place in lost if name == model.class_name]] = False
        if chosen.any():
            found.append(Members(model, np.flatnonzero(chosen), _units(model, chosen)))
    return found


def bands(model: Any) -> Iterator[tuple[Band, np.ndarray]]:
    """Each deadband on the path from frequency, and for which devices it has a width."""
    names = list(role_of(model).bands)
    if model.group == "TurbineGov":
        names += getattr(model, "bands", [])
        names += [name for name, item in model.discrete.items() if isinstance(item, DeadBand)]
    for name in names:
        if (block := model.discrete.get(name)) is not None:
            if block.enable:
                lower, upper = _bounds(block)
                yield Band(f"{name}_zu", f"{name}_zl", f"{name}_zi"), (upper > lower) & (model.ue.v != 0)
        elif f"{name}_above" in model.services:
            above, below = f"{name}_above", f"{name}_below"
            yield Band(above, below, None), model.services[above].v + model.services[below].v == 0


def limiters(model: Any) -> Iterator[tuple[str, Any]]:
    """ANDES's limiter blocks in a model, without its deadbands."""
    for name, item in model.discrete.items():
        is_band = isinstance(item, DeadBand) or name in role_of(model).bands
        if isinstance(item, Limiter) and item.enable and not is_band:
            yield name, item


def rests_on_limit(limiter: Any, tolerance: float) -> np.ndarray:
    """For each device, whether the signal is on one limit and has room towards the other."""
    lower, upper = _bounds(limiter)
    return _is_on(limiter.u.v, lower, upper, tolerance)


def limits_reached(system: System) -> list[Finding]:
    """Which of these controls start on a limit or have a deadband, and what the linear model makes of it."""
    governors: list[Idx] = []
    grid_models: list[Idx] = []
    banded: list[Idx] = []
    for model, positions, units in switched_controls(system):
        resting = _starts_on_limit(model)[positions]
        has_band = np.any([np.zeros(model.n), *(wide for _, wide in bands(model))], axis=0)
        names = [idx for _, idx in units]
        (governors if model.group == "TurbineGov" else grid_models).extend(_chosen(names, resting))
        banded += _chosen(names, (has_band & _answers(model))[positions])
    findings = [
        Finding(
            "warning",
            f"{len(set(names))} {kind} start on a limit ({listed(dict.fromkeys(names), 5)}), so they answer "
            "one way only. The linear model of a disturbance holds those that it pushes against the limit",
        )
        for kind, names in (("governors", governors), ("converters with frequency control", grid_models))
        if names
    ]
    if banded:
        message = (
            f"{len(banded)} frequency controls have a deadband ({listed(banded, 5)}). The linear model of a "
            "disturbance gives each the gain that it has, on average, until the frequency's peak without "
            "new devices; with no disturbance it has its full gain"
        )
        findings.append(Finding("info", message))
    return [*moved_limits(system), *findings]


def _chosen(items: list[Any], mask: np.ndarray) -> list[Any]:
    return [items[place] for place in np.flatnonzero(mask)]


def _units(model: Any, mask: np.ndarray | None = None) -> list[Unit]:
    link = role_of(model).converter
    units = [("RenGen" if link else model.group, idx) for idx in getattr(model, link or "idx").v]
    return units if mask is None else _chosen(units, mask)


def _answers(model: Any) -> np.ndarray:
    gains = [model.params[name].v for name in role_of(model).gains if name in model.params]
    is_on = model.Fflag.v != 0 if "Fflag" in model.params else True
    return np.any([np.zeros(model.n), *gains], axis=0) & (model.ue.v != 0) & is_on


def _can_switch(model: Any) -> np.ndarray:
    """Whether each device can switch. Limits far beyond any rating, as in an added governor, cannot."""
    others = [item for item in model.discrete.values() if not isinstance(item, Limiter)]
    if model.services_var or not all(isinstance(getattr(item, "u", None), NumParam) for item in others):
        return np.ones(model.n, dtype=bool)
    reachable = [wide for _, wide in bands(model)]
    for _, limiter in limiters(model):
        reachable += [np.abs(_own_base(bound)) < _OUT_OF_REACH_PU for bound in (limiter.lower, limiter.upper)]
    return np.any(np.broadcast_arrays(np.zeros(model.n), *reachable), axis=0)


def _own_base(bound: Any) -> np.ndarray:
    return np.asarray(bound.v) / getattr(bound, "pu_coeff", 1.0)


def _bounds(limiter: Any) -> tuple[np.ndarray, np.ndarray]:
    lower = -np.inf if limiter.no_lower else limiter.sign_lower.v * limiter.lower.v
    upper = np.inf if limiter.no_upper else limiter.sign_upper.v * limiter.upper.v
    return np.asarray(lower), np.asarray(upper)


def _is_on(value: np.ndarray, lower: Any, upper: Any, tolerance: float) -> np.ndarray:
    room = np.minimum(np.abs(upper - value), np.abs(value - lower))
    return (room < tolerance * np.abs(value).clip(min=0.1)) & (upper > lower)


def _starts_on_limit(model: Any) -> np.ndarray:
    """Whether each device starts on a limit.

    Of a converter's many limits, only those on active power count.
    """

    def counts(*names: str | None) -> bool:
        return model.group == "TurbineGov" or any(str(name).lower() in ("pmax", "pmx") for name in names)

    resting = np.zeros(model.n, dtype=bool)
    for _, limiter in limiters(model):
        if counts(limiter.upper.name):
            resting |= rests_on_limit(limiter, _ON_LIMIT)
    for item in getattr(model, "ranges", ()):
        if counts(item.upper) and item.upper not in model.deadbands:
            lower = model.params[item.lower].v if item.lower else -np.inf
            upper = model.params[item.upper].v if item.upper else np.inf
            is_used = model.services[item.where].v != 0 if item.where else True
            resting |= _is_on(model.services[item.start].v, lower, upper, _ON_LIMIT) & is_used
    return resting
