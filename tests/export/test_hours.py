"""Any hour of a table, exported and read afresh, against the figures that the result has for it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from andes_runs import run_by_andes
from hourly_raw import DEVICES, HOURS, ONE_OF_TWO, REPEATED, SHORT, SWING_OFF, write_case

import andes_inertia
from andes_inertia import InputError, Result, Study
from andes_inertia.case import in_service
from andes_inertia.export.hours import file_tags
from andes_inertia.readers import read_case
from andes_inertia.readers.dynamics import read_dyr
from andes_inertia.readers.formats.raw.records import read_records

TRIP, WINDIEST = "trip at bus 2", "2030-04-06 03:00"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_case(tmp_path_factory.mktemp("hours"))


@pytest.fixture(scope="module")
def result(study):
    return andes_inertia.assess(study, DEVICES, workers=1)


def row_of(result, hour):
    row = result.to_frame("hours").set_index("hour").loc[hour]
    assert row.is_simulated
    return row


def test_an_hours_case_gives_its_nadir_in_the_simulation_of_andes(result, tmp_path):
    file = result.write_case(tmp_path / "hour.json", scenario=HOURS[1], disturbance=TRIP)
    system = run_by_andes(file, 0.02)
    own = [place for place, bus in enumerate(system.GENROU.bus.v) if bus != 3]
    nadir_mhz = 50e3 * (1 - system.dae.ts.x[:, system.GENROU.omega.a[own]].min())
    assert nadir_mhz == pytest.approx(row_of(result, SWING_OFF).nadir_mhz, rel=0.01)


@pytest.mark.parametrize("hour", [SWING_OFF, REPEATED])
def test_an_hours_raw_and_dyr_files_give_its_figures_as_a_single_case(study, result, hour, tmp_path):
    files = result.write_psse(tmp_path, scenario=hour)
    assert hour in files.notes[0] and not [each for each in files.notes if "power flow of" in each]
    single = {"hours": None, "case.file": files.raw, "case.dyr": files.dyr, "case.machines": None}
    afresh = andes_inertia.assess(study.changed(single), workers=1)
    row, simulated = row_of(result, hour), afresh.validation.nonlinear
    assert simulated.nadir_mhz == pytest.approx(row.nadir_mhz, rel=1e-4)
    assert simulated.rocof_max_mhz_s == pytest.approx(row.rocof_max_mhz_s, rel=1e-4)


@pytest.mark.parametrize("version", [30, 35])
def test_the_raw_file_stores_the_hours_solution_with_its_swing(version, tmp_path):
    result = andes_inertia.assess(write_case(tmp_path, version), DEVICES, validate=False, workers=1)
    files = result.write_psse(tmp_path / "out", scenario=SWING_OFF)
    raw = read_records(files.raw)
    assert [line.integer("IDE") for line in raw.lines("bus")] == [2, 2, 2, 3, 1]
    assert [line.integer("STAT") for line in raw.lines("generator")] == [0, 1, 1, 1, 1]
    case = read_case(files.raw, files.dyr)
    assert not [each.message for each in case.findings if each.level != "info" or "schedule" in each.message]
    assert {each.bus for each in read_dyr(files.dyr, case.copy())} == {2, 3, 4}
    assert [row["p0"] for row in case.rows("PQ")] == pytest.approx([1.7, 0.58])
    stored = [line.number("PG") for line in raw.lines("generator")]
    assert stored == pytest.approx([0, 80, 60, 90, 0], abs=1.5)
    solved = {(row["bus"], row["subidx"]): 100 * row["p0"] for row in filter(in_service, case.rows("PV"))}
    assert [solved[2, "1"], solved[2, "2"]] == pytest.approx(stored[1:3], abs=1e-4)


def test_an_hour_may_be_named_in_any_way_and_may_equal_another(result):
    models = [
        result.linear_model(scenario=each, disturbance=TRIP)
        for each in (ONE_OF_TWO, "1 Jan 2030 03:00", pd.Timestamp(SWING_OFF))
    ]
    assert [each.scenario for each in models] == [ONE_OF_TWO, REPEATED, SWING_OFF]
    first, equal, other = (each.matrices["A"] for each in models)
    assert np.array_equal(first, equal) and not np.array_equal(first, other)
    assert set(result.sensitivities().scenario) <= set(result.hours.worked_on)


@pytest.mark.parametrize(
    ("hour", "cause"),
    [
        (SHORT, "no operating point to export: generation and load differ"),
        (None, "name any hour"),
        ("2031-01-01", "no hour"),
    ],
)
def test_an_hour_that_cannot_be_exported_is_refused_with_its_cause(result, hour, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        result.write_psse(tmp_path, scenario=hour)
    assert not list(tmp_path.iterdir())


def test_the_written_files_tell_their_hours(result, tmp_path, unrendered_charts):
    files = {each.relative_to(tmp_path).as_posix() for each in result.write(tmp_path, hours=[HOURS[3]])}
    assert {"placed-hour-2030-01-01_0300.xlsx", "psse-hour-2030-01-01_0300/placed.raw"} <= files
    assert sum(each.endswith(".xlsx") for each in files) == len(result.hours.worked_on) + 1
    assert file_tags(["a/b", "A b", "夜"], ["夜", "a/b", "A b"]) == ["-hour-2-a_b", "-hour-3-A_b", "-hour-1"]


def test_a_users_system_keeps_its_dispatch_unless_an_hour_is_named(study, result, tmp_path):
    own = andes_inertia.load(study.case.file, study.case.dyr, machines=study.case.machines)
    (tmp_path / "result.json").write_text(result.to_json())
    assert list(Result.read(tmp_path).added_to(own).PQ.p0.v) == list(own.PQ.p0.v)
    with pytest.raises(InputError, match=f"cannot be set to the hour {SWING_OFF}; write_case"):
        result.added_to(own, scenario=SWING_OFF)  # Unit 4 was off when it was loaded.


@pytest.fixture(scope="module")
def windy():
    """Two hours of the shipped study, with its tables as frames."""
    study = Study.from_file(Path(__file__).parents[2] / "cases/studies/windy-days.toml")
    generation = pd.read_csv(study.hours.generation, index_col=0).loc[["2030-04-05 12:00", WINDIEST]]
    return study.changed({"hours.generation": generation, "metrics.horizon_s": 1})


def assessed_in(system, study):
    system.Placement.config.workers = 1
    return system.Placement.assess([{"bus": 5, "technology": "battery", "units": 13}], study, validate=False)


def test_a_loaded_system_takes_hours_and_is_set_to_one(windy, tmp_path, unrendered_charts):
    own = andes_inertia.load(windy.case.file, windy.case.dyr)
    result = assessed_in(own, windy)
    placed = result.added_to(own, scenario=WINDIEST)
    assert placed.PFlow.run() and placed.GENROU.bus.v == [1, 3]
    assert 100 * placed.PQ.p0.v == pytest.approx([8580, 4680, 9360, -15300])
    assert 100 * placed.Slack.p.v[0] == pytest.approx(4751, rel=0.01)  # The table guessed the losses.
    assert own.GENROU.n == 4

    result.write(tmp_path)
    again = Result.read(tmp_path)
    assert again.to_json() == result.to_json() and again.to_frame("hours").equals(result.to_frame("hours"))
    with pytest.raises(InputError, match="generation was a pandas frame"):
        andes_inertia.assess(again.study, again.devices)


def test_a_record_that_cannot_be_set_to_the_hour_is_named(windy, tmp_path):
    own = andes_inertia.load(windy.case.file, windy.case.dyr, setup=False)
    own.PQ.bus.v[:2] = [6, 5]
    own.setup()
    result = assessed_in(own, windy.changed({"hours.load": None}))
    files = result.write_psse(tmp_path, scenario=WINDIEST)
    assert "keep the case's values, NOT the hour's: 13, 14" in files.notes[1]


def test_curves_are_plotted_only_for_hours_that_have_them(result):
    assert result.plot_responses(TRIP, pd.Timestamp(SWING_OFF)).axes
    with pytest.raises(InputError, match=f"no curves of the hour {ONE_OF_TWO}.*write_case exports any hour"):
        result.plot_power(TRIP, ONE_OF_TWO)
