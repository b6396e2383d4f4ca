"""The planner's study, on a ring of two areas."""

from dataclasses import replace

import plans
import pytest
from ring import SERIAL, messages, ring_case
from typer.testing import CliRunner

import andes_inertia
from andes_inertia import InputError, Result, Study
from andes_inertia.cli import app
from andes_inertia.devices import Condenser
from andes_inertia.devices.protocol import DeviceLimits
from andes_inertia.export.case_file import write as write_case
from andes_inertia.workflow import placement, tradeoff

BATTERY = {"name": "battery", "kind": "grid_forming", "unit_mva": 60, "h_s": 6, "droop": 0.03}
BATTERY |= {"unit_cost": 30, "site_cost": 10}
CONDENSER = {
    "name": "condenser",
    "kind": "condenser",
    "unit_mva": 80,
    "h_s": 8,
    "unit_cost": 28,
    "site_cost": 10,
}
RESPONSE = {"name": "ffr", "kind": "grid_following", "unit_mva": 30, "droop": 0.01, "unit_cost": 12}
STEPS = [{"worst_steps": 1, "mw": 50, "tag": "step"}]
SPLIT = {"island": 2, "tag": "split"}


def two_areas():
    case = ring_case()
    for row in case.rows("Bus"):
        row["area"] = 2 if row["idx"] in (3, 6) else 1
    for idx, name in ((1, "West"), (2, "East")):
        case.add("Area", {"idx": idx, "name": name})
    return case


def study(**keys):
    usual = {"preset": "planning", "disturbances": STEPS, "technologies": [BATTERY, CONDENSER]}
    return Study(**{**usual, "metrics": {"horizon_s": 10}, "what_ifs": False, **keys})


def planned(validate=False, **keys):
    return placement.place(study(**keys), two_areas(), validate, SERIAL)


def evaluated(devices=None, validate=False, **keys):
    return placement.assess(study(**keys), two_areas(), devices, validate, SERIAL)


def check(result, name):
    return next(each for each in result.limits if each.name == name)


@pytest.fixture(scope="module")
def keys():
    requirements = [
        {"tags": ["step"], "rocof_mhz_s": 0.8 * evaluated().before.rocof_max_mhz_s},
        {"tags": ["split"], "areas": ["East"], "rocof_mhz_s": 900, "window_s": 0.3, "nadir_mhz": 700},
    ]
    return {"disturbances": [*STEPS, SPLIT], "requirements": requirements}


@pytest.fixture(scope="module")
def plan(keys):
    return planned(validate=True, what_ifs=True, **keys)


def test_a_plan_has_whole_units_whose_costs_add_up(plan):
    prices = {each["name"]: each for each in (BATTERY, CONDENSER)}
    assert plan.ok and plan.status == "converged" and plan.defaults["objective.cost"] == 1
    for device in plan.devices:
        own = prices[device.technology]
        assert device.cost == device.units * own["unit_cost"] + own["site_cost"]
        assert device.inertia_mws == pytest.approx(device.units * own["unit_mva"] * own["h_s"])
    assert plan.cost == sum(device.cost for device in plan.devices) == pytest.approx(plan.objective)
    assert plan.alternatives.relaxed_cost <= plan.cost
    assert all(each.cost is None or each.cost >= plan.cost for each in plan.alternatives.alone)
    assert any(each.binding and each.price > 0 for each in plan.limits if not each.is_default)


def test_divisible_units_cost_no_more_than_the_plans_own_where_the_linear_model_errs_high(monkeypatch):
    def doubled(job, answer, priced=placement.priced):
        relaxed, prices = priced(job, answer)
        return replace(relaxed, gains=2 * relaxed.gains), prices

    monkeypatch.setattr(placement, "priced", doubled)
    keys = {"requirements": [{"rocof_mhz_s": 450}], "technologies": [BATTERY | {"buses": [8]}]}
    result = plans.place(plans.at_constant_power(), **keys)
    assert result.cost > 0 and result.alternatives.relaxed_cost == pytest.approx(
        result.cost - BATTERY["site_cost"]
    )


