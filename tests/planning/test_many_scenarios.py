"""What each further scenario costs, counted in readings, systems, linear models and runs."""

import shutil
from pathlib import Path

import pytest
from ring import SERIAL, ring_case, ring_study

from andes_inertia import InputError, Study, systems
from andes_inertia.grid.resting import resting
from andes_inertia.planning import preparation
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
