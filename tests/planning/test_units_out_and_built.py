"""Plans that hold with one of their units out, and units that stand already."""

from itertools import product

import numpy as np
import pytest
from meshes import least_cost
from plans import BATTERY, CONDENSER, assess, at_constant_power, check, place, study
from ring import SERIAL, messages

from andes_inertia import InputError, Result
from andes_inertia.optimise.outages import rows_with_outages, worst_loss
from andes_inertia.planning.preparation import placement_job
from andes_inertia.planning.runs import simulated
from andes_inertia.readers import read_case

TECHNOLOGIES = [BATTERY | {"buses": [7, 8], "max_units": 2}, CONDENSER | {"buses": [8], "max_units": 3}]
LIMIT = 430
KEYS = {"technologies": TECHNOLOGIES, "metrics": {"horizon_s": 3}}


def rows(**counts):
    return [{"bus": int(key[-1]), "technology": key[:-1], "units": count} for key, count in counts.items()]


def rocof(units_out):
    return {"requirements": [{"rocof_mhz_s": LIMIT, "units_out": units_out}]}


@pytest.mark.parametrize("seed", range(20))
def test_the_programs_rows_are_never_above_the_worst_outage_and_meet_it_at_known_plans(seed):
    random = np.random.default_rng(seed)
    constants, slopes = random.uniform(0, 3, 4), random.uniform(-1, 0.2, (4, 3))
    built = random.integers(0, 2, 3) * (seed % 2) * 1.0
    plans = built + np.array(list(product(range(4), repeat=3)))
    true = (constants + plans @ slopes.T + worst_loss(slopes, plans)).clip(0.0)
    source, constant, by_units, by_opening = rows_with_outages(constants, slopes, built, plans[9:10])
    values = (constant + plans @ by_units.T + (plans > 0) @ by_opening.T).clip(0.0)
    assert (values <= true[:, source] + 1e-9).all()
    assert values[9].max() > 0 or not true[9].any()


def test_the_plan_with_a_unit_out_is_the_cheapest_of_all_that_pass_in_simulation():
    result = place(at_constant_power(), **KEYS, **rocof(1))
    job = placement_job(study(**KEYS, **rocof(0)), at_constant_power(), True, SERIAL)

    def peak(in_service):
        plan = job.plan_of_units(
            np.array([in_service.get((each.technology, each.bus), 0) for each in job.sites])
        )
        (run,) = simulated(job, plan, job.contingencies).values()
        return max(run.peaks[each.quantity].max(initial=0.0) for each in job.limits)

    costs = [least_cost(TECHNOLOGIES, lambda each: peak(each) <= LIMIT, out) for out in (0, 1)]
    assert result.ok and result.validation.complete and 0 < costs[0] < costs[1] == result.cost
    placed, worst = (
        {(each.technology, each.bus): each.units for each in result.devices},
        result.unit_outages[0],
    )
    expected = {site: peak(placed | {site: count - 1}) for site, count in placed.items()}
    assert {(each.technology, each.bus): each.value for each in result.unit_outages} == pytest.approx(
        expected
    )
    assert worst.value == max(expected.values()) == check(result, "rocof_mhz_s").nonlinear
    assert f"with a unit of {worst.technology} at bus {worst.bus} out" in check(result, "rocof_mhz_s").where
    assert (
        "with any one unit out" in " ".join(str(result).split()) and 'id="unit-outages"' in result.to_html()
    )


@pytest.mark.parametrize("validate", [True, False])
def test_a_built_unit_may_be_out_too(validate):
    keys = KEYS | {
        "technologies": [BATTERY | {"built": {7: 1}}],
        "case": at_constant_power(),
        "validate": validate,
    }
    whole = assess(**keys)
    with_it = (whole.validation.nonlinear if validate else whole.after).rocof_max_mhz_s
    keys["requirements"] = [{"rocof_mhz_s": 1.01 * with_it, "units_out": each} for each in (0, 1)]
    result = assess(**keys)
    assert check(result, "[1].rocof_mhz_s").met and not check(result, "[2].rocof_mhz_s").met and not result.ok
    assert "with a unit of battery at bus 7 out" in messages(result, "error")
    mended = place(**keys)
    assert mended.ok and [(each.bus, each.units, each.built, each.cost) for each in mended.devices] == [
        (7, 2, 1, 30)
    ]


def test_an_outage_that_blacks_the_grid_out_misses_the_requirement():
    keys = {"disturbances": [{"trip": [1, 2, 5, 6]}], "technologies": [BATTERY | {"unit_mva": 2000}]}
    results = [
        assess(rows(battery4=1), requirements=[{"nadir_mhz": 5000, "units_out": each}], **keys)
        for each in (0, 1)
    ]
    assert results[0].ok and not results[1].ok and not check(results[1], "nadir_mhz").met
    assert np.isnan(results[1].unit_outages[0].value) and "blacks out" in messages(results[1], "error")


def test_one_years_plan_is_the_next_ones_start(tmp_path):
    first = place(at_constant_power(), False, **KEYS, **rocof(0))
    built = [
        each | {"built": {own.bus: own.units for own in first.devices if own.technology == each["name"]}}
        for each in TECHNOLOGIES
    ]
    same = place(at_constant_power(), False, **KEYS | {"technologies": built}, **rocof(0))
    assert same.ok and same.cost == 0 and same.before == same.after == first.after
    assert [each.built for each in same.devices] == [each.units for each in first.devices]
    assert all(each.inertia_before_mws == each.inertia_after_mws for each in same.areas)

    keys = KEYS | {"technologies": built, "what_ifs": True} | rocof(1)
    second = place(at_constant_power(), False, **keys)
    assert second.ok and second.before == first.after and second.objective == pytest.approx(second.cost)
    assert second.cost > 0 and "new unit" in str(second)
    second.write(tmp_path)
    assert Result.read(tmp_path) == second and "Of which built" in (tmp_path / "report.html").read_text()
    for devices in (second.devices, tmp_path / "devices.csv"):
        again = assess(devices, at_constant_power(), False, **keys)
        assert (again.cost, again.after) == (second.cost, second.after)
    machines = read_case(second.write_case(tmp_path / "placed.json")).rows("GENROU", "GridFormer")
    inertia_s = sum(row["M"] * row.get("Sn", 100) / 100 for row in machines)
    assert inertia_s == pytest.approx(sum(each.inertia_s for each in second.devices))


def test_built_units_fill_their_cap_but_not_the_budget_and_may_stand_anywhere():
    technology = BATTERY | {"buses": [7, 8], "max_units": 1, "built": {8: 1, 3: 1}}
    keys = {
        "technologies": [technology],
        "objective": {"rocof": 1},
        "devices": {"budget_s": 20, "max_sites": 1},
    }
    result = place(at_constant_power(), False, **keys)
    assert {each.bus: (each.units, each.cost) for each in result.devices} == {
        7: (1, 40),
        8: (1, 0),
        3: (1, 0),
    }
    with pytest.raises(InputError, match="include those that are built"):
        assess(rows(battery8=1), validate=False, technologies=[BATTERY | {"built": {8: 2}}])
