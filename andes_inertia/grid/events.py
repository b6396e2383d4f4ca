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
from ..response.course import Course, first_share, slopes_of
from ..systems import System
from . import dc_links, generators, openings, rotorless
from .openings import Branch


@dataclass(frozen=True)
class Event:
    """A load appears at the bus: ``p_pu`` and ``q_pu``, plus the output of the ``tripped`` generators.

    With a ``course``, that load is not there at once: it goes in straight lines through these pairs of a
    time, in seconds, and a share of it, from 0 before the first, and keeps the last.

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
    course: Course = ()
    cause: "Event | None" = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        times = [time for time, _ in self.course]
        if self.course and (self.changes_grid or times != sorted(times) or times[0] < 0 or times[-1] <= 0):
            raise InputError(
                f"disturbances: the course of the {self.name} needs times that rise from 0 on, and nothing "
                "may trip or open with it"
            )

    def completed(self, case: Case) -> "Event":
        """The event with what DC links make of it. ``case`` is the prepared one, without placed devices."""
        if self.changes_grid:
            return replace(self, cause=self).keeping_alive((), case)
        generators.require_buses(case, [self.bus], "disturbances")
        return _passed_on(self, case)

    @classmethod
    def of_station(cls, bus: Idx, units: Collection[Row]) -> "Event":
        """The trip of all that ``generators.stations`` has at a bus, where that leaves its island inertia."""
        return cls(f"trip at bus {bus}", bus, tripped=tuple(row["idx"] for row in units))

    @property
    def changes_grid(self) -> bool:
        return bool(self.tripped or self.cancelled or self.opened)

    @property
    def is_step(self) -> bool:
        """Whether it is a plain load step. Those share a linear model, and any other event has its own."""
        return not (self.changes_grid or self.course)

    @property
    def step_pu(self) -> tuple[float, float]:
        """The P and Q of the load that appear at once."""
        share = first_share(self.course)
        return share * self.p_pu, share * self.q_pu

    def ramps(self, start_s: float = 0.0) -> list[Row]:
        """The rest of its course, as rows of ``PowerRamp``."""
        return [
            {"idx": f"ramp {number}", "bus": self.bus, "t": start_s + begin_s, "T": span_s}
            | {"p": rise * self.p_pu, "q": rise * self.q_pu}
            for number, (begin_s, span_s, rise) in enumerate(slopes_of(self.course), start=1)
        ]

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


def without_feeders(event: Event, feeders: list[Named], case: Case) -> Event:
    """The event, in which these devices on one bus go too."""
    opened = [each for each in feeders if each[0] != "FixedInjection" and each not in event.opened]
    cancelled = [idx for model, idx in feeders if model == "FixedInjection"]
    cancelled += [openings.held_flow(device, row["bus"]) for device, row in openings.feeders(case, opened)]
    return replace(event, cancelled=(*event.cancelled, *cancelled), opened=(*event.opened, *opened))


def _with_links(event: Event, case: Case) -> Event:
    """The event with both ends of a DC link stopped where one trips, or loses its supply."""
    far = [("FixedInjection", idx) for idx in dc_links.far_terminals(case, event.cancelled, event.dead)]
    return without_feeders(event, far + dc_links.stopped_converters(case, event.opened, event.dead), case)


def _passed_on(event: Event, case: Case) -> Event:
    """The event with a step at a DC link's far end, for what an island without a rotor loses."""
    for buses, far in rotorless.rotorless_islands(case):
        lost_pu = event.p_pu * (event.bus in buses)
        if event.bus in buses or event.changes_grid:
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


def with_branches_open(name: str, bus: Idx, opened: dict[Branch, Row], case: Case) -> Event:
    """The event in which these branches open."""
    ends = [(branch, row[end]) for branch, row in opened.items() for end in ("bus1", "bus2")]
    islands = openings.islands_of(case, opened)
    return Event(
        name,
        bus,
        cancelled=tuple(openings.held_flow(*end) for end in ends),
        opened=tuple(opened),
        dead=dead_buses(case, islands, {bus for _, bus in ends}),
        splits=len(islands) > len(openings.islands_of(case)),
    )


def dead_buses(
    case: Case, islands: list[list[Idx]], touched: set[Idx], tripped: Collection[Idx] = ()
) -> tuple[Idx, ...]:
    """The buses of the ``touched`` islands that have nothing left to hold their frequency."""
    holding = {bus for generator, bus in generators.frequency_holders(case) if generator not in tripped}
    dead = [island for island in islands if holding.isdisjoint(island) and not touched.isdisjoint(island)]
    return tuple(bus for island in dead for bus in island)
