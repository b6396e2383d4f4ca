"""The tables of a planner's study, and the defaults of each preset."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from ..case import Case
from ..kinds import DEVICES, METRICS
from ..response.sites import RotorKind
from .disturbances import Tagged
from .section import BusName, NotNegative, Positive, Section, Word, as_word, not_a_flag

S = TypeVar("S", bound=Section)

Preset = Annotated[Literal["paper", "planning"], Word]
Name = Annotated[str, BeforeValidator(lambda value: str(not_a_flag(value)).strip()), Field(min_length=1)]
UnitCount = Annotated[int, BeforeValidator(not_a_flag), Field(ge=0, le=10_000)]

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "planning": {
        "disturbances": [{"worst_trips": 3}],
        "case": {"swing": "power", "motor_loads": False, "add_governors": "if_none"},
        "devices": {
            "kind": "grid_forming",
            "grid_forming": {"headroom_pu": 1.0},
            "converter": {"lag_s": 0.02, "delay_s": 0.02},
        },
        "limits": {"delay_margin_s": 0.02},
        "metrics": {"rocof_window_s": 0.5},
    },
}


class UnitRating(NamedTuple):
    """One unit's gains, M and K on the system base, and the power and energy to which it is held."""

    gains: np.ndarray
    power_mw: float = np.inf
    energy_mwh: float = np.inf

    def count(self, gains: np.ndarray) -> int:
        """The units that have these gains."""
        return round(float(gains @ self.gains / (self.gains @ self.gains)))


class Technology(Section):
    """Equipment that is bought in whole units. Each kind of device has a subclass with its own keys."""

    name: Name
    """What results and device tables call it."""
    kind: Annotated[str, Word]
    """The kind of device."""
    unit_mva: Positive
    """One unit's rating."""
    unit_cost: Positive
    """One unit's cost, in any currency."""
    site_cost: NotNegative = 0.0
    """The cost of opening a bus to this technology."""
    buses: Annotated[Literal["load", "all"], Word] | Annotated[list[BusName], Field(min_length=1)] | None = (
        None
    )
    """The candidates. By default, those of ``devices.buses``."""
    max_units: UnitCount | dict[BusName, UnitCount] | None = None
    """The most units at one bus. A bus that a table leaves out gets none."""

    built: dict[BusName, UnitCount] = {}
    """The units that stand already, by bus. They are free, fill the bus's cap, and have opened its site."""
    fault_current_pu: NotNegative = 0.0
    """What a converter adds to the fault level, on its rating, as a source behind the inverse of this."""

    def __new__(cls, **values: Any) -> Any:
        return super().__new__((cls is Technology and _keys_of_kind(values)) or cls)

    @model_validator(mode="wrap")
    @classmethod
    def _as_its_kind(cls, values: Any, validated: Callable[[Any], Any]) -> Any:
        if cls is not Technology or not isinstance(values, Mapping):
            return validated(values)
        if (keys := _keys_of_kind(values)) is None:
            known = ", ".join(repr(each.kind) for each in DEVICES if each.keys)
            raise ValueError(f"kind should be one of {known}, not {_stated_kind(values)!r}")
        return keys.model_validate(values)

    @model_validator(mode="after")
    def _built_fits_its_caps(self) -> Self:
        for bus, units in self.built.items():
            most = self.max_units.get(bus) if isinstance(self.max_units, Mapping) else self.max_units
            if most is not None and units > most:
                raise ValueError(f"built has {units} units at bus {bus}, where max_units allows {most}")
        return self

    @property
    def rotor(self) -> RotorKind:
        """Whether a unit turns a rotor, real or virtual."""
        return RotorKind.NONE

    def unit(self, base_mva: float) -> UnitRating:
        """One unit's gains and ratings."""
        raise NotImplementedError

    def fault_admittance_pu(self, like: Case) -> complex:
        """What one unit adds at its bus during a fault, on the system base of that case."""
        return -1j * self.fault_current_pu * self.unit_mva / like.base_mva

    def tuned(self, study: Any, frequency_hz: float) -> dict[str, float]:
        """Values for keys that were left out, and whose defaults depend on the study."""
        return {}

    def relative_to(self, folder: Path) -> Self:
        """A copy whose files are looked for from the study's folder."""
        return self


def _stated_kind(values: Mapping[str, Any]) -> Any:
    return next((as_word(value) for key, value in values.items() if as_word(key) == "kind"), None)


def _keys_of_kind(values: Mapping[str, Any]) -> type[Technology] | None:
    return getattr(DEVICES.get(_stated_kind(values)), "keys", None)


class Requirement(Section):
    """Limits for some areas and classes of disturbance. Its other keys are those of the metrics.

    An unknown area or tag is an error, and so is an area in which nothing is monitored. For an area without
    machines, add ``{ bus = ... }`` to ``metrics.monitor``.
    """

    model_config = ConfigDict(extra="allow")

    areas: Annotated[list[BusName], Field(min_length=1)] | None = None
    """The areas, by number or name, in which it holds. By default, everywhere."""
    tags: Annotated[list[Name], Field(min_length=1)] | None = None
    """The tags of the disturbances for which it holds. By default, for all."""

    units_out: Annotated[int, BeforeValidator(not_a_flag), Field(ge=0, le=1)] = 0
    """With 1, it also holds with any one placed unit, new or built, out of service beforehand."""

    @field_validator("areas", "tags", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return value if value is None or isinstance(value, list | tuple) else [value]

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        stated = self.model_extra or {}
        if not (metrics := self.metrics):
            *others, last = (each.key for each in _metrics())
            raise ValueError(f"give {', '.join(others)} or {last}, or it limits nothing")
        used = {key: value for each in metrics for key, value in each.model_dump(exclude_unset=True).items()}
        for key in (key for key, value in stated.items() if value is not None and key not in used):
            owners = " or a ".join(each.key for each in _metrics() if key in each.model_fields)
            raise ValueError(f"{key} belongs to a {owners}, and there is none")
        stated.update(used)
        return self

    @property
    def metrics(self) -> list[Any]:
        """Each metric that it limits, with that metric's keys."""
        stated = {key: value for key, value in (self.model_extra or {}).items() if value is not None}
        return [
            each.model_validate({key: stated[key] for key in each.model_fields if key in stated})
            for each in _metrics()
            if each.key in stated
        ]

    @classmethod
    def _keys(cls) -> Iterable[str]:
        return [*(key for each in _metrics() for key in each.model_fields), *cls.model_fields]

    def __getattr__(self, name: str) -> Any:
        """A metric's key that is left out is None."""
        if not name.startswith("_") and name in self._keys():
            return (self.model_extra or {}).get(name)
        return super().__getattr__(name)  # type: ignore[misc]


def _metrics() -> list[Any]:
    return [each for each in METRICS if each.is_requirement]


def preset_defaults(preset: str) -> dict[str, Any]:
    """The keys to which a preset gives other defaults, ready for ``with_defaults``."""
    defaults = dict(PRESETS[preset])
    if "disturbances" in defaults:
        defaults["disturbances"] = [Tagged.model_validate(each) for each in defaults["disturbances"]]
    return defaults


def with_defaults(section: S, defaults: dict[str, Any]) -> S:
    """A copy with other defaults. They stay unset, so that a result lists them and a file omits them."""
    changes = {
        key: with_defaults(getattr(section, key), value) if isinstance(value, dict) else value
        for key, value in defaults.items()
        if isinstance(value, dict) or key not in section.model_fields_set
    }
    changed = section.model_copy(update=changes)
    changed.model_fields_set.intersection_update(section.model_fields_set)
    return changed
