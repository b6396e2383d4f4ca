"""Plans over hours, against every hour simulated."""

from dataclasses import replace

import hourly
import numpy as np
import pandas as pd
import plans
import pytest
from ring import SERIAL, messages

import andes_inertia
from andes_inertia import Study
from andes_inertia.grid.resting import is_kept, keeping_none, resting
from andes_inertia.planning.hours.glance import can_glance, glance, passes
from andes_inertia.planning.hours.survey import Survey
from andes_inertia.planning.job import Execution
from andes_inertia.planning.preparation import placement_job
from andes_inertia.workflow.vary import vary

KEYS = {"requirements": [{"rocof_mhz_s": 800}], "technologies": [plans.BATTERY | {"buses": [7, 8]}]}
EVERY = {"validation": {"simulate": "all"}}


@pytest.fixture(scope="module")
def plan():
    return hourly.place(**KEYS)


def missed(devices, **keys):
    return [each.hour for each in hourly.assess(devices, **KEYS | EVERY | keys).hours.missed]


def test_the_plan_holds_in_every_hour_and_has_no_unit_to_spare(plan):
    assert plan.ok and plan.cost > 0 and plan.defaults["validation.simulate"] == "worst"
    assert len(plan.hours.worked_on) < 12 and not missed(plan.devices)
    assert all(missed([each for each in rows if each["units"]]) for rows in plans.with_a_unit_fewer(plan))


def test_the_worst_hour_is_among_those_that_the_result_shows(plan):
    frame = plan.to_frame("hours")
    assert plan.validation.nonlinear.rocof_max_mhz_s == pytest.approx(frame.rocof_max_mhz_s.max(), abs=0.01)
    assert frame.hour[frame.rocof_max_mhz_s.idxmax()] == plan.hours.binding[0].hour == plan.binding_scenario
    assert frame.met.all() and not frame.before_met.all()
    added = (frame.inertia_mws - frame.before_inertia_mws).tolist()
    assert added == pytest.approx([sum(each.inertia_mws for each in plan.devices)] * 12, abs=0.02)


def test_vary_gives_the_cost_of_the_last_hours(plan):
    study = hourly.study(**KEYS)
    variation = vary(study, plans.at_constant_power(), {"hours.may_miss": [0, 3]}, True, SERIAL)
    (whole, eased), result = variation.points, variation.results[3]
    assert whole.cost == plan.cost > eased.cost and whole.ok and eased.ok
    assert 0 < len(result.hours.missed) <= 3
    assert sorted(missed(result.devices)) == sorted(each.hour for each in result.hours.missed)
    assert all(
        len(missed([each for each in rows if each["units"]])) > 3 for rows in plans.with_a_unit_fewer(result)
    )


@pytest.mark.parametrize("may_miss", [0, 1])
def test_an_hour_without_a_solution_counts_as_missed_and_the_others_get_their_plan(may_miss):
    given = {name: own.iloc[[0, 2, 3, 11]] for name, own in hourly.tables().items()}
    given["load"].iloc[0] *= 1.3
    result = hourly.place(hours=given, may_miss=may_miss, **KEYS)
    assert result.ok == bool(may_miss) and result.cost > 0
    assert [(each.hour, "differ by over a tenth" in each.cause) for each in result.hours.missed] == [
        ("2031-03-01 00:00", True)
    ]
    assert ("misses in 1 hour," in messages(result, "error")) != bool(may_miss)
    assert result.hours.after.met == [False, True, True, True]


def test_an_unstable_hour_is_listed_with_its_mode():
    case = plans.at_constant_power()
    next(row for row in case.rows("GENCLS") if row["bus"] == 5)["D"] = -40.0
    given = {name: own.iloc[[0, 2, 5]] for name, own in hourly.tables().items()}
    result = hourly.assess(case=case, hours=given, may_miss=1)
    (note,) = result.hours.missed
    assert note.hour == "2031-03-01 00:00" and "unstable before any disturbance" in note.cause
    assert "machine 5" in note.cause and result.ok


@pytest.mark.parametrize(("key", "words"), [("nadir_mhz", ", nadir is "), ("rocof_mhz_s", ", RoCoF is ")])
def test_a_cause_names_its_figure_as_a_sentence_does(key, words):
    result = hourly.assess(hours=hourly.tables(2), requirements=[{key: 10}])
    assert [words in each.cause for each in result.hours.missed] == [True, True]


def test_hours_that_only_the_devices_make_miss_get_a_warning():
    late = {
        "name": "late",
        "kind": "grid_following",
        "unit_mva": 900,
        "h_s": 30,
        "droop": 0.01,
        "unit_cost": 1,
    }
    keys = {"technologies": [late | {"delay_s": 0.1}], "requirements": [{"rocof_mhz_s": 5000}]}
    result = hourly.assess([{"bus": 9, "technology": "late", "units": 1}], hours=hourly.tables(2), **keys)
    assert "in 2 of 2 hours the limits hold without the devices, but not with them" in messages(
        result, "warning"
    )
    assert result.hours.before.met == result.hours.before.is_simulated == [True, True]