def test_no_unit_of_a_plan_can_be_spared(plan, keys):
    rows = [{key: device[key] for key in ("bus", "technology", "units")} for device in plan.devices]
    again, placed = (each.after.model_dump(exclude_none=True) for each in (evaluated(rows, **keys), plan))
    assert again == pytest.approx(placed, rel=2e-3)  # As exact as screening.
    for row in rows:
        fewer = [{**each, "units": each["units"] - (each is row)} for each in rows]
        assert not evaluated(fewer, validate=True, **keys).ok


def test_each_area_has_its_inertia_and_figures(plan):
    west, east = plan.areas
    assert (east.name, west.inertia_before_mws, east.inertia_before_mws) == ("East", 4700, 500)
    added = sum(device.inertia_mws for device in plan.devices if device.bus == 6)
    assert east.inertia_after_mws == pytest.approx(500 + added) and added
    assert east.nonlinear.nadir_mhz == check(plan, "requirements[2].nadir_mhz").nonlinear <= 700
    assert west.nonlinear.zenith_mhz == plan.validation.nonlinear.zenith_mhz > east.nonlinear.zenith_mhz


def test_a_plan_is_written_and_read_back(plan, keys, tmp_path):
    plan.write(tmp_path)
    assert Result.read(tmp_path) == plan
    assert evaluated(tmp_path / "devices.csv", **keys).cost == plan.cost
    assert "REGFMA1" in plan.write_psse(tmp_path).dyr.read_text()


@pytest.mark.parametrize("technology", [BATTERY, CONDENSER, RESPONSE], ids=lambda each: each["kind"])
@pytest.mark.usefixtures("unrendered_charts")
def test_every_kind_of_unit_is_written_and_drawn(technology, tmp_path):
    result = evaluated([{"bus": 4, "technology": technology["name"], "units": 1}], technologies=[technology])
    result.write(tmp_path)
    assert Result.read(tmp_path) == result
    assert technology["name"] in (tmp_path / "report.html").read_text()


def test_a_curve_of_cost_against_budget_is_written(tmp_path):
    keys = {
        "technologies": [BATTERY],
        "requirements": [{"rocof_mhz_s": 0.8 * evaluated().before.rocof_max_mhz_s}],
    }
    curve = tradeoff.tradeoff(study(**keys), two_areas(), [1, 100], None, SERIAL)
    assert [point.limits_met for point in curve.points] == [False, True]
    assert curve.points[1].objective == pytest.approx(planned(**keys).cost)
    assert "cost against budget" in str(curve) and all(file.is_file() for file in curve.write(tmp_path))


def test_the_saving_is_that_of_an_easier_requirement():
    limit = 0.7 * evaluated().before.rocof_max_mhz_s
    strict, easy = (
        planned(requirements=[{"rocof_mhz_s": share * limit}], what_ifs=True) for share in (1.0, 1.1)
    )
    assert check(strict, "requirements[1].rocof_mhz_s").saving == pytest.approx(strict.cost - easy.cost)
    assert strict.cost > easy.cost


@pytest.mark.parametrize("rating", [{"headroom_pu": 0.1}, {"energy_mwh": 0.008}], ids=str)
def test_the_linear_model_keeps_a_battery_within_its_ratings_and_a_run_holds_it_there(rating):
    keys = {
        "technologies": [{**BATTERY, **rating}],
        "requirements": [{"nadir_mhz": 0.9 * evaluated().before.nadir_mhz}],
    }
    free, linear, simulated = (
        planned(**keys | {"technologies": [BATTERY]}),
        planned(**keys),
        planned(True, **keys),
    )
    assert linear.ok and simulated.ok and linear.cost > free.cost and linear.cost > simulated.cost
    for device in linear.devices:
        assert device.peak_power_mw <= device.capacity_mw
        assert device.energy_mwh <= device.units * rating.get("energy_mwh", 1.0)
    (device,), (run,) = simulated.devices, simulated.validation.devices
    assert run.saturated_s > 0 and run.peak_power_mw <= run.power_limit_mw == device.capacity_mw
    use = check(simulated, "headroom")
    assert use.met and use.nonlinear == pytest.approx(run.peak_power_mw / device.capacity_mw)
    assert use.linear == pytest.approx(device.peak_power_mw / device.capacity_mw)


