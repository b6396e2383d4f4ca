"""What a trip or an opening leaves that no figure tells: islands that are dead, unwatched or never settle."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from ..case import Case, Idx, in_service
from ..findings import Finding, listed
from ..systems import System
from . import areas, dc_links, generators, openings
from .events import Event
from .linearise import jacobian
from .outage import Outage
from .removal import Removal
from .reserves import HELD_OFF_PU, reserves_pu
from .rotorless import rotorless_islands
from .topology import Topology

_BALANCED_PU = 1e-6
_RESERVE_ERROR = 1e-3  # A valve that just closes, or just opens, never quite gets there.
_DC_LINK = re.compile(r"DC line|dcline")


def lost_load_mw(event: Event, intact: Case, within: Collection[Idx] | None = None) -> float:
    """The load that the event leaves without supply: all of it, or that ``within`` some areas."""
    if not event.dead:
        return 0.0
    area_of, dead = areas.bus_areas(intact), set(event.dead)
    rows = (row for row in intact.rows("PQ") if in_service(row) and row["bus"] in dead)
    return intact.base_mva * sum(
        max(row.get("p0", 0.0), 0.0) for row in rows if within is None or area_of.get(row["bus"]) in within
    )


def lost_islands(event: Event, intact: Case) -> Iterator[Finding]:
    if not event.dead:
        return
    flow, dead = openings.power_flow(intact), set(event.dead)

    def powers_mw(**powers: str) -> np.ndarray:
        models = ((flow.models[model], name) for model, name in powers.items() if model in flow.models)
        return intact.base_mva * np.array(
            [
                on * power
                for model, name in models
                for bus, on, power in zip(model.bus.v, model.ue.v, getattr(model, name).v, strict=True)
                if bus in dead
            ]
        )

    # A negative load generates. What storage and DC terminals draw is no consumer's load.
    loads, sources = (
        powers_mw(PQ="p0", Motor3="p", Motor5="p"),
        powers_mw(PV="p", Slack="p", FixedInjection="p0"),
    )
    load_mw, generation_mw = loads.clip(0).sum(), sources.clip(0).sum() - loads.clip(None, 0).sum()
    rest = "" if event.is_blackout and not event.kept_alive else "; the rest of the grid is rated"
    message = (
        f"the {event.name} leaves {described(event.dead, intact)} with no synchronous machine or "
        f"grid-forming source: {load_mw:z.1f} MW of load and "
        f"{generation_mw:z.1f} MW of generation are lost. That part has "
        f"no figures{rest}"
    )
    yield Finding("warning", message, grave=True)


def sources_left_running(event: Event, intact: Case) -> Iterator[Finding]:
    """The DC links across a split, the other end of one that has no ``link``, and what is beside a trip."""
    fixed = generators.fixed_injections(intact)
    lost = [row for row in fixed if row["idx"] in event.cancelled or row["bus"] in event.dead]
    left = [row for row in fixed if row not in lost and row.get("p0")]
    names = (name for row in lost if not row.get("link") for name in str(row.get("name")).split(" and "))
    links = set(filter(_DC_LINK.search, names))
    if ends := [row["bus"] for row in left if links.intersection(str(row.get("name")).split(" and "))]:
        message = (
            f"in the {event.name}, {listed(sorted(links))} keeps its power at bus {listed(ends)}; "
            "to lose a whole link, trip all its terminals at once"
        )
        yield Finding("warning", message)
    if event.splits and (across := dc_links.joining(left, openings.islands_of(intact, event.opened))):
        yield Finding("info", f"DC links keep their power across the {event.name}: {listed(across)}")
    stations = generators.stations(intact).items()
    buses = {bus for bus, rows in stations if all(row["idx"] in event.tripped for row in rows)}
    if beside := [repr(row.get("name") or row["idx"]) for row in left if row["bus"] in buses]:
        message = f"the {event.name} leaves {listed(beside)} running there; name one as unit to trip it"
        yield Finding("info", message)


def unwatched_islands(
    event: Event, case: Case, left: Topology, watched: Collection[Idx]
) -> Iterator[Finding]:
    """Findings on islands in which no frequency is monitored.

    ``watched`` are the buses whose frequency is part of an output.
    """
    behind_links = {bus for island in rotorless_islands(case) for bus in island.buses}
    for island in _new_islands(event, case, left):
        if set(island).isdisjoint(watched) and set(island).isdisjoint(behind_links):
            message = (
                f"after the {event.name}, no frequency is watched in {described(island, case)}, so no "
                f"figure or limit covers it; add {{ bus = {island[0]!r} }} to metrics.monitor"
            )
            yield Finding("warning", message, grave=True)


def islands_without_steady_state(
    event: Event, case: Case, system: System, outage: Outage
) -> tuple[set[Idx], list[Finding]]:
    """The buses of the islands that a split leaves with more imbalance than their controls can take up."""
    parts, stiff = _new_islands(event, case, outage.left), generators.infinite_buses(case)
    if not (islands := [island for island in parts if stiff.isdisjoint(island)]):
        return set(), []
    lacks = np.array([outage.lacks_pu[0, [outage.left.places[bus] for bus in own]].sum() for own in islands])
    J = Removal.of(outage, system).jacobian(jacobian(system))
    reserves = reserves_pu(system, J, islands, lacks, outage.devices)
    buses: set[Idx] = set()
    findings = []
    for island, lack, reserve in zip(islands, lacks, reserves, strict=True):
        if abs(lack) <= (1 + _RESERVE_ERROR) * np.nan_to_num(reserve or 0.0) + _BALANCED_PU:
            continue
        subject = f"after the {event.name}, {described(island, case)}"
        size = f"{abs(lack) * case.base_mva:.1f} MW {'short' if lack > 0 else 'in surplus'}"
        if reserve is not None and np.isnan(reserve):
            doubt = f"{subject} is {size}, and its reserves could not be found; it may have no steady state"
            findings.append(Finding("warning", doubt, grave=True))
            continue
        cause = "it has no frequency control"
        if reserve is not None:
            cause = (
                f"its frequency controls make up only {reserve * case.base_mva:.1f} MW, even "
                f"{HELD_OFF_PU * case.frequency_hz:g} Hz off"
            )
        message = f"{subject} has no steady state without new devices: it is {size}, and {cause}"
        findings.append(Finding("warning", message, grave=True))
        buses.update(island)
    return buses, findings


def _new_islands(event: Event, case: Case, left: Topology) -> list[list[Idx]]:
    """The live ones that a split leaves on either side."""
    if not event.splits:
        return []
    ends = (
        row[end]
        for branch, row in openings.branches(case)
        if branch in event.opened
        for end in ("bus1", "bus2")
    )
    touched = {left.island_of[left.places[bus]]: bus for bus in ends if bus not in left.dead}
    return [left.buses_with(touched[number]) for number in sorted(touched)]


def described(buses: Collection[Idx], case: Case) -> str:
    area_of, names = areas.bus_areas(case), areas.area_names(case)
    own = {area_of.get(bus) for bus in buses}
    labels = [areas.area_label(area, name) for area, name in names.items() if area in own]
    where = f" in area{'s' * (len(labels) > 1)} {listed(labels)}" if labels and len(names) > 1 else ""
    return f"the island of bus{'es' * (len(buses) > 1)} {listed(buses, 4)}{where}"
