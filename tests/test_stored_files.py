"""Files that format 1 wrote. They are never regenerated: every later release must open them whole."""

import json
from pathlib import Path

import pytest

import andes_inertia

STORED = Path(__file__).parent / "stored"
PLANNING, HOURS = STORED / "planning", STORED / "hours"


def contains(whole, part):
    """Whether everything in ``part`` is also in ``whole``, which may have gained keys."""
    if isinstance(part, dict):
        return all(key in whole and contains(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(contains, whole, part))
    return whole == part


@pytest.mark.parametrize(
    ("folder", "words"), [(STORED, "30.00"), (PLANNING, "378.8")], ids=["paper", "planning"]
)
def test_a_stored_result_opens_whole(folder, words):
    result = andes_inertia.Result.read(folder)
    assert contains(json.loads(result.to_json()), json.loads((folder / "result.json").read_text()))
    assert result.ok and words in result.to_html() and str(result) and result.to_frames()


def test_a_stored_plan_gives_its_stored_figures_and_its_study_no_dearer_one():
    stored = andes_inertia.Result.read(PLANNING)
    again = andes_inertia.assess(PLANNING / "study.toml", PLANNING / "devices.csv", what_ifs=False)
    now = {each.name: (each.linear, each.nonlinear) for each in again.limits}
    for each in stored.limits:
        assert "." not in each.name or now[each.name] == pytest.approx(
            (each.linear, each.nonlinear), rel=2e-3
        )
    placed = andes_inertia.place(PLANNING / "study.toml", workers=1, what_ifs=False)
    assert again.ok and placed.ok and placed.cost <= again.cost == stored.cost


def test_a_stored_case_with_our_devices_gives_the_stored_figures():
    keys = {"case.file": PLANNING / "placed.xlsx", "technologies": []}
    study = andes_inertia.Study.from_file(PLANNING / "study.toml").changed(keys)
    built, stored = andes_inertia.assess(study, validate=False), andes_inertia.Result.read(PLANNING)
    assert built.after.rocof_max_mhz_s == pytest.approx(stored.after.rocof_max_mhz_s, rel=2e-3)


def test_a_stored_plan_for_hours_opens_whole_and_gives_its_stored_figures(tmp_path, unrendered_charts):
    stored = andes_inertia.Result.read(HOURS)
    assert contains(json.loads(stored.to_json()), json.loads((HOURS / "result.json").read_text()))
    assert stored.ok and "2030-01-01 03:00" in stored.to_html() and str(stored) and stored.to_frames()
    again = andes_inertia.assess(HOURS / "study.toml", HOURS / "devices.csv", workers=1)
    now, then = (each.to_frame("hours") for each in (again, stored))
    assert list(now.met) == list(then.met) == [True, True, True, False]
    for name in ("inertia_mws", "largest_loss_mw", "rocof_max_mhz_s", "nadir_mhz"):
        assert list(now[name]) == pytest.approx(list(then[name]), rel=2e-3, nan_ok=True)
    notes = again.write_psse(tmp_path, scenario="2030-01-01 01:00").notes
    assert "do not hold the dispatch of the hour" in notes[0]  # The case is no raw file.


@pytest.mark.quick
def test_a_stored_study_case_and_devices_give_the_stored_figures():
    again = andes_inertia.assess(STORED / "study.toml", STORED / "devices.csv", validate=False)
    stored = andes_inertia.Result.read(STORED)
    for when in ("before", "after"):
        figures = stored[when].model_dump(exclude_unset=True)
        assert again[when].model_dump(include=set(figures)) == pytest.approx(figures, rel=1e-6)


def test_a_result_of_a_later_format_is_refused(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 2}')
    with pytest.raises(andes_inertia.InputError, match="format 2"):
        andes_inertia.Result.read(tmp_path)
