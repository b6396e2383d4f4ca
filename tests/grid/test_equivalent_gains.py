"""The linear model against ANDES's simulation, where frequency controls meet a deadband or a limit."""

import numpy as np
import pytest
from ring import assessed, ring_case
from scipy import sparse
from two_plants import OUTPUT, converter_plant, record, two_plants, wind_plant

from andes_inertia import InputError, systems
from andes_inertia.grid.events import Event
from andes_inertia.grid.linearise import depends_on_disturbance, limits_reached, linearise, started
from andes_inertia.grid.monitors import add_monitors
from andes_inertia.grid.prepare import prepared
from andes_inertia.grid.switches import NonlinearControls
from andes_inertia.response.selection import engine_for
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.simulate import simulate
from andes_inertia.study import CaseSection, Metrics

METRICS = Metrics(monitor="coi", horizon_s=5)


def governed(model, **changes):
    return two_plants(record(2, model, **changes))


def with_own_device(**parameters):
    case = two_plants()
    case.add("SynInertia", {"bus": 4, "M": 10, "K": 40, **parameters})
    return case


def stock_former(**parameters):
    case = two_plants(record(3, "REGFMA1"))
    del case.tables["REGFMA1_PSSE"]
    case.add("REGF3", {"bus": 3, "gen": 3, "Sn": 200.0, "fn": 50.0, **parameters})
    return case


def grid_model_of(case, system, *sizes, findings=None, horizon_s=METRICS.horizon_s):
    events = [Event(f"step of {size}", 4, size) for size in sizes]
    return linearise(
        case, system, add_monitors(case, METRICS), events, horizon_s=horizon_s, findings=findings
    )


def peaks_mhz(grid_model):
    response = engine_for(grid_model, METRICS.timing, [], "auto").respond([], np.zeros((0, 2)))
    return response.peaks("overshoot").highest


def andes_jacobian(system):
    dae = system.dae
    blocks = [[dae.fx, dae.fy], [dae.gx, dae.gy]]
    entries = [[(np.ravel(b.V), (np.ravel(b.I), np.ravel(b.J)), b.size) for b in row] for row in blocks]
    return sparse.block_array([[sparse.coo_array((v, at), size) for v, at, size in row] for row in entries])


@pytest.mark.parametrize(
    ("make", "size"),
    [
        pytest.param(lambda: governed("TGOV1", VMAX=OUTPUT + 0.02), 0.15, id="limit reached on the way"),
        pytest.param(lambda: governed("IEEEG1", UO=0.005), 0.15, id="rate limit"),
        pytest.param(lambda: governed("WSIEG1", DB1=0.002), -0.15, id="deadband on speed"),
        pytest.param(lambda: governed("GGOV1", Ldref=OUTPUT), 0.15, id="on a load limit"),
        pytest.param(lambda: governed("GGOV1", db=0.002), 0.15, id="deadband on the error"),
        pytest.param(
            lambda: two_plants(stock=("TGOV1DB", {"dbL": -2e-3, "dbU": 0})), 0.15, id="ANDES's band"
        ),
        pytest.param(
            lambda: two_plants(stock=("TGOV1DB", {"dbL": 0, "dbU": 0})), 0.15, id="band of no width"
        ),
        pytest.param(lambda: two_plants(stock=("IEESGO", {"PMAX": OUTPUT, "K1": 30})), -0.15, id="released"),
        pytest.param(lambda: converter_plant(fdbd1=-1e-3, fdbd2=1e-3), 0.15, id="plant's deadband"),
        pytest.param(lambda: converter_plant(Dup=0), -0.15, id="plant that only turns down"),
        pytest.param(lambda: converter_plant({"PMAX": OUTPUT}), 0.15, id="converter at full power"),
        pytest.param(lambda: wind_plant(WTTQA1={"Temax": 0.76}), 0.15, id="wind turbine's torque limit"),
        pytest.param(lambda: two_plants(record(3, "REGFMA1", Pmax=OUTPUT)), 0.15, id="grid-forming, at Pmax"),
        pytest.param(lambda: stock_former(Pmax=OUTPUT), 0.15, id="ANDES's grid-forming, at Pmax"),
        pytest.param(lambda: with_own_device(fdb=0.08), 0.15, id="the case's own device"),
    ],
)
def test_the_linear_peak_is_the_simulated_one(make, size):
    case = make()
    run = Run(case, add_monitors(case, METRICS), Event("step", 4, size), [], METRICS.timing, 0.1, 0.0)
    system = started(case)
    linear = peaks_mhz(grid_model_of(case, system, size)).max()
    assert linear == pytest.approx(simulate(run).highest("overshoot").max(), rel=0.02)


