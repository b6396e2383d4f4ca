"""A network under construction: the one way that every reader turns its elements into ANDES devices.

Quantities are per unit on the system base and angles are in radians, unless a name says otherwise.

ANDES's ``Line`` applies ``g1`` and ``b1`` at both ends and ignores ``g2`` and ``b2``, so they are not used;
an ANDES case that has them gets a warning. Its offset on impedances is taken off on a base under 10 MVA,
where it shows.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any

from ...case import Case, Idx, Row
from ...errors import InputError
from ...findings import Origin
from .limits import check_count
from .terminals import SeriesDevice, Terminal, VoltageControl

if TYPE_CHECKING:
    from ..dynamics.record import DynamicRecord

ANDES_IMPEDANCE_OFFSET = 1e-8 + 1e-8j
"""What ANDES adds to the impedance of every branch."""

TIE_IMPEDANCE_PU = 1.0001e-4  # on 100 MVA; PSS/E solves with a branch up to this as one of zero impedance


class BusKind(IntEnum):
    """The bus types of PSS/E and MATPOWER."""

    LOAD = 1
    GENERATOR = 2
    SLACK = 3
    ISOLATED = 4


@dataclass(frozen=True)
class Conventions:
    """Where the programs that the formats belong to differ in solving a schedule."""

    reactive_limits: bool
    shares_by_range: bool
    """Units on a bus share reactive power by their range, and not by their output."""
    last_set_point_holds: bool
    """Of those on a bus; otherwise the first does."""
    schedule_prevails: bool
    """Its set points and DC flows hold even where the stored voltages are a solution with others."""


PSSE = Conventions(True, shares_by_range=False, last_set_point_holds=False, schedule_prevails=False)
MATPOWER = Conventions(False, shares_by_range=True, last_set_point_holds=True, schedule_prevails=True)
PANDAPOWER = Conventions(False, shares_by_range=True, last_set_point_holds=True, schedule_prevails=False)


@dataclass(frozen=True)
class StepUp:
    """A transformer inside a generator's record. Only the dynamics see it."""

    impedance: complex
    ratio: float


@dataclass(frozen=True)
class LoadLabel:
    """What a dynamic record may name a load by, beside its bus."""

    name: str
    area: Idx | None
    zone: Idx | None
    owner: Idx | None


def is_converter(generator: Row) -> bool:
    """Whether the file marks a ``PV`` or ``Slack`` row as wind, solar or storage: it has no rotor of its own.

    The mark is PSS/E's WMOD, which the other readers set from their formats' types and fuels.
    """
    return bool(generator.get("wmod"))


def checked_frequency(frequency_hz: float, where: object) -> float:
    if not 1 <= frequency_hz <= 1000:
        raise InputError(f"{where}: {frequency_hz:g} Hz is not a grid's frequency")
    return float(frequency_hz)


