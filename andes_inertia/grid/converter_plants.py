"""Machines that give way to converter plants of the same rating and output, as ``case.converters`` asks.

Both kinds hold their terminal voltage with a reactive droop, so several can share a bus. A grid-following
plant keeps its power whatever the frequency. A grid-forming one answers with a droop, up to the generator's
Pmax.

The first is REGCA1, REECB1 and REPCA1, and the second REGFMA1. A machine beyond its rating is rated for its
output, with a warning. The PSS/E export replaces the machines' records, and sets ZX and WMOD.
"""

import math
from typing import NamedTuple

from .. import systems
from ..case import Case, Idx, Row
from ..dependants import remove_devices
from ..errors import InputError
from ..findings import listed
from ..readers.dynamics.devices import link_of
from ..readers.dynamics.table import MODELS
from ..study import CaseSection, ConverterPlant
from . import generators, infeeds, openings
from .generators import FrequencySource

Records = dict[str, dict[str, float]]
"""Each PSS/E model's values by column, the converter's first. A column that is left out is 0."""

COUPLING_PU = 0.15
"""The reactance of a grid-forming plant, on its rating."""

_PREFIX = "converter for "
_VOLTAGE_DROOP, _REACTIVE_RANGE_PU = 0.04, 0.44  # The range is that of a power factor of 0.9.
_MOST_CURRENT_PU = 1.3
_ROOM_PU = 0.1  # Between where a plant starts and a limit that has to be moved for that.

TYPICAL: dict[str, Records] = {
    "grid_following": {
        "REGCA1": {
            **{"Tg": 0.02, "Tfltr": 0.02, "Rrpwr": 10.0, "Iqrmax": 999.0, "Iqrmin": -999.0, "Accel": 0.7},
            **{"Brkpt": 0.9, "Zerox": 0.4, "Lvpl1": 1.22, "Lvpnt1": 0.6, "Lvpnt0": 0.2},
            **{"Volim": 1.3, "Iolim": -1.3, "Khv": 0.7},
        },
        "REECB1": {
            **{"Kqv": 5.0, "Iqh1": 1.1, "Iql1": -1.1, "Imax": _MOST_CURRENT_PU, "VMAX": 1.5, "VMIN": 0.5},
            **{"Trv": 0.02, "Tp": 0.05, "Tiq": 0.02, "Tpord": 0.02, "dPmax": 999.0, "dPmin": -999.0},
        },
        "REPCA1": {
            **{"RefFlag": 1.0, "Kc": _VOLTAGE_DROOP, "Kp": 10.0, "Ki": 20.0, "Tfltr": 0.02, "Tfv": 0.15},
            **{"Vfrz": 0.7, "emax": 0.1, "emin": -0.1},
            **{"Tp": 0.05, "Tg": 0.1, "femax": 999.0, "femin": -999.0, "Pmax": 1.0, "Pmin": -1.0},
        },
    },
    "grid_forming": {
        "REGFMA1": {
            **{"mp": 0.05, "TPf": 0.01, "Kppmax": 0.01, "Kipmax": 0.1, "Imax": 1.5},
            **{"VFLAG": 1.0, "mq": _VOLTAGE_DROOP, "TQf": 0.01, "TVf": 0.01, "Kiv": 6.0},
            **{"Kpqmax": 0.1, "Kiqmax": 10.0, "Emax": 1.5, "Emin": 0.0},
        }
    },
}
"""On the plant's rating. The limits that depend on where it starts are added to these."""


class ConvertedUnit(NamedTuple):
    """A plant of a prepared case, with its static ``generator`` and that one's ``bus`` in the user's file."""

    bus: Idx
    generator: Row
    kind: str
    rating_mva: float
    records: Records


def convert_machines(case: Case, section: CaseSection) -> None:
    """Replace the chosen machines by converter plants.

    The static generators stay, and so do the power flow and the names of their trips.
    """
    chosen = _chosen(case, section)
    try:
        remove_devices(case, [machine.key for machine, _ in chosen])
    except InputError as error:
        raise InputError(f"case.converters: {error}") from None
    flow = openings.power_flow(case)
    for machine, kind in chosen:
        _add_plant(case, machine, kind, flow)
    # Else ANDES rounds tiny Newton steps to 0, which the regulators amplify into a drift from rest.
    case.config.setdefault("TDS", {}).setdefault("reset_tiny", 0)
    for kind, answer in (
        ("grid_following", "no answer to frequency"),
        ("grid_forming", "a droop up to Pmax"),
    ):
        if own := [machine for machine, each in chosen if each == kind]:
            buses = listed(dict.fromkeys(each.bus for each in own))
            stored_mws = sum(each.inertia_s for each in own) / 2 * case.base_mva
            case.note(
                "info",
                f"case.converters turns the machines at bus {buses}, "
                f"with {stored_mws:.0f} MW·s of inertia, into {kind.replace('_', '-')} plants with voltage "
                f"control and {answer} ({', '.join(TYPICAL[kind])}, with typical data)",
            )


