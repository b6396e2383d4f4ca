import random

import pytest

from andes_inertia import InputError, Study

pytestmark = pytest.mark.quick

TEXT = """disturbances = [{ bus = 4, mw = 50 }, { trip = 3 }]
[case]
file = "grid/case.raw"
governor = { R = 0.04 }
[devices]
budget_s = 30
cost = { 4 = 2.0 }
[[scenarios]]
name = "night"
file = "grid/night.raw"
governor = { T3 = 5 }
"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    return Study.from_file(tmp_path / "study.toml")


def test_paths_are_relative_to_the_file_and_scenarios_override_single_keys(tmp_path):
    study = read(tmp_path, TEXT)
    night = study.operating_points()["night"]
    assert study.case.file == tmp_path / "grid" / "case.raw" and night.file == tmp_path / "grid" / "night.raw"
    assert (night.governor.R, night.governor.T3) == (0.04, 5) and study.devices.cost == {4: 2.0}
    assert "devices.budget_s" not in study.defaults_used() and study.defaults_used()["devices.t1_s"] == 0.05
    assert Study(**study.model_dump(mode="json", exclude_unset=True)) == study


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8-sig"),
        (TEXT.replace("\n", "\r\n"), "utf-16"),
        ("# Größe\n" + TEXT, "cp1252"),
        (TEXT.replace("[devices]\nbudget_s", "[Devices]\nBUDGET_S").replace("{ R =", "{ r ="), "utf-8"),
        (TEXT.replace('"grid/case.raw"', "'grid\\case.raw'"), "utf-8"),
        (TEXT.replace('file = "grid/night', 'case.file = "grid/night'), "utf-8"),
    ],
)
def test_a_study_as_people_save_it(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == read(tmp_path, TEXT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget_s", "budget", "devices: unknown key 'budget'; did you mean 'budget_s'"),
        ("[devices]", "[device]", "unknown key 'device'"),
        ("= 30", "= -30", r"devices.budget_s: should be greater than or equal to 0 \(got -30\)"),
        ("= 30", "= nan", "devices.budget_s: should be a finite number"),
        ("= 30", "= true", "devices.budget_s: should be a number"),
        ("= 30", "= 30,5", r"not valid TOML.*line 6"),
        ("= 30", "= 30\nbudget_mw = 3", "only one of budget_s and budget_mw"),
        ("= 30", '= 30\nbuses = "loads"', "devices.buses: should be 'load' or 'all'"),
        ("mw = 50", "mw = 0", r"disturbances\[1\]: a step of 0 MW"),
        (", mw = 50", "", r"disturbances\[1\].mw: missing"),
        ("R = 0.04", "R = 0", "case.governor.R: should be greater than 0"),
        ("R = 0.04", "Q = 1", "case.governor: unknown key 'Q'"),
        ('name = "night"', 'name = "night"\n[[scenarios]]\nname = "night"', "same name"),
    ],
)
def test_a_mistake_gets_one_message_that_names_it(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"study\.toml.*{message}") as caught:
        read(tmp_path, TEXT.replace(old, new))
    assert "\n" not in str(caught.value)


def test_a_damaged_study_is_read_or_refused_and_never_crashes(tmp_path):
    generator, refused = random.Random(0), 0
    pieces = ["[", "]", "{}", "[]", "=", '"x"', "-1", "1e999", "true", ",", "\n", "1979-05-27", ""]
    for _ in range(300):
        words = TEXT.replace("\n", " \n ").split(" ")
        words[generator.randrange(len(words))] = generator.choice(pieces)
        try:
            read(tmp_path, " ".join(words))
        except InputError as error:
            assert "study.toml" in str(error)
            refused += 1
    assert 200 < refused < 300


@pytest.mark.parametrize("path", [r"C:\Users\me\case.raw", r"cases\new.raw"])
def test_a_backslash_in_a_path_gets_advice(tmp_path, path):
    with pytest.raises(InputError, match=r"line 2.*single quotes"):
        read(tmp_path, f'[case]\nfile = "{path}"\n')


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"optimiser": {"starts": 10**9}}, "optimiser.starts: .*1000"),
        ({"optimiser": {"max_iterations": 10**9}}, "optimiser.max_iterations"),
        ({"validation": {"rounds": 10**9}}, "validation.rounds"),
        (
            {"disturbances": [{"bus": 1, "mw": 1}] * 20_000},
            "disturbances: has 20,000 entries; the limit is 5,000",
        ),
        ({"scenarios": [{}] * 501}, "scenarios: .*the limit is 500"),
    ],
)
def test_work_without_a_bound_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Study(**keys)


def test_a_guessed_encoding_is_kept_as_a_finding(tmp_path):
    study = read(tmp_path, '[[scenarios]]\nname = "Зима"\n', "cp1251")
    assert [finding.level for finding in study.changed({"devices.h": 2}).findings] == ["warning"]