def test_a_governor_at_full_output_answers_one_way():
    case, without, free = governed("GGOV1", vmax=OUTPUT), two_plants(), governed("GGOV1")
    system, findings = started(case), []
    start = np.r_[system.dae.xy, system.dae.fg]
    rise = peaks_mhz(grid_model_of(case, system, 0.1, findings=findings))
    assert rise == pytest.approx(peaks_mhz(grid_model_of(without, started(without), 0.1)), rel=1e-6)
    assert "GGOV1_2_1 0 %" in findings[0].message
    drop = peaks_mhz(grid_model_of(case, system, -0.1))
    assert drop == pytest.approx(peaks_mhz(grid_model_of(free, started(free), -0.1)), rel=1e-6)
    assert "1 governors start on a limit (GGOV1_2_1)" in limits_reached(system)[0].message
    assert np.array_equal(np.r_[system.dae.xy, system.dae.fg], start)
    assert rise == peaks_mhz(grid_model_of(case, system, 0.1))


def test_a_deadband_counts_for_less_as_the_step_grows():
    case, free = governed("WSIEG1", DB1=0.002), governed("WSIEG1")
    system = started(case)
    sizes = np.sort(np.random.default_rng(0).uniform(0.1, 0.3, 3))
    per_unit = [peaks_mhz(grid_model_of(case, system, size))[0, 0] / size for size in sizes]
    assert (np.diff(per_unit) < 0).all()
    together = peaks_mhz(grid_model_of(case, system, *sizes))[0] / sizes
    assert together == pytest.approx(per_unit[-1])
    small_signal = grid_model_of(case, system).dynamics.J
    assert abs(small_signal - grid_model_of(free, started(free)).dynamics.J).max() < 1e-12


@pytest.mark.parametrize("energy", [0.9, 1e8])
def test_a_later_peak_that_the_linear_model_misses_is_a_warning(energy):
    case, findings = with_own_device(M=5, K=100, Emax=energy), []
    grid_model_of(case, started(case), 0.15, findings=findings, horizon_s=30)
    assert any("only a simulation gives it" in finding.message for finding in findings) == (energy < 1)


def test_controls_that_cannot_be_followed_are_left_free_with_a_warning(monkeypatch):
    case, findings = governed("GGOV1", vmax=OUTPUT), []
    system = started(case)
    monkeypatch.setattr(NonlinearControls, "correction", lambda _, linear: linear * np.nan)
    failed = grid_model_of(case, system, 0.1, findings=findings)
    assert abs(failed.dynamics.J - grid_model_of(case, system).dynamics.J).max() == 0
    assert findings[0].level == "warning" and "could not be followed" in findings[0].message


def test_a_dispatch_that_is_edited_beyond_a_limit_names_that_limit():
    stock, ours = two_plants(stock=("TGOV1", {"VMAX": 0.65})), governed("WSIEG1", PMAX=0.65)
    for case in (stock, ours):
        assert not limits_reached(started(case))
        case.tables["PV"][0]["p0"] = 2 * 0.7
    assert "which are moved to it: VMAX of TGOV1" in limits_reached(started(stock))[0].message
    with pytest.raises(InputError, match="operating point is beyond PMAX of WSIEG1"):
        started(ours)


def test_limits_that_are_not_reached_change_nothing():
    case = governed("GGOV1")
    system = started(case)
    assert depends_on_disturbance(system) and not limits_reached(system)
    assert abs(grid_model_of(case, system, 0.05).dynamics.J - andes_jacobian(system)).max() == 0
    assert not depends_on_disturbance(started(prepared(ring_case(), CaseSection())))


def test_each_island_is_judged_by_its_own_step():
    def grid(islands):
        case = ring_case(islands)
        for machine in case.rows("GENCLS"):
            case.add("TGOV1DB", {"syn": machine["idx"], "dbL": -6e-4, "dbU": 6e-4, "VMAX": 9, "VMIN": 0})
        return case

    def peaks(case, steps):
        events = [Event("step", bus, size) for bus, size in steps.items()]
        return peaks_mhz(linearise(case, started(case), add_monitors(case, METRICS), events)).max(axis=0)

    alone = [peaks(grid(1), {4: size})[0] for size in (0.9, 0.3)]
    assert peaks(grid(2), {4: 0.9, 14: 0.3}) == pytest.approx(alone, rel=5e-3)


def test_governors_that_all_have_a_deadband_leave_the_grid_stable():
    case = ring_case(damping=0.0)
    for machine in case.rows("GENCLS"):
        case.add("TGOV1DB", {"syn": machine["idx"], "dbL": -6e-4, "dbU": 6e-4, "VMAX": 9, "VMIN": 0, "T3": 7})
    result = assessed(case=case, validate=True, disturbances=[{"bus": 4, "mw": 40}], validation__step_s=0.05)
    simulated = result.validation.nonlinear.overshoot_max_mhz
    assert result.before.stable and result.before.overshoot_max_mhz == pytest.approx(simulated, rel=0.03)
    assert systems.catalogue().TGOV1DB.DB.db.zi.all()  # ANDES starts inside even a band of no width.
