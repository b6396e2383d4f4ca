"""One operating point, prepared and linearised: for its listed disturbances, and for its contingency lists.

Where the case has deadbands or limits, the listed steps that share a linear model get the equivalent gains of
the largest in each island. Screened steps of one sign share those of the largest, and trips those of a like
size.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, groupby

import numpy as np

from .. import systems
from ..case import Case, Idx
from ..contingencies.protocol import ContingencyList, Disturbance
from ..errors import InputError
from ..findings import Finding
from ..grid import islanding
from ..grid.areas import bus_areas
from ..grid.events import Event
from ..grid.linearise import NO_DEVICES, BuiltDevices, depends_on_disturbance, limits_reached, linearise
from ..grid.monitors import Monitors, Outputs, add_monitors
from ..grid.outage import Outage
from ..grid.prepare import load_by_bus, prepared
from ..grid.removal import Removal
from ..grid.resting import resting
from ..grid.topology import Topology
from ..grid.unaided import unaided_growth
from ..response.grid_model import GridModel, Port
from ..study import CaseSection, Study

# Deadbands and limits meet disturbances alike whose sizes differ by less than this factor.
_LIKE_SIZE = 1.3

StudiedCase = tuple[str, CaseSection, Case]
"""A dispatch's name, what is assumed of it, and its case as it was read."""


@dataclass(frozen=True)
class Batch:
    """Events that share a grid model: steps on the intact grid, or one trip with its ``removal``."""

    events: list[Event]
    intact: GridModel
    removal: Removal | None = None

    @property
    def grid_model(self) -> GridModel:
        return self.intact if self.removal is None else self.removal.applied(self.intact, self.events[0].name)

    def only(self, events: Iterable[Event]) -> "Batch":
        wanted = set(events)
        columns = [column for column, event in enumerate(self.events) if event in wanted]
        intact = self.intact if self.removal or not columns else self.intact.with_inputs(columns)
        return replace(self, events=[self.events[column] for column in columns], intact=intact)


@dataclass(frozen=True)
class Scenario:
    """One operating point, with its events and their linear models.

    ``events`` holds those of each of the ``grid_models``: the listed ones, and those taken from the lists.

    Load steps share a grid model, unless deadbands or limits tell them apart, and any other event has its
    own.
    ``batches`` has the listed steps and all of the lists; ``elsewhere`` a listed step's size at other buses.
    ``unaided_growth`` names a mode that grows without the added governors and motors.
    ``other_converters`` are the grid-forming ones that are not monitored in the intact grid.
    ``tags`` has those of every listed and screened event. ``same_as`` names an earlier scenario with equal
    data.
    """

    name: str
    case: Case
    monitors: Monitors
    load_buses: list[Idx]
    disturbances: list[Disturbance]
    events: list[list[Event]]
    grid_models: list[GridModel]
    findings: list[Finding]
    other_converters: Outputs = field(default_factory=lambda: Outputs.of({}, 0))
    contingency_lists: list[ContingencyList] = field(default_factory=list)
    batches: list[Batch] = field(default_factory=list)
    elsewhere: Batch | None = None
    unaided_growth: str | None = None
    tags: dict[Event, frozenset[str]] = field(default_factory=dict)
    same_as: str | None = None

    @cached_property
    def area_of(self) -> dict[Idx, Idx]:
        return bus_areas(self.case)

    @cached_property
    def listed(self) -> list[Event]:
        return list(dict.fromkeys(each.event(self.case).completed(self.case) for each in self.disturbances))

    @property
    def any_grid_model(self) -> GridModel:
        """One of its linear models, for their size and their ports."""
        return (self.grid_models or [self.batches[0].intact])[0]

    @property
    def ports(self) -> Collection[Port]:
        return self.any_grid_model.ports

    def intact_grid_model(self) -> GridModel:
        """The grid with no disturbance, and its frequency controls free."""
        return linearise(self.case, resting(self.case).system, self.monitors, [])

    def grid_model_of(self, event: Event) -> GridModel:
        """A linear model that has this event, listed or screened, among its inputs."""
        own = (
            grid_model
            for events, grid_model in zip(self.events, self.grid_models, strict=True)
            if event in events
        )
        return next(
            chain(own, (batch.only([event]).grid_model for batch in self.batches if event in batch.events))
        )


def linearised(study: Study, point: StudiedCase, may_be_held: bool = False) -> Scenario:
    """The scenario with grid models for its listed disturbances alone.

    It ``may_be_held`` if there are new grid-forming devices, which can outlive the last of the case's rotors.
    """
    return with_grid_models(study, point, with_events(study, point, may_be_held))


def with_events(
    study: Study,
    point: StudiedCase,
    may_be_held: bool,
    given_lists: Mapping[Disturbance, ContingencyList] | None = None,
) -> Scenario:
    """The scenario without any grid model, which is all that a run needs. Some lists may be given."""
    name, section, original = point
    case = prepared(original, section)
    monitors, horizon_s = add_monitors(case, study.metrics), study.metrics.horizon_s
    case, entries = case.frozen(), _entries(study)
    implied = (own for each in entries for own in each.listed(case, may_be_held))
    disturbances = sorted(dict.fromkeys(implied), key=lambda each: each not in entries)
    tagged = [(_event(each, case, horizon_s), each.tag) for each in disturbances]
    lists = [own for each in entries if (own := (given_lists or {}).get(each) or each.contingency_list(case))]
    tags: dict[Event, frozenset[str]] = {}
    for event, tag in (*tagged, *((event, each.tag) for each in lists for event in each.events)):
        tags[event] = tags.get(event, frozenset()).union([tag] if tag else [])
    listed = list(dict.fromkeys(event for event, _ in tagged))
    left_out = list(dict.fromkeys(own for each in entries for own in each.left_out(case, listed)))
    loads = list(load_by_bus(original))
    return Scenario(
        name, case, monitors, loads, disturbances, [], [], left_out, contingency_lists=lists, tags=tags
    )


