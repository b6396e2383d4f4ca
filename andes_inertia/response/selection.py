"""The choice of an engine for a grid model."""

from collections.abc import Sequence
from functools import partial
from typing import Literal

from ..errors import InputError
from .dense import DenseEngine
from .engine import Engine
from .grid_model import GridModel
from .large.engine import ReducedEngine
from .peaks import Timing
from .sites import Site
from .triggered_engine import with_triggers

Method = Literal["auto", "dense", "reduced"]

MOST_DENSE_STATES = 400
"""Where the two paths cost the same, as measured in ``docs/performance.md``."""
_MOST_STATES_FOR_ALL_MODES = 3000


def is_dense(grid_model: GridModel, method: Method, all_modes: bool = False) -> bool:
    """Whether the dense path is taken. ``all_modes`` says that the objective needs every mode."""
    most = _MOST_STATES_FOR_ALL_MODES if all_modes else MOST_DENSE_STATES
    return method == "dense" or (method == "auto" and grid_model.dynamics.order <= most)


def engine_for(
    grid_model: GridModel,
    timing: Timing,
    candidates: Sequence[Site],
    method: Method = "auto",
    all_modes: bool = False,
) -> Engine:
    if is_dense(grid_model, method, all_modes):
        return dense_engine(grid_model, timing, candidates)
    if all_modes:
        raise InputError(
            f"objective.mean_damping needs all modes of the {grid_model.dynamics.order} states, "
            "and the path for "
            'large grids finds only the weak ones. Use objective.damping, or set optimiser.method = "dense"'
        )
    return reduced_engine(grid_model, timing, candidates)


def dense_engine(grid_model: GridModel, timing: Timing, candidates: Sequence[Site]) -> Engine:
    return with_triggers(partial(DenseEngine, candidates=candidates), grid_model, timing, candidates)


def reduced_engine(
    grid_model: GridModel, timing: Timing, candidates: Sequence[Site], is_precise: bool = False
) -> Engine:
    return with_triggers(partial(ReducedEngine, is_precise=is_precise), grid_model, timing, candidates)
