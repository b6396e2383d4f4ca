"""Trips of several sources, openings and splits, against ANDES's own switching."""

import numpy as np
import pytest
from ring import SERIAL, ring_case
from two_areas import scenario_of, study_of, two_areas
from two_plants import converter_plant, record, two_plants

from andes_inertia.devices import Condenser, GridFollowing, GridForming, HvdcLink
from andes_inertia.devices.ratings import Ratings
from andes_inertia.errors import InputError
from andes_inertia.grid.islanding import lost_islands
from andes_inertia.grid.linearise import jacobian, started
from andes_inertia.grid.reserves import reserves_pu
from andes_inertia.readers import read_case
from andes_inertia.response.peaks import Timing
from andes_inertia.response.selection import engine_for
from andes_inertia.scenarios.scenario import linearised, trip_grid_model
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.simulate import simulate
from andes_inertia.study import Study
from andes_inertia.workflow import placement

SPLIT = {"island": "east"}
NO_GAINS = np.zeros((0, 2))


def simulated(scenario, horizon_s, case=None, devices=(), step_s=0.02):
    event, timing = scenario.events[0][0], Timing(horizon_s)
    return simulate(Run(case or scenario.case, scenario.monitors, event, devices, timing, step_s, horizon_s))


def linear(scenario, horizon_s, sites=(), gains=NO_GAINS, method="dense"):
    return engine_for(scenario.grid_models[0], Timing(horizon_s), sites, method).respond(sites, gains)


def told(scenario, grave=True):
    return "\n".join(finding.message for finding in scenario.findings if finding.grave == grave)


def with_link():
    case = two_areas()
    for bus, power in [(3, -0.3), (8, 0.29)]:
        case.add(
            "FixedInjection", {"idx": f"end {bus}", "bus": bus, "p0": power, "q0": -0.1, "name": "DC line 1"}
        )
    case.add("Shunt", {"idx": "reactor", "bus": 4, "b": -0.2, "name": "Line_8 at bus 4"})
    return case


TIES = [("Line", "Line_8"), ("Line", "Line_9"), ("Shunt", "reactor")]
SWITCHED = {
    "a split": ({"open": [[7, 4]]}, TIES),
    "a spur that dies": ({"open": [[8, 9]]}, [("Line", "Line_7")]),
    "an exporting terminal": ({"trip": 3}, [("FixedInjection", "end 3")]),
    "a machine and an importing terminal": ({"trip": [8, 5]}, [("FixedInjection", "end 8"), ("GENCLS", 5)]),
}


@pytest.mark.parametrize(("entry", "switched"), SWITCHED.values(), ids=SWITCHED)
def test_the_simulation_is_that_of_andess_toggle(entry, switched):
    scenario, case = scenario_of(entry, case=with_link()), with_link()
    for model, idx in switched:
        case.add("Toggle", {"model": model, "dev": idx, "t": 0.02})
    case.config["TDS"] = {"tf": 1.52, "tstep": 0.01, "tol": 1e-8, "no_tqdm": 1, "criteria": 0}
    system = started(case)
    assert system.TDS.run()
    running = [int(name.split()[1]) for name in scenario.grid_models[0].outputs]
    theirs = 50e3 * (system.dae.ts.x[:, system.GENCLS.get("omega", running, "a").astype(int)].T - 1)
    trace = simulated(scenario, 1.5)
    ours = [np.interp(system.dae.ts.t - 0.02, trace.times, row) for row in trace.frequency_mhz]
    assert np.abs(ours - theirs).max() < 3e-3 * np.abs(theirs).max()
    assert not scenario.events[0][0].is_step and scenario.events[0][0].splits == ("open" in entry)


@pytest.mark.parametrize("method", ["dense", "reduced"])
def test_each_island_has_its_own_frequency_in_the_linear_model(method):
    scenario = scenario_of(
        SPLIT, case=two_areas(export=0.1), metrics__monitor=["machines", "coi", {"bus": 7}]
    )
    grid_model, trace, response = (
        scenario.grid_models[0],
        simulated(scenario, 4.0),
        linear(scenario, 4.0, method=method),
    )
    assert grid_model.output_areas == (1, 1, 2, 2, 1, 2, 2) and grid_model.no_steady_state == (False,) * 7
    assert np.sign(trace.frequency_mhz[:, -1]).tolist() == [1, 1, -1, -1, 1, -1, -1]
    assert response.peaks("overshoot").highest[:, 0] == pytest.approx(trace.highest("overshoot"), rel=0.02)
    assert response.eigenvalues.real.max() < 1e-4 and not told(scenario)


def test_an_opening_that_leaves_one_grid_does_not_split():
    scenario = scenario_of({"open": [[6, 1]]}, case=ring_case(), metrics__monitor=["coi"])
    assert not scenario.events[0][0].splits and scenario.grid_models[0].outputs == ("centre of inertia",)
    assert scenario.grid_models[0].output_areas == (None,)


