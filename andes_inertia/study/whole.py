"""A whole study: reading it from a file, varying it, and listing its defaults."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    PrivateAttr,
    SerializeAsAny,
    field_validator,
    model_validator,
)

from ..case import Case
from ..errors import InputError
from ..files.text import read_text
from ..findings import Finding
from ..names import repeated
from ..readers import bundled_folder, is_bundled
from .buses import CaseNames
from .case_section import CaseSection, ScenarioSection
from .disturbances import Tagged
from .hours_section import HoursSection
from .keys import path_of, with_value
from .planning import Preset, Requirement, Technology, preset_defaults, with_defaults
from .section import Section
from .tables import (
    Devices,
    Limits,
    Metrics,
    Objective,
    Optimiser,
    ValidationSection,
)
from .toml import parsed_toml

MOST_DISTURBANCES, MOST_SCENARIOS = 5000, 500


@dataclass(frozen=True)
class _Reading:
    """What was found in reading a study, which takes no part in comparisons.

    Two studies with the same keys are equal, however their files were saved.
    """

    findings: list[Finding] = field(default_factory=list, compare=False)
    names: CaseNames | None = field(default=None, compare=False, repr=False)


class Study(Section):
    """What to place, against which disturbances, and within which limits. It cannot be altered.

    ``Study(**keys)`` takes the keys of a study file, with dicts for its tables. Everything but the case has a
    default. An unknown key or a wrong value raises ``InputError``.
    """

    preset: Preset = "paper"
    """Whose defaults apply: those of the paper's study or the planner's. A stated key prevails."""
    disturbances: Annotated[
        list[SerializeAsAny[Tagged]], Field(min_length=1, max_length=MOST_DISTURBANCES)
    ] = Field(default_factory=lambda: [Tagged.model_validate({"worst_steps": 3})])
    """What the grid must withstand. By default a load step at every load bus."""
    case: CaseSection = CaseSection()
    """The grid, and what is assumed of it."""
    scenarios: Annotated[list[ScenarioSection], Field(max_length=MOST_SCENARIOS)] = []
    """Operating points in all of which one plan must hold. With any, ``case`` itself is not studied."""
    hours: HoursSection | None = None
    """Tables of hourly dispatches, in all of which one plan must hold. They do not go with ``scenarios``."""
    devices: Devices = Devices()
    """The candidate buses, the budget, and the design of devices that have no technology."""
    technologies: Annotated[list[SerializeAsAny[Technology]], Field(max_length=20)] = []
    """The kinds of unit that may be bought. They take the place of ``devices.kind``."""
    requirements: Annotated[list[Requirement], Field(max_length=100)] = []
    """Limits by area and class of disturbance. They hold beside ``limits``."""
    objective: Objective = Objective()
    """What is minimised."""
    limits: Limits = Limits()
    """What must hold everywhere, in every disturbance."""
    metrics: Metrics = Metrics()
    """Which frequencies are monitored, and how."""
    optimiser: Optimiser = Optimiser()
    """The effort of the search."""
    validation: ValidationSection = ValidationSection()
    """The nonlinear simulation."""
    what_ifs: bool = True
    """Whether to work out the alternatives, savings, next best sites and switched assumptions."""
    _reading: _Reading = PrivateAttr(default_factory=_Reading)

    @property
    def findings(self) -> list[Finding]:
        """What had to be guessed in reading the file."""
        return self._reading.findings

    @field_validator("scenarios", mode="before")
    @classmethod
    def _many_are_hours(cls, given: Any) -> Any:
        if isinstance(given, list | tuple) and len(given) > MOST_SCENARIOS:
            raise ValueError(
                f"has {len(given):,} entries; the limit is {MOST_SCENARIOS:,}. "
                "For more dispatches of one grid, give tables in [hours]"
            )
        return given

    @model_validator(mode="after")
    def _scenarios_differ_in_name(self) -> Self:
        if (name := repeated(self._scenario_names())) is not None:
            raise ValueError(f"two scenarios have the same name, {name!r}")
        return self

    @model_validator(mode="after")
    def _takes_its_presets_defaults(self) -> Self:
        vars(self).update(vars(with_defaults(self, preset_defaults(self.preset))))
        windows = [self.metrics.rocof_window_s, *(each.window_s or 0.0 for each in self.requirements)]
        place = windows.index(max(windows))
        if windows[place] >= self.metrics.horizon_s:
            key = f"requirements[{place}].window_s" if place else "metrics.rocof_window_s"
            raise ValueError(f"{key} should be shorter than metrics.horizon_s")
        return self

    @model_validator(mode="after")
    def _hours_stand_alone(self) -> Self:
        if self.hours and self.scenarios:
            raise ValueError("give only one of hours and scenarios: each hour is an operating point of case")
        if self.hours and self.devices.gains == "scheduled":
            raise ValueError(
                'devices.gains = "scheduled" does not go with hours, which share one set of gains'
            )
        return self

    @model_validator(mode="after")
    def _technologies_stand_alone(self) -> Self:
        names = [technology.name for technology in self.technologies]
        if (name := repeated(names)) is not None:
            raise ValueError(f"technologies: two have the same name, {name!r}")
        if not names and (places := [n for n, each in enumerate(self.requirements, 1) if each.units_out]):
            raise ValueError(
                f"requirements[{places[0]}].units_out needs technologies: free gains come in no units"
            )
        devices = self.devices
        clashes = {
            "hvdc": devices.hvdc,
            "gains": devices.gains == "scheduled",
            "min_capacity_s": devices.min_capacity_s,
            "min_capacity_mw": devices.min_capacity_mw,
        }
        if names and (key := next((key for key, value in clashes.items() if value), None)):
            raise ValueError(
                f"devices.{key} does not go with technologies, whose units fix the gains and sizes"
            )
        return self

    @classmethod
    def of(cls, given: "GivenStudy") -> "Study":
        """A study from any form in which one may be given.

        Args:
            given: A ``Study``, a dict of its keys, or what :meth:`from_file` takes.
        """
        if isinstance(given, Study):
            return given
        return cls(**given) if isinstance(given, Mapping) else cls.from_file(given)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Study":
        """Read a study file. The paths in it are relative to its folder.

        Args:
            path: A TOML file, or the name of a bundled case, such as ``"au14"``, for the paper's study on it.
        """
        if not Path(path).is_file() and is_bundled(str(path)):
            return cls.from_file(bundled_folder() / "studies" / "au14-rocof.toml").changed(
                {"case.file": path}
            )
        findings: list[Finding] = []
        try:
            study = cls(**parsed_toml(read_text(path, findings, "warning"), path))
        except InputError as error:
            raise InputError(str(error) if Path(path).name in str(error) else f"{path}: {error}") from None
        folder, study._reading = Path(path).absolute().parent, _Reading(findings)
        changes: dict[str, Any] = {"case": study.case.relative_to(folder)}
        if study.technologies:
            changes["technologies"] = [each.relative_to(folder) for each in study.technologies]
        if study.scenarios:
            changes["scenarios"] = [scenario.relative_to(folder) for scenario in study.scenarios]
        if study.hours:
            changes["hours"] = study.hours.relative_to(folder)
        return study.model_copy(update=changes)

    def changed(self, changes: Mapping[str, Any]) -> "Study":
        """A copy with other values.

        Args:
            changes: The new values by dotted key, such as ``{"devices.budget_s": 300}``. A list's entries
                count from 1, as in ``"requirements[1].nadir_mhz"`` or ``"requirements.1.nadir_mhz"``, and a
                technology or a scenario is also known by its name.
        """
        values, whole = self.model_dump(exclude_unset=True), self.model_dump()
        for key, value in changes.items():
            path = path_of(key, whole)
            values, whole = (with_value(path, value, each, whole) for each in (values, whole))
        study = Study(**values)
        study._reading = self._reading
        return study if self._reading.names is None else self._reading.names.respelled(study)

    def for_cases(self, cases: Iterable[Case]) -> "Study":
        """This study with its buses spelled as in the cases, also after it is changed.

        Args:
            cases: Those of its operating points.
        """
        names = CaseNames(cases)
        if (study := names.respelled(self)) is self:
            return self
        Study(**study.model_dump(exclude_unset=True))  # Two ends of a link may now be one bus.
        study._reading = _Reading(self.findings, names)
        return study

    def with_what_ifs(self, wanted: bool | None) -> "Study":
        """This study, with a flag in the place of its key ``what_ifs``.

        Args:
            wanted: Whether to work out the what-ifs. None leaves that to the study.
        """
        return self if wanted is None else self.changed({"what_ifs": wanted})

    def operating_points(self) -> dict[str, CaseSection]:
        """The case section of each scenario by name; without scenarios there is one, with an empty name."""
        named = zip(self._scenario_names(), self.scenarios, strict=True)
        return {name: scenario.over(self.case) for name, scenario in named} or {"": self.case}

    def _scenario_names(self) -> list[str]:
        return [each.name or f"scenario {number}" for number, each in enumerate(self.scenarios, start=1)]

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
