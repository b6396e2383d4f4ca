"""The text of dyr files, as people save it and as accidents leave it."""

import random
import re

import pytest
from models.psse import bench

from andes_inertia.case import Case
from andes_inertia.errors import InputError
from andes_inertia.readers.dynamics import add_dynamics, parameter_names, read_dyr

pytestmark = pytest.mark.quick

PLAIN = """\
1 'GENROU' 1 7 0.04 0.6 0.06 4 0.5
   1.9 1.8 0.3 0.5 0.22 0.15 0.08 0.35 /
1 'SEXS' 1 0.2 8 90 0.06 -4 6 /
2 'GENCLS' 1 4 1 /
"""


@pytest.fixture
def read(tmp_path):
    def reader(text, encoding="utf-8"):
        (tmp_path / "c.dyr").write_bytes(text.encode(encoding))
        case = Case("c")
        return read_dyr(tmp_path / "c.dyr", case), case

    return reader


def content(records):
    return [(record.bus, record.model, record.machine_id, record.values) for record in records]


def test_records_and_their_lines(read):
    records, case = read(PLAIN)
    assert content(records)[1:] == [(1, "SEXS", "1", (0.2, 8, 90, 0.06, -4, 6)), (2, "GENCLS", "1", (4, 1))]
    assert [record.origin.line for record in records] == [1, 3, 4]
    assert case.findings == []


def test_a_grid_former_in_its_first_layout_has_no_qvflag(read):
    rest = ".02 .03 .04 2 1.2 0 1 0 1 -1 .01 .05 .01 .1 3 20 0 6"
    early, later = read(f"1 'REGFMA1' 1 1 {rest} /\n1 'REGFMA1' 1 1 0 {rest} /")[0]
    assert early.values == later.values and len(later.values) == len(parameter_names("REGFMA1"))


def separated(separator):
    return "\n".join(separator.join(line.split()) for line in PLAIN.split("\n"))


SAME = {
    "commas": separated(","),
    "commas and spaces": separated(" , "),
    "tabs": separated("\t"),
    "semicolons": separated(";"),
    "semicolons and decimal commas": separated(";").replace(".", ","),
    "decimal commas": PLAIN.replace(".", ","),
    "padded rows": separated(",").replace("\n", ",,,\n"),
    "every field quoted": re.sub(r"[^,\n]+", r'"\g<0>"', separated(",")),
    "whole lines quoted": re.sub(r".+", r'"\g<0>"', separated(",")),
    "no quotes": PLAIN.replace("'", ""),
    "double quotes": PLAIN.replace("'", '"'),
    "curly quotes": re.sub("'(.*)'", r"‘\1’", PLAIN),
    "no space round quotes": PLAIN.replace(" '", "'").replace("' ", "'"),
    "padded names and ids": PLAIN.replace("' 1", " ' '1 '"),
    "lower case": PLAIN.lower(),
    "fortran exponents": PLAIN.replace("0.04", "4.0D-2").replace("0.06", "6.0-02").replace(" 90", " +.9e2"),
    "slash on the number": PLAIN.replace(" /", "/"),
    "slash on its own line": PLAIN.replace(" /", "\n/"),
    "a field on each line": separated("\n"),
    "no final slash": PLAIN.rstrip("/\n"),
    "no slashes": PLAIN.replace("/", ""),
    "blank lines": PLAIN.replace("\n", "\n\n \n"),
    "old line ends": PLAIN.replace("\n", "\r"),
    "title": "Winter peak 2031, John's copy\n" + PLAIN,
    "title that opens with a number": "2031 winter peak\n" + PLAIN,
    "year alone as title": "2031\n" + PLAIN,
    "comment after the slash": PLAIN.replace("/", "/ unit 'A', 3/4 load"),
    "block comment": "/* old data\n1 'GENCLS' 1 9 9 /\n*/\n" + PLAIN,
    "comment inside a record": PLAIN.replace("0.5\n", "0.5 @! times\n// reactances\n"),
    "double slash comment inside a record": PLAIN.replace("0.5\n", "0.5 // times\n"),
    **{
        f"record commented out by {mark}": f"{mark} 1 'GENCLS' 1 9 9 /\n"
        + PLAIN
        + f"{mark} 2 'GENCLS' 1 9 9 /"
        for mark in ("/", "//", "@!", "#", "!", "%", "COM", "C", "*")
    },
}


