"""Second derivatives, against differences of the gradients."""

import numpy as np
import pytest
from swing_networks import swing_grid_model

from andes_inertia.devices import GridFollowing
from andes_inertia.response import modes
from andes_inertia.response.dense import DenseEngine
from andes_inertia.response.engine import Lagrangian
from andes_inertia.response.peaks import Timing

pytestmark = pytest.mark.quick

SITES = [GridFollowing(bus, 0.05, 0.02, 0.02) for bus in (0, 3, 4)]
NONE = np.zeros(0, dtype=complex)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("measure", ["rocof", "overshoot", "damping"])
def test_the_curvature_is_the_change_of_the_gradient(seed, measure):
    model = DenseEngine(swing_grid_model(seed), Timing(8.0, 0.5), SITES).model(SITES)
    gains = np.random.default_rng(seed).uniform(5, 20, (3, 2))

    def lagrangian(response):
        if measure == "damping":
            weakest = modes.weakest_first(response.eigenvalues)[:1]
            return Lagrangian([], weakest, modes.damping_slope(weakest))
        peaks = response.peaks(measure)
        return Lagrangian([(measure, peaks.subset([peaks.height.argmax()]), np.ones(1))], NONE, NONE)

    def gradient(at):
        return lagrangian(response := model(at)).gradient(response).ravel()

    steps = 1e-3 * np.eye(6).reshape(6, 3, 2)
    differences = np.array([gradient(gains + step) - gradient(gains - step) for step in steps]) / 2e-3
    ours = model(gains).curvature(lagrangian(model(gains)))
    # It only shapes the step, so its integrals are coarse.
    assert np.linalg.norm(ours - differences) < 0.1 * np.linalg.norm(differences)
