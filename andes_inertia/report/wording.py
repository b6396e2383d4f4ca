"""A result in a planner's words, for the terminal and the page alike."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..findings import listed
from ..kinds import DEVICES, METRICS
from ..records import Device, LimitCheck, PeakFigures, ResultData
from ..response.sites import RotorKind
from . import lookup
from .text import number

PEAK_NAMES = {
    "rocof_max_mhz_s": ("Largest RoCoF", "mHz/s"),
    "nadir_mhz": ("Deepest fall (nadir)", "mHz"),
    "zenith_mhz": ("Highest rise (zenith)", "mHz"),
    "overshoot_max_mhz": ("Largest overshoot", "mHz"),
}
# For each limit that is no metric's: its name, its unit, and the factor to that unit.
_LIMITED = {
    "damping_percent": ("Least damping", "%", 1),
    "delay_margin_s": ("Delay margin", "ms", 1000),
    "headroom": ("Use of a device's headroom", "%", 100),
    "energy": ("Use of a device's energy", "%", 100),
}
NOTHING_PLACED = "no device was placed"
HEADLINES = {"rocof_max_mhz_s": "RoCoF", "overshoot_max_mhz": "overshoot"}
_FLOORS = ("damping_percent", "delay_margin_s")
_REQUIREMENT = re.compile(r"requirements\[(\d+)\]\.(\w+)")


@dataclass(frozen=True)
class LimitInWords:
    """A limit or requirement, ready to be shown.

    ``figure`` is the simulated one, if there is one. An unstable system has only its damping.
    """

    check: LimitCheck
    subject: str
    scope: str
    unit: str
    is_floor: bool
    limit: float
    figure: float | None
    linear: float | None
    is_simulated: bool
    before: float | None = None
    """The same figure without the devices, by the same model."""

    @property
    def without(self) -> str:
        """The figure without the devices, in words."""
        return "fails" if self.is_simulated and self.check.failure_before else number(self.before)

    @property
    def model(self) -> str:
        """What gave the figure."""
        return "simulated" if self.is_simulated else "calculated" if self.check.is_static else "linear model"

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.subject, self.scope]))

    @property
    def bound(self) -> str:
        return f"{'≥' if self.is_floor else '≤'} {self.limit:.5g} {self.unit}"

    @property
    def margin_percent(self) -> float | None:
        """The margin, in % of the limit; negative where it is missed.

        None where the figure is not what decides.
        """
        if self.figure is None or not self.limit:
            return None
        margin = 100 * (self.limit - self.figure) / abs(self.limit) * (-1 if self.is_floor else 1)
        return margin if self.check.met or margin < 0 else None

    @property
    def margin(self) -> str:
        return "-" if self.margin_percent is None else f"{self.margin_percent:z.1f} %"

    @property
    def state(self) -> str:
        if self.figure is None:
            return "unknown"
        if not self.check.met:
            return "under" if self.check.is_default else "MISSED"
        return "load lost" if self.check.lost_load_mw else "binds" if self.check.binding else "met"

    @property
    def cause(self) -> str:
        """The disturbance, without the signal that shows it."""
        is_peak = not (self.is_floor or self.check.is_static) and self.check.where.count(" after ") == 1
        if self.figure is None:
            return ""
        where = self.check.where.split(" after ")[1] if is_peak else self.check.where
        return lookup.title(self.check.scenario, where)


def simulated(result: ResultData) -> PeakFigures | None:
    """The simulated peaks, if they can be shown.

    The peaks of a run that ended early only say where it stopped.
    """
    runs = result.validation
    is_void = runs is None or not result.after.stable or any(run.failure for run in runs.disturbances)
    return None if runs is None or is_void else runs.nonlinear


def simulated_before(result: ResultData) -> PeakFigures | None:
    """The peaks to set beside the ``simulated`` ones: those of the same runs without the devices."""
    return result.validation.before if result.validation and simulated(result) else None


def limits(result: ResultData) -> list[LimitInWords]:
    """The limits: first the missed, then those that bind; what the study states before what it implies."""
    return sorted(
        (_in_words(result, check) for check in result.limits),
        key=lambda each: (each.check.met, not each.check.binding, each.check.is_default, each.unit == "%"),
    )


def kind_name(kind: str) -> str:
    """A kind of device in words, also where it is not registered."""
    return str(getattr(DEVICES.get(kind), "label", kind.replace("_", " ")))


def any_has_delay(devices: Iterable[Device]) -> bool:
    """Whether the delay margin is about any of them."""
    return any(getattr(DEVICES.get(each.kind), "has_delay", False) for each in devices)


def any_is_rated_by_inertia(devices: Iterable[Device]) -> bool:
    return any(getattr(DEVICES.get(each.kind), "rotor", None) is RotorKind.VIRTUAL for each in devices)


def limit_name(result: ResultData, key: str) -> str:
    return ", ".join(filter(None, _named(result, key)[:2]))


def limit_scope(result: ResultData, key: str) -> str:
    return _named(result, key)[1]


def requirement_of(result: ResultData, name: str) -> tuple[dict[str, Any], str]:
    """The keys of the requirement that states a limit, if one does, and the limit's own key."""
    match = _REQUIREMENT.fullmatch(name)
    return (result.study["requirements"][int(match[1]) - 1], match[2]) if match else ({}, name)


