"""A grid of our own that converters run. Sources at 1, 2 and 3 feed loads at 4 and 5; bus 6 is a spur."""

from andes_inertia.case import Case

RATINGS = {1: 300.0, 2: 200.0, 3: 100.0}
OUTPUTS = {1: 1.2, 2: 0.9, 3: 0.3}
DROOP = 0.04
_SWINGING = {"M": 6.0, "D": 1 / DROOP, "kw": 0.0, "fn": 50.0, "xs": 0.2, "Kpvd": 20.0, "Kpvq": 20.0}
_DROOPING = {"wdrp": 0.01, "fn": 50.0, "Tr": 0.02, "Pmax": 2.0, "Pmin": -2.0, "Qmax": 2.0, "Qmin": -2.0}
_REGFMA1 = {"VFLAG": 1, "TPf": 0.05, "TQf": 0.05, "TVf": 0.05, "Imax": 2, "Emax": 1.3, "Emin": 0, "mp": DROOP}
_REGFMA1 |= {"Pmax": 1, "Pmin": -1, "Qmax": 1, "Qmin": -1, "mq": 0.05, "Kppmax": 0.01, "Kipmax": 0.1}
FORMING = {
    "REGFMA1_PSSE": {**_REGFMA1, "Kpqmax": 3, "Kiqmax": 20, "Kpv": 0, "Kiv": 6},
    "REGCV1": {**_SWINGING, "KpId": 5.0, "KpIq": 5.0},
    "REGCV2": _SWINGING | dict.fromkeys(("Kpvd", "Kpvq", "Kivd", "Kivq"), -20.0),
    "REGF1": _DROOPING,
    "REGF2": _DROOPING,
    "REGF3": _DROOPING,
    "GridFormer": {},
}


def converter_grid(model, machine=False):
    """Every source has that model, but for a ``machine`` at bus 3. Without a model they hold their power."""
    case = Case("converters", config={"System": {"freq": 50.0, "mva": 100.0}})
    for bus in range(1, 7):
        case.add("Bus", {"idx": bus, "Vn": 110.0, "area": 1 + (bus == 6)})
    for first, second, x in [(1, 4, 0.08), (2, 5, 0.1), (3, 5, 0.15), (4, 5, 0.1), (5, 6, 0.1)]:
        case.add("Line", {"bus1": first, "bus2": second, "r": x / 10, "x": x, "fn": 50.0})
    for bus, power in [(4, 1.2), (5, 1.0), (6, 0.2)]:
        case.add("PQ", {"bus": bus, "p0": power, "q0": 0.05})
    for bus, rating in RATINGS.items():
        at = {"idx": bus, "bus": bus, "Sn": rating}
        case.add("Slack" if bus == 1 else "PV", {**at, "p0": OUTPUTS[bus], "v0": 1.02})
        if bus == 3 and machine:
            case.add("GENCLS", {**at, "gen": bus, "M": 10.0, "D": 4.0, "xd1": 0.25, "fn": 50.0})
            case.add("TGOV1", {"syn": bus, "R": 0.05, "T1": 0.4, "T2": 2.0, "T3": 6.0, "VMIN": 0.0})
        elif model in ("GridFormer", None):
            case.add("GNET_PSSE" if model is None else "ConstantSource", {"idx": bus, "bus": bus, "gen": bus})
            if model:
                case.add(model, {"idx": bus, "bus": bus, "M": 8 * rating / 100, "K": rating / 100 / DROOP})
        else:
            case.add(model, {**at, "gen": bus, **FORMING[model]})
    return case
