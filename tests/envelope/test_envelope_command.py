"""What the command prints and writes, and what the plot shows."""

import json
import tomllib

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from andes_inertia.commands.envelope import envelope
from andes_inertia.envelope import fit_envelope
from andes_inertia.errors import InputError

pytestmark = pytest.mark.quick


def run(*arguments):
    app = typer.Typer()
    app.command()(envelope)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_json_and_files(wave, tmp_path):
    out = tmp_path / "new" / "out"
    document = json.loads(run(wave.write(wave.lines()), "--json", "--out", out))
    assert document["h"] == pytest.approx(wave.h, rel=0.005)
    assert [ball["p"] for ball in document["balls"]] == [1, 2, "inf"]
    assert [ball["c_mhz_s"] for ball in document["balls"]] == pytest.approx(wave.sizes_mhz_s, rel=0.005)
    assert [ball["coverage"] for ball in document["balls"]] == [1, 1, 1]
    assert [finding["level"] for finding in document["findings"]] == ["warning"]
    assert sorted(path.name for path in out.glob("[!.]*")) == ["envelope.json", "envelope.png"]
    assert json.loads((out / "envelope.json").read_text()) == document
    assert (out / "envelope.png").read_bytes().startswith(b"\x89PNG")


def test_printed_lines_are_a_study_table(wave):
    path = wave.write(wave.lines("{t:%d/%m/%Y %H:%M:%S};{dev_hz:.6f}"))
    options = "--h 0.05 --coverage 90 --unit Hz --nominal-hz 60 --day-first --column 2 --rocof-window-s 2"
    printed = run(path, *options.split())
    assert "nominal 60 Hz" in printed
    assert "# A quiet recording does not size devices for contingencies" in printed.split("[devices]")[1]
    assert tomllib.loads(printed[printed.index("[devices]") :]) == {
        "devices": {"h": 0.05, "norm": "ellipse", "design_rocof_mhz_s": pytest.approx(5, rel=0.005)}
    }


def test_bad_paths(wave, tmp_path):
    path = wave.write(wave.lines())
    for arguments, message in [
        ([tmp_path / "absent.csv"], "no such file"),
        ([tmp_path], "not a regular file"),
        ([path, "--out", path], "needs a folder"),
        ([path, "--out", path / "below"], "cannot write"),
    ]:
        with pytest.raises(InputError, match=message):
            run(*arguments)


def test_a_device_on_the_edge_of_its_region_peaks_at_its_rating(wave):
    measured, device = fit_envelope(wave.samples()).plot().axes[:2]
    assert len(device.lines) == 3
    for ball, region in zip(measured.lines, device.lines, strict=True):
        deviation_hz, rocof_hz_s = ball.get_xydata().T / 1000
        inertia_mws, damping_mw_hz = region.get_xydata().T
        power_mw = np.outer(inertia_mws, rocof_hz_s / 50) + np.outer(damping_mw_hz, deviation_hz)
        assert power_mw.max(axis=1) == pytest.approx(1, rel=1e-4)
