"""The search does not stop short, leaves no unit to spare, and says why where it finds nothing."""

from dataclasses import replace
from itertools import combinations_with_replacement

import andes
import numpy as np
import pytest
from plans import (
    BATTERY,
    CONDENSER,
    RESERVE,
    assess,
    at_constant_power,
    check,
    place,
    study,
    with_a_unit_fewer,
)
from ring import SERIAL, messages, placed
from two_areas import two_areas

from andes_inertia.planning.preparation import placement_job
from andes_inertia.report import text
from andes_inertia.response.quantities import NADIR
from andes_inertia.simulation.figures import run_figures
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.simulate import simulate


def passes_in_simulation(job, units, rocof_mhz_s, nadir_mhz):
    """Straight from the traces, with the condensers' own speeds."""
    case, devices = job.placed(job.plan_of_units(units)).case(0)
    scenario, timing = job.scenarios[0], job.study.metrics.timing
    for event in scenario.listed:
        trace = simulate(Run(case, scenario.monitors, event, devices, timing, 0.02))
        for quantity, bound in (("rocof", rocof_mhz_s), (NADIR, nadir_mhz)):
            both = quantity, timing.of_condensers(quantity, frozenset(range(10)))
            if trace.failure or max(trace.highest(each).max(initial=0.0) for each in both) > bound:
                return False
    return True


def drawn(seed):
    random = np.random.default_rng(seed)
    technologies = [
        each
        | {
            "buses": [3, 4, 7, 8, 9],
            "unit_cost": int(random.integers(26, 36)),
            "site_cost": int(random.integers(0, 8)),
        }
        for each in (BATTERY | {"headroom_pu": float(random.choice([0.2, 1.0]))}, CONDENSER)
    ]
    keys = {
        "technologies": technologies,
        "disturbances": [{"trip": 6}, {"bus": 3, "mw": 100}],
        "metrics": {"horizon_s": 4},
    }
    plenty = [
        {"bus": bus, "technology": each["name"], "units": 1}
        for bus, each in zip((8, 4), technologies, strict=True)
    ]
    reached = assess(plenty, at_constant_power(), **keys).validation.nonlinear
    limits = {"rocof_mhz_s": reached.rocof_max_mhz_s, "nadir_mhz": reached.nadir_mhz}
    return keys, {key: value * random.uniform(0.95, 1.02) for key, value in limits.items()}


@pytest.mark.parametrize("seed", range(2))
def test_the_cost_is_that_of_an_exhaustive_search_by_simulation(seed):
    keys, limits = drawn(seed)
    result = place(at_constant_power(), **keys, requirements=[limits])
    job = placement_job(study(**keys, requirements=[limits]), at_constant_power(), True, SERIAL)
    unit_costs, site_costs = (
        np.repeat([each[key] for each in keys["technologies"]], 5) for key in ("unit_cost", "site_cost")
    )
    most = int(result.cost / unit_costs.min())
    plans = [np.bincount(each, minlength=11)[:10] for each in combinations_with_replacement(range(11), most)]
    costs = [each @ unit_costs + (each > 0) @ site_costs for each in plans]
    ordered = (
        place
        for place in np.argsort(costs, kind="stable")
        if passes_in_simulation(job, plans[place], **limits)
    )
    assert result.ok and sum(device.units for device in result.devices) >= 2
    assert result.cost == costs[next(ordered)]


@pytest.mark.quick
def test_a_slip_calls_for_more_units():
    keys = {"requirements": [{"rocof_mhz_s": 3000}], "technologies": [BATTERY | {"buses": [3, 7]}]}
    case = at_constant_power(two_areas(valve=0.62))
    case.tables["Line"][-1]["u"], case.tables["Line"][-2]["x"] = 0, 0.36
    assert assess(None, case, **keys).validation.disturbances[0].failure
    assert place(case, validate=False, **keys).devices == []
    result = place(case, **keys)
    assert result.ok and result.validation.complete and [device.bus for device in result.devices] == [7]
    assert not any(assess(rows, case, **keys).ok for rows in with_a_unit_fewer(result))
    assert check(result, "rocof_mhz_s").failure_before and "fails" in str(result)


def test_a_unit_may_saturate():
    keys = {"technologies": [RESERVE | {"buses": [7, 8]}], "metrics": {"horizon_s": 6, "monitor": "coi"}}
    enough = assess([{"bus": 7, "technology": "reserve", "units": 7}], **keys).validation.nonlinear.nadir_mhz
    keys["requirements"] = [{"nadir_mhz": 1.01 * enough}]
    result = place(**keys)
    assert result.ok and result.cost == 7 and result.validation.devices[0].saturated_s > 1
    use = check(result, "headroom")
    assert use.linear > 1.5 and use.nonlinear == pytest.approx(1.0) and use.met and not use.binding


@pytest.mark.parametrize("validate", [False, True])
def test_a_useless_technology_spoils_no_plan(validate):
    keys = {"requirements": [{"nadir_mhz": 300}], "validate": validate}
    useless = BATTERY | {"name": "useless", "headroom_pu": 1e-4, "unit_cost": 20}
    alone, both = place(**keys), place(technologies=[BATTERY, useless], **keys)
    assert both.ok and 0 < both.cost <= alone.cost


