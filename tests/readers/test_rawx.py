"""rawx files, against the same network as a raw file."""

import pytest
from readers.small_cases import physics, raw_text, rawx_text, write

from andes_inertia.errors import InputError
from andes_inertia.readers import read_case

pytestmark = pytest.mark.quick

NO_RATES = "0, " * 11
SAME_AS_RAW = raw_text(
    35,
    bus=["1, 'A', 230, 3", "2, 'B', 230, 2", "3, 'C', 230", "4, 'D', 20"],
    load=["3, '1', 1, 1, 1, 100, 40, 50, 0, 0, 0, 1, 1, 0, 5, 0, 1", "4, '1', 0, 1, 1, 9"],
    shunt=["3, '1', 1, 0, 15", "2, '1', 0, 0, 9"],
    generator=[
        "1, '1', 0, 0,,, 1.02, 0, 0, 200, 0, 0.25, 0, 0, 1, 1, 100, 180, 0",
        "2, 'G', 80, 0,,, 1.03, 0, 0, 200, 0, 0.25, 0, 0, 1, 1, 100, 180, 0, 0, 1, 1, 0, 1, 0, 1, 0, 1, 1",
    ],
    branch=[f"1, 2, '1', 0.01, 0.1, 0.02, '', 100, {NO_RATES}0, 0, 0, 0.03", "1, 3, '1', 0.01, 0.1"],
    switch=[f"2, 3, '1', 0.2, 0, {NO_RATES}0"],
    transformer=[
        *(
            "2, 3, 0, '1', 1, 2",
            "0, 0.2, 200",
            f"1.05, 0, 2, 70, {NO_RATES}0, 0, 0, 1, 1, 1, 1, 33, 7",
            "0.98",
        ),
        *("1, 3, 4", "0, 0.2, 100, 0, 0.3, 100, 0, 0.4", "1.01", "1", "1.03, 0, 0, 0, 40"),
    ],
    table=["7, 0.9, 0.8, 0, 1.1, 1.2, 0, 0, 0, 0"],
    dc=["'LCC', 1, 5, 10, 400", "2", "3"],
    vsc=["'VSC', 1", "1, 1, 2, 400", "4, 2, 1, 6, 1.01"],
    mtdc=["'RING', 2, 0, 0, 1, 3", f"2{', 1' * 11}, 5", f"3{', 1' * 11}, 400"],
    facts=["'F', 1, 2, 1, 3, 0, 1, 0"],
    switched=["3, '1', 0, 0, 1, 1, 1, 0, 0, 100, '', 12"],
    gne=["'G', 'M', 1, 3, 0, 0, 0", "1"],
    induction=["3, 'M', 1, 1, 2, 1, 1, 1, 1, 1, 10, 0, 2, 2", "0.7, 0.1, 2.5"],
    area=["1, 0, 0, 10, 'ALL [1]'"],
)


@pytest.mark.parametrize("name", ["case.rawx", "case.json"])
def test_every_kind_of_element(tmp_path, name):
    ours, raw = (
        read_case(write(tmp_path, name, rawx_text())),
        read_case(write(tmp_path, "a.raw", SAME_AS_RAW)),
    )
    assert physics(ours) == physics(raw)
    said = [[each.message.split(": ", 1)[1] for each in case.findings] for case in (ours, raw)]
    assert said[0] == said[1]
    assert (ours.frequency_hz, len(ours.tables["FixedInjection"])) == (50, 8)


def test_tables_that_are_not_read_are_told(tmp_path):
    idle = {"zone": ("izone", [[1]]), "itfelmt": ("name", [["A"]])}
    text = rawx_text(sub=("isub", [[1]]), battery=("ibus", [[3]]), voltagedroop=("name", [["D"]]), **idle)
    said = "\n".join(each.message for each in read_case(write(tmp_path, "a.rawx", text)).findings)
    assert "substation data" in said and "voltage droop controls" in said
    assert "these tables are not read: battery\n" in said


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("100, 40", '"many", 40', "line 9: PL in the load data must be a number, not 'many'"),
        ("[2, 9, 0]", "[8, 9, 1]", "line 13: bus 8 is not in the bus data"),
        ("[2, 9, 0]", "[2, 9, 0, 1]", 'line 13: a row of "fixshunt" must be a list of up to 3 values'),
        ('"caseid"', '"case"', 'needs one "caseid"'),
        ('"network"', '"grid"', "not a rawx file"),
        ("[2, 9, 0]", "[2, 9, 0", r"line \d+: not valid JSON"),
    ],
)
def test_mistakes_are_located(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_case(write(tmp_path, "case.rawx", rawx_text().replace(old, new, 1)))
