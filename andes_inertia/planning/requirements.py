"""The study's limits on peaks and its requirements, in one form: a bound, for some outputs and events.

A unit's headroom and energy are limits of the master where nothing is simulated, or the objective has peaks.
Energy is read at the horizon and, if a technology has no droop, at earlier times too. An island without a
steady state is taken to get one from a device with a droop in its areas, and the simulation then decides.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..case import Idx
from ..errors import InputError
from ..findings import listed
from ..grid import areas
from ..grid.events import Event
from ..kinds import METRICS
from ..metrics.protocol import Metric
from ..names import as_read
from ..optimise.problem import Limit
from ..optimise.units import Units, Usage
from ..response.grid_model import GridModel
from ..response.quantities import NADIR, QUANTITIES, ZENITH, Gauge, Quantity, is_of_devices
from ..response.sites import DAMPING, RotorKind
from ..scenarios.scenario import Scenario
from ..study import Requirement, Study

REPORTED: tuple[Quantity, ...] = ("rocof", "overshoot", NADIR, ZENITH)
DAMPING_KEY, MARGIN_KEY = "damping_percent", "delay_margin_s"
HEADROOM_KEY, ENERGY_KEY = "headroom", "energy"

Scope = dict[str, Any]
"""The keywords that a requirement gives its limits."""

# Of the horizon. Without a droop, a device has given most at the nadir, and takes some back.
_ENERGY_SPANS = (1 / 16, 1 / 8, 1 / 4, 1 / 2)
_ENERGY_AIM = 0.99


@dataclass(frozen=True)
class StatedLimit:
    """A limit of the study, for some ``areas`` and ``tags``, or for all. A name may have several."""

    name: str
    areas: frozenset[Idx] | None = field(default=None, kw_only=True)
    tags: frozenset[str] | None = field(default=None, kw_only=True)
    units_out: int = field(default=0, kw_only=True)

    def is_for(self, scenario: Scenario, event: Event) -> bool:
        return self.tags is None or not self.tags.isdisjoint(scenario.tags.get(event, ()))

    def watches(self, output_areas: Sequence[Idx | None]) -> np.ndarray:
        """Whether it is for each of the outputs in these areas. The answer broadcasts over them."""
        return np.array([True] if self.areas is None else [area in self.areas for area in output_areas])


@dataclass(frozen=True)
class PeakLimit(StatedLimit):
    """A bound on the peaks of one quantity, which the linear model has too."""

    quantity: Quantity
    bound: float

    def implies(self, other: "PeakLimit") -> bool:
        """Whether whatever keeps this limit keeps the other."""
        scopes = ((self.areas, other.areas), (self.tags, other.tags))
        is_wider = all(own is None or (theirs is not None and own >= theirs) for own, theirs in scopes)
        is_wider &= self.units_out >= other.units_out
        return self.quantity == other.quantity and self.bound <= other.bound and is_wider

    def on_grid_model(
        self, place: int, scenario: Scenario, events: Sequence[Event], grid_model: GridModel
    ) -> Limit | None:
        """This limit on one of the problem's grid models, if it applies there."""
        scope = np.outer(
            self.watches(grid_model.output_areas), [self.is_for(scenario, event) for event in events]
        )
        own = replace(Limit.on(place, self.quantity, self.bound), name=self.name, units_out=self.units_out)
        return own if scope.all() else replace(own, scope=scope) if scope.any() else None


@dataclass(frozen=True)
class RunLimit(StatedLimit):
    """A bound on a figure that only a simulation gives. The linear programs hold its ``guide``."""

    metric: Metric
    guide: PeakLimit | None


def guides(limits: Sequence[RunLimit]) -> list[PeakLimit]:
    return [each.guide for each in limits if each.guide]


def stated_metrics(study: Study) -> Iterator[tuple[str, Metric, int | None]]:
    """The name and the metric of each limit, and the place of its requirement. ``limits`` come first."""
    for kind in METRICS:
        if bound := dict(study.limits).get(kind.key):
            yield kind.key, kind(**{kind.key: bound}), None
    for place, requirement in enumerate(study.requirements):
        for metric in requirement.metrics:
            yield f"requirements[{place + 1}].{metric.key}", metric, place


def stated_limits(
    study: Study, scenarios: Sequence[Scenario], scopes: Sequence[Scope]
) -> tuple[list[PeakLimit], list[RunLimit]]:
    """The study's limits on peaks, and those on other figures of a run."""
    on_peaks, on_runs, timing = list[PeakLimit](), list[RunLimit](), study.metrics.timing
    for name, metric, place in (each for each in stated_metrics(study) if not each[1].is_static()):
        scope = {} if place is None else scopes[place]
        if (quantity := metric.peak(timing)) is not None:
            on_peaks.append(PeakLimit(name, quantity, metric.bound, **scope))
        elif (
            guide := metric.guide_in([each.case for each in scenarios], scope.get("areas"), timing)
        ) is None:
            on_runs.append(RunLimit(name, metric, None, **scope))
        else:
            gauge = replace(timing.gauge(guide.quantity), stands_for=name)
            on_runs.append(RunLimit(name, metric, PeakLimit(name, gauge, guide.bound, **scope), **scope))
    return on_peaks + list(_for_condensers(study, on_peaks, scenarios)), on_runs


