"""A study's tables of hours, read and solved without planning."""

from collections.abc import Callable, Iterator

import numpy as np

from .. import records
from ..case import in_service
from ..findings import Finding
from ..grid import generators
from ..grid.prepare import apply_stated_models
from ..hours.dispatches import Dispatches
from ..hours.table_columns import CaseUnits
from ..parallel import Runner
from ..planning.preparation import read_hours
from ..study import CaseSection, Study


class HoursCheck(records.Record):
    """What the tables hold. A range is the least and the most over the hours that have an operating point."""

    count: int
    """The hours."""
    dispatches: int
    """The distinct dispatches among them. Equal hours are studied once."""
    first: str
    """The first hour's name."""
    last: str
    """The last one's."""
    units_matched: int
    """The case's units that have a column of generation or of commitment."""
    units_left: list[str]
    """Those that have none, and stay as the case has them."""
    load_mw: tuple[float, float] | None
    """The range of the load, net of negative loads."""
    inertia_mws: tuple[float, float] | None
    """That of the stored energy of the running machines and grid-forming converters."""
    largest_station_mw: tuple[float, float] | None
    """That of the largest output of the generators at one bus."""
    unsolved: dict[str, list[str]]
    """The hours that have no operating point, by cause."""


def check_hours(
    study: Study, runner: Runner, progress: Callable[[str], None]
) -> tuple[HoursCheck, list[Finding]]:
    """The figures of a study that has hours, and the findings on its tables and their power flows."""
    progress("reading the tables")
    fleet = read_hours(study, None)
    assert fleet is not None and study.hours is not None
    dispatches = Dispatches.of(fleet, runner, progress)
    schedule, base_mva = fleet.schedule, fleet.case.base_mva
    units, known = dispatches.network.units, CaseUnits(fleet.case, None, [])
    solved = [each.dispatch for each in dispatches.points if not isinstance(each, str)]
    inertia_s, always_s = _inertia_s(dispatches, study.for_cases([fleet.case]).case)
    is_generator = ~units.is_fixed

    def span(figures_pu: list[float]) -> tuple[float, float] | None:
        return (min(figures_pu) * base_mva, max(figures_pu) * base_mva) if figures_pu else None

    causes = [each.partition(": ")[0] if isinstance(each, str) else "" for each in dispatches.points]
    unsolved: dict[str, list[str]] = {}
    for name, number in dispatches.numbers.items():
        if causes[number]:
            unsolved.setdefault(causes[number], []).append(name)
    report = HoursCheck(
        count=len(schedule.names),
        dispatches=len(dispatches.points),
        first=schedule.names[0],
        last=schedule.names[-1],
        units_matched=len(schedule.units),
        units_left=[known.label(each) for each in known.rows if each not in schedule.units],
        load_mw=span([each.loads.real.sum() for each in solved]),
        inertia_mws=span([(each.is_on @ inertia_s + always_s) / 2 for each in solved]),
        largest_station_mw=span(
            [np.bincount(units.station, each.outputs.real * is_generator).max() for each in solved]
        ),
        unsolved=unsolved,
    )
    told = [*fleet.case.findings, *schedule.findings, *dispatches.findings()]
    return report, [*told, *_of_unsolved(dispatches, causes, study.hours.may_miss)]


def _inertia_s(dispatches: Dispatches, section: CaseSection) -> tuple[np.ndarray, float]:
    """Each unit's M on the system base, and that of the converters that stand on no unit."""
    case, units = dispatches.fleet.case.copy(), dispatches.network.units
    for row in (row for row in case.rows("Slack", "PV") if not in_service(row)):
        row["u"] = 1
    apply_stated_models(case, section)
    by_unit: dict[object, float] = {}
    for each in generators.sources(case):
        by_unit[each.row.get("gen")] = by_unit.get(each.row.get("gen"), 0.0) + each.inertia_s
    of_units = np.array([by_unit.get(idx, 0.0) for _, idx in units.names])
    return of_units * ~units.is_fixed, by_unit.get(None, 0.0)


def _of_unsolved(dispatches: Dispatches, causes: list[str], may_miss: int) -> Iterator[Finding]:
    for cause in filter(None, dict.fromkeys(causes)):
        yield from dispatches.counted(
            [each == cause for each in causes], f"{cause}; they count as missed", True
        )
    if (count := dispatches.hours[np.array(causes) != ""].sum()) > may_miss:
        message = f"more hours lack an operating point ({count:,}) than hours.may_miss allows ({may_miss:,})"
        yield Finding("error", message, grave=True)
