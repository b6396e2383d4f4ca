"""Planning studies of the two areas, whose simulation decides."""

from ring import SERIAL
from two_areas import two_areas

from andes_inertia import Study
from andes_inertia.workflow import placement

BATTERY = {"name": "battery", "kind": "grid_forming", "unit_mva": 60, "h_s": 6, "droop": 0.03}
BATTERY |= {"unit_cost": 30, "site_cost": 10}
CONDENSER = {
    "name": "condenser",
    "kind": "condenser",
    "unit_mva": 80,
    "h_s": 8,
    "unit_cost": 22,
    "site_cost": 5,
}
RESERVE = {
    "name": "reserve",
    "kind": "grid_following",
    "unit_mva": 4,
    "droop": 0.002,
    "lag_s": 0.3,
    "unit_cost": 1,
}
CONSTANT_POWER = {"p2p": 1, "q2q": 1, "p2z": 0, "q2z": 0}


def at_constant_power(case=None):
    """With no load relief to take away, every unit helps."""
    case = case or two_areas()
    case.config["PQ"] = CONSTANT_POWER
    return case


def study(**keys):
    usual = {
        "preset": "planning",
        "disturbances": [{"trip": 6}],
        "technologies": [BATTERY],
        "what_ifs": False,
    }
    return Study(**{**usual, "metrics": {"horizon_s": 6}, **keys})


def place(case=None, validate=True, execution=SERIAL, **keys):
    return placement.place(study(**keys), case or two_areas(), validate, execution)


def assess(devices=None, case=None, validate=True, **keys):
    return placement.assess(study(**keys), case or two_areas(), devices, validate, SERIAL)


def check(result, name):
    return next(each for each in result.limits if each.name.endswith(name))


def with_a_unit_fewer(result):
    rows = [{key: device[key] for key in ("bus", "technology", "units")} for device in result.devices]
    return [[each | {"units": each["units"] - (each is row)} for each in rows] for row in rows]
