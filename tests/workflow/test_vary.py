"""A plan for each value of a number in the study."""

import json
from dataclasses import replace

import pandas
import pytest
from plans import BATTERY, CONDENSER, at_constant_power, study
from ring import SERIAL, placed, ring_case, ring_study
from typer.testing import CliRunner

import andes_inertia
from andes_inertia import InputError, Result, Study, Variation
from andes_inertia.cli import app
from andes_inertia.export import case_file
from andes_inertia.optimise.whole import _Search
from andes_inertia.planning import preparation
from andes_inertia.planning.answer import Decision
from andes_inertia.planning.job import Execution
from andes_inertia.workflow import placement
from andes_inertia.workflow import vary as varying

PRICE = "technologies.battery.unit_cost"
MIX = study(
    technologies=[BATTERY, CONDENSER],
    requirements=[{"nadir_mhz": 440}],
    devices={"buses": [7]},
    metrics={"horizon_s": 3},
)


def varied(key, values, keys=MIX, execution=SERIAL):
    return varying.vary(keys, at_constant_power(), {key: values}, True, execution)


def fresh(key, value):
    return placement.place(MIX.changed({key: value}), at_constant_power(), True, SERIAL)


@pytest.mark.parametrize(
    "key",
    [
        PRICE,
        "Technologies.BATTERY.unit-cost",
        "technologies[1].unit_cost",
        'technologies["battery"].unit_cost',
        "technologies.1.unit_cost",
    ],
)
def test_a_key_reaches_into_a_list_in_any_spelling(key):
    assert MIX.changed({key: 7}) == MIX.changed({"technologies": [BATTERY | {"unit_cost": 7}, CONDENSER]})


def test_keys_reach_defaults_names_with_dots_and_tables_by_bus():
    keys = Study(preset="planning", technologies=[BATTERY | {"name": "Gen 2.0", "max_units": {7: 1, 8: 2}}])
    changed = keys.changed(
        {"technologies.gen_2.0.max_units.8": 5, "disturbances[1].worst_trips": 9, "case.loads.relief": 1}
    )
    assert changed.technologies[0].max_units == {7: 1, 8: 5} and changed.case.loads.relief == 1
    assert (changed.disturbances[0].worst_trips, keys.disturbances[0].worst_trips) == (9, 3)


@pytest.mark.parametrize(
    ("vary", "told"),
    [
        ({"technologies.battery.kind": [1]}, r"technologies\.battery\.kind is not a number"),
        ({"what_ifs": [1]}, "what_ifs is not a number"),
        ({"requirements[1]": [1]}, r"requirements\[1\] is not a number"),
        ({"devices.converter.power_limit": [1]}, "power_limit is not a number"),
        ({"technologies.wind.unit_cost": [1]}, r"technologies\.wind\.unit_cost: .*'battery', 'condenser'"),
        ({"requirements[0].nadir_mhz": [1]}, r"requirements\[0\]\.nadir_mhz: .* count from 1 to 1"),
        ({"technologies.battery.unit_cots": [1]}, "unit_cots cannot be 1: .*did you mean 'unit_cost'"),
        ({f"{PRICE}.x": [1]}, "unit_cost is 30.0, and no table"),
        ({PRICE: [1, -1]}, "unit_cost cannot be -1"),
        ({PRICE: [1, float("nan"), True]}, r"finite number \(got nan, True\)"),
        ({PRICE: 3}, "give a list"),
        ({PRICE: []}, "from 1 to 50 values"),
        ({PRICE: range(10**12)}, "from 1 to 50 values"),
        ({}, "give one key"),
    ],
)
def test_a_wrong_key_or_value_is_named_before_any_work(vary, told):
    with pytest.raises(InputError, match=f"vary: .*{told}"):
        andes_inertia.tradeoff(MIX, vary=vary)


@pytest.mark.parametrize(
    ("key", "values", "linearisations"),
    [
        (PRICE, [10, 20, 90], 1),
        ("requirements[1].nadir_mhz", [380, 440, 900], 1),
        ("technologies.battery.max_units", [0, 4], 1),
        ("technologies.battery.unit_mva", [10, 60], 1),
        ("case.loads.relief", [0, 10], 2),
    ],
)
def test_each_value_gets_a_validated_plan_no_dearer_than_places(key, values, linearisations, monkeypatch):
    alone, linearised, calls = [fresh(key, value) for value in values], preparation.linearised, []
    monkeypatch.setattr(preparation, "linearised", lambda *a, **k: calls.append(1) or linearised(*a, **k))
    variation = varied(key, values[::-1])
    assert list(variation.results) == values and len(calls) == linearisations
    assert len({point.plan for point in variation.points}) > 1
    assert variation.runs < sum(each.timing.runs for each in alone) or linearisations > 1
    for point, theirs in zip(variation.points, alone, strict=True):
        ours = variation.results[point.value]
        assert point.ok and point.is_complete and point.cost == ours.cost <= theirs.cost
        afresh = placement.assess(Study(**ours.study), at_constant_power(), ours.devices, True, SERIAL)
        assert afresh.ok and point.nadir_mhz == pytest.approx(afresh.validation.nonlinear.nadir_mhz, rel=1e-6)


