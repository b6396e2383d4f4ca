"""The what-ifs in a planner's words: switched assumptions, and other sites for a device."""

from ..records import Assumption, NextSite, ResultData, Shift
from .text import number
from .wording import HEADLINES, amount, counted, limit_name, objective_name

_ONE_SIDED = ("nadir_mhz", "zenith_mhz")  # Among the headline figures.


def change(shift: Shift) -> str:
    if shift.switched is None:
        return "no steady state"
    return "-" if shift.change_percent is None else f"{shift.change_percent:+z.1f} %"


def weightiest_first(result: ResultData) -> list[Assumption]:
    def weight(each: Assumption) -> tuple[bool, bool, float]:
        moves = [abs(s.change_percent or 0.0) for s in each.shifts if s.name in HEADLINES]
        return each.outcome == "unstable", any(s.breaks for s in each.shifts), max(moves, default=-1.0)

    return sorted(result.assumptions, key=weight, reverse=True)


def shifted_figures(evaluated: list[Assumption]) -> list[str]:
    """The figures whose shift is worth a row.

    A small rebound changes by hundreds of percent, which would only alarm.
    """
    shifts = [shift for each in evaluated for shift in each.shifts]
    overshoot = max((each.studied for each in shifts if each.name == "overshoot_max_mhz"), default=0.0)
    return list(
        dict.fromkeys(
            each.name
            for each in shifts
            if each.name != "overshoot_max_mhz"
            if each.name not in _ONE_SIDED
            or each.switched is None
            or max(each.studied, each.switched) > overshoot / 3
        )
    )


def rests_on(result: ResultData) -> str:
    """The switches that the answer does not survive, in one sentence."""
    fatal = [
        f"{each.change}, {'the system is unstable' if each.outcome == 'unstable' else 'a requirement breaks'}"
        for each in weightiest_first(result)
        if each.outcome == "unstable" or any(shift.breaks for shift in each.shifts)
    ]
    return f"The answer rests on its assumptions: {'; '.join(fatal)}." if fatal else ""


def effect(assumption: Assumption) -> str:
    """What a switch does, in one phrase."""
    if assumption.outcome != "rated":
        return {
            "no_effect": f"no change, since {assumption.reason}",
            "unstable": "; ".join(filter(None, ["UNSTABLE", assumption.reason])),
            "failed": f"could not be evaluated: {assumption.reason}",
        }[assumption.outcome]
    moves = [
        "an island has no steady state" if each.switched is None else f"{HEADLINES[each.name]} {change(each)}"
        for each in assumption.shifts
        if each.name in HEADLINES
    ]
    broken = sum(each.breaks for each in assumption.shifts)
    return ", ".join(moves) + f"; BREAKS {counted(broken, 'requirement')}" * bool(broken)


def size(units: int | None, capacity_s: float | None, cost: float | None) -> str:
    if capacity_s is None:
        return "no estimate"
    return f"{number(capacity_s, 3)} s" if units is None else f"{counted(units, 'unit')}, cost {amount(cost)}"


def by_prices(site: NextSite) -> str:
    if site.capacity_ratio is None:
        return "no guide"
    extra = 100 * (site.capacity_ratio - 1)
    return f"{extra:.0f} % more" if extra >= 0.5 else "no more"


def tried(result: ResultData, site: NextSite) -> str:
    """What came of moving the device there."""
    if (trial := site.trial) is None:
        return ""
    moved = size(trial.units, trial.capacity_s, trial.cost)
    if not trial.stable:
        return f"{moved}: unstable"
    if trial.missed == "synchronism":
        return f"{moved}: a run loses synchronism or collapses"
    if trial.missed is not None:
        by = "" if trial.missed_percent is None else f" by {trial.missed_percent:.3g} %"
        return f"{moved}: misses {limit_name(result, trial.missed)}{by}"
    objective = f"{objective_name(result)} is {amount(trial.objective)} (now {amount(result.objective)})"
    return f"{moved}: the limits hold where they bind; the plan's {objective}"
