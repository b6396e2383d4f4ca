"""Trips of negative loads, exports and DC links, against ANDES's own switching and the power that is lost."""

import numpy as np
import pytest
from two_areas import scenario_of, study_of, two_areas

from andes_inertia.errors import InputError
from andes_inertia.export.case_file import write
from andes_inertia.grid.injections import steps_pu
from andes_inertia.grid.islanding import lost_islands
from andes_inertia.grid.linearise import started
from andes_inertia.readers import read_case
from andes_inertia.response.peaks import Timing
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.simulate import simulate
from andes_inertia.systems import snapshot

pytestmark = pytest.mark.quick


def with_import():
    case = two_areas()
    case.add("PQ", {"idx": "import", "bus": 8, "p0": -0.5, "q0": 0.1})
    return case


def with_link(end=8):
    case = two_areas()
    for bus, power in [(3, -0.3), (end, 0.29)]:
        case.add(
            "FixedInjection", {"idx": f"end {bus}", "bus": bus, "p0": power, "name": "pole", "link": "A"}
        )
    return case


def with_dc_grid(*ends):
    """The converter at bus 3 holds the DC voltage, and each other gives 20 MW."""
    case = two_areas()
    case.add("Node", {"idx": 0, "v0": 0.0})
    case.add("Ground", {"node": 0})
    for bus in (3, *ends):
        case.add("Node", {"idx": bus})
        control = {"control": 2} if bus == 3 else {"control": 0, "p0": 0.2}
        case.add("VSCShunt", {"idx": bus, "bus": bus, "node1": bus, "node2": 0, **control})
    for bus in ends:
        case.add("R", {"node1": 3, "node2": bus, "R": 0.01})
    return case


def event_of(entry, case):
    return study_of(entry).disturbances[0].event(case).completed(case)


def lost_mw(entry, case):
    """By bus, on the route of the export and of ANDES's own steps."""
    event = event_of(entry, case)
    steps = steps_pu(event, started(event.case_for(case)))
    return {bus: round(100 * p) for bus, (p, _) in steps.items() if abs(p) > 0.005}


def test_a_negative_load_trips_as_with_andess_toggle():
    scenario, case = scenario_of({"trip": 8}, case=with_import()), with_import()
    case.add("Toggle", {"model": "PQ", "dev": "import", "t": 0.02})
    case.config["TDS"] = {"tf": 0.62, "tstep": 0.01, "tol": 1e-8, "no_tqdm": 1, "criteria": 0}
    system = started(case)
    assert system.TDS.run()
    theirs = 50e3 * (system.dae.ts.x[:, system.GENCLS.omega.a].T - 1)
    trace = simulate(Run(scenario.case, scenario.monitors, scenario.listed[0], (), Timing(0.6), 0.02, 0.6))
    ours = [np.interp(system.dae.ts.t - 0.02, trace.times, row) for row in trace.frequency_mhz]
    assert np.abs(ours - theirs).max() < 3e-3 * np.abs(theirs).max()
    assert scenario.grid_models[0].dynamics.B.max() == pytest.approx(0.5)


LOSSES = {
    "an import, and not the load beside it": ({"trip": 8}, with_import(), {8: 50}),
    "all loads": ({"trip": 8, "unit": "Load"}, with_import(), {8: -60}),
    "a link, at one end": ({"trip": 8}, with_link(), {8: 29, 3: -30}),
    "a link, opened": ({"open": [[3, 8]]}, with_link(), {8: 29, 3: -30}),
    "a link into a dead island": ({"open": [[8, 9]]}, with_link(9), {8: 9, 3: -30}),
    "ANDES's converters": ({"trip": 8}, with_dc_grid(8), {8: 20, 3: -20}),
    "ANDES's converters, one dead": ({"open": [[8, 9]]}, with_dc_grid(9), {3: -20}),
    "the converter that holds a DC grid": ({"trip": 3}, with_dc_grid(7, 8), {7: 20, 8: 20, 3: -40}),
}


@pytest.mark.parametrize(("entry", "case", "expected"), LOSSES.values(), ids=LOSSES)
def test_what_is_lost(entry, case, expected):
    assert lost_mw(entry, case) == expected


def test_a_dc_grid_stops_in_the_linear_model_and_in_simulation_as_a_link_of_injections_does():
    twin = with_link()
    for row, power in zip(twin.tables["FixedInjection"][1:], (-0.2, 0.2), strict=True):
        row["p0"] = power
    scenarios = [scenario_of({"trip": 8}, case=case) for case in (with_dc_grid(8), twin)]
    runs = (Run(s.case, s.monitors, s.listed[0], (), Timing(0.5), 0.02, 0.5) for s in scenarios)
    ours, theirs = (simulate(run).highest("overshoot") for run in runs)
    assert ours == pytest.approx(theirs, rel=0.02)
    steps = scenarios[0].grid_models[0].dynamics.B
    assert (steps.min(), steps.max()) == pytest.approx((-0.2, 0.2), abs=0.005)


def test_a_dc_grid_that_would_run_on_is_refused():
    with pytest.raises(InputError, match="VSCShunt 8 at bus 8 is lost, and its DC grid would run on"):
        event_of({"trip": 8}, with_dc_grid(7, 8))


def test_the_list_of_trips_tells_of_an_infeed_that_is_larger_than_any_station():
    case, study = two_areas(), study_of({"worst_trips": 1})
    case.add("PQ", {"bus": 7, "p0": -3.5})
    case.add("FixedInjection", {"bus": 4, "p0": -4.0, "name": "export"})
    assert {event.bus for event in study.disturbances[0].contingency_list(case).events} == {1, 2, 5, 6}
    assert "at bus 4, 7 carry more than any station" in next(study.disturbances[0].left_out(case, [])).message
    assert not list(study.disturbances[0].left_out(case, [event_of({"trip": [4, 7]}, case)]))


def test_a_load_is_never_tripped_in_place_of_a_generator():
    with pytest.raises(InputError, match=r'no generator runs at bus 4 .* add unit = "load"'):
        event_of({"trip": 4}, two_areas())


def test_a_dead_islands_negative_load_is_generation():
    case = two_areas()
    case.add("PQ", {"bus": 9, "p0": -0.5})
    (finding,) = lost_islands(event_of({"open": [[8, 9]]}, case), case)
    assert "30.0 MW of load and 60.0 MW of generation are lost" in finding.message


def test_a_link_across_a_split_runs_on():
    scenario = scenario_of({"island": 2}, case=with_link())
    assert "end 8" not in scenario.listed[0].cancelled
    assert any(
        "keep their power across the separation of area 2 (East): pole" in each.message
        for each in scenario.findings
    )


@pytest.mark.parametrize("name", ["case.json", "case.xlsx"])
def test_a_saved_case_keeps_its_links(tmp_path, name):
    case = with_link()
    case.add("FixedInjection", {"idx": "solar", "bus": 7, "p0": 0.1})
    write(snapshot(started(case)), tmp_path / name)
    again = read_case(tmp_path / name)
    assert event_of({"trip": 8}, again).cancelled == ("end 8", "end 3")
    assert event_of({"trip": 7}, again).cancelled == ("solar",)
