"""ANDES's devices and the optimiser's linear ones must be one system."""

import itertools

import numpy as np
import pytest
from andes.linsolvers.suitesparse import KLUSolver
from ring import SERIAL, assessed, ring_case, ring_study
from swing_networks import distance_to_nearest

from andes_inertia import systems
from andes_inertia.devices import Condenser, GridFollowing, GridForming, HvdcLink
from andes_inertia.devices.condenser import condenser_sensor
from andes_inertia.devices.protocol import DeviceLimits
from andes_inertia.grid.events import Event
from andes_inertia.grid.linearise import linearise, started
from andes_inertia.planning.preparation import prepare_job
from andes_inertia.response.dense import DenseEngine
from andes_inertia.response.peaks import Timing
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.simulate import simulate
from andes_inertia.simulation.trapezoid import by_andes

pytestmark = pytest.mark.quick

SITES = {
    "following": GridFollowing(6, 0.05, 0.02),
    "with a lag": GridFollowing(6, 0.04, 0.04, 0.015),
    "with a delay": GridFollowing(6, 0.05, 0.02, 0.03, 0.01),
    "forming": GridForming(6, 8.0, 0.15, 0.7),
    "condenser": Condenser(6, 16.0),
    "condenser beside a generator": Condenser(2, 3.0),
    "condenser beside the slack": Condenser(1, 8.0),
    "link between islands": HvdcLink(6, 0.05, 0.02, 0.01, 0, 0.02, 1.5, from_bus=15),
    "link with a delay": HvdcLink(6, 0.05, 0.02, 0.05, delay_s=0.005, from_bus=15),
}
GAINS = np.array([12.0, 30.0])
ONE_DEVICE = [{"bus": 6, "inertia_s": 20, "damping_pu": 60}]
ONE_STEP = [{"bus": 6, "mw": 50}]


@pytest.fixture(scope="module")
def job():
    return prepare_job(ring_study(disturbances=[{"bus": 6, "mw": 0.5}]), ring_case(islands=2), False, SERIAL)


@pytest.mark.parametrize("site", SITES.values(), ids=SITES)
def test_andes_has_the_optimisers_eigenvalues_and_small_signal_response(job, site):
    scenario, timing = job.scenarios[0], Timing(2.0)
    ours = DenseEngine(scenario.grid_models[0], timing, [site]).respond([site], GAINS[None])
    case = scenario.case.copy()
    device = site.add_to(case, GAINS, job.ratings.limits_of(site, GAINS, 30.0))
    theirs = np.linalg.eigvals(linearise(case, started(case), scenario.monitors, []).dynamics.reduced()[0].A)
    idle = np.isclose(theirs, -1.0)  # The lag and the store, where they are off.
    assert distance_to_nearest(ours.eigenvalues, theirs) < 1e-6
    assert distance_to_nearest(theirs[~idle], ours.eigenvalues) < 1e-6

    trace = simulate(Run(case, scenario.monitors, scenario.events[0][0], [device], timing, 0.01, 2.0))
    for quantity in ("overshoot", "rocof", "power"):
        linear = ours.peaks(quantity).highest[:, 0]
        assert trace.highest(quantity) == pytest.approx(linear, rel=5e-3, abs=1e-6)


@pytest.mark.parametrize("swing", ["torque", "power"])
def test_condensers_leave_the_power_flow_and_the_watched_signals(swing):
    study = ring_study(
        disturbances=[{"bus": 6, "mw": 0.5}], metrics__monitor=["machines", "coi"], case__swing=swing
    )
    scenario, timing = prepare_job(study, ring_case(), False, SERIAL).scenarios[0], Timing(2.0)
    sites, gains = [Condenser(bus, 16.0) for bus in (2, 2, 5)], np.array([[30.0, 0], [10, 0], [0, 0]])
    case = scenario.case.copy()
    devices = [
        site.add_to(case, [inertia], DeviceLimits()) for site, inertia in zip(sites, gains[:, 0], strict=True)
    ]
    plain, placed = started(scenario.case), started(case)
    assert placed.Bus.v.v == pytest.approx(plain.Bus.v.v, abs=1e-9)
    assert placed.GENCLS.Qe.v == pytest.approx(plain.GENCLS.Qe.v, abs=1e-7)
    assert np.r_[placed.GENROU.Pe.v, placed.GENROU.Qe.v] == pytest.approx(0, abs=1e-9)
    assert (placed.PowerSwing.n == 5) if swing == "power" else ("PowerSwing" not in placed.models)
    assert systems.findings_of(placed) == systems.findings_of(plain)

    ours = DenseEngine(scenario.grid_models[0], timing, sites).respond(sites, gains)
    trace = simulate(Run(case, scenario.monitors, scenario.events[0][0], devices, timing, 0.01, 2.0))
    for quantity in ("overshoot", "rocof", "power"):
        linear = ours.peaks(quantity).highest[:, 0]
        assert trace.highest(quantity) == pytest.approx(linear, rel=5e-3, abs=1e-6)


