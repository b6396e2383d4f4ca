"""Which of records, a machine table and typical values a generator gets, and what is said of it."""

import andes
import numpy as np
import pytest
from readers import small_cases as small
from readers.small_cases import generator, raw_text, triangle

from andes_inertia.errors import InputError
from andes_inertia.grid.generators import inertia_s
from andes_inertia.readers import load, read_case

FIRST = "1 'GENCLS' 1 3 0 /\n"
CONTROLLERS = "2 'SEXS' 1 0.1 10 77 0.1 -5 5 /\n2 'TGOV1' 1 0.07 0.5 1.1 0 2.1 7 0 /\n"
WIND = generator(2, 80) + ", 1, 1, 0, 1, 0, 1, 0, 1, 1, 1.0"


@pytest.fixture
def read(tmp_path):
    def case(dyr=None, table=None, typical=False, **sections):
        raw = small.write(tmp_path, "case.raw", raw_text(**triangle(**sections)))
        dyr, table = (
            dyr and small.write(tmp_path, "c.dyr", dyr),
            table and small.write(tmp_path, "m.csv", table),
        )
        return read_case(raw, dyr, machines=table, typical_dynamics=typical)

    return case


def said(case, level="warning"):
    return "\n".join(finding.message for finding in case.findings if finding.level == level)


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ("2 'USRMDL' 1 'MYGEN' 1 1 0 2 1 0 3 4 /", "MYGEN is not among"),
        ("2 'GENXYZ' 1 3 4 /", "GENXYZ is not among"),
        ("2 'GENROU' 1 8 .03 .4 .05 0 0 1.8 1.7 .3 .55 .25 .2 0 0 /", "H must be above 0; a GENROU from"),
        ("2 'GENROU' 1 8 .03 /", "it has 2 values"),
        ("2 'CLODBL' 1 1 2 3 /", "CLODBL of load 1 at bus 2"),
        ("2 'FRQTPAT' 1 1 '1' 49 51 0.1 0.1 /", "line 2: FRQTPAT: not applied"),
        ("2 'USRBUS' 'PLANT1' 504 0 0 1 0 0 3 /", "line 2: PLANT1: not applied"),
    ],
)
def test_a_record_that_makes_no_machine_does_not_block_the_others(read, record, words):
    case = read(f"{FIRST}{record}\n{CONTROLLERS}", typical=True)
    assert inertia_s(case) == pytest.approx(2 * (3 * 200 + 5 * 200) / 100)
    assert [row["K"] for row in case.rows("SEXS")] == [77]
    assert [row["R"] for row in case.rows("TGOV1")] == [0.07]
    assert not case.tables.get("IEEEST_PSSE") and words in said(case) and "also has" not in said(case)


def test_the_table_fills_only_the_places_that_records_leave(read):
    dyr = f"{FIRST}2 'GENXYZ' 1 /\n2 'SEXS' 1 0.1 10 77 0.1 -5 5 /\n2 'TGOV1' 1 0.07 -1 1.1 0 2.1 7 0 /"
    case = read(dyr, "bus,rating,H,pss_gain,droop\n2,300,2,4,0.04")
    assert inertia_s(case) == pytest.approx(2 * (3 * 200 + 2 * 300) / 100)
    parts = [(row.get("K"), row.get("KS"), row.get("R")) for row in case.rows("SEXS", "IEEEST_PSSE", "TGOV1")]
    assert parts == [(77, None, None), (None, 4, None), (None, None, 0.04)]
    assert "T1 must not be negative; a TGOV1 from" in said(case) and "avr_gain" not in said(case)


def test_a_record_for_one_unit_does_not_block_the_row_of_its_plant(read):
    units = [generator(1), generator(2, 20, mva=50), generator(2, 60, name="2", mva=150)]
    case = read(FIRST + "2 'GENCLS' 1 4 0 /", "bus,rating,H\n2,400,2", generator=units)
    assert inertia_s(case) == pytest.approx(2 * (3 * 200 + 4 * 50 + 2 * 300) / 100)
    assert "that share is 300 MVA" in said(case)


def test_a_placeholder_in_a_saved_case_gives_way_to_a_table(read, tmp_path):
    read(FIRST)
    andes.io.json.write(load(tmp_path / "case.raw", tmp_path / "c.dyr"), str(tmp_path / "saved.json"))
    case = read_case(
        tmp_path / "saved.json", machines=small.write(tmp_path, "m.csv", "bus,rating,H\n2,100,4")
    )
    assert inertia_s(case) == pytest.approx(2 * (3 * 200 + 4 * 100) / 100) and not case.tables["GNET_PSSE"]


def test_a_dyr_file_of_another_case_is_named(read):
    other = "30 'GENCLS' 1 4 0 /\n1 'GENCLS' 'G' 4 0 /"
    assert said(read(other), "error").startswith("c.dyr: no record matches a generator of case.raw")
    case = read(other, typical=True)
    assert inertia_s(case) == pytest.approx(40) and not said(case, "error")
    assert any(finding.grave and "30 '1', 1 'G'" in finding.message for finding in case.findings)
    assert "usable machine record in c.dyr (GENXYZ cannot be read)" in said(read("1 'GENXYZ' 1 /"), "error")


@pytest.mark.parametrize(
    ("second", "record"),
    [
        (WIND, ""),
        (generator(2, 80), "2 'WT3G1' 1 10 0.8 30 0 0.1 1.5 /"),
        (generator(2, 80), "2 'USRMDL' 1 'VENDOR' 101 1 0 1 0 0 3 /"),
    ],
)
def test_a_converter_gets_no_typical_inertia(read, second, record):
    case = read(FIRST + record, typical=True, generator=[generator(1), second])
    assert inertia_s(case) == pytest.approx(12) and "give no inertia: buses 2" in said(case)


def test_a_row_for_a_converter_is_applied_with_a_warning(read):
    case = read(FIRST, "bus,rating,H\n2,100,4", generator=[generator(1), WIND])
    assert inertia_s(case) == pytest.approx(20)
    assert "m.csv, line 2: generator 1 at bus 2: the case has it as a converter" in said(case)


@pytest.mark.parametrize(("mw", "mva", "shunt_mvar"), [(0, 10, 90), (0, 60, 150), (20, 40, 120)])
def test_a_typical_machine_is_rated_for_the_reactive_power_that_it_absorbs(tmp_path, mw, mva, shunt_mvar):
    sections = triangle(
        generator=[generator(1, mva=400), generator(2, mw, mva=mva)], shunt=[f"3, '1', 1, 0, {shunt_mvar}"]
    )
    raw = small.write(tmp_path, "case.raw", raw_text(**sections).replace("100, 180, 0", "100, 0, 0"))
    system = load(raw, typical_dynamics=True)
    assert small.modes(system).real.max() < 1e-4 and np.all(system.GENROU.vf.v > 0.3)
    assert f"is raised, and its inertia with it: from {mva} to" in small.messages(system, "warning")
    stated = read_case(raw, machines=small.write(tmp_path, "m.csv", f"bus,rating,H\n2,{mva},5"))
    assert "more than it can with no field" in said(stated)


def test_damage_stays_an_error_where_nothing_stands_in(read):
    with pytest.raises(InputError, match=r"line 2: GENROU .* has 2 values"):
        read(FIRST + "2 'GENROU' 1 8 .03 /", "bus,rating,H\n1,100,4")
