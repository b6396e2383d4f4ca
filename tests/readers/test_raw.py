"""Raw files: versions, spelling and mistakes."""

import numpy as np
import pytest
from readers import small_cases as small
from readers.small_cases import branch, bus, generator, messages, physics, raw_text, triangle, versioned

from andes_inertia import systems
from andes_inertia.errors import InputError
from andes_inertia.files import text
from andes_inertia.readers import load, read_case
from andes_inertia.readers.assembly import limits
from andes_inertia.readers.formats.raw.lines import split_fields


@pytest.mark.parametrize("version", range(23, 37))
def test_each_version_gives_the_same_network(raw, version):
    case = read_case(raw(**versioned(version)))
    assert physics(case) == physics(read_case(raw(**versioned(33))))
    assert [row["b"] for row in case.rows("Shunt")] == [0.15, 0.12, 0.03, 0.03, 0.03]
    assert case.tables["Line"][3]["x"] == pytest.approx(0.11)  # corrected at a ratio of 1.05
    unit = case.tables["PV"][0]
    assert (unit["Sn"], unit["ra"], unit["xs"], unit["pmin"], unit["wmod"]) == (200, 0.003, 0.25, 0.2, 1)
    assert {row["fn"] for row in case.rows("Line", "Shunt")} == {50}


@pytest.mark.parametrize("version", [23, 26, 29, 32])
def test_the_version_is_found_from_the_records(raw, tmp_path, version):
    unlabelled = raw_text(**versioned(version)).replace(f", {version}, 0, 1, 50.0", "")
    case = read_case(small.write(tmp_path, "old.raw", unlabelled), frequency_hz=50)
    assert physics(case) == physics(read_case(raw(**versioned(33))))


def test_sections_that_a_program_left_out(raw, tmp_path):
    whole = raw_text(**versioned(34))
    short = whole.replace("BRANCH DATA\n0 / END OF SWITCH DATA", "BRANCH DATA, BEGIN TRANSFORMER DATA")
    assert short != whole
    assert physics(read_case(small.write(tmp_path, "b.raw", short))) == physics(
        read_case(raw(**versioned(34)))
    )


def test_a_switch_of_version_36_names_its_ratings(raw):
    switches = ["1, 3, 'S', 0.02, 'SET A', 0, 1, 1, 2, 'OPEN'", "2, 3, 'S', 0.03, '', 1, 1, 1, 2, 'SHUT'"]
    case = read_case(raw(**versioned(36), switch=switches, rating=["'SET A', 100, 200"], type=["'HOMES'"]))
    assert [(row["x"], row["u"]) for row in case.tables["Line"][3:5]] == [(0.02, 0), (0.03, 1)]


def test_what_version_36_loses_is_told(raw):
    sections = versioned(36) | {"droop": ["'D', 1, 50, -50"], "substation": ["1, 'S', 0, 0, 0"]}
    sections["generator"][1] = sections["generator"][1].replace("180, 20, 0", "180, 20, 1")
    said = messages(load(raw(**sections)), "warning")
    assert all(words in said for words in ("voltage droop", "substation data", "(BASLOD)", "ways: buses 2"))


@pytest.mark.parametrize(("version", "is_told"), [(35, False), (36, True)])
def test_a_bypassed_branch_is_told(raw, version, is_told):
    """Before version 36, the field after the status is the metered end."""
    sections = versioned(version)
    sections["branch"].append(f"1, 2, 'B', 0, 0.1, 0, '', {'0, ' * 16}1, 1, 1")
    assert ("(BP) of 1 branches" in messages(load(raw(**sections)), "warning")) == is_told


@pytest.mark.parametrize("setting", [0, 1])
def test_interchange_control_is_told(tmp_path, setting):
    text = raw_text(**versioned(34) | {"area": ["1, 2, 50, 10, 'WEST'"]})
    text = text.replace("GENERAL,", f"SOLVER, FNSL, AREAIN={setting},")
    assert ("AREAIN" in messages(load(small.write(tmp_path, "a.raw", text)), "warning")) == bool(setting)


def test_a_case_marked_as_changes(raw, tmp_path):
    changes = raw_text(**triangle()).replace("0, 100.0", "1, 100.0", 1)
    case = read_case(small.write(tmp_path, "a.raw", changes))
    assert physics(case) == physics(read_case(raw(**triangle())))
    assert (case.findings[0].level, "IC = 1" in case.findings[0].message) == ("warning", True)
    with pytest.raises(InputError, match=r"bus 2 is not in the bus data\. IC = 1"):
        read_case(small.write(tmp_path, "b.raw", changes.replace(bus(2, 2), "")))


def test_equipment_that_is_off_and_has_no_bus(raw):
    sections = triangle(
        shunt=["9, '1', 0, 0, 5"], transformer=["9, 1, 0, '1', 1, 1, 1, 0, 0, 2, '', 0", "0, 1", "1", "1"]
    )
    sections["branch"] += [branch(9, 1, on=0), branch(2, 2, on=0)]
    sections["load"] += ["9, '1', 0, 1, 1, 10, 0"]
    sections["generator"].insert(1, generator(9, on=0))
    case = read_case(raw(**sections), strict=True)
    assert physics(case) == physics(read_case(raw(**triangle())))
    assert case.tables["PV"][0]["idx"] == 3
    assert sum("out of service, and is left out" in each.message for each in case.findings) == 6


def test_a_repeated_circuit_is_told(raw):
    system = load(raw(**triangle(branch=[branch(1, 2), branch(2, 3), branch(1, 3), branch(2, 1)])))
    assert "line 17: branch records repeat an earlier one's buses and id" in messages(system, "info")


