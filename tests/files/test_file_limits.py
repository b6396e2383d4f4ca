"""A file over a stated limit is refused quickly, in a process that may not grow past 2 GB."""

import json
import subprocess
import sys
import zipfile

import openpyxl
import pytest

READ_EACH = """
import json, resource, sys, time
from andes_inertia.case import Case
from andes_inertia.envelope import fit_envelope
from andes_inertia.errors import InputError
from andes_inertia.scenarios import given_devices
from andes_inertia.readers import read_case
from andes_inertia.readers.dynamics import read_dyr
from andes_inertia.readers.text import read_text

resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
readers = {"text": read_text, "dyr": lambda file: read_dyr(file, Case("c")), "table": given_devices.read}
readers["case"] = read_case
for file in sys.argv[1:]:
    start, message = time.process_time(), "accepted"
    try:
        readers.get(file.split("-")[0], fit_envelope)(file)
    except InputError as error:
        message = str(error)
    print(json.dumps([file, message, time.process_time() - start]))
"""
HEADER = b"bus,M,K\n"
RAW = b"0, 100, 33\n\n\n"
MATPOWER = b"mpc.baseMVA = 100;\n"
RAWX = b'{"network": {"caseid": {"fields": ["ic"], "data": [0]}, "bus": {"fields": ["ibus"], "data": ['


def sparse(size_mb):
    def write(file):
        with file.open("wb") as stream:
            stream.truncate(size_mb * 2**20 + 1)

    return write


def repeated(piece, count, head=b"", tail=b""):
    return lambda file: file.write_bytes(head + piece * count + tail)


def sheet(piece, count):
    def write(file):
        openpyxl.Workbook().save(file)
        with zipfile.ZipFile(file) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        opening = b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
        parts["xl/worksheets/sheet1.xml"] = opening + piece * count + b"</sheetData></worksheet>"
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, content in parts.items():
                archive.writestr(name, content)

    return write


def devices(file):
    file.write_bytes(HEADER + b"".join(b"%d,1,1\n" % bus for bus in range(10_001)))


FILES = {
    "text-size.txt": (sparse(200), "200 MB"),
    "text-lines.txt": (repeated(b"\r", 5_000_001), "5,000,000 lines"),
    "case-size.raw": (sparse(200), "200 MB"),
    "case-lines.raw": (repeated(b"1\n", 2_000_000, RAW), "2,000,000 lines"),
    "case-line.raw": (repeated(b"1,", 2501, RAW), "5,000 characters"),
    "case-buses.raw": (repeated(b"1\n", 200_001, RAW), "200,000 buses"),
    "case-loads.raw": (repeated(b"12," * 60 + b"\n", 500_001, RAW + b"1\n0\n"), "500,000 load records"),
    "case-buses.rawx": (repeated(b"[1],", 200_000, RAWX, b"[1]]}}}"), "200,000 buses"),
    "case-buses.json": (repeated(b"{},", 200_000, b'{"Bus": [', b"{}]}"), "200,000 buses"),
    "case-values.json": (repeated(b"0,", 20_000_001, b"[", b"0]"), "20,000,000 JSON values"),
    "case-lists.json": (repeated(b"[],", 2_000_000, b"[", b"0]"), "2,000,000 JSON lists"),
    "case-lines.m": (repeated(b"\n", 2_000_000, MATPOWER), "2,000,000 lines"),
    "case-statements.m": (repeated(b"x = 1;", 2000, MATPOWER), "2,000 statements"),
    "case-row.m": (repeated(b"1 ", 2501, b"mpc.bus = [", b"];"), "5,000 characters"),
    "case-buses.m": (repeated(b"1;", 200_001, b"mpc.bus = [", b"];"), "200,000 buses"),
    "case-branches.m": (repeated(b"1;", 500_001, b"mpc.branch = [", b"];"), "500,000 branch records"),
    "case-numbers.m": (repeated(b"1 " * 101 + b";", 200_000, b"mpc.bus = [", b"];"), "20,000,000 numbers"),
    "case-work.m": (repeated(b"x = x + x;", 200, b"x = 1:500000;", b"mpc.bus = x;"), "100,000,000 computed"),
    "dyr-size.dyr": (sparse(50), "50 MB"),
    "dyr-lines.dyr": (repeated(b"1 'GENCLS' 1 3 0 /\n", 1_000_001), "1,000,000 lines"),
    "dyr-record.dyr": (repeated(b"1 " * 500 + b"\n", 1001, b"1 'GENCLS' 1\n"), "1,000,000 characters"),
    "table-size.csv": (sparse(20), "20 MB"),
    "table-lines.csv": (repeated(b"1,1,1\n", 100_000, HEADER), "100,000 lines"),
    "table-columns.csv": (repeated(b"1,", 1001, HEADER), "1,000 columns"),
    "table-cells.csv": (repeated(b"1," * 1000 + b"\n", 5000, HEADER), "5,000,000 cells"),
    "table-devices.csv": (devices, "10,000 devices"),
    "table-unpacked.xlsx": (sheet(b" " * 2**20, 200), "200 MB"),
    "table-cells.xlsx": (sheet(b"<row>" + b"<c/>" * 1000 + b"</row>", 5001), "5,000,000 cells"),
    "table-far-row.xlsx": (sheet(b'<row r="1000000000"/>', 1), "5,000,000 cells"),
    "table-far-column.xlsx": (sheet(b'<row><c r="XFD1"><v>1</v></c></row>', 10_000), "5,000,000 cells"),
    "recording-size.csv": (sparse(4096), "4,096 MB"),
    "recording-lines.csv": (repeated(b"\n", 100_000_001), "100,000,000 lines"),
    "recording-line.csv": (repeated(b"1", 100_001, b"0,50\n"), "100,000 bytes"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs sparse files and a cap on the address space")
def test_input_over_each_limit_is_refused_quickly(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # Each thread reserves address space.
    for name, (write, _) in FILES.items():
        write(tmp_path / name)
    command = [sys.executable, "-c", READ_EACH, *FILES]
    lines = subprocess.run(
        command, cwd=tmp_path, capture_output=True, check=True, text=True
    ).stdout.splitlines()
    print(*lines, sep="\n")
    for line, (name, (_, limit)) in zip(lines, FILES.items(), strict=True):
        _, message, seconds = json.loads(line)
        assert name in message and f"limit of {limit}" in message and seconds < 20, line
        (tmp_path / name).unlink()
