"""Ratings for generators whose file gives none. A machine's inertia and reactances scale with its rating."""

import math

from ..case import Row
from ..findings import listed
from .network import Network

POWER_FACTOR = 0.9
_HEADROOM = 1.1
_PLACEHOLDER_MW = 9000.0  # A limit of 9999 MW or the like means that there is none.
_LEAST_SHARE_OF_LOAD = 1e-3


def estimate_ratings(network: Network, generators: list[Row]) -> None:
    """Rate each solved generator for its active limit at the usual power factor, and for its output."""
    case, base = network.case, network.base_mva
    least = _LEAST_SHARE_OF_LOAD * sum(abs(row["p0"]) for row in case.rows("PQ"))
    for row in generators:
        limit = row["pmax"] if 0 < row["pmax"] * base < _PLACEHOLDER_MW else _HEADROOM * abs(row["p0"])
        output = math.hypot(row["p0"], row["q0"])
        row["Sn"] = base * max(limit / POWER_FACTOR, _HEADROOM * output, least) or base
    if generators:
        message = "generators with no rating of their own get one estimated from their limit and output, which"
        message += f" a machine table's ratings replace: buses {listed(row['bus'] for row in generators)}"
        case.note("info", message, network.origin)
        network.estimated_ratings.update(row["idx"] for row in generators)
