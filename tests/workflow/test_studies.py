"""What a study can ask for, on a small case."""

import numpy as np
import pytest
from ring import STEPS, assessed, messages, placed, ring_case

from andes_inertia import InputError, Result
from andes_inertia.grid.linearise import started
from andes_inertia.grid.prepare import prepared
from andes_inertia.records import PeakFigures
from andes_inertia.study import CaseSection

SCENARIOS = [{"name": "all running"}, {"name": "one replaced", "replace_generators": [2]}]


@pytest.mark.quick
def test_defaults_are_settled_and_recorded():
    result = placed(devices={}, disturbances=[{"worst_steps": 2}])
    assert result.status == "converged" and result.after.rocof_max_mhz_s < result.before.rocof_max_mhz_s
    assert result.defaults["devices.budget_s"] == 26 and result.defaults["objective.rocof"] == 1
    assert sum(device.capacity_s for device in result.devices) <= 26
    assert "picked as the worst" in messages(result, "info")


def test_the_worst_step_and_trip_are_the_worst_of_all():
    def worst(disturbances):
        return assessed(disturbances=disturbances).before.rocof_max_mhz_s

    assert worst([{"worst_steps": 1, "mw": 50}]) == worst([{"bus": bus, "mw": 50} for bus in (4, 5, 6)])
    assert worst([{"worst_trips": 1}]) == worst([{"trip": bus} for bus in (1, 2, 3)])


def test_a_load_drop_mirrors_a_load_step():
    drop = assessed(disturbances=[{**step, "mw": -step["mw"]} for step in STEPS])
    rise = dict(assessed().before)
    rise["nadir_mhz"], rise["zenith_mhz"] = rise["zenith_mhz"], rise["nadir_mhz"]
    assert dict(drop.before) == pytest.approx(rise)


@pytest.mark.quick
def test_a_trip_is_what_andes_simulates_with_a_toggle():
    result = assessed(validate=True, disturbances=[{"trip": 3}], metrics__horizon_s=3)
    case = prepared(ring_case(), CaseSection())
    case.add("Toggle", {"model": "SynGen", "dev": "GENCLS_3", "t": 0.01})
    case.config["TDS"] = {"tf": 3.0, "tol": 1e-8, "tstep": 0.01, "no_tqdm": 1, "criteria": 0}
    system = started(case)
    assert system.TDS.run()
    overshoot = 50_000 * np.abs(system.dae.ts.x[:, system.GENCLS.omega.a[:2]] - 1).max()
    assert result.validation.nonlinear.overshoot_max_mhz == pytest.approx(overshoot, rel=2e-3)
    for key in PeakFigures.model_fields:
        assert result.after[key] == pytest.approx(result.validation.nonlinear[key], rel=0.05)


def test_buses_and_the_centre_of_inertia_can_be_watched_over_a_window():
    for monitor in ("coi", {"bus": 5}):
        small = [{"bus": 6, "mw": 0.5}]
        result = assessed(
            validate=True, disturbances=small, metrics__monitor=[monitor], metrics__rocof_window_s=0.5
        )
        for key in PeakFigures.model_fields:
            assert result.after[key] == pytest.approx(result.validation.nonlinear[key], rel=5e-3)


def test_the_centre_of_inertia_starts_at_the_step_over_the_inertia():
    case = ring_case()
    for row in case.rows("Line"):
        row["r"] = 0.0
    case.config["PQ"] = {"p2p": 1.0, "p2z": 0.0}
    result = assessed(case=case, metrics__monitor="coi", case__motor_loads=False)
    assert result.before.rocof_max_mhz_s == pytest.approx(0.5 / (54 + 40 + 10) * 50_000)


def test_limits_are_corrected_until_they_hold_in_simulation():
    big = [{"bus": 6, "mw": -200}]
    bare = assessed(disturbances=big, validate=True)
    limit = 0.85 * bare.before.overshoot_max_mhz
    options = {
        "disturbances": big,
        "devices": {"converter": {"deadband_mhz": 40}},
        "objective__capacity": 1,
        "limits__overshoot_mhz": limit,
    }
    result = placed(validate=True, **options)
    rounds = result.validation.rounds
    assert (
        result.ok
        and len(rounds) > 1
        and not rounds[0].passed
        and rounds[-1].capacity_s > rounds[0].capacity_s
    )
    assert 0.97 * limit < result.validation.nonlinear.overshoot_max_mhz <= limit

    uncorrected = placed(validate=True, validation__rounds=0, **options)
    assert not uncorrected.ok and "exceeded in nonlinear simulation" in messages(uncorrected, "error")


