"""The paper's matrices R and S: the peaks of each monitored frequency after each disturbance."""

from array import array
from collections.abc import Sequence
from itertools import accumulate
from typing import Annotated, Any

import numpy as np
from pydantic import (
    PlainSerializer,
    PlainValidator,
    SerializerFunctionWrapHandler,
    WithJsonSchema,
    model_serializer,
)

from .base import Bus, Record

MOST_STORED_PAIRS = 10_000


def _packed(values: Any) -> Sequence[float]:
    """The values as a compact array.

    A large study has millions of these, which as a list would take four times the memory.
    """
    try:
        return array("d", np.array(values, dtype=float).reshape(len(values)).tobytes())
    except TypeError as error:
        raise ValueError("a list of numbers is needed") from error


Column = Annotated[
    Sequence[float],
    PlainValidator(_packed),
    WithJsonSchema({"type": "array", "items": {"type": ["number", "null"]}}),
    PlainSerializer(list, return_type=list[float]),
]


class FrequencyPeaks(Record):
    """The peaks of one response, in the order of ``frequencies``. One that is not known is NaN, or null."""

    rocof_mhz_s: Column
    """The steepest RoCoF, of either sign."""
    overshoot_mhz: Column
    """The largest deviation, of either sign."""


class DisturbancePeaks(Record):
    """One disturbance's column of R and S, with the devices and without."""

    name: str
    """The disturbance."""
    scenario: str
    """Its scenario; empty in a study that has none."""
    bus: Bus
    """Where it happens."""
    frequencies: tuple[str, ...]
    """The monitored frequencies that it leaves."""
    before: FrequencyPeaks
    """In the linear model, without the devices."""
    after: FrequencyPeaks
    """In the linear model, with the devices."""
    nonlinear_before: FrequencyPeaks | None = None
    """In simulation, without the devices. None if there is no such run, or if it ended early."""
    nonlinear: FrequencyPeaks | None = None
    """In simulation, with the devices. None if there is no such run."""


class PeakTable(Record):
    """Every peak. ``result.json`` keeps the first disturbances only, up to 10,000 pairs."""

    disturbances: list[DisturbancePeaks]
    """The worst first: by turns, the worst for RoCoF and for overshoot."""
    left_out: int = 0
    """How many of the milder disturbances the file had no room for."""

    @model_serializer(mode="wrap", when_used="json")
    def _first_only(self, plain: SerializerFunctionWrapHandler) -> Any:
        pairs = accumulate(len(each.frequencies) for each in self.disturbances)
        kept = self.disturbances[: max(sum(count <= MOST_STORED_PAIRS for count in pairs), 2)]
        left_out = self.left_out + len(self.disturbances) - len(kept)
        return plain(self.model_copy(update={"disturbances": kept, "left_out": left_out}))
