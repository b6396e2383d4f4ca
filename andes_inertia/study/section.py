"""What every table of a study shares: the types of its values, and its messages about mistakes."""

import difflib
import re
import reprlib
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from ..errors import InputError
from ..names import as_read


def not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _bus(value: Any) -> Any:
    """A bus's name in one spelling.

    TOML's keys are text, and NumPy's integers are not Python's, but bus 5 is bus 5. Bus 05 may not be.
    """
    value = not_a_flag(value.item() if hasattr(value, "item") else value)
    if isinstance(value, str) and re.fullmatch(r"0|-?[1-9][0-9]{0,29}", value := value.strip()):
        return int(value)
    return value


def as_word(value: Any) -> Any:
    return re.sub("[- ]", "_", as_read(value)) if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(not_a_flag), Field(ge=1)]
BusName = Annotated[int | str, BeforeValidator(_bus)]
Word = BeforeValidator(as_word)


class Section(BaseModel):
    """A table of a study file. Keys may be in any letter case; an unknown one is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(_explain(error)) from None

    # Tells pydantic to build nested sections without `__init__`, so that errors keep their whole path.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        known = {name.lower(): name for name in cls._keys()}
        matched = {}
        for key, value in values.items():
            name = known.get(as_word(str(key)))
            if name is None:
                close = difflib.get_close_matches(str(key).lower(), known, n=1)
                hint = (
                    f"did you mean '{known[close[0]]}'?" if close else f"known: {', '.join(known.values())}"
                )
                raise ValueError(f"unknown key '{key}'; {hint}")
            if name in matched:
                raise ValueError(f"the key '{name}' is given twice")
            matched[name] = value
        return matched

    @classmethod
    def _keys(cls) -> Iterable[str]:
        return cls.model_fields

    def _at_most_one(self, *names: str) -> None:
        if sum(getattr(self, name) is not None for name in names) > 1:
            raise ValueError(f"give only one of {' and '.join(names)}")


def _explain(error: ValidationError) -> str:
    """One line for each key at fault. Of the alternatives of a union, the one that got furthest speaks."""
    fields = {name for section in _sections(Section) for name in section.model_fields}
    problems: dict[str, tuple[bool, str]] = {}
    for item in error.errors():
        parts = [part for part in item["loc"] if isinstance(part, int) or part in fields]
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")
        message = (
            item["msg"]
            .removeprefix("Value error, ")
            .removeprefix("Input ")
            .replace("Field required", "missing")
        )
        if item["type"] == "too_long":
            message = f"has {len(item['input']):,} entries; the limit is {item['ctx']['max_length']:,}"
        elif not isinstance(item["input"], Mapping):
            message += f" (got {reprlib.repr(item['input'])})"
        specific = not item["type"].endswith("_type") and item["type"] != "literal_error"
        if key not in problems or (specific and not problems[key][0]):
            problems[key] = specific, message
    return "; ".join(
        f"{key}: {message}" if key else message
        for key, (specific, message) in problems.items()
        if specific or not any(other != key and other.startswith(key) for other in problems)
    )


def _sections(parent: type[Section]) -> list[type[Section]]:
    return [parent, *(section for child in parent.__subclasses__() for section in _sections(child))]