@pytest.mark.quick
def test_a_machine_cut_off_alone_speeds_up_by_its_own_power():
    scenario = scenario_of({"open": [[5, 7]]})
    rocof = simulated(scenario, 0.05).rocof_mhz_s[2, 0]
    assert rocof == pytest.approx(50e3 * 1.2 / (13 * 2), rel=1e-3)


def test_valve_limits_are_fitted_in_each_island():
    scenario = scenario_of(SPLIT, case=two_areas(valve=0.66), metrics__horizon_s=12, metrics__monitor=["coi"])
    peaks = simulated(scenario, 12.0, step_s=0.05).highest("overshoot")
    assert linear(scenario, 12.0).peaks("overshoot").highest[:, 0] == pytest.approx(peaks, rel=0.04)
    assert (
        peaks[1]
        > 1.1 * linear(scenario_of(SPLIT, metrics__monitor=["coi"]), 12.0).peaks("overshoot").highest[1]
    )


@pytest.mark.parametrize(
    ("valve", "cause"), [(None, "it has no frequency control"), (0.65, "make up only 20.0 MW"), (0.72, None)]
)
def test_an_island_beyond_its_reserves_is_marked(valve, cause):
    scenario = scenario_of(SPLIT, case=two_areas(valve=valve))
    assert scenario.grid_models[0].no_steady_state == (False, False, bool(cause), bool(cause))
    if cause:
        assert "in area 2 (East) has no steady state" in told(scenario) and cause in told(scenario)
    else:
        assert not told(scenario)


@pytest.mark.parametrize(("lack", "expected"), [(0.5, 0.5), (5.0, 0.9), (-5.0, 1.2)])
def test_a_water_turbines_reserve_is_its_gates_travel(lack, expected):
    # It gives 0.6 of 200 MVA, and from 0 to 1.05 over its gate's travel.
    case = two_plants(record(2, "HYGOV", At=1.05 / 0.9, GMIN=0.1, Dturb=0))
    case.tables["TGOV1"].clear()
    system = started(case)
    assert reserves_pu(system, jacobian(system), [[1, 2, 3, 4]], np.array([lack])) == pytest.approx(
        [expected], rel=0.01
    )


def test_an_island_that_is_left_dead_gets_a_finding_and_devices_in_it_do_nothing():
    scenario = scenario_of({"open": [[8, 9]]}, metrics__monitor=["machines", "coi", {"bus": 9}])
    (lost,) = lost_islands(scenario.listed[0], scenario.case)
    assert "30.0 MW of load and 10.0 MW of generation are lost" in lost.message
    assert len(scenario.grid_models[0].outputs) == 5
    sites = [
        Condenser(9, 8),
        GridForming(9, 8, 0.15, 0.7),
        GridFollowing(9, 0.05, 0.02),
        HvdcLink(7, 0.05, 0.02, from_bus=9),
    ]
    gains, case = np.full((4, 2), 20.0), scenario.case.copy()
    peaks = linear(scenario, 1.0).peaks("overshoot").highest
    for method in ("dense", "reduced"):
        placed = linear(scenario, 1.0, sites, gains, method)
        assert placed.peaks("overshoot").highest == pytest.approx(peaks, rel=1e-3)
        assert placed.peaks("power").highest.max() < 1e-4
    ratings = Ratings.of(study_of(SPLIT), case)
    trace = simulated(
        scenario,
        1.0,
        case,
        [site.add_to(case, gains[0], ratings.limits_of(site, gains[0], 20)) for site in sites],
    )
    assert trace.highest("overshoot") == pytest.approx(
        simulated(scenario, 1.0).highest("overshoot"), rel=1e-3
    )
    assert np.abs(trace.power_mw).max() < 1e-4


def test_a_trip_of_an_islands_last_machines_blacks_it_out():
    study = study_of({"trip": [11, 12, 13, 3]})
    result = placement.assess(study, ring_case(islands=2), None, True, SERIAL)
    alone = placement.assess(study_of({"trip": 3}), ring_case(), None, False, SERIAL)
    assert any(finding.grave and "600.0 MW of load" in finding.message for finding in result.findings)
    assert result.after.overshoot_max_mhz == pytest.approx(alone.after.overshoot_max_mhz, rel=1e-6)
    assert result.validation.passed


@pytest.mark.quick
def test_a_grid_forming_converter_keeps_an_island_alive_and_is_watched():
    case = two_plants(record(3, "REGFMA1"))
    case.tables["PQ"][0]["p0"] -= 1.0
    case.add("PQ", {"bus": 3, "p0": 1.0})
    assert scenario_of({"open": [[3, 4]]}, case=case).grid_models[0].outputs[-1] == "converter 3"
    unwatched = scenario_of({"open": [[3, 4]]}, case=case, metrics__monitor=[3])
    assert "add { bus = 1 } to metrics.monitor" in told(unwatched)
    scenario = scenario_of({"open": [[3, 4]]}, case=case, metrics__monitor=[{"bus": 3}, 1])
    assert not told(scenario)
    # It sheds 0.2 of its 2 pu, on a droop of 2 %.
    assert simulated(scenario, 1.5).frequency_mhz[1, -1] == pytest.approx(50e3 * 0.02 * 0.1, rel=0.05)


