"""What every part of a result is made of."""

import math
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict

Bus = int | str
Figure = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]
"""NaN where it was not computed, which ``result.json`` has as null."""


class Record(BaseModel):
    """A part of a result, whose values can be read as attributes or by key."""

    model_config = ConfigDict(frozen=True)

    def __getitem__(self, key: str) -> Any:
        if key not in type(self).model_fields:
            raise KeyError(key)
        return getattr(self, key)
