"""The case that is studied is the user's, and what is added to it is said."""

import pytest
from ring import assessed, messages, ring_case

from andes_inertia import InputError
from andes_inertia.grid import generators
from andes_inertia.grid.linearise import started
from andes_inertia.grid.monitors import add_monitors
from andes_inertia.grid.prepare import prepared
from andes_inertia.readers import read_case
from andes_inertia.study import CaseSection, Metrics

pytestmark = pytest.mark.quick

RAW = """0, 100, 33, 0, 1, 50 /
two units at bus 2,
the second with a step-up
1,'A',110,3,1,1,1,1.0,0
2,'B',110,2,1,1,1,1.0,0
0 /
1,'1',1,1,1,250,20,0,0,0,0,1,1,0
0 /
0 /
1,'1',150,0,900,-900,1.0,0,600,0,0.25,0,0,1,1,100,600,0,1,1
2,'1',30,0,90,-90,1.0,0,100,0,0.25,0,0,1,1,100,100,0,1,1
2,'2',70,0,90,-90,1.0,0,100,0,0.25,0,0.2,1,1,100,100,0,1,1
0 /
1,2,'1',0.02,0.1,0,0,0,0,0,0,0,0,1,1,0,1,1
0 /
0 /
Q
"""


@pytest.fixture
def station(tmp_path):
    (tmp_path / "case.raw").write_text(RAW)
    units = ((1, 1), (2, 1), (2, 2))
    (tmp_path / "case.dyr").write_text("".join(f"{bus} 'GENCLS' {unit} 4 6 /\n" for bus, unit in units))
    return read_case(tmp_path / "case.raw", tmp_path / "case.dyr")


def warnings_of(case):
    return messages(prepared(case, CaseSection()), "warning")


def test_a_unit_behind_its_step_up_is_known_by_the_files_bus(station):
    assert {bus: len(rows) for bus, rows in generators.stations(station).items()} == {1: 1, 2: 2}
    assert len(generators.machine_sources(prepared(station, CaseSection(replace_generators=[2])))) == 1
    monitors = add_monitors(station, Metrics(monitor=[2]))
    names = [monitors.names[key] for key in monitors.chosen]
    assert sorted(names) == ["machine 2 (GENCLS_2_1)", "machine 2 (GENCLS_2_2)"]


def test_a_tripped_station_leaves_nothing_behind_its_step_up(station):
    """With both units gone bus 2 is a dead end, so the load's voltage follows from machine 1 alone."""
    changes = {"case__motor_loads": False, "metrics__horizon_s": 0.1, "disturbances": [{"trip": 2}]}
    rocof = assessed(case=station, validate=True, **changes).validation.nonlinear.rocof_max_mhz_s
    system = started(station)
    machine, reactance = system.GENCLS, 0.25 / 6
    voltage = abs(machine.vf0.v[0] / (1 + 1j * reactance * (2.5 - 0.2j)))
    assert rocof == pytest.approx(50e3 * (2.5 * voltage**2 - machine.tm0.v[0]) / 48, rel=1e-4)


def with_lone_bus(*models):
    case = ring_case()
    case.add("Bus", {"idx": 9, "Vn": 110.0})
    for model in models:
        idx = case.add(model, {"idx": f"lone {model}", "bus": 9, "p0": 0.5, "Sn": 100.0})
        if model != "PQ":
            case.add("GENCLS", {"bus": 9, "gen": idx, "M": 10.0, "fn": 50.0, "xd1": 0.01})
    return case


def test_an_island_of_one_bus_runs():
    changes = {"case__motor_loads": False, "disturbances": [{"bus": 9, "mw": 2}], "metrics__horizon_s": 1}
    result = assessed(case=with_lone_bus("Slack", "PQ"), validate=True, **changes)
    assert result.before.stable and (9, 9) not in result.network.branches
    for figures in (result.before, result.validation.nonlinear):
        assert figures.rocof_max_mhz_s == pytest.approx(50e3 * 0.02 / 10, rel=2e-3)


@pytest.mark.parametrize("models", [["PV"], ["PQ"]])
def test_what_is_connected_to_nothing_is_left_out(models):
    result, usual = assessed(case=with_lone_bus(*models)), assessed()
    assert result.before.model_dump() == pytest.approx(usual.before.model_dump())
    assert "buses 9 are connected to nothing" in messages(result, "warning")


def test_a_generator_that_is_switched_off_takes_its_models_along():
    case, without = ring_case(), ring_case()
    case.add("TGOV1", {"syn": "GENCLS_3"})
    case.tables["PV"][1]["u"] = 0
    del without.tables["PV"][1], without.tables["GENCLS"][2]
    assert assessed(case=case).before.model_dump() == pytest.approx(
        assessed(case=without).before.model_dump()
    )


@pytest.mark.parametrize("status", [1, 0])
def test_added_governors_are_a_warning_beside_the_cases_own(status):
    case = ring_case()
    assert not warnings_of(case)
    case.add("TGOV1", {"syn": "GENCLS_1", "u": status})
    assert f"{3 - status} machines had no governor" in warnings_of(case)


def test_a_machine_that_can_generate_nothing_gets_no_governor():
    case = ring_case()
    case.tables["PV"][1].update(p0=0.0, pmax=0.0)
    ready = prepared(case, CaseSection())
    assert [row["syn"] for row in ready.rows("TGOV1")] == ["GENCLS_1", "GENCLS_2"]
    assert any("buses 3 can generate nothing" in finding.message for finding in ready.findings)


def test_a_governor_on_a_condenser_and_a_motor_counted_twice_are_warnings():
    case = ring_case()
    case.tables["PV"][1]["p0"] = 0.0
    case.add("FLoad", {"pq": "PQ_2"})
    assert "buses 3 generate nothing" in warnings_of(case) and "load at buses 5 depend on" in warnings_of(
        case
    )


def test_a_case_without_machines_gives_the_readers_reason():
    case = ring_case()
    del case.tables["GENCLS"]
    case.note("error", "no record of other.dyr matches this case")
    with pytest.raises(InputError, match=r"^no record of other\.dyr matches this case$"):
        prepared(case, CaseSection())
