"""The benchmark runs and reports what it measured. No time is judged here."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from benchmarks import __main__ as command  # noqa: E402
from benchmarks import commands, measures  # noqa: E402
from benchmarks.problems import Problem  # noqa: E402


def test_one_command_measures_and_prints_a_table(tmp_path):
    out = tmp_path / "new" / "figures.json"
    arguments = ["--parts", "agreement", "--grids", "au14", "activsg500", "--out", out]
    run = subprocess.run(
        [sys.executable, "-m", "benchmarks", *arguments], cwd=ROOT, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert "skipped: activsg500 is not bundled; give --cases" in run.stdout
    taken = json.loads(out.read_text())
    assert {figures["method"] for figures in taken.values()} == {"dense", "reduced"}
    for figures in taken.values():
        assert f"{figures['objective']:.3f}" in run.stdout and figures["memory_mb"] > 10


def test_a_long_eigendecomposition_is_extrapolated_and_marked(tmp_path, capsys):
    ours = {"states": 1000, "optimised_states": 300, "evaluations": 9, "objective": 1.0, "gap_percent": 0.0}
    taken = {
        "floor au14": {"cpu_s": 1.0, "states": 100},
        "place wecc": {**ours, "cpu_s": 500.0, "wall_s": 510.0, "memory_mb": 300.0},
    }
    (out := tmp_path / "figures.json").write_text(json.dumps(taken))
    command.main(["--parts", "grids", "--grids", "wecc", "--out", str(out), "--resume"])
    assert "| ~1,000 | ~0.500 |" in capsys.readouterr().out


def test_a_command_does_not_take_the_optimisers_figures_for_its_own(tmp_path, capsys, monkeypatch):
    (out := tmp_path / "figures.json").write_text(
        json.dumps({"place au14": {"cpu_s": 1.0, "objective": 1.0}})
    )
    by_stage = {
        f"{stage}_s": 1.0 for stage in ("import", "read", "linearise", "optimise", "validate", "write")
    }
    monkeypatch.setattr(commands, "run", lambda *_: {**by_stage, "cpu_s": 7.0, "objective": 2.0})
    command.main(["--parts", "stages", "--out", str(out), "--resume"])
    assert capsys.readouterr().out.count("| 7.00 | 2.000 |") == 1


def test_a_folder_without_the_case_is_named(tmp_path):
    assert Problem("texas7k", tmp_path).missing == f"{tmp_path / 'texas7k' / 'case.raw'} does not exist"


def test_slsqp_pays_one_evaluation_for_each_gain_and_improves():
    figures = measures.slsqp(Problem("au14"), iterations=1)
    assert 57 <= figures["evaluations"] < 2 * 57 + 12
    assert figures["objective"] < 1500


def test_andes_finishes_its_own_evaluation():
    assert measures.andes_today(Problem("au14"), horizon_s=0.1).keys() == {"cpu_s", "wall_s"}


@pytest.mark.parametrize("count", [3, 30])
def test_a_grid_gets_distinct_disturbances_and_the_candidates_asked_for(count):
    study = Problem("wecc", candidates=20, disturbances=count).study()
    assert len(set(study.disturbances)) == count and len(study.devices.buses) == 20


def test_the_baseline_is_run_from_its_commit():
    if subprocess.run(["git", "cat-file", "-e", commands.BASELINE], cwd=ROOT).returncode:
        pytest.skip("this checkout does not have the baseline commit")
    with commands.checked_out(commands.BASELINE) as (tree, scratch):
        done, _ = commands.python(tree, scratch, "-c", "import andes_inertia; print(andes_inertia.__file__)")
        assert Path(done.stdout.strip()).is_relative_to(tree) and tree != ROOT


def test_a_command_is_measured_by_stage():
    study = {"disturbances": [{"bus": 508, "mw": 50}], "case": {"file": "au14"}, "metrics": {"horizon_s": 2}}
    figures = commands.run(commands.Command("assess", study, [(504, 20, 20)]))
    stages = [figures[f"{stage}_s"] for stage in ("import", "read", "linearise", "validate", "write")]
    assert figures["simulated"] == 1 and min(stages) > 0 and sum(stages) < figures["cpu_s"]


def test_a_list_is_compared_run_by_run(tmp_path, capsys, monkeypatch):
    def run(_, commit=None):
        own = {"simulated": 2, "import_s": 0.0, "write_s": 0.0, "peaks": {"a": [100.0, 50.0], "b": None}}
        if commit:
            return own | {"validate_s": 4.0, "cpu_s": 9.0, "peaks": {"a": [100.0, 40.0], "b": None}}
        return own | {"runs": 4, "validate_s": 2.0, "cpu_s": 3.0}

    monkeypatch.setattr(commands, "run", run)
    command.main(["--parts", "lists", "--grids", "au14", "--out", str(tmp_path / "figures.json")])
    assert "| 0.500 | 2.00 | 4.00 | 3.00 | 9.00 | 3.00 | 25.000 |" in capsys.readouterr().out
