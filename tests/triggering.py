"""One mass with a governor, a fast reserve and stages of shedding; and its equations, without ANDES."""

import numpy as np
from plans import CONSTANT_POWER
from ring import SERIAL
from scipy.integrate import solve_ivp

from andes_inertia import Study
from andes_inertia.case import Case
from andes_inertia.workflow import placement

RESERVE = {"name": "reserve", "kind": "fast_reserve", "unit_mva": 30, "unit_cost": 1, "trigger_mhz": 400}
RESERVE |= {"delay_s": 0.2, "ramp_s": 0.6, "duration_s": 5, "release_s": 5}
STAGES = [
    {"trigger_mhz": trigger, "share": share, "delay_s": 0.15}
    for trigger, share in ((1000, 0.02), (1200, 0.03), (1500, 0.05))
]
LOAD_MW, RATING_MVA, LAG_S = 20_000.0, 25_000.0, 0.1


def one_mass():
    """100 GW·s at 50 Hz."""
    case = Case("one mass", config={"System": {"freq": 50.0, "mva": 100.0}, "PQ": dict(CONSTANT_POWER)})
    for bus in (1, 2):
        case.add("Bus", {"idx": bus, "Vn": 110.0})
    case.add("Line", {"bus1": 1, "bus2": 2, "r": 0.0, "x": 5e-5, "fn": 50.0})
    case.add("PQ", {"idx": "city", "bus": 2, "p0": LOAD_MW / 100, "q0": 0.0})
    at = {"idx": 1, "bus": 1, "Sn": RATING_MVA}
    case.add("Slack", {**at, "p0": LOAD_MW / 100, "v0": 1.0, "subidx": "1"})
    case.add("GENCLS", {**at, "gen": 1, "M": 8.0, "D": 0.0, "xd1": 0.05, "fn": 50.0})
    case.add("TGOV1", {"syn": 1, "R": 0.2, "T1": 0.5, "T2": 1.0, "T3": 8.0, "VMAX": 2.0, "VMIN": 0.0})
    return case


def study(mw=1450, load_shedding=None, **changes):
    usual = {"preset": "planning", "what_ifs": False, "technologies": [RESERVE], "metrics": {"horizon_s": 20}}
    case = {"swing": "torque", "load_shedding": load_shedding}
    return Study(disturbances=[{"bus": 2, "mw": mw}], case=case, **usual | changes)


def assessed(devices, validate=True, case=None, **changes):
    return placement.assess(study(**changes), case or one_mass(), devices, validate, SERIAL)


def placed(**changes):
    return placement.place(study(**changes), one_mass(), True, SERIAL)


def units(count, name="reserve", bus=2):
    return [{"bus": bus, "technology": name, "units": count}]


def nadir_by_hand(loss_mw, reserves=(), end_s=40.0):
    """In mHz, with each reserve as its MW and its keys. The bus is taken to have the machine's frequency."""
    starts = [np.inf] * len(reserves)

    def rates(time, state):
        speed, valve, turbine, first, measured = state
        given = sum(
            np.interp(time - start, np.cumsum([own[key] for key in spans]), [0, mw, mw, 0])
            for start, (mw, own) in zip(starts, reserves, strict=True)
        )
        power = valve / 8 + turbine * 7 / 8 + (given - loss_mw) / RATING_MVA
        lags = [(50e3 * speed - first) / LAG_S, (first - measured) / LAG_S]
        return [power / 8, (-speed / 0.2 - valve) / 0.5, (valve - turbine) / 8, *lags]

    spans = "delay_s", "ramp_s", "duration_s", "release_s"
    while True:
        run = solve_ivp(
            rates, (0, end_s), np.zeros(5), t_eval=np.arange(0, end_s, 2e-3), rtol=1e-7, atol=1e-10
        )
        beyond = [run.t[run.y[4] < -own["trigger_mhz"]] for _, own in reserves]
        waiting = [(own[0] - 1e-3, k) for k, own in enumerate(beyond) if len(own) and starts[k] == np.inf]
        if not waiting:
            return -50e3 * run.y[0].min()
        starts[min(waiting)[1]] = min(waiting)[0]
