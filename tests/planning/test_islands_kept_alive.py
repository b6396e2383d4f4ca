"""Islands that have no rotor of the case's own: behind a DC link, or held by new devices alone."""

import json

import numpy as np
import plans
import pytest
from converter_grids import converter_grid
from plans import BATTERY, CONDENSER, RESERVE, at_constant_power
from two_areas import scenario_of, two_areas

from andes_inertia import InputError, Result
from andes_inertia.grid.resting import resting
from andes_inertia.grid.topology import Rotor, Topology
from andes_inertia.response.quantities import Timing
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.synchronism import Synchronism

SPUR = {"disturbances": [{"open": [[8, 9]]}], "technologies": [BATTERY, CONDENSER, RESERVE]}
LAST_MACHINE = {"disturbances": [{"trip": 3}], "metrics": {"horizon_s": 3}}


def messages(result, level=None):
    return "\n".join(each.message for each in result.findings if level in (None, each.level))


def units(bus, **counts):
    return [{"bus": bus, "technology": name, "units": count} for name, count in counts.items()]


def test_a_placed_unit_holds_an_island_as_it_would_if_the_case_had_it():
    keys = SPUR | {"requirements": [{"nadir_mhz": 400}]}
    result = plans.assess(units(9, battery=1), at_constant_power(), **keys)
    simulated = result.validation.nonlinear
    # The spur is 20 MW short, which 60 MVA at 3 % droop give at 500 mHz.
    assert simulated.lost_load_mw == 0 and simulated.nadir_mhz == pytest.approx(500, rel=0.005)
    assert result.validation.before.lost_load_mw == pytest.approx(30) and "keep it alive" in messages(result)
    assert not result.ok and plans.check(result, "nadir_mhz").where.startswith("new converter 9")
    assert "are lost" not in messages(result)

    built = at_constant_power()
    built.tables["GridFormer"] = result._placed.case(0)[0].tables["GridFormer"]
    own = plans.assess(None, built, **keys)
    for ours, theirs in ((result.after, own.after), (simulated, own.validation.nonlinear)):
        for key in ("rocof_max_mhz_s", "nadir_mhz", "zenith_mhz"):
            assert ours[key] == pytest.approx(theirs[key], rel=1e-3)
    assert result.after.damping_min_percent == pytest.approx(own.after.damping_min_percent, rel=1e-3)


@pytest.mark.parametrize(
    ("devices", "changes", "why"),
    [
        (units(9, reserve=10), {}, "they only follow a frequency"),
        (units(9, condenser=1), {}, "it is 20.0 MW short, and their converters give at most 0.0 MW"),
        (units(9, battery=1), {"headroom_pu": 0.25}, "their converters give at most 15.0 MW"),
        (units(9, battery=1), {"energy_mwh": 0.005}, "the simulation of that fails"),
    ],
)
def test_an_island_that_its_devices_cannot_hold_is_lost_and_the_rest_is_evaluated(devices, changes, why):
    keys = SPUR | {"technologies": [BATTERY | changes, CONDENSER, RESERVE]}
    result = plans.assess(devices, at_constant_power(), **keys)
    run = result.validation.disturbances[0]
    assert run.failure is None and run.nonlinear.lost_load_mw == pytest.approx(30)
    assert run.nonlinear.zenith_mhz == pytest.approx(run.before.zenith_mhz, rel=1e-3)
    assert why in messages(result) and "30.0 MW of load" in messages(result, "warning")


def test_a_condenser_and_reserve_hold_an_island_together():
    result = plans.assess(
        units(9, condenser=2, reserve=6),
        at_constant_power(),
        **SPUR | {"technologies": [CONDENSER, RESERVE | {"droop": 0.01}], "metrics": {"horizon_s": 20}},
    )
    assert result.validation.nonlinear.lost_load_mw == 0
    assert result.responses[0].frequency_mhz.name == "new condenser 9"
    assert result.responses[0].frequency_mhz.nonlinear[-1] == pytest.approx(-500 * 20 / 24, rel=0.01)


def test_a_unit_that_would_keep_an_island_alive_beyond_a_limit_makes_no_study_infeasible():
    battery = BATTERY | {"buses": [9, 8], "max_units": 1, "droop": 0.1, "h_s": 12}
    keys = {"disturbances": [{"bus": 9, "mw": 30}, *SPUR["disturbances"]], "technologies": [battery]}
    bare = plans.assess(None, at_constant_power(), **keys).validation.nonlinear.rocof_max_mhz_s
    result = plans.place(at_constant_power(), requirements=[{"rocof_mhz_s": 0.95 * bare}], **keys)
    assert result.ok and [each.bus for each in result.devices] == [8]


