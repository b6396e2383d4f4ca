"""A result with hours in a planner's words.

``result.hours`` covers every hour, and the rest of the result only the few that were worked on. Each phrase
here says which of the two it is about.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..records import EstimateError, HourlyFigures, HourlyResult, HourNote, ResultData
from . import text, wording
from .text import number

FIGURE_NAMES = {
    "inertia_mws": ("Least inertia", "MW·s"),
    **{key: wording.PEAK_NAMES[key] for key in ("rocof_max_mhz_s", "nadir_mhz")},
}
SHORT_NAMES = {"rocof_max_mhz_s": "RoCoF", "nadir_mhz": "nadir"}
_CAUSES_IN_VERDICT, _LONGEST_CAUSE = 2, 60


@dataclass(frozen=True)
class WorstHour:
    """The hour in which one figure is worst."""

    hour: str
    value: float
    model: str
    """``simulated``, ``estimated`` or, for inertia, ``calculated``."""

    @property
    def marked(self) -> str:
        """The figure, with a mark if it is an estimate."""
        return number(self.value) + " est." * (self.model == "estimated")


def hours_counted(count: int) -> str:
    return f"{count:,} hour{'s' * (count != 1)}"


def all_hours(hours: HourlyResult) -> str:
    return "the one hour" if len(hours.names) == 1 else f"all {hours_counted(len(hours.names))}"


def allowance(hours: HourlyResult) -> str:
    return f"{hours.may_miss:,} may miss" if hours.may_miss else "none may miss"


def figure_name(result: ResultData, key: str) -> str:
    """What one of ``FIGURE_NAMES`` is called in a single hour."""
    return {"inertia_mws": "Inertia", "nadir_mhz": "Nadir"}.get(key) or text.rocof_name(result)


def margin(note: HourNote) -> str:
    """An hour's room to its nearest limit, and what gave it."""
    model = "simulated" if note.is_simulated else "estimated"
    return "-" if math.isnan(note.excess) else f"{-100 * note.excess:z.1f} %, {model}"


def worked_on(result: ResultData) -> str:
    """What the figures outside ``result.hours`` cover. It is empty for a study without hours."""
    if result.hours is None and not result.study.get("hours"):
        return ""
    count = len(result.hours.worked_on if result.hours else result.scenarios)
    return f"the {hours_counted(count) if count > 1 else 'hour'} worked on"


def worst(hours: HourlyResult, figures: HourlyFigures, key: str) -> WorstHour | None:
    """The worst hour for one of ``FIGURE_NAMES``, or None if no hour has that figure."""
    values = np.asarray(figures[key])
    if np.isnan(values).all():
        return None
    if key == "inertia_mws":
        place, model = int(np.nanargmin(values)), "calculated"
    else:
        place = int(np.nanargmax(values))
        model = "simulated" if figures.is_simulated[place] else "estimated"
    return WorstHour(hours.names[place], float(values[place]), model)


def without_figures(figures: HourlyFigures) -> int:
    """How many hours have no RoCoF or nadir."""
    return int(np.isnan(np.add(figures.rocof_max_mhz_s, figures.nadir_mhz)).sum())


def causes(result: ResultData) -> list[tuple[str, int]]:
    """Why hours miss, and how many for each cause, the commonest first.

    An hour with figures is counted under its limit. Other causes are alike if only their numbers differ.
    """
    assert result.hours is not None
    names = {key: wording.limit_name(result, key) for key in {each.limit for each in result.hours.missed}}
    alike = defaultdict(list)
    for each in result.hours.missed:
        cause = names[each.limit] if each.limit else each.cause.split(": ")[0]
        alike[each.limit or re.sub(r"-?\d[\d.,]*", "", cause)].append(cause)
    return [
        (group[0] + ", or the like" * (len(set(group)) > 1), len(group))
        for group in sorted(alike.values(), key=len, reverse=True)
    ]


