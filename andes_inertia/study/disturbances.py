"""The entries of a study's ``disturbances``."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    Discriminator,
    Tag,
    model_validator,
)

from .section import BusName, Count, Number, Section


class LoadStep(Section):
    """A constant-power load step; negative ``mw`` is a load drop."""

    bus: BusName
    mw: Number
    mvar: Number = 0.0

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if not (self.mw or self.mvar):
            raise ValueError("a step of 0 MW disturbs nothing")
        return self


class Trip(Section):
    """The loss of the generators at a bus, or of the one with the machine id ``unit``."""

    trip: BusName
    unit: BusName | None = None


class WorstSteps(Section):
    """That many load steps, where they do most harm: by default 1 % of all load, or the bus's own if less."""

    worst_steps: Count
    mw: Number | None = None


class WorstTrips(Section):
    worst_trips: Count


def _disturbance_kind(value: Any) -> str:
    if isinstance(value, Section):
        return type(value).__name__
    keys = {str(key).lower() for key in value} if isinstance(value, Mapping) else set()
    kinds = {"trip": "Trip", "worst_steps": "WorstSteps", "worst_trips": "WorstTrips"}
    return next((kind for key, kind in kinds.items() if key in keys), "LoadStep")


Disturbance = Annotated[
    Annotated[LoadStep, Tag("LoadStep")]
    | Annotated[Trip, Tag("Trip")]
    | Annotated[WorstSteps, Tag("WorstSteps")]
    | Annotated[WorstTrips, Tag("WorstTrips")],
    Discriminator(_disturbance_kind),
]
