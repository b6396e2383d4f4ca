"""What the headline says when the linear model, the simulation and the assumptions disagree."""

import re
import tomllib

import andes
import numpy as np
import pytest
from ring import SERIAL, assessed, messages, placed, ring_case

import andes_inertia
from andes_inertia import Study
from andes_inertia.report import text
from andes_inertia.workflow import drafting, placement

BIG = [{"bus": 6, "mw": 200}]


def test_a_limit_that_only_the_linear_model_misses_is_met():
    free = placed(validate=True, disturbances=BIG, objective__overshoot=1)
    linear, simulated = free.after.overshoot_max_mhz, free.validation.nonlinear.overshoot_max_mhz
    assert simulated < 0.99 * linear
    result = placed(validate=True, disturbances=BIG, limits__overshoot_mhz=(linear + simulated) / 2)
    assert result.ok and result.status == "converged" and not messages(result, "error")
    assert result.limits[1].linear > result.limits[1].limit > result.limits[1].nonlinear


def test_the_headline_is_the_simulated_figure():
    result = assessed(
        [{"bus": 6, "inertia_s": 20, "damping_pu": 60}], validate=True, devices__design_rocof_mhz_s=5
    )
    simulated = result.validation.nonlinear.rocof_max_mhz_s
    assert simulated != pytest.approx(result.after.rocof_max_mhz_s, rel=0.2)
    assert f"Simulated: RoCoF up to {text.number(simulated)}" in str(result).splitlines()[2]


@pytest.mark.usefixtures("unrendered_charts")
def test_the_headline_names_its_window(tmp_path):
    result = assessed(metrics__rocof_window_s=0.5)
    assert "Linear model: RoCoF over 0.5 s up to" in str(result).splitlines()[2]
    result.write(tmp_path)
    assert "The largest RoCoF over 0.5 s is" in (tmp_path / "report.html").read_text()


def test_stability_that_rests_on_the_added_motors_and_governors_is_a_warning():
    result = assessed(case=ring_case(damping=-0.2))
    assert result.before.stable and "unstable as it was given" in messages(result, "warning")
    assert "unstable" not in messages(assessed(), "warning")


def test_no_peak_of_an_unstable_system_is_printed():
    result = assessed(case=ring_case(damping=-8.0), case__motor_loads=False, limits__rocof_mhz_s=500)
    assert not result.after.stable and not any(each.met for each in result.limits)
    assert np.isnan([result.after.rocof_max_mhz_s, result.limits[0].linear, result.objective]).all()
    for page in (str(result), result.to_html()):
        assert not re.search(r"\bnan\b|\de\+\d", re.sub(r'src="[^"]*"', "", page))


def test_an_unstable_case_is_not_blamed_on_a_trip_and_gives_a_first_study_no_limit_of_its_own(
    monkeypatch, tmp_path
):
    case, study = ring_case(damping=-8.0), Study(preset="planning", disturbances=[{"trip": 2}])
    told = messages(placement.assess(study, case, None, False, SERIAL), "error")
    assert "in the intact grid" in told and "trip" not in told
    monkeypatch.setattr(drafting, "read_section", lambda section: case)
    read, drafted = drafting.drafted(study.changed({"case.file": "ring"}), tmp_path, lambda message: None)
    assert tomllib.loads(drafted)["requirements"][0]["rocof_mhz_s"] == 1000
    assert "the case is unstable" in read.findings[-1].message


def test_a_run_that_has_no_solution_has_no_figures():
    result = assessed(validate=True, disturbances=[{"bus": 5, "mw": 20_000}])
    run = result.validation.disturbances[0]
    assert run.failure and np.isnan(run.nonlinear.rocof_max_mhz_s) and run.nonlinear.voltage_min_pu is None


def test_a_name_cannot_steer_the_terminal():
    result = assessed(scenarios=[{"name": "\x1b[2Jwinter"}, {"name": "summer"}])
    assert "\x1b" not in str(result) and r"\x1b[2Jwinter" in str(result)


def test_a_mild_run_excuses_no_other_contingency_of_the_list():
    case = {"file": andes.get_case("kundur/kundur.raw"), "dyr": andes.get_case("kundur/kundur_full.dyr")}
    study = andes_inertia.Study(preset="planning", case=case, metrics={"horizon_s": 3})
    screened, listed = (
        andes_inertia.assess(each, workers=1, what_ifs=False).validation
        for each in (study, study.changed({"disturbances": [{"trip": bus} for bus in (1, 2, 3, 4)]}))
    )
    first = max(listed.disturbances, key=lambda run: run.linear.rocof_max_mhz_s)
    assert (
        first.nonlinear.rocof_max_mhz_s
        < listed.nonlinear.rocof_max_mhz_s
        == screened.nonlinear.rocof_max_mhz_s
    )
