"""The Australian studies against the figures of an independent implementation on ANDES 2.0.0."""

import numpy as np
import pytest
from australian import THREE_DEVICES, study
from swing_networks import distance_to_nearest

import andes_inertia
from andes_inertia.grid.linearise import linearise, started
from andes_inertia.optimise.trust_region import Log
from andes_inertia.planning.answer import answered, first_knowledge
from andes_inertia.planning.job import Execution
from andes_inertia.planning.preparation import placement_job
from andes_inertia.records import PeakFigures

KEYS = (
    "damping_min_percent",
    "rocof_max_mhz_s",
    "overshoot_max_mhz",
    "rocof_mean_mhz_s",
    "overshoot_mean_mhz",
)
STEP_AT_508 = [{"bus": 508, "mw": 250}]


def figures_of(record):
    return [record[key] for key in KEYS]


def test_assess_gives_the_reference_table():
    intact = andes_inertia.assess(study(case__replace_generators=[]), validate=False)
    low = andes_inertia.assess(study(), THREE_DEVICES, validate=False)
    assert figures_of(intact.after) == pytest.approx([17.45, 647.7, 152.5, 95.2, 42.8], rel=5e-3)
    assert figures_of(low.before) == pytest.approx([17.45, 1505.5, 248.7, 107.4, 44.3], rel=5e-3)
    assert figures_of(low.after) == pytest.approx([17.45, 354.9, 102.4, 77.5, 37.7], rel=5e-3)
    assert [device.peak_power_mw for device in low.devices[1:]] == pytest.approx([141, 182], rel=0.05)


def test_rocof_over_half_a_second_gives_the_reference_column():
    intact = andes_inertia.assess(
        study(case__replace_generators=[], metrics__rocof_window_s=0.5), validate=False
    )
    low = andes_inertia.assess(study(metrics__rocof_window_s=0.5), THREE_DEVICES, validate=False)
    rocofs = [figures.rocof_max_mhz_s for figures in (intact.after, low.before, low.after)]
    assert rocofs == pytest.approx([299.0, 556.9, 204.5], rel=5e-3)


@pytest.mark.parametrize(
    ("devices", "rocof", "overshoot", "powers"),
    [(None, 1533, 271.6, []), (THREE_DEVICES, 359.0, 103.2, [141, 182])],
)
def test_nonlinear_figures(devices, rocof, overshoot, powers):
    validation = andes_inertia.assess(study(disturbances=STEP_AT_508), devices).validation
    assert validation.passed  # Without devices the rotor angles pass 180 degrees apart, yet stay synchronous.
    assert validation.nonlinear.rocof_max_mhz_s == pytest.approx(rocof, rel=0.03)
    assert validation.nonlinear.overshoot_max_mhz == pytest.approx(overshoot, rel=0.03)
    assert [device.peak_power_mw for device in validation.devices[1:]] == pytest.approx(powers, rel=0.03)


def test_a_small_step_gives_the_linear_peaks():
    result = andes_inertia.assess(study(disturbances=[{"bus": 508, "mw": 0.25}]), THREE_DEVICES)
    for key in PeakFigures.model_fields:
        assert result.validation.nonlinear[key] == pytest.approx(result.after[key], rel=5e-3)


SOLVED = {}


def solved(**changes):
    """Each study is solved once, whichever tests ask for it."""
    asked = study(**changes)
    if repr(asked) not in SOLVED:
        SOLVED[repr(asked)] = solution_of(asked)
    return SOLVED[repr(asked)]


def solution_of(asked):
    job = placement_job(asked, None, False, Execution(workers=1))
    plan, known, stop = answered(job, first_knowledge(job, job.contingencies))
    solution = known.reviews[plan].solution
    assert stop != "iterations" and not solution.point.broken_limits and not solution.point.growth_rate
    return job.placed(plan), solution


STUDIES = {
    "damping": ({"objective": {"damping": 1}}, -17.50),
    "overshoot": ({"objective": {"overshoot": 1}}, 87.9),
    "rocof": ({"objective": {"rocof": 1}}, 251.5),
    "means": ({"objective": {"mean_rocof": 1, "mean_overshoot": 1}}, 108.2),
    "capacity": (
        {"objective": {"capacity": 1}, "limits__rocof_mhz_s": 400, "limits__overshoot_mhz": 100},
        326,
    ),
}


@pytest.mark.parametrize(("changes", "target"), STUDIES.values(), ids=STUDIES)
def test_the_five_studies_reach_their_targets_and_more_buses_never_hurt(changes, target):
    at_loads = solved(**changes)[1].point.objective
    assert at_loads <= target
    assert solved(devices__buses="all", **changes)[1].point.objective <= at_loads


def test_andes_with_the_placed_devices_has_the_optimisers_eigenvalues():
    placed, solution = solved()
    case = placed.case(0)[0]
    grid_model = linearise(case, started(case), placed.scenarios[0].monitors, [])
    theirs, ours = (
        np.linalg.eigvals(grid_model.dynamics.reduced()[0].A),
        solution.point.responses[0].eigenvalues,
    )
    assert distance_to_nearest(ours, theirs) < 1e-6
    assert distance_to_nearest(theirs[~np.isclose(theirs, -1)], ours) < 1e-6


def test_device_power_is_held_to_its_limit():
    assert solved(limits__device_power_mw=120)[1].point.worst("power") <= 120


def test_the_budgets_price_is_what_more_budget_buys():
    solution = solved(objective={"overshoot": 1})[1]
    richer = solved(objective={"overshoot": 1}, devices__budget_s=475 * 1.01)[1]
    change = (richer.point.objective - solution.point.objective) / 4.75
    assert solution.prices(Log()).budget == pytest.approx(change, rel=0.05)


def test_a_device_stuck_at_a_neighbouring_bus_is_moved():
    # Descent from zero ends with everything at bus 507, at 330.7 mHz/s.
    assert solved(devices__budget_s=300)[1].point.objective < 316


def test_a_grid_that_is_unstable_only_without_a_tripped_station_says_so():
    result = andes_inertia.assess(study(disturbances=[{"trip": 404}]), validate=False)
    errors = [finding.message for finding in result.findings if finding.level == "error"]
    assert not result.ok and all("after the trip at bus 404" in message for message in errors) and errors


def test_whole_units_reach_the_least_cost_that_an_exhaustive_search_found(shared):
    file = shared / "failing" / "demo_not_least_cost" / "study.toml"
    result = andes_inertia.place(file, workers=1, what_ifs=False)
    assert result.ok and result.validation.complete and result.cost == 160
    assert [(each.bus, each.technology, each.units) for each in result.devices] == [(504, "battery", 5)]