@pytest.mark.parametrize("form", SAME)
def test_forms_of_the_same_file(read, form):
    records, case = read(SAME[form])
    assert content(records) == content(read(PLAIN)[0])
    assert bench.warnings(case) == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(read, encoding):
    assert content(read("/ Malmö\n" + PLAIN, encoding)[0]) == content(read(PLAIN)[0])


@pytest.mark.parametrize(
    ("addition", "words"),
    [
        ("3 'GENCLS' 1 4 1 / 4 'GENCLS' 1 4 1 /", "a second record"),
        ("0.3 0.5 0.22 /", "belong to no record"),
        ("x3 GENCLS 1 4 1 /", "belong to no record"),
        ("'NORTH 20.0' 'GENCLS' 1 4 1 /", "opens with a bus number"),
        ("Line 'Toggle' Line_1 2.0 /", "opens with a bus number"),
    ],
)
def test_text_that_is_not_applied_is_reported(read, addition, words):
    (message,) = bench.warnings(read(PLAIN + addition)[1])
    assert message.startswith("c.dyr, line 5") and words in message


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("90 ", "", "line 3: SEXS .* has 5 values"),
        ("90", "9O", "line 3: SEXS .* K is '9O'"),
        ("90", "nan", "line 3: SEXS .* K is 'nan'"),
        ("90", "1e999", "line 3: SEXS .* K is"),
        (" 90 ", ",,", "line 3: SEXS .* K is ''"),
        ("0.5\n", "0.5 /\n", "line 1: GENROU .* has 6 values"),
    ],
)
def test_a_damaged_record_is_refused_by_line(read, old, new, words):
    with pytest.raises(InputError, match=words):
        add_dynamics(bench.network(2), read(PLAIN.replace(old, new))[0])


@pytest.mark.parametrize("text", ["", "/ nothing\n", "a letter\nto nobody\n"])
def test_a_file_without_records_is_refused(read, text):
    with pytest.raises(InputError, match=r"c\.dyr.*no dynamic record"):
        read(text)


def test_ids_stay_text(read):
    records, _ = read("1 'GENCLS' g1 4 1 /\n1 'GENCLS' '1E' 4 1 /\n1 GENCLS 'C' 4 1 /\n1 'GENCLS' '/#' 4 1 /")
    assert [record.machine_id for record in records] == ["G1", "1E", "C", "/#"]


def test_a_library_model_in_its_old_user_form(read):
    values = bench.SAMPLES["REGCA1"]
    (old, new), _ = read(f"1 'USRMDL' 1 'REGCAU1' 101 1 1 14 3 4 {values} /\n1 'REGCA1' 1 {values} /")
    assert content([old]) == content([new])


def test_parameter_names():
    assert parameter_names("gencls") == ("H", "D")
    with pytest.raises(InputError, match="GENXYZ"):
        parameter_names("GENXYZ")


@pytest.mark.parametrize(
    "text", ["9" * 200_000, "/*" * 100_000, "'" * 200_000, "1 " * 100_000, " " * 200_000 + "@"]
)
def test_long_junk_is_read_in_one_pass(read, text):
    records, _ = read(PLAIN + text)
    assert len(records) == 3


def test_damage_gives_a_located_message_or_leaves_the_values(read):
    """A stray character may turn one number into another, but no record vanishes without a word."""
    generator = random.Random(7)
    for _ in range(600):
        text = list(PLAIN)
        for _ in range(generator.randint(1, 3)):
            place = generator.randrange(len(text))
            text[place : place + generator.choice([0, 1, 1, 6])] = generator.choice(["", *"'\",;\n .-eX0\t"])
        case = bench.network(2)
        try:
            records, notes = read("".join(text))
            add_dynamics(case, records)
        except InputError as error:
            assert re.match(r"c\.dyr, line \d", str(error))
            continue
        located = [finding for finding in notes.findings + case.findings if finding.file and finding.line]
        told = any(finding.level == "warning" and "bus 1000" not in finding.message for finding in located)
        devices = list(case.rows("GENROU", "GENCLS", "GENCLS_PSSE", "SEXS", "SEXS_PSSE"))
        assert told or len(devices) == 3, "".join(text)


