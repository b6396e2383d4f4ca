"""Grids with no synchronous machine, from the start or after a trip."""

import re

import numpy as np
import plans
import pytest
from converter_grids import DROOP, FORMING, OUTPUTS, RATINGS, converter_grid
from plans import BATTERY, at_constant_power

from andes_inertia import InputError, systems
from andes_inertia.grid import areas
from andes_inertia.simulation.trapezoid import by_andes as in_andes_steps
from andes_inertia.workflow.check import check

SHORT = {"horizon_s": 0.6, "rocof_window_s": 0.1}


def messages(result, level=None):
    return "\n".join(each.message for each in result.findings if level in (None, each.level))


def by_andes(case, model, machine, end_s=SHORT["horizon_s"], step_s=2e-3):
    """The nadir and the windowed RoCoF from the converters' angles in ``TDS``, after ANDES's own event."""
    start_s = 2 * step_s
    event = ("Toggle", {"model": "SynGen", "dev": 3}) if machine else ("PowerStep", {"bus": 4, "p": 0.3})
    case.add(event[0], {**event[1], "t": start_s})
    case.config["TDS"] = {"tf": start_s + end_s, "tstep": step_s, "tol": 1e-7, "no_tqdm": 1, "criteria": 0}
    system = systems.build(case, is_lean=True)
    systems.initialise(system)
    assert system.TDS.run()
    times, own = system.dae.ts.t - start_s, system.models[model]
    if model == "GridFormer":  # Its damper turns the angle too.
        hertz = 50 * system.dae.ts.x[:, own.dw.a]
    else:
        hertz = np.gradient(system.dae.ts.x[:, own.delta.a], times, axis=0, edge_order=2) / (2 * np.pi)
    earlier = np.column_stack([np.interp(times - 0.1, times, each) for each in hertz.T])
    return -1000 * hertz.min(), 1000 * np.abs(hertz - earlier).max() / 0.1


@pytest.mark.parametrize("machine", [False, True], ids=["alone", "after the last machine"])
@pytest.mark.parametrize("model", FORMING)
def test_every_grid_forming_model_agrees_with_andes(model, machine):
    disturbance = {"trip": 3} if machine else {"bus": 4, "mw": 30}
    keys = {"disturbances": [disturbance], "metrics": SHORT}
    case = converter_grid(model, machine)
    result = plans.assess(case=case, **keys)
    simulated = result.validation.nonlinear
    expected = by_andes(case, model, machine)
    assert (simulated.nadir_mhz, simulated.rocof_max_mhz_s) == pytest.approx(expected, rel=0.01)
    assert (result.after.nadir_mhz, result.after.rocof_max_mhz_s) == pytest.approx(expected, rel=0.05)
    assert result.ok and "own steps" not in messages(result)


@pytest.mark.parametrize("model", ["REGFMA1_PSSE", "REGF1"])
def test_a_speed_that_is_no_state_is_the_same_on_every_path(model, monkeypatch):
    def figures(method):
        keys = {"disturbances": [{"trip": 3}], "optimiser": {"method": method}}
        result = plans.assess(case=converter_grid(model), metrics=SHORT | {"rocof_window_s": 0}, **keys)
        return [
            (each.rocof_max_mhz_s, each.nadir_mhz) for each in (result.after, result.validation.nonlinear)
        ]

    dense = figures("dense")
    monkeypatch.setattr("andes_inertia.simulation.figures.simulate", in_andes_steps)
    assert np.array(figures("reduced")) == pytest.approx(np.array(dense), rel=0.01)


def test_worst_trips_has_the_last_machine_and_the_droops_share_its_loss():
    case = at_constant_power(converter_grid("REGFMA1_PSSE", machine=True))
    for line in case.tables["Line"]:
        line["r"] = 0.0
    result = plans.assess(case=case, disturbances=[{"worst_trips": 1}], requirements=[{"settled_mhz": 100}])
    runs = {each.name: each for each in result.validation.disturbances}
    settled = 50_000 * DROOP * 100 * OUTPUTS[3] / (RATINGS[1] + RATINGS[2])
    assert len(runs) == 3 and result.validation.complete and not result.ok
    shown = {each.disturbance: each.frequency_mhz for each in result.responses}
    assert shown["trip at bus 3"].nonlinear[-1] == pytest.approx(-settled, rel=1e-3)
    assert shown["trip at bus 3"].name.startswith("converter") and shown["trip at bus 1"].name == "machine 3"


