"""Seeded damage to dyr files, tables and recordings gives a result, or an error that names the file.

``FUZZ_ROUNDS=20000`` makes a long run.
"""

import io
import os
import random
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from models.psse import bench
from ring import SERIAL, ring_case, ring_study

from andes_inertia.envelope import fit_envelope
from andes_inertia.errors import InputError
from andes_inertia.planning.preparation import prepare_job
from andes_inertia.readers.assembly import equipment
from andes_inertia.readers.assembly.equipment import equip_generators
from andes_inertia.readers.dynamics import read_dyr
from andes_inertia.scenarios import given_devices

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "150"))
PIECES = [
    *"'\",;|/\\*#!%\n\r\t .-+:eE0\0\x1b²٣−\u202e",
    *(
        "",
        "",
        "0",
        "-1",
        "1e308",
        "-1e29",
        "1e-320",
        "9" * 400,
        "nan",
        "inf",
        "1,5",
        "99*1",
        "/*",
        "*/",
        "//",
    ),
    *(
        "'USRMDL'",
        "'USRLOD'",
        "'GENCLS'",
        "'IEELBL'",
        "bus",
        "hvdc",
        "pu",
        "mHz",
        "20240230120000",
        "24:60:60",
    ),
]
MACHINES = "bus,id,rating,H,model,xd1,droop,name\n1,1,300,4.5,GENSAL,0.3,0.04,Süd\n2,1,250.5,3,,,,\n"
DEVICES = (
    "bus,inertia_s,damping_pu,capacity_s,capacity_mw,inertia_mws,kind,from_bus,scenario\n"
    "4,3.5,2,5,5,175,grid_forming,,\n5,1,0,,2,,hvdc,6,\n4,0,1,,,,,,\n"
)
RECORDING_ROWS = (
    "2024-01-31 12:00:{i:02},{hz:.4f}",
    "Mi. 31/01/24;12:00:{i:02};{pu:.7f}",
    "FREQ,202401311200{i:02},{hz:.4f}",
    "{i}\t{hz:.4f}",
    "{hz:.4f}",
)


@pytest.fixture(autouse=True)
def _without_power_flows(monkeypatch):
    """The rows are given their outputs here. Solving for them would take nearly all of each round."""
    monkeypatch.setattr(equipment, "take_solved_outputs", lambda case: None)


def damaged(text, rng):
    """With fields and characters replaced, lines moved, repeated or lost, and perhaps a lost end."""
    for _ in range(rng.choice([1, 1, 2, 3, 12])):
        pattern = rng.choice([r"([\w.]+)", r"([\w.]+)", r"(?s)(.)", r"(.*\n)"])
        parts = re.split(pattern, text)
        place = rng.randrange(len(parts)) | 1
        parts[place : place + rng.choice([0, 1, 1, 1, 3])] = [rng.choice(rng.choice([PIECES, PIECES, parts]))]
        text = "".join(parts)
    return text[: rng.randrange(len(text) + 1)] if rng.random() < 0.05 else text


def as_workbook(text):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        book.active.append([float(c) if re.fullmatch(r"[\d.]+", c) else c for c in line.split(",")])
    book.save(data)
    with zipfile.ZipFile(data) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def fuzz(read, file, sample):
    """``sample`` gives a sound text. Some of the damaged ones must still be read, and some refused."""
    refused, rounds = 0, ROUNDS // 5 if file.suffix == ".xlsx" else ROUNDS
    for seed in range(rounds):
        rng = random.Random(seed)
        if file.suffix == ".xlsx":
            with zipfile.ZipFile(file, "w") as archive:
                for name, text in sample(rng).items():
                    archive.writestr(name, damaged(text, rng) if "sheet1" in name else text)
        else:
            encoding = rng.choice(["utf-8"] * 5 + ["cp1252", "utf-16"])
            file.write_bytes(damaged(sample(rng), rng).encode(encoding, "replace"))
        try:
            read(file, rng)
        except InputError as error:
            assert re.match(rf"{file.name}(, line \d+)?[: ]", str(error)), seed
            refused += 1
    assert 0 < refused < rounds


def assert_finite(case):
    values = [value for table in case.tables.values() for row in table for value in row.values()]
    assert np.isfinite([value for value in values if isinstance(value, float)]).all()


def dyr_sample(rng):
    lines = ["1000 'GENCLS' 1 0 0 /", "3 'USRLOD' * 'CMLDBLU2' 12 1 0 1 0 0 0 4 /", "0 'LDFRAL' * 1 1 0 0 /"]
    for bus in (1, 2):
        for model, values in bench.plant(rng.choice(sorted(bench.SAMPLES))):
            lines.append(f"{bus} '{model}' 1\n  {' '.join(map(str, values.values()))} / unit {bus}")
    return "\n".join(lines)


def test_dyr_files(tmp_path):
    def read(file, rng):
        case = bench.network(2)
        for row in case.rows("PV", "Slack"):
            row.update(p0=1.0, q0=0.1, pmax=2.0)
        equip_generators(case, read_dyr(file, case), [], typical=rng.random() < 0.5)
        assert_finite(case)

    fuzz(read, tmp_path / "c.dyr", dyr_sample)


@pytest.mark.parametrize("name", ["m.csv", "m.xlsx"])
def test_machine_tables(tmp_path, name):
    def read(file, rng):
        case = bench.network(2)
        for row in case.rows("PV", "Slack"):
            row.update(p0=1.0, q0=-0.1, pmax=2.0)
        equip_generators(case, [], [file], typical=False)
        assert_finite(case)

    sample = as_workbook(MACHINES) if name == "m.xlsx" else MACHINES
    fuzz(read, tmp_path / name, lambda rng: sample)


def test_device_tables(tmp_path):
    job = prepare_job(ring_study(), ring_case(), False, SERIAL)

    def read(file, rng):
        rows = given_devices.read(file)
        _, gains, supply = given_devices.resolved(rows, job.study, job.scenarios, job.ratings)
        assert np.isfinite(gains).all() and np.isfinite(supply.capacity_s(gains)).all()

    fuzz(read, tmp_path / "d.csv", lambda rng: DEVICES)


@pytest.mark.parametrize("name", ["f.csv", "f.xlsx"])
def test_recordings(tmp_path, name):
    def text(row):
        waves = ((i, 50 + 0.1 * np.sin(0.3 * i)) for i in range(25))
        return "\n".join(["time,f", *(row.format(i=i, hz=hz, pu=hz / 50) for i, hz in waves)])

    def read(file, rng):
        envelope = fit_envelope(file, step_s=rng.choice([None, None, None, 0.5]))
        assert 0 < envelope.h < np.inf and 0 < envelope.best.c_mhz_s < np.inf

    samples = [as_workbook(text(RECORDING_ROWS[0]))] if name == "f.xlsx" else list(map(text, RECORDING_ROWS))
    fuzz(read, tmp_path / name, lambda rng: rng.choice(samples))
