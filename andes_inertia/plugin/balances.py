"""What single devices add to the balances of their buses."""

from collections.abc import Sequence
from typing import Any

import numpy as np

Injection = Sequence[tuple[str, str, int]]
"""The terms of a bus's balance of active power that some devices give: a model, a variable and a position."""


def bus_terms(model: Any) -> dict[str, Any]:
    """The variables whose equations are what a model draws from its bus."""
    at_buses = ((name, each) for name, each in model.algebs_ext.items() if each.model in ("Bus", "ACNode"))
    return {name: each for name, each in at_buses if each.e_str is not None}


def injected_pu(system: Any, injections: Sequence[Injection]) -> np.ndarray:
    """Each one's active power, as ANDES last evaluated it."""
    terms = (
        (getattr(system.models[model], name).e[place] for model, name, place in own) for own in injections
    )
    return np.array([-sum(own) for own in terms])
