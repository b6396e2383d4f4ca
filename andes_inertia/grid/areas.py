"""The areas of a case file: their buses, their names and their inertia.

A bus's area, and the area's name, come from:

- PSS/E: ``AREA``, and ``ARNAME``.
- MATPOWER: ``BUS_AREA``; it has no names.
- pandapower: the column ``area`` of ``net.bus``, or else ``zone``. Text there is a name, and is numbered
  after the numbers.
- ANDES: ``Bus.area``, and ``Area.name``.
- ``au14``: 1 to 5 are Snowy Hydro, New South Wales, Victoria, Queensland and South Australia.

A bus without an area, such as a transformer's star point, belongs to the nearest bus that has one.
"""

from collections import defaultdict, deque

from ..case import Case, Idx, once_if_frozen
from ..errors import InputError
from ..findings import listed
from ..names import Names
from . import generators
from .openings import branches


@once_if_frozen
def bus_areas(case: Case) -> dict[Idx, Idx]:
    """The area of each bus in service; empty for a case without areas.

    A bus that has none, such as a transformer's star point, belongs to the nearest that has one.
    """
    running = case.running_buses()
    given = {row["idx"]: row.get("area") for row in case.rows("Bus") if row["idx"] in running}
    areas = {bus: area for bus, area in given.items() if area is not None and area == area}  # Not NaN.
    if 0 < len(areas) < len(given):
        neighbours = defaultdict(list)
        for _, row in branches(case):
            neighbours[row["bus1"]].append(row["bus2"])
            neighbours[row["bus2"]].append(row["bus1"])
        waiting = deque(areas)
        while waiting:
            bus = waiting.popleft()
            reached = [other for other in neighbours[bus] if other not in areas]
            areas.update(dict.fromkeys(reached, areas[bus]))
            waiting.extend(reached)
    return areas


def area_names(case: Case) -> dict[Idx, str]:
    """Every area that has a bus, in order, with the file's name for it, or "" where there is none."""
    given = {row["idx"]: str(row.get("name") or "").strip() for row in case.rows("Area")}
    areas = sorted(set(bus_areas(case).values()), key=lambda area: (isinstance(area, str), area))
    # ANDES names an area without a name after its number.
    return {
        area: ""
        if given.get(area, "") in (str(area), f"Area_{area}", f"Area {area}")
        else given.get(area, "")
        for area in areas
    }


def area_label(area: Idx, name: str) -> str:
    """An area's label for a message, after the word "area"."""
    return f"{area} ({name})" if name else str(area)


def area_named(case: Case, given: Idx, key: str) -> Idx:
    """The area with that number or, in any spelling, that name."""
    names = area_names(case)
    numbers, words = Names(names), Names(names.values())
    places = numbers.places(given, False) or words.places(given, False) or numbers.places(given)
    found = [numbers[place] for place in places if given != ""]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{key}: the areas {listed(found)} are all named {given!r}; give the number")
    known = listed((area_label(*each) for each in names.items()), 30)
    instead = f"its areas are {known}" if names else "its file gives the buses no areas"
    raise InputError(f"{key}: {case.name} has no area {given!r}; {instead}")


def synchronous_inertia_mws(case: Case) -> dict[Idx, float]:
    """H times MVA of the running machines, for every area."""
    return _by_area(case, [(each.row["bus"], each.inertia_s) for each in generators.machine_sources(case)])


def forming_inertia_mws(case: Case) -> dict[Idx, float]:
    """The inertia of the case's grid-forming converters in MW·s, for every area."""
    return _by_area(case, [(each.row["bus"], each.inertia_s) for each in generators.forming_sources(case)])


def area_inertia_mws(case: Case) -> dict[Idx, float]:
    """Each area's inertia, of machines and grid-forming converters together."""
    forming = forming_inertia_mws(case)
    return {area: own + forming[area] for area, own in synchronous_inertia_mws(case).items()}


def _by_area(case: Case, inertias_s: list[tuple[Idx, float]]) -> dict[Idx, float]:
    areas, totals = bus_areas(case), dict.fromkeys(area_names(case), 0.0)
    for bus, inertia_s in inertias_s:
        if bus in areas:
            totals[areas[bus]] += inertia_s / 2 * case.base_mva
    return totals
