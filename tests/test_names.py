"""One name in two spellings is one name, two ids are never one, and ours suit the file that they join."""

import random
import unicodedata

import andes
import pandas as pd
import plans
import pytest
from readers.small_cases import generator, raw_text, triangle
from ring import assessed, placed, ring_case
from two_areas import two_areas

from andes_inertia import InputError, Study, device_table
from andes_inertia.case import Case
from andes_inertia.grid.areas import area_named
from andes_inertia.grid.infeeds import lost_at
from andes_inertia.grid.monitors import add_monitors
from andes_inertia.names import Names
from andes_inertia.readers import read_case
from andes_inertia.readers.dynamics.attach import generators_by_name
from andes_inertia.readers.formats.andes_files import complete_generators
from andes_inertia.report import lookup
from andes_inertia.study import Metrics

SOUTH = "Süd-Straße 1"
SPELLINGS = [unicodedata.normalize("NFD", SOUTH), "SÜD-STRASSE 1", " süd–straße\xa0 1", "Süd-Straße\n１"]


def test_every_name_finds_itself_and_a_spelling_never_finds_another():
    draw = random.Random(6)
    for _ in range(200):
        known = Names({"".join(draw.choices("aAüÜ01 .", k=draw.randint(1, 3))) for _ in range(12)})
        for place, name in enumerate(known):
            assert known.place(name, "") == place
            assert place in known.places(unicodedata.normalize("NFD", f"{name}   "))
    with pytest.raises(InputError, match="key: 'SUD' could be any of 'Sud', 'sud'"):
        Names(["Sud", "sud", "Süd"]).place("SUD", "key")
    assert [Names([7, "1.1"]).place(each, "") for each in ("007", "7.0", "1.10", "Süd")] == [0, 0, None, None]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_areas_scenarios_and_disturbances_are_found_in_any_spelling(spelling):
    case = two_areas()
    case.tables["Area"][1]["name"] = SOUTH
    assert area_named(case, spelling, "") == area_named(case, "02", "") == 2
    assert lookup.place_of(spelling, ["Sud-Strasse 1", SOUTH], "scenario") == 1


@pytest.mark.parametrize("key", ["technologies", "scenarios"])
def test_names_that_look_alike_are_refused(key):
    more = plans.BATTERY if key == "technologies" else {}
    with pytest.raises(InputError, match="the same name"):
        Study(**{key: [more | {"name": name} for name in (SOUTH, SPELLINGS[0])]})


def test_technologies_and_tags_in_other_spellings():
    steps = [{"bus": 3, "mw": 10, "tag": SOUTH}, {"bus": 7, "mw": 40, "tag": SPELLINGS[1]}]
    keys = {
        "technologies": [plans.BATTERY | {"name": SPELLINGS[3]}, plans.CONDENSER],
        "disturbances": [*steps, {"bus": 8, "mw": 90, "tag": "Sud-Strasse 1"}],
        "requirements": [{"nadir_mhz": 900, "tags": [SOUTH]}],
    }
    rows = pd.DataFrame({"Bus": 4.0, "TECHNOLOGY ": SPELLINGS, "Units": 1})
    result = plans.assess(rows, validate=False, **keys)
    assert [(each.technology, each.units) for each in result.devices] == [(SPELLINGS[3], 4)]
    assert "+40 MW" in plans.check(result, "nadir_mhz").where


def renamed(names):
    case = ring_case()
    for model, rows in case.tables.items():
        for row in rows:
            keys = ("idx",) if model == "Bus" else ("bus", "bus1", "bus2")
            row.update({key: names[row[key] - 1] for key in keys if key in row})
    return case


def keys_for(buses):
    return {
        "disturbances": [{"bus": buses[4], "mw": 50}, {"open": [[buses[3], buses[1]]]}],
        "devices__capacity_s": {buses[3]: 1, buses[4]: 2, buses[5]: 3},
        "metrics__monitor": [buses[2], {"bus": buses[5]}],
        "metrics__horizon_s": 1,
        "optimiser": {"guesses": 0, "max_iterations": 2},
    }


@pytest.fixture(scope="module")
def plain():
    return placed(**keys_for(range(1, 7)))


