"""Limits that the operating point violates, which ANDES moves when it initialises its own models."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from andes.core import Limiter

from ..findings import Finding, listed
from ..plugin.journal import users_values
from ..systems import System

_ROUNDING = 1e-6


def moved_limits(system: System) -> list[Finding]:
    """Findings on the limits that ANDES moved at the start.

    Our readers move them beforehand, so these come of an edit or of ANDES's own readers.
    """
    message = "the operating point is beyond these limits, which are moved to it"
    return [Finding("warning", f"{message}: {names}")] if (names := violated_limits(system)) else []


def violated_limits(system: System) -> str:
    """The violated limits as a list for a message, or empty."""
    names = [
        f"{limit} of {model.class_name} {model.idx.v[position]}"
        for model in system.exist.tds.values()
        if model.n
        for limit, is_violated in _violations(model)
        for position in np.flatnonzero(is_violated & (model.ue.v != 0))
    ]
    return listed(dict.fromkeys(names), 5) if names else ""


def _violations(model: Any) -> Iterator[tuple[str, np.ndarray]]:
    limiters = [item for item in model.discrete.values() if isinstance(item, Limiter)]
    for limit in (bound for item in limiters for bound in (item.lower, item.upper)):
        if model.num_params.get(getattr(limit, "name", None)) is limit:
            yield limit.name, np.abs(limit.v - users_values(model, limit.name)) > _ROUNDING
    for item in getattr(model, "ranges", ()):
        is_used = model.services[item.where].v != 0 if item.where else True
        for name, side in ((item.lower, -1), (item.upper, 1)):
            if name:
                excess = side * (model.services[item.start].v - users_values(model, name))
                yield name, (excess > _ROUNDING) & is_used
