"""Requirements on fault level, voltage and lost load."""

import numpy as np
import pytest
from meshes import least_cost, levels_by_inversion, mesh
from plans import BATTERY, CONDENSER, assess, check, place, with_a_unit_fewer
from ring import messages

import andes_inertia
from andes_inertia import InputError, Result
from andes_inertia.grid.events import Event

SPUR = [{"open": [[8, 9]], "tag": "spur"}, {"trip": 6, "tag": "trip"}]
SMALL = BATTERY | {"unit_mva": 12, "unit_cost": 5}


def units(bus, technology, count):
    return [{"bus": bus, "technology": technology, "units": count}]


@pytest.mark.parametrize("seed", [1, 4, 9])
def test_the_plan_for_fault_level_is_the_cheapest_of_all(seed):
    case, random, units_out = mesh(seed), np.random.default_rng(seed), seed % 2
    first, second, watched = (random.choice(np.arange(4, 11), count, False).tolist() for count in (4, 2, 3))
    technologies = [
        CONDENSER | {"buses": first, "max_units": 3, "built": {first[0]: int(seed % 3 == 0)}},
        BATTERY | {"buses": second, "max_units": 3, "fault_current_pu": 1.5, "unit_cost": 9},
    ]

    def level(in_service):
        shunts = dict.fromkeys(range(1, 11), 0j)
        for (name, bus), count in in_service.items():
            shunts[bus] -= 1j * count * {"condenser": 0.8 / 0.35, "battery": 0.6 * 1.5}[name]
        events = [None, *(Event("", bus, tripped=(bus,)) for bus in (2, 3))]
        return 100 * min(
            levels_by_inversion(case, shunts, each)[np.array(watched) - 1].min() for each in events
        )

    required = {"fault_level_mva": (bound := 1.4 * level({})), "buses": watched, "units_out": units_out}
    keys = {
        "disturbances": [{"trip": 2}, {"trip": 3}],
        "technologies": technologies,
        "requirements": [required],
    }
    # Without a limit the default floor of damping steers the choice, and the exhaustive search knows none.
    result = place(case, False, limits={"damping_percent": 0}, **keys)
    assert (
        result.ok
        and result.cost == least_cost(technologies, lambda each: level(each) >= bound, units_out) > 0
    )
    assert result.defaults["objective.cost"] and result.defaults["validation.simulate"] == "worst"
    assert min(each.worst_after_mva for each in result.fault_levels) == check(result, "mva").linear >= bound


def test_of_many_candidates_those_at_the_weak_buses_are_found():
    case = mesh(2, buses=70, machines=8)
    levels = 100 * levels_by_inversion(case, {})
    weakest = int(levels.argmin()) + 1
    required = {"fault_level_mva": levels.min() + 0.95 * 80 / 0.35, "buses": [weakest], "units_out": 1}
    technology = CONDENSER | {"buses": "all"}
    result = place(
        case, False, disturbances=[{"bus": 20, "mw": 5}], technologies=[technology], requirements=[required]
    )
    assert result.ok and [(each.bus, each.units) for each in result.devices] == [(weakest, 2)]


def test_the_australian_levels_are_those_of_an_independent_calculation():
    study = {"preset": "planning", "disturbances": [{"bus": 508, "mw": 100}], "what_ifs": False}
    study |= {"case": {"file": "au14", "replace_generators": [401, 402, 403, 502, 503]}}
    study |= {"technologies": [CONDENSER | {"unit_mva": 250}]}
    study |= {"requirements": [{"fault_level_mva": 3000, "buses": [507, 509, 405, 410, 308]}]}
    result = andes_inertia.assess(study, units(507, "condenser", 2), validate=False, workers=1)
    levels = result.to_frame("fault_levels").set_index("bus")
    assert levels.before_mva.round().to_dict() == {507: 1850, 509: 2045, 405: 5442, 410: 2260, 308: 4101}
    assert levels.after_mva.round().to_dict() == {507: 3273, 509: 2192, 405: 5442, 410: 2260, 308: 4198}
    assert not result.ok and "is not met: 2192, for bus 509 in the intact grid" in messages(result, "error")
    assert "2045 → 2192 at bus 509" in str(result) and 'id="fault-level"' in result.to_html()
    assert Result.model_validate_json(result.to_json()).fault_levels == result.fault_levels


def test_a_dead_bus_needs_no_level_and_one_that_is_kept_alive_has_only_that_of_its_units():
    keys = {"disturbances": SPUR[:1], "requirements": [{"fault_level_mva": 100, "buses": [9]}]}
    dead = assess(units(9, "condenser", 1), validate=False, technologies=[CONDENSER], **keys)
    assert dead.ok and "no fault level is asked of bus 9" in messages(dead, "warning")
    for current, level in ((0, 0), (1.5, 90)):
        battery = BATTERY | {"fault_current_pu": current}
        alive = assess(units(9, "battery", 1), validate=False, technologies=[battery], **keys)
        assert not alive.ok and alive.fault_levels[0].worst_after_mva == pytest.approx(level)


