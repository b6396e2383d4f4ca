"""Making a case start at rest: limits that the operating point violates are moved, each with a finding."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from andes.core import Limiter, NumParam

from ... import systems
from ...case import Case, Row
from ...errors import InputError
from ...models.psse.diagram import Diagram
from .record import Notes

_ROUNDING = 1e-9
_ON_LIMIT = 1e-6
_ROOM = 1e-4
"""A moved limit clears the start by this much, more than two solutions of one power flow differ."""

_MOST_ROUNDS = 3


@dataclass(frozen=True)
class _Start:
    """Where one limited signal of a model starts, for all its devices, in the units of the case's rows."""

    values: np.ndarray
    lower: str | None
    upper: str | None


def settle_start(case: Case) -> None:
    """Move the limits that the start violates. A case whose power flow fails is left as it is."""
    notes = Notes()
    for round_number in range(_MOST_ROUNDS):
        system = _initialised(case)
        if system is None:
            break
        models = [model for model in system.exist.tds.values() if model.n and model.class_name in case.tables]
        moved = {model for model in models if _move_limits(case, model, notes, round_number == 0)}
        if round_number == 0:
            for model in models:
                _note_dropped_leads(case, model, notes)
        # Our models' starts do not depend on their limits, but in ANDES's one limit can hide the next.
        if system.TDS.test_ok or all(
            isinstance(model, Diagram) or model.class_name in _ONE_LIMIT for model in moved
        ):
            break
    notes.hand_to(case)


_ONE_LIMIT = ("SEXS", "TGOV1")


def _initialised(case: Case) -> systems.System | None:
    system = systems.build(case)
    with suppress(InputError):  # A start that is not at rest is what we are here to mend.
        systems.initialise(system)
    return system if system.TDS.initialized else None


def _starts(model: Any) -> Iterator[_Start]:
    if isinstance(model, Diagram):
        for item in model.ranges:
            yield _Start(getattr(model, item.start).v, item.lower, item.upper)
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


def _move_limits(case: Case, model: Any, notes: Notes, first_round: bool) -> bool:
    moved = False
    rows = case.tables[model.class_name]
    for start in _starts(model):
        for position, (row, value) in enumerate(zip(rows, start.values, strict=False)):
            if not model.ue.v[position] or not np.isfinite(value):
                continue
            limits = {
                side: row.get(name, model.num_params[name].default)
                for side, name in ((-1, start.lower), (1, start.upper))
                if name
            }
            moved |= _move(case, model, row, float(value), start, limits, notes, first_round)
    return moved


def _move(
    case: Case,
    model: Any,
    row: Row,
    value: float,
    start: _Start,
    limits: dict[int, float],
    notes: Notes,
    tell: bool,
) -> bool:
    origin = case.origins.get((model.class_name, row["idx"]))
    shut = len(limits) == 2 and limits[-1] == limits[1]
    for side, limit in limits.items():
        name = start.upper if side == 1 else start.lower
        excess = side * (value - limit)
        if excess > _ROUNDING and shut:
            row[str(start.lower)] = row[str(start.upper)] = value
            message = f"starts at {value:.5g}, but {start.lower} = {start.upper} = {limit:.5g}; both are moved there"
            notes.add("warning", row["idx"], message, origin, f"{model.class_name} shut {name}")
            return True
        if excess > _ROUNDING:
            row[str(name)] = value + side * _ROOM * max(1, abs(value))
            message = f"starts at {value:.5g}, beyond {name} = {limit:.5g}; the limit is moved to the start"
            notes.add("warning", row["idx"], message, origin, f"{model.class_name} beyond {name}")
            return True
        if excess > -_ON_LIMIT and tell and not shut:
            message = f"starts on its limit {name}; the linear model lets it move both ways"
            notes.add("info", row["idx"], message, origin)
    return False


def _note_dropped_leads(case: Case, model: Any, notes: Notes) -> None:
    for lead, lag in getattr(model, "leads", ()):
        for position in np.flatnonzero((getattr(model, lead).v != 0) & (getattr(model, lag).v == 0)):
            idx = model.idx.v[position]
            message = f"{lead} has no lag to go with it ({lag} = 0), so that term is left out"
            notes.add("warning", idx, message, case.origins.get((model.class_name, idx)))
