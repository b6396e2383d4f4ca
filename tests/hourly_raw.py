"""A raw case of our own with what makes an hour hard to export, and five hours of it.

Unit 4 is off in the file, on a bus of type 1, behind a step-up transformer. The two units at bus 2 share one
row of the machine table, and regulate a remote bus. One load has all three parts.
"""

import pandas as pd
from readers.small_cases import branch, bus, generator, load, raw_text

from andes_inertia import Study

HOURS = pd.date_range("2030-01-01", periods=5, freq="h", name="time")
AS_STORED, SWING_OFF, ONE_OF_TWO, REPEATED, SHORT = (f"{each:%Y-%m-%d %H:%M}" for each in HOURS)
GENERATION = {
    "1_1": [100, 0, 120, 120, 20],
    "2_1": [50, 80, 60, 60, 20],
    "2_2": [50, 60, 0, 0, 0],
    "4_1": [0, 90, 40, 40, 0],
}
LOAD = {"3": [150, 170, 140, 140, 150], "5": [50, 58, 78, 78, 50]}
DYR = "".join(
    f"{at} 'GENROU' 1 8 0.03 0.4 0.05 {h} 0 1.8 1.7 0.3 0.55 0.25 0.2 0 0 /\n"
    f"{at} 'SEXS' 1 0.2 10 100 0.05 -5 6 /\n{at} 'TGOV1' 1 0.05 0.5 1.2 0 2.1 7 0 /\n"
    for at, h in ((1, 6), (4, 3))
)
DEVICES = [{"bus": 3, "technology": "condenser", "units": 1}]


def write_case(folder, version=33):
    units = [
        generator(1, vs=1.02),
        generator(2, 50, remote=5, mva=100),
        generator(2, 50, name="2", remote=5, mva=100),
        generator(4, vs=1.01, step_up="0.002, 0.1, 1.02", on=0),
    ]
    lines = [branch(*ends) for ends in ((1, 2), (2, 5), (5, 3), (1, 3), (4, 3))]
    buses = [bus(1, 3), bus(2, 2), bus(3), bus(4), bus(5)]
    if version <= 30:
        buses = [
            f"{at}, 'BUS', 230, {kind}, 0, 0, 1, 1, 1, 0, 1" for at, kind in enumerate((3, 2, 1, 1, 1), 1)
        ]
    if version >= 35:
        units = [",".join([*(own := each.split(","))[:8], "0", *own[8:]]) for each in units]
        lines = [",".join(each.split(",")[:6]) for each in lines]
    loads = [load(3, 150, 40), load(5, 20, 5, "15, 4, 15, -3")]
    (folder / "case.raw").write_text(raw_text(version, bus=buses, load=loads, generator=units, branch=lines))
    (folder / "case.dyr").write_text(DYR)
    (folder / "machines.csv").write_text("bus,rating,H\n2,260,4\n")
    for name, columns in (("generation", GENERATION), ("load", LOAD)):
        pd.DataFrame(columns, index=HOURS).to_csv(folder / f"{name}.csv")
    (folder / "study.toml").write_text(STUDY)
    return Study.from_file(folder / "study.toml")


STUDY = """
preset = "planning"
what_ifs = false
disturbances = [{ bus = 3, mw = 20 }, { trip = 2 }]
case = { file = "case.raw", dyr = "case.dyr", machines = "machines.csv" }
hours = { generation = "generation.csv", load = "load.csv", may_miss = 1 }
technologies = [{ name = "condenser", kind = "condenser", unit_mva = 40, h_s = 6, unit_cost = 1 }]
metrics = { horizon_s = 1.5 }
requirements = [{ rocof_mhz_s = 4000 }]
"""
