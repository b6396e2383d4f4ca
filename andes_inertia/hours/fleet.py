"""The case of a study with hours: its network, with the dynamics of every unit that ever runs.

A unit has the same equipment in every hour. Where a machine table or typical data leave something to the
unit's output, such as a governor's upper limit or an estimated rating, that is its largest in the tables.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from ..case import Case, Idx, Row, in_service
from ..grid import generators
from ..readers import add_dynamic_data, complete_network, finish_case
from ..readers.assembly.frequency import spread_frequency
from ..readers.assembly.network import MATPOWER, BusKind, Conventions, NetworkBuilder
from ..readers.assembly.step_ups import insert_step_ups
from ..readers.dynamics import DynamicRecord
from ..readers.formats import read_network
from ..study import CaseSection
from ..study.hours_section import HoursSection
from .schedule import Schedule, read_schedule

UNIT_MODELS = ("Slack", "PV", "FixedInjection")


@dataclass(frozen=True)
class VoltageRules:
    """How the case's format has generators hold their voltage. ANDES's holds each one's ``v0``, unlimited.

    A generator that has no entry in ``set_points`` holds its ``v0``. Those with ``fixed_q`` hold none.
    """

    conventions: Conventions = MATPOWER
    set_points: dict[Idx, float] = field(default_factory=dict)
    regulated_buses: dict[Idx, Idx] = field(default_factory=dict)
    fixed_q: frozenset[Idx] = frozenset()


@dataclass(frozen=True)
class Fleet:
    """The ``case`` at its own dispatch, the ``schedule`` of its units, and the ``rules`` of its format."""

    case: Case
    schedule: Schedule
    rules: VoltageRules
    stand_ins: tuple[DynamicRecord, ...] = ()
    """The records that machine tables and typical data gave, for an export."""


def read_fleet(section: CaseSection, hours: HoursSection, given: Case | None) -> Fleet:
    """Read the case and the tables. A ``given`` case, from a loaded system, has its dynamics already."""
    network = given.copy() if given else read_network(section.file)
    case = network if isinstance(network, Case) else network.case
    files = None if given else complete_network(network, section.dyr, section.machines, section.frequency_hz)
    schedule, rules = read_schedule(hours, case), _rules(network)
    largest = _largest_outputs(schedule, case)
    idle = [row for row in case.rows("Slack", "PV") if row["idx"] in largest and not in_service(row)]
    _ready(case, idle)
    with _running(idle):
        with _at_outputs(case, largest):
            is_equipped = files and add_dynamic_data(network, section.file, *files, section.typical_dynamics)
        if is_equipped and not isinstance(network, Case):
            for row in idle:
                row.update(p0=0.0, q0=0.0, v0=network.solved_magnitudes[row["bus"]])
            insert_step_ups(network)
    if files:
        spread_frequency(case)
        finish_case(network)
    return Fleet(
        case.frozen(), schedule, rules, () if isinstance(network, Case) else tuple(network.stand_ins)
    )


def _rules(network: NetworkBuilder | Case) -> VoltageRules:
    if isinstance(network, Case):
        return VoltageRules()
    # A file marks a bus as a load's for as long as its units are off, so only a running unit's says anything.
    fixed_q = (
        row["idx"]
        for row in filter(in_service, network.case.rows("PV"))
        if network.kinds[row["bus"]] == BusKind.LOAD
    )
    return VoltageRules(network.conventions, network.set_points, network.regulated_buses, frozenset(fixed_q))


def _largest_outputs(schedule: Schedule, case: Case) -> dict[Idx, float]:
    """The largest output, in pu, of each generator that the tables ever switch on."""
    largest = np.where(schedule.is_on, schedule.output_mw, -np.inf).max(axis=0) / case.base_mva
    own = zip(schedule.units, largest.tolist(), strict=True)
    return {idx: power for (model, idx), power in own if model != "FixedInjection" and power > -np.inf}


def _ready(case: Case, idle: list[Row]) -> None:
    """Put in service the dynamic models that were switched off with their generator."""
    unmodelled = {row["idx"] for row in idle} - generators.modelled(case)
    own = set(generators.dynamic_devices(case, unmodelled))
    for model, table in case.tables.items():
        for row in (row for row in table if (model, row["idx"]) in own):
            row["u"] = 1


@contextmanager
def _running(idle: list[Row]) -> Iterator[None]:
    for row in idle:
        row["u"] = 1
    yield
    for row in idle:
        row["u"] = 0


@contextmanager
def _at_outputs(case: Case, outputs: dict[Idx, float]) -> Iterator[None]:
    rows = [row for row in case.rows("Slack", "PV") if row["idx"] in outputs]
    stored = [{key: row.get(key, 0.0) for key in ("p0", "q0")} for row in rows]
    for row in rows:
        row.update(p0=outputs[row["idx"]], q0=0.0)
    yield
    for row, own in zip(rows, stored, strict=True):
        row.update(own)