def verdict(result: ResultData) -> str:
    """In how many hours the limits hold, and how much was simulated. Without hours, the usual verdict."""
    hours, few = result.hours, worked_on(result)
    if hours is None:
        return text.verdict(result) + f" That is of {few}; the others were not evaluated." * bool(few)
    total, missed = hours_counted(len(hours.names)), len(hours.missed)
    stated = [limit for limit in result.limits if not limit.is_default]
    failure = text.failure(result)
    if not failure and not all(limit.met for limit in stated):
        failure = "The limits are not met."
    if not failure and result.validation and not result.validation.passed:
        failure = "The nonlinear validation failed."
    allowed = allowance(hours)
    lost = f"{text.load_lost(result)} in {few}" * bool(text.load_lost(result))
    if not hours.is_met:
        opening = (
            f"The limits are missed in {missed:,} of {total}, and {'only ' * bool(hours.may_miss)}{allowed}"
        )
        opening += f": {commonest_causes(result)}."
        if text.failure(result):
            opening += f" In {few}, {failure[0].lower()}{failure[1:]}"
    elif failure:
        opening = f"In {few}, {failure[0].lower()}{failure[1:]}"
    else:
        holds = "The limits hold" if stated else "No limit is stated; the system is stable"
        opening = f"{holds}{', by estimate,' * (result.validation is None)} in {len(hours.names) - missed:,}"
        opening += f" of {total}{f' ({allowed})' * bool(hours.may_miss)}{lost}."
    return " ".join(filter(None, [opening, _missed_before(result), simulated_share(result)]))


def commonest_causes(result: ResultData, most: int = _CAUSES_IN_VERDICT) -> str:
    found = causes(result)
    named = [
        f"{cause if len(cause) <= _LONGEST_CAUSE else cause[: _LONGEST_CAUSE - 1] + '…'} in {count:,}"
        for cause, count in found[:most]
    ]
    rest = sum(count for _, count in found[most:])
    return "; ".join(named + [f"other causes in {rest:,}"] * bool(rest))


def _missed_before(result: ResultData) -> str:
    if result.hours is None or not result.devices:
        return ""
    before = result.hours.before
    count = before.met.count(False)
    missing = f"{hours_counted(count)} {'misses' if count == 1 else 'miss'}" if count else "no hour misses"
    return f"Without the plan {missing}{', by estimate' * (not all(before.is_simulated))}."


def simulated_share(result: ResultData) -> str:
    """How many pairs of hour and contingency were simulated, in one sentence."""
    assert result.hours is not None
    counts = result.hours.coverage
    if result.validation is None or not counts.simulated_pairs:
        return "Nothing was simulated: every hour's figures are estimated."
    if counts.simulated_pairs >= counts.pairs:
        return f"Every pair of hour and contingency was simulated, {counts.pairs:,} in all."
    return (
        f"{counts.simulated_pairs:,} of {counts.pairs:,} pairs of hour and contingency "
        f"{'was' if counts.simulated_pairs == 1 else 'were'} simulated; the rest is estimated."
    )


def headline(result: ResultData) -> str:
    """The worst figures of all hours. Without hours, the usual headline."""
    if result.hours is None:
        return text.headline(result)
    return (worst_figures(result, result.hours.after) + text.read_on(result)).strip()


def worst_figures(result: ResultData, figures: HourlyFigures, condition: str = "") -> str:
    """The worst RoCoF and nadir of all hours, in one sentence."""
    hours = result.hours
    assert hours is not None
    parts = [
        f"{name} {number(each.value)} {FIGURE_NAMES[key][1]} ({each.model})"
        for key, name in (("rocof_max_mhz_s", text.rocof_name(result)), ("nadir_mhz", "nadir"))
        if (each := worst(hours, figures, key))
    ]
    lacking = without_figures(figures)
    among = f"the {hours_counted(len(hours.names) - lacking)} with figures" if lacking else all_hours(hours)
    return f"Worst of {among}{condition}: {', '.join(parts)}." if parts else ""


def most_missing_pairs(hours: HourlyResult) -> int | None:
    """How many pairs the sample leaves room to miss. None if none was drawn, or if it left no pair out."""
    counts = hours.coverage
    if not 0 < counts.sample < counts.sample_population or math.isnan(counts.most_missing_percent):
        return None
    return math.ceil(round(counts.most_missing_percent / 100 * counts.sample_population, 6))


def sample_bound(hours: HourlyResult) -> str:
    """What the random sample shows, in one line."""
    if (pairs := most_missing_pairs(hours)) is None:
        return ""
    percent = number(hours.coverage.most_missing_percent, 3)
    return (
        f"A random sample of {hours.coverage.sample:,} pairs shows only that at most "
        f"{percent} % of the rest ({pairs:,}) miss, with 95 % confidence."
    )


def measured_errors(hours: HourlyResult) -> list[EstimateError]:
    return [each for each in hours.errors if each.hours and not math.isnan(each.usual_percent)]


def estimate_error(hours: HourlyResult) -> str:
    """The estimate's measured error, in one line."""
    parts = [
        f"{each.usual_percent:.1f} % in {SHORT_NAMES.get(each.figure, each.figure)} "
        f"(at most {each.largest_percent:.1f})"
        for each in measured_errors(hours)
    ]
    return f"Estimate's error in 95 % of the simulated hours: {', '.join(parts)}." if parts else ""
