"""Disturbances: a load that appears, and generators, injections and branches that go.

The linear model and the simulation take those out of the intact system, as ``outage.py`` says. For an export,
and for ANDES's own steps, any event is also a plain step in a case of its own. Until it trips a machine is at
rest, so it may as well be a constant source; a load of the same P and Q then cancels that source. An opening
has such a source for the flow at each end of the branch.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

from ..case import Case, Idx, Row
from ..dependants import Named
from ..errors import InputError
from ..findings import listed
from ..study import Listed, LoadStep, Opening, Separation, Trip
from ..systems import System
from . import areas, dc_links, generators, infeeds, openings, rotorless
from .openings import Branch


@dataclass(frozen=True)
class Event:
    """A load appears at the bus: ``p_pu`` and ``q_pu``, plus the output of the ``tripped`` generators.

    The ``cancelled`` fixed injections are lost too; among them are the flows of what is ``opened``:
    branches, loads and converters.
    ``dead`` are the buses of the islands that are left with no rotor, but for those that new devices have
    ``kept_alive``. It ``is_blackout`` if it leaves the case itself no rotor anywhere. Its ``cause`` is the
    event as it was given, before DC links followed it.
    """

    name: str
    bus: Idx
    p_pu: float = 0.0
    q_pu: float = 0.0
    tripped: tuple[Idx, ...] = ()
    cancelled: tuple[Idx, ...] = ()
    opened: tuple[Branch, ...] = ()
    dead: tuple[Idx, ...] = ()
    splits: bool = False
    is_blackout: bool = False
    kept_alive: tuple[Idx, ...] = ()
    cause: "Event | None" = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, disturbance: Listed, case: Case) -> "Event":
        """``case`` is the prepared one, without placed devices."""
        if isinstance(disturbance, Trip):
            cause = _trip(disturbance, case)
        elif isinstance(disturbance, Opening):
            cause = _opening(disturbance, case)
        elif isinstance(disturbance, Separation):
            cause = _separation(disturbance, case)
        else:
            generators.require_buses(case, [disturbance.bus], "disturbances")
            return _passed_on(cls.step(disturbance, case.base_mva), case)
        return replace(cause, cause=cause).keeping_alive((), case)

    @classmethod
    def step(cls, step: LoadStep, base_mva: float) -> "Event":
        size = f"{step.mw:+g} MW" + (f", {step.mvar:+g} Mvar" if step.mvar else "")
        return cls(f"{size} at bus {step.bus}", step.bus, step.mw / base_mva, step.mvar / base_mva)

    @classmethod
    def of_station(cls, bus: Idx, units: Collection[Row]) -> "Event":
        """The trip of all that ``generators.stations`` has at a bus, where that leaves its island inertia."""
        return cls(f"trip at bus {bus}", bus, tripped=tuple(row["idx"] for row in units))

    @property
    def is_step(self) -> bool:
        """Steps leave the grid as it is, and so share a linear model. Any other event has its own."""
        return not (self.tripped or self.cancelled or self.opened)

    def keeping_alive(self, buses: Collection[Idx], case: Case) -> "Event":
        """The event with these of the buses that it leaves no rotor, and no others, kept alive."""
        if (cause := self.cause) is None:
            return self
        dead, kept = (tuple(bus for bus in cause.dead if (bus in buses) == side) for side in (False, True))
        return _passed_on(_with_links(replace(cause, dead=dead, kept_alive=kept, cause=cause), case), case)

    def case_for(self, case: Case) -> Case:
        """The case in which this event is a plain step."""
        case = case.copy()
        generators.replace_by_sources(case, self.tripped)
        openings.fix_injections(case, self.cancelled)
        if self.opened or self.dead:
            openings.part(case, self.opened, self.dead)
        return case

    def lost_pu(self, system: System) -> list[tuple[Idx, float, float]]:
        """The bus, P and Q of each source that the step cancels, in the system of ``case_for``."""
        sources, fixed = system.ConstantSource, system.FixedInjection
        return [
            (model.bus.v[place], float(model.p0.v[place]), float(model.q0.v[place]))
            for model, names, lost in (
                (sources, sources.gen, self.tripped),
                (fixed, fixed.idx, self.cancelled),
            )
            for place, name in enumerate(names.v)
            if name in lost
        ]


def _trip(trip: Trip, case: Case) -> Event:
    tripped: list[Idx] = []
    feeders: list[Named] = []
    for bus in trip.buses:
        units, others = infeeds.lost_at(case, bus, trip.unit, "disturbances")
        tripped += units
        feeders += others
    unit = "" if trip.unit is None else f" of unit {trip.unit}"
    where = f"bus {trip.buses[0]}" if len(trip.buses) == 1 else f"buses {', '.join(map(str, trip.buses))}"
    event = _without(Event(f"trip{unit} at {where}", trip.buses[0], tripped=tuple(tripped)), feeders, case)
    if not tripped:
        return event
    touched = {row["bus"] for row in generators.static_generators(case) if row["idx"] in tripped}
    dead = _dead(case, openings.islands_of(case), touched, tripped)
    is_blackout = bool(dead) and all(each.row.get("gen") in tripped for each in generators.sources(case))
    return replace(event, dead=dead, is_blackout=is_blackout)


def _without(event: Event, feeders: list[Named], case: Case) -> Event:
    """The event, in which these devices on one bus go too."""
    opened = [each for each in feeders if each[0] != "FixedInjection" and each not in event.opened]
    cancelled = [idx for model, idx in feeders if model == "FixedInjection"]
    cancelled += [openings.held_flow(device, row["bus"]) for device, row in openings.feeders(case, opened)]
    return replace(event, cancelled=(*event.cancelled, *cancelled), opened=(*event.opened, *opened))


def _with_links(event: Event, case: Case) -> Event:
    """A DC link stops at both ends when one of them trips, or loses its supply."""
    far = [("FixedInjection", idx) for idx in dc_links.far_terminals(case, event.cancelled, event.dead)]
    return _without(event, far + dc_links.stopped_converters(case, event.opened, event.dead), case)


def _passed_on(event: Event, case: Case) -> Event:
    """The event with a step at a DC link's far end, for what an island without a rotor loses."""
    for buses, far in rotorless.rotorless_islands(case):
        lost_pu = event.p_pu * (event.bus in buses)
        if event.bus in buses or not event.is_step:
            lost_pu += sum(
                power
                for model, row, power in rotorless.net_infeeds_pu(case, buses)
                if row["bus"] in event.dead
                or (row["idx"] in event.tripped and model in ("PV", "Slack"))
                or (row["idx"] in event.cancelled and model == "FixedInjection")
                or (model, row["idx"]) in event.opened
            )
        if far is None and (lost_pu or event.bus in buses):
            raise InputError(
                f"disturbances: the {event.name} is in the island of buses "
                f"{listed(sorted(buses, key=str), 4)}, which has no frequency; give one of its generators "
                "a machine's or a grid-forming model"
            )
        if far is not None and lost_pu and far["idx"] not in event.cancelled:
            if event.p_pu and event.bus not in buses:
                raise InputError(
                    f"disturbances: the {event.name} is behind two DC links; give it as load steps"
                )
            event = replace(event, bus=far["bus"], p_pu=lost_pu, q_pu=0.0)
    return event


