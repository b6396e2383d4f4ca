"""The levels that charts mark: the limits on frequency and RoCoF, and the triggers of relays."""

from typing import NamedTuple

from ...kinds import METRICS
from ...records import LimitCheck, Responses, ResultData
from ...response.quantities import NADIR, ZENITH, Quantity, Timing
from .. import lookup, wording

# The peaks whose limits bound each hourly figure, and each signal below zero and above.
PEAKS_OF_FIGURE: dict[str, tuple[Quantity, ...]] = {
    "rocof_max_mhz_s": ("rocof",),
    "nadir_mhz": (NADIR, "overshoot"),
}
_PEAKS_OF_SIGNAL: dict[str, dict[int, tuple[Quantity, ...]]] = {
    "frequency_mhz": {-1: (NADIR, "overshoot"), 1: (ZENITH, "overshoot")},
    "rocof_mhz_s": {-1: ("rocof",), 1: ("rocof",)},
}


class ScopedLimit(NamedTuple):
    """A limit on a peak, and whether it holds for some areas or some tags only."""

    check: LimitCheck
    has_areas: bool
    has_tags: bool

    @property
    def is_everywhere(self) -> bool:
        return not (self.has_areas or self.has_tags)


def limits_on(result: ResultData, peaks: tuple[Quantity, ...]) -> list[ScopedLimit]:
    """The limits on these peaks, the tightest first. RoCoF over a window of its own is another peak."""
    timing = Timing(*(lookup.setting(result, f"metrics.{key}") for key in ("horizon_s", "rocof_window_s")))
    found = []
    for check in sorted(result.limits, key=lambda check: check.limit):
        stated, key = wording.requirement_of(result, check.name)
        if kind := METRICS.get(key):
            own = {name: stated[name] for name in kind.model_fields if stated.get(name) is not None}
            if kind.model_construct(**{key: check.limit, **own}).peak(timing) in peaks:
                found.append(ScopedLimit(check, bool(stated.get("areas")), bool(stated.get("tags"))))
    return found


def limits_of_response(result: ResultData, responses: Responses, signal: str) -> list[float]:
    """The tightest limit on each side of zero that is known to hold for this curve.

    A curve has no tags or area. A limit that has them is known to hold only where it names its worst place.
    """
    after = f" after {responses.disturbance}"

    def holds(limit: ScopedLimit) -> bool:
        if limit.has_areas:
            return bool(limit.check.where == responses[signal].name + after)
        return not limit.has_tags or limit.check.where.endswith(after)

    return [
        side * limit.check.limit
        for side, peaks in _PEAKS_OF_SIGNAL[signal].items()
        for limit in list(filter(holds, limits_on(result, peaks)))[:1]
    ]


def reserve_triggers(result: ResultData) -> list[float]:
    """The deviations of frequency, in mHz, that trigger the plan's fast reserve."""
    placed = {device.technology for device in result.devices if device.reserve_mw}
    technologies = (each for each in result.study.get("technologies") or () if each["name"] in placed)
    return sorted({-each["trigger_mhz"] for each in technologies if each.get("trigger_mhz")})


def shedding_triggers(result: ResultData, scenario: str) -> list[float]:
    """The same for the stages of load shedding that the study states. A result lacks the case's own."""
    stages = lookup.setting(result, "case.load_shedding")
    for stated, figures in zip(result.study.get("scenarios") or (), result.scenarios, strict=False):
        if figures.name == scenario:
            stages = stated.get("load_shedding", stages)
    return sorted({-each["trigger_mhz"] for each in stages or ()})
