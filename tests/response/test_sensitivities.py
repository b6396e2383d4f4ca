"""Analytic gradients against central differences, to 1e-4 of the gradient's norm."""

from dataclasses import dataclass

import australian
import numpy as np
import pytest
from swing_networks import step_response, swing_grid_model

from andes_inertia.devices import GridFollowing, GridForming, HvdcLink
from andes_inertia.response import modes
from andes_inertia.response.dense import DenseEngine
from andes_inertia.response.grid_model import Port
from andes_inertia.response.peaks import Timing
from andes_inertia.response.sites import Channel, Hardware, Site
from andes_inertia.response.statespace import StateSpace

TOLERANCE = 1e-4


def central_differences(function, gains, step):
    """Of fourth order, so that the step can stay far above the rounding error."""
    columns = []
    for unit in step * np.eye(gains.size).reshape(-1, *gains.shape):
        near, far = (function(gains + size * unit) - function(gains - size * unit) for size in (1, 2))
        columns.append((8 * near - far) / (12 * step))
    return np.array(columns).T


def assert_rows_agree(analytic, numeric):
    norms = np.linalg.norm(numeric, axis=1)
    errors = np.linalg.norm(analytic - numeric, axis=1)
    # A gradient that is zero by structure has no norm to compare with.
    assert (errors <= TOLERANCE * np.maximum(norms, 1e-5 * norms.max())).all()


def highest_peaks(response, quantity):
    peaks = response.peaks(quantity)
    which = np.flatnonzero(peaks.height == peaks.highest[peaks.output, peaks.disturbance])
    which = which[np.lexsort((peaks.disturbance[which], peaks.output[which]))]
    return peaks.subset(which)


def mixed_sites(t2):
    following = [GridFollowing(bus, 0.05, t2) for bus in (0, 3, 4)]
    return [
        *following,
        GridFollowing(1, 0.05, t2, t2),
        HvdcLink(2, 0.05, t2, 0, 0, 0.01, 2, from_bus=4),
        GridForming(3, 8, 0.15, 0.7),
    ]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("t2", [0.02, 0.05])
@pytest.mark.parametrize("share_in_use", [0.0, 0.5, 1.0])
def test_peak_heights_on_generated_systems(seed, t2, share_in_use):
    random, sites = np.random.default_rng(seed), mixed_sites(t2)
    gains = random.uniform(1, 20, (len(sites), 2)) * (random.random((len(sites), 1)) < share_in_use)
    engine = DenseEngine(swing_grid_model(seed), Timing(10.0, 0.5 * (seed == 2)), sites)
    model = engine.model(sites)
    for quantity in ("rocof", "overshoot") + ("power",) * (share_in_use == 1):
        analytic = model(gains).height_gradients(quantity, highest_peaks(model(gains), quantity))
        numeric = central_differences(lambda g, q=quantity: model(g).peaks(q).highest.ravel(), gains, 0.01)
        assert_rows_agree(analytic, numeric)


@pytest.mark.parametrize("t2", [0.02, 0.05])
def test_peaks_at_the_start_and_at_the_horizon_with_a_double_zero_eigenvalue(t2):
    sites, gains = mixed_sites(t2), np.zeros((6, 2))
    engine = DenseEngine(swing_grid_model(4, regulated=False), Timing(5.0), sites)
    loop, response = engine.loop(sites), engine.respond(sites, gains)
    assert (highest_peaks(response, "overshoot").time_s == 5.0).any()
    for derivative, quantity in enumerate(["overshoot", "rocof"]):
        peaks = highest_peaks(response, quantity)
        assert_rows_agree(
            response.height_gradients(quantity, peaks), by_exponential(loop, gains, peaks, derivative)
        )


def by_exponential(loop, gains, peaks, derivative):
    def heights(trial):
        values = step_response(
            loop.closed(trial).select(loop.frequencies, np.arange(loop.disturbance_count)),
            peaks.time_s,
            derivative,
        )
        return np.sign(peaks.signed) * values[peaks.output, peaks.disturbance, np.arange(len(peaks.time_s))]

    return central_differences(heights, gains, 0.01)


@pytest.mark.parametrize("t2", [0.02, 0.05])
@pytest.mark.parametrize(
    "gains", [np.zeros((3, 2)), np.array([[0.0, 0.0], [200, 150], [100, 250]])], ids=["idle", "placed"]
)
def test_the_australian_system(t2, gains):
    sites = [GridFollowing(bus, 0.05, t2) for bus in (406, 504, 508)]
    model = DenseEngine(australian.low_inertia_job().scenarios[0].grid_models[0], Timing(1.0), sites).model(
        sites
    )
    response = model(gains)
    weakest = modes.weakest_first(response.eigenvalues)
    watched = weakest[weakest.imag < 5][:3]  # The inter-area modes; these devices barely reach the others.

    def heights(trial):
        other = model(trial)
        return np.r_[other.peaks("rocof").highest.ravel(), other.peaks("overshoot").highest.ravel()]

    def dampings(trial):
        eigenvalues = model(trial).eigenvalues
        return modes.damping_percent(eigenvalues[np.abs(watched[:, None] - eigenvalues).argmin(axis=1)])

    rocof, overshoot = highest_peaks(response, "rocof"), highest_peaks(response, "overshoot")
    assert (rocof.time_s == 0).any() and (overshoot.time_s == 1).any() and (overshoot.time_s > 0).all()
    numeric = central_differences(heights, gains, 0.02)
    assert_rows_agree(response.height_gradients("rocof", rocof), numeric[:54])
    assert_rows_agree(response.height_gradients("overshoot", overshoot), numeric[54:])
    slopes = modes.damping_slope(watched)[:, None]
    assert_rows_agree(
        (slopes * response.eigenvalue_gradients(watched)).real, central_differences(dampings, gains, 0.02)
    )


@dataclass(frozen=True)
class Integrating(Site):
    """A voltage control with two integrators in a row, as some stock converters have against a stiff bus."""

    def hardware(self, grid_model):
        A = np.array([[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, -5.0]])
        sensor = StateSpace(A, np.eye(3, 1), np.array([[1.0, 0.1, 0.5]]), np.zeros((1, 1)))
        return Hardware((Port(self.bus, "Q"),), sensor, StateSpace.identity(1), (Channel(0, 0, 0),))


def test_the_gradient_at_an_idle_site_that_integrates_is_its_difference():
    sites = [Integrating(1), Integrating(3)]
    engine = DenseEngine(swing_grid_model(0), Timing(8.0), sites)
    idle = engine.model(sites)(np.zeros((2, 2)))
    peaks = idle.peaks("overshoot")
    top = peaks.subset(np.array([peaks.height.argmax()]))
    above, below = (
        engine.respond(sites[:1], np.array([[gain, 0.0]])).peaks("overshoot").height.max()
        for gain in (1e-2, -1e-2)
    )
    assert idle.height_gradients("overshoot", top)[0, 0] == pytest.approx((above - below) / 2e-2, rel=1e-3)