def test_rounds_that_run_out_of_budget_say_so():
    limit = 1.002 * placed(objective__overshoot=1).after.overshoot_max_mhz
    result = placed(
        validate=True,
        objective__capacity=1,
        limits__overshoot_mhz=limit,
        devices__converter={"deadband_mhz": 60},
    )
    assert not result.ok and not result.validation.passed and result.status == "infeasible"
    assert "no placement was found" in messages(result, "error") and "in simulation" in messages(
        result, "error"
    )


def test_loss_of_synchronism_fails_validation():
    case = ring_case()
    case.tables["GENCLS"][2]["xd1"] = 8.0  # Too weak to carry what its governor will ask of it.
    result = assessed(
        case=case, validate=True, disturbances=[{"bus": 5, "mw": 500}], case__governor={"R": 0.02}
    )
    assert result.after.stable and not result.validation.passed and not result.ok
    assert "the machine at bus 3 lost synchronism" in messages(result, "error")


def test_an_infeasible_study_names_the_limit_and_the_machine():
    result = placed(limits__rocof_mhz_s=10)
    assert result.status == "infeasible" and not result.ok and result.devices
    assert "limits.rocof_mhz_s = 10 cannot be met" in messages(result, "error")
    assert "machine" in messages(result, "error") and "+50 MW at bus" in messages(result, "error")
    assert "Hz (m" in messages(placed(limits__damping_percent=60), "error")


def test_an_unstable_start_is_reported():
    result = placed(ring_case(damping=-60.0), validate=True, devices__budget_s=0.1)
    assert result.status == "infeasible" and not result.before.stable and result.validation is None
    assert "the starting system is unstable" in messages(result, "error")


def test_no_budget_places_nothing_but_still_prices_it():
    result = placed(devices__budget_s=0)
    assert result.devices == [] and result.after == result.before and result.prices.budget < 0


def test_fixed_capacities_in_seconds_or_megawatts():
    result = placed(devices={"capacity_s": {"4": 5, "6": 8}}, objective__mean_overshoot=1)
    assert {device.bus: device.capacity_s for device in result.devices} == pytest.approx({4: 5, 6: 8})
    in_mw = placed(devices={"budget_mw": 12, "design_rocof_mhz_s": 200})
    assert sum(device.capacity_mw for device in in_mw.devices) == pytest.approx(12)
    assert in_mw.after.rocof_max_mhz_s == pytest.approx(placed().after.rocof_max_mhz_s)


@pytest.mark.usefixtures("unrendered_charts")
def test_one_set_of_capacities_serves_every_scenario(tmp_path):
    limit = 0.9 * assessed(scenarios=SCENARIOS).before.overshoot_max_mhz
    options = {"scenarios": SCENARIOS, "objective__capacity": 1, "limits__overshoot_mhz": limit}
    common, scheduled = placed(**options), placed(devices__gains="scheduled", **options)
    for result in (common, scheduled):
        assert result.binding_scenario == "one replaced"
        assert all(scenario.after.overshoot_max_mhz <= limit for scenario in result.scenarios)
    assert scheduled.objective <= common.objective * 1.001 and scheduled.devices[0].schedule
    scheduled.write(tmp_path)
    again = assessed(tmp_path / "devices.csv", **options)
    assert [dict(s.after) for s in again.scenarios] == [
        pytest.approx(dict(s.after)) for s in scheduled.scenarios
    ]


@pytest.mark.usefixtures("unrendered_charts")
def test_links_and_grid_formers_compete_with_ordinary_devices(tmp_path):
    options = {
        "case": ring_case(islands=2),
        "devices__kind": ["grid_following", "grid_forming"],
        "devices__hvdc": [{"from_bus": 16, "to_bus": 6}],
        "disturbances": [{"bus": 6, "mw": 50}, {"bus": 16, "mw": 50}],
        "objective__overshoot": 1,
    }
    result = placed(**options)
    # One link serves both islands, where ordinary devices would have to split the budget.
    assert max(result.devices, key=lambda device: device.capacity_s).kind == "hvdc"
    assert {price.kind for price in result.prices.buses} == {"grid_following", "grid_forming", "hvdc"}
    result.write(tmp_path)
    for devices in (result.devices, tmp_path / "devices.csv"):
        assert dict(assessed(devices, **options).after) == pytest.approx(dict(result.after))
    assert Result.read(tmp_path).devices == result.devices