def test_caps_and_buses_hold_and_grid_following_units_keep_their_margin():
    technology = {**RESPONSE, "buses": [4, 5], "max_units": {4: 1, 5: 9}}
    result = planned(technologies=[technology], requirements=[{"settled_mhz": 50}])
    units = {device.bus: device.units for device in result.devices}
    assert result.ok and units.get(4, 0) <= 1 and units[5] >= 1 and units.keys() <= {4, 5}
    assert check(result, "delay_margin_s").met and result.areas[0].grid_following_mws == 0


def test_scenarios_and_the_reduced_path_give_one_plan(keys):
    scenarios = [{"name": "all"}, {"name": "less", "replace_generators": [2]}]
    keys = {"requirements": keys["requirements"][:1], "technologies": [BATTERY]}
    dense, reduced = (
        planned(**keys, scenarios=scenarios, optimiser={"method": m}) for m in ("dense", "reduced")
    )
    assert dense.ok and reduced.ok and dense.cost == reduced.cost > planned(**keys).cost
    assert [each.scenario for each in dense.areas] == ["all", "all", "less", "less"]


def test_an_island_without_a_steady_state_gets_no_nadir():
    keys = {"disturbances": [SPLIT], "case": {"governor": False}, "requirements": [{"nadir_mhz": 1e6}]}
    case = two_areas()
    for row in case.rows("GENCLS"):
        row["D"] = 0.0
    result = placement.assess(study(**keys), case, None, False, SERIAL)
    assert result.areas[1].after.nadir_mhz is None and result.areas[1].after.rocof_max_mhz_s > 0
    assert not result.ok and "no steady state" in messages(result, "error")


def test_the_preset_only_changes_defaults():
    planning = Study(preset="planning", metrics={"horizon_s": 5})
    assert (planning.metrics.rocof_window_s, planning.case.swing, planning.case.motor_loads) == (
        0.5,
        "power",
        False,
    )
    assert planning.defaults_used()["devices.converter.delay_s"] == 0.02
    assert planning.changed({"preset": "paper"}) == Study(preset="paper", metrics={"horizon_s": 5})
    assert planning.changed({"metrics.rocof_window_s": 0}).metrics.rocof_window_s == 0
    assert Study().metrics.rocof_window_s == 0


def test_without_technologies_the_preset_keeps_devices_within_their_rating():
    result = planned(True, technologies=[], devices={"budget_s": 10, "grid_forming": {"headroom_pu": 0.15}})
    assert result.ok and {device.kind for device in result.devices} == {"grid_forming"}
    for device in result.devices:
        assert device.peak_power_mw <= device.capacity_mw == pytest.approx(0.15 * 100 * device.inertia_s / 8)


@pytest.mark.parametrize(
    ("keys", "devices", "message"),
    [
        ({"requirements": [{"nadir_mhz": 1, "areas": [9]}]}, None, r"requirements\[1\].areas: .*no area 9"),
        (
            {"requirements": [{"nadir_mhz": 1, "tags": ["stp"]}]},
            None,
            r"requirements\[1\].tags: .*'stp'.*'step'",
        ),
        ({"requirements": [{"tags": ["step"]}]}, None, r"requirements\[1\]: .*limits nothing"),
        (
            {"requirements": [{"nadir_mhz": 1, "areas": 2}], "metrics": {"monitor": 1}},
            None,
            "applies to nothing",
        ),
        ({"requirements": [{"rocof_mhz_s": 1, "window_s": 20}]}, None, r"requirements\[1\].window_s"),
        ({"technologies": [{**CONDENSER, "droop": 0.05}]}, None, r"technologies\[1\]: .*no droop"),
        ({"technologies": [BATTERY, BATTERY]}, None, "same name"),
        ({}, [{"bus": 4, "technology": "flywheel", "units": 1}], "technology: .*'flywheel'.*'battery'"),
        ({}, [{"bus": 4, "technology": "battery", "units": 1.5}], "units must be a whole number"),
    ],
)
def test_bad_input_names_its_key(keys, devices, message):
    with pytest.raises(InputError, match=message):
        evaluated(devices, **keys)


