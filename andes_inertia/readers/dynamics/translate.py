"""From a record's values to an ANDES row: the checks and corrections that the table's entries name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...case import Case, Row, in_service
from ...models.psse.diagram import SUFFIX
from ...models.psse.gate_curve import hydro_points, rising
from ...models.psse.governors import VALVE_COLUMNS
from ...models.psse.governors_hydro import CURVE_COLUMNS
from ...models.psse.saturation import is_rising
from ...models.psse.stabilisers import PSS2A_PSSE
from ...plugin.non_windup import LEAKY_LAG_S

_SMALLEST_SOURCE_REACTANCE = 1e-5
_USUAL_COUPLING_REACTANCE = 0.15
_SOON_S = 600
_STEP_WIDTH_PU = 1e-3

_WIDEST_DEADBAND = 0.005
"""A wider band of frequency, in pu, was probably meant in Hz; from ``_BLOCKING_DEADBAND`` on, to block."""
_BLOCKING_DEADBAND = 0.5

_IDLE_RATE = 10
"""A rate limit of this many pu/s, or more, is not meant to bind."""


class Unusable(Exception):
    """A record's values describe no device. The message says why."""


@dataclass
class Draft:
    """A device in the making. ``row`` starts as the record's values by column."""

    model: str
    row: Row
    generator: Row
    case: Case
    warn: Callable[[str], None]
    inform: Callable[[str], None]

    def require_positive(self, *names: str) -> None:
        for name in names:
            if not self.row[name] > 0:
                raise Unusable(f"{name} must be above 0")

    def require_not_negative(self, *names: str) -> None:
        for name in names:
            if self.row[name] < 0:
                raise Unusable(f"{name} must not be negative")


def classical_machine(draft: Draft) -> None:
    """Adapt a GENCLS record.

    The impedance is the generator's ZSORCE. With no inertia, it is an infinite bus.
    """
    draft.require_not_negative("H")
    row, reactance = draft.row, draft.generator["xs"]
    if reactance <= 0:
        reactance = _SMALLEST_SOURCE_REACTANCE
        draft.warn(f"the generator has no source reactance; {reactance:g} pu is used")
    row["ra"] = draft.generator["ra"]
    if row["H"] == 0:
        draft.model, row["xs"] = "GENCLS" + SUFFIX, reactance
        draft.inform("H = 0 makes it an infinite bus, which holds the frequency")
    else:
        row.update(M=2 * row["H"], xd1=reactance)


def machine(draft: Draft) -> None:
    row = draft.row
    draft.require_positive("H", "Td10", "xd", "xq", "xd1", "xd2")
    draft.require_not_negative(*(name for name in ("Td20", "Tq10", "Tq20", "xl") if name in row))
    row.update(M=2 * row["H"], ra=draft.generator["ra"], xq2=row.get("xq2", row["xd2"]))
    draft.require_positive("xq2")
    transient_q = row["xq1" if "xq1" in row else "xq"]
    if transient_q <= 0:
        raise Unusable("xq1 must be above 0")
    if row["xl"] >= (smallest := min(row["xd"], row["xd1"], transient_q)):
        row["xl"] = 0.8 * min(smallest, row["xd2"])
        draft.warn("the leakage reactance is not below the transient ones; 0.8 X''d is used")
    if not (row["xd"] >= row["xd1"] >= row["xd2"] >= row["xl"] and row["xq"] >= transient_q >= row["xq2"]):
        draft.inform("the reactances are not in the order X >= X' >= X'' >= Xl; they are used as given")
    if abs(draft.generator["xs"] - row["xd2"]) > 0.01 * row["xd2"]:
        draft.inform("X''d differs from the generator's source reactance; X''d is used")
    exponential = draft.model.removesuffix(SUFFIX).endswith("E")
    usable = 0 < row["S10"] < row["S12"] if exponential else _rising(1, row["S10"], 1.2, row["S12"])
    if not usable and (row["S10"] or row["S12"]):
        draft.warn("no saturation curve passes through S(1.0) and S(1.2); the machine does not saturate")
        row["S10"] = row["S12"] = 0.0


def stock_if_regular(positive: tuple[str, ...], limited_lag: tuple[str, str, str], draft: Draft) -> None:
    """Choose ANDES's own model where it is right.

    ANDES's own model is right unless a block is bypassed, or its limited lag is short or has no room.
    """
    time, lower, upper = (draft.row[name] for name in limited_lag)
    if all(draft.row[name] > 0 for name in positive) and time > LEAKY_LAG_S and lower < upper:
        draft.model = draft.model.removesuffix(SUFFIX)


def ramp_tracking(draft: Draft) -> None:
    if draft.row["M"] * draft.row["N"] > PSS2A_PSSE.FILTER_STAGES:
        raise Unusable(f"M N must not be above {PSS2A_PSSE.FILTER_STAGES}")


