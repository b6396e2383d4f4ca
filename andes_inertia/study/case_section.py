"""The table ``case`` of a study, and a scenario's changes to it."""

import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ..readers import is_bundled
from .section import BusName, NotNegative, Number, Positive, Section, Word, as_word

LOAD_KINDS = ("power", "current", "impedance")
MOST_CONVERTERS = 5000
MOST_STAGES, LARGEST_TRIGGER_MHZ = 20, 10_000
ROUNDED_SHED = 1e-9
_ROUNDED_SHARES = 2e-3  # Three times 0.333 will do.


def _dependence(value: Any) -> Any:
    if isinstance(value, str) and (word := as_word(value).removeprefix("constant_")) in LOAD_KINDS:
        return word
    is_numbers = isinstance(value, list | tuple) and all(isinstance(each, Real) for each in value)
    if not is_numbers or len(value) != len(LOAD_KINDS):
        raise ValueError('should be "power", "current", "impedance", or three shares in that order')
    if min(value) < 0 or not abs(sum(value) - 1) <= _ROUNDED_SHARES:
        raise ValueError("the three shares should be 0 or more, and add up to 1")
    return value


Kind = Annotated[Literal["grid_following", "grid_forming"], Word]
Dependence = Annotated[Literal["power", "current", "impedance"] | list[Number], BeforeValidator(_dependence)]


class Governor(Section):
    """A TGOV1 on the machine's base, without valve limits."""

    R: Positive = 0.05
    """The droop, in pu."""
    T1: Positive = 0.5
    """The valve's lag, in s."""
    T2: NotNegative = 2.1
    """The turbine's lead, in s."""
    T3: Positive = 7.0
    """The turbine's lag, in s."""


class MotorLoads(Section):
    """The paper's motor at each load: a classical rotor behind a reactance, rated at its own power.

    It draws no reactive power at the operating point, and the power flow is unchanged. A composite load has
    motors of its own, and gets none.
    """

    share: Annotated[Number, Field(ge=0, le=1)] = 0.1
    """Of the load's active power. With 0 no motors are added, and switching that assumption adds the
    relief.
    """
    inertia_s: Positive = 1.5
    """M = 2H, on the motor's rating."""
    damping_pu: NotNegative = 2.5
    """Load relief, in % of the whole load for 1 % of the rotor's speed."""
    reactance_pu: Annotated[Number, Field(gt=0, lt=1)] = 0.1
    """On the motor's rating."""


class Loads(Section):
    """One model for every load. ``p`` and ``q`` are a word, or shares of power, current and impedance."""

    p: Dependence | None = None
    """How active power goes with voltage. By default as ANDES's ``PQ.config`` says, which is an impedance."""
    q: Dependence | None = None
    """The same for reactive power."""
    relief: Annotated[NotNegative, Field(le=100)] = 0.0
    """By how many % the active power of a load falls when the frequency of its bus falls by 1 %."""

    def shares(self, part: str) -> tuple[float, ...] | None:
        """The shares of constant power, current and impedance in ``"p"`` or ``"q"``, if they are stated."""
        stated = getattr(self, part)
        if isinstance(stated, str):
            return tuple(float(word == stated) for word in LOAD_KINDS)
        return stated and tuple(share / sum(stated) for share in stated)


class ConverterPlant(Section):
    """Machines that become a plant of the same rating and output, with voltage control."""

    bus: BusName
    """Where the machines stand."""
    unit: BusName | None = None
    """One machine's id. By default, every machine at the bus."""
    kind: Kind
    """A grid-following plant does not answer frequency. A grid-forming one has a 5 % droop up to Pmax."""