def test_a_survey_that_let_go_of_its_quick_figures_finds_the_same_again():
    job = placement_job(hourly.study(hourly.tables(3), **KEYS), plans.at_constant_power(), True, SERIAL)
    first, *others = (Survey.of(job, job.plan_of_units(np.array([units, 0]))) for units in range(1, 5))
    quick = first.quick
    assert first.quick is quick and all(each.quick is not quick for each in others)
    assert first.quick is not quick
    np.testing.assert_array_equal(first.quick.figures, quick.figures)


@pytest.mark.parametrize("may_miss", [0, 1, 12])
def test_a_glance_needs_no_estimate_and_objects_to_what_misses_beyond_the_allowance(may_miss):
    keys = KEYS | {"requirements": [{"rocof_mhz_s": 600}]}
    job = placement_job(hourly.study(may_miss=may_miss, **keys), plans.at_constant_power(), True, SERIAL)
    ample = job.plan_of_units(np.array([9, 0]))
    assert not can_glance(job)
    Survey.of(job, ample).objections()
    assert can_glance(job)
    found = [each.dispatch for each in glance(job, job.no_devices)]
    assert job.no_devices not in job.cache.estimates
    every = missed([], **keys)
    assert len(every) > 1 and bool(found) == bool(every[may_miss:]) and set(found) <= set(every)
    assert len(found) <= len(every[may_miss:])
    assert passes(job, job.no_devices) != bool(found)


def test_the_hours_that_an_earlier_plan_misses_too_are_the_first_to_be_let_go():
    job = placement_job(hourly.study(may_miss=2, **KEYS), plans.at_constant_power(), True, SERIAL)
    earlier, own = (Survey.of(job, job.plan_of_units(np.array(each))) for each in ([9, 0], [0, 9]))
    for each in (earlier, own):
        each.seen.evaluate(job, {hour: [0] for hour in range(12)}, "")
    assert own.estimates and not own.seen.misses.any()
    earlier.seen.excess[2, 0], own.seen.excess[:3, 0] = 0.1, [np.inf, 0.5, 0.3]

    def objected(*plans):
        return [int(each.dispatch[-5:-3]) for each in glance(job, own.seen.plan, earlier=plans)]

    assert objected() == [2] and objected(earlier.seen.plan) == [1]
    earlier.seen.excess[4:6, 0] = 0.1  # Now it misses too many itself.
    assert objected(earlier.seen.plan) == [2]


def test_a_result_has_runs_where_the_bare_grid_fails_and_in_each_contingencys_most_stressed_hour():
    keys = KEYS | {
        "disturbances": [{"trip": 6}, {"bus": 8, "mw": 2}],
        "requirements": [{"rocof_mhz_s": 3000}],
    }
    job = placement_job(hourly.study(hourly.tables(80), **keys), plans.at_constant_power(), True, SERIAL)
    job = replace(job, options=replace(job.options, sampled_pairs=1))
    survey, bare = (Survey.of(job, each) for each in (job.plan_of_units(np.array([1, 0])), job.no_devices))
    survey.objections()
    small = survey.quick.figures[..., 0].mean(axis=0).argmin()
    assert survey.seen.is_done[survey.quick.traits[:, small, 1].round(3).argmax(), small]
    hour = np.flatnonzero(~survey.seen.is_built)[0]
    bare.seen.evaluate(job, {hour: [small]}, "")
    bare.seen.excess[hour, small] = np.inf
    survey.complete()
    assert survey.seen.is_done[hour, small] and not survey.is_complete


def test_a_contingency_that_fails_is_simulated_in_the_hours_beside():
    keys = KEYS | {
        "disturbances": [{"trip": 6}, {"bus": 8, "mw": 2}],
        "requirements": [{"rocof_mhz_s": 3000}],
    }
    job = placement_job(hourly.study(hourly.tables(9), **keys), plans.at_constant_power(), True, SERIAL)
    survey = Survey.of(job, job.plan_of_units(np.array([1, 0])))
    survey.seen.excess[1, 1], survey.seen.causes[8] = np.inf, "it is unstable"
    marked = survey._beside_failures()
    assert np.flatnonzero(marked[:, 1]).tolist() == [0, 1, 2, 3, 6, 7, 8] and not marked[:, 0].any()


def test_no_plan_passes_a_survey_before_the_hours_beside_a_failure_have():
    keys = KEYS | {
        "disturbances": [{"trip": 6}, {"bus": 8, "mw": 2}],
        "requirements": [{"rocof_mhz_s": 3000}],
    }
    job = placement_job(hourly.study(hourly.tables(80), 9, **keys), plans.at_constant_power(), True, SERIAL)
    survey = Survey.of(job, job.plan_of_units(np.array([1, 0])))
    survey.objections()
    small = survey.quick.figures[..., 0].mean(axis=0).argmin()
    hour = np.flatnonzero(~survey.seen.is_built[2:])[0] + 2
    survey.seen.evaluate(job, {hour: [small]}, "")
    survey.seen.excess[hour, small] = np.inf
    assert not survey.objections() and survey.seen.is_done[hour - 2 : hour + 3, small].all()


