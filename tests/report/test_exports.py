"""The files of a result, each read back by something other than the code that wrote it."""

import andes
import numpy as np
import openpyxl
import pytest
from scipy import io, linalg, sparse
from scipy.sparse.linalg import spsolve

import andes_inertia
from andes_inertia import InputError, Result
from andes_inertia.case import Case
from andes_inertia.export import case_file, linear_model
from andes_inertia.readers import read_case

STEP, TRIP = "+100 MW, +20 Mvar at bus 7", "trip at bus 2"


@pytest.fixture
def without_page(monkeypatch):
    monkeypatch.setattr(Result, "to_html", lambda self: "page")


@pytest.mark.parametrize(
    ("load", "suffix", "disturbance"), [(andes.load, "xlsx", TRIP), (andes_inertia.load, "json", STEP)]
)
def test_a_plain_simulation_of_the_case_gives_the_validated_peaks(
    validated, tmp_path, load, suffix, disturbance
):
    path = validated.write_case(tmp_path / f"placed.{suffix}", disturbance=disturbance)
    system = load(str(path), no_output=True, default_config=True)
    assert validated.ok
    assert system.PFlow.run() and system.TDS.run() and system.exit_code == 0

    series, run = system.dae.ts, next(r for r in validated.validation.disturbances if r.name == disturbance)
    frequency_mhz = 1000 * system.config.freq * (series.x[:, system.GENROU.omega.a] - 1)
    assert np.abs(frequency_mhz[series.t < case_file.STEP_TIME_S]).max() < 1e-3
    assert np.abs(frequency_mhz).max() == pytest.approx(run.nonlinear.overshoot_max_mhz, rel=2e-3)
    rocof = np.diff(frequency_mhz, axis=0) / np.diff(series.t)[:, None]
    assert np.abs(rocof).max() == pytest.approx(run.nonlinear.rocof_max_mhz_s, rel=1e-2)
    models = (system.SynInertia, system.GridFormer, system.HVDCInertia)
    power_mw = [100 * np.abs(series.y[:, model.P.a]).max() for model in models]
    assert power_mw == pytest.approx([device.peak_power_mw for device in run.devices], rel=2e-2)


@pytest.mark.parametrize(("load", "suffix"), [(andes.load, "json"), (andes_inertia.load, "xlsx")])
def test_the_case_keeps_config_machine_ids_and_the_scenario(scheduled, tmp_path, load, suffix):
    path = scheduled.write_case(tmp_path / f"placed.{suffix}", scenario="static")
    system = load(str(path), no_output=True, default_config=True)
    assert (system.PQ.config.p2p, system.TDS.config.criteria) == (0.3, 0)
    assert system.PV.subidx.v == (["G7", "2", "NA"] if suffix == "json" else ["G7", "'2'", "'NA'"])
    assert (system.SynInertia.M.v[0], system.SynInertia.K.v[0]) == (5, 40)
    assert system.MotorLoad.n == system.PowerStep.n == system.Toggle.n == 0


def test_names_are_no_formulas_in_a_workbook(placed, awkward_name, tmp_path):
    book = openpyxl.load_workbook(placed.write_case(tmp_path / "placed.xlsx"))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {awkward_name, "{=SUM(1,2)}"} <= {cell.value for cell in cells}


@pytest.mark.parametrize("idx", ["007", "1e5", "NA", "None", "inf", "TRUE"])
def test_an_idx_that_a_workbook_would_change_is_refused(idx, tmp_path):
    case = Case("case", {"Bus": [{"idx": idx}]})
    with pytest.raises(InputError, match=r"write \.json"):
        case_file.write(case, tmp_path / "case.xlsx")
    assert not list(tmp_path.iterdir())


def step_responses(A, B, C, D, times):
    """Of shape (times, outputs, inputs), by the matrix exponential."""
    order = len(A)
    joined = np.block([[A, B], [np.zeros((B.shape[1], order + B.shape[1]))]])
    advance, state, outputs = linalg.expm(joined * times[1]), np.eye(len(joined))[:, order:], []
    for _ in times:
        outputs.append(np.hstack([C, D]) @ state)
        state = advance @ state
    return np.array(outputs)


@pytest.mark.parametrize("disturbance", [STEP, TRIP])
def test_the_linear_model_has_the_results_peaks(validated, tmp_path, disturbance):
    model = np.load(validated.write_linear_model(tmp_path / "loop.npz", disturbance=disturbance))
    A, B, C, D = (model[name] for name in "ABCD")
    assert list(model["inputs"]) == [disturbance]
    assert list(model["outputs"][-2:]) == ["power of device 8 (forming), MW", "power of device 7 → 9, MW"]
    assert len(set(model["states"])) == len(A)
    read_off = dict(zip(model["outputs"], model["states"][np.abs(C).argmax(axis=1)], strict=True))
    assert read_off["frequency of machine 1, mHz"] == "omega GENROU 1"
    assert read_off["power of device 7 → 9, MW"] == "sensor state 2 of device 7 → 9"

    times, linear = np.linspace(0, 1.5, 3001), {r.name: r.linear for r in validated.validation.disturbances}
    outputs = np.abs(step_responses(A, B, C, D, times)).max(axis=0)[:, 0]
    slopes = np.abs(step_responses(A, B, C @ A, C @ B, times)).max(axis=0)[:, 0]
    assert outputs[:-3].max() == pytest.approx(linear[disturbance].overshoot_max_mhz, rel=1e-5)
    assert slopes[:-3].mean() == pytest.approx(linear[disturbance].rocof_mean_mhz_s, rel=1e-4)
    if disturbance == TRIP:
        assert outputs[-3:] == pytest.approx([device.peak_power_mw for device in validated.devices], rel=1e-3)


