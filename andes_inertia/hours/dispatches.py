"""The distinct dispatches of a fleet's hours, each with its operating point, and as a case of its own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from ..case import Case, Idx
from ..findings import Finding, listed
from ..parallel import Runner
from ..progress import counting
from ..readers.power_flow.operating_point import PLAUSIBLE_VOLTAGES_PU
from .fleet import UNIT_MODELS, Fleet
from .network import HourlyNetwork
from .power_flow import Dispatch, OperatingPoint, solved

T = TypeVar("T")

_HOURS_IN_A_TASK = 128
_OVER_PMAX = 0.01  # Of the rating.


@dataclass(frozen=True)
class Dispatches:
    """The distinct dispatches: each one's operating point or why it has none, and that ``of_hour``.

    A dispatch has the name of its first hour.
    """

    fleet: Fleet
    network: HourlyNetwork
    points: list[OperatingPoint | str]
    of_hour: np.ndarray

    @classmethod
    def of(cls, fleet: Fleet, runner: Runner, progress: Callable[[str], None]) -> "Dispatches":
        network, schedule = HourlyNetwork.of(fleet), fleet.schedule
        numbers: dict[bytes, int] = {}
        rows = zip(schedule.output_mw + 0.0, schedule.is_on, schedule.load_mw + 0.0, strict=True)
        of_hour = np.array(
            [numbers.setdefault(b"".join(map(np.ndarray.tobytes, row)), len(numbers)) for row in rows]
        )
        wanted = list(_dispatches(fleet, network, np.unique(of_hour, return_index=True)[1]))
        tasks = in_tasks("power flows", wanted)
        finished = counting(progress, f"solving the power flows of {len(wanted):,} hours", len(tasks))
        done = runner.map(partial(solved, network, base_mva=fleet.case.base_mva), tasks, finished)
        return cls(fleet, network, [point for part in done.values() for point in part], of_hour)

    @cached_property
    def names(self) -> list[str]:
        return [self.fleet.schedule.names[hour] for hour in np.unique(self.of_hour, return_index=True)[1]]

    @cached_property
    def numbers(self) -> dict[str, int]:
        """The dispatch of each hour, by the hour's name."""
        return dict(zip(self.fleet.schedule.names, self.of_hour.tolist(), strict=True))

    @cached_property
    def hours(self) -> np.ndarray:
        """How many hours each dispatch stands for."""
        return np.bincount(self.of_hour)

    def findings(self) -> Iterator[Finding]:
        """One warning for each kind of compromise, with the count of its hours."""
        units, (low, high) = self.network.units, PLAUSIBLE_VOLTAGES_PU
        most = np.where(units.may_swing, units.pmax + _OVER_PMAX * units.rating, np.inf)
        kinds: dict[str, Callable[[OperatingPoint], bool]] = {
            "the generators' reactive limits are ignored, since the power flow has no other solution": (
                lambda point: point.ignores_limits
            ),
            "generators regulate their own bus, not a remote one, for the power flow to be solved": (
                lambda point: point.ignores_remote
            ),
            f"a voltage is under {low:g} or over {high:g} pu, which is not plausible": (
                lambda point: not low < point.magnitude.min() <= point.magnitude.max() < high
            ),
            "the running machines together are beyond their Pmax, with the losses": (
                lambda point: (
                    (point.dispatch.outputs.real - most)[point.dispatch.is_on & units.may_swing].sum() > 0
                )
            ),
        }
        for message, holds in kinds.items():
            yield from self.counted(
                [not isinstance(each, str) and holds(each) for each in self.points], message
            )

    def counted(self, holds: list[bool] | np.ndarray, message: str, grave: bool = False) -> Iterator[Finding]:
        """A warning of what holds in these dispatches, if there are any."""
        if len(hours := np.flatnonzero(np.array(holds, dtype=bool)[self.of_hour])):
            names, total = self.fleet.schedule.names, len(self.of_hour)
            first = listed((names[each] for each in hours), 3)
            yield Finding("warning", f"in {len(hours):,} of {total:,} hours {message}: {first}", grave=grave)


def in_tasks(name: str, items: list[T]) -> dict[str, list[T]]:
    """The items in tasks of one size, so that no figure depends on the number of workers."""
    starts = range(0, len(items), _HOURS_IN_A_TASK)
    return {f"{name} {start}": items[start : start + _HOURS_IN_A_TASK] for start in starts}


