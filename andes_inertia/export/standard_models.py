"""Placed units in PSS/E's library models, and where those differ from what was optimised."""

from typing import NamedTuple

from ..models.psse.stabilisers import FREQUENCY_FILTER_S
from ..readers.dynamics import parameter_names
from ..response.condenser import EXCITER, MACHINE, STEP_UP_PU
from .units import PlacedUnits, matching_damping_ratio

_WEAKEST_DROOP = 1.0
_LIKE_DAMPING = 0.1
_CURRENT_SOURCE_PU = 9999.0
# REPCA1 feeds its power back. With a small gain and no integral, it is all but a droop with a lag.
_PLANT_GAIN = 0.1
_LEAST_LAG_S, _ENDLESS_S = 0.01, 1e6


class StandardForm(NamedTuple):
    """``records`` has each model's values by column, with 0 for those left out; it is empty if none fits.

    ``source_pu`` is the generator record's ZX.
    """

    records: dict[str, dict[str, float]]
    source_pu: float
    notes: list[str]


def standard_form(placed: PlacedUnits, frequency_hz: float) -> StandardForm:
    if placed.kind == "condenser":
        return _condenser(placed)
    return _forming(placed, frequency_hz) if placed.kind == "grid_forming" else _following(placed)


def dyr_lines(bus: object, machine_id: str, form: StandardForm) -> list[str]:
    lines = []
    for model, given in form.records.items():
        values = [f"{given.get(column, 0):.8g}" for column in parameter_names(model)]
        rows = [" ".join(values[start : start + 8]) for start in range(0, len(values), 8)]
        rows[-1] += " /"
        lines += [f"{bus} '{model}' '{machine_id}' {rows[0]}", *(f"    {row}" for row in rows[1:])]
    return lines


def _condenser(placed: PlacedUnits) -> StandardForm:
    note = (
        f"GENROU with SEXS is the machine that was optimised. Its data are typical ones, and its reactances "
        f"include a step-up transformer of {STEP_UP_PU:g} pu, so add none"
    )
    return StandardForm({"GENROU": {**MACHINE, "H": placed.h_s}, "SEXS": EXCITER}, MACHINE["xd2"], [note])


def _forming(placed: PlacedUnits, frequency_hz: float) -> StandardForm:
    droop, current = placed.droop or _WEAKEST_DROOP, max(placed.headroom_pu, 1.0)
    values = {"TPf": 2 * placed.h_s * droop, "mp": droop, "TQf": 0.01, "TVf": 0.01}
    values |= {"Pmax": placed.headroom_pu, "Pmin": -placed.headroom_pu, "Kppmax": 0.01, "Kipmax": 0.1}
    values |= {"Imax": current, "Qmax": current, "Qmin": -current, "Kpqmax": 3.0, "Kiqmax": 20.0}
    values |= {"Emax": 1.5, "Emin": 0.0}
    notes = [
        f"REGFMA1 gets its inertia from the power filter, 2H = TPf / mp, so TPf is {values['TPf']:.3g} s. It "
        "holds its inner voltage, as the optimised device does. That device's power is cut at its headroom "
        f"at once; REGFMA1 cuts its current at {current:g} pu, which reactive power shares, and brings its "
        "filtered power back within Pmax more slowly"
    ]
    own = matching_damping_ratio(placed.h_s, droop, placed.reactance_pu, frequency_hz)
    if abs(placed.damping_ratio / own - 1) > _LIKE_DAMPING:
        notes.append(
            f"REGFMA1 has no damper: its droop alone gives its swing a damping ratio of {own:.3g}, where "
            f"{placed.damping_ratio:.3g} was optimised, so swings and RoCoF will differ. To study the device "
            f"that is exported, set devices.grid_forming.damping_ratio = {own:.3g}"
        )
    if not placed.droop:
        notes.append(
            f"REGFMA1 needs a droop, and was given one of {100 * droop:g} %, which does next to nothing"
        )
    if placed.energy_mwh:
        notes.append("REGFMA1 has no store, so the limit on energy is lost")
    return StandardForm({"REGFMA1": values}, placed.reactance_pu, notes)


def _following(placed: PlacedUnits) -> StandardForm:
    lacking = "REPCA1 answers frequency but not its rate of change"
    if not placed.droop:
        return StandardForm({}, 0.0, [f"NOT EXPORTED: it gives only inertia, and {lacking}"])
    most, loop = placed.headroom_pu, 1 + _PLANT_GAIN
    lag_s = max(placed.lag_s, _LEAST_LAG_S)
    # Feedback divides the sum of the lags inside the loop by `loop`; the power order's lag is the least one.
    inside_s = loop * (placed.filter_s + placed.lag_s + placed.delay_s - FREQUENCY_FILTER_S)
    converter = {"Tg": lag_s, "Rrpwr": 999.0, "Brkpt": 0.9, "Zerox": 0.4, "Lvpl1": 1.22, "Volim": 1.3}
    converter |= {"Lvpnt1": 0.6, "Lvpnt0": 0.2, "Iolim": -1.3, "Tfltr": 0.02, "Khv": 0.7, "Accel": 0.7}
    converter |= {"Iqrmax": 999.0, "Iqrmin": -999.0}
    control = {"PQFLAG": 1.0, "Vdip": -99.0, "Vup": 99.0, "Trv": 0.01, "Iqh1": 1.0, "Iql1": -1.0, "Tp": 0.05}
    control |= {"QMax": 1.0, "QMin": -1.0, "VMAX": 1.5, "VMIN": 0.5, "Tiq": 0.02, "Tpord": _LEAST_LAG_S}
    control |= {"dPmax": 999.0, "dPmin": -999.0, "PMAX": most, "PMIN": -most, "Imax": 1.2 * max(most, 1.0)}
    control |= {"SOCini": 0.5, "SOCmax": 1.0, "T": _ENDLESS_S}
    if placed.energy_mwh:
        control["T"] = 2 * 3600 * placed.energy_mwh / placed.rating_mva
    plant = {"Fflag": 1.0, "Tfltr": 0.02, "Tfv": 0.05, "emax": 1.0, "emin": -1.0, "Qmax": 1.0, "Qmin": -1.0}
    plant |= {"Kpg": _PLANT_GAIN, "femax": 999.0, "femin": -999.0, "Pmax": most, "Pmin": -most}
    plant |= {"Tg": max(inside_s - lag_s - _LEAST_LAG_S, 0.0)}
    plant |= dict.fromkeys(("Ddn", "Dup"), loop / _PLANT_GAIN / placed.droop)
    notes = [
        f"REGCA1, REECC1 and REPCA1 give the droop as Dup Kpg / (1 + Kpg), with Kpg = {_PLANT_GAIN:g} and no "
        "integral. They have no pure delay, so lags of about the same sum stand for it and for the filters; "
        "the delay margin does not carry over"
    ]
    if placed.h_s:
        notes.append(f"ITS INERTIA (H = {placed.h_s:g} s) IS LOST, so RoCoF will be higher: {lacking}")
    return StandardForm({"REGCA1": converter, "REECC1": control, "REPCA1": plant}, _CURRENT_SOURCE_PU, notes)
