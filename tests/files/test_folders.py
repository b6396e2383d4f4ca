"""A folder holds the files of one run, made from the inputs as that run read them, and the user's own."""

import errno
import hashlib
import os
import random
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import plans
import pytest
from matplotlib.figure import Figure
from readers.small_cases import TRIANGLE_DYR, raw_text, triangle

import andes_inertia
from andes_inertia import InputError, Result, atomic, cli
from andes_inertia.envelope import Envelope
from andes_inertia.files.folders import RunFiles

STORED = Path(__file__).parents[1] / "stored"
STUDY = """
disturbances = [{ bus = 3, mw = 10 }]
case = { file = "case.raw", dyr = "case.dyr" }
metrics = { horizon_s = 2 }
technologies = [{ name = "battery", kind = "grid_forming", unit_mva = 60, h_s = 6, unit_cost = 30 }]
"""
TABLE = "bus,technology,units,comment\n3,battery,1,by the river\n"
ALWAYS = {"result.json", "devices.csv", "report.html"}
WITHOUT_UNITS = {*ALWAYS, ".result.sha256", "placed.xlsx", "linear.npz", "linear.mat"}
PLAIN = RunFiles(("run.json",), lambda folder: ())


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def put(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())


def with_inputs(folder):
    files = {"case.raw": raw_text(**triangle()), "case.dyr": TRIANGLE_DYR, "study.toml": STUDY}
    put(folder, files | {"devices.csv": TABLE})
    return folder


def assessed(folder, devices="devices.csv", **changes):
    study = andes_inertia.Study.from_file(folder / "study.toml").changed(changes)
    return andes_inertia.assess(study, devices and folder / devices, validate=False, workers=1)


@pytest.fixture(autouse=True)
def short_page(monkeypatch):
    monkeypatch.setattr(Result, "to_html", lambda self: f"<title>Synthetic inertia for {self.cost}</title>")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return with_inputs(tmp_path_factory.mktemp("inputs"))


@pytest.fixture(scope="module")
def built(inputs):
    return assessed(inputs)


@pytest.fixture(scope="module")
def empty(inputs):
    return assessed(inputs, None)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(with_inputs(tmp_path))

    def run(line):
        monkeypatch.setattr(sys, "argv", ["andes-inertia", *line.split()])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run


def full_disk_at(monkeypatch, suffix):
    sync = os.fsync

    def refuse(descriptor):
        if any(os.path.samestat(os.fstat(descriptor), own.stat()) for own in Path().rglob(f".*{suffix}")):
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", refuse)


@pytest.mark.parametrize("has_checksums", [True, False], ids=["this release", "the first"])
def test_no_export_outlives_its_result_and_the_users_files_stay(
    inputs, built, empty, tmp_path, has_checksums
):
    built.write(tmp_path)
    built.write_psse(tmp_path / "psse-scenario2")
    (tmp_path / "psse-scenario2" / ".result.sha256").unlink()
    if has_checksums:
        shutil.rmtree(tmp_path / "psse-scenario2")
        assessed(inputs, scenarios=[{"name": "day"}, {"name": "night"}]).write(tmp_path)
    else:
        (tmp_path / ".result.sha256").unlink()
    assert b"REGFMA1" in contents(tmp_path)["psse-scenario2/placed.dyr"]
    names = ("placed.json", "linear-trip7.mat", "psse-scenario2/mine.sav", "psse-scenario3/placed.raw")
    put(tmp_path, own := dict.fromkeys(names, b"mine"))
    empty.write(tmp_path)
    after = contents(tmp_path)
    assert after.keys() == WITHOUT_UNITS | own.keys() and own.items() <= after.items()
    assert not (tmp_path / "psse-scenario1").exists()
    listed = dict(line.split("  ")[::-1] for line in after[".result.sha256"].decode().splitlines())
    assert listed == {
        name: hashlib.sha256(after[name]).hexdigest() for name in WITHOUT_UNITS if name[0] != "."
    }