def test_the_linear_model_of_a_scenario_has_its_damping(scheduled, tmp_path):
    model = io.loadmat(
        scheduled.write_linear_model(tmp_path / "loop.mat", scenario="static"), squeeze_me=True
    )
    modes = np.linalg.eigvals(model["A"])
    damping = (-100 * modes.real / np.abs(modes))[modes.imag > 0.01].min()
    assert damping == pytest.approx(scheduled.scenarios[1].after.damping_min_percent, rel=1e-6)
    assert (model["scenario"], model["outputs"][0]) == ("static", "frequency of machine 1, mHz")


def test_a_large_model_is_sparse_and_the_same_system(validated, tmp_path, monkeypatch):
    A, B, C, D = validated.linear_model().matrices.values()
    monkeypatch.setattr(linear_model, "LARGEST_DENSE_ORDER", 10)
    mat = io.loadmat(validated.write_linear_model(tmp_path / "loop.mat"))
    file = np.load(validated.write_linear_model(tmp_path / "loop.npz"))
    npz = {
        name: sparse.csc_array(
            (file[f"{name}_data"], (file[f"{name}_row"], file[f"{name}_col"])), file[f"{name}_shape"]
        )
        for name in "EJBC"
    }
    assert file["form"] == "sparse" and "A" not in mat and len(file["states"]) == npz["J"].shape[0]
    for model in (mat, npz):
        transfer = model["C"] @ spsolve(sparse.csc_array(3j * model["E"] - model["J"]), model["B"].toarray())
        assert transfer == pytest.approx(
            (C @ np.linalg.solve(3j * np.eye(len(A)) - A, B) + D)[:, 0], rel=1e-7
        )


def test_a_folder_holds_one_result_and_nothing_stale(validated, scheduled, unstable, tmp_path, without_page):
    def names():
        return {file.name for file in tmp_path.glob("[!.]*")} - {"result.json", "devices.csv", "report.html"}

    (tmp_path / "placed by me.xlsx").touch()
    assert validated.write(tmp_path)[0].name == "result.json"
    exports = {"placed.xlsx", "linear.npz", "linear.mat", "linear-trip1.npz", "linear-trip1.mat"}
    assert names() == {"placed by me.xlsx", *exports}
    again = Result.read(tmp_path)
    assert again == validated != scheduled
    assert len(again.write(tmp_path)) == 3 and names() >= exports

    assert {file.name for file in scheduled.write(tmp_path)[3:]} == names() - {"placed by me.xlsx"}
    assert {"placed-scenario2.xlsx", "linear-scenario1.mat", "placed by me.xlsx"} <= names()
    unstable.write(tmp_path)
    assert Result.read(tmp_path) == unstable


def test_a_large_grid_is_written_as_json(placed, tmp_path, monkeypatch, without_page):
    monkeypatch.setattr("andes_inertia.answers.result_exports._MOST_BUSES_IN_WORKBOOK", 9)
    file = placed.write(tmp_path)[3]
    assert file.name == "placed.json"
    assert [row["bus"] for row in read_case(file).rows("SynInertia")] == [each.bus for each in placed.devices]


def test_a_failed_export_leaves_the_answer_and_no_scraps(placed, tmp_path, monkeypatch, without_page):
    def fill_the_disk(sheets, path):
        path.write_text("half")
        raise OSError("no space left")

    monkeypatch.setattr(case_file, "_write_workbook", fill_the_disk)
    with pytest.raises(OSError, match="no space"):
        placed.write(tmp_path)
    assert {file.name for file in tmp_path.iterdir()} == {
        ".result.sha256",
        "result.json",
        "devices.csv",
        "report.html",
    }


def test_a_result_from_json_says_how_to_get_its_system_back(placed, read_back, tmp_path):
    result = read_back(placed)
    for export in (result.write_case, result.write_linear_model):
        with pytest.raises(InputError, match="read from JSON"):
            export(tmp_path / "file.json")
    again = andes_inertia.assess(result.study, result.devices, validate=False, workers=1)
    assert again.linear_model().matrices["A"] == pytest.approx(placed.linear_model().matrices["A"])


def test_what_is_asked_for_must_exist(validated, scheduled, tmp_path):
    for call, message in [
        (lambda: scheduled.write_case(tmp_path / "a.xlsx"), "name a scenario.*'static'"),
        (lambda: validated.linear_model(scenario="night"), "no scenario 'night'"),
        (lambda: validated.write_case(tmp_path / "a.xlsx", disturbance=7), f"no disturbance 7.*'{TRIP}'"),
        (lambda: validated.write_case(tmp_path / "a.raw"), r"\.xlsx or \.json"),
        (lambda: validated.write_linear_model(tmp_path / "a.npy"), r"\.npz or \.mat"),
        (lambda: validated.linear_model(form="full"), "form must be"),
        (lambda: validated.plot_responses("storm"), "no disturbance 'storm'"),
        (lambda: validated.to_frame("cost"), "no table 'cost'"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    assert not list(tmp_path.iterdir())