def _named(result: ResultData, name: str) -> tuple[str, str, str, int]:
    check, (stated, key) = lookup.limit(result, name), requirement_of(result, name)
    subject, unit, factor = _LIMITED.get(key, (key, "", 1))
    if check and check.label:
        subject, unit = check.label, check.unit or ""
    if metric := METRICS.get(key):
        subject, unit = metric.title(stated, partial(lookup.setting, result)), metric.unit
    names = {str(each.area): area_name(each.area, each.name) for each in result.areas}
    scope = []
    if stated.get("areas"):
        scope.append("in " + listed(names.get(str(area), area) for area in stated["areas"]))
    if stated.get("tags"):
        scope.append("for " + " or ".join(f"“{tag}”" for tag in stated["tags"]))
    if stated.get("units_out"):
        scope.append("with a unit out")
    return subject, " ".join(scope), unit, factor


def _in_words(result: ResultData, check: LimitCheck) -> LimitInWords:
    subject, scope, unit, factor = _named(result, check.name)
    needs_no_stability = check.is_static or check.name == "damping_percent"
    linear = factor * check.linear if result.after.stable or needs_no_stability else None
    linear = None if linear is None or math.isnan(linear) else linear
    nonlinear = check.nonlinear if simulated(result) else None
    before = (
        check.nonlinear_before
        if nonlinear is not None
        else check.linear_before
        if result.before.stable or needs_no_stability
        else None
    )
    return LimitInWords(
        check,
        subject,
        "default floor" if check.is_default else scope,
        unit,
        check.is_floor or check.name in _FLOORS,
        factor * check.limit,
        linear if nonlinear is None else factor * nonlinear,
        linear,
        nonlinear is not None,
        None if before is None else factor * before,
    )


def area_name(area: object, name: str) -> str:
    return name if name and name != str(area) else f"area {area}"


def amount(value: float | None) -> str:
    """A size or a cost, with no zeros after its point."""
    digits = number(value)
    return digits.rstrip("0").rstrip(".") if "." in digits and "e" not in digits else digits


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def largest_first(result: ResultData) -> list[Device]:
    return sorted(result.devices, key=lambda device: (-(device.cost or 0.0), -device.capacity_s))


def total(result: ResultData, key: str) -> float:
    return sum(device[key] or 0 for device in result.devices)


def without(result: ResultData) -> str:
    """What the figures before are without. They have the built units."""
    return "the new units" if total(result, "built") else "the devices"


def _new(result: ResultData, key: str) -> float:
    """The total of the units that do not stand yet."""
    return sum((each[key] or 0) * (1 - (each.built or 0) / (each.units or 1)) for each in result.devices)


