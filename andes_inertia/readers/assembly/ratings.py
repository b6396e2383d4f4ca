"""Ratings for generators whose file gives none. A machine's inertia and reactances scale with its rating.

A rating is also estimated where a MATPOWER file gives just the system base; and, with a warning, where the
active, apparent or absorbed power is too high for it. The estimate is the largest that the active limit, the
apparent power, the absorbed power and the size of the load call for.
"""

import math

from ...case import Case, Idx, Row

POWER_FACTOR = 0.9
HEADROOM = 1.1
ABSORBED_PU = 0.35
"""The most that an estimated rating has a machine absorb. With no field at all, V²/Xd is 0.56."""

_MOST_ABSORBED_PU = 0.5
_MOST_APPARENT_PU = 1.5
_PLACEHOLDER_MW = 9000.0  # A limit of 9999 MW or the like means that there is none.
_LEAST_SHARE_OF_LOAD = 1e-3


def estimate_ratings(case: Case, generators: list[Row], unrated: set[Idx]) -> dict[Idx, float | None]:
    """Rate generators for their active limit and their output, and return the ratings that this replaced.

    They are the ``unrated`` ones, and those whose output is too far above their rating for that to be true.
    """
    base = case.base_mva
    replaced: dict[Idx, float | None] = {}
    least = _LEAST_SHARE_OF_LOAD * sum(abs(row.get("p0", 0.0)) for row in case.rows("PQ"))
    for row in generators:
        output, absorbed = math.hypot(row["p0"], row["q0"]), absorbed_at_1_pu(row)
        lowest = max(abs(row["p0"]) / HEADROOM, output / _MOST_APPARENT_PU, absorbed / _MOST_ABSORBED_PU)
        if row["idx"] in unrated or row["Sn"] < lowest * base:
            replaced[row["idx"]] = None if row["idx"] in unrated else row["Sn"]
            limit = row["pmax"] if 0 < row["pmax"] * base < _PLACEHOLDER_MW else HEADROOM * abs(row["p0"])
            needs = (limit / POWER_FACTOR, HEADROOM * output, absorbed / ABSORBED_PU, least)
            row["Sn"] = base * max(needs) or base
    return replaced


def absorbed_at_1_pu(generator: Row) -> float:
    """The reactive power that it takes in, over V². A machine falls out of step where that passes 1/Xd."""
    return float(max(-generator["q0"], 0.0) / (generator.get("v0") or 1.0) ** 2)
