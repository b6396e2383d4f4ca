"""Ratings for generators whose file gives none. A machine's inertia and reactances scale with its rating."""

import math

from ..case import Case, Idx, Row

POWER_FACTOR = 0.9
HEADROOM = 1.1
_PLACEHOLDER_MW = 9000.0  # A limit of 9999 MW or the like means that there is none.
_LEAST_SHARE_OF_LOAD = 1e-3


def estimate_ratings(case: Case, generators: list[Row], unrated: set[Idx]) -> set[Idx]:
    """Rate generators for their active limit and their output, and return those that needed it.

    They are the ``unrated`` ones, and those whose output is too far above their rating for that to be true.
    """
    base, estimated = case.base_mva, set()
    least = _LEAST_SHARE_OF_LOAD * sum(abs(row.get("p0", 0.0)) for row in case.rows("PQ"))
    for row in generators:
        output = math.hypot(row["p0"], row["q0"])
        if row["idx"] in unrated or abs(row["p0"]) * base > HEADROOM * row["Sn"]:
            limit = row["pmax"] if 0 < row["pmax"] * base < _PLACEHOLDER_MW else HEADROOM * abs(row["p0"])
            row["Sn"] = base * max(limit / POWER_FACTOR, HEADROOM * output, least) or base
            estimated.add(row["idx"])
    return estimated