def _opening(opening: Opening, case: Case) -> Event:
    running = openings.branches(case)
    opened: dict[Branch, Row] = {}
    terminals: list[Named] = []
    pairs = {frozenset(pair): pair for pair in opening.open}
    for ends, (first, second) in pairs.items():
        generators.require_buses(case, ends, "disturbances.open")
        between = {branch: row for branch, row in running if {row["bus1"], row["bus2"]} == ends}
        if not between and (link := dc_links.terminals_between(case, first, second)):
            terminals += link
        elif not between:
            near = ({row["bus1"], row["bus2"]} for _, row in running)
            others = dict.fromkeys(bus for pair in near if first in pair for bus in pair - {first})
            raise InputError(
                f"disturbances.open: {case.name} has no branch in service between buses {first} and "
                f"{second}; bus {first} is joined to {listed(others) or 'nothing'}"
            )
        opened |= between
    name = "opening of " + ", ".join(f"{first}-{second}" for first, second in pairs.values())
    return _without(_opened(name, opening.open[0][0], opened, case), terminals, case)


def _separation(separation: Separation, case: Case) -> Event:
    area = areas.area_named(case, separation.island, "disturbances.island")
    label = areas.area_label(area, areas.area_names(case)[area])
    inside = {bus for bus, own in areas.bus_areas(case).items() if own == area}
    ties = {
        branch: row
        for branch, row in openings.branches(case)
        if (row["bus1"] in inside) != (row["bus2"] in inside)
    }
    if not ties:
        raise InputError(
            f"disturbances.island: no branch in service ties area {label} to another in {case.name}; "
            "for the loss of a DC link, trip one of its terminals"
        )
    bus = next(row[end] for row in ties.values() for end in ("bus1", "bus2") if row[end] in inside)
    return _opened(f"separation of area {label}", bus, ties, case)


def _opened(name: str, bus: Idx, opened: dict[Branch, Row], case: Case) -> Event:
    ends = [(branch, row[end]) for branch, row in opened.items() for end in ("bus1", "bus2")]
    islands = openings.islands_of(case, opened)
    return Event(
        name,
        bus,
        cancelled=tuple(openings.held_flow(*end) for end in ends),
        opened=tuple(opened),
        dead=_dead(case, islands, {bus for _, bus in ends}),
        splits=len(islands) > len(openings.islands_of(case)),
    )


def _dead(
    case: Case, islands: list[list[Idx]], touched: set[Idx], tripped: Collection[Idx] = ()
) -> tuple[Idx, ...]:
    holding = {bus for generator, bus in generators.frequency_holders(case) if generator not in tripped}
    dead = [island for island in islands if holding.isdisjoint(island) and not touched.isdisjoint(island)]
    return tuple(bus for island in dead for bus in island)
