"""A small ANDES case of our own, quick to simulate: three classical machines on a ring of six buses."""

from andes_inertia.case import Case
from andes_inertia.planning.job import Execution
from andes_inertia.study import Study
from andes_inertia.workflow import placement

STEPS = [{"bus": 4, "mw": 50}, {"bus": 6, "mw": 50}]
SERIAL = Execution(workers=1)


def ring_case(islands=1, damping=8.0, load_scale=1.0):
    """Buses 1 to 3 have machines and 4 to 6 loads. A second island repeats them at 11 to 16."""
    case = Case("ring", config={"System": {"freq": 50.0, "mva": 100.0}})
    for first in range(0, 10 * islands, 10):
        for bus in range(first + 1, first + 7):
            case.add("Bus", {"idx": bus, "Vn": 110.0})
        for start, end, x in [
            (1, 4, 0.03),
            (4, 2, 0.05),
            (2, 5, 0.04),
            (5, 3, 0.08),
            (3, 6, 0.03),
            (6, 1, 0.1),
        ]:
            case.add("Line", {"bus1": first + start, "bus2": first + end, "r": x / 10, "x": x, "fn": 50.0})
        for bus, power in [(4, 3.0), (5, 2.0), (6, 1.0)]:
            case.add("PQ", {"bus": first + bus, "p0": power * load_scale, "q0": 0.2})
        for bus, rating, power, inertia in [(1, 600, 3.0, 9.0), (2, 500, 2.8, 8.0), (3, 200, 0.2, 5.0)]:
            at = {"bus": first + bus, "Sn": float(rating)}
            generator = case.add(
                "Slack" if bus == 1 else "PV", {**at, "p0": power, "v0": 1.02, "subidx": "1"}
            )
            case.add("GENCLS", {**at, "gen": generator, "M": inertia, "D": damping, "xd1": 0.25, "fn": 50.0})
    return case


def ring_study(**changes):
    """Dotted keys are written with two underscores. A test that reads the what-ifs asks for them."""
    study = Study(disturbances=STEPS, devices={"budget_s": 30}, metrics={"horizon_s": 8}, what_ifs=False)
    return study.changed({key.replace("__", "."): value for key, value in changes.items()})


def placed(case=None, validate=False, execution=SERIAL, **changes):
    return placement.place(ring_study(**changes), case or ring_case(), validate, execution)


def assessed(devices=None, case=None, validate=False, **changes):
    return placement.assess(ring_study(**changes), case or ring_case(), devices, validate, SERIAL)


def messages(result, level):
    return "\n".join(finding.message for finding in result.findings if finding.level == level)
