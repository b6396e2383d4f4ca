"""An hour as a scenario, and the one in which every unit runs, against which the study is checked.

What the study says of a unit holds in the hours in which that unit runs. Load steps keep the size that they
have in the case itself.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..case import Case
from ..contingencies.protocol import ContingencyList, Disturbance
from ..errors import InputError
from ..findings import refuse_warnings
from ..grid import generators, infeeds
from ..grid.events import Event
from ..grid.idle import drop_idle_devices
from ..grid.monitors import add_monitors
from ..grid.resting import resting
from ..readers.dynamics.settle import is_settled, settle_start
from ..scenarios.scenario import Batch, Scenario, StudiedCase, with_events, with_grid_models
from ..study import CaseSection, ConverterPlant, Study
from .dispatches import Dispatches, case_at
from .network import HourlyNetwork
from .power_flow import Dispatch, OperatingPoint

_TRICKLE_PU = 1e-6  # Enough for a unit to count as having output.


@dataclass(frozen=True)
class HourlyCases:
    """All that it takes to make a scenario of an operating point. It goes with each task.

    ``whole`` is the fleet at the case's own dispatch, with every other unit on and idle. Its events are the
    contingencies of all hours.
    """

    study: Study
    section: CaseSection
    case: Case
    network: HourlyNetwork
    may_be_held: bool
    whole: Scenario

    @classmethod
    def of(
        cls, study: Study, section: CaseSection, dispatches: Dispatches, may_be_held: bool
    ) -> "HourlyCases":
        case, network = dispatches.fleet.case, dispatches.network
        if section.strict:
            refuse_warnings([*case.findings, *dispatches.fleet.schedule.findings, *dispatches.findings()])
        if all(isinstance(each, str) for each in dispatches.points):
            raise InputError(
                f"hours: no hour has an operating point. In {dispatches.names[0]}, {dispatches.points[0]}"
            )
        original = case_at(case, network, _with_every_unit(dispatches))
        drop_idle_devices(original)
        settle_start(original)
        whole = with_intact_grid(with_events(study, ("", section, original), may_be_held))
        return cls(study.model_copy(update={"hours": None}), section, case, network, may_be_held, whole)

    @cached_property
    def events(self) -> list[Event]:
        return list(self.whole.tags)

    def scenario(self, name: str, point: OperatingPoint, is_linearised: bool = False) -> Scenario:
        """The hour as a scenario. Raises ``InputError`` if it cannot start at rest, or has no contingency."""
        original = case_at(self.case, self.network, point)
        drop_idle_devices(original)
        study, section = self._in_hour(original)
        studied: StudiedCase = name, section, original
        scenario, starts_at_rest = with_events(study, studied, self.may_be_held, self._step_lists), False
        with suppress(InputError):
            starts_at_rest = is_settled(scenario.case, resting(scenario.case).system)
        if not starts_at_rest:
            settle_start(original)
            scenario = with_events(study, studied, self.may_be_held, self._step_lists)
            resting(scenario.case)
        return with_grid_models(study, studied, scenario) if is_linearised else with_intact_grid(scenario)

    def places(self, scenario: Scenario) -> dict[Event, int]:
        """For each of an hour's events, the place of the whole fleet's that it is a part of, if any."""
        running = {row["idx"] for row in generators.static_generators(scenario.case)}
        by_name = {each.name: place for place, each in enumerate(self.events)}
        by_units = {
            frozenset(running.intersection(each.tripped)): place
            for place, each in enumerate(self.events)
            if not running.isdisjoint(each.tripped)
        }
        found = {
            each: by_name.get(each.name, by_units.get(frozenset(each.tripped))) for each in scenario.tags
        }
        return {event: place for event, place in found.items() if place is not None}

    @cached_property
    def _step_lists(self) -> dict[Disturbance, ContingencyList]:
        entries = (each for each in self.study.disturbances if isinstance(each, Disturbance))
        lists = {each: each.contingency_list(self.whole.case) for each in entries}
        return {each: own for each, own in lists.items() if own and own.events and own.events[0].is_step}

    def _in_hour(self, case: Case) -> tuple[Study, CaseSection]:
        """The study without what it says of units that are off."""
        study, section = self.study, self.section
        entries = (
            each.in_hour(self.whole.case, case)
            for each in study.disturbances
            if isinstance(each, Disturbance)
        )
        watched = [each for each in study.metrics.monitor if _is_watched(each, study, case)]
        changes = {
            "disturbances": list(filter(None, entries)),
            "metrics": study.metrics.model_copy(update={"monitor": watched or ["coi"]}),
        }
        running = {
            "converters": [each for each in section.converters if _has_machines(each, case)],
            "replace_generators": [
                bus for bus in section.replace_generators if generators.units_at(case, bus)
            ],
        }
        return study.model_copy(update=changes), section.model_copy(update=running)


def with_intact_grid(scenario: Scenario) -> Scenario:
    """The scenario with one linear model, that of the intact grid, which gives its modes and its outputs."""
    return replace(scenario, batches=[Batch(list(scenario.tags), scenario.intact_grid_model())])


def _with_every_unit(dispatches: Dispatches) -> OperatingPoint:
    network, units = dispatches.network, dispatches.network.units
    runs, generates = np.zeros((2, len(units.names)), dtype=bool)
    for dispatch in (each.dispatch for each in dispatches.points if not isinstance(each, str)):
        runs |= dispatch.is_on
        generates |= dispatch.is_on & (dispatch.outputs.real != 0)
    outputs = units.outputs * units.is_on
    outputs.real = np.where(generates & (outputs.real == 0), _TRICKLE_PU, outputs.real)
    dispatch = Dispatch(outputs, runs | units.is_on, network.load_power)
    swings = np.flatnonzero(units.is_slack & units.is_on)
    return OperatingPoint(dispatch, network.magnitude, network.angle, swings, False, False)


def _is_watched(entry: object, study: Study, case: Case) -> bool:
    """Whether an entry of ``metrics.monitor`` names something that runs."""
    try:
        add_monitors(case.copy(), study.metrics.model_copy(update={"monitor": [entry]}))
    except InputError:
        return False
    return True


def _has_machines(plant: ConverterPlant, case: Case) -> bool:
    try:
        units, _ = infeeds.lost_at(case, plant.bus, plant.unit, "")
    except InputError:
        return False
    return any(each.row["gen"] in units for each in generators.machine_sources(case))
