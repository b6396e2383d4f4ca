"""Islands of the intact case that have no rotor, such as a wind farm's behind a DC link.

The link's terminal forms such an island's frequency, and takes up whatever changes in it. So it gets an
infinite bus, and what it loses is lost at the link's other end. Its own converters stand as constant sources.

That is the terminal of its largest link, and ``worst_trips`` has its stations. Without a link the island is
not studied: a warning names its buses, and a disturbance that is listed there is an error.
"""

from typing import NamedTuple

from ..case import Case, Idx, Row, in_service, once_if_frozen
from ..findings import listed
from . import dc_links, generators, openings

_HOLDER = "frequency of the island of bus "
_HOLDER_REACTANCE_PU = 1e-3


class RotorlessIsland(NamedTuple):
    """An island with no rotor: its ``buses``, and the ``far`` terminal of its largest DC link, if any."""

    buses: frozenset[Idx]
    far: Row | None


def hold_islands_without_rotors(case: Case) -> None:
    holding = {bus for _, bus in generators.frequency_holders(case)}
    running = generators.static_generators(case)
    for island in openings.islands_of(case):
        own = [row for row in running if row["bus"] in island] if holding.isdisjoint(island) else []
        if not own:
            continue
        near, far = _largest_link(case, frozenset(island)) or (own[0], None)
        generators.replace_by_sources(case, [row["idx"] for row in own])
        kv = next(row.get("Vn", 110.0) for row in case.rows("Bus") if row["idx"] == near["bus"])
        at = {"idx": f"{_HOLDER}{near['bus']}", "bus": near["bus"], "Sn": case.base_mva}
        case.add("RestingGenerator", {**at, "Vn": kv, "subidx": generators.free_machine_id(case, at["bus"])})
        case.add("GENCLS_PSSE", {**at, "gen": at["idx"], "xs": _HOLDER_REACTANCE_PU})
        subject = f"the island of buses {listed(island, 4)} has no machine and no grid-forming converter"
        if far is None:
            case.note(
                "warning", f"{subject}, and no DC link that could give it a frequency, so it is not studied"
            )
        else:
            passed_on = f"what it loses is lost at the link's other end, bus {far['bus']}"
            case.note(
                "info", f"{subject}. The DC terminal at bus {near['bus']} holds its frequency; {passed_on}"
            )


@once_if_frozen
def rotorless_islands(case: Case) -> list[RotorlessIsland]:
    """The islands of a prepared case that have no rotor."""
    held = {row["bus"] for row in case.rows("GENCLS_PSSE") if str(row["idx"]).startswith(_HOLDER)}
    islands = [
        frozenset(each) for each in (openings.islands_of(case) if held else ()) if held.intersection(each)
    ]
    return [
        RotorlessIsland(each, link[1] if (link := _largest_link(case, each)) else None) for each in islands
    ]


def net_infeeds_pu(case: Case, buses: frozenset[Idx]) -> list[tuple[str, Row, float]]:
    """The model, the row and the solved active power of all that feeds these buses or draws on them."""
    flow = openings.power_flow(case)
    powers = {"PV": ("p", 1), "Slack": ("p", 1), "FixedInjection": ("p0", 1), "PQ": ("p0", -1)}
    return [
        (model, row, sign * float(flow.models[model].get(name, row["idx"], "v")))
        for model, (name, sign) in powers.items()
        for row in case.rows(model)
        if in_service(row) and row["bus"] in buses
    ]


def _largest_link(case: Case, island: frozenset[Idx]) -> tuple[Row, Row] | None:
    """The terminals of the island's largest DC link: that inside, and that outside."""
    pairs = (
        (near, far)
        for rows in dc_links.terminals_by_link(case).values()
        for near in rows
        for far in rows
        if near["bus"] in island and far["bus"] not in island
    )
    return max(pairs, key=lambda pair: abs(pair[1].get("p0", 0.0)), default=None)


def buses_without_rotors(case: Case) -> set[Idx]:
    return {bus for island in rotorless_islands(case) for bus in island.buses}


def unstudied_buses(case: Case) -> set[Idx]:
    """The buses of the islands that have no rotor, and that no DC link gives a frequency."""
    return {bus for island in rotorless_islands(case) if island.far is None for bus in island.buses}
