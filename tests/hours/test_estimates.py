"""The quick model against nonlinear simulation, and its calibration on figures whose law is known."""

import hourly
import numpy as np
import plans
import pytest
from ring import SERIAL

from andes_inertia.hours.calibration import calibrated, standardised
from andes_inertia.planning.hours.survey import Survey
from andes_inertia.planning.preparation import assessment_job

EVENTS = [
    {"trip": 6},
    {"trip": [5, 6]},
    {"bus": 8, "mw": 40},
    {"bus": 3, "mw": -40},
    {"island": "East"},
    {"trip": 9},
]
RESERVE = {
    "name": "reserve",
    "kind": "fast_reserve",
    "unit_mva": 20,
    "trigger_mhz": 250,
    "unit_cost": 1,
    "buses": [1],
}


@pytest.mark.parametrize(
    "technology", [plans.BATTERY, plans.CONDENSER, plans.RESERVE, RESERVE], ids=lambda each: each["kind"]
)
def test_the_quick_model_is_near_the_simulation_before_any_calibration(technology):
    study = hourly.study(disturbances=EVENTS, technologies=[technology])
    # Away from the events, whose jump of phase would trigger a reserve at once.
    devices = [{"bus": 1 if technology is RESERVE else 8, "technology": technology["name"], "units": 1}]
    job, plan = assessment_job(study, plans.at_constant_power(), devices, True, SERIAL)
    survey = Survey.of(job, plan)
    survey.seen.evaluate(job, {hour: range(len(EVENTS)) for hour in (0, 2)}, "")
    for simulated, modelled in zip(
        survey.seen.headlines, np.moveaxis(survey.quick.figures, 2, 0), strict=False
    ):
        counts = simulated > 20
        assert counts.sum() >= 6
        assert modelled[counts] == pytest.approx(simulated[counts], rel=0.1)
        assert np.median(np.abs(modelled[counts] / simulated[counts] - 1)) < 0.03


@pytest.mark.quick
@pytest.mark.parametrize("seed", range(4))
def test_the_margin_covers_what_was_not_observed_and_widens_where_errors_do(seed):
    chance = np.random.default_rng(seed)
    traits = standardised(chance.normal(size=(2000, 5, 4)), np.ones((2000, 5), dtype=bool))
    noise = 0.01 * np.exp(0.5 * traits[..., 1])
    true = (
        0.05 * traits[..., 0]
        + np.arange(5) * (0.1 + 0.02 * traits[..., 2])
        + noise * chance.normal(size=noise.shape)
    )
    middle, margin, *_ = calibrated(traits, np.where(chance.random(true.shape) < 0.04, true, np.nan))
    assert np.mean(np.abs(middle - true) > margin) < 0.005
    assert np.median(margin) < 0.06
    assert np.median(margin[traits[..., 1] > 1]) > 1.5 * np.median(margin[traits[..., 1] < -1])


@pytest.mark.quick
def test_a_few_runs_give_no_margin():
    observed = np.full((50, 2), np.nan)
    observed[:3] = 0.1
    assert np.isinf(calibrated(np.ones((50, 2, 3), dtype=np.float32), observed).margin).all()


@pytest.mark.quick
@pytest.mark.parametrize("seed", range(3))
def test_stressed_runs_far_off_the_model_do_not_bend_the_other_estimates(seed):
    chance = np.random.default_rng(seed)
    traits = standardised(chance.normal(size=(2000, 5, 4)), np.ones((2000, 5), dtype=bool))
    stress = np.maximum(traits[..., :2], 0)
    is_stressed, law = stress[..., 0] > 2.2, 0.03 * traits[..., 2]
    true = law + chance.normal(size=law.shape) * 0.005 + is_stressed * chance.exponential(0.5, law.shape)
    observed = np.where(is_stressed | (chance.random(law.shape) < 0.03), true, np.nan)
    estimate, is_usual = calibrated(traits, observed, stress), stress[..., 0] < 1
    errors = np.abs(estimate.middle - true)[is_usual]
    assert np.quantile(errors, 0.95) < 0.025
    assert np.mean(errors > estimate.margin[is_usual]) < 0.01 and estimate.usual_share < 0.8