@pytest.mark.parametrize(
    ("text", "named", "values"),
    [
        ("3 'USRLOD' '2' 'CMLDBLU2' 12 1 1 2 0 0 4 0 7 8 /", "CMLDBLU2 of load 2 at bus 3", (0, 7, 8)),
        ("4 'USRLOD' * 'PERCZN' 12 3 0 1 0 0 0 7 /", "PERCZN of all loads in zone 4", (7,)),
        ("0 'CLODAL'\n * 1 2 /", "CLODAL of all loads", (1, 2)),
        ("5 'LDSHAR' * 49 /", "LDSHAR of all loads in area 5", (49,)),
        ("1 'USRMDL' 'G' 'MYEXC' 4 0 0 1 3 2 7 /", "MYEXC of machine G at bus 1", (7,)),
        ("0 'USRMDL' 0 'OLDONE' 8 0 0 1 0 0 7 /", "OLDONE", (7,)),
        ("1 'USRBUS' 'MYPLANT' 504 0 0 1 0 0 7 /", "MYPLANT", (7,)),
        ("9 'USRMSC' 'TRIPS' 512 0 0 1 0 0 7 /", "TRIPS", (7,)),
        ("1 'USRSWS2' '1' 'MYSVC' 24 1 0 1 0 0 7 /", "MYSVC", (7,)),
        ("1 'USRBRN' 2 '1' 'MYLINE' 501 0 0 1 0 0 7 /", "MYLINE", (7,)),
        ("1 'USR3WT' 2 3 '1' 'MYTAP' 503 0 0 1 0 0 7 /", "MYTAP", (7,)),
        ("'NORTH / SOUTH' 'USRDCL' 'MYDC' 18 1 0 1 0 0 7 /", "MYDC of 'NORTH / SOUTH'", (7,)),
        ("'DC 1' 'CDC4T' 5 7 /", "CDC4T of 'DC 1'", (7,)),
        ("1 'USRNEW' 2 /", "USRNEW", ()),
        ("1 'USRMDL' 1 /", "USRMDL of machine 1 at bus 1", ()),
    ],
)
def test_a_record_is_named_for_its_model_and_for_what_it_belongs_to(read, text, named, values):
    (record,), _ = read(text)
    assert (str(record), record.values) == (named, values)
    case = bench.network(0)
    add_dynamics(case, [record])
    assert f"c.dyr, line 1: {named}: " in bench.warnings(case)[0]


@pytest.mark.parametrize("name", ["'North 2     20.000'", "'NORTH 2 20'", "'NORTH 2 UNIT20.0'"])
def test_a_bus_by_its_extended_name(tmp_path, name):
    case = bench.network(2)
    case.tables["Bus"][2]["name"] = "NORTH 2 UNIT" if "UNIT" in name else "NORTH 2"
    (tmp_path / "c.dyr").write_text(f"{name} 'GENCLS' 1 4 1 /")
    assert content(read_dyr(tmp_path / "c.dyr", case)) == [(2, "GENCLS", "1", (4, 1))]


@pytest.mark.parametrize("tail", ["0.06,,6 /", "0.06,\n,6 /", "0.06 '' 6 /", "0.06, ,6/"])
def test_an_empty_field_is_zero_with_a_warning(read, tail):
    case = bench.network(2)
    add_dynamics(case, read(PLAIN.replace("0.06 -4 6 /", tail))[0])
    assert [(row["TE"], row["EMIN"], row["EMAX"]) for row in case.rows("SEXS")] == [(0.06, 0, 6)]
    assert "line 3: SEXS of machine 1 at bus 1: an empty field is read as 0: EMIN" in bench.warnings(case)[0]


def test_fortran_repeat_counts(read):
    assert read("1 'SEXS' 1 2*0.5 90 3*0 /")[0][0].values == (0.5, 0.5, 90, 0, 0, 0)


def test_a_negligible_time_constant_is_zero(read):
    case = bench.network(2)
    add_dynamics(case, read(PLAIN.replace("90 0.06", "90 0.14E-44"))[0])
    assert [row["TE"] for row in case.rows("SEXS", "SEXS_PSSE")] == [0]