def test_version_34_with_its_node_numbers_in_the_middle(raw):
    reference, sections, later = physics(read_case(raw(**versioned(34)))), versioned(34), versioned(35)
    sections["generator"] = ["@! I,'ID', PG, QG, QT, QB, VS, IREG, NREG, MBASE", *later["generator"]]
    sections["transformer"] = ["@! WINDV1, COD1, CONT1, NOD1, RMA1", *later["transformer"]]
    assert physics(read_case(raw(**sections))) == reference


SPELLINGS = {
    "code page": lambda file: file.replace("BUS 1", "Büs–1").encode("cp1252"),
    "utf-16": lambda file: file.encode("utf-16"),
    "utf-16 without a mark": lambda file: file.encode("utf-16-be"),
    "mark, CRLF and Ctrl-Z": lambda file: (file.replace("\n", "\r\n") + "\x1a").encode("utf-8-sig"),
    "old Mac": lambda file: file.replace("\n", "\r").encode(),
    "blanks for commas": lambda file: file.replace(",", " ").encode(),
    "tabs": lambda file: file.replace(" ", "\t").encode(),
    "double quotes": lambda file: file.replace("'", '"').encode(),
    "awkward name": lambda file: file.replace("BUS 2", "O'HARE, A/B").encode(),
    "bare terminators": lambda file: "\n".join(line.split(" / END")[0] for line in file.split("\n")).encode(),
    "comments": lambda file: ("@!IC,SBASE\n" + file.replace("DATA\n", "DATA\n@! I,'ID'\n\n")).encode(),
    "metered end": lambda file: file.replace("1, 2, '1'", "1, -2, '1'").encode(),
    "Fortran exponent": lambda file: file.replace("0.01,", "1.0D-2,").encode(),
    "fields left out": lambda file: file.replace("0, 0, 0, 0, 1\n", ",,,,\n").encode(),
    "early Q": lambda file: (file.split("0 / END OF TRANSFORMER")[0] + "q").encode(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_files_as_people_save_them(raw, tmp_path, spelling):
    (tmp_path / "OTHER.RAW").write_bytes(SPELLINGS[spelling](raw_text(**triangle())))
    assert physics(read_case(tmp_path / "OTHER.RAW", strict=True)) == physics(read_case(raw(**triangle())))


def test_fields():
    assert split_fields(" 1,'JO'S BAR ',,2.5  7 ,\"a,b\" / it's, a comment") == [
        "1",
        "JO'S BAR",
        "",
        "2.5",
        "7",
        "a,b",
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("150, 40", "15O, 40", "line 8: PL in the load data must be a number, not '15O'"),
        ("150, 40", "nan, 40", "line 8: PL in the load data must be a number"),
        ("150, 40", "15000, 40", "power flow does not converge; 80 MW is scheduled for 15000 MW of load"),
        ("2, 3, '1'", "2, 9, '1'", "line 15: bus 9 is not in the bus data"),
        ("2, 3, '1'", "2, 2, '1'", "line 15: this branch joins bus 2 to itself"),
        ("3, 'BUS 3'", "2, 'BUS 3'", r"line 6: bus 2 is already defined \(case.raw, line 5\)"),
        ("2, '1', 80", "1, '1', 80", "line 12: generator '1' at bus 1 is already defined"),
        (", 33, ", ", 22, ", "line 1: this is raw version 22"),
        ("0, 100.0", "0, -100", "line 1: the system base must be positive"),
        ("first title", "first\0title", "line 2: binary data"),
    ],
)
def test_mistakes_are_located(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_case(small.write(tmp_path, "case.raw", raw_text(**triangle()).replace(old, new, 1)))


def test_a_file_that_is_cut_short(tmp_path):
    whole = raw_text(**triangle())
    with pytest.raises(InputError, match="line 15: the file ends inside the branch data"):
        read_case(small.write(tmp_path, "case.raw", whole[: whole.index("1, 3, '1'")]))
    case = read_case(small.write(tmp_path, "case.raw", whole[: whole.index("0 / END OF ZONE")]))
    assert "the file ends, with no Q, before the zone data" in case.findings[0].message


def test_a_header_without_version_or_frequency(tmp_path):
    path = small.write(tmp_path, "old.raw", raw_text(**versioned(30)).replace(", 30, 0, 1, 50.0", ""))
    case = read_case(path)
    assert case.frequency_hz == 60
    assert [
        each.level for each in case.findings if "version 30" in each.message or "60 Hz" in each.message
    ] == ["warning"] * 2
    assert read_case(path, frequency_hz=50).frequency_hz == 50
    with pytest.raises(InputError, match="strict mode"):
        read_case(path, strict=True)


def test_limits_on_size(raw, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BUSES", 2)
    with pytest.raises(InputError, match="line 6: more than the limit of 2 buses"):
        read_case(raw(**triangle()))
    path = raw(**triangle())
    with path.open("ab") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 200 MB"):
        read_case(path)


def test_third_party_cases_start_where_they_were_saved(shared):
    unsolved = {"ieee39_gridpack", "savnw_v35"}
    for path in sorted(shared.glob("cases/*/case.raw")):
        if path.stat().st_size < 160_000:
            system = load(path)
            systems.solve_power_flow(system)
            is_near = np.abs(system.Bus.v.v - system.Bus.v0.v).max() < 1e-4
            assert is_near == (path.parent.name not in unsolved), path
            assert is_near == ("not a solution" not in messages(system, "warning")), path


def test_third_party_spellings(shared):
    reference = physics(read_case(shared / "cases/kundur11_tgov/case.raw"))
    for kind in ("same", "differs"):
        for path in sorted(shared.glob(f"inputs/{kind}/*/c.raw")):
            if path.parent.name != "letter-id":
                assert (physics(read_case(path)) == reference) == (kind == "same"), path
