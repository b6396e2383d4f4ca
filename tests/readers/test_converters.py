"""DC links and FACTS devices: their operating point, and what they do in a disturbance."""

import numpy as np
import pandapower as pp
import pytest
from readers import small_cases as small
from readers.small_cases import branch, bus, generator, raw_text, triangle, voltages, write

from andes_inertia.errors import InputError
from andes_inertia.grid.injections import steps_pu
from andes_inertia.grid.linearise import started
from andes_inertia.grid.openings import power_flow
from andes_inertia.readers import read_case
from andes_inertia.response.peaks import Timing
from andes_inertia.scenarios.scenario import linearised
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.simulate import simulate
from andes_inertia.study import Study


def raw_case(tmp_path, **changes):
    return read_case(write(tmp_path, "a.raw", raw_text(**triangle(**changes))), typical_dynamics=True)


def lost_mva(case, entry):
    """What each bus lacks after a disturbance."""
    event = Study(disturbances=[entry]).disturbances[0].event(case).completed(case)
    steps = steps_pu(event, power_flow(event.case_for(case)))
    return {at: case.base_mva * complex(*step) for at, step in steps.items() if any(step)}


def lost_mw(case, entry):
    return {at: round(power.real, 1) for at, power in lost_mva(case, entry).items()}


def said(case):
    return "\n".join(finding.message for finding in case.findings)


def solved(system):
    """The sections that store a system's solution."""
    outputs = small.outputs_mva(system)
    units = [generator(at, outputs[at, "1"].real, outputs[at, "1"].imag, 1.01 + at / 100) for at in (1, 2)]
    buses = [bus(at, {1: 3, 2: 2}.get(at, 1), voltage) for at, voltage in voltages(system).items()]
    return {"bus": buses, "generator": units}


@pytest.mark.parametrize("shunt_mvar", [0, 90])
def test_a_series_device_carries_its_schedule_and_opens_as_a_branch(tmp_path, shunt_mvar):
    sections = {
        "branch": [branch(1, 2), branch(1, 3)],
        "facts": [f"'U', 2, 3, 1, 60, 10, 1.03, {shunt_mvar}"],
    }
    case = raw_case(tmp_path, **sections)
    stored = raw_case(tmp_path, **sections, **solved(power_flow(case)))
    assert "not a solution" not in said(stored) and "brings 60.0 MW from bus 2 to bus 3" in said(stored)
    for each in (case, stored):
        assert lost_mva(each, {"open": [[2, 3]]}) == pytest.approx({2: -60 - 10j, 3: 60 + 10j}, abs=0.01)


@pytest.mark.parametrize(("mode", "r", "x"), [(2, 0, 0), (3, 0.01, 0.07)])
def test_a_bypassed_or_fixed_series_device_is_its_impedance(tmp_path, mode, r, x):
    lines = [branch(1, 2), branch(1, 3)]
    record = f"'U', 2, 3, {mode}, 60, 10, 1, 0, 9999, .9, 1.1, 1, 0, .05, 100, 1, {r}, {x}"
    ours, line = raw_case(tmp_path, branch=lines, facts=[record]), [*lines, branch(2, 3, r, x)]
    assert voltages(power_flow(ours)) == pytest.approx(voltages(power_flow(raw_case(tmp_path, branch=line))))


def test_a_series_device_that_is_the_only_tie_feeds_the_load_beyond(tmp_path):
    sections = {"branch": [branch(1, 2)], "facts": ["'U', 2, 3, 1, 60, 10, 1, 0"]}
    case = raw_case(tmp_path, **sections)
    assert lost_mw(case, {"open": [[2, 3]]}) == {2: -150.0} and "the only tie" in said(case)
    shifted = solved(power_flow(case))
    shifted["bus"][2] = bus(3, 1, 1.01j**0.1)
    assert voltages(power_flow(raw_case(tmp_path, **sections, **shifted)))[3] == pytest.approx(
        1.01j**0.1, abs=1e-6
    )


def test_each_pole_trips_alone_and_leaves_a_statcom_running(tmp_path):
    poles = ["'A', 1, 5, 30, 400", "2", "3", "'B', 1, 5, 20, 400", "2", "3"]
    sections = {"dc": poles, "facts": ["'S', 3, 0, 1, 0, 0, 1.0, 200"]}
    case = raw_case(tmp_path, **sections)
    for each in (case, raw_case(tmp_path, **sections, **solved(power_flow(case)))):
        lost = lost_mva(each, {"trip": 3, "unit": "DC line 'B'"})
        assert lost == pytest.approx({3: 20 - 10j, 2: -20 - 10j}, abs=0.01)
    assert lost_mw(case, {"trip": 3}) == {3: 50.0, 2: -50.0}


