"""An hour's operating point written into the user's raw file, and the dynamics that it was studied with.

Generators get the hour's ``STAT``, ``PG`` and ``QG``, and as ``VS`` the solved voltage of the bus that they
regulate. A load keeps the shares of its parts. Buses get their voltage and angle, and type 3 goes with the
swing. The schedules of DC lines stay, with a note.

A machine table or typical data would give other machines if they were read with the hour's file, since a
plant's rating and a governor depend on what runs. So their records are written out, with their ``MBASE``.
Units that are off lose their dynamic records, whose governors ANDES's own reader would fail to initialise.
"""

import math
from collections.abc import Collection, Iterator

import numpy as np

from ..case import Idx, Row, in_service
from ..devices.exported import StandardForm
from ..findings import Origin, listed
from ..readers.assembly.network import BusKind, NetworkBuilder
from ..readers.assembly.step_ups import named_buses
from ..readers.dynamics import parameter_names
from ..readers.dynamics.record import machine_name
from ..readers.formats.raw.lines import Line, RawFile
from .dyr_records import dyr_lines
from .editing import EditedFile
from .hours import Hour

_SAME_MW = 1e-3
_CONSTANT_POWER_PU = (0.8, 1.2)  # In the power flow of a case that ANDES has read.


def set_hour(file: EditedFile, raw: RawFile, read: NetworkBuilder, hour: Hour) -> list[str]:
    """Edit the file, which was ``read`` as this network, and its records. Returns the notes."""
    editor = _Editor(file, raw, read, hour)
    editor.set_buses()
    editor.set_generators()
    editor.set_loads()
    injections = list(editor.set_injections())
    return [*editor.notes(), *injections]


def units_off(raw: RawFile) -> set[tuple[Idx, str]]:
    """The bus and id of each generator that is out of service."""
    lines = (line for line in raw.lines("generator") if not line.is_on("STAT"))
    return {(line.bus("I"), machine_name(line.text("ID", "1"))) for line in lines}


def stand_in_lines(hour: Hour, left_out: Collection[tuple[Idx, str]]) -> list[str]:
    """The records of the machines from a table, and of typical ones."""
    lines = []
    for each in hour.fleet.stand_ins:
        if (each.bus, machine_name(each.machine_id)) not in left_out:
            values = dict(zip(parameter_names(each.model), each.values, strict=True))
            lines += dyr_lines(each.bus, each.machine_id, StandardForm({each.model: values}, 0.0, []))
    return lines