def test_energy_is_the_droops_share_of_the_frequency_integral():
    result = assessed(
        [{"bus": 5, "inertia_s": 0, "damping_pu": 10}], disturbances=STEPS[:1], metrics__monitor="coi"
    )
    curve = result.responses[0]
    expected = -10 * 100 * np.trapezoid(curve.frequency_mhz.linear, curve.time_s) / 50_000 / 3600
    assert result.devices[0].energy_mwh == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"disturbances": [{"bus": 99, "mw": 1}]}, "disturbances: ring has no bus 99"),
        ({"disturbances": [{"trip": 5}]}, "no generator runs at bus 5"),
        ({"disturbances": [{"trip": 3, "unit": 2}]}, "has no unit 2"),
        ({"devices__buses": [4, 77]}, "devices.buses: ring has no bus 77"),
        ({"devices__buses": []}, "no candidate"),
        ({"devices__cost": {1: 2.0}}, "devices.cost: bus 1 is not among the candidates"),
        ({"devices__min_capacity_s": 31}, "smallest size"),
        ({"case__replace_generators": [1, 2, 3]}, "leaves no synchronous machine"),
        ({"case__replace_generators": [4]}, "no generator runs at bus 4"),
        ({"metrics__monitor": [5]}, "no running machine or grid-forming converter at bus 5"),
        ({"objective__rocof": 0}, "every weight is zero"),
    ],
)
def test_a_study_that_does_not_fit_its_case_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        placed(**changes)


def test_a_case_that_cannot_start_is_refused():
    without_machines = ring_case()
    del without_machines.tables["GENCLS"]
    with pytest.raises(InputError, match="no synchronous machines"):
        placed(without_machines)
    overloaded = ring_case(load_scale=40)
    overloaded.config["PQ"] = {"pq2z": 0}
    with pytest.raises(InputError, match="power flow"):
        placed(overloaded)
    clamped = ring_case()
    clamped.add("TGOV1", {"syn": "GENCLS_2", "VMAX": 0.1})
    clamped.config["TGOV1"] = {"allow_adjust": 0}
    with pytest.raises(InputError, match=r"initialisation failed.*TGOV1"):
        placed(clamped)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"bus": 99}, "no bus 99"),
        ({"inertia_s": -1}, "not negative"),
        ({"kind": "flywheel"}, "kind must be"),
        ({"scenario": "x"}, "no scenario"),
    ],
)
def test_bad_devices_are_refused(row, message):
    with pytest.raises(InputError, match=f"device 1.*{message}"):
        assessed([{"bus": 4, "inertia_s": 1, "damping_pu": 1, **row}])


def test_an_island_that_nothing_disturbs_stays_still():
    result = placed(ring_case(islands=2), devices__hvdc=[{"from_bus": 14, "to_bus": 4}])
    alone = assessed()
    assert result.before.rocof_max_mhz_s == pytest.approx(alone.before.rocof_max_mhz_s)
    assert result.before.rocof_mean_mhz_s == pytest.approx(alone.before.rocof_mean_mhz_s / 2)


def test_slip_against_an_infinite_bus_is_seen():
    case = ring_case()
    case.tables["GENCLS"] = [{**case.tables["GENCLS"][1], "xd1": 12.0}]  # The other two hold their voltage.
    result = assessed(
        case=case, validate=True, disturbances=[{"bus": 2, "mw": 1, "mvar": 300}], case__governor=False
    )
    assert result.after.stable and "lost synchronism" in messages(result, "error")


def test_power_beyond_the_rating_is_pointed_out():
    devices = [{"bus": 6, "inertia_s": 20, "damping_pu": 0}]
    assert "exceeds the rating at 50 mHz/s" in messages(
        assessed(devices, devices__design_rocof_mhz_s=50), "warning"
    )


def test_a_study_of_another_file_than_the_loaded_one_says_so():
    assert "names other.raw, but the loaded ring" in messages(assessed(case__file="other.raw"), "warning")


def test_a_governor_at_full_output_is_pointed_out():
    case = ring_case()
    case.add("TGOV1", {"syn": "GENCLS_2", "VMAX": 2.8 / 5 + 1e-9})
    assert "1 governors start on a limit (TGOV1_1)" in messages(assessed(case=case), "warning")