def converted_units(case: Case) -> list[ConvertedUnit]:
    """The plants that ``convert_machines`` made, with the values of their rows."""
    stations, found = generators.stations(case), []
    static = {row["idx"]: (bus, row) for bus, rows in stations.items() for row in rows}
    for kind, typical in TYPICAL.items():
        rows = {name: {row["idx"]: row for row in case.rows(MODELS[name].model)} for name in typical}
        for idx, converter in rows[next(iter(typical))].items():
            if str(idx).startswith(_PREFIX):
                records = {name: values | rows[name][idx] for name, values in typical.items()}
                found.append(ConvertedUnit(*static[converter["gen"]], kind, converter["Sn"], records))
    return found


def _chosen(case: Case, section: CaseSection) -> list[tuple[FrequencySource, str]]:
    machines, keys = generators.machine_sources(case), dict[object, str]()
    chosen: list[tuple[FrequencySource, str]] = []
    for number, plant in enumerate(section.converters, start=1):
        key = f"case.converters[{number}]"
        for machine in _machines_of(case, machines, plant, key):
            if not {machine.bus, machine.row["bus"]}.isdisjoint(section.replace_generators):
                raise InputError(
                    f"{key}: bus {plant.bus} is in case.replace_generators too; keep one of them"
                )
            if (earlier := keys.setdefault(machine.key, key)) != key:
                raise InputError(f"{key}: {earlier} has that machine at bus {plant.bus} already")
            chosen.append((machine, plant.kind))
    return chosen


def _machines_of(
    case: Case, machines: list[FrequencySource], plant: ConverterPlant, key: str
) -> list[FrequencySource]:
    generators.require_buses(case, [plant.bus], f"{key}.bus")
    there = {row["idx"] for row in generators.units_at(case, plant.bus)}
    own = [each for each in machines if each.row["gen"] in there]
    if not own:
        buses = listed(dict.fromkeys(each.bus for each in machines))
        raise InputError(
            f"{key}.bus: no synchronous machine runs at bus {plant.bus} of {case.name}; "
            + (f"there are machines at {buses}" if buses else "it has none")
        )
    if plant.unit is not None:
        named, _ = infeeds.lost_at(case, plant.bus, plant.unit, f"{key}.unit")
        if not (own := [each for each in own if each.row["gen"] in named]):
            raise InputError(f"{key}.unit: unit {plant.unit!r} at bus {plant.bus} is no synchronous machine")
    return own


def _add_plant(case: Case, machine: FrequencySource, kind: str, flow: systems.System) -> None:
    row, known = machine.row, systems.catalogue().models
    shares = {name: row.get(name, 1.0) for name in ("gammap", "gammaq")}
    p_mw, q_mvar, most_mw = (
        float(flow.StaticGen.get(name, row["gen"], "v")) * shares[share] * case.base_mva
        for name, share in (("p", "gammap"), ("q", "gammaq"), ("pmax", "gammap"))
    )
    rating = float(row.get("Sn", known[machine.model].Sn.default))
    if (output_mva := math.hypot(p_mw, q_mvar)) > rating:
        case.note(
            "warning",
            f"the machine at bus {machine.bus} gives {output_mva:.4g} MVA, beyond its rating of {rating:.4g} "
            "MVA. No converter can, so that of case.converters is rated for the output",
        )
        rating = output_mva
    voltage = float(flow.Bus.get("v", row["bus"], "v"))
    limits = _limits(p_mw / rating, q_mvar / rating, most_mw / rating, voltage)
    idx = f"{_PREFIX}{row['idx']}"
    for name, typical in TYPICAL[kind].items():
        model, (link, group) = MODELS[name].model, link_of(MODELS[name].model)
        values: Row = dict.fromkeys(MODELS[name].columns, 0.0) | typical | limits.get(name, {})
        values |= {"bus": row["bus"], "Sn": rating, "XL": COUPLING_PU, **shares}
        own = {key: value for key, value in values.items() if key in known[model].num_params}
        at = {"bus": row["bus"], link: row["gen"]} if group == "StaticGen" else {link: idx}
        case.add(model, {"idx": idx, "name": idx, **at, **own})


def _limits(p_pu: float, q_pu: float, most_pu: float, voltage_pu: float) -> Records:
    """The limits of each model for a plant that starts here. Beside an output, a Pmax of 0 states none."""
    reactive = max(_REACTIVE_RANGE_PU, abs(q_pu) + _ROOM_PU)
    most = max(min(most_pu, 1.0), p_pu) if most_pu > 0 or p_pu <= 0 else 1.0
    return {
        "REECB1": {
            **{"Vdip": min(0.8, voltage_pu - _ROOM_PU), "Vup": max(1.2, voltage_pu + _ROOM_PU)},
            **{"PMAX": max(1.0, p_pu + _ROOM_PU), "PMIN": min(0.0, p_pu - _ROOM_PU)},
            **{"QMax": reactive, "QMin": -reactive, "Ipmin": -_MOST_CURRENT_PU if p_pu < 0 else 0.0},
        },
        "REPCA1": {"Qmax": reactive, "Qmin": -reactive},
        "REGFMA1": {"Pmax": most, "Pmin": min(0.0, p_pu), "Qmax": reactive, "Qmin": -reactive},
    }
