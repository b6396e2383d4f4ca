"""The entries of a study's ``disturbances``."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    Discriminator,
    StringConstraints,
    Tag,
    field_validator,
    model_validator,
)

from .section import BusName, Count, Number, Section, as_word


class Tagged(Section):
    """``tag`` names the class of disturbance, by which a requirement may pick it."""

    tag: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)] | None = None


class LoadStep(Tagged):
    """A constant-power load step; negative ``mw`` is a load drop."""

    bus: BusName
    mw: Number
    mvar: Number = 0.0

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if not (self.mw or self.mvar):
            raise ValueError("a step of 0 MW disturbs nothing")
        return self


class Trip(Tagged):
    """The loss of the generators at one bus or several, or of the one with the machine id ``unit``.

    At a bus without generators it is the loss of the static generators, DC links and negative loads.
    ``unit`` may also name one of those, or be ``"load"`` for all loads there.
    """

    trip: BusName | tuple[BusName, ...]
    unit: BusName | None = None

    @field_validator("trip")
    @classmethod
    def _names_a_bus(cls, value: Any) -> Any:
        if value == ():
            raise ValueError("the list is empty; name at least one bus")
        return value

    @model_validator(mode="after")
    def _has_one_bus_for_a_unit(self) -> Self:
        if self.unit is not None and len(self.buses) > 1:
            raise ValueError("unit picks a machine at one bus, but trip names several")
        return self

    @property
    def buses(self) -> tuple[int | str, ...]:
        return tuple(dict.fromkeys(self.trip)) if isinstance(self.trip, tuple) else (self.trip,)


class Opening(Tagged):
    """Every branch between each pair of buses opens, all at once."""

    open: tuple[tuple[BusName, BusName], ...]

    @field_validator("open", mode="before")
    @classmethod
    def _holds_pairs(cls, value: Any) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value
        is_list = isinstance(value, list | tuple) and len(value) > 0
        if not (is_list and all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in value)):
            raise ValueError("should list one or more pairs of buses, such as [[315, 509]]")
        return value

    @field_validator("open")
    @classmethod
    def _joins_two_buses(cls, value: Any) -> Any:
        if any(first == second for first, second in value):
            raise ValueError("a pair needs two different buses")
        return value


class Separation(Tagged):
    """Every tie of an area opens. The area is given by its number or its name."""

    island: BusName


class WorstSteps(Tagged):
    """That many load steps, where they do most harm: by default 1 % of all load, or the bus's own if less."""

    worst_steps: Count
    mw: Number | None = None


class WorstTrips(Tagged):
    worst_trips: Count


def _disturbance_kind(value: Any) -> str:
    if isinstance(value, Section):
        return type(value).__name__
    keys = {as_word(str(key)) for key in value} if isinstance(value, Mapping) else set()
    kinds = {"trip": "Trip", "worst_steps": "WorstSteps", "worst_trips": "WorstTrips"}
    kinds |= {"open": "Opening", "island": "Separation"}
    return next((kind for key, kind in kinds.items() if key in keys), "LoadStep")


Listed = LoadStep | Trip | Opening | Separation
"""An entry that stands for one disturbance, and not for a pool."""

Disturbance = Annotated[
    Annotated[LoadStep, Tag("LoadStep")]
    | Annotated[Trip, Tag("Trip")]
    | Annotated[Opening, Tag("Opening")]
    | Annotated[Separation, Tag("Separation")]
    | Annotated[WorstSteps, Tag("WorstSteps")]
    | Annotated[WorstTrips, Tag("WorstTrips")],
    Discriminator(_disturbance_kind),
]
