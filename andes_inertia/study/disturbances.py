"""An entry of a study's ``disturbances``. Its keys say which of the kinds in ``contingencies`` it is."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import StringConstraints, model_validator

from ..kinds import DISTURBANCES
from .section import Section, as_word


class Tagged(Section):
    """What every kind of disturbance has."""

    tag: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)] | None = None
    """The class of disturbance, by which a requirement may pick it."""

    @model_validator(mode="wrap")
    @classmethod
    def _as_its_kind(cls, values: Any, validated: Callable[[Any], Any]) -> Any:
        """The last kind that was registered and whose key is there; or else the first, to tell what lacks."""
        if cls is not Tagged or not isinstance(values, Mapping):
            return validated(values)
        keys, kinds = {as_word(str(key)) for key in values}, list(DISTURBANCES)
        return next((each for each in reversed(kinds) if each.key in keys), kinds[0]).model_validate(values)
