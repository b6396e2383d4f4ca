"""The parts of the path for large grids, against the dense path and against planted modes."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, sparse
from swing_networks import distance_to_nearest, swing_grid_model

from andes_inertia.devices import GridFollowing, GridForming, HvdcLink
from andes_inertia.response import modes
from andes_inertia.response.dense import DenseEngine
from andes_inertia.response.descriptor import Descriptor
from andes_inertia.response.engine import Lagrangian
from andes_inertia.response.large.engine import ReducedEngine
from andes_inertia.response.large.pencil import rate_bound
from andes_inertia.response.large.sweep import WEAK_PERCENT, sweep
from andes_inertia.response.peaks import Timing

QUANTITIES = ("rocof", "overshoot", "power")
SITES = [
    GridFollowing(0, 0.05, 0.02),
    GridFollowing(2, 0.04, 0.04, lag_s=0.01),
    HvdcLink(1, 0.05, 0.02, resistance_pu=0.01, flow_pu=1.0, from_bus=4),
    GridForming(3, 8.0, 0.15, 0.7),
]
GAINS = np.array([[12.0, 30.0], [6.0, 0.0], [5.0, 10.0], [9.0, 14.0]])
NO_GAINS = np.zeros((0, 2))


def with_hidden(grid_model, eigenvalues):
    """The grid model beside modes that no input reaches and no output sees."""
    blocks = [
        [[e.real, e.imag], [-e.imag, e.real]] if e.imag else [[e.real]] for e in map(complex, eigenvalues)
    ]
    A, own = sparse.csc_array(linalg.block_diag(*blocks)), grid_model.dynamics
    size = A.shape[0]
    dynamics = Descriptor(
        np.r_[own.E, np.ones(size)],
        sparse.block_diag([own.J, A], format="csc"),
        sparse.vstack([own.B, sparse.csc_array((size, own.B.shape[1]))], format="csc"),
        sparse.hstack([own.C, sparse.csr_array((own.C.shape[0], size))], format="csr"),
    )
    return replace(grid_model, dynamics=dynamics)


def crowd(seed):
    """What hides weak modes on real grids: frozen integrators, slow lags, and a tight cluster of motors."""
    random = np.random.default_rng(seed)
    motors = -8.3 + 1j * random.uniform(45, 52, 120)
    return [*np.zeros(20), *-np.geomspace(1e-3, 2e3, 100), *np.full(30, -0.14), *motors]


def engines(grid_model, timing, sites=SITES):
    return DenseEngine(grid_model, timing, sites), ReducedEngine(grid_model, timing)


def assert_same_peaks(response, exact, tolerance, quantities=QUANTITIES):
    for quantity in quantities:
        expected = exact.peaks(quantity).highest
        assert response.peaks(quantity).highest == pytest.approx(expected, abs=tolerance * expected.max())


@pytest.mark.parametrize(
    "planted",
    [
        [2e-4],
        [0.03],
        [700.0],
        [-1e-4 + 0.01j],
        [-0.2 + 8.5j],
        [-2.0 + 48j],
        [-30 + 900j],
        [0.5 + 3j, 40 + 5j],
    ],
)
def test_a_planted_mode_that_nothing_sees_is_found(planted):
    grid_model = with_hidden(swing_grid_model(0), [*crowd(0), *planted])
    found = ReducedEngine(grid_model, Timing()).respond([], NO_GAINS).eigenvalues
    for mode in planted:
        assert np.abs(found - mode).min() < 1e-6 * max(abs(mode), 0.1)


@pytest.mark.parametrize("seed", range(3))
def test_the_sweep_finds_every_weak_mode_and_invents_none(seed):
    random = np.random.default_rng(seed)
    planted = random.uniform(2, 15, 60) * (1j - random.uniform(-0.01, 0.1, 60))
    planted = [*planted, planted[0], planted[1] + 1e-4, *crowd(seed)]
    system = with_hidden(swing_grid_model(seed, machines=20, buses=30, regulated=seed > 0), planted).dynamics
    exact = np.linalg.eigvals(system.reduced()[0].A)
    found = sweep(system, rate_bound(system)).eigenvalues
    weak = modes.weakest_first(exact)
    weak = weak[modes.damping_percent(weak) < WEAK_PERCENT]
    assert len(weak) > 25 and distance_to_nearest(weak, found) < 2e-6
    assert distance_to_nearest(found, exact) < 1e-4
    assert rate_bound(system) > np.abs(exact).max()


@pytest.mark.parametrize("others", [crowd(1), [-3 + 1j, *-np.geomspace(0.01, 100, 80)]])
def test_the_least_damped_mode_is_found_however_well_damped(others):
    lags = Descriptor(np.ones(1), *(sparse.csc_array([[value]]) for value in (-1.0, 1.0, 1.0)))
    system = with_hidden(replace(swing_grid_model(0), dynamics=lags), others).dynamics
    found = sweep(system, rate_bound(system)).eigenvalues
    assert modes.least_damping_percent(found) == pytest.approx(modes.least_damping_percent(np.array(others)))


@pytest.mark.parametrize("timing", [Timing(8.0), Timing(6.4, 0.1)])
@pytest.mark.parametrize("regulated", [True, False])
def test_the_full_response_is_the_dense_one(timing, regulated):
    dense, large = engines(swing_grid_model(1, machines=8, buses=12, regulated=regulated), timing)
    exact, response = dense.respond(SITES, GAINS), large.respond(SITES, GAINS)
    assert_same_peaks(response, exact, 1e-5)
    times = np.r_[0.0, np.geomspace(1e-3, 1.5 * timing.horizon_s, 40)]
    for quantity in QUANTITIES:
        expected = exact.sampled(quantity, times)
        assert response.sampled(quantity, times) == pytest.approx(expected, abs=2e-5 * np.abs(expected).max())
    for figure in (modes.least_damping_percent, modes.growth_rate):
        assert figure(response.eigenvalues) == pytest.approx(figure(exact.eigenvalues), abs=1e-6)
    assert response.order == exact.order


@pytest.mark.parametrize("rate", [0.3, 400.0])
def test_an_unstable_response_grows_as_it_should_and_stays_finite(rate):
    grid_model = swing_grid_model(2)
    J = grid_model.dynamics.J.tolil()
    J[2, 2] = (rate + 1) * grid_model.dynamics.E[2]
    dense, large = engines(
        replace(grid_model, dynamics=replace(grid_model.dynamics, J=J.tocsc())), Timing(8.0), []
    )
    exact, response = dense.respond([], NO_GAINS), large.respond([], NO_GAINS)
    assert modes.growth_rate(response.eigenvalues) == pytest.approx(modes.growth_rate(exact.eigenvalues))
    times = np.array([8.0 / (rate + 1)])
    assert response.sampled("overshoot", times) == pytest.approx(exact.sampled("overshoot", times), rel=1e-4)
    assert np.isfinite(response.peaks("rocof").highest).all()


@pytest.mark.parametrize("regulated", [True, False])
def test_the_reduced_model_is_smaller_and_close_with_exact_jumps(regulated):
    dense, large = engines(swing_grid_model(3, machines=80, buses=100, regulated=regulated), Timing(8.0))
    exact, response = dense.respond(SITES, GAINS), large.model(SITES)(GAINS)
    assert response.working_order < 0.9 * response.order
    assert_same_peaks(response, exact, 5e-3)
    for quantity in ("rocof", "power"):
        jump = exact.sampled(quantity, np.zeros(1))
        assert response.sampled(quantity, np.zeros(1)) == pytest.approx(jump, abs=1e-6 * np.abs(jump).max())
    bare, expected = large.model(SITES)(0 * GAINS), dense.respond([], NO_GAINS)
    least = modes.least_damping_percent(expected.eigenvalues)
    assert modes.least_damping_percent(bare.eigenvalues) == pytest.approx(least, abs=1e-6)
    assert modes.growth_rate(bare.eigenvalues) == 0


def test_refinement_lessens_the_error_and_ends():
    dense, large = engines(swing_grid_model(3, machines=60, buses=70), Timing(8.0))
    finest = large.refined().refined()
    assert finest.refined() is finest
    assert_same_peaks(finest.model(SITES)(GAINS), dense.respond(SITES, GAINS), 2e-4)


def test_each_copy_of_a_repeated_weak_mode_is_kept():
    grid_model = with_hidden(swing_grid_model(0), [-0.1 + 9j] * 5)
    eigenvalues = ReducedEngine(grid_model, Timing(8.0)).model(SITES)(GAINS).eigenvalues
    assert (np.abs(eigenvalues - (-0.1 + 9j)) < 1e-8).sum() == 5


@pytest.mark.parametrize("timing", [Timing(8.0), Timing(8.0, 0.5)])
def test_the_adjoint_prices_idle_sites_as_the_dense_path_does(timing):
    others = [GridFollowing(5, 0.05, 0.02), GridFollowing(0, 0.03, 0.03), GridForming(6, 8.0, 0.15, 0.7)]
    others.append(HvdcLink(7, 0.05, 0.02, from_bus=2))
    dense, large = engines(swing_grid_model(4, machines=6, buses=9), timing, [*SITES, *others])
    response, random = dense.respond(SITES, GAINS), np.random.default_rng(0)
    weakest = modes.weakest_first(response.eigenvalues)[:2]
    lagrangians = [Lagrangian([], weakest, modes.damping_slope(weakest))]
    for quantity in QUANTITIES:
        peaks = response.peaks(quantity)
        lagrangians.append(
            Lagrangian([(quantity, peaks, random.random(len(peaks.height)))], *[weakest[:0]] * 2)
        )
    for lagrangian in lagrangians:
        expected = dense.marginals(SITES, GAINS, lagrangian, others)
        found = large.marginals(SITES, GAINS, lagrangian, others)
        assert found == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())


def test_a_model_is_the_same_after_other_models_and_after_pickling():
    grid_model = swing_grid_model(5, machines=20, buses=25)
    fresh, used = ReducedEngine(grid_model, Timing(8.0)), ReducedEngine(grid_model, Timing(8.0))
    used.model(SITES[:2])
    used.respond([], NO_GAINS).peaks("rocof")
    used = pickle.loads(pickle.dumps(used))
    first, second = (engine.model(SITES)(GAINS).peaks("rocof").highest for engine in (fresh, used))
    assert np.array_equal(first, second)