class NetworkBuilder:
    """Fills a ``Case``, and keeps what the power flow needs beyond ANDES's tables."""

    def __init__(
        self, origin: Origin, base_mva: float, frequency_hz: float | None, conventions: Conventions
    ) -> None:
        if not 1e-6 <= base_mva <= 1e6:
            raise InputError(f"{origin}: the system base must be positive, in MVA, not {base_mva:g}")
        self.origin = Origin(origin.file)
        self.case = Case(str(self.origin), config={"System": {"mva": base_mva}})
        if frequency_hz is not None:
            self.case.config["System"]["freq"] = checked_frequency(frequency_hz, origin)
        self.base_mva = base_mva
        self.conventions = conventions
        self.buses: dict[Idx, Row] = {}
        self.kinds: dict[Idx, BusKind] = {}
        self.removed_buses: set[Idx] = set()
        self.unrated: set[Idx] = set()
        self.solved_angles: dict[Idx, float] = {}
        self.solved_magnitudes: dict[Idx, float] = {}
        self.voltage_dependence: dict[Idx, tuple[complex, complex]] = {}
        self.load_labels: dict[Idx, LoadLabel] = {}
        self.set_points: dict[Idx, float] = {}  # by generator; its row comes to hold the solved voltage
        self.regulated_buses: dict[Idx, Idx] = {}
        self.reactive_weights: dict[Idx, float] = {}  # by bus, among the plants that hold one voltage
        self.balancing: set[Idx] = set()  # the units that take their slack bus's balance; by default, all
        self.scheduled_power: dict[Idx, float] = {}  # of generators that are added with their solved power
        self.schedule_notes: list[tuple[str, Origin]] = []  # what is lost only if the schedule is solved
        self.step_ups: dict[Idx, StepUp] = {}
        self.stand_ins: list[DynamicRecord] = []  # from machine tables, and typical ones
        self.terminals: list[Terminal] = []
        self.series_devices: list[SeriesDevice] = []
        self._links = 0
        self._machine_ids: dict[tuple[Idx, str], Origin] = {}
        self._machines_at: Counter[Idx] = Counter()
        self._generators = 0
        self._highest_bus = 0

    @property
    def tie_reactance(self) -> float:
        """The reactance of a tie.

        Stands in for zero impedance: 1e-6 pu on 100 MVA, and never so small that rounding shows.
        """
        return max(1e-8 * self.base_mva, 1e-7)

    def bus(self, idx: Idx, origin: Origin) -> Row:
        if idx not in self.buses:
            raise InputError(f"{origin}: bus {idx} is not in the bus data")
        return self.buses[idx]

    def is_stray(self, kind: str, buses: Sequence[Idx], on: bool, origin: Origin) -> bool:
        """Whether an element is out of service and has nowhere to be, as is left when a bus is deleted."""
        absent = [bus for bus in buses if bus not in self.buses]
        if on or not (absent or len(set(buses)) < len(buses)):
            return False
        cause = f"bus {absent[0]} is not in the bus data" if absent else f"it joins bus {buses[0]} to itself"
        self.case.note("info", f"{kind} is out of service, and is left out: {cause}", origin)
        return True

    def add_bus(
        self, idx: int, kind: int, kv: float, voltage: float, angle: float, origin: Origin, **more: Any
    ) -> None:
        if idx in self.buses:
            raise InputError(f"{origin}: bus {idx} is already defined ({self.case.origins['Bus', idx]})")
        if kind not in tuple(BusKind):
            raise InputError(f"{origin}: the type of bus {idx} must be 1, 2, 3 or 4, not {kind}")
        if kv < 0 or not 0 <= voltage < 10:
            raise InputError(f"{origin}: bus {idx} cannot have a base of {kv:g} kV and be at {voltage:g} pu")
        check_count(len(self.buses) + 1, "bus", origin)
        # Everything is in per unit, so a base voltage that is not given (zero) only needs to be consistent.
        row = {"idx": idx, "Vn": kv or 1.0, "v0": voltage or 1.0, "a0": angle, **more}
        self.case.add("Bus", row, origin)
        self.buses[idx], self.kinds[idx] = row, BusKind(kind)
        self._highest_bus = max(self._highest_bus, idx)

    def add_inner_bus(self, name: str, kv: float, voltage: float, angle: float, origin: Origin) -> int:
        """A bus that the file does not number. Add the file's own buses first."""
        idx = self._highest_bus + 1
        self.add_bus(idx, BusKind.LOAD, kv, voltage, angle, origin, name=name)
        return idx

    def add_load(
        self,
        bus: Idx,
        power: complex,
        origin: Origin,
        on: bool = True,
        current: complex = 0j,
        admittance: complex = 0j,
        **more: Any,
    ) -> Idx:
        """A load that draws ``power + current·V + admittance·V²``."""
        idx = self._add_at("PQ", bus, on, origin, p0=power.real, q0=power.imag, **more)
        if current or admittance:
            self.voltage_dependence[idx] = (current, admittance)
        return idx

    def add_shunt(self, bus: Idx, admittance: complex, origin: Origin, on: bool = True, **more: Any) -> None:
        self._add_at("Shunt", bus, on, origin, Sn=self.base_mva, g=admittance.real, b=admittance.imag, **more)

    def add_injection(self, bus: Idx, power: complex, origin: Origin, on: bool = True, **more: Any) -> Idx:
        self.bus(bus, origin)
        return self._add("FixedInjection", on, origin, bus=bus, p0=power.real, q0=power.imag, **more)

    def add_terminal(
        self,
        bus: Idx,
        label: str,
        scheduled: complex,
        origin: Origin,
        control: VoltageControl | None = None,
        link: str | None = None,
        machine: Row | None = None,
    ) -> None:
        self.bus(bus, origin)
        self.terminals.append(Terminal(bus, label, scheduled, origin, control, link, machine))

    def new_link(self) -> str:
        """A name for two terminals to share. Labels will not do: parallel lines may have the same."""
        self._links += 1
        return f"link {self._links}"

    def add_series_device(
        self, ends: tuple[Idx, Idx], reactance: float, label: str, flow: complex | None, origin: Origin
    ) -> None:
        """A branch with a series voltage, which makes ``flow`` arrive at its second end."""
        self.add_branch(ends, 1j * reactance, origin, name=label, trans=1)
        sending, receiving = (
            Terminal(bus, label, k * (flow or 0j), origin) for bus, k in zip(ends, (-1, 1), strict=True)
        )
        line = self.case.tables["Line"][-1]
        self.series_devices.append(SeriesDevice(line, (sending, receiving), flow is not None))

    def skip_generator(self, bus: Idx) -> None:
        """Use up a generator's number and its id, so that the later ones keep theirs."""
        self._machines_at[bus] += 1
        self._generators += 1

    def add_generator(
        self,
        bus: Idx,
        power: complex,
        set_point: float,
        rating_mva: float,
        origin: Origin,
        on: bool = True,
        machine_id: str | None = None,
        **more: Any,
    ) -> Idx:
        """Add a static generator.

        ``more`` takes the limits and source impedance, by their names in ``PV``.
        """
        self.skip_generator(bus)
        machine_id = machine_id or str(self._machines_at[bus])
        if (bus, machine_id) in self._machine_ids:
            first = self._machine_ids[bus, machine_id]
            raise InputError(f"{origin}: generator '{machine_id}' at bus {bus} is already defined ({first})")
        if rating_mva <= 0:
            raise InputError(f"{origin}: the generator at bus {bus} has a rating of {rating_mva:g} MVA")
        self._machine_ids[bus, machine_id] = origin
        unlimited = 1e5 / self.base_mva
        row = {"pmax": unlimited, "pmin": -unlimited, "qmax": unlimited, "qmin": -unlimited}
        row |= {"ra": 0.0, "xs": 0.3, "wmod": 0, "Sn": rating_mva, "v0": set_point}
        row |= {"p0": power.real, "q0": power.imag, **more}
        return self._add_at("PV", bus, on, origin, idx=self._generators, subidx=machine_id, **row)

    def add_branch(
        self,
        ends: tuple[Idx, Idx],
        impedance: complex,
        origin: Origin,
        on: bool = True,
        charging: complex = 0j,
        ratio: float = 1.0,
        shift: float = 0.0,
        end_shunts: tuple[complex, complex] = (0j, 0j),
        rates_mva: Sequence[float] = (),
        **more: Any,
    ) -> None:
        """A pi section, behind an ideal transformer at the first end. ``end_shunts`` sit on the buses."""
        first, second = (self.bus(end, origin) for end in ends)
        if first is second:
            raise InputError(f"{origin}: this branch joins bus {ends[0]} to itself")
        if not 1e-3 < ratio < 1e3:
            raise InputError(f"{origin}: {ratio:g} pu is not a transformer's ratio")
        if abs(impedance) < self.tie_reactance:
            impedance = 1j * self.tie_reactance
            if on:
                message = f"branch {ends[0]}-{ends[1]} has no impedance; it gets {impedance.imag:g} pu"
                self.case.note("info", message, origin)
        # On pandapower's usual 1 MVA, a grid's impedances are small enough for the offset to show.
        if self.base_mva < 10:
            impedance -= ANDES_IMPEDANCE_OFFSET
        row = {"bus1": ends[0], "bus2": ends[1], "Sn": self.base_mva, "Vn1": first["Vn"], "Vn2": second["Vn"]}
        # ANDES reports a reactance of exactly zero as a mistake, though a pure resistance is none.
        row |= {"r": impedance.real, "x": impedance.imag or 1e-12, "g": charging.real, "b": charging.imag}
        row |= dict(zip(("rate_a", "rate_b", "rate_c"), rates_mva, strict=False))
        idx = self._add("Line", on, origin, tap=ratio, phi=shift, **row, **more)
        # Line.b1 and g1 will not do: ANDES applies them at both ends, and ignores b2 and g2.
        for end, admittance in zip(ends, end_shunts, strict=True):
            if admittance:
                self.add_shunt(end, admittance, origin, on, name=f"{idx} at bus {end}")

    def _add_at(self, model: str, bus: Idx, on: bool, origin: Origin, **row: Any) -> Idx:
        return self._add(model, on, origin, bus=bus, Vn=self.bus(bus, origin)["Vn"], **row)

    def _add(self, model: str, on: bool, origin: Origin, **row: Any) -> Idx:
        # The names are those that ANDES's own readers give, so that users' event files fit.
        table = self.case.tables.get(model)
        number = int(str(table[-1]["idx"]).rpartition("_")[2]) + 1 if table else 1
        return self.case.add(model, {"idx": f"{model}_{number}", "u": int(on), **row}, origin)


# Former names, kept for programs that import them.
Network = NetworkBuilder
