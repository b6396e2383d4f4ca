"""Placed units in PSS/E's library models, and where those differ from what was optimised."""

from typing import NamedTuple

from ..models.psse.stabilisers import FREQUENCY_FILTER_S
from ..readers.dynamics import parameter_names
from ..response.condenser import EXCITER, MACHINE, STEP_UP_PU
from .units import PlacedUnits, matching_damping_ratio

_WEAKEST_DROOP = 1.0
_LIKE_DAMPING = 0.1
CURRENT_SOURCE_PU = 9999.0
_SMALL_GAIN = 0.1
_LEAST_LAG_S, _ENDLESS_S = 0.01, 1e6
_READER = "read the files with andes_inertia.load"
_TEXT_COLUMNS = ("CKT",)


class StandardForm(NamedTuple):
    """``records`` has each model's values by column, with 0 for those left out.

    ``source_pu`` is the generator record's ZX.
    """

    records: dict[str, dict[str, float]]
    source_pu: float
    notes: list[str]


def standard_form(placed: PlacedUnits, frequency_hz: float) -> StandardForm:
    if placed.kind == "condenser":
        return _condenser(placed)
    form = (_forming if placed.kind == "grid_forming" else _following)(placed, frequency_hz)
    if not placed.droop:
        form.notes.append(
            f"its inertia needs a droop in these models, so it was given one of {100 * _WEAKEST_DROOP:g} %, "
            "which does next to nothing"
        )
    if not placed.is_power_limited:
        form.notes.append("the study set no limit on its power; here its rating is one")
    return form


def dyr_lines(bus: object, machine_id: str, form: StandardForm) -> list[str]:
    lines = []
    for model, given in form.records.items():
        values = [_field(column, given.get(column, 0)) for column in parameter_names(model)]
        rows = [" ".join(values[start : start + 8]) for start in range(0, len(values), 8)]
        rows[-1] += " /"
        lines += [f"{bus} '{model}' '{machine_id}' {rows[0]}", *(f"    {row}" for row in rows[1:])]
    return lines


def _field(column: str, value: float) -> str:
    return f"'{value:g}'" if column in _TEXT_COLUMNS else f"{value:z.8g}"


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
        "filtered power back within Pmax more slowly",
        "REGFMA1 needs a recent PSS/E, whatever the raw file's version. Its record has the 20 values that "
        "PSS/E 36.7 takes; for a release that takes 19, delete the second, QVFLAG",
        f"ANDES's own reader drops REGFMA1, and leaves a fixed voltage in its place; {_READER}",
    ]
    own = matching_damping_ratio(placed.h_s, droop, placed.reactance_pu, frequency_hz)
    if abs(placed.damping_ratio / own - 1) > _LIKE_DAMPING:
        notes.append(
            f"REGFMA1 has no damper: its droop alone gives its swing a damping ratio of {own:.3g}, where "
            f"{placed.damping_ratio:.3g} was optimised, so swings and RoCoF will differ. To study the device "
            f"that is exported, set devices.grid_forming.damping_ratio = {own:.3g}"
        )
    if placed.energy_mwh:
        notes.append("REGFMA1 has no store, so the limit on energy is lost")
    return StandardForm({"REGFMA1": values}, placed.reactance_pu, notes)


class _PlantLoop(NamedTuple):
    """REPCA1's loop: Kpg, the lag Tp on the power that it feeds back, and the sum of the lags ahead."""

    gain: float
    feedback_s: float
    forward_s: float

    @property
    def lag_s(self) -> float:
        return (self.feedback_s + self.forward_s) / (1 + self.gain)


def _plant_loop(placed: PlacedUnits, droop: float) -> _PlantLoop:
    """A lag in the feedback is a lead of the closed loop, and a droop with a lead is inertia.

    Without an integral, and with T the forward lag, the loop takes the droop's order to the power by

        Kpg (1 + s Tp) / (1 + Kpg + s (Tp + T) + s² Tp T).

    The device is ``(1 + s 2H droop) / (1 + s a + s² b + ...)``. So Tp is 2H droop, and Kpg and T match a, and
    also b where the lead is long enough for that.
    """
    lead_s, filter_s = 2 * placed.h_s * droop, max(placed.filter_s - FREQUENCY_FILTER_S, 0.0)
    a = max(filter_s + placed.lag_s + placed.delay_s, 2 * _LEAST_LAG_S)
    b = (a**2 - filter_s**2 - placed.lag_s**2) / 2
    forward_s = b * lead_s / (a * lead_s - b) if lead_s > a else 0.0
    forward_s = max(forward_s, (1 + _SMALL_GAIN) * a - lead_s, 2 * _LEAST_LAG_S)
    return _PlantLoop((lead_s + forward_s) / a - 1, lead_s, forward_s)


def _following(placed: PlacedUnits, frequency_hz: float) -> StandardForm:
    most, droop = placed.headroom_pu, placed.droop or _WEAKEST_DROOP
    loop = _plant_loop(placed, droop)
    # The power order's lag is the least one.
    lag_s = min(max(placed.lag_s, _LEAST_LAG_S), loop.forward_s - _LEAST_LAG_S)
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
    plant |= {"Kpg": loop.gain, "femax": 999.0, "femin": -999.0, "Pmax": most, "Pmin": -most}
    plant |= {"Tp": loop.feedback_s, "Tg": round(loop.forward_s - lag_s - _LEAST_LAG_S, 12)}
    plant |= dict.fromkeys(("Ddn", "Dup"), (1 + loop.gain) / loop.gain / droop)
    band_pu = placed.deadband_mhz / 1000 / frequency_hz
    plant |= {"fdbd1": -band_pu, "fdbd2": band_pu}
    records = {"REGCA1": converter, "REECC1": control, "REPCA1": plant}
    return StandardForm(records, CURRENT_SOURCE_PU, _following_notes(placed, loop))


def _following_notes(placed: PlacedUnits, loop: _PlantLoop) -> list[str]:
    notes = [
        "REGCA1, REECC1 and REPCA1 give the droop as Dup Kpg / (1 + Kpg), with no integral. They have no "
        "pure delay, so lags stand for it and for the filters. The power starts sooner and meets its "
        "headroom later. The delay margin does not carry over, and the files may be the more stable",
        "PSS/E 35.2 has these three in its library. Where an earlier version lacks one, give the same values "
        "to its USRMDL form: REGCAU1, REECCU1 or REPCAU1",
        f"ANDES's own reader lacks REECC1, and so fails; {_READER}",
    ]
    if placed.h_s:
        notes.append(
            f"REPCA1 does not answer RoCoF, so the inertia (H = {placed.h_s:g} s) comes from the lag on its "
            f"measured power: Tp = 2H droop = {loop.feedback_s:.3g} s, with Kpg = {loop.gain:.3g}. These are "
            "no real controller's settings; change either, and the inertia changes. Unlike the optimised "
            "device, it makes up later for power that its headroom held back"
        )
    studied_s, exported_s = placed.filter_s + placed.lag_s + placed.delay_s, loop.lag_s + FREQUENCY_FILTER_S
    if exported_s > 1.01 * studied_s:
        notes.append(
            f"its lags add up to {exported_s:.3g} s, the least that these models take, where "
            f"{studied_s:.3g} s was optimised"
        )
    return notes
