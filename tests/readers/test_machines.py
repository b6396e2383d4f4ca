"""Machine tables and typical dynamics."""

import numpy as np
import pytest
from readers import small_cases as small
from readers.small_cases import generator, messages, modes, raw_text, triangle

from andes_inertia import systems
from andes_inertia.errors import InputError
from andes_inertia.readers import load


@pytest.fixture
def with_table(tmp_path):
    def system(table, addfile=None, sections=None, **options):
        raw = small.write(tmp_path, "case.raw", raw_text(**triangle(**sections or {})))
        return load(raw, addfile, machines=small.write(tmp_path, "machines.csv", table), **options)

    return system


def inertia_mws(system):
    """H times rating, for each machine."""
    machines = system.SynGen.get_all_idxes()
    return dict(zip(machines, system.SynGen.get("M", machines) * system.config.mva / 2, strict=True))


def test_a_full_table_is_a_dyr_file(with_table, tmp_path):
    header = "Bus,MVA,H (s),Xd,Xq,X'd,X'q,X''d,Xl,T'do,T''do,T'qo,T''qo,AVR gain,droop\n"
    table = header + "".join(
        f"{at},200,{h},1.8,1.7,0.3,0.55,0.25,0.2,8,0.03,0.4,0.05,0,0\n" for at, h in ((1, 6), (2, 4))
    )
    ours = modes(with_table(table, strict=True))
    theirs = modes(load(tmp_path / "case.raw", small.write(tmp_path, "c.dyr", small.TRIANGLE_DYR)))
    assert np.sort_complex(ours) == pytest.approx(np.sort_complex(theirs), abs=1e-6)


def test_a_classical_machine_swings_against_an_infinite_bus_as_theory_says(with_table):
    sections = {
        "bus": [small.bus(1, 3), small.bus(2, 2)],
        "load": [],
        "generator": [generator(1), generator(2)],
        "branch": [small.branch(1, 2, 0, 0.1)],
    }
    system = with_table("bus,rating,H,model,xd1\n1,100,0,,0.05\n2,400,3,gencls,0.3", sections=sections)
    assert modes(system).imag.max() == pytest.approx(
        np.sqrt(2 * np.pi * 50 / (2 * 3 * 4) / (0.05 + 0.1 + 0.3 / 4)), rel=1e-4
    )


def test_a_short_table_says_what_it_assumes(with_table, tmp_path):
    system = with_table("bus;rating;H;drop\n1;300;4,5;0,04\n2;50;3")
    assert "the columns 'drop' are not known" in messages(system, "warning")
    assert inertia_mws(system) == pytest.approx({"GENROU_1_1": 1350, "GENROU_2_1": 150})
    assert "typical values stand in where the table gives no Td10" in messages(system, "warning")
    assert "line 3: bus 2 is rated 50 MVA but delivers" in messages(system, "warning")
    assert inertia_mws(load(tmp_path / "case.raw", tmp_path / "machines.csv")) == inertia_mws(system)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [("2,,400,3", (300, 900)), ("2,,100,2\n2,,200,3", (200, 600)), ("2,b,100,2\n2,A,200,3", (600, 200))],
)
def test_several_generators_on_a_bus(with_table, rows, expected):
    units = [generator(1), generator(2, 20, name="A", mva=50), generator(2, 60, name="B", mva=150)]
    found = inertia_mws(with_table(f"bus,id,rating,H\n1,,200,5\n{rows}", sections={"generator": units}))
    assert (found["GENROU_2_A"], found["GENROU_2_B"]) == pytest.approx(expected)


def test_records_come_before_the_table_and_typical_machines_last(with_table, tmp_path):
    units = [generator(1), generator(2, 40), generator(2, 40, name="2")]
    dyr = small.write(tmp_path, "c.dyr", "1 'GENCLS' 1 7 0 /")
    system = with_table(
        "bus,id,rating,H\n1,1,900,1\n2,1,100,2", dyr, {"generator": units}, typical_dynamics=True
    )
    assert inertia_mws(system) == pytest.approx({"GENCLS_1_1": 1400, "GENROU_2_1": 200, "GENROU_2_2": 1000})
    assert "line 2: not applied: the generator at bus 1 already has dynamic data" in messages(system)
    assert "TYPICAL DYNAMICS, not data of this grid: 1 generators" in messages(system, "warning")


def test_a_generator_that_the_table_forgets_is_reported(with_table):
    system = with_table("bus,rating,H\n1,200,5")
    assert "generator 1 at bus 2" in messages(system, "warning")
    systems.initialise(system)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("bus,rating,H\n3,100,5", "line 2: bus 3 has no generator; these do: 1, 2"),
        ("bus,rating,H\n1,100,5\n1,100,5", "line 3: 2 rows for the 1 generators"),
        ("bus,id,rating,H\n1,7,100,5", "line 2: id 7 is repeated or unknown"),
        ("bus,rating,H\n1,0,5", "line 2: the rating must be positive"),
        ("bus,rating,H\n1,100,-5", "line 2: H must be positive"),
        ("bus,rating,H,droop\n1,100,5,4", r"droop = 4 is too large; it is in per unit \(0.05 for 5 %\)"),
        ("bus,rating,H,xd1,xd2\n1,100,5,0.2,0.3", "the reactances must fall in this order"),
        ("bus,rating,H,model\n1,100,5,steam", "model must be one of"),
        ("bus,rating,H\n", "has no rows"),
    ],
)
def test_mistakes(with_table, table, message):
    with pytest.raises(InputError, match=message):
        with_table(table)
