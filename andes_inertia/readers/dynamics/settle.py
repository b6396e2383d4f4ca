"""Making a case start at rest: violated limits are moved, and a controller that cannot start is left out."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from andes.core import Limiter, NumParam

from ... import systems
from ...case import Case, Idx, Row
from ...errors import InputError
from ...models.psse.diagram import Diagram
from .devices import is_controller, remove_device
from .record import Notes

_ROUNDING = 1e-9
_ON_LIMIT = 1e-6
_ROOM = 1e-4
"""A moved limit clears the start by this much, more than two solutions of one power flow differ."""

_OVERLOAD = 1.5
_MOST_ROUNDS = 4
_ONE_LIMIT = ("SEXS", "TGOV1")
"""In ANDES's other models, a signal that is cut off by one limit can hide that it violates the next."""

_ADDED_TO = ("vi", "v", "Pref", "Qref", "Pwanted", "pitch", "Pm")
"""What another device adds to is that device's to answer for."""


@dataclass(frozen=True)
class _Start:
    """Where a limited signal starts in each device of a model, in the units of the rows; NaN if unused."""

    values: np.ndarray
    lower: str | None
    upper: str | None


def settle_start(case: Case) -> None:
    """Mend the rows, with a finding for each change. A case whose power flow fails is left as it is."""
    notes = Notes()
    for _ in range(_MOST_ROUNDS):
        system = systems.build(case, is_lean=True)
        with suppress(InputError):  # A start that is not at rest is what we are here to mend.
            systems.initialise(system)
        if not system.TDS.initialized or _settle(case, system, notes):
            break
    notes.hand_to(case)


def is_settled(case: Case, system: systems.System) -> bool:
    """Whether ``settle_start`` would change nothing. ``system`` is the case, initialised."""
    trial = case.copy()
    return _settle(trial, system, Notes()) and trial.tables == case.tables


def _settle(case: Case, system: systems.System, notes: Notes) -> bool:
    """One round. Returns whether the case is now known to start at rest, or can be helped no further."""
    models = [model for model in system.exist.tds.values() if model.n and model.class_name in case.tables]
    hopeless = [failure for model in models for failure in _failed_conditions(model)]
    if not hopeless:
        moved = [model for model in models if _move_limits(case, model, notes)]
        for model in models:
            _note_dropped_leads(case, model, notes)
            _note_overloads(case, model, notes)
        if system.TDS.test_ok:
            return True
        if moved:
            names = {model.class_name for model in moved}
            understood = all(isinstance(model, Diagram) or model.class_name in _ONE_LIMIT for model in moved)
            return understood and all(name in names for name, _, _ in _restless(system, models))
        hopeless = list(_restless(system, models))
    for name, idx, reason in hopeless:
        remove_device(case, name, idx, reason, notes)
    return not hopeless


def _failed_conditions(model: Any) -> Iterator[tuple[str, Idx, str]]:
    for name, reason in getattr(model, "conditions", {}).items():
        for position in np.flatnonzero((getattr(model, name).v == 0) & (model.ue.v == 1)):
            yield model.class_name, model.idx.v[position], reason


def _restless(system: systems.System, models: list[Any]) -> Iterator[tuple[str, Idx, str]]:
    """The controllers with an equation of their own that is not at rest."""
    tolerance = system.TDS.config.tol
    for model in models:
        if not is_controller(model.class_name):
            continue
        for variables, residuals in ((model.states, system.dae.f), (model.algebs, system.dae.g)):
            for name, variable in variables.items():
                if name in _ADDED_TO:
                    continue
                for position in np.flatnonzero(~(np.abs(residuals[variable.a]) < tolerance)):
                    reason = f"it has no state of rest at this operating point (see its variable {name})"
                    yield model.class_name, model.idx.v[position], reason


def _starts(model: Any) -> Iterator[_Start]:
    if isinstance(model, Diagram):
        for item in model.ranges:
            used = getattr(model, item.where).v if item.where else 1
            yield _Start(np.where(used, getattr(model, item.start).v, np.nan), item.lower, item.upper)
        return
    for limiter in model.discrete.values():
        if isinstance(limiter, Limiter) and limiter.allow_adjust and (start := _stock_start(model, limiter)):
            yield start


def _stock_start(model: Any, limiter: Any) -> _Start | None:
    """The start of a signal in one of ANDES's models, or where it would have been without its limit."""
    sides = (
        (limiter.lower, limiter.no_lower, limiter.sign_lower),
        (limiter.upper, limiter.no_upper, limiter.sign_upper),
    )
    lower, upper = (
        limit.name if isinstance(limit, NumParam) and not absent and sign.v == 1 else None
        for limit, absent, sign in sides
    )
    if not (lower or upper) or np.shape(limiter.u.v) != (model.n,):
        return None
    values = np.array(limiter.u.v, dtype=float)
    for clamped in limiter.get_limit_report():
        values[model.idx2uid(clamped["idx"])] = clamped["unconstr"]
    return _Start(values / model.num_params[lower or upper].pu_coeff, lower, upper)


def _move_limits(case: Case, model: Any, notes: Notes) -> bool:
    moved = False
    for start in _starts(model):
        for row, value, status in zip(case.tables[model.class_name], start.values, model.ue.v, strict=False):
            if status and np.isfinite(value):
                moved |= _move_limit(case, model, row, float(value), start, notes)
    return moved


def _move_limit(case: Case, model: Any, row: Row, value: float, start: _Start, notes: Notes) -> bool:
    origin = case.origins.get((model.class_name, row["idx"]))
    sides = {name: side for name, side in ((start.lower, -1), (start.upper, 1)) if name}
    limits = {name: row.get(name, model.num_params[name].default) for name in sides}
    shut = len(limits) == 2 and len(set(limits.values())) == 1
    for name, side in sides.items():
        excess = side * (value - limits[name])
        if excess > _ROUNDING:
            if shut:
                row.update(dict.fromkeys(sides, value))
            else:
                row[name] = value + side * _ROOM * max(1, abs(value))
            moved = f"{' and '.join(sides)} are" if shut else "the limit is"
            message = f"starts at {value:.5g}, beyond {name} = {limits[name]:.5g}; {moved} moved to the start"
            notes.add("warning", row["idx"], message, origin, f"{model.class_name} beyond {name}")
            return True
        if excess > -_ON_LIMIT and not shut and name not in getattr(model, "deadbands", ()):
            message = f"starts on its limit {name}"
            if model.group != "TurbineGov" and not (model.group == "PlantControl" and name[0] in "Pf"):
                message += "; the linear model lets it move both ways"
            notes.add("info", row["idx"], message, origin)
    return False


def _note_dropped_leads(case: Case, model: Any, notes: Notes) -> None:
    for lead, lag in getattr(model, "leads", ()):
        for position in np.flatnonzero((getattr(model, lead).v != 0) & (getattr(model, lag).v == 0)):
            idx = model.idx.v[position]
            message = f"{lead} has no lag to go with it ({lag} = 0), so that term is left out"
            notes.add("warning", idx, message, case.origins.get((model.class_name, idx)))


def _note_overloads(case: Case, model: Any, notes: Notes) -> None:
    if model.group != "SynGen" or "p0" not in model.services:
        return
    loading = model.ue.v * np.hypot(model.p0.v, model.q0.v) * case.base_mva / model.Sn.v
    for position in np.flatnonzero(loading > _OVERLOAD):
        idx = model.idx.v[position]
        message = (
            f"starts at {loading[position]:.2g} times its rating, to which its inertia and reactances refer"
        )
        notes.add("info", idx, message, case.origins.get((model.class_name, idx)), "overload")