def _entries(study: Study) -> dict[Disturbance, None]:
    return dict.fromkeys(each for each in study.disturbances if isinstance(each, Disturbance))


def with_grid_models(study: Study, point: StudiedCase, scenario: Scenario) -> Scenario:
    """The scenario of ``with_events``, linearised."""
    (_, section, original), horizon_s = point, study.metrics.horizon_s
    case, monitors, listed = scenario.case, scenario.monitors, scenario.listed
    from_lists = [event for event in scenario.tags if event not in listed]
    system = resting(case).system
    findings, is_switched = (
        [
            *systems.findings_of(system),
            *limits_reached(system),
            *monitors.jumping(system),
            *scenario.findings,
        ],
        depends_on_disturbance(system),
    )

    def grid_model_of(events: list[Event], told: list[Finding] | None = None) -> GridModel:
        return linearise(case, system, monitors, events, horizon_s=horizon_s, findings=told)

    steps = [[event for event in events if event.is_step] for events in (listed, from_lists)]
    groups = [steps[0] + steps[1]]
    if (
        is_switched
    ):  # A list's smaller steps are rarely its worst, so they share the grid model of its largest.
        groups = _alike({event: event.p_pu for event in steps[0]})
        groups += _alike({event: np.sign(event.p_pu) for event in steps[1]})
    batches = [Batch(events, grid_model_of(events, findings)) for events in groups if events]

    removals = {
        event: Removal.of(Outage.of(event, case, system), system) for event in from_lists if not event.is_step
    }
    balances = system.dae.n + system.Bus.a.a
    sizes = {event: float(removal.lost.tocsr()[balances].sum()) for event, removal in removals.items()}
    for events in _alike(sizes if is_switched else dict.fromkeys(sizes, 1.0)):
        largest = max(events, key=lambda event: abs(sizes[event]))
        intact = grid_model_of([Event(largest.name, largest.bus, sizes[largest])])
        batches += [Batch([event], intact, removals[event]) for event in events]

    others = [] if steps[1] else _elsewhere(scenario.disturbances, case)
    elsewhere = Batch(others, grid_model_of(others)) if others else None
    size = system.dae.n + system.dae.m
    own = [part for batch in batches if batch.removal is None and (part := batch.only(listed)).events]
    trips = [event for event in listed if not event.is_step]
    return replace(
        scenario,
        findings=findings,
        other_converters=monitors.other_converters(Topology.of(system), monitors.outputs(system).names, size),
        batches=batches,
        elsewhere=elsewhere,
        unaided_growth=unaided_growth(study, section, original, case),
        events=[batch.events for batch in own] + [[event] for event in trips],
        grid_models=[batch.intact for batch in own]
        + [trip_grid_model(horizon_s, (case, monitors, each), findings) for each in trips],
    )


def trip_grid_model(
    horizon_s: float,
    trip: tuple[Case, Monitors, Event],
    findings: list[Finding] | None = None,
    devices: BuiltDevices = NO_DEVICES,
) -> GridModel:
    """The grid that a trip or an opening leaves, with deadbands and limits as that event meets them."""
    case, monitors, event = trip
    system = resting(case).system
    grid_model = linearise(
        case, system, monitors, [event], horizon_s=horizon_s, findings=findings, devices=devices
    )
    outage = Outage.of(event := event.keeping_alive((), case), case, system)
    names, _, measured = monitors.outputs(system, outage.left)
    drifting_buses, told = islanding.islands_without_steady_state(event, case, system, outage)
    if findings is not None:
        findings += [
            *told,
            *islanding.unwatched_islands(event, case, outage.left, set().union(*measured)),
            *islanding.sources_left_running(event, case),
        ]
    no_steady_state = {
        name for name, buses in zip(names, measured, strict=True) if not drifting_buses.isdisjoint(buses)
    }
    return replace(grid_model, no_steady_state=tuple(name in no_steady_state for name in grid_model.outputs))


def _event(disturbance: Disturbance, case: Case, horizon_s: float) -> Event:
    event = disturbance.event(case).completed(case)
    if event.course and event.course[-1][0] >= horizon_s:
        raise InputError(f"disturbances: the {event.name} lasts beyond metrics.horizon_s, {horizon_s:g} s")
    return event


def _elsewhere(listed: list[Disturbance], case: Case) -> list[Event]:
    by_kind: dict[type[Disturbance], list[Disturbance]] = {}
    for each in listed:
        by_kind.setdefault(type(each), []).append(each)
    return [event for kind, own in by_kind.items() for event in kind.elsewhere(own, case)]


def _alike(sizes: Mapping[Event, float]) -> list[list[Event]]:
    """The events in groups of one sign and of like size."""
    largest = max(map(abs, sizes.values()), default=0.0)

    def kind(event: Event) -> tuple[float, int]:
        share = max(abs(sizes[event]) / (largest or 1.0), 0.05)
        return -np.sign(sizes[event]), int(-np.log(share) / np.log(_LIKE_SIZE))

    return [list(group) for _, group in groupby(sorted(sizes, key=kind), kind)]
