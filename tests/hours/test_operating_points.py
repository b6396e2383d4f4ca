"""Each hour's power flow, against ANDES's own and the rules of sharing."""

from pathlib import Path

import hourly
import numpy as np
import pandas as pd
import plans
import pytest

from andes_inertia.grid.openings import power_flow
from andes_inertia.hours.dispatches import _move_swings, case_at
from andes_inertia.readers import read_case

pytestmark = pytest.mark.quick

SMALL = Path(__file__).parents[2] / "cases" / "small"


def outputs_mw(found, hour):
    point = found.points[found.of_hour[hour]]
    return {
        idx: 100 * own
        for (_, idx), own in zip(found.network.units.names, point.dispatch.outputs, strict=True)
    }


def assert_andes_agrees(found, point):
    case = case_at(found.fleet.case, found.network, point)
    for row in case.rows("Bus"):
        row.update(v0=1.0, a0=0.0)
    system = power_flow(case)
    places = system.Bus.idx2uid(found.network.buses)
    assert system.Bus.v.v[places] == pytest.approx(point.magnitude, abs=1e-6)
    assert system.Bus.a.v[places] == pytest.approx(point.angle, abs=1e-6)
    assert system.Slack.p.v == pytest.approx(point.dispatch.outputs.real[point.swings], abs=1e-6)


def test_andes_finds_the_same_point_from_a_flat_start():
    found = hourly.dispatches()
    for hour in (0, 2, 3, 11):
        assert_andes_agrees(found, found.points[hour])


def test_losses_are_shared_by_the_room_below_pmax():
    given = hourly.tables()
    solved = outputs_mw(hourly.dispatches(given), 2)
    asked = given["generation"].iloc[2]
    shares = [(solved[int(bus)].real - asked[bus]) / (hourly.RATINGS[bus] - asked[bus]) for bus in "126"]
    assert shares == pytest.approx([shares[0]] * 3) and shares[0] > 0
    assert solved[5] == 0


def test_the_swing_moves_to_a_machine_that_runs():
    given = hourly.tables(2)
    given["generation"][["1", "2", "5", "6", "wind"]] = [0.0, 300.0, 100.0, 100.0, 0.0]
    given["load"][["West", "East"]] = [300.0, 195.0]
    found = hourly.dispatches(given)
    assert [found.network.units.names[each][1] for each in found.points[0].swings] == [2]
    assert_andes_agrees(found, found.points[0])


def test_equal_hours_are_one_dispatch():
    given = {name: pd.concat([own, own.shift(1, "D")]) for name, own in hourly.tables(4).items()}
    found = hourly.dispatches(given)
    assert (len(found.points), found.of_hour.tolist()) == (4, [0, 1, 2, 3] * 2)


def test_an_hour_without_an_operating_point_has_its_cause_and_stops_no_other():
    given = hourly.tables()
    given["load"].iloc[1] *= 1.3
    given["generation"].iloc[4] = [1500.0, 10.0, 10.0, 10.0, 10.0]
    given["load"].iloc[4] = [1500.0, 40.0]
    given["generation"].iloc[6] = [given["load"].iloc[6].sum(), 0.0, 0.0, 0.0, 0.0]
    causes = {
        hour: each for hour, each in enumerate(hourly.dispatches(given).points) if isinstance(each, str)
    }
    assert list(causes) == [1, 4, 6]
    assert "differ by over a tenth" in causes[1] and "no solution" in causes[4] and "no machine" in causes[6]


def test_without_a_table_of_load_the_loads_follow_the_generation():
    given = hourly.tables()
    found = hourly.dispatches({"generation": given["generation"]})
    loads = [100 * each.dispatch.loads.real.sum() for each in found.points]
    assert loads == pytest.approx(given["generation"].sum(axis=1).tolist(), rel=0.03)


@pytest.mark.parametrize("name", ["hydro50", "thermal60"])
def test_a_raw_files_own_dispatch_comes_back(name):
    files = {"file": SMALL / f"{name}.raw", "dyr": SMALL / f"{name}.dyr"}
    case = read_case(files["file"], files["dyr"])
    rows = [row for row in case.rows("Slack", "PV") if row["u"]]
    stations = {row["generator"]: row["bus"] for row in case.rows("MovedGenerator")}
    units = pd.DataFrame(
        {
            "name": [f"G{row['idx']}" for row in rows],
            "bus": [stations.get(row["idx"], row["bus"]) for row in rows],
            "id": [row["subidx"] for row in rows],
        }
    )
    generation = pd.DataFrame([[row["p0"] * case.base_mva for row in rows]], ["a"], units.name)
    found = hourly.dispatches(
        {"generation": generation, "commitment": generation * 0 + 1, "units": units}, section=files
    )
    own = power_flow(case)
    assert found.points[0].magnitude == pytest.approx(
        own.Bus.v.v[own.Bus.idx2uid(found.network.buses)], abs=2e-4
    )


def test_reactive_limits_hold_and_are_given_up_only_where_need_be(shared):
    folder = shared / "hours"
    year = pd.read_csv(folder / "year.csv", index_col=0).iloc[8:20]
    hours = {"generation": year, "load": folder / "load.csv", "units": folder / "units.csv"}
    found = hourly.dispatches(
        hours, section={"file": folder / "case.raw", "machines": folder / "machines.csv"}
    )
    units, limited = found.network.units, [each for each in found.points if not each.ignores_limits]
    for point in limited:
        counts = point.dispatch.is_on & ~np.isin(units.station, units.station[point.swings])
        reactive = point.dispatch.outputs.imag
        assert ((units.qmin - 1e-8 <= reactive) & (reactive <= units.qmax + 1e-8))[counts].all()
    assert 0 < len(limited) < 12
    assert any(
        f"in {12 - len(limited)} of 12 hours the generators' reactive" in each.message
        for each in found.findings()
    )
    assert_andes_agrees(found, limited[0])


def test_a_former_swing_keeps_nothing_that_only_a_swing_has():
    case = plans.at_constant_power()
    case.tables["Slack"][0] |= {"a0": 0.0, "busa0": 0.0}
    _move_swings(case, {2}, {2: 0.1})
    assert case.tables["Slack"][0]["a0"] == 0.1
    assert not [row for row in case.rows("PV") if {"a0", "busa0"} & set(row)]
