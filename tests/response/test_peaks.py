import numpy as np
import pytest
from scipy import linalg
from swing_networks import FREQUENCY_HZ, step_response, swing_grid_model

from andes_inertia.devices import GridFollowing, GridForming, HvdcLink
from andes_inertia.response.dense import DenseEngine
from andes_inertia.response.exponentials import divided_differences, pole_responses
from andes_inertia.response.peaks import Timing

pytestmark = pytest.mark.quick

HORIZON_S = 6.0


def finely_sampled(system, derivative, step=5e-4, until=HORIZON_S):
    """Step responses on an even grid, by powers of one matrix exponential."""
    n, inputs = system.B.shape
    Z = np.block([[system.A, system.B], [np.zeros((inputs, n + inputs))]])
    out = np.hstack([system.C, system.D]) @ np.linalg.matrix_power(Z, derivative)
    advance, state, samples = linalg.expm(Z * step), np.eye(n + inputs)[:, n:], []
    for _ in range(round(until / step) + 1):
        samples.append(out @ state)
        state = advance @ state
    return np.stack(samples, axis=2)


@pytest.mark.parametrize("seed", range(6))
def test_peaks_are_those_of_the_matrix_exponential(seed):
    grid_model = swing_grid_model(seed, regulated=seed != 5)
    t2 = 0.05 if seed % 2 else 0.02
    sites = [
        GridFollowing(1, 0.05, t2),
        GridFollowing(4, 0.05, t2, 0.01),
        HvdcLink(0, 0.05, t2, from_bus=3),
        GridForming(2, 8, 0.15, 0.7),
    ]
    gains = np.random.default_rng(seed).uniform(0, 30, (4, 2)) * np.array([[1], [1], [seed > 1], [seed > 2]])
    for window in (0.0, 0.5):
        engine = DenseEngine(grid_model, Timing(HORIZON_S, window), sites)
        loop, response = engine.loop(sites), engine.respond(sites, gains)
        closed = loop.closed(gains).select(np.r_[loop.frequencies, loop.powers], np.arange(2))
        values = finely_sampled(closed, 0)
        delayed = np.concatenate([np.zeros((3, 2, 1000)), values[:3, :, :-1000]], axis=2)
        rocof = (values[:3] - delayed) / window if window else finely_sampled(closed, 1)[:3]
        for quantity, expected in {"overshoot": values[:3], "rocof": rocof, "power": values[3:]}.items():
            highest = np.abs(expected).max(axis=2)
            if quantity == "power":  # It peaks within milliseconds, between the samples.
                highest = np.maximum(highest, np.abs(finely_sampled(closed, 0, 1e-5, 0.1)[3:]).max(axis=2))
            assert response.peaks(quantity).highest == pytest.approx(highest, rel=1e-4, abs=1e-7)


def test_the_device_has_the_papers_transfer_function():
    grid_model, site, (M, K), s = swing_grid_model(0), GridFollowing(4, 0.05, 0.02), (40.0, 25.0), 0.3 + 4j
    engine = DenseEngine(grid_model, Timing(), [site])
    grid = engine.grid(site.hardware(grid_model).ports).transfer(s)
    device = -(M * s + K) / ((0.05 * s + 1) * (0.02 * s + 1)) * s / (2 * np.pi * FREQUENCY_HZ)
    power = device * grid[3, :2] / (1 - device * grid[3, 2])
    closed = engine.loop([site]).closed(np.array([[M, K]])).transfer(s)
    assert closed[:3, :2] == pytest.approx(grid[:3, :2] + np.outer(grid[:3, 2], power))
    assert closed[-1, :2] == pytest.approx(100 * power)


def test_a_load_step_lowers_the_frequency_and_an_unregulated_one_ramps():
    grid_model = swing_grid_model(1, regulated=False)
    response = DenseEngine(grid_model, Timing(30.0), []).respond([], np.zeros((0, 2)))
    inertia = grid_model.dynamics.E[list(grid_model.rotors)]
    centre = inertia @ response.sampled("overshoot", np.array([30.0]))[:, 0, 0] / inertia.sum()
    assert centre == pytest.approx(-1.0 * 30 / inertia.sum() * 1000 * FREQUENCY_HZ, rel=1e-6)


def test_samples_match_the_matrix_exponential():
    sites, times = [GridFollowing(3, 0.05, 0.05)], np.array([0.0, 0.01, 1.0, 30.0])
    engine = DenseEngine(swing_grid_model(2), Timing(), sites)
    expected = step_response(engine.loop(sites).closed(np.zeros((1, 2))), times, 1)[:3, :2]
    assert engine.respond(sites, np.zeros((1, 2))).sampled("rocof", times) == pytest.approx(
        expected, abs=1e-5
    )


@pytest.mark.parametrize("pole", [0.0, 1e-9, -2e-5, -0.004, -3 + 8j, -900.0])
@pytest.mark.parametrize("derivative", [0, 1])
def test_confluent_limit_is_a_corner_of_the_jordan_blocks_exponential(pole, derivative):
    times = np.array([0.0, 0.02, 2.0, 30.0])
    a, b = np.array([complex(pole)]), np.array([complex(pole) * (1 + 1e-5)])
    block = np.array([[a[0], 1, 0], [0, b[0], 1], [0, 0, 0]])
    expected = [linalg.expm(block * time)[0, 2 - derivative] for time in times]
    assert divided_differences(a, b, times, derivative)[:, 0] == pytest.approx(expected, rel=1e-8, abs=1e-14)


def test_a_violently_unstable_pole_stays_finite():
    assert np.isfinite(pole_responses(np.array([500.0 + 1j]), np.array([30.0]), range(3))).all()
