"""Which hours a search lets go. Where runs fail, the failures are made up, so the least cost is known."""

from dataclasses import replace
from itertools import product

import hourly
import numpy as np
import plans
import pytest
from ring import SERIAL, messages

from andes_inertia.planning.hours.hard_hours import HardHours
from andes_inertia.planning.hours.moves import Moves
from andes_inertia.planning.hours.observations import Observations
from andes_inertia.planning.hours.survey import Survey
from andes_inertia.planning.knowledge import Knowledge
from andes_inertia.planning.preparation import placement_job
from andes_inertia.planning.sources.enlargement import _enough
from andes_inertia.simulation.figures import run_figures

KEYS = {
    "requirements": [{"rocof_mhz_s": 5000}],
    "technologies": [plans.BATTERY | {"buses": [7, 8], "unit_mva": 30}],
    "metrics": {"horizon_s": 1},
    "optimiser": {"patience": 2},
}


@pytest.fixture
def tried(monkeypatch):
    """Makes each hour slip without the units that ``needs`` gives for it at buses 7 and 8."""

    def arrange(needs):
        tables, found = hourly.tables(len(needs)), set()
        by_wind = dict(zip(tables["generation"]["wind"], needs, strict=True))
        assert len(by_wind) == len(needs)

        def slipping(quantities, lag_s, run, **more):
            units = {row["bus"]: round(row["M"] / 3.6) for row in run.added.get("GridFormer", ())}
            found.add(own := (units.get(7, 0), units.get(8, 0)))
            wind = run.case.tables["FixedInjection"][0]["p0"]
            holds = all(has >= needed for has, needed in zip(own, by_wind[round(100 * wind)], strict=True))
            return replace(run_figures(quantities, lag_s, run, **more), failure=None if holds else "it slips")

        monkeypatch.setattr("andes_inertia.planning.runs.run_figures", slipping)
        return tables, found

    return arrange


def least_cost(needs, may_miss):
    return min(
        sum(30 * each + 10 * bool(each) for each in units)
        for units in product(range(41), repeat=2)
        if sum(units[0] < own[0] or units[1] < own[1] for own in needs) <= may_miss
    )


@pytest.mark.parametrize("turn", range(6))
def test_an_hour_that_only_a_far_dearer_plan_holds_is_let_go(tried, turn):
    needs = [(0, 0), (0, 40), (0, 2), (30, 0), (0, 1), (0, 3)]
    needs = needs[turn:] + needs[:turn]
    tables, units = tried(needs)
    result = hourly.place(hours=tables, may_miss=2, **KEYS)
    assert result.ok and result.cost == least_cost(needs, 2) == 100
    assert max(map(sum, units)) <= 10


def test_units_go_where_the_runs_need_them_though_the_quick_model_sees_no_slip(tried):
    needs = [(4, 4), (40, 40), (3, 5), (5, 3), (0, 0)]
    tables, units = tried(needs)
    result = hourly.place(hours=tables, may_miss=1, **KEYS)
    assert result.ok and result.cost == least_cost(needs, 1) == 320
    assert max(map(sum, units)) < 40


NEVER = (10**6, 0)


def missed_by(result, needs):
    units = {each.bus: each.units for each in result.devices}
    return sum(units.get(7, 0) < own[0] or units.get(8, 0) < own[1] for own in needs)


def test_where_none_may_miss_every_failed_run_is_mended_at_least_cost(tried):
    needs = [(0, 0), (0, 3), (2, 0), (1, 1)]
    result = hourly.place(hours=tried(needs)[0], **KEYS)
    assert result.ok and result.cost == least_cost(needs, 0) == 170


def test_the_count_is_not_conceded_while_an_ample_plan_keeps_it(tried):
    needs = [(0, 0), (0, 30), (0, 30), NEVER]
    result = hourly.place(hours=tried(needs)[0], may_miss=1, **KEYS)
    assert result.ok and result.cost == least_cost(needs, 1) == 910


@pytest.mark.parametrize("may_miss", [0, 1])
def test_a_count_that_no_plan_keeps_is_conceded_and_the_plan_is_the_cheapest_for_its_own(tried, may_miss):
    needs = [(0, 0), NEVER, (0, 1), (0, 2), NEVER, (0, 2), (1, 0), (0, 1)]
    result = hourly.place(hours=tried(needs)[0], may_miss=may_miss, **KEYS)
    count = len(result.hours.missed)
    assert result.status == "infeasible" and result.hours.may_miss == may_miss
    assert 2 <= count == missed_by(result, needs) <= 3 and result.cost == least_cost(needs, count)
    assert f"allows {may_miss}. No plan was found that misses so few" in messages(result, "error")


