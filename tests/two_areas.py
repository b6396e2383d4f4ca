"""Two areas of our own. West exports to East over two ties; bus 9 is a spur with load and wind."""

from andes_inertia.case import Case
from andes_inertia.scenarios.scenario import linearised
from andes_inertia.study import Study

BARE = {"case.governor": False, "case.motor_loads": False, "metrics.horizon_s": 6}


def two_areas(export=0.4, valve=9.0):
    """Machines at 1 and 2 (West) and at 5 and 6 (East), whose valves open to ``valve``, if they have any."""
    case = Case("two areas", config={"System": {"freq": 50.0, "mva": 100.0}})
    case.add("Area", {"idx": 1, "name": "West"})
    case.add("Area", {"idx": 2, "name": "East"})
    for bus in range(1, 10):
        case.add("Bus", {"idx": bus, "Vn": 110.0, "area": 1 if bus <= 4 else 2})
    inner = [(1, 3, 0.03), (2, 4, 0.04), (3, 4, 0.05), (5, 7, 0.05), (6, 8, 0.06), (7, 8, 0.05), (8, 9, 0.05)]
    for first, second, x in [*inner, (4, 7, 0.2), (7, 4, 0.3)]:
        case.add("Line", {"bus1": first, "bus2": second, "r": x / 10, "x": x, "b": x / 4, "fn": 50.0})
    for bus, power in [(3, 3.0), (4, 2.0), (7, 1.5), (8, 0.7 + export), (9, 0.3)]:
        case.add("PQ", {"bus": bus, "p0": power, "q0": 0.1})
    case.add("FixedInjection", {"bus": 9, "p0": 0.1, "name": "wind"})
    for bus, rating, power in [(1, 600.0, 3.0), (2, 400.0, 2.4), (5, 200.0, 1.2), (6, 200.0, 1.2)]:
        at = {"idx": bus, "bus": bus, "Sn": rating}
        case.add("Slack" if bus == 1 else "PV", {**at, "p0": power, "v0": 1.02, "subidx": "1"})
        case.add("GENCLS", {**at, "gen": bus, "M": 8.0 + bus, "D": 4.0, "xd1": 0.25, "fn": 50.0})
        if bus < 5 or valve:
            limits = {"VMAX": 9.0 if bus < 5 else valve, "VMIN": 0.0}
            case.add("TGOV1", {"syn": bus, "R": 0.05, "T1": 0.4, "T2": 2.0, "T3": 6.0, **limits})
    return case


def study_of(*disturbances, **changes):
    """Dotted keys are written with two underscores."""
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return Study(disturbances=list(disturbances), what_ifs=False).changed(BARE | dotted)


def scenario_of(*disturbances, case=None, **changes):
    study = study_of(*disturbances, **changes)
    return linearised(study, ("", study.case, case or two_areas()))