def test_a_contingency_that_fails_is_followed_down_the_trait_that_ranks_its_failures_highest():
    keys = KEYS | {"disturbances": [{"trip": 6}, {"bus": 8, "mw": 2}]}
    job = placement_job(hourly.study(hourly.tables(80), **keys), plans.at_constant_power(), True, SERIAL)
    quick, failed = Survey.of(job, job.no_devices).quick, np.zeros((80, 2), dtype=bool)
    quick.traits[:] = np.arange(80)[:, None, None]
    quick.traits[:, 1, 2] *= -1
    failed[[2, 10], 1] = True
    marked = quick.stressed_as(failed)
    assert np.flatnonzero(marked[:, 1]).tolist() == list(range(3 * 10 + 24)) and not marked[:, 0].any()
    failed[70, 1] = True  # Now no trait foretells them all.
    assert quick.stressed_as(failed)[:, 1].all()


def test_a_surveyed_hour_leaves_no_system_behind():
    case = plans.at_constant_power()
    kept = resting(case)
    case.tables["PQ"][0]["p0"] += 0.01
    with keeping_none():
        assert resting(case) is resting(case)
    assert not is_kept(case) and resting(plans.at_constant_power()) is kept


def test_what_the_study_says_of_a_unit_holds_while_it_runs():
    keys = {"disturbances": [{"trip": 5}], "metrics": {"horizon_s": 6, "monitor": [2, 1]}}
    frame = hourly.assess(hours=hourly.tables(4), **keys).to_frame("hours")
    assert (frame.largest_loss_mw > 0).tolist() == (frame.nadir_mhz > 0).tolist() == [True, True, False, True]


def test_a_larger_constant_injection_gives_one_warning_with_its_hours():
    given = hourly.tables(3)
    given["generation"].iloc[1] = [250.0, 80.0, 100.0, 100.0, 60.0]
    given["load"].iloc[1] = [300.0, 290.0]
    result = hourly.assess(hours=given, disturbances=[{"worst_trips": 1}])
    assert messages(result, "warning").count("worst_trips leaves") == 1
    assert "in 1 of 3 hours a static generator" in messages(result, "warning")


def test_fault_level_is_held_in_the_hour_with_the_fewest_machines():
    keys = {
        "requirements": [{"fault_level_mva": 800, "buses": [7]}],
        "technologies": [plans.CONDENSER | {"buses": [7]}],
    }
    result = hourly.place(**keys)
    assert result.ok and result.cost > 0 and result.binding_scenario == "2031-03-01 11:00"


def test_a_run_that_was_cut_short_resumes_to_the_same_figures(plan, tmp_path):
    def cut_short(message):
        if message.startswith("estimating") and (tmp_path / "seen").exists():
            raise SystemExit
        if message.startswith("first runs"):
            (tmp_path / "seen").touch()

    with pytest.raises(SystemExit):
        hourly.place(execution=Execution(None, 1, tmp_path / "saved", cut_short), **KEYS)
    resumed = hourly.place(execution=Execution(None, 1, tmp_path / "saved"), **KEYS)
    assert "taken from the checkpoint" in messages(resumed, "info")
    assert (resumed.devices, resumed.hours.model_dump_json()) == (plan.devices, plan.hours.model_dump_json())


@pytest.mark.parametrize(
    ("table", "figures"),
    [
        (
            "generation",
            {"2020-07-07 11:00": (21326, 313, 1459, 931), "2020-07-09 00:00": (19551, 223, 792, 514)},
        ),
        ("year", {"2020-02-11 21:00": (15536, 223, 865, 555), "2020-12-26 11:00": (8065, 313, 2497, 1849)}),
    ],
)
def test_the_reference_hours(shared, table, figures):
    folder = shared / "hours"
    study = Study.from_file(shared / "studies" / ("rts-year.toml" if table == "year" else "rts-weeks.toml"))
    rows = pd.read_csv(folder / f"{table}.csv", index_col=0).loc[[f"{each}:00" for each in figures]]
    result = andes_inertia.assess(study.changed({"hours.generation": rows}), what_ifs=False, workers=1)
    frame, expected = result.to_frame("hours"), np.array(list(figures.values()))
    assert frame[["inertia_mws", "rocof_max_mhz_s", "nadir_mhz"]].to_numpy() == pytest.approx(
        expected[:, [0, 2, 3]], rel=0.02
    )
    notes = {each.hour: each.disturbance for each in (*result.hours.missed, *result.hours.binding)}
    assert [notes[each] for each in figures] == [f"trip at bus {bus}" for bus in expected[:, 1]]