def plan(result: ResultData) -> str:
    """What is to be built, in one phrase."""
    built, new = (
        int(total(result, "built")),
        [each for each in result.devices if each.built != (each.units or 0)],
    )
    if not new and built and result.status == "assessed":
        return f"No new units, beside {built} built"
    if not new:
        # A reason that is a warning stands with the others.
        told = (
            each.message
            for each in result.findings
            if each.level == "info" and each.message.startswith(NOTHING_PLACED)
        )
        why = next(told, NOTHING_PLACED)
        return "No devices were given" if result.status == "assessed" else why[0].upper() + why[1:]
    inertia = f"{amount(_new(result, 'inertia_mws'))} MW·s"
    if result.cost is None:
        size = f"{amount(total(result, 'capacity_mw'))} MW ({total(result, 'capacity_s'):.1f} s) of capacity"
        return f"{counted(len(result.devices), 'device')}: {inertia}, {size}"
    units, sites = int(total(result, "units")) - built, len({device.bus for device in new})
    if reserve_mw := _new(result, "reserve_mw"):
        inertia += f", {amount(reserve_mw)} MW of fast reserve"
    return (
        f"{counted(units, 'new unit' if built else 'unit')} at {counted(sites, 'site')}: "
        f"{amount(_new(result, 'rating_mva'))} MVA, {inertia}, cost {amount(result.cost)}"
    ) + f", beside {built} built" * bool(built)


def weakest_buses(result: ResultData, most: int) -> str:
    """The weakest buses' fault levels before and after, in one sentence."""
    levels = [
        f"{number(each.before_mva)} → {number(each.after_mva)} at bus {each.bus}"
        + f" (worst {number(each.worst_after_mva)})"
        * (number(each.worst_after_mva) != number(each.after_mva))
        for each in result.fault_levels[:most]
    ]
    return f"Weakest intact fault levels, MVA: {'; '.join(levels)}." if levels else ""


def worst_outage(result: ResultData) -> str:
    """The unit whose outage leaves the least margin, in one sentence."""
    if not result.unit_outages:
        return ""
    worst = result.unit_outages[0]
    subject, _, unit, _ = _named(result, worst.requirement)
    figure = worst.where if math.isnan(worst.value) else f"{number(worst.value)} {unit}"
    return f"{subject} is worst with a unit of {worst.technology} at bus {worst.bus} out: {figure}."


def objective_name(result: ResultData) -> str:
    """What the objective is called.

    Prices and savings are in the objective's units, which are money only if cost is all of it.
    """
    settings = {**result.defaults, **dict(lookup.dotted(result.study))}
    weights = {key: value for key, value in settings.items() if key.startswith("objective.") and value}
    names = {"objective.cost": "cost", "objective.rocof": "RoCoF", "objective.overshoot": "overshoot"}
    return names.get(next(iter(weights)), "objective") if list(weights.values()) == [1] else "objective"


def saving(each: LimitInWords) -> str:
    """What easing the limit saves: for 10 % where that was solved for, else at the margin."""
    if each.check.saving is not None:
        return amount(each.check.saving) if each.check.saving else "nothing"
    if each.check.price and each.check.name not in ("headroom", "energy", "delay_margin_s"):
        return f"{each.check.price:.3g} per {each.unit}"
    return "-"


def alternatives(result: ResultData) -> list[tuple[str, str]]:
    """What the answer's cost is to be held against."""
    if (others := result.alternatives) is None:
        return []
    relaxed = [("divisible units and free sites", amount(others.relaxed_cost))]
    return relaxed * (others.relaxed_cost is not None) + [
        (f"{each.technology} alone", "none found" if each.cost is None else amount(each.cost))
        for each in others.alone
        if len(others.alone) > 1
    ]


def linear_error(result: ResultData) -> str:
    """The linear model's error over the simulated disturbances, each at its worst frequency."""
    if result.validation is None or not simulated(result):
        return ""
    parts = []
    for key, name in HEADLINES.items():
        runs = [run for run in result.validation.disturbances if run.nonlinear[key] > 0 <= run.linear[key]]
        runs = [run for run in runs if not run.nonlinear.shed_mw]  # The linear model sheds nothing.
        if errors := [100 * (run.linear[key] / run.nonlinear[key] - 1) for run in runs]:
            ends = dict.fromkeys(f"{error:+z.1f}" for error in (min(errors), max(errors)))
            parts.append(f"{' to '.join(ends)} % in {name}")
    return f"Linear model's error (minus: too low): {', '.join(parts)}." if parts else ""
