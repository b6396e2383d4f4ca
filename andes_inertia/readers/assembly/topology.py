"""Which buses are alive, and which generator gives each island its angle."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...case import Idx, Row, in_service
from ...errors import InputError
from ...findings import listed
from .network import TIE_IMPEDANCE_PU, BusKind, NetworkBuilder


def components(buses: Iterable[Idx], lines: Iterable[Row]) -> dict[Idx, int]:
    """A label for each bus, the same for those that the lines join."""
    place = {bus: number for number, bus in enumerate(buses)}
    ends = np.array([(place[line["bus1"]], place[line["bus2"]]) for line in lines], dtype=int).reshape(-1, 2)
    graph = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(place), len(place)))
    return dict(zip(place, connected_components(graph, directed=False)[1].tolist(), strict=True))


def nodes(network: NetworkBuilder, most: float | None = None) -> dict[Idx, int]:
    """A label for each bus, the same for those that jumpers make one, or branches of ``most`` pu and less."""
    most = most or TIE_IMPEDANCE_PU * network.base_mva / 100
    ties = (
        line
        for line in filter(in_service, network.case.rows("Line"))
        if abs(complex(line["r"], line["x"])) <= most and line["tap"] == 1 and not line["phi"]
    )
    return components(network.buses, ties)


def prepare_islands(network: NetworkBuilder) -> None:
    """Remove what no generator feeds, and give each remaining island a slack generator."""
    case = network.case
    _remove(
        network, [bus for bus, kind in network.kinds.items() if kind == BusKind.ISOLATED], "marked isolated"
    )
    island_of = components(network.buses, filter(in_service, case.rows("Line")))
    generators = defaultdict(list)
    for row in filter(in_service, case.rows("PV")):
        generators[island_of[row["bus"]]].append(row)
    if not generators:
        raise InputError(f"{case.name}: the case has no generator in service")
    dead = [bus for bus, island in island_of.items() if island not in generators]
    _remove(network, dead, "connected to no generator", unexpected=True)
    if len(generators) > 1:
        case.note("info", f"the network has {len(generators)} separate islands", network.origin)
    node_of = nodes(network)
    slacks = {
        row["idx"]: row for rows in generators.values() for row in _slacks_among(network, rows, node_of)
    }
    case.tables["PV"] = [row for row in case.tables["PV"] if row["idx"] not in slacks]
    for idx, row in slacks.items():
        case.add("Slack", {**row, "a0": network.buses[row["bus"]]["a0"]}, case.origins.pop(("PV", idx)))


def _slacks_among(network: NetworkBuilder, generators: list[Row], node_of: dict[Idx, int]) -> list[Row]:
    """The largest of the units that balance each of an island's slack nodes, which this settles.

    ANDES would be singular with two slacks on a bus, and would let no power cross a tie between two.
    """
    by_size = sorted(generators, key=lambda row: -row["Sn"])
    if not any(network.kinds[row["bus"]] == BusKind.SLACK for row in by_size):
        bus = by_size[0]["bus"]
        network.kinds[bus] = BusKind.SLACK
        message = (
            f"the island of bus {bus} has no slack bus with a generator in service; bus {bus} is made one"
        )
        network.case.note("warning", message, network.case.origins["Bus", bus])
    plants = defaultdict(list)
    for row in by_size:
        if network.kinds[row["bus"]] == BusKind.SLACK:
            plants[node_of[row["bus"]]].append(row)
    balancing = [[row for row in rows if row["idx"] in network.balancing] or rows for rows in plants.values()]
    network.balancing.update(row["idx"] for rows in balancing for row in rows)
    return [rows[0] for rows in balancing]


def _remove(network: NetworkBuilder, buses: list[Idx], reason: str, unexpected: bool = False) -> None:
    if not buses:
        return
    case, gone = network.case, set(buses)
    lost_mw = network.base_mva * sum(row["p0"] * row["u"] for row in case.rows("PQ") if row["bus"] in gone)
    message = f"buses that are {reason} are left out, with all that is connected to them: {listed(buses)}"
    message += f" ({lost_mw:.1f} MW of load)" if lost_mw else ""
    case.note("warning" if unexpected and lost_mw else "info", message, case.origins["Bus", buses[0]])
    for model, table in case.tables.items():
        keys = ("idx",) if model == "Bus" else ("bus", "bus1", "bus2")
        table[:] = [row for row in table if gone.isdisjoint(map(row.get, keys))]
    # A link to a bus that is switched off is off too. One to a part without generators feeds that part.
    off = {each.link for each in network.terminals if each.bus in gone and each.link and not unexpected}
    network.terminals = [each for each in network.terminals if each.bus not in gone and each.link not in off]
    network.series_devices = [
        device for device in network.series_devices if gone.isdisjoint(end.bus for end in device.ends)
    ]
    network.removed_buses |= gone
    for bus in gone:
        del network.buses[bus]