@pytest.mark.parametrize(
    ("ids", "typed"),
    [
        (["1", "2", "3", "7", "07", "7.0"], [1, 2, 3, 7, "07", "7.0"]),
        (["a", "b", "Nord", "1E1", SOUTH, "10"], ["A", "B", "nord ", "1e1", SPELLINGS[0], "010"]),
        ([2**53 + each for each in range(6)], [str(2**53 + each) for each in range(6)]),
    ],
    ids=["digits", "words", "long"],
)
def test_buses_give_the_same_answer_whatever_their_ids(plain, ids, typed, tmp_path):
    other = placed(renamed(ids), **keys_for(typed))
    assert [each.bus for each in other.devices] == [ids[each.bus - 1] for each in plain.devices]
    assert len(plain.devices) == 3 and dict(other.after) == pytest.approx(dict(plain.after))
    (tmp_path / "d.csv").write_text(device_table.to_csv(other.devices), encoding="utf-8")
    given = other.devices if isinstance(ids[0], int) else tmp_path / "d.csv"
    assert dict(assessed(given, renamed(ids), **keys_for(typed)).after) == pytest.approx(dict(plain.after))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"devices.cost": {"4": 1, "04": 2}}, "devices.cost: one bus is given twice"),
        ({"devices.hvdc": [{"from_bus": 4, "to_bus": "04"}]}, "two different buses"),
    ],
)
def test_one_bus_in_two_spellings_is_not_two(keys, message):
    with pytest.raises(InputError, match=message):
        Study().changed(keys).for_cases([ring_case()])


def test_units_whose_ids_are_one_number_stay_apart(tmp_path):
    units = [generator(2, 20).replace("'1'", f"'{name}'") for name in ("1", "01")]
    (tmp_path / "c.raw").write_text(raw_text(**triangle(generator=[generator(1), *units])))
    (tmp_path / "m.csv").write_text("bus,id,rating,H\n1,1.0,200,6\n2,01,50,3\n2,'1',70,4\n")
    case = read_case(tmp_path / "c.raw", machines=tmp_path / "m.csv")
    ratings = {row["idx"]: row["Sn"] for row in case.rows("PV")}
    trips = Study(disturbances=[{"trip": 2, "unit": unit} for unit in ("01", "1", 1)]).disturbances
    assert [ratings[lost_at(case, 2, each.unit, "")[0][0]] for each in trips] == [50, 70, 70]


def test_a_generator_without_an_id_gets_none_that_is_taken():
    rows = [{"idx": 1, "bus": 1}, {"idx": 2, "bus": 1, "subidx": 1.0}]
    complete_generators(case := Case("case", {"Bus": [{"idx": 1}], "PV": rows}))
    assert {name: row["idx"] for name, row in generators_by_name(case).items()} == {(1, "2"): 1, (1, "1"): 2}


def test_a_unit_numbered_0_and_two_units_of_one_id():
    rows = [{"idx": idx, "bus": 1, "subidx": own} for idx, own in ((1, 0), (2, 1), (3, "g"), (4, "g"))]
    case = Case("case", {"Bus": [{"idx": 1}], "PV": rows})
    assert [lost_at(case, 1, unit, "")[0] for unit in (0, 1)] == [[1], [2]]
    with pytest.raises(InputError, match="could be any of"):
        lost_at(case, 1, "G", "")


@pytest.mark.parametrize(("ids", "suffix"), [(1, "json"), ("1", "xlsx"), ("G1", "json")])
def test_a_placed_condenser_joins_the_case_and_can_be_tripped_there(ids, suffix, tmp_path):
    case = read_case(andes.get_case("kundur/kundur_full.xlsx"))
    for row in case.rows("PV", "Slack"):
        row["subidx"] = ids
    case.tables["EXDC2"][0]["idx"] = "condenser_1"
    keys = {"technologies": [plans.CONDENSER], "metrics": {"horizon_s": 1, "monitor": [1, {"bus": 7}]}}
    devices = [{"bus": 2, "technology": "condenser", "units": 1}]
    first = plans.assess(devices, case, False, disturbances=[{"trip": 2, "unit": ids}], **keys)
    built = read_case(first.write_case(tmp_path / f"placed.{suffix}"))
    again = plans.assess(None, built, False, disturbances=[{"trip": 2, "unit": ids}], **keys)
    assert again.after.rocof_max_mhz_s == pytest.approx(first.after.rocof_max_mhz_s, rel=1e-4)
    meters = add_monitors(built, Metrics(monitor={"bus": 7}, bus_filter_s=0.3)).meters
    assert [row["T1"] for row in built.rows("SynInertia") if row["idx"] in meters] == [0.3]
    own = next(built.rows("RestingGenerator"))
    assert lost_at(built, 2, own["subidx"], "")[0] == [own["idx"]] and len(str(own["subidx"])) <= 3
