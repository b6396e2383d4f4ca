"""A small case with two areas, and two days of its dispatch as frames."""

import numpy as np
import pandas as pd

from andes_inertia.case import Case
from andes_inertia.hours.schedule import read_schedule
from andes_inertia.study import HoursSection

TIMES = pd.date_range("2020-07-12", periods=48, freq="h", name="time")
UNITS = pd.DataFrame(
    {"name": ["Coal", "Gas", "Peaker", "Wind"], "bus": [11, 12, 12, 13], "id": ["1", "1", "2", ""]}
)


def small_case(first=11):
    """The peaker is off, and the wind farm is a constant injection. The last three buses have the loads."""
    case = Case("small")
    for number, area in enumerate([1, 1, 2, 1, 2, 2]):
        case.add("Bus", {"idx": first + number, "area": area})
    case.add("Area", {"idx": 1, "name": "North"})
    case.add("Area", {"idx": 2, "name": "South"})
    case.add(
        "Slack", {"idx": "G1", "name": "Coal", "bus": first, "subidx": "1", "p0": 12, "pmax": 20, "pmin": 5}
    )
    case.add(
        "PV", {"idx": "G2", "name": "Gas", "bus": first + 1, "subidx": "1", "p0": 3, "pmax": 5, "pmin": 0}
    )
    case.add(
        "PV", {"idx": "G3", "name": "Peaker", "bus": first + 1, "subidx": "2", "u": 0, "pmax": 1, "pmin": 0}
    )
    case.add("FixedInjection", {"idx": "W", "name": "Wind", "bus": first + 2, "p0": 0.5})
    for number, (name, power) in enumerate({"Town": 10.0, "Mill": 4.0, "Port": 1.5}.items()):
        case.add("PQ", {"idx": f"PQ_{number + 1}", "name": name, "bus": first + 3 + number, "p0": power})
    return case


def frames(times=TIMES):
    step = np.arange(len(times)) % 100
    output = {"Coal": 1200.5 + step, "Gas": 300.125 - step, "Peaker": 20.0 * (step % 3), "Wind": 40.25 - step}
    generation = pd.DataFrame(output, index=times)
    commitment = (generation != 0).astype(int).assign(Peaker=(step % 6 > 0).astype(int))
    load = pd.DataFrame({"1": 1000.0 + 0.5 * step, "2": 550.75 - step}, index=times)
    return {"generation": generation, "commitment": commitment, "load": load}


def read(case=None, times=TIMES, **tables):
    return read_schedule(HoursSection(**(frames(times) | tables)), case or small_case())


def figures(schedule):
    arrays = (schedule.output_mw, schedule.is_on, schedule.load_mw)
    return schedule.names, schedule.units, schedule.load_groups, *(each.tolist() for each in arrays)


def said(schedule, level):
    return [each.message for each in schedule.findings if each.level == level]


def long(frame, name="unit", value="value"):
    return frame.reset_index().melt(frame.index.name, var_name=name, value_name=value)


def timed(frame, **columns):
    """The frame with these columns of time in place of its index."""
    times = pd.DataFrame({name.replace("_", " "): list(each) for name, each in columns.items()})
    return pd.concat([times, frame.reset_index(drop=True)], axis=1)
