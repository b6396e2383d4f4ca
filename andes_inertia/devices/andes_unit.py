"""Any ANDES model with its controllers, or one generator's dyr records, as the unit of a technology.

One unit against a stiff bus at the site's voltage is an admittance, and n units are n times that. They are n
copies, and not one of n times the rating, since stock models do not scale every gain with ``Sn``. That linear
form lacks the modes between the copies, which are those of one unit against the stiff bus.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from .. import systems
from ..case import Case, Idx
from ..errors import InputError
from ..findings import Finding, listed
from ..grid.fault_network import source_admittance_pu
from ..grid.forming import FORMING_MODELS
from ..readers.dynamics import DynamicRecord, parameter_names
from ..readers.dynamics.table import MODELS
from ..response import modes
from ..response.grid_model import GridModel, Port
from ..response.sites import INERTIA, Channel, Hardware, Metered, RotorKind
from ..response.statespace import StateSpace
from ..study import Technology
from ..study.case_section import located
from ..study.planning import UnitRating
from ..study.section import Positive
from . import unit_rows
from .admittance import Admittance, admittances
from .exported import CURRENT_SOURCE_PU, PlacedUnits, StandardForm
from .protocol import DeviceKind, DeviceLimits, StudiedGrid
from .unit_rows import UnitRows

_NOMINAL_S = 10.0
"""A unit counts as this much M on its rating, in the budget and in the size of the search's steps."""
_MOST_ROWS = 50


class UnitKeys(Technology):
    """A technology whose unit is some ANDES rows. A subclass gives them by ``rows``."""

    def rows(self) -> Sequence[Mapping[str, Any]]:
        """One unit's rows, each with its ``model`` and its parameters.

        The first stands at the bus, at zero output. The others are its controllers, each linked to the last
        earlier row of the group that it names. ``unit_mva`` is the ``Sn`` of a row that states none.
        """
        raise NotImplementedError

    def linked_rows(self, like: Case, findings: list[Finding]) -> UnitRows:
        """The rows, checked and linked, for a case of that frequency and base."""
        return unit_rows.of_models(self.rows(), self.unit_mva, like)

    def standard_form(self) -> StandardForm | None:
        """One unit in PSS/E's library models, if it has a form there."""
        return None

    @property
    def rotor(self) -> RotorKind:
        models = set(self._model_names())
        if models.intersection(systems.models_of("SynGen")):
            return RotorKind.REAL
        return RotorKind.VIRTUAL if models.intersection(FORMING_MODELS) else RotorKind.NONE

    def unit(self, base_mva: float) -> UnitRating:
        return UnitRating(np.array([_NOMINAL_S * self.unit_mva / base_mva, 0.0]))

    def fault_admittance_pu(self, like: Case) -> complex:
        """What one unit adds during a fault; for a machine, the inverse of its subtransient impedance."""
        if self.rotor is not RotorKind.REAL:
            return super().fault_admittance_pu(like)
        if self.fault_current_pu:
            raise InputError(
                f"technologies: {self.name} is a machine, so it has no fault_current_pu; its reactance counts"
            )
        machines = (each for each in self.linked_rows(like, []) if each[0] in systems.models_of("SynGen"))
        return sum(source_admittance_pu(model, row, row["Vn"], like.base_mva) for model, row in machines)

    def _model_names(self) -> Iterable[str]:
        return (str(row.get("model")) for row in self.rows())


