"""A run gets across the jump, and ends before the horizon only when it fails."""

from dataclasses import replace

import andes
import numpy as np
import pytest
from ring import ring_case
from two_plants import OUTPUT, record, two_plants

from andes_inertia import systems
from andes_inertia.grid.events import Event
from andes_inertia.grid.monitors import add_monitors
from andes_inertia.grid.prepare import prepared
from andes_inertia.simulation.loads import metered_rocof
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.simulate import simulate
from andes_inertia.simulation.trapezoid import by_andes
from andes_inertia.study import CaseSection, Metrics, Trip

pytestmark = pytest.mark.quick


def run_of(case, event, devices=(), horizon_s=20, monitor="coi"):
    metrics = Metrics(monitor=monitor, horizon_s=horizon_s)
    return Run(case, add_monitors(case, metrics), event, devices, metrics.timing, 0.1, 0.0)


def peak_time_s(trace):
    return trace.times[np.abs(trace.frequency_mhz).max(axis=0).argmax()]


@pytest.mark.parametrize("energy", [0.9, 1e8])
def test_a_store_that_runs_out_long_after_the_first_peak(energy):
    case = two_plants()
    device = ("SynInertia", case.add("SynInertia", {"bus": 4, "M": 5, "K": 100, "Emax": energy}))
    trace = simulate(run_of(case, Event("step", 4, 0.15), [device]))
    assert trace.times[-1] == 20 and (trace.saturated_s[0] > 0) == (energy < 1)
    assert energy > 1 or peak_time_s(trace) > 10


def test_a_load_limiter_that_acts_late():
    case = two_plants(record(2, "GAST", AT=OUTPUT + 0.02, KT=10, T3=40))
    assert peak_time_s(simulate(run_of(case, Event("step", 4, 0.3), horizon_s=30))) > 10


def test_a_swing_that_grows_slowly_in_one_of_two_islands():
    case = prepared(ring_case(islands=2), CaseSection(motor_loads=False))
    for machine in case.tables["GENCLS"][3:]:
        machine["D"] = -1.0
    trace = simulate(run_of(case, Event("step", 14, 0.1), monitor="machines"))
    early, late = (np.ptp(trace.sampled("rocof", np.linspace(t, t + 2, 400))[5]) for t in (2, 18))
    assert trace.times[-1] == 20 and late > 2 * early  # The slower of its two modes grows at 0.047 / s.


def test_the_jump_passes_a_filter_with_no_time_constants():
    files = [andes.get_case(f"ieee14/ieee14.{suffix}") for suffix in ("raw", "dyr")]
    system = andes.load(files[0], addfile=files[1], no_output=True, default_config=True, setup=False)
    case = prepared(systems.snapshot(system), CaseSection(motor_loads=False))
    trace = simulate(run_of(case, Trip(trip=2).event(case).completed(case), horizon_s=0.3, monitor=[1]))
    assert trace.failure is None and not trace.collapsed
    system.add("Toggle", model="SynGen", dev=system.GENROU.idx.v[1], t=0.01)
    system.setup()
    system.TDS.config.update(tf=0.31, tstep=0.01, tol=1e-7, no_tqdm=1)
    assert system.PFlow.run() and system.TDS.run()
    assert trace.frequency_mhz[0, -1] == pytest.approx(60e3 * (system.GENROU.omega.v[0] - 1), rel=0.01)


def test_a_step_that_the_network_cannot_carry_is_a_collapse():
    trace = simulate(run_of(two_plants(), Event("step", 4, 30.0)))
    assert trace.collapsed and "no solution" in trace.failure


def test_a_machine_that_slips_ends_the_run_and_is_named():
    case = prepared(ring_case(), CaseSection(motor_loads=False))
    for machine in case.tables["GENCLS"]:
        machine["D"] = -60.0
    trace = simulate(run_of(case, Event("step", 6, 0.5)))
    assert "lost synchronism" in trace.failure and not trace.collapsed and trace.times[-1] < 20


@pytest.mark.parametrize("reactance", [0.5, 0.6, 0.7])
def test_the_trip_of_a_remote_station_is_no_slip_or_collapse(reactance):
    case = two_plants()
    case.tables["Line"][1]["x"], case.tables["GENCLS"][1]["xd1"] = reactance, 0.1
    run = run_of(case, Trip(trip=2).event(case).completed(case), horizon_s=1)
    trace = simulate(run)
    assert trace.failure is None and trace.why_slow is None
    assert trace.frequency_mhz.min() == pytest.approx(by_andes(run).frequency_mhz.min(), rel=2e-3)


def test_a_meter_keeps_no_more_than_the_run_however_many_steps_its_window_has():
    trace = simulate(run_of(two_plants(), Event("step", 4, 0.15), horizon_s=1))
    trace = replace(trace, timing=replace(trace.timing, horizon_s=0.01))
    windows_s = [0.02, 1e12]
    changes = metered_rocof(trace, 0.01, windows_s) * np.array(windows_s)[:, None]
    assert changes[0].min() > 0 and changes[1] == pytest.approx(changes[0])