def test_the_converter_that_holds_the_dc_voltage_takes_up_anothers_loss(tmp_path):
    grid = [
        "'M', 3, 0, 0, 1, 1",
        *(f"{at}{', 1' * 11}, {order}" for at, order in [(1, 400), (2, 10), (3, -40)]),
    ]
    case, name = raw_case(tmp_path, mtdc=grid), "multi-terminal DC line 'M'"
    assert lost_mw(case, {"trip": 3}) == {3: 40.0, 1: -40.0}
    assert lost_mw(case, {"trip": 1, "unit": name}) == {1: -30.0, 2: -10.0, 3: 40.0}
    with pytest.raises(InputError, match=r"line \d+: VCONV .* the bus of one of its converters"):
        raw_case(tmp_path, mtdc=["'M', 2, 0, 0, 1, 1", *grid[2:]])


def test_each_pole_of_a_dc_grid_has_its_own_balance(tmp_path):
    ends = [(1, 400, 1), (3, -40, 1), (2, 400, -1), (3, -25, -1)]
    grid = [
        "'M', 4, 0, 0, 1, 1, 0, 2",
        *(f"{at}{', 1' * 11}, {order}, 1, 0, {pole}" for at, order, pole in ends),
    ]
    assert lost_mw(raw_case(tmp_path, mtdc=grid), {"trip": 3}) == {3: 65.0, 1: -40.0, 2: -25.0}


def test_a_link_to_a_bus_that_is_switched_off_carries_nothing(tmp_path):
    buses = [*triangle()["bus"], bus(4, 4)]
    assert not list(raw_case(tmp_path, bus=buses, dc=["'A', 1, 5, 30, 400", "4", "3"]).rows("FixedInjection"))


def test_a_statcom_holds_a_remote_bus(tmp_path):
    sections = {"bus": [*triangle()["bus"], bus(4)], "branch": [*triangle()["branch"], branch(3, 4)]}
    case = raw_case(tmp_path, **sections, facts=[f"'S', 4, 0, 1, 0, 0, 1.01, 200{', 0' * 11}, 3"])
    assert abs(voltages(power_flow(case))[3]) == pytest.approx(1.01)
    assert case.tables["VoltageSupport"][0]["held"] == 3


def test_a_statcom_answers_on_its_slope_up_to_its_current_limit(tmp_path):
    case = raw_case(tmp_path, facts=["'S', 3, 0, 1, 0, 0, 1.0, 50"])
    start = case.tables["FixedInjection"][0]["q0"]
    case.add("PowerStep", {"bus": 3, "q": 0.1, "t": 0.01})
    case.add("PowerStep", {"bus": 3, "q": 0.9, "t": 0.4})
    case.config["TDS"] = {"tf": 0.39, "no_tqdm": 1, "criteria": 0}
    system = started(case)
    assert system.TDS.run()
    added = -system.VoltageSupport.v.e[0]
    assert 0.05 < added < 0.1 and (added + start) / system.Bus.v.v[2] - start == pytest.approx(
        0.5 * (1 - system.Bus.v.v[2]) / 0.02, rel=0.05
    )
    system.TDS.config.tf = 0.6
    assert system.TDS.run()
    assert start - system.VoltageSupport.v.e[0] == pytest.approx(0.5 * system.Bus.v.v[2], rel=1e-3)


def test_a_tripped_statcom_supports_the_voltage_no_more(tmp_path):
    case, study = (
        raw_case(tmp_path, facts=["'S', 3, 0, 1, 0, 0, 1.02, 200"]),
        Study(disturbances=[{"trip": 3}]),
    )
    bare = case.copy()
    del bare.tables["VoltageSupport"]
    scenarios = (linearised(study, ("", study.case, each)) for each in (case, bare))
    runs = [Run(s.case, s.monitors, s.listed[0], (), Timing(0.5), 0.02, 0.5) for s in scenarios]
    ours, theirs = (simulate(run).highest("overshoot") for run in runs)
    assert ours == pytest.approx(theirs, rel=1e-3) and ours.max() > 10
    assert not runs[0].event.case_for(case).tables["VoltageSupport"]


