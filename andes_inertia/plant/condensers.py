"""A placed condenser as ANDES's devices: GENROU with SEXS, on a generator that rests at zero P and Q."""

import itertools

from .. import systems
from ..case import Case, Idx, free_name
from ..readers.dynamics import swing_of
from ..readers.dynamics.record import machine_name
from ..response.condenser import EXCITER, MACHINE
from ..response.sites import Condenser

_GROUPS = ("StaticGen", "SynGen", "Exciter")


def add_condenser(case: Case, site: Condenser, inertia_s: float) -> tuple[str, Idx]:
    """``inertia_s`` is M on the system base. Returns the device whose variable ``P`` is the power given."""
    name = free_name("condenser", {row["idx"] for row in case.rows(*systems.models_of(*_GROUPS))})
    kv = next(row.get("Vn", 110.0) for row in case.rows("Bus") if row["idx"] == site.bus)
    # ANDES divides by the rating, so a site without units gets a machine that is switched off.
    rating = float(inertia_s / site.machine_inertia_s if inertia_s > 0 else 1.0) * case.base_mva
    unit = {"idx": name, "u": int(inertia_s > 0), "bus": site.bus, "Sn": rating, "Vn": kv}
    case.add("RestingGenerator", {**unit, "subidx": _machine_id(case, site.bus)})
    case.add("GENROU", {**unit, **MACHINE, "gen": name, "M": site.machine_inertia_s, "fn": case.frequency_hz})
    attached = {"idx": name, "syn": name}
    if inertia_s > 0:
        case.add("SEXS", {**attached, **EXCITER})
        if swing_of(case) == "power":
            case.add("PowerSwing", {**attached, "idx": f"swing {name}"})
    return "CondenserMeter", case.add("CondenserMeter", attached)


def _machine_id(case: Case, bus: Idx) -> Idx:
    """The first number that is free at the bus, of the type that the case's ids have.

    ANDES gives all ids of a machine model the type of the first, and cannot read text as a number.
    """
    generators = {row["idx"]: row for row in case.rows(*systems.models_of("StaticGen"))}
    beside = [row for row in generators.values() if row["bus"] == bus]
    # A generator without an id is 1 to a dyr file, and its idx to a study.
    taken = {machine_name(str(row.get("subidx", own))) for row in beside for own in (1, row["idx"])}
    number = next(each for each in itertools.count(1) if str(each) not in taken)
    alike = [generators[row["gen"]] for row in case.rows("GENROU")] or list(generators.values())
    return str(number) if isinstance(alike[0].get("subidx"), str) else number
