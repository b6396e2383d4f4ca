"""A list's figures are those of its contingencies evaluated one by one, whichever command gives them."""

import andes
import numpy as np
import pytest
from ring import SERIAL, assessed, messages, placed, ring_case, ring_study

from andes_inertia import InputError, Result, Study
from andes_inertia.planning.preparation import prepare_job
from andes_inertia.scenarios.scenario import trip_grid_model
from andes_inertia.workflow.compare import compare
from andes_inertia.workflow.tradeoff import tradeoff

LISTS = {
    "steps": ([{"worst_steps": 1, "mw": 50}], [{"bus": bus, "mw": 50} for bus in (4, 5, 6)]),
    "trips": ([{"worst_trips": 1}], [{"trip": bus} for bus in (1, 2, 3)]),
}
STEP_LIST, EVERY_STEP = LISTS["steps"]
PEAKS = ("rocof_max_mhz_s", "overshoot_max_mhz", "rocof_mean_mhz_s", "overshoot_mean_mhz")
SCENARIOS = [{"name": "all running"}, {"name": "one replaced", "replace_generators": [2]}]


def peaks(figures):
    return [figures[key] for key in PEAKS]


def with_weak_bus(x):
    case = ring_case()
    case.add("Bus", {"idx": 7, "Vn": 110.0})
    case.add("Line", {"bus1": 5, "bus2": 7, "r": x / 10, "x": x, "fn": 50.0})
    case.add("PQ", {"bus": 7, "p0": 0.01, "q0": 0.0})
    return case


@pytest.mark.parametrize("method", ["dense", "reduced"])
@pytest.mark.parametrize(("whole_list", "singles"), LISTS.values(), ids=LISTS)
def test_a_placement_holds_for_its_whole_list(whole_list, singles, method):
    result = placed(disturbances=whole_list, optimiser__method=method)
    one_by_one = assessed(result.devices, disturbances=singles)
    for when in ("before", "after"):
        assert peaks(result[when]) == pytest.approx(peaks(one_by_one[when]), rel=2e-3)
    assert result.after.rocof_max_mhz_s == pytest.approx(placed(disturbances=singles).objective, rel=5e-3)
    ranked = [each.rocof_max_mhz_s for each in result.screening.ranking]
    assert ranked == sorted(ranked, reverse=True) and ranked[0] == result.after.rocof_max_mhz_s
    assert (result.screening.considered, result.screening.simulated) == (3, 0)


@pytest.mark.parametrize(
    "name", ["kundur/kundur_full.xlsx", "ieee14/ieee14_pvd1.xlsx", "ieee14/ieee14_wt3.xlsx"]
)
def test_a_screened_trip_has_the_transfer_of_its_own_andes_system(name):
    study = Study(
        case={"file": andes.get_case(name)},
        disturbances=[{"worst_trips": 1}],
        metrics={"monitor": ["all", "coi"]},
    )
    scenario = prepare_job(study, None, False, SERIAL).scenarios[0]
    for batch in scenario.batches[-3:]:
        own = trip_grid_model(
            30.0, (batch.events[0].case_for(scenario.case), scenario.monitors, batch.events[0])
        )
        assert batch.grid_model.outputs == own.outputs
        ours, theirs = (
            grid_model.dynamics.reduced()[0].transfer(0.5 + 3j) for grid_model in (batch.grid_model, own)
        )
        assert ours == pytest.approx(theirs, rel=1e-5)


def test_the_list_is_screened_in_every_scenario():
    result = placed(disturbances=STEP_LIST, scenarios=SCENARIOS, devices__gains="scheduled")
    one_by_one = assessed(result.devices, disturbances=EVERY_STEP, scenarios=SCENARIOS)
    for ours, theirs in zip(result.scenarios, one_by_one.scenarios, strict=True):
        assert peaks(ours.after) == pytest.approx(peaks(theirs.after), rel=2e-3)
    assert result.screening.considered == 6


def test_comparisons_and_curves_report_the_lists_worst():
    study = ring_study(disturbances=STEP_LIST, optimiser__guesses=0)
    evaluated = [*tradeoff(study, ring_case(), [10, 40], None, SERIAL).points]
    evaluated += compare(study, ring_case(), SERIAL).placements
    for each in evaluated:
        true = assessed(each.devices, disturbances=EVERY_STEP).after
        assert peaks(each.figures) == pytest.approx(peaks(true), rel=2e-3)