def test_a_plan_found_for_another_value_is_offered_back(monkeypatch):
    answered, searches = varying.answered, []

    def poor_at_first(job, known):
        searches.append(job)
        if len(searches) > 1:
            return answered(job, known)
        plan, known = job.plan_of_units(job.units(job.no_devices) + 5), replace(known, effort="nearby")
        return Decision(plan, varying._with_review(job, known, plan), "improvement")

    monkeypatch.setattr(varying, "answered", poor_at_first)
    assert varied(PRICE, [10, 12]).points[0].cost == fresh(PRICE, 10).cost


def test_a_value_between_two_with_one_plan_needs_no_search(monkeypatch):
    answered, searches = varying.answered, []
    monkeypatch.setattr(varying, "answered", lambda *given: searches.append(1) or answered(*given))
    points = varied(PRICE, [5, 6, 7, 8]).points
    assert len(searches) == 2 and [each.cost for each in points] == [15, 16, 17, 18]
    assert all(each.ok and each.is_complete for each in points)


def test_a_price_changes_no_tangent_so_later_values_evaluate_fewer_plans(monkeypatch):
    linearised, plans = _Search._linearised, []
    monkeypatch.setattr(_Search, "_linearised", lambda *given: plans.append(given[1]) or linearised(*given))
    points = varied(PRICE, [10, 90]).points
    assert points[0].plan != points[1].plan and len(set(plans)) == len(plans) > 0


def test_built_units_get_runs_of_their_own_with_each_rating():
    keys = study(technologies=[BATTERY | {"built": {7: 2}, "buses": [7]}], requirements=[{"nadir_mhz": 5000}])
    key, values = "technologies.battery.headroom_pu", [0.02, 1.0]
    ours = [each.nadir_mhz for each in varied(key, values, keys).points]
    assessed = (
        placement.assess(keys.changed({key: each}), at_constant_power(), None, True, SERIAL)
        for each in values
    )
    assert ours == pytest.approx([each.validation.nonlinear.nadir_mhz for each in assessed], rel=1e-6)
    assert ours[0] > 1.01 * ours[1]


def test_a_value_without_a_plan_or_without_an_answer_voids_no_other():
    few = MIX.changed({"technologies.battery.max_units": 1, "technologies.condenser.max_units": 0})
    tight = varied("requirements.1.nadir_mhz", [50, 440, 450], few)
    assert [each.status for each in tight.points] == ["infeasible", "converged", "converged"] and tight.ok
    assert "NOT met" in str(tight) and tight.plot().axes[0].get_legend()
    lost = varied("disturbances[1].trip", [6, 99], few)
    assert [each.status for each in lost.points] == ["converged", "failed"] and not lost.ok
    assert "with 99: disturbances" in lost.findings[0].message and list(lost.results) == [6]


@pytest.mark.parametrize(("when", "left"), [("value 1 of", []), ("value 3 of", [10, 90])])
def test_ctrl_c_keeps_the_finished_values(when, left, tmp_path):
    def interrupt(message):
        if message.startswith(when):
            raise KeyboardInterrupt

    variation = varied(PRICE, [10, 20, 90], execution=Execution(workers=1, progress=interrupt))
    assert (variation.status, variation.ok, list(variation.results)) == ("interrupted", False, left)
    assert "interrupted after" in str(variation) and (left or len(variation.write(tmp_path)) == 3)


def test_divisible_devices_are_as_good_as_places():
    variation = varying.vary(ring_study(), ring_case(), {"devices.budget_s": [10, 30]}, False, SERIAL)
    low, high = variation.to_frame().objective
    assert high < low and high <= placed().objective and "Nothing was simulated" in str(variation)


def test_the_command_writes_the_table_the_plot_and_each_result(tmp_path):
    case_file.write(at_constant_power(), tmp_path / "grid.json")
    name = "=1+1 $\\bad^$"
    (tmp_path / "study.toml").write_text(
        'preset = "planning"\ndisturbances = [{ trip = 6 }]\ncase.file = "grid.json"\nmetrics.horizon_s = 3\n'
        f"requirements = [{{ nadir_mhz = 440 }}]\n[[technologies]]\nname = '{name}'\nkind = 'grid_forming'\n"
        "unit_mva = 60\nh_s = 6\ndroop = 0.03\nunit_cost = 1\nbuses = [7]\n"
    )

    def run(*options):
        arguments = ["tradeoff", tmp_path / "study.toml", "--workers", 1, "--out", tmp_path / "out", *options]
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)

    answer = run("--vary", f"technologies.{name}.unit_cost=2,3.5", "--json")
    assert (
        Variation(**json.loads(answer.stdout)).to_json()
        == (tmp_path / "out/tradeoff.json").read_text().strip()
    )
    assert list(pandas.read_csv(tmp_path / "out/tradeoff.csv").cost) == [2, 3.5]
    assert Result.read(tmp_path / "out/value-2").cost == 3.5 and answer.exit_code == 0
    for options in (["--vary", "2,3"], ["--vary", f"{PRICE}=a"], ["--vary", f"{PRICE}=1", "--points", 3]):
        with pytest.raises(InputError, match="vary"):
            run(*options)
