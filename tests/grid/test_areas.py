"""Areas, as each format gives them."""

import pytest
from ring import ring_case
from two_areas import two_areas
from two_plants import record, two_plants

from andes_inertia import systems
from andes_inertia.errors import InputError
from andes_inertia.grid import areas
from andes_inertia.readers import read_case


def test_inertia_is_h_times_mva():
    assert areas.area_inertia_mws(two_areas()) == {1: 4.5 * 600 + 5 * 400, 2: 6.5 * 200 + 7 * 200}
    case = two_plants(record(3, "REGFMA1", TPf=0.2, mp=0.02))
    case.add("GridFormer", {"bus": 4, "M": 6.0})
    for row in case.tables["Bus"]:
        row["area"] = 1 if row["idx"] < 3 else 2
    assert areas.synchronous_inertia_mws(case) == {1: 2 * 5 * 200, 2: 0}
    assert areas.forming_inertia_mws(case) == {1: 0, 2: 5 * 200 + 3 * 100}


def test_a_bus_without_an_area_joins_its_neighbour():
    case = two_areas()
    del case.tables["Bus"][8]["area"], case.tables["Bus"][0]["area"]
    assert areas.bus_areas(case) == areas.bus_areas(two_areas())


def test_areas_survive_an_andes_system_with_or_without_names():
    case = two_areas()
    del case.tables["Area"][0]["name"]
    assert areas.area_names(systems.snapshot(systems.build(case))) == {1: "", 2: "East"}
    with pytest.raises(InputError, match=r"key: ring has no area 1; its file gives the buses no areas"):
        areas.area_named(systems.snapshot(systems.build(ring_case())), 1, "key")


def test_an_ambiguous_name_is_refused():
    case = two_areas()
    case.tables["Area"][0]["name"] = "EAST"
    with pytest.raises(InputError, match="key: the areas 1, 2 are all named 'east'"):
        areas.area_named(case, "east", "key")


def test_the_bundled_areas_have_names():
    case = read_case("au14")
    assert areas.area_named(case, "south australia", "") == areas.bus_areas(case)[509] == 5


def test_pandapowers_zones_serve_as_areas():
    networks = pytest.importorskip("pandapower.networks")
    net = networks.case9()
    net.bus["zone"] = ["North"] * 4 + [3] * 5
    case = read_case(net)
    assert areas.area_names(case) == {3: "", 4: "North"} and areas.bus_areas(case)[0] == 4
    assert systems.build(case).Area.n == 2