def test_once_hours_without_a_solution_settle_the_verdict_no_ample_plan_is_tried(tried):
    needs = [(0, 0), (0, 1), (0, 2), (0, 35), (0, 2), (0, 1), (0, 1)]
    tables, units = tried(needs)
    tables["load"].iloc[0] *= 1.3
    result = hourly.place(hours=tables, **KEYS)
    assert result.status == "infeasible" and len(result.hours.missed) == 2
    assert result.cost == least_cost(needs, 1) == 70 and max(map(sum, units)) <= 10


def enlarged(monkeypatch, tables, start, quick_count):
    """The units of the plan that ``start`` grows to, if the quick model counts so. Two hours may miss."""
    job = placement_job(hourly.study(tables, 2, **KEYS), plans.at_constant_power(), True, SERIAL)
    monkeypatch.setattr(HardHours, "counts", lambda _, own: {k: quick_count(*job.units(k)) for k in own})
    return tuple(job.units(_enough(job, Knowledge(frozenset()), job.plan_of_units(np.array(start)))))


def test_for_misses_that_the_quick_model_does_not_show_a_plan_grows_by_half_at_most(tried, monkeypatch):
    tables, _ = tried([(0, 0), *[(0, 5)] * 3])
    assert enlarged(monkeypatch, tables, [0, 4], lambda _, units: 2 - (units > 4) - (units > 11)) == (0, 5)


def test_a_site_that_a_move_has_emptied_stays_on_offer(tried, monkeypatch):
    tables, units = tried([(0, 0), *[(1, 2)] * 3])
    monkeypatch.setattr("andes_inertia.planning.hours.moves._SITES_TAKEN", 0)
    counts = {(1, 1): 3, (0, 2): 2, (1, 2): 0}
    assert enlarged(monkeypatch, tables, [1, 1], lambda *own: counts.get(own, 4)) == (1, 2)
    assert (0, 2) in units


def test_divisible_devices_are_enlarged_until_few_enough_hours_fail(monkeypatch):
    tables = hourly.tables(4)
    needs_s = dict(zip(tables["generation"]["wind"], [0.0, 30.0, 24.0, np.inf], strict=True))

    def slipping(quantities, lag_s, run, **more):
        inertia_s = sum(row["M"] for row in run.added.get("GridFormer", ()))
        holds = inertia_s >= needs_s[round(100 * run.case.tables["FixedInjection"][0]["p0"])]
        return replace(run_figures(quantities, lag_s, run, **more), failure=None if holds else "it slips")

    monkeypatch.setattr("andes_inertia.planning.runs.run_figures", slipping)
    keys = {"devices": {"kind": "grid_forming", "buses": [7]}, "objective": {"capacity": 1}}
    keys |= {"requirements": [{"rocof_mhz_s": 800}], "technologies": [], "metrics": {"horizon_s": 1}}
    result = hourly.place(hours=tables, may_miss=1, **keys)
    assert result.ok and [each.hour for each in result.hours.missed] == ["2031-03-01 03:00"]
    assert 30 <= sum(each.inertia_s for each in result.devices) < 32


def test_easing_is_not_said_to_save_nothing_where_other_hours_could_miss():
    keys = KEYS | {"requirements": [{"rocof_mhz_s": 800, "nadir_mhz": 9000}], "what_ifs": True}
    whole, eased = (hourly.place(hours=hourly.tables(3), may_miss=each, **keys) for each in (0, 1))
    assert plans.check(whole, "nadir_mhz").saving == 0 and plans.check(eased, "nadir_mhz").saving is None


@pytest.fixture(scope="module")
def surveyed():
    keys = {"requirements": [{"rocof_mhz_s": 430}], "technologies": [plans.BATTERY | {"buses": [3, 7, 8]}]}
    job = placement_job(hourly.study(may_miss=2, **keys), plans.at_constant_power(), True, SERIAL)
    survey = Survey.of(job, job.plan_of_units(np.array([0, 0, 4])))
    survey.objections()
    return job, survey, HardHours(job, survey.estimates)


def simulated_misses(job, plan):
    seen = Observations(job.hours, plan)
    seen.evaluate(job, {hour: [0] for hour in range(12)}, "")
    return seen.misses.sum()


@pytest.mark.parametrize("units", [(0, 0, 0), (4, 0, 0), (0, 2, 0), (0, 0, 4), (2, 4, 4)])
def test_the_quick_count_of_misses_is_that_of_the_runs(surveyed, units):
    job, _, hours = surveyed
    plan = job.plan_of_units(np.array(units))
    assert hours.count(plan) == pytest.approx(simulated_misses(job, plan), abs=1.5)


def test_units_are_moved_to_where_fewer_hours_miss_at_no_more_cost(surveyed):
    job, survey, hours = surveyed
    plan = survey.seen.plan
    moved = Moves.about(job, hours, survey.seen).rearranged(plan)
    assert job.units(moved).sum() == 4 and len(moved.places) == 1
    at_one_site = [simulated_misses(job, job.plan_of_units(each)) for each in 4 * np.eye(3)]
    assert simulated_misses(job, moved) == min(at_one_site) < at_one_site[2]
