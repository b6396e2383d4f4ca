"""The validated study: what to place, against which disturbances, and within which limits."""

import difflib
import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    field_validator,
    model_validator,
)

from .errors import InputError
from .readers import bundled_folder, is_bundled
from .readers.text import read_text
from .response.peaks import Timing


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _bus(value: Any) -> Any:
    """TOML's keys are text, and NumPy's integers are not Python's, but bus 5 is bus 5."""
    value = _not_a_flag(value.item() if hasattr(value, "item") else value)
    if isinstance(value, str) and value.strip().lstrip("-").isdecimal():
        return int(value)
    return value


def _word(value: Any) -> Any:
    return value.strip().lower().replace("-", "_") if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=1)]
BusName = Annotated[int | str, BeforeValidator(_bus)]
Word = BeforeValidator(_word)
Kind = Annotated[Literal["grid_following", "grid_forming"], Word]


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
        known = {name.lower(): name for name in cls.model_fields}
        matched = {}
        for key, value in values.items():
            name = known.get(str(key).strip().lower())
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

    def _at_most_one(self, *names: str) -> None:
        if sum(getattr(self, name) is not None for name in names) > 1:
            raise ValueError(f"give only one of {' and '.join(names)}")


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


class Governor(Section):
    """TGOV1 on the machine's base."""

    R: Positive = 0.05
    T1: Positive = 0.5
    T2: NotNegative = 2.1
    T3: Positive = 7.0


class MotorLoads(Section):
    share: Annotated[Number, Field(ge=0, le=1)] = 0.1
    inertia_s: Positive = 1.5
    damping_pu: NotNegative = 2.5
    reactance_pu: Annotated[Number, Field(gt=0, lt=1)] = 0.1


class CaseSection(Section):
    file: Path | None = None
    dyr: Path | None = None
    machines: Path | None = None
    typical_dynamics: bool = False
    frequency_hz: Positive | None = None
    strict: bool = False
    replace_generators: list[BusName] = []
    governor: Governor | Literal[False] = Governor()
    motor_loads: MotorLoads | Literal[False] = MotorLoads()

    @field_validator("governor", "motor_loads", mode="before")
    @classmethod
    def _true_means_default(cls, value: Any) -> Any:
        return {} if value is True else value

    def relative_to(self, folder: Path) -> Self:
        paths = {name: getattr(self, name) for name in ("file", "dyr", "machines")}
        return self.model_copy(update={name: _locate(path, folder) for name, path in paths.items() if path})


class Scenario(CaseSection):
    """An operating point: a name, and the keys of ``case`` in which it differs."""

    name: Annotated[str, BeforeValidator(str)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping) and isinstance(values.get("case"), Mapping):
            values = {**{key: value for key, value in values.items() if key != "case"}, **values["case"]}
        return super()._match_keys(values)  # type: ignore[operator]

    def over(self, base: CaseSection) -> CaseSection:
        changes = {name: getattr(self, name) for name in self.model_fields_set - {"name"}}
        for name in ("governor", "motor_loads"):
            if changes.get(name) and getattr(base, name):
                changes[name] = getattr(base, name).model_copy(
                    update=changes[name].model_dump(exclude_unset=True)
                )
        return base.model_copy(update=changes)


class Converter(Section):
    """``power_limit`` defaults to true where the study gives devices a rating in MW."""

    lag_s: NotNegative = 0.0
    deadband_mhz: NotNegative = 0.0
    energy_mwh: Positive | None = None
    power_limit: bool | None = None


class GridFormingDesign(Section):
    inertia_s: Positive = 8.0
    reactance_pu: Positive = 0.15
    damping_ratio: Positive = 0.7


class Link(Section):
    """An HVDC link that may emulate inertia. Its losses are ``resistance_pu`` times the flow squared."""

    from_bus: BusName
    to_bus: BusName
    capacity_s: NotNegative | None = None
    cost: NotNegative = 1.0
    resistance_pu: NotNegative = 0.0
    flow_mw: Number = 0.0

    @model_validator(mode="after")
    def _has_two_ends(self) -> Self:
        if self.from_bus == self.to_bus:
            raise ValueError("a link needs two different buses")
        return self


class Devices(Section):
    buses: Annotated[Literal["load", "all"], Word] | list[BusName] = "load"
    kind: Kind | Annotated[list[Kind], Field(min_length=1)] = "grid_following"
    t1_s: Positive = 0.05
    t2_s: Positive = 0.02
    h: Positive = 1.0
    norm: Annotated[Literal["box", "ellipse", "diamond"], Word] = "box"
    budget_s: NotNegative | None = None
    budget_mw: NotNegative | None = None
    capacity_s: NotNegative | dict[BusName, NotNegative] | None = None
    capacity_mw: NotNegative | dict[BusName, NotNegative] | None = None
    design_rocof_mhz_s: Positive | None = None
    cost: NotNegative | dict[BusName, NotNegative] = 1.0
    max_sites: Count | None = None
    min_capacity_s: NotNegative | None = None
    min_capacity_mw: NotNegative | None = None
    gains: Annotated[Literal["common", "scheduled"], Word] = "common"
    converter: Converter = Converter()
    grid_forming: GridFormingDesign = GridFormingDesign()
    hvdc: list[Link] = []

    @model_validator(mode="after")
    def _one_unit_each(self) -> Self:
        for name in ("budget", "capacity", "min_capacity"):
            self._at_most_one(f"{name}_s", f"{name}_mw")
        return self