def require_gains(pairs: list[tuple[str, str]], draft: Draft) -> None:
    """Refuse a PI regulator whose gains are both 0."""
    for pair in pairs:
        if not any(draft.row[name] for name in pair):
            raise Unusable(f"{' and '.join(pair)} are both 0")


def commutator_exciter(draft: Draft) -> None:
    """Adapt the record of a DC exciter.

    PSS/E works VRMAX out from the saturation curve where the record gives 0.
    """
    row = draft.row
    if "KI" in row:
        require_gains([("KP", "KI")], draft)
    if row["KE"] == 0:
        draft.require_positive("TE")
        draft.inform("KE = 0, so KE is worked out at the start, as PSS/E does")
    if row.get("SWITCH"):
        draft.inform("SWITCH is not 0; it has no part in the block diagram, and is not used")
    if row["VRMAX"] == 0:
        row["VRMAX"] = (row["SE2"] + max(row["KE"], 0)) * row["E2"]
        row["VRMIN"] = -row["VRMAX"]
        draft.require_positive("VRMAX")
        draft.inform("VRMAX = 0, so both limits are worked out from E2, as PSS/E does")


def steam_turbine(draft: Draft) -> None:
    row = draft.row
    total = row["K1"] + row["K3"] + row["K5"] + row["K7"]
    if total <= 0:
        raise Unusable("K1 + K3 + K5 + K7 must be above 0")
    if abs(total - 1) > 0.02 and not row["BUS2"]:
        draft.inform("K1 + K3 + K5 + K7 is not 1; the fractions are used as given")
    if row["BUS2"]:
        draft.warn("the second shaft of a cross-compound unit is not driven; its power stays constant")
    elif any(row[name] for name in ("K2", "K4", "K6", "K8")):
        draft.warn("K2, K4, K6 and K8 are for a second machine, and none is named; they are not used")
    _both_ways(draft, "UC", "UO")
    if "GV1" in row:
        given = np.reshape([row[name] for name in VALVE_COLUMNS], (-1, 2))
        _note_points_off_curve(draft, np.vstack([(0, 0), given[given.any(axis=1)]]))
    if row.get("ERR") or row.get("DB2"):
        draft.warn("the hysteresis ERR and the backlash DB2 are left out")


def pid_hydro(draft: Draft) -> None:
    row = draft.row
    require_gains([("Kp", "Ki")], draft)
    draft.require_not_negative(*(["Atw"] if "Atw" in row else []))
    _both_ways(draft, "Velmin", "Velmax")
    _note_points_off_curve(draft, hydro_points(*(row[name] for name in CURVE_COLUMNS)))
    if row.get("REG", 0) > 0:
        draft.warn(
            "REG is above 0, which makes the droop negative and the unit unstable; it is used as given"
        )


def _both_ways(draft: Draft, closing: str, opening: str) -> None:
    """Make the rate limits let the valve move both ways.

    Rate limits of one sign would leave the valve no state of rest.
    """
    row = draft.row
    if row[closing] * row[opening] > 0:
        row[closing], row[opening] = -abs(row[closing]), abs(row[opening])
        draft.warn(
            f"{closing} and {opening} have one sign; {closing} is taken as negative, {opening} as positive"
        )


def _note_points_off_curve(draft: Draft, points: np.ndarray) -> None:
    kept = rising(points)
    if len(points) > 1 and kept[-1, 1] <= 0:
        draft.warn("its gate curve does not rise; the power is taken to be the gate's position")
    elif len(kept) < len(np.unique(points, axis=0)):
        draft.warn("the points of its gate curve that do not rise are left out")


def engine_delay(column: str, draft: Draft) -> None:
    if draft.row[column]:
        draft.warn(f"the delay {column} becomes its first-order Padé approximation")


def general_governor(draft: Draft) -> None:
    if draft.row["Kpload"] and any(0 < abs(draft.row[name]) < _IDLE_RATE for name in ("Rup", "Rdown")):
        draft.warn("the rate limits Rup and Rdown of the load limiter are left out")
    if draft.row["Kiload"] and not draft.row["Kpload"]:
        draft.warn("with Kpload = 0 the load limiter is left out")
    engine_delay("Teng", draft)


def grid_former(draft: Draft) -> None:
    """Adapt the record of a grid-forming converter. The coupling impedance is the generator's ZSORCE."""
    row = draft.row
    draft.require_not_negative("Imax", "mq", "Kppmax", "Kipmax", "Kpqmax", "Kiqmax", "Kpv", "Kiv")
    row.update(Re=draft.generator["ra"], XL=draft.generator["xs"])
    if not 0 < row["XL"] < 1:  # A raw file's default is 1, and a current source's is far more.
        row.update(Re=0.0, XL=_USUAL_COUPLING_REACTANCE)
        draft.warn(f"the generator's source reactance is no inverter's; {row['XL']:g} pu is used")
    if row["VFLAG"]:
        require_gains([("Kpv", "Kiv")], draft)


