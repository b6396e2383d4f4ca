"""What each further scenario costs, counted in readings, systems, linear models and runs."""

import shutil
from pathlib import Path

import plans
import pytest
from ring import SERIAL, ring_case, ring_study
from two_areas import two_areas

from andes_inertia import InputError, Study, systems
from andes_inertia.grid.resting import resting
from andes_inertia.planning import preparation
from andes_inertia.planning.answer import answered, first_knowledge
from andes_inertia.planning.worst import first_active, first_guess
from andes_inertia.workflow import placement

SMALL = Path(__file__).parents[2] / "cases" / "small"


def calls_of(monkeypatch, module, name):
    """The list that gets the first argument of each call."""
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(
        module, name, lambda *given, **keys: calls.append(given[0]) or function(*given, **keys)
    )
    return calls


def test_equal_scenarios_are_studied_once_and_reported_under_each_name(monkeypatch, tmp_path):
    copy = shutil.copy(SMALL / "thermal60.raw", tmp_path / "copy.raw")
    relief = {"loads": {"relief": 2}}
    scenarios = [{"name": "a"}, {"name": "b", **relief}, {"name": "a again"}, {"name": "copy", "file": copy}]
    study = Study(
        preset="planning",
        case={"file": SMALL / "thermal60.raw", "dyr": SMALL / "thermal60.dyr"},
        disturbances=[{"trip": 3}, {"worst_steps": 1, "mw": 500}],
        scenarios=scenarios,
        metrics={"horizon_s": 3},
        validation={"simulate": "all"},
        what_ifs=False,
    )
    read, linearised = (calls_of(monkeypatch, preparation, each) for each in ("read_case", "linearised"))
    result = placement.assess(study, None, None, True, SERIAL)
    assert (len(read), len(linearised), result.timing.runs) == (2, 3, 2 * 4)
    assert result.validation.complete and len(result.validation.disturbances) == 4 * 4

    apart = placement.assess(study.changed({"scenarios": scenarios[-1:]}), None, None, True, SERIAL)
    a, b, again, copied = (each.model_dump(exclude={"name"}) for each in result.scenarios)
    assert a == again == copied == apart.scenarios[0].model_dump(exclude={"name"}) != b
    assert [each.name for each in result.scenarios] == [each["name"] for each in scenarios]


def test_equal_scenarios_keep_their_own_scheduled_gains():
    study = ring_study(scenarios=[{"name": "much"}, {"name": "little"}])
    schedule = {"much": {"inertia_s": 20, "damping_pu": 20}, "little": {"inertia_s": 1, "damping_pu": 1}}
    devices = [{"bus": 4, "inertia_s": 20, "damping_pu": 20, "schedule": schedule}]
    much, little = placement.assess(study, ring_case(), devices, True, SERIAL).scenarios
    assert much.after.overshoot_max_mhz < 0.95 * little.after.overshoot_max_mhz
    assert much.nonlinear.overshoot_max_mhz < 0.95 * little.nonlinear.overshoot_max_mhz


def test_a_dozen_small_systems_are_built_once(monkeypatch):
    cases = [ring_case(damping=3.0 + each).frozen() for each in range(12)]
    built = calls_of(monkeypatch, systems, "build")
    for case in cases * 2:
        resting(case)
    assert len(built) <= len(cases)


def test_too_many_scenarios_are_sent_to_hours():
    with pytest.raises(InputError, match=r"scenarios: has 501 entries; the limit is 500.*\[hours\]"):
        Study(scenarios=[{}] * 501)


def with_motors(*shares):
    """Scenarios of which those with fewer motors, and so less inertia, are harder."""
    return [{"name": str(each), "motor_loads": {"share": each, "inertia_s": 10}} for each in shares]


def searched(study, case, starts):
    """For each way to start: the scenarios that the master ended with, the objective and the misses."""
    for start in starts:
        job = preparation.placement_job(study, case, False, SERIAL)
        answer = answered(job, first_knowledge(job, start(job)))
        finished, _ = placement.finish(job, answer)
        missed = {each.contingency.dispatch for each in finished.misses}
        yield {each.dispatch for each in answer.known.active}, finished.after.objective, missed


def only(name):
    return lambda job: [each for each in first_guess(job) if each.dispatch == name]


def test_the_master_needs_only_the_hardest_scenarios_and_finds_them_from_any_start():
    study = ring_study(scenarios=with_motors(0.3, 0.4, 0.05, 0.5, 0.2, 0.05001))
    every, chosen, misled = searched(study, ring_case(), (first_guess, first_active, only("0.5")))
    assert len(every[0]) == 6 and len(chosen[0]) <= 3 and "0.05" in chosen[0] & misled[0]
    assert [chosen[1], misled[1]] == pytest.approx([every[1]] * 2, rel=2e-3)


def test_an_equal_scenario_stays_out_of_the_master():
    scenarios = [{"name": "first"}, {"name": "second"}]
    ((active, _, _),) = searched(ring_study(scenarios=scenarios), ring_case(), [first_active])
    assert active == {"first"}


@pytest.mark.parametrize("keys", [{"devices__gains": "scheduled"}, {"objective__mean_rocof": 1}])
def test_scheduled_gains_and_means_keep_every_scenario(keys):
    study = ring_study(scenarios=with_motors(0.1, 0.2, 0.3, 0.4), **keys)
    job = preparation.placement_job(study, ring_case(), False, SERIAL)
    assert {each.dispatch for each in first_active(job)} == set(job.numbers)


def test_a_limit_that_cannot_be_met_is_conceded_in_each_scenario_as_with_all_in_the_master():
    scenarios = [*with_motors(0.05, 0.1, 0.15), {**with_motors(0.05)[0], "name": "again"}]
    study = plans.study(scenarios=scenarios, limits={"rocof_mhz_s": 20}, devices={"buses": [7]})
    study = study.changed({"technologies.battery.max_units": 2})
    every, chosen = searched(study, two_areas(), (first_guess, first_active))
    assert chosen == every and len(every[2]) == 4


def test_a_static_limit_holds_in_a_scenario_that_the_master_lacks():
    scenarios = [*with_motors(0.1, 0.2, 0.3), {"name": "weak", "replace_generators": [5]}]
    study = plans.study(
        scenarios=scenarios,
        disturbances=[{"bus": 4, "mw": 10}],
        technologies=[plans.CONDENSER],
        requirements=[{"fault_level_mva": 1300, "buses": [7]}],
        devices={"buses": [7]},
    )
    every, misled = searched(study, two_areas(), (first_guess, only("0.1")))
    assert every[1] > 0 and misled[1:] == (every[1], set()) and "weak" not in misled[0]
