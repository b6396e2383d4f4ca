"""The choice of an engine for a plant."""

from collections.abc import Sequence
from typing import Literal

from .dense import DenseEngine
from .engine import Engine
from .peaks import Timing
from .plant import Plant
from .sites import Site

Method = Literal["auto", "dense", "reduced"]


def engine_for(plant: Plant, timing: Timing, candidates: Sequence[Site], method: Method = "auto") -> Engine:
    return DenseEngine(plant, timing, candidates)
