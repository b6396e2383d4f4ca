"""A placed condenser as ANDES's devices: GENROU with SEXS, on a generator that rests at zero P and Q."""

from .. import systems
from ..case import Case, Idx, free_name
from ..readers.dynamics import swing_of
from ..response.condenser import EXCITER, MACHINE
from ..response.sites import Condenser
from . import generators

_GROUPS = ("StaticGen", "SynGen", "Exciter")


def add_condenser(case: Case, site: Condenser, inertia_s: float) -> tuple[str, Idx]:
    """``inertia_s`` is M on the system base. Returns the device whose variable ``P`` is the power given."""
    name = free_name("condenser", {row["idx"] for row in case.rows(*systems.models_of(*_GROUPS))})
    kv = next(row.get("Vn", 110.0) for row in case.rows("Bus") if row["idx"] == site.bus)
    # ANDES divides by the rating, so a site without units gets a machine that is switched off.
    rating = float(inertia_s / site.machine_inertia_s if inertia_s > 0 else 1.0) * case.base_mva
    unit = {"idx": name, "u": int(inertia_s > 0), "bus": site.bus, "Sn": rating, "Vn": kv}
    case.add("RestingGenerator", {**unit, "subidx": generators.free_machine_id(case, site.bus)})
    case.add("GENROU", {**unit, **MACHINE, "gen": name, "M": site.machine_inertia_s, "fn": case.frequency_hz})
    attached = {"idx": name, "syn": name}
    if inertia_s > 0:
        case.add("SEXS", {**attached, **EXCITER})
        if swing_of(case) == "power":
            case.add("PowerSwing", {**attached, "idx": f"swing {name}"})
    return "CondenserMeter", case.add("CondenserMeter", attached)