def battery_control(draft: Draft) -> None:
    row, generator = draft.row, draft.generator
    power = generator.get("p0", 0.0) * draft.case.base_mva / generator.get("Sn", draft.case.base_mva)
    lasts_s = (row["SOCini"] - row["SOCmin" if power > 0 else "SOCmax"]) * row["T"] / power if power else 0
    if 0 < lasts_s < _SOON_S:
        end = "empty" if power > 0 else "full"
        draft.warn(f"at its scheduled power it is {end} after {lasts_s:.3g} s, which only a simulation shows")


def drive_train(draft: Draft) -> None:
    row = draft.row
    draft.require_not_negative("Htfrac", "Freq1")
    if row["Htfrac"] >= 1 or (row["Htfrac"] and not row["Freq1"]):
        row["Htfrac"] = 0.0
        draft.warn("two masses need Htfrac below 1 and Freq1 above 0; turbine and generator are one mass")


def torque_control(draft: Draft) -> None:
    row = draft.row
    draft.require_not_negative("Kpp", "Kip")
    row["TFLAG"] = float(row["TFLAG"] != 0)  # As in PSS/E.
    for k in range(2, 5):
        if row[f"spd{k}"] and row[f"p{k}"] <= row[f"p{k - 1}"]:
            row[f"p{k}"] = row[f"p{k - 1}"] + _STEP_WIDTH_PU
            draft.inform(
                "its curve of speed has a step where the power does not rise from one point to the next"
            )


def wind_control(draft: Draft) -> None:
    if draft.row["PFLAG"] not in (0, 1):
        raise Unusable("PFLAG must be one of 0, 1")
    if draft.row["Thld"] or draft.row["Thld2"]:
        draft.warn("the holds after a voltage dip (Thld, Thld2) are left out")


def plant_control(draft: Draft) -> None:
    """Adapt the record of a plant controller.

    With no branch named, the converter's own output is measured.
    """
    row = draft.row
    ends = {row["BUS1"], row["BUS2"]}
    if 0 in ends:
        return
    lines = [
        line for line in draft.case.rows("Line") if {line["bus1"], line["bus2"]} == ends and in_service(line)
    ]
    if not lines:
        draft.warn("the branch that it measures is not in service; the converter's output is measured")
        return
    number = int(row["CKT"]) if row["CKT"] in map(str, range(1, len(lines) + 1)) else 1
    line = lines[number - 1]
    row.update(line=line["idx"], at_bus1=float(line["bus1"] == row["BUS1"]))
    if len(lines) > 1:
        draft.warn(f"of the parallel branches, {line['idx']} is taken to be circuit {row['CKT']}")


def shared_plant_control(draft: Draft) -> None:
    if 0 in (draft.row["BUS1"], draft.row["BUS2"]):
        draft.warn("its plant controller names no branch; this converter's output is measured")
    plant_control(draft)


def check_diagram(draft: Draft, model: Any) -> None:
    """What holds for every model of ours, from what its declaration says of itself."""
    row = draft.row
    draft.require_positive(*model.POSITIVE.split())
    draft.require_not_negative(*(name for name in model.time_constants if name in row))
    if rating := getattr(model, "RATING_MW", None):
        draft.require_not_negative(rating)
    for name, choices in model.CHOICES.items():
        if row[name] not in choices:
            raise Unusable(f"{name} must be one of {', '.join(map(str, choices))}")
    for lower, upper in sorted(model.limit_pairs):
        if lower in row and upper in row and row[lower] > row[upper]:
            row[lower], row[upper] = row[upper], row[lower]
            draft.warn(f"{lower} is above {upper}; they are swapped")
    points = [row.get(name, 0) for name in ("E1", "SE1", "E2", "SE2")]
    if points[0] and (points[1] or points[3]) and not _rising(*points):
        draft.warn("no saturation curve passes through its two points; the exciter does not saturate")
    for rate, time in model.ramps:
        if row[time] == 0 and 0 < abs(row[rate]) < _IDLE_RATE:
            draft.warn(f"with {time} = 0 the rate limit {rate} is left out")
    _note_deadbands(draft, model)


def _note_deadbands(draft: Draft, model: Any) -> None:
    widths = {edge: abs(draft.row[edge]) for edge in model.deadbands}
    for edge in (edge for edge in widths if _is_on_frequency(model, edge)):
        if draft.row.get("Fflag", 1) and _WIDEST_DEADBAND < widths[edge] < _BLOCKING_DEADBAND:
            hertz = widths[edge] * draft.case.frequency_hz
            draft.warn(
                f"{edge} is in pu, so the deadband reaches {hertz:.3g} Hz; check that Hz were not meant"
            )
    if any(width for edge, width in widths.items() if not _is_on_frequency(model, edge)):
        draft.inform("it has a deadband, so the linear model sees no response through that path")


def _is_on_frequency(model: Any, deadband_edge: str) -> bool:
    return model.group == "TurbineGov" or deadband_edge.startswith("fdbd")


def _rising(*points: float) -> bool:
    return bool(is_rising(*np.array(points)))
