"""``case.loads``: one model for every load."""

import tomllib

import numpy as np
import pytest
from andes_runs import run_by_andes
from plans import at_constant_power, check
from ring import SERIAL
from two_areas import scenario_of, two_areas

from andes_inertia import InputError, Study
from andes_inertia.export.first_study import FirstLimit, study_text
from andes_inertia.grid.prepare import prepared
from andes_inertia.readers.assembly.loads import apply_load_records
from andes_inertia.readers.dynamics import DynamicRecord
from andes_inertia.response.peaks import Timing
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.simulate import simulate
from andes_inertia.study import CaseSection
from andes_inertia.workflow import drafting, placement


def with_record(exponent):
    case = two_areas()
    values = (1, 0, 0, 1, 0, 0, 0, 0, exponent, 0, 0, 2, 0, 0)
    apply_load_records(case, [DynamicRecord(0, "IEELAL", "*", values)])
    return case


@pytest.mark.parametrize(
    ("loads", "told"),
    [
        ({"p": "admittance"}, r'case\.loads\.p: should be "power"'),
        ({"q": [0.5, 0.5]}, r"case\.loads\.q: .* three shares"),
        ({"p": [50, 30, 20]}, r"case\.loads\.p: .* add up to 1"),
        ({"p": [1.5, -0.5, 0]}, r"case\.loads\.p: .* 0 or more"),
        ({"p": [np.nan, 0, 1]}, r"case\.loads\.p: "),
        ({"p": [True, False, False]}, r"case\.loads\.p.*not true or false"),
        ({"relief": -1}, r"case\.loads\.relief: "),
    ],
)
def test_a_wrong_value_names_its_key(loads, told):
    with pytest.raises(InputError, match=told):
        Study(case={"loads": loads})


def test_a_scenario_changes_single_keys_or_returns_to_the_cases_own():
    study = Study(
        case={"loads": {"p": "Constant current"}}, scenarios=[{"loads": {"relief": 2}}, {"loads": False}]
    )
    first, second = study.changed({"what_ifs": False}).operating_points().values()
    assert (first.loads.p, first.loads.relief, second.loads) == ("current", 2, None)


def test_it_says_what_it_replaced_and_that_motors_add_their_relief():
    case = prepared(with_record(1.5), CaseSection(loads={"p": [0.25, 0.75, 0], "relief": 2}))
    told = "\n".join(each.message for each in case.findings)
    assert not case.tables["PolynomialLoad"] and len(case.tables["IEEL"]) == 5
    assert "25 % constant power + 75 % constant current for P, constant impedance for Q" in told
    assert "in place of the case's own 5 PolynomialLoad" in told
    assert "case.loads.relief makes the load at buses 3, 4, 7, 8, 9 depend on frequency" in told


@pytest.mark.parametrize(
    ("case", "is_written"),
    [
        (two_areas, True),
        (at_constant_power, False),
        (lambda: with_record(1), False),
        (lambda: with_record(2), False),
    ],
)
def test_init_gives_a_planner_constant_current_where_the_case_says_nothing(case, is_written, tmp_path):
    section = CaseSection(file="grid.raw")
    keys = tomllib.loads(study_text(case(), section, tmp_path, FirstLimit(1000)))["case"]
    assert keys.get("loads", {}).get("p") == ("current" if is_written else None)
    assert "loads" not in tomllib.loads(study_text(case(), section, tmp_path))["case"]


def test_init_drafts_its_limit_with_the_loads_that_it_writes(monkeypatch, tmp_path):
    def limit(case):
        monkeypatch.setattr(drafting, "read_section", lambda section: case)
        study = Study(preset="planning", case={"file": "two areas"}, metrics={"horizon_s": 1})
        text = drafting.drafted(study, tmp_path, lambda message: None)[1]
        return text[text.index("[[requirements]]") :]

    stated = two_areas()
    stated.config["PQ"] = {"p2i": 1, "p2z": 0}
    assert limit(two_areas()) == limit(stated) != limit(with_record(2))


def stepped(loads, case=None, what_ifs=False, horizon_s=30):
    keys = {"case": {"loads": loads, "motor_loads": False}, "what_ifs": what_ifs}
    keys["requirements"] = [{"settled_mhz": 1000}] * (horizon_s > 10)
    study = Study(**keys, disturbances=[{"bus": 7, "mw": 10}], metrics={"horizon_s": horizon_s})
    return placement.assess(study, case or two_areas(), None, True, SERIAL)


@pytest.mark.parametrize("relief", [0, 4])
def test_frequency_settles_where_droop_damping_and_relief_balance_the_step(relief):
    case = two_areas()
    for line in case.rows("Line"):
        line["r"] = 0.0
    case.add("PQ", {"bus": 9, "p0": -0.5, "q0": 0.0})  # Generation, which gives no relief.
    result = stepped({"p": "power", "relief": relief}, case)
    stiffness_mw = 1400 * (1 / 0.05 + 4) + relief * 790
    settled = check(result, "settled_mhz")
    assert [settled.linear, settled.nonlinear] == pytest.approx([5e4 * 10 / stiffness_mw] * 2, rel=2e-3)


def test_the_exported_case_has_the_loads_and_andes_gives_our_nadir(tmp_path):
    result = stepped({"p": [0.3, 0.5, 0.2], "q": "power", "relief": 3}, with_record(0.5), horizon_s=3)
    system = run_by_andes(result.write_case(tmp_path / "case.json", disturbance="+10 MW at bus 7"), 0.02)
    assert (system.PQ.config.p2i, system.PQ.config.q2q, system.PolynomialLoad.n) == (0.5, 1, 0)
    nadir_mhz = 5e4 * (1 - system.dae.ts.x[:, system.GENCLS.omega.a].min())
    assert result.validation.disturbances[0].nonlinear.nadir_mhz == pytest.approx(nadir_mhz, rel=5e-3)


def test_relief_keeps_a_run_on_the_fast_path():
    scenario = scenario_of({"trip": 6}, case__loads={"p": "current", "relief": 2})
    trace = simulate(Run(scenario.case, scenario.monitors, scenario.listed[0], [], Timing(2), 0.02))
    assert not trace.why_slow and not trace.failure


def test_the_what_if_switches_the_stated_shares_and_keeps_the_relief():
    switched = stepped({"p": "current", "relief": 3}, what_ifs=True, horizon_s=3).assumptions
    what_if = next(each for each in switched if each.name == "load_model")
    stated = stepped({"p": "power", "q": "power", "relief": 3}, horizon_s=3)
    assert what_if.change == "with constant-power loads"
    assert what_if.shifts[0].switched == pytest.approx(stated.after.rocof_max_mhz_s, rel=1e-3)