def requirement_scopes(study: Study, scenarios: Sequence[Scenario]) -> list[Scope]:
    """For each requirement, the keywords of its limits."""
    return [
        _scope(each, f"requirements[{n}]", scenarios) for n, each in enumerate(study.requirements, start=1)
    ]


def _scope(requirement: Requirement, name: str, scenarios: Sequence[Scenario]) -> Scope:
    named = [areas.area_named(scenarios[0].case, area, f"{name}.areas") for area in requirement.areas or ()]
    scope: Scope = {"areas": frozenset(named) or None, "units_out": requirement.units_out}
    scope["tags"] = _as_tagged(requirement.tags, scenarios) if requirement.tags else None
    limit = StatedLimit(name, **scope)
    _require_tags(limit, name, scenarios)
    if any(each.is_of_frequencies for each in requirement.metrics):
        _require_frequencies(limit, name, scenarios)
    return scope


def _as_tagged(tags: Sequence[str], scenarios: Sequence[Scenario]) -> frozenset[str]:
    """The tags in every spelling that the disturbances give them. An unknown one stays as it is."""
    known = {tag for scenario in scenarios for own in scenario.tags.values() for tag in own}
    spellings = ({own for own in known if as_read(own) == as_read(tag)} or {tag} for tag in tags)
    return frozenset().union(*spellings)


def _for_condensers(
    study: Study, limits: Sequence[PeakLimit], scenarios: Sequence[Scenario]
) -> Iterator[PeakLimit]:
    """The same limits on the placed condensers' speeds.

    Where all machines are monitored, a placed condenser is one of them, as it will be once it is built.
    """
    if not _monitors_condensers(study):
        return
    for limit in (each for each in limits if not is_of_devices(each.quantity)):
        yield replace(limit, quantity=_of_condensers(study, scenarios, limit), areas=None)


def _of_condensers(study: Study, scenarios: Sequence[Scenario], limit: PeakLimit) -> Gauge:
    area_of = [scenario.area_of for scenario in scenarios]
    everywhere = {row["idx"] for scenario in scenarios for row in scenario.case.rows("Bus")}
    buses = frozenset(bus for bus in everywhere if limit.watches([each.get(bus) for each in area_of]).any())
    return study.metrics.timing.of_condensers(limit.quantity, buses)


def condenser_figures(study: Study, scenarios: Sequence[Scenario]) -> dict[Quantity, Quantity]:
    """Each reported quantity's counterpart for all placed condensers, if they are monitored."""
    reported = REPORTED if _monitors_condensers(study) else ()
    return {each: _of_condensers(study, scenarios, PeakLimit("", each, np.inf)) for each in reported}


def evaluated_quantities(
    study: Study, scenarios: Sequence[Scenario], limits: Sequence[PeakLimit]
) -> list[Quantity]:
    """The quantities that screening and simulation must find."""
    of_condensers = condenser_figures(study, scenarios).values()
    return list(
        dict.fromkeys(
            [*QUANTITIES, *REPORTED, *of_condensers, *(each.quantity for each in limits), *_energies(study)]
        )
    )


def _monitors_condensers(study: Study) -> bool:
    return study.metrics.monitors_all and any(each.rotor is RotorKind.REAL for each in study.technologies)


def usage_limits(study: Study, units: Units | None, place: int) -> Iterator[Limit]:
    """The limits that keep each device on this grid model within its units' power and energy."""
    if units is not None and np.isfinite(units.power_mw).any():
        yield replace(Limit.on(place, Usage("power"), 1.0), name=HEADROOM_KEY)
    for energy in _energies(study) if units is not None else ():
        yield replace(Limit.on(place, Usage(energy), 1.0), aim=_ENERGY_AIM, name=ENERGY_KEY)


def _energies(study: Study) -> list[Gauge]:
    stores = [unit for each in study.technologies if np.isfinite((unit := each.unit(1.0)).energy_mwh)]
    early = _ENERGY_SPANS if not all(unit.gains[DAMPING] for unit in stores) else ()
    return [Gauge("energy", share * study.metrics.horizon_s) for share in (*early, 1.0) if stores]


def _require_tags(limit: StatedLimit, name: str, scenarios: Sequence[Scenario]) -> None:
    known = sorted({tag for scenario in scenarios for tags in scenario.tags.values() for tag in tags})
    if unknown := sorted((limit.tags or frozenset()) - set(known)):
        have = f"they have {listed(map(repr, known))}" if known else "none has a tag"
        raise InputError(f"{name}.tags: no disturbance has the tag {listed(map(repr, unknown))}; {have}")


def _require_frequencies(limit: StatedLimit, name: str, scenarios: Sequence[Scenario]) -> None:
    watched = {
        area
        for scenario in scenarios
        for events, grid_model in (
            *zip(scenario.events, scenario.grid_models, strict=True),
            *((batch.events, batch.intact) for batch in scenario.batches),
        )
        if any(limit.is_for(scenario, event) for event in events)
        for area in grid_model.output_areas
    }
    if blind := sorted((limit.areas or frozenset()) - watched, key=str):
        raise InputError(
            f"{name}.areas: it applies to nothing in area {listed(blind)}, where no frequency is monitored "
            f"in these disturbances; metrics.monitor takes {{ bus = ... }} for an area without machines"
        )
