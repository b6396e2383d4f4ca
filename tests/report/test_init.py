"""``andes-inertia init``."""

import json
import re
import tomllib
from dataclasses import replace

import pytest
from plans import at_constant_power
from ring import SERIAL
from typer.testing import CliRunner

import andes_inertia
from andes_inertia import InputError, Study
from andes_inertia.cli import app
from andes_inertia.export.first_study import study_text
from andes_inertia.readers import read_case
from andes_inertia.simulation.figures import run_figures
from andes_inertia.study import CaseSection, HoursSection
from andes_inertia.study.section import Section
from andes_inertia.workflow import drafting, placement


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


@pytest.fixture(scope="module")
def written(two_areas, tmp_path_factory):
    path = tmp_path_factory.mktemp("studies") / "new" / "study.toml"
    assert run("init", two_areas, "--out", path).exit_code == 0
    return path


def test_place_runs_on_the_study_as_written(written, placed):
    keys = tomllib.loads(written.read_text(encoding="utf-8"))
    assert keys["case"]["file"].startswith("../../")
    assert keys["disturbances"][0] == {"bus": 8, "mw": 27}
    assert keys["devices"]["budget_s"] == placed.defaults["devices.budget_s"]
    answer = run("place", written, "--json", "--no-validate", "--workers", 1)
    assert answer.exit_code == 0 and json.loads(answer.stdout)["status"] == "converged"


def test_optional_keys_are_valid_alone_and_together(written):
    lines = written.read_text(encoding="utf-8").splitlines()
    optional = [place for place, line in enumerate(lines) if re.match(r"\s*# ", line)]
    scenarios, first = lines.index("# [[scenarios]]"), optional.index(lines.index("# [hours]"))
    optional, hours = optional[:first], optional[first:]  # They do not go with scenarios.

    def using(places):
        edited = (line.replace("#", "", 1) if place in places else line for place, line in enumerate(lines))
        return Study(**tomllib.loads("\n".join(edited)))

    for place in optional[: optional.index(scenarios)]:
        assert using({place}).model_dump(exclude_unset=True) != using(set()).model_dump(exclude_unset=True)
    assert using(hours).hours.model_fields_set == set(HoursSection.model_fields)
    everything = using(optional)
    file = written.parent / everything.case.file
    quick = everything.changed({"case.file": file, "optimiser.max_iterations": 1, "metrics.horizon_s": 1})
    quick = quick.changed(
        {"disturbances": [each for each in everything.disturbances if "worst" not in repr(each)]}
    )
    assert len(andes_inertia.place(quick, validate=False, what_ifs=False).scenarios) == 2


def test_the_study_mentions_every_key(written):
    words = set(re.findall(r"\w+", written.read_text(encoding="utf-8")))
    keys = {key for _, part in Study() if isinstance(part, Section) for key in type(part).model_fields}
    assert keys - words == {
        "dyr",
        "typical_dynamics",
        "frequency_hz",
    }  # These come from the command's options.


def test_a_study_is_replaced_only_by_force(two_areas, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        run("init", two_areas)
    with pytest.raises(InputError, match=r"ends in \.toml"):
        run("init", two_areas, "--out", two_areas, "--force")
    with pytest.raises(InputError, match="no such file"):
        run("init", "absent.raw", "--force")
    assert (tmp_path / "study.toml").read_text() == "mine"
    assert run("init", two_areas, "--force").exit_code == 0
    assert Study.from_file("study.toml").case.file == two_areas


def test_names_and_options_reach_the_study_unchanged(two_areas, tmp_path):
    case = read_case(two_areas)
    case.name = 'a\n[limits]\nrocof_mhz_s = 1 "'
    for row in case.rows("PQ"):
        row["bus"] = f'Süd "{row["bus"]}"'
    case.tables["Bus"] += [{"idx": row["bus"]} for row in case.rows("PQ")]
    files = {
        "file": tmp_path / "it's #1.raw",
        "dyr": tmp_path / "d" / "é.dyr",
        "machines": tmp_path / "m.csv",
    }
    section = CaseSection(**files, typical_dynamics=True, frequency_hz=50)
    (tmp_path / "study.toml").write_text(study_text(case, section, tmp_path), encoding="utf-8")
    study = Study.from_file(tmp_path / "study.toml")
    assert study.case.model_dump() == section.model_dump()
    assert (study.disturbances[0].bus, study.limits.rocof_mhz_s) == ('Süd "8"', None)

    del case.tables["GENROU"]
    with pytest.raises(InputError, match="no synchronous machines"):
        study_text(case, section, tmp_path)


@pytest.mark.parametrize("buys", [True, False])
def test_a_planners_first_limit_is_one_that_a_modest_plan_keeps(buys, monkeypatch, tmp_path):
    case = at_constant_power()
    if not buys:
        monkeypatch.setattr(drafting, "_trial_plan", lambda job: job.no_devices)
    monkeypatch.setattr(drafting, "read_section", lambda section: case)
    study = Study(preset="planning", case={"file": "two areas"}, metrics={"horizon_s": 4})
    keys = tomllib.loads(drafting.drafted(study, tmp_path, lambda message: None)[1])
    keys |= {
        "case": {},
        "metrics": {"horizon_s": 4},
        "what_ifs": False,
        "technologies": keys["technologies"][:1],
    }
    result = placement.place(Study(**keys), case, True, SERIAL)
    assert (
        result.ok
        and result.validation.complete
        and (0 < sum(each.units for each in result.devices) <= 24) == buys
    )


@pytest.mark.parametrize("is_saved", [True, False])
def test_a_first_study_leaves_out_only_a_trip_that_batteries_do_not_save(is_saved, monkeypatch, tmp_path):
    def slipping(quantities, lag_s, run, **more):
        slips = run.event.bus == 6 and not (is_saved and run.added)
        return replace(run_figures(quantities, lag_s, run, **more), failure="it slips" if slips else None)

    monkeypatch.setattr("andes_inertia.planning.runs.run_figures", slipping)
    monkeypatch.setattr(drafting, "read_section", lambda section: at_constant_power())
    study = Study(preset="planning", case={"file": "two areas"}, metrics={"horizon_s": 1})
    case, text = drafting.drafted(study, tmp_path, lambda message: None)
    trips = [each.get("trip") for each in tomllib.loads(text)["disturbances"]]
    told = [each for each in case.findings if each.grave and "leaves out the trip at bus 6," in each.message]
    if is_saved:
        assert trips == [None] and not told and 'does not survive ["trip at bus 6"]' in text
    else:
        assert sorted(trips) == [1, 2, 5]
        assert len(told) == 1 and "# { trip = 6," in text