def test_infeasible_comes_after_plenty_and_names_what_stood_in_the_way():
    # No unit in the East helps the West once they are parted.
    keys = {"disturbances": [{"island": "East", "tag": "split"}, {"trip": 6, "tag": "trip"}]}
    keys["requirements"] = [
        {"tags": "split", "areas": "West", "rocof_mhz_s": 50},
        {"tags": "trip", "nadir_mhz": 300},
    ]
    result = place(technologies=[BATTERY | {"buses": [7, 8]}], **keys)
    assert result.status == "infeasible" and not result.ok
    told = messages(result, "error")
    assert (
        "% of the load, the separation of area 2 (East) gives" in told
        and "requirements[1].rocof_mhz_s" in told
    )
    assert max(each.capacity_s for each in result.validation.rounds) > 20 * result.devices[0].capacity_s
    rest = place(
        technologies=[BATTERY | {"buses": [7, 8]}], **keys | {"requirements": keys["requirements"][1:]}
    )
    assert check(result, "nadir_mhz").met and result.cost == rest.cost


def test_what_no_plan_can_meet_excuses_no_other_limit_and_no_other_contingency():
    """One requirement covers the split, which no unit in the East can ease for the West, and the trip."""
    keys = {"technologies": [BATTERY | {"buses": [7, 8]}], "metrics": {"horizon_s": 6, "monitor": [1, 2]}}
    split, trip = {"island": "East"}, {"bus": 7, "mw": 40}
    bare = assess(disturbances=[trip], **keys).validation.nonlinear
    keys["requirements"] = [{"rocof_mhz_s": 0.9 * bare.rocof_max_mhz_s, "nadir_mhz": 0.85 * bare.nadir_mhz}]
    rest, result = (place(disturbances=each, **keys) for each in ([trip], [trip, split]))
    assert rest.ok and result.status == "infeasible" and result.cost == rest.cost > 0
    assert [run.passed for run in result.validation.disturbances] == [True, False]
    assert "% of the load, the separation of area 2" in messages(result, "error")


def test_the_default_floor_of_damping_buys_no_unit_and_voids_no_plan(monkeypatch):
    monkeypatch.setattr("andes_inertia.optimise.defaults.damping_floor_percent", lambda problem, least: 30.0)
    monkeypatch.setattr("andes_inertia.analysis.limits.damping_floor_percent", lambda problem, least: 30.0)
    keys = {"requirements": [{"nadir_mhz": 300}], "technologies": [BATTERY | {"buses": [7, 8]}]}
    result = place(**keys)
    assert result.ok and "under the default floor" in messages(result, "warning")
    assert not any(assess(rows, **keys).ok for rows in with_a_unit_fewer(result))


def test_divisible_devices_are_found_where_the_linear_programs_keep_failing():
    converter = {"deadband_mhz": 90, "lag_s": 0.02}
    limit = 0.9 * placed(devices={"budget_s": 0}, metrics__horizon_s=4).before.overshoot_max_mhz
    keys = {"devices": {"converter": converter}, "objective__capacity": 1, "limits__overshoot_mhz": limit}
    result = placed(validate=True, validation__rounds=1, metrics__horizon_s=4, what_ifs=False, **keys)
    assert result.ok and not result.validation.rounds[1].passed
    assert 0.99 * limit < result.validation.nonlinear.overshoot_max_mhz <= limit


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"requirements": [{"nadir_mhz": 5000}]}, "the grid keeps every limit without any"),
        ({"devices": {"budget_s": 1}}, "the budget and the caps leave room for none"),
        ({"technologies": [], "devices": {"grid_forming": {"headroom_pu": 0.02}}}, "more than its headroom"),
    ],
    ids=["needless", "budget", "headroom"],
)
def test_a_plan_with_no_units_says_why(keys, reason):
    result = place(validate=False, **keys)
    assert result.devices == [] and reason in " ".join(str(result).split())
    assert text.verdict(result).endswith("Nonlinear validation was not run.")


def test_a_limit_that_only_devices_can_break_is_never_infeasible():
    system = andes.load(andes.get_case("5bus/pjm5bus.xlsx"), no_output=True)
    system.Placement.config.workers = 1
    result = system.Placement.run({"preset": "planning", "what_ifs": False}, validate=False)
    assert result.ok and result.devices == [] and "more than its headroom" in messages(result, "warning")


@pytest.mark.parametrize("headroom_pu", [0.1, 0.2, 0.3, 0.4])
def test_a_divisible_device_keeps_within_the_headroom_that_is_reported(headroom_pu):
    result = place(validate=False, technologies=[], devices={"grid_forming": {"headroom_pu": headroom_pu}})
    shares = [device.peak_power_mw / device.capacity_mw for device in result.devices]
    assert result.ok and check(result, "headroom").linear == pytest.approx(max(shares, default=0.0))


@pytest.mark.parametrize("needed", [{"battery": 9, "condenser": 3}, {"battery": 2, "condenser": 9}])
def test_where_slips_decide_the_cheaper_technology_is_found(needed, monkeypatch):
    def slipping(quantities, lag_s, run, **keys):
        units = sum(row["M"] for row in run.added.get("GridFormer", ())) / 7.2 / needed["battery"]
        units += sum(row["Sn"] for row in run.added.get("GENROU", ())) / 80 / needed["condenser"]
        figures = run_figures(quantities, lag_s, run, **keys)
        return replace(figures, failure=None if units > 0.999 else "it slips")

    monkeypatch.setattr("andes_inertia.planning.runs.run_figures", slipping)
    offered = [each | {"buses": [8]} for each in (BATTERY, CONDENSER)]
    result = place(technologies=offered, requirements=[{"rocof_mhz_s": 5000}], metrics={"horizon_s": 1})
    assert result.ok and result.cost == min(
        e["site_cost"] + needed[e["name"]] * e["unit_cost"] for e in offered
    )