class _Editor:
    def __init__(self, file: EditedFile, raw: RawFile, read: NetworkBuilder, hour: Hour) -> None:
        self._file, self._read, self._hour, self._base_mva = file, read, hour, read.base_mva
        self._records: dict[Origin | None, list[Line]] = {
            line.origin: record for records in raw.records.values() for record in records for line in record
        }
        self._buses = {row["idx"]: row for row in hour.case.rows("Bus")}
        self._moved = named_buses(hour.case)
        self._left: list[int] = []
        self._swings = set(map(self._bus_of, filter(in_service, hour.case.rows("Slack"))))

    def set_buses(self) -> None:
        running = set(map(self._bus_of, filter(in_service, self._hour.case.rows("PV"))))
        for (line, *rest), _, row in self._matched("Bus"):
            magnitude, angle = row["v0"], math.degrees(row["a0"])
            if line.kind == "transformer":
                self._file.set_fields(rest[0], VMSTAR=magnitude, ANSTAR=angle)
            elif line.kind == "bus":
                kind = BusKind(abs(line.integer("IDE", 1)))
                kind = BusKind.GENERATOR if kind == BusKind.SLACK or row["idx"] in running else kind
                kind = BusKind.SLACK if row["idx"] in self._swings else kind
                self._file.set_fields(line, IDE=kind.value, VM=magnitude, VA=angle)

    def set_generators(self) -> None:
        rated = {(each.bus, each.machine_id) for each in self._hour.fleet.stand_ins}
        for (line, *_), stored, row in self._matched("Slack", "PV"):
            bus, power = stored["bus"], self._mva(row)
            if row["idx"] in self._moved:  # PSS/E has it on the far side of its step-up transformer.
                current = abs(power / self._base_mva) / self._buses[row["bus"]]["v0"]
                power -= self._read.step_ups[row["idx"]].impedance * current**2 * self._base_mva
            held = line.bus("IREG", 0)
            held = held if held in self._buses and self._swings.isdisjoint((bus, held)) else bus
            self._file.set_fields(
                line, STAT=int(in_service(row)), PG=power.real, QG=power.imag, VS=self._buses[held]["v0"]
            )
            if (bus, stored["subidx"]) in rated:
                step_up = line.pair("RT", "XT") * row["Sn"] / stored["Sn"]
                self._file.set_fields(
                    line, MBASE=row["Sn"], ZR=row["ra"], ZX=row["xs"], RT=step_up.real, XT=step_up.imag
                )

    def set_loads(self) -> None:
        for (line, *_), stored, row in self._matched("PQ"):
            if line.kind == "induction machine":
                if stored["p0"]:
                    self._file.set_fields(line, PSET=line.number("PSET", 0.0) * row["p0"] / stored["p0"])
            elif in_service(stored):
                power, voltage = self._mva(row), self._buses[row["bus"]]["v0"]
                # YQ alone is positive for a capacitive load.
                self._scale(line, {"PL": 1.0, "IP": voltage, "YP": voltage**2}, power.real)
                self._scale(line, {"QL": 1.0, "IQ": voltage, "YQ": -(voltage**2)}, power.imag)

    def set_injections(self) -> Iterator[str]:
        """Set the distributed generation, and tell of the converters whose schedule is not the hour's."""
        for (line, *_), stored, row in self._matched("FixedInjection"):
            power = self._mva(row)
            if line.kind == "load":
                self._file.set_fields(line, DGENP=power.real, DGENQ=power.imag)
            elif abs(power.real - self._mva(stored).real) > _SAME_MW:
                yield (
                    f"{stored['name']} feeds in {power.real:z.1f} MW and {power.imag:z.1f} Mvar at bus "
                    f"{row['bus']} in this hour, as the stored voltages imply, but its record on line "
                    f"{line.origin.line} has the case's schedule: change it before you solve"
                )

    def notes(self) -> Iterator[str]:
        yield (
            f"the files hold the hour {self._hour.name}: its commitment, outputs, loads and solved voltages, "
            f"with the swing at bus {listed(sorted(self._swings))}. Each VS is the solved voltage. Solve "
            "with taps and switched shunts locked, and area interchange off. Units that are off have no "
            "dynamic records"
        )
        if self._left:
            yield (
                "the records on these lines match no unit or load of the system that was studied, and keep "
                f"the case's values, NOT the hour's: {listed(sorted(self._left))}"
            )
        low, high = _CONSTANT_POWER_PU
        loaded = dict.fromkeys(row["bus"] for row in filter(in_service, self._hour.case.rows("PQ")))
        if outside := [bus for bus in loaded if not low <= self._buses[bus]["v0"] <= high]:
            yield (
                f"the voltage is under {low:g} or over {high:g} pu at bus {listed(outside)}. ANDES's own "
                "reader makes impedances of such loads, and finds another power flow, unless PQ.pq2z is 0"
            )
        if self._hour.point.ignores_limits:
            yield "this hour has no power flow within the generators' reactive limits; solve without them"
        if self._hour.point.ignores_remote:
            yield "this hour was solved with each generator regulating its own bus, and not that of its IREG"

    def _matched(self, *models: str) -> Iterator[tuple[list[Line], Row, Row]]:
        """Each device's record, its row as the file has it, and its row in the hour.

        A loaded system may have been edited, or numbered by another reader, so the bus must agree too.
        """
        case = self._read.case
        in_hour = {row["idx"]: row for row in self._hour.case.rows(*models)}
        for model in models:
            for stored in case.rows(model):
                if not (record := self._records.get(case.origins.get((model, stored["idx"])))):
                    continue
                row = in_hour.get(stored["idx"])
                if row and (
                    model == "Bus" or stored["bus"] == (self._bus_of(row) if "PV" in models else row["bus"])
                ):
                    yield record, stored, row
                elif model != "Bus" and in_service(stored):
                    self._left.append(record[0].origin.line or 0)

    def _scale(self, line: Line, weights: dict[str, float], wanted: float) -> None:
        """Scale a load's parts alike. With their weights, they add up to its power."""
        parts = {name: value for name in weights if (value := line.number(name, 0.0))}
        if total := float(np.dot(list(parts.values()), [weights[name] for name in parts])):
            self._file.set_fields(line, **{name: value * wanted / total for name, value in parts.items()})

    def _mva(self, row: Row) -> complex:
        return complex(row.get("p0", 0.0), row.get("q0", 0.0)) * self._base_mva * in_service(row)

    def _bus_of(self, generator: Row) -> Idx:
        return self._moved.get(generator["idx"]) or generator["bus"]
