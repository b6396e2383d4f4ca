"""A study and its tables, saved in other ways, give the same or a message that names the cause."""

import itertools
import re

import pytest

from andes_inertia import InputError, Study
from andes_inertia.names import Names
from andes_inertia.scenarios import given_devices

pytestmark = pytest.mark.quick

ROWS = [["bus", "inertia_s", "technology"], ["7", "12.5", "Süd"], ["９", "０.２５", "Süd"]]
STUDY = 'preset = "planning"\n[metrics]\nhorizon_s = 12.5\n[[scenarios]]\nname = "Süd"\n'


def table(tmp_path, text, encoding="utf-8"):
    (tmp_path / "d.csv").write_bytes(text.encode(encoding))
    return given_devices.read(tmp_path / "d.csv")


@pytest.mark.parametrize("title", ["", "Bus\n", "Bus, size and kind\n\n", "Devices by bus\n", "```csv\n"])
def test_a_device_table_in_every_separator_encoding_and_letter_case(tmp_path, title):
    for separator, encoding, spelled in itertools.product(",;\t|", ("utf-8-sig", "utf-16"), (str, str.upper)):
        text = "".join(separator.join(row) + "\r\n" for row in ROWS) + "```" * title.startswith("`")
        text = text.replace(".", ",") if separator == ";" else text
        rows = table(tmp_path, title + spelled(text), encoding)
        read = [
            (r.idx("bus"), r.number("inertia_s"), r.place_among("technology", Names(["", "Süd"])))
            for r in rows
        ]
        assert read == [(7, 12.5, 1), (9, 0.25, 1)]


def test_a_row_of_units_and_a_wrong_code_page_are_named(tmp_path):
    with pytest.raises(InputError, match="line 2: this row holds units"):
        table(tmp_path, "bus,M,K\n-,[s],p.u.\n7,1,2\n")
    (row,) = table(tmp_path, "bus,technology\n7,Батарея\n", "cp1251")
    with pytest.raises(InputError, match=r"line 2: technology: .* save it as UTF-8"):
        row.place_among("technology", Names(["Батарея"]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_study_in_other_encodings_and_letter_cases(tmp_path, encoding):
    (tmp_path / "a.toml").write_text(STUDY, encoding="utf-8")
    shouted = STUDY.upper().replace("SÜD", "Süd").replace("HORIZON_S", "Horizon-s").replace("\n", "\r\n")
    (tmp_path / "b.toml").write_bytes(shouted.encode(encoding))
    assert Study.from_file(tmp_path / "b.toml") == Study.from_file(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Study of the south, 2030", "a title or a remark needs a #"),
        ("; the south", "a comment starts with #"),
        ("preset: planning", "joined by ="),
        ("preset = “planning”", "straight"),
        ("preset = planning", "text needs quotes"),
        ("what_ifs = False", "lower case"),
        ("metrics.horizon_s = 12,5", "decimal point"),
        ("disturbances = [{ bus = 7, mw = 12,5 }]", "decimal point"),
        ("metrics.horizon_s = 12 s", "without its unit"),
        ("devices.buses = [7; 9]", "parted by commas"),
    ],
)
def test_a_slip_in_a_study_is_named(tmp_path, line, cause):
    (tmp_path / "a.toml").write_text(f"# a study\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"line 2.*{re.escape(line)}.*{cause}"):
        Study.from_file(tmp_path / "a.toml")
