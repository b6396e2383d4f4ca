"""Finding things in a result: its settings, its limits, and scenarios and disturbances by name."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..errors import InputError
from ..findings import listed
from ..names import Names
from ..records import LimitCheck, Responses, ResultData


def dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def setting(result: ResultData, key: str) -> Any:
    """The value that a dotted key of the study had, stated or by default."""
    return dict(dotted(result.study)).get(key, result.defaults.get(key))


def limit(result: ResultData, name: str) -> LimitCheck | None:
    return next((check for check in result.limits if check.name == name), None)


def place_of(name: object, names: Iterable[str], what: str) -> int:
    """The position of a name. None stands for the only one there is."""
    known = list(names)
    if name is None and len(known) == 1:
        return 0
    if name is not None and str(name) in known:
        return known.index(str(name))
    if name is not None and (place := Names(known).place(name, what)) is not None:
        return place
    problem = f"name a {what}" if name is None else f"there is no {what} {name!r}"
    raise InputError(f"{problem}; the result has {listed(map(repr, filter(None, known)), 20) or 'none'}")


def title(scenario: str, disturbance: str) -> str:
    return f"{scenario}: {disturbance}" if scenario else disturbance


def peak(values: Iterable[float] | None) -> float:
    return max(map(abs, values or ()), default=0.0)


def worst_responses(result: ResultData, disturbance: str | None, scenario: str | None) -> list[Responses]:
    """The responses that match: failed runs first, then by turns the worst for RoCoF and for overshoot."""
    found = result.responses
    for what, name in (("scenario", scenario), ("disturbance", disturbance)):
        if name is not None:
            known = list(dict.fromkeys(each[what] for each in found))
            meant = known[place_of(name, known, what)]
            found = [each for each in found if each[what] == meant]

    def ranked(signal: str) -> list[int]:
        heights = [max(peak(each[signal].linear), peak(each[signal].nonlinear)) for each in found]
        return sorted(range(len(found)), key=lambda place: -heights[place])

    pairs = zip(ranked("rocof_mhz_s"), ranked("frequency_mhz"), strict=True)
    by_turns = [found[place] for place in dict.fromkeys(place for pair in pairs for place in pair)]
    runs = result.validation.disturbances if result.validation else []
    failed = {(run.scenario, run.name) for run in runs if not run.passed}
    return sorted(by_turns, key=lambda each: (each.scenario, each.disturbance) not in failed)
