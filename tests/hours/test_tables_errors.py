"""Bad tables of hours get a message that names the file, the row and the column."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
from hour_tables import TIMES, UNITS, frames, long, read, said, small_case, timed

from andes_inertia.errors import InputError
from andes_inertia.files import bulk_tables
from andes_inertia.hours import table_layout
from andes_inertia.hours.schedule import hour_place
from andes_inertia.study import Study

PLAIN = frames()
GENERATION, LOAD = PLAIN["generation"], PLAIN["load"]


def refused(message):
    return pytest.raises(InputError, match=".*".join(map(re.escape, message.split("..."))))


@pytest.mark.parametrize(
    ("key", "old", "new", "message"),
    [
        (
            "generation",
            "Peaker",
            "Peeker",
            "line 1: column 'Peeker' matches no unit...did you mean 'Peaker'?",
        ),
        ("generation", "Peaker", "12", "line 1: column '12' could be '1' at bus 12, '2' at bus 12"),
        ("generation", "Peaker", "G2", "line 1: column 'G2' is the unit '1' at bus 12, but 'Gas' already"),
        ("generation", ",Peaker", ",", "line 1: column 4 holds values, but has no name"),
        *(
            ("generation", "1202.5", text, f"line 4: column 'Coal' must be a number, not {text!r}")
            for text in ("n/a", "NaN", "inf", "1e999", "true")
        ),
        ("generation", "1202.5", "", "line 4: column 'Coal' is empty"),
        ("generation", "1202.5", "1202,5", "line 4: 6 cells under a header of 5"),
        ("generation", "Wind\n", "Wind\n,kW,kW,kW,kW\n", "line 1: the values are in kW"),
        ("generation", "time,Coal,Gas,Peaker,Wind\n", "", "line 1: the table needs a header"),
        ("generation", "12 02:00", "12 01:00", "line 4: the hour 2020-07-12 01:00 is already given...line 3"),
        ("generation", "07-12 02:00", "02-30 02:00", "line 4: column 'time' has '2020-02-30 02:00:00'"),
        ("generation", "2020-07-13 23:00:00", "Total", "line 49: column 'time' has 'Total'"),
        ("generation", "2020-07-12 02:00:00", "", "line 4: column 'time' names no hour"),
        ("commitment", "01:00:00,1,1", "01:00:00,1,2", "line 3: column 'Gas' must be 0 or 1, not 2"),
        (
            "load",
            "07-12 02:00",
            "07-11 02:00",
            "no load for the hour 2020-07-12 02:00 (hours.generation, row 3)",
        ),
        ("load", "time,1,2", "time,1,Suoth", "line 1: column 'Suoth' matches no area...'South'"),
        ("load", "time,1,2", "time,14,11", "line 1: column '11' is bus 11, which has no load"),
        ("load", "time,1,2", "time,Mill,2", "line 1: column '2' covers load that 'Mill' does too"),
        (
            "units",
            "Gas,12,1",
            "Gas,12,7",
            "line 3: bus 12 has no units with the id '7'; its ids are '1', '2'",
        ),
        ("units", "Gas,12,1", "Gas,12,", "line 3: bus 12 needs an id"),
        ("units", "Gas,12,1", "Gas,99,1", "line 3: bus 99 is not in the case"),
        ("units", "Gas,12,1", "Coal,12,1", "line 3: 'Coal' is already the name of '1' at bus 11"),
        ("units", "name,bus", "name,node", "line 1: the header needs one column 'bus'"),
    ],
)
def test_a_fault_in_a_file(key, old, new, message, tmp_path):
    text = UNITS.to_csv(index=False) if key == "units" else PLAIN[key].to_csv()
    (tmp_path / "bad.csv").write_text(text.replace(old, new, 1))
    with refused(f"bad.csv...{message}"):
        read(**{key: tmp_path / "bad.csv"})


AUTUMN = frames(
    pd.date_range("2020-10-25", periods=48, freq="h", tz="Europe/Berlin", name="time").tz_localize(None)
)
NUMBERED = frames(pd.Index([*range(1, 48), "Total"]))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"generation": GENERATION.replace(1202.5, np.nan)},
            "hours.generation, row 3: column 'Coal' is empty",
        ),
        ({"generation": GENERATION * 1000}, "differ by over a tenth in 48 hours of 48...is generation in kW"),
        ({"load": LOAD / 100}, "hours.generation and hours.load: ...is load in per unit?"),
        ({"generation": GENERATION / 100, "load": None}, "Without hours.load ...is generation in per unit?"),
        ({"generation": GENERATION.T}, "the hours run across the table"),
        ({"generation": GENERATION[:0]}, "has a header, but no rows"),
        ({"generation": pd.concat({"p": GENERATION}, axis=1)}, "the columns have 2 levels"),
        ({"load": LOAD.reset_index(drop=True)}, "Name the hours by dates in all tables, or in none"),
        ({"load": long(LOAD, "area")[1:]}, "there is no load for '1' in the hour 2020-07-12 00:00"),
        ({"generation": long(GENERATION).iloc[[0, 1, 0]]}, "row 3: ...already given for 'Coal'"),
        (
            AUTUMN | {"generation": long(AUTUMN["generation"]).drop(2)},
            "row 3: ...the clocks repeat this hour",
        ),
        (NUMBERED, "row 48: ...'Total', which is not an hour"),
        (
            {"generation": timed(GENERATION[5:9], Date=["2020-07-12"] * 4, Hour=range(5, 9))},
            "from 0 or from 1",
        ),
        (
            {"generation": timed(GENERATION, Date=["2020-07-12"] * 48, Hour=range(48))},
            "row 27: ...of its day",
        ),
        ({"load": LOAD.mul(TIMES.hour != 3, axis=0)}, "hours.load: the hour 2020-07-12 03:00 has no load"),
        ({"units": UNITS[:3]}, "column 'Wind' matches no unit of hours.units"),
    ],
)
def test_a_fault_in_a_frame(tables, message):
    with refused(message):
        read(**tables)


def test_a_mark_that_nothing_settles(tmp_path):
    (tmp_path / "load.csv").write_text(pd.DataFrame({"total": "1,550"}, index=TIMES).to_csv(sep=";"))
    with refused("load.csv, line 2: column 'total' = 1,550 could mean 1.55 or 1550"):
        read(load=tmp_path / "load.csv")


def test_a_number_that_is_both_an_idx_and_a_bus():
    case = small_case()
    case.tables["PV"][0]["idx"] = 11
    with refused("column '11' could be '1' at bus 12, '1' at bus 11"):
        read(case, generation=GENERATION[["Coal"]].set_axis([11], axis=1))


def test_a_unit_on_a_dead_bus():
    case = small_case()
    case.tables["Bus"][2]["u"] = 0
    with refused("'Wind' runs in 2020-07-12 00:00, but its bus 13 is out of service"):
        read(case)


def test_tables_that_count_from_0_and_from_1():
    schedule = read(times=pd.RangeIndex(1, 48), load=LOAD.reset_index(drop=True))
    assert schedule.load_mw[0, 0] == LOAD.iloc[1, 0] and "count from 0" in said(schedule, "warning")[0]


def test_one_warning_for_a_unit():
    generation = GENERATION.assign(Peaker=np.r_[100.3, 130, 110, np.full(45, 20.0)])
    stopped, beyond = said(read(generation=generation), "warning")
    assert "'Peaker' is off but has an output in 8 hours, first in 2020-07-12 00:00" in stopped
    assert "in 2 hours, at worst in 2020-07-12 01:00 with 130.0 MW against a Pmax of 100.0 MW" in beyond
    assert read(generation=generation).is_on[:, 2].all()


def test_many_units_beyond_their_limits_are_told_together():
    case, more = small_case(), {f"Small{number}": 2.0 for number in range(30)}
    for name in more:
        case.add("PV", {"idx": name, "bus": 11, "subidx": name, "pmax": 0.01})
    warnings = said(read(case, generation=GENERATION.assign(**more)), "warning")
    assert len(warnings) == 6 and "25 more units are beyond their limits" in warnings[-1]


def test_a_unit_with_no_column_is_told_and_counted():
    schedule = read(generation=GENERATION.drop(columns="Gas"), commitment=None)
    assert ("PV", "G2") not in schedule.units
    assert "1 running unit has no column, and stays as in the case, at 300.0 MW" in said(schedule, "info")[0]


def test_limits_come_before_the_cells_are_read(tmp_path, monkeypatch):
    (tmp_path / "big.csv").write_text(GENERATION.to_csv().replace("1202.5", "x"))
    monkeypatch.setattr(table_layout, "MOST_HOURS", 47)
    with refused("big.csv: 48 hours are more than the limit of 47"):
        read(generation=tmp_path / "big.csv")
    monkeypatch.setattr(bulk_tables, "MAX_CELLS", 200)
    with refused("big.csv: 48 rows of 5 columns are more than the limit of 200 cells"):
        read(generation=tmp_path / "big.csv")


def test_parquet_that_cannot_be_read(tmp_path, monkeypatch):
    (tmp_path / "mw.parquet").write_text("time,Coal\n")
    with refused("mw.parquet: cannot be read as parquet"):
        read(generation=tmp_path / "mw.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with refused("'parquet' extra"):
        read(generation=tmp_path / "mw.parquet")


def test_an_hour_that_is_not_there():
    with refused("no hour '12.07.2020 3:30'; the nearest are 2020-07-12 03:00, 2020-07-12 04:00"):
        hour_place("12.07.2020 3:30", read().names)
    with refused("could be 2020-05-07 00:00 or 2020-07-05 00:00"):
        hour_place("7/5/2020", ["2020-05-07 00:00", "2020-07-05 00:00"])
    with refused("the nearest are winter peak"):
        hour_place("winter peek", ["winter peak", "night"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scenarios": [{"name": "a"}]}, "only one of hours and scenarios"),
        ({"devices": {"gains": "scheduled"}}, "does not go with hours"),
        ({"hours": {"load": "load.csv"}}, "hours.generation: missing"),
        ({"hours": {"generation": 3}}, "hours.generation: should be the name of a file, or a pandas frame"),
        ({"hours": {"generation": "a.csv", "may_miss": -1}}, "hours.may_miss"),
    ],
)
def test_a_fault_in_the_study(keys, message):
    with refused(message):
        Study(**{"hours": {"generation": "a.csv"}} | keys)
