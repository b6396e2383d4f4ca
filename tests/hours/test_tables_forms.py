"""Every form of the tables of hours gives the same schedule."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hour_tables import TIMES, UNITS, figures, frames, long, read, said, small_case, timed

from andes_inertia.errors import InputError
from andes_inertia.files import bulk_tables
from andes_inertia.files.text import Inputs
from andes_inertia.hours.schedule import hour_place, read_schedule
from andes_inertia.study import Study

PLAIN = frames()
EXPECTED = figures(read())
BERLIN = pd.date_range("2020-10-24", periods=49, freq="h", tz="Europe/Berlin", name="time")


@pytest.mark.quick
def test_the_schedule_holds_the_tables():
    schedule = read()
    assert schedule.names[::47] == ("2020-07-12 00:00", "2020-07-13 23:00")
    assert schedule.units == (("Slack", "G1"), ("PV", "G2"), ("PV", "G3"), ("FixedInjection", "W"))
    assert schedule.unit_names == ("Coal", "Gas", "Peaker", "Wind")
    assert schedule.output_mw[47].tolist() == [1247.5, 253.125, 40.0, -6.75]
    assert schedule.is_on[:4, 2].tolist() == [False, True, True, True]
    assert schedule.load_groups == (("PQ_1",), ("PQ_2", "PQ_3"))
    assert schedule.load_mw[1].tolist() == [1000.5, 549.75]
    assert not schedule.findings


def with_row(text, row):
    header, body = text.split("\n", 1)
    return f"{header}\n{row}\n{body}"


def thousands(frame, marks):
    return frame.map(lambda value: f"{value:,}".translate(str.maketrans(",.", marks)))


TEXTS = {
    "plain": lambda f: f.to_csv(),
    "decimal commas": lambda f: f.to_csv(sep=";", decimal=","),
    "tabs, no name": lambda f: f.rename_axis(None).to_csv(sep="\t", decimal=","),
    "blanks": lambda f: f.to_csv(sep=" ", date_format="%Y-%m-%dT%H:%M"),
    "thousands": lambda f: thousands(f, ",.").to_csv(),
    "German thousands": lambda f: thousands(f, ".,").to_csv(sep=";"),
    "spaced thousands": lambda f: thousands(f, " ,").to_csv(sep=";"),
    "title": lambda f: "Results of run 7, final\nDate:,2020-08-01\n\n" + f.to_csv(),
    "row of units": lambda f: with_row(f.to_csv(), "hour" + ",[MW]" * f.shape[1]),
    "units in the header": lambda f: f.add_suffix(" (MW)").to_csv(),
    "row numbers": lambda f: f.reset_index().to_csv(),
    "joined": lambda f: f[:9].to_csv() + f[9:].to_csv(),
    "shuffled": lambda f: f.sample(frac=1, random_state=len(f.columns)).iloc[:, ::-1].to_csv(),
    "long": lambda f: long(f, "name").to_csv(index=False),
    "long, turned": lambda f: (
        long(f, "Name", "MW").iloc[::-1, ::-1].to_csv(index=False, sep=";", decimal=",")
    ),
    "PLEXOS": lambda f: long(f, "Child Name").assign(Category="all", Units="MW").to_csv(index=False),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_in_any_form(form, tmp_path, monkeypatch):
    monkeypatch.setattr(bulk_tables, "_BLOCK_CELLS", 100)
    files = {key: tmp_path / f"{key}.csv" for key in PLAIN}
    for key, file in files.items():
        file.write_text(TEXTS[form](PLAIN[key]), "utf-16" if "German" in form else "utf-8-sig")
    assert figures(read(**files)) == EXPECTED


FORMATS = ["%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d/%m/%y %H:%M", "%d-%b-%Y %H:%M:%S"]
FORMATS += ["%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%dT%H:%M+02:00", "%Y%m%d%H", "%Y-%m-%d %H", "%b %d, %Y %I %p"]
FORMATS += ["%d.%m.%Y %H:00 - %d.%m.%Y %H:59", "%Y-%m-%d %H:00-%H:59"]
DAYS, SERIALS = TIMES.strftime("%Y-%m-%d"), (TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
SPELLINGS = [
    *({"Stamp": TIMES.strftime(each)} for each in FORMATS),
    {"time": [text.removesuffix(" 00:00") for text in TIMES.strftime("%Y-%m-%d %H:%M")]},
    {"time": np.round(SERIALS, 5)},
    {"time": (TIMES - pd.Timestamp(0)).total_seconds()},
    {"Year": TIMES.year, "Month": TIMES.month, "Day": TIMES.day, "Period": TIMES.hour + 1},
    {"Hour": TIMES.hour, "Day": TIMES.day, "Month": TIMES.strftime("%B"), "Year": TIMES.year},
    {"Date": DAYS, "Time": TIMES.strftime("%H:%M")},
    {"Date": TIMES.strftime("%m/%d/%Y"), "Hour": TIMES.hour + 1},
    {"Date": np.floor(SERIALS), "Time": TIMES.hour / 24},
    {"Delivery_Date": DAYS, "Hour_Ending": [f"{hour + 1}:00" for hour in TIMES.hour]},
    {"Hour_Ending": TIMES + pd.Timedelta(hours=1)},
    {"Period": TIMES.hour + 1, "Timestamp": TIMES},
]


@pytest.mark.parametrize(
    "columns", SPELLINGS, ids=lambda each: " ".join(str(own[1]) for own in each.values())
)
def test_hours_in_any_spelling(columns, tmp_path):
    timed(PLAIN["generation"], **columns).to_csv(tmp_path / "generation.csv", index=False)
    schedule = read(generation=tmp_path / "generation.csv", load=timed(PLAIN["load"], **columns))
    assert figures(schedule) == EXPECTED


FRAMES = {
    "first column": lambda f: f.reset_index(),
    "zone": lambda f: f.tz_localize("Asia/Tokyo"),
    "periods": lambda f: pd.concat({2030: f}, names=["period", "timestep"]),
    "period index": lambda f: f.to_period("h"),
    "text": lambda f: f.astype(str),
    "nullable": lambda f: f.convert_dtypes(),
    "stacked": lambda f: f.rename_axis(columns="name").stack().rename("value"),
}


@pytest.mark.parametrize("form", FRAMES)
def test_frames_in_any_form(form):
    assert figures(read(**{key: FRAMES[form](frame) for key, frame in PLAIN.items()})) == EXPECTED


@pytest.mark.libraries
def test_parquet_and_the_sheets_of_one_workbook(tmp_path):
    tables, book = PLAIN | {"units": UNITS.set_index("name")}, tmp_path / "all.xlsx"
    with pd.ExcelWriter(book) as writer:
        for key, frame in tables.items():
            frame.to_excel(writer, sheet_name=key.title(), startrow=2, startcol=1)
            frame.to_parquet(tmp_path / f"{key}.parquet")
    with (inputs := Inputs()).held():
        for files in (dict.fromkeys(tables, book), {key: tmp_path / f"{key}.parquet" for key in tables}):
            schedule = read(**files)
            assert figures(schedule) == EXPECTED and not schedule.findings
    assert set(inputs.contents) == set(tmp_path.iterdir())


@pytest.mark.parametrize(
    "names", [["11_1", "12 '1'", "12-2", "13"], ["G1", "g2", "G3", "W"], ["Bus 11", "GAS", "12 (2)", "wind"]]
)
def test_the_cases_own_names_for_units(names):
    assert figures(read(generation=PLAIN["generation"].set_axis(names, axis=1))) == EXPECTED


def test_names_of_one_unit_are_added_up():
    units = pd.concat([UNITS, pd.DataFrame({"name": ["Steam"], "bus": [12], "id": ["1"]})])
    generation = PLAIN["generation"].assign(Gas=lambda f: f.Gas - 100, Steam=100.0)
    schedule = read(generation=generation, units=units)
    assert figures(schedule) == EXPECTED and schedule.unit_names[1] == "Gas + Steam"


def test_commitment_with_other_columns():
    schedule = read(
        generation=PLAIN["generation"].drop(columns="Wind"),
        commitment=pd.DataFrame({"Wind": TIMES.hour > 0, "Gas": "Yes"}, index=TIMES),
    )
    assert schedule.is_on[[0, 3]].tolist() == [[True, True, False, False], [True, True, False, True]]
    assert schedule.output_mw[:2, 3].tolist() == [0, 50]


def test_the_long_form_may_leave_out_idle_units():
    sparse = {key: long(PLAIN[key]).query("value != 0") for key in ("generation", "commitment")}
    schedule = read(**sparse)
    assert figures(schedule) == EXPECTED
    assert "0 MW: 16 times" in said(schedule, "info")[0] and "off: 8 times" in said(schedule, "info")[1]


@pytest.mark.parametrize(
    ("mw", "groups"),
    [
        ({"Area 2": 550, "north": 1000}, [["PQ_1"], ["PQ_2", "PQ_3"]]),
        ({14: 1000, 15: 400, 16: 150, 11: 0}, [["PQ_1"], ["PQ_2"], ["PQ_3"]]),
        ({"Town": 1000, "Port": 150}, [["PQ_1"], ["PQ_3"]]),
        ({"South": 550, "Bus 14": 1000}, [["PQ_1"], ["PQ_2", "PQ_3"]]),
        ({"Load (MW)": 1550}, [["PQ_1", "PQ_2", "PQ_3"]]),
    ],
)
def test_load_by_area_bus_name_or_in_all(mw, groups):
    schedule = read(load=pd.DataFrame(mw, index=TIMES))
    assert list(map(list, schedule.load_groups)) == groups
    assert schedule.load_mw[0, 0] == max(mw.values())
    assert ("1 load has no column, and stays as in the case, at 400.0 MW" in str(schedule.findings)) == (
        "Town" in mw
    )


def test_all_columns_tell_areas_from_buses():
    assert read(small_case(first=1)).load_groups == EXPECTED[2]  # Buses 1 and 2 have no load.
    case = small_case(first=-2)  # Now they have, but so has bus 3.
    assert read(case).load_groups == EXPECTED[2]
    south = pd.DataFrame({"2": 500.0}, index=TIMES)
    with pytest.raises(InputError, match="column '2' could be area 2 or bus 2"):
        read(case, load=south)
    assert read(case, load=long(south, "bus")).load_groups == (("PQ_2",),)


def test_the_repeated_hour_is_kept_and_matched_in_order(tmp_path):
    zoned = frames(BERLIN)
    expected = read(times=BERLIN)
    assert expected.names[26:29] == ("2020-10-25 02:00", "2020-10-25 02:00 (2)", "2020-10-25 03:00")
    assert expected.load_mw[:, 0].tolist() == zoned["load"]["1"].tolist()
    zoned["generation"].tz_localize(None).to_csv(tmp_path / "local.csv")
    for tables in (
        {"generation": tmp_path / "local.csv"},
        {"load": zoned["load"].tz_convert("UTC")},
        {"load": zoned["load"].tz_localize(None)[::-1]},
        {"generation": long(zoned["generation"].tz_localize(None))},
        {"load": zoned["load"].set_axis(expected.names)},
    ):
        assert figures(read(times=BERLIN, **tables)) == figures(expected)
    assert [hour_place(time, expected.names) for time in BERLIN] == list(range(49))


def test_a_day_of_25_periods():
    columns = {"Date": BERLIN.strftime("%Y-%m-%d"), "Period": [*range(1, 25), *range(1, 26)]}
    schedule = read(**{key: timed(frame, **columns) for key, frame in frames(BERLIN).items()})
    assert schedule.names[-2:] == ("2020-10-25 23:00", "2020-10-25 23:00 (2)")
    assert schedule.output_mw[-1, 0] == 1248.5


def test_hour_24_is_the_next_midnight():
    texts = [text.replace("13 00:00", "12 24:00") for text in TIMES.strftime("%Y-%m-%d %H:%M")]
    schedule = read(commitment=None, load=PLAIN["load"].set_axis(texts))
    assert schedule.load_mw.tolist() == EXPECTED[-1] and "only one has 24:00" in said(schedule, "warning")[0]


def test_other_tables_settle_day_or_month_first():
    times, year = (
        pd.date_range(*each, freq="h") for each in (("7/5/2020", "7/6/2020"), ("5/1/2020", "8/1/2020"))
    )
    slashed = {key: frame.set_axis(times.strftime("%m/%d/%Y %H:%M")) for key, frame in frames(times).items()}
    load = pd.DataFrame({"total": 1500.0 + year.month}, index=year)
    assert figures(read(times=times, generation=slashed["generation"])) == figures(read(times=times))
    assert read(**slashed | {"load": load.set_axis(year.strftime("%m/%d/%Y %H:%M"))}).load_mw[0] == 1507
    with pytest.raises(InputError, match="day first or month first, and the other tables fit both"):
        read(**slashed | {"load": load})
    alone = read(**slashed)
    assert alone.names[0] == "2020-07-05 00:00" and "changes only their names" in said(alone, "info")[0]


@pytest.mark.parametrize("labels", [range(1, 49), [f"case {chr(200 + n)}{n}" for n in range(48)]])
def test_hours_that_are_labels(labels, tmp_path):
    tables = frames(pd.Index(labels))
    tables["load"][::-1].to_csv(tmp_path / "load.csv")
    schedule = read(**tables | {"load": tmp_path / "load.csv"})
    assert figures(schedule) == (tuple(map(str, labels)), *EXPECTED[1:])
    assert hour_place(labels[6], schedule.names) == 6


def test_periods_of_investment_with_the_same_dates():
    periods = {key: pd.concat({2030: f, 2040: f}, names=["period", "timestep"]) for key, f in PLAIN.items()}
    names = read(**periods).names
    assert names[48] == "2040 2020-07-12 00:00" and hour_place((2040, TIMES[1]), names) == 49


def test_half_hours_count_as_hours():
    times = pd.date_range("2020-07-12", periods=48, freq="30min")
    generation = timed(frames(times)["generation"], Date=["2020-07-12"] * 48, Period=range(1, 49))
    schedule = read(times=times, generation=generation)
    assert schedule.names[1] == "2020-07-12 00:30" and "30 minutes apart" in said(schedule, "info")[0]


@pytest.mark.parametrize(
    "name",
    [
        "2020-07-13T01:00:00",
        "13.7.2020 1:00",
        "7/13/2020 1 AM",
        TIMES[25],
        TIMES[25].to_pydatetime(),
        TIMES.values[25],
    ],
)
def test_an_hour_is_found_in_any_spelling(name):
    assert hour_place(name, EXPECTED[0]) == 25


def test_a_study_keeps_its_frames():
    generation = PLAIN["generation"].copy()
    study = Study(hours={"generation": generation, "load": PLAIN["load"]})
    generation.iloc[40, 1] += 1e-9
    other = study.changed({"hours.generation": generation})
    assert other != study and repr(other) != repr(study) and len(repr(study.hours)) < 250
    assert study.changed({"hours.generation": PLAIN["generation"].tz_localize("UTC")}) != study
    copy = pickle.loads(pickle.dumps(study.changed({"hours.may_miss": 2}).for_cases([small_case()])))
    assert read_schedule(copy.hours, small_case()).output_mw.tolist() == EXPECTED[3]
    saved = Study(**study.model_dump(mode="json", exclude_unset=True))
    assert saved == study
    with pytest.raises(InputError, match=r"hours\.generation was a pandas frame"):
        read_schedule(saved.hours, small_case())


def test_paths_are_relative_to_the_study(tmp_path):
    (tmp_path / "study.toml").write_text('[hours]\ngeneration = "tables/mw.csv"\n')
    assert Study.from_file(tmp_path / "study.toml").hours.generation == tmp_path / "tables" / "mw.csv"