@pytest.mark.parametrize("frequency_hz", [50.0, 60.0])
def test_a_condenser_is_well_damped_against_a_stiff_bus(frequency_hz):
    for h_s, voltage in itertools.product([1.5, 3, 6, 10], [0.9, 1.0, 1.1]):
        modes = np.linalg.eigvals(condenser_sensor(2 * h_s, voltage, frequency_hz).A)
        assert (-modes.real / np.abs(modes)).min() > 0.1


def test_a_links_injections_sum_to_its_losses():
    case = ring_case(islands=2)
    case.add("HVDCInertia", {"bus": 6, "from_bus": 15, "M": 10, "K": 80, "R": 0.02, "p0": 1.5})
    case.add("PowerStep", {"bus": 6, "p": 0.5, "t": 0.05})
    case.config["TDS"] = {"tf": 0.6, "tol": 1e-8, "no_tqdm": 1}
    system = started(case)
    assert system.TDS.run()
    link = system.HVDCInertia
    given = link.P.v[0]
    assert given > 0.05 and link.a.e[0] == pytest.approx(-given)
    assert link.a.e[0] + link.a_from.e[0] == pytest.approx(0.02 * ((1.5 + given) ** 2 - 1.5**2))
    assert system.GENCLS.omega.v[3:].max() < 1  # The other island pays.


def test_a_rated_converter_saturates_and_says_for_how_long():
    free = assessed(ONE_DEVICE, validate=True, disturbances=ONE_STEP).validation
    rated = assessed(
        ONE_DEVICE, validate=True, disturbances=ONE_STEP, devices__design_rocof_mhz_s=50
    ).validation
    assert free.devices[0].saturated_s == 0 and free.devices[0].peak_power_mw > 6
    assert rated.devices[0].peak_power_mw == pytest.approx(60 * 0.05 / 50 * 100)
    assert rated.devices[0].saturated_s > 0.5
    assert rated.nonlinear.overshoot_max_mhz > free.nonlinear.overshoot_max_mhz


def simulated(job, simulate=simulate, **device):
    case = job.scenarios[0].case.copy()
    idx = case.add("SynInertia", {"bus": 6, "M": 20, "K": 60, **device})
    run = Run(
        case, job.scenarios[0].monitors, Event("step", 6, 0.5), [("SynInertia", idx)], Timing(3.0), 0.02, 3.0
    )
    return simulate(run)


def test_a_store_gives_no_more_than_it_holds(job):
    trace = simulated(job, Emax=0.05)
    assert np.trapezoid(trace.power_mw[0], trace.times) == pytest.approx(5.0, rel=0.01)
    assert abs(trace.power_mw[0, -1]) < 0.01 and trace.saturated_s[0] > 1


def test_a_deadband_shifts_the_droop_line(job):
    assert not simulated(job, fdb=20.0).power_mw.any()
    trace = simulated(job, fdb=0.03, M=0)
    beyond_hz = -trace.frequency_mhz[:3, -1].mean() / 1000 - 0.03
    assert trace.power_mw[0, -1] == pytest.approx(60 * beyond_hz / 50 * 100, rel=0.05)


def test_motor_loads_leave_the_power_flow_and_draw_no_reactive_power(job):
    with_motors, plain = started(job.scenarios[0].case), started(ring_case(islands=2))
    assert with_motors.Bus.v.v == pytest.approx(plain.Bus.v.v) and with_motors.Bus.a.v == pytest.approx(
        plain.Bus.a.v
    )
    assert with_motors.MotorLoad.a.e == pytest.approx([0.3, 0.2, 0.1] * 2)
    assert with_motors.MotorLoad.v.e == pytest.approx(0, abs=1e-12)
    assert systems.findings_of(with_motors)


def test_klu_never_gets_a_matrix_of_another_pattern_than_it_analysed(job, monkeypatch):
    # Limiters change the Jacobian's pattern, and KLU then crashes the process, now and then.
    patterns = []
    symbolic, numeric = KLUSolver._symbolic, KLUSolver._numeric

    def analyse(self, matrix):
        patterns.append((list(matrix.I), list(matrix.J)))
        return symbolic(self, matrix)

    def factorise(self, matrix, analysis):
        assert patterns[-1] == (list(matrix.I), list(matrix.J))
        return numeric(self, matrix, analysis)

    monkeypatch.setattr(KLUSolver, "_symbolic", analyse)
    monkeypatch.setattr(KLUSolver, "_numeric", factorise)
    simulated(job, by_andes, M=0, K=0.01, Pmax=1e-5)
    assert len({len(rows) for rows, _ in patterns}) > 1