@pytest.mark.parametrize("stored", [STORED, STORED / "planning"], ids=["paper", "planning"])
def test_a_stored_result_is_replaced_but_not_its_study(stored, empty, tmp_path):
    put(tmp_path, before := {file.name: file.read_bytes() for file in stored.glob("*.*")})
    empty.write(tmp_path)
    assert Result.read(tmp_path) == empty
    assert all(contents(tmp_path)[name] == before[name] for name in ("study.toml", "case.json"))


@pytest.mark.parametrize("has_checksums", [True, False])
def test_an_edited_export_is_the_users(built, empty, tmp_path, has_checksums, caplog):
    built.write(tmp_path)
    put(tmp_path, {"placed.dyr": "tuned"})
    if not has_checksums:
        (tmp_path / ".result.sha256").unlink()
        os.utime(tmp_path / "placed.dyr", (0, (tmp_path / "linear.mat").stat().st_mtime + 3600))
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"placed\.dyr would be replaced.*run-2 instead"):
        built.write(tmp_path)
    assert before.items() <= contents(tmp_path).items() and Result.read(tmp_path / "run-2") == built
    empty.write(tmp_path)
    assert (tmp_path / "placed.dyr").read_text() == "tuned" and not (tmp_path / "placed.raw").exists()
    assert ("placed.dyr" in caplog.text) == has_checksums


def test_a_saved_json_document_does_not_make_the_files_beside_it_ours(built, empty, tmp_path):
    put(tmp_path, {"result.json": built.to_json(), "placed.json": "mine"})
    empty.write(tmp_path)
    assert contents(tmp_path).keys() == WITHOUT_UNITS | {"placed.json"}


def test_records_written_later_go_with_their_result(built, empty, tmp_path, caplog):
    empty.write(tmp_path)
    assert empty.write_psse(tmp_path).dyr.read_text() == TRIANGLE_DYR and not caplog.text
    assert "REGFMA1" in built.write_psse(tmp_path).dyr.read_text() and "another run" in caplog.text
    empty.write(tmp_path)
    assert contents(tmp_path).keys() == WITHOUT_UNITS


def test_the_export_joins_the_files_as_they_were_read(built, tmp_path, monkeypatch):
    def edit(message):
        if message != "reading":
            put(tmp_path, {"case.raw": "another grid"})
            (tmp_path / "case.dyr").unlink(missing_ok=True)

    monkeypatch.chdir(with_inputs(tmp_path))
    study = {**built.study, "case": {"file": "case.raw", "dyr": "case.dyr"}}
    result = andes_inertia.assess(study, built.devices, validate=False, workers=1, progress=edit)
    monkeypatch.chdir(tmp_path.parent)
    result.write(tmp_path / "edited")
    built.write(tmp_path / "plain")
    for name in ("placed.raw", "placed.dyr"):
        assert contents(tmp_path / "edited")[name] == contents(tmp_path / "plain")[name]


def test_units_join_no_raw_file_that_was_not_studied(inputs, tmp_path):
    named = {"file": inputs / "case.raw", "dyr": inputs / "case.dyr"}
    result = plans.assess([{"bus": 3, "technology": "battery", "units": 1}], validate=False)
    study = plans.study().changed({f"case.{key}": file for key, file in named.items()})
    other = plans.placement.assess(study, plans.two_areas(), result.devices, False, plans.SERIAL)
    assert other.write_psse(tmp_path).raw.name == "placed-records.raw"
    system = andes_inertia.load(*named.values())
    own = system.Placement.assess(inputs / "devices.csv", inputs / "study.toml", validate=False)
    assert own.write_psse(tmp_path).raw.name == "placed.raw"
    assert not (tmp_path / "placed-records.raw").exists()


def test_the_case_that_was_studied_is_never_replaced(built, tmp_path):
    built.write(with_inputs(tmp_path) / "out")
    before = contents(tmp_path / "out")
    files = {"case.file": tmp_path / "out" / "placed.raw", "case.dyr": tmp_path / "out" / "placed.dyr"}
    assessed(tmp_path, None, **files).write(tmp_path / "out")
    assert all(contents(tmp_path / "out")[name] == before[name] for name in ("placed.raw", "placed.dyr"))