@pytest.mark.parametrize("model", ["REGFMA1_PSSE", "REGCV1", "REGF1", "GridFormer"])
def test_converters_are_the_reserve_of_an_island_that_they_are_left_with(model):
    result = plans.assess(
        case=converter_grid(model, machine=True), validate=False, disturbances=[{"open": [[3, 5]]}]
    )
    assert "steady state" not in messages(result) and result.after.nadir_mhz > 50


def test_a_droop_with_no_filter_has_its_jump_in_a_window():
    case = converter_grid("REGFMA1_PSSE")
    for row in case.tables["REGFMA1_PSSE"]:
        row["TPf"] = 0.0
    result = plans.assess(case=case, disturbances=[{"bus": 4, "mw": 10}], metrics=SHORT)
    simulated = result.validation.nonlinear
    assert simulated.rocof_max_mhz_s == pytest.approx(simulated.nadir_mhz / 0.1, rel=1e-3)
    assert simulated.rocof_max_mhz_s == pytest.approx(result.after.rocof_max_mhz_s, rel=0.01)
    assert "jumps at a disturbance" in messages(result, "warning")


@pytest.mark.parametrize("validate", [False, True])
def test_a_converter_beyond_a_limit_that_the_machine_keeps_is_told_and_can_be_monitored(validate):
    def assess(monitor, limit=1e5):
        keys = {"disturbances": [{"bus": 4, "mw": 20}], "requirements": [{"rocof_mhz_s": limit}]}
        case = converter_grid("REGFMA1_PSSE", machine=True)
        return plans.assess(case=case, validate=validate, metrics=SHORT | {"monitor": monitor}, **keys)

    def rocof(result):
        return (result.validation.nonlinear if validate else result.after).rocof_max_mhz_s

    machine, converters, named = (rocof(assess(each)) for each in ("all", "converters", [1]))
    assert converters == pytest.approx(named, rel=1e-3) and converters > 1.2 * machine
    between = assess("all", 1.1 * machine)
    (told,) = re.findall(r"converter 1 reaches ([\d.]+) mHz/s", messages(between, "warning"))
    assert between.ok and float(told) == pytest.approx(converters, rel=1e-3)
    assert not assess(["all", "converters"], 1.1 * machine).ok
    assert "beyond a limit" not in messages(assess("all", 1.01 * converters))


@pytest.mark.parametrize("machine", [False, True], ids=["alone", "after the last machine"])
def test_place_finds_a_validated_plan_with_no_spare_unit(machine):
    case = at_constant_power(converter_grid("REGCV1", machine))
    keys = {"disturbances": [{"trip": 3}], "requirements": [{"nadir_mhz": 90}], "metrics": {"horizon_s": 3}}
    result = plans.place(case, **keys)
    assert result.ok and result.validation.complete and result.devices
    # Droops alone: 500 MVA at 4 % settle at 120 mHz, and each unit adds 60 MVA at 3 %.
    assert sum(each.units for each in result.devices) == np.ceil((30 * 50_000 / 90 - 500 / DROOP) / 2000)
    assert not any(plans.assess(each, case, **keys).ok for each in plans.with_a_unit_fewer(result))


def test_check_takes_a_grid_of_converters():
    checked = check(converter_grid("REGCV1"))
    assert checked.stable and checked.inertia_s == pytest.approx(6 * sum(RATINGS.values()) / 100)


def test_the_inertia_of_a_stock_droop_converter_is_what_its_first_instant_shows():
    case = converter_grid("REGF3")
    for row in case.tables["REGF3"]:
        row.update(KPplim=0.0, KIplim=0.0, Tr=0.002)
    keys = {
        "disturbances": [{"bus": 4, "mw": 1}],
        "metrics": {"horizon_s": 1, "monitor": "coi", "rocof_window_s": 0},
    }
    result = plans.assess(case=at_constant_power(case), validate=False, **keys)
    stored_mws = sum(areas.area_inertia_mws(case).values())
    assert result.after.rocof_max_mhz_s == pytest.approx(50_000 / (2 * stored_mws), rel=0.06)


def test_a_grid_with_no_rotor_at_all_is_refused_with_the_cause():
    with pytest.raises(InputError, match="no synchronous machines, and no grid-forming converters"):
        plans.assess(case=converter_grid(None), disturbances=[{"trip": 3}])
    keys = {"disturbances": [{"trip": 2}], "technologies": [BATTERY], "case": {"replace_generators": [3]}}
    with pytest.raises(InputError, match="no synchronous machine and no grid-forming converter"):
        plans.placement.assess(plans.study(**keys), converter_grid(None, True), None, False, plans.SERIAL)