@pytest.mark.usefixtures("unrendered_charts")
def test_a_limit_holds_in_simulation_for_every_contingency(tmp_path):
    limits = {"limits__overshoot_mhz": 0.8 * assessed(disturbances=STEP_LIST).before.overshoot_max_mhz}
    result = placed(validate=True, disturbances=STEP_LIST, devices={}, objective__capacity=1, **limits)
    assert result.ok and result.screening.simulated == len(result.validation.disturbances)
    assert assessed(result.devices, validate=True, disturbances=EVERY_STEP, **limits).ok
    result.write(tmp_path)
    assert Result.read(tmp_path) == result and len(result.to_frame("ranking")) == 3
    assert "Ranking of the disturbances" in result.to_html() and "3 considered" in str(result)


@pytest.mark.parametrize("x", [1.1, 4.0], ids=["by simulation", "by its estimate"])
def test_a_step_that_the_network_cannot_carry_is_set_aside(x):
    result = placed(with_weak_bus(x), disturbances=STEP_LIST)
    assert [each.bus for each in result.screening.set_aside] == [7] and result.ok
    assert "+50 MW at bus 7 is set aside" in messages(result, "warning")
    assert result.screening.considered == 4 and 7 not in [each.bus for each in result.screening.ranking]
    listed = assessed(case=with_weak_bus(x), validate=True, disturbances=[{"bus": 7, "mw": 50}])
    assert listed.validation.disturbances[0].failure and not listed.ok


def test_many_close_cases_are_bisected_to_the_same_boundary(monkeypatch):
    case, whole_list = ring_case(), [{"worst_steps": 1, "mw": 50}]
    for bus, x in enumerate(np.linspace(0.7, 1.3, 16), start=7):
        case.add("Bus", {**case.tables["Bus"][-1], "idx": bus})
        case.add("Line", {"bus1": 4, "bus2": bus, "x": x, "fn": 50.0})
        case.add("PQ", {"bus": bus, "p0": 0.001, "q0": 0.0})

    def set_aside():
        return {e.bus: e.reason for e in assessed(case=case, disturbances=whole_list).screening.set_aside}

    one_by_one = set_aside()
    monkeypatch.setattr("andes_inertia.planning.loadability._MOST_CLOSE_CASES", 4)
    bisected = set_aside()
    assert bisected.keys() == one_by_one.keys() and 4 < len(bisected) < 13
    assert sum("by estimate it is harder" in reason for reason in bisected.values()) >= 3


def test_a_step_that_is_only_near_the_networks_limit_stays():
    result = assessed(case=with_weak_bus(0.6), disturbances=STEP_LIST)
    assert not result.screening.set_aside and len(result.screening.ranking) == 4


def test_a_list_with_nothing_left_is_an_error():
    with pytest.raises(InputError, match=r"none is left to study.*cannot carry"):
        assessed(disturbances=[{"worst_steps": 1, "mw": 50_000}])


def test_a_listed_step_is_screened_elsewhere():
    result = placed(disturbances=[{"bus": 4, "mw": 50}])
    worst = result.screening.elsewhere[0]
    true = assessed(result.devices, disturbances=[{"bus": worst.bus, "mw": 50}]).after
    assert worst.rocof_max_mhz_s == pytest.approx(true.rocof_max_mhz_s, rel=2e-3)
    assert f"{worst.name} gives" in messages(result, "warning")
    assert "elsewhere" not in messages(placed(disturbances=EVERY_STEP), "warning")


def test_a_limit_cannot_be_met_only_with_a_proof():
    best = placed()
    bound, reached = best.lower_bounds.rocof_max_mhz_s, best.after.rocof_max_mhz_s
    assert 0 < bound < reached and "No placement within the budget gets below" in str(best)
    assert "cannot be met" in messages(placed(limits__rocof_mhz_s=0.9 * bound), "error")
    unproven = messages(placed(limits__rocof_mhz_s=np.sqrt(bound * reached)), "error")
    assert "no placement was found" in unproven and "cannot be met" not in unproven
