"""Simulated peaks against ``TDS.run`` at a step of 1 ms, and growth against the linear model."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ring import assessed, ring_case
from two_plants import OUTPUT, converter_plant, record, two_plants

from andes_inertia.grid.events import Event
from andes_inertia.grid.linearise import linearise, started
from andes_inertia.grid.monitors import add_monitors
from andes_inertia.grid.prepare import prepared
from andes_inertia.simulation.collocation import by_collocation
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.trapezoid import by_andes
from andes_inertia.study import CaseSection, Metrics, Trip

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from benchmarks.reference import andes_trace, peak_errors

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


FIRST_S = 0.01
"""A delay of 5 ms makes a first swing that steps of 1 ms themselves miss by 0.25 %."""


def run_of(case, event, horizon_s, *devices):
    metrics = Metrics(horizon_s=horizon_s)
    placed = [(model, case.add(model, row) if isinstance(row, dict) else row) for model, row in devices]
    return Run(case, add_monitors(case, metrics), event, placed, metrics.timing, 0.02)


def ring(**options):
    return prepared(ring_case(**options), CaseSection())


def saturating_converters():
    case = ring()
    following = {"bus": 6, "M": 20, "K": 60, "Tc": 0.02, "Td": 0.005, "fdb": 0.01, "Pmax": 0.12}
    forming = {"bus": 5, "M": 10, "K": 40, "Pmax": 0.05, "Emax": 0.035}
    return run_of(case, Event("step", 6, 0.5), 0.9, ("SynInertia", following), ("GridFormer", forming))


def limited_governors():
    """The valve of one reaches its stop and leaves it; the other has a deadband and a rate limit."""
    case = two_plants(record(2, "WSIEG1", DB1=0.001, UO=0.01))
    governor = case.tables["TGOV1"][0]
    governor.update(T1=0.05, T2=1.0, T3=1.0, R=0.02, VMAX=0.58)
    for machine in case.tables["GENCLS"]:
        machine["M"] = 3.0
    return run_of(case, Event("step", 4, 0.16), 1.5, ("GENCLS", case.tables["GENCLS"][1]["idx"]))


def valve_without_a_lag(horizon_s=0.8):
    """Its state is algebraic, and stays beyond its limit."""
    case = two_plants(record(2, "TGOV1", T1=0, R=0.01, VMAX=OUTPUT + 0.01))
    return run_of(case, Event("step", 4, 0.4), horizon_s)


def trip_beside_a_limited_plant():
    case = converter_plant({"PMAX": OUTPUT + 0.02}, fdbd1=-1e-3, fdbd2=1e-3)
    return run_of(
        case,
        Trip(trip=2).event(case).completed(case),
        0.6,
        ("SynInertia", {"bus": 4, "M": 30, "K": 90, "Tc": 0.05}),
    )


@pytest.mark.parametrize(
    "make", [saturating_converters, limited_governors, valve_without_a_lag, trip_beside_a_limited_plant]
)
def test_peaks_are_those_of_andes_at_a_millisecond(make):
    run = make()
    reference = andes_trace(run)
    assert reference.failure is None
    for trace in (by_collocation(run), by_andes(run)):
        for window_s in (0.0, 0.5):
            timing = replace(run.timing, rocof_window_s=window_s)
            errors = peak_errors(*(replace(each, timing=timing) for each in (trace, reference)), FIRST_S)
            assert max(errors.values()) < 2e-3, errors
        difference = trace.sampled("overshoot", reference.times) - reference.frequency_mhz
        assert np.abs(difference).max() < 2e-3 * np.abs(reference.frequency_mhz).max()


@pytest.mark.parametrize("make", [saturating_converters, trip_beside_a_limited_plant])
def test_the_first_instants_are_those_of_andes_at_a_finer_step(make):
    run = make()
    run = replace(run, timing=replace(run.timing, horizon_s=FIRST_S))
    errors = peak_errors(by_collocation(run), andes_trace(run, 1e-4))
    assert max(errors.values()) < 2e-3, errors


def test_a_saturated_converter_sits_on_its_rating():
    run = saturating_converters()
    trace = by_collocation(run)
    assert trace.highest("power")[1] == pytest.approx(5, rel=1e-9) and (trace.saturated_s > 0.1).all()
    assert trace.saturated_s == pytest.approx(by_andes(run).saturated_s, abs=0.02)


@pytest.fixture(scope="module")
def margin_s():
    device = {"bus": 6, "inertia_s": 20, "damping_pu": 60}
    return assessed([device], devices__converter={"lag_s": 0.02}).after.delay_margin_s


@pytest.mark.parametrize(("share", "bus"), [(0.9, 6), (1.1, 6), (1.1, 4)])
def test_an_oscillation_grows_or_dies_at_the_rate_of_its_mode(margin_s, share, bus):
    device = {"bus": 6, "M": 20, "K": 60, "Tc": 0.02, "Td": share * margin_s}
    run = run_of(ring(), Event("step", bus, 1e-3), 1.2, ("SynInertia", device))
    grid_model = linearise(run.case, started(run.case), run.monitors, [])
    modes = np.linalg.eigvals(grid_model.dynamics.reduced()[0].A)
    mode = max(modes[modes.imag > 30], key=np.real)
    trace, half = by_collocation(run), np.pi / mode.imag

    def ripple(start_s):
        times = np.linspace(start_s, start_s + 2 * half, 100)
        power = np.array([trace.sampled("power", times + k * half)[0] for k in range(4)])
        return np.abs(np.diff(power, 3, axis=0)).max()

    assert (mode.real > 0) == (share > 1)
    assert np.log(ripple(0.9) / ripple(0.3)) / 0.6 == pytest.approx(mode.real, rel=0.1)


def test_islands_that_drift_apart_need_no_short_steps():
    case = prepared(ring_case(islands=2, damping=1.0), CaseSection(motor_loads=False, governor=False))
    run = run_of(case, Event("step", 14, 1.0), 30)
    trace = by_collocation(run)
    assert trace.failure is None and np.abs(trace.frequency_mhz[:3]).max() < 1e-3
    assert -np.trapezoid(trace.frequency_mhz[3], trace.times) * 2e-3 * np.pi > 300
    assert np.diff(trace.times[trace.times < 29])[-1] > 0.02
    tight = by_collocation(replace(run, step_s=0.005))
    assert len(tight.times) > 1.5 * len(trace.times)
    assert trace.frequency_mhz[:, -1] == pytest.approx(tight.frequency_mhz[:, -1], rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("lag_s", [0, 1e-3, 0.01, 0.1])
def test_a_fast_lag_that_is_driven_into_its_limit_needs_no_short_steps(lag_s):
    run = valve_without_a_lag(10)
    run.case.tables["TGOV1_PSSE"][0]["T1"] = lag_s
    trace = by_collocation(run)
    assert trace.failure is None and len(trace.times) < 600
