import json
import os
import signal
import subprocess
import sys

import andes
import pytest
from ring import ring_case

from andes_inertia import cli, systems

STUDY = """disturbances = [{ bus = 6, mw = 50 }]
case.file = "ring.json"
devices.budget_s = 30
metrics.horizon_s = 4
"""
FIGURES = {
    "rocof_max_mhz_s",
    "overshoot_max_mhz",
    "rocof_mean_mhz_s",
    "overshoot_mean_mhz",
    "nadir_mhz",
    "zenith_mhz",
}


def write_case(case, file):
    andes.io.json.write(systems.build(case), str(file), overwrite=True)


@pytest.fixture(scope="module")
def case_text(tmp_path_factory):
    file = tmp_path_factory.mktemp("case") / "ring.json"
    write_case(ring_case(), file)
    return file.read_text()


@pytest.fixture
def run(tmp_path, case_text, monkeypatch, capsys):
    """Run the command in a folder that holds ring.json and study.toml; returns status, output and errors."""
    (tmp_path / "ring.json").write_text(case_text)
    monkeypatch.chdir(tmp_path)

    def run(*arguments, study=STUDY):
        (tmp_path / "study.toml").write_text(study)
        monkeypatch.setattr(sys, "argv", ["andes-inertia", *arguments])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.mark.quick
def test_place_prints_the_documented_json_and_assess_reads_its_devices(run, tmp_path):
    status, output, progress = run("place", "study.toml", "--json", "--out", "out", "--verbose")
    result = json.loads(output)
    assert (status, result["format"], result["status"]) == (0, 1, "converged") and "iteration 1" in progress
    assert {"bus", "inertia_s", "damping_pu", "capacity_s", "peak_power_mw"} <= set(result["devices"][0])
    assert FIGURES | {"damping_min_percent"} <= set(result["before"]) == set(result["after"])
    assert result["validation"]["passed"] and set(result["validation"]["nonlinear"]) == FIGURES | {
        "voltage_min_pu",
        "voltage_max_pu",
        "bus_rocof_max_mhz_s",
        "load_relief_mw",
        "lost_load_mw",
        "shed_mw",
    }
    assert {"level", "message"} <= set(result["findings"][0]) and result["iterations"] > 0
    assert json.loads((tmp_path / "out" / "result.json").read_text()) == result
    assert not (tmp_path / "out" / "checkpoint").exists()

    status, output, _ = run("assess", "study.toml", "--devices", "out/devices.csv", "--json", "--no-validate")
    again = json.loads(output)
    assert (status, again["status"], again["validation"]) == (0, "assessed", None)
    assert again["after"] == pytest.approx(result["after"])


def test_a_bare_case_prints_a_table_and_if_asked_its_defaults(run):
    status, output, _ = run("place", "ring.json", "--no-validate")
    assert status == 0 and "Largest RoCoF" in output and "devices.budget_s" not in output
    assert "devices.budget_s=26" in run("place", "ring.json", "--no-validate", "--verbose")[1]


def test_tradeoff_lists_its_defaults_only_if_asked(run):
    arguments = "tradeoff", "study.toml", "--budgets", "5", "--workers", "1"
    assert "Defaults used" not in run(*arguments)[1] and "Defaults used" in run(*arguments, "--verbose")[1]


def test_limits_that_are_not_met_exit_with_1(run):
    for command in ("place", "assess"):
        status, output, _ = run(
            command, "study.toml", "--no-validate", study=STUDY + "limits.rocof_mhz_s = 5"
        )
        assert status == 1 and "The limits are not met" in output


