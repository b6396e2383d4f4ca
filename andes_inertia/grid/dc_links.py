"""DC links: a converter that stops takes its link's power from the other end too.

The readers give a link as fixed injections that share a ``link``. An ANDES case may have converters on a DC
grid instead.

A link stops at both ends if one is tripped or lies in a dead island, or if it is all that joins a pair that
opens. It keeps its power across a split, and beside an opened branch. Where a DC grid loses one of several
terminals, the converter that holds the DC voltage takes up the difference; if that one is lost, all stop. The
loss of a ``VSCShunt`` whose DC grid would run on is refused.
"""

from collections import defaultdict
from collections.abc import Collection

from .. import systems
from ..case import Case, Idx, Row, in_service
from ..dependants import Named
from ..errors import InputError
from ..readers.assembly.topology import components
from . import generators

_AS_STEPS = "give its power as a load step at its bus"
_HOLDS_DC_VOLTAGE = (2, 3)  # VSCShunt.control


def terminals_by_link(case: Case) -> dict[Idx, list[Row]]:
    """The running fixed injections of each link."""
    links = defaultdict(list)
    for row in generators.fixed_injections(case):
        if link := row.get("link"):
            links[link].append(row)
    return links


def far_terminals(case: Case, cancelled: Collection[Idx], dead: Collection[Idx]) -> list[Idx]:
    """The fixed injections that stop because the other end of their link is cancelled or dead."""
    stopped: list[Idx] = []
    for rows in terminals_by_link(case).values():
        left = [row["idx"] for row in rows if row["idx"] not in cancelled and row["bus"] not in dead]
        stopped += left if len(left) < len(rows) else []
    return stopped


def terminals_between(case: Case, first: Idx, second: Idx) -> list[Named]:
    """The terminals of the links that join just these two buses."""
    links = [
        [(("FixedInjection", row["idx"]), row) for row in rows] for rows in terminals_by_link(case).values()
    ]
    links += [_converters_with(case, [row]) for _, row in converters(case) if row["bus"] == first]
    direct = (link for link in links if {row["bus"] for _, row in link} == {first, second})
    return list(dict.fromkeys(name for link in direct for name, _ in link))


def joining(terminals: list[Row], islands: list[list[Idx]]) -> list[str]:
    """The names of the links that have these terminals in more than one of the islands."""
    island_of = {bus: number for number, buses in enumerate(islands) for bus in buses}
    reached = defaultdict(set)
    for row in terminals:
        if row.get("link"):
            reached[str(row.get("name") or row["link"])].add(island_of[row["bus"]])
    return [name for name, own in reached.items() if len(own) > 1]


def converters(case: Case) -> list[tuple[Named, Row]]:
    """The running converters of ANDES's DC grids."""
    return [
        ((model, row["idx"]), row)
        for model in systems.models_of("StaticACDC")
        for row in case.rows(model)
        if in_service(row)
    ]


def _is_outlived(case: Case, lost: list[tuple[Named, Row]], converter: Row) -> bool:
    """Whether the converter's DC grid runs on once the ``lost`` ones, itself among them, are gone."""
    left = [each[1] for each in _converters_with(case, [converter]) if each not in lost]
    return len(left) > 1 and any(row["control"] in _HOLDS_DC_VOLTAGE for row in left)


def stopped_converters(case: Case, opened: Collection[Named], dead: Collection[Idx]) -> list[Named]:
    """All converters of the DC grids that have one opened or dead."""
    lost = [(name, row) for name, row in converters(case) if name in opened or row["bus"] in dead]
    for (model, idx), row in lost:
        if _is_outlived(case, lost, row):
            raise InputError(
                f"disturbances: {model} {idx} at bus {row['bus']} is lost, and its DC grid would run on "
                f"without it, which is not modelled; {_AS_STEPS}"
            )
    return [name for name, _ in _converters_with(case, [row for _, row in lost])]


def dc_nodes(case: Case, opened: Collection[Named]) -> list[Named]:
    """The nodes of the DC grids whose converters are opened."""
    nodes = _nodes_with(case, [row for name, row in converters(case) if name in opened])
    return [("Node", row["idx"]) for row in case.rows("Node") if row["idx"] in nodes]


def _converters_with(case: Case, rows: list[Row]) -> list[tuple[Named, Row]]:
    nodes = _nodes_with(case, rows)
    return [(name, row) for name, row in converters(case) if not nodes.isdisjoint(_nodes_of(row))]


def _nodes_of(row: Row) -> set[Idx]:
    return {row["node1"], row["node2"]}


def _nodes_with(case: Case, rows: list[Row]) -> set[Idx]:
    """The nodes that are joined to these converters. The earth joins nothing."""
    if not rows:
        return set()
    earthed = {row["node"] for row in case.rows("Ground")}
    elements = case.rows(*systems.models_of("DCLink", "StaticACDC"))
    joints = (
        {"bus1": row["node1"], "bus2": row["node2"]}
        for row in filter(in_service, elements)
        if "node1" in row and earthed.isdisjoint(_nodes_of(row))
    )
    grid_of = components((row["idx"] for row in case.rows("Node")), joints)
    grids = {grid_of[node] for row in rows for node in _nodes_of(row) - earthed}
    return {node for node, grid in grid_of.items() if grid in grids}