def test_a_matpower_dc_line_overrules_no_generator(tmp_path):
    text = small.TRIANGLE_M + "mpc.dcline = [1 2 1 20 20 0 0 1 1 -99 99 -9999 9999 -9999 9999 0 0];"
    case = read_case(write(tmp_path, "a.m", text), typical_dynamics=True)
    assert np.abs(power_flow(case).Bus.v.v[:2]) == pytest.approx([1.02, 1.03])
    assert "at bus 2 by a constant injection of 20.0 MW and 0.0 Mvar, as scheduled" in said(case)
    assert lost_mw(case, {"trip": 2, "unit": "DC line 1-2"}) == {2: 20.0, 1: -20.0}
    held = read_case(write(tmp_path, "b.m", text.replace("[1 2 1 20", "[1 3 1 20")))
    assert "Mvar that its voltage control gives for a set point of 1 pu" in said(held)


def chain(count=4):
    """An external grid at bus 0 and a generator at bus 1, joined by a line, and further buses."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, count, 110)
    pp.create_ext_grid(net, 0)
    pp.create_gen(net, 1, 20, sn_mva=100)
    join(net, 0, 1)
    return net


def join(net, first, second):
    pp.create_line_from_parameters(net, first, second, 1, 0, 12, 0, 1)


def net_case(net):
    """It must rest at pandapower's own solution."""
    pp.runpp(net, numba=False)
    case = read_case(net, typical_dynamics=True)
    theirs = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    buses = power_flow(case).Bus
    assert buses.v.v[: len(theirs)] == pytest.approx(abs(theirs).to_numpy(), abs=1e-6)
    assert buses.a.v[: len(theirs)] == pytest.approx(np.angle(theirs), abs=1e-6)
    return case


def test_pandapowers_facts_devices():
    net = chain()
    for ends in [(0, 2), (2, 3)]:
        join(net, *ends)
    pp.create_load(net, 3, 50, 20)
    pp.create_tcsc(net, 1, 3, 1, -10, -15, 150, controllable=False)
    pp.create_svc(net, 2, 100, -250, 1.0, 140)
    pp.create_ssc(net, 3, 0, 5, 1.0)
    case = net_case(net)
    flow = net.res_tcsc.p_from_mw[0]
    assert lost_mw(case, {"open": [[1, 3]]}) == pytest.approx({1: -flow, 3: flow}, abs=0.06)
    svc, ssc = case.rows("VoltageSupport")
    # The capacitor alone, and with the whole reactor.
    assert (svc["qmax"], svc["qmin"], svc["exponent"]) == pytest.approx((121 / 250, 121 / 250 - 1.21, 2))
    assert ssc["bus"] == 3


@pytest.mark.parametrize("ends", [(3,), (3, 4)])
def test_pandapowers_converters(ends):
    net = chain(3 + len(ends))
    for at in (2, *ends):
        join(net, 1, at)
        pp.create_bus_dc(net, 150, index=at)
        control = ("vm_pu", 1.0) if at == 2 else ("p_mw", 5.0 * at)
        pp.create_vsc(net, at, at, 0.01, 5, 0.01, 0, "q_mvar", 2, *control)
    for at in ends:
        pp.create_line_dc_from_parameters(net, 2, at, 1, 0.01, 1)
    case, drawn = net_case(net), dict(zip(net.vsc.bus, net.res_vsc.p_mw, strict=True))
    assert lost_mw(case, {"trip": 3}) == pytest.approx({3: -drawn[3], 2: drawn[3]}, abs=0.1)
    assert lost_mw(case, {"trip": 2}) == pytest.approx({at: -mw for at, mw in drawn.items()}, abs=0.1)


def test_a_bus_coupler_opens_between_what_is_on_each_side():
    net = chain(5)
    for ends in [(0, 2), (1, 4)]:
        join(net, *ends)
    for first, second in [(2, 3), (3, 4)]:
        pp.create_switch(net, first, second, "b")
    pp.create_load(net, 4, 60, 0)
    pp.create_shunt(net, 4, 0, 10)
    case = net_case(net)
    flow = -net.res_line.p_to_mw[1]
    assert lost_mw(case, {"open": [[3, 4]]}) == pytest.approx({3: -flow, 4: flow}, abs=0.06)
    assert lost_mw(case, {"open": [[1, 4]]})[4] == pytest.approx(-net.res_line.p_to_mw[2], abs=0.06)
    assert [row["bus"] for row in case.rows("Shunt")] == [4]