@pytest.mark.quick
def test_the_users_table_of_devices_stays(run, tmp_path):
    assess = "assess study.toml --no-validate --workers 1 --out ."
    assert run(f"{assess} --devices devices.csv")[0] == 0 and Result.read(tmp_path).cost == 30
    before = contents(tmp_path)
    status, printed, error = run(assess)
    assert (status, printed) == (2, "") and "devices.csv would be replaced" in error
    assert contents(tmp_path) == before and before["devices.csv"] == TABLE.encode()


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("assess study.toml --devices devices.csv --no-validate --workers 1 --out out", "out/placed.dyr"),
        ("envelope f.csv --out out", "out/envelope.png"),
        ("init case.raw --dyr case.dyr --force --out out/mine.toml", "out/mine.toml"),
    ],
)
def test_a_failed_write_names_its_file_and_leaves_the_earlier_run(run, tmp_path, monkeypatch, line, file):
    monkeypatch.setattr(Envelope, "plot", lambda self: Figure((1, 1)))
    draw = random.Random(1)
    put(tmp_path, {"f.csv": "f\n" + "".join(f"{draw.gauss(50, 0.01):.4f}\n" for _ in range(500))})
    assert run(line)[0] == 0
    before = contents(tmp_path / "out")
    put(tmp_path, {"devices.csv": TABLE.replace(",1,", ",2,")})
    full_disk_at(monkeypatch, Path(file).suffix)
    status, _, error = run(line)
    assert status == 2 and f"error: {Path(file)}: No space left on device" in error
    after = contents(tmp_path / "out")
    assert {name: after[name] for name in after if not name.startswith("checkpoint/")} == before
    assert (after != before) == line.startswith("assess")  # Its work is kept, to resume from.


def written(folder, names, mark):
    with PLAIN.writing(folder) as new:
        for name in names:
            atomic.write_text(new / name, mark)


@pytest.mark.quick
@pytest.mark.parametrize("failure", [PermissionError(errno.EACCES, "in use"), KeyboardInterrupt()])
def test_whichever_move_fails_the_folder_holds_one_run_at_every_moment(tmp_path, monkeypatch, failure):
    written(tmp_path, ["run.json", "a.csv", "own/b.raw"], "old")
    before, rename = contents(tmp_path), Path.rename

    def fails_once(source, target):
        visible = {name: own for name, own in contents(tmp_path).items() if name[0] != "."}
        assert len(set(visible.values())) <= 1 and visible.keys() == PLAIN.of_earlier_run(tmp_path).keys()
        if next(turns) == 0:
            raise failure
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", fails_once)
    for moves in range(9):
        assert contents(tmp_path) == before
        turns = iter(range(moves, -99, -1))
        with suppress(type(failure)):
            written(tmp_path, ["run.json", "a.csv", "c.mat"], "new")
    after = contents(tmp_path)
    assert after.pop(".run.sha256") and after == dict.fromkeys(["run.json", "a.csv", "c.mat"], b"new")


def test_no_sequence_of_runs_and_edits_loses_a_users_file_or_mixes_two_runs(tmp_path):
    draw, names, own = random.Random(20), ["a.csv", "b.raw", "c/a.csv", "c/d.dyr", "e.mat"], {}
    for turn in range(30):
        name = draw.choice(names)
        if draw.random() < 0.2:
            put(tmp_path, {name: own.setdefault(name, f"mine {turn}".encode())})
        elif name in own:
            (tmp_path / name).unlink()
            del own[name]
        new = ["run.json", *draw.sample(names, 2)]
        if own.keys() & new:
            before = contents(tmp_path)
            with pytest.raises(InputError, match="your own file"):
                written(tmp_path, new, str(turn))
            shutil.rmtree(tmp_path / "run-2")
            assert contents(tmp_path) == before
        else:
            written(tmp_path, new, str(turn))
            visible = {name: each for name, each in contents(tmp_path).items() if name != ".run.sha256"}
            assert visible == own | dict.fromkeys(new, str(turn).encode())