class Objective(Section):
    damping: NotNegative = 0.0
    rocof: NotNegative = 0.0
    overshoot: NotNegative = 0.0
    mean_damping: NotNegative = 0.0
    mean_rocof: NotNegative = 0.0
    mean_overshoot: NotNegative = 0.0
    capacity: NotNegative = 0.0


class Limits(Section):
    damping_percent: Annotated[Number, Field(ge=0, lt=100)] | None = None
    rocof_mhz_s: Positive | None = None
    overshoot_mhz: Positive | None = None
    device_power_mw: Positive | None = None


class BusMonitor(Section):
    """The frequency of a bus, as a PLL measures it."""

    bus: BusName


class Metrics(Section):
    """``monitor`` holds "all", "coi", a machine's bus or name, or ``{ bus = ... }``."""

    monitor: Annotated[list[BusName | BusMonitor], Field(min_length=1)] = ["all"]
    horizon_s: Annotated[Positive, Field(le=600)] = 30.0
    rocof_window_s: NotNegative = 0.0
    bus_filter_s: Positive = 0.1

    @field_validator("monitor", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else [value]

    @property
    def timing(self) -> Timing:
        return Timing(self.horizon_s, self.rocof_window_s)

    @model_validator(mode="after")
    def _window_fits(self) -> Self:
        if self.rocof_window_s >= self.horizon_s:
            raise ValueError("rocof_window_s should be shorter than horizon_s")
        return self


class Optimiser(Section):
    max_iterations: Count = 100
    improvement_tolerance: Positive = 1e-5
    step_tolerance: Positive = 1e-5
    starts: Count = 1
    seed: Annotated[int, Field(ge=0)] = 0
    method: Annotated[Literal["auto", "dense", "reduced"], Word] = "auto"


class ValidationSection(Section):
    """``rounds`` bounds how often the limits are corrected and the placement solved again."""

    rounds: Annotated[int, BeforeValidator(_not_a_flag), Field(ge=0)] = 4
    step_s: Annotated[Number, Field(ge=1e-4, le=0.1)] = 0.02


class Study(Section):
    """Everything but the case has a default. ``docs/study.md`` describes each key."""

    disturbances: Annotated[list[Disturbance], Field(min_length=1)] = [WorstSteps(worst_steps=3)]
    case: CaseSection = CaseSection()
    scenarios: list[Scenario] = []
    devices: Devices = Devices()
    objective: Objective = Objective()
    limits: Limits = Limits()
    metrics: Metrics = Metrics()
    optimiser: Optimiser = Optimiser()
    validation: ValidationSection = ValidationSection()

    @model_validator(mode="after")
    def _scenarios_differ_in_name(self) -> Self:
        if len(self.operating_points()) < len(self.scenarios):
            raise ValueError("two scenarios have the same name")
        return self

    @classmethod
    def of(cls, given: "GivenStudy") -> "Study":
        if isinstance(given, Study):
            return given
        return cls(**given) if isinstance(given, Mapping) else cls.from_file(given)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Study":
        """Read a study file, or the RoCoF study of a bundled case such as ``"au14"``."""
        if not Path(path).is_file() and is_bundled(str(path)):
            return cls.from_file(bundled_folder() / "studies" / "au14-rocof.toml").changed(
                {"case.file": path}
            )
        try:
            study = cls(**tomllib.loads(read_text(path)))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path} is not valid TOML: {error}") from None
        except InputError as error:
            raise InputError(str(error) if Path(path).name in str(error) else f"{path}: {error}") from None
        folder = Path(path).absolute().parent
        changes: dict[str, Any] = {"case": study.case.relative_to(folder)}
        if study.scenarios:
            changes["scenarios"] = [scenario.relative_to(folder) for scenario in study.scenarios]
        return study.model_copy(update=changes)

    def changed(self, changes: Mapping[str, Any]) -> "Study":
        """A copy with other values for dotted keys, such as ``{"devices.budget_s": 300}``."""
        values = self.model_dump(exclude_unset=True)
        for key, value in changes.items():
            *sections, name = key.split(".")
            table = values
            for section in sections:
                table[section] = table.get(section) or {}
                table = table[section]
            table[name] = value
        return Study(**values)

    def operating_points(self) -> dict[str, CaseSection]:
        """The case section of each scenario by name; without scenarios there is one, with an empty name."""
        numbered = enumerate(self.scenarios, start=1)
        return {s.name or f"scenario {number}": s.over(self.case) for number, s in numbered} or {
            "": self.case
        }

    def defaults_used(self) -> dict[str, Any]:
        """The dotted keys that were left out and have a value all the same."""
        return {key: value for key, value in _unset(self, "") if value not in (None, [])}


GivenStudy = Study | Mapping[str, Any] | str | os.PathLike[str]


def _unset(section: Section, prefix: str) -> Iterator[tuple[str, Any]]:
    values = section.model_dump(mode="json", exclude_none=True)
    for name, value in section:
        if isinstance(value, Section):
            yield from _unset(value, f"{prefix}{name}.")
        elif name not in section.model_fields_set:
            yield prefix + name, values.get(name)


def _locate(path: Path, folder: Path) -> Path:
    candidate = Path(os.path.normpath(folder / Path(str(path).replace("\\", "/")).expanduser()))
    return path if not candidate.is_file() and is_bundled(str(path)) else candidate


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
        if not isinstance(item["input"], Mapping):
            message += f" (got {item['input']!r})"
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