@pytest.mark.quick
@pytest.mark.parametrize(
    ("arguments", "study", "message"),
    [
        (["place", "study.toml"], STUDY + "limits.rocof = 3", "unknown key 'rocof'"),
        (["place", "study.toml"], STUDY.replace("bus = 6", "bus = 60"), "no bus 60"),
        (["place", "study.toml"], STUDY.replace("= 30", "= -30"), "devices.budget_s"),
        (["place", "study.toml"], "", "case.file is missing"),
        (["place", "absent.toml"], STUDY, "absent.toml"),
        (["check", "absent.raw"], STUDY, "absent.raw"),
        (["assess", "study.toml", "--devices", "absent.csv"], STUDY, "absent.csv"),
        (["place", "study.toml", "--out", "ring.json"], STUDY, "cannot write to the folder"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(run, arguments, study, message):
    status, output, errors = run(*arguments, "--json", study=study)
    assert (status, output) == (2, "") and message in errors.splitlines()[-1] and "Traceback" not in errors


@pytest.mark.quick
def test_check_reports_modes_and_how_far_it_got(run, tmp_path):
    status, output, _ = run("check", "ring.json", "--json")
    report = json.loads(output)
    assert status == 0 and report["initialised"] and len(report["eigenvalues"]) == 6
    assert (
        report["voltage_error_pu"] == pytest.approx(0.02, abs=1e-3)
        and report["findings"][0]["level"] == "warning"
    )
    assert "machine 3" in run("check", "ring.json")[1]
    assert run("check", "ring.json", "--strict")[0] == 2

    clamped = ring_case()
    clamped.add("TGOV1", {"syn": "GENCLS_2", "VMAX": 0.1})
    clamped.config["TGOV1"] = {"allow_adjust": 0}
    write_case(clamped, tmp_path / "clamped.json")
    status, output, _ = run("check", "clamped.json", "--json")
    report = json.loads(output)
    assert status == 2 and report["power_flow_converged"] and not report["initialised"]
    assert "initialisation failed" in report["findings"][-1]["message"]


def command(*arguments, **options):
    arguments = [sys.executable, "-m", "andes_inertia", *arguments]
    return subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def test_andes_own_command_line_runs_the_routine(tmp_path, case_text):
    (tmp_path / "ring.json").write_text(case_text)
    process = command(
        "andes", "run", "ring.json", "-r", "placement", "-O", "Placement.validate=0", cwd=tmp_path
    )
    output = "".join(process.communicate())
    assert process.returncode == 0 and "Largest RoCoF" in output
    assert json.loads((tmp_path / "ring_placement" / "result.json").read_text())["status"] == "converged"


@pytest.mark.parametrize("moment", ["iteration 1", "simulating"])
def test_ctrl_c_keeps_the_best_point(tmp_path, moment):
    # A shell that starts the tests in the background has them ignore SIGINT.
    process = command(
        "place",
        "au14",
        "--verbose",
        "--workers=2",
        "--out",
        tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    next(line for line in process.stderr if line.startswith(moment))
    process.send_signal(signal.SIGINT)
    errors = process.communicate()[1]
    result = json.loads((tmp_path / "result.json").read_text())
    assert process.returncode == 1 and "Traceback" not in errors and result["status"] == "interrupted"
    assert result["after"]["rocof_max_mhz_s"] < 0.5 * result["before"]["rocof_max_mhz_s"]


def test_faults_of_stock_models_are_named_for_a_case_in_andes_own_format(run):
    assert "ESST3A" in run("check", andes.get_case("ieee14/ieee14.json"), "--json")[1].split('"findings"')[1]


def test_output_survives_an_ascii_locale(tmp_path, case_text):
    (tmp_path / "ring.json").write_text(case_text)
    (tmp_path / "study.toml").write_text(STUDY + '[[scenarios]]\nname = "Größe"', encoding="utf-8")
    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONIOENCODING": "ascii"}, "encoding": "utf-8"}
    output, _ = command("assess", "study.toml", "--no-validate", "--json", **options).communicate()
    assert json.loads(output)["scenarios"][0]["name"] == "Größe"


def test_check_finds_the_same_weakest_modes_without_a_dense_matrix(run, monkeypatch):
    kundur = andes.get_case("kundur/kundur_full.xlsx")
    dense = json.loads(run("check", kundur, "--json")[1])
    monkeypatch.setattr("andes_inertia.workflow.check.MOST_STATES", 10)
    sparse = json.loads(run("check", kundur, "--json")[1])
    assert sparse["eigenvalues"] is None
    for ours, theirs in zip(sparse["weakest_modes"], dense["weakest_modes"], strict=True):
        assert ours["damping_percent"] == pytest.approx(theirs["damping_percent"])
        assert ours["machines"] == theirs["machines"]


def test_check_leads_with_instability_and_shows_only_the_modes_that_grow(run, tmp_path):
    write_case(ring_case(damping=-2.0), tmp_path / "wild.json")
    (tmp_path / "many.dyr").write_text("".join(f"1 'NEW{number}' 1 /\n" for number in range(12)))
    arguments = "check", "wild.json", "--dyr", "many.dyr"
    output = run(*arguments)[1]
    assert output.startswith("The case is unstable") and "Weakest modes" not in output
    assert output.index("the case is unstable") < output.index("NEW0") < output.index("more, which --json")
    assert json.loads(run(*arguments, "--json")[1])["stable"] is False


def test_check_counts_negative_loads_and_names_an_overloaded_slack(run, tmp_path):
    case = ring_case()
    case.add("PQ", {"bus": 5, "p0": -0.5, "q0": 0.0})
    case.tables["Slack"][0]["pmax"] = 1.0
    write_case(case, tmp_path / "net.json")
    output = " ".join(run("check", "net.json")[1].split())
    assert "550 MW of load (net of -50 MW of negative loads)" in output
    assert "above its Pmax of 100 MW: 600 MW is scheduled for 550 MW of load" in output


def test_check_refuses_a_dyr_file_of_another_case(run, tmp_path):
    case = ring_case()
    del case.tables["GENCLS"]
    write_case(case, tmp_path / "bare\x1b[2J.json")
    (tmp_path / "other.dyr").write_text("30 'GENCLS' 1 4 0 /")
    status, output, _ = run("check", "bare\x1b[2J.json", "--dyr", "other.dyr")
    assert status == 2 and "other.dyr: no record matches" in output and "(--dyr)" not in output
    assert r"bare\x1b[2J.json: 50 Hz" in output


def test_progress_is_a_bar_on_a_terminal_and_nothing_elsewhere(run, monkeypatch):
    assert run("assess", "study.toml", "--workers", 1)[2] == ""
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    bar = run("assess", "study.toml", "--workers", 1)[2]
    assert "simulating" in bar and "1/1" in bar


def test_help_and_import_leave_the_heavy_libraries_alone():
    code = "import sys, andes_inertia.cli; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"andes.routines.tds", "numba"} & set(loaded)
    assert "andes" in loaded and not {"pandas", "pandapower", "matplotlib", "pydantic", "highspy"} & set(
        loaded
    )