def test_the_loss_of_the_only_rotor_is_a_blackout_with_no_figures(tmp_path):
    result = plans.assess(
        None, converter_grid(None, machine=True), requirements=[{"nadir_mhz": 500}], **LAST_MACHINE
    )
    assert not result.ok and "the grid blacks out" in messages(result, "error")
    assert np.isnan([result.after.rocof_max_mhz_s, result.validation.nonlinear.overshoot_max_mhz]).all()
    assert result.validation.nonlinear.lost_load_mw == pytest.approx(240)
    result.write(tmp_path)
    assert json.loads((tmp_path / "result.json").read_text())["after"]["rocof_max_mhz_s"] is None
    assert Result.read(tmp_path) == result
    assert "nan" not in str(result).replace("resonan", "")


@pytest.mark.parametrize("validate", [False, True])
def test_place_buys_what_outlives_the_only_machine(validate, tmp_path):
    case = at_constant_power(converter_grid(None, machine=True))
    keys = LAST_MACHINE | {"requirements": [{"nadir_mhz": 200}]}
    result = plans.place(case, validate, **keys)
    # 30 MW at 200 mHz take 225 MVA at 3 % droop.
    assert result.ok and sum(each.units for each in result.devices) == 4
    assert np.isnan(result.before.rocof_max_mhz_s) and result.after.nadir_mhz < 200
    result.write(tmp_path)


def test_worst_trips_has_the_only_machine_once_something_could_outlive_it():
    def tripped(technology):
        keys = {"disturbances": [{"worst_trips": 1}], "technologies": [technology]}
        result = plans.assess(None, converter_grid(None, machine=True), False, **keys)
        return {each.bus for each in result.screening.ranking}, "leaves out bus 3" in messages(result)

    assert tripped(CONDENSER) == ({1, 2}, True) and tripped(BATTERY) == ({1, 2, 3}, False)


def test_a_slip_names_the_new_device_that_it_involves():
    scenario = scenario_of({"trip": 6})
    run = Run(scenario.case, scenario.monitors, scenario.listed[0], [], Timing(1), 0.02)
    left = Topology.of(resting(run.case).system)
    left = left.with_rotors({("GENROU", "new"): Rotor(9, 0, 100, 5.0, 50.0, True)})
    angles, point = 101 + np.arange(len(left.places)), np.zeros(110)
    watch = Synchronism(run, left, np.arange(110), angles, point.copy())
    machines = [rotor.angle for key, rotor in left.rotors.items() if key[0] == "GENCLS"]
    point[[100, machines[0]]] = -1.0, 2.5
    assert watch.slip(point) == "the machine at bus 1 lost synchronism"
    point[machines] = 2.5
    assert watch.slip(point) == "the new condenser at bus 9 lost synchronism with the machine at bus 1"
    point[100] = -3.0
    assert watch.slip(point) == "the new condenser at bus 9 lost synchronism"


def offshore(link="export"):
    """Wind farms of 40 and 20 MW at buses 11 and 13, whose terminal at 12 feeds bus 8."""
    case = at_constant_power(two_areas())
    for bus in (11, 12, 13):
        case.add("Bus", {"idx": bus, "Vn": 110.0, "area": 2})
    for bus, power in ((11, 0.4), (13, 0.2)):
        case.add("Line", {"bus1": bus, "bus2": 12, "x": 0.05, "r": 0.0, "fn": 50.0})
        case.add("Slack" if bus == 11 else "PV", {"idx": bus, "bus": bus, "p0": power})
        case.add("GNET_PSSE", {"bus": bus, "gen": bus})
    for bus, power in ((12, -0.6), (8, 0.6)):
        case.add("FixedInjection", {"bus": bus, "p0": power, "link": link})
    return case


@pytest.mark.parametrize(
    ("disturbance", "lost_mw"),
    [
        ({"trip": 11}, 40),
        ({"trip": 13}, 20),
        ({"open": [[11, 12]]}, 40),
        ({"trip": 12}, 60),
        ({"bus": 13, "mw": 7}, 7),
    ],
)
def test_what_an_island_behind_a_dc_link_loses_is_lost_onshore(disturbance, lost_mw):
    result = plans.assess(
        None, offshore(), disturbances=[disturbance, {"bus": 8, "mw": lost_mw, "mvar": 1e-6}]
    )
    own, step = result.validation.disturbances
    assert own.nonlinear.nadir_mhz == pytest.approx(step.nonlinear.nadir_mhz, rel=1e-3)
    assert own.linear.nadir_mhz == pytest.approx(step.linear.nadir_mhz, rel=1e-3)


def test_worst_trips_has_the_stations_behind_a_link_and_an_island_without_one_stops_nothing():
    def tripped(case):
        result = plans.assess(None, case, False, disturbances=[{"worst_trips": 1}])
        return {each.name for each in result.screening.ranking}, messages(result, "warning")

    assert {"trip at bus 11", "trip at bus 13"} <= tripped(offshore())[0]
    names, warnings = tripped(offshore(link=None))
    assert "trip at bus 11" not in names and "buses 11, 12, 13 has no machine" in warnings
    with pytest.raises(InputError, match="island of buses 11, 12, 13, which has no frequency"):
        plans.assess(None, offshore(link=None), disturbances=[{"trip": 11}])