def test_a_machine_of_the_users_own_counts_by_its_reactance():
    own = {"name": "own", "kind": "andes", "unit_mva": 80, "unit_cost": 1}
    own["models"] = [{"model": "GENCLS", "M": 10, "D": 2, "xd1": 0.35}]
    keys = {"validate": False, "technologies": [CONDENSER, own], "requirements": [{"fault_level_mva": 100}]}
    ours, theirs = (
        assess(units(8, name, 2), **keys).to_frame("fault_levels") for name in ("condenser", "own")
    )
    assert len(ours) == 5 and (ours.after_mva > ours.before_mva).all()
    assert theirs.after_mva.to_numpy() == pytest.approx(ours.after_mva.to_numpy())


def test_a_level_out_of_reach_is_conceded_and_the_rest_is_met():
    requirements = [{"fault_level_mva": 5000, "buses": [9]}, {"lost_load_mw": 0}]
    technologies = [CONDENSER | {"buses": [8], "max_units": 1}, SMALL | {"buses": [8, 9], "max_units": 3}]
    requirements[0]["tags"] = "trip"
    result = place(validate=False, disturbances=SPUR, technologies=technologies, requirements=requirements)
    assert result.status == "infeasible" and not check(result, "mva").met and check(result, "load_mw").met
    assert {each.label: each.units for each in result.devices} == {"8 (condenser)": 1, "9 (battery)": 2}


@pytest.mark.parametrize(("units_out", "count"), [(0, 2), (1, 3)])
def test_the_fewest_units_keep_an_island_alive(units_out, count):
    """The spur is 20 MW short."""
    required = {"lost_load_mw": 0, "units_out": units_out}
    result = place(disturbances=SPUR, technologies=[SMALL, CONDENSER], requirements=[required])
    assert result.ok and result.validation.complete
    assert [(each.label, each.units) for each in result.devices] == [("9 (battery)", count)]
    limit = check(result, "lost_load_mw")
    assert (limit.nonlinear, limit.nonlinear_before, limit.binding) == (0, pytest.approx(30), True)


@pytest.mark.parametrize("scope", [{"lost_load_mw": 30}, {"areas": "West"}, {"tags": "trip"}])
def test_load_may_be_lost_outside_the_requirement(scope):
    result = place(validate=False, disturbances=SPUR, requirements=[{"lost_load_mw": 0} | scope])
    assert result.ok and not result.devices


def test_the_plan_for_voltage_has_no_unit_to_spare():
    keys = {"disturbances": [{"bus": 9, "mw": 30, "mvar": 60}], "technologies": [CONDENSER]}
    keys["requirements"] = [
        {"voltage_min_pu": 0.93, "areas": "East"},
        {"voltage_min_pu": 0.5, "areas": "West"},
    ]
    result = place(**keys)
    east, west = (check(result, f"[{n}].voltage_min_pu") for n in (1, 2))
    assert result.ok and east.nonlinear_before < 0.93 <= east.nonlinear and east.where.startswith("bus 9")
    assert min(east.nonlinear, west.nonlinear) == result.validation.nonlinear.voltage_min_pu
    assert not any(assess(rows, **keys).ok for rows in with_a_unit_fewer(result))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"requirements": [{"fault_level_mva": 1, "buses": [77]}]}, r"requirements\[1\].buses: .* no bus 77"),
        (
            {"requirements": [{"fault_level_mva": 1, "buses": [3], "areas": 2}]},
            "bus 3 is in none of its areas",
        ),
        ({"requirements": [{"lost_load_mw": 0, "areas": "North"}]}, r"requirements\[1\].areas: .* no area"),
        ({"requirements": [{"nadir_mhz": 1, "buses": [3]}]}, "buses belongs to a fault_level_mva"),
        ({"requirements": [{"voltage_min_pu": 90}]}, r"requirements\[1\].voltage_min_pu: should be less"),
        ({"requirements": [{"lost_load_mw": -1}]}, r"requirements\[1\].lost_load_mw: should be greater"),
        (
            {"requirements": [{"nadir_mhz": 1, "units_out": 2}]},
            r"requirements\[1\].units_out: should be less",
        ),
        (
            {"requirements": [{"nadir_mhz": 1, "units_out": 1}], "technologies": []},
            "units_out needs technologies",
        ),
        ({"technologies": [CONDENSER | {"fault_current_pu": 1}]}, "condenser has no fault_current_pu"),
        ({"technologies": [BATTERY | {"built": {77: 1}}]}, r"technologies\[1\].built: .* no bus 77"),
        ({"technologies": [BATTERY | {"built": {7: 3}, "max_units": 2}]}, "built has 3 units at bus 7"),
        (
            {"technologies": [BATTERY | {"built": {7: 3}}], "devices": {"capacity_s": 45}},
            r"built: .* allows 2",
        ),
    ],
)
def test_bad_input_names_its_key(keys, expected):
    with pytest.raises(InputError, match=expected):
        place(validate=False, **keys)
