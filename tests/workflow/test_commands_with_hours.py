"""What each command does with a study that has hours."""

import json

import pytest
from hourly_raw import ONE_OF_TWO, SHORT, write_case

from andes_inertia import cli


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command on the study; returns its status, output and errors."""
    write_case(tmp_path)
    monkeypatch.chdir(tmp_path)

    def run(command, *options):
        monkeypatch.setattr("sys.argv", ["andes-inertia", command, "study.toml", "--workers", "1", *options])
        with pytest.raises(SystemExit) as stopped:
            cli.main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_check_reports_on_the_tables(run):
    status, output, _ = run("check", "--json")
    hours = json.loads(output)["hours"]
    assert status == 0 and (hours["count"], hours["dispatches"], hours["units_matched"]) == (5, 4, 4)
    assert hours["unsolved"] == {"generation and load differ by over a tenth": [SHORT]}
    assert hours["load_mw"] == pytest.approx([200, 228])
    assert hours["inertia_mws"] == pytest.approx([4 * 260 + 3 * 200, 6 * 200 + 4 * 130 + 3 * 200])


def test_check_fails_if_more_hours_are_unsolved_than_may_miss(run, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(study.read_text().replace("may_miss = 1", "may_miss = 0"))
    status, output, _ = run("check")
    assert status == 2 and "4 of 5 hours" in output and "than hours.may_miss allows (0)" in output


@pytest.mark.parametrize(("command", "advice"), [("compare", "as scenarios"), ("tradeoff", "--vary")])
def test_what_would_check_only_a_few_hours_is_refused(run, command, advice):
    status, _, errors = run(command)
    assert status == 2 and "would not check the other hours" in errors and advice in errors


def test_an_hour_that_the_tables_lack_is_refused_before_the_work(run, tmp_path):
    status, output, errors = run("place", "--out", "out", "--export-hour", "2031-01-01 00:00")
    assert status == 2 and not output and "no hour" in errors
    assert "needs a study with [hours], and --out" in run("place", "--export-hour", ONE_OF_TWO)[2]


def test_an_hour_without_a_solution_does_not_cost_the_result(run, tmp_path, unrendered_charts):
    status, _, errors = run("assess", "--no-validate", "--out", "out", "--export-hour", SHORT)
    assert status == 2 and "no operating point to export" in errors
    assert (tmp_path / "out" / "hours.csv").is_file()