def case_at(whole: Case, network: HourlyNetwork, point: OperatingPoint) -> Case:
    """A fleet's case at an operating point, without the findings on reading it."""
    case, units, dispatch = whole.copy(), network.units, point.dispatch
    case.findings, case.stored_voltages = [], {}
    magnitude, angle = (
        dict(zip(network.buses, each.tolist(), strict=True)) for each in (point.magnitude, point.angle)
    )
    for row in (row for row in case.rows("Bus") if row["idx"] in magnitude):
        row.update(v0=magnitude[row["idx"]], a0=angle[row["idx"]])
    loads = dict(zip(network.loads, dispatch.loads.tolist(), strict=True))
    for row in (row for row in case.rows("PQ") if row["idx"] in loads):
        # Outside these bounds ANDES's power flow turns a load into an impedance.
        power, own = loads[row["idx"]], magnitude[row["bus"]]
        row.update(p0=power.real, q0=power.imag, vmin=min(0.8, own - 0.1), vmax=max(1.2, own + 0.1))
    states = dict(
        zip(units.names, zip(dispatch.outputs.tolist(), dispatch.is_on.tolist(), strict=True), strict=True)
    )
    for model in UNIT_MODELS:
        for row in (row for row in case.rows(model) if (model, row["idx"]) in states):
            power, is_on = states[model, row["idx"]]
            row.update(u=int(is_on), p0=power.real, q0=power.imag)
            if is_on and model != "FixedInjection":
                row["v0"] = magnitude[row["bus"]]
    _move_swings(case, {units.names[each][1] for each in point.swings}, angle)
    return case


def _move_swings(case: Case, swings: set[Idx], angle: dict[Idx, float]) -> None:
    rows = [(model, row) for model in ("Slack", "PV") for row in case.rows(model)]
    case.tables["Slack"], case.tables["PV"] = [], []
    for former, row in rows:
        model = "Slack" if row["idx"] in swings else "PV"
        for key in ("a0", "busa0"):  # Only a Slack has them.
            row.pop(key, None)
        case.tables[model].append({**row, "a0": angle[row["bus"]]} if model == "Slack" else row)
        if origin := case.origins.pop((former, row["idx"]), None):
            case.origins[model, row["idx"]] = origin


def _dispatches(fleet: Fleet, network: HourlyNetwork, hours: np.ndarray) -> Iterator[Dispatch]:
    """Each hour's units and loads. Without a table of load, all loads rise and fall with the generation."""
    schedule, units, base_mva = fleet.schedule, network.units, fleet.case.base_mva
    unit_place, load_place = ({name: k for k, name in enumerate(own)} for own in (units.names, network.loads))
    columns = [column for column, name in enumerate(schedule.units) if name in unit_place]
    listed_units = np.array([unit_place[schedule.units[column]] for column in columns], dtype=int)
    stored = units.outputs[listed_units]
    # A static generator or a DC terminal keeps its power factor.
    follows = units.is_fixed[listed_units] & (stored.real != 0)
    per_pu = 1 + 1j * np.divide(stored.imag, stored.real, where=follows, out=np.zeros(len(stored)))
    group_of = np.full(len(network.loads), len(schedule.load_groups))
    for column, group in enumerate(schedule.load_groups):
        group_of[[load_place[idx] for idx in group if idx in load_place]] = column
    totals = np.bincount(group_of, network.load_power.real, len(schedule.load_groups) + 1)[:-1] * base_mva
    generated = (units.outputs.real * units.is_on).sum()
    for hour in hours:
        outputs, is_on = units.outputs.copy(), units.is_on.copy()
        outputs[listed_units] = (
            schedule.output_mw[hour, columns] / base_mva * per_pu + 1j * stored.imag * ~follows
        )
        is_on[listed_units] = schedule.is_on[hour, columns]
        scales = np.divide(schedule.load_mw[hour], totals, where=totals != 0, out=np.ones(len(totals)))
        rest = 1.0 if schedule.load_groups else (outputs.real * is_on).sum() / generated
        yield Dispatch(outputs, is_on, network.load_power * np.append(scales, rest)[group_of])
