"""Whether the scheduled generation meets the load, or leaves the slack with more than it can give."""

from contextlib import suppress

from ... import systems
from ...case import Case, Idx, Row, in_service
from ...errors import InputError
from ...findings import Finding

_MARGIN = 0.01  # of Pmax; rounding, and losses that differ between programs, stay within it
_MOST_LOSSES = 0.2  # of the load


def shortfall_text(scheduled_mw: float, load_mw: float) -> str:
    return f"{scheduled_mw:z.0f} MW is scheduled for {load_mw:z.0f} MW of load"


def _scheduled(row: Row, schedule: dict[Idx, float]) -> float:
    return float(schedule[row["idx"]] if row["idx"] in schedule else row.get("p0", 0.0))


def totals_mw(case: Case, schedule: dict[Idx, float]) -> tuple[float, float]:
    """Generation and load. ``schedule`` has the generators whose row does not hold their scheduled power."""
    sources = filter(in_service, case.rows("Slack", "PV", "FixedInjection"))
    scheduled = sum(_scheduled(row, schedule) for row in sources)
    load = sum(row.get("p0", 0.0) for row in filter(in_service, case.rows("PQ")))
    return scheduled * case.base_mva, load * case.base_mva


def note_overloads(case: Case, balancing: list[tuple[Row, float]], schedule: dict[Idx, float]) -> None:
    """Tell of each unit, of those given with their solved power, that the balance takes beyond a limit."""
    base = case.base_mva
    for row, power in balancing:
        low, high = row.get("pmin", -1e9), row.get("pmax", 1e9)
        margin = _MARGIN * max(abs(high), 1e-9) if high * base < 9000 else 0.1 / base
        if low >= high or low - margin <= power <= high + margin:
            continue
        limit = (
            f"above its Pmax of {high * base:z.0f}"
            if power > high
            else f"below its Pmin of {low * base:z.0f}"
        )
        message = f"the slack generator at bus {row['bus']} ends at {power * base:z.0f} MW, {limit} MW: "
        message += shortfall_text(*totals_mw(case, schedule))
        origin = case.origins.get(("Slack", row["idx"])) or case.origins.get(("PV", row["idx"]))
        # A unit that the file itself puts there is the user's own model.
        is_moved = abs(power - _scheduled(row, schedule)) > margin
        case.findings.append(
            Finding.at(
                origin, "warning" if is_moved else "info", message, grave=is_moved and not 0 <= power < low
            )
        )


def note_andes_overloads(case: Case) -> None:
    """Tell of the overloaded units of a case in ANDES's format.

    Its power flow is solved only if a limit is within reach.
    """
    slacks = list(filter(in_service, case.rows("Slack")))
    scheduled, load = (total / case.base_mva for total in totals_mw(case, {}))
    reach = _MOST_LOSSES * abs(load)
    if all(
        row.get("pmin", -1e9) + reach < row.get("p0", 0.0) + load - scheduled < row.get("pmax", 1e9) - reach
        for row in slacks
    ):
        return
    with suppress(InputError):  # The user may mend the case before it is solved, and hears of it then.
        system = systems.build(case, is_lean=True)
        systems.solve_power_flow(system)
        note_overloads(case, [(row, float(system.Slack.get("p", row["idx"]))) for row in slacks], {})