class SheddingStage(Section):
    """A stage of load shedding. Each load's relay reads its own bus, through ``metrics.bus_filter_s``."""

    trigger_mhz: Annotated[Positive, Field(le=LARGEST_TRIGGER_MHZ)]
    """The fall of frequency at which it picks up."""
    share: Annotated[Positive, Field(le=1)]
    """What each load sheds of what it was before the disturbance, P and Q alike. A load step is not shed."""
    delay_s: Annotated[NotNegative, Field(le=3600)] = 0.0
    """The time from then until the load goes. A frequency that comes back sooner resets the relay."""
    areas: Annotated[list[BusName], Field(min_length=1)] | None = None
    """The areas, by number or name, whose loads it sheds. By default, all."""

    @field_validator("areas", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return value if value is None or isinstance(value, list | tuple) else [value]


class CaseSection(Section):
    """The files of the grid, and what is assumed of it. The case's own timed events are left out.

    A warning says if only the added governors and motors make the case stable.
    """

    file: Path | None = None
    """The network, or the name of a bundled case. ``system.Placement`` uses its system instead."""
    dyr: Path | None = None
    """PSS/E's dynamic data."""
    machines: Path | None = None
    """A machine table, for the generators that have no dyr record."""
    typical_dynamics: bool = False
    """Whether the generators that have no other data get typical machines."""
    frequency_hz: Positive | None = None
    """The nominal frequency, where the file states none or a wrong one."""
    strict: bool = False
    """Whether every warning about the case is an error."""
    swing: Annotated[Literal["torque", "power"], Word] = "torque"
    """The swing equation of every machine: ANDES's, in torque, or PSS/E's, in power."""
    replace_generators: list[BusName] = []
    """Buses whose generators become constant P and Q, at their solved output."""
    governor: Governor | Literal[False] = Governor()
    """What a machine without a governor gets, unless its output and its greatest output are both 0."""
    add_governors: Annotated[Literal["where_missing", "if_none"], Word] = "where_missing"
    """``"if_none"`` adds governors only to a case that has none at all."""
    motor_loads: MotorLoads | Literal[False] = MotorLoads()
    """The motor that each load gets."""
    loads: Loads | None = None
    """Replaces the model of every load. Without it, or with false, each keeps what the case gives it."""
    converters: Annotated[list[ConverterPlant], Field(max_length=MOST_CONVERTERS)] = []
    """The machines that become converter plants. A scenario's list takes the place of the case's."""

    load_shedding: Annotated[list[SheddingStage], Field(max_length=MOST_STAGES)] | None = None
    """Up to 20 stages, in place of the case's own, such as those of LDSH and LDS3 records. An empty list, or
    false, sheds nothing. A scenario's list takes the place of the case's.
    """

    @field_validator("load_shedding", mode="before")
    @classmethod
    def _false_means_no_stages(cls, value: Any) -> Any:
        return [] if value is False else value

    @field_validator("load_shedding")
    @classmethod
    def _sheds_no_more_than_all(cls, stages: list[SheddingStage] | None) -> Any:
        if (total := sum(each.share for each in stages or () if not each.areas)) > 1 + ROUNDED_SHED:
            raise ValueError(f"the stages shed {100 * total:.4g} % of the load, which is more than all of it")
        return stages

    @field_validator("loads", mode="before")
    @classmethod
    def _false_means_none(cls, value: Any) -> Any:
        return None if value is False else value

    @field_validator("governor", "motor_loads", mode="before")
    @classmethod
    def _true_means_default(cls, value: Any) -> Any:
        return {} if value is True else value

    def relative_to(self, folder: Path) -> Self:
        paths = {name: getattr(self, name) for name in ("file", "dyr", "machines")}
        return self.model_copy(update={name: located(path, folder) for name, path in paths.items() if path})


class ScenarioSection(CaseSection):
    """An operating point: a name, and the keys of ``case`` in which it differs.

    An entry with only a name stands for ``case``. All must share the system base and the frequency.
    """

    name: Annotated[str, BeforeValidator(str)] | None = None
    """What results call it. By default ``scenario 1``, and so on."""

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping) and isinstance(values.get("case"), Mapping):
            values = {**{key: value for key, value in values.items() if key != "case"}, **values["case"]}
        return super()._match_keys(values)  # type: ignore[operator]

    def over(self, base: CaseSection) -> CaseSection:
        changes = {name: getattr(self, name) for name in self.model_fields_set - {"name"}}
        for name in ("governor", "motor_loads", "loads"):
            if changes.get(name) and getattr(base, name):
                changes[name] = getattr(base, name).model_copy(
                    update=changes[name].model_dump(exclude_unset=True)
                )
        return base.model_copy(update=changes)


def located(path: Path, folder: Path) -> Path:
    """The file that a study in this folder means."""
    candidate = Path(os.path.normpath(folder / Path(str(path).replace("\\", "/")).expanduser()))
    return path if not candidate.is_file() and is_bundled(str(path)) else candidate
