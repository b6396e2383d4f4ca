"""The two areas through made-up hours, in which wind at bus 9 pushes machines out."""

import numpy as np
import pandas as pd
import plans
from ring import SERIAL

from andes_inertia import Study
from andes_inertia.hours.dispatches import Dispatches
from andes_inertia.hours.fleet import read_fleet
from andes_inertia.parallel import Runner
from andes_inertia.workflow import placement

RATINGS = {"1": 600.0, "2": 400.0, "5": 200.0, "6": 200.0}


def tables(count=12, seed=0):
    """The machine at bus 5 is off in every third hour, and that at bus 2 in every fourth."""
    chance, times = np.random.default_rng(seed), pd.date_range("2031-03-01", periods=count, freq="h")
    load = chance.uniform(480, 700, count).round()
    generation = pd.DataFrame({"wind": chance.uniform(10, 60, count).round()}, index=times)
    generation["6"] = chance.uniform(60, 130, count).round()
    is_on = np.column_stack([np.ones(count), np.arange(count) % 4 != 3, np.arange(count) % 3 != 2])
    shares = is_on * [RATINGS[each] for each in "125"]
    left = (load - generation.sum(axis=1)).to_numpy()
    generation[list("125")] = (left[:, None] * shares / shares.sum(axis=1, keepdims=True)).round(1)
    return {
        "generation": generation,
        "load": pd.DataFrame({"West": 0.62 * load, "East": 0.38 * load}, index=times),
    }


def study(hours=None, may_miss=0, **keys):
    return plans.study(**keys, hours={**(hours or tables()), "may_miss": may_miss})


def place(case=None, execution=SERIAL, validate=True, **keys):
    return placement.place(study(**keys), case or plans.at_constant_power(), validate, execution)


def assess(devices=None, case=None, validate=True, **keys):
    return placement.assess(study(**keys), case or plans.at_constant_power(), devices, validate, SERIAL)


def dispatches(hours=None, case=None, section=None):
    own = Study(hours=hours or tables(), case=section or {})
    fleet = read_fleet(own.case, own.hours, None if section else case or plans.at_constant_power())
    return Dispatches.of(fleet, Runner(workers=1), lambda message: None)