def test_a_converter_plant_trips_but_holds_no_island():
    grid_model = scenario_of({"trip": [3]}, case=converter_plant()).grid_models[0]
    assert grid_model.dynamics.B.max() == pytest.approx(1.2) and grid_model.disturbances == ("trip at bus 3",)
    scenario = scenario_of({"open": [[3, 4]]}, case=converter_plant())
    assert "120.0 MW of generation" in next(lost_islands(scenario.listed[0], scenario.case)).message


def test_the_far_end_of_a_dc_link_is_pointed_out():
    assert "keeps its power at bus 8" in told(scenario_of({"trip": 3}, case=with_link()), grave=False)
    assert "keeps its power" not in told(scenario_of({"trip": [3, 8]}, case=with_link()), grave=False)


def test_the_list_of_trips_has_an_islands_only_machine_apart():
    case = two_areas()
    for row in case.tables["Line"][-2:]:
        row["u"] = 0
    case.tables["PV"] = [row for row in case.tables["PV"] if row["idx"] != 5]
    case.add("Slack", {"idx": 5, "bus": 5, "Sn": 200.0, "v0": 1.02})
    scenario = scenario_of({"worst_trips": 1}, case=case, case__replace_generators=[6])
    assert sorted(event.bus for event in scenario.contingency_lists[0].events) == [1, 2, 6]
    assert [(event.bus, event.dead) for event in scenario.listed] == [(5, (5, 6, 7, 8, 9))]


def test_tags_gather_on_events_and_areas_follow_a_removal():
    entries = [{"worst_trips": 1, "tag": "credible"}, {"trip": 2, "tag": "big"}, {"trip": [2]}]
    entries += [{"island": 2, "tag": "a"}, {"island": "East", "tag": "b"}, {"bus": 3, "mw": 5}]
    scenario = scenario_of(*entries, metrics__monitor=["machines", "coi"])
    tags = {event.name: own for event, own in scenario.tags.items()}
    assert tags["trip at bus 2"] == {"credible", "big"} and tags["trip at bus 5"] == {"credible"}
    assert tags["separation of area 2 (East)"] == {"a", "b"} and not tags["+5 MW at bus 3"]
    assert len(tags) == 6 and len(scenario.listed) == 3
    batch = next(batch for batch in scenario.batches if batch.events[0].bus == 5)
    own = trip_grid_model(6.0, (scenario.case, scenario.monitors, batch.events[0]))
    assert batch.grid_model.output_areas == own.output_areas == (1, 1, 2, None)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"island": 7}, r"disturbances.island: .* no area 7; its areas are 1 \(West\), 2 \(East\)"),
        ({"open": [[1, 9]]}, "disturbances.open: .* between buses 1 and 9; bus 1 is joined to 3"),
        ({"open": [[1, 77]]}, "disturbances.open: .* no bus 77"),
        ({"open": []}, r"disturbances\[1\].open: should list one or more pairs"),
        ({"open": [4, 7]}, r"disturbances\[1\].open: should list one or more pairs"),
        ({"open": [[4, 4]]}, r"disturbances\[1\].open: a pair needs two different"),
        ({"trip": []}, r"disturbances\[1\].trip: the list is empty"),
        ({"trip": [1, 2], "unit": 1}, r"disturbances\[1\]: unit picks a machine at one bus"),
        ({"trip": [1, 4]}, "disturbances: no generator runs at bus 4"),
        ({"trip": 9, "unit": "solar"}, "bus 9 has no unit 'solar'; it has wind"),
        ({"trip": 1, "tag": " "}, r"disturbances\[1\].tag"),
    ],
)
def test_bad_input_names_its_key(entry, message):
    with pytest.raises(InputError, match=message):
        scenario_of(entry)


def test_an_area_without_ties_cannot_separate():
    case = ring_case(islands=2)
    for row in case.tables["Bus"]:
        row["area"] = 1 + row["idx"] // 10
    with pytest.raises(InputError, match=r"disturbances\.island: no branch in service ties area 2"):
        scenario_of({"island": 2}, case=case)


def test_south_australias_separation_is_that_of_andes():
    study = Study(disturbances=[{"open": [[315, 509]]}])
    scenario = linearised(study, ("", study.case, read_case("au14")))
    run = Run(scenario.case, scenario.monitors, scenario.listed[0], [], Timing(3.5, 0.5), 0.02, 3.0)
    trace = simulate(run)
    figures = trace.highest("rocof").max(), -trace.frequency_mhz.min(), trace.frequency_mhz.max()
    # By ANDES's TDS with a Toggle on both lines, in steps of 10 ms. The zenith is that of 2 ms steps:
    # at 10 ms ANDES has not converged on it, and gives 100.3.
    assert figures == pytest.approx((897.3, 813.3, 97.84), rel=0.02)