class AndesKeys(UnitKeys):
    """Any ANDES model with its controllers, or one generator's dyr records."""

    models: Annotated[list[dict[str, Any]], Field(min_length=1, max_length=_MOST_ROWS)] | None = None
    """One unit's rows, each with its ``model`` and parameters. The first stands at the bus, at zero output.
    The others are its controllers, each linked to the last earlier row of the group that it names."""
    dyr: Path | None = None
    """In place of ``models``, a file with one unit's records. Its bus number and id do not matter."""
    reactance_pu: Positive | None = None
    """With ``dyr``, the generator's ZX, which REGFMA1 and GENCLS read. By default, X″, or else 0.15."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.models is None) == (self.dyr is None):
            raise ValueError("a technology of the kind andes needs either models or dyr")
        if self.reactance_pu and self.dyr is None:
            raise ValueError("reactance_pu goes with dyr; a row of models has parameters of its own")
        return self

    def relative_to(self, folder: Path) -> Self:
        return self.model_copy(update={"dyr": located(self.dyr, folder)}) if self.dyr else self

    def rows(self) -> Sequence[Mapping[str, Any]]:
        return self.models or ()

    def linked_rows(self, like: Case, findings: list[Finding]) -> UnitRows:
        if not (records := self._records(findings)):
            return super().linked_rows(like, findings)
        return unit_rows.of_records(records, self.unit_mva, self._reactance_pu(records), like, findings)

    def standard_form(self) -> StandardForm | None:
        if not (records := self._records([])):
            return None
        values = {r.model: dict(zip(parameter_names(r.model), r.values, strict=False)) for r in records}
        source_pu = CURRENT_SOURCE_PU if self.rotor is RotorKind.NONE else self._reactance_pu(records)
        note = "its records are those that were studied, with no other bus or branch named"
        return StandardForm(values, source_pu, [note], self.rotor is RotorKind.REAL)

    def _model_names(self) -> Iterable[str]:
        return [*super()._model_names(), *(MODELS[record.model].model for record in self._records([]))]

    def _records(self, findings: list[Finding]) -> list[DynamicRecord]:
        return unit_rows.unit_records(self.dyr, findings) if self.dyr else []

    def _reactance_pu(self, records: Sequence[DynamicRecord]) -> float:
        return self.reactance_pu or unit_rows.source_reactance_pu(records)


@dataclass(frozen=True)
class UnitDesign:
    """What all sites of one technology share. It is known by the ``digest`` of its rows."""

    digest: str
    unit_gain: float
    inertia_s: float
    rows: UnitRows = field(compare=False, repr=False)
    settings: Case = field(compare=False, repr=False)
    standard_form: StandardForm | None = field(compare=False, repr=False)
    findings: list[Finding] = field(compare=False, repr=False)


@dataclass(frozen=True)
class AndesUnit(DeviceKind):
    """Copies of one unit of ANDES rows. A subclass needs only a ``kind``, a ``label`` and its ``keys``."""

    kind, label = "andes", "ANDES model"
    keys: ClassVar[type[Technology] | None] = AndesKeys
    is_held_to_rating = False

    design: UnitDesign
    has_every_state: bool = field(default=False, repr=False)
    _known: dict[float, Admittance] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def sites(cls, technology: UnitKeys, buses: Sequence[Idx], grid: StudiedGrid) -> list[Self]:
        told: list[Finding] = []
        rows, settings = (
            technology.linked_rows(grid.case, told),
            Case(grid.case.name, config=grid.case.config),
        )
        digest, gain = (
            hashlib.sha256(repr(rows).encode()).hexdigest(),
            technology.unit(settings.base_mva).gains[0],
        )
        voltages = {bus: [_voltage(each, bus) for each in grid.grid_models] or [1.0] for bus in buses}
        distinct = sorted({voltage for own in voltages.values() for voltage in own})
        known = dict(zip(distinct, admittances(rows, distinct, settings, technology.name), strict=True))
        rotor = known[distinct[0]].rotor
        inertia_s = rotor.inertia_s if rotor else 0.0
        design = UnitDesign(digest, float(gain), inertia_s, rows, settings, technology.standard_form(), told)
        named: dict[str, Any] = {"technology": technology.name, "rotor": technology.rotor}
        return [
            cls(bus, design, False, {each: known[each] for each in voltages[bus]}, **named) for bus in buses
        ]

    def hardware(self, grid_model: GridModel) -> Hardware:
        system, rotor, _ = self._admittance(grid_model)
        speed_scale = 1.0 if self.is_machine else 1 / (1000 * grid_model.frequency_hz)
        scales = [1 / self.design.unit_gain] * 2 + [speed_scale] * (rotor is not None)
        sensor = system.then(StateSpace.static(np.diag(scales)))
        return Hardware(
            (Port(self.bus, "P"), Port(self.bus, "Q")),
            sensor if self.has_every_state else sensor.without_idle_states()[0],
            StateSpace.identity(2),
            (Channel(INERTIA, 0, 0), Channel(INERTIA, 1, 1)),
            speed=2 if self.is_machine else None,
            virtual_speed=2 if rotor is not None and not self.is_machine else None,
        )

    @property
    def may_ring(self) -> bool:
        return True

    def with_every_state(self) -> Self:
        return replace(self, has_every_state=True, _known={})

    def inertia_and_damping(self, gains: np.ndarray) -> np.ndarray:
        """The inertia of its rotor, if it has one, and NaN. No one number stands for a model's damping."""
        return np.array([gains[0] / self.design.unit_gain * self.design.inertia_s, np.nan])

    def modes_between_units(self, grid_model: GridModel, gains: np.ndarray) -> np.ndarray:
        if self._count(gains) < 2 or self.bus in grid_model.dead_buses:
            return np.zeros(0, dtype=complex)
        return self._admittance(grid_model).eigenvalues

    def most_units(self, grid: StudiedGrid) -> float:
        return 1.0 if modes.growth_rate(self._modes_of_two(grid)) else np.inf

    @classmethod
    def findings(cls, sites: Sequence[Self], grid: StudiedGrid) -> Iterator[Finding]:
        name, limits = sites[0].technology, grid.study.limits
        yield from sites[0].design.findings
        between = {site.bus: site._modes_of_two(grid) for site in sites}
        every, subject = (
            np.concatenate(list(between.values())),
            f"two units of {name} at one bus swing against each other",
        )
        if growing := [bus for bus, own in between.items() if modes.growth_rate(own)]:
            message = (
                f"{subject}, and that grows at {modes.growth_rate(every):.3g} 1/s, so only one can run at "
                f"each of the buses {listed(growing)}"
            )
            yield Finding("warning", message, grave=True)
        elif (least := modes.least_damping_percent(every)) < (limits.damping_percent or 0.0):
            message = (
                f"{subject} with a damping of only {least:.3g} %. No disturbance of the grid excites that, "
                "and limits.damping_percent does not cover it"
            )
            yield Finding("warning", message)
        if limits.delay_margin_s:
            yield Finding("info", f"the delay margin does not cover {name}, whose lags are its model's own")

    def add_to(self, case: Case, gains: np.ndarray, limits: DeviceLimits) -> Metered:
        count = self._count(gains)
        first, *_ = [
            unit_rows.add_copy(case, self.design.rows, self.bus, self.technology) for _ in range(count)
        ]
        return Metered(*first[0], tuple(first), count)

    def exported(
        self, gains: np.ndarray, limits: DeviceLimits, units: int, mva: float, base_mva: float
    ) -> PlacedUnits | None:
        h_s, form = self.inertia_and_damping(gains)[0] * base_mva / mva / 2, self.design.standard_form
        return form and PlacedUnits(
            self.bus, self.kind, self.technology, units, float(mva), float(h_s), form=form
        )

    @classmethod
    def what_is_missing(cls) -> str | None:
        keys = cls.keys if isinstance(cls.keys, type) and issubclass(cls.keys, UnitKeys) else UnitKeys
        if keys.rows is UnitKeys.rows:
            return "keys: a subclass of extend.UnitKeys with a method rows"
        return super().what_is_missing()

    def _count(self, gains: np.ndarray) -> int:
        return round(float(gains[0]) / self.design.unit_gain)

    def _modes_of_two(self, grid: StudiedGrid) -> np.ndarray:
        two = np.array([2 * self.design.unit_gain, 0.0])
        return np.concatenate([self.modes_between_units(each, two) for each in grid.grid_models])

    def _admittance(self, grid_model: GridModel) -> Admittance:
        if (voltage := _voltage(grid_model, self.bus)) not in self._known:
            (self._known[voltage],) = admittances(
                self.design.rows, [voltage], self.design.settings, self.technology
            )
        return self._known[voltage]


def _voltage(grid_model: GridModel, bus: Idx) -> float:
    """The bus's voltage, rounded, so that two solutions of one power flow share an admittance."""
    return round(grid_model.voltages_pu[bus], 9)