def test_init_writes_a_planning_study_that_runs(tmp_path):
    write_case(two_areas(), tmp_path / "ring.json")
    arguments = [
        "init",
        str(tmp_path / "ring.json"),
        "--preset",
        "planning",
        "--out",
        str(tmp_path / "plan.toml"),
    ]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    result = andes_inertia.place(tmp_path / "plan.toml", validate=False, what_ifs=False)
    assert result.ok and result.cost > 0 and result.screening.considered == 3


@pytest.mark.parametrize("method", ["dense", "reduced"])
def test_a_placed_condenser_is_held_like_one_of_the_cases_machines(method):
    unit = {"bus": 6, "technology": "condenser", "units": 1}
    keys = {"disturbances": [{"bus": 6, "mw": 50}], "optimiser": {"method": method}}
    keys["limits"] = {"rocof_mhz_s": 1, "overshoot_mhz": 1}
    limits = {"rocof_mhz_s": 1, "window_s": 0.2, "nadir_mhz": 1, "settled_mhz": 1}
    keys["requirements"] = [{"areas": [area], **limits} for area in ("East", "West")]
    case = two_areas()
    Condenser(6, 2 * CONDENSER["h_s"]).add_to(
        case, [2 * CONDENSER["h_s"] * CONDENSER["unit_mva"] / 100], DeviceLimits()
    )
    own, ours = placement.assess(study(**keys), case, None, True, SERIAL), evaluated([unit], True, **keys)
    for theirs, placed in zip(own.limits, ours.limits, strict=True):
        assert (placed.linear, placed.nonlinear) == pytest.approx((theirs.linear, theirs.nonlinear), rel=2e-3)
    named = [each.name for each in ours.limits if each.where.startswith("the condenser at bus 6")]
    assert "requirements[1].nadir_mhz" in named and not any("[2]" in name for name in named)


def test_a_placed_condenser_is_not_held_if_only_some_machines_are_monitored():
    result = evaluated(
        [{"bus": 6, "technology": "condenser", "units": 1}],
        requirements=[{"rocof_mhz_s": 1, "window_s": 0.2}],
        disturbances=[{"bus": 6, "mw": 50}],
        metrics={"horizon_s": 10, "monitor": ["coi"]},
    )
    assert result.limits[-1].where.startswith("centre of inertia")


def test_a_plan_still_passes_once_its_condensers_are_machines_of_the_case(keys):
    keys = {"requirements": keys["requirements"][:1], "technologies": [CONDENSER]}
    plan, case = planned(validate=True, **keys), two_areas()
    for device in plan.devices:
        Condenser(device.bus, 2 * CONDENSER["h_s"]).add_to(case, [device.inertia_s], DeviceLimits())
    built = placement.assess(study(**keys), case, None, True, SERIAL)
    ours, theirs = (check(each, "requirements[1].rocof_mhz_s") for each in (plan, built))
    assert plan.ok and built.ok and ours.where.startswith("the condenser")
    assert ours.nonlinear == pytest.approx(theirs.nonlinear, rel=2e-3)


def test_a_unit_goes_that_only_a_disturbance_short_of_the_worst_seemed_to_need():
    """With a third battery at 408, the step at 504 is the worst, and its linear model is too mild."""
    keys = Study(
        case={"file": "au14", "replace_generators": [401, 402, 403, 502, 503]},
        disturbances=[{"bus": bus, "mw": 250} for bus in (408, 504)],
        technologies=[{**BATTERY, "unit_mva": 200, "buses": [408, 508]}],
        requirements=[{"rocof_mhz_s": 300, "window_s": 0.5}],
        metrics={"horizon_s": 5},
        what_ifs=False,
    )
    linear, simulated = (placement.place(keys, None, validate, SERIAL) for validate in (False, True))
    assert simulated.ok and simulated.cost == linear.cost - BATTERY["unit_cost"]
