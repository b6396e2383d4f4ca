"""The table ``hours`` of a study, whose tables are files or pandas frames."""

import hashlib
import os
import re
from pathlib import Path
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator

from .case_section import located
from .section import Section, not_a_flag

_TABLES = ("generation", "commitment", "load", "units")
_DESCRIPTION = re.compile(r"<frame of \d+ x \d+, [0-9a-f]{32}>")


class GivenFrame:
    """A copy of a pandas frame, known by a short description that changes with any cell.

    JSON keeps only the description, so one that was read from there has no ``frame``.
    """

    def __init__(self, description: str, frame: pd.DataFrame | None = None) -> None:
        self.description, self.frame = description, frame

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "GivenFrame":
        zones = [level.dtype for level in getattr(frame.index, "levels", [frame.index])]
        labels = (list(frame.columns), list(frame.index.names), list(frame.dtypes), zones)
        digest = hashlib.sha256(repr(labels).encode())
        try:
            digest.update(pd.util.hash_pandas_object(frame).to_numpy().tobytes())
        except TypeError:
            raise ValueError("the frame's cells should be numbers, dates or text") from None
        return cls(f"<frame of {len(frame)} x {frame.shape[1]}, {digest.hexdigest()[:32]}>", frame.copy())

    def __repr__(self) -> str:
        return self.description

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GivenFrame) and self.description == other.description

    def __hash__(self) -> int:
        return hash(self.description)


def _table(value: Any) -> Path | GivenFrame:
    if isinstance(value, GivenFrame):
        return value
    if isinstance(value, pd.Series):
        return GivenFrame.of(value.to_frame("total" if value.name is None else value.name))
    if isinstance(value, pd.DataFrame):
        return GivenFrame.of(value)
    if isinstance(value, str) and _DESCRIPTION.fullmatch(value):
        return GivenFrame(value)
    if isinstance(value, str | os.PathLike):
        return Path(value)
    raise ValueError("should be the name of a file, or a pandas frame")


GivenTable = Annotated[
    Path | GivenFrame,
    PlainValidator(_table),
    PlainSerializer(lambda table, info: str(table) if info.mode_is_json() else table, return_type=Any),
]


class HoursSection(Section):
    """Hourly dispatches of ``case``, in all of which one plan must hold.

    A table is a CSV, xlsx or parquet file, or in Python a pandas frame. It has a row for each hour, or is in
    the long form of hour, name and value.
    """

    model_config = ConfigDict(arbitrary_types_allowed=True)

    generation: GivenTable
    """A column of MW for each unit. A unit with no column stays as the case has it."""
    commitment: GivenTable | None = None
    """The same with 0 or 1. Without it, a unit is on if its output is not 0."""
    load: GivenTable | None = None
    """MW by area, by bus, by load or in all. Loads keep their shares and power factors. It may have more
    hours than ``generation``. Without it, all loads rise and fall with the generation, and a warning says so.
    """
    units: GivenTable | None = None
    """A table of ``name``, ``bus`` and ``id``. Without it, columns name the case's units."""
    may_miss: Annotated[int, BeforeValidator(not_a_flag), Field(ge=0)] = 0
    """How many hours may miss the requirements. They are listed."""

    def relative_to(self, folder: Path) -> Self:
        paths = {key: path for key in _TABLES if isinstance(path := getattr(self, key), Path)}
        return self.model_copy(update={key: located(path, folder) for key, path in paths.items()})
